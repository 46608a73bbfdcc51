//! Where the facts start: below a title and a header, if there are any.
//!
//! ```text
//! Roads in 2024,,        a title: it lacks the table's shape, and does not look like data
//! from,to,km             a header: it has a word where the rows below have numbers
//! home,mill,4
//! ```
//!
//! A table without numbers gives less to go by. There a row is data if its words come up again, and
//! a header if they are such as headers have. What neither settles is read as data, with a doubt.

use rustc_hash::FxHashMap;

use super::cell::{is_number, truth};
use super::sheet::{Row, Sheet};
use super::{Expected, Problem};
use dyna_core::wording::counted;

/// Rows that may be a title or a header.
const PREAMBLE: usize = 6;
/// Rows below them that show what the columns hold.
pub const SAMPLE: usize = 200;

const HEADINGS: &str = "arg argument child city col column cost count dest destination distance dst \
    end from head id index item key label left lhs name nonterminal node origin parent person position \
    prob probability rhs right score source src start state symbol tag tail target to token value \
    vertex weight word";

pub struct Layout {
    pub first_fact: usize,
    pub doubt: Option<Problem>,
}

#[derive(PartialEq)]
enum Look {
    Data,
    Header,
    /// It has only words, which are such as headers have.
    Headings,
    Unknown,
}

/// The filled columns of most rows. Of two such sets, one that fits the predicate goes first.
pub fn usual_columns(sheet: &Sheet, expected: &Expected) -> u64 {
    let mut counts: FxHashMap<u64, usize> = FxHashMap::default();
    sheet.rows.iter().take(SAMPLE).for_each(|row| *counts.entry(row.columns).or_default() += 1);
    let rank = |&(columns, count): &(u64, usize)| {
        let width = columns.count_ones() as usize;
        (
            width > 1 && expected.fits(width) && sheet.rows.len() <= PREAMBLE,
            count,
            expected.fits(width),
            width,
            columns,
        )
    };
    counts.into_iter().max_by_key(rank).map_or(0, |(columns, _)| columns)
}

impl Layout {
    pub fn of(sheet: &Sheet, columns: u64, expected: &Expected) -> Result<Layout, Problem> {
        let (mut first_fact, mut is_below_titles, mut has_header) = (0, true, false);
        for (at, &row) in sheet.rows.iter().enumerate().take(PREAMBLE) {
            let cells = sheet.cells(row);
            let is_lone_text = cells.len() == 1 && !looks_like_data(sheet, cells[0], expected);
            if row.columns != columns {
                if is_lone_text && first_fact == at && !has_header {
                    first_fact += 1;
                } else if cells.iter().any(|&cell| sheet.uses[cell as usize] > 1) {
                    break;
                }
                continue;
            }
            match look(sheet, at, expected) {
                Look::Data => break,
                Look::Header if is_below_titles => (first_fact, has_header) = (at + 1, true),
                Look::Headings if is_below_titles && !has_header => {
                    (first_fact, has_header) = (at + 1, true)
                }
                _ if has_header => break,
                _ => {}
            }
            // A title can have the table's shape, if that is one column or the title has a comma.
            is_below_titles &= cells.iter().any(|&cell| sheet.text(cell).contains(' '))
                || sheet
                    .rows
                    .get(at + 1)
                    .is_some_and(|&next| sheet.line(next) > sheet.line(row) + 1);
        }
        if let Some(&row) = sheet.rows[first_fact..].iter().find(|row| row.columns != columns) {
            return Err(sheet.problem(row, ragged(row, columns)));
        }
        if first_fact == sheet.rows.len() {
            let doubt = Problem { line: Some(1), cause: "the table has no rows".into() };
            return Ok(Layout { first_fact, doubt: Some(doubt) });
        }
        let is_in_doubt = !has_header
            && first_fact + 1 < sheet.rows.len()
            && look(sheet, first_fact, expected) == Look::Unknown;
        let doubt = sheet
            .rows
            .get(first_fact)
            .filter(|&&row| is_in_doubt && stands_out(sheet, row, first_fact + 1));
        let cause =
            "this is read as a fact, but may be a header; start the header with # to settle it";
        Ok(Layout { first_fact, doubt: doubt.map(|&row| sheet.problem(row, cause)) })
    }
}

fn ragged(row: Row, columns: u64) -> String {
    let (own, usual) = (row.columns.count_ones() as usize, columns.count_ones());
    let missing = (columns & !row.columns).trailing_zeros() + 1;
    if own >= usual as usize && row.columns & columns == columns {
        format!("this row has {}, and the others have {usual}", counted(own, "cell"))
    } else {
        format!(
            "column {missing} is empty or missing, and the other rows have {}",
            counted(usual as usize, "cell")
        )
    }
}

fn looks_like_data(sheet: &Sheet, cell: u32, expected: &Expected) -> bool {
    let text = sheet.text(cell);
    sheet.uses[cell as usize] > 1 || is_number(text) || expected.constants.contains(text)
}

/// The rows below this one that have its shape.
fn sample<'s>(sheet: &'s Sheet, from: usize, like: Row) -> impl Iterator<Item = &'s [u32]> {
    let rows =
        sheet.rows[from..].iter().take(SAMPLE).filter(move |row| row.columns == like.columns);
    rows.map(|&row| sheet.cells(row))
}

fn look(sheet: &Sheet, at: usize, expected: &Expected) -> Look {
    let (row, is_figure) = (sheet.rows[at], |cell: u32| {
        is_number(sheet.text(cell)) || truth(sheet.text(cell)).is_some()
    });
    let cells = sheet.cells(row);
    // A name in the header may be repeated there, or be a word of the data too.
    let recurs = |cell: &u32| {
        sheet.uses[*cell as usize] as usize > cells.iter().filter(|own| *own == cell).count()
    };
    let is_known = |cell: &u32| recurs(cell) || expected.constants.contains(sheet.text(*cell));
    let is_heading = |cell: &u32| is_heading(sheet.text(*cell), expected);
    let figures =
        |column: usize| sample(sheet, at + 1, row).filter(|below| is_figure(below[column])).count();
    let below = sample(sheet, at + 1, row).count();
    let is_numeric = |column: &usize| below > 0 && 4 * figures(*column) >= 3 * below;
    let is_title =
        cells.iter().any(|&cell| sheet.text(cell).contains(' ')) && !cells.iter().any(recurs);
    if cells.iter().any(|&cell| is_figure(cell)) {
        let is_above_header = is_title
            && at + 2 < sheet.rows.len().min(PREAMBLE + 1)
            && look(sheet, at + 1, expected) == Look::Header;
        return if is_above_header { Look::Unknown } else { Look::Data };
    }
    let numeric: Vec<_> = (0..cells.len()).filter(is_numeric).collect();
    let is_odd = |&column: &usize| is_heading(&cells[column]) || !is_known(&cells[column]);
    // In `home,mill,n/a` it is the value that is wrong.
    let has_data = cells
        .iter()
        .enumerate()
        .any(|(column, cell)| !numeric.contains(&column) && recurs(cell) && !is_heading(cell));
    let names_numbers = !numeric.is_empty()
        && numeric.iter().all(is_odd)
        && (!has_data || numeric.iter().all(|&column| is_heading(&cells[column])));
    if names_numbers || (sheet.text(cells[0]).starts_with('#') && !recurs(&cells[0])) {
        Look::Header
    } else if cells.iter().all(recurs)
        || cells.iter().any(|cell| is_known(cell) && !is_heading(cell))
    {
        Look::Data
    } else if 2 * cells.iter().filter(|cell| is_heading(cell) && !recurs(cell)).count()
        > cells.len()
    {
        Look::Headings
    } else {
        Look::Unknown
    }
}

fn is_heading(text: &str, expected: &Expected) -> bool {
    let lower = text.to_lowercase();
    let stem = lower.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_listed =
        |word: &str| HEADINGS.split(' ').any(|own| own == word) || word == expected.name.as_str();
    expected.variables.contains(text) || is_listed(stem) || stem.split([' ', '_']).any(is_listed)
}

/// Whether some cell is unlike all those below it, as `town` is unlike `t1`, `t2` and `t3`, or all
/// are new where most of those below come up again.
fn stands_out(sheet: &Sheet, row: Row, next: usize) -> bool {
    let form = |cell: u32| {
        let text = sheet.text(cell);
        (
            text.starts_with(char::is_uppercase),
            text.contains(|c: char| c.is_ascii_digit()),
            text.chars().count() == 1,
        )
    };
    let is_unlike = |(column, &cell): (usize, &u32)| {
        sample(sheet, next, row).all(|below| form(below[column]) != form(cell))
    };
    let is_linked = |cells: &&[u32]| cells.iter().any(|&cell| sheet.uses[cell as usize] > 1);
    sheet.cells(row).iter().enumerate().any(is_unlike)
        || 2 * sample(sheet, next, row).filter(is_linked).count() > sample(sheet, next, row).count()
}
