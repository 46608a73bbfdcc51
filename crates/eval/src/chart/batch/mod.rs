//! Carries out a [`Batched`] join for many bindings at once, a scan at a time.
//!
//! A binding is a *row* of items, one for each scan so far. With `reach(X,Z) :- reach(X,Y), edge(Y,Z)`
//! and three new items:
//!
//! ```text
//! rows          keys   matches      next rows                  heads
//! reach(a,b)    b      2 edges      reach(a,b)  edge(b,c)      reach(a,c)
//! reach(a,c)    c      none         reach(a,b)  edge(b,d)      reach(a,d)
//! reach(e,d)    d      1 edge       reach(e,d)  edge(d,a)      reach(e,a)
//! ```
//!
//! Each column is filled by a short loop that has nothing to decide, which is why this is faster
//! than a [`Cursor`]. Rows with a value that needs thought, such as an error, go to a cursor after all.

mod columns;
#[cfg(test)]
mod tests;

pub use self::columns::{Batch, ROWS};
use super::agenda::{Agenda, Pass};
use super::items::Matches;
use super::join::{Cursor, Outcome};
use super::{Chart, Contribution, Firings, ItemId};
use crate::datum::DEEPEST;
use crate::plan::{Batched, Compiled, Scan};
use crate::store::UNBOUND;
use crate::value::{Numeric, Value};

/// Fewer new items than this are quicker with a cursor each.
pub const FEWEST_ROWS: usize = 4;

pub struct Join<'a, N> {
    number: usize,
    rule: &'a Compiled<N>,
    batched: &'a Batched,
}

impl<'a, N> Join<'a, N> {
    fn scan(&self, step: usize) -> &'a Scan {
        self.rule.joins[0][self.batched.scans[step].action].as_scan()
    }
}

impl<'a, N: Numeric> Chart<'a, N> {
    /// `None` if the join is left to cursors. A comparison's joins all are, being too small to gain.
    #[inline]
    pub(super) fn batched(&self, number: usize, pass: Pass) -> Option<Join<'a, N>> {
        let rule = &self.plan.rules[number];
        let batched = rule.batched.as_ref()?;
        let is_stored = self.keeping == Firings::Stored || pass.stores(rule);
        if is_stored || self.store.greatest_depth() >= DEEPEST {
            return None;
        }
        Some(Join { number, rule, batched })
    }

    /// For a join that no item triggers.
    pub(super) fn join_from_scratch(
        &mut self,
        join: &Join<'a, N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let mut rows = self.batch(join);
        rows.count = 1;
        self.scan_rows(join, 0, &mut rows, agenda)?;
        self.batches.push(rows);
        Ok(())
    }

    /// For new items of the one recursive subgoal.
    pub(super) fn join_from(
        &mut self,
        join: &Join<'a, N>,
        drivers: &[ItemId],
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let mut rows = self.batch(join);
        rows.count = drivers.len();
        rows.items[join.scan(0).lookup][..drivers.len()].copy_from_slice(drivers);
        self.go_on(join, 0, &mut rows, agenda)?;
        self.batches.push(rows);
        Ok(())
    }

    fn batch(&mut self, join: &Join<'a, N>) -> Box<Batch<N>> {
        let mut batch = self.batches.pop().unwrap_or_else(Batch::empty);
        if batch.items.len() < join.rule.subgoals.len() {
            batch.items.resize(join.rule.subgoals.len(), [UNBOUND; ROWS]);
        }
        batch
    }

    /// The rows have the items of the scans before this one.
    fn scan_rows(
        &mut self,
        join: &Join<'a, N>,
        step: usize,
        rows: &mut Batch<N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let scan = join.scan(step);
        rows.fetch_keys(&join.batched.scans[step].key, &self.items);
        let matches = &mut rows.matches[..rows.count];
        self.items.match_each(scan, &rows.keys, matches);
        if !agenda.is_repeat {
            self.work += matches.iter().filter(|own| own.count == 0).count() as u64;
        }
        let (mut longer, mut next) = (self.batch(join), (0, 0));
        while next.0 < rows.count {
            longer.extend(rows, &mut next, scan, &self.items);
            if longer.count > 0 {
                (0..step).for_each(|earlier| longer.inherit(rows, join.scan(earlier).lookup));
                self.go_on(join, step, &mut longer, agenda)?;
            }
        }
        self.batches.push(longer);
        Ok(())
    }

    /// The rows have the items of this scan too.
    fn go_on(
        &mut self,
        join: &Join<'a, N>,
        step: usize,
        rows: &mut Batch<N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let scan = join.scan(step);
        let (rule, is_last) = (join.rule, step + 1 == join.batched.scans.len());
        let plain = rule.plain.as_ref().filter(|_| is_last);
        if !rows.all_pass(scan, &self.items)
            || plain
                .is_some_and(|plain| rows.multiply(plain, rule.minds_signs, &self.items).is_none())
        {
            return (0..rows.count)
                .try_for_each(|row| self.by_cursor(join, step, rows, row, agenda));
        }
        self.spend(rows.count as u64, rule.relation, agenda)?;
        if !is_last {
            return self.scan_rows(join, step + 1, rows, agenda);
        }
        let first_new = self.items.next_id();
        rows.fetch_keys(&join.batched.head, &self.items);
        self.items.find_or_add_each(rule.relation, &mut rows.keys[..rows.count], &mut rows.heads);
        if plain.is_some() {
            self.fire_rows(
                rule,
                rows,
                first_new,
                |row| Value::Number(rows.values[row].clone()),
                agenda,
            );
        } else {
            self.fire_rows(rule, rows, first_new, |_| Value::truth(true), agenda);
        }
        Ok(())
    }

    /// The heads from `next_new` on have been added for these rows, in their order.
    #[inline(never)]
    fn fire_rows(
        &mut self,
        rule: &Compiled<N>,
        rows: &Batch<N>,
        mut next_new: ItemId,
        value: impl Fn(usize) -> Value<N>,
        agenda: &mut Agenda<'a, N>,
    ) {
        for (row, &head) in rows.heads[..rows.count].iter().enumerate() {
            let is_new = head == next_new;
            if is_new {
                next_new += 1;
                self.enlist(head, agenda);
            }
            if rule.late.is_some() {
                if is_new {
                    let reads =
                        rule.subgoals.iter().zip(&rows.items).filter(|(own, _)| own.is_late);
                    self.set_size(head, reads.map(|(_, items)| items[row]));
                }
                self.tally(head, agenda);
            }
            let new = Contribution { value: value(row), rule: rule.source as u32, key: UNBOUND };
            let has_changed = self.deliver(head, new, rule.aggregation);
            self.schedule(head, is_new, has_changed, agenda);
        }
        if !agenda.is_repeat {
            self.firings[rule.source] += rows.count as u64;
            self.work += rows.count as u64;
        }
    }

    /// Has a cursor take one row on, from its item for this scan.
    #[inline(never)]
    fn by_cursor(
        &mut self,
        join: &Join<'a, N>,
        step: usize,
        rows: &Batch<N>,
        row: usize,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let item = |step: usize| rows.items[join.scan(step).lookup][row];
        let mut cursor = Cursor::new(join.number, join.rule, 0);
        for earlier in 0..step {
            let scan = join.scan(earlier);
            cursor.matched[scan.lookup] = item(earlier);
            scan.bind(self.items.args(item(earlier)), &mut cursor.bindings, self.store);
        }
        let action = join.batched.scans[step].action;
        self.go_through(&mut cursor, action, join.scan(step), Matches::one(item(step)), agenda)
    }
}
