//! What one statement of a [kernel](super::kernel) does with a chunk of lanes.

use std::mem::MaybeUninit;
use std::ops::Range;

use super::access::{Access, Chunk, gathered, reach};
use super::cell::{Cell, Operand};
use super::grid::Grid;
use super::kernel::{Effect, Node, Operation, PLACES, Shape, Statement};
use super::machine::{Halt, Machine};
use super::total::Tally;
use dyna_core::program::{Combiner, Operator};

impl<C: Cell> Statement<C> {
    /// Works out all that is the same in every lane.
    #[inline(always)]
    pub fn enter(&mut self, lanes: Range<i64>, machine: &mut Machine<C>) {
        self.live = 0..0;
        if !lanes.is_empty() && machine.passes(&self.checks) {
            self.live = self.span.narrow(lanes, &machine.integers);
        }
        if self.live.is_empty() {
            return;
        }
        self.head.line.locate(&machine.integers);
        let mut has_steady_nodes = false;
        for &at in &self.pending {
            let node = &mut self.nodes[at];
            has_steady_nodes |= node.is_steady;
            match &mut node.operation {
                Operation::Scalar(scalar) => node.value = machine.evaluate(scalar),
                Operation::Ramp(line) | Operation::Load(Access { line, .. }, _) => {
                    line.locate(&machine.integers)
                }
                Operation::Apply(..) => {}
            }
        }
        if has_steady_nodes {
            self.pending.retain(|&at| !self.nodes[at].is_steady);
        }
    }

    /// The live lanes in which every row of a window may have a value.
    #[inline(always)]
    pub fn supported(&self, grids: &[Grid<C>]) -> Range<i64> {
        let mut lanes = self.live.clone();
        for &node in &self.supports {
            if let Operation::Load(Access { table, line, .. }, _) = &self.nodes[node].operation
                && let Some(ring) = &grids[*table].ring
            {
                let cells = ring.occupied_around(line.at(self.live.start));
                lanes =
                    lanes.start.max(cells.start - line.base)..lanes.end.min(cells.end - line.base);
            }
        }
        lanes
    }

    /// Tells the head's window which cells these lanes may write.
    #[inline(always)]
    pub fn touch(&self, chunk: &Chunk, grids: &mut [Grid<C>]) {
        let Access { table, line, offset } = &self.head;
        if let Some(ring) = &mut grids[*table].ring
            && !chunk.lanes.is_empty()
        {
            let (first, last) = (line.at(chunk.lanes.start), line.at(chunk.lanes.end - 1));
            let across = line.step * (chunk.width as i64 - 1);
            ring.touch(match offset {
                None => first.min(last) + across.min(0)..first.max(last) + across.max(0) + 1,
                Some(_) => 0..i64::MAX,
            });
        }
    }

    /// Computes a chunk. Without an effect the statement is part of a sweep, which finishes it lane by lane.
    #[inline(always)]
    pub fn take(
        &mut self,
        chunk: &Chunk,
        effect: Option<Effect>,
        machine: &mut Machine<C>,
    ) -> Result<(), Halt> {
        let last = self.nodes.len() - 1;
        let is_repeat = std::mem::replace(&mut self.last_lanes, chunk.lanes.clone()) == chunk.lanes;
        for turn in 0..=if is_repeat { self.unsteady.len() } else { last } {
            let at =
                if is_repeat { self.unsteady.get(turn).copied().unwrap_or(last) } else { turn };
            self.compute(at, chunk, machine)?;
        }
        let Some(effect) = effect else { return Ok(()) };
        if let Node { shape: Shape::Same, value, .. } = &self.nodes[last] {
            self.buffers[last][..chunk.length()].iter_mut().for_each(|lane| *lane = value.clone());
        }
        match effect {
            Effect::Select => self.select(chunk, machine),
            Effect::Fire => {
                let tally = self.store(chunk, machine)?;
                self.record(tally, machine);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn select(&self, chunk: &Chunk, machine: &mut Machine<C>) {
        let Machine { selection, integers, .. } = machine;
        let (lane, across) = self.variables;
        selection.offer(
            &self.total,
            &self.buffers[self.nodes.len() - 1][..chunk.length()],
            integers,
            |place, integers| {
                lane.into_iter().for_each(|lane| {
                    integers[lane] = chunk.lanes.start + (place / chunk.width) as i64
                });
                across.into_iter().for_each(|(across, first)| {
                    integers[across] = first + (place % chunk.width) as i64
                });
            },
        );
    }

    #[inline(always)]
    pub fn within(&self, chunk: &Range<i64>) -> Range<i64> {
        chunk.start.max(self.live.start)..chunk.end.min(self.live.end)
    }

    #[inline(always)]
    pub fn record(&self, tally: Tally, machine: &mut Machine<C>) {
        machine.count(self.rule, tally.firings);
        if machine.alarms.needs_general_engine | (tally.spoiled > 0) {
            machine.culprit.get_or_insert(self.rule);
        }
        // Exact cells may do better, and if not they leave it to the general engine.
        machine.alarms.is_inexact |= tally.spoiled > 0;
    }

    /// Fills the buffer of a node that is not carried.
    #[inline(always)]
    fn compute(&mut self, at: usize, chunk: &Chunk, machine: &mut Machine<C>) -> Result<(), Halt> {
        let length = chunk.length();
        let (done, [node, ..]) = self.nodes.split_at_mut(at) else { unreachable!() };
        let (buffers, [out, ..]) = self.buffers.split_at_mut(at) else { unreachable!() };
        let out = &mut out[..length];
        if let (Some(profile), Operation::Load(gather, _)) = (&mut node.profile, &node.operation)
            && let Operation::Load(offsets, _) = &done[profile.source].operation
            && profile.find(gather, offsets, [&self.live, &chunk.lanes], &machine.grids)
        {
            return Ok(());
        }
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
                        out[place] =
                            gathered(grid, first + line.step * steps, offsets.at(place), *stride);
                    }
                }
            }
            (Shape::Same, _) if self.scan.is_some() => out.fill(node.value.clone()),
            (Shape::Lanes, Operation::Ramp(line)) => {
                for (first, places) in line.stretches(chunk) {
                    let last = first as f64 + line.step as f64 * places.len() as f64;
                    machine.alarms.is_inexact |=
                        C::IS_NARROW && !(C::is_exact(first as f64) && C::is_exact(last));
                    C::fill_with_indices(&mut out[places], first, line.step);
                }
            }
            _ => {}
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

        let (grids, total) = (&mut machine.grids, &self.total);
        // Where every lane goes to one short row, the lanes are first combined with each other, in long passes.
        let is_order_free = total.ranks() || total.combiner == Combiner::Apply(Operator::Add);
        let (mut chunk, mut firings) = (Chunk { lanes: chunk.lanes.clone(), ..*chunk }, None);
        if C::IS_FLOAT && is_order_free && offset.is_none() && (line.slope, line.step) == (0, 1) {
            firings = Some(C::count_values(&values[..chunk.length()]));
            while chunk.length() > chunk.width {
                let length = chunk.length();
                chunk.lanes.end -= (chunk.lanes.end - chunk.lanes.start) / 2;
                let (kept, rest) = values[..length].split_at_mut(chunk.length());
                C::add_to_row(total, kept, rest, &mut tally);
            }
        }
        let chunk = &chunk;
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
                // One wide cell at a time takes several times as long.
                (None, step @ 2..)
                    if C::IS_WIDE
                        && first >= 0
                        && grids[table].reach(first + step * (values.len() as i64 - 1)) =>
                {
                    let cells = &mut grids[table].cells[first as usize..];
                    let together = &mut self.together;
                    together.clear();
                    together
                        .extend(cells.iter().step_by(step as usize).take(values.len()).cloned());
                    C::add_to_row(total, together, values, &mut tally);
                    together
                        .iter()
                        .enumerate()
                        .for_each(|(at, sum)| cells[at * step as usize] = sum.clone());
                }
                _ => {
                    let mut shifts = [const { MaybeUninit::uninit() }; PLACES];
                    let shifts = offset.map(|(node, stride)| {
                        let offsets = operand(&self.nodes[node], &buffers[node], chunk, grids);
                        // The offsets may lie in the grids, which the loop below changes.
                        for place in places.clone() {
                            shifts[place].write(offsets.at(place).index().wrapping_mul(stride));
                        }
                        // SAFETY: these places have just been written.
                        unsafe { shifts[places.clone()].assume_init_ref() }
                    });
                    let grid = &mut grids[table];
                    for steps in 0..values.len() {
                        if !values[steps].is_absent() {
                            let shift = shifts.map_or(0, |shifts| shifts[steps]);
                            let address = first + line.step * steps as i64 + shift;
                            if !grid.reach(address) {
                                return Err(Halt::Full(table));
                            }
                            C::add(
                                total,
                                &mut grid.cells[address as usize],
                                &values[steps],
                                &mut tally,
                            );
                        }
                    }
                }
            }
        }
        Ok(Tally { firings: firings.unwrap_or(tally.firings), ..tally })
    }
}

#[inline(always)]
fn operand<'a, C: Cell>(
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
        _ if let Some(row) =
            node.profile.as_ref().and_then(|profile| profile.found(&chunk.lanes)) =>
        {
            Operand::Lanes(row)
        }
        _ => Operand::Lanes(&buffer[..length]),
    }
}
