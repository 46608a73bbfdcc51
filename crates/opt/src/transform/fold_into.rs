//! Fold against a definition: replace factors by the head of a predicate that is defined as them.
//!
//! With the predicate's *current* and only rule, this is sound in any other rule, because
//! unfolding gives the old program back.
//!
//! With its rule as it was first defined, it can tie a new recursion. That is sound when every
//! cycle of rules still passes through one that holds an [initial](super::folding_condition) rule.
//! Each item's derivations then match the initial program's one for one, by induction on their size.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::instance::{find_instance, instance};
use super::precondition::require_bound;
use super::step::quoted;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::program::{Atom, Predicate, Rule, Semiring};

/// Replaces these factors, listed in the order of the definition's body, by its head.
#[derive(Clone, Debug)]
pub struct FoldInto {
    pub rule: RuleId,
    pub factors: Vec<usize>,
    pub definition: Predicate,
    pub source: Source,
}

impl Transform for FoldInto {
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<FoldInto> {
        let everything = Vec::from_iter(0..entry.rule.body.len());
        let mut proposals = Vec::new();
        for definition in rewrite.rules().map(|rule| rule.head.predicate()) {
            for source in [Source::Current, Source::Initial] {
                if let [only] = &rewrite.definition(&definition, source)[..]
                    && let Some(factors) =
                        find_instance(&only.rule, &entry.rule, &everything, |_| true)
                {
                    let definition = definition.clone();
                    proposals.push(FoldInto { rule: entry.id, factors, definition, source });
                }
            }
        }
        proposals
    }

    fn name(&self) -> &'static str {
        "fold-into"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Fold {} into {}", quoted(rule, &self.factors), self.definition)
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let FoldInto { rule: id, ref factors, definition: ref predicate, source } = *self;
        let (_, rule) = rewrite.target(id)?;
        rewrite.require_closed(predicate)?;
        let mismatch = || Refusal::NotAnInstance(predicate.clone());
        let [definition] = &rewrite.definition(predicate, source)[..] else {
            return Err(mismatch());
        };
        let is_circular = match source {
            Source::Current => definition.id == id,
            // An initial rule would be given back by the fold, and so no longer be held.
            Source::Initial if !rewrite.folding.only_restates(definition.id) => {
                return Err(mismatch());
            }
            Source::Initial => {
                rewrite.folding.only_restates(id) && rewrite.restates_as(predicate, &rule.head)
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
        let folded = instance(&definition.rule, &rule, factors).ok_or_else(mismatch)?;
        require_bound(&rule, &folded)?;
        let lineage = match source {
            Source::Current => Lineage::Restarts,
            Source::Initial => Lineage::FoldsBack,
        };
        Ok(Effect::new(vec![rule], vec![rewrite.replace(id, folded)], lineage).regrouping())
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let name = folded_name(&after[0], &self.factors);
        format!("fold {} into the existing {name}", quoted(&before[0], &self.factors))
    }
}

/// The name of the item that took the place of these factors.
pub(super) fn folded_name(folded: &Rule, factors: &[usize]) -> String {
    let item = factors.iter().min().and_then(|&at| folded.body.get(at)?.as_item());
    item.map_or(String::new(), |item| item.name.to_string())
}

impl Rewrite {
    /// Whether rules that hold no initial rule lead from the predicate to that of `goal`.
    fn restates_as(&self, from: &Predicate, goal: &Atom) -> bool {
        let (mut pending, mut seen) = (vec![from.clone()], FxHashSet::default());
        while let Some(predicate) = pending.pop() {
            if predicate == goal.predicate() {
                return true;
            }
            for entry in self
                .definition(&predicate, Source::Current)
                .iter()
                .filter(|entry| self.folding.only_restates(entry.id))
            {
                let read = entry.rule.reads().into_iter().map(Atom::predicate);
                pending.extend(read.filter(|read| seen.insert(read.clone())));
            }
        }
        false
    }
}
