//! Draws derivations from the top down: each firing with the share that it has in its item's sum.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Choices, Forest, Lister};
use crate::{Datum, Explanation, Failure};
use dyna_core::program::Product;

impl<F: Forest> Lister<'_, F> {
    pub(super) fn samples(
        &mut self,
        root: &F::Item,
        seed: u64,
    ) -> Result<Vec<Explanation>, F::Error> {
        let (mut random, product) = (Xoshiro256PlusPlus::seed_from_u64(seed), self.request.product);
        let mut samples = Vec::new();
        for _ in 0..self.request.count {
            let tree = self.tree(root, |_, choices| match choices.is_weighted {
                true => drawn(choices, product, random.random()),
                false => Ok(0),
            })?;
            samples.push(self.explanation(&tree));
        }
        Ok(samples)
    }
}

/// The rank of the firing in whose share the point lies, which is between 0 and 1.
fn drawn<Item>(
    choices: &Choices<Item>,
    product: Product,
    mut point: f64,
) -> Result<usize, Failure> {
    let failure = |reason| Failure::NoDistribution { item: choices.node.item.to_string(), reason };
    let Datum::Number(total) = &choices.node.value else {
        return Err(failure("its value is no number"));
    };
    if total.is_infinite() || (product == Product::Times && total.is_zero()) {
        return Err(failure("its weight is zero or infinite"));
    }
    let mut chosen = None;
    for (rank, edge) in choices.edges.iter().enumerate() {
        let share = match (&edge.value, product) {
            (Datum::Number(value), Product::Plus) => value.minus(total).float().exp(),
            (Datum::Number(value), Product::Times) if !value.is_negative() => {
                value.over(total).float()
            }
            _ => return Err(failure("one of its contributions is negative")),
        };
        if share > 0.0 && point >= 0.0 {
            (chosen, point) = (Some(rank), point - share);
        }
    }
    chosen.ok_or_else(|| failure("its weight is zero or infinite"))
}
