//! `run --best`, `--optimize` and `--plot`, and what a run says of its engine and its storage.

use serde_json::json;

use crate::{Folder, ROOT, dyna};

const PATHS: &str = "d(a) min= 0. d(Y) min= d(X) + road(X,Y). road(a,b) = 1. road(b,c) = 1. road(a,c) = 5. road(c,e) = 1.";

/// A run of the cubic alignment on two sequences of about this length, which differ by one gap of three letters.
fn aligned(length: usize, flags: &str) -> (Folder, crate::Output) {
    let x: String =
        (0..length).map(|at| ['A', 'C', 'G', 'T'][(at * at / 7 + at / 3) % 4]).collect();
    let y = format!("{}{}", &x[..length / 2], &x[length / 2 + 3..]);
    let folder = Folder::with(&[(
        "blosum.csv",
        ",A,C,G,T\nA,2,-3,-3,-3\nC,-3,2,-3,-3\nG,-3,-3,2,-3\nT,-3,-3,-3,2\n",
    )]);
    let sizes = format!("--set n={length} --set m={} --set open=5 --set extend=1", length - 3);
    let output = folder.dyna(&format!("run {ROOT}/tests/programs/models/global-alignment.dyna blosum.csv --set x=\"{x}\" --set y=\"{y}\" {sizes} {flags}"));
    (folder, output)
}

#[test]
fn the_best_derivation_is_its_items_and_its_inputs() {
    let facts = "d(a) min= 0.\nd(b) min= 1.\nd(c) min= 2.\nroad(a,b) = 1.\nroad(b,c) = 1.\n";
    assert_eq!(dyna("run - --best d(c)", PATHS).out, facts);
    assert_eq!(
        dyna("run - --best d(c) --query road(_,_) --csv", PATHS).out,
        "arg1,arg2,value\na,b,1\nb,c,1\n"
    );
    assert_eq!(
        dyna("run - --best d(b) --csv", PATHS).out,
        "predicate,arg1,arg2,value\nd,a,,0\nd,b,,1\nroad,a,b,1\n"
    );
    assert_eq!(
        dyna("run - --best d(a) --json", PATHS).json(),
        json!({ "items": [{ "item": "d(a)", "value": 0 }] })
    );
    let missing = dyna("run - --best d(z)", PATHS);
    assert!(missing.status == 1 && missing.err.contains("d(z) has no value"), "{missing:?}");
}

#[test]
fn a_derivation_stops_at_a_sum_and_says_so() {
    let output = dyna("run - --best r", "r = 2 * z. z += x(I). x(1) = 1. x(2) = 3.");
    assert_eq!(output.out, "r = 8.\nz += 4.\n");
    assert!(
        output.err.contains("z combines 2 contributions with +=, so the derivation stops there"),
        "{}",
        output.err
    );
}

#[test]
fn an_optimized_run_answers_in_the_users_own_predicates() {
    for (length, flags) in [(12, ""), (12, "--optimize "), (150, ""), (900, "--optimize ")] {
        let (_, output) = aligned(length, &format!("{flags}--best score --stats"));
        let count = |name: &str| output.out.lines().filter(|line| line.starts_with(name)).count();
        assert!(
            output.out.contains(&format!("score max= {}.", 2 * (length - 3) - 7)),
            "{}",
            output.err
        );
        assert_eq!(
            [count("h("), count("x("), count("y("), count("open ="), count("h_")],
            [length - 1, length - 3, length - 3, 1, 0],
            "{length}"
        );
        assert_eq!(output.err.contains("on arrays"), length > 12, "{}", output.err);
    }
    assert_eq!(aligned(12, "--optimize --query h(2,2)").1.out, "h(2,2) max= 4.\n");
    assert_eq!(
        dyna("run - --optimize", "t += a(X) * b(Y). a(1) = 2. b(1) = 3. b(2) = 1.").out,
        dyna("run -", "t += a(X) * b(Y). a(1) = 2. b(1) = 3. b(2) = 1.").out
    );
}

#[test]
fn data_for_an_intermediate_keeps_the_program_as_it_is() {
    let output = dyna(
        "run - --optimize --set p(2,1)=10",
        "p(X,Y) += a(X) * a(Y). t += p(X,Y). a(1) = 2. input a(_). output t.",
    );
    assert_eq!(output.out, "t += 14.\n");
    assert!(
        output.err.contains("runs as it is written, since the data defines or reads p/2"),
        "{}",
        output.err
    );
}

#[test]
fn a_plot_has_its_values_where_they_fit_and_is_reduced_where_it_is_large() {
    let picture = |length, flags: &str| {
        let (folder, output) = aligned(length, &format!("--optimize --plot h.svg{flags}"));
        assert!(output.out.starts_with("score max="), "{output:?}");
        std::fs::read_to_string(folder.0.path().join("h.svg")).unwrap()
    };
    let (small, large, row) = (picture(12, ""), picture(900, ""), picture(12, " --query h(3,_)"));
    assert!(
        small.contains("<title>h(I,J)</title>")
            && small.contains(">-16</text>")
            && small.contains("13 × 10 keys"),
        "{small}"
    );
    assert!(
        large.contains("901 × 898 keys. Each block shows its greatest value.")
            && large.len() < 300_000
    );
    assert!(
        [&small, &large, &row].iter().all(|svg| svg.contains("class=\"derivation\""))
            && row.contains("<title>h(3,J)</title>")
    );
    assert!(aligned(12, "--plot blosum.csv").1.err.contains("must end in .svg"));
    assert!(aligned(12, "--plot h.svg --query score").1.err.contains("one or two variables"));
}

#[test]
fn a_plot_of_a_recursion_on_demand_has_the_items_that_were_needed() {
    let folder = Folder::with(&[]);
    assert_eq!(folder.dyna(&format!("run {ROOT}/examples/fibonacci.dyna --plot f.svg")).status, 0);
    assert!(std::fs::read_to_string(folder.0.path().join("f.svg")).unwrap().contains(">51 keys."));
}

#[test]
fn a_label_of_a_plot_stays_text() {
    let folder = Folder::with(&[("p.dyna", "p(X) = q(X). q(\"<b>&\") = 1. q(b) = 2.")]);
    assert_eq!(folder.dyna("run p.dyna --plot p.svg").status, 0);
    assert!(
        std::fs::read_to_string(folder.0.path().join("p.svg"))
            .unwrap()
            .contains("\"&lt;b&gt;&amp;\"")
    );
}

#[test]
fn the_stats_name_the_rule_that_left_the_arrays() {
    let grid = "l(I,J) max= I * J with_key I for 0 <= I < 300, 0 <= J < 300.\nl(I,J) max= l(I-1,J) with_key up for I < 300.\n";
    for (rules, engine, line, reason) in [
        (format!("{grid}k = $key(l(5,0)). output k."), "both", 3, "it has $key"),
        (
            "p(I) min= I for 0 <= I < 9000.\np(I) min= p(8999 - I) + 2 for 0 <= I < 9000.".into(),
            "general",
            2,
            "in a cycle",
        ),
        (
            "p(f(I)) += I for 0 <= I < 30000. t += p(_). output t.".into(),
            "general",
            1,
            "the nested term f(I)",
        ),
    ] {
        let stats = &dyna("run - --stats --json", &rules).json()["stats"];
        assert_eq!(
            (&stats["engine"], &stats["fallback"]["line"]),
            (&json!(engine), &json!(line)),
            "{rules}"
        );
        assert!(dyna("run - --stats", &rules).err.contains(reason), "{stats}");
    }
}

#[test]
fn check_says_how_much_of_a_table_is_stored() {
    let checked = dyna("check --json tests/programs/models/all-pairs.dyna", "").json();
    assert_eq!(
        checked["stored"][0],
        json!({ "predicate": "h/4", "degree": 1, "batch": 2, "rows": 2 })
    );
    let told = dyna("check tests/programs/models/all-pairs.dyna", "").out;
    assert!(told.contains("of h/4, one A and B at a time, and the last 2 values of I, so its space has degree 1 and not 4"), "{told}");
}

#[test]
fn a_table_far_beyond_the_limit_runs_in_its_window() {
    let rules = "d(0,0) min= 0. d(I,J) min= d(I-1,J) + 1 for I <= 9000. d(I,J) min= d(I,J-1) + 2 for J <= 9000. output d(9000,9000).";
    assert_eq!(dyna("run - --max-memory 40M", rules).out, "d(9000,9000) min= 27000.\n");
}

#[test]
fn a_query_beside_the_best_derivation_may_do_arithmetic() {
    let program = "n = 3. f(0,0) max= 0. f(I+1,J) max= f(I,K) + J for I < n, 0 <= J <= I.";
    assert_eq!(dyna("run - --best f(n,2) --query f(n-1,_)", program).out, "f(2,1) max= 1.\n");
    let refused = dyna("run - --best f(n,2) --query f(g(I),_)", program);
    assert!(refused.status != 0 && refused.err.contains("must be one variable"), "{}", refused.err);
}
