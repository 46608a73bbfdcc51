//! Takes the stages of a plan in turn: sizes their tables, loads their facts, and runs their loops.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::batch;
use super::cell::Cell;
use super::choice::Choice;
use super::compile::{Compiler, register};
use super::foresight::{Estimate, Path};
use super::function::Alarms;
use super::grid::{self, Diagonals, Grid};
use super::input::{Input, is_dense};
use super::kernel::Effect;
use super::machine::{Halt, Machine};
use super::outline::Outline;
use super::planned::Budget;
use super::replay::Checkpoints;
use super::ring::stored_keys;
use super::routine::Routine;
use super::total::{Tally, Total};
use super::whole;
use crate::task::Task;
use crate::{Obstacle, PlanUse};
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{
    Affine, Band, Block, Expression, Facts, MOST_ROWS, Nest, Node, Plan, Slot, Stage, Step,
    TableId, as_key,
};

/// A table that cannot fit gets this many cells, to show whether it is dense.
const TRIAL: f64 = (1 << 22) as f64;
/// So many cells are filled in the time of one step of the general engine.
const CELLS_PER_STEP: f64 = 400.0;
/// Fewer than this are filled too soon to ask whether they are needed.
const FEW_CELLS: f64 = (1 << 22) as f64;
/// A band or a triangle is stored as one if it has less than this share of the cells of its box.
const LEAST_SAVING: f64 = 0.75;
/// The general engine takes about this many cells' worth of memory for an item.
const CELLS_PER_ITEM: usize = 8;

/// When to take a shortcut that has a cost up front, such as machine code or a triangle.
#[derive(Clone, Copy, PartialEq)]
pub enum Tuning {
    WhereItPays,
    /// Wherever it is possible, so that the small programs of a test get it too.
    Eager,
}

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub tuning: Tuning,
    pub task: Task<'a>,
    pub plan: &'a Plan,
    pub input: &'a Input<'a>,
    /// The general engine may need only some of the items, since it can work on demand.
    pub is_speculative: bool,
    /// A cycle may be taken [on demand](super::demand).
    pub orders_cycles: bool,
    /// Whether the general engine has finished the run within so many steps.
    pub ends_within: &'a dyn Fn(u64) -> bool,
}

pub struct Engine<'a, C> {
    pub job: Job<'a>,
    pub machine: Machine<'a, C>,
    /// The parameters whose values are known so far.
    parameters: FxHashMap<Slot, i64>,
    /// The cells that the limit on memory still allows.
    pub room: f64,
    /// By stage, the rows that were saved for an explanation.
    pub checkpoints: FxHashMap<usize, Checkpoints<C>>,
    /// The first stage that is not complete.
    stage: usize,
    /// The estimates for the nests of that stage.
    pub estimates: Vec<Estimate>,
    /// The rules whose plans are taken.
    pub taken: FxHashMap<usize, Budget>,
    /// What has become of each plan of the stages so far.
    pub reports: Vec<PlanUse>,
}

impl<'a, C: Cell> Engine<'a, C> {
    /// Goes on with the run in wider cells, from the stage that was not finished. `None` if there is no room.
    pub fn widened<D: Cell>(self) -> Option<Engine<'a, D>> {
        let (plan, mut wider) = (self.job.plan, Engine::<D>::new(self.job));
        // In a table of both kinds, a whole float does not show whether it stands for an integer.
        let mixed = plan.tables.iter().filter(|table| table.kind == Some(NumberKind::Mixed));
        wider.stage = mixed.filter_map(|table| table.stage).fold(self.stage, usize::min);
        for (id, grid) in self.machine.grids.into_iter().enumerate() {
            let table = &plan.tables[id];
            if table.stage.is_some_and(|stage| stage < wider.stage) {
                let is_integer = table.kind == Some(NumberKind::Integer);
                wider.room -= grid.blank::<D>().footprint();
                wider.machine.grids[id] =
                    Some(grid).filter(|_| wider.room >= 0.0)?.converted(|cell| {
                        let wider = match cell.number() {
                            None => Some(D::ABSENT),
                            Some(Num::Float(float)) if D::IS_FLOAT => D::of_float(float),
                            Some(float) if is_integer => D::of(&float.to_integer()),
                            Some(float) => D::of(&float),
                        };
                        wider.expect("wider cells hold every number of these")
                    })?;
            }
        }
        (wider.machine.firings, wider.machine.work) = (self.machine.firings, self.machine.work);
        for nest in plan.stages[wider.stage..].iter().flat_map(Stage::nests) {
            wider.machine.work -= std::mem::take(&mut wider.machine.firings[nest.rule]);
        }
        (wider.taken, wider.reports) = (self.taken, self.reports);
        // What did not pay in narrow cells may pay in these.
        plan.stages[wider.stage..]
            .iter()
            .flat_map(Stage::nests)
            .for_each(|nest| wider.reports.retain(|report| report.rule != nest.rule));
        wider.parameters = self.parameters;
        wider.machine.integers = self.machine.integers;
        Some(wider)
    }

    pub fn new(job: Job<'a>) -> Self {
        let (Task { program, settings, big_integers, .. }, tables) =
            (job.task, job.plan.tables.len());
        let mut machine = Machine::new(
            tables,
            job.input.rule_count(program),
            Alarms::new(big_integers),
            settings.watch,
        );
        // A fact fires once.
        machine.firings.fill(1);
        let room = settings.memory() as f64 / size_of::<C>() as f64;
        Engine {
            job,
            machine,
            parameters: FxHashMap::default(),
            room,
            checkpoints: FxHashMap::default(),
            stage: 0,
            estimates: Vec::new(),
            taken: FxHashMap::default(),
            reports: Vec::new(),
        }
    }

    /// Whether the stage that is being computed has floats, which may have left the range of doubles.
    pub fn computes_floats(&self) -> bool {
        let plan = self.job.plan;
        let mut tables = plan.stages.get(self.stage).into_iter().flat_map(|stage| &stage.tables);
        tables.any(|&id| plan.tables[id].kind != Some(NumberKind::Integer))
    }

    /// A table of the stage that is being computed, or else of the last.
    pub fn current_table(&self) -> Option<TableId> {
        Some(self.job.plan.stages.get(self.stage).or(self.job.plan.stages.last())?.tables[0])
    }

    /// The rule that has raised an alarm, or else the one with the most turns in the stage that is being computed.
    pub fn culprit(&self) -> Option<usize> {
        let costliest =
            self.estimates.iter().max_by(|left, right| left.turns.total_cmp(&right.turns));
        let first = || Some(self.job.plan.stages.get(self.stage)?.nests().first()?.rule);
        self.machine.culprit.or(costliest.map(|estimate| estimate.rule)).or_else(first)
    }

    pub fn solve(&mut self) -> Result<(), Halt> {
        let Job { plan, input, .. } = self.job;
        for (id, table) in plan.tables.iter().enumerate() {
            for axis in 0..table.axes.len() {
                let keys = match (input.array(&table.predicate), input.data.of(&table.predicate)) {
                    (Some(array), _) => 0..array.extents[axis] as i64,
                    (None, facts) => facts.map_or(0..0, |facts| facts.keys(axis)),
                };
                self.parameters.insert(Slot::GivenStart(id, axis), keys.start);
                self.parameters.insert(Slot::GivenEnd(id, axis), keys.end);
            }
        }
        for id in (0..plan.tables.len()).filter(|&id| plan.tables[id].stage.is_none()) {
            self.allocate(id, false)?;
            self.complete(id)?;
        }
        while let Some(stage) = plan.stages.get(self.stage) {
            let room = self.room;
            match self.stage(stage) {
                Err(Halt::PlanDropped) => {
                    self.room = room;
                    self.start_again_without_the_plan(stage);
                    continue;
                }
                outcome => outcome?,
            }
            self.stage += 1;
            self.estimates.clear();
        }
        Ok(())
    }

    fn stage(&mut self, stage: &Stage) -> Result<(), Halt> {
        let nests = stage.nests();
        // A key is worked out only after the run, when it is too late to widen the cells.
        let mut keys = nests
            .iter()
            .flat_map(|nest| &nest.key)
            .flat_map(|key| &key.leaves)
            .map(|(leaf, _)| leaf);
        if nests.iter().flat_map(|nest| nest.expressions()).any(has_an_unfit_constant::<C>)
            || (C::IS_NARROW && keys.any(may_be_large))
        {
            return Err(Halt::Inexact);
        }
        self.make_registers(&nests);
        self.work_out_quantities()?;
        let falls = |block: &Block| matches!(block, Block::Loop(sweep) if sweep.is_falling);
        let is_falling = stage.blocks.iter().any(falls);
        let room = self.room;
        stage.tables.iter().try_for_each(|&id| self.allocate(id, is_falling))?;
        let cells = room - self.room;
        self.estimates = self.estimates_for(&stage.tables, &stage.blocks);
        self.choose_plans(stage)?;
        let turns = |own: &Estimate| {
            if self.taken.contains_key(&own.rule) { own.queries } else { own.turns }
        };
        let turns = self.estimates.iter().map(turns).sum();
        let cost = if self.job.is_speculative { cells.max(turns) } else { cells };
        if cost > FEW_CELLS && (self.job.ends_within)((cost / CELLS_PER_STEP) as u64) {
            return Err(Halt::Declined(if self.job.is_speculative {
                Obstacle::Demand
            } else {
                Obstacle::SparseTable
            }));
        }
        self.machine.begin_stage(turns);
        // An item of a batch gets its checkpoints only if it is asked about.
        let keeps_checkpoints =
            self.job.task.settings.explains && batch::counters(&stage.blocks[0]).is_empty();
        self.machine.checkpoints =
            if keeps_checkpoints { Some(Checkpoints::default()) } else { None };
        let mut outcome = Ok(());
        for block in &stage.blocks {
            if let Block::Cycle(cycle) = block
                && !self.is_ordered(cycle)
            {
                outcome?;
                self.solve_cycle(cycle)?;
                continue;
            }
            match self
                .share_out(block)
                .unwrap_or_else(|| self.routine(block).run(&mut self.machine))
            {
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
                Err(Halt::Declined(_)) if outcome.is_err() => break,
                other => other?,
            }
        }
        self.machine.heed_alarms()?;
        outcome?;
        self.checkpoints.extend(self.machine.checkpoints.take().map(|saved| (self.stage, saved)));
        stage.tables.iter().try_for_each(|&id| self.complete(id))
    }

    /// For the nests of these blocks, which compute these tables.
    pub fn estimates_for(&mut self, tables: &[TableId], blocks: &[Block]) -> Vec<Estimate> {
        let paths = Path::all(&self.compiler(), tables, blocks);
        paths.iter().map(|path| path.estimate(&mut self.machine)).collect()
    }

    /// The block of the current stage, with machine code in the parts where that is faster.
    pub fn routine(&self, block: &Block) -> Routine<C> {
        let compiler = &self.compiler();
        Choice { compiler, estimates: &self.estimates, tuning: self.job.tuning }.routine(block)
    }

    /// Makes sure that the machine has every register that these nests use, forward or backward.
    pub fn make_registers(&mut self, nests: &[&Nest]) {
        let local = |step: &Step| match *step {
            Step::For(ref range, _) => Some(range.slot),
            Step::Read { local, .. } => local.map(Slot::Local),
            Step::Compute(local, _) => Some(Slot::Local(local)),
            Step::Require(_) | Step::Test(_) => None,
        };
        let (tables, Machine { integers, reads, .. }) = (&self.job.plan.tables, &mut self.machine);
        let depth = 2 * tables.iter().map(|table| table.axes.len()).sum::<usize>();
        let rows = tables
            .iter()
            .rposition(|table| table.window.is_some())
            .map(|id| Slot::Row(id, MOST_ROWS as usize));
        let slots = nests
            .iter()
            .flat_map(|nest| nest.all_steps())
            .filter_map(local)
            .chain(rows)
            .chain([Slot::Counter(depth)]);
        integers.resize(slots.map(|slot| register(slot) + 1).fold(integers.len(), usize::max), 0);
        reads.resize(
            nests
                .iter()
                .flat_map(|&nest| nest.planned.iter().map(|own| &own.nest).chain([nest]))
                .map(|nest| nest.reads.len())
                .fold(reads.len(), usize::max),
            C::ABSENT,
        );
    }

    pub fn compiler(&self) -> Compiler<'_, C> {
        Compiler {
            plan: self.job.plan,
            grids: &self.machine.grids,
            parameters: &self.parameters,
            effect: Effect::Fire,
            depth: 0,
            taken: &self.taken,
            free_bytes: self.room * size_of::<C>() as f64,
        }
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
                    value.as_ref().and_then(as_key).ok_or(Halt::Declined(Obstacle::UnfitKey))?,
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
        let (size, facts) = (grid::size(&keys), self.job.input.data.of(&table.predicate));
        let array = self.job.input.array(&table.predicate);
        let items =
            facts.map_or(0, |own| own.rows().len()) + array.map_or(0, |own| own.cells().len());
        if table.stage.is_none() && !is_dense(items, size) {
            return Err(Halt::Declined(Obstacle::SparseTable));
        }
        if let Some(window) = &table.window {
            self.room -= grid::size(&stored_keys(&keys, window));
            let grid = if self.room < 0.0 { None } else { Grid::windowed(keys, table, window) };
            self.machine.grids[id] = grid.ok_or(Halt::Full(id))?;
            return Ok(());
        }
        // The cells are reached in the order of the sweep, and rows still run forwards.
        let is_reversed = is_falling && keys.len() > 1;
        let grid =
            self.whole_grid(id, keys, is_reversed).ok_or(Halt::Declined(Obstacle::SparseTable))?;
        self.room -= grid.footprint();
        self.machine.grids[id] = grid;
        if let Some(array) = array {
            return whole::load(&mut self.machine.grids[id], id, array);
        }
        facts.map_or(Ok(()), |facts| self.load(id, facts))
    }

    /// A grid for every item of the table: a band, a triangle or a box. One that cannot fit gets a trial.
    fn whole_grid(&self, id: TableId, keys: Vec<Range<i64>>, is_reversed: bool) -> Option<Grid<C>> {
        let (table, size, tuning) = (&self.job.plan.tables[id], grid::size(&keys), self.job.tuning);
        let room = |size: f64| if size <= self.room { size } else { self.room.min(TRIAL) } as usize;
        let pays = |cells: f64| tuning == Tuning::Eager || cells < LEAST_SAVING * size;
        // Statistics count the cells of a box.
        if self.job.task.settings.gathers_statistics || table.stage.is_none() {
            return Grid::new(keys, &table.layout, is_reversed, room(size));
        }
        if let Some(Band { low, high, least, most }) = &table.band {
            let [least, most] = [least, most].map(|form| self.compiler().folded(form).constant);
            let band = Diagonals { low: *low, high: *high, differences: least..most + 1 };
            // The axis that lies further in gives way to the difference, so that its cells stay adjacent.
            let is_high_inside =
                table.layout.iter().rfind(|&axis| axis == low || axis == high) == Some(high);
            let band = if is_high_inside { band } else { band.mirrored() };
            let mut stored = keys.clone();
            stored[band.high] = band.differences.clone();
            if pays(grid::size(&stored)) {
                return Grid::banded(
                    keys,
                    band,
                    &table.layout,
                    is_reversed,
                    room(grid::size(&stored)),
                );
            }
        }
        if C::IS_FLOAT
            && (tuning == Tuning::Eager || size > FEW_CELLS)
            && let Some(outline) = Outline::of(table, &keys, is_reversed)
            && let cells = outline.footprint::<C>(size as usize) as f64
            && pays(cells)
            && cells <= self.room
        {
            let diagonals = table.gaps.iter().filter_map(|gap| {
                Some(Diagonals {
                    low: gap.low?,
                    high: gap.high,
                    differences: gap.least..i64::MAX / 2,
                })
            });
            let grid = Grid::new(keys, &table.layout, is_reversed, size as usize)?;
            return Some(grid.hollowed(outline, diagonals.collect(), cells / size));
        }
        Grid::new(keys, &table.layout, is_reversed, room(size))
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
            let value = C::of(&value).ok_or(Halt::Inexact)?;
            let address = grid.address(keys).ok_or(Halt::Declined(Obstacle::UnfitKey))?;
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
            let (mut least, mut greatest, mut are_keys) = (i64::MAX, i64::MIN, true);
            grid.values().for_each(|value| match as_key(&value) {
                Some(key) => (least, greatest) = (least.min(key), greatest.max(key)),
                None => are_keys = false,
            });
            if !are_keys {
                return Err(Halt::Declined(Obstacle::UnfitKey));
            }
            let (least, greatest) = if least <= greatest { (least, greatest) } else { (0, 0) };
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

/// Whether the expression is more than a value that a cell holds, or a variable.
fn may_be_large(expression: &Expression) -> bool {
    match &expression.node {
        Node::Read(_) => false,
        Node::Affine(form) => {
            form.terms.len() > 1 || form.terms.iter().any(|(_, coefficient)| coefficient.abs() > 1)
        }
        Node::Constant(_) | Node::Call(_) => true,
    }
}
