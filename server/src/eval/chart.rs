//! Forward chaining: finds every way to fire every rule, each exactly once.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::arithmetic::Arithmetic;
use super::condition::holds;
use super::fixpoint::{Firing, Recursion};
use super::join::Action;
use super::plan::{Compiled, Fact, Plan};
use super::store::{Store, TermId, UNBOUND, hash};
use super::{Failure, Limits};
use crate::program::{Aggregator, Product, limits};

/// Items are numbered in the order in which they are found.
pub type ItemId = u32;

pub struct Item<V> {
    pub term: TermId,
    pub relation: usize,
    pub value: Option<V>,
}

pub struct Chart<'a, A: Arithmetic> {
    pub plan: &'a Plan<A::Value>,
    pub arithmetic: &'a A,
    pub limits: Limits,
    pub items: Vec<Item<A::Value>>,
    /// For each rule of the program.
    pub firings: Vec<u64>,
    pub steps: u64,
    ids: FxHashMap<TermId, ItemId>,
    /// Keyed by a hash: a collision costs only a failed match.
    indexes: FxHashMap<u64, SmallVec<[ItemId; 4]>>,
    recursion: Recursion<A::Value>,
}

/// A join in progress.
struct Cursor<'a, V> {
    rule: &'a Compiled<V>,
    /// The new item that started it, and its subgoal.
    driver: Option<(ItemId, usize)>,
    bindings: SmallVec<[TermId; 16]>,
    matched: SmallVec<[ItemId; 8]>,
}

impl<'a, A: Arithmetic> Chart<'a, A> {
    pub fn new(plan: &'a Plan<A::Value>, arithmetic: &'a A, limits: Limits) -> Self {
        Chart {
            plan,
            arithmetic,
            limits,
            items: Vec::new(),
            firings: vec![0; plan.rule_count],
            steps: plan.rules.len() as u64,
            ids: FxHashMap::default(),
            indexes: FxHashMap::default(),
            recursion: Recursion::default(),
        }
    }

    pub fn solve(&mut self, inputs: &[Fact<A::Value>], store: &mut Store) -> Result<(), Failure> {
        let plan = self.plan;
        let mut given: Vec<Vec<ItemId>> = vec![Vec::new(); plan.relations.len()];
        for fact in plan.facts.iter().chain(inputs) {
            let count = self.items.len();
            let id = self.item(fact.relation, fact.item, store);
            given[fact.relation].extend((self.items.len() > count).then_some(id));
            self.contribute(id, fact.value);
            fact.source.inspect(|&rule| self.firings[rule] += 1);
        }
        self.limits.items += self.items.len() as u64;
        for stratum in plan.strata.iter().filter(|rules| !rules.is_empty()) {
            let mut next = self.items.len() as ItemId;
            let mut facts = Vec::new();
            for rule in stratum.iter().map(|&rule| &plan.rules[rule]) {
                facts.append(&mut given[rule.relation]);
                if rule.subgoals.iter().all(|subgoal| !subgoal.is_recursive) {
                    self.start(rule, 0, None, store)?;
                }
            }
            facts.into_iter().try_for_each(|item| self.propagate(item, store))?;
            while (next as usize) < self.items.len() {
                self.propagate(next, store)?;
                next += 1;
            }
            std::mem::take(&mut self.recursion).evaluate(self)?;
        }
        Ok(())
    }

    fn propagate(&mut self, item: ItemId, store: &mut Store) -> Result<(), Failure> {
        let plan = self.plan;
        let triggers = &plan.relations[self.items[item as usize].relation].triggers;
        triggers
            .iter()
            .try_for_each(|&(rule, join)| self.start(&plan.rules[rule], join, Some(item), store))
    }

    fn start(
        &mut self,
        rule: &Compiled<A::Value>,
        join: usize,
        item: Option<ItemId>,
        store: &mut Store,
    ) -> Result<(), Failure> {
        let (bindings, matched) =
            (smallvec![UNBOUND; rule.var_count], smallvec![0; rule.subgoals.len()]);
        let mut cursor = Cursor { rule, driver: None, bindings, matched };
        self.steps += 1;
        match (item, &rule.joins[join][..]) {
            (Some(item), [Action::Scan { subgoal, .. }, rest @ ..]) => {
                cursor.driver = Some((item, *subgoal));
                self.try_item(&mut cursor, *subgoal, item, rest, store)
            }
            (_, actions) => self.join(&mut cursor, actions, store),
        }
    }

    fn try_item(
        &mut self,
        cursor: &mut Cursor<A::Value>,
        subgoal: usize,
        item: ItemId,
        rest: &[Action],
        store: &mut Store,
    ) -> Result<(), Failure> {
        self.steps += 1;
        if self.steps > self.limits.steps {
            return Err(self.grows(cursor.rule.relation, self.limits.steps, "steps"));
        }
        cursor.matched[subgoal] = item;
        let pattern = &cursor.rule.subgoals[subgoal].pattern;
        if pattern.matches(self.items[item as usize].term, &mut cursor.bindings, store) {
            self.join(cursor, rest, store)
        } else {
            Ok(())
        }
    }

    fn join(
        &mut self,
        cursor: &mut Cursor<A::Value>,
        actions: &[Action],
        store: &mut Store,
    ) -> Result<(), Failure> {
        let Some((action, rest)) = actions.split_first() else { return self.fire(cursor, store) };
        let passes = match action {
            Action::Scan { subgoal, index, key, binds } => {
                let args = cursor.rule.subgoals[*subgoal].pattern.arguments();
                let key: SmallVec<[_; 12]> =
                    key.iter().map(|&at| args[at].build(&cursor.bindings, store)).collect();
                let Some(bucket) = self.indexes.get(&hash(*index, &key)) else { return Ok(()) };
                // A firing belongs to its newest recursive item, at that item's first subgoal.
                let end =
                    match cursor.driver.filter(|_| cursor.rule.subgoals[*subgoal].is_recursive) {
                        Some((driver, place)) => driver + ItemId::from(*subgoal > place),
                        None => ItemId::MAX,
                    };
                let candidates = SmallVec::<[_; 32]>::from_slice(
                    &bucket[..bucket.partition_point(|&item| item < end)],
                );
                return candidates.into_iter().try_for_each(|item| {
                    binds.iter().for_each(|&var| cursor.bindings[var] = UNBOUND);
                    self.try_item(cursor, *subgoal, item, rest, store)
                });
            }
            Action::Test { relation, left, right } => {
                let sides =
                    left.value(&cursor.bindings, store).zip(right.value(&cursor.bindings, store));
                sides.is_some_and(|(left, right)| holds(*relation, left, right, store))
            }
            Action::Assign { relation, target, source, binds } => {
                binds.iter().for_each(|&var| cursor.bindings[var] = UNBOUND);
                source.value(&cursor.bindings, store).is_some_and(|value| {
                    holds(*relation, value, value, store)
                        && target.matches(value, &mut cursor.bindings, store)
                })
            }
        };
        if passes { self.join(cursor, rest, store) } else { Ok(()) }
    }

    fn fire(&mut self, cursor: &Cursor<A::Value>, store: &mut Store) -> Result<(), Failure> {
        let rule = cursor.rule;
        let matched = |recursive: bool| {
            let pairs = rule.subgoals.iter().zip(&cursor.matched);
            pairs
                .filter(move |(subgoal, _)| subgoal.is_recursive == recursive)
                .map(|(_, &item)| item)
        };
        let Some(known) = self.multiply(rule.relation, rule.product, rule.weight, matched(false))
        else {
            return Ok(());
        };
        self.firings[rule.source] += 1;
        let term = rule.head.build(&cursor.bindings, store);
        let head = self.item(rule.relation, term, store);
        match cursor.driver {
            Some(_) => {
                self.recursion.push(Firing { head, product: rule.product, known }, matched(true))
            }
            None => self.contribute(head, known),
        }
        if store.depth(term) > 10 * limits::NESTING {
            Err(self.grows(rule.relation, 10 * limits::NESTING as u64, "levels of nesting"))
        } else if self.items.len() as u64 > self.limits.items {
            Err(self.grows(rule.relation, self.limits.items, "items"))
        } else if self.recursion.len() as u64 > self.limits.stored_firings {
            Err(self.grows(rule.relation, self.limits.stored_firings, "firings"))
        } else {
            Ok(())
        }
    }

    /// The product of `first` and the items' values, unless one has none or is false.
    pub fn multiply(
        &self,
        relation: usize,
        product: Product,
        first: A::Value,
        mut items: impl Iterator<Item = ItemId>,
    ) -> Option<A::Value> {
        let value = |item: ItemId| self.items[item as usize].value;
        if self.plan.relations[relation].aggregator == Aggregator::Or {
            let is_true = |item| {
                value(item).is_some_and(|value| {
                    !self.plan.is_zero_false || self.arithmetic.approximate(value) != 0.0
                })
            };
            return items.all(is_true).then_some(self.plan.one);
        }
        items.try_fold(first, |total, item| {
            Some(self.arithmetic.product(product, total, value(item)?))
        })
    }

    fn contribute(&mut self, id: ItemId, value: A::Value) {
        let item = &mut self.items[id as usize];
        item.value = Some(self.arithmetic.aggregate(
            self.plan.relations[item.relation].aggregator,
            item.value,
            value,
        ));
    }

    fn item(&mut self, relation: usize, term: TermId, store: &Store) -> ItemId {
        *self.ids.entry(term).or_insert_with(|| {
            let id = self.items.len() as ItemId;
            self.items.push(Item { term, relation, value: None });
            let (_, args) = store.parts(term);
            for (index, key) in &self.plan.relations[relation].indexes {
                let key: SmallVec<[_; 12]> = key.iter().map(|&at| args[at]).collect();
                self.indexes.entry(hash(*index, &key)).or_default().push(id);
            }
            self.steps += 2;
            id
        })
    }

    pub fn grows(&self, relation: usize, limit: u64, unit: &'static str) -> Failure {
        Failure::Grows { predicate: self.plan.relations[relation].predicate.clone(), limit, unit }
    }
}
