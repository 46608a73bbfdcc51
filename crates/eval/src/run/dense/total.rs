//! Adds the values of firings to their items. A NaN is no firing.

use super::function::log_sum;
use dyna_core::program::Aggregator;
use dyna_loops::{Plan, TableId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Total {
    Sum,
    LogSum,
    Product,
    Min,
    Max,
    Only,
    Last,
}

/// Counts firings, and those that left their item without a value, as two values under `=` do.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub firings: u64,
    pub spoiled: u64,
}

/// Runs the body with `$total` as a constant, so that its loops are compiled for each common case.
macro_rules! specialized {
    ($total:ident, $body:expr) => {
        specialized!($total, $body, Sum, Min, Max, Only)
    };
    ($total:ident, $body:expr, $($case:ident),*) => {
        match $total {
            $(Total::$case => {
                let $total = Total::$case;
                $body
            })*
            _ => $body,
        }
    };
}

impl Total {
    pub fn of(plan: &Plan, id: TableId) -> Total {
        let table = &plan.tables[id];
        match table.aggregator {
            Aggregator::Sum if table.is_log => Total::LogSum,
            Aggregator::Sum => Total::Sum,
            Aggregator::Multiply if table.is_log => Total::Sum,
            Aggregator::Multiply => Total::Product,
            Aggregator::Min | Aggregator::All => Total::Min,
            Aggregator::Max | Aggregator::Any | Aggregator::Or => Total::Max,
            _ if plan.takes_one_value(id) => Total::Only,
            _ => Total::Last,
        }
    }

    /// Of two values that both are there.
    #[inline(always)]
    fn both(self, old: f64, new: f64) -> f64 {
        match self {
            Total::Sum => old + new,
            Total::Min if new < old => new,
            Total::Max if new > old => new,
            Total::Min | Total::Max => old,
            Total::Only if old == new => old,
            Total::Only => f64::NAN,
            Total::Last => new,
            Total::LogSum => log_sum(old, new),
            Total::Product if (old * new).abs() < f64::MIN_POSITIVE && old != 0.0 && new != 0.0 => {
                f64::NAN
            }
            Total::Product => old * new,
        }
    }

    #[inline(always)]
    pub fn add(self, cell: &mut f64, new: f64, tally: &mut Tally) {
        let (old, is_firing) = (*cell, !new.is_nan());
        tally.firings += u64::from(is_firing);
        // These forms store without a mask, which some processors are slow at.
        *cell = match self {
            Total::Min => old.min(new),
            Total::Max => old.max(new),
            _ if old.is_nan() => new,
            Total::Sum => old + if is_firing { new } else { 0.0 },
            _ if is_firing => self.both(old, new),
            _ => old,
        };
        let can_spoil = !matches!(self, Total::Min | Total::Max);
        tally.spoiled += u64::from(can_spoil & is_firing & cell.is_nan());
    }

    /// Each value to its own cell.
    #[inline(always)]
    pub fn add_to_row(self, cells: &mut [f64], values: &[f64], tally: &mut Tally) {
        let total = self;
        specialized!(total, {
            for (cell, &value) in cells.iter_mut().zip(values) {
                total.add(cell, value, tally);
            }
        });
    }

    /// All the values to one cell. At least one of them must be there.
    #[inline(always)]
    pub fn add_to_cell(self, cell: &mut f64, values: &[f64], tally: &mut Tally) {
        let total = match self {
            Total::Sum => folded(values, Total::Sum, 0.0),
            Total::Min => folded(values, Total::Min, f64::INFINITY),
            Total::Max => folded(values, Total::Max, f64::NEG_INFINITY),
            _ => return values.iter().for_each(|&value| self.add(cell, value, tally)),
        };
        let mut last = Tally::default();
        self.add(cell, total, &mut last);
        tally.firings += values.iter().map(|value| u64::from(!value.is_nan())).sum::<u64>();
        tally.spoiled += last.spoiled + u64::from(total.is_nan());
    }

    /// To each cell, the cell before it plus a cost, after `choose` between that and a rival. The
    /// latest stays in a register, since the wait for it is all that such a loop takes.
    #[inline(always)]
    pub fn scan<'a>(
        self,
        mut latest: f64,
        row: impl Iterator<Item = (&'a mut f64, (&'a f64, &'a f64))>,
        choose: impl Fn(f64, f64) -> f64,
    ) -> Tally {
        let (total, mut tally) = (self, Tally::default());
        specialized!(
            total,
            for (cell, (&cost, &rival)) in row {
                let value = choose(latest + cost, rival);
                if !matches!(total, Total::Min | Total::Max) | value.is_nan() | cell.is_nan() {
                    std::hint::cold_path();
                    if value.is_nan() && !latest.is_nan() && !cost.is_nan() && !rival.is_nan() {
                        tally.spoiled += 1;
                    }
                    total.add(cell, value, &mut tally);
                    latest = *cell;
                } else {
                    latest = total.both(*cell, value);
                    (*cell, tally.firings) = (latest, tally.firings + 1);
                }
            },
            Min,
            Max,
            Only
        );
        tally
    }
}

/// It keeps several totals side by side, since a single one cannot be vectorized.
#[inline(always)]
fn folded(values: &[f64], total: Total, start: f64) -> f64 {
    const WIDTH: usize = 8;
    // A comparison with NaN keeps the old value anyway.
    let add = |old, new: f64| {
        total.both(old, if total == Total::Sum && new.is_nan() { start } else { new })
    };
    let (chunks, rest) = values.as_chunks::<WIDTH>();
    let mut totals = [start; WIDTH];
    for chunk in chunks {
        totals = std::array::from_fn(|at| add(totals[at], chunk[at]));
    }
    let rest = rest.iter().fold(start, |old, &new| add(old, new));
    totals.into_iter().fold(rest, |old, new| total.both(old, new))
}
