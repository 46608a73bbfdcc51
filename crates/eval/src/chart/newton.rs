//! Newton's method for a cycle `x = f(x)` (Esparza, Kiefer and Luttenberger 2010).
//!
//! Each step solves the linear system `(I - J) δ = f(x) - x`, where `J` holds the slopes of `f`. A
//! linear cycle is solved by the first step, and the next only mend its rounding. The system also has
//! a solution where the sum diverges: `x = 1 + 2x` gives -1. The sum converges when elimination on
//! `I - |J|` meets only positive pivots, so that is tested first.

use std::collections::{BTreeMap, BTreeSet};

use super::cycle::{Cycle, is_close};
use super::{Chart, ItemId};
use crate::Failure;
use crate::value::{Numeric, Value};
use dyna_core::program::Aggregator;

/// A double root gains one bit a step.
const MOST_STEPS: usize = 100;
/// A relative nudge, for slopes. The error of a central difference is about its square.
const NUDGE: f64 = 1e-5;
/// Multiplications in one elimination, about a second's worth.
const MOST_WORK: u64 = 50_000_000;

pub enum Newton {
    Solved,
    /// No slope is negative, and together they gain.
    Expanding,
    Undecided,
}

type Matrix = Vec<BTreeMap<usize, f64>>;

impl<N: Numeric> Chart<'_, N> {
    /// Leaves the values as they were, unless it finds the solution.
    pub(super) fn newton(&mut self, cycle: &Cycle<N>) -> Result<Newton, Failure> {
        let members = 0..cycle.places.len();
        let start: Vec<_> =
            members.clone().map(|member| self.items[cycle.item(member)].total.clone()).collect();
        let floats: Option<Vec<_>> =
            members.clone().map(|member| self.float(cycle.item(member))).collect();
        let outcome =
            floats.and_then(|floats| self.approach(cycle, floats)).unwrap_or(Newton::Undecided);
        if !matches!(outcome, Newton::Solved) {
            members.for_each(|member| self.items[cycle.item(member)].total = start[member].clone());
        }
        self.check_limits(self.items[cycle.item(0)].relation as usize)?;
        Ok(outcome)
    }

    fn approach(&mut self, cycle: &Cycle<N>, mut x: Vec<f64>) -> Option<Newton> {
        for _ in 0..MOST_STEPS {
            let image = self.image(cycle, &x)?;
            if x.iter()
                .zip(&image)
                .all(|(own, next)| (own - next).abs() <= 2.0 * f64::EPSILON * own.abs())
            {
                break;
            }
            let slopes = self.slopes(cycle, &image)?;
            let residual: Vec<_> = image.iter().zip(&x).map(|(next, own)| next - own).collect();
            let is_monotone = slopes.iter().flat_map(BTreeMap::values).all(|&slope| slope >= 0.0);
            let mut work = 0;
            let mut step = solve(&slopes, f64::abs, &residual, &mut work);
            if !is_monotone && step.is_some() {
                step = solve(&slopes, |slope| slope, &residual, &mut work);
            }
            self.steps += work / 8;
            match step {
                Some(step) => x.iter_mut().zip(step).for_each(|(own, step)| *own += step),
                // At a double root the last pivot is zero.
                None if x.iter().zip(&image).all(|(&own, &next)| is_close(own, next)) => break,
                None if is_monotone && work <= MOST_WORK => return Some(Newton::Expanding),
                None => return None,
            }
        }
        // So flat an equation has many solutions in floating point. The shortest is what was meant.
        let rounded = |digits: usize| {
            x.iter().map(|own| format!("{own:.digits$e}").parse().unwrap_or(*own)).collect()
        };
        for (candidate, tolerance) in [(rounded(5), 2.0), (rounded(9), 2.0), (x.clone(), 64.0)] {
            let candidate: Vec<f64> = candidate;
            let image = self.image(cycle, &candidate)?;
            if candidate
                .iter()
                .zip(image)
                .all(|(own, next)| (own - next).abs() <= tolerance * f64::EPSILON * own.abs())
            {
                return Some(Newton::Solved);
            }
        }
        None
    }

    fn set(&mut self, item: ItemId, value: f64) {
        if let Some(total) = &mut self.items[item].total {
            total.value = Value::Number(N::rough(value));
        }
    }

    /// Gives the items the values `x`, and works out `f(x)`.
    fn image(&mut self, cycle: &Cycle<N>, x: &[f64]) -> Option<Vec<f64>> {
        if !x.iter().all(|own| own.is_finite()) {
            return None;
        }
        x.iter().enumerate().for_each(|(member, &own)| self.set(cycle.item(member), own));
        let next = |&place: &u32| {
            Some(self.total(cycle.graph, place, false)?.value.as_number(self.store)?.float())
        };
        cycle.places.iter().map(next).collect()
    }

    /// Of a sum, every firing counts. Of any other aggregator, the one that gives the item its value.
    fn slopes(&mut self, cycle: &Cycle<N>, image: &[f64]) -> Option<Matrix> {
        let mut rows = vec![BTreeMap::new(); image.len()];
        for (member, row) in rows.iter_mut().enumerate() {
            let is_sum = self.aggregator(cycle, member) == Aggregator::Sum;
            for &firing in cycle.graph.sources.of(cycle.places[member]) {
                let Some(own) = self.firing_value(cycle, firing) else { continue };
                if !is_sum && own != image[member] {
                    continue;
                }
                for item in BTreeSet::from_iter(cycle.graph.recursion.reads(firing)) {
                    let item = *item;
                    let Some(column) = cycle.member(self.items[item].place) else { continue };
                    let middle = self.float(item)?;
                    let nudge = NUDGE * if middle == 0.0 { 1.0 } else { middle.abs() };
                    let [below, above] = [middle - nudge, middle + nudge].map(|nudged| {
                        self.set(item, nudged);
                        self.firing_value(cycle, firing)
                    });
                    self.set(item, middle);
                    *row.entry(column).or_default() +=
                        (above? - below?) / ((middle + nudge) - (middle - nudge));
                    self.steps += 1;
                }
                if !is_sum {
                    break;
                }
            }
        }
        Some(rows)
    }

    fn firing_value(&mut self, cycle: &Cycle<N>, firing: u32) -> Option<f64> {
        Some(
            self.contribution(cycle.graph.recursion, firing, false)?
                .value
                .as_number(self.store)?
                .float(),
        )
    }
}

/// Solves `(I - J) δ = residual` by sparse Gaussian elimination, unless a pivot is not positive.
/// Each entry of `J` is a slope put through `entry`.
fn solve(
    slopes: &Matrix,
    entry: fn(f64) -> f64,
    residual: &[f64],
    work: &mut u64,
) -> Option<Vec<f64>> {
    // Below this a pivot cannot be told from zero, since the slopes are differences.
    const LEAST_PIVOT: f64 = 1e-10;
    // Each row of the upper triangle, divided by its pivot, and its right-hand side.
    let mut upper: Vec<(Vec<(usize, f64)>, f64)> = Vec::with_capacity(slopes.len());
    for (at, slopes) in slopes.iter().enumerate() {
        let mut row: BTreeMap<_, _> =
            slopes.iter().map(|(&column, &slope)| (column, -entry(slope))).collect();
        *row.entry(at).or_default() += 1.0;
        let mut right = residual[at];
        let pivot = loop {
            let (column, factor) = row.pop_first()?;
            if column == at {
                break factor;
            }
            let (earlier, earlier_right) = &upper[column];
            earlier
                .iter()
                .for_each(|&(column, value)| *row.entry(column).or_default() -= factor * value);
            right -= factor * earlier_right;
            *work += 1 + earlier.len() as u64;
        };
        if pivot < LEAST_PIVOT || *work > MOST_WORK {
            return None;
        }
        upper.push((
            row.into_iter().map(|(column, value)| (column, value / pivot)).collect(),
            right / pivot,
        ));
    }
    let mut step = vec![0.0; upper.len()];
    for (at, (row, right)) in upper.iter().enumerate().rev() {
        step[at] = right - row.iter().map(|&(column, value)| value * step[column]).sum::<f64>();
    }
    Some(step)
}
