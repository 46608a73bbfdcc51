//! Runs a program on its data, in floating point, with the engine that suits it.

mod dense;

use std::cell::Cell;

use super::limits::{Progress, default_memory};
use super::results::{Run, by_joins};
use super::wide::Wide;
use super::{Failure, Wanted};
use crate::analysis::Roles;
use crate::program::{Program, Table};

/// Facts, or steps of work, that take the general engine a millisecond or two.
const SMALL: usize = 10_000;

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    /// In bytes. Without it, the limit follows the machine.
    pub max_memory: Option<u64>,
    /// Computes with exponents that cannot underflow, and gives the logarithm of each number.
    pub is_log: bool,
    /// Asks for an explanation of each wanted item.
    pub explains: bool,
    /// Asks for statistics, which only sparse data needs.
    pub gathers_statistics: bool,
    /// Is called every so many steps, and says whether to go on.
    pub watch: &'a dyn Fn(Progress) -> bool,
}

impl Default for Settings<'_> {
    fn default() -> Self {
        Settings {
            max_memory: None,
            is_log: false,
            explains: false,
            gathers_statistics: false,
            watch: &|_| true,
        }
    }
}

impl Settings<'_> {
    pub(super) fn memory(&self) -> u64 {
        self.max_memory.unwrap_or_else(default_memory)
    }
}

/// The program's names must be resolved with the predicates of the tables as inputs.
pub fn run(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
) -> Result<Run, Failure> {
    let roles = Roles::of(program);
    for (rule, written) in program.rules.iter().enumerate() {
        if let Some(builtin) = roles.unknown_builtin(written) {
            return Err(Failure::Builtin { rule, builtin });
        }
    }
    if !settings.explains && !matches!(wanted, Wanted::Sampled(_)) {
        let facts = program.rules.len() + tables.iter().map(|own| own.rows.count).sum::<usize>();
        let outcome =
            if facts < SMALL { if_small(program, tables, wanted, settings) } else { None };
        if let Some(outcome) = outcome.or_else(|| dense::run(program, tables, wanted, settings)) {
            return outcome;
        }
    }
    in_general(program, tables, wanted, settings)
}

/// The outcome in the general engine, if that comes before loops could even be planned.
fn if_small(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
) -> Option<Result<Run, Failure>> {
    let is_large = Cell::new(false);
    let watch = |progress: Progress| {
        is_large.set(progress.work > SMALL as u64);
        !is_large.get() && (settings.watch)(progress)
    };
    match in_general(program, tables, wanted, &Settings { watch: &watch, ..*settings }) {
        Err(Failure::Stopped) if is_large.get() => None,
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
