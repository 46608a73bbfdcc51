//! Removes what the steps so far have made dead, and nothing that was dead before them. But a rule
//! that never fired goes with the rest of its predicate, once nothing reads that.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::step::QUOTED;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::{DeadCode, Spared, dead_rules};
use dyna_core::program::{Predicate, Rule};
use dyna_core::wording::{counted, listed, shortened};

/// Removes the rules that earlier steps made dead.
#[derive(Clone, Debug)]
pub struct Prune;

impl Transform for Prune {
    fn proposals(_: &Rewrite, _: &Entry) -> Vec<Prune> {
        vec![Prune]
    }

    fn name(&self) -> &'static str {
        "prune"
    }

    fn rule(&self) -> Option<RuleId> {
        None
    }

    fn title(&self, _: &Rule) -> String {
        "Remove the rules that nothing needs".into()
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        if rewrite.original().has_unread_text {
            return Err(Refusal::UnreadText);
        }
        let spared: Vec<_> = rewrite.entries.iter().map(|entry| rewrite.spared(entry)).collect();
        let rules: Vec<&Rule> = rewrite.rules().collect();
        let dead_code = dead_rules(&rules, rewrite.roles(), |index| spared[index]);
        let goes = |index: usize| match spared[index] {
            Spared::Never => dead_code[index].is_some(),
            Spared::WhileReachable => dead_code[index].is_some_and(|why| !why.is_reachable()),
            Spared::Always => false,
        };
        let staying = || (0..rules.len()).filter(|&index| !goes(index)).map(|index| rules[index]);
        let defined: FxHashSet<Predicate> = staying().map(|rule| rule.head.predicate()).collect();
        let read = staying().flat_map(Rule::reads).map(|item| item.predicate());
        let outputs = rules
            .iter()
            .map(|rule| rule.head.predicate())
            .filter(|head| rewrite.roles().is_output(head));
        if let Some(lost) = read
            .chain(outputs)
            .find(|needed| !defined.contains(needed) && !rewrite.roles().is_open(needed))
        {
            return Err(Refusal::LastRule(lost));
        }
        let aggregated = staying().filter(|rule| rule.semiring.aggregator.is_some());
        let aggregated: FxHashSet<_> = aggregated.map(|rule| rule.head.predicate()).collect();
        let is_stripped = |head: &Predicate| {
            !aggregated.contains(head)
                && rewrite.roles().aggregator(head).is_some()
                && !rewrite.roles().is_open(head)
        };
        if let Some(stripped) = staying()
            .map(|rule| rule.head.predicate())
            .find(|head| !rewrite.is_boolean() && is_stripped(head))
        {
            return Err(Refusal::LastAggregator(stripped));
        }
        let mut goes = (0..rules.len()).map(goes).collect::<Vec<_>>().into_iter();
        let removed = rewrite.entries.extract_if(.., |_| goes.next() == Some(true));
        Ok(Effect::new(removed.map(|entry| entry.rule).collect(), Vec::new(), Lineage::Restarts))
    }

    fn explain(&self, before: &[Arc<Rule>], _: &[Arc<Rule>]) -> String {
        let mut heads: Vec<_> = before.iter().map(|rule| rule.head.predicate()).collect();
        heads.sort();
        heads.dedup();
        let (rules, heads) = (counted(before.len(), "rule"), shortened(&listed(heads), QUOTED));
        format!("remove {rules} that nothing needs now, for {heads}")
    }
}

impl Rewrite {
    fn spared(&self, entry: &Entry) -> Spared {
        let head = entry.rule.head.predicate();
        if self.roles().is_open(&head) || self.roles().is_conflicted(&head) {
            return Spared::Always;
        }
        let is_as_it_was = match self.why_dead(entry.id) {
            Some(DeadCode::Unreachable) => !head.name.is_generated(),
            // With whatever a fold has split off it, until it is unfolded.
            Some(DeadCode::Unproductive { .. }) => {
                self.rule(RuleId::original(entry.id.origin)).is_some()
            }
            None => false,
        };
        match (is_as_it_was, self.is_orphan(entry.id)) {
            (false, _) => Spared::Never,
            (true, false) => Spared::WhileReachable,
            (true, true) => Spared::Always,
        }
    }
}
