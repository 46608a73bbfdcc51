//! Collects facts from a file in which the place of a value gives its keys.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::cell::is_plain_number;
use super::{Doubt, Expected, Read, Shape};
use dyna_core::program::{Cell, Number, Rows, Table, Term};

pub struct Builder<'a> {
    expected: &'a Expected,
    terms: IndexSet<Term, FxBuildHasher>,
    /// The term of each index so far.
    indices: Vec<u32>,
    cells: Vec<u32>,
    values: Vec<Cell>,
    count: usize,
}

impl<'a> Builder<'a> {
    pub fn new(expected: &'a Expected) -> Builder<'a> {
        let (terms, indices, cells, values, count) = Default::default();
        Builder { expected, terms, indices, cells, values, count }
    }

    pub fn term(&mut self, term: Term) -> u32 {
        self.terms.insert_full(term).0 as u32
    }

    pub fn index(&mut self, index: usize) -> u32 {
        while self.indices.len() <= index {
            let term = self.term(Term::integer(self.indices.len() as i64));
            self.indices.push(term);
        }
        self.indices[index]
    }

    /// A letter or a label is what it would be in a column of words and numbers.
    pub fn label(&mut self, text: &str) -> u32 {
        let number = Number::parse(text).filter(|_| is_plain_number(text));
        self.term(number.map_or_else(|| self.expected.text(text), Term::Number))
    }

    /// Without a value the fact is true. Either all the facts have one, or none.
    pub fn add(&mut self, keys: &[u32], value: Option<Cell>) {
        self.cells.extend_from_slice(keys);
        self.values.extend(value);
        self.count += 1;
    }

    pub fn finish(self, shape: &Shape, doubts: Vec<Doubt>) -> Read {
        let Builder { expected, terms, cells, values, count, .. } = self;
        let rows = Rows {
            predicate: expected.predicate(shape),
            terms: Vec::from_iter(terms),
            cells,
            count,
        };
        let values = Some(values).filter(|values| !values.is_empty());
        Read { table: Table { rows, values }, doubts, spellings: Vec::new() }
    }
}
