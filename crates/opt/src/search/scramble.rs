//! The paper's stress test: a program as a careless programmer might have refactored it.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};

use crate::transform::{Fold, Prune, Rewrite, Source, Step, Unfold};
use dyna_core::analysis::Folder;

/// Tries for one step, and for one variant, before the scrambler gives up.
const ATTEMPTS: usize = 2_000;
/// A variant may grow to a few pages.
const MOST_RULES: usize = 250;
/// The other steps are unfolds, which do the harm that folding alone cannot undo.
const SHARE_OF_FOLDS: f64 = 0.3;

/// A variant so many random folds and unfolds away that folding alone leaves above `best`.
pub fn scramble(start: &Rewrite, steps: usize, best: usize, seed: u64) -> Option<Rewrite> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut folder = Folder::default();
    let variants = (0..ATTEMPTS)
        .filter_map(|_| (0..steps).try_fold(start.clone(), |rewrite, _| step(&rewrite, &mut rng)));
    variants
        .into_iter()
        .find(|variant| variant.rules().any(|rule| folder.lowest_degree(rule).degree() > best))
}

fn step(rewrite: &Rewrite, rng: &mut Xoshiro256PlusPlus) -> Option<Rewrite> {
    (0..ATTEMPTS).find_map(|_| {
        let entry = rewrite.entries().choose(rng)?;
        let (rule, length) = (entry.id, entry.rule.body.len());
        let step: Step = if rng.random_bool(SHARE_OF_FOLDS) {
            let count = rng.random_range(2..Some(length).filter(|&length| length > 2)?);
            Fold { rule, factors: (0..length).sample(rng, count) }.into()
        } else {
            Unfold { rule, factor: (0..length).choose(rng)?, source: Source::Current }.into()
        };
        let mut next = rewrite.clone();
        next.apply(step).and_then(|_| next.apply(Prune)).ok()?;
        if next.entries().len() <= MOST_RULES { Some(next) } else { None }
    })
}
