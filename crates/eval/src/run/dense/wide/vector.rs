//! [Wide cells](super) in vector registers: one register of mantissas, and one of exponents.
//!
//! The compiler does not find these loops by itself. Each operation gives what that of one cell gives.

use fearless_simd::prelude::*;

use super::super::cell::Cell;
use super::{BIAS, INTEGER_BITS, LARGEST_EXPONENT, NO_EXPONENT, Wide};
use dyna_core::arithmetic::EXACT_FLOATS;

pub type Mask<S> = <<S as Simd>::f64s as SimdBase<S>>::Mask;

#[derive(Clone, Copy)]
pub struct Vector<S: Simd> {
    simd: S,
    pub mantissas: S::f64s,
    pub exponents: S::f64s,
}

#[inline(always)]
pub fn power_of_two<S: Simd>(exponents: S::f64s) -> S::f64s {
    S::f64s::from_bits((exponents + (BIAS + INTEGER_BITS)).max(INTEGER_BITS).to_bits() << 52)
}

impl<S: Simd> Vector<S> {
    pub const LEN: usize = S::f64s::LEN;

    #[inline(always)]
    pub fn new(simd: S, mantissas: S::f64s, exponents: S::f64s) -> Self {
        let bits = mantissas.to_bits();
        let steps = (((bits >> 52) & 0x7ff) + 129) & !0xff;
        let shift = S::f64s::from_bits(steps | INTEGER_BITS.to_bits()) - (INTEGER_BITS + 1024.0);
        let scaled = S::f64s::from_bits(bits + (1024 << 52) - (steps << 52));
        let is_tiny = mantissas.abs().simd_lt(f64::MIN_POSITIVE);
        let is_normal = !is_tiny & mantissas.abs().simd_lt(f64::INFINITY);
        let special = is_tiny.select(S::f64s::splat(simd, 0.0), mantissas);
        Vector {
            simd,
            mantissas: is_normal.select(scaled, special),
            exponents: is_normal.select(exponents + shift, S::f64s::splat(simd, NO_EXPONENT)),
        }
    }

    /// The mantissas must be those of cells.
    #[inline(always)]
    pub fn of_parts(simd: S, mantissas: S::f64s, exponents: S::f64s) -> Self {
        Vector { simd, mantissas, exponents }
    }

    #[inline(always)]
    pub fn splat(simd: S, cell: Wide) -> Self {
        let mantissas = S::f64s::splat(simd, cell.mantissa);
        Vector { simd, mantissas, exponents: S::f64s::splat(simd, cell.exponent) }
    }

    /// The first of the cells. The lanes beyond their end have no value.
    #[inline(always)]
    pub fn load(simd: S, cells: &[Wide]) -> Self {
        let Some(cells) = cells.get(..Self::LEN) else {
            let mut vector = Vector::splat(simd, Wide::ABSENT);
            for (lane, cell) in cells.iter().enumerate() {
                vector.mantissas[lane] = cell.mantissa;
                vector.exponents[lane] = cell.exponent;
            }
            return vector;
        };
        // SAFETY: a cell is two floats.
        let floats = unsafe { std::slice::from_raw_parts(cells.as_ptr().cast(), 2 * Self::LEN) };
        let (low, high) = floats.split_at(Self::LEN);
        let (mantissas, exponents) =
            S::f64s::from_slice(simd, low).deinterleave(S::f64s::from_slice(simd, high));
        Vector { simd, mantissas, exponents }
    }

    /// Into the first of the cells, as far as they go.
    #[inline(always)]
    pub fn store(self, cells: &mut [Wide]) {
        if cells.len() < Self::LEN {
            for (lane, cell) in cells.iter_mut().enumerate() {
                *cell = Wide { mantissa: self.mantissas[lane], exponent: self.exponents[lane] };
            }
            return;
        }
        // SAFETY: a cell is two floats, and there are enough cells.
        let floats =
            unsafe { std::slice::from_raw_parts_mut(cells.as_mut_ptr().cast(), 2 * Self::LEN) };
        let (low, high) = self.mantissas.interleave(self.exponents);
        low.store_slice(&mut floats[..Self::LEN]);
        high.store_slice(&mut floats[Self::LEN..]);
    }

    #[inline(always)]
    pub fn of_doubles(simd: S, doubles: S::f64s) -> Self {
        let (is_tiny, zero) = (doubles.abs().simd_lt(f64::MIN_POSITIVE), S::f64s::splat(simd, 0.0));
        let exponents = is_tiny.select(zero - 256.0, zero);
        Vector::new(simd, doubles * power_of_two::<S>(-exponents), exponents)
    }

    /// NaN also where a double cannot hold the number.
    #[inline(always)]
    pub fn doubles(self) -> S::f64s {
        let is_in_range = self.exponents.abs().simd_le(768.0);
        let special =
            self.exponents.simd_eq(NO_EXPONENT).select(self.mantissas, self.all(f64::NAN));
        is_in_range.select(self.mantissas * power_of_two::<S>(self.exponents), special)
    }

    /// The numbers in units of two to a power that is at least their exponents. Those that lie far below it, or have no value, are zero.
    #[inline(always)]
    pub fn at_scale(self, scale: f64) -> S::f64s {
        let is_kept = !self.is_absent() & self.exponents.simd_ge(scale - 256.0);
        is_kept.select(self.mantissas * power_of_two::<S>(self.exponents - scale), self.all(0.0))
    }

    #[inline(always)]
    fn all(self, float: f64) -> S::f64s {
        S::f64s::splat(self.simd, float)
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Vector::new(self.simd, self.mantissas * other.mantissas, self.exponents + other.exponents)
    }

    #[inline(always)]
    pub fn over(self, other: Self) -> Self {
        Vector::new(self.simd, self.mantissas / other.mantissas, self.exponents - other.exponents)
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        let exponents = self.exponents.max(other.exponents);
        let left = self.mantissas * power_of_two::<S>(self.exponents - exponents);
        let right = other.mantissas * power_of_two::<S>(other.exponents - exponents);
        Vector::new(self.simd, left + right, exponents)
    }

    #[inline(always)]
    pub fn negated(self) -> Self {
        Vector { mantissas: -self.mantissas, ..self }
    }

    /// The sum of what has a value.
    #[inline(always)]
    pub fn with(self, new: Self) -> Self {
        // Most items get one firing from each rule, and their first costs nothing.
        if self.is_absent().all_true() {
            return new;
        }
        self.plus(new).or(self.is_absent(), new).or(new.is_absent(), self)
    }

    /// With the other's numbers in the lanes of the mask.
    #[inline(always)]
    fn or(self, mask: Mask<S>, other: Self) -> Self {
        Vector {
            simd: self.simd,
            mantissas: mask.select(other.mantissas, self.mantissas),
            exponents: mask.select(other.exponents, self.exponents),
        }
    }

    /// Without a value in the other lanes.
    #[inline(always)]
    pub fn only_in(self, lanes: Mask<S>) -> Self {
        Vector::splat(self.simd, Wide::ABSENT).or(lanes, self)
    }

    #[inline(always)]
    pub fn is_absent(self) -> Mask<S> {
        self.mantissas.is_nan()
    }

    #[inline(always)]
    pub fn holds(self) -> Mask<S> {
        self.mantissas.abs().simd_gt(0.0)
    }

    #[inline(always)]
    pub fn is_ordinary(self, may_be_integers: bool) -> Mask<S> {
        let sizes = self.mantissas.abs();
        let is_in_range = self.exponents.abs().simd_lt(LARGEST_EXPONENT) | sizes.simd_eq(0.0);
        if !may_be_integers {
            return is_in_range;
        }
        let is_long = self.exponents.simd_eq(0.0) & sizes.simd_ge(EXACT_FLOATS);
        is_in_range & !is_long & !self.exponents.simd_gt(0.0)
    }
}

/// Gives each vector of the cells what `compute` makes of its first lane and its old cells. That also marks some lanes, and this counts them.
#[inline(always)]
pub fn update<S: Simd>(
    simd: S,
    cells: &mut [Wide],
    mut compute: impl FnMut(usize, Vector<S>) -> (Vector<S>, Mask<S>),
) -> u64 {
    // The last vector overlaps the one before it, so it is computed first and stored last.
    let last = cells.len().saturating_sub(Vector::<S>::LEN);
    let (end, marked) = compute(last, Vector::load(simd, &cells[last..]));
    let (mut start, mut count) = (0, 0);
    while start < last {
        let cells = &mut cells[start..start + Vector::<S>::LEN];
        let (vector, marked) = compute(start, Vector::load(simd, cells));
        vector.store(cells);
        count += marked.to_bitmask().count_ones();
        start += Vector::<S>::LEN;
    }
    end.store(&mut cells[last..]);
    let lanes = marked.to_bitmask() & ((1 << (cells.len() - last)) - 1);
    u64::from(count + (lanes >> (start - last)).count_ones())
}
