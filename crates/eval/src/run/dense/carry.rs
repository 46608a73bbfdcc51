//! The part of a [kernel](super::kernel) that goes lane by lane, since each needs the one before.
//!
//! The commonest case, as in `d(I,J) min= d(I,J-1) + 1`, is a *scan* and has a loop of its own.

use std::ops::Range;

use super::access::{Access, gathered, reach};
use super::function::{greatest, least};
use super::kernel::{Direction, Kernel, Node, Operation, Shape, Statement};
use super::machine::{Halt, Machine};
use super::total::Tally;
use dyna_core::program::Operator;

/// A statement whose value is the cell that the lane before has written, plus a node.
#[derive(Clone, Copy)]
pub struct Scan {
    pub costs: usize,
    /// The value may be the `min` or the `max` of that and another node.
    pub rivals: Option<(Operator, usize)>,
}

impl Kernel {
    #[inline(always)]
    pub fn carry(
        &mut self,
        mut chunk: Range<i64>,
        direction: Direction,
        machine: &mut Machine,
    ) -> Result<(), Halt> {
        if let [only @ Statement { scan: Some(scan), .. }] = &self.statements[..] {
            let tally = only.scan(*scan, &chunk, direction, machine)?;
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
        Scan { costs, rivals }: Scan,
        lanes: &Range<i64>,
        direction: Direction,
        machine: &mut Machine,
    ) -> Result<Tally, Halt> {
        let (first, last) = (self.head.line.at(lanes.start), self.head.line.at(lanes.end - 1));
        reach(&mut machine.grids, self.head.table, last)?;
        let grid = &mut machine.grids[self.head.table];
        let before = grid.get(if direction == Direction::Rising { first - 1 } else { last + 1 });
        let cells = &mut grid.cells[first as usize..=last as usize];
        let others = &self.buffers[rivals.map_or(costs, |(_, node)| node)];
        let row = cells.iter_mut().zip(self.buffers[costs].iter().zip(others));
        Ok(match (direction, rivals.map(|(operator, _)| operator)) {
            (Direction::Rising, None) => self.total.scan(before, row, |own, _| own),
            (Direction::Rising, Some(Operator::Min)) => self.total.scan(before, row, least),
            (Direction::Rising, Some(_)) => self.total.scan(before, row, greatest),
            (Direction::Falling, None) => self.total.scan(before, row.rev(), |own, _| own),
            (Direction::Falling, Some(Operator::Min)) => self.total.scan(before, row.rev(), least),
            (Direction::Falling, Some(_)) => self.total.scan(before, row.rev(), greatest),
        })
    }
}
