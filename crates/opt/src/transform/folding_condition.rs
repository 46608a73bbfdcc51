//! When a rule may be folded against a definition that has since been unfolded.
//!
//! Start from `p(I,K) min= p(I,J) + e(J,K)`, and define `h(K) min= p(0,K)`. Folding that very
//! rule against itself would give `h(K) min= h(K)`, and lose every value. Unfolding it first gives
//! `h(K) min= p(0,J) + e(J,K)`, and folding that is sound: `h(K) min= h(J) + e(J,K)`.
//!
//! The difference is that the second rule holds a rule of the *initial program*. This is the
//! folding condition of Tamaki and Sato (1984).
//! Every step says in its [`Lineage`] how it bears on that condition.

use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Effect, Entry, RuleId};
use dyna_core::program::Predicate;

/// Which version of a predicate's rules a step uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Current,
    /// As they were in the initial program, or when a fold since then defined the predicate.
    Initial,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Lineage {
    /// The step's first rule is a new definition, which holds no initial rule.
    Defines,
    /// Each of its rules holds an initial rule, but for those listed.
    Unfolds { still_restating: Vec<RuleId> },
    /// The step folds against a definition as that was first made, which may tie a recursion.
    FoldsBack,
    /// Each rule holds what it held.
    Keeps,
    /// The step is no part of an unfold/fold sequence. Its result is the initial program of the next.
    Restarts,
}

/// The state of one unfold/fold sequence. Cheap to clone.
#[derive(Clone, Default)]
pub(super) struct FoldingCondition {
    /// Absent until the first step of the sequence, since it is the current program until then.
    initial: Option<Arc<InitialProgram>>,
    since: Arc<Since>,
}

struct InitialProgram {
    entries: Vec<Entry>,
    by_head: OnceLock<FxHashMap<Predicate, Vec<Entry>>>,
}

#[derive(Clone, Default)]
struct Since {
    definitions: Vec<Entry>,
    /// The rules that hold no initial rule, and so only restate a definition.
    restating: FxHashSet<RuleId>,
}

impl FoldingCondition {
    pub fn begin(&mut self, entries: &[Entry]) {
        self.initial.get_or_insert_with(|| {
            Arc::new(InitialProgram { entries: entries.to_vec(), by_head: OnceLock::new() })
        });
    }

    pub fn record(&mut self, effect: &Effect) {
        match &effect.lineage {
            Lineage::Defines => {
                let (id, rule) = effect.after[0].clone();
                let since = Arc::make_mut(&mut self.since);
                since.definitions.push(Entry { id, rule });
                since.restating.insert(id);
            }
            Lineage::Unfolds { still_restating } if !still_restating.is_empty() => {
                Arc::make_mut(&mut self.since).restating.extend(still_restating);
            }
            Lineage::Unfolds { .. } | Lineage::FoldsBack | Lineage::Keeps => {}
            Lineage::Restarts => *self = FoldingCondition::default(),
        }
    }

    pub fn only_restates(&self, id: RuleId) -> bool {
        self.since.restating.contains(&id)
    }

    /// The predicate's rules as [`Source::Initial`] has them, unless no sequence has begun.
    pub fn rules_of(&self, predicate: &Predicate) -> Option<Vec<Entry>> {
        let initial = self.initial.as_ref()?;
        let by_head = initial.by_head.get_or_init(|| {
            let mut by_head: FxHashMap<_, Vec<_>> = FxHashMap::default();
            for entry in &initial.entries {
                by_head.entry(entry.rule.head.predicate()).or_default().push(entry.clone());
            }
            by_head
        });
        if let Some(rules) = by_head.get(predicate) {
            return Some(rules.clone());
        }
        let mut definitions = self.since.definitions.iter().rev();
        Some(Vec::from_iter(definitions.find(|entry| entry.defines(predicate)).cloned()))
    }
}
