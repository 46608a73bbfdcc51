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
//! nodes are *carried*, and they alone are computed lane by lane, after the others.
//!
//! A loop over 30 symbols is too short to repay its start. So the lanes are those of the loop around
//! it, and each is 30 places *wide*.

use std::ops::Range;

use super::function::{Function, Operand};
use super::grid::Grid;
use super::machine::{Check, EFFORT_OF_A_TURN, Form, Halt, Machine, Scalar, Span};
use super::total::{Tally, Total};
use crate::loops::TableId;

/// A few nodes' worth of them stays in the first cache.
pub const PLACES: usize = 512;

pub struct Kernel {
    span: Span,
    /// Absent if no lane needs another.
    sweep: Option<Direction>,
    /// The places of each lane in a buffer. A sweep has one.
    width: usize,
    /// In a chunk.
    lanes: usize,
    statements: Vec<Statement>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Rising,
    Falling,
}

/// One clause, within the loop.
pub struct Statement {
    pub rule: usize,
    /// The steps that are the same in every lane.
    pub checks: Vec<Check>,
    pub span: Span,
    /// The last is the value of the firing.
    pub nodes: Vec<Node>,
    pub head: Access,
    pub total: Total,
    /// If it only adds this node to the cell that the lane before has written.
    pub scanned: Option<usize>,
    pub carried: Vec<usize>,
    /// The lanes in which it can fire, this time round.
    pub live: Range<i64>,
    pub buffers: Vec<[f64; PLACES]>,
}

pub struct Node {
    pub operation: Operation,
    pub shape: Shape,
    /// Its value, if it has just one.
    pub value: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Shape {
    Same,
    /// Its lanes are adjacent cells of a table, and are used where they are.
    Row,
    Lanes,
    Carried,
}

pub enum Operation {
    Scalar(Scalar),
    Ramp(Line),
    /// With the first address and the length of what its buffer holds, if the table is complete.
    Load(Access, Option<(i64, usize)>),
    Apply(Function, usize, usize),
}

/// An integer that rises with the lane.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub form: Form,
    pub slope: i64,
    /// From one place of a lane to the next.
    pub step: i64,
    /// The value of the form, this time round.
    pub base: i64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Access {
    pub table: TableId,
    pub line: Line,
    /// A node, times a stride, to add to the address.
    pub offset: Option<(usize, i64)>,
}

impl Line {
    #[inline(always)]
    fn at(&self, lane: i64) -> i64 {
        self.base.wrapping_add(self.slope.wrapping_mul(lane))
    }

    /// Whether it takes the same step from one lane's last place to the next one's first.
    pub fn is_straight(&self, width: usize) -> bool {
        self.slope == self.step.wrapping_mul(width as i64)
    }

    /// The stretches of the chunk in which it only steps, each with its first value.
    #[inline(always)]
    fn stretches(&self, chunk: &Chunk) -> impl Iterator<Item = (i64, Range<usize>)> {
        let (count, length) = match self.is_straight(chunk.width) {
            true => (1, chunk.length()),
            false => (chunk.lanes.end - chunk.lanes.start, chunk.width),
        };
        let first = chunk.lanes.start;
        (0..count)
            .map(move |at| (self.at(first + at), at as usize * length..(at as usize + 1) * length))
    }
}

/// The lanes that are computed together.
struct Chunk {
    lanes: Range<i64>,
    width: usize,
}

impl Chunk {
    #[inline(always)]
    fn length(&self) -> usize {
        (self.lanes.end - self.lanes.start) as usize * self.width
    }
}

impl Kernel {
    pub fn new(
        span: Span,
        sweep: Option<Direction>,
        width: usize,
        statements: Vec<Statement>,
    ) -> Kernel {
        Kernel { span, sweep, width, lanes: PLACES / width, statements }
    }

    pub fn run(&mut self, machine: &mut Machine) -> Result<(), Halt> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { self.run_with_avx2(machine) };
        }
        self.run_anywhere(machine)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn run_with_avx2(&mut self, machine: &mut Machine) -> Result<(), Halt> {
        self.run_anywhere(machine)
    }

    #[inline(always)]
    fn run_anywhere(&mut self, machine: &mut Machine) -> Result<(), Halt> {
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

    #[inline(always)]
    fn carry(
        &mut self,
        mut chunk: Range<i64>,
        direction: Direction,
        machine: &mut Machine,
    ) -> Result<(), Halt> {
        if let [only @ Statement { scanned: Some(costs), .. }] = &self.statements[..] {
            let tally = only.scan(*costs, &chunk, direction, machine)?;
            only.record(tally, machine);
            return Ok(());
        }
        let first = chunk.start;
        while let Some(lane) =
            if direction == Direction::Rising { chunk.next() } else { chunk.next_back() }
        {
            for statement in self.statements.iter_mut().filter(|own| own.live.contains(&lane)) {
                let tally = statement.fire(
                    lane,
                    (lane - first.max(statement.live.start)) as usize,
                    machine,
                )?;
                statement.record(tally, machine);
            }
        }
        Ok(())
    }
}

impl Statement {
    /// Works out all that is the same in every lane.
    #[inline(always)]
    fn enter(&mut self, lanes: Range<i64>, machine: &mut Machine) {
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
    fn record(&self, tally: Tally, machine: &mut Machine) {
        machine.firings[self.rule] += tally.firings;
        machine.work += tally.firings;
        machine.alarms.is_doubtful |= tally.spoiled > 0;
        if machine.alarms.has_underflowed && machine.underflow.is_none() {
            // Without a firing it was in lanes that do not count.
            machine.alarms.has_underflowed = tally.firings > 0;
            machine.underflow = Some(self.rule).filter(|_| tally.firings > 0);
        }
    }

    /// Fills the buffers of the nodes that are not carried.
    #[inline(always)]
    fn compute(&mut self, chunk: &Chunk, machine: &mut Machine) -> Result<(), Halt> {
        let length = chunk.length();
        for at in 0..self.nodes.len() {
            let (done, [node, ..]) = self.nodes.split_at_mut(at) else { unreachable!() };
            let (buffers, [out, ..]) = self.buffers.split_at_mut(at) else { unreachable!() };
            let out = &mut out[..length];
            match (node.shape, &mut node.operation) {
                (Shape::Row, Operation::Load(Access { table, line, .. }, _)) => {
                    reach(&mut machine.grids, *table, line.at(chunk.lanes.end) - 1)?
                }
                (Shape::Lanes, Operation::Apply(function, left, right)) => {
                    let left = operand(&done[*left], &buffers[*left], chunk, &machine.grids);
                    let right = operand(&done[*right], &buffers[*right], chunk, &machine.grids);
                    function.of_lanes(left, right, out, &mut machine.alarms);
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
                (Shape::Lanes, Operation::Ramp(line)) => {
                    for (first, places) in line.stretches(chunk) {
                        for (steps, out) in (0i32..).zip(&mut out[places]) {
                            *out = first as f64 + line.step as f64 * f64::from(steps);
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Gives the values of the last node to the heads.
    #[inline(always)]
    fn store(&mut self, chunk: &Chunk, machine: &mut Machine) -> Result<Tally, Halt> {
        let (&Access { table, ref line, offset }, mut tally) = (&self.head, Tally::default());
        let (buffers, [values]) = self.buffers.split_at_mut(self.nodes.len() - 1) else {
            unreachable!()
        };
        if let Some(Node { shape: Shape::Same, value, .. }) = self.nodes.last() {
            values[..chunk.length()].fill(*value);
        }
        let (grids, total) = (&mut machine.grids, self.total);
        for (first, places) in line.stretches(chunk) {
            let values = &values[places.clone()];
            match (offset, line.step) {
                (None, 1) => {
                    reach(grids, table, first + values.len() as i64 - 1)?;
                    total.add_to_row(&mut grids[table].cells[first as usize..], values, &mut tally);
                }
                (None, 0) if values.iter().any(|value| !value.is_nan()) => {
                    reach(grids, table, first)?;
                    total.add_to_cell(&mut grids[table].cells[first as usize], values, &mut tally);
                }
                _ => {
                    for (steps, &value) in
                        values.iter().enumerate().filter(|(_, own)| !own.is_nan())
                    {
                        let offset = offset.map_or(0, |(node, stride)| {
                            let offsets = operand(&self.nodes[node], &buffers[node], chunk, grids);
                            offsets.at(places.start + steps) as i64 * stride
                        });
                        let address = first + line.step * steps as i64 + offset;
                        reach(grids, table, address)?;
                        total.add(&mut grids[table].cells[address as usize], value, &mut tally);
                    }
                }
            }
        }
        Ok(tally)
    }

    /// Computes the carried nodes in one lane, which is at this place in the buffers, and fires.
    #[inline(always)]
    fn fire(&mut self, lane: i64, place: usize, machine: &mut Machine) -> Result<Tally, Halt> {
        let value_of = |nodes: &[Node], node: usize| match nodes[node].shape {
            Shape::Lanes => self.buffers[node][place],
            _ => nodes[node].value,
        };
        let offset = |nodes: &[Node], access: &Access| {
            access.offset.map_or((0.0, 0), |(node, stride)| (value_of(nodes, node), stride))
        };
        for &at in &self.carried {
            self.nodes[at].value = match &self.nodes[at].operation {
                Operation::Load(Access { table, line, offset: None }, _) => {
                    machine.grids[*table].get(line.at(lane))
                }
                Operation::Load(access, _) => {
                    let (offset, stride) = offset(&self.nodes, access);
                    gathered(&machine.grids[access.table], access.line.at(lane), offset, stride)
                }
                Operation::Apply(function, left, right) => {
                    let (left, right) =
                        (value_of(&self.nodes, *left), value_of(&self.nodes, *right));
                    function.of(left, right, &mut machine.alarms)
                }
                Operation::Scalar(_) | Operation::Ramp(_) => unreachable!("it needs no table"),
            };
        }
        let (value, mut tally) = (value_of(&self.nodes, self.nodes.len() - 1), Tally::default());
        if !value.is_nan() {
            let (offset, stride) = offset(&self.nodes, &self.head);
            let address = self.head.line.at(lane) + offset as i64 * stride;
            reach(&mut machine.grids, self.head.table, address)?;
            self.total.add(
                &mut machine.grids[self.head.table].cells[address as usize],
                value,
                &mut tally,
            );
        }
        Ok(tally)
    }

    #[inline(always)]
    fn scan(
        &self,
        costs: usize,
        lanes: &Range<i64>,
        direction: Direction,
        machine: &mut Machine,
    ) -> Result<Tally, Halt> {
        let (first, last) = (self.head.line.at(lanes.start), self.head.line.at(lanes.end - 1));
        reach(&mut machine.grids, self.head.table, last)?;
        let (length, same) = ((last - first) as usize + 1, [self.nodes[costs].value; PLACES]);
        let costs =
            if self.nodes[costs].shape == Shape::Same { &same } else { &self.buffers[costs] };
        let grid = &mut machine.grids[self.head.table];
        let before = grid.get(if direction == Direction::Rising { first - 1 } else { last + 1 });
        let row = grid.cells[first as usize..][..length].iter_mut().zip(costs.iter().copied());
        Ok(match direction {
            Direction::Rising => self.total.scan(before, row),
            Direction::Falling => self.total.scan(before, row.rev()),
        })
    }
}

#[inline(always)]
fn reach(grids: &mut [Grid], table: TableId, address: i64) -> Result<(), Halt> {
    if grids[table].reach(address) { Ok(()) } else { Err(Halt::Full(table)) }
}

/// An offset that some constraint rules out may find any cell, since its lane is dropped later.
#[inline(always)]
fn gathered(grid: &Grid, address: i64, offset: f64, stride: i64) -> f64 {
    if offset.is_nan() {
        offset
    } else {
        grid.get(address.wrapping_add((offset as i64).wrapping_mul(stride)))
    }
}

#[inline(always)]
fn operand<'a>(
    node: &Node,
    buffer: &'a [f64; PLACES],
    chunk: &Chunk,
    grids: &'a [Grid],
) -> Operand<'a> {
    let length = chunk.length();
    match (node.shape, &node.operation) {
        (Shape::Same, _) => Operand::Same(node.value),
        (Shape::Row, Operation::Load(Access { table, line, .. }, _)) => {
            Operand::Lanes(&grids[*table].cells[line.at(chunk.lanes.start) as usize..][..length])
        }
        _ => Operand::Lanes(&buffer[..length]),
    }
}
