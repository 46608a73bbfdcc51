//! The firings of an item that an explanation shows, out of those that a [search](super::search) finds.

use super::cell::Cell;
use super::keys::{Keyed, Tight, keep_the_tight};
use super::machine::{Halt, Machine};
use super::search::{Item, Search, Witnesses};
use super::selection::Wish;
use crate::explain::magnitude;
use crate::store::Store;
use dyna_core::arithmetic::Num;
use dyna_core::program::Aggregator;
use dyna_loops::Backward;

/// A firing, or a fact.
pub struct Firing<C> {
    /// Absent for a row of a table.
    pub rule: Option<usize>,
    pub value: C,
    pub reads: Vec<Item<C>>,
}

pub struct Ways<C> {
    /// The firing that gives the value, or the largest contributions from the largest.
    pub shown: Vec<Firing<C>>,
    pub count: usize,
    /// The sum of the sizes of all the contributions, if they all count.
    pub size: Option<Num>,
}

impl<C: Cell> Firing<C> {
    /// The firing that the machine is at, with the reads that explain something.
    fn at(machine: &Machine<C>, search: &Search<C>, value: &C) -> Firing<C> {
        let Backward { nest, incidental, .. } = search.backward;
        let reads = (0..nest.reads.len())
            .filter(|read| !nest.reads[*read].is_optional && !incidental.contains(read));
        let reads = reads.map(|read| search.read(read, machine)).collect();
        Firing { rule: Some(nest.rule), value: value.clone(), reads }
    }
}

impl<C: Cell> Witnesses<'_, C> {
    /// Of a sum it keeps the `most` largest contributions. Unless it `counts_all`, it may stop at the first that gives the value.
    pub fn ways(
        &mut self,
        item: &Item<C>,
        most: usize,
        counts_all: bool,
        store: &mut Store,
    ) -> Result<Ways<C>, Halt> {
        let aggregator = self.engine.job.plan.tables[item.table].aggregator;
        if !aggregator.is_idempotent() {
            return self.largest_ways(item, most, aggregator);
        }
        let has_keys =
            self.searches_of(item.table)?.iter().any(|own| own.backward.nest.key.is_some());
        let wish = if has_keys { Wish::AllOfTheBest } else { Wish::Best };
        let may_stop = !counts_all && aggregator != Aggregator::Last;
        let mut picked = Tight::from_iter(
            self.stated(item).map(|fact| Keyed::without_a_key(fact.value.clone(), fact)),
        );
        let facts = picked.len();
        self.visit_firings(item, wish, may_stop, &mut |machine, search, value| {
            picked.push(Keyed::at(machine, search, value, Firing::at(machine, search, value)))
        })?;
        let selection = &self.engine.machine.selection;
        let count = facts + selection.count as usize;
        keep_the_tight(item, &mut picked, selection);
        let place = if picked.len() > 1 { self.winner(item, &picked, store)?.0 } else { 0 };
        let shown = Vec::from_iter(picked.into_iter().nth(place).map(|own| own.firing));
        Ok(Ways { shown, count, size: None })
    }

    fn largest_ways(
        &mut self,
        item: &Item<C>,
        most: usize,
        aggregator: Aggregator,
    ) -> Result<Ways<C>, Halt> {
        let size = |firing: &Firing<C>| {
            magnitude(&firing.value.number().expect("a firing has a value"), aggregator)
        };
        let mut shown = self.firings(item, Wish::Largest(most, aggregator))?;
        let (facts, size_of_facts) = self
            .stated(item)
            .fold((0, Num::Small(0)), |(count, sum), fact| (count + 1, sum.plus(&size(&fact))));
        shown.sort_by(|left, right| {
            size(right).partial_cmp(&size(left)).unwrap_or(std::cmp::Ordering::Equal)
        });
        shown.truncate(most);
        let selection = &self.engine.machine.selection;
        let (count, size) = (facts + selection.count as usize, size_of_facts.plus(&selection.size));
        Ok(Ways { shown, count, size: Some(size) })
    }

    /// The item's facts, and then the firings that the wish picks.
    pub fn firings(&mut self, item: &Item<C>, wish: Wish) -> Result<Vec<Firing<C>>, Halt> {
        let mut firings = Vec::from_iter(self.stated(item));
        self.visit_firings(item, wish, false, &mut |machine, search, value| {
            firings.push(Firing::at(machine, search, value))
        })?;
        Ok(firings)
    }

    fn stated(&mut self, item: &Item<C>) -> impl Iterator<Item = Firing<C>> + use<C> {
        let facts = self.facts_of(item).into_iter();
        facts.map(|(value, rule)| Firing { rule, value, reads: Vec::new() })
    }
}
