//! The facts of one run, and what a [model](super::Model) may assume of the facts of all its runs.

use dyna_core::arithmetic::Num;
use dyna_core::program::{Array, Cell, Predicate, Table, Term};

/// A table of several arguments and more rows may be far from dense.
const FEW_ROWS: usize = 1000;

#[derive(Clone, Default)]
pub struct Inputs<'a> {
    pub tables: Vec<&'a Table>,
    pub arrays: Vec<&'a Array>,
}

#[derive(Clone, PartialEq)]
pub struct Signature {
    pub predicate: Predicate,
    pub is_empty: bool,
    pub is_truth: bool,
    pub may_be_sparse: bool,
    /// For each argument, whether it holds only integers.
    pub integers: Vec<bool>,
}

/// The largest finite numbers among some facts, as they bear on sums of logarithms.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scale {
    Moderate,
    /// A number stands for infinity. Its `exp` would be out of range.
    Vast,
    /// A number may be a timestamp, which loses its digits unless it is subtracted as the rules say.
    Timestamps,
}

impl Scale {
    #[inline]
    pub fn of(number: f64) -> Scale {
        match number.abs() {
            size if size < 1e11 || size.is_nan() || number == f64::NEG_INFINITY => Scale::Moderate,
            size if size < 1e20 => Scale::Timestamps,
            _ => Scale::Vast,
        }
    }
}

impl Inputs<'_> {
    pub fn signatures(&self) -> Vec<Signature> {
        let of_array = |array: &&Array| Signature {
            predicate: array.predicate.clone(),
            is_empty: array.cells().iter().all(|cell| cell.is_nan()),
            is_truth: false,
            may_be_sparse: false,
            integers: vec![true; array.predicate.arity],
        };
        self.tables
            .iter()
            .map(|table| signature(table))
            .chain(self.arrays.iter().map(of_array))
            .collect()
    }

    pub fn scale(&self) -> Scale {
        let mut scale = Scale::Moderate;
        for cells in self.arrays.iter().map(|array| array.cells()) {
            // A count, since the compiler does not vectorize a flag.
            if cells.iter().filter(|cell| cell.abs() >= 1e11).count() > 0 {
                scale = cells.iter().map(|&cell| Scale::of(cell)).fold(scale, Scale::max);
            }
        }
        let numbers = self.tables.iter().flat_map(|table| table.values.iter().flatten());
        let float = |cell: &Cell| {
            if let Cell::Number(number) = cell { Some(Num::float(number)) } else { None }
        };
        numbers.filter_map(float).map(Scale::of).fold(scale, Scale::max)
    }
}

fn signature(Table { rows, values }: &Table) -> Signature {
    let is_truth = |cell: &Cell| matches!(cell, Cell::Term(term) if rows.terms[*term as usize].as_truth().is_some());
    let is_integer = |term: &Term| term.as_number().is_some_and(|number| number.num().is_whole());
    let are_integers: Vec<_> = rows.terms.iter().map(is_integer).collect();
    let has_integers =
        |axis: usize| (0..rows.count).all(|row| are_integers[rows.row(row)[axis] as usize]);
    Signature {
        predicate: rows.predicate.clone(),
        is_empty: rows.count == 0,
        is_truth: values.iter().flatten().all(is_truth),
        may_be_sparse: rows.predicate.arity > 1 && rows.count > FEW_ROWS,
        integers: (0..rows.predicate.arity).map(has_integers).collect(),
    }
}
