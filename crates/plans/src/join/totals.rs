//! The aggregate of a run of sources, from prefixes, suffixes or a segment tree.
//!
//! Nothing is ever subtracted, so any commutative aggregator will do, and no digits of a float cancel. An entry is computed when
//! a run first covers it.

use std::ops::Range;

use super::Weights;
use super::range_tree::Reducer;
use crate::{Decline, Stop};
use dyna_core::arithmetic::Num;

pub trait Monoid {
    type Value: Clone + Send;

    fn value(&self, source: u32, weights: &[Num]) -> Result<Self::Value, Decline>;

    fn combine(&self, total: &mut Self::Value, other: &Self::Value) -> Result<(), Decline>;
}

/// The aggregates that are known for a row. `None` stands for no firing.
pub struct Totals<Value> {
    prefixes: Vec<Option<Value>>,
    suffixes: Vec<Option<Value>>,
    /// Node `i` has the children `2i` and `2i + 1`, and the nodes from the row's length on are its sources.
    nodes: Vec<Option<Option<Value>>>,
}

impl<Value> Default for Totals<Value> {
    fn default() -> Self {
        Totals { prefixes: Vec::new(), suffixes: Vec::new(), nodes: Vec::new() }
    }
}

/// The value of each source, once it has been asked for.
pub type Known<Value> = Vec<Option<Option<Value>>>;

/// Adds up the sources of one query.
pub struct Adder<'a, M: Monoid> {
    pub monoid: &'a M,
    pub known: &'a mut Known<M::Value>,
    pub weights: &'a mut dyn Weights,
    pub total: Option<M::Value>,
}

#[inline(always)]
fn add<M: Monoid>(
    monoid: &M,
    total: &mut Option<M::Value>,
    other: &Option<M::Value>,
) -> Result<(), Decline> {
    match (total, other) {
        (_, None) => {}
        (Some(total), Some(other)) => monoid.combine(total, other)?,
        (total, other) => total.clone_from(other),
    }
    Ok(())
}

impl<M: Monoid> Adder<'_, M> {
    #[inline(always)]
    fn add_source(&mut self, total: &mut Option<M::Value>, source: u32) -> Result<(), Stop> {
        let value = match &mut self.known[source as usize] {
            Some(value) => value,
            unknown => {
                let weights = self.weights.of(0, source)?;
                unknown
                    .insert(weights.map(|weights| self.monoid.value(source, weights)).transpose()?)
            }
        };
        Ok(add(self.monoid, total, value)?)
    }

    /// Adds the aggregate of the first so many sources of a list, and keeps those of all its shorter prefixes.
    #[inline(always)]
    fn add_prefix(
        &mut self,
        prefixes: &mut Vec<Option<M::Value>>,
        length: usize,
        source: impl Fn(usize) -> u32,
    ) -> Result<(), Stop> {
        while prefixes.len() < length {
            let mut next = prefixes.last().cloned().flatten();
            self.add_source(&mut next, source(prefixes.len()))?;
            prefixes.push(next);
        }
        Ok(add(self.monoid, &mut self.total, &prefixes[length - 1])?)
    }

    fn add_node(
        &mut self,
        total: &mut Option<M::Value>,
        nodes: &mut Known<M::Value>,
        row: &[u32],
        node: usize,
    ) -> Result<(), Stop> {
        if node >= row.len() {
            return self.add_source(total, row[node - row.len()]);
        }
        if nodes[node].is_none() {
            let mut own = None;
            self.add_node(&mut own, nodes, row, 2 * node)?;
            self.add_node(&mut own, nodes, row, 2 * node + 1)?;
            nodes[node] = Some(own);
        }
        Ok(add(self.monoid, total, nodes[node].as_ref().expect("it has just been computed"))?)
    }
}

impl<M: Monoid> Reducer for Adder<'_, M> {
    type Row = Totals<M::Value>;

    #[inline]
    fn take(&mut self, source: u32) -> Result<(), Stop> {
        let mut total = self.total.take();
        self.add_source(&mut total, source)?;
        self.total = total;
        Ok(())
    }

    fn take_run(
        &mut self,
        kept: &mut Self::Row,
        row: &[u32],
        run: Range<usize>,
    ) -> Result<(), Stop> {
        if run.start == 0 {
            return self.add_prefix(&mut kept.prefixes, run.end, |at| row[at]);
        } else if run.end == row.len() {
            return self.add_prefix(&mut kept.suffixes, run.len(), |at| row[row.len() - 1 - at]);
        }
        kept.nodes.resize(row.len(), None);
        let (mut left, mut right, mut total) =
            (run.start + row.len(), run.end + row.len(), self.total.take());
        while left < right {
            if left % 2 == 1 {
                self.add_node(&mut total, &mut kept.nodes, row, left)?;
            }
            if right % 2 == 1 {
                self.add_node(&mut total, &mut kept.nodes, row, right - 1)?;
            }
            (left, right) = (left.div_ceil(2), right / 2);
        }
        self.total = total;
        Ok(())
    }
}
