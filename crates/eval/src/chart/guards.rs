//! A recursion whose conditions read its own values.
//!
//! ```text
//! f(0) min= 0.     f(I) min= f(I-1) + 2 for f(I-1) < 3.
//! ```
//!
//! The joins cannot make the test, so they would find `f(1)`, `f(2)`, `f(3)` and so on for ever. The
//! chart therefore publishes only a budget of items, and then gives values to all that it has found.
//! Every firing that it has not found reads an unpublished item. So once no such item has a value, no
//! firing is missing. Until then, the values are taken back and the budget is doubled.

use super::agenda::{Agenda, Pass};
use super::fixpoint::Graph;
use super::{Chart, ItemId};
use crate::Failure;
use crate::plan::Stratum;
use crate::value::Numeric;

const FIRST_BUDGET: u64 = 16;

impl<N: Numeric> Chart<'_, N> {
    pub(super) fn solve_with_guards(&mut self, stratum: &Stratum) -> Result<(), Failure> {
        let mut agenda = Agenda::new(Pass::Store);
        self.start(stratum, &mut agenda)?;
        // The unpublished items that had no value at the last try. They get what is left of a budget.
        let (mut budget, mut idle) = (FIRST_BUDGET, Vec::new());
        loop {
            agenda.budget = budget;
            self.work_off(&mut agenda)?;
            agenda.queue.extend(idle);
            self.work_off(&mut agenda)?;
            let heads = agenda.recursion.heads();
            let before: Vec<_> = heads.map(|item| (item, self.items[item].total.clone())).collect();
            self.evaluate(&agenda.recursion)?;
            let has_value = |item: &ItemId| self.items[*item].total.is_some();
            let valued: Vec<_>;
            (valued, idle) = agenda.queue.drain(..).partition(has_value);
            if valued.is_empty() {
                self.discount_failed_firings(&agenda.recursion);
                return Ok(());
            }
            agenda.queue.extend(valued);
            before.into_iter().for_each(|(item, total)| self.items[item].total = total);
            budget *= 2;
        }
    }

    /// Refuses a cycle of items that passes through a guard, unless none of its items can have a value.
    pub(super) fn require_no_guard(
        &mut self,
        graph: &Graph<N>,
        places: &[u32],
    ) -> Result<(), Failure> {
        let firings = || places.iter().flat_map(|&place| graph.sources.of(place)).copied();
        let guard = firings().find_map(|firing| {
            let (rule, late) = self.rule_of(graph.recursion, firing);
            let mut reads = graph.recursion.reads(firing).iter().zip(&late.reads);
            let is_in_cycle = |item: ItemId| places.binary_search(&self.items[item].place).is_ok();
            let (&item, _) =
                reads.find(|&(&item, subgoal)| subgoal.is_guard && is_in_cycle(item))?;
            Some((rule.source, item))
        });
        let Some((rule, item)) = guard else { return Ok(()) };
        if places.iter().all(|&place| self.total(graph, place, false).is_none()) {
            return Ok(());
        }
        let item = self.term(item);
        Err(Failure::CircularCondition { rule, item: self.store.shown(item) })
    }
}
