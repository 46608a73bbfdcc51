//! The items of one predicate whose values need no computing.

use super::store::{Store, TermId};
use super::value::{Numeric, Value};
use dyna_core::program::{Cell, Table};

/// In place of a rule's index, for a fact from outside the program. It wins under `:=`.
pub const OUTSIDE: u32 = u32::MAX;

pub struct Facts<N> {
    /// Fact after fact.
    pub args: Vec<TermId>,
    /// Each with the index of its rule.
    pub values: Vec<(Value<N>, u32)>,
}

impl<N> Default for Facts<N> {
    fn default() -> Self {
        Facts { args: Vec::new(), values: Vec::new() }
    }
}

impl<N: Numeric> Facts<N> {
    pub fn of_table(table: &Table, store: &mut Store) -> Facts<N> {
        let ids: Vec<_> = table.rows.terms.iter().map(|term| store.add(term)).collect();
        let value = |row: usize| match table.values.as_ref().map(|values| &values[row]) {
            None => Value::truth(true),
            Some(Cell::Number(number)) => Value::Number(N::of(number.clone())),
            Some(Cell::Term(term)) => Value::Term(ids[*term as usize]),
        };
        Facts {
            args: table.rows.cells.iter().map(|&cell| ids[cell as usize]).collect(),
            values: (0..table.rows.count).map(|row| (value(row), OUTSIDE)).collect(),
        }
    }
}
