//! A loop whose value is only a semiring product of rows and numbers, done in one pass.
//!
//! ```text
//! for J:          e[I, J] max= h[I-1, J] - 11                          a row and a number
//! for X, for Y:   v[T, Y] max= v[T-1, X] + trans[X, Y] + emit[Y, w]    a column, a matrix and a row
//! ```
//!
//! Aligners, knapsacks and HMMs spend their time in such loops. A [kernel](super::kernel) would take a pass for each
//! operator. Here the *lanes* run along the head's row, and a loop around them that leaves the head in place gives
//! the *rows* of a matrix, whose totals stay in registers. A result that is out of the ordinary sends that one
//! turn to the kernel.

mod packed;
mod shape;
mod transposed;

use std::ops::Range;

use self::packed::Matrices;
pub use self::packed::cells_of;
use self::transposed::Transposed;
use super::access::{Access, gathered_row};
use super::cell::Cell;
use super::gate::Gate;
use super::grid::Grid;
use super::machine::{Check, EFFORT_OF_A_TURN, Halt, Machine, Scalar, Span};
use super::profile::Profile;
use super::vector::vectorized;

const CAREFUL_PASSES: u8 = 4;

pub struct Product<C> {
    pub rule: usize,
    /// The steps that are the same in every lane and every row.
    checks: Vec<Check<C>>,
    /// Takes the place of those, if the lanes, the rows and the numbers stay the same while it is open.
    gate: Option<Gate<C>>,
    lane_span: Span,
    row_span: Option<Span>,
    pub head: Access,
    /// In the order in which they are multiplied. There are two or three, and the first is no number.
    pub factors: Box<[Factor<C>]>,
    /// The items that must have a value in a lane, and are no factors. They are the same in every row.
    masks: Vec<Access>,
    /// One of its rows or masks lies in a table that the cache cannot hold.
    reads_a_large_table: bool,
    pub semiring: Semiring,
    /// A result that reaches 2⁵³ may have been rounded.
    may_be_integers: bool,
    /// The lanes and the rows in which the rule can fire, this time round.
    pub lanes: Range<i64>,
    rows: Range<i64>,
    /// The lanes, whenever the gate is open.
    steady_lanes: Range<i64>,
    /// So many more passes are careful from the start, since a recent one had to be.
    caution: u8,
    /// Holds sums until all of them are known to be ordinary.
    sums: Vec<C>,
    /// Present for a sum of floats that goes down the rows of a complete table.
    matrices: Option<Box<Matrices<C>>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Semiring {
    MinPlus,
    MaxPlus,
    SumTimes,
}

pub enum Factor<C> {
    /// The formula, unless it is a constant, and its value this time round.
    Number(Option<Scalar<C>>, C),
    /// Cells that are used where they are: adjacent ones, or the same one in every lane. `down` leads from a row to the next.
    Cells {
        access: Access,
        down: i64,
    },
    Scattered(Box<Scattered<C>>),
    Transposed(Box<Transposed<C>>),
}

/// Cells that lie apart, and are the same in every row. They are copied together first.
pub struct Scattered<C> {
    access: Access,
    /// The values that give the keys, as in `score[x, y[J]]`, and the rows that they have given before.
    gather: Option<(Access, Profile<C>)>,
    copy: Vec<C>,
}

/// Where a pass finds one factor.
pub struct Strip<C> {
    pub first: *const C,
    pub down: isize,
    /// From a lane to the next: 1, or 0 if every lane has the same cell. A flag of one byte would stall each copy of the strip.
    pub across: usize,
}

impl<C> Strip<C> {
    #[inline(always)]
    pub fn has_lanes(&self) -> bool {
        self.across != 0
    }
}

// A derived `Copy` would ask that of the cells too.
impl<C> Copy for Strip<C> {}

impl<C> Clone for Strip<C> {
    fn clone(&self) -> Self {
        *self
    }
}

/// All that the inner loops need. Each strip is valid for all the lanes and rows, and so are `head` and `sums` for the lanes.
#[derive(Clone, Copy)]
pub struct Pass<C> {
    /// Otherwise the pass is faster, and gives up at any hole or infinity, and in a sum at any zero.
    pub is_careful: bool,
    pub semiring: Semiring,
    pub may_be_integers: bool,
    pub lanes: usize,
    pub rows: usize,
    pub factors: (Strip<C>, Strip<C>, Option<Strip<C>>),
    /// Absent if the firings are only counted.
    pub head: Option<*mut C>,
    pub sums: *mut C,
}

impl<C> Pass<C> {
    #[inline(always)]
    pub fn strips(&self) -> impl Iterator<Item = &Strip<C>> + Clone {
        let (first, second, third) = &self.factors;
        [first, second].into_iter().chain(third)
    }
}

impl<C: Cell> Product<C> {
    pub fn has_rows(&self) -> bool {
        self.row_span.is_some()
    }

    /// Says whether that could be done. If not, a kernel has to do it.
    #[inline]
    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<bool, Halt> {
        self.open(machine)?;
        let firings = self.pass(true, machine)?;
        machine.count(self.rule, firings.unwrap_or(0));
        Ok(firings.is_some())
    }

    /// Works out all that is the same in every lane. Says whether the lanes and the numbers are sure to be those of the last time.
    #[inline]
    pub fn open(&mut self, machine: &mut Machine<C>) -> Result<bool, Halt> {
        let mut is_same = false;
        if let Some(gate) = &mut self.gate {
            is_same = !gate.renew(machine);
            let is_open = gate.is_open(&machine.integers);
            if !is_same && gate.ever_opens() {
                self.work_out(machine)?;
            }
            let lanes = if is_open { self.steady_lanes.clone() } else { 0..0 };
            is_same &= std::mem::replace(&mut self.lanes, lanes) == self.lanes;
        } else if machine.passes(&self.checks) {
            self.work_out(machine)?;
            self.lanes = self.steady_lanes.clone();
        } else {
            self.lanes = 0..0;
        }
        if !self.lanes.is_empty() {
            if self.reads_a_large_table {
                self.look_ahead(machine);
            }
            self.head.line.locate(&machine.integers);
            self.masks.iter_mut().for_each(|mask| mask.line.locate(&machine.integers));
            for factor in &mut *self.factors {
                if let Factor::Cells { access, .. } = factor {
                    access.line.locate(&machine.integers);
                } else if let Factor::Transposed(matrix) = factor {
                    matrix.access.line.locate(&machine.integers);
                } else if let Factor::Scattered(scattered) = factor {
                    scattered.access.line.locate(&machine.integers);
                    if let Some((offsets, profile)) = &mut scattered.gather {
                        offsets.line.locate(&machine.integers);
                        self.lanes = profile.trimmed(offsets, self.lanes.clone(), &machine.grids);
                    }
                }
            }
        }
        Ok(is_same)
    }

    /// Asks the cache for the next cells of each row that has moved down its table since the last time.
    #[inline(never)]
    fn look_ahead(&self, machine: &Machine<C>) {
        for Access { table, line, .. } in
            self.factors.iter().filter_map(Factor::cells).chain(&self.masks)
        {
            let (grid, base) = (&machine.grids[*table], line.form.value(&machine.integers));
            if base < line.base && grid.is_large() {
                grid.prefetch_before(base);
            }
        }
    }

    /// The lanes, the rows and the numbers, once the checks have passed.
    #[inline]
    fn work_out(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let (lanes, integers) = (self.lane_span.range(&machine.integers)?, &machine.integers);
        self.rows = self.row_span.as_ref().map_or(Ok(0..1), |span| span.range(integers))?;
        self.steady_lanes = if lanes.is_empty() || self.rows.is_empty() { 0..0 } else { lanes };
        for factor in &mut *self.factors {
            if let Factor::Number(Some(formula), value) = factor {
                *value = machine.evaluate(formula);
            }
        }
        Ok(())
    }

    /// Fires a product that is [open](Self::open), and gives the number of firings. `None` if some result is out of the
    /// ordinary. Under `min=` and `max=` the head may then have taken in the others, which does no harm.
    #[inline]
    pub fn pass(&mut self, stores: bool, machine: &mut Machine<C>) -> Result<Option<u64>, Halt> {
        if self.lanes.is_empty() {
            return Ok(Some(0));
        }
        let mut lanes = self.occupied_lanes(&machine.grids);
        if !self.masks.is_empty() {
            let Some(unmasked) = self.unmasked(lanes, &machine.grids) else { return Ok(None) };
            lanes = unmasked;
        }
        let (count, rows) = ((lanes.end - lanes.start).max(0), self.rows.end - self.rows.start);
        machine.skip((self.lanes.end - self.lanes.start - count) * rows);
        if count == 0 {
            return Ok(Some(0));
        }
        let Some(mut pass) = self.prepare(&lanes, stores, &mut machine.grids) else {
            return Ok(None);
        };
        // SAFETY: `prepare` has checked every address, and a grid never moves its cells.
        let mut firings = unsafe { self.packed(&pass, &lanes).or_else(|| C::multiply(&pass)) };
        self.caution = self.caution.saturating_sub(1);
        if firings.is_none() && !pass.is_careful {
            (pass.is_careful, self.caution) = (true, CAREFUL_PASSES);
            // SAFETY: as above.
            firings = unsafe { C::multiply(&pass) };
        }
        machine.spend((count * rows) as u64 + EFFORT_OF_A_TURN)?;
        Ok(firings)
    }

    /// The pass by a [packed] copy of its matrix, if there is one.
    ///
    /// # Safety
    /// The pass's pointers must be valid, as its type says.
    #[inline(always)]
    unsafe fn packed(&mut self, pass: &Pass<C>, lanes: &Range<i64>) -> Option<u64> {
        let matrices = self.matrices.as_mut()?;
        let address = self.factors.iter().find_map(Factor::matrix)?.line.base;
        // SAFETY: the caller promises the same, and a product that has copies has just one matrix.
        unsafe {
            matrices
                .multiply(pass, [address, lanes.start, lanes.end, self.rows.start, self.rows.end])
        }
    }

    /// The lanes in which every row of a window may have a value.
    #[inline(always)]
    fn occupied_lanes(&self, grids: &[Grid<C>]) -> Range<i64> {
        let mut lanes = self.lanes.clone();
        for factor in &*self.factors {
            if let Factor::Cells { access: Access { table, line, .. }, down: 0 } = factor
                && let (Some(ring), 1) = (&grids[*table].ring, line.slope)
            {
                let cells = ring.occupied_around(line.at(self.lanes.start));
                lanes =
                    lanes.start.max(cells.start - line.base)..lanes.end.min(cells.end - line.base);
            }
        }
        lanes
    }

    /// The lanes in which every mask has a value. `None` if those are not one stretch.
    #[inline(never)]
    fn unmasked(&self, mut lanes: Range<i64>, grids: &[Grid<C>]) -> Option<Range<i64>> {
        let count = |mask: &Access, lanes: &Range<i64>| {
            let (grid, first) = (&grids[mask.table], mask.line.at(lanes.start));
            let row = grid
                .cells
                .get(first as usize..)
                .and_then(|rest| rest.get(..(lanes.end - lanes.start) as usize));
            match row.filter(|_| mask.line.slope == 1) {
                Some(row) => vectorized::<C, _>(
                    #[inline(always)]
                    || C::count_values(row),
                ) as i64,
                None => {
                    lanes.clone().filter(|&lane| !grid.get(mask.line.at(lane)).is_absent()).count()
                        as i64
                }
            }
        };
        for mask in &self.masks {
            let values = if lanes.is_empty() { 0 } else { count(mask, &lanes) };
            if values == 0 {
                return Some(0..0);
            }
            if values < lanes.end - lanes.start {
                lanes =
                    Some(mask.trimmed(lanes, grids)).filter(|own| own.end - own.start == values)?;
            }
        }
        Some(lanes)
    }

    /// `None` if some table has no room for its cells.
    #[inline(always)]
    fn prepare(
        &mut self,
        lanes: &Range<i64>,
        stores: bool,
        grids: &mut [Grid<C>],
    ) -> Option<Pass<C>> {
        let (count, rows) = ((lanes.end - lanes.start) as usize, self.rows.clone());
        let first = self.head.line.at(lanes.start);
        let head = grids[self.head.table].span_of(first, first + count as i64 - 1)?;
        if let (Some(ring), true) = (&mut grids[self.head.table].ring, stores) {
            ring.touch(first..first + count as i64);
        }
        let [first, second, rest @ ..] = &mut *self.factors else {
            unreachable!("a product has two factors or more")
        };
        let both = [&self.lanes, lanes];
        let mut factors =
            (first.strip(both, &rows, grids)?, second.strip(both, &rows, grids)?, None);
        if let [third] = rest {
            factors.2 = Some(third.strip(both, &rows, grids)?);
        }
        if self.semiring == Semiring::SumTimes && self.sums.len() < count {
            self.sums.resize(count, C::ABSENT);
        }
        Some(Pass {
            is_careful: self.caution > 0,
            semiring: self.semiring,
            may_be_integers: self.may_be_integers,
            lanes: count,
            rows: (rows.end - rows.start) as usize,
            factors,
            head: Some(head).filter(|_| stores),
            sums: self.sums.as_mut_ptr(),
        })
    }
}

impl<C: Cell> Factor<C> {
    fn cells(&self) -> Option<&Access> {
        if let Factor::Cells { access, .. } = self { Some(access) } else { None }
    }

    /// Its cells, if it has both lanes and rows.
    fn matrix(&self) -> Option<&Access> {
        match self {
            Factor::Cells { access, down } if *down != 0 && access.line.slope == 1 => Some(access),
            Factor::Transposed(matrix) => Some(&matrix.access),
            _ => None,
        }
    }

    /// The `wanted` lanes lie among the `live` ones.
    #[inline(always)]
    fn strip(
        &mut self,
        [live, wanted]: [&Range<i64>; 2],
        rows: &Range<i64>,
        grids: &mut [Grid<C>],
    ) -> Option<Strip<C>> {
        match self {
            Factor::Number(_, value) => Some(Strip { first: value, down: 0, across: 0 }),
            Factor::Cells { access: Access { table, line, .. }, down } => {
                let (first, across) = (
                    line.at(wanted.start) + *down * rows.start,
                    *down * (rows.end - 1 - rows.start),
                );
                let last = first + line.slope * (wanted.end - 1 - wanted.start);
                let lowest = grids[*table].span_of(first + across.min(0), last + across.max(0))?;
                let first = lowest.wrapping_offset(-across.min(0) as isize);
                Some(Strip { first, down: *down as isize, across: line.slope as usize })
            }
            Factor::Transposed(matrix) => matrix.strip([live, wanted], rows, grids),
            Factor::Scattered(scattered) => Some(Strip {
                first: scattered.row([live, wanted], grids).as_ptr(),
                down: 0,
                across: 1,
            }),
        }
    }
}

impl<C: Cell> Scattered<C> {
    #[inline(never)]
    fn row(&mut self, [live, wanted]: [&Range<i64>; 2], grids: &[Grid<C>]) -> &[C] {
        let Scattered { access, gather, copy } = self;
        let (grid, length) = (&grids[access.table], (wanted.end - wanted.start) as usize);
        let Some((offsets, profile)) = gather else {
            copy.resize(length, C::ABSENT);
            grid.copy(access.line.at(wanted.start), access.line.slope, copy);
            return copy;
        };
        if profile.find(access, offsets, [live, live], grids) {
            return profile.found(wanted).expect("it has been found");
        }
        *copy = gathered_row(access, offsets, wanted.clone(), grids);
        copy
    }
}
