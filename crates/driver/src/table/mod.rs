//! Reads a CSV or TSV file as the facts of one predicate, however a spreadsheet has saved it.

mod cell;
mod facts;
mod layout;
mod sheet;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

pub use self::cell::protected;
use self::layout::{Layout, SAMPLE, usual_columns};
use self::sheet::Sheet;
use dyna_core::program::{Predicate, Symbol, Table};
use dyna_core::wording::{counted, listed};

/// What the program shows of the table to come.
#[derive(Clone, Debug, PartialEq)]
pub struct Expected {
    pub name: Symbol,
    /// One for each predicate of that name. There is at least one.
    pub shapes: Vec<Shape>,
    /// The names of the variables in its arguments, which a header may use.
    pub variables: BTreeSet<String>,
    /// The program's own, which a header would not.
    pub constants: BTreeSet<String>,
    /// The texts that are written as strings and never as names, each with its escapes.
    pub strings: BTreeMap<String, Symbol>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub arity: usize,
    pub values: Values,
    /// It has an aggregator that can combine two rows for one item.
    pub aggregates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// It has rules with `:-`.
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

/// The facts, and a guess that the user should know of.
pub fn read(text: &str, expected: &Expected) -> Result<(Table, Option<Problem>), Problem> {
    let (delimiter, start) = delimiter(text, expected);
    let sheet = Sheet::read(text, start, delimiter, usize::MAX)?;
    let Layout { first_fact, doubt } =
        Layout::of(&sheet, usual_columns(&sheet, expected), expected)?;
    Ok((facts::of(&sheet, &sheet.rows[first_fact..], expected)?, doubt))
}

/// The delimiter, and the offset at which the rows start.
fn delimiter(text: &str, expected: &Expected) -> (u8, usize) {
    // Excel's way to say it.
    if let [b's', b'e', b'p', b'=', own, b'\r' | b'\n', ..] = text.as_bytes() {
        return (*own, "sep=;".len());
    }
    let rank = |&delimiter: &u8| {
        let Ok(sheet) = Sheet::read(text, 0, delimiter, SAMPLE) else { return (false, false) };
        let columns = usual_columns(&sheet, expected);
        let is_usual =
            2 * sheet.rows.iter().filter(|row| row.columns == columns).count() >= sheet.rows.len();
        // `a;;` has one cell, and still shows its delimiter.
        let has_it = |line: &&str| line.contains(char::from(delimiter));
        let lines = || text.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).take(SAMPLE);
        let splits = (is_usual && columns > 1) || lines().all(|line| has_it(&line));
        (splits, expected.fits(columns.count_ones() as usize))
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
    fn fits(self, width: usize) -> bool {
        width == self.arity || (width == self.arity + 1 && self.values != Values::None)
    }
}

impl Expected {
    fn fits(&self, width: usize) -> bool {
        self.shapes.iter().any(|shape| shape.fits(width))
    }

    fn predicate(&self, shape: Shape) -> Predicate {
        Predicate { name: self.name.clone(), arity: shape.arity }
    }

    fn misfit(&self, width: usize) -> String {
        let takes = |&shape: &Shape| match (shape.values, shape.arity) {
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
