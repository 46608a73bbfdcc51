use super::*;
use crate::ide::Snapshot;
use crate::testing::{CKY, assert_same, program, verdict};

fn outcome(text: &str) -> Result<Run, Failure> {
    let program = program(text);
    let heads = program.rules.iter().map(|rule| rule.head.predicate());
    let wanted = heads.filter(|head| head.name.as_str() == "t").map(|head| head.pattern());
    run(&program, &Wanted::Matching(wanted.collect()))
}

/// The items of `t`.
fn values(text: &str) -> Result<String, Failure> {
    let items = outcome(text)?.items;
    Ok(items.iter().map(|(item, _, value)| format!("{item}={value}")).collect::<Vec<_>>().join(" "))
}

#[test]
fn each_semiring_computes_its_values() {
    for (text, expected) in [
        ("t += a(X) * a(X). a(1) += 2. a(2) += 3. a(2) += 1.", "t=20"),
        (
            "t(a) min= 0. t(Y) min= t(X) + w(X,Y). w(a,b) += 4. w(b,a) += 1. w(a,c) += 9. w(b,c) += 2.",
            "t(a)=0 t(b)=4 t(c)=6",
        ),
        ("p(a) max= 1. p(Y) max= p(X) * w(X,Y). t += p(b). w(a,b) += 0.5. w(b,b) += 0.9.", "t=0.5"),
        (
            "t(X,Y) :- e(X,Y). t(X,Z) :- t(X,Y), t(Y,Z). e(1,2). e(2,1). e(3,3) :- false.",
            "t(1,1)=true t(1,2)=true t(2,1)=true t(2,2)=true",
        ),
        ("t += 1. t += 0.5 * t.", "t=2"),
        ("e(a). d min= e(a) + 2. t :- e(a), d.", "t=true"),
        ("f(0) += 1. f(J) += 2 * f(I) for J is I + 1, J <= 10. t += f(10).", "t=1024"),
        (
            "l([a,b,c]). l(R) :- l([_|R]). t(X) :- l(L) for L = [X|_], X != b.",
            "t(a)=true t(c)=true",
        ),
        ("t += e(X). e(a). e(a). e(b).", "t=2"),
    ] {
        assert_eq!(values(text).unwrap(), expected, "{text}");
    }
}

#[test]
fn what_cannot_be_run_is_named() {
    let name = |failure: Failure| failure.to_string();
    assert_eq!(
        values("t += 1. t += 2 * t.").map_err(name).unwrap_err(),
        "the values of t/0 do not converge: it grows without bound"
    );
    assert_eq!(
        values("t min= 0. t min= t + -1.").map_err(name).unwrap_err(),
        "the values of t/0 do not converge: it grows without bound"
    );
    assert!(
        values("n(z). n(s(X)) :- n(X). t :- n(X).")
            .map_err(name)
            .unwrap_err()
            .starts_with("n/1 grows without bound")
    );
    assert!(
        values("t(z). t(g(X,X)) :- t(X).")
            .map_err(name)
            .unwrap_err()
            .starts_with("t/1 grows without bound")
    );
    assert!(matches!(values("f(X) += 1. t += f(X)."), Err(Failure::Unbound { rule: 0, .. })));
    assert_eq!(values("t += 1. t max= 2."), Err(Failure::Conflict { rule: 1 }));
}

fn dense_cky(k: usize, n: usize) -> String {
    let mut text = format!(
        "%@ size token(k,n,n); rule(k,k); rule(k,k,k); length(n).\n%@ size k = {k}, n = {n}.\n{CKY}"
    );
    for (a, b, c) in (0..k * k * k).map(|at| (at / k / k, at / k % k, at % k)) {
        text += &format!("rule({a},{b},{c}) += 0.001. ");
    }
    text.extend((0..k * k).map(|at| format!("rule({},{}) += 0.001. ", at / k, at % k)));
    text.extend(
        (0..k * n * n)
            .map(|at| format!("token({},{},{}) += 0.01. ", at / n / n, at / n % n, at % n)),
    );
    text
}

#[test]
fn on_dense_data_the_estimate_bounds_the_firings_and_grows_with_them() {
    for (k, n) in [(2, 3), (4, 3), (2, 6), (5, 5)] {
        let plain = dense_cky(k, n);
        let folded = plain.replace(
            "rule(A,B,C) * span(B,I,J) * span(C,J,K).",
            "h(A,C,I,J) * span(C,J,K).\nh(A,C,I,J) += rule(A,B,C) * span(B,I,J).",
        );
        for snapshot in [Snapshot::of(&plain), Snapshot::of(&folded)] {
            let program = snapshot.program();
            let counts = run(program, &Wanted::Matching(Vec::new())).unwrap().firings;
            let firings: u64 = program
                .rules
                .iter()
                .zip(counts)
                .filter(|(rule, _)| rule.degree() > 0)
                .map(|(_, count)| count)
                .sum();
            // Only the n firings for `total` are missing, since no span is labelled s.
            assert_eq!(snapshot.cost(program).operations, Some((firings + n as u64) as f64));
        }
    }
}

#[test]
fn programs_that_agree_are_the_same_even_with_cycles() {
    assert_same("t += a. t += w * t.", "t += a. t += w * a. t += w * w * t.");
    assert_same("t += 0.1 * a. t += 0.2 * a.", "t += a * 0.3.");
    assert_same("t max= a. t max= a.", "t max= a.");
    assert_same("f(X) += 1. t += f(X) * h(X). output t.", "t += h(X). output t.");
}

#[test]
fn small_differences_show() {
    for (first, second) in [
        ("t += a. t += a.", "t += a."),
        ("t += a * 0.3.", "t += a * 0.30000000000000004."),
        ("t += a(X,Y) * b(Y).", "t += a(X,Y) * b(X)."),
        ("t += a(X) for X < 100.", "t += a(X) for X <= 100."),
        ("t += a(X,Y) for X != Y.", "t += a(X,Y)."),
        ("t += a(f(X)).", "t += a(X)."),
        ("t += a. t += w * t.", "t += a. t += w * a. t += w * w * a."),
        ("t min= a. t min= b + c + d + e + f.", "t min= a."),
        ("t(X) :- e(X). t(Y) :- t(X), w(X,Y).", "t(X) :- e(X). t(Y) :- e(X), w(X,Y)."),
        ("t max= a(X).", "t += a(X)."),
        ("f(X) += 1. t += f(X). output t.", "t += 1. output t."),
        ("t += 1.", "t += 2."),
    ] {
        for (first, second) in [(first, second), (second, first)] {
            assert!(
                matches!(verdict(first, second), Verdict::Different(_)),
                "{first} against {second}"
            );
        }
    }
}

#[test]
fn a_counterexample_is_small_and_real() {
    let Verdict::Different(example) = verdict("t += a(X) * b(X).", "t += 2 * a(X) * b(X).") else {
        panic!()
    };
    let number =
        |(.., value): &(_, _, Datum)| if let Datum::Number(number) = value { *number } else { 1.0 };
    let product: f64 = example.input.iter().map(number).product();
    assert_eq!(
        (example.input.len(), example.values),
        (2, Some([product, 2.0 * product].map(|value| Some(Datum::Number(value)))))
    );
}

#[test]
fn a_recursion_through_two_aggregators_shows_no_difference_for_certain() {
    let text = "r += t. r += 0 * a. t min= r * d. t min= a. output t.";
    assert!(matches!(verdict(text, &text.replace("min= a", "min= 2 * a")), Verdict::Undecided(_)));
}

#[test]
fn it_is_undecided_when_nothing_is_derived_or_nothing_converges() {
    for text in ["t += p(a). p(b) += q. output t.", "t += 1. t += 2 * t."] {
        assert!(matches!(verdict(text, text), Verdict::Undecided(_)), "{text}");
    }
}
