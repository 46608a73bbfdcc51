//! What follows from constraints over the integers.
//!
//! Among integers a constraint can be rounded: `2*I - 1 ≥ 0` becomes `I - 1 ≥ 0`. Every answer errs
//! on the side of knowing less.

use super::{Affine, Slot};
use dyna_core::analysis::fourier_motzkin::{Constraint, eliminate_one};

/// Elimination can square the coefficients, and drops a constraint once they are larger.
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
        if !eliminate_one(&mut known, &|slot| is_kept(*slot)) {
            return known;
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

impl Constraint for Affine {
    type Unknown = Slot;

    fn unknowns(&self) -> impl Iterator<Item = (&Slot, bool)> {
        self.terms.iter().map(|(slot, coefficient)| (slot, *coefficient > 0))
    }

    fn cancel(lower: &Affine, upper: &Affine, &slot: &Slot) -> Affine {
        lower.clone() * -upper.coefficient(slot) + upper.clone() * lower.coefficient(slot)
    }

    fn add_to(self, known: &mut Vec<Affine>) {
        insert(self, known);
    }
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
