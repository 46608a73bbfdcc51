//! Runs the [loop plan](dyna_loops) over dense arrays.
//!
//! It either gives what the general engine would give, or declines. So it knows nothing of faults:
//! a division by zero, a negative weight or a table that turns out sparse sends the whole run there.
//!
//! Each stage is [compiled](compile) when the sizes of its tables are known. A [`routine`] steps
//! through the outer loops, and a [`kernel`] takes the innermost many lanes at a time. The
//! [cells](cell) are floats at first. From the first stage in which a float would lose something, they
//! are exact numbers.

mod access;
mod carry;
mod cell;
mod compile;
mod engine;
mod floats;
mod foresight;
mod function;
mod grid;
mod input;
mod kernel;
mod machine;
mod output;
mod routine;
mod statement;
#[cfg(test)]
mod tests;
mod total;

use self::cell::Cell;
use self::engine::{Engine, Job};
use self::grid::Grid;
use self::input::Input;
use self::machine::{Halt, Machine};
use self::output::Reader;
use crate::task::Task;
use crate::{Explanation, Failure, Limit, Run, Statistics};
use dyna_core::program::Program;
use dyna_loops::{Facts, Plan, Problem, Reason, Sort, Stage, TableId};

/// `None` if it leaves the run to the general engine, as it does if that `ends_within` some steps.
pub(super) fn run(task: Task, ends_within: &dyn Fn(u64) -> bool) -> Option<Result<Run, Failure>> {
    let Task { program, tables, wanted, representations, .. } = task;
    let Input { rules, mut data } = Input::of(program, tables, wanted)?;
    let given: Vec<_> = data.facts.iter().map(Facts::given).collect();
    let problem =
        Problem { rules: &rules, given: &given, outputs: None, is_log: false, representations };
    let mut plan = match Plan::new(problem) {
        Err(refusal) if refusal.reason == Reason::NoResidues => {
            return Some(Err(Failure::NoResidues));
        }
        plan => plan.ok().filter(|plan| is_within_reach(plan, program))?,
    };
    data.code(&mut plan);
    let mut engine = Engine::<f64>::new(Job { task, plan: &plan, data: &data, ends_within });
    rules.iter().for_each(|&(index, _)| engine.machine.firings[index] = 0);
    match engine.solve() {
        Err(Halt::Inexact) => {
            let mut engine = engine.with_exact_cells()?;
            let outcome = engine.solve();
            finish(engine, outcome)
        }
        outcome => finish(engine, outcome),
    }
}

fn finish<C: Cell>(engine: Engine<C>, outcome: Result<(), Halt>) -> Option<Result<Run, Failure>> {
    let Job { task: Task { wanted, settings, .. }, plan, .. } = engine.job;
    let too_large = |id: TableId, limit| {
        Some(Err(Failure::TooLarge { predicate: plan.tables[id].predicate.clone(), limit }))
    };
    match outcome {
        Ok(()) => {}
        Err(Halt::Stopped) => return Some(Err(Failure::Stopped)),
        Err(Halt::Passed(limit)) => return too_large(engine.current_table()?, limit),
        Err(Halt::Full(id)) if engine.is_dense_so_far(id) || engine.foresees_too_many_items(id) => {
            return too_large(id, Limit::Memory(settings.memory()));
        }
        Err(Halt::Full(_) | Halt::Declined | Halt::Inexact) => return None,
    }
    let Machine { grids, firings, work, .. } = engine.machine;
    let outputs = Reader { plan, grids: &grids, is_log: settings.is_log }.outputs(wanted)?;
    Some(Ok(Run {
        outputs,
        firings,
        work,
        on_demand: Vec::new(),
        idle_fault: None,
        negatives: Vec::new(),
        cautions: Vec::new(),
        rounded_at: None,
        explanation: Explanation::default(),
        statistics: if settings.gathers_statistics { Some(statistics(plan, &grids)) } else { None },
    }))
}

fn statistics<C: Cell>(plan: &Plan, grids: &[Grid<C>]) -> Statistics {
    let tables = plan.tables.iter().zip(grids).map(|(table, grid)| {
        let items = grid.values().count() as f64;
        let histogram = |axis| {
            grid.counts(axis).into_iter().map(|(key, count)| (key, count as f64 / items)).collect()
        };
        (table.predicate.clone(), (items, (0..table.axes.len()).map(histogram).collect()))
    });
    Statistics(tables.collect())
}

fn is_within_reach(plan: &Plan, program: &Program) -> bool {
    let is_acyclic = |stage: &Stage| {
        stage.overflows.is_empty() && stage.blocks.iter().all(|block| block.cycles().is_empty())
    };
    let holds_integers = |(predicate, axis): &(_, usize)| {
        plan.ids.get(predicate).is_none_or(|&id| plan.tables[id].axes[*axis].sort == Sort::Number)
    };

    plan.stages.iter().all(is_acyclic) && program.integers.iter().all(holds_integers)
}
