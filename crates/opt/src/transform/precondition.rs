//! The preconditions that several transforms share.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Refusal, Rewrite, RuleId, Source, keys};
use dyna_core::analysis::{Unsplittable, unbound_variables};
use dyna_core::program::{Atom, Predicate, Rule, Var};

impl Rewrite {
    /// The rule that a step is to change.
    pub(super) fn target(&self, id: RuleId) -> Result<(usize, Arc<Rule>), Refusal> {
        let index = self.index(id)?;
        let rule = self.entries[index].rule.clone();
        let head = rule.head.predicate();
        if self.roles().is_conflicted(&head) {
            Err(Refusal::Conflicted(head))
        } else if let Some(builtin) = self.roles().unknown_builtin(&rule) {
            Err(Refusal::Builtin(builtin))
        } else if rule.ranks_products() && self.has_negatives() && self.may_be_negative(&rule) {
            Err(Refusal::Negative)
        } else {
            Ok((index, rule))
        }
    }

    /// The target of a step that writes rules of another shape. The rule must be one that an
    /// output needs, and that runs forward in a semiring.
    pub(super) fn plain_target(&self, id: RuleId) -> Result<Arc<Rule>, Refusal> {
        let rule = self.forward_target(id)?;
        if rule.has_key() { Err(Refusal::Keyed(rule.head.predicate())) } else { Ok(rule) }
    }

    /// The same, for a step that [carries](super::keys) a key into its helper.
    pub(super) fn keyed_target(&self, id: RuleId) -> Result<Arc<Rule>, Refusal> {
        let rule = self.forward_target(id)?;
        if rule.has_key() {
            keys::require_a_sum(&rule)?;
        }
        Ok(rule)
    }

    /// The same, for a step under which each firing keeps its key.
    pub(super) fn forward_target(&self, id: RuleId) -> Result<Arc<Rule>, Refusal> {
        let (_, rule) = self.target(id)?;
        if self.original().has_unread_text {
            Err(Refusal::UnreadText)
        } else if self.why_dead(id).is_some() {
            Err(Refusal::Dead)
        } else if rule.branches_read() {
            Err(Refusal::Branches)
        } else if let Some(aggregator) = rule.semiring.aggregator.filter(|own| !own.is_semiring()) {
            Err(Unsplittable::Aggregator(aggregator).into())
        } else if let Some(&var) = unbound_variables(&rule).first() {
            Err(Refusal::Unbound(rule.names[var].clone()))
        } else {
            Ok(rule)
        }
    }

    /// The signs are known for the user's predicates. A helper has those of its own rules.
    pub(super) fn may_be_negative(&self, rule: &Rule) -> bool {
        let (mut pending, mut seen) = (vec![Arc::new(rule.clone())], FxHashSet::default());
        while let Some(rule) = pending.pop() {
            if self.roles().signs().may_be_negative_in(&rule) {
                return true;
            }
            for helper in rule.reads().into_iter().map(Atom::predicate) {
                if helper.name.is_generated() && seen.insert(helper.clone()) {
                    let definition = self.definition(&helper, Source::Current);
                    pending.extend(definition.into_iter().map(|entry| entry.rule));
                }
            }
        }
        false
    }

    /// Refuses a step for each integer between the keys at these variables, if the file's own facts have such keys far apart.
    pub(super) fn require_near_keys(&self, rule: &Rule, variables: &[Var]) -> Result<(), Refusal> {
        const FEW_STEPS: f64 = 1e6;
        const STEPS_PER_KEY: f64 = 1e3;
        for item in rule.reads().into_iter().filter(|item| self.roles().is_input(&item.predicate()))
        {
            for (axis, _) in item.variable_arguments().filter(|(_, var)| variables.contains(var)) {
                let facts =
                    self.original().rules.iter().filter(|own| own.head.same_predicate(item));
                let keys = facts.filter_map(|fact| Some(fact.head.args[axis].as_number()?.value()));
                let (least, most, count) = keys
                    .fold((f64::INFINITY, -f64::INFINITY, 0.0), |(least, most, count), key| {
                        (key.min(least), key.max(most), count + 1.0)
                    });
                if most - least > FEW_STEPS + STEPS_PER_KEY * count {
                    return Err(Refusal::FarKeys(item.predicate()));
                }
            }
        }
        Ok(())
    }

    /// Refuses unless the predicate's core rules are known to be its whole definition.
    pub fn require_closed(&self, predicate: &Predicate) -> Result<(), Refusal> {
        let roles = self.roles();
        if self.original().has_unread_text {
            Err(Refusal::UnreadText)
        } else if roles.is_input(predicate) {
            Err(Refusal::Input(predicate.clone()))
        } else if roles.has_foreign_rules(predicate) {
            Err(Refusal::OutsideCore(predicate.clone()))
        } else if roles.is_conflicted(predicate) {
            Err(Refusal::Conflicted(predicate.clone()))
        } else {
            Ok(())
        }
    }
}

/// Refuses a new rule with an unbound variable, unless the old one had one too.
pub(super) fn require_bound(old: &Rule, new: &Rule) -> Result<(), Refusal> {
    match unbound_variables(new).first() {
        Some(&var) if unbound_variables(old).is_empty() => {
            Err(Unsplittable::Unbinds(new.names[var].clone()).into())
        }
        _ => Ok(()),
    }
}
