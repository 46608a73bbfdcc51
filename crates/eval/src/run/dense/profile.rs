//! Keeps the rows that a gather has made, since few of them differ.
//!
//! In `score(x(I), y(J))`, the row along `J` depends only on the letter `x(I)`. Aligners call those rows a query profile.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::access::{Access, gathered_row};
use super::cell::Cell;
use super::grid::Grid;
use super::kernel::PLACES;

/// A shorter row is gathered sooner than it is looked up.
const SHORTEST: i64 = 32;
const MOST_CELLS: usize = 1 << 21;
/// Rows that may be made in vain before the profile gives up.
const PATIENCE: i64 = 256;

/// The gather and its offsets must both come from tables that are complete.
pub struct Profile<C> {
    /// The node that loads the offsets.
    pub source: usize,
    /// The address of the offsets, and the lanes, for which the rows were made.
    made_for: (i64, Range<i64>),
    /// The place of each row, by the address that the offsets are added to.
    places: FxHashMap<i64, usize>,
    rows: Vec<Vec<C>>,
    /// The row for the current chunk.
    current: Option<usize>,
    /// The rows that were found, less those that were made.
    balance: i64,
    /// The address of the offsets and the lanes that were last trimmed, and the result.
    trimmed: ((i64, Range<i64>), Range<i64>),
}

impl<C: Cell> Profile<C> {
    pub fn new(source: usize) -> Self {
        Profile {
            source,
            made_for: (0, 0..0),
            places: FxHashMap::default(),
            rows: Vec::new(),
            current: None,
            balance: 0,
            trimmed: ((0, 0..0), 0..0),
        }
    }

    /// The lanes without those at either end that have no offset, as beyond the end of a short sequence.
    #[inline]
    pub fn trimmed(
        &mut self,
        offsets: &Access,
        lanes: Range<i64>,
        grids: &[Grid<C>],
    ) -> Range<i64> {
        let asked = (offsets.line.base, lanes);
        if self.trimmed.0 != asked {
            self.trimmed = (asked.clone(), offsets.trimmed(asked.1, grids));
        }
        self.trimmed.1.clone()
    }

    /// Finds or makes the row for the `wanted` lanes, which lie among the `live` ones. Says whether there is one.
    #[inline]
    pub fn find(
        &mut self,
        gather: &Access,
        offsets: &Access,
        [live, wanted]: [&Range<i64>; 2],
        grids: &[Grid<C>],
    ) -> bool {
        self.current = None;
        if live.end - live.start < SHORTEST || self.balance < -PATIENCE {
            return false;
        }
        let (address, lanes) = &self.made_for;
        if *address != offsets.line.base || live.start < lanes.start || live.end > lanes.end {
            self.made_for = (offsets.line.base, live.clone());
            self.places.clear();
            self.rows.clear();
        }
        self.current = self.places.get(&gather.line.base).copied();
        match self.current {
            Some(_) => self.balance += i64::from(wanted.start < live.start + PLACES as i64),
            None => self.make_row(gather, offsets, grids),
        }
        self.current.is_some()
    }

    #[inline(never)]
    fn make_row(&mut self, gather: &Access, offsets: &Access, grids: &[Grid<C>]) {
        let lanes = self.made_for.1.clone();
        if (self.rows.len() + 1).saturating_mul((lanes.end - lanes.start) as usize) <= MOST_CELLS {
            self.current = Some(self.rows.len());
            self.places.insert(gather.line.base, self.rows.len());
            self.rows.push(gathered_row(gather, offsets, lanes, grids));
            self.balance -= 1;
        }
    }

    /// These lanes of the row that was last found.
    #[inline(always)]
    pub fn found(&self, lanes: &Range<i64>) -> Option<&[C]> {
        let first = self.made_for.1.start;
        Some(
            &self.rows[self.current?][(lanes.start - first) as usize..(lanes.end - first) as usize],
        )
    }
}
