//! The two loops in which a recurrence under `min=` or `max=` spends its time, each as a single pass.

use super::super::cell::Operand;
use super::super::kernel::PLACES;
use super::super::total::Total;
use super::float::Float;
use super::totals::limit;
use dyna_core::program::{Combiner, Operator};

/// Gives each cell, if there are `cells`, the sum of two operands as a firing, and counts the firings.
/// `None` if some sum is out of the ordinary. The cells may then have taken the others in, which does no harm.
#[inline(always)]
pub fn rank_sums<F: Float>(
    total: &Total,
    cells: Option<&mut [F]>,
    left: &[F],
    right: Operand<F>,
    is_difference: bool,
) -> Option<u64> {
    let length = left.len();
    match right {
        Operand::Lanes(right) => {
            let right = &right[..length];
            rank(
                total,
                cells,
                length,
                #[inline(always)]
                |at| (left[at], right[at]),
            )
        }
        Operand::Same(&y) => {
            let y = if is_difference { -y } else { y };
            rank(
                total,
                cells,
                length,
                #[inline(always)]
                |at| (left[at], y),
            )
        }
    }
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "a zip would not be inlined into the vector code")]
fn rank<F: Float>(
    total: &Total,
    cells: Option<&mut [F]>,
    length: usize,
    pair: impl Fn(usize) -> (F, F),
) -> Option<u64> {
    let (limit, mut firings, mut holes) = (limit(total), F::Count::default(), F::Count::default());
    let mut sum = |(x, y): (F, F)| {
        firings += ((x + y).abs() < limit).into();
        x + y
    };
    match cells.map(|cells| &mut cells[..length]) {
        Some(cells) if total.combiner == Combiner::Apply(Operator::Min) => {
            for at in 0..length {
                cells[at] = cells[at].min(sum(pair(at)));
            }
        }
        Some(cells) => {
            for at in 0..length {
                cells[at] = cells[at].max(sum(pair(at)));
            }
        }
        None => {
            for at in 0..length {
                sum(pair(at));
            }
        }
    }
    if firings.into() < length as u64 {
        for at in 0..length {
            holes += (pair(at).0.is_nan() | pair(at).1.is_nan()).into();
        }
    }
    if firings.into() + holes.into() == length as u64 { Some(firings.into()) } else { None }
}

/// Makes each cell the better of itself and of the cell before it plus the cost, which must be finite.
#[inline(always)]
pub fn extend_by<F: Float>(cells: &mut [F], cost: F, is_min: bool, is_falling: bool) {
    if is_falling {
        cells.reverse();
    }
    if let Some(first) = cells.iter().position(|cell| !cell.is_nan()) {
        match is_min {
            true => prefix_scan(&mut cells[first..], cost, F::infinity(), |new, old| {
                if new < old { new } else { old }
            }),
            false => prefix_scan(&mut cells[first..], cost, F::neg_infinity(), |new, old| {
                if new > old { new } else { old }
            }),
        }
    }
    if is_falling {
        cells.reverse();
    }
}

/// One pass takes the best of each 4 neighbours, and the next takes 4 of those, and the finished cell 16 lanes
/// back. So 16 lanes at a time wait for one addition. `better` keeps its second operand against a NaN.
#[inline(always)]
fn prefix_scan<F: Float>(cells: &mut [F], cost: F, worst: F, better: impl Fn(F, F) -> F) {
    const WIDTH: usize = 16;
    const BEHIND: usize = WIDTH - 4;
    let (length, times) = (cells.len(), |count: u8| F::rounded(count.into()) * cost);
    let one_by_one = |cells: &mut [F], from: usize, to: usize| {
        let mut latest = cells[from - 1];
        for cell in &mut cells[from..to] {
            latest = better(*cell, latest + cost);
            *cell = latest;
        }
    };
    one_by_one(cells, 1, length.min(WIDTH));
    let Some(&(mut latest)) = cells.first_chunk::<WIDTH>() else { return };
    let (whole, mut fours) = (length / WIDTH * WIDTH, [F::zero(); PLACES + BEHIND]);
    for start in (WIDTH..whole).step_by(PLACES) {
        let count = PLACES.min(whole - start);
        let back = |steps: usize| &cells[start - BEHIND - steps..][..count + BEHIND];
        let (fours, [here, one, two, three]) =
            (&mut fours[..count + BEHIND], [back(0), back(1), back(2), back(3)]);
        for at in 0..count + BEHIND {
            let near = better(one[at] + cost, better(here[at], worst));
            fours[at] = better(three[at] + times(3), better(two[at] + times(2), near));
        }
        for (block, out) in
            cells[start..start + count].as_chunks_mut::<WIDTH>().0.iter_mut().enumerate()
        {
            let fours: &[F; WIDTH + BEHIND] =
                fours[block * WIDTH..].first_chunk().expect("the buffer covers each block");
            for at in 0..WIDTH {
                let near = better(fours[at + 8] + times(4), fours[at + 12]);
                let far = better(fours[at] + times(12), fours[at + 4] + times(8));
                latest[at] = better(latest[at] + times(16), better(near, far));
            }
            *out = latest;
        }
    }
    one_by_one(cells, whole, length);
}
