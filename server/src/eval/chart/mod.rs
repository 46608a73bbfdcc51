//! Finds every way to fire every rule, each exactly once, a stratum at a time.
//!
//! A new item goes on the agenda, and is *published* when its turn comes: it is indexed, it starts
//! the joins that it triggers, and it resumes the joins that wait for it. A stratum that is computed
//! on demand also has goals on its agenda, so the depth of a recursion never reaches the call stack.
//! Once the agenda is empty, the [`fixpoint`] gives the recursive items their values.

mod aggregate;
mod cycle;
mod fixpoint;
mod join;
mod newton;

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub use self::aggregate::Contribution;
use self::aggregate::combine;
use self::fixpoint::Recursion;
use self::join::Cursor;
use super::plan::{Fact, Plan};
use super::store::{Store, TermId, UNBOUND, hash};
use super::value::{Numeric, Value};
use super::{Failure, Limits};

/// Items are numbered in the order in which they are found.
pub type ItemId = u32;

pub struct Item<N> {
    pub term: TermId,
    pub relation: u32,
    pub total: Option<Contribution<N>>,
    /// Its number among the items of the recursion that is being evaluated.
    place: u32,
}

pub struct Chart<'a, N> {
    pub plan: &'a Plan<N>,
    pub items: Vec<Item<N>>,
    /// For each rule of the program.
    pub firings: Vec<u64>,
    /// For each rule that minds signs, an item for which it had a negative factor.
    pub negatives: FxHashMap<usize, TermId>,
    pub has_summed_a_cycle: bool,
    pub steps: u64,
    store: &'a mut Store,
    limits: Limits,
    /// The items that were given, and so do not count against the limit.
    given: usize,
    ids: FxHashMap<TermId, ItemId>,
    /// Keyed by a hash: a collision costs only a failed match.
    indexes: FxHashMap<u64, SmallVec<[ItemId; 4]>>,
    goals: FxHashSet<(usize, Goal)>,
}

/// The arguments that a relation needs.
type Goal = SmallVec<[TermId; 4]>;

/// What is left to do in one stratum.
struct Agenda<'a, N> {
    goals: Vec<(usize, Goal)>,
    items: VecDeque<ItemId>,
    /// Joins that have stopped at a recursive subgoal, by the key that they looked up.
    waiting: FxHashMap<u64, SmallVec<[Cursor<'a, N>; 1]>>,
    waiting_count: u64,
    recursion: Recursion<N>,
}

impl<N> Default for Agenda<'_, N> {
    fn default() -> Self {
        let (goals, items, waiting, waiting_count, recursion) = Default::default();
        Agenda { goals, items, waiting, waiting_count, recursion }
    }
}

impl<'a, N: Numeric> Chart<'a, N> {
    pub fn new(plan: &'a Plan<N>, store: &'a mut Store, limits: Limits) -> Self {
        Chart {
            plan,
            items: Vec::new(),
            // One more, for the probes.
            firings: vec![0; plan.rule_count + 1],
            negatives: FxHashMap::default(),
            has_summed_a_cycle: false,
            steps: plan.rules.len() as u64,
            store,
            limits,
            given: 0,
            ids: FxHashMap::default(),
            indexes: FxHashMap::default(),
            goals: FxHashSet::default(),
        }
    }

    pub fn store(&self) -> &Store {
        self.store
    }

    pub fn find(&self, term: TermId) -> Option<ItemId> {
        self.ids.get(&term).copied()
    }

    pub fn solve(&mut self, inputs: &[Fact<N>]) -> Result<(), Failure> {
        let plan = self.plan;
        let mut given = vec![VecDeque::new(); plan.strata.len()];
        for fact in plan.facts.iter().chain(inputs) {
            let id = self.item(
                fact.relation,
                fact.item,
                &mut given[plan.relations[fact.relation].stratum],
            );
            let rule = fact.source.unwrap_or(plan.rule_count);
            self.contribute(
                id,
                Contribution { value: fact.value, rule: rule as u32, key: UNBOUND },
            );
            self.firings[rule] += 1;
        }
        self.given = self.items.len();
        for (stratum, items) in plan.strata.iter().zip(given) {
            let mut agenda = Agenda { items, ..Agenda::default() };
            if !stratum.is_on_demand {
                agenda
                    .goals
                    .extend(stratum.relations.iter().map(|&relation| (relation, Goal::new())));
            }
            self.work_off(agenda)?;
        }
        Ok(())
    }

    fn work_off(&mut self, mut agenda: Agenda<'a, N>) -> Result<(), Failure> {
        let plan = self.plan;
        loop {
            if let Some((relation, goal)) = agenda.goals.pop() {
                let rules =
                    plan.relations[relation].rules.iter().map(|&rule| (rule, &plan.rules[rule]));
                for (number, rule) in rules.filter(|(_, rule)| !rule.is_triggered) {
                    let mut cursor = Cursor::new(number, rule, 0);
                    rule.goal.iter().zip(&goal).for_each(|(&var, &arg)| cursor.bindings[var] = arg);
                    self.steps += 1;
                    self.join(&mut cursor, 0, &mut agenda)?;
                }
            } else if let Some(item) = agenda.items.pop_front() {
                self.publish(item, &mut agenda)?;
            } else {
                let recursion = std::mem::take(&mut agenda.recursion);
                drop(agenda);
                return self.evaluate(&recursion);
            }
        }
    }

    fn publish(&mut self, item: ItemId, agenda: &mut Agenda<'a, N>) -> Result<(), Failure> {
        let (plan, Item { term, relation, .. }) = (self.plan, &self.items[item as usize]);
        let (table, args) = (&plan.relations[*relation as usize], self.store.args(*term));
        // A join that starts waiting from here on finds the item in the index.
        let mut woken: SmallVec<[(u64, usize); 2]> = SmallVec::new();
        for (index, key) in &table.indexes {
            let key = hash(*index, &key.iter().map(|&at| args[at]).collect::<SmallVec<[_; 12]>>());
            self.indexes.entry(key).or_default().push(item);
            woken.extend(agenda.waiting.get(&key).map(|cursors| (key, cursors.len())));
        }
        for &(rule, join) in &table.triggers {
            let mut cursor = Cursor::new(rule, &plan.rules[rule], join);
            cursor.driver = Some(item);
            self.try_item(&mut cursor, 0, item, agenda)?;
        }
        for (key, count) in woken {
            for at in 0..count {
                let mut cursor = agenda.waiting[&key][at].clone();
                let action = cursor.waits_at;
                self.try_item(&mut cursor, action, item, agenda)?;
            }
        }
        Ok(())
    }

    /// Has the relation's items for this goal found: at once if it is in an earlier stratum.
    fn demand(
        &mut self,
        relation: usize,
        goal: Goal,
        agenda: Option<&mut Agenda<'a, N>>,
    ) -> Result<(), Failure> {
        if !self.goals.insert((relation, goal.clone())) {
            return Ok(());
        }
        self.check_items(relation)?;
        match agenda {
            Some(agenda) => agenda.goals.push((relation, goal)),
            None => self.work_off(Agenda { goals: vec![(relation, goal)], ..Agenda::default() })?,
        }
        Ok(())
    }

    fn item(&mut self, relation: usize, term: TermId, agenda: &mut VecDeque<ItemId>) -> ItemId {
        *self.ids.entry(term).or_insert_with(|| {
            let id = self.items.len() as ItemId;
            self.items.push(Item { term, relation: relation as u32, total: None, place: UNBOUND });
            agenda.push_back(id);
            self.steps += 2;
            id
        })
    }

    fn contribute(&mut self, id: ItemId, new: Contribution<N>) {
        self.items[id as usize].total = Some(self.combined(id, self.items[id as usize].total, new));
    }

    #[inline]
    fn combined(
        &mut self,
        id: ItemId,
        total: Option<Contribution<N>>,
        new: Contribution<N>,
    ) -> Contribution<N> {
        let Item { term, relation, .. } = self.items[id as usize];
        let aggregator = self.plan.relations[relation as usize].aggregator;
        let mut total = total.map_or(new, |total| combine(aggregator, total, new, self.store));
        if let Some(fault) = total.value.fault() {
            total.value = Value::Term(self.store.blame(fault, total.rule as usize, term));
        }
        total
    }

    fn check_items(&self, relation: usize) -> Result<(), Failure> {
        let count = (self.items.len() - self.given).max(self.goals.len());
        if count as u64 > self.limits.items {
            Err(self.grows(relation, self.limits.items, "items"))
        } else {
            Ok(())
        }
    }

    fn spend(&mut self, steps: u64, relation: usize) -> Result<(), Failure> {
        self.steps += steps;
        if self.steps > self.limits.steps {
            Err(self.grows(relation, self.limits.steps, "steps"))
        } else {
            Ok(())
        }
    }

    fn grows(&self, relation: usize, limit: u64, unit: &'static str) -> Failure {
        Failure::Grows { predicate: self.plan.relations[relation].predicate.clone(), limit, unit }
    }
}
