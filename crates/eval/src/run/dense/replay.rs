//! Brings back the rows that a window has dropped, by computing them again from checkpoints.
//!
//! A loop of 10,000 turns saves its rows before every 100th. To see turn 5,432, the rings are lengthened to hold 100
//! turns, and the loop runs from 5,400. A walk from the last turn to the first so costs one more pass, and the memory of
//! 200 rows (Grice, Hughey and Speck 1997). An item of a batch is first computed again as a whole, to get its checkpoints,
//! unless it is so small that the rings can hold all its rows.

use std::ops::Range;

use super::batch;
use super::cell::Cell;
use super::choice::Choice;
use super::compile::Compiler;
use super::engine::Engine;
use super::grid::Grid;
use super::machine::{Halt, Machine};
use super::ring::{Ring, SavedRow};
use super::routine::{Loop, Routine};
use super::search::Keys;
use dyna_loops::{Block, Reuse, TableId};

/// More cells than this would not stay in the cache.
const SMALL_ITEM: f64 = (1 << 20) as f64;

pub struct Checkpoints<C> {
    steps: Range<i64>,
    /// The steps from one checkpoint to the next.
    interval: i64,
    /// For each checkpoint, the rows before it: ring after ring, each from the oldest.
    saved: Vec<Vec<SavedRow<C>>>,
}

pub struct Replay<C> {
    /// The tables with windows.
    tables: Vec<TableId>,
    /// The number of loops over a batch.
    batch_depth: usize,
    /// Computes those tables for one item of the batch. Absent if they are all rings.
    item: Option<Vec<Routine<C>>>,
    /// Computes the rings alone.
    rows: Option<Loop<C>>,
    /// The rings hold all the rows of an item that has no more cells than this.
    small: f64,
    /// The item that the checkpoints are of.
    current: Option<Keys>,
    checkpoints: Checkpoints<C>,
    /// The steps for which the rings hold every row that is read.
    held: Range<i64>,
}

impl<C> Default for Checkpoints<C> {
    fn default() -> Self {
        Checkpoints { steps: 0..0, interval: 1, saved: Vec::new() }
    }
}

impl<C: Cell> Checkpoints<C> {
    /// Is called before each of the steps.
    pub fn note(
        &mut self,
        step: i64,
        steps: &Range<i64>,
        rings: &[(TableId, i64)],
        grids: &mut [Grid<C>],
    ) {
        if self.steps != *steps {
            (self.steps, self.interval) = (steps.clone(), (steps.end - steps.start).isqrt().max(1));
        }
        if (step - steps.start) % self.interval == 0 {
            self.saved.push(
                earlier_rows(step, rings).map(|(id, step)| grids[id].save_row(step)).collect(),
            );
        }
    }
}

/// The rows that a step reads and does not write.
fn earlier_rows(step: i64, rings: &[(TableId, i64)]) -> impl Iterator<Item = (TableId, i64)> {
    rings
        .iter()
        .flat_map(move |&(id, rows)| (step + 1 - rows..step).map(move |earlier| (id, earlier)))
}

impl<C: Cell> Replay<C> {
    /// For the stage with this index. It takes the checkpoints that the first pass has kept.
    pub fn new(engine: &mut Engine<C>, index: usize) -> Self {
        let (plan, checkpoints) = (engine.job.plan, engine.checkpoints.remove(&index));
        let stage = &plan.stages[index];
        engine.make_registers(&stage.nests());
        let mut tables = stage.tables.clone();
        tables.retain(|&id| plan.tables[id].window.is_some());
        let batch_depth = batch::counters(&stage.blocks[0]).len();
        let rings = match &batch::within(&stage.blocks)[0] {
            Block::Loop(outer) if let Reuse::Rows(rings) = &outer.reuse => &rings[..],
            _ => &[],
        };
        let mut routines = |wanted: &[TableId]| {
            let blocks = computing(wanted, &stage.blocks);
            let estimates = &engine.estimates_for(&stage.tables, &blocks);
            let compiler = &Compiler { depth: batch_depth, ..engine.compiler() };
            let choice = Choice { compiler, estimates, tuning: engine.job.tuning };
            Vec::from_iter(batch::within(&blocks).iter().map(|block| choice.routine(block)))
        };
        let rows = routines(rings).into_iter().next().map(|routine| match routine {
            Routine::Loop(rows) => rows,
            _ => unreachable!("a loop over rings is stepped through"),
        });
        Replay {
            item: if rings.len() == tables.len() { None } else { Some(routines(&tables)) },
            tables,
            batch_depth,
            rows,
            small: SMALL_ITEM.min(engine.room / 8.0),
            current: checkpoints.as_ref().map(|_| Keys::new()),
            checkpoints: checkpoints.unwrap_or_default(),
            held: 0..0,
        }
    }

    /// Whether a walk from the last turn to the first takes the counter at this depth downward.
    pub fn walks_down(&self, depth: usize) -> bool {
        depth == self.batch_depth && self.rows.as_ref().is_some_and(|rows| !rows.is_falling)
    }

    /// The cells that the checkpoints and the longer rings take at most.
    pub fn cells(&self, grids: &[Grid<C>]) -> f64 {
        let cells = |&(id, rows): &(TableId, i64)| {
            let (grid, ring) =
                (&grids[id], grids[id].ring.as_ref().expect("the table has a window"));
            let turns = grid.keys.iter().map(|keys| keys.end - keys.start).max().unwrap_or(0);
            (turns.max(0) as f64).sqrt() * rows as f64 * ring.row_length() as f64
        };
        self.rows.iter().flat_map(|rows| &rows.rings).map(cells).sum()
    }

    /// Makes the windows hold what they held in the turn with these counters. Says whether there was such a turn.
    /// The machine must have the counters of the batch, and loses the others.
    pub fn recall(&mut self, turn: &[i64], machine: &mut Machine<C>) -> Result<bool, Halt> {
        let (item, counter) = turn.split_at(self.batch_depth);
        if !self.current.as_ref().is_some_and(|current| current.iter().eq(item)) {
            self.tables.iter().for_each(|&id| _ = machine.grids[id].empty());
            self.checkpoints = self.checkpoints_of_the_item(machine)?;
            (self.current, self.held) = (Some(Keys::from_slice(item)), 0..0);
        }
        let (Some(rows), &[counter]) = (&mut self.rows, counter) else { return Ok(true) };
        let (step, Checkpoints { steps, interval, saved }) =
            (rows.step(counter), &self.checkpoints);
        if !self.held.contains(&step) {
            // The loop may have ended early, once its rings were empty.
            let block = (step - steps.start) / interval;
            if !steps.contains(&step) || block as usize >= saved.len() {
                return Ok(false);
            }
            let first = steps.start + block * interval;
            for &(id, read) in &rows.rings {
                machine.grids[id].lengthen_ring((interval + read) as usize);
            }
            for ((id, earlier), row) in earlier_rows(first, &rows.rings).zip(&saved[block as usize])
            {
                machine.grids[id].restore_row(earlier, row);
            }
            (first..=step).try_for_each(|step| rows.turn(step, machine))?;
            self.held = first..step + 1;
        }
        rows.locate_rows(step, machine);
        Ok(true)
    }

    /// The item's counters must be set, and its windows empty.
    fn checkpoints_of_the_item(
        &mut self,
        machine: &mut Machine<C>,
    ) -> Result<Checkpoints<C>, Halt> {
        if let (None, Some(rows)) = (&self.item, &self.rows) {
            let rings = self.tables.iter().flat_map(|&id| &machine.grids[id].ring);
            let (row, steps) = (rings.map(Ring::row_length).sum::<usize>(), rows.steps(machine)?);
            let interval = (steps.end - steps.start).max(1);
            if row as f64 * interval as f64 <= self.small {
                return Ok(Checkpoints { steps, interval, saved: vec![Vec::new()] });
            }
        }
        machine.checkpoints = Some(Checkpoints::default());
        match &mut self.item {
            Some(item) => item.iter_mut().try_for_each(|routine| routine.run(machine))?,
            None => self.rows.iter_mut().try_for_each(|rows| rows.run(machine))?,
        }
        Ok(machine.checkpoints.take().unwrap_or_default())
    }
}

/// The blocks with only the nests of these tables. No table with a window is on a cycle.
fn computing(tables: &[TableId], blocks: &[Block]) -> Vec<Block> {
    let part = |block: &Block| match block {
        Block::Nest(nest) if tables.contains(&nest.table) => Some(block.clone()),
        Block::Loop(outer) => Some(computing(tables, &outer.body))
            .filter(|body| !body.is_empty())
            .map(|body| Block::Loop(dyna_loops::Loop { body, ..outer.clone() })),
        Block::Nest(_) | Block::Cycle(_) => None,
    };
    blocks.iter().filter_map(part).collect()
}
