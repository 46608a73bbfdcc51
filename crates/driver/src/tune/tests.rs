use std::path::Path;
use std::sync::Arc;

use super::*;
use crate::apply;
use crate::data::{Content, DataFile, Facts, Request};
use dyna_eval::{Effort, Verdict, compare};
use dyna_testing::{CKY, program};

fn raced_within(text: &str, facts: &str, most_work: u64) -> (String, Optimization) {
    let request =
        Request { entry: Default::default(), path: Path::new("facts").into(), is_named: false };
    let content = Ok(Content::Facts(Arc::new(Facts::new(Snapshot::of(facts).into(), 0))));
    let data = Data { files: vec![DataFile { request, content }], ..Data::default() };
    let (snapshot, workload) = (
        Snapshot::of(text),
        Workload { data: &data, max_memory: None, memory_in_use: || 0, most_work, watch: &drop },
    );
    let result = optimize_for(&snapshot, &workload, &Options::default(), &Control::default());
    let new = apply(snapshot.text(), &result.edits);
    let effort = Effort { trials_per_rule: 12, ..Effort::quick(0) };
    let verdict = compare(&program(text), &program(&new), effort);
    assert!(matches!(verdict, Verdict::Same { .. }), "{new}");
    (new, result)
}

fn raced(text: &str, facts: &str) -> (String, Measured) {
    let (new, result) = raced_within(text, facts, u64::MAX);
    (new, result.measured.unwrap())
}

/// A sentence of six words, each of which may be any symbol, and these productions.
fn grammar(symbols: usize, has: impl Fn([usize; 3]) -> bool) -> String {
    let name = |symbol: usize| if symbol == 0 { "s".into() } else { format!("n{symbol}") };
    let mut text = String::from("length(6).");
    text.extend((0..6).map(|at| format!(" token(w,{at},{}).", at + 1)));
    text.extend((0..symbols).map(|symbol| format!(" rule({},w) += 0.5.", name(symbol))));
    let all = (0..symbols.pow(3))
        .map(|at| [at / symbols / symbols, at / symbols % symbols, at % symbols]);
    text.extend(
        all.filter(|&own| has(own))
            .map(|own| format!(" rule({}) += 0.1.", own.map(name).join(","))),
    );
    text
}

#[test]
fn the_fold_is_taken_on_a_dense_grammar_and_not_on_a_sparse_one() {
    let (new, dense) = raced(CKY, &grammar(8, |_| true));
    assert!(new != CKY && dense.rival.is_none(), "{dense:?}");
    // Six words have 35 splits of 15 spans. Pairing the spans first beats the other fold.
    let others = 6 * 8 + 1;
    assert_eq!(dense.before.firings, Some(35 * 512 + others));
    assert_eq!(dense.after.firings, Some(35 * 64 + 15 * 512 + others));
    let (new, sparse) = raced(CKY, &grammar(8, |[a, b, c]| b == (a + 1) % 8 && c == (a + 3) % 8));
    assert_eq!((new.as_str(), sparse.before), (CKY, sparse.after));
    assert!(sparse.reason().unwrap().starts_with("degree 5 does not pay here: it saves no work"));
}

#[test]
fn a_fold_of_the_users_own_is_undone_where_it_does_not_pay() {
    let folded = CKY.replace(
        "rule(A,B,C) * span(B,I,J) * span(C,J,K).",
        "rule(A,B,C) * h(B,C,I,K).\nh(B,C,I,K) += span(B,I,J) * span(C,J,K).",
    );
    let (new, measured) =
        raced(&folded, &grammar(12, |[a, b, c]| b == (a + 1) % 12 && c == (a + 5) % 12));
    assert!(!new.contains("h(B") && measured.ratio() > 2.0, "{new}");
}

const COUSINS: &str = "peer(X,X) :- person(X).\npeer(X,Y) :- parent(X,P), peer(P,Q), parent(Y,Q).\n\
    cousin(Y) :- peer(39,Y).\noutput cousin(_).";

/// Twenty families of forty, in which everyone has three children.
fn forest() -> String {
    let parent = |at: usize| {
        if at.is_multiple_of(40) {
            String::new()
        } else {
            format!("parent({at},{}). ", at / 40 * 40 + (at % 40 - 1) / 3)
        }
    };
    (0..800).map(|at| format!("person({at}). {}", parent(at))).collect()
}

#[test]
fn demand_is_taken_where_the_data_shows_a_gain() {
    let (new, measured) = raced(COUSINS, &forest());
    assert!(new.contains("peer_needed(39).") && measured.ratio() > 50.0, "{new}{measured:?}");
    assert_eq!(raced(&new, &forest()).0, new);
    let everyone = COUSINS.replace("peer(39,Y)", "person(X), peer(X,Y)");
    assert!(!raced(&everyone, &forest()).0.contains("needed"));
}

#[test]
fn where_the_original_takes_too_long_a_candidate_need_only_finish() {
    let (new, result) = raced_within(COUSINS, &forest(), 5_000);
    assert!(new.contains("peer_needed") && result.measured.unwrap().before.firings.is_none());
}

#[test]
fn a_rewrite_that_the_data_breaks_is_not_taken() {
    let text = "t max= a(X) * b(Y).";
    let facts = |least: i32| {
        (least..least + 30)
            .map(|at| format!("a({at}) = {at}. b({at}) = {at}. "))
            .collect::<String>()
    };
    assert_ne!(raced(text, &facts(1)).0, text);
    let (new, measured) = raced(text, &facts(-25));
    assert!(new == text && matches!(measured.rival, Some((1, Loss::OtherOutputs))), "{new}");
    let (new, measured) = raced("t += a(X) / b(Y).", &facts(0));
    assert!(!new.contains("sum") && measured.reason().unwrap().contains("division by zero"));
}
