//! Folds out the factors that hold the variable under the cursor.

use super::{Action, ActionKind, Target};
use dyna_core::analysis::elimination;
use dyna_opt::transform::Fold;
use dyna_syntax::Meaning;

pub(super) fn action(target: &Target) -> Option<Action> {
    let (span, &Meaning::Variable(var)) = target.statement.name_at(target.selection.start)? else {
        return None;
    };
    if target.selection.end > span.end {
        return None;
    }
    let title = format!("Eliminate variable {} (fold)", target.rule.names[var]);
    Some(match elimination(target.rule, var) {
        Ok(factors) => target.transform(&title, ActionKind::Extract, |rewrite| {
            rewrite.apply(Fold { rule: target.id, factors }).map(drop)
        }),
        Err(obstacle) => {
            let reason = obstacle.explain(|var| target.rule.names[var].to_string());
            Action { title, kind: ActionKind::Extract, edits: Err(reason), fixes: None }
        }
    })
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, assert_refuses};

    #[test]
    fn the_new_predicate_sits_beside_its_rule_and_comments_stay() {
        assert_gives(
            "Eliminate variable B (fold): degree 6 → 5",
            "% above\r\n  span(A,I,K) += rule(A,‸B,C) % inside\r\n * span(B,I,J) * span(C,J,K). % after\r\n",
            "% above\r\n  % inside\r\n  rule_span(A,C,I,J) += rule(A,B,C) * span(B,I,J).\r\n  \
             span(A,I,K) += rule_span(A,C,I,J) * span(C,J,K). % after\r\n",
        );
    }

    #[test]
    fn it_keeps_the_dialect() {
        assert_gives(
            "Eliminate variable Y (fold): degree 3 → 2",
            "a(X) :- b(X, Z), c(Z, ‸Y), Y != Z.",
            "c_any(Z) :- c(Z, Y), Y != Z.\na(X) :- b(X, Z), c_any(Z).",
        );
    }

    #[test]
    fn a_variable_of_the_head_is_refused() {
        assert_refuses("Eliminate variable", "a(‸X) += b(X) * c(Y).", "it is in the head");
    }
}
