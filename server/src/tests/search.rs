use std::num::NonZeroUsize;
use std::time::Duration;

use crate::testing::{CKY, assert_same, programs_in, rewritten};
use dyna_driver::Snapshot;
use dyna_opt::search::*;

/// Without a time limit, so that no result depends on the machine.
fn with(strategy: Strategy) -> Options {
    Options { strategy, time_limit: Some(Duration::MAX), ..Options::default() }
}

fn search(text: &str, options: &Options) -> (String, Outcome) {
    let snapshot = Snapshot::of(text);
    let outcome = optimize(snapshot.rewrite(), options, &Control::default());
    let mut replayed = snapshot.rewrite().clone();
    for (step, _) in outcome.rewrite.derivation() {
        replayed.apply(step.clone()).unwrap();
    }
    let result = rewritten(&snapshot, &outcome.rewrite);
    assert_eq!(rewritten(&snapshot, &replayed), result, "the derivation replays");
    (result, outcome)
}

fn auto(text: &str) -> String {
    search(text, &with(Strategy::Auto)).0
}

fn count(value: usize) -> NonZeroUsize {
    NonZeroUsize::new(value).unwrap()
}

#[test]
fn auto_reaches_the_best_known_degree_and_then_rests() {
    for (name, text, best) in [
        "paper",
        "traps",
        "recursive",
        "wide",
        "textbook",
        "recurrences",
        "published",
        "variations",
        "stubborn",
    ]
    .into_iter()
    .flat_map(programs_in)
    {
        let (result, outcome) = search(&text, &with(Strategy::Auto));
        assert_eq!(outcome.rewrite.degree(), best, "{name}");
        assert_same(&text, &result);
        assert_eq!(auto(&result), result, "{name}");
    }
}

#[test]
fn a_result_keeps_the_users_idiom() {
    for (text, expected) in [
        (
            "a(T+1,Y) += a(T,X) * p(X,Z) * q(Z,Y) * emit(Y,word(T)).\na(0,Y) += s(Y).\ninput word(_); p(_,_); q(_,_); emit(_,_); s(_).",
            "\na(T+1,Y) += a_p(T,Z) * q(Z,Y) * emit(Y,word(T)).\n",
        ),
        (
            "ways(A+B+C) += die(A) * die(B) * die(C).",
            "die_die(A+B) += die(A) * die(B).\nways(AB+C) += die_die(AB) * die(C).",
        ),
        (
            "seg(I,I) max= x(I).\nseg(I,J+1) max= seg(I,J) + x(J+1).\nbest max= seg(I,J).\noutput best.",
            "seg_max(J) max= x(J).\nseg_max(J+1) max= seg_max(J) + x(J+1).\n",
        ),
        (
            "p(I,K) min= e(I,K).\np(I,K) min= p(I,J) + e(J,K).\nt = p(0,n).\ninput n; e(_,_).\noutput t.",
            "\nt = p_min(n).\n",
        ),
    ] {
        assert!(auto(text).contains(expected), "{}", auto(text));
    }
}

#[test]
fn auto_undoes_scrambles_that_folding_cannot() {
    for (name, text, best) in programs_in("paper") {
        let snapshot = Snapshot::of(&text);
        let scrambled =
            rewritten(&snapshot, &scramble::scramble(snapshot.rewrite(), 4, best, 7).unwrap());
        assert!(search(&scrambled, &with(Strategy::Greedy)).1.rewrite.degree() > best, "{name}");
        let (result, outcome) = search(&scrambled, &with(Strategy::Auto));
        assert_eq!(outcome.rewrite.degree(), best, "{name}:\n{scrambled}");
        assert_same(&text, &result);
    }
}

#[test]
fn the_papers_searches_solve_its_unit_tests() {
    let beam = Options { beam_size: count(10), ..with(Strategy::Beam) };
    let mcts = Options { iterations: count(100), ..with(Strategy::Mcts) };
    // The fixed grammar takes unfolds that so small a budget does not find.
    for (name, text, best) in
        programs_in("paper").into_iter().filter(|(name, ..)| name != "cky-grammar")
    {
        for options in [&beam, &mcts] {
            let (result, outcome) = search(&text, options);
            assert_eq!(outcome.rewrite.degree(), best, "{name} by {:?}", options.strategy);
            assert_same(&text, &result);
        }
    }
}

const BAD_ORDER: &str = "goal += t1(A,D,E).\nt3(B,D) += w(B,C) * w(C,D).\nt1(A,D,E) += t2(A,D) * w(D,E).\n\
                         t2(A,D) += w(A,B) * t3(B,D).\ninput w(_,_).\noutput goal.";

#[test]
fn only_searches_that_unfold_undo_a_bad_order() {
    assert_eq!(search(BAD_ORDER, &with(Strategy::Greedy)).1.rewrite.degree(), 3);
    for strategy in [Strategy::Beam, Strategy::Mcts] {
        for (todo_list, macro_folding) in
            [(true, true), (true, false), (false, true), (false, false)]
        {
            let options = Options { todo_list, macro_folding, ..with(strategy) };
            let (result, outcome) = search(BAD_ORDER, &options);
            assert_eq!(outcome.rewrite.degree(), 2, "{options:?}");
            assert_eq!(
                search(BAD_ORDER, &options).0,
                result,
                "the same seed gives the same result"
            );
        }
    }
}

#[test]
fn beam_drops_states_that_it_has_seen() {
    // The nested term keeps the lower bound out of it, so only an empty beam can end this search.
    let options = Options { todo_list: false, macro_folding: false, ..with(Strategy::Beam) };
    assert_eq!(search("t += a(f(I),J) * b(J,K).\noutput t.", &options).1.stop, Stop::Exhausted);
}

#[test]
fn it_says_why_it_stopped() {
    assert_eq!(search(CKY, &with(Strategy::Auto)).1.stop, Stop::LowerBound);
    assert_eq!(search(BAD_ORDER, &with(Strategy::Greedy)).1.stop, Stop::Exhausted);
    let (unchanged, outcome) =
        search(CKY, &Options { time_limit: Some(Duration::ZERO), ..Options::default() });
    assert_eq!((unchanged.as_str(), outcome.stop), (CKY, Stop::TimeLimit));
    let control = Control::default();
    control.cancel();
    for strategy in [Strategy::Auto, Strategy::Beam, Strategy::Mcts, Strategy::Greedy] {
        assert_eq!(
            optimize(Snapshot::of(CKY).rewrite(), &with(strategy), &control).stop,
            Stop::Cancelled
        );
    }
}

#[test]
fn a_computed_variable_gives_no_false_lower_bound() {
    let text = "p(I) += a(I) for N is I + 1.\nq(I,I) += p(I).\nt(J) += q(J,I) * p(K) * b(J,L) * b(I,L) * b(K,L).\noutput t(_); q(_,_).";
    assert_eq!(search(text, &with(Strategy::Auto)).1.rewrite.degree(), 2);
}

#[test]
fn patterns_that_grow_without_end_stay_within_the_budget() {
    let text = "p(X,Y) += a(X) * a(Y).\np(X,Y) += p(f(X),Y) * p(g(X),Y) * p(h(X),Y) * p(X,[Y|Y]).\n\
                t += p(A,B) * b(B,C) * b(C,A).\ninput a(_); b(_,_).\noutput t.";
    assert!(search(text, &with(Strategy::Auto)).1.rewrite.degree() <= 3);
}

#[test]
fn a_lower_order_term_is_not_worth_a_longer_program() {
    let text = "m(I,K) += a(I,J) * b(J,K).\nm(I,K) += c(I,J) * d(J,K).\nm(I,K) += e(I,K).\nu += m(I,I).\nu += m(I,I) * g(I).\n\
                t(A,B,C,D) += f(A,B,C,D).\noutput t(_,_,_,_); u.";
    assert_eq!(auto(text), text);
}

#[test]
fn a_helper_that_only_costs_is_inlined_even_below_the_top_degree() {
    let result = auto(
        "ab(I,K) += a(I,J) * b(J,K).\nu += ab(L,L).\nt(A,B,C,D) += f(A,B,C,D).\noutput t(_,_,_,_); u.",
    );
    assert!(result.starts_with("u += a(L,J) * b(J,L).\n"), "{result}");
}

#[test]
fn rules_that_were_dead_stay_as_written() {
    let dead = "old(I) += ab(I,J) * a(J,K) * a(K,L).\n";
    let result = auto(&format!(
        "{dead}ab(I,J) += a(I,J).\nt += a(A,B) * a(C,D) * a(E,F) * f(A,B,C,D) * f(C,D,E,F).\noutput t."
    ));
    assert!(result.starts_with(&format!("{dead}ab(I,J) += a(I,J).\n")), "{result}");
    assert_eq!(Snapshot::of(&result).program().degree(), 4);
}

#[test]
fn max_space_bounds_the_heads_of_new_predicates() {
    for strategy in [Strategy::Auto, Strategy::Greedy, Strategy::Beam, Strategy::Mcts] {
        let degree = |max_space| {
            let options = Options {
                max_space: Some(max_space),
                beam_size: count(5),
                iterations: count(50),
                ..with(strategy)
            };
            let rewrite = search(CKY, &options).1.rewrite;
            assert!(
                rewrite
                    .rules()
                    .all(|rule| !rule.head.name.is_generated() || rule.head_degree() <= max_space)
            );
            rewrite.degree()
        };
        assert_eq!((degree(3), degree(4)), (6, 5), "{strategy:?}");
    }
}

fn operations(text: &str) -> f64 {
    let snapshot = Snapshot::of(text);
    snapshot.cost(snapshot.program()).operations.unwrap()
}

#[test]
fn three_matrices_are_bracketed_as_their_magnitudes_demand() {
    let product = |sizes| {
        format!(
            "%@ size a(i,j); b(j,k); c(k,l).\n%@ size {sizes}.\nm(I,L) += a(I,J) * b(J,K) * c(K,L)."
        )
    };
    assert!(
        auto(&product("i = 2, j = 90, k = 5, l = 50")).contains("a_b(I,K) += a(I,J) * b(J,K).")
    );
    assert!(
        auto(&product("i = 50, j = 5, k = 90, l = 2")).contains("b_c(J,L) += b(J,K) * c(K,L).")
    );
}

#[test]
fn the_textbook_chain_of_six_matrices_costs_15125() {
    let sizes = "%@ size a(p,q); b(q,r); c(r,s); d(s,t); e(t,u); f(u,v).\n\
                 %@ size p = 30, q = 35, r = 15, s = 5, t = 10, u = 20, v = 25.\noutput m(_,_).\n";
    let flat = format!("{sizes}m(P,V) += a(P,Q) * b(Q,R) * c(R,S) * d(S,T) * e(T,U) * f(U,V).");
    let left_to_right = format!(
        "{sizes}ab(P,R) += a(P,Q) * b(Q,R).\nabc(P,S) += ab(P,R) * c(R,S).\nabcd(P,T) += abc(P,S) * d(S,T).\n\
         abcde(P,U) += abcd(P,T) * e(T,U).\nm(P,V) += abcde(P,U) * f(U,V)."
    );
    assert_eq!(operations(&auto(&flat)), 15_125.0);
    assert_eq!(operations(&auto(&left_to_right)), 15_125.0);
    let by_degree = Options { objective: Objective::Degree, ..with(Strategy::Auto) };
    assert_eq!(search(&left_to_right, &by_degree).0, left_to_right);
}

#[test]
fn names_alone_break_a_tie_by_dominance() {
    // Either order has two rules of degree 3, but only one of them has no n³ term.
    for (sizes, helper) in
        [("a(n,n); b(n,k); c(k,n)", "\na_b("), ("a(n,k); b(k,n); c(n,n)", "\nb_c(")]
    {
        let result = auto(&format!("%@ size {sizes}.\nm(I,L) += a(I,J) * b(J,K) * c(K,L)."));
        assert!(result.contains(helper), "{result}");
    }
}

#[test]
fn a_negative_factor_holds_back_only_the_rules_that_have_it() {
    let text = "p(L) max= c(L,I) - x(L).
q(J,2*J) min= x(J-1) * b(K,J) * b(J//2,K) * (b(I+1,L) + b(J,J)) for J != K, w(J) < 2.
q(I,K) min= x(K-1) * c(I,I-K) * p(L) * abs(c(K,I)).
r(L,J+w(J)) += q(J,L) * p(J).
u = r(0,n).
input n; b(_,_); c(_,_); x(_); w(_).
output u.";
    let result = auto(text);
    assert_eq!(auto(&result), result);
    assert_same(text, &result);
}

#[test]
fn every_strategy_obeys_the_magnitudes() {
    // Both bracketings have the same degrees, so only the estimate tells them apart.
    let text = "%@ size a(i,j); b(j,k); c(k,l).\n%@ size i = 1000, j = 2, k = 1000, l = 2.\n\
                ab(I,K) += a(I,J) * b(J,K).\nm(I,L) += ab(I,K) * c(K,L).\noutput m(_,_).";
    for strategy in [Strategy::Auto, Strategy::Beam, Strategy::Mcts] {
        let options = Options { iterations: count(50), ..with(strategy) };
        assert_eq!(operations(&search(text, &options).0), 8_000.0, "{strategy:?}");
    }
}

#[test]
fn a_result_is_about_as_short_as_its_program() {
    for (name, text, _) in ["published", "stubborn"].into_iter().flat_map(programs_in) {
        let (before, after) =
            (Snapshot::of(&text).program().rules.len(), search(&text, &with(Strategy::Auto)).1);
        assert!(after.rewrite.entries().len() <= before.max(4) * 5 / 2, "{name}");
    }
}

#[test]
fn rules_merge_only_where_they_set_the_degree() {
    let rules = "r(I,K) += a(I,J) * b(J,K).\nr(I,K) += a(I,J) * c(J,K).\n";
    assert!(auto(rules).ends_with("r(I,K) += a(I,J) * b_or_c(J,K).\n"));
    let beside = format!("{rules}t(A,B,C,D) += f(A,B,C,D).");
    assert_eq!(auto(&beside), beside);
}

#[test]
fn a_negative_argument_is_not_taken_for_a_weight() {
    let text = "p(X,X) :- e(X,X).\np(Y,D+b(X,Y)) :- p(X,D), e(X,Y), X < Y.\np(Y,-1*D) :- p(X,D), e(X,Y), X < Y.\n\
                t(Y) min= D for p(Y,D).\ninput b(_,_); e(_,_).\noutput t(_).";
    assert!(!auto(text).contains("-1 * t"), "{}", auto(text));
}
