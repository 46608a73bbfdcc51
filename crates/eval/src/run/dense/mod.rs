//! Runs the [loop plan](dyna_loops) over dense arrays.
//!
//! It either gives what the general engine would give, or declines. So it knows nothing of faults:
//! a division by zero, a negative weight or a table that turns out sparse sends the whole run there.
//!
//! Each stage is [compiled](compile) when the sizes of its tables are known. A [`routine`] steps
//! through the outer loops, and a [`kernel`] or a [`product`] takes the innermost many lanes at a time. Loops that are short, or
//! whose lanes wait for each other, become [machine code](native). The
//! [cells](cell) are single floats at first. From the first stage in which they would lose something, they
//! are doubles, then floats with a wide exponent, and after those exact numbers.
//!
//! Rules without a plan may be [left](division) to the general engine, which then [fetches](fetch) what it needs.

mod access;
mod batch;
mod carry;
mod cell;
mod choice;
mod chunk;
mod compile;
mod constants;
mod cycle;
mod demand;
mod division;
mod engine;
mod explanation;
mod fetch;
mod floats;
mod foresight;
mod forest;
mod function;
mod gate;
mod gradient;
mod grid;
mod head;
mod input;
mod kernel;
mod keys;
mod lists;
mod machine;
mod memo;
mod native;
mod outline;
mod output;
mod planned;
mod plans;
mod product;
mod profile;
mod relaxation;
mod replay;
mod ring;
mod routine;
mod search;
mod selection;
mod slopes;
mod spaced;
mod splits;
mod statement;
mod storage;
mod summands;
#[cfg(test)]
mod tests;
mod tiles;
mod total;
mod vector;
mod walk;
mod whole;
mod wide;
mod witness;

use std::sync::Arc;

use self::cell::{Cell, Exact};
use self::division::{Division, Hopes};
pub(super) use self::engine::Tuning;
use self::engine::{Engine, Job};
use self::fetch::Fetcher;
use self::forest::Interruption;
pub use self::gradient::Gradient;
use self::grid::Grid;
use self::input::{Input, is_dense};
use self::lists::{Column, Listing};
use self::machine::Halt;
pub use self::memo::Memo;
use self::output::Reader;
use self::search::Witnesses;
pub use self::storage::{Storage, storage};
use self::wide::Wide;
use crate::derivations::list;
use crate::results::by_joins_beside;
use crate::solved::Solved;
use crate::task::Task;
use crate::{Cause, Explanation, Failure, Fallback, Limit, Obstacle, Run, Statistics};
use dyna_core::program::{Predicate, Rule};
use dyna_loops::{Data, Facts, Given, Plan, Reason, TableId};

/// Why the arrays give no result.
pub(super) enum Stop {
    /// The general engine would fail in the same way.
    Failed(Failure),
    Declined(Fallback),
    /// Not even a window of some table fits. Only a trial of the whole table shows whether it is dense.
    WindowTooLarge,
    /// The items of a cycle could not be put in an order.
    Unordered,
}

/// It declines a stage that takes long to set up, if the general engine `ends_within` about that time.
pub(super) fn run(
    task: Task,
    tuning: Tuning,
    ends_within: &dyn Fn(u64) -> bool,
) -> Result<Run, Stop> {
    let listing = Listing::of(task);
    let (task, columns) = match &listing {
        Some(Listing { program, tables, columns }) => {
            (Task { program, tables, ..task }, &columns[..])
        }
        None => (task, &[][..]),
    };
    let mut hopes = Hopes { has_windows: task.settings.lists.is_none(), orders_cycles: true };
    loop {
        match attempt(task, columns, tuning, ends_within, hopes) {
            Err(Stop::WindowTooLarge) => hopes.has_windows = false,
            Err(Stop::Unordered) => hopes.orders_cycles = false,
            outcome => return outcome,
        }
    }
}

fn attempt(
    task: Task,
    columns: &[Column],
    tuning: Tuning,
    ends_within: &dyn Fn(u64) -> bool,
    hopes: Hopes,
) -> Result<Run, Stop> {
    let Input { rules, mut data, arrays, stated } =
        Input::of(task.program, task.tables, task.arrays, columns).map_err(Stop::Declined)?;
    let mut given: Vec<_> = data.facts.iter().map(Facts::given).collect();
    for array in arrays {
        let (own, cells) = (Given::of_array(array), array.cells().len() as f64);
        if !own
            .shape
            .as_ref()
            .is_some_and(|shape| is_dense((shape.density * cells) as usize, cells))
        {
            return Err(Stop::Declined(Cause::SparseFacts(own.predicate).at(None)));
        }
        given.push(own);
    }
    let mut division =
        memo::division(task, &rules, given, hopes).map_err(|fallback| match fallback.cause {
            Cause::NoPlan(Reason::NoResidues) => Stop::Failed(Failure::NoResidues),
            _ => Stop::Declined(fallback),
        })?;
    // The general engine has only the tables, and not their lists.
    if let (Some((_, fallback)), [_, ..]) = (&division.left, columns) {
        return Err(Stop::Declined(fallback.clone()));
    }
    if data.has_symbols() {
        data.code(&mut Arc::make_mut(&mut division).plan);
    }
    let copies = (task.program.rules.len()..).zip(&division.copies);
    let input = Input {
        rules: numbered(task, &division.taken).chain(copies).collect(),
        data,
        arrays,
        stated,
    };
    let job = Job {
        tuning,
        task,
        plan: &division.plan,
        input: &input,
        is_speculative: division.is_speculative,
        orders_cycles: hopes.orders_cycles,
        ends_within,
    };
    let mut engine = Engine::<f32>::new(job);
    rules.iter().chain(&input.rules).for_each(|&(index, _)| engine.machine.firings[index] = 0);
    solve(engine, &division, |singles| {
        solve(widen::<_, f64>(singles)?, &division, |doubles| match doubles.computes_floats() {
            true => {
                solve(widen::<_, Wide>(doubles)?, &division, |wide| solve_exactly(wide, &division))
            }
            false => solve_exactly(doubles, &division),
        })
    })
}

fn numbered<'a>(task: Task<'a>, indices: &[usize]) -> impl Iterator<Item = (usize, &'a Rule)> {
    indices.iter().map(move |&index| (index, &*task.program.rules[index]))
}

fn solve_exactly<C: Cell>(engine: Engine<C>, division: &Division) -> Result<Run, Stop> {
    solve(widen::<_, Exact>(engine)?, division, |exact| Err(stop(&exact, Halt::Inexact)))
}

/// Runs the remaining stages, and goes on `with_wider_cells` once a number does not fit.
fn solve<'a, C: Cell>(
    mut engine: Engine<'a, C>,
    division: &Division,
    with_wider_cells: impl FnOnce(Engine<'a, C>) -> Result<Run, Stop>,
) -> Result<Run, Stop> {
    match engine.solve() {
        Ok(()) => finish(engine, division),
        Err(Halt::Inexact) => with_wider_cells(engine),
        Err(halt) => Err(stop(&engine, halt)),
    }
}

fn widen<C: Cell, D: Cell>(engine: Engine<C>) -> Result<Engine<D>, Stop> {
    let declined = stop(&engine, Halt::Declined(Obstacle::SparseTable));
    engine.widened().ok_or(declined)
}

fn stop<C: Cell>(engine: &Engine<C>, halt: Halt) -> Stop {
    let Job { task, plan, is_speculative, .. } = engine.job;
    let declined = |obstacle: Obstacle| {
        Stop::Declined(
            obstacle.at(engine.culprit().filter(|&rule| rule < task.program.rules.len())),
        )
    };
    let too_large = |id: TableId, limit| {
        Stop::Failed(Failure::TooLarge { predicate: plan.tables[id].predicate.clone(), limit })
    };
    match halt {
        Halt::Stopped => Stop::Failed(Failure::Stopped),
        Halt::Passed(_) | Halt::Full(_) if is_speculative => declined(Obstacle::Demand),
        Halt::Passed(limit) => {
            engine.current_table().map_or(declined(Obstacle::Message), |id| too_large(id, limit))
        }
        Halt::Full(id) if plan.tables[id].window.is_some() => Stop::WindowTooLarge,
        Halt::Full(id) if engine.is_dense_so_far(id) || engine.foresees_too_many_items(id) => {
            too_large(id, Limit::Memory(task.settings.memory()))
        }
        Halt::Full(_) => declined(Obstacle::SparseTable),
        Halt::Declined(Obstacle::Cycle) if engine.has_ordered_cycles() => Stop::Unordered,
        Halt::Declined(obstacle) => declined(obstacle),
        Halt::Inexact | Halt::PlanDropped => declined(Obstacle::Message),
    }
}

fn finish<C: Cell>(engine: Engine<C>, division: &Division) -> Result<Run, Stop> {
    let (Job { task, plan, input, .. }, machine) = (engine.job, &engine.machine);
    let reader = Reader { plan, grids: &machine.grids, is_log: task.settings.is_log };
    let beyond = || Stop::Declined(Obstacle::Pattern.at(None));
    // Neither a fact nor the copy of an output is work.
    let is_idle = |(index, rule): &&(usize, &Rule)| {
        *index >= task.program.rules.len()
            || Data::stated_value(rule).is_some()
            || input::is_bare_fact(rule)
    };
    let idle: u64 =
        input.rules.iter().filter(is_idle).map(|(index, _)| machine.firings[*index]).sum();
    let (outputs, arrays) =
        reader.answers(&division.patterns, task.settings.arrays).ok_or_else(beyond)?;
    let mut run = Run {
        outputs,
        arrays,
        derivations: Vec::new(),
        firings: machine.firings[..task.program.rules.len()].to_vec(),
        work: machine.work - idle,
        on_demand: division.on_demand.clone(),
        idle_fault: None,
        negatives: Vec::new(),
        cautions: Vec::new(),
        rounded_at: None,
        explanation: Explanation::default(),
        statistics: if task.settings.gathers_statistics {
            Some(statistics(plan, &machine.grids))
        } else {
            None
        },
        engine: crate::Engine::Arrays,
        plans: engine.reports.clone(),
    };
    if let Some(request) = task.settings.gradient {
        let mut witnesses = Witnesses::new(engine);
        let grids = gradient::walk(&mut witnesses, request)
            .map_err(|halt| stop(&witnesses.engine, halt))?;
        let (reader, inputs) = (
            Reader { plan, grids: &grids, is_log: false },
            request.by.iter().map(Predicate::pattern),
        );
        let (outputs, arrays) =
            reader.answers(&Vec::from_iter(inputs), task.settings.arrays).ok_or_else(beyond)?;
        run.outputs.retain(|output| output.rows.predicate != *request.of);
        run.outputs.extend(outputs);
        run.arrays.extend(arrays);
        return Ok(run);
    }
    if task.settings.explains {
        let roots = reader.items(&division.patterns).ok_or_else(beyond)?;
        let mut witnesses = Witnesses::new(engine);
        match (task.settings.lists, &roots[..]) {
            (None, _) => {
                run.explanation = explanation::explain(&mut witnesses, roots)
                    .map_err(|halt| stop(&witnesses.engine, halt))?
            }
            (Some(request), [root]) => {
                let listed =
                    list(&mut witnesses, &(root.table, root.keys.clone()), request, &task.settings);
                run.derivations = listed.map_err(|interruption| match interruption {
                    Interruption::Halt(halt) => stop(&witnesses.engine, halt),
                    Interruption::Failed(failure) => Stop::Failed(failure),
                })?
            }
            (Some(_), _) => {}
        }
        return Ok(run);
    }
    let Some((left, fallback)) = &division.left else { return Ok(run) };
    let left = &Vec::from_iter(numbered(task, left));
    let memory_in_use = task.settings.memory_in_use + machine.memory();
    let fetcher = Fetcher::new(Witnesses::new(engine), &division::keyed(left));
    let mut patterns = task.wanted.patterns().to_vec();
    patterns.retain(|pattern| left.iter().any(|(_, rule)| rule.head.same_predicate(pattern)));
    let mut tables = task.tables.to_vec();
    let is_needed = |predicate: &_| {
        left.iter().any(|(_, rule)| {
            rule.reads().into_iter().chain([&rule.head]).any(|item| item.predicate() == *predicate)
        })
    };
    tables.retain(|table| is_needed(&table.rows.predicate) && !fetcher.has(&table.rows.predicate));
    let arrays =
        &Vec::from_iter(task.arrays.iter().copied().filter(|array| is_needed(&array.predicate)));
    let settings = crate::Settings { memory_in_use, ..task.settings };
    let rest = by_joins_beside(
        Task { wanted: &task.wanted.with(patterns), tables: &tables, arrays, settings, ..task },
        Some(&fetcher),
    );
    let mut rest = match (rest, fetcher.halt.get()) {
        (_, Some(halt)) => return Err(stop(&fetcher.witnesses.borrow().engine, halt)),
        (rest, None) => rest.map_err(Stop::Failed)?,
    };
    left.iter().for_each(|&(index, _)| run.firings[index] = rest.firings[index]);
    run.outputs.append(&mut rest.outputs);
    run.outputs.sort_by(|left, right| left.rows.predicate.cmp(&right.rows.predicate));
    run.on_demand.append(&mut rest.on_demand);
    let Run { outputs, arrays, firings, work, on_demand, plans, .. } = run;
    Ok(Run {
        outputs,
        arrays,
        firings,
        work: work + rest.work,
        on_demand,
        plans,
        engine: crate::Engine::Both(fallback.clone()),
        ..rest
    })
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
