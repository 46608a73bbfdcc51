//! Make a doubling recursion linear, where a repeated derivation changes nothing.
//!
//! ```text
//! path(X,Y) min= edge(X,Y).
//! path(X,Z) min= path(X,Y) + path(Y,Z).      path(X,Z) min= path(X,Y) + edge(Y,Z).
//! ```
//!
//! The rule joins two items as a product of matrices does, which is associative. So every way to
//! bracket a chain of base cases gives the same value, and the one that leans left is enough. Under
//! `+=` each bracketing counts. See Wang et al. (2022).

use std::sync::Arc;

use super::step::quoted;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::program::{Atom, Factor, Predicate, Rule};

#[derive(Clone, Debug)]
pub struct Linearize {
    rule: RuleId,
    /// The subgoal that is to take only the predicate's other rules.
    factor: usize,
}

/// The two subgoals, if each argument of the head is in both, or is only passed on from one.
fn doubling(rule: &Rule) -> Option<[usize; 2]> {
    let is_own = |item: &Atom| item.same_predicate(&rule.head);
    let is_weighed = |factor: usize| rule.semiring.is_boolean() || rule.body[factor].is_valued();
    let own: Vec<_> = rule.items().filter(|&(at, item)| is_own(item) && is_weighed(at)).collect();
    let [(left, first), (right, second)] = own[..] else { return None };
    let uses = rule.uses();
    let is_joined = rule.head.args.iter().enumerate().all(|(at, arg)| {
        let holders = [first, second].iter().filter(|item| item.args[at] == *arg).count();
        holders == 2 || (holders == 1 && arg.as_var().is_some_and(|var| uses[var] == 2))
    });
    let reads = rule.reads().into_iter().filter(|item| is_own(item)).count();
    if is_joined && reads == 2 { Some([right, left]) } else { None }
}

/// Whether the rule only gives an item the value that it has.
fn is_circular(rule: &Rule) -> bool {
    let one = Factor::one(rule.semiring.product_or_usual());
    let mut operands = rule.operands().filter(|factor| **factor != one);
    operands.any(|factor| factor.as_item() == Some(&rule.head))
        && (rule.semiring.is_boolean()
            || rule.operands().filter(|factor| **factor != one).count() == 1)
}

impl Transform for Linearize {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Linearize> {
        let subgoals = doubling(&entry.rule).into_iter().flatten();
        subgoals.map(|factor| Linearize { rule: entry.id, factor }).collect()
    }

    fn name(&self) -> &'static str {
        "linearize"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn predicate(&self, rule: &Rule) -> Option<Predicate> {
        Some(rule.head.predicate())
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Take one step in place of {} (idempotence)", quoted(rule, &[self.factor]))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let old = rewrite.plain_target(self.rule)?;
        let predicate = old.head.predicate();
        rewrite.require_closed(&predicate)?;
        if !doubling(&old).is_some_and(|subgoals| subgoals.contains(&self.factor)) {
            return Err(Refusal::OtherShape);
        }
        if !old.semiring.is_idempotent() {
            return Err(Refusal::NotIdempotent);
        }
        let mut bases = rewrite.definition(&predicate, Source::Current);
        bases.retain(|base| base.id != self.rule);
        if bases.is_empty() {
            return Err(Refusal::LastRule(predicate));
        }
        let mut rules = Vec::new();
        for base in bases {
            let inlined = rewrite.inline(&old, self.factor, &base.rule)?;
            rules.extend(inlined.filter(|rule| !is_circular(rule)));
        }
        if rules.is_empty() {
            return Err(Refusal::NoChange);
        }
        let after = rules.into_iter().map(|new| rewrite.insert_before(self.rule, new)).collect();
        rewrite.remove(self.rule);
        Ok(Effect::new(vec![old], after, Lineage::Restarts).regrouping())
    }

    fn explain(&self, before: &[Arc<Rule>], _: &[Arc<Rule>]) -> String {
        let old = &before[0];
        let (name, subgoal) = (&old.head.name, quoted(old, &[self.factor]));
        let aggregator = old.semiring.aggregator.map_or("", |own| own.spelling());
        format!(
            "under {aggregator} it does not matter how a chain of {name} is bracketed, so one step will do \
             in place of {subgoal} (idempotence: a doubling closure equals a linear one)"
        )
    }
}
