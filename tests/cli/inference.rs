//! `run --marginals`, `--gradient`, `--top` and `--sample`

use serde_json::json;

use crate::{Folder, dyna};

/// Three paths lead to c, with the weights 0.125, 0.5 and 0.375.
const PATHS: &str = "p(a) += 1. p(Y) += p(X) * w(X,Y). z += p(c). output z. \
    w(a,b) = 0.5. w(b,c) = 0.25. w(a,c) = 0.5. w(a,d) = 0.75. w(d,c) = 0.5.";

#[test]
fn marginals_are_the_expected_uses_of_items_and_inputs() {
    let expected = "w(a,b) = 0.125.\nw(a,c) = 0.5.\nw(a,d) = 0.375.\n";
    for flag in ["", " --optimize"] {
        assert_eq!(dyna(&format!("run - --marginals z --query w(a,_){flag}"), PATHS).out, expected);
    }
    assert_eq!(
        dyna("run - --marginals z --query p(_) --csv", PATHS).out,
        "arg1,value\na,1\nb,0.125\nc,1\nd,0.375\n"
    );
}

#[test]
fn every_step_of_a_best_path_of_large_floats_has_its_marginal() {
    let facts = (1..=12).map(|key| format!("u({key}) = {}. ", 40.0 + f64::from(key).sin()));
    let rules = "h(0) max= 0. h(I) max= h(I-1) + u(I) + c. h(I) max= 0 for _ is u(I).";
    let text = format!("{rules} c = {}. {}", 0.5f64.sin(), String::from_iter(facts));
    assert_eq!(dyna("run - --marginals h(12) --query c", &text).out, "c = 12.\n");
}

#[test]
fn the_gradient_is_by_the_inputs() {
    let output = dyna(
        "run - --gradient z --set x=3.0 --set y=0.5 --json",
        "z = x * x * y + log(y). input x; y.",
    );
    let items = json!([{ "item": "x", "value": 3 }, { "item": "y", "value": 11 }]);
    assert_eq!(output.json()["items"], items);
    assert_eq!(
        dyna("run - --gradient z --query w(_,c)", PATHS).out,
        "w(a,c) = 1.\nw(b,c) = 0.5.\nw(d,c) = 0.75.\n"
    );
}

#[test]
fn the_gradient_goes_through_a_cycle() {
    assert_eq!(dyna("run - --gradient z", "z += 1. z += z * r. r = 0.5.").out, "r = 4.\n");
}

#[test]
fn the_top_derivations_come_best_first_and_are_no_more_than_there_are() {
    let output = dyna("run - --top 2 --query w(_,_)", PATHS);
    assert_eq!(
        output.out,
        "% 1: z = 0.5\nw(a,c) = 0.5.\n\n% 2: z = 0.375\nw(a,d) = 0.75.\nw(d,c) = 0.5.\n"
    );
    let all = dyna("run - --top 9 --of p(c) --json", PATHS).json();
    let values: Vec<_> =
        all["derivations"].as_array().unwrap().iter().map(|own| &own["value"]).collect();
    assert_eq!(values, [0.5, 0.375, 0.125]);
}

#[test]
fn a_rewrite_does_not_change_the_top_derivations() {
    let text = "%@ integer x(I).\nz max= x(J) - x(I) for I < J. x(0) = 1. x(1) = 5. x(2) = 2. x(3) = 9. output z.";
    for flag in ["", " --optimize"] {
        let all = dyna(&format!("run - --top 4 --json{flag}"), text).json();
        let values: Vec<_> =
            all["derivations"].as_array().unwrap().iter().map(|own| &own["value"]).collect();
        assert_eq!(values, [8, 7, 4, 4], "{flag}");
    }
}

#[test]
fn samples_follow_their_weights_and_their_seed() {
    let draw =
        |seed: u32| dyna(&format!("run - --sample 2000 --seed {seed} --query w(a,_)"), PATHS).out;
    let first = draw(1);
    assert_eq!(first, draw(1));
    assert_ne!(first, draw(2));
    for (edge, expected) in [("w(a,b)", 250), ("w(a,c)", 1000), ("w(a,d)", 750)] {
        assert!(first.matches(edge).count().abs_diff(expected) < 90, "{edge}");
    }
}

#[test]
fn a_question_that_does_not_suit_the_program_is_an_error() {
    for (flags, text, message) in [
        ("--sample 1", "z max= x(I). x(1) = 2. output z.", "nothing to draw from"),
        ("--marginals z", "z += x(I). x(1) = 2. x(2) = -1.", "negative weight"),
        ("--marginals z", "z += x(I) for I > 5. x(1) = 2.", "has no value"),
        ("--top 2 --of p(_)", PATHS, "ask for one"),
    ] {
        let output = dyna(&format!("run - {flags}"), text);
        assert!(
            output.status == 1 && output.out.is_empty() && output.err.contains(message),
            "{output:?}"
        );
    }
    assert_eq!(dyna("run - --top 2 --gradient z", PATHS).status, 2);
}

#[test]
fn marginals_are_drawn() {
    let text = "p(0,0) += 1. p(I+1,J) += p(I,J) for I < 2. p(I,J+1) += p(I,J) for J < 2. z += p(2,2). output z.";
    let folder = Folder::with(&[("grid.dyna", text)]);
    assert_eq!(folder.dyna("run grid.dyna --marginals z --plot grid.svg").status, 0);
    let picture = std::fs::read_to_string(folder.0.path().join("grid.svg")).unwrap();
    assert!(picture.contains(">0.5<") && picture.contains("arginal"), "{picture}");
}
