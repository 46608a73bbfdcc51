//! Macro folding: a whole folding of one rule, sharing the predicates that exist already.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Entry, Fold, FoldInto, Refusal, Rewrite, RuleId, Source, find_instance};
use dyna_core::analysis::{Folding, Split, split};
use dyna_core::program::{Atom, Predicate, Rule, Symbol, fingerprint};

/// Definitions that a fold may reuse, by what they compute.
#[derive(Clone, Default)]
pub struct Library {
    definitions: FxHashMap<(u64, usize), Vec<Arc<Rule>>>,
}

fn key(definition: &Rule) -> (u64, usize) {
    // Without its head, so that the order of the arguments does not matter.
    let head = Atom { name: Symbol::new(""), args: Vec::new() };
    let body = definition.with_head(head);
    (fingerprint(&body, &Symbol::fingerprint), definition.head.args.len())
}

impl Library {
    /// The predicates of the program that have one rule, with only variables in its head.
    pub fn of(rewrite: &Rewrite) -> Library {
        let mut library = Library::default();
        for entry in rewrite.sole_rules().filter(|entry| rewrite.why_dead(entry.id).is_none()) {
            if entry.rule.has_general_head() {
                library.add(entry.rule.clone());
            }
        }
        library
    }

    fn add(&mut self, definition: Arc<Rule>) {
        self.definitions.entry(key(&definition)).or_default().push(definition);
    }
}

impl Rewrite {
    /// The rules that are the only one of their predicate.
    pub fn sole_rules(&self) -> impl Iterator<Item = &Entry> {
        let mut counts: FxHashMap<Predicate, usize> = FxHashMap::default();
        self.rules().for_each(|rule| *counts.entry(rule.head.predicate()).or_default() += 1);
        self.entries.iter().filter(move |entry| counts[&entry.rule.head.predicate()] == 1)
    }

    pub fn fold_as_planned(
        &mut self,
        id: RuleId,
        folding: &Folding,
        library: &mut Library,
    ) -> Result<(), Refusal> {
        for factors in &folding.helpers {
            if !self.fold_into_library(id, factors, library)? {
                let effect = self.apply(Fold { rule: id, factors: factors.clone() })?;
                library.add(effect.after[0].1.clone());
            }
        }
        Ok(())
    }

    fn fold_into_library(
        &mut self,
        id: RuleId,
        factors: &[usize],
        library: &Library,
    ) -> Result<bool, Refusal> {
        let (_, rule) = self.target(id)?;
        let Split { helper: wanted, rest, .. } = split(&rule, factors, self.next_helper())?;
        // An equation that stays on both sides would go, and the rest of the plan counts on it.
        if rest.body.len() + factors.len() > rule.body.len() + 1 {
            return Ok(false);
        }
        let mut candidates = library.definitions.get(&key(&wanted)).into_iter().flatten();
        Ok(candidates.any(|known| {
            find_instance(known, &rule, factors, |found| found.len() == factors.len()).is_some_and(
                |factors| {
                    let definition = known.head.predicate();
                    self.apply(FoldInto { rule: id, factors, definition, source: Source::Current })
                        .is_ok()
                },
            )
        }))
    }
}
