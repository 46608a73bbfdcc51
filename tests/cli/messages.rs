//! What a beginner is told of a mistake.

use crate::{Folder, dyna};

fn told(program: &str) -> String {
    dyna("run - --max-memory 20M", program).err
}

#[test]
fn an_output_without_a_value_names_the_first_item_that_has_none() {
    const CHAIN: &str = "a(0) += 1.\na(T+1) += a(T) * w(T) for T < n.\nz += a(n).\noutput z.\n";
    const WEIGHTS: &str = "n = 5000. w(T) = 1 for 0 <= T < n, T != 37.";
    for (program, message, line) in [
        (
            format!("{CHAIN}input n; w(_)."),
            "z has no value, because n has none: it has no rules or facts; give it a value with --set n=",
            3,
        ),
        (format!("{CHAIN}n = 3."), "because w/1 has none", 2),
        (
            format!("{CHAIN}{WEIGHTS}"),
            "because w(37) has none: no fact gives it, and none of its rules applies",
            2,
        ),
        (
            format!("{CHAIN}n = 3. w(0) = 1. w(2) = 1."),
            "because w(1) has none: no fact gives it",
            2,
        ),
        ("f(N) = f(N-1) + 1 for 0 < N < 9.\nz = f(5).\noutput z.".into(), "needs a base case", 2),
        (
            "f(N) = N for 0 < N < 5.\nz = f(7).\noutput z.".into(),
            "f(7) has none: no fact gives it, and none of its rules applies",
            2,
        ),
        ("x = 2.5.\ns = 1 + sinhh(x).\noutput s.".into(), "because sinhh/1 has none", 2),
        ("x = 2.5.\ns = 1 + sqr(x).\noutput s.".into(), "did you mean sqrt/1?", 2),
        (
            "ground = t(s,0).\ntree(N) = u(s,N) for N in range(2).\noutput ground; tree(_).".into(),
            "tree/1 has no value, because u/2 has none: it has no rules or facts; to build a term, write `&u(s,N)`",
            2,
        ),
        (
            "x(1) = 2.\nt += x(I) for x(I) > 5.\noutput t.".into(),
            "t has no value: the conditions of this rule never hold",
            2,
        ),
        (
            "word(0) = cat. emit(dog) = 1.\nt += emit(word(0)).\noutput t.".into(),
            "because emit(cat) has none",
            2,
        ),
        (
            "wall(1).\nfree += 1 for 0 <= I < 3, !wall(I).\noutput free.".into(),
            "`not wall(I)` holds where it has none",
            2,
        ),
    ] {
        let told = told(&program);
        assert!(
            told.contains(message) && told.contains(&format!("-:{line}:")),
            "{program}\n{told}"
        );
        assert!(!told.contains("data files to add"));
    }
    assert!(told("d(1) = 2. output d(1); d(9).").contains("d(9) has no value"));
    assert_eq!(told("d(1) = 2. d(9) = 3. output d(1); d(9)."), "");
}

#[test]
fn a_percent_sign_in_a_formula_offers_mod() {
    for (program, call) in [
        ("a = 7 % 3.", "mod(7, 3)"),
        ("f(I) += 1 for 0 <= I < 9, I % 2 == 0.\ng += 1.", "mod(I, 2)"),
        ("a = 1 + (b * c(2) % (m + 1)).", "mod(b * c(2), (m + 1))"),
    ] {
        assert!(told(program).contains(&format!("`%` starts a comment, so the rest of this line is not read; for a remainder, write `{call}`")), "{program}");
    }
    assert!(told("a = 7 % the number of days.").contains("expected `.`"));
    assert_eq!(told("a = 7 % 3\n + 1."), "");
}

#[test]
fn an_endless_recursion_is_marked_and_the_advice_is_a_bound() {
    const COUNT: &str = "count(0) += 1.\ncount(N+1) += count(N).";
    assert!(
        told(COUNT).contains("nothing stops N, so give it a bound") && told(COUNT).contains("-:2:")
    );
    let is_marked =
        |program: &str| dyna("check --json -", program).out.contains("endless-recursion");
    for program in [
        COUNT,
        "f(0) = 1. f(N) = f(N-1) + 1. a = f(5).",
        "f(9) += 1. f(N-1) += f(N) * 2 for N < 99.",
    ] {
        assert!(is_marked(program), "{program}");
    }
    for program in [
        "count(0) += 1. count(N+1) += count(N) for N < n.",
        "count(0) += 1. count(N+1) += count(N) * w(N).",
        "f(0) = 1. f(N) = f(N-1) + 1 for N > 0. a = f(5).",
        "f(0) = 1. f(N) = f(N-1) + 1 for f(N-1) < 9.",
        "f(0,0) += 1. f(I+1,J+1) += f(I,J) for I < 9.",
    ] {
        assert!(!is_marked(program), "{program}");
    }
}

#[test]
fn a_misspelt_file_gets_the_nearest_name() {
    let folder = Folder::with(&[("p.dyna", "t += road(A,B)."), ("road.csv", "a,b,1")]);
    for (arguments, meant) in
        [("p.dyna raod.csv", "road.csv"), ("p.dyna road.tsv", "road.csv"), ("p.dyn", "p.dyna")]
    {
        assert!(
            folder
                .dyna(&format!("run {arguments}"))
                .err
                .contains(&format!("did you mean {meant}?"))
        );
    }
    assert!(!folder.dyna("run p.dyna other.csv").err.contains("did you mean"));
}

#[test]
fn what_blocks_a_rewrite_is_named() {
    for (program, construct) in [
        (
            "f(J) max= x(I) * y(J) with_key I for 0 <= I <= J < n.",
            "`with_key`, which blocks a rewrite to degree 1",
        ),
        (
            "f(J) += (if I > 3 then x(I) else y(I)) for 0 <= I <= J < n.",
            "an item in a branch of `if`",
        ),
        ("f(0) += 1. f(N) += f(K) for 0 <= K < N. z += f(n). input n. output z.", "no range for N"),
    ] {
        let told = dyna("optimize -", program).err;
        assert!(told.contains(construct) && !told.contains("nothing to gain"), "{told}");
    }
    assert!(!dyna("optimize -", "f(J) max= x(I,J) with_key I.").err.contains("blocks"));
}

#[test]
fn integers_are_declared_only_on_request() {
    const GAIN: &str = "gain max= price(Sell) - price(Buy) for Buy < Sell.\n";
    let plain = dyna("optimize -", GAIN);
    assert!(
        plain.out == GAIN
            && plain.err.contains("no faster form found")
            && plain.err.contains("--declare-integers")
    );
    let declared = dyna("optimize - --declare-integers --json", GAIN).json();
    assert_eq!(declared["degree"]["after"], 1);
    assert!(declared["program"].as_str().unwrap().contains("%@ integer price(Sell)."));
    let folder = Folder::with(&[("p.dyna", &format!("%@ data price.csv.\n{GAIN}"))]);
    for (table, is_advised) in
        [("0,7\n1,1\n2,5", true), ("0.5,7\n1,1\n2,5", false), ("0,7\n1,1\n9000000000,5", false)]
    {
        folder.write("price.csv", table);
        assert_eq!(
            folder.dyna("check p.dyna").out.contains("%@ integer price(Sell)"),
            is_advised,
            "{table}"
        );
    }
}
