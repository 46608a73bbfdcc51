//! Fold against a definition: replace factors by the head of a predicate that is defined as them.
//!
//! With the predicate's *current* and only rule, this is sound in any other rule, because
//! unfolding gives the old program back.
//!
//! With its rule as of the *baseline*, it can tie a new recursion. That is sound when every cycle
//! of rules still passes through one that holds a rule of the baseline. Each item's derivations
//! then match the baseline's one for one, by induction on their size.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::instance::instance;
use super::rewrite::require_bound;
use super::{Effect, Refusal, Rewrite, RuleId, Source};
use crate::program::{Atom, Predicate, Semiring};

impl Rewrite {
    pub(super) fn fold_into(
        &mut self,
        id: RuleId,
        factors: &[usize],
        predicate: &Predicate,
        source: Source,
    ) -> Result<Effect, Refusal> {
        let (index, rule) = self.target(id)?;
        self.require_closed(predicate)?;
        let mismatch = || Refusal::NotAnInstance(predicate.clone());
        let [definition] = &self.definition(predicate, source)[..] else { return Err(mismatch()) };
        let is_circular = match source {
            Source::Current => definition.id == id,
            // A rule of the baseline would be given back by the fold, and so no longer be held.
            Source::Baseline if !self.is_idle(definition) => return Err(mismatch()),
            Source::Baseline => {
                self.is_idle(&self.entries[index]) && self.idly_reaches(predicate, &rule.head)
            }
        };
        if is_circular {
            return Err(Refusal::Circular(predicate.clone()));
        }
        let shared = definition.rule.semiring.common(rule.semiring);
        if !shared.is_some_and(Semiring::is_foldable) {
            return Err(Refusal::OtherSemiring(predicate.clone()));
        }
        if definition.rule.reads().is_empty() {
            return Err(mismatch());
        }
        let folded = Arc::new(instance(&definition.rule, &rule, factors).ok_or_else(mismatch)?);
        require_bound(&rule, &folded)?;
        self.entries[index].rule = folded.clone();
        Ok(Effect { before: vec![rule], after: vec![(id, folded)] })
    }

    /// Whether idle rules alone lead from the predicate to that of `goal`.
    fn idly_reaches(&self, from: &Predicate, goal: &Atom) -> bool {
        let (mut pending, mut seen) = (vec![from.clone()], FxHashSet::default());
        while let Some(predicate) = pending.pop() {
            if predicate == goal.predicate() {
                return true;
            }
            for entry in self
                .definition(&predicate, Source::Current)
                .iter()
                .filter(|entry| self.is_idle(entry))
            {
                let read = entry.rule.reads().into_iter().map(Atom::predicate);
                pending.extend(read.filter(|read| seen.insert(read.clone())));
            }
        }
        false
    }
}
