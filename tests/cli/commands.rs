use serde_json::json;

use crate::{CKY, dyna};

#[test]
fn optimize_prints_only_the_program_and_leaves_an_optimal_one_alone() {
    let first = dyna("optimize -", CKY);
    assert!(
        first.status == 0
            && first.out.contains("\nrule_span(A,C,I,J) +=")
            && first.err.contains("degree 6 → 5"),
        "{first:?}"
    );
    let second = dyna("optimize -", &first.out);
    assert!(second.out == first.out && second.err.contains("nothing to gain"), "{second:?}");
    assert_eq!(dyna("optimize - --diff", &first.out).out, "");
}

#[test]
fn the_steps_in_json_replay_from_the_original() {
    let rules = |text: &str| {
        let mut rules: Vec<_> = text
            .lines()
            .filter(|line| line.contains("=") && !line.starts_with('%'))
            .map(String::from)
            .collect();
        rules.sort();
        rules
    };
    for name in [
        "recursive/start-path",
        "paper/split-head",
        "paper/cky-grammar",
        "traps/two-uses",
        "published/dependency-trees",
        "published/switching",
        "published/inside-outside",
        "published/prefix-sums",
    ] {
        let text =
            std::fs::read_to_string(format!("{}/tests/programs/{name}.dyna", crate::ROOT)).unwrap();
        let (result, mut program) =
            (dyna("optimize - --json --time-limit 100", &text).json(), rules(&text));
        for step in result["steps"].as_array().unwrap() {
            for rule in step["removed"].as_array().unwrap() {
                program.remove(program.iter().position(|own| own == rule).unwrap());
            }
            program.extend(
                step["added"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|rule| rule.as_str().unwrap().to_string()),
            );
        }
        program.sort();
        assert_eq!(program, rules(result["program"].as_str().unwrap()), "{name}");
        assert_eq!(result["check"]["verdict"], "same");
    }
}

#[test]
fn the_result_is_the_same_on_any_number_of_threads() {
    let text: String =
        (0..1200).map(|n| format!("t{n}(A) += a(A,B) * b{}(B,C) * c(C).\n", n % 7)).collect();
    let on = |threads| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_dyna-lsp"));
        crate::finish(
            command
                .args(["optimize", "-", "--time-limit", "100"])
                .env("RAYON_NUM_THREADS", threads),
            text.as_bytes(),
        )
    };
    let single = on("1");
    assert!(single.err.contains("degree 3 → 2") && single == on("4"));
}

#[test]
fn a_result_that_cannot_be_checked_says_so() {
    let folded = dyna("optimize -", "t += 2 * t.\nt += a(X) * b(Y).");
    assert!(folded.err.contains("checked predicate by predicate"), "{folded:?}");
    let unfolded = "p(I,K) += a(I) * b(K).\nt += 2 * t.\nt += p(I,K).\nu += p(0,0).\np(I,I) += p(I,I) * 2 for I < 0.\noutput t; u.";
    let result = dyna("optimize -", unfolded);
    assert!(result.err.contains("could not be checked: a cycle does not converge"), "{result:?}");
}

#[test]
fn a_syntax_error_is_a_finding_and_no_text_is_lost() {
    let result = dyna("optimize -", "broken += (\nt += a(X) * b(Y).\n");
    assert_eq!(
        (result.status, result.out.as_str()),
        (1, "broken += (\nb_sum += b(Y).\nt += a(X) * b_sum.\n")
    );
    assert!(result.err.contains("error[syntax]"));
}

#[test]
fn costs_are_reported_before_and_after() {
    for command in ["check", "optimize"] {
        let cost =
            dyna(&format!("{command} examples/matrix-chain.dyna --json"), "").json()["cost"].take();
        assert_eq!(
            (&cost["before"]["time"], &cost["after"]["operations"]),
            (&json!("O(pqrstuv)"), &json!(15125))
        );
        assert_eq!(
            (&cost["before"]["space"], &cost["note"]),
            (&json!("O(pv)"), &json!("dense upper bounds"))
        );
    }
}

#[test]
fn check_prints_one_object_a_line_for_each_file() {
    let result = dyna("check --json - examples/cky.dyna", "t += a(X,Y) * b(X).\n é += (.");
    let lines: Vec<serde_json::Value> =
        result.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let syntax = json!({ "code": "syntax", "severity": "error", "line": 2, "column": 8, "message": "expected an argument after `(`, found `.`" });
    let rules = json!([{ "line": 1, "degree": 2, "eliminable": ["Y"] }]);
    assert_eq!(
        lines[0],
        json!({ "file": "-", "degree": 2, "rules": rules, "diagnostics": [syntax] })
    );
    assert_eq!(
        (result.status, &lines[1]["degree"], &lines[1]["rules"][1]["eliminable"]),
        (1, &json!(6), &json!(["B", "C", "J"]))
    );
}

#[test]
fn the_exit_status_tells_findings_from_bad_usage() {
    for (arguments, input, status) in [
        ("check -", CKY, 0),
        ("check - --max-degree 6", CKY, 0),
        ("check - --max-degree 5", CKY, 1),
        ("check -", "t += a. input a; b.", 1),
        ("check - --allow unused-input", "t += a. input a; b.", 0),
        ("check - --allow nonsense", CKY, 2),
        ("check missing.dyna examples/cky.dyna", "", 2),
        ("check examples", "", 0),
        ("optimize", "", 2),
        ("optimize - --write", CKY, 2),
        ("optimize - --time-limit soon", CKY, 2),
        ("optimize - --beam-size 0", CKY, 2),
        (
            "optimize - --time-limit 500ms --seed 3 --strategy beam --no-todo-list --no-macro-folding",
            CKY,
            0,
        ),
        ("run - --query 1+", CKY, 2),
        ("fmt --check -", CKY, 0),
        ("fmt --check -", "t+=a.", 1),
        ("completions zsh", "", 0),
        ("--version", "", 0),
    ] {
        assert_eq!(dyna(arguments, input).status, status, "{arguments}");
    }
}

#[test]
fn the_examples_give_their_known_values_before_and_after_optimizing() {
    for (name, expected) in [
        ("cky", "total += 2.\n"),
        ("edit-distance", "distance min= 3.\n"),
        ("shortest-path", "trip(lake) min= 9.\n"),
        ("forward", "likelihood += 0.111.\n"),
        ("dice", "ways(14) += 146.\n"),
        ("knapsack", "best max= 13.\n"),
        ("route", "backwards = [lake,bridge,mill,home].\ndistance = 9.\n"),
    ] {
        let (plain, data) = (format!("examples/{name}.dyna"), format!("examples/{name}-data.dyna"));
        let before = dyna(&format!("run {plain} {data}"), "").out;
        assert!(before.contains(expected), "{before}");
        assert_eq!(
            dyna(&format!("run - {data}"), dyna(&format!("optimize {plain}"), "").out).out,
            before
        );
    }
}

#[test]
fn run_works_back_from_a_query_and_prints_any_value() {
    assert_eq!(dyna("run examples/fibonacci.dyna", "").out, "answer = 12586269025.\n");
    assert_eq!(dyna("run examples/fibonacci.dyna --query f(5+5)", "").out, "f(10) = 55.\n");
    let items = dyna("run - --json", "a = \"x\". b |= 1 > 2. c = [1,f(y)].").json()["items"].take();
    let values: Vec<_> =
        items.as_array().unwrap().iter().map(|item| item["value"].clone()).collect();
    assert_eq!(values, [json!("x"), json!(false), json!("[1,f(y)]")]);
}

#[test]
fn run_answers_queries_and_counts_firings() {
    let result = dyna(
        "run examples/cky.dyna examples/cky-data.dyna --query span(vp,1,_) --stats --json",
        "",
    )
    .json();
    assert_eq!(
        result["items"],
        json!([{ "item": "span(vp,1,3)", "value": 1 }, { "item": "span(vp,1,5)", "value": 2 }])
    );
    assert_eq!(
        result["stats"]["rules"][1],
        json!({ "file": "examples/cky.dyna", "line": 3, "firings": 7 })
    );
}

#[test]
fn run_names_what_it_cannot_do() {
    for (program, message) in [
        ("t += 1.\nu mean= t / 2.", "-:2:1"),
        ("t += 1.\nf(X) += 1.", "nothing binds X"),
        ("t(I) += 1 / x(I).\nx(1) = 0.", "division by zero, in computing t(1)\n --> -:1:1"),
        ("t += 1. t += t.", "the values of t/0 do not converge"),
        ("n(0). n(J) :- n(I) for J is I + 1.", "n/1 grows without bound"),
    ] {
        let result = dyna("run -", program);
        assert!(
            result.status == 1 && result.out.is_empty() && result.err.contains(message),
            "{result:?}"
        );
    }
}

#[test]
fn verify_tells_same_from_different_from_undecided() {
    let verdict = |candidate: &str| {
        let result = dyna("verify examples/cky.dyna -", candidate);
        (result.status, result.out.split(':').next().unwrap().to_string())
    };
    assert_eq!(verdict(&dyna("optimize -", CKY).out), (0, "same".into()));
    assert_eq!(verdict(&CKY.replace("span(C,J,K)", "span(C,I,K)")), (1, "different".into()));
    assert_eq!(verdict(&format!("{CKY}total := 3.")), (1, "undecided".into()));
}

#[test]
fn a_counterexample_can_be_run() {
    let wrong = CKY.replace("span(B,I,J) * span(C,J,K)", "span(C,I,J) * span(B,J,K)");
    let example = dyna("verify examples/cky.dyna - --json", &wrong).json();
    let facts: String =
        example["input"].as_array().unwrap().iter().map(|fact| fact.as_str().unwrap()).collect();
    let total = |program: &str| {
        dyna("run - --json", format!("{program}{facts}")).json()["items"][0]["value"]
            .as_f64()
            .map(|value| value as f32)
    };
    let expected = [0, 1].map(|side| example["values"][side].as_f64().map(|value| value as f32));
    assert!([total(CKY), total(&wrong)] == expected && expected[0] != expected[1], "{example}");
}

#[test]
fn the_trace_says_what_was_tried_and_why_it_was_refused() {
    let program = "s(J) += x(I) for 0 <= I <= J < n.\n";
    let (traced, plain) = (dyna("optimize - --trace", program), dyna("optimize -", program));
    let attempt = "  Keep a running total over I as J rises (sweep), in s(J) += x(I) for 0 <= I <= J < n.\n    \
                   refused: I is not known to hold integers";
    assert!(traced.err.contains(attempt), "{traced:?}");
    assert!(traced.err.ends_with(&plain.err) && !plain.err.contains("refused"), "{plain:?}");
    assert_eq!(traced.out, plain.out);
}

#[test]
fn a_report_names_the_technique_and_claims_no_more_than_is_known() {
    let report = |name: &str| {
        dyna(&format!("optimize {}/tests/programs/{name}.dyna --time-limit 100", crate::ROOT), "")
            .err
    };
    for (name, words) in [
        ("published/best-trade", "keep a running maximum in price_before(J) (a prefix maximum)"),
        ("published/forward-backward", "in a_backward (speculation: a backward or outside pass)"),
        ("published/one-source", "(idempotence: a doubling closure equals a linear one)"),
        ("published/inside-outside", "assumes:    no cycle in the data diverges"),
        ("published/forward-backward", "random inputs\nsteps:"),
        ("published/all-lengths", "meaning:    checked: the same outputs"),
        (
            "published/trap-fractions",
            "no folding or unfolding can give a lower degree\nadvice:     with `%@ integer f(I); g(J).`",
        ),
        ("paper/bilexical-unlabeled", "search:     the best found;"),
    ] {
        assert!(
            report(name).contains(words) && !report(name).contains("optimal"),
            "{}",
            report(name)
        );
    }
}
