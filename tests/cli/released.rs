//! What users stored with a released version still opens, and means the same.

use crate::{ROOT, dyna};

#[test]
fn the_examples_of_format_1_give_their_values() {
    assert_eq!(dyna("check tests/released/v1", "").status, 0);
    assert_eq!(dyna("fmt --check tests/released/v1", "").status, 0);
    for (name, expected) in [
        ("cky", "total += 2.\n"),
        ("edit-distance", "distance min= 3.\n"),
        (
            "shortest-path",
            "trip(bridge) min= 6.\ntrip(home) min= 19.\ntrip(lake) min= 9.\ntrip(mill) min= 4.\n",
        ),
    ] {
        let result = dyna(
            &format!("run tests/released/v1/{name}.dyna tests/released/v1/{name}-data.dyna"),
            "",
        );
        assert_eq!((result.out.as_str(), result.err.as_str()), (expected, ""));
    }
}

#[test]
fn the_comments_of_format_1_are_obeyed() {
    let sized = dyna("optimize tests/released/v1/matrix-chain.dyna --json", "").json();
    assert_eq!(sized["cost"]["after"]["operations"], 15125);
    let unused = "t += a. input a; b.";
    assert_eq!(dyna("check -", unused).status, 1);
    assert_eq!(dyna("check -", format!("%@ allow unused-input.\n{unused}")).status, 0);
}

/// Each `.out` file holds what that release printed.
#[test]
fn the_examples_of_format_2_give_their_values() {
    assert_eq!(dyna("fmt --check tests/released/v2", "").status, 0);
    for name in ["cousins", "dice", "fibonacci", "forward", "knapsack", "route", "trade"] {
        let path = format!("tests/released/v2/{name}");
        let has_data = std::fs::exists(format!("{ROOT}/{path}-data.dyna")).unwrap();
        let data = if has_data { format!(" {path}-data.dyna") } else { String::new() };
        let result = dyna(&format!("run {path}.dyna{data}"), "");
        let expected = std::fs::read_to_string(format!("{ROOT}/{path}.out")).unwrap();
        assert_eq!((result.out, result.err.as_str()), (expected, ""), "{name}");
    }
    let fraction = dyna("run tests/released/v2/trade.dyna --set price(0.5)=1", "");
    assert!(fraction.err.contains("is declared an integer"), "{}", fraction.err);
}
