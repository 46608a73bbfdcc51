//! Unfolds the subgoal under the cursor.

use super::{Action, ActionKind, Target};
use dyna_core::program::{Atom, Predicate, Printer, Style};
use dyna_core::wording::shortened;
use dyna_opt::transform::{Extract, Prune, Refusal, Source, Unfold};
use dyna_syntax::{Meaning, Span, Usage};

pub(super) fn action(target: &Target) -> Option<Action> {
    let [factor] = target.selected_factors()[..] else { return None };
    let item = target.item_at_cursor().or(target.rule.body[factor].as_item())?;
    let shown = Printer::new(target.rule, Style::default()).atom(item);
    let title = format!("Unfold this subgoal, {}", shortened(&shown, 40));
    Some(target.transform(&title, ActionKind::Inline, |rewrite| {
        let unfold = |rule, factor| Unfold { rule, factor, source: Source::Current };
        let is_subgoal = target.rule.body[factor].as_item() == Some(item);
        let in_place =
            if is_subgoal { Some(rewrite.apply(unfold(target.id, factor))) } else { None };
        match in_place {
            // Inside a sum, or under another aggregator, it unfolds in a rule of its own.
            None | Some(Err(Refusal::OtherSemiring(_))) => {
                let extracted = rewrite.apply(Extract { rule: target.id, item: item.clone() })?;
                rewrite.apply(unfold(extracted.after[0].0, 0))?;
            }
            Some(outcome) => drop(outcome?),
        }
        rewrite.apply(Prune).map(drop)
    }))
}

impl Target<'_> {
    /// The item whose name the cursor is on, at any depth in the body.
    fn item_at_cursor(&self) -> Option<&Atom> {
        let (own, Meaning::Predicate(predicate, _)) =
            self.statement.name_at(self.selection.start)?
        else {
            return None;
        };
        let body_start = self.statement.factors().next()?.start;
        let is_earlier = |(span, other, _): &(Span, &Predicate, Usage)| {
            *other == predicate && (body_start..own.start).contains(&span.start)
        };
        let earlier = self.statement.predicates().filter(is_earlier).count();
        self.rule.reads().into_iter().filter(|item| item.predicate() == *predicate).nth(earlier)
    }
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
    fn an_item_under_another_aggregator_unfolds_in_a_rule_of_its_own() {
        assert_gives(
            "Unfold this subgoal, p(0,K): degree 3 → 2",
            "p(I,K) min= a(I,J) + b(J,K).\nt(K) = 1 + ‸p(0,K).\noutput t(_).",
            "p_min(K) min= a(0,J) + b(J,K).\nt(K) = 1 + p_min(K).\noutput t(_).",
        );
    }

    #[test]
    fn an_input_is_refused() {
        assert_refuses("Unfold", "t += ‸a(I).", "a/1 is an input");
    }
}
