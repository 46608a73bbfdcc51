//! A matrix whose lanes lie apart, as `trans[X, Y]` has them when the lanes run over `X`. It is copied once, row by row.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::super::access::Access;
use super::super::cell::Cell;
use super::super::grid::Grid;
use super::Strip;

/// More would take a share of the memory that nothing has counted.
const MOST_CELLS: i64 = 1 << 22;

/// The table must be complete.
pub struct Transposed<C> {
    pub access: Access,
    down: i64,
    /// By the address of the matrix, since `rule[A, B, C]` has one for each `A`.
    copies: FxHashMap<i64, Part<C>>,
    cells: i64,
}

struct Part<C> {
    lanes: Range<i64>,
    rows: Range<i64>,
    cells: Vec<C>,
}

impl<C: Cell> Transposed<C> {
    pub fn new(access: Access, down: i64) -> Self {
        Transposed { access, down, copies: FxHashMap::default(), cells: 0 }
    }

    /// The `wanted` lanes lie among the `live` ones.
    #[inline(never)]
    pub fn strip(
        &mut self,
        [live, wanted]: [&Range<i64>; 2],
        rows: &Range<i64>,
        grids: &[Grid<C>],
    ) -> Option<Strip<C>> {
        let covers = |held: &Range<i64>, wanted: &Range<i64>| {
            held.start <= wanted.start && wanted.end <= held.end
        };
        let Access { table, line, .. } = &self.access;
        let empty = || Part { lanes: 0..0, rows: 0..0, cells: Vec::new() };
        let copy = self.copies.entry(line.base).or_insert_with(empty);
        if !covers(&copy.lanes, wanted) || !covers(&copy.rows, rows) {
            let (length, others) = (live.end - live.start, self.cells - copy.cells.len() as i64);
            let size = length
                .checked_mul(rows.end - rows.start)
                .filter(|&size| size <= MOST_CELLS - others)?;
            copy.cells.resize(size as usize, C::ABSENT);
            for (row, cells) in rows.clone().zip(copy.cells.chunks_exact_mut(length as usize)) {
                grids[*table].copy(line.at(live.start) + self.down * row, line.slope, cells);
            }
            (copy.lanes, copy.rows, self.cells) = (live.clone(), rows.clone(), others + size);
        }
        let down = copy.lanes.end - copy.lanes.start;
        let first = (rows.start - copy.rows.start) * down + wanted.start - copy.lanes.start;
        Some(Strip { first: copy.cells[first as usize..].as_ptr(), down: down as isize, across: 1 })
    }
}
