//! A table's values in one array.

use std::ops::Range;

use super::cell::Cell;
use super::ring::Ring;
use dyna_core::arithmetic::Num;

/// Cells are emptied this many at a time, just before they are needed and so while in the cache.
const GROWTH: usize = 4096;

#[derive(Clone)]
pub struct Grid<C> {
    /// The cells that have been reached. The others have no value, and take no memory yet.
    pub cells: Vec<C>,
    /// How many cells it may come to have.
    pub room: usize,
    pub keys: Vec<Range<i64>>,
    pub strides: Vec<i64>,
    /// Where the item with all keys zero would be.
    pub origin: i64,
    /// Present if only a window of the table is stored. No key then gives an address by itself.
    pub ring: Option<Ring>,
}

/// The number of cells, which may be far more than can be had.
pub fn size(keys: &[Range<i64>]) -> f64 {
    keys.iter().map(|keys| (keys.end - keys.start).max(0) as f64).product()
}

impl<C> Default for Grid<C> {
    fn default() -> Self {
        Grid {
            cells: Vec::new(),
            room: 0,
            keys: Vec::new(),
            strides: Vec::new(),
            origin: 0,
            ring: None,
        }
    }
}

impl<C: Cell> Grid<C> {
    /// The grid's items in cells of another kind. `None` if the system has no such room.
    pub fn converted<D: Cell>(self, convert: impl Fn(C) -> D) -> Option<Grid<D>> {
        let Grid { cells: old, room, keys, strides, origin, ring } = self;
        let mut cells = Vec::new();
        cells.try_reserve_exact(room).ok()?;
        cells.extend(old.into_iter().map(convert));
        Some(Grid { cells, room, keys, strides, origin, ring })
    }

    /// `layout` lists the axes from the outermost, which is stored backwards if `is_reversed`.
    /// `None` if the system has no such room.
    pub fn new(
        keys: Vec<Range<i64>>,
        layout: &[usize],
        is_reversed: bool,
        room: usize,
    ) -> Option<Self> {
        let (mut strides, mut origin, mut stride) = (vec![0; keys.len()], 0i64, 1i64);
        for &axis in layout.iter().rev() {
            let Range { start, end } = keys[axis];
            let (sign, first) =
                if is_reversed && axis == layout[0] { (-1, end - 1) } else { (1, start) };
            strides[axis] = sign * stride;
            origin = origin.checked_sub(first.checked_mul(strides[axis])?)?;
            stride = stride.checked_mul((end - start).max(0))?;
        }
        let mut cells = Vec::new();
        cells.try_reserve_exact(room).ok()?;
        Some(Grid { cells, room, keys, strides, origin, ring: None })
    }

    /// A grid of the same shape, without values.
    pub fn blank(&self) -> Grid<C> {
        let Grid { room, keys, strides, origin, ring, .. } = self;
        Grid {
            cells: Vec::new(),
            room: *room,
            keys: keys.clone(),
            strides: strides.clone(),
            origin: *origin,
            ring: ring.as_ref().map(Ring::blank),
        }
    }

    /// `None` if the keys are outside it.
    pub fn address(&self, keys: impl Iterator<Item = i64>) -> Option<i64> {
        let mut address = self.origin;
        for (axis, key) in keys.enumerate() {
            if !self.keys[axis].contains(&key) {
                return None;
            }
            address += key * self.strides[axis];
        }
        Some(address)
    }

    #[inline(always)]
    pub fn get(&self, address: i64) -> C {
        self.cells.get(address as usize).cloned().unwrap_or(C::ABSENT)
    }

    /// Fills `out` from cells that lie a step apart.
    #[inline(always)]
    pub fn copy(&self, first: i64, step: i64, out: &mut [C]) {
        let row = self.cells.get(first as usize..).and_then(|rest| rest.get(..out.len()));
        match (step, row) {
            (0, _) => {
                let value = self.get(first);
                out.iter_mut().for_each(|out| *out = value.clone());
            }
            (1, Some(row)) => out.clone_from_slice(row),
            _ => (0..).zip(out).for_each(|(steps, out)| *out = self.get(first + step * steps)),
        }
    }

    /// Makes sure that the cell exists, and says whether there was room for it.
    #[inline(always)]
    pub fn reach(&mut self, address: i64) -> bool {
        (address as usize) < self.cells.len() || self.grow(address as usize)
    }

    #[inline(never)]
    fn grow(&mut self, address: usize) -> bool {
        if address < self.room {
            self.cells.resize((address + GROWTH).min(self.room), C::ABSENT);
        }
        address < self.room
    }

    /// For each key on the axis, the number of items that have it, if any do.
    pub fn counts(&self, axis: usize) -> Vec<(i64, usize)> {
        let (keys, stride) = (self.keys[axis].clone(), self.strides[axis]);
        if self.cells.is_empty() {
            return Vec::new();
        }
        let mut counts = vec![0; (keys.end - keys.start) as usize];
        let blocks = self.cells.chunks(stride.unsigned_abs() as usize);
        for (block, place) in blocks.zip((0..counts.len()).cycle()) {
            counts[place] += block.iter().filter(|value| !value.is_absent()).count();
        }
        if stride < 0 {
            counts.reverse();
        }
        keys.zip(counts).filter(|&(_, count)| count > 0).collect()
    }

    pub fn values(&self) -> impl Iterator<Item = Num> {
        self.cells.iter().filter_map(C::number)
    }
}
