//! Puts the firings of each item in order, so that taking the first of each gives a best derivation.
//!
//! With `d(a) min= d(b) + 0` and `d(b) min= d(a) + 0`, each item has a best firing that reads the other. So among such firings, the
//! one comes first whose reads are the first to have a derivation.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{Choices, Forest, Lister, MOST_FIRINGS};
use crate::Datum;
use dyna_core::program::Aggregator;

type Found<Item> = IndexMap<Item, Choices<Item>, FxBuildHasher>;

impl<F: Forest> Lister<'_, F> {
    pub(super) fn choices(&mut self, item: &F::Item) -> Result<Rc<Choices<F::Item>>, F::Error> {
        if let Some(choices) = self.known.get(item) {
            return Ok(choices.clone());
        }
        // The order among the firings of a cycle has to last.
        if self.firings > MOST_FIRINGS && !F::HAS_CYCLES {
            (self.known, self.firings) = Default::default();
        }
        let mut found = Found::from_iter([(item.clone(), self.ranked(item)?)]);
        let mut next = 0;
        while let Some((_, choices)) = found.get_index(next).filter(|_| F::HAS_CYCLES) {
            let reads = choices.edges[..choices.tight].iter().flat_map(|edge| edge.reads.clone());
            for read in Vec::from_iter(reads) {
                if !self.known.contains_key(&read) && !found.contains_key(&read) {
                    let choices = self.ranked(&read)?;
                    found.insert(read, choices);
                }
            }
            next += 1;
        }
        put_grounded_firings_first(&mut found);
        self.known.extend(found.into_iter().map(|(item, choices)| (item, Rc::new(choices))));
        Ok(self.known[item].clone())
    }

    fn ranked(&mut self, item: &F::Item) -> Result<Choices<F::Item>, F::Error> {
        let node = self.forest.node(item)?;
        let is_weighted = self.request.weighted.contains(&node.item.predicate());
        let mut edges = self.forest.edges(item)?;
        let mut tight = 0;
        if node.aggregator.ranks() && matches!(node.value, Datum::Number(_)) {
            edges.sort_by(|left, right| {
                let order = self.number(&left.value).partial_cmp(&self.number(&right.value));
                let order = order.unwrap_or(Ordering::Equal);
                if node.aggregator == Aggregator::Min { order } else { order.reverse() }
            });
            tight = edges.iter().take_while(|edge| edge.value == edges[0].value).count();
            edges.truncate(if is_weighted { tight.max(self.request.count) } else { tight });
        } else if node.aggregator.is_idempotent() {
            let last = edges.iter().map(|edge| edge.rule).max().flatten();
            edges.retain(|edge| {
                edge.value == node.value
                    && (node.aggregator != Aggregator::Last || edge.rule == last)
            });
            tight = edges.len();
        } else if !is_weighted {
            // Every contribution counts in a sum, so the derivation stops at one that has several.
            edges.truncate(usize::from(edges.len() == 1));
            tight = edges.len();
        }
        self.firings += edges.len();
        Ok(Choices { node, is_weighted, edges, tight })
    }
}

/// An item that is not among those found has its derivation already.
fn put_grounded_firings_first<Item: Eq + std::hash::Hash>(found: &mut Found<Item>) {
    // Each tight firing: its item, its rank, and how many of its reads have no derivation yet.
    let mut firings = Vec::new();
    let mut readers = vec![Vec::new(); found.len()];
    for (number, choices) in found.values().enumerate() {
        for (rank, edge) in choices.edges[..choices.tight].iter().enumerate() {
            let reads = edge.reads.iter().filter_map(|read| found.get_index_of(read));
            let waiting: Vec<_> = reads.filter(|&read| found[read].tight > 0).collect();
            waiting.iter().for_each(|&read| readers[read].push(firings.len()));
            firings.push((number, rank, waiting.len()));
        }
    }
    let mut ready: VecDeque<_> = (0..firings.len()).filter(|&at| firings[at].2 == 0).collect();
    let mut is_grounded = vec![false; found.len()];
    while let Some((number, rank, _)) = ready.pop_front().map(|at| firings[at]) {
        if !std::mem::replace(&mut is_grounded[number], true) {
            found[number].edges.swap(0, rank);
            for &reader in &readers[number] {
                firings[reader].2 -= 1;
                ready.extend(Some(reader).filter(|_| firings[reader].2 == 0));
            }
        }
    }
}
