//! From the rows of a sheet to facts: which predicate they are of, and what each cell stands for.

use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::cell::{Mark, is_number, number, truth, unprotected};
use super::sheet::{Row, Sheet};
use super::{Expected, Problem, Shape, Values};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Cell, Number, Rows, Symbol, Table, Term, mix};
use dyna_core::wording::shortened;

/// The rows all have the same filled columns.
pub fn of(sheet: &Sheet, rows: &[Row], expected: &Expected) -> Result<Table, Problem> {
    let width = rows.first().map_or(expected.shapes[0].arity, |&row| sheet.cells(row).len());
    let column = |at: usize| sheet.distinct(rows, at);
    let shape = shape(sheet, rows, width, expected)?;
    let has_values = shape.arity < width;
    if has_values && shape.values == Values::Numbers {
        let is_wrong = |(_, text): &(Row, &str)| !is_number(text) && truth(text).is_none();
        if let Some((row, text)) = column(shape.arity).find(is_wrong) {
            let (text, predicate) = (shortened(text, 40), expected.predicate(shape));
            return Err(sheet.problem(
                row,
                format!("`{text}` is not a number, and the program computes with {predicate}"),
            ));
        }
    }
    let is_numeric = |at| {
        column(at).all(|(_, text)| is_number(text) || (at == shape.arity && truth(text).is_some()))
    };
    let numeric: Vec<_> = (0..width).map(is_numeric).collect();
    let mark = decimal_mark(sheet, (0..width).filter(|&at| numeric[at]).flat_map(column))?;

    let mut terms = Terms::new(sheet, expected, mark);
    let (mut cells, mut values) = (Vec::with_capacity(rows.len() * shape.arity), Vec::new());
    for &row in rows {
        let (keys, value) = sheet.cells(row).split_at(shape.arity);
        cells.extend(
            keys.iter().zip(&numeric).map(|(&key, &is_numeric)| terms.key(key, is_numeric)),
        );
        values.extend(value.first().map(|&value| terms.value(value, numeric[shape.arity])));
    }
    let predicate = expected.predicate(shape);
    let keys = Rows { predicate, terms: Vec::from_iter(terms.all), cells, count: rows.len() };
    if has_values
        && !shape.aggregates
        && let Some([first, second]) = conflict(&keys, &values)
    {
        let [old, new] = [first, second].map(|at| sheet.text(sheet.cells(rows[at])[shape.arity]));
        let (item, line) = (keys.atom(second), sheet.line(rows[first]));
        return Err(sheet.problem(
            rows[second],
            format!("{item} has the value {new} here, and {old} on line {line}"),
        ));
    }
    Ok(Table { rows: keys, values: if has_values { Some(values) } else { None } })
}

fn shape(sheet: &Sheet, rows: &[Row], width: usize, expected: &Expected) -> Result<Shape, Problem> {
    let find = |arity: usize| {
        expected.shapes.iter().copied().find(|shape| shape.arity == arity && shape.fits(width))
    };
    let last = || sheet.distinct(rows, width - 1).map(|(_, text)| text);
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

/// `0,5` shows that the mark is a comma, and `0.5` that it is a point. `1,500` shows nothing.
fn decimal_mark<'s>(
    sheet: &Sheet,
    cells: impl Iterator<Item = (Row, &'s str)>,
) -> Result<Mark, Problem> {
    let usual = if sheet.delimiter == b';' { ',' } else { '.' };
    let (mut shown, mut doubtful): (Option<(Mark, Row, &str)>, _) = (None, None);
    for (row, text) in cells.filter(|(_, text)| text.contains(['.', ','])) {
        let mark = match [Mark::Point, Mark::Comma].map(|mark| number(text, mark).is_some()) {
            [true, false] => Mark::Point,
            [false, true] => Mark::Comma,
            _ if text.contains(usual) => continue,
            _ => {
                doubtful.get_or_insert((row, text));
                continue;
            }
        };
        let &mut (first, first_row, example) = shown.get_or_insert((mark, row, text));
        if first != mark {
            let line = sheet.line(first_row);
            return Err(sheet.problem(
                row,
                format!("`{text}` has another decimal mark than `{example}` on line {line}"),
            ));
        }
    }
    match (shown, doubtful) {
        (Some((mark, ..)), _) => Ok(mark),
        (None, Some((row, text))) => Err(sheet.problem(
            row,
            format!(
                "`{text}` may be a fraction or thousands; write `{}` or `{}`",
                text.replace(['.', ','], &usual.to_string()),
                text.replace(['.', ','], "")
            ),
        )),
        (None, None) => Ok(if usual == ',' { Mark::Comma } else { Mark::Point }),
    }
}

const UNKNOWN: u32 = u32::MAX;

/// The distinct terms of a table.
struct Terms<'a> {
    sheet: &'a Sheet<'a>,
    expected: &'a Expected,
    mark: Mark,
    all: IndexSet<Term, FxBuildHasher>,
    /// For each text of the sheet, its term in a column of words and in one of numbers.
    known: Vec<[u32; 2]>,
}

impl<'a> Terms<'a> {
    fn new(sheet: &'a Sheet, expected: &'a Expected, mark: Mark) -> Terms<'a> {
        let known = vec![[UNKNOWN; 2]; sheet.uses.len()];
        Terms { sheet, expected, mark, all: IndexSet::default(), known }
    }

    #[inline]
    fn key(&mut self, cell: u32, is_numeric: bool) -> u32 {
        if self.known[cell as usize][usize::from(is_numeric)] == UNKNOWN {
            self.known[cell as usize][usize::from(is_numeric)] = self.new_key(cell, is_numeric);
        }
        self.known[cell as usize][usize::from(is_numeric)]
    }

    fn new_key(&mut self, cell: u32, is_numeric: bool) -> u32 {
        let text = self.sheet.text(cell);
        // Among words, `1,000` is a word.
        let spelling = if is_numeric {
            number(text, self.mark)
        } else {
            number(text, Mark::Point).filter(|own| own == text)
        };
        let term = match spelling.and_then(|spelling| Number::parse(&spelling)) {
            Some(number) => Term::Number(number),
            None => {
                let text = unprotected(text).unwrap_or(text);
                let string = self.expected.strings.get(text).cloned().map(Term::Text);
                string.unwrap_or_else(|| Term::compound(Symbol::new(text), Vec::new()))
            }
        };
        self.add(term)
    }

    fn value(&mut self, cell: u32, is_numeric: bool) -> Cell {
        let text = self.sheet.text(cell);
        match truth(text) {
            Some(holds) if is_numeric => Cell::Term(self.add(Term::truth(holds))),
            _ if is_numeric
                && let Some(number) =
                    number(text, self.mark).and_then(|spelling| Num::parse(&spelling)) =>
            {
                Cell::Number(number)
            }
            _ => Cell::Term(self.key(cell, false)),
        }
    }

    fn add(&mut self, term: Term) -> u32 {
        self.all.insert_full(term).0 as u32
    }
}

/// Two rows that give one item different values.
fn conflict(keys: &Rows, values: &[Cell]) -> Option<[usize; 2]> {
    let hash = |row: usize| keys.row(row).iter().fold(0, |hash, &cell| mix(hash, cell.into()));
    // Most tables repeat no item. A sort shows that without a miss of the cache for each row.
    let mut hashes: Vec<u64> = (0..keys.count).map(hash).collect();
    hashes.sort_unstable();
    if hashes.windows(2).all(|pair| pair[0] != pair[1]) {
        return None;
    }
    let mut seen: HashTable<u32> = HashTable::with_capacity(keys.count);
    for row in 0..keys.count {
        let is_same = |&own: &u32| keys.row(own as usize) == keys.row(row);
        let first =
            *seen.entry(hash(row), is_same, |&own| hash(own as usize)).or_insert(row as u32).get()
                as usize;
        if values[first] != values[row] {
            return Some([first, row]);
        }
    }
    None
}
