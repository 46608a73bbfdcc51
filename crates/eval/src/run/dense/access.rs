//! Which cells the lanes of a [kernel](super::kernel) read and write.

use std::ops::Range;

use super::cell::Cell;
use super::grid::Grid;
use super::machine::{Form, Halt};
use dyna_loops::TableId;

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
    /// Works out the base for this time round.
    #[inline(always)]
    pub fn locate(&mut self, integers: &[i64]) {
        self.base = self.form.value(integers);
    }

    #[inline(always)]
    pub fn at(&self, lane: i64) -> i64 {
        self.base.wrapping_add(self.slope.wrapping_mul(lane))
    }

    /// Whether it takes the same step from one lane's last place to the next one's first.
    pub fn is_straight(&self, width: usize) -> bool {
        self.slope == self.step.wrapping_mul(width as i64)
    }

    /// The stretches of the chunk in which it only steps, each with its first value.
    #[inline(always)]
    pub fn stretches(&self, chunk: &Chunk) -> impl Iterator<Item = (i64, Range<usize>)> {
        let (count, length) = match self.is_straight(chunk.width) {
            true => (1, chunk.length()),
            false => (chunk.lanes.end - chunk.lanes.start, chunk.width),
        };
        let first = chunk.lanes.start;
        (0..count)
            .map(move |at| (self.at(first + at), at as usize * length..(at as usize + 1) * length))
    }
}

impl Access {
    /// The lanes without those at either end whose cell has no value.
    pub fn trimmed<C: Cell>(&self, mut lanes: Range<i64>, grids: &[Grid<C>]) -> Range<i64> {
        let is_hole = |lane| grids[self.table].get(self.line.at(lane)).is_absent();
        while !lanes.is_empty() && is_hole(lanes.end - 1) {
            lanes.end -= 1;
        }
        while !lanes.is_empty() && is_hole(lanes.start) {
            lanes.start += 1;
        }
        lanes
    }
}

/// The lanes that are computed together.
pub struct Chunk {
    pub lanes: Range<i64>,
    pub width: usize,
}

impl Chunk {
    #[inline(always)]
    pub fn length(&self) -> usize {
        (self.lanes.end - self.lanes.start) as usize * self.width
    }
}

#[inline(always)]
pub fn reach<C: Cell>(grids: &mut [Grid<C>], table: TableId, address: i64) -> Result<(), Halt> {
    if grids[table].reach(address) { Ok(()) } else { Err(Halt::Full(table)) }
}

/// An offset that some constraint rules out may find any cell, since its lane is dropped later.
#[inline(always)]
pub fn gathered<C: Cell>(grid: &Grid<C>, address: i64, offset: &C, stride: i64) -> C {
    if offset.is_absent() {
        C::ABSENT
    } else {
        grid.get(address.wrapping_add(offset.index().wrapping_mul(stride)))
    }
}

/// The cells of a gather in these lanes.
pub fn gathered_row<C: Cell>(
    gather: &Access,
    offsets: &Access,
    lanes: Range<i64>,
    grids: &[Grid<C>],
) -> Vec<C> {
    let (grid, (_, stride)) = (&grids[gather.table], gather.offset.expect("a gather has offsets"));
    let mut row = vec![C::ABSENT; (lanes.end - lanes.start) as usize];
    grids[offsets.table].copy(offsets.line.at(lanes.start), offsets.line.slope, &mut row);
    let mut address = gather.line.at(lanes.start);
    for cell in row.as_mut_slice() {
        *cell = gathered(grid, address, cell, stride);
        address = address.wrapping_add(gather.line.slope);
    }
    row
}
