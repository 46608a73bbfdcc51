//! Each plan at a size where it pays, and on data that makes it decline.

use crate::dyna;
use serde_json::{Value, json};

/// `x(I)` for `I` below `n`, in no order.
const X: &str = "x(I) = mod(I * I * 7 + I, 1009) for 0 <= I < n.";
const RISING: &str = "f(I) max= 1 for _ is x(I).\nf(I) max= f(J) + 1 for J < I, x(J) < x(I).\nans max= f(I).\noutput ans.\n";
const SPANS: &str = "c(I,I+1) min= 0 for 0 <= I < n.\nc(I,J) min= c(I,K) + c(K,J) + w(I,J) for I < K < J.\nans min= c(0,n).\noutput ans.\n";

fn x(count: i64) -> Vec<i64> {
    (0..count).map(|key| (key * key * 7 + key) % 1009).collect()
}

/// The value of `ans`, and the report on the one plan.
fn outcome(program: &str) -> (Value, Value) {
    let mut result = dyna("run - --json --stats", program).json();
    assert_eq!(result["stats"]["plans"].as_array().unwrap().len(), 1, "{result}");
    (result["items"][0]["value"].take(), result["stats"]["plans"][0].take())
}

#[track_caller]
fn assert_taken(technique: &str, program: &str, expected: i64) {
    let (value, plan) = outcome(program);
    assert_eq!(
        (value, &plan["technique"], &plan["taken"]),
        (json!(expected), &json!(technique), &json!(true)),
        "{plan}"
    );
}

fn longest_rise(x: &[i64]) -> i64 {
    let mut ends = Vec::new();
    for &next in x {
        match ends.partition_point(|&end| end < next) {
            at if at == ends.len() => ends.push(next),
            at => ends[at] = next,
        }
    }
    ends.len() as i64
}

fn cheapest_cuts(count: usize, weight: impl Fn(usize, usize) -> i64) -> i64 {
    let mut costs = vec![vec![0; count + 1]; count + 1];
    for (first, last) in
        (0..count).rev().flat_map(|first| (first + 2..=count).map(move |last| (first, last)))
    {
        let parts = (first + 1..last).map(|split| costs[first][split] + costs[split][last]);
        costs[first][last] = parts.min().unwrap() + weight(first, last);
    }
    costs[0][count]
}

#[test]
fn a_range_index_finds_the_longest_rise_and_its_items() {
    let program = format!("{RISING}{X} n = 5000.");
    assert_taken("range index", &program, longest_rise(&x(5000)));
    let best = dyna("run - --best ans", &program).out;
    assert_eq!(
        best.lines().filter(|line| line.starts_with("f(")).count() as i64,
        longest_rise(&x(5000))
    );
}

#[test]
fn separation_sums_squared_differences() {
    let x = x(3000);
    let spread = (0..x.len())
        .flat_map(|at| x[..at].iter().map(|own| (x[at] - own).pow(2)).collect::<Vec<_>>())
        .sum();
    assert_taken(
        "separation",
        &format!("ans += (x(I) - x(J)) ** 2 for J < I. output ans. {X} n = 3000."),
        spread,
    );
}

#[test]
fn an_envelope_finds_the_cheapest_jumps() {
    let (x, mut costs) = (x(3000), vec![0]);
    for at in 1..x.len() {
        costs.push((0..at).map(|from| costs[from] + (x[at] - x[from]).pow(2) + 50).min().unwrap());
    }
    let rules = "c(0) min= 0. c(I) min= c(J) + (x(I) - x(J)) ** 2 + 50 for J < I. ans min= c(n-1). output ans.";
    assert_taken("envelope", &format!("{rules} {X} n = 3000."), costs[2999]);
}

#[test]
fn monotone_splits_are_taken_only_where_the_costs_allow() {
    let with = |weight: &str| format!("{SPANS}w(I,J) = {weight} for 0 <= I < J <= n. n = 600.");
    assert_taken(
        "monotone splits",
        &with("J * J - I * I"),
        cheapest_cuts(600, |first, last| (last * last - first * first) as i64),
    );
    let (value, plan) = outcome(&with("mod(I * J, 11)"));
    assert_eq!(value, cheapest_cuts(600, |first, last| (first * last % 11) as i64));
    assert_eq!(plan["reason"], "the costs fail the quadrangle inequality");
}

#[test]
fn monotone_splits_take_a_span_by_its_start_and_length() {
    let rules = "c(I,1) min= 0 for 0 <= I < n. c(I,L) min= c(I,K) + c(I+K,L-K) + s(I+L) - s(I) for 0 < K < L. s(I) = I * I for 0 <= I <= n.";
    let expected = cheapest_cuts(600, |first, last| (last * last - first * first) as i64);
    assert_taken(
        "monotone splits",
        &format!("{rules} ans min= c(0,n). output ans. n = 600."),
        expected,
    );
}

#[test]
fn squaring_reaches_a_far_end_in_either_direction() {
    // The Fibonacci numbers repeat modulo 1000 after 1500 steps.
    let rising = "f(0) += 0. f(1) += 1. f(I) += f(I-1) + f(I-2) for I <= n. ans = mod(f(n), 1000).";
    let falling =
        "f(n) += 0. f(n-1) += 1. f(I) += f(I+1) + f(I+2) for I >= 0. ans = mod(f(0), 1000).";
    for rules in [rising, falling] {
        assert_taken("squaring", &format!("{rules} n = 1500000000000010. output ans."), 55);
    }
}

#[test]
fn squaring_takes_its_lags_from_a_range_or_from_the_data() {
    let rest = "f(0) += 1. ans = mod(f(n), 1000). n = 1500000000000009. output ans.";
    for step in [
        "f(S+D) += f(S) for 1 <= D <= 2, S + D <= n.",
        "f(I) += f(J) for I - k <= J < I, I <= n. k = 2.",
        "f(I) += f(I-D) for 1 <= D <= k, I <= n. k = 2.",
        "f(I) += c(J) * f(I-J) for I <= n. c(1) = 1. c(2) = 1.",
        "f(S) += f(S - coin(C)) for S <= n. coin(a) = 2. coin(b) = 1.",
    ] {
        let optimized = dyna("optimize -", format!("{step} {rest}")).out;
        assert_taken("squaring", &optimized, 55);
    }
}

#[test]
fn squaring_goes_along_whichever_argument_is_long() {
    let paths = "f(0,0) += 1. f(I,J) += f(I-1,J) for I <= n. f(I,J) += f(I,J-1) for J <= m. ans = f(n,m). output ans.";
    for sizes in ["n = 2. m = 100000000.", "n = 100000000. m = 2."] {
        assert_taken("squaring", &format!("{paths} {sizes}"), 100000002 * 100000001 / 2);
    }
}

#[test]
fn a_frontier_packs_a_knapsack_with_huge_weights() {
    let rules = "f(0,0) max= 0. f(I+1,W) max= f(I,W) for I < n. f(I+1,W+w(I)) max= f(I,W) + 1 for W + w(I) <= 200000000000.";
    let data = "w(I) = 10000000000 + I * I * I * 1013 for 0 <= I < n. n = 60.";
    assert_taken("frontier", &format!("{rules} ans max= f(n,W). output ans. {data}"), 19);
}

#[test]
fn a_convolution_multiplies_polynomials() {
    let x = x(20000);
    let middle = x.iter().zip(x.iter().rev()).map(|(left, right)| left * right).sum();
    assert_taken(
        "convolution",
        &format!("ans(I+J) += x(I) * x(J). top = ans(n-1). output top. {X} n = 20000."),
        middle,
    );
}

#[test]
fn all_but_one_serves_the_hub_of_a_sparse_graph() {
    let edges: String = (1..=2000).map(|leaf| format!("e(0,{}). ", leaf * 1009)).collect();
    let rules = "f(V,P) += C for e(V,P), e(V,C), C != P. ans max= f(V,P). output ans.";
    assert_taken("all but one", &format!("{rules} {edges}"), 1009 * (2000 * 2001 / 2 - 1));
}

#[test]
fn no_plan_parts_large_terms_that_cancel_under_logsumexp() {
    let rules = "f(I) logsumexp= t(J) - u(I) for J != I. ans max= f(I). output ans.";
    // Keys that lie close together get a range index, and keys far apart all but one.
    for (gap, technique) in [(1, "range index"), (100003, "all but one")] {
        for (time, is_taken) in [(9, true), (1700000000000000_i64, false)] {
            let data: String = (0..1001)
                .map(|key| format!("t({0}) = {time}. u({0}) = {time}. ", key * gap))
                .collect();
            let result = dyna("run - --json --stats", format!("{rules} {data}")).json();
            let plans = result["stats"]["plans"].as_array().unwrap();
            let plan = plans.iter().find(|plan| plan["technique"] == technique).unwrap();
            assert_eq!(plan["taken"], is_taken, "{plan}");
            assert!(
                (result["items"][0]["value"].as_f64().unwrap() - 1000f64.ln()).abs() < 1e-9,
                "{result}"
            );
        }
    }
}

#[test]
fn check_and_optimize_and_a_run_name_the_plan() {
    let (checked, optimized) =
        (dyna("check - --json", RISING).json(), dyna("optimize - --json", RISING).json());
    assert_eq!(
        (&checked["runs_in"], &checked["rules"][1]["runs_in"]),
        (&json!("n log n"), &json!("n log n"))
    );
    assert_eq!(
        (&optimized["runs_in"]["after"], &optimized["plans"]),
        (&checked["runs_in"], &checked["plans"])
    );
    assert_eq!(
        (&checked["plans"][0]["line"], &checked["plans"][0]["technique"]),
        (&json!(2), &json!("range index"))
    );
    let told = dyna("run - --stats", format!("{RISING}{X} n = 5.")).err;
    assert!(told.contains("-:2: note: the plan \"range index\" was declined: the plain loops are faster at these sizes"), "{told}");
}

#[test]
fn a_rule_that_waits_for_unfit_data_keeps_no_run_off_the_arrays() {
    let rules = "w(0,0) += 1. w(I+1,S+C*coin(I)) += w(I,S) for 0 <= C <= x, S + C * coin(I) <= x. ans += w(n,x).\ninput n; x; coin(_). output ans.\n";
    assert_eq!(dyna("optimize - --json", rules).json()["runs_in"]["after"], "n²");
    let optimized = dyna("optimize -", rules).out;
    let run = |data: &str| dyna("run - --json --stats", format!("{optimized}n = 2. {data}")).json();
    // With small coins alone, squaring would take the whole recursion.
    let fit = run("x = 60000. coin(0) = 1. coin(1) = 3000.");
    assert_eq!(
        (&fit["items"][0]["value"], &fit["stats"]["engine"]),
        (&json!(21), &json!("arrays"))
    );
    assert_eq!(run("x = 60000. coin(0) = 2. coin(1) = 3.")["items"][0]["value"], 10001);
    assert_eq!(run("x = 6. coin(0) = 0. coin(1) = 3.")["items"][0]["value"], 7);
}

#[test]
fn a_boolean_rule_waits_for_unfit_data_too() {
    let rules = "r(0,0). r(I+1,S+C*coin(I)) :- r(I,S), 0 <= C <= most(I), S + C * coin(I) <= x. ans += 1 for r(n,S).\ninput n; x; coin(_); most(_). output ans.\n";
    let data = "n = 2. x = 60000. coin(0) = 2. coin(1) = 3. most(0) = 9000. most(1) = 9000.";
    let run =
        dyna("run - --json --stats", format!("{}{data}", dyna("optimize -", rules).out)).json();
    // Every sum up to 45,000, but for 1 and 44,999.
    assert_eq!(
        (&run["items"][0]["value"], &run["stats"]["engine"]),
        (&json!(44999), &json!("arrays"))
    );
}

#[test]
fn the_remainder_of_a_rounded_float_is_not_held_against_a_rewrite() {
    let rules =
        "c(I+J+K) += a(I) * a(J) * a(K). ans(S) = mod(c(S), 998244353). input a(_). output ans(_).";
    let result = dyna("optimize - --json", rules).json();
    assert_eq!(result["degree"], json!({"before": 3, "after": 2}));
}

#[test]
fn the_search_makes_no_run_slower() {
    let tree = "asks(L, start(I) // 2**L - 1, I) :- 0 <= L < 30, mod(start(I) // 2**L, 2) == 1.\n\
        f(I) max= tree(L,B) + pay(I) for asks(L,B,I).\n\
        tree(L, end(I) // 2**L) max= f(I) for 0 <= L < 30, mod(end(I) // 2**L, 2) == 0.\n\
        input start(_); end(_); pay(_). output ans.\nans max= f(I).\n";
    let far_keys = "%@ integer p(I).\nprofit max= p(J) - p(I) for I < J.\np(1700000000000) = 1. p(1700086400000) = 5.\ninput p(_).\noutput profit.\n";
    for program in [tree, &format!("{tree}f(I) max= pay(I).\n"), far_keys] {
        assert_eq!(dyna("optimize -", program).out, program);
    }
    assert_eq!(dyna("run -", far_keys).out, "profit max= 4.\n");
}

#[test]
fn a_traceback_pays_nothing_for_the_parts_of_a_key() {
    let rules = "m(S,I,J) max= e(S,T,I,J) with_key from(T,I-1,J-1).\non(T,A,B) :- on(S,I,J), from(T,A,B) is $key(m(S,I,J)).\n";
    assert_eq!(dyna("check - --json", rules).json()["rules"][1]["degree"], 3);
}
