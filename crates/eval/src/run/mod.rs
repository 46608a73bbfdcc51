//! Runs a program on its data, in floating point, with the engine that suits it.
//!
//! The [`dense`] engine is some fifty times as fast, but has costs up front: a plan, and arrays that
//! may turn out almost empty. Before each, the general engine gets about as long as that cost.

mod dense;

use std::cell::{Cell, OnceCell};

use super::limits::Progress;
use super::results::{Run, by_joins};
use super::wide::Wide;
use super::{Failure, Settings, Wanted};
use dyna_core::analysis::Roles;
use dyna_core::program::{Program, Table};

/// So many steps take the general engine less time than the planning of loops would.
const SMALL: u64 = 10_000;

/// The program's names must be resolved with the predicates of the tables as inputs.
pub fn run(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
) -> Result<Run, Failure> {
    if let Some((rule, builtin)) = Roles::first_unknown_builtin(program) {
        return Err(Failure::Builtin { rule, builtin });
    }
    let facts = program.rules.len() + tables.iter().map(|own| own.rows.count).sum::<usize>();
    let finished = OnceCell::new();
    let ends_within = |steps: u64| {
        if steps > facts as u64
            && let Some(outcome) = briefly(program, tables, wanted, settings, steps)
        {
            finished.get_or_init(|| outcome);
        }
        finished.get().is_some()
    };
    if !settings.explains
        && !matches!(wanted, Wanted::Sampled(_))
        && !ends_within(SMALL)
        && let Some(outcome) = dense::run(program, tables, wanted, settings, &ends_within)
    {
        return outcome;
    }
    finished.into_inner().unwrap_or_else(|| in_general(program, tables, wanted, settings))
}

/// The outcome in the general engine, if it takes no more than about so many steps.
fn briefly(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
    steps: u64,
) -> Option<Result<Run, Failure>> {
    let is_long = Cell::new(false);
    let watch = |progress: Progress| {
        is_long.set(progress.work > steps);
        !is_long.get() && (settings.watch)(progress)
    };
    match in_general(program, tables, wanted, &Settings { watch: &watch, ..*settings }) {
        Err(Failure::Stopped) if is_long.get() => None,
        // Arrays take less memory.
        Err(Failure::TooLarge { .. }) => None,
        outcome => Some(outcome),
    }
}

fn in_general(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
) -> Result<Run, Failure> {
    if settings.is_log {
        by_joins::<Wide>(program, tables, wanted, settings)
    } else {
        by_joins::<f64>(program, tables, wanted, settings)
    }
}
