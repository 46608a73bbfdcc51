//! Brings back the rows that a window has dropped, by computing them again from checkpoints.
//!
//! A loop of 10,000 turns saves its rows before every 100th. To see turn 5,432, the rings are lengthened to hold 100
//! turns, and the loop runs from 5,400. A walk from the last turn to the first so costs one more pass, and the memory of
//! 200 rows (Grice, Hughey and Speck 1997). An item of a batch is first computed again as a whole, to get its checkpoints.

use std::ops::Range;

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::grid::Grid;
use super::machine::{Halt, Machine};
use super::ring::SavedRow;
use super::routine::{Loop, Routine};
use dyna_loops::{Block, Reuse, Slot, Stage, TableId};

pub struct Checkpoints<C> {
    steps: Range<i64>,
    /// For each checkpoint, the rows before it: ring after ring, each from the oldest.
    saved: Vec<Vec<SavedRow<C>>>,
}

pub struct Replay<C> {
    /// The tables with windows.
    tables: Vec<TableId>,
    /// The number of loops over a batch.
    batch_depth: usize,
    /// Computes those tables for one item of the batch.
    item: Vec<Routine<C>>,
    /// Computes the rings alone.
    rows: Option<Loop<C>>,
    /// The item that the checkpoints are of.
    current: Option<Vec<i64>>,
    checkpoints: Checkpoints<C>,
    /// The steps for which the rings hold every row that is read.
    held: Range<i64>,
}

impl<C> Default for Checkpoints<C> {
    fn default() -> Self {
        Checkpoints { steps: 0..0, saved: Vec::new() }
    }
}

impl<C: Cell> Checkpoints<C> {
    fn interval(&self) -> i64 {
        (self.steps.end - self.steps.start).isqrt().max(1)
    }

    /// Is called before each of the steps.
    pub fn note(
        &mut self,
        step: i64,
        steps: &Range<i64>,
        rings: &[(TableId, i64)],
        grids: &mut [Grid<C>],
    ) {
        self.steps = steps.clone();
        if (step - steps.start) % self.interval() == 0 {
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
    /// `checkpoints` are those of the first pass, if it has kept any.
    pub fn new(compiler: Compiler<C>, stage: &Stage, checkpoints: Option<Checkpoints<C>>) -> Self {
        let tables: Vec<_> = stage
            .tables
            .iter()
            .copied()
            .filter(|&id| compiler.plan.tables[id].window.is_some())
            .collect();
        let (mut blocks, mut batch_depth) = (&stage.blocks, 0);
        while let Block::Loop(outer) = &blocks[0]
            && let Reuse::Tables(_) = outer.reuse
        {
            (blocks, batch_depth) = (&outer.body, batch_depth + 1);
        }
        let rows = match &blocks[0] {
            Block::Loop(outer) if let Reuse::Rows(rings) = &outer.reuse => Some(
                Compiler { only: Some(rings), depth: batch_depth, ..compiler }.outer_loop(outer),
            ),
            _ => None,
        };
        let item = Compiler { only: Some(&tables), depth: batch_depth, ..compiler }.blocks(blocks);
        let current = if checkpoints.is_some() { Some(Vec::new()) } else { None };
        Replay {
            tables,
            batch_depth,
            item,
            rows,
            current,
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
    pub fn recall(&mut self, turn: &[i64], machine: &mut Machine<C>) -> Result<bool, Halt> {
        let (item, counter) = turn.split_at(self.batch_depth);
        for (depth, &key) in item.iter().enumerate() {
            machine.integers[register(Slot::Counter(depth))] = key;
        }
        if self.current.as_deref() != Some(item) {
            self.tables.iter().for_each(|&id| _ = machine.grids[id].empty());
            machine.checkpoints = Some(Checkpoints::default());
            self.item.iter_mut().try_for_each(|routine| routine.run(machine))?;
            (self.current, self.held) = (Some(item.to_vec()), 0..0);
            self.checkpoints = machine.checkpoints.take().unwrap_or_default();
        }
        let (Some(rows), &[counter]) = (&mut self.rows, counter) else { return Ok(true) };
        let (step, Checkpoints { steps, saved }) = (rows.step(counter), &self.checkpoints);
        // The loop may have ended early, once its rings were empty.
        let (interval, block) =
            (self.checkpoints.interval(), (step - steps.start) / self.checkpoints.interval());
        if !steps.contains(&step) || block as usize >= saved.len() {
            return Ok(false);
        }
        if !self.held.contains(&step) {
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
}
