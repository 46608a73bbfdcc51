//! The most that a form can be, in terms of the parameters alone.

use super::polyhedron::{implies, project};
use super::{Affine, Formula, Plan, Side, Slot};
use dyna_core::program::Operator;

/// A bound has at most this many candidates. Each is right by itself.
const MOST_CANDIDATES: usize = 3;

/// `numerator // divisor`
#[derive(Clone, Debug, PartialEq)]
struct Fraction {
    numerator: Affine,
    divisor: i64,
}

/// The least of some fractions. With none it says that there is nothing to bound.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Limit(Vec<Fraction>);

impl From<Affine> for Limit {
    fn from(numerator: Affine) -> Limit {
        Limit(vec![Fraction { numerator, divisor: 1 }])
    }
}

impl Fraction {
    fn is_at_most(&self, other: &Fraction, plan: &Plan) -> bool {
        let margin =
            other.numerator.clone() * self.divisor - self.numerator.clone() * other.divisor;
        implies(&plan.with_context(std::slice::from_ref(&margin))[1..], &margin)
    }

    /// As the end of an axis, which is one past its last key, or else as the start of one.
    fn formula(&self, side: Side) -> Formula {
        let Fraction { numerator, divisor } = self.clone();
        let numerator = match side {
            Side::Upper => numerator + divisor,
            Side::Lower => -numerator + (divisor - 1),
        };
        if divisor == 1 {
            return Formula::Integer(numerator);
        }
        let operands = [numerator, divisor.into()].map(Formula::Integer);
        Formula::Apply(Operator::FloorDivide, operands.into())
    }
}

impl Limit {
    /// On the form, where the constraints hold, by slots that pass the test.
    pub fn of(
        form: &Affine,
        constraints: &[Affine],
        is_known: &dyn Fn(Slot) -> bool,
        plan: &Plan,
    ) -> Option<Limit> {
        let named = [constraints, &(form.clone() - Slot::Unknown).equal_to_zero()].concat();
        let known = project(&named, &|slot| slot == Slot::Unknown || is_known(slot));
        if known == [Affine::from(-1)] {
            return Some(Limit(Vec::new()));
        }
        let mut fractions = Vec::new();
        for constraint in known.iter().filter(|own| own.coefficient(Slot::Unknown) < 0) {
            let divisor = -constraint.coefficient(Slot::Unknown);
            fractions.push(Fraction { numerator: constraint.without(Slot::Unknown), divisor });
        }
        fractions.sort_by_key(|fraction| fraction.numerator.terms.len());
        let mut fractions = undominated(fractions, |own, other| other.is_at_most(own, plan));
        fractions.truncate(MOST_CANDIDATES);
        if fractions.is_empty() { None } else { Some(Limit(fractions)) }
    }

    fn is_at_most(&self, other: &Limit, plan: &Plan) -> bool {
        other.0.iter().all(|high| self.0.iter().any(|own| own.is_at_most(high, plan)))
    }

    /// The edge that all the limits are within, as [`Fraction::formula`] gives it. On the lower side
    /// they are limits on the negated key.
    pub fn outermost(mut limits: Vec<Limit>, side: Side, plan: &Plan) -> Formula {
        limits.retain(|limit| !limit.0.is_empty());
        let limits = undominated(limits, |own, other| own.is_at_most(other, plan));
        let (outer, inner) = match side {
            Side::Upper => (Operator::Max, Operator::Min),
            Side::Lower => (Operator::Min, Operator::Max),
        };
        let formula = |limit: &Limit| {
            Formula::extreme(inner, limit.0.iter().map(|own| own.formula(side)).collect())
        };
        match &limits[..] {
            [] => Formula::Integer(0.into()),
            _ => Formula::extreme(outer, limits.iter().map(formula).collect()),
        }
    }
}

/// The list without each element that another makes needless.
fn undominated<T>(mut list: Vec<T>, is_needless: impl Fn(&T, &T) -> bool) -> Vec<T> {
    for at in (0..list.len()).rev() {
        if (0..list.len()).any(|other| other != at && is_needless(&list[at], &list[other])) {
            list.remove(at);
        }
    }
    list
}

impl Plan {
    /// The value of a form that depends only on the shapes of the facts, roughly.
    pub(super) fn estimate(&self, form: &Affine) -> Option<f64> {
        let mut sum = form.constant as f64;
        for &(slot, coefficient) in &form.terms {
            sum += coefficient as f64
                * match slot {
                    Slot::GivenEnd(table, axis) => {
                        self.tables[table].given.as_ref()?.shape.as_ref()?.extents[axis]
                    }
                    Slot::Quantity(index) => self.estimate_of(&self.quantities[index].formula)?,
                    _ => return None,
                };
        }
        Some(sum)
    }

    fn estimate_of(&self, formula: &Formula) -> Option<f64> {
        let each = formula.operands().iter().map(|operand| self.estimate_of(operand));
        match formula {
            Formula::Integer(form) => self.estimate(form),
            Formula::Apply(Operator::Min, _) => each.flatten().reduce(f64::min),
            Formula::Apply(Operator::Max, _) => {
                each.reduce(|left, right| Some(left?.max(right?)))?
            }
            _ => None,
        }
    }

    /// The first or the last key, from what [`Limit::outermost`] gives.
    pub(super) fn edge_key(&mut self, name: &str, formula: Formula, side: Side) -> Affine {
        let suffix = if side == Side::Upper { "end" } else { "start" };
        let bound = match formula {
            Formula::Integer(form) => form,
            formula => self.quantity(format!("{name}_{suffix}"), formula).into(),
        };
        bound - i64::from(side == Side::Upper)
    }
}
