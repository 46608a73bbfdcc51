//! Removes what the steps so far have made dead, and nothing that was dead before them.

use rustc_hash::FxHashSet;

use super::{Effect, Entry, Refusal, Rewrite, RuleId, is_helper};
use crate::analysis::{Death, dead_rules};
use crate::program::{Predicate, Rule};

impl Rewrite {
    pub(super) fn prune(&mut self) -> Result<Effect, Refusal> {
        if self.original().has_unread_text {
            return Err(Refusal::UnreadText);
        }
        let stays: Vec<_> =
            self.entries.iter().map(|entry| self.is_beyond_pruning(entry)).collect();
        let rules: Vec<&Rule> = self.rules().collect();
        let deaths = dead_rules(&rules, self.roles(), |index| stays[index]);
        let goes = |index: usize| deaths[index].is_some() && !stays[index];
        let staying = || (0..rules.len()).filter(|&index| !goes(index)).map(|index| rules[index]);
        let defined: FxHashSet<Predicate> = staying().map(|rule| rule.head.predicate()).collect();
        let read = staying().flat_map(Rule::reads).map(|item| item.predicate());
        let outputs = rules
            .iter()
            .map(|rule| rule.head.predicate())
            .filter(|head| self.roles().is_output(head));
        if let Some(lost) = read
            .chain(outputs)
            .find(|needed| !defined.contains(needed) && !self.roles().is_open(needed))
        {
            return Err(Refusal::LastRule(lost));
        }
        let aggregated = staying().filter(|rule| rule.semiring.aggregator.is_some());
        let aggregated: FxHashSet<_> = aggregated.map(|rule| rule.head.predicate()).collect();
        let is_stripped = |head: &Predicate| {
            !aggregated.contains(head)
                && self.roles().aggregator(head).is_some()
                && !self.roles().is_open(head)
        };
        if let Some(stripped) = staying()
            .map(|rule| rule.head.predicate())
            .find(|head| !self.is_boolean() && is_stripped(head))
        {
            return Err(Refusal::LastAggregator(stripped));
        }
        let mut goes = (0..rules.len()).map(goes).collect::<Vec<_>>().into_iter();
        let removed = self.entries.extract_if(.., |_| goes.next() == Some(true));
        Ok(Effect { before: removed.map(|entry| entry.rule).collect(), after: Vec::new() })
    }

    fn is_beyond_pruning(&self, entry: &Entry) -> bool {
        let head = entry.rule.head.predicate();
        let was_dead = match self.original_death(entry.id) {
            Some(Death::Unused) => !is_helper(&head.name),
            // With whatever a fold has split off it, until it is unfolded.
            Some(Death::CannotFire(_)) => self.rule(RuleId::original(entry.id.origin)).is_some(),
            None => false,
        };
        was_dead || self.roles().is_open(&head) || self.roles().is_conflicted(&head)
    }
}
