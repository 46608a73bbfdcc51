//! Every transform beyond folding, on the variable, the rule or the predicate that it is about.

use super::{Action, ActionKind, Target, highest_changed_degree};
use dyna_core::program::{Predicate, Rule};
use dyna_opt::transform::{Absorb, Entry, Prune, Purpose, Refusal, Rewrite, Step, TRANSFORMS};
use dyna_syntax::Meaning;

/// Of the rules that define or read a predicate, so many are asked what they offer for it.
const RULES_ASKED: usize = 16;

pub(super) fn actions(target: &Target) -> Vec<Action> {
    let rewrite = target.snapshot.rewrite();
    let rule = rewrite.rule(target.id).expect("a target is a rule of the rewrite").clone();
    let own = proposals(rewrite, &Entry { id: target.id, rule });
    // Those that the cursor points at say why they refuse. The others are offered if they apply.
    let (pointed, others) = match target.statement.name_at(target.selection.start) {
        Some((_, Meaning::Variable(var))) => {
            let (pointed, mut others): (Vec<_>, Vec<_>) =
                own.into_iter().partition(|step| step.variables().contains(var));
            others.retain(|step| step.variables().is_empty());
            (pointed, others)
        }
        Some((_, Meaning::Predicate(predicate, _))) => (about(rewrite, predicate), own),
        _ => (Vec::new(), own),
    };
    let (mut offered, mut applied, mut refused) = (Vec::new(), Vec::new(), Vec::new());
    for (at, step) in pointed.iter().chain(&others).enumerate() {
        let mut next = rewrite.clone();
        let outcome = carry_out(step, &mut next);
        let title = step.title(aim(rewrite, step));
        if outcome.is_ok() {
            applied.push(step.name());
            if !raises_the_degree(rewrite, &next) {
                offered.push(target.offer(&title, ActionKind::Rewrite, Ok(next)));
            }
        } else if at < pointed.len() {
            refused.push((
                step.name(),
                target.offer(&title, ActionKind::Rewrite, outcome.map(|()| next)),
            ));
        }
    }
    // One refusal for each transform says enough.
    for (name, action) in refused {
        if !applied.contains(&name) {
            applied.push(name);
            offered.push(action);
        }
    }
    offered
}

fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Step> {
    let kinds = TRANSFORMS
        .iter()
        .filter(|kind| !matches!(kind.purpose, Purpose::Planned | Purpose::Measured));
    kinds.flat_map(|kind| (kind.proposals)(rewrite, entry)).collect()
}

fn aim<'a>(rewrite: &'a Rewrite, step: &Step) -> &'a Rule {
    step.rule().and_then(|id| rewrite.rule(id)).expect("it was proposed for a rule")
}

fn about(rewrite: &Rewrite, predicate: &Predicate) -> Vec<Step> {
    let is_near = |entry: &&Entry| {
        entry.defines(predicate)
            || entry.rule.items().any(|(_, item)| item.predicate() == *predicate)
    };
    let near = rewrite.entries().iter().filter(is_near).take(RULES_ASKED);
    let steps = near.flat_map(|entry| proposals(rewrite, entry));
    steps.filter(|step| step.predicate(aim(rewrite, step)).as_ref() == Some(predicate)).collect()
}

/// The step, and the clearing up that it calls for.
fn carry_out(step: &Step, rewrite: &mut Rewrite) -> Result<(), Refusal> {
    let effect = rewrite.apply(step.clone())?;
    rewrite.apply(Prune)?;
    for (rule, _) in effect.after {
        rewrite.apply(Absorb { rule }).ok();
    }
    Ok(())
}

fn raises_the_degree(before: &Rewrite, after: &Rewrite) -> bool {
    highest_changed_degree(after, before) > highest_changed_degree(before, after)
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, assert_refuses, take};

    #[test]
    fn a_sweep_is_offered_on_either_variable_and_on_the_rule_but_on_no_other_variable() {
        let title = "Keep a running total over I as J rises (sweep): degree 3 → 2";
        let after = "%@ integer x(I,_).\ns(I,K) += x(I,K) for 0 <= I < n.\ns(J+1,K) += s(J,K) for J + 1 < n.";
        for rule in [
            "s(J,K) += x(‸I,K) for 0 <= I <= J < n.",
            "s(‸J,K) += x(I,K) for 0 <= I <= J < n.",
            "s(J,K) +=‸ x(I,K) for 0 <= I <= J < n.",
        ] {
            assert_gives(title, &format!("%@ integer x(I,_).\n{rule}"), after);
        }
        assert_eq!(
            take("Keep a", "%@ integer x(I,_).\ns(J,K) += x(I,‸K) for 0 <= I <= J < n."),
            None
        );
    }

    #[test]
    fn a_refusal_is_shown_only_where_the_cursor_asks_for_it() {
        assert_refuses(
            "Keep a running",
            "s(J) += x(‸I) for 0 <= I <= J < n.",
            "I is not known to hold integers",
        );
        assert_eq!(take("Keep a running", "s(J) +=‸ x(I) for 0 <= I <= J < n."), None);
        assert_refuses(
            "Take one step",
            "‸p(X,Y) += e(X,Y).\np(X,Z) += p(X,Y) * p(Y,Z).",
            "counts every derivation",
        );
    }

    #[test]
    fn a_split_is_offered_on_its_variables() {
        assert_gives(
            "Split X != Y into its two cases: degree 2 → 2",
            "%@ integer a(X).\nt += a(‸X) * a(Y) for X != Y.",
            "%@ integer a(X).\nt += a(X) * a(Y) for X < Y.\nt += a(X) * a(Y) for Y < X.",
        );
    }

    #[test]
    fn speculation_is_offered_on_the_predicate_wherever_it_stands() {
        assert_gives(
            "Run p backward, once for all S (speculation): degree 3 → 2",
            "p(S,X) += a(S,X).\np(S,Y) += p(S,X) * e(X,Y).\nt(S) += ‸p(S,X) * stop(X).\noutput t(_).",
            "a_backward(X) += stop(X).\na_backward(X) += a_backward(Y) * e(X,Y).\nt(S) += a(S,X) * a_backward(X).\noutput t(_).",
        );
    }

    #[test]
    fn idempotence_is_offered_on_the_predicate() {
        assert_gives(
            "Take one step in place of p(Y,Z) (idempotence): degree 3 → 3",
            "‸p(X,Y) :- e(X,Y).\np(X,Z) :- p(X,Y), p(Y,Z).",
            "p(X,Y) :- e(X,Y).\np(X,Z) :- p(X,Y), e(Y,Z).",
        );
        assert_gives(
            "Keep only the best D in w(Y,D) (idempotence): degree 3 → 2",
            "‸w(0,0).\nw(Y,D+c(X,Y)) :- w(X,D).\nd(Y) min= D for w(Y,D).\ninput c(_,_).\noutput d(_).",
            "d(0) min= 0.\nd(Y) min= d(X) + c(X,Y).\ninput c(_,_).\noutput d(_).",
        );
    }

    #[test]
    fn rules_that_differ_in_one_factor_merge() {
        assert_gives(
            "Merge the rules that differ only in b(J,K): degree 3 → 3",
            "r(I,K) +=‸ a(I,J) * b(J,K).\nr(I,K) += c(K,L) * a(I,L).\n",
            "b_or_c(J,K) += b(J,K).\nb_or_c(L,K) += c(K,L).\nr(I,K) += a(I,J) * b_or_c(J,K).\n",
        );
    }

    #[test]
    fn a_step_that_would_raise_the_degree_is_not_offered() {
        let parser = "s(A,I,K) += w(A,I,K).\ns(A,I,K) +=‸ s(B,I,J) * s(C,J,K) * g(A,B,C).";
        assert_eq!(take("Take the steps", parser), None);
    }
}
