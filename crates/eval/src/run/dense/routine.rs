//! The outer loops of a stage, which are stepped through one turn at a time.

use std::ops::Range;

use super::cell::Cell;
use super::compile::register;
use super::demand::Demand;
use super::gate::Gate;
use super::kernel::Kernel;
use super::machine::{Check, EFFORT_OF_A_TURN, Halt, Machine, Span};
use super::native::Native;
use super::planned::Queries;
use super::product::Product;
use super::relaxation::Relaxation;
use super::spaced::Spaced;
use dyna_loops::{Slot, TableId};

/// So many cells are emptied in the time of one lane.
const CELLS_PER_LANE: u64 = 8;

pub enum Routine<C> {
    Loop(Loop<C>),
    Checked(Vec<Check<C>>, Box<Routine<C>>),
    Gated(Box<Gate<C>>, Box<Routine<C>>),
    Kernel(Kernel<C>),
    /// With the routine that takes a turn in which some result is out of the ordinary.
    Product(Box<Product<C>>, Box<Routine<C>>),
    Relaxation(Box<Relaxation<C>>),
    /// With the routine that takes a turn in which the lanes that need each other lie close together.
    Spaced(Box<Spaced<C>>, Box<Routine<C>>),
    Native(Box<Native>),
    Planned(Box<Queries<C>>),
    Demand(Box<Demand<C>>),
}

pub struct Loop<C> {
    pub register: usize,
    pub span: Span,
    pub is_falling: bool,
    /// The tables that hold one item of a batch, if each turn is such an item.
    pub batch: Vec<TableId>,
    /// The tables that get a new row in each turn, each with the number of rows that are read.
    pub rings: Vec<(TableId, i64)>,
    /// The turns in which a rule can fire without a value in the rings. After those, empty rings stay empty.
    pub sources: Vec<Span>,
    pub body: Vec<Routine<C>>,
}

impl<C: Cell> Routine<C> {
    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        match self {
            Routine::Loop(outer) => outer.run(machine),
            Routine::Checked(checks, body) if machine.passes(checks) => body.run(machine),
            Routine::Checked(..) => Ok(()),
            Routine::Gated(gate, body) => {
                gate.renew(machine);
                if gate.is_open(&machine.integers) { body.run(machine) } else { Ok(()) }
            }
            Routine::Kernel(kernel) => kernel.run(machine),
            Routine::Product(product, fallback) => {
                if product.run(machine)? {
                    Ok(())
                } else {
                    fallback.run(machine)
                }
            }
            Routine::Spaced(spaced, fallback) => {
                if spaced.run(machine)? {
                    Ok(())
                } else {
                    fallback.run(machine)
                }
            }
            Routine::Native(native) => native.run(machine),
            Routine::Planned(queries) => queries.run(machine),
            Routine::Demand(demand) => demand.run(machine),
            Routine::Relaxation(relaxation) => relaxation.run(machine),
        }
    }
}

impl<C: Cell> Loop<C> {
    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let steps = self.steps(machine)?;
        if self.batch.is_empty() && self.rings.is_empty() {
            return steps.into_iter().try_for_each(|step| self.fire(step, machine));
        }
        let last_step = |source: &Span| {
            let turns = source.narrow(-i64::MAX..i64::MAX, &machine.integers);
            if self.is_falling { -turns.start } else { turns.end - 1 }
        };
        let last_source = self.sources.iter().map(last_step).max().unwrap_or(i64::MAX);
        for step in steps.clone() {
            if step > last_source
                && self.rings.iter().all(|&(id, _)| machine.grids[id].is_empty_ring())
            {
                break;
            }
            if !self.rings.is_empty()
                && let Some(checkpoints) = &mut machine.checkpoints
            {
                checkpoints.note(step, &steps, &self.rings, &mut machine.grids);
            }
            self.turn(step, machine)?;
        }
        Ok(())
    }

    /// A step is the value of the counter, negated if that falls.
    pub fn step(&self, counter: i64) -> i64 {
        if self.is_falling { -counter } else { counter }
    }

    pub fn steps(&self, machine: &Machine<C>) -> Result<Range<i64>, Halt> {
        let range = self.span.range(&machine.integers)?;
        Ok(if self.is_falling { 1 - range.end..1 - range.start } else { range })
    }

    #[inline]
    pub fn turn(&mut self, step: i64, machine: &mut Machine<C>) -> Result<(), Halt> {
        if !self.batch.is_empty() && !(machine.claims_the_next_item)() {
            return Ok(());
        }
        let mut emptied: u64 = self.batch.iter().map(|&id| machine.grids[id].empty()).sum();
        for &(id, _) in &self.rings {
            emptied += machine.grids[id].begin_row(step);
        }
        self.locate_rows(step, machine);
        machine.spend(emptied / CELLS_PER_LANE)?;
        self.fire(step, machine)
    }

    #[inline(always)]
    fn fire(&mut self, step: i64, machine: &mut Machine<C>) -> Result<(), Halt> {
        machine.integers[self.register] = self.step(step);
        machine.spend(EFFORT_OF_A_TURN)?;
        for routine in &mut self.body {
            routine.run(machine)?;
        }
        Ok(())
    }

    /// Sets the registers that say where the rows are which this step reads.
    #[inline]
    pub fn locate_rows(&self, step: i64, machine: &mut Machine<C>) {
        for &(id, rows) in &self.rings {
            let ring = machine.grids[id].ring.as_ref().expect("the table has a window");
            for age in 0..rows {
                machine.integers[register(Slot::Row(id, age as usize))] =
                    ring.place(step - age) as i64;
            }
        }
    }
}
