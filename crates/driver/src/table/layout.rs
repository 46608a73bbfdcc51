//! Where the facts start: below a title and a header, if there are any.
//!
//! ```text
//! Roads in 2024,,        a title: it lacks the table's shape, and a header follows it
//! from,to,km             the header
//! home,mill,4
//! ```
//!
//! Wherever the file does not settle what a row is, the layout has a doubt for the user to see.

use dyna_core::wording::counted;
use dyna_syntax::Header;
use rustc_hash::FxHashMap;

use super::cell::is_number;
use super::header::{Look, SAMPLE, are_numbered, look};
use super::sheet::{Row, Sheet};
use super::{Doubt, Expected, Problem};

/// So many rows may be titles or the header.
const PREAMBLE: usize = 6;

pub struct Layout {
    pub header: Option<Row>,
    pub first_fact: usize,
    pub doubts: Vec<Doubt>,
}

/// The filled columns of most rows. In a short table, a set that fits the predicate goes first.
pub fn usual_columns(sheet: &Sheet, expected: &Expected) -> u64 {
    let mut counts: FxHashMap<u64, usize> = FxHashMap::default();
    sheet.rows.iter().take(SAMPLE).for_each(|row| *counts.entry(row.columns).or_default() += 1);
    let rank = |&(columns, count): &(u64, usize)| {
        let width = columns.count_ones() as usize;
        let has_index =
            (0..sheet.rows.len().min(PREAMBLE)).any(|at| omits_an_index(sheet, at, columns));
        let fits = expected.fits(width) || (has_index && expected.fits(width - 1));
        (width > 1 && fits && sheet.rows.len() <= PREAMBLE, count, fits, width, columns)
    };
    counts.into_iter().max_by_key(rank).map_or(0, |(columns, _)| columns)
}

/// Whether the row has the shape of a header above an unnamed first column. pandas leaves that cell
/// empty, and R's `write.table` leaves it out.
fn omits_an_index(sheet: &Sheet, at: usize, columns: u64) -> bool {
    let (row, below) = (sheet.rows[at], &sheet.rows[at + 1..]);
    let has_no_numbers = !sheet.cells(row).iter().any(|&cell| is_number(sheet.text(cell)));
    let is_numbered = are_numbered(sheet.cells(row).iter().map(|&cell| sheet.text(cell)));
    if below.first().is_none_or(|next| next.columns != columns) {
        false
    } else if row.columns == columns & (columns - 1) {
        has_no_numbers || (is_numbered && counts_rows(sheet, below))
    } else {
        row.columns == columns >> 1
            && columns.count_ones() > 2
            && has_no_numbers
            && counts_rows(sheet, below)
    }
}

/// Whether the first column counts the rows, from 0 or from 1.
pub fn counts_rows(sheet: &Sheet, rows: &[Row]) -> bool {
    let is_count =
        |(row, count): (&Row, usize)| sheet.text(sheet.cells(*row)[0]).parse() == Ok(count);
    (0..=1).any(|first| rows.iter().take(SAMPLE).zip(first..).all(is_count))
}

struct Preamble<'a> {
    sheet: &'a Sheet<'a>,
    columns: u64,
    expected: &'a Expected,
}

impl Layout {
    pub fn of(sheet: &Sheet, expected: &Expected) -> Result<Layout, Problem> {
        let preamble = Preamble { sheet, columns: usual_columns(sheet, expected), expected };
        let mut layout = match preamble.header() {
            _ if expected.header == Some(Header::Absent) => {
                Layout { header: None, first_fact: 0, doubts: Vec::new() }
            }
            Some((at, look)) => preamble.below_header(at, look),
            None => preamble.without_header(),
        };
        let facts = &sheet.rows[layout.first_fact..];
        if let Some(&row) = facts.iter().find(|row| row.columns != preamble.columns) {
            return Err(sheet.problem(row, ragged(row, preamble.columns)));
        }
        if facts.is_empty() {
            layout.doubts =
                vec![Problem { line: Some(1), cause: "the table has no rows".into() }.into()];
        }
        Ok(layout)
    }
}

impl Preamble<'_> {
    /// `None` unless the row has the shape of a fact or of their header.
    fn look(&self, at: usize) -> Option<Look> {
        let Preamble { sheet, columns, expected } = *self;
        if sheet.rows[at].columns == columns {
            Some(look(sheet, at, columns, expected))
        } else if !omits_an_index(sheet, at, columns) {
            None
        } else if counts_rows(sheet, &sheet.rows[at + 1..]) {
            Some(Look::Header)
        } else {
            Some(look(sheet, at, columns, expected))
        }
    }

    fn texts(&self, at: usize) -> impl Iterator<Item = &str> {
        self.sheet.cells(self.sheet.rows[at]).iter().map(|&cell| self.sheet.text(cell))
    }

    fn has_known_text(&self, at: usize) -> bool {
        self.sheet.cells(self.sheet.rows[at]).iter().any(|&cell| self.sheet.uses[cell as usize] > 1)
            || self.texts(at).any(|text| self.expected.constants.contains(text))
    }

    fn is_above_a_gap(&self, at: usize) -> bool {
        let line = |at: usize| Some(self.sheet.line(*self.sheet.rows.get(at)?));
        line(at + 1) > line(at).map(|line| line + 1)
    }

    /// The last row that looks like a header, among those that have only titles above them.
    fn header(&self) -> Option<(usize, Look)> {
        let mut found = None;
        for at in 0..self.sheet.rows.len().min(PREAMBLE) {
            let look = self.look(at);
            match look {
                Some(Look::Header) => found = Some((at, Look::Header)),
                Some(_) if found.is_some() => break,
                Some(Look::LikelyHeader) => found = Some((at, Look::LikelyHeader)),
                _ => {}
            }
            // A title has the table's shape if the table has one column, or the title has a comma.
            let may_be_a_title =
                self.texts(at).any(|text| text.contains(' ')) || self.is_above_a_gap(at);
            if look.is_some() && (!may_be_a_title || self.has_known_text(at)) {
                break;
            }
        }
        if self.expected.header != Some(Header::Present) {
            return found;
        }
        let first = (0..self.sheet.rows.len().min(PREAMBLE)).find(|&at| self.look(at).is_some());
        let is_set_apart =
            |&(at, _): &(usize, Look)| first == Some(at) || self.is_above_a_gap(at - 1);
        Some((found.filter(is_set_apart).map(|(at, _)| at).or(first)?, Look::Header))
    }

    fn below_header(&self, header: usize, look: Look) -> Layout {
        let mut doubts = Vec::new();
        let may_be_a_fact = |&at: &usize| match self.look(at) {
            Some(look) => look != Look::Header && !self.is_above_a_gap(at),
            None => self.has_known_text(at),
        };
        if let Some(at) = (0..header).find(may_be_a_fact) {
            doubts.push(self.skipped_as_title(at));
        }
        if look == Look::LikelyHeader {
            doubts.push(self.doubt(header, "this row is skipped as a header, but may be a fact"));
        }
        Layout { header: Some(self.sheet.rows[header]), first_fact: header + 1, doubts }
    }

    fn without_header(&self) -> Layout {
        let rows = &self.sheet.rows;
        let first_full =
            rows.iter().take(PREAMBLE).position(|row| row.columns == self.columns).unwrap_or(0);
        let (mut first_fact, mut doubts) = (0, Vec::new());
        while first_fact < first_full
            && let [text] = self.texts(first_fact).collect::<Vec<_>>()[..]
            && !is_number(text)
            && !self.has_known_text(first_fact)
        {
            let is_set_apart = text.starts_with('#') || self.is_above_a_gap(first_full - 1);
            if !is_set_apart && self.is_like_a_key(text, first_full) {
                break;
            }
            if !is_set_apart && doubts.is_empty() {
                doubts.push(self.skipped_as_title(first_fact));
            }
            first_fact += 1;
        }
        if first_fact < rows.len() && self.look(first_fact) == Some(Look::LikelyFact) {
            doubts.push(self.doubt(first_fact, "this row is read as a fact, but may be a header"));
        }
        Layout { header: None, first_fact, doubts }
    }

    /// Whether a lone text is written like some cell of the first column, so that its row only lacks cells.
    fn is_like_a_key(&self, text: &str, first_full: usize) -> bool {
        let form = |text: &str| {
            (text.starts_with(char::is_uppercase), text.split(' ').count(), is_number(text))
        };
        let below = (first_full..self.sheet.rows.len()).take(SAMPLE);
        below.filter_map(|at| self.texts(at).next()).any(|key| form(key) == form(text))
    }

    fn skipped_as_title(&self, at: usize) -> Doubt {
        let cause = "this row is skipped as a title, but may be a fact; an empty line below a title settles that";
        self.sheet.problem(self.sheet.rows[at], cause).into()
    }

    fn doubt(&self, at: usize, cause: &str) -> Doubt {
        Doubt { problem: self.sheet.problem(self.sheet.rows[at], cause), is_about_header: true }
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
