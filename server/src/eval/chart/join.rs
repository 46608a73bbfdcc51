//! Carries out one join, and fires the rule for each binding that it finds.

use smallvec::{SmallVec, smallvec};

use super::{Agenda, Chart, Contribution, ItemId};
use crate::eval::Failure;
use crate::eval::datum::DEEPEST;
use crate::eval::expression::{Expression, Frame};
use crate::eval::fault::{Fault, Problem};
use crate::eval::plan::{Action, Compiled};
use crate::eval::store::{TermId, UNBOUND, hash, is_fault};
use crate::eval::value::{Numeric, Value};
use crate::program::Var;

/// A join in progress.
pub struct Cursor<'a, N> {
    number: usize,
    rule: &'a Compiled<N>,
    actions: &'a [Action<N>],
    /// The new item that started it, at its first action.
    pub driver: Option<ItemId>,
    pub waits_at: usize,
    pub bindings: SmallVec<[TermId; 12]>,
    matched: SmallVec<[ItemId; 6]>,
    /// An error on the way, which counts only if the rule then fires.
    fault: Option<TermId>,
}

impl<'a, N> Cursor<'a, N> {
    pub fn new(number: usize, rule: &'a Compiled<N>, join: usize) -> Self {
        let (bindings, matched) =
            (smallvec![UNBOUND; rule.slot_count], smallvec![0; rule.subgoals.len()]);
        Cursor {
            number,
            rule,
            actions: &rule.joins[join],
            driver: None,
            waits_at: 0,
            bindings,
            matched,
            fault: None,
        }
    }

    fn unbind(&mut self, variables: &[Var]) {
        variables.iter().for_each(|&var| self.bindings[var] = UNBOUND);
    }
}

impl<N> Clone for Cursor<'_, N> {
    fn clone(&self) -> Self {
        let (bindings, matched) =
            (SmallVec::from_slice(&self.bindings), SmallVec::from_slice(&self.matched));
        Cursor { bindings, matched, ..*self }
    }
}

type Progress = Result<(), Failure>;

impl<'a, N: Numeric> Chart<'a, N> {
    fn value(&mut self, expression: &Expression<N>, cursor: &Cursor<N>) -> Value<N> {
        let frame = Frame {
            bindings: &cursor.bindings,
            matched: &cursor.matched,
            saved: &[],
            items: &self.items,
        };
        expression.value(&frame, self.store)
    }

    /// Goes on from the action with this index.
    pub(super) fn join(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        agenda: &mut Agenda<'a, N>,
    ) -> Progress {
        let Some(action) = cursor.actions.get(at) else { return self.fire(cursor, agenda) };
        let (passes, fault, is_argument) = match action {
            Action::Scan { subgoal, index, key, .. } => {
                return self.scan(cursor, at, *subgoal, *index, key, agenda);
            }
            Action::Range { var, lower, upper } => {
                return self.range(cursor, at, *var, [lower, upper], agenda);
            }
            Action::IsInteger(var) => {
                let number = self.store.number(cursor.bindings[*var]);
                (number.is_some_and(|number| number.fract() == 0.0), None, false)
            }
            Action::Test { test, is_argument, is_zero_true } => {
                let value = self.value(test, cursor);
                (value.holds_as_item(*is_zero_true, self.store), value.fault(), *is_argument)
            }
            Action::Assign { target, source, binds, is_argument } => {
                let value = self.value(source, cursor).term(self.store);
                if is_fault(value) {
                    binds.iter().for_each(|&var| cursor.bindings[var] = value);
                    (false, Some(value), *is_argument)
                } else {
                    cursor.unbind(binds);
                    (target.matches(value, &mut cursor.bindings, self.store), None, false)
                }
            }
        };
        match fault.and_then(|fault| self.store.fault(fault)) {
            None if passes => self.join(cursor, at + 1, agenda),
            None => Ok(()),
            Some(Fault { problem: Problem::NotANumber(_), blame: None }) if is_argument => Ok(()),
            Some(_) => self.join_despite(fault, cursor, at + 1, agenda),
        }
    }

    fn join_despite(
        &mut self,
        fault: Option<TermId>,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        agenda: &mut Agenda<'a, N>,
    ) -> Progress {
        let before = cursor.fault;
        cursor.fault = before.or(fault);
        self.join(cursor, at, agenda)?;
        cursor.fault = before;
        Ok(())
    }

    /// For a fault that leaves no item to hold it.
    fn stop(&self, fault: TermId, rule: &Compiled<N>) -> Failure {
        let fault = self.store.fault(fault).expect("it is a fault");
        fault.failure(self.store, || (rule.source, rule.shown_head.clone()))
    }

    fn scan(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        place: usize,
        index: u32,
        key: &[usize],
        agenda: &mut Agenda<'a, N>,
    ) -> Progress {
        let (rule, plan) = (cursor.rule, self.plan);
        let subgoal = &rule.subgoals[place];
        let (table, args) = (&plan.relations[subgoal.relation], subgoal.pattern.arguments());
        let key: SmallVec<[_; 12]> =
            key.iter().map(|&at| args[at].build(&cursor.bindings, self.store)).collect();
        if let Some(&fault) = key.iter().find(|&&arg| is_fault(arg)) {
            return Err(self.stop(fault, rule));
        }
        if plan.strata[table.stratum].is_on_demand {
            let goal = table
                .needs
                .iter()
                .map(|&need| args[need].build(&cursor.bindings, self.store))
                .collect();
            self.demand(
                subgoal.relation,
                goal,
                if subgoal.is_recursive { Some(&mut *agenda) } else { None },
            )?;
        }
        let key = hash(index, &key);
        if subgoal.is_recursive && !rule.is_triggered {
            agenda.waiting.entry(key).or_default().push(Cursor { waits_at: at, ..cursor.clone() });
            agenda.waiting_count += 1;
            if agenda.waiting_count > self.limits.stored_firings / WAITING_COST {
                return Err(self.grows(
                    rule.relation,
                    self.limits.stored_firings / WAITING_COST,
                    "unfinished firings",
                ));
            }
        }
        let Some(bucket) = self.indexes.get(&key) else { return Ok(()) };
        // A firing belongs to its newest recursive item, at that item's first subgoal.
        let is_before_driver =
            matches!(cursor.actions[0], Action::Scan { subgoal: first, .. } if place < first);
        let left_out = if is_before_driver { cursor.driver } else { None };
        for item in SmallVec::<[_; 32]>::from_slice(bucket) {
            if Some(item) != left_out {
                self.try_item(cursor, at, item, agenda)?;
            }
        }
        Ok(())
    }

    /// Goes on from the scan with this index, if the item matches there.
    pub(super) fn try_item(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        id: ItemId,
        agenda: &mut Agenda<'a, N>,
    ) -> Progress {
        let Action::Scan { subgoal: place, binds, .. } = &cursor.actions[at] else {
            unreachable!("only a scan takes an item")
        };
        self.spend(1, cursor.rule.relation)?;
        cursor.unbind(binds);
        cursor.matched[*place] = id;
        let (subgoal, item) = (&cursor.rule.subgoals[*place], &self.items[id as usize]);
        if !subgoal.pattern.matches(item.term, &mut cursor.bindings, self.store) {
            return Ok(());
        }
        match item.total {
            _ if subgoal.is_late => self.join(cursor, at + 1, agenda),
            Some(total) if total.value.fault().is_some() && subgoal.is_value_used => {
                self.join_despite(total.value.fault(), cursor, at + 1, agenda)
            }
            Some(total) if !subgoal.needs_key || total.key != UNBOUND => {
                self.join(cursor, at + 1, agenda)
            }
            _ => Ok(()),
        }
    }

    fn range(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        var: Var,
        [lower, upper]: [&[Expression<N>]; 2],
        agenda: &mut Agenda<'a, N>,
    ) -> Progress {
        let (mut first, mut last) = (f64::NEG_INFINITY, f64::INFINITY);
        for (bound, is_lower) in
            lower.iter().map(|bound| (bound, true)).chain(upper.iter().map(|bound| (bound, false)))
        {
            let limit = self.value(bound, cursor).number(self.store);
            match limit.map_err(|fault| self.stop(fault, cursor.rule))?.float() {
                limit if is_lower => first = first.max(limit.ceil()),
                limit => last = last.min(limit.floor()),
            }
        }
        if last < first {
            return Ok(());
        }
        // A range that could never be finished is refused before it is begun.
        let count = if last == first { 1.0 } else { last - first + 1.0 };
        self.spend(count.min(self.limits.steps as f64) as u64, cursor.rule.relation)?;
        for offset in 0..count as u64 {
            cursor.bindings[var] = self.store.add_number(first + offset as f64);
            self.join(cursor, at + 1, agenda)?;
        }
        Ok(())
    }

    fn fire(&mut self, cursor: &Cursor<'a, N>, agenda: &mut Agenda<'a, N>) -> Progress {
        let (rule, table) = (cursor.rule, &self.plan.relations[cursor.rule.relation]);
        let frame = Frame {
            bindings: &cursor.bindings,
            matched: &cursor.matched,
            saved: &[],
            items: &self.items,
        };
        let mut is_negative = false;
        let Some(mut value) = rule.early.value(&frame, self.store, &mut is_negative) else {
            return Ok(());
        };
        if let Some(fault) = cursor.fault {
            value = Value::Term(fault);
        }
        let late = if value.fault().is_none() { rule.late.as_ref() } else { None };
        if late.is_none() {
            let Some(fitted) = rule.early.fitted(value, table.aggregator, self.store) else {
                return Ok(());
            };
            value = fitted;
        }
        let term = rule.head.term(&frame, self.store);
        if is_fault(term) {
            return Err(self.stop(term, rule));
        }
        self.firings[rule.source] += 1;
        if is_negative && rule.minds_signs {
            self.negatives.entry(rule.source).or_insert(term);
        }
        let head = self.item(rule.relation, term, &mut agenda.items);
        if let Some(late) = late {
            let reads =
                rule.subgoals.iter().zip(&cursor.matched).filter(|(subgoal, _)| subgoal.is_late);
            agenda.recursion.push(cursor.number, head, reads.map(|(_, &item)| item));
            if late.saves_product {
                agenda.recursion.saved.push(value);
            }
            for expression in &late.saved {
                let saved = self.value(expression, cursor);
                agenda.recursion.saved.push(saved);
            }
        } else {
            let key = if value.fault().is_none() { rule.key.as_ref() } else { None };
            let key = key.map_or(UNBOUND, |key| self.value(key, cursor).term(self.store));
            self.contribute(head, self.keyed(value, rule, key));
        }
        if self.store.depth(term) > DEEPEST && !self.plan.strata[table.stratum].is_on_demand {
            return Err(self.grows(rule.relation, DEEPEST as u64, "levels of nesting"));
        }
        if agenda.recursion.len() as u64 > self.limits.stored_firings {
            return Err(self.grows(rule.relation, self.limits.stored_firings, "firings"));
        }
        self.check_items(rule.relation)
    }

    /// A key that is built from a missing one is missing too. Any other fault in it spoils the value.
    pub(super) fn keyed(
        &self,
        value: Value<N>,
        rule: &Compiled<N>,
        key: TermId,
    ) -> Contribution<N> {
        let rule = rule.source as u32;
        match self.store.fault(key) {
            None => Contribution { value, rule, key },
            Some(Fault { problem: Problem::NoKey, .. }) => {
                Contribution { value, rule, key: UNBOUND }
            }
            Some(_) => Contribution { value: Value::Term(key), rule, key: UNBOUND },
        }
    }
}

/// A join that waits takes about as much memory as this many stored firings.
const WAITING_COST: u64 = 5;
