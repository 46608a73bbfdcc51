//! The moves beyond folding: what each writes, and when it refuses.

use crate::testing::{assert_same, rewritten};
use dyna_driver::Snapshot;
use dyna_opt::transform::{Prune, Refusal, TRANSFORMS};

/// The text after each proposal of this transform, for any rule, or its refusal.
fn outcomes(name: &str, text: &str) -> Vec<Result<String, Refusal>> {
    let snapshot = Snapshot::of(text);
    let start = snapshot.rewrite();
    let mut outcomes = Vec::new();
    for (entry, kind) in
        start.entries().iter().flat_map(|entry| TRANSFORMS.iter().map(move |kind| (entry, kind)))
    {
        for step in (kind.proposals)(start, entry).into_iter().filter(|step| step.name() == name) {
            let mut rewrite = start.clone();
            let outcome = rewrite.apply(step).and_then(|_| rewrite.apply(Prune));
            outcomes.push(outcome.map(|_| rewritten(&snapshot, &rewrite)));
        }
    }
    outcomes
}

#[track_caller]
fn assert_writes(name: &str, text: &str, expected: &str) {
    let results: Vec<_> = outcomes(name, text).into_iter().flatten().collect();
    assert!(results.iter().any(|result| result.contains(expected)), "{results:#?}");
    results.iter().for_each(|result| assert_same(text, result));
}

#[track_caller]
fn assert_refuses(name: &str, text: &str, reason: &str) {
    let outcomes = outcomes(name, text);
    let has_reason =
        outcomes.iter().any(|own| own.as_ref().is_err_and(|why| why.to_string().contains(reason)));
    assert!(has_reason && outcomes.iter().all(Result::is_err), "{outcomes:#?}");
}

fn over_integers(rules: &str) -> String {
    format!("%@ integer x(I); y(I).\n{rules}\ninput n; k; g; x(_); y(_); w(_).\noutput s(_).")
}

#[test]
fn a_term_enters_a_sweep_at_the_first_index_whose_range_has_it() {
    for (range, entry) in [
        ("I <= J", "x_upto(I) += x(I) for I < n."),
        ("I < J", "x_before(I+1) += x(I) for I + 1 < n."),
        ("J < I - 1", "x_after(I-2) += x(I) for 2 <= I."),
        ("I <= 2 * J", "x_before((I-1)//2+1) += x(I)"),
        ("I + k < J", "x_before(I+k//1+1) += x(I)"),
        ("I + w(I) <= J", "x_before(I - -w(I)//1) += x(I)"),
        ("I <= J, 3 - I <= J", "x_before(max(I,3-I)) += x(I)"),
    ] {
        assert_writes(
            "sweep",
            &over_integers(&format!("s(J) += x(I) for {range}, 0 <= J < n.")),
            entry,
        );
    }
}

#[test]
fn a_sweep_carries_a_factor_that_changes_evenly() {
    for (rule, carrying) in [
        ("s(J) += x(I) * g ** (J - I)", "x_upto(J+1) += x_upto(J) * g for"),
        ("s(J) += x(I) / 2 ** (2 * J - I)", "x_upto(J+1) += x_upto(J) / 2 ** 2 for"),
        ("s(J) += x(I) * exp(g * (I - J))", "x_upto(J+1) += x_upto(J) * exp(-g) for"),
        ("s(J) max= x(I) - (k + g * (J - I))", "x_upto(J+1) max= x_upto(J) - g for"),
    ] {
        assert_writes("sweep", &over_integers(&format!("{rule} for 0 <= I <= J < n.")), carrying);
    }
}

#[test]
fn a_factor_that_is_one_at_the_start_still_needs_its_items() {
    let text = over_integers("s(J) += x(I) * g ** (J - I) for 0 <= I <= J < n.");
    assert_writes("sweep", &text, "x_upto(I) += x(I) for 0 <= I < n, _ is g.");
}

#[test]
fn a_sweep_changes_variables_and_keeps_them_integers() {
    let by_offset = "s(J) += x(J-K) for 0 <= K <= J < n.";
    assert_writes("sweep", &over_integers(by_offset), "x_upto(K) += x(K) for 0 <= K < n.");
    assert_writes("sweep", by_offset, "x_upto(K) += x(K) for 0 <= K < n, mod(K,1) == 0.");
    let by_equation = over_integers("s(J) += x(I) * g ** D for D is J - I, 0 <= D, 0 <= J < n.");
    assert_writes("sweep", &by_equation, "x_upto(J+1) += x_upto(J) * g for");
}

#[test]
fn a_sweep_ends_in_the_data_but_never_in_its_own_recursion() {
    assert_writes(
        "sweep",
        &over_integers("s(J) += x(I) * y(J) for I < J."),
        "y_last max= J for _ is y(J).",
    );
    let recursive = over_integers("s(J) min= x(J).\ns(0) min= s(I) + s(J) for I < J.");
    assert_refuses("sweep", &recursive, "would end");
}

#[test]
fn an_error_that_nothing_reads_does_not_spread_through_a_sweeps_end() {
    let text = over_integers("z(J) = 1 / y(J).\ns(J) += x(I) * z(J) for 0 <= I < J.");
    assert_writes("sweep", &text, "z_last max= J for _ is z(J).");
}

#[test]
fn a_sweep_refuses_what_it_cannot_do_exactly() {
    for (rule, reason) in [
        ("s(J) += w(I) for 0 <= I <= J < n.", "I is not known to hold integers"),
        ("s(J) += x(I) * w(J) for I <= J.", "J is not known to hold integers"),
        ("s(J) += x(I) for J - 2 <= I <= J, 0 <= J < n.", "takes terms out of the range"),
        ("s(J) += x(I) * (J - I) for 0 <= I <= J < n.", "does not change by the same factor"),
        (
            "s(J) min= x(I) + y(I) * (J - I) for 0 <= I <= J < n.",
            "does not change by the same factor",
        ),
        // With `g` zero, the first term would be an error and spoil all the later ones.
        (
            "s(J) += x(I) * g ** (J - I - 1) for 0 <= I <= J < n.",
            "does not change by the same factor",
        ),
        (
            "f.\ns(J) min= x(I) + f * (J - I) for 0 <= I <= J < n.",
            "does not change by the same factor",
        ),
        ("s(J) max= x(I) * -1 for 0 <= I <= J < n.", "may be negative"),
        ("s(J) max= x(I) * y(J) with_key I for 0 <= I <= J < n.", "has keys"),
        ("s(J) *= x(I) for 0 <= I <= J < n.", "does not distribute"),
        ("s(J) += x(I) for 0 <= I <= J.", "nothing binds J"),
    ] {
        assert_refuses("sweep", &over_integers(rule), reason);
    }
}

#[test]
fn cases_do_not_overlap() {
    let split = |rule| over_integers(&format!("s(J) += x(I) * y(J) * {rule}."));
    assert_writes(
        "split-cases",
        &split("abs(I - J)"),
        "(I - J) for J <= I.\ns(J) += x(I) * y(J) * (J - I) for I < J.",
    );
    assert_writes(
        "split-cases",
        &split("min(I,J)"),
        "I for I <= J.\ns(J) += x(I) * y(J) * J for J < I.",
    );
    assert_refuses("split-cases", "s += w(I) * w(J) for I != J.", "not known to hold integers");
}

const STEPS: &str = "p(S,0,X) += a(S,X).\np(S,T+1,Y) += p(S,T,X) * e(X,Y) for T < n.\ninput n; a(_,_); e(_,_); z(_).\n";

#[test]
fn a_backward_path_keeps_to_the_states_that_are_reached() {
    let text = format!("{STEPS}t(S) += p(S,n,X).\noutput t(_).");
    assert_writes("speculate-backward", &text, "a_backward(n,X) += 1 for p_reached(n,X).");
    assert_writes("speculate-backward", &text, "* e(X,Y) for 0 <= T < n.");
    let from_anywhere = text.replace("p(S,0,X) += a(S,X)", "p(S,T,X) += a(S,X) * z(T)");
    assert_writes("speculate-backward", &from_anywhere, "* e(X,Y) for T < n, p_reached(T,X).");
}

#[test]
fn a_backward_path_takes_in_what_the_reader_alone_sums() {
    let with = |reader| format!("{STEPS}{reader}\noutput t(_).");
    assert_writes(
        "speculate-backward",
        &with("t(S) += p(S,n,X) * z(X)."),
        "a_backward(n,X) += z(X).",
    );
    assert_writes(
        "speculate-backward",
        &with("t(X) += p(0,n,X) * z(X)."),
        "t(X) += p_sum(0,X) * z(X).",
    );
    assert_writes(
        "speculate-backward",
        &with("t(S) max= p(S,n,X) + z(X)."),
        "t(S) max= p_sum(S,X) + z(X).",
    );
}

#[test]
fn a_backward_path_needs_a_linear_recursion_that_can_go() {
    assert_refuses(
        "speculate-backward",
        &format!("{STEPS}t += p(S,n,X).\noutput p(_,_,_); t."),
        "is an output",
    );
    let doubling = "p(X,Y) += e(X,Y).\np(X,Z) += p(X,Y) * p(Y,Z).\nt += p(0,Y).\noutput t.";
    assert_refuses("speculate-backward", doubling, "is not linear");
    let endless = "p(S,0) += a(S).\np(S,T+1) += p(S,T) * g.\nt(S) += p(S,9).\noutput t(_).";
    assert_refuses("speculate-backward", endless, "may not end");
    // With `a` zero and `g` 2, the old sum is zero and the path's has no value.
    let series = "p(S) += a(S).\np(S) += p(S) * g.\nt(S) += p(S).\noutput t(_).";
    assert_refuses("speculate-backward", series, "may diverge");
    assert_refuses("speculate-forward", series, "may diverge");
    let looks = "p(S,X) += a(S,X).\np(S,Y) += p(S,X) * e(X,Y) * z(S).\nt += p(S,0).\noutput t.";
    assert_eq!(outcomes("speculate-backward", looks), []);
}

#[test]
fn a_forward_path_starts_once_however_often_its_base_fires() {
    let text = "p(S,X) += a(S,X).\np(S,Y) += p(S,X) * e(X,Y) for X < Y.";
    assert_writes(
        "speculate-forward",
        text,
        "p_start(X) :- true for _ is a(S,X).\np_path(X,X) += 1 for p_start(X).",
    );
    let apart = "p(S,X) += a(S) * b(X).\np(S,Y) += p(S,X) * e(X,Y) for X < Y.";
    assert_writes("speculate-forward", apart, "p(S,Y) += a(S) * p_path(Y).\np_path(X) += b(X).");
}

#[test]
fn doubling_is_linear_only_where_it_is_associative_and_repeats_do_not_count() {
    let with = |rule| format!("p(I,J) min= e(I,J) for I < J.\n{rule}");
    assert_writes(
        "linearize",
        &with("p(I,K) min= p(I,J) + z(J) + p(J+1,K)."),
        "p(I,J) + z(J) + e(J+1,K)",
    );
    assert_eq!(outcomes("linearize", &with("p(I,K) min= p(I,J) + p(J,K) + z(I).")), []);
    assert_refuses(
        "linearize",
        "p(I,J) += e(I,J).\np(I,K) += p(I,J) * p(J,K).",
        "counts every derivation",
    );
}

fn walks(value: &str, reader: &str) -> String {
    format!(
        "p(0,1).\np(Y,{value}) :- p(X,D), e(X,Y), X < Y.\n{reader}\ninput k; e(_,_); c(_,_).\noutput t(_)."
    )
}

#[test]
fn an_aggregate_moves_into_a_recursion_that_keeps_the_order() {
    let pushed =
        |value, reader, expected| assert_writes("push-aggregate", &walks(value, reader), expected);
    pushed("D+c(X,Y)", "t(Y) min= k - D for p(Y,D).", "p_max(Y) max= p_max(X) + c(X,Y)");
    pushed("min(D,c(X,Y))", "t(Y) max= D for p(Y,D).", "p_max(Y) max= min(p_max(X),c(X,Y))");
    pushed("D*c(X,Y)", "t(Y) max= D for p(Y,D).", "p_max(Y) max= p_max(X) * c(X,Y)");
    pushed("D+c(X,Y)", "t(Y) :- p(Y,D), D <= k.", "p_min(Y) <= k");
}

#[test]
fn an_aggregate_stays_outside_where_a_worse_value_may_win() {
    for (value, reader, reason) in [
        ("c(X,Y)-D", "t(Y) min= D for p(Y,D).", "a worse value of D"),
        ("-1*D", "t(Y) min= D for p(Y,D).", "may be negative"),
        ("D+1", "t(Y) min= D for p(Y,D), D > 1.", "a worse value of D"),
        ("D+1", "t(Y) += D for p(Y,D).", "counts every derivation"),
    ] {
        assert_refuses("push-aggregate", &walks(value, reader), reason);
    }
}

#[test]
fn a_sum_of_rules_folds_with_offsets_and_conditions_of_its_own() {
    let text =
        "r(I) += a(I,J) * b(J+1).\nr(I) += a(I,J) * c(K,J) for K < J.\nr(I) += a(J,I) * d(J).";
    let merged = "b_or_c(J) += b(J+1).\nb_or_c(J) += c(K,J) for K < J.\nr(I) += a(I,J) * b_or_c(J).\nr(I) += a(J,I)";
    assert_writes("fold-sum", text, merged);
    assert_eq!(outcomes("fold-sum", "r(I) += a(I,J) * b(J).\nr(I) += a(I,J) * c(I)."), []);
    assert_eq!(outcomes("fold-sum", "r(I) max= a(I,J) * b(J).\nr(I) max= a(I,J) + c(J)."), []);
}

#[test]
fn demand_guards_a_recursion_with_what_its_calls_ask_for() {
    let peers = "peer(X,X) :- person(X).\npeer(X,Y) :- parent(X,P), peer(P,Q), parent(Y,Q).\nc(Y) :- peer(9,Y).\noutput c(_).";
    assert_writes(
        "demand",
        peers,
        "peer_needed(9).\npeer_needed(P) :- peer_needed(X), parent(X,P).\npeer(X,X) :- peer_needed(X), person(X).",
    );
    // A weight of zero still asks for its item.
    let sums = "v(X) += leaf(X).\nv(X) += w(X,Y) * v(Y).\nt += q(X) * v(X).\noutput t.";
    assert_writes("demand", sums, "v_needed(Y) :- v_needed(X) for _ is w(X,Y).");
    let mutual = "even(X,Y) :- same(X,Y).\neven(X,Y) :- e(X,Z), odd(Z,Y).\nodd(X,Y) :- e(X,Z), even(Z,Y).\nt(Y) :- odd(start,Y).\ninput start; e(_,_); same(_,_).\noutput t(_).";
    assert_writes("demand", mutual, "odd_needed(start)");
    let ranged = "m(I,J) min= c(J) for 0 <= I < n.\nt min= m(I,J) + q(I).\noutput t.";
    assert_writes("demand", ranged, "m_needed(I)");
}

#[test]
fn demand_refuses_what_has_to_be_computed_whole() {
    assert!(outcomes("demand", "p(X,Y) :- e(X,Y). t(Y) :- p(1,Y).").is_empty());
    assert!(
        outcomes("demand", "p(X,Y) :- e(X,Y). t(Y) :- p(1,Y). u :- p(X,X). output t(_); u.")
            .is_empty()
    );
    assert_refuses(
        "demand",
        "p(X,Y) :- e(X,Y). t(Y) :- p(1,Y). input p(_,_). output t(_).",
        "is an input",
    );
    assert_refuses("demand", "p(X) = e(X,Y). t += p(1). output t.", "=");
    assert_refuses("demand", "p(X) min= e(X,Y) with_key Y. t = $key(p(1)). output t.", "keys");
}

#[test]
fn a_backward_path_needs_no_guard_where_the_table_has_edges() {
    let text = "p(S,0,0) += a(S).\np(S,I+1,J) += p(S,I,J) * g for I < n.\np(S,I,J+1) += p(S,I,J) * g for J < n.\nt(S) += p(S,n,n).\ninput n; g; a(_).\noutput t(_).";
    assert_writes(
        "speculate-backward",
        text,
        "a_backward(I,J) += a_backward(I+1,J) * g for 0 <= I < n.",
    );
    assert!(
        outcomes("speculate-backward", text)
            .iter()
            .flatten()
            .all(|result| !result.contains("reached"))
    );
}

#[test]
fn an_unfold_leaves_no_zero_offset() {
    let text = "w(I,J) += a(J-I) for I < J <= n.\nz(J) += w(0,J).\ninput n; a(_).\noutput z(_).";
    assert_writes("unfold", text, "z(J) += a(J) for 0 < J <= n.");
}

#[test]
fn a_window_is_the_end_of_one_block_and_the_start_of_the_next() {
    for aggregator in ["+=", "min=", "logsumexp="] {
        let text = over_integers(&format!(
            "s(I) {aggregator} x(J) for 0 <= I < n, 0 <= J, I - 3 <= J <= I."
        ));
        assert_writes(
            "window",
            &text,
            &format!("x_upto(J+1) {aggregator} x_upto(J) for J + 1 < n, mod(J+1,4) != 0."),
        );
    }
    assert_writes(
        "window",
        &over_integers("s(I) max= x(I+C) + C * g for 0 <= I < n, 0 <= C < k."),
        "x_after",
    );
    assert_refuses(
        "window",
        &over_integers("s(I) max= x(I+C) + C * C for 0 <= I < n, 0 <= C < k."),
        "C * C",
    );
}

#[test]
fn a_window_in_two_dimensions_keeps_one_argument_for_the_other_sum() {
    let text = "%@ integer b(I,J).\ns(I,J) max= b(I+A,J+B) for 0 <= I < n, 0 <= J < n, 0 <= A < k, 0 <= B < k.\ninput n; k; b(_,_).\noutput s(_,_).";
    assert_writes("window", text, "s(I,J) max= b_upto(I,J+B)");
}

#[test]
fn a_stride_from_the_data_keeps_the_old_rule_for_data_that_fails_its_test() {
    let text = "s(0,0) += 1.\ns(I+1,S+C*w(I)) += s(I,S) for 0 <= C <= n, S + C * w(I) <= n.\ninput n; w(_).\noutput s(_,_).";
    assert_writes(
        "stride",
        text,
        "s_strided(I,S+w(I)) += s_strided(I,S) for S + w(I) <= n, 1 <= w(I).",
    );
    assert_writes("stride", text, "+= s(I,S) for w_unfit, 0 <= C <= n");
    assert_refuses("stride", &text.replace("C <= n", "C <= 2"), "");
    assert_writes(
        "stride",
        &over_integers("s(I) += x(J) for 0 <= I <= J < n, mod(J - I, 3) == 0."),
        "x_strided(J - 3) += x_strided(J)",
    );
}

#[test]
fn subsets_and_supersets_and_disjoint_sets_take_a_bit_at_a_time() {
    let rule =
        |test: &str| over_integers(&format!("s(S) += x(T) for 0 <= S < 8, 0 <= T < 8, {test}."));
    assert_writes("bit-at-a-time", &rule("(T & S) == T"), "s(S) += x_subsets(3,S)");
    assert_writes("bit-at-a-time", &rule("(T & S) == S"), "s(S) += x_supersets(3,S)");
    assert_writes("bit-at-a-time", &rule("(T & S) == 0"), "s(S) += x_subsets(3,");
    assert_writes("bit-at-a-time", &rule("(T & S) == T, T != S"), "x_terms");
}

#[test]
fn steps_commute_only_where_repeats_do_not_count() {
    let text = "s(X,X) max= a(X).\ns(Z,Y) max= s(X,Y) + b(X,Z) for X < Z.\ns(X,Z) max= s(X,Y) + c(Y,Z) for Y < Z.\ninput a(_); b(_,_); c(_,_).\noutput s(_,_).";
    assert_writes("commute", text, "s_half(Z,Y) max= s_half(X,Y) + b(X,Z) for X < Z.");
    assert_refuses("commute", &text.replace("max=", "+=").replace(" + ", " * "), "");
}
