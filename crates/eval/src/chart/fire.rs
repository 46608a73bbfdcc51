//! What happens when a join has found a binding: the rule fires.

use smallvec::SmallVec;

use super::agenda::{Agenda, Pass};
use super::items::picked;
use super::join::Cursor;
use super::{Chart, Contribution, ItemId};
use crate::datum::DEEPEST;
use crate::expression::{Expression, Frame};
use crate::fault::{Fault, Problem};
use crate::limits::Limit;
use crate::plan::{Compiled, Late};
use crate::store::{TermId, UNBOUND, is_fault};
use crate::value::{Numeric, Value};
use crate::{Caution, Failure};
use dyna_core::program::Aggregator;

impl<'a, N: Numeric> Chart<'a, N> {
    #[inline(always)]
    pub(super) fn fire(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Result<(), Failure> {
        let rule = cursor.rule;
        let plain = match &rule.plain {
            _ if agenda.pass == Pass::Witness || cursor.fault.is_some() => None,
            _ if agenda.pass.stores(rule) => None,
            Some(plain) => {
                let (frame, store) = (cursor.frame(&self.items), &mut *self.store);
                let read = |lookup: usize| self.items.value(frame.matched[lookup]);
                if let Some(product) = plain.of_floats(&read) {
                    return self.fire_float(product, cursor, agenda);
                }
                let other = |operand: &Expression<N>| match operand.value(&frame, store) {
                    Value::Number(number) if store.caution.is_none() => Some(number),
                    _ => None,
                };
                plain.value(read, other, rule.minds_signs).map(Value::Number)
            }
            None if rule.is_plain_truth => Some(Value::truth(true)),
            None => None,
        };
        let Some(value) = plain else { return self.fire_in_full(cursor, agenda) };
        self.work += u64::from(!agenda.is_repeat);
        let (head, is_new) = self.head(cursor, agenda)?;
        let new = Contribution { value, rule: rule.source as u32, key: UNBOUND };
        let has_changed = self.deliver(head, new, rule.aggregation);
        self.schedule(head, is_new, has_changed, agenda);
        Ok(())
    }

    /// For a product of floats, which stays in a register. A copy through the stack would have to wait for
    /// every earlier miss of the cache.
    #[inline(always)]
    fn fire_float(
        &mut self,
        product: f64,
        cursor: &mut Cursor<'a, N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Result<(), Failure> {
        let (aggregation, rule) = (cursor.rule.aggregation, cursor.rule.source as u32);
        self.work += u64::from(!agenda.is_repeat);
        let (head, is_new) = self.head(cursor, agenda)?;
        let is_sum = aggregation.is_exact && aggregation.aggregator == Aggregator::Sum;
        let sum = self.items[head].total.as_mut().filter(|_| is_sum);
        let has_changed = match sum.and_then(|sum| sum.add_float(product, rule)) {
            Some(has_changed) => has_changed,
            None => {
                let value = Value::Number(N::of(product.into()));
                self.deliver(head, Contribution { value, rule, key: UNBOUND }, aggregation)
            }
        };
        self.schedule(head, is_new, has_changed, agenda);
        Ok(())
    }

    /// For a firing that is no plain product of numbers, or has to be stored or listed.
    #[inline(never)]
    fn fire_in_full(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Result<(), Failure> {
        if agenda.pass == Pass::Witness {
            agenda.witnesses.extend(self.witness(cursor));
            return Ok(());
        }
        self.work += u64::from(!agenda.is_repeat);
        let (rule, frame, mut is_negative) = (cursor.rule, cursor.frame(&self.items), false);
        let Some(mut value) = rule.early.value(&frame, self.store, &mut is_negative) else {
            return Ok(());
        };
        if let Some(fault) = cursor.fault {
            value = Value::Term(fault);
        }
        let late = if value.fault().is_none() { rule.late.as_ref() } else { None };
        if late.is_none() {
            let Some(fitted) = rule.early.fitted(value, rule.aggregation.aggregator, self.store)
            else {
                return Ok(());
            };
            value = fitted;
        }
        let (head, is_new) = self.head(cursor, agenda)?;
        let frame = cursor.frame(&self.items);
        let new = if let Some(late) = late {
            let mut saved: SmallVec<[_; 4]> = SmallVec::new();
            if late.saves_product {
                saved.push(value);
            }
            saved.extend(late.saved.iter().map(|expression| expression.value(&frame, self.store)));
            let reads: SmallVec<[_; 4]> = cursor.late_reads().collect();
            match agenda.pass {
                Pass::Store => {
                    agenda.recursion.push(cursor.number, head, &reads, &saved);
                    None
                }
                Pass::Count | Pass::Witness => None,
                Pass::Guess(_) | Pass::Replay => {
                    self.complete((rule, late), head, &reads, &saved, true)
                }
            }
        } else {
            let key = if value.fault().is_none() { rule.key.as_ref() } else { None };
            let key = key.map_or(UNBOUND, |key| key.term(&frame, self.store));
            Some(self.keyed(value, rule, key))
        };
        self.take_note(rule, head, is_negative);
        let has_changed = new.is_some_and(|new| self.deliver(head, new, rule.aggregation));
        self.schedule(head, is_new, has_changed, agenda);
        Ok(())
    }

    /// Counts the firing, and gives its item and whether that is new.
    #[inline(always)]
    fn head(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Result<(ItemId, bool), Failure> {
        let rule = cursor.rule;
        for (spare, arg) in &rule.head.computed {
            cursor.bindings[*spare] = arg.term(&cursor.frame(&self.items), self.store);
            self.note_caution(rule.source);
        }
        let known = self.items.find(rule.relation, picked(&rule.head.variables, &cursor.bindings));
        let head = match known {
            Some(head) => head,
            None => self.new_head(cursor, agenda)?,
        };
        self.firings[rule.source] += u64::from(!agenda.is_repeat);
        if rule.late.is_some() {
            self.tally(head, agenda);
        }
        Ok((head, known.is_none()))
    }

    #[inline(never)]
    fn new_head(
        &mut self,
        cursor: &Cursor<'a, N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Result<ItemId, Failure> {
        let rule = cursor.rule;
        let args = picked(&rule.head.variables, &cursor.bindings);
        if let Some(fault) = args.clone().find(|&arg| is_fault(arg)) {
            return Err(self.stop(fault, rule));
        }
        if rule
            .divided
            .iter()
            .any(|&var| self.store.number(cursor.bindings[var]).is_some_and(|key| !key.is_whole()))
        {
            self.cautions.entry(Caution::FractionalKey).or_insert(rule.source);
        }
        if self.store.greatest_depth() >= DEEPEST {
            let relation = &self.plan.relations[rule.relation];
            if args.clone().any(|arg| self.store.depth(arg) >= DEEPEST)
                && !self.plan.strata[relation.stratum].is_on_demand
            {
                let limit = Limit::Count(DEEPEST as u64, "levels of nesting");
                return Err(Failure::Grows { predicate: relation.predicate.clone(), limit });
            }
        }
        let (head, _) = self.item(rule.relation, args, agenda);
        if rule.late.is_some() {
            self.set_size(head, cursor.late_reads());
        }
        Ok(head)
    }

    /// For an item whose first firing is recursive, and reads these items of the recursion.
    pub(super) fn set_size(&mut self, head: ItemId, reads: impl Iterator<Item = ItemId>) {
        let sizes = reads.map(|item| self.items[item].size);
        self.items[head].size = sizes.fold(1, u16::saturating_add);
    }

    /// What a recursive firing gives, with the values that its late subgoals have now.
    #[inline]
    pub(super) fn complete(
        &mut self,
        (rule, late): (&Compiled<N>, &Late<N>),
        head: ItemId,
        matched: &[ItemId],
        saved: &[Value<N>],
        with_key: bool,
    ) -> Option<Contribution<N>> {
        let mut fault = None;
        for (&item, subgoal) in
            matched.iter().zip(&late.reads).filter(|(_, subgoal)| !subgoal.is_optional)
        {
            let value = self.items.value(item)?;
            if subgoal.is_value_used {
                fault = fault.or(value.fault());
            }
        }
        let (frame, mut is_negative) =
            (Frame { bindings: &[], matched, saved, items: self.items.all() }, false);
        let value = late.formula.value(&frame, self.store, &mut is_negative);
        let Some(value) = value else {
            self.note_caution(rule.source);
            return None;
        };
        let value = late.formula.fitted(
            fault.map_or(value, Value::Term),
            rule.aggregation.aggregator,
            self.store,
        )?;
        let key = if with_key && value.fault().is_none() { rule.key.as_ref() } else { None };
        let key = key.map_or(UNBOUND, |key| key.term(&frame, self.store));
        self.take_note(rule, head, is_negative);
        Some(self.keyed(value, rule, key))
    }

    /// Keeps what the user is to be warned of.
    #[inline]
    fn take_note(&mut self, rule: &Compiled<N>, head: ItemId, is_negative: bool) {
        if is_negative && rule.minds_signs && !self.negatives.contains_key(&rule.source) {
            let item = self.term(head);
            self.negatives.insert(rule.source, item);
        }
        self.note_caution(rule.source);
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
