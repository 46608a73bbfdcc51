//! Fold: move some factors of a rule into a new predicate.

use std::sync::Arc;

use super::{Effect, Entry, Refusal, Rewrite, RuleId};
use crate::analysis::{Split, split};
use crate::program::Rule;

impl Rewrite {
    pub(super) fn fold(&mut self, id: RuleId, factors: &[usize]) -> Result<Effect, Refusal> {
        let (_, rule) = self.target(id)?;
        let Split { helper, rest, .. } = split(&rule, factors, self.next_helper())?;
        self.introduce(id, helper, rest)
    }

    /// Puts the rule of a new predicate before a rule, and `rest` in that rule's place.
    pub(super) fn introduce(
        &mut self,
        id: RuleId,
        helper: Rule,
        rest: Rule,
    ) -> Result<Effect, Refusal> {
        let (index, helper, rest) = (self.index(id)?, Arc::new(helper), Arc::new(rest));
        self.keep_baseline();
        let helper_id = self.fresh_id(id.origin);
        let old = std::mem::replace(&mut self.entries[index].rule, rest.clone());
        let idle_in = Some(self.baseline_number);
        self.entries.insert(index, Entry { id: helper_id, rule: helper.clone(), idle_in });
        Ok(Effect { before: vec![old], after: vec![(helper_id, helper), (id, rest)] })
    }
}
