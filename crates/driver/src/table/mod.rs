//! Reads a file as the facts of one predicate: CSV or TSV however a spreadsheet has saved it, a matrix, FASTA or `.npy`.

mod array;
mod builder;
mod cell;
mod facts;
mod header;
mod layout;
mod mark;
mod matrix;
mod order;
mod records;
mod sequences;
mod sheet;
mod spelling;
#[cfg(test)]
mod tests;
pub mod write;

use std::collections::{BTreeMap, BTreeSet};

pub use self::array::read_npy;
pub use self::builder::Builder;
use self::header::SAMPLE;
use self::layout::{Layout, usual_columns};
use self::order::Order;
pub use self::sequences::{looks_like_fasta, read_fasta, read_string};
use self::sheet::Sheet;
pub use self::spelling::{Spelling, agreeing};
use dyna_core::program::{Predicate, Rows, Symbol, Table, Term};
use dyna_core::wording::{counted, listed};
use dyna_syntax::Header;

/// What the program shows of the table to come.
#[derive(Clone, Debug, PartialEq)]
pub struct Expected {
    pub name: Symbol,
    /// One for each predicate of that name. There is at least one.
    pub shapes: Vec<Shape>,
    /// What the user has said of the first row.
    pub header: Option<Header>,
    /// The program's constants, which a header would not have.
    pub constants: BTreeSet<String>,
    /// The texts that are written as strings and never as names, each with its escapes.
    pub strings: BTreeMap<String, Symbol>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    pub arity: usize,
    pub values: Values,
    /// The predicate has an aggregator that can combine two rows for one item.
    pub aggregates: bool,
    /// The program only asks whether its items hold.
    pub is_only_tested: bool,
    /// The variables in its arguments: those of its declaration, or else those of each use. An argument
    /// without a variable has an empty name.
    pub namings: Vec<Vec<String>>,
    /// The variables of `namings` come from a declaration.
    pub is_declared: bool,
    /// Each argument, and then the value.
    pub places: Vec<Place>,
}

/// What the program does with an argument of a predicate, or with its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    /// Places that the program joins have the same domain.
    pub domain: usize,
    pub is_key: bool,
    /// The program computes with it, or orders by it.
    pub is_quantity: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// The predicate has rules with `:-`.
    None,
    Numbers,
    Any,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// Counted from one.
    pub line: Option<usize>,
    pub cause: String,
}

/// A guess that the user should know of.
#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    pub problem: Problem,
    /// Saying whether the table has a header settles it.
    pub is_about_header: bool,
}

#[derive(Clone)]
pub struct Read {
    pub table: Table,
    pub doubts: Vec<Doubt>,
    pub spellings: Vec<Spelling>,
}

impl From<Problem> for Doubt {
    fn from(problem: Problem) -> Doubt {
        Doubt { problem, is_about_header: false }
    }
}

pub fn read(text: &str, expected: &Expected) -> Result<Read, Problem> {
    if expected.header != Some(Header::Absent)
        && let Some(matrix) = matrix::read_matrix(text, expected)
    {
        return matrix;
    }
    let (delimiter, start) = delimiter(text, expected);
    let sheet = Sheet::read(text, start, delimiter, usize::MAX)?;
    let Layout { header, first_fact, mut doubts } = Layout::of(&sheet, expected)?;
    let rows = &sheet.rows[first_fact..];
    if rows.is_empty() {
        let predicate = expected.predicate(&expected.shapes[0]);
        let rows = Rows { predicate, terms: Vec::new(), cells: Vec::new(), count: 0 };
        return Ok(Read { table: Table { rows, values: None }, doubts, spellings: Vec::new() });
    }
    let order = Order::of(&sheet, header, rows, expected)?;
    let mut read = facts::of(&sheet, rows, &order, expected)?;
    doubts.extend(sheet.doubt.clone().map(Doubt::from).into_iter().chain(order.doubt));
    read.doubts.splice(0..0, doubts);
    Ok(read)
}

/// The delimiter, and the offset at which the rows start.
fn delimiter(text: &str, expected: &Expected) -> (u8, usize) {
    // Excel's way to say it.
    if let [b's', b'e', b'p', b'=', own, b'\r' | b'\n', ..] = text.as_bytes() {
        return (*own, "sep=;".len());
    }
    let rank = |&delimiter: &u8| {
        // `a;;` has one cell, and still shows its delimiter.
        let mut lines =
            text.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).take(SAMPLE);
        let is_everywhere = lines.all(|line| line.contains(char::from(delimiter)));
        let Ok(sheet) = Sheet::read(text, 0, delimiter, SAMPLE) else {
            return (is_everywhere, true);
        };
        let columns = usual_columns(&sheet, expected);
        let is_usual =
            2 * sheet.rows.iter().filter(|row| row.columns == columns).count() >= sheet.rows.len();
        let width = columns.count_ones() as usize;
        let fits = expected.fits(width)
            || (width > 1 && expected.fits(width - 1) && sheet.rows[0].columns != columns);
        ((is_usual && columns > 1) || is_everywhere, fits)
    };
    // Of equals the last is taken, since a comma may also be a decimal mark.
    (
        [b',', b';', b'\t']
            .into_iter()
            .max_by_key(|own| (rank(own), rank(own).0 || *own == b','))
            .unwrap_or(b','),
        0,
    )
}

impl Shape {
    fn fits(&self, width: usize) -> bool {
        width == self.arity || (width == self.arity + 1 && self.values != Values::None)
    }
}

impl Expected {
    fn fits(&self, width: usize) -> bool {
        self.shapes.iter().any(|shape| shape.fits(width))
    }

    fn predicate(&self, shape: &Shape) -> Predicate {
        Predicate { name: self.name.clone(), arity: shape.arity }
    }

    /// A name, unless the program writes the text only as a string.
    pub fn text(&self, text: &str) -> Term {
        let string = self.strings.get(text).cloned().map(Term::Text);
        string.unwrap_or_else(|| Term::compound(Symbol::new(text), Vec::new()))
    }

    fn misfit(&self, width: usize) -> String {
        let takes = |shape: &Shape| match (shape.values, shape.arity) {
            (Values::None, arity) => format!("{} takes {arity}", self.predicate(shape)),
            (_, 0) => format!("{} takes 1", self.predicate(shape)),
            (_, arity) => {
                format!("{} takes {arity}, or {} with a value", self.predicate(shape), arity + 1)
            }
        };
        format!(
            "the table has {}, but {}",
            counted(width, "column"),
            listed(self.shapes.iter().map(takes))
        )
    }
}
