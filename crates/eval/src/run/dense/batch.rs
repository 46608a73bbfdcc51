//! Shares the items of a batch among the cores.
//!
//! Each thread has a machine of its own, with its own windows. It runs through the loops over the batch, and computes
//! the items that it is the first to claim. What the readers of the windows have gathered is merged at the end.

use std::cell::Cell as Counter;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use super::access::reach;
use super::cell::Cell;
use super::engine::Engine;
use super::function::Alarms;
use super::grid::Grid;
use super::machine::{Halt, Machine};
use super::routine::Routine;
use super::total::{Tally, Total};
use crate::Progress;
use dyna_loops::{Block, Loop, Nest, Plan, Reuse, Slot, TableId};
use dyna_plans::Decline;

/// Fewer turns than this end before threads would repay their start.
const FEWEST_TURNS: f64 = 2e7;
const TIME_BETWEEN_LOOKS: Duration = Duration::from_millis(5);

/// What the threads tell each other.
#[derive(Default)]
struct Board {
    next_item: AtomicU64,
    work: AtomicU64,
    is_stopped: AtomicBool,
}

/// What one thread has computed.
struct Share<C> {
    grids: Vec<Grid<C>>,
    firings: Vec<u64>,
    culprit: Option<usize>,
    dropped_plan: Option<(usize, Decline)>,
    outcome: Result<(), Halt>,
}

/// The loops over a batch that the block starts with, from the outermost.
fn loops(mut block: &Block) -> Vec<&Loop> {
    let mut loops = Vec::new();
    while let Block::Loop(outer) = block
        && let Reuse::Tables(_) = outer.reuse
    {
        loops.push(outer);
        block = &outer.body[0];
    }
    loops
}

/// The counters of the loops over a batch that the block starts with.
pub fn counters(block: &Block) -> Vec<Slot> {
    loops(block).iter().map(|outer| outer.range.slot).collect()
}

/// What lies inside the loops over a batch that the blocks start with.
pub fn within(blocks: &[Block]) -> &[Block] {
    let innermost = blocks.first().and_then(|first| loops(first).pop());
    innermost.map_or(blocks, |innermost| &innermost.body)
}

/// Whether the result is the same however the items are shared out, to the last digit.
fn is_separable(plan: &Plan, block: &Block) -> bool {
    let (counters, nests) = (counters(block), block.nests());
    let is_read = |table| nests.iter().flat_map(|nest| &nest.reads).any(|read| read.table == table);
    let has_its_own_cells = |nest: &Nest| {
        let model =
            nests.iter().find(|other| other.table == nest.table).expect("the nest is among them");
        let axis =
            |nest: &Nest, counter: Slot| nest.head.iter().position(|key| *key == counter.into());
        counters.iter().all(|&counter| {
            axis(nest, counter).is_some() && axis(nest, counter) == axis(model, counter)
        })
    };
    !counters.is_empty()
        && nests.iter().all(|nest| {
            plan.tables[nest.table].window.is_some()
                || (!is_read(nest.table)
                    && (has_its_own_cells(nest) || Total::of(plan, nest).ranks()))
        })
}

impl<C: Cell> Engine<'_, C> {
    /// Runs the block on several threads. `None` if it is no batch, or if that would not pay.
    pub fn share_out(&mut self, block: &Block) -> Option<Result<(), Halt>> {
        let (plan, nests) = (self.job.plan, block.nests());
        if !C::IS_FLOAT || self.machine.foreseen_turns < FEWEST_TURNS || !is_separable(plan, block)
        {
            return None;
        }
        let is_written = |id: TableId| nests.iter().any(|nest| nest.table == id);
        let is_used = |id: TableId| {
            is_written(id) || nests.iter().flat_map(|nest| &nest.reads).any(|read| read.table == id)
        };
        let grids = self.machine.grids.iter().enumerate();
        let cells: usize =
            grids.clone().filter(|(id, _)| is_used(*id)).map(|(_, grid)| grid.room).sum();
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = cores.min((self.room / 2.0 / cells as f64) as usize);
        if threads < 2 {
            return None;
        }
        let copy = |(id, grid): (TableId, &Grid<C>)| match (is_written(id), is_used(id)) {
            (true, _) => grid.blank(),
            (false, true) => grid.clone(),
            (false, false) => Grid::default(),
        };
        let routine = || self.routine(block);
        let shares = self.run_threads(
            (0..threads).map(|_| (routine(), grids.clone().map(copy).collect())).collect(),
        );
        Some(self.merge(shares, &nests))
    }

    fn run_threads(&self, jobs: Vec<(Routine<C>, Vec<Grid<C>>)>) -> Vec<Share<C>> {
        let (board, (sender, receiver)) = (&Board::default(), mpsc::channel());
        let Machine { ref integers, ref reads, ref firings, foreseen_turns, work, .. } =
            self.machine;
        let (allowance, memory) =
            (self.job.task.big_integers, self.machine.memory() * (1 + jobs.len() as u64));
        std::thread::scope(|scope| {
            for (mut routine, grids) in jobs {
                let sender = sender.clone();
                scope.spawn(move || {
                    let (reported, item, claimed) = (
                        Counter::new(0),
                        Counter::new(0),
                        Counter::new(board.next_item.fetch_add(1, Relaxed)),
                    );
                    let watch = |progress: Progress| {
                        board
                            .work
                            .fetch_add(progress.work - reported.replace(progress.work), Relaxed);
                        !board.is_stopped.load(Relaxed)
                    };
                    let claim = || {
                        if item.get() > claimed.get() {
                            claimed.set(board.next_item.fetch_add(1, Relaxed));
                        }
                        item.replace(item.get() + 1) == claimed.get()
                    };
                    let mut machine =
                        Machine::new(0, firings.len(), Alarms::new(allowance), &watch);
                    (machine.grids, machine.integers, machine.reads) =
                        (grids, integers.clone(), reads.clone());
                    machine.claims_the_next_item = &claim;
                    machine.begin_stage(foreseen_turns);
                    let outcome = routine.run(&mut machine).and_then(|()| machine.heed_alarms());
                    board.is_stopped.fetch_or(outcome.is_err(), Relaxed);
                    let Machine { grids, firings, culprit, dropped_plan, .. } = machine;
                    sender
                        .send(Share { grids, firings, culprit, dropped_plan, outcome })
                        .expect("the receiver waits for every thread");
                });
            }
            drop(sender);
            let mut shares = Vec::new();
            loop {
                match receiver.recv_timeout(TIME_BETWEEN_LOOKS) {
                    Ok(share) => shares.push(share),
                    Err(mpsc::RecvTimeoutError::Disconnected) => return shares,
                    Err(mpsc::RecvTimeoutError::Timeout) => {
                        let goes_on = (self.job.task.settings.watch)(Progress {
                            work: work + board.work.load(Relaxed),
                            memory,
                        });
                        board.is_stopped.fetch_or(!goes_on, Relaxed);
                    }
                }
            }
        })
    }

    fn merge(&mut self, mut shares: Vec<Share<C>>, nests: &[&Nest]) -> Result<(), Halt> {
        // A thread that halts stops the others, and its reason is the one to tell.
        shares.sort_by_key(|share| (share.outcome.is_ok(), share.outcome == Err(Halt::Stopped)));
        let mut tally = Tally::default();
        for Share { mut grids, firings, culprit, dropped_plan, outcome } in shares {
            self.machine.culprit = self.machine.culprit.or(culprit);
            self.machine.dropped_plan = dropped_plan;
            outcome?;
            firings
                .into_iter()
                .enumerate()
                .for_each(|(rule, firings)| self.machine.count(rule, firings));
            for nest in
                nests.iter().filter(|nest| self.job.plan.tables[nest.table].window.is_none())
            {
                let (total, grid) =
                    (Total::of(self.job.plan, nest), std::mem::take(&mut grids[nest.table]));
                for (address, value) in grid.stored().filter(|(_, value)| !value.is_absent()) {
                    reach(&mut self.machine.grids, nest.table, address as i64)?;
                    C::add(
                        &total,
                        &mut self.machine.grids[nest.table].cells[address],
                        value,
                        &mut tally,
                    );
                }
            }
        }
        if tally.spoiled == 0 { Ok(()) } else { Err(Halt::Inexact) }
    }
}
