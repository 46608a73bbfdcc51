//! The part of a [kernel](super::kernel) that goes lane by lane, since each needs the one before.
//!
//! The commonest case, as in `d(I,J) min= d(I,J-1) + 1`, is a *scan* and has a loop of its own.

use std::ops::Range;

use super::access::{Access, gathered, reach};
use super::cell::Cell;
use super::kernel::{Direction, Kernel, Node, Operation, PLACES, Scan, Shape, Statement};
use super::machine::{Halt, Machine};
use super::total::Tally;

impl<C: Cell> Kernel<C> {
    #[inline(always)]
    pub fn carry(
        &mut self,
        mut chunk: Range<i64>,
        direction: Direction,
        machine: &mut Machine<C>,
    ) -> Result<(), Halt> {
        if let [only] = &mut self.statements[..]
            && let Some(tally) = only.scan(&chunk, direction, machine)?
        {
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

impl<C: Cell> Statement<C> {
    /// Computes the carried nodes in one lane, which is at this place in the buffers, and fires.
    #[inline(always)]
    fn fire(&mut self, lane: i64, place: usize, machine: &mut Machine<C>) -> Result<Tally, Halt> {
        for &at in &self.carried {
            let value_of = |node: usize| value_of(&self.nodes[node], &self.buffers[node], place);
            self.nodes[at].value = match &self.nodes[at].operation {
                Operation::Load(Access { table, line, offset: None }, _) => {
                    machine.grids[*table].get(line.at(lane))
                }
                Operation::Load(Access { table, line, offset: Some((node, stride)) }, _) => {
                    gathered(&machine.grids[*table], line.at(lane), value_of(*node), *stride)
                }
                &Operation::Apply(op, [a, b, c]) => {
                    C::apply(op, [value_of(a), value_of(b), value_of(c)], &mut machine.alarms)
                }
                Operation::Scalar(_) | Operation::Ramp(_) => unreachable!("it needs no table"),
            };
            if self.nodes[at].is_required && self.nodes[at].value.is_absent() {
                return Ok(Tally::default());
            }
        }
        let value_of = |node: usize| value_of(&self.nodes[node], &self.buffers[node], place);
        let (value, mut tally) = (value_of(self.nodes.len() - 1), Tally::default());
        if !value.is_absent() {
            let offset =
                self.head.offset.map_or(0, |(node, stride)| value_of(node).index() * stride);
            let address = self.head.line.at(lane) + offset;
            reach(&mut machine.grids, self.head.table, address)?;
            C::add(
                &self.total,
                &mut machine.grids[self.head.table].cells[address as usize],
                value,
                &mut tally,
            );
        }
        Ok(tally)
    }

    /// `None` unless the statement is a scan, and the cells are floats.
    #[inline(always)]
    fn scan(
        &mut self,
        lanes: &Range<i64>,
        direction: Direction,
        machine: &mut Machine<C>,
    ) -> Result<Option<Tally>, Halt> {
        let Some(Scan { costs, rivals }) = self.scan else { return Ok(None) };
        let (first, last) = (self.head.line.at(lanes.start), self.head.line.at(lanes.end - 1));
        reach(&mut machine.grids, self.head.table, last)?;
        let grid = &mut machine.grids[self.head.table];
        let before = grid.get(if direction == Direction::Rising { first - 1 } else { last + 1 });
        let operands =
            [&self.buffers[costs][..], &self.buffers[rivals.map_or(costs, |(_, node)| node)][..]];
        let cells = &mut grid.cells[first as usize..=last as usize];
        Ok(C::scan(
            &self.total,
            before,
            cells,
            operands,
            rivals.map(|(operator, _)| operator),
            direction,
        ))
    }
}

#[inline(always)]
fn value_of<'a, C>(node: &'a Node<C>, buffer: &'a [C; PLACES], place: usize) -> &'a C {
    if node.shape == Shape::Lanes { &buffer[place] } else { &node.value }
}
