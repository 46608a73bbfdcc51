//! Solves a large cycle of sums that is linear, as PageRank's is: `x = b + Ax`, where nothing in `A` or `b` is negative.
//!
//! Gauss–Seidel sweeps over a sparse matrix of doubles rise from zero. Once each sweep's change is a steady share `r` of the
//! one before, the rest of that geometric series is added at once (Aitken 1926). A solution without negative values proves that
//! the sum converges. Without one, the caller turns to the plain iteration, which can say what is wrong.

const MOST_SWEEPS: usize = 4000;
/// The relative change at which the sweeps stop: a few roundings.
const TOLERANCE: f64 = 4e-15;
/// A slower series magnifies those roundings too much.
const SLOWEST: f64 = 0.995;
/// Within these bounds, no product of a weight and a value leaves the range of doubles.
const WEIGHTS: std::ops::Range<f64> = 1e-50..1e50;
const VALUES: std::ops::Range<f64> = 1e-250..1e250;

/// One term of `Ax`.
#[derive(Clone, Copy)]
pub struct Entry {
    pub row: u32,
    pub column: u32,
    pub weight: f64,
}

/// The rows of `A` without its diagonal, end to end.
struct System {
    ends: Vec<usize>,
    columns: Vec<u32>,
    weights: Vec<f64>,
    /// For each row `b`, and `1 / (1 - a)` for its entry `a` on the diagonal.
    constants: Vec<(f64, f64)>,
}

/// `each_sweep` is told of the terms that a sweep has added, and may end the work with its error.
pub fn solve<E>(
    constants: &[f64],
    entries: &[Entry],
    each_sweep: &mut dyn FnMut(u64) -> Result<(), E>,
) -> Result<Option<Vec<f64>>, E> {
    let Some(system) = System::of(constants, entries) else { return Ok(None) };
    let (mut values, mut changes) = (vec![0.0; constants.len()], vec![0.0; constants.len()]);
    let (mut last_size, mut last_ratio) = (f64::NAN, f64::NAN);
    // The size of the change before the last leap. The next leap waits until the change is a tenth of that.
    let mut before_leap = f64::INFINITY;
    for sweep in 0..MOST_SWEEPS {
        system.sweep(&mut values, &mut changes);
        each_sweep((entries.len() + constants.len()) as u64)?;
        // The roundings of a slow series add up, and never die down.
        let tolerance = TOLERANCE * (1.0 + sweep as f64 / 1000.0);
        if values.iter().zip(&changes).all(|(value, change)| change.abs() <= tolerance * value) {
            return Ok(Some(values).filter(|values| {
                values.iter().all(|value| *value == 0.0 || VALUES.contains(value))
            }));
        }
        let size: f64 = changes.iter().sum();
        let ratio = size / last_size;
        // Near the end the changes are roundings, whose ratios mean nothing.
        let is_steady = (ratio - last_ratio).abs() < 1e-3 * (1.0 - ratio).abs()
            && size.abs() > 1e-13 * values.iter().sum::<f64>();
        (last_size, last_ratio) = (size, ratio);
        if !size.is_finite() || (is_steady && ratio > SLOWEST && before_leap.is_infinite()) {
            break;
        }
        if is_steady && ratio > 0.0 && ratio <= SLOWEST {
            let whole: f64 = changes.iter().map(|change| change.abs()).sum();
            // A leap magnifies whatever part of the change is not in the series.
            if whole > 0.1 * before_leap {
                continue;
            }
            before_leap = whole;
            values
                .iter_mut()
                .zip(&changes)
                .for_each(|(value, change)| *value += change * ratio / (1.0 - ratio));
            last_size = f64::NAN;
        }
    }
    Ok(None)
}

impl System {
    fn of(constants: &[f64], entries: &[Entry]) -> Option<System> {
        let (mut ends, mut diagonal) = (vec![0; constants.len() + 1], vec![0.0; constants.len()]);
        for entry in entries {
            if entry.weight != 0.0 && !WEIGHTS.contains(&entry.weight) {
                return None;
            } else if entry.row == entry.column {
                diagonal[entry.row as usize] += entry.weight;
            } else {
                ends[entry.row as usize + 1] += 1;
            }
        }
        (1..ends.len()).for_each(|row| ends[row] += ends[row - 1]);
        let count = ends.pop().expect("there is one more than the rows");
        let (mut columns, mut weights) = (vec![0; count], vec![0.0; count]);
        for entry in entries.iter().filter(|entry| entry.row != entry.column) {
            let end = &mut ends[entry.row as usize];
            (columns[*end], weights[*end]) = (entry.column, entry.weight);
            *end += 1;
        }
        let row = |(&constant, diagonal): (&f64, f64)| {
            Some((constant, 1.0 / (1.0 - diagonal)))
                .filter(|_| diagonal <= SLOWEST && (constant == 0.0 || VALUES.contains(&constant)))
        };
        Some(System {
            ends,
            columns,
            weights,
            constants: constants.iter().zip(diagonal).map(row).collect::<Option<_>>()?,
        })
    }

    fn sweep(&self, values: &mut [f64], changes: &mut [f64]) {
        let mut start = 0;
        for (row, (&end, (constant, scale))) in self.ends.iter().zip(&self.constants).enumerate() {
            let terms = self.columns[start..end].iter().zip(&self.weights[start..end]);
            let new = scale
                * terms.fold(*constant, |sum, (&column, weight)| {
                    sum + weight * values[column as usize]
                });
            changes[row] = new - std::mem::replace(&mut values[row], new);
            start = end;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A ring in which each item passes a share of itself on to the next two.
    fn ring(share: f64) -> Option<Vec<f64>> {
        let entries = (0..300).flat_map(|row| {
            [1, 7].map(|step| Entry { row, column: (row + step) % 300, weight: share / 2.0 })
        });
        solve::<()>(&[1.0; 300], &Vec::from_iter(entries), &mut |_| Ok(())).unwrap()
    }

    #[test]
    fn a_series_that_converges_has_its_sum_and_one_that_diverges_has_none() {
        for share in [0.0, 0.3, 0.85, 0.98] {
            assert!(
                ring(share)
                    .unwrap()
                    .iter()
                    .all(|value| (value * (1.0 - share) - 1.0).abs() < 1e-12),
                "{share}"
            );
        }
        for share in [1.0, 1.01, 3.0, -0.5] {
            assert!(ring(share).is_none(), "{share}");
        }
    }
}
