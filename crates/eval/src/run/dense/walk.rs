//! Steps through the firings of a nest one at a time, for a caller that does something else with them than to add them up.

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::machine::{Check, Halt, Machine, Span};
use dyna_loops::{Nest, Step};

/// A turn takes as long as so many lanes of a kernel.
const EFFORT_OF_A_STEP: u64 = 8;

pub struct Walk<C> {
    checks: Vec<Check<C>>,
    /// The first loop after those checks: its register, its bounds, and the steps inside it.
    inner: Option<(usize, Span, Box<Walk<C>>)>,
}

impl<C: Cell> Walk<C> {
    pub fn new(compiler: &Compiler<C>, nest: &Nest, steps: &[Step]) -> Walk<C> {
        let (outside, rest) =
            steps.split_at(steps.iter().take_while(|step| !matches!(step, Step::For(..))).count());
        let inner = match rest {
            [Step::For(range, _), inside @ ..] => Some((
                register(range.slot),
                compiler.span(range),
                Box::new(Walk::new(compiler, nest, inside)),
            )),
            _ => None,
        };
        Walk {
            checks: outside.iter().filter_map(|step| compiler.check(nest, step)).collect(),
            inner,
        }
    }

    /// At each visit the machine holds the variables and the reads of a firing.
    pub fn each(
        &self,
        machine: &mut Machine<C>,
        visit: &mut impl FnMut(&mut Machine<C>) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        if !machine.passes(&self.checks) {
            return Ok(());
        }
        let Some((register, span, inside)) = &self.inner else { return visit(machine) };
        for key in span.range(&machine.integers)? {
            machine.integers[*register] = key;
            inside.each(machine, visit)?;
            machine.spend(EFFORT_OF_A_STEP)?;
        }
        Ok(())
    }
}
