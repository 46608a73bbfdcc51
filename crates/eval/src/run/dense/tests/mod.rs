//! Holds the dense engine against the general one.

mod edge_cases;
mod generate;
mod plans;
mod products;
mod storage;

use super::super::numbers::attempt_in_turn;
use super::Tuning;
use crate::chart::Firings;
use crate::evaluator::Evaluator;
use crate::plan::Given;
use crate::results::by_joins;
use crate::store::Store;
use crate::{Datum, Failure, Run, Settings, Wanted};
use dyna_core::analysis::unbound_variables;
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::log;
use dyna_core::program::{Aggregator, Cell, Predicate, Program, Rows, Symbol, Table, Term};
use dyna_testing::check;
use dyna_testing::program;

const EDITS: &str = "d(0,0) min= 0. d(I,J) min= d(I-1,J) + 1 for I <= m. \
    d(I,J) min= d(I,J-1) + 1 for J <= n. e = d(m,n). output e.";

fn dense(
    program: &Program,
    tables: &[&Table],
    settings: &Settings,
) -> Option<Result<Run, Failure>> {
    tuned(Tuning::WhereItPays, program, tables, settings)
}

fn tuned(
    tuning: Tuning,
    program: &Program,
    tables: &[&Table],
    settings: &Settings,
) -> Option<Result<Run, Failure>> {
    // No run of the arrays ends in this failure, so it can stand for one that they decline.
    let declined = Failure::Conflict { rule: usize::MAX };
    let engine = |task: crate::task::Task| {
        super::run(task, tuning, &|_| false).map_err(|stop| match stop {
            super::Stop::Failed(failure) => failure,
            _ => declined.clone(),
        })
    };
    let outcome = attempt_in_turn(
        program,
        tables,
        &Wanted::Matching(program.outputs.clone()),
        settings,
        &engine,
    );
    Some(outcome).filter(|outcome| outcome.as_ref().err() != Some(&declined))
}

fn items(run: &Run) -> (Vec<String>, Vec<&Datum>) {
    let names = run.outputs.iter().flat_map(|output| {
        output.rows.printed().map(|item| format!("{item} {}", output.aggregator.spelling()))
    });
    (names.collect(), run.outputs.iter().flat_map(|output| &output.values).collect())
}

fn runs_forward(program: &Program) -> bool {
    let rules: Vec<_> = program.rules.iter().map(|rule| &**rule).collect();
    let given = Given { tables: &[], aggregator: &|_| Aggregator::Only, is_solved: &|_| false };
    let wanted = Wanted::Matching(program.outputs.clone());
    let evaluator = Evaluator::<Num>::new(
        &rules,
        &wanted,
        given,
        &Default::default(),
        Firings::Streamed,
        &mut Store::default(),
    );
    rules.iter().all(|rule| unbound_variables(rule).is_empty())
        && evaluator.is_ok_and(|evaluator| evaluator.has_one_plan())
}

/// The size of the terms that cancel in the item's value: that value if no weight were negative. The engines add in different
/// orders, so their results differ by the rounding of those terms.
fn terms_of(text: &str, name: &str) -> Option<Num> {
    // The remainder of a float keeps the rounding of its dividend, which is below 2⁵³.
    if name == "r(0) =" && text.contains("r(0) = mod(") {
        return Some(Num::Small(1 << 53));
    }
    let positive = |fact: &str| {
        if fact.starts_with(['a', 'b']) { fact.replace(") = -", ") = ") } else { fact.into() }
    };
    let program = program(&text.split_inclusive(". ").map(positive).collect::<String>());
    let run = attempt_in_turn(
        &program,
        &[],
        &Wanted::Matching(program.outputs.clone()),
        &Settings::default(),
        &by_joins,
    )
    .ok()?;
    let (names, values) = items(&run);
    let Datum::Number(size) = values[names.iter().position(|other| other == name)?] else {
        return None;
    };
    Some(size.abs())
}

/// The run, if the dense engine took it. It must then be the same as in the general engine, with every shortcut too.
fn agreed(text: &str, tables: &[&Table], is_log: bool) -> Option<Run> {
    let [plain, eager] = [Tuning::WhereItPays, Tuning::Eager]
        .map(|tuning| agreed_under(tuning, text, tables, is_log));
    assert!(plain.is_none() || eager.is_some(), "a shortcut declines\n{text}");
    plain
}

fn agreed_under(tuning: Tuning, text: &str, tables: &[&Table], is_log: bool) -> Option<Run> {
    let (program, settings) = (program(text), Settings { is_log, ..Settings::default() });
    held_against_joins(tuned(tuning, &program, tables, &settings)?, text, tables, &settings)
}

/// The run, if it has a result. That must be the same as in the general engine.
fn held_against_joins(
    ours: Result<Run, Failure>,
    text: &str,
    tables: &[&Table],
    settings: &Settings,
) -> Option<Run> {
    let program = program(text);
    let theirs = attempt_in_turn(
        &program,
        tables,
        &Wanted::Matching(program.outputs.clone()),
        settings,
        &by_joins,
    );
    // The rules that the arrays leave to the general engine may fail there.
    // Which of its faulty items it names first depends on the order of its joins.
    let kind = |failure: &Failure| (std::mem::discriminant(failure), failure.rule());
    assert_eq!(ours.as_ref().err().map(kind), theirs.as_ref().err().map(kind), "\n{text}");
    let (ours, theirs) = (ours.ok()?, theirs.ok()?);
    let ((names, values), (their_names, their_values)) = (items(&ours), items(&theirs));
    assert_eq!(names, their_names, "\n{text}");
    for ((name, ours), theirs) in names.iter().zip(values).zip(their_values) {
        let is_close = match (ours, theirs) {
            (Datum::Number(x), Datum::Number(y)) if !y.is_integer() => {
                // A number such as 1e60000000 is a product of millions of floats, and each of those was rounded.
                let size = y.abs().plus(&1.into());
                let roundings = log(&size).map_or(0.0, |log| log.float());
                let is_within =
                    |size: Num, share: f64| x.minus(y).abs() <= size.times(&share.into());
                is_within(size, 1e-9 + f64::EPSILON * roundings)
                    || terms_of(text, name).is_some_and(|size| is_within(size, 1e-14))
            }
            _ => false,
        };
        assert!(is_close || ours == theirs, "{name} {ours}, and not {theirs}\n{text}");
    }
    // On demand, the general engine computes fewer items than the arrays do.
    if runs_forward(&program) && ours.plans.iter().all(|report| report.declined.is_some()) {
        assert_eq!(ours.firings, theirs.firings, "\n{text}");
    }
    assert_eq!(ours.cautions, theirs.cautions, "\n{text}");
    // Under `not`, the general engine keeps items without a value, and warns of a negative factor even beside one of those.
    let negatives =
        |run: &Run| if text.contains("not p(") { Vec::new() } else { run.negatives.clone() };
    let remarks =
        |run: &Run| (run.idle_fault.as_ref().map(kind), negatives(run), run.on_demand.clone());
    assert_eq!(remarks(&ours), remarks(&theirs), "\n{text}");
    Some(ours)
}

/// Facts for keys up to the count, with values below the modulus. Every so often one is left out.
fn sequence(name: &str, count: usize, modulus: usize, hole: usize) -> String {
    let kept = (0..count).filter(|key| key % hole != hole - 1);
    kept.map(|key| format!("{name}({key}) = {}. ", (key * key + key / 3) % modulus)).collect()
}

#[test]
fn the_engines_agree_on_random_recurrences() {
    check(500, 0.35, |choices| {
        let is_log = choices.one_in(6);
        agreed(&generate::program(choices), &[], is_log).is_some_and(|run| run.work > 0)
    });
}

#[test]
fn the_engines_agree_on_rows_of_several_chunks() {
    let data = format!("n = 700. {} {}", sequence("x", 700, 5, 97), sequence("y", 6, 4, 9));
    for rules in [
        "f(0) min= 0. f(I) min= x(I). f(I+1) min= f(I) + x(I).",
        "f(I) max= x(I). f(I-1) max= f(I) + -1 for I > 3.",
        "f(n) += 1. f(I-2) += f(I) * 0.5 for I > 5. f(I-1) += f(I) * 0.25 for I > 300.",
        "f(I) min= x(I). g(I+1) min= f(I) + 1 for I < n. f(I) min= g(I) - 0.5 for I > 270.",
        "f(0) = 0. f(I+1) = min(abs(I - 300) + 9, f(I) + 1, 200) for I < n.",
        "f(n) += 1. f(I) += max(f(I+1), abs(I - 500)) for I >= 0.",
        "f(0) += 1. f(I+1) += f(I) + log(I + 1) + exp(I / 99) for I < 700.",
        "f(J) += x(I) * y(J) for I > J.",
        "f(J) += x(I) * y(J) * (I - J) for x(I) + J != 3.",
        "f(I) max= x(I) + y(J) + x(I+J).",
        "f(x(I) + J) += y(J) * y(x(I)).",
        "b(J,I) = I + J for 0 <= I < 4, 0 <= J < 9. g(K,J) += b(J,I) for 0 <= K < 30. f(K) += g(K,J).",
        "b(J,I) = I + J for 0 <= I < 9, 0 <= J < 4. g(K,J) += b(J,I) for 0 <= K < 30. f(K) += g(K,J).",
        "k(0,0) max= 0. k(I+1,W) max= k(I,W) for I < 300. f(W) = k(300,W). \
         k(I+1,W+x(I)) max= k(I,W) + I for W + x(I) <= 290, I < 300.",
        "c(0,J) = 0 for 0 <= J <= 300. c(I,0) = 0 for 0 < I < 9. f(J) = c(6,J). \
         c(I+1,J+1) = max(c(I,J+1), c(I+1,J), c(I,J) + 1 * (x(J) == y(I))).",
    ] {
        let run = agreed(&format!("{rules} {data} output f(_)."), &[], false).expect(rules);
        assert!(run.work > 600, "{rules}");
    }
}

#[test]
fn the_engines_agree_on_sweeps_whose_gaps_come_from_the_data() {
    let data =
        "n = 1300. w(0) = 700. w(1) = 25. w(2) = 24. w(3) = 3. w(4) = 513. w(5) = 1299. w(6) = 57.";
    for rules in [
        "g(0,0) += 1. g(I+1,S) += g(I,S) for I < 7. g(I,S+w(I)) += g(I,S) for S + w(I) <= n. f(S) = g(7,S).",
        "g(0,0) += 1. g(I+1,S) += g(I,S) for I < 7. g(I,S) += g(I,S-w(I)) for S <= n. f(S) = mod(g(7,S), 1009).",
        "g(0,n) max= 0. g(I+1,S) max= g(I,S) for I < 7. g(I,S-w(I)) max= g(I,S) + I * I for S >= w(I). f(S) max= g(I,S).",
        "f(S) = mod(S, 5) for 0 <= S < 100. f(S) = min(f(S-100) + 1, f(S-30) + 0.5) for 100 <= S <= n.",
        "f(S) += 1 for 1200 < S <= n. f(S) += f(S+40) * 0.5 for S >= 0, mod(S, 100) != 0.",
    ] {
        let run = agreed(&format!("{rules} {data} output f(_)."), &[], false).expect(rules);
        assert!(run.work > 600, "{rules}");
    }
}

#[test]
fn lanes_that_are_ruled_out_may_lie_outside_a_table() {
    let text = "p(I,J) += b(I,J). p(I+1,J+w(I)) += p(I,J) * a(w(J)) * a(J) for w(I) == w(J). output p(_,_). \
        a(0) = 1. a(1) = 2. b(0,0) = 3. b(0,1) = 4. w(0) = 1. w(1) = 1. w(2) = 50. w(3) = -50.";
    assert_eq!(items(&agreed(text, &[], false).unwrap()).0.len(), 5);
}

#[test]
fn symbols_come_back_in_order() {
    let text = "span(A,I,I+1) += lexical(A,word(I)). \
        span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K). tag(I) = word(I) for word(I) != run. \
        word(0) = \"we\". word(1) = run. word(2) = \"we\". lexical(np,\"we\") = 1. lexical(\"v\",run) = 0.5. \
        rule(vp,\"v\",np) = 0.25. rule(s,np,vp) = 1. rule(s,np,\"v\") = 2. \
        output span(_,_,_); tag(_); rule(s,_,_); lexical(none,_).";
    assert_eq!(items(&agreed(text, &[], false).unwrap()).0.len(), 10);
}

#[test]
fn a_table_is_read_as_its_facts() {
    let predicate = Predicate { name: Symbol::new("x"), arity: 1 };
    let rows =
        Rows { predicate, terms: [2, 0].map(Term::integer).into(), cells: vec![0, 1], count: 2 };
    let table =
        Table { rows, values: Some(vec![Cell::Number(3.into()), Cell::Number(0.5.into())]) };
    let run = agreed("t += x(I) * I. input x(_). output t.", &[&table], false).unwrap();
    assert_eq!(run.outputs[0].values, [Datum::Number(6.into())]);
    let truths = Table { values: None, ..table };
    assert!(
        agreed("t(I) min= I + x(I). input x(_). output t(_); x(_).", &[&truths], false).is_some()
    );
}

#[test]
fn a_long_product_keeps_its_exponent() {
    let text = "p(0) += 1. p(I+1) += p(I) * 0.001 for I < 200. q = p(200). output q.";
    assert_eq!(agreed(text, &[], false).unwrap().outputs[0].values[0].to_string(), "1e-600");
    assert_eq!(agreed(text, &[], true).unwrap().outputs[0].values[0].to_string(), "-1381.5510558");
}

#[test]
fn what_is_doubtful_is_left_to_the_general_engine() {
    for text in [
        "x(0) = 0. x(1) = 1. f += 1 / x(I).",
        "x(0) = 0. x(1) = 1. f = x(I).",
        "x(0) = -1. f max= x(I) * x(I).",
        "x(0) = -1. e(0). f max= x(I) * e(I).",
        "x(0) = inf. x(1) = -inf. f += x(I).",
        "x(0) = 0.5. x(1) = 1. f += x(x(I)).",
        "x(0) = a. f += x(I).",
        "x(0) = 1. x(100000000) = 1. f += x(I).",
        "f += 1. f += g / 2. g += f.",
        "f += 1. f += f * 1.5.",
        "f += 1. f += f * -1.0.",
    ] {
        assert!(
            dense(&program(&format!("{text} output f.")), &[], &Settings::default()).is_none(),
            "{text}"
        );
    }
}

#[test]
fn a_table_that_cannot_fit_is_refused_before_it_is_filled() {
    let program = program(&format!("{EDITS} m = 1000000. n = 100000. output d(_,_)."));
    let watch = |progress: crate::Progress| progress.memory < 64 << 20;
    let settings = Settings { max_memory: Some(8 << 30), watch: &watch, ..Settings::default() };
    let Some(Err(failure)) = dense(&program, &[], &settings) else { panic!("it was not refused") };
    assert_eq!(failure.to_string(), "d/2 is too large for the limit of 8 GiB of memory");
}

#[test]
fn a_first_column_does_not_hide_that_a_table_is_full() {
    let program = program(&format!(
        "d(I,0) min= I for 0 <= I <= m. {EDITS} m = 1000000. n = 100000. output d(_,_)."
    ));
    let settings = Settings { max_memory: Some(8 << 30), ..Settings::default() };
    assert!(matches!(dense(&program, &[], &settings), Some(Err(Failure::TooLarge { .. }))));
}

#[test]
fn a_large_table_with_few_items_is_never_filled() {
    let program = program(
        "d(0,0) += 1. d(I+1,J+1) += d(I,J) for I < 20000, J < 20000. f += d(I,I). output f.",
    );
    let watch = |progress: crate::Progress| progress.memory < 64 << 20;
    let settings = Settings { watch: &watch, ..Settings::default() };
    let run = crate::run(&program, &[], &Wanted::Matching(program.outputs.clone()), &settings);
    assert_eq!(run.unwrap().outputs[0].values, [Datum::Number(20_001.into())]);
}

#[test]
fn a_recursion_runs_forward_if_its_rules_together_bound_it() {
    let data = format!("n = 9. {}", sequence("x", 9, 5, 97));
    for rules in [
        "c(0,J) max= x(J). c(I,0) max= x(I). c(I+1,J+1) max= max(c(I,J+1), c(I+1,J)). f = c(3,3).",
        "s(I,1) += x(I). s(I,L+M) += s(I,L) * s(I+L,M). f = s(0,n).",
        "w(0,0) += 1. w(T+1,X+1) += w(T,X) for T < n. w(T+1,X-1) += w(T,X) for T < n. f = w(n,1).",
    ] {
        assert!(agreed(&format!("{rules} {data} output f."), &[], false).is_some(), "{rules}");
    }
}

#[test]
fn an_item_that_adds_a_fraction_of_itself_is_solved_at_once() {
    let rules = "e(I) += 1 for 0 < I <= 9. e(I) += e(I) * (9 - I) / 9. e(I) += e(I-1) * I / 9 for I <= 9. z += 0. z += 2.5 * z. output e(_); z.";
    assert_eq!(agreed(rules, &[], false).unwrap().outputs[0].values[1].to_string(), "13.5");
}

#[test]
fn a_key_that_gains_a_bit_stays_on_the_arrays() {
    for (head, test) in [
        ("S | 1 << J", "(S >> J & 1) == 0"),
        ("(1 << J) + S", "(S & 1 << J) == 0"),
        ("xor(S, 1 << J)", "not (S >> J & 1)"),
    ] {
        for start in [0, 5, 640] {
            let rules = format!(
                "w({start}) += 1. w({head}) += w(S) * x(J) for {test}, popcount(S) != J + 1. {} output w(_).",
                sequence("x", 7, 5, 4)
            );
            assert!(agreed(&rules, &[], false).is_some_and(|run| run.work > 10), "{rules}");
        }
    }
}

#[test]
fn a_recursion_on_demand_runs_as_far_as_the_outputs_need() {
    for (rules, value) in [
        (
            "f(0) = 0. f(1) = 1. f(N) = f(N-1) + f(N-2) for N > 1. a = f(90). output a.",
            "2880067194370816120",
        ),
        (
            "d(I,0) = I. d(0,J) = J. d(I,J) = min(d(I-1,J), d(I,J-1)) + 2 for I > 0, J > 0. output d(30,40).",
            "100",
        ),
        (
            "g(0,0) += 1. g(I+1,V) += g(I,V) for I < 3. g(I+1,V+v(I)) += g(I,V). v(0) = 2. v(1) = 2. v(2) = 4. output g(3,4).",
            "2",
        ),
    ] {
        let run = dense(&program(rules), &[], &Settings::default()).expect(rules).unwrap();
        assert_eq!(
            (run.outputs[0].values[0].to_string(), run.engine),
            (value.into(), crate::Engine::Arrays)
        );
    }
}

#[test]
fn narrow_cells_give_way_before_they_round() {
    for rules in [
        "f(0) max= 16777000. f(I+1) max= f(I) + 3 for I < 300.",
        "f(0) min= -16000000. f(I+1) min= f(I) + 1999999 for I < 19.",
        "f(I) += I * 65537 + 1 for 0 <= I < 300.",
        "f(I) = I for 16777210 < I < 16777250.",
        "f(0) += 1.0. f(I+1) += f(I) * 3.0 for I < 30.",
        "f(I) = I / 3 for 0 <= I < 40.",
        "f(0) logsumexp= I for 0 <= I < 40.",
        "f(I) = (I << I) + 1 for 0 <= I < 70.",
    ] {
        assert!(agreed(&format!("{rules} output f(_)."), &[], false).is_some(), "{rules}");
    }
}

#[test]
fn the_watcher_can_stop_it() {
    let settings = Settings { watch: &|progress| progress.work < 1000, ..Settings::default() };
    let outcome = dense(&program(&format!("{EDITS} m = 2000. n = 2000.")), &[], &settings);
    assert!(matches!(outcome, Some(Err(Failure::Stopped))));
}
