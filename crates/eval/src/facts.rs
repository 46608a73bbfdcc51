//! The items of one predicate whose values need no computing.

use super::store::{Store, TermId};
use super::value::{Numeric, Value};
use dyna_core::program::{Cell, Table};

/// In place of a rule's index, for a fact from outside the program. It wins under `:=`.
pub const OUTSIDE: u32 = u32::MAX;

pub struct Facts<'t, N> {
    /// Fact after fact.
    pub args: Vec<TermId>,
    /// Each with the index of its rule.
    pub values: Vec<(Value<N>, u32)>,
    /// A table that has the values instead, since a copy of them would be large, and the number of each of its terms.
    table: Option<(&'t Table, Vec<TermId>)>,
}

impl<N> Default for Facts<'_, N> {
    fn default() -> Self {
        Facts { args: Vec::new(), values: Vec::new(), table: None }
    }
}

impl<'t, N: Numeric> Facts<'t, N> {
    pub fn of_table(table: &'t Table, store: &mut Store) -> Self {
        let ids: Vec<_> = table.rows.terms.iter().map(|term| store.add(term)).collect();
        let args = table.rows.cells.iter().map(|&cell| ids[cell as usize]).collect();
        Facts { args, values: Vec::new(), table: Some((table, ids)) }
    }

    pub fn count(&self) -> usize {
        self.table.as_ref().map_or(self.values.len(), |(table, _)| table.rows.count)
    }

    /// The value of the fact with this index, and the index of its rule.
    #[inline]
    pub fn value(&self, index: usize) -> (Value<N>, u32) {
        let Some((table, ids)) = &self.table else { return self.values[index].clone() };
        let value = match table.values.as_ref().map(|values| &values[index]) {
            None => Value::truth(true),
            Some(Cell::Number(number)) => Value::Number(N::of(number.clone())),
            Some(Cell::Term(term)) => Value::Term(ids[*term as usize]),
        };
        (value, OUTSIDE)
    }
}
