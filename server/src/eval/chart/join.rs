//! Carries out one join, and fires the rule for each binding that it finds.

use smallvec::{SmallVec, smallvec};

use super::agenda::Agenda;
use super::items::{Key, Matches};
use super::{Chart, ItemId, Items};
use crate::eval::Failure;
use crate::eval::expression::{Expression, Frame};
use crate::eval::fault::{Fault, Problem};
use crate::eval::plan::{Action, Column, Compiled, Scan};
use crate::eval::store::{TermId, UNBOUND, is_fault};
use crate::eval::value::Numeric;
use crate::program::Var;

/// A join in progress.
pub struct Cursor<'a, N> {
    pub number: usize,
    pub rule: &'a Compiled<N>,
    actions: &'a [Action<N>],
    /// The new item that started it, at its first action.
    pub driver: Option<ItemId>,
    waits_at: usize,
    pub bindings: SmallVec<[TermId; 12]>,
    matched: SmallVec<[ItemId; 6]>,
    /// An error on the way, which counts only if the rule then fires.
    pub fault: Option<TermId>,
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

    #[inline]
    pub fn frame<'f>(&'f self, items: &'f Items<N>) -> Frame<'f, N> {
        Frame { bindings: &self.bindings, matched: &self.matched, saved: &[], items }
    }

    pub fn late_reads(&self) -> impl Iterator<Item = ItemId> {
        let reads = self.rule.subgoals.iter().zip(&self.matched);
        reads.filter(|(subgoal, _)| subgoal.is_late).map(|(_, &item)| item)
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

type Outcome = Result<(), Failure>;

impl<'a, N: Numeric> Chart<'a, N> {
    /// Goes on from the action with this index.
    pub(super) fn join(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        from: usize,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        for (at, action) in cursor.actions.iter().enumerate().skip(from) {
            let (passes, fault, is_argument) = match action {
                Action::Scan(scan) => return self.scan(cursor, at, scan, agenda),
                Action::Range { var, lower, upper } => {
                    return self.range(cursor, at, *var, [lower, upper], agenda);
                }
                Action::IsInteger(var) => {
                    let number = self.store.number(cursor.bindings[*var]);
                    (number.is_some_and(|number| number.fract() == 0.0), None, false)
                }
                Action::Test { test, is_argument, is_zero_true } => {
                    let frame = cursor.frame(&self.items);
                    if let Some(holds) = test.comparison(&frame) {
                        (holds, None, false)
                    } else {
                        let value = test.value(&frame, self.store);
                        (
                            value.holds_as_item(*is_zero_true, self.store),
                            value.fault(),
                            *is_argument,
                        )
                    }
                }
                Action::Assign { target, source, binds, is_argument } => {
                    let value = source.term(&cursor.frame(&self.items), self.store);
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
                None if passes => {}
                None => return self.dead_end(agenda),
                Some(Fault { problem: Problem::NotANumber(_), blame: None }) if is_argument => {
                    return self.dead_end(agenda);
                }
                Some(_) => return self.join_despite(fault, cursor, at + 1, agenda),
            }
        }
        self.fire(cursor, agenda)
    }

    fn dead_end(&mut self, agenda: &Agenda<'a, N>) -> Outcome {
        self.work += u64::from(!agenda.is_repeat);
        Ok(())
    }

    #[cold]
    fn join_despite(
        &mut self,
        fault: Option<TermId>,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let before = cursor.fault;
        cursor.fault = before.or(fault);
        self.join(cursor, at, agenda)?;
        cursor.fault = before;
        Ok(())
    }

    /// For a fault that leaves no item to hold it.
    pub(super) fn stop(&self, fault: TermId, rule: &Compiled<N>) -> Failure {
        let fault = self.store.fault(fault).expect("it is a fault");
        fault.failure(self.store, || (rule.source, rule.shown_head.clone()))
    }

    fn scan(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        scan: &Scan,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let (rule, subgoal) = (cursor.rule, &scan.subgoal);
        let mut key: SmallVec<[TermId; 8]> = SmallVec::new();
        for pattern in &scan.key {
            let arg = pattern.build(&cursor.bindings, self.store);
            if is_fault(arg) {
                return Err(self.stop(arg, rule));
            }
            key.push(arg);
        }
        if let Some(goal) = &scan.goal {
            let goal = goal.iter().map(|arg| arg.build(&cursor.bindings, self.store)).collect();
            self.demand(
                subgoal.relation,
                goal,
                if subgoal.is_recursive { Some(&mut *agenda) } else { None },
            )?;
        }
        if subgoal.is_recursive && !rule.is_triggered {
            let waiting = agenda.waiting.entry((scan.index.number, Key::of(&key))).or_default();
            waiting.push(Cursor { waits_at: at, ..cursor.clone() });
            agenda.waiting_count += 1;
        }
        let Some(matches) = self.items.matching(subgoal.relation, &scan.index, &key) else {
            return self.dead_end(agenda);
        };
        for number in 0..matches.count() {
            self.try_item(cursor, at, scan, (matches, number), agenda)?;
        }
        Ok(())
    }

    /// Gives a new item to the scan at which the join starts or waits.
    pub(super) fn resume(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        item: ItemId,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let Action::Scan(scan) = &cursor.actions[cursor.waits_at] else {
            unreachable!("only a scan takes an item")
        };
        self.try_item(cursor, cursor.waits_at, scan, (Matches::One(item), 0), agenda)
    }

    /// Goes on from the scan with this index, if the item matches there.
    #[inline(always)]
    fn try_item(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        scan: &Scan,
        (matches, number): (Matches, usize),
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        self.spend(1, cursor.rule.relation, agenda)?;
        let (id, args) = self.items.nth(matches, number);
        if scan.skips_driver && cursor.driver == Some(id) {
            return Ok(());
        }
        cursor.unbind(&scan.nested);
        cursor.matched[scan.lookup] = id;
        let bindings = &mut cursor.bindings[..];
        for (position, column) in &scan.columns {
            match column {
                Column::Bind(var) => bindings[*var] = args[*position],
                Column::Match(pattern)
                    if pattern.matches(args[*position], bindings, self.store) => {}
                Column::Match(_) => return self.dead_end(agenda),
            }
        }
        match &self.items[id].total {
            _ if scan.subgoal.is_late => {}
            Some(total) if total.value.fault().is_some() && scan.subgoal.is_value_used => {
                return self.join_despite(total.value.fault(), cursor, at + 1, agenda);
            }
            Some(total) if !scan.subgoal.needs_key || total.key != UNBOUND => {}
            _ => return self.dead_end(agenda),
        }
        if at + 1 == cursor.actions.len() {
            self.fire(cursor, agenda)
        } else {
            self.join(cursor, at + 1, agenda)
        }
    }

    fn range(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        var: Var,
        [lower, upper]: [&[Expression<N>]; 2],
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let (mut first, mut last) = (f64::NEG_INFINITY, f64::INFINITY);
        for (bound, is_lower) in
            lower.iter().map(|bound| (bound, true)).chain(upper.iter().map(|bound| (bound, false)))
        {
            let limit = bound.value(&cursor.frame(&self.items), self.store).number(self.store);
            match limit.map_err(|fault| self.stop(fault, cursor.rule))?.float() {
                limit if is_lower => first = first.max(limit.ceil()),
                limit => last = last.min(limit.floor()),
            }
        }
        if last < first {
            return self.dead_end(agenda);
        }
        let count = if last == first { 1 } else { (last - first + 1.0) as u64 };
        self.foresee(count, cursor.rule.relation)?;
        for offset in 0..count {
            self.spend(1, cursor.rule.relation, agenda)?;
            cursor.bindings[var] = self.store.add_number(first + offset as f64);
            self.join(cursor, at + 1, agenda)?;
        }
        Ok(())
    }
}
