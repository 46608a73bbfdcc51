//! Takes a stratum's items in an order in which each is complete before it is read.
//!
//! That order is not known beforehand, so the first pass guesses: the best value first under `min=`
//! or `max=`, as in Dijkstra's algorithm (Knuth 1977), and otherwise the smallest derivation first.
//! Each firing is added to its item at once, and forgotten. Take
//!
//! ```text
//! ways(Y) += ways(X) * edge(X,Y).     ways(a) += 1.     edges a→c, a→b, b→c, c→d, d→d
//! ```
//!
//! `ways(c)` is published before `b→c` adds to it, so the guess has failed. The pass goes on, only to
//! count the firings of each item. A second pass publishes an item when the last of them has come:
//! `a`, `b`, `c`. What is left, `d`, lies on a cycle or behind one, and only its firings are stored.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::batch::ROWS;
use super::fixpoint::Recursion;
use super::items::{Args, Key};
use super::join::Cursor;
use super::{Chart, Firings, Goal, ItemId, Witness};
use crate::facts::OUTSIDE;
use crate::plan::{Compiled, Stratum};
use crate::store::UNBOUND;
use crate::value::{Numeric, Value};
use crate::{Caution, Failure};
use dyna_core::program::Aggregator;

/// What is done with a recursive firing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    /// The firing is added to its item. The aggregator is `min=` or `max=` if the best item is taken first.
    Guess(Option<Aggregator>),
    Count,
    /// The firing is added to its item, which is published once it has them all.
    Replay,
    Store,
    /// The chart is finished, and every firing is only listed.
    Witness,
}

impl Pass {
    /// Whether the rule's firings are kept for later, and not added to their items.
    #[inline]
    pub fn stores<N>(self, rule: &Compiled<N>) -> bool {
        self == Pass::Store && rule.late.is_some()
    }
}

/// What is left to do in one stratum.
pub struct Agenda<'a, N> {
    pub pass: Pass,
    /// The stratum's firings have been counted in an earlier pass.
    pub is_repeat: bool,
    /// The newest item goes first, while what it was made from is still in the cache.
    is_depth_first: bool,
    /// No firing reads two items of the recursion, so several can start their joins together.
    takes_many: bool,
    pub goals: Vec<(usize, Goal)>,
    pub queue: VecDeque<ItemId>,
    /// How many more items may be published.
    pub budget: u64,
    /// While it guesses. An item whose value improves is entered again.
    heap: BinaryHeap<Reverse<(u64, ItemId)>>,
    /// Joins that have stopped at a recursive subgoal, by the index and the key that they looked up.
    pub waiting: FxHashMap<(usize, Key), SmallVec<[Cursor<'a, N>; 1]>>,
    pub waiting_count: usize,
    pub recursion: Recursion<N>,
    pub witnesses: Vec<Witness<N>>,
}

impl<'a, N> Agenda<'a, N> {
    pub fn new(pass: Pass) -> Self {
        let (goals, queue, heap, waiting, waiting_count, recursion, witnesses) = Default::default();
        Agenda {
            pass,
            is_repeat: false,
            is_depth_first: false,
            takes_many: false,
            goals,
            queue,
            budget: u64::MAX,
            heap,
            waiting,
            waiting_count,
            recursion,
            witnesses,
        }
    }

    pub fn repeating(pass: Pass) -> Self {
        Agenda { is_repeat: true, ..Agenda::new(pass) }
    }

    /// In bytes, roughly.
    pub fn memory(&self) -> usize {
        self.queue.len() * size_of::<ItemId>()
            + self.heap.len() * size_of::<(u64, ItemId)>()
            + 2 * self.waiting_count * size_of::<Cursor<N>>()
            + self.recursion.memory()
            + 2 * size_of_val(&self.witnesses[..])
    }

    /// The next item, with its priority if it has one.
    #[inline]
    fn pop(&mut self) -> Option<(Option<u64>, ItemId)> {
        if let Some(Reverse((priority, item))) = self.heap.pop() {
            return Some((Some(priority), item));
        }
        let item = if self.is_depth_first { self.queue.pop_back() } else { self.queue.pop_front() };
        Some((None, item?))
    }

    #[inline]
    fn pop_if(&mut self, test: impl Fn(Option<u64>, ItemId) -> bool) -> Option<ItemId> {
        if let Some(&Reverse((priority, item))) = self.heap.peek() {
            return if test(Some(priority), item) { self.heap.pop().map(|_| item) } else { None };
        }
        if self.is_depth_first {
            self.queue.pop_back_if(|item| test(None, *item))
        } else {
            self.queue.pop_front_if(|item| test(None, *item))
        }
    }
}

impl<'a, N: Numeric> Chart<'a, N> {
    pub(super) fn solve_stratum(&mut self, stratum: &Stratum) -> Result<(), Failure> {
        if stratum.has_guards && !stratum.is_on_demand {
            return self.solve_with_guards(stratum);
        }
        let relations = || stratum.relations.iter().map(|&relation| &self.plan.relations[relation]);
        let rules =
            || relations().flat_map(|relation| &relation.rules).map(|&at| &self.plan.rules[at]);
        let is_streamed = self.keeping != Firings::Stored
            && !stratum.is_on_demand
            && rules().any(|rule| rule.late.is_some());
        let first = relations().next().map(|relation| relation.aggregator);
        let ranking =
            first.filter(|&first| first.ranks() && relations().all(|own| own.aggregator == first));
        let sources: Vec<_> = rules().map(|rule| rule.source).collect();

        let mut agenda = Agenda::new(if is_streamed { Pass::Guess(ranking) } else { Pass::Store });
        agenda.is_depth_first = self.keeping != Firings::Stored
            && !is_streamed
            && !stratum.may_not_end
            && relations().any(|relation| !relation.triggers.is_empty());
        let takes_many = self.keeping != Firings::Stored && rules().all(Compiled::takes_many);
        agenda.takes_many = takes_many;
        self.start(stratum, &mut agenda)?;
        self.work_off(&mut agenda)?;
        if agenda.pass == Pass::Count {
            // What the guess saw of signs and sizes, it saw in values that were not complete.
            self.negatives.retain(|rule, _| !sources.contains(rule));
            self.cautions.retain(|caution, rule| {
                *caution == Caution::FractionalKey || !sources.contains(rule)
            });
            drop(agenda);
            agenda = self.replay(stratum, takes_many)?;
        }
        self.settle(agenda)
    }

    fn replay(&mut self, stratum: &Stratum, takes_many: bool) -> Result<Agenda<'a, N>, Failure> {
        let mut items = Vec::new();
        for &relation in &stratum.relations {
            items.extend(self.items.withdraw(relation, &self.plan.relations[relation].indexes));
        }
        items.sort_unstable();
        let mut agenda = Agenda { takes_many, ..Agenda::repeating(Pass::Replay) };
        agenda.queue.extend(items.iter().filter(|&&item| self.items[item].place == 0));
        self.start(stratum, &mut agenda)?;
        self.work_off(&mut agenda)?;
        items.iter().for_each(|&item| self.items[item].place = UNBOUND);
        agenda.queue.extend(items.iter().filter(|&&item| !self.items[item].is_published));
        agenda.pass = Pass::Store;
        self.work_off(&mut agenda)?;
        Ok(agenda)
    }

    /// Gives the stratum its facts, and its goals unless they are to come from its readers.
    pub(super) fn start(
        &mut self,
        stratum: &Stratum,
        agenda: &mut Agenda<'a, N>,
    ) -> Result<(), Failure> {
        for &relation in &stratum.relations {
            for (args, fact) in self.facts(relation) {
                let (item, is_new) = self.item(relation, args.iter().copied(), agenda);
                let rule = fact.rule;
                let has_changed =
                    self.deliver(item, fact, self.plan.relations[relation].aggregation());
                self.schedule(item, is_new, has_changed, agenda);
                if rule != OUTSIDE && !agenda.is_repeat {
                    self.firings[rule as usize] += 1;
                }
                self.spend(0, relation, agenda)?;
            }
            if !stratum.is_on_demand {
                agenda.goals.push((relation, Goal::new()));
            }
        }
        Ok(())
    }

    pub(super) fn work_off(&mut self, agenda: &mut Agenda<'a, N>) -> Result<(), Failure> {
        let mut drivers = Vec::new();
        loop {
            if let Some((relation, goal)) = agenda.goals.pop() {
                self.pursue(relation, &goal, agenda)?;
                continue;
            }
            if agenda.budget == 0 {
                return Ok(());
            }
            let Some((turn, item)) = agenda.pop() else { return Ok(()) };
            agenda.budget -= 1;
            if !self.items.publish(item) {
                continue;
            }
            // A guess by size may rest on the order among equals.
            if !agenda.takes_many || agenda.pass == Pass::Guess(None) {
                self.announce(item, agenda)?;
                continue;
            }
            drivers.clear();
            drivers.push(item);
            let relation = self.items[item].relation;
            while drivers.len() < ROWS
                && let Some(next) =
                    agenda.pop_if(|own, next| own == turn && self.items[next].relation == relation)
            {
                if self.items.publish(next) {
                    drivers.push(next);
                }
            }
            self.trigger(&drivers, agenda)?;
        }
    }

    /// Gives values to the items whose firings were stored.
    pub(super) fn settle(&mut self, mut agenda: Agenda<'a, N>) -> Result<(), Failure> {
        let recursion = std::mem::take(&mut agenda.recursion);
        drop(agenda);
        self.evaluate(&recursion)
    }

    /// The item, and whether it is new. A new one goes on the agenda.
    #[inline(always)]
    pub(super) fn item(
        &mut self,
        relation: usize,
        args: impl Args,
        agenda: &mut Agenda<'a, N>,
    ) -> (ItemId, bool) {
        let (item, is_new) = self.items.find_or_add(relation, args);
        if is_new {
            self.enlist(item, agenda);
        }
        (item, is_new)
    }

    #[inline(always)]
    pub(super) fn enlist(&mut self, new: ItemId, agenda: &mut Agenda<'a, N>) {
        self.steps += 2;
        if agenda.pass != Pass::Store {
            self.items[new].place = 0;
        }
        if !matches!(agenda.pass, Pass::Guess(_)) {
            agenda.queue.push_back(new);
        }
    }

    /// Keeps an item's turn up to date, after a fact or a firing.
    #[inline(always)]
    pub(super) fn schedule(
        &mut self,
        item: ItemId,
        is_new: bool,
        has_changed: bool,
        agenda: &mut Agenda<'a, N>,
    ) {
        let Pass::Guess(ranking) = agenda.pass else { return };
        if self.items[item].is_published {
            if has_changed {
                agenda.pass = Pass::Count;
            }
        } else if is_new || (ranking.is_some() && has_changed) {
            self.enter(item, ranking, agenda);
        }
    }

    #[inline(never)]
    fn enter(&self, item: ItemId, ranking: Option<Aggregator>, agenda: &mut Agenda<'a, N>) {
        let priority = match (ranking, self.items.value(item)) {
            (None, _) => self.items[item].size.into(),
            (Some(Aggregator::Min), Some(Value::Number(cost))) => in_order(cost.float()),
            (_, Some(Value::Number(score))) => in_order(-score.float()),
            (_, Some(_)) => 0,
            (_, None) => u64::MAX,
        };
        agenda.heap.push(Reverse((priority, item)));
    }

    /// Takes note that one more of the item's recursive firings has been found.
    #[inline(always)]
    pub(super) fn tally(&mut self, item: ItemId, agenda: &mut Agenda<'a, N>) {
        let pending = &mut self.items[item].place;
        match agenda.pass {
            Pass::Guess(_) | Pass::Count => *pending = pending.saturating_add(1),
            // A count that has overflowed leaves its item to the stored firings.
            Pass::Replay if *pending < u32::MAX => {
                *pending -= 1;
                if *pending == 0 {
                    agenda.queue.push_back(item);
                }
            }
            Pass::Replay | Pass::Store | Pass::Witness => {}
        }
    }
}

/// An integer that sorts as the number does.
fn in_order(number: f64) -> u64 {
    let bits = number.to_bits();
    if number.is_sign_negative() { !bits } else { bits | 1 << 63 }
}
