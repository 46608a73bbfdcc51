//! One test for each row of "What a rewrite must keep" in `docs/language.md`, and then the rest.

mod beyond_folding;

use crate::testing::{assert_same, rewritten};
use dyna_core::analysis::Unsplittable;
use dyna_core::program::{Predicate, Symbol};
use dyna_driver::Snapshot;
use dyna_opt::transform::*;

fn id(origin: usize) -> RuleId {
    RuleId::original(origin)
}

fn unfold(rule: usize, factor: usize) -> Step {
    Unfold { rule: id(rule), factor, source: Source::Current }.into()
}

fn fold(rule: usize, factors: &[usize]) -> Step {
    Fold { rule: id(rule), factors: factors.to_vec() }.into()
}

fn predicate(name: &str, arity: usize) -> Predicate {
    Predicate { name: Symbol::new(name), arity }
}

fn after(text: &str, steps: &[Step]) -> Result<String, Refusal> {
    let snapshot = Snapshot::of(text);
    let mut rewrite = snapshot.rewrite().clone();
    steps.iter().try_for_each(|step| rewrite.apply(step.clone()).map(drop))?;
    Ok(rewritten(&snapshot, &rewrite))
}

fn pruned(text: &str, step: impl Into<Step>) -> String {
    after(text, &[step.into(), Prune.into()]).unwrap()
}

fn refusal(text: &str, step: impl Into<Step>) -> Refusal {
    after(text, &[step.into(), Prune.into()]).unwrap_err()
}

#[test]
fn without_declared_outputs_every_predicate_is_one() {
    assert_eq!(pruned("p(X) += a(X).\nt += p(X).", unfold(1, 0)), "p(X) += a(X).\nt += a(X).");
    assert_eq!(
        pruned("p(X) += a(X).\nt += p(X).\noutput t.", unfold(1, 0)),
        "t += a(X).\noutput t."
    );
}

#[test]
fn without_declared_inputs_facts_are_data() {
    assert_eq!(
        refusal("w(a) += 2.\nt += w(X).\noutput t.", unfold(1, 0)),
        Refusal::Input(predicate("w", 1))
    );
    assert!(
        pruned("w(a) += 2.\nt += w(X) * b(X).\ninput b(_). output t.", unfold(1, 0))
            .starts_with("t += 2 * b(a).")
    );
}

#[test]
fn a_boolean_rule_with_nothing_left_becomes_a_bare_fact() {
    assert!(pruned("e(x).\nt(X) :- e(X).\ninput a.", unfold(1, 0)).contains("\nt(x).\n"));
    assert!(
        pruned("e(x).\nt(X) :- e(X).\nu += t(X).\ninput a.", unfold(1, 0))
            .contains("\nt(x) :- true.\n")
    );
}

#[test]
fn an_undeclared_predicate_without_rules_is_an_input() {
    let text = "t += typo(X) * b(X).\ninput b(_).\noutput t.";
    assert_eq!(refusal(text, unfold(0, 0)), Refusal::Input(predicate("typo", 1)));
    assert_eq!(after(text, &[Prune.into()]).unwrap(), text);
}

#[test]
fn an_input_with_rules_is_not_unfolded() {
    let text = "p(X) += a(X).\nt += p(X).\ninput p(_); a(_).\noutput t.";
    assert_eq!(refusal(text, unfold(1, 0)), Refusal::Input(predicate("p", 1)));
    assert_eq!(refusal(text, Eliminate { rule: id(0) }), Refusal::Input(predicate("p", 1)));
}

#[test]
fn a_rewrite_removes_only_what_it_made_dead() {
    let dead = "old += p(X).\np(x) += a(x).\nt += p(y).\n";
    assert_eq!(
        pruned(&format!("{dead}t += p(X).\noutput t."), unfold(3, 0)),
        format!("{dead}t += a(x).\noutput t.")
    );
    assert_eq!(
        refusal("p(x) += a(x).\nt += p(y).\noutput t.", unfold(1, 0)),
        Refusal::LastRule(predicate("t", 0))
    );
}

#[test]
fn a_dead_rule_keeps_what_is_folded_out_of_it() {
    let text = "p(x,x) += a(x).\nt += p(x,x).\nt += a(X) * p(y,Y).\noutput t.";
    assert!(pruned(text, fold(2, &[1])).contains("p_y += p(y,Y).\nt += a(X) * p_y."));
}

#[test]
fn inlining_stays_within_one_semiring() {
    let other = Refusal::OtherSemiring(predicate("p", 0));
    assert_eq!(refusal("p max= a * b.\nt += p.", unfold(1, 0)), other);
    assert_eq!(refusal("p max= a * b.\nt max= p + c.", unfold(1, 0)), other);
    assert_eq!(refusal("p max= -1.\nt max= p * c.\ninput c.", unfold(1, 0)), Refusal::Negative);
    assert!(pruned("p.\nt min= p + c.\ninput c.", unfold(1, 0)).contains("t min= c."));
    assert!(pruned("p max= a.\nt max= p + c.", unfold(1, 0)).ends_with("t max= a + c."));
    assert!(pruned("p max= a * b.\nt max= p.", unfold(1, 0)).ends_with("t max= a * b."));
    assert!(pruned("p max= a(X) * b(Y).\nt += p.", fold(0, &[0])).starts_with("a_max max= a(X)."));
}

#[test]
fn a_predicate_with_two_aggregators_is_not_rewritten() {
    let text = "p += a(X) * b(Y).\np max= c.\nt += p.\noutput t.";
    for step in [fold(0, &[0]), unfold(2, 0), Eliminate { rule: id(1) }.into()] {
        assert_eq!(refusal(text, step), Refusal::Conflicted(predicate("p", 0)));
    }
}

#[test]
fn equal_rules_count_twice() {
    assert_eq!(
        pruned("p += a.\np += a.\nt += p.\noutput t.", unfold(2, 0)),
        "t += a.\nt += a.\noutput t."
    );
    assert_eq!(
        refusal("p.\np.\nt += p * a.\ninput a.", unfold(2, 0)),
        Refusal::RepeatedFacts(predicate("p", 0))
    );
}

#[test]
fn bare_facts_keep_their_value_without_the_rule_that_says_how_they_aggregate() {
    let text = "p(x).\nq.\nq.\nq min= p(y).\nt += q * a.\ninput a.\noutput t.";
    assert!(pruned(text, unfold(3, 0)).starts_with("q min= 0.\nq min= 0.\nt +="));
    let facts = "p(x).\nq.\nq min= 3.\nt += q * a.\ninput a.\noutput t.";
    assert_eq!(refusal(facts, unfold(3, 0)), Refusal::OtherSemiring(predicate("q", 0)));
}

#[test]
fn a_condition_binds_nothing() {
    assert_eq!(
        refusal("t += a(I) * b(J) for I < J.", fold(0, &[0, 2])),
        Unsplittable::Unbinds(Symbol::new("J")).into()
    );
    assert_eq!(
        refusal("f(X) max= 1.\ng(X) max= f(X) for X < 3.", unfold(1, 0)),
        Unsplittable::Unbinds(Symbol::new("X")).into()
    );
}

#[test]
fn a_variable_may_vanish_only_where_repeats_do_not_count() {
    assert_eq!(
        refusal("f(X) += 1.\ntotal += f(X).", unfold(1, 0)),
        Refusal::Vanishes(Symbol::new("X"))
    );
    assert!(pruned("f(X) max= 1.\ntotal max= f(X).", unfold(1, 0)).ends_with("total max= 1."));
}

#[test]
fn an_argument_that_is_evaluated_unifies_by_an_equation() {
    let text = "end += n.\np(3) += a.\nt += p(end).\noutput t.";
    for step in [unfold(2, 0), Eliminate { rule: id(1) }.into()] {
        assert_eq!(pruned(text, step), "end += n.\nt += a for end == 3.\noutput t.");
    }
    assert!((0..3).all(|rule| Snapshot::of(text).rewrite().why_dead(id(rule)).is_none()));
    assert_eq!(
        refusal("p(I) set= a(I).\nt += p(3).", unfold(0, 0)),
        Refusal::OutsideCore(predicate("p", 1))
    );
    assert_eq!(
        refusal("p(x) += a.\nt(J) += p(I) for J is I + 1.", unfold(1, 0)),
        Refusal::NotANumber
    );
}

#[test]
fn a_syntax_error_allows_folds_and_nothing_else() {
    let text = "p += a(X) * b(Y).\nq += (\nt += p.\noutput t.";
    assert!(
        after(text, &[fold(0, &[0])])
            .unwrap()
            .starts_with("a_sum += a(X).\np += a_sum * b(Y).\nq += (\n")
    );
    for step in [unfold(1, 0), Eliminate { rule: id(0) }.into(), Prune.into()] {
        assert_eq!(after(text, &[step]), Err(Refusal::UnreadText));
    }
}

#[test]
fn what_is_read_from_outside_the_core_is_an_output() {
    for reader in ["print p.", "assert p == 1.", "p?", "u mean= p / 2."] {
        assert!(
            pruned(&format!("p += a.\nt += p.\n{reader}\noutput t."), unfold(1, 0))
                .starts_with("p += a.\nt += a.")
        );
    }
}

#[test]
fn a_fold_shows_the_variables_that_the_rest_of_the_rule_shares() {
    let folded = after("t(A) += a(A,B) * b(B,C) * c(C).", &[fold(0, &[0, 1])]).unwrap();
    assert_eq!(folded, "a_b(A,C) += a(A,B) * b(B,C).\nt(A) += a_b(A,C) * c(C).");
}

#[test]
fn an_inlined_rule_is_renamed_apart() {
    let unfolded =
        pruned("p(X) += a(X,Y).\nt += p(Y) * b(X) * p(_).\noutput t; p(_).", unfold(1, 0));
    assert!(unfolded.contains("t += a(Y,Y2) * b(X) * p(_)."), "{unfolded}");
}

#[test]
fn elimination_splits_two_uses_that_do_not_unify_with_each_other() {
    let text = "m(I,K) += a(I,K).\nm(I,I) += d(I).\nt += m(x,K) * m(y,K).\noutput t.";
    let result = pruned(text, Eliminate { rule: id(0) });
    assert!(!result.contains("m(I,K) += a"));
    assert_same(text, &result);
}

#[test]
fn a_definition_is_folded_back_only_after_a_real_unfold() {
    let snapshot =
        Snapshot::of("p(K) += e(K).\np(K) += p(J) * w(J,K).\nt += p(K) * s(K).\noutput t.");
    let mut rewrite = snapshot.rewrite().clone();
    let (helper, definition) = rewrite.apply(fold(2, &[0])).unwrap().after[0].clone();
    let definition = definition.head.predicate();
    let back =
        |rule, source| FoldInto { rule, factors: vec![0], definition: definition.clone(), source };
    for source in [Source::Initial, Source::Current] {
        assert_eq!(
            rewrite.apply(back(helper, source)).unwrap_err(),
            Refusal::Circular(definition.clone())
        );
    }
    let unfolded =
        rewrite.apply(Unfold { rule: helper, factor: 0, source: Source::Initial }).unwrap().after;
    rewrite.apply(back(unfolded[1].0, Source::Initial)).unwrap();
    rewrite.apply(Prune).unwrap();
    assert_same(&snapshot.text().whole(), &rewritten(&snapshot, &rewrite));
}

#[test]
fn rules_are_merged_only_if_unfolding_gives_them_all_back() {
    let cases = "p(X) += a(X).\np(X) += b(X,Y).\nt += c(X) * a(X).\n";
    let refold = Refold { rule: id(2), factors: vec![1], like: id(0) };
    assert!(
        pruned(&format!("{cases}t += b(Z,W) * c(Z)."), refold.clone())
            .ends_with("b(X,Y).\nt += c(X) * p(X).\n")
    );
    for other in ["", "t += b(W,Z) * c(Z).", "t += b(Z,Z) * c(Z).", "u += b(Z,W) * c(Z)."] {
        assert_eq!(
            refusal(&format!("{cases}{other}"), refold.clone()),
            Refusal::NotAnUnfolding(predicate("p", 1))
        );
    }
    let unrolled = "p += a.\np += a * w.\np += p * w * w.";
    assert_eq!(
        pruned(unrolled, Refold { rule: id(1), factors: vec![0], like: id(0) }),
        "p += a.\np += p * w.\n"
    );
}

#[test]
fn constants_multiply_only_where_that_is_exact() {
    let simplified = |text| after(text, &[Simplify { rule: id(0) }.into()]);
    assert_eq!(simplified("t += 0.5 * a * 1 * 3.").unwrap(), "t += 1.5 * a.");
    assert_eq!(simplified("t min= 0 + a + 1.").unwrap(), "t min= 1 + a.");
    assert_eq!(simplified("t += 0.1 * a * 0.2."), Err(Refusal::NoChange));
}

/// The first line of the result, once it is seen to mean the same.
fn first_rule_after(text: &str, step: impl Into<Step>) -> String {
    let result = pruned(text, step);
    assert_same(text, &result);
    result.lines().next().unwrap().into()
}

#[test]
fn an_unfold_adds_up_offsets_and_keeps_what_the_two_rules_needed() {
    for (rules, expected) in [
        ("t(J) += p(J-3) * b(J).\np(I+1) += a(I).", "t(J) += a(J-4) * b(J)."),
        ("t(J) += p(J) * b(J+1).\np(I+1) += a(I).", "t(I+1) += a(I) * b(I+2)."),
        ("t(J) += p(J+1).\np(I) += a(I-1).", "t(J) += a(J+0)."),
        ("t += p(0,n).\np(I,I+1) += a(I).", "t += a(0) for n == 1."),
        ("t(J) += p(2*J) * b(J).\np(3*I) += a(I).", "t(J) += a(I) * b(J) for 2 * J == 3 * I."),
        ("t max= p(a(J)) + b(J).\np(I) max= 1.", "t max= 1 + b(J) for _ is a(J)."),
        (
            "t += p(J) * b(J).\np(I) += 2 for 0 <= I < n.",
            "t += 2 * b(J) for 0 <= J < n, mod(J,1) == 0.",
        ),
        (
            "t += p(J) * b(J).\np(I) += 2 for 0 <= I < n.\n%@ integer b(J).",
            "t += 2 * b(J) for 0 <= J < n.",
        ),
        ("t min= p(J) + b(J).\np(I) :- a(I), a(I+1).", "t min= b(J) for a(J), a(J+1)."),
        ("t += p(J) * b(J).\np(I) = a(I) / n.", "t += a(J) / n * b(J)."),
    ] {
        let text = format!(
            "{rules}\ninput n; a(_); b(_).\noutput {}.",
            if rules.starts_with("t(") { "t(_)" } else { "t" }
        );
        assert_eq!(first_rule_after(&text, unfold(0, 0)), expected);
    }
}

#[test]
fn what_counts_once_is_not_unfolded_into_a_sum() {
    assert_eq!(
        refusal("t += p(J).\np(I) :- a(I,K).", unfold(0, 0)),
        Refusal::RepeatedFacts(predicate("p", 1))
    );
    assert_eq!(
        refusal("t += p(J).\np(I) = a(I,K).", unfold(0, 0)),
        Refusal::OtherSemiring(predicate("p", 1))
    );
    assert_eq!(
        refusal("t min= p(J).\np(I) min= a(I,K) with_key K.", unfold(0, 0)),
        Refusal::Keyed(predicate("p", 1))
    );
}

#[test]
fn a_fold_keeps_each_variable_to_the_values_that_it_had() {
    let range = Refusal::from(Unsplittable::ChangesRange(Symbol::new("I")));
    assert_eq!(refusal("t += f(I) * g(J) for 0 <= I < J.", fold(0, &[1, 2, 3])), range);
    assert_eq!(
        first_rule_after("t += f(J) * g(J,K) for 0 <= I < J.", fold(0, &[0, 2, 3])),
        "f_sum(J) += f(J) for 0 <= I < J."
    );
    assert_eq!(first_rule_after("t min= f(I) for e(I,J).", fold(0, &[1])), "e_any(I) :- e(I,J).");
    assert_eq!(first_rule_after("t += f(I) / z(J).", fold(0, &[1])), "z_sum += 1 / z(J).");
    assert_eq!(
        first_rule_after("t min= f(I) + x(J) * y(J).", fold(0, &[1])),
        "x_min min= 0 + x(J) * y(J)."
    );
}

#[test]
fn a_definition_matches_through_offsets_and_sums() {
    let into = |name, arity, factors: &[usize]| FoldInto {
        rule: id(0),
        factors: factors.to_vec(),
        definition: predicate(name, arity),
        source: Source::Current,
    };
    let shifted = "t(U) += a(U-1,X) * b(X).\nh(T) += a(T+1,X) * b(X).";
    assert_eq!(first_rule_after(shifted, into("h", 1, &[0, 1])), "t(U) += h(U-2).");
    let summed = "t(A+B+C) += d(A) * d(B) * d(C).\ntwo(X+Y) += d(X) * d(Y).";
    assert_eq!(first_rule_after(summed, into("two", 1, &[0, 1])), "t(AB+C) += two(AB) * d(C).");
    let apart = summed.replace("t(A+B+C)", "t(A+2*B+C)");
    assert_eq!(
        refusal(&apart, into("two", 1, &[0, 1])),
        Refusal::NotAnInstance(predicate("two", 1))
    );
}

#[test]
fn a_rule_is_eliminated_from_under_a_reader_that_cannot_be_folded() {
    let text = "p(I) min= a(I,J).\nt(K) = exp(p(K+1)).\noutput t(_).";
    assert_eq!(
        pruned(text, Eliminate { rule: id(0) }),
        "p_min(K) min= a(K,J).\nt(K) = exp(p_min(K+1)).\noutput t(_)."
    );
}

#[test]
fn an_unfold_past_the_limits_is_refused() {
    let long = format!("p += {}a.\nt += {}p.", "a * ".repeat(600), "a * ".repeat(600));
    assert_eq!(refusal(&long, unfold(1, 600)), Refusal::TooLarge);
    let list = |each: &dyn Fn(usize) -> String| (0..40).map(each).collect::<Vec<_>>().join(",");
    let (nested, next, same) = (
        list(&|n| format!("g(X{n},X{n})")),
        list(&|n| format!("X{}", n + 1)),
        list(&|n| format!("Y{n}")),
    );
    let doubling = format!("p({same},{same}) += a({same}).\nt += p({nested},{next}).");
    assert_eq!(refusal(&doubling, unfold(1, 0)), Refusal::TooLarge);
}

#[test]
fn a_rule_that_never_fired_goes_with_the_rest_of_its_predicate() {
    let text =
        "e(x) += 1.\np(X) += a(X).\np(X) += e(y) * a(X).\nt += p(X).\ninput a(_).\noutput t.";
    let snapshot = Snapshot::of(text);
    let mut rewrite = snapshot.rewrite().clone();
    rewrite.apply(unfold(3, 0)).and_then(|_| rewrite.apply(Prune)).unwrap();
    assert_eq!(rewritten(&snapshot, &rewrite), "t += a(X).\ninput a(_).\noutput t.");
}
