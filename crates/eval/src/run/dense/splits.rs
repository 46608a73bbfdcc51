//! Runs a rule by [monotone splits](dyna_plans::Knuth), on the cells of the tables that it reads.

use std::marker::PhantomData;
use std::ops::Range;

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::head::Head;
use super::machine::{Check, Form, Halt, Machine, Span};
use super::planned::Groups;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_loops::{Node, Planned, Step, TableId};
use dyna_plans::{Costs, Decline, Knuth, Splits};

/// A span takes as long as so many lanes of a kernel.
const EFFORT_OF_A_SPAN: u64 = 32;
/// The relative error of a float that is a sum of sums.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A read that has the split.
struct Part {
    table: TableId,
    /// Of its cell, where the split is zero.
    address: Form,
    step: i64,
    /// From its cell to that of the span which starts one later, and of the one which ends one earlier.
    shifts: [i64; 2],
}

/// A part, for the current span.
struct View<'a, C> {
    cells: &'a [C],
    /// The address of the cell where the split is zero.
    base: i64,
    step: i64,
    shifts: [i64; 2],
}

pub struct Splitter<C> {
    head: Head<C>,
    start: Knuth,
    groups: Groups<Knuth>,
    ends: [Form; 2],
    register: usize,
    span: Span,
    reads: Vec<Check<C>>,
    parts: Vec<Part>,
    rounding: f64,
}

/// The costs as doubles, or from exact cells as integers.
struct Cells<'a, C, N> {
    parts: &'a [View<'a, C>],
    rounding: f64,
    cost: PhantomData<N>,
}

trait Cost:
    Copy + Default + PartialOrd + std::ops::Add<Output = Self> + std::ops::Sub<Output = Self>
{
    fn of(number: Num) -> Option<Self>;
    fn share(self, share: f64) -> Self;
}

impl Cost for f64 {
    #[inline(always)]
    fn of(number: Num) -> Option<f64> {
        if let Num::Float(float) = number { Some(float) } else { None }
    }

    #[inline(always)]
    fn share(self, share: f64) -> f64 {
        self.abs() * share
    }
}

impl Cost for i128 {
    #[inline(always)]
    fn of(number: Num) -> Option<i128> {
        if let Num::Small(integer) = number { Some(integer.into()) } else { None }
    }

    fn share(self, _: f64) -> i128 {
        0
    }
}

impl<C: Cell, N: Cost> Cells<'_, C, N> {
    #[inline(always)]
    fn at(&self, part: &View<C>, split: i64, shift: i64) -> Option<N> {
        N::of(part.cells.get((part.base + part.step * split + shift) as usize)?.number()?)
    }

    #[inline(always)]
    fn beside(&self, end: usize, split: i64) -> Option<[N; 2]> {
        let mut sums = [N::default(); 2];
        for part in self.parts {
            if part.shifts[end] != 0 {
                sums = [
                    sums[0] + self.at(part, split, 0)?,
                    sums[1] + self.at(part, split, part.shifts[end])?,
                ];
            }
        }
        Some(sums)
    }
}

impl<C: Cell, N: Cost> Costs for Cells<'_, C, N> {
    type Cost = N;

    #[inline(always)]
    fn total(&self, split: i64) -> Option<N> {
        let mut sum = N::default();
        for part in self.parts {
            sum = sum + self.at(part, split, 0)?;
        }
        Some(sum)
    }

    #[inline(always)]
    fn left(&self, split: i64) -> Option<[N; 2]> {
        self.beside(0, split)
    }

    #[inline(always)]
    fn right(&self, split: i64) -> Option<[N; 2]> {
        self.beside(1, split)
    }

    #[inline(always)]
    fn tolerance(&self, size: N) -> N {
        size.share(self.rounding)
    }
}

impl<C: Cell> Splitter<C> {
    pub fn new(
        compiler: &Compiler<C>,
        planned: &Planned,
        splits: &Splits,
        groups: Groups<Knuth>,
    ) -> Self {
        let (nest, (steps, _)) = (&planned.nest, &planned.sources[0]);
        let [Step::For(range, _), reads @ ..] = &steps[..] else {
            unreachable!("a split has one loop, with reads alone in it")
        };
        let part = |own: &dyna_loops::Part| {
            let read = &nest.reads[own.read];
            let (address, strides) =
                (compiler.address(read.table, &read.keys), &compiler.grids[read.table].strides);
            let [first, last] = own.slopes.each_ref().map(|slopes| {
                slopes.iter().zip(strides).map(|(slope, stride)| slope * stride).sum::<i64>()
            });
            let step = address.coefficient(range.slot);
            Part {
                table: read.table,
                address: compiler.form(&address.without(range.slot)),
                step,
                shifts: [first, -last],
            }
        };
        let end = |at: usize| match &planned.query.coordinates[at].node {
            Node::Affine(form) => compiler.form(form),
            _ => unreachable!("an end is a variable"),
        };
        Splitter {
            head: Head::new(compiler, nest),
            start: splits.start(),
            groups,
            ends: [end(0), end(1)],
            register: register(range.slot),
            span: compiler.span(range),
            reads: reads.iter().filter_map(|step| compiler.check(nest, step)).collect(),
            parts: planned.parts.iter().map(part).collect(),
            rounding: if nest.value.ty.kind() == NumberKind::Integer { 0.0 } else { ROUNDING },
        }
    }

    #[inline]
    pub fn answer(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let splits = self.span.range(&machine.integers)?;
        if splits.is_empty() {
            return Ok(());
        }
        machine.spend(EFFORT_OF_A_SPAN)?;
        let place = self
            .groups
            .find(&machine.integers)
            .unwrap_or_else(|| self.groups.add(&machine.integers, self.start.clone()));
        let ends = [self.ends[0].value(&machine.integers), self.ends[1].value(&machine.integers)];
        let knuth = self.groups.state(place);
        // With the usual two parts, the loops over them unroll.
        let best = match &self.parts[..] {
            [one, other] => best_split(
                knuth,
                ends,
                splits,
                &[one.view(machine), other.view(machine)],
                self.rounding,
            ),
            parts => best_split(
                knuth,
                ends,
                splits,
                &Vec::from_iter(parts.iter().map(|part| part.view(machine))),
                self.rounding,
            ),
        };
        machine.integers[self.register] =
            best.map_err(|reason| machine.drop_plan(self.head.rule, reason))?;
        machine.passes(&self.reads);
        let value = self.head.value(machine);
        self.head.give(machine, &value)
    }
}

impl Part {
    #[inline(always)]
    fn view<'a, C>(&self, machine: &'a Machine<C>) -> View<'a, C> {
        View {
            cells: &machine.grids[self.table].cells,
            base: self.address.value(&machine.integers),
            step: self.step,
            shifts: self.shifts,
        }
    }
}

#[inline(always)]
fn best_split<C: Cell>(
    knuth: &mut Knuth,
    ends: [i64; 2],
    splits: Range<i64>,
    parts: &[View<C>],
    rounding: f64,
) -> Result<i64, Decline> {
    match C::IS_FLOAT {
        true => {
            knuth.best_split(ends, splits, &Cells::<C, f64> { parts, rounding, cost: PhantomData })
        }
        false => {
            knuth.best_split(ends, splits, &Cells::<C, i128> { parts, rounding, cost: PhantomData })
        }
    }
}
