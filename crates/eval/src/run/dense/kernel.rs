//! An innermost loop, carried out a chunk of lanes at a time.
//!
//! ```text
//! for J:  d[I, J] min= d[I-1, J-1] + cost[x, y[J-1]]
//!
//! 0  row of d       1  row of y       2  gather from cost, by 1       3  add 0 and 2
//! ```
//!
//! Each node runs through the whole chunk before the next starts, so choosing what to do is paid
//! once for many firings. In a sweep, a node may need what an earlier lane has just written. Such
//! nodes are [carried](super::carry), and they alone are computed lane by lane, after the others.
//!
//! A loop over 30 symbols is too short to repay its start. So the lanes are those of the loop around
//! it, and each is 30 places *wide*.

use std::ops::Range;

use super::access::{Access, Chunk, Line, gathered, reach};
use super::cell::{Cell, Operand};
use super::function::Op;
use super::grid::Grid;
use super::machine::{Check, EFFORT_OF_A_TURN, Halt, Machine, Scalar, Span};
use super::total::{Tally, Total};
use dyna_core::program::Operator;

/// A few nodes' worth of them stays in the first cache.
pub const PLACES: usize = 512;

pub struct Kernel<C> {
    span: Span,
    /// Absent if no lane needs another.
    sweep: Option<Direction>,
    /// The places of each lane in a buffer. A sweep has one.
    width: usize,
    /// In a chunk.
    lanes: usize,
    pub statements: Vec<Statement<C>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Rising,
    Falling,
}

/// A statement whose value is the cell that the lane before has written, plus a node.
#[derive(Clone, Copy)]
pub struct Scan {
    pub costs: usize,
    /// The value may be the `min` or the `max` of that and another node.
    pub rivals: Option<(Operator, usize)>,
}

/// One nest, within the loop.
pub struct Statement<C> {
    pub rule: usize,
    /// The steps that are the same in every lane.
    pub checks: Vec<Check<C>>,
    pub span: Span,
    /// The last is the value of the firing.
    pub nodes: Vec<Node<C>>,
    pub head: Access,
    pub total: Total,
    pub scan: Option<Scan>,
    pub carried: Vec<usize>,
    /// The lanes in which it can fire, this time round.
    pub live: Range<i64>,
    pub buffers: Vec<[C; PLACES]>,
}

pub struct Node<C> {
    pub operation: Operation<C>,
    pub shape: Shape,
    /// The node's value, if it has just one.
    pub value: C,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Same,
    /// The node's lanes are adjacent cells of a table, and are used where they are.
    Row,
    Lanes,
    Carried,
}

pub enum Operation<C> {
    Scalar(Scalar<C>),
    Ramp(Line),
    /// With the first address and the length of what its buffer holds, if the table is complete.
    Load(Access, Option<(i64, usize)>),
    /// A function of fewer than three operands has its last one again.
    Apply(Op, [usize; 3]),
}

impl<C: Cell> Kernel<C> {
    pub fn new(
        span: Span,
        sweep: Option<Direction>,
        width: usize,
        statements: Vec<Statement<C>>,
    ) -> Self {
        Kernel { span, sweep, width, lanes: PLACES / width, statements }
    }

    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { self.run_with_avx2(machine) };
        }
        self.run_anywhere(machine)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn run_with_avx2(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        self.run_anywhere(machine)
    }

    #[inline(always)]
    fn run_anywhere(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let mut rest = self.span.range(&machine.integers)?;
        if rest.is_empty() {
            return Ok(());
        }
        for statement in &mut self.statements {
            statement.enter(rest.clone(), machine);
        }
        if let [only] = &self.statements[..] {
            rest = only.live.clone();
        }
        while !rest.is_empty() {
            let length = (rest.end - rest.start).min(self.lanes as i64);
            let chunk;
            (chunk, rest) = match self.sweep {
                Some(Direction::Falling) => {
                    (rest.end - length..rest.end, rest.start..rest.end - length)
                }
                _ => (rest.start..rest.start + length, rest.start + length..rest.end),
            };
            for statement in &mut self.statements {
                let own = Chunk { lanes: statement.within(&chunk), width: self.width };
                if !own.lanes.is_empty() {
                    statement.compute(&own, machine)?;
                    if self.sweep.is_none() {
                        let tally = statement.store(&own, machine)?;
                        statement.record(tally, machine);
                    }
                }
            }
            if let Some(direction) = self.sweep {
                self.carry(chunk, direction, machine)?;
            }
            machine.spend(length as u64 * self.width as u64 + EFFORT_OF_A_TURN)?;
        }
        Ok(())
    }
}

impl<C: Cell> Statement<C> {
    /// Works out all that is the same in every lane.
    #[inline(always)]
    fn enter(&mut self, lanes: Range<i64>, machine: &mut Machine<C>) {
        self.live = 0..0;
        if machine.passes(&self.checks) {
            self.live = self.span.narrow(lanes, &machine.integers);
        }
        if self.live.is_empty() {
            return;
        }
        self.head.line.base = self.head.line.form.value(&machine.integers);
        for node in &mut self.nodes {
            match &mut node.operation {
                Operation::Scalar(scalar) => node.value = machine.evaluate(scalar),
                Operation::Ramp(line) | Operation::Load(Access { line, .. }, _) => {
                    line.base = line.form.value(&machine.integers)
                }
                Operation::Apply(..) => {}
            }
        }
    }

    #[inline(always)]
    fn within(&self, chunk: &Range<i64>) -> Range<i64> {
        chunk.start.max(self.live.start)..chunk.end.min(self.live.end)
    }

    #[inline(always)]
    pub fn record(&self, tally: Tally, machine: &mut Machine<C>) {
        machine.count(self.rule, tally.firings);
        // Exact cells may do better, and if not they leave it to the general engine.
        machine.alarms.is_inexact |= tally.spoiled > 0;
    }

    /// Fills the buffers of the nodes that are not carried.
    #[inline(always)]
    fn compute(&mut self, chunk: &Chunk, machine: &mut Machine<C>) -> Result<(), Halt> {
        let length = chunk.length();
        for at in 0..self.nodes.len() {
            let (done, [node, ..]) = self.nodes.split_at_mut(at) else { unreachable!() };
            let (buffers, [out, ..]) = self.buffers.split_at_mut(at) else { unreachable!() };
            let out = &mut out[..length];
            match (node.shape, &mut node.operation) {
                (Shape::Row, Operation::Load(Access { table, line, .. }, _)) => {
                    reach(&mut machine.grids, *table, line.at(chunk.lanes.end) - 1)?
                }
                (Shape::Lanes, Operation::Apply(op, operands)) => {
                    // `array::map` would not be inlined here.
                    let ([a, b, c], grids) = (*operands, &machine.grids);
                    let operands = [
                        operand(&done[a], &buffers[a], chunk, grids),
                        operand(&done[b], &buffers[b], chunk, grids),
                        operand(&done[c], &buffers[c], chunk, grids),
                    ];
                    C::apply_to_lanes(*op, operands, out, &mut machine.alarms);
                }
                (Shape::Lanes, Operation::Load(Access { table, line, offset: None }, held)) => {
                    let first = line.at(chunk.lanes.start);
                    if held.is_none_or(|(own, count)| own != first || count < length) {
                        *held = held.map(|_| (first, length));
                        for (first, places) in line.stretches(chunk) {
                            machine.grids[*table].copy(first, line.step, &mut out[places]);
                        }
                    }
                }
                (
                    Shape::Lanes,
                    Operation::Load(Access { table, line, offset: Some((node, stride)) }, _),
                ) => {
                    let offsets = operand(&done[*node], &buffers[*node], chunk, &machine.grids);
                    let grid = &machine.grids[*table];
                    for (first, places) in line.stretches(chunk) {
                        for (steps, place) in (0..).zip(places) {
                            out[place] = gathered(
                                grid,
                                first + line.step * steps,
                                offsets.at(place),
                                *stride,
                            );
                        }
                    }
                }
                (Shape::Same, _) if self.scan.is_some() => out.fill(node.value.clone()),
                (Shape::Lanes, Operation::Ramp(line)) => {
                    for (first, places) in line.stretches(chunk) {
                        C::fill_with_indices(&mut out[places], first, line.step);
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Gives the values of the last node to the heads.
    #[inline(always)]
    fn store(&mut self, chunk: &Chunk, machine: &mut Machine<C>) -> Result<Tally, Halt> {
        let (&Access { table, ref line, offset }, mut tally) = (&self.head, Tally::default());
        let (buffers, [values]) = self.buffers.split_at_mut(self.nodes.len() - 1) else {
            unreachable!()
        };
        if let Some(Node { shape: Shape::Same, value, .. }) = self.nodes.last() {
            values[..chunk.length()].fill(value.clone());
        }
        let (grids, total) = (&mut machine.grids, &self.total);
        for (first, places) in line.stretches(chunk) {
            let values = &values[places.clone()];
            match (offset, line.step) {
                // Lanes that a filter has ruled out may lie outside the table.
                (None, 1) if first >= 0 && grids[table].reach(first + values.len() as i64 - 1) => {
                    C::add_to_row(
                        total,
                        &mut grids[table].cells[first as usize..],
                        values,
                        &mut tally,
                    );
                }
                (None, 0) if values.iter().any(|value| !value.is_absent()) => {
                    reach(grids, table, first)?;
                    C::add_to_cell(
                        total,
                        &mut grids[table].cells[first as usize],
                        values,
                        &mut tally,
                    );
                }
                _ => {
                    for (steps, value) in
                        values.iter().enumerate().filter(|(_, value)| !value.is_absent())
                    {
                        let offset = offset.map_or(0, |(node, stride)| {
                            let offsets = operand(&self.nodes[node], &buffers[node], chunk, grids);
                            offsets.at(places.start + steps).index() * stride
                        });
                        let address = first + line.step * steps as i64 + offset;
                        reach(grids, table, address)?;
                        C::add(total, &mut grids[table].cells[address as usize], value, &mut tally);
                    }
                }
            }
        }
        Ok(tally)
    }
}

#[inline(always)]
fn operand<'a, C>(
    node: &'a Node<C>,
    buffer: &'a [C; PLACES],
    chunk: &Chunk,
    grids: &'a [Grid<C>],
) -> Operand<'a, C> {
    let length = chunk.length();
    match (node.shape, &node.operation) {
        (Shape::Same, _) => Operand::Same(&node.value),
        (Shape::Row, Operation::Load(Access { table, line, .. }, _)) => {
            Operand::Lanes(&grids[*table].cells[line.at(chunk.lanes.start) as usize..][..length])
        }
        _ => Operand::Lanes(&buffer[..length]),
    }
}
