//! Inlines a rule wherever it is read, and removes it.

use super::{Action, ActionKind, Target};
use dyna_core::analysis::unbound_variables;
use dyna_opt::transform::{Eliminate, Prune, Refusal, Rewrite};

const TITLE: &str = "Eliminate this rule";

fn eliminate(target: &Target, rewrite: &mut Rewrite) -> Result<(), Refusal> {
    rewrite.apply(Eliminate { rule: target.id })?;
    rewrite.apply(Prune).map(drop)
}

pub(super) fn action(target: &Target) -> Option<Action> {
    Some(target.transform(TITLE, ActionKind::Inline, |rewrite| eliminate(target, rewrite)))
}

/// The action that eliminates the rule, if every rule that it writes is range-restricted.
pub(super) fn cure(target: &Target) -> Option<Action> {
    let mut is_cured = false;
    let action = target.transform(TITLE, ActionKind::Inline, |rewrite| {
        eliminate(target, rewrite)?;
        let mut new = rewrite.entries().iter().filter(|entry| !rewrite.is_untouched(entry));
        is_cured = new.all(|entry| unbound_variables(&entry.rule).is_empty());
        Ok(())
    });
    if is_cured { Some(action) } else { None }
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, assert_refuses};

    #[test]
    fn it_cures_the_papers_rule_that_is_not_range_restricted() {
        assert_gives(
            "Eliminate this rule: degree 1 → 1",
            "f(‸I) += 1.\nf(I) += g(I) * m(I,J).\ngoal += f(I) * h(I).\noutput goal.",
            "f(I) += g(I) * m(I,J).\ngoal += f(I) * h(I).\ngoal += 1 * h(I).\noutput goal.",
        );
    }

    #[test]
    fn an_output_or_a_recursive_rule_is_refused() {
        assert_refuses("Eliminate this rule", "‸f(I) += g(I).\ngoal += f(I).", "f/1 is an output");
        assert_refuses(
            "Eliminate this rule",
            "f += g.\n‸f += f * h.\nt += f.\noutput t.",
            "only unroll",
        );
    }
}
