//! The outer loops of a stage, which are stepped through one turn at a time.

use super::cell::Cell;
use super::kernel::Kernel;
use super::machine::{Check, EFFORT_OF_A_TURN, Halt, Machine, Span};

pub enum Routine<C> {
    Loop { register: usize, span: Span, is_falling: bool, body: Vec<Routine<C>> },
    Checked(Vec<Check<C>>, Box<Routine<C>>),
    Kernel(Kernel<C>),
}

impl<C: Cell> Routine<C> {
    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        match self {
            Routine::Loop { register, span, is_falling, body } => {
                let mut range = span.range(&machine.integers)?;
                while let Some(value) = if *is_falling { range.next_back() } else { range.next() } {
                    machine.integers[*register] = value;
                    machine.spend(EFFORT_OF_A_TURN)?;
                    body.iter_mut().try_for_each(|routine| routine.run(machine))?;
                }
                Ok(())
            }
            Routine::Checked(checks, body) if machine.passes(checks) => body.run(machine),
            Routine::Checked(..) => Ok(()),
            Routine::Kernel(kernel) => kernel.run(machine),
        }
    }
}
