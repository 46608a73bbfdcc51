//! The steps of a derivation.

use std::sync::Arc;

use super::RuleId;
use crate::program::{Atom, Predicate, Rule};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Moves these factors into a new predicate.
    Fold { rule: RuleId, factors: Vec<usize> },
    /// Moves an item, wherever the rule reads it, into a new predicate with the item's aggregator.
    Extract { rule: RuleId, item: Atom },
    /// Replaces these factors, listed in the order of the definition's body, by its head.
    FoldInto { rule: RuleId, factors: Vec<usize>, definition: Predicate, source: Source },
    /// Undoes an unfold. The rule with these factors folded into `like`'s head replaces all the
    /// rules that unfolding it would give.
    Refold { rule: RuleId, factors: Vec<usize>, like: RuleId },
    /// Replaces a subgoal by each rule that may derive it.
    Unfold { rule: RuleId, factor: usize, source: Source },
    /// Removes a rule, and inlines it wherever it was read.
    Eliminate { rule: RuleId },
    /// Drops factors of one and multiplies constants.
    Simplify { rule: RuleId },
    /// Adds a factor of one, whose sign shows the product.
    ShowProduct { rule: RuleId },
    /// Removes the rules that earlier steps made dead.
    Prune,
}

impl Step {
    pub fn rule(&self) -> Option<RuleId> {
        match self {
            Step::Fold { rule, .. }
            | Step::Extract { rule, .. }
            | Step::ShowProduct { rule }
            | Step::FoldInto { rule, .. }
            | Step::Refold { rule, .. }
            | Step::Unfold { rule, .. }
            | Step::Eliminate { rule }
            | Step::Simplify { rule } => Some(*rule),
            Step::Prune => None,
        }
    }
}

/// Which version of a predicate's rules a step uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Current,
    /// As they were at the [baseline](super::Rewrite), or when a later fold introduced them.
    Baseline,
}

/// What a step did.
#[derive(Clone, Debug, Default)]
pub struct Effect {
    /// The rules that it took out, the one that it was aimed at first.
    pub before: Vec<Arc<Rule>>,
    /// The rules that it put in. After a fold or an extraction: the new predicate's rule, then
    /// what is left of the old one.
    pub after: Vec<(RuleId, Arc<Rule>)>,
}
