//! The values of recursive items, from the firings that were stored for them.
//!
//! An item is computed once, after all that it reads. What is left then lies on a cycle or behind
//! one, and is taken one strongly connected component at a time.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{Chart, Contribution, ItemId};
use crate::Failure;
use crate::plan::{Compiled, Late};
use crate::store::UNBOUND;
use crate::value::{Numeric, Value};

/// One firing of a recursive rule, with where its parts start in the [`Recursion`].
#[derive(Clone, Copy)]
struct Firing {
    rule: u32,
    head: ItemId,
    reads: u32,
    saved: u32,
}

pub struct Recursion<N> {
    firings: Vec<Firing>,
    reads: Vec<ItemId>,
    saved: Vec<Value<N>>,
}

impl<N> Default for Recursion<N> {
    fn default() -> Self {
        Recursion { firings: Vec::new(), reads: Vec::new(), saved: Vec::new() }
    }
}

impl<N> Recursion<N> {
    /// In bytes, with what it takes to evaluate them.
    pub fn memory(&self) -> usize {
        2 * size_of_val(&self.firings[..])
            + 2 * size_of_val(&self.reads[..])
            + size_of_val(&self.saved[..])
    }

    pub fn push(&mut self, rule: usize, head: ItemId, reads: &[ItemId], saved: &[Value<N>])
    where
        N: Clone,
    {
        let starts = (self.reads.len() as u32, self.saved.len() as u32);
        self.firings.push(Firing { rule: rule as u32, head, reads: starts.0, saved: starts.1 });
        self.reads.extend_from_slice(reads);
        self.saved.extend_from_slice(saved);
    }

    pub fn heads(&self) -> impl Iterator<Item = ItemId> {
        self.firings.iter().map(|firing| firing.head)
    }

    pub fn reads(&self, firing: u32) -> &[ItemId] {
        let end = self
            .firings
            .get(firing as usize + 1)
            .map_or(self.reads.len(), |next| next.reads as usize);
        &self.reads[self.firings[firing as usize].reads as usize..end]
    }
}

/// A list for each key, all in one vector.
pub struct Lists {
    ends: Vec<u32>,
    values: Vec<u32>,
}

impl Lists {
    fn new(keys: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Lists {
        let mut ends = vec![0; keys + 1];
        pairs.clone().for_each(|(key, _)| ends[key as usize + 1] += 1);
        (0..keys).for_each(|key| ends[key + 1] += ends[key]);
        let mut values = vec![0; ends[keys] as usize];
        for (key, value) in pairs {
            values[ends[key as usize] as usize] = value;
            ends[key as usize] += 1;
        }
        Lists { ends, values }
    }

    pub fn of(&self, key: u32) -> &[u32] {
        let start = key.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.values[start as usize..self.ends[key as usize] as usize]
    }
}

/// The items that a recursion's firings are for, each at its *place*, and what depends on what.
pub struct Graph<'r, N> {
    pub recursion: &'r Recursion<N>,
    pub items: Vec<ItemId>,
    /// What facts and other rules have contributed.
    pub base: Vec<Option<Contribution<N>>>,
    /// For each place, its firings.
    pub sources: Lists,
    /// For each place, the places that read it, once for each read.
    pub readers: Lists,
}

impl<'a, N: Numeric> Chart<'a, N> {
    pub(super) fn evaluate(&mut self, recursion: &Recursion<N>) -> Result<(), Failure> {
        if recursion.firings.is_empty() {
            return Ok(());
        }
        let graph = self.graph(recursion);
        let mut waits_for = vec![0u32; graph.items.len()];
        graph.readers.values.iter().for_each(|&reader| waits_for[reader as usize] += 1);
        let places = || 0..graph.items.len() as u32;
        let mut ready: Vec<_> = places().filter(|&place| waits_for[place as usize] == 0).collect();
        while let Some(place) = ready.pop() {
            self.update(&graph, place, true);
            for &reader in graph.readers.of(place) {
                waits_for[reader as usize] -= 1;
                if waits_for[reader as usize] == 0 {
                    ready.push(reader);
                }
            }
        }
        let left: Vec<_> = places().filter(|&place| waits_for[place as usize] > 0).collect();
        // The readers of a place are in runs, since a firing's reads are listed together.
        let dependencies = left.iter().flat_map(|&place| {
            graph.readers.of(place).chunk_by(u32::eq).map(move |run| (place, run[0]))
        });
        for component in components(&left, dependencies) {
            if !self.settle_component(&graph, &component)? {
                self.settle_without_failed_firings(&graph, &component)?;
            }
        }
        graph.items.iter().for_each(|&item| self.items[item].place = UNBOUND);
        Ok(())
    }

    /// Says whether the values have settled.
    fn settle_component(&mut self, graph: &Graph<N>, places: &[u32]) -> Result<bool, Failure> {
        if let [place] = *places
            && !graph.readers.of(place).contains(&place)
        {
            self.update(graph, place, true);
            return Ok(true);
        }
        self.require_no_guard(graph, places)?;
        self.settle_cycle(graph, places)
    }

    /// A stored firing whose condition fails may be all that ties an item to a diverging cycle. Such an item is no error.
    fn settle_without_failed_firings(
        &mut self,
        graph: &Graph<N>,
        places: &[u32],
    ) -> Result<(), Failure> {
        let mut dependencies = Vec::new();
        for &place in places {
            for &firing in graph.sources.of(place) {
                if self.contribution(graph.recursion, firing, false).is_some() {
                    let reads = graph.recursion.reads(firing).iter();
                    dependencies.extend(reads.map(|&item| (self.items[item].place, place)));
                }
            }
        }
        let parts = components(places, dependencies);
        if parts.len() == 1 {
            return Ok(());
        }
        for &place in places {
            self.items[graph.items[place as usize]].total = graph.base[place as usize].clone();
        }
        parts.iter().try_for_each(|part| self.settle_component(graph, part).map(|_| ()))
    }

    fn graph<'r>(&mut self, recursion: &'r Recursion<N>) -> Graph<'r, N> {
        let (mut items, mut base) = (Vec::new(), Vec::new());
        for firing in &recursion.firings {
            let item = &mut self.items[firing.head];
            if item.place == UNBOUND {
                item.place = items.len() as u32;
                items.push(firing.head);
                base.push(item.total.clone());
            }
        }
        let place = |item: ItemId| self.items[item].place;
        let head = |firing: u32| place(recursion.firings[firing as usize].head);
        let firings = 0..recursion.firings.len() as u32;
        let sources = Lists::new(items.len(), firings.clone().map(|firing| (head(firing), firing)));
        let dependencies = firings.flat_map(|firing| {
            let read = recursion.reads(firing).iter().map(|&item| place(item));
            read.filter(|&read| read != UNBOUND).map(move |read| (read, head(firing)))
        });
        let readers = Lists::new(items.len(), dependencies);
        Graph { recursion, items, base, sources, readers }
    }

    pub(super) fn rule_of(
        &self,
        recursion: &Recursion<N>,
        firing: u32,
    ) -> (&'a Compiled<N>, &'a Late<N>) {
        let rule = &self.plan.rules[recursion.firings[firing as usize].rule as usize];
        (rule, rule.late.as_ref().expect("only a rule with late subgoals has its firings stored"))
    }

    /// What the firing gives with the values that its items have now.
    #[inline]
    pub(super) fn contribution(
        &mut self,
        recursion: &Recursion<N>,
        firing: u32,
        with_key: bool,
    ) -> Option<Contribution<N>> {
        let Firing { head, saved, .. } = recursion.firings[firing as usize];
        let (matched, saved) = (recursion.reads(firing), &recursion.saved[saved as usize..]);
        self.complete(self.rule_of(recursion, firing), head, matched, saved, with_key)
    }

    /// A stored firing was counted when it was found, before its conditions could fail.
    pub(super) fn discount_failed_firings(&mut self, recursion: &Recursion<N>) {
        for firing in 0..recursion.firings.len() as u32 {
            if self.contribution(recursion, firing, false).is_none() {
                let source = self.rule_of(recursion, firing).0.source;
                self.firings[source] -= 1;
            }
        }
    }

    /// What the item's firings give together, with the values that their items have now.
    pub(super) fn total(
        &mut self,
        graph: &Graph<N>,
        place: u32,
        with_key: bool,
    ) -> Option<Contribution<N>> {
        let (item, mut total) = (graph.items[place as usize], graph.base[place as usize].clone());
        for &firing in graph.sources.of(place) {
            if let Some(new) = self.contribution(graph.recursion, firing, with_key) {
                total = Some(self.combined(item, total, new));
            }
        }
        self.steps += 1 + graph.sources.of(place).len() as u64 / 2;
        total
    }

    /// Computes the item afresh, and gives what it had before.
    pub(super) fn update(
        &mut self,
        graph: &Graph<N>,
        place: u32,
        with_key: bool,
    ) -> Option<Contribution<N>> {
        let new = self.total(graph, place, with_key);
        std::mem::replace(&mut self.items[graph.items[place as usize]].total, new)
    }
}

/// The strongly connected components among these places, each after those that it reads. A dependency is a place and its reader.
fn components(places: &[u32], dependencies: impl IntoIterator<Item = (u32, u32)>) -> Vec<Vec<u32>> {
    let mut reads = DiGraph::<(), ()>::new();
    places.iter().for_each(|_| _ = reads.add_node(()));
    for (read, reader) in dependencies {
        if let (Ok(read), Ok(reader)) = (places.binary_search(&read), places.binary_search(&reader))
        {
            reads.add_edge((reader as u32).into(), (read as u32).into(), ());
        }
    }
    let in_order = |nodes: Vec<petgraph::graph::NodeIndex>| {
        let mut component: Vec<_> = nodes.into_iter().map(|node| places[node.index()]).collect();
        component.sort_unstable();
        component
    };
    kosaraju_scc(&reads).into_iter().map(in_order).collect()
}
