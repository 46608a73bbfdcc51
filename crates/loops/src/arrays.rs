//! What a plan may assume of facts that come as an array.

use super::{Gap, Given, Kind, LARGEST_KEY, Shape};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::{Aggregator, Array};

impl Given {
    /// All that these very cells allow a plan to assume.
    pub fn of_array(array: &Array) -> Given {
        let arity = array.predicate.arity;
        let (mut count, mut negative, mut below_one, mut large) = (0u64, 0u64, 0u64, 0u64);
        // Counts, since the compiler does not vectorize a flag.
        for &cell in array.cells() {
            count += u64::from(!cell.is_nan());
            negative += u64::from(cell < 0.0);
            below_one += u64::from(cell < 1.0);
            large += u64::from(cell.abs() >= LARGEST_KEY as f64);
        }
        let mut gaps = Gap::all(&Vec::from_iter(0..arity));
        array.each_row(&mut |outer, row| {
            let has_value = |cell: &f64| !cell.is_nan();
            // A difference of keys is least at one end of a row.
            for last in [row.iter().position(has_value), row.iter().rposition(has_value)] {
                let Some(last) = last else { return };
                let key = |axis: usize| outer.get(axis).map_or(last, |&key| key) as i64;
                for gap in &mut gaps {
                    gap.least = gap.least.min(key(gap.high) - gap.low.map_or(0, key));
                }
            }
        });
        gaps.retain(|gap| gap.least >= Gap::NARROWEST);
        let extents = array.extents.iter().map(|&extent| extent as f64).collect();
        let kind = if array.are_integers { NumberKind::Integer } else { NumberKind::Float };
        Given {
            predicate: array.predicate.clone(),
            aggregator: Some(Aggregator::Only),
            kinds: vec![Some(Kind::Number); arity + 1],
            number_kind: Some(kind),
            has_negative_keys: false,
            gaps,
            has_small_integers: array.are_integers && large == 0,
            least: Some(i64::from(below_one == 0)).filter(|_| negative == 0),
            shape: Some(Shape {
                extents,
                density: count as f64 / array.cells().len().max(1) as f64,
            }),
        }
    }

    /// With each figure of its shape as a power of two, so that inputs of about one size get one plan.
    pub fn rounded(mut self) -> Given {
        if let Some(Shape { extents, density }) = &mut self.shape {
            extents
                .iter_mut()
                .chain([density])
                .for_each(|figure| *figure = figure.log2().round().exp2());
        }
        self
    }
}
