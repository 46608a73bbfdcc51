//! A [search](super::search) through firings that only add two or three terms, under `min=` or `max=`.
//!
//! ```text
//! for X:   v[T-1, X] + trans[X, Y] + emit[Y, w]          two lines of cells, and a number
//! ```
//!
//! A traceback runs such a loop once for each item on its way, and the loop is mostly short. A [kernel](super::kernel) takes longer
//! to start than this takes to add each lane where its cells lie.

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::machine::{Check, Form, Halt, Machine, Scalar, Span};
use super::total::Total;
use dyna_core::program::Operator;
use dyna_loops::{Expression, Function, Nest, Node, Step, TableId};

pub struct Summands<C> {
    /// The steps before the loop.
    checks: Vec<Check<C>>,
    span: Span,
    /// The register of the loop's variable.
    variable: usize,
    /// In the order in which they are added.
    terms: Vec<Summand<C>>,
    total: Total,
}

enum Summand<C> {
    /// A line of cells. The address in a lane is the form plus the slope times that lane.
    Cells { table: TableId, form: Form, slope: i64 },
    /// The same in every lane.
    Number(Scalar<C>),
}

impl<C: Cell> Summands<C> {
    /// `None` unless the nest has one loop, in which it only reads some terms of its value.
    pub fn new(compiler: &Compiler<C>, nest: &Nest) -> Option<Self> {
        let (before, range, inside) = nest.innermost();
        let (range, total) = (range?, Total::of(compiler.plan, nest));
        let read = |step: &Step| match *step {
            Step::Read { read, local: None, .. } if !nest.reads[read].is_optional => Some(read),
            _ => None,
        };
        let moving = inside.iter().map(read).collect::<Option<Vec<_>>>()?;
        let terms = terms_of(&nest.value);
        let is_a_term = |&read: &usize| {
            terms.iter().any(|term| matches!(term.node, Node::Read(own) if own == read))
        };
        let has_one_loop = !before.iter().any(|step| matches!(step, Step::For(..)));
        let only_adds = terms.len() <= 3 && moving.iter().all(is_a_term);
        if !(C::IS_FLOAT && !C::IS_WIDE && total.ranks() && has_one_loop && only_adds) {
            return None;
        }
        let varies = |term: &Expression| {
            term.depends_on(|form| form.mentions(range.slot), |read| moving.contains(&read))
        };
        let summand = |term: &&Expression| match term.node {
            Node::Read(read) if moving.contains(&read) => {
                let (table, keys) = (nest.reads[read].table, &nest.reads[read].keys);
                let address = compiler.address(table, keys);
                let (form, slope) =
                    (compiler.form(&address.without(range.slot)), address.coefficient(range.slot));
                Some(Summand::Cells { table, form, slope })
            }
            _ if term.may_fail() || varies(term) => None,
            _ => Some(Summand::Number(compiler.scalar(term))),
        };
        Some(Summands {
            checks: before.iter().filter_map(|step| compiler.check(nest, step)).collect(),
            span: compiler.span(range),
            variable: register(range.slot),
            terms: terms.iter().map(summand).collect::<Option<_>>()?,
            total,
        })
    }

    /// Offers the selection each lane that it may pick, and counts the others. Says whether that could be done.
    #[inline]
    pub fn run(&self, machine: &mut Machine<C>) -> Result<bool, Halt> {
        if !machine.passes(&self.checks) {
            return Ok(true);
        }
        let mut lanes = self.span.range(&machine.integers)?;
        if lanes.is_empty() {
            return Ok(true);
        }
        // Adding this zero changes no float.
        let zero = C::of_float(-0.0).expect("a float holds a zero");
        let mut numbers = [zero.clone(), zero.clone(), zero];
        let mut lines = [None; 3];
        for (place, term) in self.terms.iter().enumerate() {
            match term {
                Summand::Number(formula) => numbers[place] = machine.evaluate(formula),
                Summand::Cells { table, form, slope } => {
                    lines[place] = Some((*table, form, *slope))
                }
            }
        }
        machine.spend((lanes.end - lanes.start) as u64)?;
        let Machine { grids, integers, selection, .. } = machine;
        let mut cells =
            [(&raw const numbers[0], 0), (&raw const numbers[1], 0), (&raw const numbers[2], 0)];
        for place in 0..3 {
            let Some((table, form, slope)) = lines[place] else { continue };
            let first = form.value(integers) + slope * lanes.start;
            let (held, last) = (&grids[table].cells, first + slope * (lanes.end - 1 - lanes.start));
            if first as usize >= held.len() || last as usize >= held.len() {
                return Ok(false);
            }
            cells[place] = (
                held.as_ptr().wrapping_offset((first - slope * lanes.start) as isize),
                slope as isize,
            );
        }
        let is_min = self.total.is_min();
        // SAFETY: the first and the last cell of each line have been checked.
        while let Some((lane, value)) = unsafe {
            C::next_sum_reaching(
                cells,
                &mut lanes,
                &selection.bar(&self.total),
                is_min,
                &mut selection.count,
            )
        } {
            integers[self.variable] = lane;
            selection.offer_one(&self.total, &value, integers);
        }
        Ok(true)
    }
}

/// The terms of a sum that nests on its left.
fn terms_of(value: &Expression) -> Vec<&Expression> {
    match (value.as_call().map(|call| call.function), value.operands()) {
        (Some(Function::Plain(Operator::ToFloat)), [operand]) => terms_of(operand),
        (Some(Function::Plain(Operator::Add)), [left, right]) => {
            [terms_of(left), vec![right]].concat()
        }
        _ => vec![value],
    }
}
