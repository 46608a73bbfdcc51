//! Takes the stages of a plan in turn: sizes their tables, loads their facts, and runs their loops.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::cell::{Cell, Exact};
use super::compile::{Compiler, register};
use super::foresight::{Estimate, Path};
use super::function::Alarms;
use super::grid::{self, Grid};
use super::input::is_dense;
use super::machine::{Halt, Machine};
use super::total::{Tally, Total};
use crate::task::Task;
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{
    Affine, Block, Data, Expression, Facts, Node, Plan, Slot, Stage, Step, TableId, as_key,
};

/// A table that cannot fit gets this many cells, to show whether it is dense.
const TRIAL: f64 = (1 << 22) as f64;
/// So many cells are filled in the time of one step of the general engine.
const CELLS_PER_STEP: f64 = 400.0;
/// Fewer than this are filled too soon to ask whether they are needed.
const FEW_CELLS: f64 = (1 << 22) as f64;
/// The general engine takes about this many cells' worth of memory for an item.
const CELLS_PER_ITEM: usize = 8;

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub task: Task<'a>,
    pub plan: &'a Plan,
    pub data: &'a Data,
    /// Whether the general engine has finished the run within so many steps.
    pub ends_within: &'a dyn Fn(u64) -> bool,
}

pub struct Engine<'a, C> {
    pub job: Job<'a>,
    pub machine: Machine<'a, C>,
    /// The parameters whose values are known so far.
    parameters: FxHashMap<Slot, i64>,
    /// The cells that the limit on memory still allows.
    room: f64,
    /// The first stage that is not complete.
    stage: usize,
    /// The estimates for the nests of that stage.
    estimates: Vec<Estimate>,
}

impl<'a> Engine<'a, f64> {
    /// Goes on with the run in exact cells, from the stage that was not finished. `None` if there is no room.
    pub fn with_exact_cells(self) -> Option<Engine<'a, Exact>> {
        let (plan, mut exact) = (self.job.plan, Engine::<Exact>::new(self.job));
        // In a table of both kinds, a whole float does not show whether it stands for an integer.
        let mixed = plan.tables.iter().filter(|table| table.kind == Some(NumberKind::Mixed));
        exact.stage = mixed.filter_map(|table| table.stage).fold(self.stage, usize::min);
        for (id, grid) in self.machine.grids.into_iter().enumerate() {
            let table = &plan.tables[id];
            if table.stage.is_some_and(|stage| stage < exact.stage) {
                let is_integer = table.kind == Some(NumberKind::Integer);
                exact.room -= grid.room as f64;
                exact.machine.grids[id] =
                    Some(grid).filter(|_| exact.room >= 0.0)?.converted(|cell| {
                        cell.number()
                            .map(|float| if is_integer { float.to_integer() } else { float })
                    })?;
            }
        }
        (exact.machine.firings, exact.machine.work) = (self.machine.firings, self.machine.work);
        for nest in plan.stages[exact.stage..].iter().flat_map(Stage::nests) {
            exact.machine.work -= std::mem::take(&mut exact.machine.firings[nest.rule]);
        }
        exact.parameters = self.parameters;
        Some(exact)
    }
}

impl<'a, C: Cell> Engine<'a, C> {
    pub fn new(job: Job<'a>) -> Self {
        let (Task { program, settings, big_integers, .. }, tables) =
            (job.task, job.plan.tables.len());
        let mut machine =
            Machine::new(tables, program.rules.len(), Alarms::new(big_integers), settings.watch);
        // A fact fires once.
        machine.firings.fill(1);
        let room = settings.memory() as f64 / size_of::<C>() as f64;
        Engine {
            job,
            machine,
            parameters: FxHashMap::default(),
            room,
            stage: 0,
            estimates: Vec::new(),
        }
    }

    /// A table of the stage that is being computed.
    pub fn current_table(&self) -> Option<TableId> {
        Some(self.job.plan.stages.get(self.stage)?.tables[0])
    }

    pub fn solve(&mut self) -> Result<(), Halt> {
        let plan = self.job.plan;
        for (id, table) in plan.tables.iter().enumerate() {
            for axis in 0..table.axes.len() {
                let keys =
                    self.job.data.of(&table.predicate).map_or(0..0, |facts| facts.keys(axis));
                self.parameters.insert(Slot::GivenStart(id, axis), keys.start);
                self.parameters.insert(Slot::GivenEnd(id, axis), keys.end);
            }
        }
        for id in (0..plan.tables.len()).filter(|&id| plan.tables[id].stage.is_none()) {
            self.allocate(id, false)?;
            self.complete(id)?;
        }
        while let Some(stage) = plan.stages.get(self.stage) {
            self.stage(stage)?;
            self.stage += 1;
        }
        Ok(())
    }

    fn stage(&mut self, stage: &Stage) -> Result<(), Halt> {
        if stage.nests().iter().flat_map(|nest| nest.expressions()).any(has_an_unfit_constant::<C>)
        {
            return Err(Halt::Inexact);
        }
        self.work_out_quantities()?;
        let falls = |block: &Block| matches!(block, Block::Loop(sweep) if sweep.is_falling);
        let is_falling = stage.blocks.iter().any(falls);
        let room = self.room;
        stage.tables.iter().try_for_each(|&id| self.allocate(id, is_falling))?;
        let cells = room - self.room;
        if cells > FEW_CELLS && (self.job.ends_within)((cells / CELLS_PER_STEP) as u64) {
            return Err(Halt::Declined);
        }
        let nests = stage.nests();
        let local = |step: &Step| match *step {
            Step::For(ref range, _) => Some(range.slot),
            Step::Read { local, .. } => local.map(Slot::Local),
            Step::Compute(local, _) => Some(Slot::Local(local)),
            Step::Require(_) | Step::Test(_) => None,
        };
        let depth: usize = stage.tables.iter().map(|&id| self.job.plan.tables[id].axes.len()).sum();
        let locals = nests.iter().flat_map(|nest| &nest.steps).filter_map(local);
        self.machine.integers =
            vec![0; 1 + locals.map(register).fold(register(Slot::Counter(depth)), usize::max)];
        self.machine.reads =
            vec![C::ABSENT; nests.iter().map(|nest| nest.reads.len()).max().unwrap_or(0)];
        let paths = Path::all(&self.compiler(), stage);
        self.estimates = paths.iter().map(|path| path.estimate(&mut self.machine)).collect();
        self.machine.begin_stage(self.estimates.iter().map(|estimate| estimate.turns).sum());
        let mut outcome = Ok(());
        let routines = self.compiler().blocks(&stage.blocks).ok_or(Halt::Declined)?;
        for (block, mut routine) in stage.blocks.iter().zip(routines) {
            match routine.run(&mut self.machine) {
                // A table that cannot fit has only its first cells, as a trial. A rule for its first column
                // soon runs out of those, and only the later rules show whether the rows are dense. They need the
                // base cases that lie in those cells.
                full @ Err(Halt::Full(_)) => {
                    outcome = full;
                    if let Block::Nest(nest) = block {
                        self.compiler().within_room(nest).run(&mut self.machine).ok();
                    }
                }
                // Beyond the trial's base cases, nothing fires.
                Err(Halt::Declined) if outcome.is_err() => break,
                other => other?,
            }
        }
        self.machine.heed_alarms()?;
        outcome?;
        stage.tables.iter().try_for_each(|&id| self.complete(id))
    }

    fn compiler(&self) -> Compiler<'_, C> {
        Compiler { plan: self.job.plan, grids: &self.machine.grids, parameters: &self.parameters }
    }

    /// Works out each quantity whose parts are known by now.
    fn work_out_quantities(&mut self) -> Result<(), Halt> {
        for index in 0..self.job.plan.quantities.len() {
            if self
                .job
                .plan
                .quantity_parts(index)
                .iter()
                .all(|slot| self.parameters.contains_key(slot))
            {
                let quantity = self.job.plan.quantity_value(index);
                if has_an_unfit_constant::<C>(&quantity) {
                    return Err(Halt::Inexact);
                }
                let value = self.machine.evaluate(&self.compiler().scalar(&quantity)).number();
                self.machine.heed_alarms()?;
                self.parameters.insert(
                    Slot::Quantity(index),
                    value.as_ref().and_then(as_key).ok_or(Halt::Declined)?,
                );
            }
        }
        Ok(())
    }

    /// Gives the table its grid, with its facts in it.
    fn allocate(&mut self, id: TableId, is_falling: bool) -> Result<(), Halt> {
        let table = &self.job.plan.tables[id];
        let value = |form: Affine| self.compiler().folded(&form).constant;
        let keys: Vec<Range<i64>> =
            table.axes.iter().map(|axis| value(axis.start())..value(axis.end())).collect();
        let (size, facts) = (grid::size(&keys), self.job.data.of(&table.predicate));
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
        let table = &self.job.plan.tables[id];
        let combiner = match table.combiner {
            // Facts are not reduced, and none of them overrides another.
            Combiner::Apply(Operator::MultiplyModulo) => Combiner::Apply(Operator::Multiply),
            Combiner::Last => Combiner::Only,
            combiner => combiner,
        };
        let total = Total {
            combiner,
            modulus: None,
            may_be_integers: table.kind != Some(NumberKind::Float),
        };
        for (keys, value) in facts.rows() {
            let value = C::of(value).ok_or(Halt::Inexact)?;
            let address = grid.address(keys.iter().copied()).ok_or(Halt::Declined)?;
            if !grid.reach(address) {
                return Err(Halt::Full(id));
            }
            C::add(&total, &mut grid.cells[address as usize], &value, &mut tally);
        }
        if tally.spoiled == 0 { Ok(()) } else { Err(Halt::Inexact) }
    }

    /// Sets the parameters that come from the table's values.
    fn complete(&mut self, id: TableId) -> Result<(), Halt> {
        let grid = &self.machine.grids[id];
        if self.job.plan.tables[id].is_whole {
            let mut extremes: Option<(i64, i64)> = None;
            for value in grid.values() {
                let key = as_key(&value).ok_or(Halt::Declined)?;
                extremes =
                    Some(extremes.map_or((key, key), |(least, greatest)| {
                        (least.min(key), greatest.max(key))
                    }));
            }
            let (least, greatest) = extremes.unwrap_or_default();
            let slots = [Slot::Scalar(id), Slot::Least(id), Slot::Greatest(id)];
            self.parameters.extend(slots.into_iter().zip([least, least, greatest]));
        }
        Ok(())
    }

    /// Whether the trial of a table that cannot fit was so full that the general engine would need more memory still.
    pub fn is_dense_so_far(&self, id: TableId) -> bool {
        let grid = &self.machine.grids[id];
        grid.values().count() * CELLS_PER_ITEM > grid.room
    }

    /// Whether the general engine could not hold a triangular table, whose trial is nearly empty. A rule that has fired in most of
    /// its turns so far is taken to go on so.
    pub fn foresees_too_many_items(&self, id: TableId) -> bool {
        const TELLING_FIRINGS: u64 = 8;
        let bytes_per_item = (CELLS_PER_ITEM * size_of::<f64>()) as f64;
        let mut estimates = self.estimates.iter().filter(|estimate| estimate.table == id);
        estimates.any(|estimate| {
            self.machine.firings[estimate.rule] >= TELLING_FIRINGS
                && estimate.items * self.machine.firing_rate() * bytes_per_item
                    > self.job.task.settings.memory() as f64
        })
    }
}

fn has_an_unfit_constant<C: Cell>(expression: &Expression) -> bool {
    expression
        .any(&mut |part| matches!(&part.node, Node::Constant(number) if C::of(number).is_none()))
}
