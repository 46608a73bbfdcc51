//! Each program in `tests/programs/faults` once gave a wrong result. These are the right ones.

use crate::{ROOT, dyna};

fn path(name: &str) -> String {
    format!("tests/programs/faults/{name}.dyna")
}

fn text(name: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/{}", path(name))).unwrap()
}

fn optimized(program: &str) -> serde_json::Value {
    let result = dyna("optimize - --json --time-limit 100", program);
    assert!(!result.err.contains("bug"), "{result:?}");
    result.json()
}

fn result_of(program: &str) -> String {
    optimized(program)["program"].as_str().unwrap().into()
}

#[test]
fn a_bare_fact_keeps_its_value_through_a_rewrite() {
    let flips = text("bare-fact-flips");
    for (program, data, expected) in [
        (flips.as_str(), "", "cost(a) min= 0.\n"),
        ("t max= a(X) + b(Y).\noutput t.\n", "a(1) = 5. b(1).", "t max= 5.\n"),
        ("t min= a(X) * b(Y).\noutput t.\n", "a(1) = 5. b(1).", "t min= 5.\n"),
        (
            "t max= a(X) + b(Y).\nt max= c(X) * b(Y).\noutput t.\n",
            "a(1) = 5. c(1) = 4. b(1).",
            "t max= 5.\n",
        ),
        (
            "t min= a(X) + b(Y).\nu += a(X) * b(Y).\noutput t; u.\n",
            "a(1) = 5. b(1). b(1).",
            "t min= 5.\nu += 5.\n",
        ),
    ] {
        let result = result_of(program);
        assert_ne!(result, program);
        for program in [program, &result] {
            assert_eq!(dyna("run -", format!("{program}\n{data}")).out, expected, "{program}");
        }
    }
}

#[test]
fn a_dollar_and_a_capital_is_a_variable() {
    let program = text("dollar-variable");
    for program in [result_of(&program), program] {
        assert_eq!(dyna("run -", program).out, "goal += 13.\n");
    }
}

#[test]
fn the_search_gets_these_degrees_at_once() {
    for (name, degree) in
        [("false-twice", 1), ("optimal-outside-core", 2), ("second-optimize-gains", 2)]
    {
        let result = optimized(&text(name));
        assert!(result["degree"]["after"].as_u64().unwrap() <= degree, "{name}: {result}");
        assert_eq!(optimized(result["program"].as_str().unwrap())["changed"], false, "{name}");
    }
    let degrees = optimized(&text("names-only-degree-rises"))["degree"].take();
    assert!(degrees["after"].as_u64() <= degrees["before"].as_u64(), "{degrees}");
}

#[test]
fn negative_weights_are_named_and_not_folded() {
    let result = dyna(&format!("optimize {}", path("negative-says-bug")), "");
    assert_eq!(result.out, text("negative-says-bug"));
    assert!(result.err.contains("line 2") && result.err.contains("not negative"), "{result:?}");
    assert!(!result.err.contains("bug:") && !result.err.contains("optimal"), "{result:?}");
    assert!(dyna("check -", text("negative-says-bug")).out.contains("negative-weight"));

    let trusting = "t max= w(X) * v(Y).\noutput t.\n";
    assert_eq!(optimized(trusting)["assumes"].as_array().unwrap().len(), 1);
    assert_eq!(optimized(&trusting.replace('*', "+"))["assumes"].as_array().unwrap().len(), 0);
    let run = dyna("run -", format!("{trusting}w(1) = -2. v(1) = -3."));
    assert!(
        run.out == "t max= 6.\n" && run.err.contains("warning: a factor is negative"),
        "{run:?}"
    );
}

#[test]
fn run_refuses_what_has_no_value() {
    for (name, message) in [
        ("run-hides-divergence", "grows without bound"),
        ("run-nan", "has no result"),
        ("run-not-matches", "the builtin $not_matches/2 is unknown"),
        ("run-counter-memory", "f/1 grows without bound, or past the limit of 512 MiB of memory"),
    ] {
        let result = dyna(&format!("run {}", path(name)), "");
        assert!(
            result.status == 1 && result.out.is_empty() && result.err.contains(message),
            "{result:?}"
        );
    }
    assert_eq!(dyna("run -", text("run-slow-convergence")).out, "x += 100000.\n");
}

#[test]
fn verify_sees_constants_in_cycles_and_both_signs() {
    for (name, old, new) in
        [("verify-constant-cycle", "0.9", "0.5"), ("verify-max-plus-sign", "y(I)", "y(J)")]
    {
        let verdict = |other: String| {
            dyna(&format!("verify {} - --json", path(name)), other).json()["verdict"].take()
        };
        assert_eq!(verdict(text(name)), "same", "{name}");
        assert_eq!(verdict(text(name).replace(old, new)), "different", "{name}");
    }
    let endless = dyna(&format!("verify {0} {0} --json", path("verify-slow")), "");
    assert_eq!(endless.json()["verdict"], "undecided");
}

#[test]
fn run_warns_of_facts_that_nothing_reads_and_queries_that_name_nothing() {
    let arguments = "run examples/shortest-path.dyna examples/shortest-path-data.dyna -";
    for (fact, warning) in [
        ("raod(bridge,lake) min= 1.", "no rule reads the facts of raod/2; did you mean road/2?"),
        ("road(bridge) min= 1.", "no rule reads the facts of road/1; did you mean road/2?"),
    ] {
        let result = dyna(arguments, fact);
        assert!(result.status == 0 && result.err.contains(warning), "{result:?}");
    }
    assert_eq!(dyna(arguments, "road(lake,mill) min= 1.").err, "");
    let asked = dyna(&format!("{arguments} --query trp(_)"), "");
    assert!(
        asked
            .err
            .contains("--query names trp/1, which has no rules or facts; did you mean trip/1?"),
        "{asked:?}"
    );
}

#[test]
fn what_is_left_alone_is_named_and_nothing_is_called_optimal() {
    for (rule, construct) in [
        ("u mean= a(I).", "the aggregator `mean=`"),
        ("u += a[I].", "square brackets"),
        ("u *= a(I) * b(J).", "`*=`"),
        ("u += a(I) * b(J) + 1.", "never multiplied out"),
        ("u += $odd(I) * a(I).", "$odd/1"),
        ("u += (", "cannot be read"),
    ] {
        let program = format!("t += a(I) * b(J).\n{rule}\n");
        let (result, words) = (optimized(&program), dyna("optimize -", &program).err);
        assert_ne!(result["stop"], "lower-bound", "{rule}");
        assert_eq!(result["skipped"][0]["line"], 2, "{rule}");
        assert!(words.contains("left alone: line 2") && words.contains(construct), "{words}");
        assert!(words.contains(result["skipped"][0]["advice"].as_str().unwrap()), "{words}");
    }
    assert_eq!(optimized("t += a(I) * b(J).")["stop"], "lower-bound");
}

#[test]
fn a_key_under_mod_does_not_bound_a_recursion() {
    let text =
        "f(0) = 1. f(N) = f(N-1) + x(mod(N,2)) for N > 0. x(0) = 10. x(1) = 1. z = f(5). output z.";
    assert_eq!(dyna("run -", text).out, "z = 24.\n");
}
