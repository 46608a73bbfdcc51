//! Finds every way to fire every rule, a stratum at a time.
//!
//! A new item goes on the [`agenda`], and is *published* when its turn comes: joins can find it, it
//! starts the joins that it triggers, and it resumes the joins that wait for it. A stratum that is
//! computed on demand also has goals on its agenda, so the depth of a recursion never reaches the
//! call stack. A [`join`] takes one binding at a time, and a [`batch`] many, where the rule is simple
//! enough. Where firings had to be stored, the [`fixpoint`] then gives their items values.

mod agenda;
mod aggregate;
mod answers;
mod batch;
mod cycle;
mod fire;
mod fixpoint;
mod gain;
mod guards;
mod items;
mod join;
mod linear;
mod meter;
mod newton;
mod ranges;
mod witness;

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use self::agenda::{Agenda, Pass};
use self::aggregate::{combine, represented};
pub use self::aggregate::{is_same, prefers_key};
pub use self::answers::{RESULT_SIZE, datum, shown_value, too_long};
use self::batch::{Batch, FEWEST_ROWS};
pub use self::items::Items;
use self::items::{Key, picked};
use self::join::Cursor;
use self::meter::Meter;
pub use self::witness::Witness;
use super::facts::{Facts, OUTSIDE};
pub use super::item::{Contribution, ItemId};
use super::limits::Limits;
use super::plan::{Aggregation, Plan};
use super::solved::{Fetched, Solved};
use super::store::{Store, TermId, UNBOUND};
use super::value::{Numeric, Value};
use super::{Caution, Failure};
use dyna_core::program::Predicate;

pub struct Chart<'a, N> {
    pub plan: &'a Plan<N>,
    pub items: Items<N>,
    /// For each rule of the program.
    pub firings: Vec<u64>,
    /// The firings of all but the plain facts, and the join steps that led to none.
    pub work: u64,
    /// For each rule that minds signs, an item for which it had a negative factor.
    pub negatives: FxHashMap<usize, TermId>,
    /// For each caution, the first rule that called for it.
    pub cautions: BTreeMap<Caution, usize>,
    pub has_summed_a_cycle: bool,
    pub steps: u64,
    pub solved: Option<&'a dyn Solved>,
    inputs: &'a [(Predicate, Facts<'a, N>)],
    store: &'a mut Store,
    keeping: Firings,
    meter: Meter<'a>,
    goals: FxHashSet<(usize, Goal)>,
    /// The batches that are not in use.
    batches: Vec<Box<Batch<N>>>,
}

/// What becomes of the firings of recursive rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Firings {
    /// Each is used as it is found, unless it is on demand, on a cycle or behind one.
    Streamed,
    /// The firings are streamed, in a plan that can also find the firings of an item again.
    Explained,
    Stored,
}

/// The arguments that a relation needs.
type Goal = SmallVec<[TermId; 4]>;

impl<'a, N: Numeric> Chart<'a, N> {
    pub fn new(
        plan: &'a Plan<N>,
        inputs: &'a [(Predicate, Facts<'a, N>)],
        store: &'a mut Store,
        limits: Limits<'a>,
        keeping: Firings,
    ) -> Self {
        Chart {
            plan,
            items: Items::new(plan),
            // One more, for the probes.
            firings: vec![0; plan.rule_count + 1],
            work: 0,
            negatives: FxHashMap::default(),
            cautions: BTreeMap::new(),
            has_summed_a_cycle: false,
            steps: plan.rules.len() as u64,
            solved: None,
            inputs,
            store,
            keeping,
            meter: Meter::new(limits),
            goals: FxHashSet::default(),
            batches: Vec::new(),
        }
    }

    pub fn store(&self) -> &Store {
        self.store
    }

    pub fn find(&self, term: TermId) -> Option<ItemId> {
        let relation = *self.plan.relation_ids.get(&self.store.predicate(term)?)?;
        self.items.find(relation, self.store.args(term).iter().copied())
    }

    /// The item as one term. Only messages and comparisons need that.
    pub fn term(&mut self, item: ItemId) -> TermId {
        let functor = self.plan.relations[self.items[item].relation as usize].functor;
        self.store.apply(functor, self.items.args(item))
    }

    pub fn solve(&mut self) -> Result<(), Failure> {
        for stratum in &self.plan.strata {
            self.begin_stratum();
            self.solve_stratum(stratum)?;
        }
        Ok(())
    }

    /// The relation's facts: those of the program, and then those from outside it, each with its arguments.
    fn facts(
        &self,
        relation: usize,
    ) -> impl Iterator<Item = (&'a [TermId], Contribution<N>)> + use<'a, N> {
        let own = &self.plan.relations[relation];
        let inputs = self.inputs.iter().filter(|(predicate, _)| *predicate == own.predicate);
        [&own.facts].into_iter().chain(inputs.map(|(_, facts)| facts)).flat_map(|facts| {
            (0..facts.count()).map(|at| {
                let (value, rule) = facts.value(at);
                let args = &facts.args[at * own.predicate.arity..][..own.predicate.arity];
                (args, Contribution { value, rule, key: UNBOUND })
            })
        })
    }

    /// Starts the joins that no item triggers.
    fn pursue(
        &mut self,
        relation: usize,
        goal: &Goal,
        agenda: &mut Agenda<'a, N>,
    ) -> Result<(), Failure> {
        let plan = self.plan;
        let rules = plan.relations[relation].rules.iter().map(|&rule| (rule, &plan.rules[rule]));
        for (number, rule) in rules.filter(|(_, rule)| !rule.is_triggered) {
            self.spend(1, relation, agenda)?;
            if let Some(join) = self.batched(number, agenda.pass) {
                self.join_from_scratch(&join, agenda)?;
                continue;
            }
            let mut cursor = Cursor::new(number, rule, 0);
            rule.goal.iter().zip(goal).for_each(|(&var, &arg)| cursor.bindings[var] = arg);
            self.join(&mut cursor, 0, agenda)?;
        }
        Ok(())
    }

    /// Tells the joins of an item that has just been published.
    fn announce(&mut self, item: ItemId, agenda: &mut Agenda<'a, N>) -> Result<(), Failure> {
        if agenda.waiting.is_empty() {
            return self.trigger(&[item], agenda);
        }
        // A join that starts waiting from here on finds the item in the index.
        let mut woken: SmallVec<[_; 2]> = SmallVec::new();
        for index in &self.plan.relations[self.items[item].relation as usize].indexes {
            let key = (index.number, Key::of(picked(&index.positions, self.items.args(item))));
            woken.extend(agenda.waiting.get(&key).map(|cursors| (key, cursors.len())));
        }
        self.trigger(&[item], agenda)?;
        for (key, count) in woken {
            for at in 0..count {
                self.resume(&mut agenda.waiting[&key][at].clone(), item, agenda)?;
            }
        }
        Ok(())
    }

    /// The items are of one relation.
    #[inline]
    fn trigger(&mut self, items: &[ItemId], agenda: &mut Agenda<'a, N>) -> Result<(), Failure> {
        let plan = self.plan;
        for &(rule, index) in &plan.relations[self.items[items[0]].relation as usize].triggers {
            if items.len() >= FEWEST_ROWS
                && let Some(join) = self.batched(rule, agenda.pass)
            {
                self.join_from(&join, items, agenda)?;
                continue;
            }
            for &item in items {
                let mut cursor = Cursor::new(rule, &plan.rules[rule], index);
                cursor.driver = Some(item);
                self.resume(&mut cursor, item, agenda)?;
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
        let is_solved = self.plan.relations[relation].is_solved;
        // An item of the arrays shows by itself that it has been fetched, and a hole is quick to find again.
        let is_new = match is_solved && !goal.contains(&UNBOUND) {
            true => self
                .items
                .find(relation, goal.iter().copied())
                .is_none_or(|item| !self.items[item].is_published),
            false => self.goals.insert((relation, goal.clone())),
        };
        if !is_new {
            return Ok(());
        }
        if is_solved {
            return self.fetch(relation, &goal);
        }
        if let Some(agenda) = agenda {
            agenda.goals.push((relation, goal));
            return Ok(());
        }
        let mut agenda = Agenda::new(Pass::Store);
        agenda.goals.push((relation, goal));
        self.work_off(&mut agenda)?;
        self.settle(agenda)
    }

    fn fetch(&mut self, relation: usize, goal: &Goal) -> Result<(), Failure> {
        let solved = self.solved.expect("the plan was made for solved predicates");
        let predicate = &self.plan.relations[relation].predicate;
        solved.fetch(predicate, goal, self.store, &mut |Fetched { args, value, key }| {
            let value = match value {
                Value::Number(number) => Value::Number(N::of(number)),
                Value::Term(term) => Value::Term(term),
            };
            let (item, _) = self.items.find_or_add(relation, args.iter().copied());
            self.items[item].total = Some(Contribution { value, rule: OUTSIDE, key });
            self.items.publish(item);
            self.steps += 2;
        })
    }

    /// Adds what a fact or a firing gives to its item, and says whether that made a difference.
    #[inline(always)]
    fn deliver(&mut self, item: ItemId, new: Contribution<N>, aggregation: Aggregation) -> bool {
        if let Value::Number(number) = &new.value {
            // The limits are looked at every so many steps, and one step may take megabytes.
            self.steps += number.num().bulk() / 4;
        }
        match &mut self.items[item].total {
            _ if !aggregation.is_exact => {}
            Some(total) => {
                if let Some(has_changed) = total.absorb(&new, aggregation.aggregator) {
                    return has_changed;
                }
            }
            None if new.value.fault().is_some() => {}
            empty => {
                *empty = Some(new);
                return true;
            }
        }
        self.deliver_in_full(item, new)
    }

    #[inline(never)]
    fn deliver_in_full(&mut self, item: ItemId, new: Contribution<N>) -> bool {
        let old = self.items[item].total.take();
        let total = self.combined(item, old.clone(), new);
        let has_changed = old.is_none_or(|old| old.differs_from(&total));
        self.items[item].total = Some(total);
        has_changed
    }

    #[inline]
    fn combined(
        &mut self,
        id: ItemId,
        total: Option<Contribution<N>>,
        new: Contribution<N>,
    ) -> Contribution<N> {
        let relation = &self.plan.relations[self.items[id].relation as usize];
        let new = represented(new, &relation.representation, self.store);
        let mut total = match total {
            Some(total) => {
                let total = combine(relation.aggregator, total, new, self.store);
                represented(total, &relation.representation, self.store)
            }
            None => new,
        };
        self.note_caution(total.rule as usize);
        if let Some(fault) = total.value.fault() {
            let term = self.term(id);
            total.value = Value::Term(self.store.blame(fault, total.rule as usize, term));
        }
        total
    }

    /// Puts down to this rule whatever arithmetic has had to say since the last call.
    #[inline]
    fn note_caution(&mut self, rule: usize) {
        if let Some(caution) = self.store.caution.take() {
            self.cautions.entry(caution).or_insert(rule);
        }
    }
}
