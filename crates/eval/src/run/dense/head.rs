//! Fires a nest one firing at a time.

use super::access::reach;
use super::cell::Cell;
use super::compile::Compiler;
use super::machine::{Form, Halt, Machine, Scalar};
use super::total::{Tally, Total};
use dyna_loops::{Nest, TableId};

pub struct Head<C> {
    pub rule: usize,
    pub table: TableId,
    pub address: Form,
    value: Scalar<C>,
    total: Total,
}

impl<C: Cell> Head<C> {
    pub fn new(compiler: &Compiler<C>, nest: &Nest) -> Self {
        let address = compiler.form(&compiler.address(nest.table, &nest.head));
        Head {
            rule: nest.rule,
            table: nest.table,
            address,
            value: compiler.scalar(&nest.value),
            total: Total::of(compiler.plan, nest),
        }
    }

    /// The machine must hold the variables and the reads of the firing.
    #[inline(always)]
    pub fn value(&self, machine: &mut Machine<C>) -> C {
        machine.evaluate(&self.value)
    }

    #[inline(always)]
    pub fn give(&self, machine: &mut Machine<C>, value: &C) -> Result<(), Halt> {
        let (address, mut tally) = (self.address.value(&machine.integers), Tally::default());
        reach(&mut machine.grids, self.table, address)?;
        let grid = &mut machine.grids[self.table];
        if let Some(ring) = &mut grid.ring {
            ring.touch(address..address + 1);
        }
        C::add(&self.total, &mut grid.cells[address as usize], value, &mut tally);
        machine.count(self.rule, tally.firings);
        if tally.spoiled == 0 { Ok(()) } else { Err(Halt::Inexact) }
    }
}
