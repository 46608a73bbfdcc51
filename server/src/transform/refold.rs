//! Refold: merge the rules that an unfold would give back into the one that it would start from.
//!
//! It is sound because the unfold is, and that is carried out to see that it gives exactly them.

use std::sync::Arc;

use super::instance::{instance, is_variant};
use super::rewrite::require_bound;
use super::{Effect, Entry, Refusal, Rewrite, RuleId, Source};

impl Rewrite {
    pub(super) fn refold(
        &mut self,
        id: RuleId,
        factors: &[usize],
        like: RuleId,
    ) -> Result<Effect, Refusal> {
        let ((index, rule), (_, case)) = (self.target(id)?, self.target(like)?);
        let (head, predicate) = (rule.head.predicate(), case.head.predicate());
        self.require_closed(&predicate)?;
        let mismatch = || Refusal::NotAnUnfolding(predicate.clone());
        let factor = *factors.iter().min().ok_or_else(mismatch)?;
        let merged = Arc::new(instance(&case, &rule, factors).ok_or_else(mismatch)?);
        require_bound(&rule, &merged)?;

        let mut siblings = self.definition(&head, Source::Current);
        let mut gone = Vec::new();
        let mut take_unfolding = |case: &_, siblings: &mut Vec<Entry>| {
            let Some(unfolded) = self.inline(&merged, factor, case)? else { return Ok(()) };
            let twin = siblings.iter().position(|sibling| is_variant(&unfolded, &sibling.rule));
            gone.push(siblings.remove(twin.ok_or_else(mismatch)?));
            Ok::<_, Refusal>(())
        };
        let mut cases = self.definition(&predicate, Source::Current);
        self.require_single_firings(&merged, &cases)?;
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
        self.entries[index].rule = merged.clone();
        self.entries.retain(|entry| gone[1..].iter().all(|gone| gone.id != entry.id));
        Ok(Effect {
            before: gone.into_iter().map(|entry| entry.rule).collect(),
            after: vec![(id, merged)],
        })
    }
}
