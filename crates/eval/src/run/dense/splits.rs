//! Runs a rule by [monotone splits](dyna_plans::Knuth), on the cells of the tables that it reads.

use std::marker::PhantomData;
use std::ops::Range;

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::head::Head;
use super::machine::{Check, Form, Halt, Machine, Span};
use super::planned::Groups;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_loops::{Affine, Expression, Node, Planned, Step, TableId};
use dyna_plans::{Costs, Decline, Knuth, Method};

/// A span takes as long as so many lanes of a kernel.
const EFFORT_OF_A_SPAN: u64 = 32;
/// The relative error of a float that is a sum of sums.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A read that has the split.
struct Part {
    table: TableId,
    /// From the cell of one split to that of the next.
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

/// Finds the best split of each span, for a [`Splitter`] or for [machine code](super::native).
pub struct Finder {
    rule: usize,
    start: Knuth,
    groups: Groups<Knuth>,
    parts: Vec<Part>,
    rounding: f64,
    /// What it needs to know of a span: the two ends, and then each part's address where the split is zero.
    pub arguments: Vec<Affine>,
}

pub struct Splitter<C> {
    finder: Finder,
    /// The finder's arguments, and room for their values.
    arguments: Vec<Form>,
    values: Vec<i64>,
    head: Head<C>,
    register: usize,
    span: Span,
    reads: Vec<Check<C>>,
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

/// The loop over the splits, and the reads within it.
fn split_steps(planned: &Planned) -> (&dyna_loops::Range, &[Step]) {
    let [Step::For(range, _), reads @ ..] = &planned.sources[0].0[..] else {
        unreachable!("a split has one loop, with reads alone in it")
    };
    (range, reads)
}

impl Finder {
    /// `depth` is the number of loops around the nest.
    pub fn new<C: Cell>(compiler: &Compiler<C>, planned: &Planned, depth: usize) -> Finder {
        let Method::Splits(splits) = planned.found.plan.method() else {
            unreachable!("only monotone splits have a finder")
        };
        let end = |coordinate: &Expression| match &coordinate.node {
            Node::Affine(form) => form.clone(),
            _ => unreachable!("an end is a variable"),
        };
        let (nest, split) = (&planned.nest, split_steps(planned).0.slot);
        let (mut arguments, mut parts) =
            (Vec::from_iter(planned.query.coordinates.iter().map(end)), Vec::new());
        for own in &planned.parts {
            let read = &nest.reads[own.read];
            let (address, strides) =
                (compiler.address(read.table, &read.keys), &compiler.grids[read.table].strides);
            let [first, last] = own.slopes.each_ref().map(|slopes| {
                slopes.iter().zip(strides).map(|(slope, stride)| slope * stride).sum::<i64>()
            });
            parts.push(Part {
                table: read.table,
                step: address.coefficient(split),
                shifts: [first, -last],
            });
            arguments.push(address.without(split));
        }
        Finder {
            rule: nest.rule,
            start: splits.start(),
            groups: Groups::new(planned, depth, true),
            parts,
            rounding: if nest.value.ty.kind() == NumberKind::Integer { 0.0 } else { ROUNDING },
            arguments,
        }
    }

    /// The machine's registers must say which group the span is in. There must be some split.
    #[inline(always)]
    pub fn best<C: Cell>(
        &mut self,
        splits: Range<i64>,
        arguments: &[i64],
        machine: &mut Machine<C>,
    ) -> Result<i64, Halt> {
        machine.spend(EFFORT_OF_A_SPAN)?;
        let place = self
            .groups
            .find(&machine.integers)
            .unwrap_or_else(|| self.groups.add(&machine.integers, self.start.clone()));
        let (knuth, ends, parts) =
            (self.groups.state(place), [arguments[0], arguments[1]], &self.parts);
        let view = |at: usize| {
            let Part { table, step, shifts } = parts[at];
            View { cells: &machine.grids[table].cells, base: arguments[2 + at], step, shifts }
        };
        // With the usual two parts, the loops over them unroll.
        let best = match parts.len() {
            2 => best_split(knuth, ends, splits, &[view(0), view(1)], self.rounding),
            count => best_split(
                knuth,
                ends,
                splits,
                &Vec::from_iter((0..count).map(view)),
                self.rounding,
            ),
        };
        best.map_err(|reason| machine.drop_plan(self.rule, reason))
    }
}

impl<C: Cell> Splitter<C> {
    pub fn new(compiler: &Compiler<C>, planned: &Planned) -> Self {
        let (finder, (range, reads)) =
            (Finder::new(compiler, planned, compiler.depth), split_steps(planned));
        Splitter {
            arguments: finder.arguments.iter().map(|form| compiler.form(form)).collect(),
            values: Vec::new(),
            finder,
            head: Head::new(compiler, &planned.nest),
            register: register(range.slot),
            span: compiler.span(range),
            reads: reads.iter().filter_map(|step| compiler.check(&planned.nest, step)).collect(),
        }
    }

    #[inline]
    pub fn answer(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let splits = self.span.range(&machine.integers)?;
        if splits.is_empty() {
            return Ok(());
        }
        self.values.clear();
        for form in &self.arguments {
            self.values.push(form.value(&machine.integers));
        }
        machine.integers[self.register] = self.finder.best(splits, &self.values, machine)?;
        machine.passes(&self.reads);
        let value = self.head.value(machine);
        self.head.give(machine, &value)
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
