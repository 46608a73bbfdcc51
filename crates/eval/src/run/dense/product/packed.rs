//! A sum over the rows of a matrix that is complete, and that comes up again and again, as `trans` does for each word.
//!
//! ```text
//! for X, for Y:   alpha[T, Y] += alpha[T-1, X] * trans[X, Y] * emit[Y, w]
//! ```
//!
//! The matrix is tested and copied once. Each row of the copy is plain doubles at one scale, with a zero for no value. A pass then
//! only multiplies and adds, whether the cells are doubles or [wide](super::super::wide).

use fearless_simd::{Level, dispatch, prelude::*};
use rustc_hash::FxHashMap;

use super::super::cell::Cell;
use super::super::wide::{Mask, NO_EXPONENT, Vector};
use super::{Pass, Strip};

/// Rows and columns are padded to a multiple of this, which is the most that a vector holds.
const BLOCK: usize = 8;
/// More copies would take a share of the memory that nothing has counted.
const MOST_CELLS: usize = 1 << 23;
const MOST_MATRICES: usize = 1 << 12;
/// A smaller matrix does not repay the search for its copy.
const FEWEST_CELLS: usize = 64;
const FEW_ROWS: usize = 32;
/// A cell or a weight that is left out changes a total by less than 2⁻²⁵⁶ at its scale. A total above this, 2⁻¹⁸⁰, is still right.
const LEAST_TOTAL: f64 = f64::from_bits((1023 - 180) << 52);

/// A matrix's address in its table, and where its lanes and its rows start and end.
pub type Key = [i64; 5];

enum Entry {
    SeenOnce,
    /// It has an infinite cell.
    Unfit,
    Packed(Matrix),
}

struct Matrix {
    /// The first row starts at `first`, on a line of the cache.
    cells: Vec<f64>,
    first: usize,
    /// For each row, the exponent of its scale.
    scales: Vec<f64>,
    /// For each row, a bit for each lane that has a value. Empty if all have one.
    presence: Vec<u64>,
    /// Some cell was too small for the scale of its row.
    is_lossy: bool,
}

pub struct Matrices<C> {
    known: FxHashMap<Key, Entry>,
    cells: usize,
    latest: Option<Key>,
    /// Some matrix has come up again after another. Until then they are taken for tiles, of which only the latest is needed.
    returns: bool,
    buffers: Buffers<C>,
}

struct Buffers<C> {
    /// The factors that have a cell for each row.
    columns: [Vec<C>; 2],
    /// Their product for each row, with the exponent that includes the row's scale.
    weights: Vec<f64>,
    exponents: Vec<f64>,
    /// A bit for each lane in which some row fires.
    present: Vec<u64>,
    sums: Vec<f64>,
    totals: Vec<C>,
}

/// The strip's cells in one row of the pass: all its lanes, or its one cell.
#[inline(always)]
pub fn cells_of<'a, C>(pass: &'a Pass<C>, strip: &Strip<C>, row: usize) -> &'a [C] {
    let length = if strip.has_lanes() { pass.lanes } else { 1 };
    // SAFETY: a strip is valid for every row and lane of its pass.
    unsafe { std::slice::from_raw_parts(strip.first.offset(strip.down * row as isize), length) }
}

/// The pass over one row, if the rows are few and no other has a weight.
fn its_only_row<C: Cell>(pass: &Pass<C>) -> Option<Pass<C>> {
    let column = pass
        .strips()
        .find(|strip| !strip.has_lanes() && strip.down != 0 && pass.rows <= FEW_ROWS)?;
    let mut rows = (0..pass.rows).filter(|&row| !cells_of(pass, column, row)[0].is_absent());
    let (Some(row), None) = (rows.next(), rows.next()) else { return None };
    let moved = |strip: Strip<C>| Strip { first: cells_of(pass, &strip, row).as_ptr(), ..strip };
    let (first, second, third) = pass.factors;
    Some(Pass {
        rows: 1,
        factors: (moved(first), moved(second), third.map(moved)),
        is_careful: true,
        ..*pass
    })
}

impl Matrix {
    #[inline(always)]
    fn of<S: Simd, C: Cell>(simd: S, pass: &Pass<C>, strip: &Strip<C>) -> Option<Matrix> {
        let (width, words) = (pass.lanes.next_multiple_of(BLOCK), pass.lanes.div_ceil(64));
        let (mut cells, mut presence) =
            (vec![0.0; pass.rows * width + BLOCK], vec![0; pass.rows * words]);
        let first = cells.as_ptr().align_offset(BLOCK * size_of::<f64>()).min(BLOCK);
        let mut scales = vec![0.0; pass.rows.next_multiple_of(BLOCK)];
        let [mut is_lossy, mut is_infinite] = [Mask::<S>::splat(simd, false); 2];
        for row in 0..pass.rows {
            let (old, step) = (cells_of(pass, strip, row), Vector::<S>::LEN);
            let mut greatest = S::f64s::splat(simd, NO_EXPONENT);
            for start in (0..pass.lanes).step_by(step) {
                greatest = greatest.max(C::vector(simd, &old[start..]).exponents);
            }
            scales[row] = greatest.reduce_max();
            for start in (0..pass.lanes).step_by(step) {
                let vector = C::vector(simd, &old[start..]);
                let scaled = vector.at_scale(scales[row]);
                scaled.store_slice(&mut cells[first + row * width + start..][..step]);
                is_lossy |= scaled.simd_eq(0.0) & vector.holds();
                is_infinite |= vector.mantissas.is_infinite();
                presence[row * words + start / 64] |=
                    (!vector.is_absent()).to_bitmask() << (start % 64);
            }
        }
        let values: usize = presence.iter().map(|bits| bits.count_ones() as usize).sum();
        if values == pass.rows * pass.lanes {
            presence = Vec::new();
        }
        let matrix = Matrix { cells, first, scales, presence, is_lossy: is_lossy.any_true() };
        if is_infinite.any_true() { None } else { Some(matrix) }
    }
}

impl<C: Cell> Matrices<C> {
    pub fn new() -> Self {
        let (columns, weights, exponents, present, sums, totals) = Default::default();
        let buffers = Buffers { columns, weights, exponents, present, sums, totals };
        Matrices { known: FxHashMap::default(), cells: 0, latest: None, returns: false, buffers }
    }

    /// Gives the number of firings. `None` if the pass has to be made cell by cell, and the head is then as it was.
    ///
    /// # Safety
    /// The pass's pointers must be valid, as its type says. Exactly one factor must have both lanes and rows.
    #[inline(never)]
    pub unsafe fn multiply(&mut self, pass: &Pass<C>, key: Key) -> Option<u64> {
        let size = pass.rows * pass.lanes.next_multiple_of(BLOCK);
        if pass.rows * pass.lanes < FEWEST_CELLS {
            return None;
        }
        if let Some(single) = its_only_row(pass) {
            // SAFETY: the row is one of the pass's own.
            return unsafe { C::multiply(&single) };
        }
        if !self.returns {
            self.turn_to(key);
        }
        let has_room = self.known.len() < MOST_MATRICES;
        let Some(entry) = self.known.get_mut(&key) else {
            if has_room {
                self.known.insert(key, Entry::SeenOnce);
            }
            return None;
        };
        if matches!(entry, Entry::SeenOnce) && self.cells + size <= MOST_CELLS {
            let strip = pass.strips().find(|strip| strip.has_lanes() && strip.down != 0)?;
            let matrix = dispatch!(Level::new(), simd => Matrix::of(simd, pass, strip));
            self.cells += size;
            *entry = matrix.map_or(Entry::Unfit, Entry::Packed);
        }
        let Entry::Packed(matrix) = entry else { return None };
        let buffers = &mut self.buffers;
        let firings = dispatch!(Level::new(), simd => buffers.add_up(simd, pass, matrix))?;
        if firings == 0 {
            return Some(0);
        }

        let mut steady = pass.strips().filter(|strip| strip.down == 0).copied();
        let has_holes = |strip: Strip<C>| cells_of(pass, &strip, 0).iter().any(C::is_absent);
        if !matrix.presence.is_empty() && steady.clone().any(has_holes) {
            return None;
        }
        if let (None, Some(head)) = (steady.clone().next(), pass.head) {
            // SAFETY: the head is valid for the lanes, and no factor is read any more.
            let head = unsafe { std::slice::from_raw_parts_mut(head, pass.lanes) };
            if head[0].is_absent() && C::count_values(head) == 0 {
                head.clone_from_slice(&buffers.totals[..pass.lanes]);
                return Some(firings);
            }
        }
        let one = C::of_index(1);
        let second = steady.next().unwrap_or(Strip { first: &one, down: 0, across: 0 });
        let totals = Strip { first: buffers.totals.as_ptr(), down: 0, across: 1 };
        let factors = (totals, second, steady.next());
        // SAFETY: the totals have all the lanes, and the other strips are the pass's own.
        let lanes = unsafe { C::multiply(&Pass { rows: 1, factors, is_careful: true, ..*pass }) }?;
        Some(if matrix.presence.is_empty() { firings / pass.lanes as u64 * lanes } else { firings })
    }

    /// A new tile takes the place of the one before it, and is copied at once if that was.
    fn turn_to(&mut self, key: Key) {
        let Some(before) = self.latest.replace(key).filter(|before| *before != key) else { return };
        self.returns = self.known.contains_key(&key);
        if !self.returns
            && let Some(entry @ Entry::Packed(_)) = self.known.get_mut(&before)
        {
            (*entry, self.cells) = (Entry::SeenOnce, 0);
            if self.known.len() == MOST_MATRICES {
                self.known.clear();
            }
            self.known.insert(key, Entry::SeenOnce);
        }
    }
}

impl<C: Cell> Buffers<C> {
    /// Gives each lane its total, apart from the factors that are the same in every row, and counts the terms.
    #[inline(always)]
    fn add_up<S: Simd>(&mut self, simd: S, pass: &Pass<C>, matrix: &Matrix) -> Option<u64> {
        let (scale, rows) = self.weigh_rows(simd, pass, matrix)?;
        let firings = self.find_lanes(pass, matrix, rows);
        if firings == 0 {
            return Some(0);
        }
        let (step, mut is_lossy) = (Vector::<S>::LEN, Mask::<S>::splat(simd, matrix.is_lossy));
        for start in (0..self.weights.len()).step_by(step) {
            let weights = &mut self.weights[start..][..step];
            let exponents = S::f64s::from_slice(simd, &self.exponents[start..][..step]);
            let scaled = Vector::of_parts(simd, S::f64s::from_slice(simd, weights), exponents)
                .at_scale(scale);
            is_lossy |= scaled.simd_eq(0.0) & exponents.simd_gt(NO_EXPONENT / 2.0);
            scaled.store_slice(weights);
        }
        let least_total = if is_lossy.any_true() { LEAST_TOTAL } else { 0.0 };

        let width = pass.lanes.next_multiple_of(BLOCK);
        self.sums.resize(width, 0.0);
        self.totals.resize(width, C::ABSENT);
        let mut done = 0;
        while done < width {
            let (cells, sums) = (&matrix.cells[matrix.first + done..], &mut self.sums[done..]);
            let weights = &self.weights[..pass.rows];
            done += match sums.len() / step {
                1 => down_the_rows::<S, 1>(simd, cells, width, weights, sums),
                2 => down_the_rows::<S, 2>(simd, cells, width, weights, sums),
                3 => down_the_rows::<S, 3>(simd, cells, width, weights, sums),
                4 | 7 | 8 => down_the_rows::<S, 4>(simd, cells, width, weights, sums),
                5 => down_the_rows::<S, 5>(simd, cells, width, weights, sums),
                _ => down_the_rows::<S, 6>(simd, cells, width, weights, sums),
            };
        }
        let mut is_unfit = Mask::<S>::splat(simd, false);
        for start in (0..width).step_by(step) {
            let sums = S::f64s::from_slice(simd, &self.sums[start..][..step]);
            let is_present =
                Mask::<S>::from_bitmask(simd, self.present[start / 64] >> (start % 64));
            let totals = Vector::new(simd, sums, S::f64s::splat(simd, scale)).only_in(is_present);
            let is_held = C::store(totals, &mut self.totals[start..][..step]);
            is_unfit |= is_present & (!is_held | sums.abs().simd_lt(least_total));
        }
        if is_unfit.any_true() { None } else { Some(firings) }
    }

    /// Sets the weights and their exponents. Gives the greatest exponent, and the number of rows that have a weight.
    #[inline(always)]
    fn weigh_rows<S: Simd>(
        &mut self,
        simd: S,
        pass: &Pass<C>,
        matrix: &Matrix,
    ) -> Option<(f64, u64)> {
        let (height, step) = (matrix.scales.len(), Vector::<S>::LEN);
        let mut factors = pass.strips().filter(|strip| !strip.has_lanes() && strip.down != 0);
        let (first, second) = (factors.next(), factors.next());
        for (column, strip) in self.columns.iter_mut().zip([first, second]) {
            column.resize(height, C::ABSENT);
            column[pass.rows..].fill(C::ABSENT);
            let column = &mut column[..pass.rows];
            match strip {
                // SAFETY: a strip is valid for every row of its pass.
                Some(&Strip { first, down: 1, .. }) => {
                    column.clone_from_slice(unsafe { std::slice::from_raw_parts(first, pass.rows) })
                }
                Some(strip) => (0..pass.rows)
                    .for_each(|row| column[row] = cells_of(pass, strip, row)[0].clone()),
                None if first.is_none() => column.fill(C::of_index(1)),
                None => {}
            }
        }
        self.weights.resize(height, 0.0);
        self.exponents.resize(height, 0.0);
        let (mut greatest, mut rows) = (S::f64s::splat(simd, 2.0 * NO_EXPONENT), 0);
        let mut is_infinite = Mask::<S>::splat(simd, false);
        for start in (0..height).step_by(step) {
            let mut weights = C::vector(simd, &self.columns[0][start..][..step]);
            is_infinite |= weights.mantissas.is_infinite();
            if second.is_some() {
                let others = C::vector(simd, &self.columns[1][start..][..step]);
                is_infinite |= others.mantissas.is_infinite();
                weights = weights.times(others);
            }
            let exponents =
                weights.exponents + S::f64s::from_slice(simd, &matrix.scales[start..][..step]);
            greatest = greatest.max(exponents);
            rows += (!weights.is_absent()).to_bitmask().count_ones();
            weights.mantissas.store_slice(&mut self.weights[start..][..step]);
            exponents.store_slice(&mut self.exponents[start..][..step]);
        }
        if is_infinite.any_true() { None } else { Some((greatest.reduce_max(), rows.into())) }
    }

    /// Marks the lanes in which some row with a weight has a value, and gives the number of such values.
    #[inline(always)]
    fn find_lanes(&mut self, pass: &Pass<C>, matrix: &Matrix, rows: u64) -> u64 {
        let words = pass.lanes.div_ceil(64);
        self.present.clear();
        if matrix.presence.is_empty() {
            self.present.resize(words, u64::MAX);
            self.present[words - 1] >>= 64 * words - pass.lanes;
            return rows * pass.lanes as u64;
        }
        self.present.resize(words, 0);
        let mut firings = 0;
        for row in (0..pass.rows).filter(|&row| !self.weights[row].is_nan()) {
            for word in 0..words {
                let bits = matrix.presence[row * words + word];
                self.present[word] |= bits;
                firings += u64::from(bits.count_ones());
            }
        }
        firings
    }
}

/// The first sums of the rows times their weights, as many as fill `COUNT` registers. It gives their number.
#[inline(always)]
fn down_the_rows<S: Simd, const COUNT: usize>(
    simd: S,
    cells: &[f64],
    width: usize,
    weights: &[f64],
    sums: &mut [f64],
) -> usize {
    let (step, mut totals) = (Vector::<S>::LEN, [S::f64s::splat(simd, 0.0); COUNT]);
    assert!((weights.len() - 1) * width + COUNT * step <= cells.len());
    for (row, &weight) in weights.iter().enumerate() {
        if weight != 0.0 {
            // SAFETY: the last row has been checked. A check here would keep the totals out of the registers.
            let cells = unsafe { cells.get_unchecked(row * width..row * width + COUNT * step) };
            for at in 0..COUNT {
                let cells = S::f64s::from_slice(simd, &cells[at * step..][..step]);
                totals[at] = cells.mul_add(weight, totals[at]);
            }
        }
    }
    for at in 0..COUNT {
        totals[at].store_slice(&mut sums[at * step..][..step]);
    }
    COUNT * step
}
