//! Takes every operator and aggregator, on edge values, through both engines and the checker.
//! `tests/export/test_edge_cases.py` takes the same programs through the exported Python.

use super::{agreed, dense};
use crate::{Datum, Effort, Run, Settings, Verdict, Wanted, compare, run};
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::Operator;
use dyna_testing::{EdgeCase, program};

/// What `run` gives, unless it has an error or a caution.
fn quiet_run(text: &str, is_log: bool) -> Option<Run> {
    let program = program(text);
    let outcome = run(
        &program,
        &[],
        &Wanted::Matching(program.outputs.clone()),
        &Settings { is_log, ..Settings::default() },
    );
    outcome.ok().filter(|run| run.cautions.is_empty())
}

fn printed(run: &Run) -> Vec<String> {
    run.outputs.iter().flat_map(|output| &output.values).map(Datum::to_string).collect()
}

#[test]
fn the_engines_agree_on_each_pair_of_values() {
    for case in EdgeCase::all() {
        let mut taken = 0;
        for (pair, is_log) in
            case.operands().into_iter().flat_map(|pair| [(pair, false), (pair, true)])
        {
            let text = case.program(&[pair]);
            match (quiet_run(&text, is_log), agreed(&text, &[], is_log)) {
                (Some(general), Some(arrays)) => {
                    assert_eq!(printed(&arrays), printed(&general), "{text}");
                    taken += 1;
                }
                (None, Some(_)) => panic!("the arrays keep quiet about\n{text}"),
                (_, None) => {}
            }
        }
        assert!(taken >= 10, "the arrays take only {taken} cases of {}", case.rules);
    }
}

#[test]
fn a_program_that_is_large_enough_for_the_arrays_gives_the_same_values() {
    const ROWS: usize = 6000;
    for case in EdgeCase::all() {
        for is_log in [false, true] {
            let on_arrays = |pair: &[&str; 2]| {
                dense(
                    &program(&case.program(&[*pair])),
                    &[],
                    &Settings { is_log, ..Settings::default() },
                )
                .is_some()
            };
            let is_short = |pair: &&[&str; 2]| pair.iter().all(|value| value.len() < 8);
            let all: Vec<_> = case.operands().into_iter().filter(on_arrays).collect();
            let (integers, others) = all
                .iter()
                .partition(|pair| pair.iter().all(|value| Num::parse(value).unwrap().is_integer()));
            // With the short values alone, the cells stay floats for longer.
            for pairs in
                [all.iter().filter(is_short).copied().collect::<Vec<_>>(), integers, others]
            {
                let expected = |pair: &[&str; 2]| {
                    printed(&quiet_run(&case.program(&[*pair]), is_log).unwrap())
                };
                let expected: Vec<_> = pairs.iter().flat_map(expected).collect();
                let copies = ROWS / pairs.len().max(1);
                let rules = case
                    .rules
                    .replace("r(I)", "r(I,K)")
                    .replace('.', &format!(" for 0 <= K < {copies}."));
                let text =
                    case.program(&pairs).replace(&case.rules, &rules).replace("r(_)", "r(_,1)");
                assert_eq!(
                    printed(&quiet_run(&text, is_log).expect(&rules)),
                    expected,
                    "{}",
                    case.rules
                );
            }
        }
    }
}

#[test]
fn the_checker_computes_what_a_run_does() {
    for case in EdgeCase::all() {
        let has_value = |pair: &[&str; 2]| {
            quiet_run(&case.program(&[*pair]), false).is_some_and(|run| !run.outputs.is_empty())
        };
        // The checker has no large exponents, and takes 0.30000000000000004 at its word.
        let is_plain = |pair: &[&str; 2]| {
            pair.iter().all(|value| !value.contains('e') && !value.ends_with('4'))
        };
        let is_tame = |pair: &[&str; 2]| {
            !case.rules.contains("**") && !case.rules.contains("<<") || pair[1].len() < 4
        };
        let pairs: Vec<_> = case
            .operands()
            .into_iter()
            .filter(|pair| is_plain(pair) && is_tame(pair) && has_value(pair))
            .collect();
        let text = case.program(&pairs);
        let run = quiet_run(&text, false).expect(&text);
        let stated = |wrong: usize| {
            let fact = |(key, value): (usize, &Datum)| match value {
                _ if key == wrong => format!("r({key}) = 12345.\n"),
                // The sum has no residue, so it is compared as a float.
                Datum::Number(number) if !number.is_integer() => {
                    format!("r({key}) = {} + log(1).\n", number.spelling())
                }
                _ => format!("r({key}) = {value}.\n"),
            };
            program(&format!(
                "output r(_).\n{}",
                run.outputs[0].values.iter().enumerate().map(fact).collect::<String>()
            ))
        };
        // A declared input keeps the checker from drawing random values for the facts.
        let (computed, effort) = (program(&format!("input none. {text}")), Effort::quick(0));
        let verdict = compare(&computed, &stated(usize::MAX), effort);
        assert!(matches!(verdict, Verdict::Same { .. }), "{}: {verdict:?}", case.rules);
        assert!(
            matches!(compare(&computed, &stated(0), effort), Verdict::Different(_)),
            "{}",
            case.rules
        );
    }
}

#[test]
fn each_row_is_true_of_its_operator() {
    for case in EdgeCase::all() {
        let Some((operator, _)) = case
            .operator
            .filter(|operator| operator.operand_count() < 3)
            .and_then(|operator| Some((operator, operator.arithmetic()?)))
        else {
            continue;
        };
        for pair in case.operands() {
            let [a, b] = pair.map(|text| Num::parse(text).unwrap());
            let operands = &[&a, &b][..operator.operand_count()];
            let are_finite = operands.iter().all(|operand| !operand.is_infinite());
            let Ok(result) = operator.apply([&a, &b, &b]) else {
                let are_whole = operands.iter().all(|operand| operand.is_whole());
                assert!(
                    !are_finite || operator.may_fail(Some(b.float()), are_whole),
                    "{operator:?} {pair:?}"
                );
                continue;
            };
            let signs = operands.iter().map(|operand| operand.is_negative());
            assert!(
                !result.is_negative() || operator.may_be_negative(signs),
                "{operator:?} {pair:?}"
            );
            let is_whole = operator.gives_whole(operands.iter().map(|operand| operand.is_whole()));
            assert!(
                !is_whole || result.is_whole() || !are_finite || result.is_infinite(),
                "{operator:?} {pair:?}"
            );
            let kinds: Vec<_> = operands.iter().map(|operand| NumberKind::of(operand)).collect();
            let kind = operator.kind(&kinds, !b.is_negative());
            let is_ordinary = are_finite && !result.is_infinite() && !result.has_lost_digits();
            let is_bitwise_on_floats = operator.as_logic().is_some() && kind == NumberKind::Float;
            assert!(
                !is_ordinary || is_bitwise_on_floats || kind.or(NumberKind::of(&result)) == kind,
                "{operator:?} {pair:?}"
            );
        }
    }
}

#[test]
fn each_derivative_is_the_slope_of_its_operator() {
    const STEP: f64 = 1e-6;
    for (operator, row) in
        Operator::ALL.iter().filter_map(|&operator| Some((operator, operator.arithmetic()?)))
    {
        for (operand, derivative) in row.derivative.iter().enumerate() {
            for point in [[2.3, 0.7], [0.4, 1.9]] {
                let at = |shift: f64| {
                    let [a, b] = [0, 1].map(|own| {
                        Num::Float(point[own] + if own == operand { shift } else { 0.0 })
                    });
                    operator.apply([&a, &b, &b]).unwrap().float()
                };
                let text =
                    format!("d = {derivative} for A is {}, B is {}. output d.", point[0], point[1]);
                let stated: f64 =
                    printed(&quiet_run(&text, false).expect(&text))[0].parse().unwrap();
                assert!(
                    (stated - (at(STEP) - at(-STEP)) / (2.0 * STEP)).abs() < 1e-6,
                    "{operator:?}: {text}"
                );
            }
        }
    }
}
