//! Adds rows of floats to their items. A NaN is no firing.

use super::super::total::{Tally, Total};
use super::exact;
use dyna_core::arithmetic::EXACT_FLOATS;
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

/// A sum that reaches this size may have been rounded, or may have overflowed.
#[inline(always)]
fn limit(total: &Total) -> f64 {
    if total.may_be_integers { EXACT_FLOATS } else { f64::INFINITY }
}

#[inline(always)]
fn add(total: &Total, case: Case, cell: &mut f64, new: f64, tally: &mut Tally) {
    let (old, is_firing) = (*cell, !new.is_nan());
    tally.firings += u64::from(is_firing);
    // These forms store without a mask, which some processors are slow at.
    *cell = match case {
        Case::Min => old.min(new),
        Case::Max => old.max(new),
        _ if old.is_nan() => new,
        Case::Sum => old + if is_firing { new } else { 0.0 },
        _ if !is_firing => old,
        Case::Only if old == new => old,
        Case::Only => f64::NAN,
        Case::Other => in_full(total, old, new),
    };
    let is_spoiled = match case {
        Case::Min | Case::Max => false,
        Case::Sum => cell.is_nan() | (cell.abs() >= limit(total)),
        Case::Only | Case::Other => cell.is_nan(),
    };
    tally.spoiled += u64::from(is_firing & is_spoiled);
}

#[inline(never)]
fn in_full(total: &Total, old: f64, new: f64) -> f64 {
    if total.combiner == Combiner::Apply(Operator::LogAddExp) {
        return log_add_exp(old, new);
    }
    let both = exact(old, total.may_be_integers).zip(exact(new, total.may_be_integers));
    both.and_then(|(old, new)| total.both(&old, &new)?.as_exact_float()).unwrap_or(f64::NAN)
}

#[inline(always)]
pub fn add_to_row(total: &Total, cells: &mut [f64], values: &[f64], tally: &mut Tally) {
    specialized!(total, case, {
        for (cell, &value) in cells.iter_mut().zip(values) {
            add(total, case, cell, value, tally);
        }
    });
}

#[inline(always)]
pub fn add_to_cell(total: &Total, cell: &mut f64, values: &[f64], tally: &mut Tally) {
    let sum = |of: fn(f64) -> f64| {
        folded(values, 0.0, |sum, new| sum + if new.is_nan() { 0.0 } else { of(new) })
    };
    // A comparison with NaN keeps the old value.
    let greatest =
        || folded(values, f64::NEG_INFINITY, |old, new| if new > old { new } else { old });
    let all = match total.combiner {
        Combiner::Apply(Operator::Add) => {
            // Each partial sum of integers is exact if the sum of their sizes is.
            tally.spoiled += u64::from(total.may_be_integers && sum(f64::abs) >= EXACT_FLOATS);
            sum(|value| value)
        }
        Combiner::Apply(Operator::Min) => {
            folded(values, f64::INFINITY, |old, new| if new < old { new } else { old })
        }
        Combiner::Apply(Operator::Max) => greatest(),
        Combiner::Apply(Operator::LogAddExp)
            if let top = greatest()
                && top.is_finite() =>
        {
            top + values
                .iter()
                .filter(|value| !value.is_nan())
                .map(|value| (value - top).exp())
                .sum::<f64>()
                .ln()
        }
        _ => return values.iter().for_each(|&value| add(total, Case::Other, cell, value, tally)),
    };
    let mut last = Tally::default();
    add_to_row(total, std::slice::from_mut(cell), &[all], &mut last);
    tally.firings += values.iter().map(|value| u64::from(!value.is_nan())).sum::<u64>();
    tally.spoiled += last.spoiled + u64::from(all.is_nan());
}

/// Combines the values. The loop keeps several totals side by side, since a single one cannot be vectorized.
#[inline(always)]
fn folded(values: &[f64], start: f64, add: impl Fn(f64, f64) -> f64) -> f64 {
    const WIDTH: usize = 8;
    let (chunks, rest) = values.as_chunks::<WIDTH>();
    let mut totals = [start; WIDTH];
    for chunk in chunks {
        totals = std::array::from_fn(|at| add(totals[at], chunk[at]));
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
    if is_lost { f64::NAN } else { total }
}

/// To each cell, the cell before it plus a cost, after `choose` between that and a rival. The latest
/// stays in a register, since the wait for it is all that such a loop takes.
#[inline(always)]
pub fn scan<'a>(
    total: &Total,
    mut latest: f64,
    row: impl Iterator<Item = (&'a mut f64, (&'a f64, &'a f64))>,
    choose: impl Fn(f64, f64) -> f64,
) -> Tally {
    let (mut tally, limit) = (Tally::default(), limit(total));
    specialized!(total, case, {
        for (cell, (&cost, &rival)) in row {
            let value = choose(latest + cost, rival);
            let is_ordinary = value.abs() < limit;
            if !matches!(case, Case::Min | Case::Max) | !is_ordinary | cell.is_nan() {
                std::hint::cold_path();
                let are_finite = latest.is_finite() && cost.is_finite();
                let is_lost =
                    value.is_nan() && !latest.is_nan() && !cost.is_nan() && !rival.is_nan();
                tally.spoiled +=
                    u64::from(is_lost || (are_finite && (latest + cost).abs() >= limit));
                add(total, case, cell, value, &mut tally);
                latest = *cell;
            } else {
                let wins = if case == Case::Min { value < *cell } else { value > *cell };
                latest = if wins { value } else { *cell };
                (*cell, tally.firings) = (latest, tally.firings + 1);
            }
        }
    });
    tally
}
