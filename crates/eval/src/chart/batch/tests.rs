use std::collections::BTreeMap;
use std::sync::Arc;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::Wanted;
use crate::chart::Firings;
use crate::evaluator::Evaluator;
use crate::limits::{Allowance, Limits};
use crate::plan::Given;
use crate::store::Store;
use crate::value::Value;
use dyna_core::program::Aggregator;
use dyna_testing::program;

#[derive(Debug, PartialEq)]
struct Outcome {
    /// To nine digits.
    values: BTreeMap<String, String>,
    firings: Vec<u64>,
    work: u64,
}

/// And whether any join went in batches.
fn outcome(text: &str, firings: Firings) -> (Outcome, bool) {
    let (program, mut store) = (program(text), Store::default());
    let rules: Vec<_> = program.rules.iter().map(Arc::as_ref).collect();
    let given = Given { tables: &[], aggregator: &|_| Aggregator::Or, is_solved: &|_| false };
    let wanted = Wanted::Matching(Vec::new());
    let evaluator = Evaluator::<dyna_core::arithmetic::Num>::new(
        &rules,
        &wanted,
        given,
        &Default::default(),
        firings,
        &mut store,
    )
    .unwrap();
    let whole = Allowance { memory: 1 << 30, steps: 1 << 30 };
    let limits = Limits {
        big_integers: Allowance::UNLIMITED,
        whole,
        unproven: whole,
        rounds: 1000,
        watch: &|_| true,
    };
    let outcome = evaluator.evaluate(&[], None, limits, &mut store, &mut 0, |chart| {
        let mut values = BTreeMap::new();
        for item in 0..chart.items.next_id() {
            let (term, value) = (chart.term(item), chart.items.value(item));
            let value = match value {
                Some(Value::Number(number)) => format!("{:.8e}", number.float() + 0.0),
                Some(value) if value.fault().is_some() => "an error".into(),
                Some(Value::Term(term)) => chart.store().shown(*term),
                None => "nothing".into(),
            };
            assert!(values.insert(chart.store().shown(term), value).is_none());
        }
        let outcome = Outcome { values, firings: chart.firings.clone(), work: chart.work };
        (outcome, !chart.batches.is_empty())
    });
    outcome.unwrap()
}

/// Linear recursions over a random graph, with some facts that a batch cannot take.
fn graph_program(rng: &mut StdRng) -> String {
    let semirings = [("+=", " * "), ("min=", " + "), ("max=", " * "), (":-", ", ")];
    let &(sign, times) = semirings.choose(rng).unwrap();
    let has_cycles = sign != "+=" && rng.random_bool(0.5);
    let odd_values: &[&str] = match sign {
        _ if rng.random_bool(0.5) => &[],
        ":-" => &["false", "0", "2"],
        _ if has_cycles => &["0", "true", "false"],
        _ => &["0", "-1", "true", "false", "1/0"],
    };
    let nodes = *[4, 12, 40].choose(rng).unwrap();
    let node =
        |number: u32| if number % 3 == 1 { format!("n{number}") } else { number.to_string() };
    let mut text = String::new();
    for from in 0..nodes {
        let mut items = vec![format!("s({})", node(from))];
        for to in (0..nodes).filter(|&to| from < to || has_cycles) {
            let (from, to) = (node(from), node(to));
            items.extend([
                format!("e({from},{to})"),
                format!("g({from},{to},{})", node(rng.random_range(0..3))),
            ]);
        }
        items.retain(|_| rng.random_bool(0.3));
        for item in items {
            let usual =
                if sign == ":-" { "true" } else { ["1", "0.5", "0.25"].choose(rng).unwrap() };
            let value = odd_values.choose(rng).filter(|_| rng.random_bool(0.03)).unwrap_or(&usual);
            text += &format!("{item} = {value}.\n");
        }
    }
    let rules = [
        "p(X,Y) ← e(X,Y)",
        "p(X,Z) ← p(X,Y) ⊗ e(Y,Z)",
        "p(X,Z) ← q(X,Y,K) ⊗ e(Y,Z) ⊗ s(K)",
        "q(X,Z,K) ← p(X,Y) ⊗ g(Y,Z,K)",
        "r(X) ← s(X)",
        "r(Y) ← g(X,Y,0) ⊗ r(X) ⊗ 1",
        "r(Y) ← r(X) ⊗ e(X,Y)",
        "u(K,a) ← q(X,Y,K) ⊗ e(X,Y)",
        "u(X,Y) ← s(X) ⊗ r(Y)",
        "t ← p(X,Y) ⊗ r(Y)",
    ];
    for rule in rules.iter().filter(|_| rng.random_bool(0.8)) {
        text += &(rule.replace('←', sign).replace(" ⊗ ", times) + ".\n");
    }
    text
}

#[test]
fn batches_find_what_cursors_find() {
    let (mut rng, mut batched) = (StdRng::seed_from_u64(1), 0);
    for _ in 0..150 {
        let text = graph_program(&mut rng);
        let [(streamed, has_batches), (stored, false)] =
            [Firings::Streamed, Firings::Stored].map(|firings| outcome(&text, firings))
        else {
            panic!("stored firings went in batches");
        };
        assert_eq!(streamed, stored, "{text}");
        batched += usize::from(has_batches);
    }
    assert!(batched > 140, "{batched}");
}
