//! Holds each plan against the general engine, on its own samples and on data that may break its precondition.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::{Tuning, attempt_in_turn, by_joins, held_against_joins, tuned};
use crate::run::on_either_engine;
use crate::task::Task;
use crate::{Datum, Explanation, Failure, Run, Settings, Wanted};
use dyna_core::program::Atom;
use dyna_plans::{Decline, TECHNIQUES, Technique};
use dyna_testing::{Choices, check, program};

fn with_choices_made(sample: &str, choices: &mut Choices) -> String {
    let (mut text, mut rest) = (String::new(), sample.replace(" | ", " \0 "));
    while let Some((before, after)) = rest.split_once('{') {
        let (options, after) = after.split_once('}').expect("a choice ends");
        text += before;
        text += choices.pick(&Vec::from_iter(options.split('|')));
        rest = after.into();
    }
    text += &rest;
    let aggregator = text.split(' ').find(|word| word.ends_with('=')).unwrap_or("");
    text.replace('←', aggregator)
        .replace('⊗', if aggregator == "+=" { "*" } else { "+" })
        .replace('\0', "|")
}

fn data(choices: &mut Choices, most: usize) -> String {
    const KINDS: [&[&str]; 8] = [
        &["1", "2", "3", "4", "5", "7", "9"],
        &["0", "1", "2", "3", "4", "6", "8"],
        &["0", "1", "2", "3", "-1", "-2", "-5"],
        &["1", "2", "3", "5", "8", "13", "21", "34", "55", "89", "100", "144"],
        &["0.1", "0.2", "0.3", "1.5", "2", "0.7", "2.5"],
        &["0", "1", "2", "3", "4", "5", "-3", "inf", "-inf"],
        &["1", "2", "3", "94906267", "-94906269", "3037000500"],
        &["2", "3", "5", "9007199254740993", "4611686018427387905"],
    ];
    let size = if choices.one_in(12) { most } else { choices.pick(&[3, 5, 8]) };
    let (kind, holes) =
        (choices.pick(&[0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7]), choices.pick(&[255, 255, 6]));
    let mut text = format!("n = {size}. k = {}. ", choices.pick(&[2, 3, 1, 0, 5]));
    let fact = |choices: &mut Choices, item: String| {
        if choices.one_in(holes) {
            String::new()
        } else {
            format!("{item} = {}. ", choices.pick(KINDS[kind]))
        }
    };
    for key in 0..size {
        text += &fact(choices, format!("a({key})"));
        text += &fact(choices, format!("b({key})"));
        text += &format!(
            "tree({},{}). ",
            key + 1,
            if choices.one_in(2) { 0 } else { choices.below(key + 1) }
        );
    }
    for (row, column) in (0..4).flat_map(|row| (0..size.min(7)).map(move |column| (row, column))) {
        text += &fact(choices, format!("m({row},{column})"));
        text += &if choices.one_in(3) { String::new() } else { format!("e({row},{column}). ") };
    }
    text + "input n; k; a(_); b(_); m(_,_); e(_,_); tree(_,_)."
}

fn case(technique: &Technique, choices: &mut Choices) -> String {
    let sample = choices.pick(technique.samples);
    // A range tree has inner nodes only beyond 32 sources, and the general engine takes long over so many spans or subsets.
    let most =
        if ["monotone splits", "frontier", "squaring"].contains(&technique.name) { 10 } else { 75 };
    format!("{}\n{}", with_choices_made(sample, choices), data(choices, most))
}

fn with_plans(text: &str, settings: &Settings) -> Result<Run, Failure> {
    let (program, engine) =
        (program(text), |task: Task| on_either_engine(task, Tuning::Eager, usize::MAX));
    attempt_in_turn(&program, &[], &Wanted::Matching(program.outputs.clone()), settings, &engine)
}

#[test]
fn the_engines_agree_under_each_plan() {
    // For each technique, how often it was taken, and how often the data made it decline.
    let counts = RefCell::new(BTreeMap::<_, [u32; 2]>::new());
    check(900, 0.5, |choices| {
        let technique = &TECHNIQUES[choices.below(TECHNIQUES.len())];
        let (text, settings) = (case(technique, choices), Settings::default());
        let outcomes = [
            Some(with_plans(&text, &settings)),
            tuned(Tuning::Eager, &program(&text), &[], &settings),
        ];
        let runs = outcomes
            .into_iter()
            .flatten()
            .filter_map(|outcome| held_against_joins(outcome, &text, &[], &settings));
        let mut is_telling = false;
        for report in runs.filter(|run| !run.outputs.is_empty()).flat_map(|run| run.plans) {
            is_telling |= report.declined.is_none();
            if !matches!(report.declined, Some(Decline::Order | Decline::OffTheArrays)) {
                counts.borrow_mut().entry(report.technique).or_default()
                    [usize::from(report.declined.is_some())] += 1;
            }
        }
        is_telling
    });
    let counts = counts.into_inner();
    println!("taken and declined: {counts:?}");
    assert!(
        counts.len() == TECHNIQUES.len() && counts.values().flatten().all(|&count| count > 0),
        "{counts:?}"
    );
}

/// The items of the best derivations, each with its value and its number of reads.
fn derivation(explanation: &Explanation) -> Vec<(Atom, Datum, usize)> {
    let (mut pending, mut items) =
        (Vec::from_iter(0..explanation.roots), Vec::<(Atom, _, _)>::new());
    while let Some(node) = pending.pop().map(|at| &explanation.nodes[at]) {
        if items.iter().all(|(known, ..)| *known != node.item) {
            let reads = node
                .ways
                .first()
                .filter(|_| node.aggregator.is_idempotent())
                .map_or(&[][..], |way| &way.reads);
            items.push((node.item.clone(), node.value.clone(), reads.len()));
            pending.extend(reads);
        }
    }
    items
}

#[test]
fn the_engines_agree_on_the_items_of_a_best_derivation_under_each_plan() {
    check(300, 0.3, |choices| {
        let text = case(&TECHNIQUES[choices.below(TECHNIQUES.len())], choices);
        let Ok(run) =
            with_plans(&text, &Settings { explains: true, is_brief: true, ..Settings::default() })
        else {
            return false;
        };
        let items = derivation(&run.explanation);
        let wanted = Wanted::Matching(items.iter().map(|(item, ..)| item.clone()).collect());
        let Ok(theirs) =
            attempt_in_turn(&program(&text), &[], &wanted, &Settings::default(), &by_joins)
        else {
            return false;
        };
        for (item, value, _) in &items {
            let mut known = theirs.outputs.iter().flat_map(|output| {
                (0..output.rows.count).map(move |row| (output.rows.atom(row), &output.values[row]))
            });
            let is_close = match (
                value,
                known
                    .find(|(own, _)| own == item)
                    .unwrap_or_else(|| panic!("{item} has no value\n{text}"))
                    .1,
            ) {
                (Datum::Number(ours), Datum::Number(theirs)) => {
                    ours == theirs
                        || ours.minus(theirs).abs()
                            <= theirs.abs().plus(&1.into()).times(&1e-9.into())
                }
                (ours, theirs) => ours == theirs,
            };
            assert!(is_close, "{item} is not {value}\n{text}");
        }
        run.plans.iter().any(|report| report.declined.is_none())
            && items.iter().any(|(.., reads)| *reads > 0)
    });
}
