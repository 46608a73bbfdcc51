//! Exact numbers, and the constructs that contest tasks need. `tests/export` reads the same programs.

use crate::{Output, dyna};

/// Each program of `tests/numbers.txt`, with what it prints.
fn programs() -> Vec<(&'static str, String)> {
    let blocks = include_str!("../numbers.txt").split("\n\n").skip(1);
    let printed = |text: &str| {
        text.lines().filter_map(|line| Some(format!("{}\n", line.strip_prefix("%> ")?))).collect()
    };
    blocks.map(|text| (text, printed(text))).collect()
}

#[test]
fn each_program_prints_its_values_as_written_formatted_and_optimized() {
    for (text, expected) in programs() {
        assert_eq!(
            dyna("run -", text),
            Output { status: 0, out: expected.clone(), err: "".into() },
            "{text}"
        );
        for command in ["fmt -", "optimize -"] {
            let changed = dyna(command, text);
            assert!(changed.status == 0 && !changed.err.contains("bug"), "{text}\n{}", changed.err);
            assert_eq!(dyna("run -", &changed.out).out, expected, "{}", changed.out);
        }
    }
}

#[test]
fn what_has_no_value_is_refused_with_its_reason() {
    for (text, reason) in [
        ("a = 2 ^ 3.", "write `A ** B` for a power, or `xor(A,B)`"),
        ("a = if 1 < 2 then 3.", "this `if` has no `else`"),
        ("a = xor(1.5,1).", "`xor` takes only integers"),
        ("a += 1 for 0 <= S < 4, S >> 1 & 1 == 0.", "a shift and a comparison"),
        ("a :- not b. b :- not a.", "a condition needs the final value of"),
        (
            "e(0,1). e(1,0). d(0) min= 0. d(J) min= d(I) + 1 for e(I,J), d(I) < 5.",
            "a condition needs the final value of d(",
        ),
        ("w(1). a += 1 for not w(I).", "nothing binds I"),
        ("x += 1. x += 2 * x. a = mod(x,7). output a.", "do not converge"),
        ("f(0) = 1. f(I+1) = 9 * f(I) for I < 2. f(2) = 80. a = mod(f(2),7). output a.", "81"),
    ] {
        let result = dyna("run -", text);
        assert!(result.status == 1 && result.err.contains(reason), "{text}\n{}", result.err);
    }
}

#[test]
fn what_may_mislead_is_warned_of() {
    for (text, warning) in [
        ("t(0,B) += 1 for 0 <= B < 4. t(L+1,B) += t(L,2*B) + t(L,2*B+1).", "a key with a fraction"),
        ("a = mod(3.0 ** 50,7).", "needs the last digits of a large float"),
        ("a = 3 ** 1000000000.", "has become a float"),
        ("w(1). t += if w(I) then 1 else 2 for 0 <= I < 3.", "`else` is never taken"),
        ("x(1) = 1. t += x(T) * x(S) for T & S == T.", "need brackets"),
    ] {
        let result = dyna("run -", text);
        assert!(result.status == 0 && result.err.contains(warning), "{text}\n{}", result.err);
    }
}

#[test]
fn integers_that_pass_a_limit_become_floats_unless_their_digits_are_needed() {
    let factorial = "f(0) = 1. f(N) = f(N-1) * N for 1 <= N <= 20000.";
    let (size, digits) = (
        format!("{factorial} a = f(20000). output a."),
        format!("{factorial} a = popcount(f(20000)). output a."),
    );
    let limited = dyna("run - --max-memory 20M", &size);
    assert_eq!(limited.out, "a = 1.81920632023e77337.\n");
    assert!(
        limited.err.contains("exact integers would pass the limit of 20 MiB"),
        "{}",
        limited.err
    );
    assert_eq!(
        dyna("run - --float", &size),
        Output { status: 0, out: limited.out, err: "".into() }
    );
    assert!(dyna("run - --max-memory 20M", &digits).err.contains("too large"));
    assert_eq!(dyna("run - --float", "a = mod(3 ** 50 // 2,1000). output a.").out, "a = 124.\n");
}

#[test]
fn large_integers_keep_their_digits_in_tables_and_in_json() {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("x.csv");
    std::fs::write(&table, "key,value\n100000000000000000001,9007199254740993\n").unwrap();
    let text = "y(I+1) = x(I) * k. tiny = 1e-400. output y(_); tiny.";
    let arguments = format!("run - {} --set k=100000000000000000000", table.display());
    let expected = r#"{"items":[{"item":"tiny","value":"1e-400"},{"item":"y(100000000000000000002)","value":900719925474099300000000000000000000}]}"#;
    assert_eq!(dyna(&format!("{arguments} --json"), text).out.trim(), expected);
    assert_eq!(
        dyna(&format!("{arguments} --csv --query y(_)"), text).out,
        "arg1,value\n100000000000000000002,900719925474099300000000000000000000\n"
    );
}

#[test]
fn a_predicate_that_only_a_table_defines_hides_a_function() {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("round.csv");
    std::fs::write(&table, "key,value\n0,5\n1,7\n").unwrap();
    let text = "t += round(I) for 0 <= I < 9. output t.";
    assert_eq!(dyna(&format!("run - {}", table.display()), text).out, "t += 12.\n");
    assert!(
        dyna("export --to python -", "t += round(I). output t.").out.contains("round: ArrayLike")
    );
}

#[test]
fn the_new_constructs_fold_and_sweep() {
    for (text, degree) in [
        ("z logsumexp= a(I,J) + b(J,K) + c(K,L).", 2),
        ("%@ integer x(I).\ns(J) logsumexp= x(I) for 0 <= I <= J < n.", 1),
        ("t += a(I,J) * b(J,K) * c(K) for not wall(J,K).", 2),
        ("t min= a(I,J) + (if b(J,K) > 0 then c(K) else 1) + d(K).", 2),
        ("t += a(I,J) * (b(J,K) * c(K,L)).", 2),
    ] {
        let report = dyna("optimize - --json", text).json();
        assert_eq!(
            (&report["degree"]["after"], &report["check"]["verdict"]),
            (&degree.into(), &"same".into()),
            "{text}"
        );
    }
}

#[test]
fn a_folded_logsumexp_warns_of_timestamps() {
    let rules = "f(I) logsumexp= t(J) - u(I). input t(_); u(_). output f(_).";
    let text =
        |start: u64| format!("{rules} t(0) = {start}. t(1) = {}. u(0) = {start}.", start + 1);
    assert_eq!(dyna("run -", text(1_700_000_000_000_000)).err, "");
    assert!(dyna("run - --optimize", text(1_700_000_000_000_000)).err.contains("common start"));
    assert!(!dyna("run - --optimize", text(1_700)).err.contains("warning"));
}
