//! Refold: merge the rules that an unfold would give back into the one that it would start from.
//!
//! It is sound because the unfold is, and that is carried out to see that it gives exactly them.

use std::sync::Arc;

use super::fold_into::folded_name;
use super::instance::{find_instance, instance, is_variant};
use super::precondition::require_bound;
use super::step::quoted;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::program::Rule;
use dyna_core::wording::counted;

/// The rule with these factors folded into `like`'s head replaces all that unfolding it would give.
#[derive(Clone, Debug)]
pub struct Refold {
    pub rule: RuleId,
    pub factors: Vec<usize>,
    pub like: RuleId,
}

impl Transform for Refold {
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Refold> {
        let everything = Vec::from_iter(0..entry.rule.body.len());
        let proposal = |like: &Entry| {
            let factors = find_instance(&like.rule, &entry.rule, &everything, |_| true)?;
            Some(Refold { rule: entry.id, factors, like: like.id })
        };
        rewrite.entries().iter().filter_map(proposal).collect()
    }

    fn name(&self) -> &'static str {
        "refold"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Merge the rules that spell out cases such as {}", quoted(rule, &self.factors))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let Refold { rule: id, ref factors, like } = *self;
        let ((index, rule), (_, case)) = (rewrite.target(id)?, rewrite.target(like)?);
        let (head, predicate) = (rule.head.predicate(), case.head.predicate());
        rewrite.require_closed(&predicate)?;
        let mismatch = || Refusal::NotAnUnfolding(predicate.clone());
        let factor = *factors.iter().min().ok_or_else(mismatch)?;
        let merged = Arc::new(instance(&case, &rule, factors).ok_or_else(mismatch)?);
        require_bound(&rule, &merged)?;

        let mut siblings = rewrite.definition(&head, Source::Current);
        let mut gone = Vec::new();
        let mut take_unfolding = |case: &_, siblings: &mut Vec<Entry>| {
            let Some(unfolded) = rewrite.inline(&merged, factor, case)? else { return Ok(()) };
            let twin = siblings.iter().position(|sibling| is_variant(&unfolded, &sibling.rule));
            gone.push(siblings.remove(twin.ok_or_else(mismatch)?));
            Ok::<_, Refusal>(())
        };
        let mut cases = rewrite.definition(&predicate, Source::Current);
        rewrite.require_single_firings(&merged, &cases)?;
        if predicate == head {
            // The cases are the merged rule and the siblings that stay. An unfolding is no shorter
            // than its case, so the shortest sibling that is left is always one of those.
            siblings.sort_by_key(|sibling| sibling.rule.body.len());
            take_unfolding(&merged, &mut siblings)?;
            while !siblings.is_empty() {
                let case = siblings.remove(0);
                take_unfolding(&case.rule, &mut siblings)?;
            }
        } else {
            cases.sort_by_key(|case| case.rule.body.len());
            cases.iter().try_for_each(|case| take_unfolding(&case.rule, &mut siblings))?;
        }
        // The merged rule takes the place of the one that it was made from.
        let own = gone.iter().position(|entry| entry.id == id).ok_or_else(mismatch)?;
        gone.swap(0, own);
        rewrite.entries[index].rule = merged.clone();
        rewrite.entries.retain(|entry| gone[1..].iter().all(|gone| gone.id != entry.id));
        let before = gone.into_iter().map(|entry| entry.rule).collect();
        Ok(Effect::new(before, vec![(id, merged)], Lineage::Restarts).regrouping())
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (rules, name) = (counted(before.len(), "rule"), folded_name(&after[0], &self.factors));
        format!("merge {rules} that spell out the cases of {name} into one")
    }
}
