//! The values of recursive items: each once where they form no cycle, and by iteration where they do.

use std::collections::VecDeque;

use super::Failure;
use super::arithmetic::Arithmetic;
use super::chart::{Chart, ItemId};
use crate::program::Product;

/// One firing of a recursive rule.
pub struct Firing<V> {
    pub head: ItemId,
    pub product: Product,
    /// The product of its factors that are not recursive.
    pub known: V,
}

pub struct Recursion<V> {
    /// Each with the end of its recursive items in `bodies`.
    firings: Vec<(Firing<V>, u32)>,
    bodies: Vec<ItemId>,
}

impl<V> Default for Recursion<V> {
    fn default() -> Self {
        Recursion { firings: Vec::new(), bodies: Vec::new() }
    }
}

/// A list for each key, all in one vector.
struct Lists {
    ends: Vec<u32>,
    values: Vec<u32>,
}

impl Lists {
    fn new(keys: usize, pairs: impl Iterator<Item = (usize, u32)> + Clone) -> Lists {
        let mut ends = vec![0; keys + 1];
        pairs.clone().for_each(|(key, _)| ends[key + 1] += 1);
        (0..keys).for_each(|key| ends[key + 1] += ends[key]);
        let mut values = vec![0; ends[keys] as usize];
        for (key, value) in pairs {
            values[ends[key] as usize] = value;
            ends[key] += 1;
        }
        Lists { ends, values }
    }

    fn of(&self, key: usize) -> &[u32] {
        let start = key.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.values[start as usize..self.ends[key] as usize]
    }
}

impl<V: Copy> Recursion<V> {
    pub fn len(&self) -> usize {
        self.firings.len()
    }

    pub fn push(&mut self, firing: Firing<V>, body: impl Iterator<Item = ItemId>) {
        self.bodies.extend(body);
        self.firings.push((firing, self.bodies.len() as u32));
    }

    fn body(&self, firing: usize) -> &[ItemId] {
        let start = firing.checked_sub(1).map_or(0, |before| self.firings[before].1);
        &self.bodies[start as usize..self.firings[firing].1 as usize]
    }

    /// The items start with what facts and other rules have contributed.
    pub fn evaluate<A: Arithmetic<Value = V>>(self, chart: &mut Chart<A>) -> Result<(), Failure> {
        let Some(first) = self.firings.iter().map(|(firing, _)| firing.head as usize).min() else {
            return Ok(());
        };
        let count = chart.items.len() - first;
        let head = |firing: usize| self.firings[firing].0.head as usize - first;
        let sources =
            Lists::new(count, (0..self.len()).map(|firing| (head(firing), firing as u32)));
        let dependencies = (0..self.len()).flat_map(|firing| {
            let local =
                self.body(firing).iter().filter_map(|&item| (item as usize).checked_sub(first));
            local.map(move |item| (item, head(firing) as u32))
        });
        let readers = Lists::new(count, dependencies);
        let base: Vec<_> = chart.items[first..].iter().map(|item| item.value).collect();
        let update = |chart: &mut Chart<A>, item: usize| {
            let relation = chart.items[first + item].relation;
            let aggregator = chart.plan.relations[relation].aggregator;
            let contributions = sources.of(item).iter().filter_map(|&firing| {
                let Firing { product, known, .. } = self.firings[firing as usize].0;
                chart.multiply(relation, product, known, self.body(firing as usize).iter().copied())
            });
            let total = contributions.fold(base[item], |total, new| {
                Some(chart.arithmetic.aggregate(aggregator, total, new))
            });
            chart.steps += 1 + sources.of(item).len() as u64 / 4;
            (std::mem::replace(&mut chart.items[first + item].value, total), total)
        };

        let mut waits_for = vec![0u32; count];
        readers.values.iter().for_each(|&reader| waits_for[reader as usize] += 1);
        let mut ready: Vec<_> = (0..count).filter(|&item| waits_for[item] == 0).collect();
        while let Some(item) = ready.pop() {
            update(chart, item);
            for &reader in readers.of(item) {
                waits_for[reader as usize] -= 1;
                ready.extend((waits_for[reader as usize] == 0).then_some(reader as usize));
            }
        }

        let mut is_stale: Vec<_> = waits_for.iter().map(|&waits| waits > 0).collect();
        let mut stale: VecDeque<_> = (0..count).filter(|&item| is_stale[item]).collect();
        let mut changes = vec![0; count];
        let last_step = chart.steps + chart.limits.steps / 20 + 1000 * self.len() as u64;
        while let Some(item) = stale.pop_front() {
            is_stale[item] = false;
            let (has_settled, has_overflowed) = match update(chart, item) {
                (Some(old), Some(new)) => (
                    chart.arithmetic.is_settled(old, new),
                    chart.arithmetic.has_overflowed(old, new),
                ),
                (old, new) => (old.is_none() && new.is_none(), false),
            };
            changes[item] += 1;
            let relation = chart.items[first + item].relation;
            if chart.steps > chart.limits.steps {
                return Err(chart.grows(relation, chart.limits.steps, "steps"));
            }
            if has_overflowed || changes[item] > chart.limits.rounds || chart.steps > last_step {
                return Err(Failure::Diverges(chart.plan.relations[relation].predicate.clone()));
            }
            let affected =
                readers.of(item).iter().map(|&reader| reader as usize).take_while(|_| !has_settled);
            stale
                .extend(affected.filter(|&reader| !std::mem::replace(&mut is_stale[reader], true)));
        }
        Ok(())
    }
}
