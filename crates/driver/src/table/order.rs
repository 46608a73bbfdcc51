//! Which column of a table gives which argument.
//!
//! Columns go by position, with two exceptions. For `input road(From,To).`:
//!
//! ```text
//! km,To,From       the header names every variable, so the arguments are the third column and the second
//! ,from,to,km      the first column has no name and is one too many, so it is an index, and is left out
//! ```

use super::cell::is_number;
use super::header::is_same_name;
use super::layout::counts_rows;
use super::sheet::{Row, Sheet};
use super::{Doubt, Expected, Problem, Shape, Values};

pub struct Order<'a> {
    pub shape: &'a Shape,
    /// The column of each argument, and then that of the value, if there is one.
    pub columns: Vec<usize>,
    pub doubt: Option<Doubt>,
}

impl<'a> Order<'a> {
    /// The rows all have the same filled columns, and there is at least one.
    pub fn of(
        sheet: &Sheet,
        header: Option<Row>,
        rows: &[Row],
        expected: &'a Expected,
    ) -> Result<Order<'a>, Problem> {
        let width = sheet.cells(rows[0]).len();
        let mut headings: Vec<_> =
            header.iter().flat_map(|&row| sheet.cells(row)).map(|&cell| sheet.text(cell)).collect();
        if header.is_some() && headings.len() < width {
            headings.insert(0, "");
        }
        let (mut columns, mut cause) = (Vec::from_iter(0..width), None);
        if headings.first().is_some_and(|first| first.is_empty() || *first == "Unnamed: 0")
            && expected.fits(width - 1)
        {
            // Without the index, the columns may be the arguments of facts that are simply true.
            let rival = expected.shapes.iter().find(|shape| shape.arity == width - 1);
            let is_index = !expected.fits(width)
                || by_names(&headings, &columns[1..], expected)
                    .is_some_and(|(shape, _)| shape.is_only_tested || width > 2)
                || (rival.is_some_and(|shape| shape.is_only_tested) && counts_rows(sheet, rows));
            if is_index {
                columns.remove(0);
            } else if width > 2 && counts_rows(sheet, rows) {
                cause = Some("the first column has no name, and is read as an argument; give it a name, or remove it if it is an index".into());
            }
        }
        let (shape, columns) = match by_names(&headings, &columns, expected) {
            Some((shape, named)) => {
                // A rule such as `back(From,To) :- road(To,From)` swaps its variables on purpose.
                if !shape.is_declared && !named[..shape.arity].is_sorted() {
                    let variables: Vec<_> =
                        named[..shape.arity].iter().map(|&column| headings[column]).collect();
                    cause = Some(format!(
                        "the columns are read as {}({}), after the variables of a rule; to settle their order, name them in an `input` declaration",
                        expected.name,
                        variables.join(",")
                    ));
                }
                (shape, named)
            }
            None => {
                let shape = by_width(sheet, rows, &columns, expected)?;
                cause = cause.or(misplaced_name(&headings, &columns, shape));
                (shape, columns)
            }
        };
        let doubt = header.zip(cause).map(|(row, cause)| sheet.problem(row, cause).into());
        Ok(Order { shape, columns, doubt })
    }
}

/// The order that the header gives, if it names all the variables of the predicate in one way.
fn by_names<'a>(
    headings: &[&str],
    columns: &[usize],
    expected: &'a Expected,
) -> Option<(&'a Shape, Vec<usize>)> {
    let mut found = None;
    for shape in expected.shapes.iter().filter(|shape| shape.arity > 0 && shape.fits(columns.len()))
    {
        for naming in &shape.namings {
            let column_of = |variable: &String| {
                let mut named = columns.iter().filter(|&&at| {
                    headings.get(at).is_some_and(|heading| {
                        !variable.is_empty() && is_same_name(variable, heading)
                    })
                });
                named.next().copied().filter(|_| named.next().is_none())
            };
            let Some(mut order) = naming.iter().map(column_of).collect::<Option<Vec<_>>>() else {
                continue;
            };
            let rest: Vec<_> = columns.iter().filter(|at| !order.contains(at)).collect();
            order.extend(rest);
            if order.len() == columns.len()
                && *found.get_or_insert((shape, order.clone())) != (shape, order)
            {
                return None;
            }
        }
    }
    found
}

/// A warning about a heading that names a variable which the program has only in other arguments.
fn misplaced_name(headings: &[&str], columns: &[usize], shape: &Shape) -> Option<String> {
    columns.iter().enumerate().find_map(|(place, &column)| {
        let heading = headings.get(column).filter(|heading| heading.chars().count() > 1)?;
        let places = shape.namings.iter().filter_map(|naming| naming.iter().position(|name| is_same_name(name, heading)));
        let places: Vec<_> = places.collect();
        let argument = places.first().filter(|_| !places.contains(&place))? + 1;
        Some(format!(
            "`{heading}` is column {} here, and argument {argument} in the program; the columns go by position unless the header names every argument",
            place + 1
        ))
    })
}

fn by_width<'a>(
    sheet: &Sheet,
    rows: &[Row],
    columns: &[usize],
    expected: &'a Expected,
) -> Result<&'a Shape, Problem> {
    let width = columns.len();
    let find = |arity: usize| {
        expected.shapes.iter().find(|shape| shape.arity == arity && shape.fits(width))
    };
    let text = |at: u32| sheet.text(sheet.cells(rows[at as usize])[columns[width - 1]]);
    let last = || sheet.distinct(rows, columns[width - 1]).into_iter().map(text);
    match (find(width), width.checked_sub(1).and_then(find)) {
        (Some(shape), None) | (None, Some(shape)) => Ok(shape),
        (None, None) => Err(sheet.problem(rows[0], expected.misfit(width))),
        (Some(_), Some(valued))
            if last().all(is_number) && last().any(|text| text.contains(['.', ','])) =>
        {
            Ok(valued)
        }
        (Some(plain), Some(valued))
            if valued.values == Values::Numbers && !last().any(is_number) =>
        {
            Ok(plain)
        }
        (Some(plain), Some(valued)) => {
            let (plain, valued) = (expected.predicate(plain), expected.predicate(valued));
            let cause = format!(
                "these may be values of {valued}, or true facts of {plain}; say which, as in {valued}=FILE"
            );
            Err(sheet.problem(rows[0], cause))
        }
    }
}
