//! The inner loops of a [product](super::super::product).
//!
//! They take a vector of lanes at a time, and keep its totals in a register while they go down the rows. The last vector
//! overlaps the one before it. No lane branches. A *hopeful* pass takes every lane for an ordinary firing, and only notes the
//! extreme sizes of its results. If those show a hole, an infinity, an overflow or perhaps an underflow, a *careful* pass
//! tests and counts each lane.

use fearless_simd::{Level, dispatch, prelude::*};

use super::super::product::{Pass, Semiring, Strip};
use super::float::Float;

/// Gives the number of firings. `None` if a careful pass has found a result that a float does not hold, or if a hopeful pass
/// has found that it takes a careful one.
///
/// # Safety
/// The pass's pointers must be valid, as its type says.
#[inline]
pub unsafe fn multiply<F: Float>(pass: &Pass<F>) -> Option<u64> {
    let firings = match pass.semiring {
        Semiring::MinPlus => run::<F, { Semiring::MinPlus as u8 }>(pass),
        Semiring::MaxPlus => run::<F, { Semiring::MaxPlus as u8 }>(pass),
        Semiring::SumTimes => run::<F, { Semiring::SumTimes as u8 }>(pass),
    }?;
    if let (Semiring::SumTimes, Some(head)) = (pass.semiring, pass.head) {
        // SAFETY: both are valid for the lanes, and the sums are in a buffer of their own.
        unsafe { head.copy_from_nonoverlapping(pass.sums, pass.lanes) };
    }
    Some(firings)
}

/// Whether the second factor has lanes, and whether the third has.
type Shape = (bool, Option<bool>);

/// As constants, the semiring and the commonest shapes get loops of their own.
#[inline(never)]
fn run<F: Float, const SEMIRING: u8>(pass: &Pass<F>) -> Option<u64> {
    dispatch!(Level::new(), simd => in_any_shape::<_, F, SEMIRING>(simd, *pass))
}

#[inline(always)]
fn in_any_shape<S: Simd, F: Float, const SEMIRING: u8>(simd: S, pass: Pass<F>) -> Option<u64> {
    let (vectors, (_, second, third)) =
        (Vectors::<S, F::Native<S>, SEMIRING>::new(simd, &pass), pass.factors);
    let shape = (second.has_lanes(), third.map(|third| third.has_lanes()));
    match (pass.is_careful, pass.rows, shape) {
        _ if pass.lanes < F::Native::<S>::LEN => vectors.careful(pass.lanes, shape),
        (true, ..) => vectors.careful(F::Native::<S>::LEN, shape),
        (false, 1, (false, None)) => vectors.hopeful(1, (false, None)),
        (false, 1, (true, None)) => vectors.hopeful(1, (true, None)),
        (false, 1, shape) => vectors.hopeful(1, shape),
        (false, rows, (false, third)) => vectors.hopeful(rows, (false, third)),
        (false, rows, shape) => vectors.hopeful(rows, shape),
    }
}

struct Vectors<'a, S: Simd, V: SimdFloat<S>, const SEMIRING: u8> {
    simd: S,
    pass: &'a Pass<V::Element>,
    /// A result of this size may have been rounded, or may have overflowed.
    limit: V,
    /// A product below this size may have underflowed.
    least: V,
}

impl<'a, S: Simd, F: Float, V: SimdFloat<S, Element = F>, const SEMIRING: u8>
    Vectors<'a, S, V, SEMIRING>
{
    const IS_SUM: bool = SEMIRING == Semiring::SumTimes as u8;
    const IS_MIN: bool = SEMIRING == Semiring::MinPlus as u8;

    #[inline(always)]
    fn new(simd: S, pass: &'a Pass<F>) -> Self {
        let limit = if pass.may_be_integers || F::IS_NARROW { F::EXACT } else { F::infinity() };
        Vectors {
            simd,
            pass,
            limit: V::splat(simd, limit),
            least: V::splat(simd, F::min_positive_value()),
        }
    }

    #[inline(always)]
    fn times(x: V, y: V) -> V {
        if Self::IS_SUM { x * y } else { x + y }
    }

    /// A NaN on either side is no value.
    #[inline(always)]
    fn plus(total: V, value: V) -> V {
        // With `total` first, the compiler makes a masked store of a minimum or a maximum, which is very slow on AMD's Zen 3.
        if Self::IS_SUM {
            total.is_nan().select(value, value.is_nan().select(total, total + value))
        } else if Self::IS_MIN {
            value.min_precise(total)
        } else {
            value.max_precise(total)
        }
    }

    #[inline(always)]
    fn hopeful(&self, rows: usize, shape: Shape) -> Option<u64> {
        let (lanes, last) = (self.pass.lanes, self.pass.lanes - V::LEN);
        let mut sizes = Sizes { largest: words(self.least), smallest: words(self.least) };
        // The vectors at the ends overlap others. They are stored last, since a load must wait for a store that it overlaps.
        let mut ends = [(last, self.hopeful_total(last, rows, shape, &mut sizes)); 2];
        // A store that spans two lines of the cache takes twice as long.
        let mut start = self
            .pass
            .head
            .filter(|_| rows == 1 && !Self::IS_SUM)
            .map_or(0, |head| head.align_offset(size_of::<V>()).min(V::LEN));
        if start > 0 {
            ends[0] = (0, self.hopeful_total(0, rows, shape, &mut sizes));
        }
        while start < last {
            self.store(self.hopeful_total(start, rows, shape, &mut sizes), start, V::LEN);
            start += V::LEN;
        }
        for (start, total) in ends {
            self.store(total, start, V::LEN);
        }
        let is_ordinary = floats::<S, V>(sizes.largest).simd_lt(self.limit).all_true()
            && (!Self::IS_SUM || floats::<S, V>(sizes.smallest).simd_ge(self.least).all_true());
        Some((lanes * rows) as u64).filter(|_| is_ordinary)
    }

    #[inline(always)]
    fn hopeful_total(
        &self,
        start: usize,
        rows: usize,
        (second, third): Shape,
        sizes: &mut Sizes<S>,
    ) -> V {
        let cells = self.cells(start, V::LEN);
        // `Option::zip` is not always inlined.
        let z = match (self.pass.factors.2, third) {
            (Some(z), Some(has_lanes)) => Some((z, has_lanes)),
            _ => None,
        };
        if Self::IS_SUM {
            let mut total = cells.is_nan().select(V::splat(self.simd, F::neg_zero()), cells);
            for row in 0..rows {
                let value = self.hopeful_product((row, start), second, z, sizes);
                total = sizes.note(total + value);
            }
            return total;
        }
        // Rounding keeps the order of sums, so a factor that all the rows share is added only to the best of them.
        let (shared, own) =
            if matches!(z, Some((Strip { down: 0, .. }, _))) { (z, None) } else { (None, z) };
        let mut best = self.hopeful_product((0, start), second, own, sizes);
        for row in 1..rows {
            let value = self.hopeful_product((row, start), second, own, sizes);
            best = if Self::IS_MIN { best.min(value) } else { best.max(value) };
        }
        if let Some((z, has_lanes)) = shared {
            best = sizes.note(best + self.load(z, has_lanes, (0, start, V::LEN)));
        }
        Self::plus(cells, best)
    }

    /// The first two factors, and the third if it is given. Each flag says whether a factor has lanes.
    #[inline(always)]
    fn hopeful_product(
        &self,
        (row, start): (usize, usize),
        second: bool,
        third: Option<(Strip<F>, bool)>,
        sizes: &mut Sizes<S>,
    ) -> V {
        let ((x, y, _), place) = (self.pass.factors, (row, start, V::LEN));
        let value = sizes.note(Self::times(self.load(x, true, place), self.load(y, second, place)));
        match third {
            Some((z, has_lanes)) => sizes.note(Self::times(value, self.load(z, has_lanes, place))),
            None => value,
        }
    }

    /// The width is that of a vector, unless the row is shorter.
    #[inline(always)]
    fn careful(&self, width: usize, (second, third): Shape) -> Option<u64> {
        let Pass { lanes, rows, factors: (x, y, z), .. } = *self.pass;
        let (mut firings, mut odd, mut done) = (0, V::Mask::splat(self.simd, false), 0);
        while done < lanes {
            let start = done.min(lanes - width);
            let mut total = self.cells(start, width);
            for row in 0..rows {
                let place = (row, start, width);
                let mut value = self.tested_product(
                    self.load(x, true, place),
                    self.load(y, second, place),
                    &mut odd,
                );
                if let (Some(z), Some(has_lanes)) = (z, third) {
                    value = self.tested_product(value, self.load(z, has_lanes, place), &mut odd);
                }
                firings +=
                    u64::from(((!value.is_nan()).to_bitmask() >> (done - start)).count_ones());
                total = Self::plus(total, value);
                if Self::IS_SUM {
                    odd |= total.abs().simd_ge(self.limit);
                }
            }
            self.store(total, start, width);
            done += width;
        }
        Some(firings).filter(|_| odd.all_false())
    }

    /// Adds to `odd` the lanes whose product a float does not hold.
    #[inline(always)]
    fn tested_product(&self, x: V, y: V, odd: &mut V::Mask) -> V {
        let (product, zero) = (Self::times(x, y), V::splat(self.simd, F::zero()));
        let is_large = product.abs().simd_ge(self.limit);
        *odd |= match Self::IS_SUM {
            true => {
                is_large
                    | (x + y).is_infinite()
                    | (product.abs().simd_lt(self.least) & x.simd_ne(zero) & y.simd_ne(zero))
            }
            false => (is_large & x.is_finite() & y.is_finite()) | (x.is_infinite() & x.simd_eq(-y)),
        };
        product
    }

    #[inline(always)]
    fn cells(&self, start: usize, width: usize) -> V {
        match self.pass.head {
            Some(first) => self.load(Strip { first, down: 0, across: 1 }, true, (0, start, width)),
            None => V::splat(self.simd, F::NAN),
        }
    }

    /// A lane that two vectors share gets the same result twice, since sums do not go to the head at once.
    #[inline(always)]
    fn store(&self, totals: V, start: usize, width: usize) {
        if let Some(head) = self.pass.head {
            let out = if Self::IS_SUM { self.pass.sums } else { head };
            // SAFETY: these lanes lie within those of the pass.
            unsafe { out.add(start).copy_from_nonoverlapping(totals.as_slice().as_ptr(), width) };
        }
    }

    /// The lanes beyond the width have no value.
    #[inline(always)]
    fn load(
        &self,
        strip: Strip<F>,
        has_lanes: bool,
        (row, start, width): (usize, usize, usize),
    ) -> V {
        // SAFETY: a strip is valid for every row and lane of its pass.
        let cells = unsafe {
            let first = strip.first.offset(strip.down * row as isize);
            if !has_lanes {
                return V::splat(self.simd, first.read());
            }
            std::slice::from_raw_parts(first.add(start), width)
        };
        if width == V::LEN {
            return V::from_slice(self.simd, cells);
        }
        V::from_fn(
            self.simd,
            #[inline(always)]
            |lane| cells.get(lane).copied().unwrap_or(F::NAN),
        )
    }
}

/// As integers, the sizes of floats keep their order, and a NaN is the largest. A double is taken as two words, since AVX2 has no
/// maximum of 64 bits. Its upper word alone decides a comparison with a power of two or with infinity.
struct Sizes<S: Simd> {
    largest: S::u32s,
    smallest: S::u32s,
}

impl<S: Simd> Sizes<S> {
    #[inline(always)]
    fn note<V: SimdFloat<S>>(&mut self, result: V) -> V {
        let size = words(result.abs());
        self.largest = self.largest.max(size);
        self.smallest = self.smallest.min(size);
        result
    }
}

#[inline(always)]
fn words<S: Simd, V: SimdFloat<S>>(floats: V) -> S::u32s {
    S::u8s::from_slice(floats.token(), floats.bitcast::<V::ByteVector>().as_slice()).bitcast()
}

#[inline(always)]
fn floats<S: Simd, V: SimdFloat<S>>(words: S::u32s) -> V {
    V::ByteVector::from_slice(words.token(), words.bitcast::<S::u8s>().as_slice()).bitcast()
}
