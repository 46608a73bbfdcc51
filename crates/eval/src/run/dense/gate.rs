//! Remembers in which turns of the loop around it a nest can fire, so that its checks are not repeated for each row.
//!
//! ```text
//! for A, for I:   read len[A] as l;  require I <= l;  for J: ...
//! ```
//!
//! The read is the same for every `I`. So the gate makes it once for each `A`, and is then open for `I` up to `l`.

use std::ops::Range;

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::machine::{Check, Machine, Span};
use dyna_loops::{Affine, Expression, Nest, Slot, Step};

pub struct Gate<C> {
    /// The steps that are the same in every turn, and the bounds on the turns.
    checks: Vec<Check<C>>,
    span: Span,
    counter: usize,
    /// The registers of the loops further out, each with the value for which the turns were worked out.
    outer: Vec<(usize, i64)>,
    turns: Option<Range<i64>>,
}

/// Sorts the steps of a nest into those that a gate can take, and the others.
pub struct Steadiness {
    counter: Slot,
    locals: Vec<Slot>,
    reads: Vec<usize>,
    /// The gate takes every step.
    pub is_whole: bool,
}

impl Steadiness {
    pub fn of_form(&self, form: &Affine) -> bool {
        let is_outer = |slot: Slot| matches!(slot, Slot::Counter(_)) && slot != self.counter;
        form.slots()
            .all(|slot| slot.is_parameter() || is_outer(slot) || self.locals.contains(&slot))
    }

    pub fn of_expression(&self, expression: &Expression) -> bool {
        !expression.may_fail()
            && !expression
                .depends_on(|form| !self.of_form(form), |read| !self.reads.contains(&read))
    }
}

impl<C: Cell> Gate<C> {
    /// For steps of the nest that lie outside its own loops. `None` if no loop is around the nest.
    pub fn new(
        compiler: &Compiler<C>,
        nest: &Nest,
        steps: &[&Step],
    ) -> Option<(Gate<C>, Steadiness)> {
        let depth = compiler.depth.checked_sub(1)?;
        let (counter, tables) = (Slot::Counter(depth), &compiler.plan.tables);
        let mut steady =
            Steadiness { counter, locals: Vec::new(), reads: Vec::new(), is_whole: true };
        let (mut checks, mut constraints) = (Vec::new(), Vec::new());
        for &step in steps {
            match *step {
                Step::Require(ref bound) if steady.of_form(bound) => {}
                Step::Require(ref bound) if steady.of_form(&bound.without(counter)) => {
                    constraints.push(bound.clone());
                    continue;
                }
                Step::Read { read, local, .. }
                    if tables[nest.reads[read].table].stage != tables[nest.table].stage
                        && nest.reads[read].keys.iter().all(|key| steady.of_form(key)) =>
                {
                    steady.reads.push(read);
                    steady.locals.extend(local.map(Slot::Local));
                }
                Step::Compute(local, ref key) if steady.of_expression(key) => {
                    steady.locals.push(Slot::Local(local))
                }
                Step::Test(ref test) if steady.of_expression(test) => {}
                _ => {
                    steady.is_whole = false;
                    continue;
                }
            }
            checks.extend(compiler.check(nest, step));
        }
        let span = compiler.span(&dyna_loops::Range { slot: counter, constraints });
        let outer = (0..depth).map(|depth| (register(Slot::Counter(depth)), 0)).collect();
        Some((Gate { checks, span, counter: register(counter), outer, turns: None }, steady))
    }

    /// Whether it may close in some turns, and be open in others.
    pub fn has_bounds(&self) -> bool {
        !self.span.starts.is_empty() || !self.span.ends.is_empty()
    }

    /// Works out the turns if a loop further out has moved on, and says whether it has. The machine then holds what the
    /// steps have read.
    #[inline(always)]
    pub fn renew(&mut self, machine: &mut Machine<C>) -> bool {
        let mut is_stale = self.turns.is_none();
        for (register, value) in self.outer.as_mut_slice() {
            is_stale |= std::mem::replace(value, machine.integers[*register]) != *value;
        }
        if is_stale {
            self.work_out_turns(machine);
        }
        is_stale
    }

    #[inline(never)]
    fn work_out_turns(&mut self, machine: &mut Machine<C>) {
        let passes = machine.passes(&self.checks);
        self.turns = Some(if passes {
            self.span.narrow(i64::MIN..i64::MAX, &machine.integers)
        } else {
            0..0
        });
    }

    /// Whether it is open in some turn.
    pub fn ever_opens(&self) -> bool {
        self.turns.as_ref().is_some_and(|turns| !turns.is_empty())
    }

    #[inline(always)]
    pub fn is_open(&self, integers: &[i64]) -> bool {
        self.turns.as_ref().is_some_and(|turns| turns.contains(&integers[self.counter]))
    }
}
