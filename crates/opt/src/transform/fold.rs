//! Fold: move some factors of a rule into a new predicate.

use std::sync::Arc;

use super::step::{printer, quoted};
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::analysis::{Split, split};
use dyna_core::program::Rule;
use dyna_core::wording::listed;

/// The groups proposed are those among so many factors, which gives 255.
const FACTORS_GROUPED: usize = 8;

/// Moves these factors into a new predicate.
#[derive(Clone, Debug)]
pub struct Fold {
    pub rule: RuleId,
    pub factors: Vec<usize>,
}

impl Transform for Fold {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Fold> {
        let count = entry.rule.body.len().min(FACTORS_GROUPED);
        let group = |bits: usize| (0..count).filter(|at| bits >> at & 1 == 1).collect();
        (1..1 << count).map(|bits| Fold { rule: entry.id, factors: group(bits) }).collect()
    }

    fn name(&self) -> &'static str {
        "fold"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Fold {}", quoted(rule, &self.factors))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let (_, rule) = rewrite.target(self.rule)?;
        let Split { helper, rest, .. } = split(&rule, &self.factors, rewrite.next_helper())?;
        Ok(rewrite.define(self.rule, rule, helper, rest).regrouping())
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let helper = &after[0];
        let summed = &helper.names[helper.head_var_count()..];
        let named = helper.head.args.iter().filter(|arg| arg.is_computed());
        let named: Vec<_> = named.map(|sum| printer(helper).term(sum)).collect();
        let gain = match (summed.is_empty(), named.is_empty()) {
            (true, true) => String::new(),
            (false, true) => format!(", which eliminates {}", listed(summed)),
            _ => format!(", indexed by {}", listed(named)),
        };
        format!("fold {} into {}{gain}", quoted(&before[0], &self.factors), helper.head.name)
    }
}

impl Rewrite {
    /// Puts the rule of a new predicate before the old rule, and `rest` in that rule's place.
    pub(super) fn define(
        &mut self,
        id: RuleId,
        old: Arc<Rule>,
        helper: Rule,
        rest: Rule,
    ) -> Effect {
        let after = vec![self.insert_before(id, helper), self.replace(id, rest)];
        Effect::new(vec![old], after, Lineage::Defines)
    }
}
