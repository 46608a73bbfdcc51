//! Carries out one join, and fires the rule for each binding that it finds.

use smallvec::SmallVec;

use super::agenda::Agenda;
use super::items::{Key, Matches, picked};
use super::{Chart, ItemId, Items};
use crate::Failure;
use crate::expression::Frame;
use crate::fault::{Fault, Problem};
use crate::plan::{Action, Compiled, Scan};
use crate::store::{TermId, UNBOUND, is_fault};
use crate::value::Numeric;
use dyna_core::program::Var;

/// A join in progress.
pub struct Cursor<'a, N> {
    pub number: usize,
    pub rule: &'a Compiled<N>,
    actions: &'a [Action<N>],
    /// The new item that started it, at its first action.
    pub driver: Option<ItemId>,
    waits_at: usize,
    pub bindings: SmallVec<[TermId; 16]>,
    pub matched: SmallVec<[ItemId; 6]>,
    /// An error on the way, which counts only if the rule then fires.
    pub fault: Option<TermId>,
}

impl<'a, N> Cursor<'a, N> {
    #[inline(always)]
    pub fn new(number: usize, rule: &'a Compiled<N>, join: usize) -> Self {
        Cursor {
            number,
            rule,
            actions: &rule.joins[join],
            driver: None,
            waits_at: 0,
            bindings: unbound(rule.slot_count),
            matched: unbound(rule.subgoals.len()),
            fault: None,
        }
    }

    #[inline]
    pub fn frame<'f>(&'f self, items: &'f Items<N>) -> Frame<'f, N> {
        Frame { bindings: &self.bindings, matched: &self.matched, saved: &[], items: items.all() }
    }

    pub fn late_reads(&self) -> impl Iterator<Item = ItemId> {
        let reads = self.rule.subgoals.iter().zip(&self.matched);
        reads.filter(|(subgoal, _)| subgoal.is_late).map(|(_, &item)| item)
    }

    fn unbind(&mut self, variables: &[Var]) {
        variables.iter().for_each(|&var| self.bindings[var] = UNBOUND);
    }
}

/// Filling the whole of a short buffer is quicker than filling a part of it.
#[inline(always)]
fn unbound<const SHORT: usize>(count: usize) -> SmallVec<[u32; SHORT]> {
    if count <= SHORT {
        SmallVec::from_buf_and_len([UNBOUND; SHORT], count)
    } else {
        SmallVec::from_vec(vec![UNBOUND; count])
    }
}

impl<N> Clone for Cursor<'_, N> {
    fn clone(&self) -> Self {
        let (bindings, matched) =
            (SmallVec::from_slice(&self.bindings), SmallVec::from_slice(&self.matched));
        Cursor { bindings, matched, ..*self }
    }
}

pub type Outcome = Result<(), Failure>;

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
                Action::Subsets { var, set } => return self.subsets(cursor, at, *var, set, agenda),
                Action::Supersets { var, set, lower, upper } => {
                    return self.supersets(cursor, at, (*var, set), [lower, upper], agenda);
                }
                Action::IsInteger(var) => {
                    let number = self.store.number(cursor.bindings[*var]);
                    (number.is_some_and(|number| number.is_whole()), None, false)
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
            self.note_caution(cursor.rule.source);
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

    #[inline]
    pub(super) fn dead_end(&mut self, agenda: &Agenda<'a, N>) -> Outcome {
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

    #[inline(always)]
    fn scan(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        scan: &Scan,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        for (spare, pattern) in &scan.key.computed {
            cursor.bindings[*spare] = pattern.build(&cursor.bindings, self.store);
        }
        // Only an error on the way can have left a fault in a variable.
        if cursor.fault.is_some()
            && let Some(fault) =
                picked(&scan.key.variables, &cursor.bindings).find(|&arg| is_fault(arg))
        {
            return Err(self.stop(fault, cursor.rule));
        }
        if scan.asks_or_waits {
            self.ask_and_wait(cursor, at, scan, agenda)?;
        }
        if scan.subgoal.is_optional {
            return self.look_for(cursor, at, scan, agenda);
        }
        match self.items.matching(scan, picked(&scan.key.variables, &cursor.bindings)) {
            Some(matches) => self.go_through(cursor, at, scan, matches, agenda),
            None => self.dead_end(agenda),
        }
    }

    /// Goes on with the item under `not`, or without it. One of the same recursion may be yet to come,
    /// so it is added without a value.
    #[inline(never)]
    fn look_for(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        scan: &Scan,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let (relation, args) =
            (scan.subgoal.relation, picked(&scan.key.variables, &cursor.bindings));
        let item = if scan.subgoal.is_late {
            Some(self.item(relation, args, agenda).0)
        } else {
            self.items.find(relation, args)
        };
        cursor.matched[scan.lookup] = item.unwrap_or(UNBOUND);
        self.join(cursor, at + 1, agenda)
    }

    /// Demands the scan's items, and leaves a copy of the join for those that are yet to come.
    #[inline(never)]
    fn ask_and_wait(
        &mut self,
        cursor: &Cursor<'a, N>,
        at: usize,
        scan: &Scan,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let subgoal = &scan.subgoal;
        if let Some(goal) = &scan.goal {
            let goal = goal.iter().map(|arg| arg.build(&cursor.bindings, self.store)).collect();
            self.demand(
                subgoal.relation,
                goal,
                if subgoal.is_recursive { Some(&mut *agenda) } else { None },
            )?;
        }
        if subgoal.is_recursive && !subgoal.is_optional && !cursor.rule.is_triggered {
            let key = Key::of(picked(&scan.key.variables, &cursor.bindings));
            let waiting = agenda.waiting.entry((scan.index.number, key)).or_default();
            waiting.push(Cursor { waits_at: at, ..cursor.clone() });
            agenda.waiting_count += 1;
        }
        Ok(())
    }

    /// Gives a new item to the scan at which the join starts or waits.
    #[inline]
    pub(super) fn resume(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        item: ItemId,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let scan = cursor.actions[cursor.waits_at].as_scan();
        self.go_through(cursor, cursor.waits_at, scan, Matches::one(item), agenda)
    }

    /// Goes on from the scan with this index, with each item that matches there. Most of the
    /// time goes into this loop, so what it usually calls is inlined.
    #[inline(never)]
    pub(super) fn go_through(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        scan: &Scan,
        matches: Matches,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let (rule, actions) = (cursor.rule, cursor.actions);
        for number in 0..matches.count as usize {
            self.spend(1, rule.relation, agenda)?;
            let (id, args) = self.items.nth(scan, matches, number);
            if scan.skips_driver && cursor.driver == Some(id) {
                continue;
            }
            cursor.matched[scan.lookup] = id;
            if !scan.bind(args, &mut cursor.bindings, self.store) {
                self.dead_end(agenda)?;
                continue;
            }
            let next = match &self.items[id].total {
                _ if scan.subgoal.is_late => at + 1,
                Some(total) if total.value.fault().is_some() && scan.subgoal.is_value_used => {
                    self.join_despite(total.value.fault(), cursor, at + 1, agenda)?;
                    continue;
                }
                Some(total) if !scan.subgoal.needs_key || total.key != UNBOUND => {
                    at + 1 + usize::from(scan.is_tested && total.value.plainly_holds())
                }
                _ => {
                    self.dead_end(agenda)?;
                    continue;
                }
            };
            match actions.get(next) {
                None => self.fire(cursor, agenda)?,
                Some(Action::Scan(scan)) => self.scan(cursor, next, scan, agenda)?,
                Some(_) => self.join(cursor, next, agenda)?,
            }
        }
        Ok(())
    }
}
