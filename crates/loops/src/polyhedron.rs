//! What follows from constraints over the integers, by Fourier–Motzkin elimination.
//!
//! `K - I ≥ 0` and `J - K - 1 ≥ 0` add up to `J - I - 1 ≥ 0`, which no longer mentions `K`. Unlike
//! `analysis::consequences`, this works on integers alone and so can round: `2*I - 1 ≥ 0` becomes
//! `I - 1 ≥ 0`. Every answer errs on the side of knowing less.

use super::{Affine, Slot};

/// Elimination can square the number of constraints, and their coefficients.
const MOST_KEPT: usize = 300;
pub const LARGEST_COEFFICIENT: i64 = 1 << 20;
const LARGEST_CONSTANT: i64 = 1 << 42;

/// What the constraints say of the slots that are kept. A contradiction is `-1 ≥ 0` alone.
pub fn project(constraints: &[Affine], is_kept: &dyn Fn(Slot) -> bool) -> Vec<Affine> {
    let mut known = Vec::new();
    constraints.iter().for_each(|constraint| insert(constraint.clone(), &mut known));
    loop {
        if known.iter().any(|constraint| constraint.terms.is_empty()) {
            return vec![Affine::from(-1)];
        }
        match cheapest_slot(&known, is_kept) {
            Some(slot) => known = eliminate(slot, known),
            None => return known,
        }
    }
}

pub fn is_empty(constraints: &[Affine]) -> bool {
    !project(constraints, &|_| false).is_empty()
}

pub fn implies(known: &[Affine], claim: &Affine) -> bool {
    let is_as_tight = |own: &Affine| own.terms == claim.terms && own.constant <= claim.constant;
    known.iter().any(is_as_tight) || is_empty(&[known, &[-claim.clone() - 1]].concat())
}

/// The constraints, less those that follow from the others and from what is known. Of two that
/// say the same, the shorter stays.
pub fn irredundant(mut constraints: Vec<Affine>, known: &[Affine]) -> Vec<Affine> {
    constraints.sort_by_key(|constraint| constraint.terms.len());
    for at in (0..constraints.len()).rev() {
        let claim = constraints.remove(at);
        if !implies(&[known, &constraints].concat(), &claim) {
            constraints.insert(at, claim);
        }
    }
    constraints
}

/// The slot whose elimination makes the fewest constraints.
fn cheapest_slot(known: &[Affine], is_kept: &dyn Fn(Slot) -> bool) -> Option<Slot> {
    let mut counts: Vec<(Slot, [usize; 2])> = Vec::new();
    for &(slot, coefficient) in known.iter().flat_map(|constraint| &constraint.terms) {
        let at = counts.iter().position(|(own, _)| *own == slot).unwrap_or_else(|| {
            counts.push((slot, [0, 0]));
            counts.len() - 1
        });
        counts[at].1[usize::from(coefficient > 0)] += 1;
    }
    counts.retain(|&(slot, _)| !is_kept(slot));
    counts.into_iter().min_by_key(|(_, [below, above])| below * above).map(|(slot, _)| slot)
}

fn eliminate(slot: Slot, known: Vec<Affine>) -> Vec<Affine> {
    let (involved, mut kept): (Vec<_>, Vec<_>) =
        known.into_iter().partition(|constraint| constraint.mentions(slot));
    let (lower, upper): (Vec<_>, Vec<_>) =
        involved.iter().partition(|constraint| constraint.coefficient(slot) > 0);
    for &low in &lower {
        for &high in &upper {
            let sum = low.clone() * -high.coefficient(slot) + high.clone() * low.coefficient(slot);
            if kept.len() < MOST_KEPT || sum.terms.is_empty() {
                insert(sum, &mut kept);
            }
        }
    }
    kept
}

/// Adds the constraint in lowest terms, unless it is trivial, huge, or weaker than a parallel one.
fn insert(mut constraint: Affine, known: &mut Vec<Affine>) {
    let divisor = constraint.terms.iter().fold(0, |common, &(_, own)| gcd(common, own));
    if divisor > 1 {
        constraint.terms.iter_mut().for_each(|(_, coefficient)| *coefficient /= divisor);
        constraint.constant = constraint.constant.div_euclid(divisor);
    }
    let is_huge = constraint.constant.saturating_abs() > LARGEST_CONSTANT
        || constraint.terms.iter().any(|(_, own)| own.saturating_abs() > LARGEST_COEFFICIENT);
    if is_huge || constraint.as_constant().is_some_and(|constant| constant >= 0) {
        return;
    }
    match known.iter_mut().find(|own| own.terms == constraint.terms) {
        Some(parallel) => parallel.constant = parallel.constant.min(constraint.constant),
        None => known.push(constraint),
    }
}

fn gcd(first: i64, second: i64) -> i64 {
    if second == 0 { first.saturating_abs() } else { gcd(second, first % second) }
}
