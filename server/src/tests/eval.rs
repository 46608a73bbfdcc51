use crate::testing::{CKY, assert_same, program, verdict};
use dyna_driver::Snapshot;
use dyna_eval::*;

fn outcome(text: &str) -> Result<Run, Failure> {
    let program = program(text);
    let heads = program.rules.iter().map(|rule| rule.head.predicate());
    let wanted = heads.filter(|head| head.name.as_str() == "t").map(|head| head.pattern());
    run(&program, &[], &Wanted::Matching(wanted.collect()), &Settings::default())
}

/// The items of `t`.
fn values(text: &str) -> Result<String, Failure> {
    let outputs = outcome(text)?.outputs;
    let items = outputs.iter().flat_map(|output| output.rows.printed().zip(&output.values));
    Ok(items.map(|(item, value)| format!("{item}={value}")).collect::<Vec<_>>().join(" "))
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
fn a_firing_that_fails_ties_no_item_to_a_diverging_cycle() {
    let cycle = "p(0) += 1. p(1) += 1. p(1) += 2 * p(1). p(1) += t(I). p(0) += t(2) for never.";
    let guarded = "t(0) += 5. t(I) += p(1) for not p(0), 0 <= I <= 2.";
    assert_eq!(values(&format!("{cycle} {guarded}")).unwrap(), "t(0)=5");
    let firing = guarded.replace("not p(0)", "not p(2)");
    assert!(values(&format!("{cycle} {firing}")).is_err());
}

#[test]
fn arithmetic_stands_anywhere() {
    for (text, expected) in [
        (
            "t = 7 // 2 + mod(-7,3) + 2 ** 3 + abs(-1) + min(4,2,3) + max(0,1) + sqrt(9) + log(exp(1)).",
            "t=21",
        ),
        ("t(I) += d(I-1). d(0) = 5. d(x) = 1.", "t(1)=5"),
        ("t(I) += d(2*I+1). d(4) = 5.", "t(1.5)=5"),
        ("t(A+B) += d(A) * d(B). d(0.1). d(0.2).", "t(0.2)=1 t(0.3)=2 t(0.4)=1"),
        ("t += e(w(T)). w(0) = a. w(1) = a. e(a) = 3. e(&w(0)) = 100.", "t=6"),
        ("t += 1 for 0 <= I < J < 4.", "t=6"),
        ("t += I for I in range(2,5).", "t=9"),
        ("t += 1 for I in range(0).", ""),
        ("t += f(I) for 0 <= I < 2. f(0.5) = 3.", "t=3"),
        ("t += f(I) for I in range(2). f(0.5) = 3. f(1) = 4.", "t=4"),
        ("t(A) += 1 for f(B), A + B == 5. f(2).", "t(3)=1"),
        ("t += a + b. a = 1.", ""),
        ("t += 1 for _ is a. a = 0.", "t=1"),
        ("t min= ok(X), c(X). ok(1). ok(2) = false. c(1) = 5. c(2) = 3.", "t=5"),
        ("t min= 2 + 3 * (x != y). x = 1. y = 2.", "t=5"),
        ("t := 1. t := 2 for f(X). t := 3 for g(X). f(1).", "t=2"),
        ("t *= f(X). f(1) = 2. f(2) = 3.", "t=6"),
        ("t(1) |= f(X) > 2. t(2) |= f(X) > 3. f(1) = 2. f(2) = 3.", "t(1)=true t(2)=false"),
        ("t &= f(X) > 2. f(1) = 2. f(2) = 3.", "t=false"),
        ("t = $key(b). b max= f(X) with_key X. f(p) = 2. f(q) = 3. f(r) = 3.", "t=r"),
        ("t += c * a(X)/b(X). a(X)/b(X) += f(X). f(1) = 2. c = 3.", "t=6"),
        ("t(H) :- e(A:H). e(np:dog).", "t(dog)=true"),
    ] {
        assert_eq!(values(text).unwrap(), expected, "{text}");
    }
}

#[test]
fn a_bare_fact_is_the_one_of_the_rule_that_reads_it() {
    for others in ["", "u += a * b.", "u min= a + b.", "u max= a * b."] {
        for (text, expected) in [
            ("t min= 2 + e.", "t=2"),
            ("t += 2 * e.", "t=2"),
            ("t(0) max= e. t(1) max= t(0) + 2.", "t(0)=0 t(1)=2"),
            ("t(0) max= e. t(1) max= t(0) * 2.", "t(0)=1 t(1)=2"),
        ] {
            assert_eq!(
                values(&format!("{text} e. {others}")).unwrap(),
                expected,
                "{text} {others}"
            );
        }
    }
}

const LIST_EDITS: &str =
    "d([],[]) min= 0. d([_|Xs],Ys) min= d(Xs,Ys) + 1. d(Xs,[_|Ys]) min= d(Xs,Ys) + 1.
    d([X|Xs],[Y|Ys]) min= d(Xs,Ys) + 1 for X != Y. d([X|Xs],[X|Ys]) min= d(Xs,Ys).";

#[test]
fn it_works_back_from_what_is_wanted_where_forward_would_not_do() {
    for (text, expected) in [
        ("f(0) = 0. f(1) = 1. f(N) = f(N-1) + f(N-2) for N > 1. t = f(50).", "t=12586269025"),
        (&format!("{LIST_EDITS} t = d([k,i,p,p,e,n],[s,i,p,p,i,n,g])."), "t=3"),
        (
            "b(N,0) = 1. b(N,N) = 1. b(N,K) = b(N-1,K-1) + b(N-1,K) for 0 < K < N. t = b(30,15).",
            "t=155117520",
        ),
        (
            "a(0,N) = N+1. a(M,0) = a(M-1,1) for M > 0. a(M,N) = a(M-1,a(M,N-1)) for M > 0, N > 0. t = a(2,3).",
            "t=9",
        ),
        ("twice(X) = 2 * X. f(0) += 1. f(I) += f(I-1) * twice(I) for I <= 3. t = f(3).", "t=48"),
        (
            "f(0) := 1. f(N) := N * f(N-1) for N > 0. g(N) += f(N). t += g(I) for I in range(5).",
            "t=34",
        ),
        ("f(0) += 1. f(N) += f(N-1) for N > 0. t = f(200000).", "t=1"),
        ("f(0) += 1. f(N) += f(N//2) for 1 <= N <= 100000. t += f(N).", "t=100001"),
    ] {
        assert_eq!(values(text).unwrap(), expected, "{text}");
    }
}

#[test]
fn on_demand_each_item_is_computed_once() {
    let firings =
        outcome("f(0) += 0. f(1) += 1. f(N) += f(N-1) + f(N-2) for N > 1. t = f(30) - f(20).")
            .unwrap()
            .firings;
    assert_eq!(firings, [1, 1, 29, 1]);
}

#[test]
fn back_pointers_lead_to_the_start_even_round_a_cycle_that_costs_nothing() {
    let text =
        "c(z) min= 0 with_key [z]. c(B) min= c(A) + e(A,B) with_key [B|$key(c(A))]. t = $key(c(b)).
        e(z,a) := 9. e(z,a) := 1. e(a,b) := 0. e(b,a) := 0. e(z,b) := 2.";
    assert_eq!(values(text).unwrap(), "t=[b,a,z]");
    let long = "c(0) min= 0 with_key []. c(I+1) min= c(I) + 1 with_key [I|$key(c(I))] for I < 50000. t = $key(c(50000)).";
    assert!(values(long).unwrap().ends_with(",2,1,0]"));
}

#[test]
fn a_slow_cycle_is_solved() {
    for (text, expected) in [
        ("t += 1. t += 0.99999 * t.", "t=100000"),
        ("t += 1. t += -0.99999 * t.", "t=0.500002500013"),
        ("t += 0.5. t += 0.5 * t * t.", "t=1"),
        ("t += 0.4999. t += 0.5001 * t * t.", "t=0.999600079984"),
        ("t max= 0. t max= 1 + 0.99999 * t.", "t=100000"),
        ("v(0) += 1. v(mod(I+1,3000)) += 0.99999999 * v(I) / 1. t = v(0) // 1.", "t=33333"),
    ] {
        assert_eq!(values(text).unwrap(), expected, "{text}");
    }
    for text in [
        "t += 0.6. t += 0.5 * t * t.",
        "t += 1. t += -t.",
        "t += 1. t += 1.00001 * t.",
        "t max= 1e15. t max= t + 1.",
    ] {
        assert!(matches!(values(text), Err(Failure::Diverges { .. })), "{text}");
    }
}

#[test]
fn an_error_names_its_rule_and_its_item() {
    for (text, rule, message) in [
        ("x(1) = 0. t(I) += 1 / x(I).", 1, "division by zero, in computing t(1)"),
        (
            "x(1) = 0. h(I) += mod(1,x(I)). t += h(I) for h(I) > 0.",
            1,
            "division by zero, in computing h(1)",
        ),
        ("x = \"a\". t += x + 1.", 1, "\"a\" is not a number, in computing t"),
        ("x(a). t(I+1) += x(I).", 1, "a is not a number, in computing t(I+1)"),
        ("t += sqrt(-1).", 0, "a root of a negative number, in computing t"),
        ("t += inf - inf.", 0, "`-` has no result for infinite numbers like these, in computing t"),
        ("x(1) = 1. x(1) = 2. t = 0.", 1, "x(1) has the values 1 and 2, and `=` takes one"),
        ("t := x(I). x(1) = 1. x(2) = 2.", 0, "t has the values 1 and 2, and `:=` takes one"),
        (
            "%@ integer x(I).\nt += x(I). x(0.5) = 1.",
            1,
            "argument 1 of x(0.5) is declared an integer, and is not one",
        ),
    ] {
        let failure = values(text).unwrap_err();
        assert_eq!((failure.rule(), failure.to_string().as_str()), (Some(rule), message));
    }
    let unstratified = values("t(0) min= 0. t(J) min= t(I) + w(t(I),J).");
    assert!(matches!(unstratified, Err(Failure::Unstratified { rule: 1, .. })));
}

#[test]
fn an_error_that_no_output_depends_on_is_only_reported() {
    assert!(
        outcome("t += 1 / z(K) for z(K) != 0. z(1) = 0. z(2) = 4.").unwrap().idle_fault.is_none()
    );
    let run = outcome("h(K) += 1 / z(K). t += h(2). z(1) = 0. z(2) = 4.").unwrap();
    assert!(run.outputs[0].values[0] == Datum::Number(0.25.into()) && run.idle_fault.is_some());
}

#[test]
fn a_mistake_at_a_boundary_shows() {
    let alignment = "d(0,0) min= 0. d(I,J) min= d(I-1,J) + 1 for I <= n. d(I,J) min= d(I,J-1) + 1 for J <= n.
        d(I,J) min= d(I-1,J-1) + cost(x(I-1),y(J-1)). t = d(n,n). input n; x(_); y(_); cost(_,_). output t.";
    let local = "h(I,J) max= 0 for 0 <= I <= n, 0 <= J <= n. h(I+1,J+1) max= h(I,J) + s(I,J). t max= h(I,J). output t.";
    for (text, old, new) in [
        (alignment, "I <= n", "I < n"),
        (alignment, "x(I-1)", "x(I)"),
        (alignment, "d(I,J-1) + 1", "d(I,J-1) + 2"),
        (local, "0 <= I <= n, 0 <= J <= n", "I == 0, 0 <= J <= n"),
        (local, "max= 0", "max= -1"),
        ("t += 1 for 0 <= I < n.", "< n", "< max(n,1)"),
        ("t += f(I) for 0 <= I < n.", "0 <= I < n", "I in range(n)"),
        ("t += a(I) * b(I). t += 0 * c.", "t += 0 * c.", ""),
        ("t += a(I) for w(I) < 1000.", "<", "<="),
        ("f(0) = 1. f(N) = f(N-1) * x(N) for N > 0.", "x(N)", "x(N-1)"),
        ("f(0) = 1. f(N) = f(N-1) * 2 for N > 0.", "* 2", "+ 1"),
    ] {
        assert_same(text, text);
        let verdict = verdict(text, &text.replace(old, new));
        assert!(matches!(verdict, Verdict::Different(_)), "{text} with {new}: {verdict:?}");
    }
}

#[test]
fn trials_that_fail_are_not_dropped() {
    let text = "t += a. u += 1. u += 2 * u. output t; u.";
    assert!(matches!(verdict(text, &text.replace('2', "3")), Verdict::Undecided(_)));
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
    let before_it_is_reached =
        "a += 2. b += 2. c += 2. b += a ** 99. c += b ** 99. d += c. a += d. t += d.";
    assert!(name(values(before_it_is_reached).unwrap_err()).contains("do not converge"));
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
            let counts = run(program, &[], &Wanted::Matching(Vec::new()), &Settings::default())
                .unwrap()
                .firings;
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
    let number = |(.., value): &(_, _, Datum)| {
        if let Datum::Number(number) = value { number.float() } else { 1.0 }
    };
    let product: f64 = example.input.iter().map(number).product();
    assert_eq!(
        (example.input.len(), example.values),
        (2, Some([product, 2.0 * product].map(|value| Some(Datum::Number(value.into())))))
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

#[test]
fn a_test_for_a_value_does_not_meet_an_error_in_it() {
    assert_eq!(values("z(J) = 1 / J for 0 <= J < 3. t += J for _ is z(J).").unwrap(), "t=3");
    let recursive = "s(0,K) += h(0) * w(K). s(1,K) += s(0,K) * h(1). h(0) += 1. h(1) += 1 for on. \
                     on :- true for _ is s(0,K). w(0) = 1 / 0. w(1) = 4. t += s(1,1).";
    assert_eq!(values(recursive).unwrap(), "t=4");
}

#[test]
fn a_wrong_guess_at_the_order_changes_no_value_and_no_count() {
    let ways = "t(Y) += t(X) * e(X,Y). t(a) += 1. e(a,c). e(a,b). e(b,c). e(c,d).";
    for (text, expected, firings) in [
        (ways.to_string(), "t(a)=1 t(b)=1 t(c)=2 t(d)=2", 4),
        (format!("{ways} e(d,d) += 0.5. e(d,f)."), "t(a)=1 t(b)=1 t(c)=2 t(d)=4 t(f)=4", 6),
        (
            "t(Y) min= t(X) + e(X,Y). t(a) min= 0. e(a,b) = 1. e(a,c) = 2. e(c,b) = -5. e(b,d) = 1. e(d,b) = 0."
                .into(),
            "t(a)=0 t(b)=-3 t(c)=2 t(d)=-2",
            5,
        ),
    ] {
        assert_eq!(values(&text).unwrap(), expected, "{text}");
        assert_eq!(outcome(&text).unwrap().firings[0], firings, "{text}");
    }
}

#[test]
fn keys_of_many_arguments_are_told_apart() {
    let text = "p(1,1,A,B,C) = A + B * 40 + C * 1600 for 0 <= A < 40, 0 <= B < 40, 0 <= C < 40.
        t += 1 for p(1,1,A,B,C) == p(1,1,A,B,D).";
    assert_eq!(values(text).unwrap(), "t=64000");
}

fn with(text: &str, settings: Settings) -> Result<Run, Failure> {
    let program = program(text);
    run(&program, &[], &Wanted::Matching(program.outputs.clone()), &settings)
}

#[test]
fn what_is_too_large_is_told_from_what_never_ends() {
    let failure = |text: &str| {
        let settings = Settings { max_memory: Some(1 << 20), ..Settings::default() };
        with(text, settings).err().unwrap().to_string()
    };
    assert_eq!(
        failure("f(0) += 1. f(I) += f(I-1) for I < 1e9. t :- f(I), 0.5 is I. output t."),
        "f/1 is too large for the limit of 1 MiB of memory"
    );
    assert_eq!(
        failure("f(0) += 1. f(I+1) += f(I). t += f(I). output t."),
        "f/1 grows without bound, or past the limit of 1 MiB of memory"
    );
    // The name among its keys keeps it off the arrays, where two rows would do.
    let on_demand = "d(I,0) = I. d(0,J) = J for J > 0. d(end,end) = 0. t = d(900,900). output t. \
        d(I,J) = d(I-1,J) + d(I,J-1) for I > 0";
    assert!(failure(&format!("{on_demand}, J > 0.")).starts_with("d/2 is too large"));
    assert!(failure(&format!("{on_demand}, J != 0.")).starts_with("d/2 grows without bound"));
}

#[test]
fn a_long_product_does_not_underflow() {
    let text = "p(0) += 1. p(I) += p(I-1) * 0.1 for I <= 5000. p(I) += p(I-1) * 0.15 for I <= 5000.
        b(0) max= 1. b(I) max= b(I-1) * 0.1 for I <= 5000. b(I) max= b(I-1) * 0.2 for I <= 5000.
        c += p(5000). c += 0.5 * c. r = sqrt(p(5000)) / b(2500). output b(5000); c; p(5000); r.";
    let plain = with(text, Settings::default()).unwrap();
    let printed: Vec<_> =
        plain.outputs.iter().map(|output| output.values[0].to_string()[..7].to_string()).collect();
    assert_eq!(printed, ["1.41246", "1.00247", "5.01237", "1.88379"]);
    let logs = with(text, Settings { is_log: true, ..Settings::default() }).unwrap();
    let total = 5000.0 * 0.25f64.ln();
    let expected =
        [5000.0 * 0.2f64.ln(), total + 2f64.ln(), total, total / 2.0 - 2500.0 * 0.2f64.ln()];
    assert_eq!((logs.outputs.len(), logs.cautions), (4, vec![]));
    for (output, expected) in logs.outputs.iter().zip(expected) {
        let Datum::Number(value) = &output.values[0] else { panic!() };
        assert!((value.float() - expected).abs() < 1e-8, "{value} for {expected}");
    }
    assert_eq!(outcome("t += 0 * a. t += a - a. a = 1e-200.").unwrap().cautions, []);
    assert_eq!(outcome("t = exp(-1e13).").unwrap().cautions, [(dyna_eval::Caution::OutOfRange, 0)]);
}

#[test]
fn a_join_takes_the_lookup_that_finds_fewer_facts_first() {
    let mut text = String::from("t += at(S,T) * emit(S,W) * obs(T,W). at(0,0). obs(0,7).");
    text.extend((0..300).map(|word| format!(" emit(0,{word}).")));
    assert_eq!(outcome(&text).unwrap().work, 1);
}

#[test]
fn a_lone_true_stays_true_under_equals() {
    assert_eq!(values("t = e. e.").unwrap(), "t=true");
}
