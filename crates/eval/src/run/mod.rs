//! Runs a program on its data, with the engine and the [`numbers`] that suit it.
//!
//! The [`dense`] engine is some fifty times as fast, but has costs up front: a plan, and arrays that
//! may turn out almost empty. Before each, the general engine gets about as long as that cost.

mod dense;
mod flags;
mod numbers;
mod shortcuts;

use std::cell::{Cell, OnceCell};

use self::dense::Tuning;
pub use self::dense::{Gradient, Memo, Storage, storage};
use self::shortcuts::Plans;
use super::limits::{ARITHMETIC, Limit, Progress};
use super::results::{Run, by_joins};
use super::task::Task;
use super::{Engine, Failure, Settings, Wanted};
use dyna_core::analysis::Roles;
use dyna_core::program::{Array, Atom, Program, Table};

/// So many steps take the general engine less time than the planning of loops would.
const SMALL: u64 = 10_000;
/// The same, for a run that will find its plan in a memo.
const TINY: u64 = 1_500;

/// The program's names must be resolved with the predicates of the tables as inputs.
pub fn run(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
) -> Result<Run, Failure> {
    run_with_arrays(program, tables, &[], wanted, settings)
}

/// As [`run`], where some of the facts come as arrays.
pub fn run_with_arrays(
    program: &Program,
    tables: &[&Table],
    arrays: &[&Array],
    wanted: &Wanted,
    settings: &Settings,
) -> Result<Run, Failure> {
    let is_alone = |array: &&Array| {
        tables.iter().all(|table| table.rows.predicate != array.predicate)
            && program.rules.iter().all(|rule| rule.head.predicate() != array.predicate)
            && !array.cells().is_empty()
    };
    let (arrays, others): (Vec<&Array>, Vec<_>) = arrays.iter().partition(|array| is_alone(array));
    let tables =
        &Vec::from_iter(tables.iter().copied().chain(others.into_iter().map(Array::table)))[..];
    if let Some((rule, builtin)) = Roles::first_unknown_builtin(program) {
        return Err(Failure::Builtin { rule, builtin });
    }
    let engine = |task: Task| {
        let arrays = &read_by(task.program, &arrays, task.wanted.patterns());
        on_either_engine(Task { arrays, ..task }, Tuning::WhereItPays, usize::MAX)
    };
    let shorter = match wanted {
        Wanted::Sampled(_) => None,
        _ => flags::without_idle_rules(program, tables, settings, &engine),
    };
    let (program, idle) =
        shorter.as_ref().map_or((program, &[][..]), |(program, idle)| (program, idle));
    let mut outcome = numbers::attempt_in_turn(program, tables, wanted, settings, &engine);
    if let Ok(run) = &mut outcome {
        idle.iter().for_each(|&rule| run.firings[rule] = 0);
    }
    // The user knows the whole limit, and not the part of it that was left for the run.
    let limit = match &mut outcome {
        Err(Failure::Grows { limit, .. } | Failure::TooLarge { limit, .. }) => Some(limit),
        Ok(run) => run.rounded_at.as_mut(),
        Err(_) => None,
    };
    if let Some(limit) = limit.filter(|limit| **limit == Limit::Memory(settings.memory())) {
        *limit = Limit::Memory(settings.limit());
    }
    outcome
}

/// The arrays that the program reads, or that are wanted themselves.
fn read_by<'a>(program: &Program, arrays: &[&'a Array], wanted: &[Atom]) -> Vec<&'a Array> {
    if arrays.is_empty() {
        return Vec::new();
    }
    let mut reads: Vec<_> = program.rules.iter().flat_map(|rule| rule.reads()).collect();
    let arguments = wanted.iter().flat_map(|pattern| &pattern.args);
    arguments.for_each(|arg| arg.each_read(&mut |item| reads.push(item)));
    reads.extend(wanted);
    let is_read = |array: &&Array| reads.iter().any(|item| item.predicate() == array.predicate);
    arrays.iter().copied().filter(is_read).collect()
}

/// The rules from the index `settled` on are those of plans that have been taken.
fn on_either_engine(task: Task, tuning: Tuning, settled: usize) -> Result<Run, Failure> {
    let rows = task.tables.iter().map(|table| table.rows.count);
    let cells = task.arrays.iter().map(|array| array.cells().len());
    let facts = task.program.rules.len() + rows.chain(cells).sum::<usize>();
    let finished = OnceCell::new();
    let ends_within = |steps: u64| {
        if steps > facts as u64
            && tuning == Tuning::WhereItPays
            && let Some(outcome) = briefly(task, steps)
        {
            finished.get_or_init(|| outcome);
        }
        finished.get().is_some()
    };
    if matches!(task.wanted, Wanted::Sampled(_)) {
        return by_joins(task);
    }
    if task.settings.gradient.is_some() {
        return dense::run(task, tuning, &ends_within).map_err(|stop| match stop {
            dense::Stop::Failed(Failure::Stopped) => Failure::Stopped,
            _ => Failure::NoWalk,
        });
    }
    let mut plans = Plans::of(task, tuning, settled);
    if ends_within(if task.settings.memo.is_some() { TINY } else { SMALL }) {
        return Ok(plans.reported(finished.into_inner().expect("the run has ended")?));
    }
    if let Some(outcome) = plans.take_a_shortcut(false, settled) {
        return outcome;
    }
    // A test would otherwise never get to the shortcuts for sparse data.
    if tuning == Tuning::Eager
        && let Some(outcome) = plans.take_a_shortcut(true, settled)
    {
        return outcome;
    }
    let fallback = match dense::run(task, tuning, &ends_within) {
        Ok(run) => return Ok(plans.reported(run)),
        Err(dense::Stop::Failed(failure)) => return Err(failure),
        Err(dense::Stop::Declined(fallback)) => fallback,
        Err(dense::Stop::WindowTooLarge | dense::Stop::Unordered) => {
            unreachable!("the arrays try again without these")
        }
    };
    if finished.get().is_none()
        && let Some(outcome) = plans.take_a_shortcut(true, settled)
    {
        return outcome;
    }
    let run = finished.into_inner().unwrap_or_else(|| by_joins(task))?;
    Ok(plans.reported(Run { engine: Engine::General(fallback), ..run }))
}

/// The outcome in the general engine, if it takes no more than about so many steps.
fn briefly(task: Task, steps: u64) -> Option<Result<Run, Failure>> {
    let is_long = Cell::new(false);
    let watch = |progress: Progress| {
        is_long.set(progress.work > steps);
        !is_long.get() && (task.settings.watch)(progress)
    };
    match by_joins(Task { settings: Settings { watch: &watch, ..task.settings }, ..task }) {
        Err(Failure::Stopped) if is_long.get() => None,
        // Arrays take less memory, though not less arithmetic.
        Err(Failure::TooLarge { limit, .. })
            if limit != Limit::Count(task.big_integers.steps, ARITHMETIC) =>
        {
            None
        }
        outcome => Some(outcome),
    }
}
