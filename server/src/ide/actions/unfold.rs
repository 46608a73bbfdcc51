//! Unfolds the subgoal under the cursor.

use super::{Action, ActionKind, Target};
use crate::ide::wording::shortened;
use crate::program::{Printer, Style};
use crate::transform::{Source, Step};

pub(super) fn action(target: &Target) -> Option<Action<'static>> {
    let [factor] = target.selected_factors()[..] else { return None };
    let subgoal =
        Printer::new(target.rule, Style::default()).atom(target.rule.body[factor].as_item()?);
    let title = format!("Unfold this subgoal, {}", shortened(&subgoal, 40));
    Some(target.transform(&title, ActionKind::Inline, |rewrite| {
        rewrite.apply(Step::Unfold { rule: target.id, factor, source: Source::Current })?;
        rewrite.apply(Step::Prune).map(drop)
    }))
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, assert_refuses};

    #[test]
    fn what_it_makes_dead_goes_and_the_comments_stay() {
        assert_gives(
            "Unfold this subgoal, ab(J,J): degree 3 → 2",
            "% the product\nab(I,K) += a(I,J) * b(J,K).\ntrace += ‸ab(J,J).\noutput trace.",
            "% the product\ntrace += a(J,J2) * b(J2,J).\noutput trace.",
        );
    }

    #[test]
    fn an_input_is_refused() {
        assert_refuses("Unfold", "t += ‸a(I).", "a/1 is an input");
    }
}
