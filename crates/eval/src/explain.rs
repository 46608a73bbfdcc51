//! Why an item has its value: a best derivation, or the largest contributions to a sum.
//!
//! A firing is *tight* if it gives its item's value by itself. Following just any tight firing may
//! go round in a circle: with `d(a) min= d(b) + 0` and `d(b) min= d(a) + 0`, each explains the
//! other. So all the tight firings below the items are collected first, and each item then takes the
//! one with the smallest derivation (Knuth 1977), which cannot contain the item itself.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::chart::{Chart, Contribution, ItemId, Witness, is_same, shown_value};
use super::derivations::{Edge, Forest};
use super::facts::OUTSIDE;
use super::value::Numeric;
use super::{Datum, Failure};
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::exp;
use dyna_core::program::{Aggregator, Atom, Symbol, Term};

/// The contributions to a sum that are shown: for an item that was asked about, and for any other.
pub(crate) const LARGEST: [usize; 2] = [5, 3];

/// The items that were asked about come first.
#[derive(Default)]
pub struct Explanation {
    pub nodes: Vec<Node>,
    pub roots: usize,
}

pub struct Node {
    /// An argument that is too long to show is cut short.
    pub item: Atom,
    pub aggregator: Aggregator,
    pub value: Datum,
    /// The number of the item's facts and firings, shown or not. Zero if it is only mentioned, by a lesser contribution.
    pub way_count: usize,
    /// The one that gives the value, or the largest contributions with the largest first.
    pub ways: Vec<Way>,
}

pub struct Way {
    /// Absent for a row of a table.
    pub rule: Option<usize>,
    pub value: Datum,
    /// Of a sum with several contributions: its part in the sum of their sizes.
    pub share: Option<f64>,
    /// Indices of nodes.
    pub reads: Vec<usize>,
}

/// The ways of one item that may be shown.
struct Candidates<N> {
    ways: Vec<Witness<N>>,
    count: usize,
    /// The sum of the sizes of all its contributions, if they all count.
    size: Option<Num>,
}

pub(super) struct Explainer<'c, 'a, N> {
    chart: &'c mut Chart<'a, N>,
    facts: FxHashMap<usize, FxHashMap<ItemId, Vec<Contribution<N>>>>,
    found: FxHashMap<ItemId, Candidates<N>>,
}

pub(super) fn explain<N: Numeric>(
    chart: &mut Chart<N>,
    roots: &[ItemId],
    is_log: bool,
) -> Result<Explanation, Failure> {
    let mut explainer = Explainer::new(chart);
    let mut pending = roots.to_vec();
    let mut at = 0;
    while let Some(&item) = pending.get(at) {
        if !explainer.found.contains_key(&item) {
            let own = explainer.candidates(item, LARGEST[usize::from(at >= roots.len())])?;
            let followed = if own.size.is_some() { 1 } else { own.ways.len() };
            pending.extend(own.ways.iter().take(followed).flat_map(|way| &way.reads));
            explainer.found.insert(item, own);
        }
        at += 1;
    }
    explainer.keep_the_smallest();
    explainer.nodes(roots, is_log)
}

impl<N: Numeric> Forest for Explainer<'_, '_, N> {
    type Item = ItemId;
    type Error = Failure;

    const HAS_CYCLES: bool = true;

    fn node(&mut self, &item: &ItemId) -> Result<Node, Failure> {
        let chart = &mut *self.chart;
        let total = chart.items[item].total.clone().expect("an item that was read has a value");
        Ok(Node {
            item: atom(chart, item),
            aggregator: chart.plan.relations[chart.items[item].relation as usize].aggregator,
            value: shown_value(chart, item, total.value, false)?,
            way_count: 0,
            ways: Vec::new(),
        })
    }

    fn edges(&mut self, &item: &ItemId) -> Result<Vec<Edge<ItemId>>, Failure> {
        let relation = &self.chart.plan.relations[self.chart.items[item].relation as usize];
        if relation.rules.is_empty() {
            return Ok(Vec::new());
        }
        let mut edges = Vec::new();
        for Witness { contribution, reads } in self.all_ways(item)? {
            let rule = Some(contribution.rule as usize).filter(|_| contribution.rule != OUTSIDE);
            edges.push(Edge {
                rule,
                value: shown_value(self.chart, item, contribution.value, false)?,
                reads,
            });
        }
        Ok(edges)
    }
}

impl<'c, 'a, N: Numeric> Explainer<'c, 'a, N> {
    pub(super) fn new(chart: &'c mut Chart<'a, N>) -> Self {
        Explainer { chart, facts: FxHashMap::default(), found: FxHashMap::default() }
    }

    /// The item's facts, and its firings.
    fn all_ways(&mut self, item: ItemId) -> Result<Vec<Witness<N>>, Failure> {
        let chart = &mut *self.chart;
        let relation = chart.items[item].relation as usize;
        let facts = self.facts.entry(relation).or_insert_with(|| {
            let mut facts: FxHashMap<_, Vec<_>> = FxHashMap::default();
            chart
                .facts_of(relation)
                .for_each(|(item, fact)| facts.entry(item).or_default().push(fact));
            facts
        });
        let facts = facts.get(&item).into_iter().flatten();
        let mut ways: Vec<_> =
            facts.map(|fact| Witness { contribution: fact.clone(), reads: Vec::new() }).collect();
        ways.extend(chart.witnesses(item)?);
        Ok(ways)
    }

    fn candidates(&mut self, item: ItemId, most: usize) -> Result<Candidates<N>, Failure> {
        let (mut ways, chart) = (self.all_ways(item)?, &*self.chart);
        let relation = chart.items[item].relation as usize;
        let (count, store) = (ways.len(), chart.store());
        let Some(total) = &chart.items[item].total else {
            return Ok(Candidates { ways, count, size: None });
        };
        let aggregator = chart.plan.relations[relation].aggregator;
        if !aggregator.is_idempotent() {
            let size = |way: &Witness<N>| {
                magnitude(&weight(&way.contribution, aggregator, chart), aggregator)
            };
            let sum = ways.iter().fold(Num::Small(0), |sum, way| sum.plus(&size(way)));
            ways.sort_by(|left, right| {
                size(right).partial_cmp(&size(left)).unwrap_or(Ordering::Equal)
            });
            ways.truncate(most);
            return Ok(Candidates { ways, count, size: Some(sum) });
        }
        // Each test narrows the firings down, unless none would be left, as at the limit of a cycle.
        type Test<'t, N> = &'t dyn Fn(&Contribution<N>) -> bool;
        let tests: [Test<N>; 3] = [
            &|own| {
                is_same(&total.value, &own.value, store)
                    || own.value.as_truth() == Some(true) && aggregator.ranks()
            },
            &|own| own.key == total.key,
            &|own| aggregator != Aggregator::Last || own.rule == total.rule,
        ];
        for test in tests {
            if ways.iter().any(|way| test(&way.contribution)) {
                ways.retain(|way| test(&way.contribution));
            }
        }
        Ok(Candidates { ways, count, size: None })
    }

    /// Leaves each item but the sums with the one way whose derivation is smallest.
    fn keep_the_smallest(&mut self) {
        let mut readers: FxHashMap<ItemId, Vec<(ItemId, usize)>> = FxHashMap::default();
        // For each way, its reads that have no derivation yet, and the size of the others'.
        let mut progress: FxHashMap<(ItemId, usize), (usize, u64)> = FxHashMap::default();
        let mut ready = BinaryHeap::new();
        for (&item, own) in &self.found {
            for (at, way) in own.ways.iter().enumerate() {
                if own.size.is_some() || way.reads.is_empty() {
                    ready.push(Reverse((1, item, at)));
                } else {
                    way.reads
                        .iter()
                        .for_each(|&read| readers.entry(read).or_default().push((item, at)));
                    progress.insert((item, at), (way.reads.len(), 1));
                }
            }
        }
        let mut chosen = FxHashMap::default();
        while let Some(Reverse((size, item, at))) = ready.pop() {
            chosen.entry(item).or_insert(at);
            for way in readers.remove(&item).into_iter().flatten() {
                let (missing, sum) = progress.get_mut(&way).expect("it has reads");
                (*missing, *sum) = (*missing - 1, sum.saturating_add(size));
                if *missing == 0 {
                    ready.push(Reverse((*sum, way.0, way.1)));
                }
            }
        }
        for (item, own) in
            self.found.iter_mut().filter(|(_, own)| own.size.is_none() && own.ways.len() > 1)
        {
            own.ways = vec![own.ways.swap_remove(chosen.get(item).copied().unwrap_or(0))];
        }
    }

    fn nodes(&mut self, roots: &[ItemId], is_log: bool) -> Result<Explanation, Failure> {
        let (chart, mut items) = (&mut *self.chart, roots.to_vec());
        let mut numbers: FxHashMap<ItemId, usize> = roots.iter().copied().zip(0..).collect();
        let mut nodes = Vec::new();
        while let Some(&item) = items.get(nodes.len()) {
            let aggregator = chart.plan.relations[chart.items[item].relation as usize].aggregator;
            let own = self.found.remove(&item).unwrap_or(Candidates {
                ways: Vec::new(),
                count: 0,
                size: None,
            });
            let mut ways = Vec::new();
            for Witness { contribution, reads } in own.ways {
                let mut number = |read| {
                    *numbers.entry(read).or_insert_with(|| {
                        items.push(read);
                        items.len() - 1
                    })
                };
                let share = own.size.as_ref().and_then(|sum| {
                    share(&weight(&contribution, aggregator, chart), aggregator, own.count, sum)
                });
                ways.push(Way {
                    rule: if contribution.rule == OUTSIDE {
                        None
                    } else {
                        Some(contribution.rule as usize)
                    },
                    value: shown_value(chart, item, contribution.value, is_log)?,
                    share,
                    reads: reads.into_iter().map(&mut number).collect(),
                });
            }
            let total = chart.items[item].total.clone().expect("an item that was read has a value");
            let value = shown_value(chart, item, total.value, is_log)?;
            nodes.push(Node {
                item: atom(chart, item),
                aggregator,
                value,
                way_count: own.count,
                ways,
            });
        }
        Ok(Explanation { nodes, roots: roots.len() })
    }
}

fn atom<N: Numeric>(chart: &Chart<N>, item: ItemId) -> Atom {
    const SUBTERMS: usize = 60;
    let name = chart.plan.relations[chart.items[item].relation as usize].predicate.name.clone();
    let arg = |&arg| {
        chart
            .store()
            .term(arg, &mut { SUBTERMS })
            .unwrap_or_else(|| Term::compound(Symbol::new("…"), Vec::new()))
    };
    Atom { name, args: chart.items.args(item).iter().map(arg).collect() }
}

/// A contribution that is no number weighs one.
fn weight<N: Numeric>(
    contribution: &Contribution<N>,
    aggregator: Aggregator,
    chart: &Chart<N>,
) -> Num {
    let one = Num::Small((!aggregator.is_zero_true()).into());
    contribution.value.as_number(chart.store()).map_or(one, |number| number.num().clone())
}

/// How much a contribution weighs. Under `logsumexp=` its value is the logarithm of that.
pub(crate) fn magnitude(value: &Num, aggregator: Aggregator) -> Num {
    if aggregator.is_zero_true() {
        exp(value).expect("every number has a power")
    } else {
        value.abs()
    }
}

/// The part that one of `count` contributions has in the `sum` of their sizes.
pub(crate) fn share(value: &Num, aggregator: Aggregator, count: usize, sum: &Num) -> Option<f64> {
    let is_shared = aggregator.is_semiring() && count > 1 && !sum.is_zero();
    if !is_shared {
        return None;
    }
    Some(magnitude(value, aggregator).over(sum).float()).filter(|share| share.is_finite())
}
