//! Adds rows of floats to their items. A NaN is no firing.

use super::super::total::{Tally, Total};
use super::exact;
use super::float::Float;
use dyna_core::arithmetic::functions::log_add_exp;
use dyna_core::program::{Combiner, Operator};

/// The combiners that have loops of their own, and all the others.
#[derive(Clone, Copy, PartialEq)]
enum Case {
    Sum,
    Min,
    Max,
    Only,
    Other,
}

/// Runs the body with `$case` as a constant, so that its loops are compiled once for each case.
macro_rules! specialized {
    ($total:ident, $case:ident, $body:expr) => {
        specialized!($total, $case, $body, Combiner::Apply(Operator::Add) => Sum, Combiner::Apply(Operator::Min) => Min,
            Combiner::Apply(Operator::Max) => Max, Combiner::Only => Only, _ => Other)
    };
    ($total:ident, $case:ident, $body:expr, $($combiner:pat => $name:ident),*) => {
        match $total.combiner {
            $($combiner => {
                let $case = Case::$name;
                $body
            })*
        }
    };
}

/// A [`Tally`] of one chunk, in counters as wide as its lanes.
struct Counts<F: Float> {
    firings: F::Count,
    spoiled: F::Count,
}

impl<F: Float> Default for Counts<F> {
    #[inline(always)]
    fn default() -> Self {
        Counts { firings: Default::default(), spoiled: Default::default() }
    }
}

impl<F: Float> Counts<F> {
    #[inline(always)]
    fn add_to(self, tally: &mut Tally) {
        tally.firings += self.firings.into();
        tally.spoiled += self.spoiled.into();
    }
}

#[inline(always)]
pub fn count_values<F: Float>(cells: &[F]) -> u64 {
    let mut count = F::Count::default();
    for cell in cells {
        count += (!cell.is_nan()).into();
    }
    count.into()
}

/// As `position`, but it passes over a block of values at a time.
#[inline(always)]
pub fn first_place<F: Float>(values: &[F], test: impl Fn(F) -> bool) -> Option<usize> {
    const BLOCK: usize = 8;
    let mut start = 0;
    for block in values.as_chunks::<BLOCK>().0 {
        let mut is_found = false;
        for &value in block {
            is_found |= test(value);
        }
        if is_found {
            break;
        }
        start += BLOCK;
    }
    while start < values.len() && !test(values[start]) {
        start += 1;
    }
    Some(start).filter(|&place| place < values.len())
}

/// A sum that reaches this size may have been rounded, or may have overflowed.
#[inline(always)]
pub fn limit<F: Float>(total: &Total) -> F {
    if total.may_be_integers || F::IS_NARROW { F::EXACT } else { F::infinity() }
}

#[inline(always)]
fn add<F: Float>(total: &Total, case: Case, cell: &mut F, new: F, tally: &mut Counts<F>) {
    let (old, is_firing) = (*cell, !new.is_nan());
    tally.firings += is_firing.into();
    // These forms store without a mask, which some processors are slow at.
    *cell = match case {
        Case::Min => old.min(new),
        Case::Max => old.max(new),
        _ if old.is_nan() => new,
        Case::Sum => old + if is_firing { new } else { F::zero() },
        _ if !is_firing => old,
        Case::Only if old == new => old,
        Case::Only => F::NAN,
        Case::Other => in_full(total, old, new),
    };
    let is_spoiled = match case {
        Case::Min | Case::Max => false,
        Case::Sum => cell.is_nan() | (cell.abs() >= limit(total)),
        Case::Only | Case::Other => cell.is_nan(),
    };
    tally.spoiled += (is_firing & is_spoiled).into();
}

#[inline(never)]
fn in_full<F: Float>(total: &Total, old: F, new: F) -> F {
    if total.combiner == Combiner::Apply(Operator::LogAddExp) {
        return if F::IS_NARROW {
            F::NAN
        } else {
            F::rounded(log_add_exp(old.widened(), new.widened()))
        };
    }
    let both = exact(old, total.may_be_integers).zip(exact(new, total.may_be_integers));
    both.and_then(|(old, new)| F::holding(&total.both(&old, &new)?)).unwrap_or(F::NAN)
}

#[inline(always)]
pub fn add_to_row<F: Float>(total: &Total, cells: &mut [F], values: &[F], tally: &mut Tally) {
    let (mut counts, length) = (Counts::default(), values.len());
    let cells = &mut cells[..length];
    specialized!(total, case, {
        for at in 0..length {
            add(total, case, &mut cells[at], values[at], &mut counts);
        }
    });
    counts.add_to(tally);
}

#[inline(always)]
pub fn add_to_cell<F: Float>(total: &Total, cell: &mut F, values: &[F], tally: &mut Tally) {
    let sum = |of: fn(F) -> F| {
        folded(values, F::zero(), |sum, new| sum + if new.is_nan() { F::zero() } else { of(new) })
    };
    // A comparison with NaN keeps the old value.
    let greatest =
        || folded(values, F::neg_infinity(), |old, new| if new > old { new } else { old });
    let all = match total.combiner {
        Combiner::Apply(Operator::Add) => {
            // Each partial sum of integers is exact if the sum of their sizes is.
            tally.spoiled += u64::from(
                (total.may_be_integers || F::IS_NARROW) && sum(|value| value.abs()) >= F::EXACT,
            );
            sum(|value| value)
        }
        Combiner::Apply(Operator::Min) => {
            folded(values, F::infinity(), |old, new| if new < old { new } else { old })
        }
        Combiner::Apply(Operator::Max) => greatest(),
        Combiner::Apply(Operator::LogAddExp)
            if let top = greatest()
                && top.is_finite()
                && !F::IS_NARROW =>
        {
            top + values
                .iter()
                .filter(|value| !value.is_nan())
                .map(|&value| (value - top).exp())
                .fold(F::zero(), F::add)
                .ln()
        }
        _ => {
            let mut counts = Counts::default();
            values.iter().for_each(|&value| add(total, Case::Other, cell, value, &mut counts));
            return counts.add_to(tally);
        }
    };
    let mut last = Tally::default();
    add_to_row(total, std::slice::from_mut(cell), &[all], &mut last);
    tally.firings += count_values(values);
    tally.spoiled += last.spoiled + u64::from(all.is_nan());
}

/// Combines the values. The loop keeps several totals side by side, since a single one cannot be vectorized.
#[inline(always)]
fn folded<F: Float>(values: &[F], start: F, add: impl Fn(F, F) -> F) -> F {
    const WIDTH: usize = 16;
    let (chunks, rest) = values.as_chunks::<WIDTH>();
    let mut totals = [start; WIDTH];
    for chunk in chunks {
        for at in 0..WIDTH {
            totals[at] = add(totals[at], chunk[at]);
        }
    }
    // Infinities of both signs give a NaN, which must not be taken for a missing value.
    let is_lost = totals.iter().any(|total| total.is_nan());
    let mut total = start;
    for &new in &totals {
        total = add(total, new);
    }
    for &new in rest {
        total = add(total, new);
    }
    if is_lost { F::NAN } else { total }
}

/// To each cell, the cell before it plus a cost, after `choose` between that and a rival. The latest
/// stays in a register, since the wait for it is all that such a loop takes.
#[inline(always)]
pub fn scan<'a, F: Float + 'a>(
    total: &Total,
    mut latest: F,
    row: impl Iterator<Item = (&'a mut F, (&'a F, &'a F))>,
    choose: impl Fn(F, F) -> F,
) -> Tally {
    let (mut tally, limit) = (Counts::<F>::default(), limit(total));
    specialized!(total, case, {
        for (cell, (&cost, &rival)) in row {
            let value = choose(latest + cost, rival);
            let is_ordinary = value.abs() < limit;
            if !matches!(case, Case::Min | Case::Max) | !is_ordinary | cell.is_nan() {
                std::hint::cold_path();
                let are_finite = latest.is_finite() && cost.is_finite();
                let is_lost =
                    value.is_nan() && !latest.is_nan() && !cost.is_nan() && !rival.is_nan();
                tally.spoiled += (is_lost || (are_finite && (latest + cost).abs() >= limit)).into();
                add(total, case, cell, value, &mut tally);
                latest = *cell;
            } else {
                let wins = if case == Case::Min { value < *cell } else { value > *cell };
                latest = if wins { value } else { *cell };
                *cell = latest;
                tally.firings += true.into();
            }
        }
    });
    Tally { firings: tally.firings.into(), spoiled: tally.spoiled.into() }
}

/// A rising [`scan`] under `min=` or `max=`, if every cell and cost is ordinary.
///
/// Rounding keeps the order of numbers, so `min(a, b) + c` equals `min(a + c, b + c)` to the last digit. A block of cells can thus
/// compare among themselves, while the value from before the block only waits for additions.
#[inline(always)]
pub fn scan_in_blocks<F: Float>(
    total: &Total,
    before: F,
    cells: &mut [F],
    costs: &[F],
) -> Option<Tally> {
    let (length, costs) = (cells.len(), &costs[..cells.len()]);
    // No sum of that many such numbers reaches the limit.
    let small = limit::<F>(total).min(F::max_value()) / F::rounded(length as f64 + 2.0);
    let mut ordinary = F::Count::default();
    for at in 0..length {
        ordinary += ((cells[at].abs() < small) & (costs[at].abs() < small)).into();
    }
    if ordinary.into() != length as u64 || before.abs() >= small {
        return None;
    }
    // A NaN from before the cells loses every comparison.
    match total.combiner {
        Combiner::Apply(Operator::Min) => {
            in_blocks(before, cells, costs, |new, old| if new < old { new } else { old })
        }
        Combiner::Apply(Operator::Max) => {
            in_blocks(before, cells, costs, |new, old| if new > old { new } else { old })
        }
        _ => return None,
    }
    Some(Tally { firings: length as u64 - u64::from(before.is_nan()), spoiled: 0 })
}

#[inline(always)]
fn in_blocks<F: Float>(mut latest: F, cells: &mut [F], costs: &[F], better: impl Fn(F, F) -> F) {
    const BLOCK: usize = 8;
    let (blocks, rest) = cells.as_chunks_mut::<BLOCK>();
    let (block_costs, other_costs) = costs.as_chunks::<BLOCK>();
    for number in 0..blocks.len() {
        let (block, costs) = (&mut blocks[number], &block_costs[number]);
        let (mut from_before, mut from_within) = (latest, block[0]);
        for at in 0..BLOCK {
            from_before += costs[at];
            if at > 0 {
                from_within = better(from_within + costs[at], block[at]);
            }
            block[at] = better(from_before, from_within);
        }
        latest = block[BLOCK - 1];
    }
    for at in 0..rest.len() {
        latest = better(latest + other_costs[at], rest[at]);
        rest[at] = latest;
    }
}
