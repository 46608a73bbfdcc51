//! The inner loops of a [product](super::super::product) over wide cells, which is always a sum.
//!
//! ```text
//! for X, for Y:   alpha[T, Y] += alpha[T-1, X] * trans[X, Y] * emit[Y, w]      a column, a matrix, and a steady row
//! ```
//!
//! A hopeful pass goes down the rows twice: for each lane's greatest exponent, and then for the sum of its mantissas at that
//! exponent. The factors that are the same in every row are multiplied in afterwards. A careful pass takes one row at a time.

use fearless_simd::{Level, dispatch, prelude::*};
use smallvec::SmallVec;

use super::super::cell::{Cell, Operand};
use super::super::product::{Pass, Strip, cells_of};
use super::vector::{Mask, Vector, update};
use super::{BIAS, INTEGER_BITS, NO_EXPONENT, Wide, lanes};

const ONE: Wide = Wide::ONE;
/// So many rows or lanes need no memory from the heap.
const BLOCK: usize = 64;

/// Gives the number of firings. `None` if some result is out of the ordinary, and the head is then as it was.
///
/// # Safety
/// The pass's pointers must be valid, as its type says.
#[inline(never)]
pub unsafe fn multiply(pass: &Pass<Wide>) -> Option<u64> {
    // SAFETY: both are valid for the lanes, and the sums are in a buffer of their own.
    let sums = unsafe {
        let sums = std::slice::from_raw_parts_mut(pass.sums, pass.lanes);
        match pass.head {
            Some(head) => sums.copy_from_slice(std::slice::from_raw_parts(head, pass.lanes)),
            None => sums.fill(Wide::ABSENT),
        }
        sums
    };
    let mut matrices = pass.strips().filter(|strip| strip.has_lanes() && strip.down != 0);
    let may_hope = pass.rows > 1 && !pass.is_careful && pass.lanes >= 8;
    let firings = if may_hope && let (Some(&matrix), None) = (matrices.next(), matrices.next()) {
        hopeful(pass, matrix, sums)?
    } else {
        careful(pass, sums)?
    };
    if let Some(head) = pass.head {
        // SAFETY: as above.
        unsafe { head.copy_from_nonoverlapping(sums.as_ptr(), pass.lanes) };
    }
    Some(firings)
}

/// Adds the product of the strips in each row to the sums, and gives the number of firings.
fn careful(pass: &Pass<Wide>, sums: &mut [Wide]) -> Option<u64> {
    dispatch!(Level::new(), simd => add_rows(simd, pass, sums))
}

#[inline(always)]
fn add_rows<S: Simd>(simd: S, pass: &Pass<Wide>, sums: &mut [Wide]) -> Option<u64> {
    let Pass { factors: (first, second, third), may_be_integers, .. } = *pass;
    let (mut firings, mut is_unusual) = (0, Mask::<S>::splat(simd, false));
    for row in 0..pass.rows {
        let operand = |strip: Strip<Wide>| match cells_of(pass, &strip, row) {
            cells if strip.has_lanes() => Operand::Lanes(cells),
            cells => Operand::Same(&cells[0]),
        };
        let (first, mut others) = (operand(first), [Some(operand(second)), third.map(operand)]);
        // A lone factor comes with a 1.
        if !may_be_integers && matches!(others, [Some(Operand::Same(&ONE)), None]) {
            others[0] = None;
        }
        firings += update(
            simd,
            sums,
            #[inline(always)]
            |start, old| {
                let mut product = lanes::load(simd, &first, start);
                for other in &others {
                    let Some(other) = other else { break };
                    let factor = lanes::load(simd, other, start);
                    let is_hole = product.is_absent() | factor.is_absent();
                    product = product.times(factor);
                    is_unusual |= !(is_hole | product.is_ordinary(may_be_integers));
                }
                let sum = old.with(product);
                is_unusual |= !(product.is_absent() | sum.is_ordinary(may_be_integers));
                (sum, !product.is_absent())
            },
        );
    }
    if is_unusual.any_true() { None } else { Some(firings) }
}

/// `None` if the matrix has a hole, or anything is infinite.
fn hopeful(pass: &Pass<Wide>, matrix: Strip<Wide>, sums: &mut [Wide]) -> Option<u64> {
    // Each row that has all its factors, with their product, which need not be normalized.
    let mut column: SmallVec<[(&[Wide], Wide); BLOCK]> = SmallVec::with_capacity(pass.rows);
    for row in 0..pass.rows {
        let (mut weight, mut is_hole) = (ONE, false);
        for strip in pass.strips().filter(|strip| !strip.has_lanes() && strip.down != 0) {
            let factor = cells_of(pass, strip, row)[0];
            is_hole |= factor.is_absent();
            weight.mantissa *= factor.mantissa;
            weight.exponent += factor.exponent;
        }
        if !is_hole {
            column.push((cells_of(pass, &matrix, row), weight));
        }
    }
    if column.is_empty() {
        return Some(0);
    }
    let mut totals: SmallVec<[Wide; BLOCK]> = SmallVec::from_elem(ONE, pass.lanes);
    let is_ordinary = dispatch!(Level::new(), simd => down_the_rows(simd, &column, &mut totals, pass.may_be_integers));
    if !is_ordinary {
        return None;
    }
    let mut steady = pass.strips().filter(|strip| strip.down == 0).copied();
    let second = steady.next().unwrap_or(Strip { first: &ONE, down: 0, across: 0 });
    let factors = (Strip { first: totals.as_ptr(), down: 0, across: 1 }, second, steady.next());
    Some(careful(&Pass { rows: 1, factors, ..*pass }, sums)? * column.len() as u64)
}

/// Gives each lane the sum of its cells times their weights.
#[inline(always)]
fn down_the_rows<S: Simd>(
    simd: S,
    column: &[(&[Wide], Wide)],
    totals: &mut [Wide],
    may_be_integers: bool,
) -> bool {
    let width = S::f64s::LEN;
    let mut is_ordinary = true;
    for start in (0..totals.len()).step_by(width).map(|start| start.min(column[0].0.len() - width))
    {
        let mut greatest = S::f64s::splat(simd, 4.0 * NO_EXPONENT);
        for &(cells, weight) in column {
            greatest = greatest
                .max(Vector::load(simd, &cells[start..][..width]).exponents + weight.exponent);
        }
        // The last bits of `power` are then those of a double's exponent.
        let offset = S::f64s::splat(simd, INTEGER_BITS + BIAS) - greatest;
        let mut sum = S::f64s::splat(simd, 0.0);
        for &(cells, weight) in column {
            let Vector { mantissas, exponents, .. } = Vector::load(simd, &cells[start..][..width]);
            let power = (exponents + weight.exponent + offset).max(INTEGER_BITS);
            sum += mantissas * weight.mantissa * S::f64s::from_bits(power.to_bits() << 52);
        }
        // Only a tiny sum is sure to have no integer in it.
        is_ordinary &=
            sum.is_finite().all_true() && (!may_be_integers || greatest.simd_lt(-256.0).all_true());
        Vector::new(simd, sum, greatest).store(&mut totals[start..]);
    }
    is_ordinary
}
