//! Runs the [loop plan](dyna_loops) over dense arrays.
//!
//! It either gives what the general engine would give, or declines. So it knows nothing of faults:
//! a division by zero, a negative weight or a table that turns out sparse sends the whole run there.
//!
//! Each stage is [compiled](compile) when the sizes of its tables are known. The [`machine`] steps
//! through the outer loops, and a [`kernel`] takes the innermost many lanes at a time.

mod access;
mod carry;
mod compile;
mod function;
mod grid;
mod input;
mod kernel;
mod machine;
mod output;
mod statement;
#[cfg(test)]
mod tests;
mod total;

use std::ops::Range;

use rustc_hash::FxHashMap;

use self::compile::{Compiler, Place, register};
use self::grid::Grid;
use self::input::{Input, is_dense};
use self::machine::{Halt, Machine};
use self::output::Reader;
use self::total::{Tally, Total};
use super::Settings;
use crate::{Explanation, Failure, Limit, Run, Statistics, Wanted};
use dyna_core::program::{Operator, Program, Table};
use dyna_loops::{
    Affine, Block, Data, Facts, Formula, Local, Plan, Problem, Slot, Sort, Stage, TableId, is_whole,
};

const CELL: f64 = size_of::<f64>() as f64;
/// A table that cannot fit gets this many cells, to show whether it is dense.
const TRIAL: f64 = (1 << 22) as f64;
/// So many cells are filled in the time of one step of the general engine.
const CELLS_PER_STEP: f64 = 400.0;
/// Fewer than this are filled too soon to ask whether they are needed.
const FEW_CELLS: f64 = (1 << 22) as f64;
/// The general engine takes about this many cells' worth of memory for an item.
const CELLS_PER_ITEM: usize = 8;

struct Engine<'a> {
    program: &'a Program,
    plan: &'a Plan,
    data: &'a Data,
    machine: Machine<'a>,
    /// Those that are known so far.
    parameters: FxHashMap<Slot, i64>,
    /// The cells that the limit on memory still allows.
    room: f64,
    ends_within: &'a dyn Fn(u64) -> bool,
}

/// `None` if it leaves the run to the general engine, as it does if that `ends_within` some steps.
pub(super) fn run(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
    ends_within: &dyn Fn(u64) -> bool,
) -> Option<Result<Run, Failure>> {
    let Input { rules, mut data } = Input::of(program, tables, wanted)?;
    let given: Vec<_> = data.facts.iter().map(Facts::given).collect();
    let problem = Problem { rules: &rules, given: &given, outputs: None, is_log: settings.is_log };
    let mut plan = Plan::new(problem).ok().filter(|plan| is_within_reach(plan, program))?;
    data.code(&mut plan);
    let mut machine = Machine::new(plan.tables.len(), program.rules.len(), settings.watch);
    machine.firings.fill(1);
    rules.iter().for_each(|&(index, _)| machine.firings[index] = 0);
    let (parameters, room) = (FxHashMap::default(), settings.memory() as f64 / CELL);
    let mut engine =
        Engine { program, plan: &plan, data: &data, machine, parameters, room, ends_within };
    let too_large = |id: TableId| {
        let (predicate, limit) =
            (plan.tables[id].predicate.clone(), Limit::Memory(settings.memory()));
        Some(Err(Failure::TooLarge { predicate, limit }))
    };
    match engine.solve() {
        Ok(()) => {}
        Err(Halt::Stopped) => return Some(Err(Failure::Stopped)),
        Err(Halt::Full(id)) if engine.is_dense_so_far(id) => return too_large(id),
        Err(Halt::Full(_) | Halt::Declined) => return None,
    }
    let Machine { grids, firings, work, underflow, .. } = engine.machine;
    if settings.is_log && underflow.is_some() {
        return None;
    }
    let outputs = Reader { plan: &plan, grids: &grids, is_log: settings.is_log }.outputs(wanted)?;
    Some(Ok(Run {
        outputs,
        firings,
        work,
        on_demand: Vec::new(),
        idle_fault: None,
        negatives: Vec::new(),
        underflow,
        explanation: Explanation::default(),
        statistics: if settings.gathers_statistics {
            Some(statistics(&plan, &grids))
        } else {
            None
        },
    }))
}

fn statistics(plan: &Plan, grids: &[Grid]) -> Statistics {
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
    // A power may be a fraction, which is no key.
    let is_power =
        |local: &Local| matches!(local, Local::Computed(Formula::Apply(Operator::Power, _)));
    plan.stages.iter().all(is_acyclic)
        && program.integers.iter().all(holds_integers)
        && !plan.nests().iter().any(|nest| nest.clause.locals.iter().any(is_power))
}

impl Engine<'_> {
    fn solve(&mut self) -> Result<(), Halt> {
        let plan = self.plan;
        for (id, table) in plan.tables.iter().enumerate() {
            for axis in 0..table.axes.len() {
                let keys = self.data.of(&table.predicate).map_or(0..0, |facts| facts.keys(axis));
                self.parameters.insert(Slot::GivenStart(id, axis), keys.start);
                self.parameters.insert(Slot::GivenEnd(id, axis), keys.end);
            }
        }
        for id in (0..plan.tables.len()).filter(|&id| plan.tables[id].stage.is_none()) {
            self.allocate(id, false)?;
            self.complete(id)?;
        }
        plan.stages.iter().try_for_each(|stage| self.stage(stage))?;
        if self.machine.alarms.is_doubtful { Err(Halt::Declined) } else { Ok(()) }
    }

    fn stage(&mut self, stage: &Stage) -> Result<(), Halt> {
        self.work_out_quantities()?;
        let falls = |block: &Block| matches!(block, Block::Loop(sweep) if sweep.is_falling);
        let is_falling = stage.blocks.iter().any(falls);
        let room = self.room;
        stage.tables.iter().try_for_each(|&id| self.allocate(id, is_falling))?;
        let cells = room - self.room;
        if cells > FEW_CELLS && (self.ends_within)((cells / CELLS_PER_STEP) as u64) {
            return Err(Halt::Declined);
        }
        let clauses = || stage.nests().into_iter().map(|nest| &nest.clause);
        let depth: usize = stage.tables.iter().map(|&id| self.plan.tables[id].axes.len()).sum();
        let locals = clauses().map(|clause| clause.locals.len()).fold(depth, usize::max);
        self.machine.integers = vec![0; register(Slot::Local(locals))];
        self.machine.reads = vec![0.0; clauses().map(|own| own.reads.len()).max().unwrap_or(0)];
        let mut outcome = Ok(());
        for mut routine in self.compiler().blocks(&stage.blocks).ok_or(Halt::Declined)? {
            match self.machine.run(&mut routine) {
                // A first column soon leaves a trial, and the rules after it may still fill the rows.
                full @ Err(Halt::Full(_)) => outcome = full,
                other => other?,
            }
        }
        outcome?;
        stage.tables.iter().try_for_each(|&id| self.complete(id))
    }

    fn compiler(&self) -> Compiler<'_> {
        let Engine { program, plan, ref parameters, .. } = *self;
        Compiler { program, plan, grids: &self.machine.grids, parameters }
    }

    /// Those whose parts are known by now.
    fn work_out_quantities(&mut self) -> Result<(), Halt> {
        for (index, quantity) in self.plan.quantities.iter().enumerate() {
            if quantity.formula.slots().iter().all(|slot| self.parameters.contains_key(slot)) {
                let scalar = self.compiler().scalar(&quantity.formula, Place::Value);
                let value = Some(self.machine.evaluate(&scalar)).filter(|&value| is_whole(value));
                self.parameters.insert(Slot::Quantity(index), value.ok_or(Halt::Declined)? as i64);
            }
        }
        Ok(())
    }

    /// Gives the table its grid, with its facts in it.
    fn allocate(&mut self, id: TableId, is_falling: bool) -> Result<(), Halt> {
        let table = &self.plan.tables[id];
        let value = |form: Affine| self.compiler().folded(&form).constant;
        let keys: Vec<Range<i64>> =
            table.axes.iter().map(|axis| value(axis.start())..value(axis.end())).collect();
        let (size, facts) = (grid::size(&keys), self.data.of(&table.predicate));
        if table.stage.is_none() && !is_dense(facts.map_or(0, |own| own.rows().len()), size) {
            return Err(Halt::Declined);
        }
        let room = if size <= self.room { size } else { self.room.min(TRIAL) };
        self.room -= room;
        // The cells are reached in the order of the sweep, and rows still run forwards.
        let is_reversed = is_falling && keys.len() > 1;
        let grid = Grid::new(keys, &table.layout, is_reversed, room as usize);
        self.machine.grids[id] = grid.ok_or(Halt::Declined)?;
        facts.map_or(Ok(()), |facts| self.load(id, facts))
    }

    fn load(&mut self, id: TableId, facts: &Facts) -> Result<(), Halt> {
        let (grid, mut tally) = (&mut self.machine.grids[id], Tally::default());
        let total = match Total::of(self.plan, id) {
            Total::Last => Total::Only,
            total => total,
        };
        for row in facts.rows() {
            let (&value, keys) = row.split_last().expect("a row has a value");
            let value = if self.plan.tables[id].is_log { value.ln() } else { value };
            let address = grid.address(keys.iter().map(|&key| key as i64)).ok_or(Halt::Declined)?;
            if !grid.reach(address) {
                return Err(Halt::Full(id));
            }
            total.add(&mut grid.cells[address as usize], value, &mut tally);
        }
        let are_all_in = tally.spoiled == 0 && tally.firings == facts.rows().len() as u64;
        if are_all_in { Ok(()) } else { Err(Halt::Declined) }
    }

    /// Sets the parameters that come from the table's values.
    fn complete(&mut self, id: TableId) -> Result<(), Halt> {
        let grid = &self.machine.grids[id];
        if self.plan.tables[id].is_whole {
            if !grid.values().all(is_whole) {
                return Err(Halt::Declined);
            }
            let extreme = |of: fn(f64, f64) -> f64| grid.values().reduce(of).unwrap_or(0.0) as i64;
            let (least, greatest) = (extreme(f64::min), extreme(f64::max));
            let slots = [Slot::Scalar(id), Slot::Least(id), Slot::Greatest(id)];
            self.parameters.extend(slots.into_iter().zip([least, least, greatest]));
        }
        Ok(())
    }

    /// Whether its trial was so full that the general engine would need more memory still.
    fn is_dense_so_far(&self, id: TableId) -> bool {
        let grid = &self.machine.grids[id];
        !self.machine.alarms.is_doubtful && grid.values().count() * CELLS_PER_ITEM > grid.room
    }
}
