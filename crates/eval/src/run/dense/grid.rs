//! A table's values in one array.

use std::ops::Range;

use super::cell::Cell;
use super::outline::{Outline, untouched};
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
    /// Every item's keys meet these. Other keys may share an address with an item, or find a cell that was never emptied.
    pub diagonals: Vec<Diagonals>,
    /// Present if the cells outside a triangle are left untouched.
    outline: Option<Outline>,
    /// The share of its cells that take memory.
    pub share: f64,
}

/// The differences that the key on axis `high` can have from that on axis `low`.
#[derive(Clone)]
pub struct Diagonals {
    pub low: usize,
    pub high: usize,
    pub differences: Range<i64>,
}

impl Diagonals {
    /// The same, seen from the other axis.
    pub fn mirrored(&self) -> Diagonals {
        let Range { start, end } = self.differences;
        Diagonals { low: self.high, high: self.low, differences: 1 - end..1 - start }
    }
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
            diagonals: Vec::new(),
            outline: None,
            share: 1.0,
        }
    }
}

impl<C: Cell> Grid<C> {
    /// The grid's items in cells of another kind. `None` if the system has no such room.
    pub fn converted<D: Cell>(self, convert: impl Fn(&C) -> D) -> Option<Grid<D>> {
        let mut grid = Grid { ring: self.ring.clone(), ..self.blank() };
        if !self.cells.is_empty() && !grid.reach(self.cells.len() as i64 - 1) {
            return None;
        }
        self.stored().for_each(|(address, cell)| grid.cells[address] = convert(cell));
        Some(grid)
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
        Some(Grid { cells, room, keys, strides, origin, ..Grid::default() })
    }

    /// A grid that stores the key on the band's `high` axis as its difference from the other.
    pub fn banded(
        keys: Vec<Range<i64>>,
        band: Diagonals,
        layout: &[usize],
        is_reversed: bool,
        room: usize,
    ) -> Option<Self> {
        let mut stored = keys.clone();
        stored[band.high] = band.differences.clone();
        let mut grid = Grid { keys, ..Grid::new(stored, layout, is_reversed, room)? };
        grid.strides[band.low] -= grid.strides[band.high];
        Some(Grid { diagonals: vec![band], ..grid })
    }

    /// Makes a new grid of floats leave the cells outside the outline untouched.
    pub fn hollowed(self, outline: Outline, diagonals: Vec<Diagonals>, share: f64) -> Self {
        Grid { cells: Vec::new(), outline: Some(outline), diagonals, share, ..self }
    }

    /// The cells that may come to take memory.
    pub fn footprint(&self) -> f64 {
        self.room as f64 * self.share
    }

    /// A grid of the same shape, without values.
    pub fn blank<D: Cell>(&self) -> Grid<D> {
        let Grid { room, keys, strides, origin, ring, diagonals, outline, .. } = self;
        Grid {
            cells: Vec::new(),
            room: *room,
            keys: keys.clone(),
            strides: strides.clone(),
            origin: *origin,
            ring: ring.as_ref().map(Ring::blank),
            diagonals: diagonals.clone(),
            outline: outline.clone().filter(|_| D::IS_FLOAT),
            share: if D::IS_FLOAT { self.share } else { 1.0 },
        }
    }

    /// `None` if no item can have these keys.
    #[inline]
    pub fn address(&self, keys: &[i64]) -> Option<i64> {
        let mut address = self.origin;
        for (axis, key) in keys.iter().enumerate() {
            if !self.keys[axis].contains(key) {
                return None;
            }
            address += key * self.strides[axis];
        }
        let is_on = |on: &Diagonals| on.differences.contains(&(keys[on.high] - keys[on.low]));
        Some(address).filter(|_| self.diagonals.iter().all(is_on))
    }

    #[inline]
    pub fn at(&self, keys: &[i64]) -> C {
        self.address(keys).map_or(C::ABSENT, |address| self.get(address))
    }

    /// Whether it has too many cells to stay in the cache.
    #[inline(always)]
    pub fn is_large(&self) -> bool {
        self.room > 1 << 17
    }

    /// Asks the cache for the cells that were filled just before this one. A traceback or a falling sweep comes to those next, and the
    /// processor foresees only a rising one.
    #[inline(always)]
    pub fn prefetch_before(&self, address: i64) {
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            const CACHE_LINE: usize = 64;
            let cell = self.cells.as_ptr().wrapping_add(address as usize).cast::<i8>();
            for line in 1..=16 {
                // SAFETY: a prefetch reads nothing, so any address will do.
                unsafe { _mm_prefetch::<_MM_HINT_T0>(cell.wrapping_sub(line * CACHE_LINE)) };
            }
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = address;
    }

    /// The keys that an item can have on the axis that follows these keys.
    pub fn keys_after(&self, before: &[i64]) -> Range<i64> {
        let mut keys = self.keys[before.len()].clone();
        for on in self.diagonals.iter().flat_map(|on| [on.clone(), on.mirrored()]) {
            if let (true, Some(low)) = (on.high == before.len(), before.get(on.low)) {
                keys = keys.start.max(low + on.differences.start)
                    ..keys.end.min(low + on.differences.end);
            }
        }
        keys
    }

    #[inline(always)]
    pub fn get(&self, address: i64) -> C {
        self.cells.get(address as usize).cloned().unwrap_or(C::ABSENT)
    }

    /// Fills `out` from cells that lie a step apart.
    #[inline(always)]
    pub fn copy(&self, first: i64, step: i64, out: &mut [C]) {
        let row = self.cells.get(first as usize..).and_then(|rest| rest.get(..out.len()));
        let is_held = |address: i64| (address as usize) < self.cells.len();
        let last = step.checked_mul(out.len() as i64 - 1).and_then(|way| way.checked_add(first));
        match (step, row) {
            (0, _) => {
                let value = self.get(first);
                out.iter_mut().for_each(|out| *out = value.clone());
            }
            (1, Some(row)) => out.clone_from_slice(row),
            _ if is_held(first) && last.is_some_and(is_held) => {
                for (steps, out) in out.iter_mut().enumerate() {
                    let address = first + step * steps as i64;
                    // SAFETY: the cell lies between the first and the last.
                    *out = unsafe { self.cells.get_unchecked(address as usize) }.clone();
                }
            }
            _ => (0..).zip(out).for_each(|(steps, out)| *out = self.get(first + step * steps)),
        }
    }

    /// Makes sure that the cell exists, and says whether there was room for it.
    #[inline(always)]
    pub fn reach(&mut self, address: i64) -> bool {
        (address as usize) < self.cells.len() || self.grow(address as usize)
    }

    /// Reaches the cells from one address to another, and gives the first. The cells then stay where they are.
    #[inline(always)]
    pub fn span_of(&mut self, first: i64, last: i64) -> Option<*mut C> {
        if first >= 0 && (self.cells.capacity() >= self.room || self.reserve()) && self.reach(last)
        {
            Some(self.cells.as_mut_ptr().wrapping_add(first as usize))
        } else {
            None
        }
    }

    /// Takes the addresses for all of its room, and says whether the system had them.
    #[inline(never)]
    pub fn reserve(&mut self) -> bool {
        if self.outline.is_some() && self.cells.capacity() < self.room {
            let Some(mut cells) = untouched(self.room) else { return false };
            cells.append(&mut self.cells);
            self.cells = cells;
        }
        self.cells.try_reserve_exact(self.room.saturating_sub(self.cells.len())).is_ok()
    }

    #[inline(never)]
    fn grow(&mut self, address: usize) -> bool {
        if address >= self.room || !self.reserve() {
            return false;
        }
        let added = self.cells.len()..(address + GROWTH).min(self.room);
        match &self.outline {
            None => self.cells.resize(added.end, C::ABSENT),
            Some(outline) => {
                // SAFETY: the capacity comes from `untouched`, so it holds floats that are zero.
                unsafe { self.cells.set_len(added.end) };
                outline.stretches(added).for_each(|stretch| self.cells[stretch].fill(C::ABSENT));
            }
        }
        true
    }

    /// The cells that have been reached and can have values, each with its address.
    pub fn stored(&self) -> impl Iterator<Item = (usize, &C)> {
        let all = 0..self.cells.len();
        let stretches =
            self.outline.iter().flat_map(move |outline| outline.stretches(0..self.cells.len()));
        let stretches = stretches.chain(Some(all).filter(|_| self.outline.is_none()));
        stretches.flat_map(|stretch| stretch.clone().zip(&self.cells[stretch]))
    }

    /// For each key on the axis, the number of items that have it, if any do. The grid must be a plain box.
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
        self.stored().filter_map(|(_, cell)| cell.number())
    }
}
