//! A running minimum or maximum along a row, with a cost for each step, in vector registers.
//!
//! Within a vector each lane takes in the lane 1, 2, 4 and 8 places before it (Hillis and Steele 1986). Then every lane takes in
//! the last lane of the vector before, which is all that one vector has to wait for.

use fearless_simd::{Level, dispatch, prelude::*};

use super::float::Float;

/// Makes each cell the better of itself and of the cell before it plus the cost, which must be finite. Says whether
/// every value is then small enough to be exact.
pub fn extend_by<F: Float>(cells: &mut [F], cost: F, is_min: bool, is_falling: bool) -> bool {
    let mut is_exact = true;
    if is_falling {
        cells.reverse();
    }
    if let Some(first) = cells.iter().position(|cell| !cell.is_nan()) {
        let cells = &mut cells[first..];
        is_exact = match is_min {
            true => {
                dispatch!(Level::new(), simd => scan::<_, F, F::Native<_>, true>(simd, cells, cost))
            }
            false => {
                dispatch!(Level::new(), simd => scan::<_, F, F::Native<_>, false>(simd, cells, cost))
            }
        };
    }
    if is_falling {
        cells.reverse();
    }
    is_exact
}

#[inline(always)]
fn better<S: Simd, V: SimdFloat<S>, const IS_MIN: bool>(left: V, right: V) -> V {
    if IS_MIN { left.min(right) } else { left.max(right) }
}

/// The first cell must have a value.
#[inline(always)]
fn scan<S: Simd, F: Float, V: SimdFloat<S, Element = F>, const IS_MIN: bool>(
    simd: S,
    cells: &mut [F],
    cost: F,
) -> bool {
    let worst = if IS_MIN { F::infinity() } else { F::neg_infinity() };
    let (nothing, step) = (V::splat(simd, worst), V::splat(simd, cost));
    let ramp = step * V::from_slice(simd, &F::COUNTING[..V::LEN]);
    let (mut before, whole) = (nothing, cells.len() / V::LEN * V::LEN);
    let mut largest = V::splat(simd, cells[0].abs());
    for start in (0..whole).step_by(V::LEN) {
        let cells = &mut cells[start..start + V::LEN];
        let given = V::from_slice(simd, cells);
        let mut best = if IS_MIN { given.min_precise(nothing) } else { given.max_precise(nothing) };
        macro_rules! take_in {
            ($($distance:literal),*) => {$(
                if $distance < V::LEN {
                    let earlier = best.shift_elements_right::<$distance>(worst);
                    best = better::<S, V, IS_MIN>(best, earlier + step * F::rounded(f64::from($distance)));
                }
            )*};
        }
        take_in!(1, 2, 4, 8);
        let result = better::<S, V, IS_MIN>(best, before + ramp);
        result.store_slice(cells);
        largest = largest.max(result.abs());
        before = better::<S, V, IS_MIN>(
            V::splat(simd, best[V::LEN - 1]),
            before + V::splat(simd, ramp[V::LEN - 1]),
        );
    }
    let (mut latest, mut is_exact) =
        (cells[whole.max(1) - 1], largest.simd_lt(F::EXACT).all_true());
    for cell in &mut cells[whole.max(1)..] {
        latest = if if IS_MIN { *cell < latest + cost } else { *cell > latest + cost } {
            *cell
        } else {
            latest + cost
        };
        *cell = latest;
        is_exact &= latest.abs() < F::EXACT;
    }
    is_exact
}
