//! Fold a sum of rules: those that differ in one factor share the rest.
//!
//! ```text
//! r(I,K) += a(I,J) * b(J,K).      b_or_c(J,K) += b(J,K).
//! r(I,K) += a(I,J) * c(J,K).      b_or_c(J,K) += c(J,K).
//!                                 r(I,K) += a(I,J) * b_or_c(J,K).
//! ```
//!
//! Each rule is folded alone, and what is left of them must be one and the same rule.

use std::sync::Arc;

use super::instance::is_variant;
use super::naming::Naming;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use crate::transform::step::quoted;
use dyna_core::analysis::{Split, split_plainly};
use dyna_core::program::{Atom, Factor, Predicate, Rule, Symbol};
use dyna_core::wording::counted;

/// The orders of so many arguments are tried, which is 120.
const MOST_REORDERED: usize = 5;

#[derive(Clone, Debug)]
pub struct FoldSum {
    rule: RuleId,
    factor: usize,
}

/// The factor, and the conditions on variables that it alone binds.
fn with_its_conditions(rule: &Rule, factor: usize) -> Vec<usize> {
    let is_test =
        |at: usize| rule.body[at].as_condition().is_some() && rule.body[at].as_item().is_none();
    let is_private = |var: usize| {
        var >= rule.head_var_count()
            && rule.body[factor].mentions(var)
            && (0..rule.body.len())
                .all(|at| at == factor || is_test(at) || !rule.body[at].mentions(var))
    };
    let has_private =
        |at: usize| (0..rule.var_count()).any(|var| rule.body[at].mentions(var) && is_private(var));
    (0..rule.body.len()).filter(|&at| at == factor || (is_test(at) && has_private(at))).collect()
}

/// A sum over the other subgoals' names, which is equal for rules that may share them.
fn signature(rule: &Rule, factor: usize) -> u64 {
    let others = rule.items().filter(|&(at, _)| at != factor);
    others.fold(0, |sum, (_, item)| sum.wrapping_add(item.name.fingerprint()))
}

fn orders(count: usize) -> Vec<Vec<usize>> {
    if count > MOST_REORDERED {
        return vec![(0..count).collect()];
    }
    let mut orders = vec![Vec::new()];
    for next in 0..count {
        let with_next =
            |order: &Vec<usize>, at: usize| [&order[..at], &[next], &order[at..]].concat();
        orders = orders
            .iter()
            .flat_map(|order| (0..=next).rev().map(|at| with_next(order, at)))
            .collect();
    }
    orders
}

/// The helper's rule from a fold of the sibling that leaves the same rest.
fn helper_from(sibling: &Rule, wanted: u64, Split { helper, rest, .. }: &Split) -> Option<Rule> {
    let name = &helper.head.name;
    for (factor, _) in sibling.items().filter(|&(factor, _)| signature(sibling, factor) == wanted) {
        let Ok(own) = split_plainly(sibling, &with_its_conditions(sibling, factor), name.clone())
        else {
            continue;
        };
        if !own.helper.head.same_predicate(&helper.head)
            || own.helper.semiring.common(helper.semiring).is_none()
        {
            continue;
        }
        for order in orders(helper.head.args.len()) {
            let reordered = |item: Atom| match item.name == *name {
                true => {
                    Atom { args: order.iter().map(|&at| item.args[at].clone()).collect(), ..item }
                }
                false => item,
            };
            if is_variant(rest, &own.rest.map_reads(&reordered)) {
                let Rule { head, body, semiring, names, .. } = &own.helper;
                return Some(Rule::new(&reordered(head.clone()), body, *semiring, names));
            }
        }
    }
    None
}

impl FoldSum {
    /// The rules that may differ from this one in the factor alone.
    fn siblings<'a>(
        &self,
        rewrite: &'a Rewrite,
        rule: &'a Rule,
    ) -> impl Iterator<Item = &'a Entry> {
        let (id, wanted) = (self.rule, signature(rule, self.factor));
        rewrite.entries().iter().filter(move |entry| {
            let other = &entry.rule;
            entry.id != id
                && other.head == rule.head
                && other.items().any(|(factor, _)| signature(other, factor) == wanted)
        })
    }

    /// The fold of the rule, and the helper's rule from each sibling that folds alike.
    fn folds(
        &self,
        rewrite: &Rewrite,
        rule: &Rule,
    ) -> Result<(Split, Vec<(Entry, Rule)>), Refusal> {
        let split =
            split_plainly(rule, &with_its_conditions(rule, self.factor), rewrite.next_helper())?;
        let mut alike = Vec::new();
        for sibling in self.siblings(rewrite, rule) {
            if let Some(helper) = helper_from(&sibling.rule, signature(rule, self.factor), &split)
                && rewrite.plain_target(sibling.id).is_ok()
            {
                alike.push((sibling.clone(), helper));
            }
        }
        Ok((split, alike))
    }
}

fn first_read(rule: &Rule) -> Option<Symbol> {
    rule.body.iter().find_map(Factor::as_item).map(|item| item.name.clone())
}

impl Transform for FoldSum {
    fn proposals(rewrite: &Rewrite, Entry { id, rule }: &Entry) -> Vec<FoldSum> {
        let mut proposals = Vec::new();
        if rule.body.len() == 1 {
            return proposals;
        }
        for (factor, _) in rule.items() {
            let proposal = FoldSum { rule: *id, factor };
            if proposal.siblings(rewrite, rule).next().is_some()
                && proposal.folds(rewrite, rule).is_ok_and(|(_, alike)| !alike.is_empty())
            {
                proposals.push(proposal);
            }
        }
        proposals
    }

    fn name(&self) -> &'static str {
        "fold-sum"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn predicate(&self, rule: &Rule) -> Option<Predicate> {
        Some(rule.head.predicate())
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Merge the rules that differ only in {}", quoted(rule, &[self.factor]))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let old = rewrite.plain_target(self.rule)?;
        let (Split { helper, rest, .. }, alike) = self.folds(rewrite, &old)?;
        if alike.is_empty() {
            return Err(Refusal::OtherShape);
        }
        let (name, mut before, mut helpers) = (helper.head.name.clone(), vec![old], vec![helper]);
        for (sibling, helper) in alike {
            rewrite.remove(sibling.id);
            before.push(sibling.rule);
            helpers.push(helper);
        }
        let naming = Naming::either(&name, helpers.iter().filter_map(first_read).collect());
        let mut after: Vec<_> =
            helpers.into_iter().map(|new| rewrite.insert_before(self.rule, new)).collect();
        after.push(rewrite.replace(self.rule, rest));
        Ok(Effect::new(before, after, Lineage::Restarts).regrouping().naming(vec![naming]))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let (rules, factor) = (counted(before.len(), "rule"), quoted(&before[0], &[self.factor]));
        format!(
            "{rules} differ only where this one has {factor}, so gather that in {} and compute \
             the rest once (the distributive law)",
            after[0].head.name
        )
    }
}
