//! Steps through the firings of a nest one at a time, for a caller that does something else with them than to add them up.

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::demand::{Obstruction, Pending};
use super::machine::{Check, Halt, Machine, Span};
use dyna_loops::{Nest, Step, TableId};

pub struct Walk<C> {
    checks: Vec<Check<C>>,
    /// The first loop after those checks: its register, its bounds, and the steps inside it.
    inner: Option<(usize, Span, Box<Walk<C>>)>,
}

/// Comes back to a firing that a walk has listed, and takes the steps that the walk left for later.
pub struct Revisit<C> {
    /// Of the walk's variables.
    registers: Vec<usize>,
    checks: Vec<Check<C>>,
}

impl<C: Cell> Revisit<C> {
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.registers.len()
    }

    #[inline(always)]
    pub fn save(&self, integers: &[i64], variables: &mut Vec<i64>) {
        for &register in &self.registers {
            variables.push(integers[register]);
        }
    }

    /// Gives the machine the firing whose saved variables come first, and says whether it does fire.
    #[inline(always)]
    pub fn passes(
        &self,
        variables: &[i64],
        machine: &mut Machine<C>,
        pending: Option<&Pending>,
    ) -> Result<bool, Obstruction> {
        for (at, &register) in self.registers.iter().enumerate() {
            machine.integers[register] = variables[at];
        }
        let Some(pending) = pending else { return Ok(machine.passes(&self.checks)) };
        for check in &self.checks {
            if let Check::Read { table, address, .. } = check {
                pending.require_finished(*table, address.value(&machine.integers))?;
            }
            if !machine.passes(std::slice::from_ref(check)) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl<C: Cell> Walk<C> {
    /// A turn takes as long as so many lanes of a kernel.
    pub const EFFORT_OF_A_STEP: u64 = 8;

    /// A walk that reads and tests nothing of the tables which are `growing`, and the way to catch up on that.
    pub fn deferring(
        compiler: &Compiler<C>,
        nest: &Nest,
        steps: &[Step],
        is_growing: &dyn Fn(TableId) -> bool,
    ) -> (Walk<C>, Revisit<C>) {
        let is_deferred = |step: &Step| match step {
            Step::Read { read, .. } => is_growing(nest.reads[*read].table),
            Step::Test(test) => (0..nest.reads.len())
                .any(|read| test.uses(read) && is_growing(nest.reads[read].table)),
            Step::For(..) | Step::Require(_) | Step::Compute(..) => false,
        };
        let (mut registers, mut checks) = (Vec::new(), Vec::new());
        for step in steps {
            match step {
                Step::For(range, _) => registers.push(register(range.slot)),
                Step::Require(_) | Step::Test(_) if !is_deferred(step) => {}
                _ => checks.extend(compiler.check(nest, step)),
            }
        }
        let listed: Vec<_> = steps.iter().filter(|step| !is_deferred(step)).cloned().collect();
        (Walk::new(compiler, nest, &listed), Revisit { registers, checks })
    }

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
            match inside.inner {
                Some(_) => inside.each(machine, visit)?,
                None if machine.passes(&inside.checks) => visit(machine)?,
                None => {}
            }
            machine.spend(Self::EFFORT_OF_A_STEP)?;
        }
        Ok(())
    }
}
