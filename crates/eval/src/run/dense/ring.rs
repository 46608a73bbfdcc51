//! The rows of a table of which only a [window](Window) is stored.
//!
//! A turn of the loop is a *step*, which always rises. Its row has the place `step mod rows`. Each row knows the
//! stretch in which its values lie, so a loop over a band or a short sequence skips the rest, and so does the emptying.

use std::ops::Range;

use super::cell::Cell;
use super::grid::{self, Grid};
use super::vector::vectorized;
use dyna_loops::{Table, Window};

#[derive(Clone)]
pub struct Ring {
    /// The cells in a row. A batch item without a ring counts as one row.
    length: i64,
    /// For each place, the addresses outside of which it has no value.
    occupied: Vec<Range<i64>>,
    /// The place of the row that is being written.
    newest: usize,
}

/// The occupied cells of a row, and where in the row they start.
pub struct SavedRow<C> {
    offset: i64,
    pub cells: Vec<C>,
}

impl Ring {
    pub fn blank(&self) -> Ring {
        Ring { occupied: vec![0..0; self.occupied.len()], ..*self }
    }

    pub fn row_length(&self) -> usize {
        self.length as usize
    }

    #[inline]
    pub fn place(&self, step: i64) -> usize {
        match self.occupied.len() {
            rows @ (1 | 2) => step as usize & (rows - 1),
            rows => step.rem_euclid(rows as i64) as usize,
        }
    }

    /// Notes that these cells of the newest row may get values.
    #[inline(always)]
    pub fn touch(&mut self, cells: Range<i64>) {
        let first = self.newest as i64 * self.length;
        let (cells, occupied) = (
            cells.start.max(first)..cells.end.min(first + self.length),
            &mut self.occupied[self.newest],
        );
        if occupied.is_empty() {
            *occupied = if cells.is_empty() { 0..0 } else { cells };
        } else if !cells.is_empty() {
            *occupied = occupied.start.min(cells.start)..occupied.end.max(cells.end);
        }
    }

    /// The occupied cells of the row that has this address.
    #[inline(always)]
    pub fn occupied_around(&self, address: i64) -> Range<i64> {
        let place = if address < 2 * self.length {
            (address >= self.length).into()
        } else {
            address / self.length
        };
        self.occupied[place as usize].clone()
    }
}

/// The keys of the part that is stored at one time.
pub fn stored_keys(keys: &[Range<i64>], window: &Window) -> Vec<Range<i64>> {
    let mut stored = keys.to_vec();
    window.batch.iter().for_each(|&axis| stored[axis] = 0..1);
    window.ring.iter().for_each(|ring| stored[ring.axis] = 0..ring.rows);
    stored
}

impl<C: Cell> Grid<C> {
    /// `None` if the system has no such room.
    pub fn windowed(keys: Vec<Range<i64>>, table: &Table, window: &Window) -> Option<Grid<C>> {
        let stored = stored_keys(&keys, window);
        let (room, rows) = (grid::size(&stored) as usize, table.ring().map_or(1, |ring| ring.rows));
        let mut grid = Grid::new(stored, &table.layout, false, room)?;
        grid.keys = keys;
        window.batch.iter().for_each(|&axis| grid.strides[axis] = 0);
        grid.ring = Some(Ring {
            length: room as i64 / rows,
            occupied: vec![0..0; rows as usize],
            newest: 0,
        });
        Some(grid)
    }

    /// Every cell of a window exists from its first use on.
    #[inline(always)]
    fn window(&mut self) -> (&mut [C], &mut Ring) {
        if self.cells.len() < self.room {
            self.cells.resize(self.room, C::ABSENT);
        }
        (&mut self.cells, self.ring.as_mut().expect("the table has a window"))
    }

    #[inline]
    pub fn is_empty_ring(&self) -> bool {
        self.ring.as_ref().is_some_and(|ring| ring.occupied.iter().all(Range::is_empty))
    }

    /// Empties every row, and gives the number of cells that this took.
    pub fn empty(&mut self) -> u64 {
        let (cells, ring) = self.window();
        ring.occupied.iter_mut().map(|occupied| empty(cells, occupied)).sum()
    }

    /// Makes room for the row of this step, and gives the number of cells that this took.
    #[inline]
    pub fn begin_row(&mut self, step: i64) -> u64 {
        let (cells, ring) = self.window();
        let finished = &mut ring.occupied[ring.newest];
        while !finished.is_empty() && cells[finished.end as usize - 1].is_absent() {
            finished.end -= 1;
        }
        while !finished.is_empty() && cells[finished.start as usize].is_absent() {
            finished.start += 1;
        }
        ring.newest = ring.place(step);
        empty(cells, &mut ring.occupied[ring.newest])
    }

    pub fn save_row(&mut self, step: i64) -> SavedRow<C> {
        let (cells, ring) = self.window();
        let place = ring.place(step);
        let Range { start, end } = ring.occupied[place];
        let offset = if start < end { start - place as i64 * ring.length } else { 0 };
        SavedRow { offset, cells: cells[start as usize..end as usize].to_vec() }
    }

    pub fn restore_row(&mut self, step: i64, saved: &SavedRow<C>) {
        self.begin_row(step);
        let (cells, ring) = self.window();
        let start = ring.newest as i64 * ring.length + saved.offset;
        cells[start as usize..][..saved.cells.len()].clone_from_slice(&saved.cells);
        ring.touch(start..start + saved.cells.len() as i64);
    }

    /// Gives the ring at least so many rows. The rows that it has are then no longer at their places.
    pub fn lengthen_ring(&mut self, rows: usize) {
        let ring = self.ring.as_mut().expect("the table has a window");
        ring.occupied.resize(rows.max(ring.occupied.len()), 0..0);
        self.room = ring.occupied.len() * ring.length as usize;
    }
}

#[inline(always)]
fn empty<C: Cell>(cells: &mut [C], occupied: &mut Range<i64>) -> u64 {
    let Range { start, end } = std::mem::take(occupied);
    let cells = &mut cells[start as usize..end as usize];
    vectorized::<C, _>(
        #[inline(always)]
        || cells.iter_mut().for_each(|cell| *cell = C::ABSENT),
    );
    (end - start) as u64
}
