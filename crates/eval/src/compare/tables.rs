//! Random inputs as people have them: arrays over a few positions, full or with holes.
//!
//! These meet every boundary of a recurrence at once, as the leaves of one derivation do not.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::Rng;
use super::usage::Usage;
use super::weights::number;
use dyna_core::program::{Atom, Term};

/// Past this many items, an input is thinned out.
const MOST_ITEMS: usize = 130;
/// The longest array that a program's constants can ask for.
const LONGEST: i64 = 24;

/// Items, each with the value to take if it serves as an index.
pub fn tables(usage: &Usage, has_few_keys: bool, rng: &mut Rng) -> Vec<(Atom, Option<Term>)> {
    let numbers =
        usage.keys.iter().filter_map(Term::as_number).map(|number| number.value().abs() as i64);
    let reach = numbers.filter(|&number| number < LONGEST).max().unwrap_or(0) + 1;
    let is_flat = usage.inputs.keys().all(|predicate| predicate.arity <= 2);
    let length = match rng.random_range(0..12) {
        _ if has_few_keys => 2,
        0 => rng.random_range(0..=1),
        1 | 2 if is_flat => reach.max(5),
        1..=4 => 4,
        5..=8 => 3,
        _ => 2,
    };
    let density = [1.0, 1.0, 0.85, 0.6][rng.random_range(0..4)];
    let mut positions: Vec<_> = (0..length + rng.random_range(0..=1) * i64::from(!has_few_keys))
        .map(Term::integer)
        .collect();
    match rng.random_range(0..8) {
        // Keys need not be integers, nor start at zero.
        0 => positions.extend([number(0.5), number(1.5)]),
        1 => positions.push(Term::integer(-1)),
        _ => {}
    }
    let mut items = Vec::new();
    for (predicate, input) in &usage.inputs {
        let mut axes = Vec::new();
        for constants in &input.constants {
            let extra = constants.sample(rng, 3).filter(|constant| !positions.contains(constant));
            axes.push(extra.chain(&positions).cloned().collect::<Vec<_>>());
        }
        let count = axes.iter().fold(1usize, |count, axis| count.saturating_mul(axis.len()));
        for nth in 0..count.min(MOST_ITEMS) {
            let mut rest = if count > MOST_ITEMS { rng.random_range(0..count) } else { nth };
            let mut key = |axis: &Vec<Term>| {
                let at = rest % axis.len();
                rest /= axis.len();
                axis[at].clone()
            };
            let item =
                Atom { name: predicate.name.clone(), args: axes.iter().map(&mut key).collect() };
            // A size is seldom missing, since then little else would be tried.
            if rng.random_bool(if predicate.arity == 0 { 0.95 } else { density }) {
                items.push((item, Some(index(predicate.arity == 0, length, usage, rng))));
            }
        }
    }
    items
}

fn index(is_size: bool, length: i64, usage: &Usage, rng: &mut Rng) -> Term {
    let near_constant = usage.keys.choose(rng).filter(|key| {
        key.as_number().is_some_and(|number| !is_size || number.value().abs() < LONGEST as f64)
    });
    match (rng.random_range(0..8), near_constant, usage.words.choose(rng)) {
        (0, Some(constant), _) => constant.clone(),
        (1..=3, _, Some(word)) if !is_size => word.clone(),
        (1..=3, ..) if is_size => Term::integer(length),
        (4 | 5, ..) if is_size => Term::integer(length - 1),
        _ => Term::integer(rng.random_range(0..length.max(2))),
    }
}
