//! The values of items that depend on themselves.
//!
//! They are iterated until nothing changes. A cycle that is slow about it, such as
//! `x += 1. x += 0.99999 * x.`, is handed to [Newton's method](super::newton). A large sum that is
//! [linear](super::linear) has a faster way.

use std::collections::VecDeque;

use super::fixpoint::Graph;
use super::gain::GainWatch;
use super::newton::Newton;
use super::{Chart, Contribution, Firings, ItemId};
use crate::Failure;
use crate::expression::Expression;
use crate::fault::Problem;
use crate::plan::{Relation, Role};
use crate::store::UNBOUND;
use crate::value::{Numeric, Value};
use dyna_core::analysis::Representation;
use dyna_core::arithmetic::{EXACT_FLOATS, Num};
use dyna_core::program::{Aggregator, Product};

/// The relative change at which an iteration stops: a few roundings.
const TOLERANCE: f64 = 1e-14;
/// Passes after which a sum goes to Newton's method. One that halves its error has settled by then.
const PASSES_BEFORE_NEWTON: usize = 60;
/// Steps that an iteration may take beyond a thousand passes.
const MOST_PATIENCE: u64 = 100_000_000;
/// Once a value has grown past this, an infinity is an overflow, and not one that was given.
const HUGE: f64 = 1e20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Iteration {
    Settled,
    Unfinished,
    Overflowed,
}

/// One strongly connected component.
pub struct Cycle<'g, 'r, N> {
    pub graph: &'g Graph<'r, N>,
    /// In order.
    pub places: &'g [u32],
}

impl<N> Cycle<'_, '_, N> {
    pub fn member(&self, place: u32) -> Option<usize> {
        self.places.binary_search(&place).ok()
    }

    pub fn item(&self, member: usize) -> ItemId {
        self.graph.items[self.places[member] as usize]
    }

    pub fn firings(&self) -> impl Iterator<Item = u32> {
        self.places.iter().flat_map(|&place| self.graph.sources.of(place)).copied()
    }
}

impl<N: Numeric> Chart<'_, N> {
    /// Says whether the values have settled. If they have not, each is an error.
    pub(super) fn settle_cycle(
        &mut self,
        graph: &Graph<N>,
        places: &[u32],
    ) -> Result<bool, Failure> {
        let cycle = Cycle { graph, places };
        // Residues may repeat while the integers behind them grow without bound.
        if (0..places.len()).any(|member| {
            matches!(self.relation(&cycle, member).representation, Representation::Residues(_))
        }) {
            return Err(Failure::NoResidues);
        }
        let is_sum =
            (0..places.len()).all(|member| self.aggregator(&cycle, member) == Aggregator::Sum);
        self.has_summed_a_cycle |=
            (0..places.len()).any(|member| self.aggregator(&cycle, member) == Aggregator::Sum);
        // A best derivation repeats no item on a branch, unless going round the cycle gains.
        let first_passes = PASSES_BEFORE_NEWTON + if is_sum { 0 } else { places.len() };
        let is_tropical = self.is_tropical(&cycle);
        let watch = if is_tropical { Some(GainWatch::new(places.len())) } else { None };
        let mut outcome =
            match is_sum && self.keeping != Firings::Stored && self.solve_linear(&cycle)? {
                true => Iteration::Settled,
                false => self.iterate(&cycle, first_passes, watch)?,
            };
        let (so_far, mut grows) = (self.size(&cycle), false);
        if outcome == Iteration::Unfinished {
            if is_tropical {
                grows = true;
            } else {
                match self.newton(&cycle)? {
                    Newton::Solved => outcome = Iteration::Settled,
                    Newton::Expanding if is_sum => grows = true,
                    _ => outcome = self.iterate(&cycle, self.meter.limits.rounds, None)?,
                }
            }
        }
        if outcome != Iteration::Settled {
            grows |= outcome == Iteration::Overflowed || self.size(&cycle) > so_far;
            self.mark_as_diverging(&cycle, grows);
            return Ok(false);
        }
        for member in 0..places.len() {
            if let Some(Contribution { value: Value::Number(number), .. }) =
                &mut self.items[cycle.item(member)].total
            {
                // An iteration stops a few roundings short of its limit, and 1.99999999999999 is 2.
                if !is_tropical && number.num().snapped() != *number.num() {
                    *number = N::of(number.num().snapped());
                }
                number.mark_as_limit();
            }
        }
        if cycle.firings().any(|firing| self.rule_of(graph.recursion, firing).0.key.is_some()) {
            self.choose_keys(&cycle);
        }
        Ok(true)
    }

    /// Puts an error in each item that can have a value. The iteration may have been given up before it came to some of them.
    fn mark_as_diverging(&mut self, cycle: &Cycle<N>, grows: bool) {
        let (graph, fault) = (cycle.graph, self.store.raise(Problem::Diverges { grows }));
        let mut is_marked = vec![false; cycle.places.len()];
        let mut pending = Vec::from_iter(0..cycle.places.len());
        while let Some(member) = pending.pop() {
            let (item, place) = (cycle.item(member), cycle.places[member]);
            if is_marked[member]
                || (self.items[item].total.is_none() && self.total(graph, place, false).is_none())
            {
                continue;
            }
            is_marked[member] = true;
            let (term, rule) =
                (self.term(item), self.rule_of(graph.recursion, graph.sources.of(place)[0]).0);
            let value = Value::Term(self.store.blame(fault, rule.source, term));
            self.items[item].total = Some(self.keyed(value, rule, UNBOUND));
            pending.extend(graph.readers.of(place).iter().filter_map(|&own| cycle.member(own)));
        }
    }

    pub(super) fn aggregator(&self, cycle: &Cycle<N>, member: usize) -> Aggregator {
        self.relation(cycle, member).aggregator
    }

    fn relation(&self, cycle: &Cycle<N>, member: usize) -> &Relation<N> {
        &self.plan.relations[self.items[cycle.item(member)].relation as usize]
    }

    pub(super) fn float(&self, item: ItemId) -> Option<f64> {
        let number = self.items.value(item)?.as_number(self.store)?;
        number.num().to_float().as_exact_float()
    }

    fn size(&self, cycle: &Cycle<N>) -> f64 {
        (0..cycle.places.len())
            .filter_map(|member| self.float(cycle.item(member)))
            .map(f64::abs)
            .sum()
    }

    /// Whether it has one of `min=` and `max=`, and only adds its items to what is known.
    fn is_tropical(&self, cycle: &Cycle<N>) -> bool {
        let first = self.aggregator(cycle, 0);
        let only_adds = |firing| {
            let formula = &self.rule_of(cycle.graph.recursion, firing).1.formula;
            let is_plain = |(role, operand): &(Role, Expression<N>)| {
                *role != Role::Inverse && !matches!(operand, Expression::Operation(..))
            };
            formula.operands.iter().all(is_plain)
                && (formula.product == Product::Plus || formula.operands.len() == 1)
        };
        first.ranks()
            && (0..cycle.places.len()).all(|member| self.aggregator(cycle, member) == first)
            && cycle.firings().all(only_adds)
    }

    /// Computes each item afresh whenever one that it reads has changed, at most `passes` times.
    fn iterate(
        &mut self,
        cycle: &Cycle<N>,
        passes: usize,
        mut watch: Option<GainWatch>,
    ) -> Result<Iteration, Failure> {
        let count = cycle.places.len();
        let (mut stale, mut is_stale, mut updates) =
            (VecDeque::from_iter(0..count), vec![true; count], vec![0; count]);
        let patience = MOST_PATIENCE.min(self.meter.limits.whole.steps / 20);
        let last_step = self.steps + patience + 1000 * cycle.firings().count() as u64;
        let (mut is_soaring, mut largest) = (false, 0.0f64);
        while let Some(member) = stale.pop_front() {
            watch.iter_mut().for_each(|watch| watch.begin_update(stale.len() + 1));
            is_stale[member] = false;
            updates[member] += 1;
            if updates[member] > passes || self.steps > last_step {
                return Ok(Iteration::Unfinished);
            }
            let (item, old) =
                (cycle.item(member), self.update(cycle.graph, cycle.places[member], false));
            self.check_limits(self.items[item].relation as usize)?;
            let (before, new) = (old.as_ref().map(|old| &old.value), self.items.value(item));
            let size = |value: Option<&Value<N>>| Some(value?.as_number(self.store)?.float().abs());
            is_soaring |= size(before)
                .zip(size(new))
                .is_some_and(|(old, new)| old < new && HUGE < new && new.is_finite());
            if is_soaring
                && size(before).is_some_and(f64::is_finite)
                && !size(new).is_some_and(f64::is_finite)
            {
                return Ok(Iteration::Overflowed);
            }
            largest =
                size(new).filter(|size| size.is_finite()).map_or(largest, |size| size.max(largest));
            let (mut has_settled, mut gain) = (false, f64::INFINITY);
            match (before, new) {
                (Some(Value::Number(old)), Some(Value::Number(new))) => {
                    has_settled = are_close(old.num(), new.num());
                    if !new.num().is_whole() {
                        gain = old.num().minus(new.num()).float().abs();
                    }
                }
                (Some(old), Some(new)) => {
                    has_settled = old.equals(new, self.store)
                        || (old.fault().is_some() && new.fault().is_some());
                }
                (None, None) => has_settled = true,
                _ => {}
            }
            if !has_settled && gain <= TOLERANCE * largest && self.is_rounding(cycle, member, gain)
            {
                self.items[item].total = old;
            } else if !has_settled {
                // A cycle through an infinite cost improves only once, and lists have no sums.
                let is_number = |value: &Value<N>| value.as_number(self.store).is_some();
                let is_infinite = |value: &Value<N>| {
                    value.as_number(self.store).is_some_and(|number| number.num().is_infinite())
                };
                let new = self.items.value(item);
                watch.take_if(|_| {
                    !new.is_some_and(is_number)
                        || (before.is_some() && new.is_some_and(is_infinite))
                });
                if watch.as_mut().is_some_and(|watch| watch.proves_a_gain(member)) {
                    return Ok(Iteration::Unfinished);
                }
                for reader in cycle
                    .graph
                    .readers
                    .of(cycle.places[member])
                    .iter()
                    .filter_map(|&place| cycle.member(place))
                {
                    if !std::mem::replace(&mut is_stale[reader], true) {
                        stale.push_back(reader);
                    }
                }
            }
        }
        Ok(Iteration::Settled)
    }

    /// Whether the best firing of a cost has gained only what its sum may have lost by rounding. The
    /// cycle `0.1 + 0.7 - 0.8` costs nothing, though floats make it a little less.
    fn is_rounding(&mut self, cycle: &Cycle<N>, member: usize, gain: f64) -> bool {
        let recursion = cycle.graph.recursion;
        self.aggregator(cycle, member).ranks()
            && cycle.graph.sources.of(cycle.places[member]).iter().any(|&firing| {
                let contribution = self.contribution(recursion, firing, false);
                let mut sizes = recursion.reads(firing).iter().filter_map(|&item| self.float(item));
                self.rule_of(recursion, firing).1.formula.product == Product::Plus
                    && sizes.any(|size| size.is_finite() && gain <= TOLERANCE * size.abs())
                    && self.is_best(cycle, member, contribution)
            })
    }

    /// Gives each item the key of a firing that has its value, after the items that this firing
    /// reads. So back-pointers never go round in a circle, even where a cycle costs nothing.
    fn choose_keys(&mut self, cycle: &Cycle<N>) {
        let (graph, count) = (cycle.graph, cycle.places.len());
        // The best firings, each with its head and how many of its reads have no key yet.
        let mut best: Vec<(u32, usize, usize)> = Vec::new();
        let (mut own, mut readers) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for (member, own) in own.iter_mut().enumerate() {
            for &firing in graph.sources.of(cycle.places[member]) {
                let contribution = self.contribution(graph.recursion, firing, false);
                if self.is_best(cycle, member, contribution) {
                    let reads = graph.recursion.reads(firing).iter();
                    let reads: Vec<_> =
                        reads.filter_map(|&item| cycle.member(self.items[item].place)).collect();
                    reads.iter().for_each(|&read| readers[read].push(best.len()));
                    own.push(best.len());
                    best.push((firing, member, reads.len()));
                }
            }
        }
        let base = |member: usize| graph.base[cycle.places[member] as usize].clone();
        let mut blocked: Vec<_> =
            own.iter().map(|own| own.iter().filter(|&&at| best[at].2 > 0).count()).collect();
        let mut complete: Vec<_> = (0..count).filter(|&member| blocked[member] == 0).collect();
        let can_start = |&member: &usize| {
            self.is_best(cycle, member, base(member)) || blocked[member] < own[member].len()
        };
        let mut possible: VecDeque<_> = (0..count).filter(can_start).collect();
        let mut is_done = vec![false; count];
        while let Some(member) = complete.pop().or_else(|| possible.pop_front()) {
            if std::mem::replace(&mut is_done[member], true) {
                continue;
            }
            let (item, mut total) = (cycle.item(member), base(member));
            for &at in own[member].iter().filter(|&&at| best[at].2 == 0) {
                if let Some(new) = self.contribution(graph.recursion, best[at].0, true) {
                    total = Some(self.combined(item, total, new));
                }
            }
            if let Some(settled) = &mut self.items[item].total {
                settled.key = total.map_or(UNBOUND, |total| total.key);
            }
            for &at in &readers[member] {
                let (_, reader, missing) = &mut best[at];
                *missing -= 1;
                if *missing == 0 {
                    blocked[*reader] -= 1;
                    possible.push_back(*reader);
                    if blocked[*reader] == 0 {
                        complete.push(*reader);
                    }
                }
            }
        }
    }

    /// Whether the contribution has the value that the item has settled on.
    pub(super) fn is_best(
        &self,
        cycle: &Cycle<N>,
        member: usize,
        contribution: Option<Contribution<N>>,
    ) -> bool {
        let Some((own, total)) = contribution.zip(self.items.value(cycle.item(member))) else {
            return false;
        };
        match (&own.value, total) {
            (Value::Number(own), Value::Number(total)) => are_close(own.num(), total.num()),
            (own, total) => own.equals(total, self.store),
        }
    }
}

fn are_close(old: &Num, new: &Num) -> bool {
    if old.is_integer() && new.is_integer() {
        return old == new;
    }
    let (old, new) = old.in_proportion(new);
    is_close(old, new)
}

/// Whole numbers are exact, so between two of them any change counts.
pub fn is_close(old: f64, new: f64) -> bool {
    let is_exact =
        (old - new).abs() >= 1.0 && (old - new).fract() == 0.0 && old.abs() < EXACT_FLOATS;
    old == new || (!is_exact && (old - new).abs() <= TOLERANCE * old.abs().min(new.abs()))
}
