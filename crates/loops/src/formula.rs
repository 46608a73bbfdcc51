//! Arithmetic and tests over the items that a firing reads, before they have [types](super::typing).

use super::{Affine, Slot};
use dyna_core::arithmetic::Num;
use dyna_core::program::Operator;

/// A truth is 1 or 0, and a symbol is its code.
#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Number(Num),
    Integer(Affine),
    /// The value of one of the clause's reads.
    Read(usize),
    Apply(Operator, Vec<Formula>),
    /// The logarithm of a quotient or a power, from the logarithms of its two operands. An
    /// exponent is given as it is.
    OnLogarithms(Operator, Vec<Formula>),
}

impl Formula {
    pub fn binary(operator: Operator, left: Formula, right: Formula) -> Formula {
        Formula::Apply(operator, vec![left, right])
    }

    /// The `min` or `max` of one operand or more.
    pub fn extreme(operator: Operator, mut operands: Vec<Formula>) -> Formula {
        if operands.len() == 1 { operands.remove(0) } else { Formula::Apply(operator, operands) }
    }

    pub(super) fn plus(self, other: Formula) -> Formula {
        match (self, other) {
            (Formula::Integer(left), Formula::Integer(right)) => Formula::Integer(left + right),
            (zero, other) if zero.as_constant() == Some(0.0) => other,
            (left, right) => Formula::binary(Operator::Add, left, right),
        }
    }

    /// The formula plus a constant, which goes inside a `min` or a `max`.
    pub(super) fn shifted(self, by: i64) -> Formula {
        match self {
            _ if by == 0 => self,
            Formula::Apply(operator @ (Operator::Min | Operator::Max), operands) => {
                Formula::Apply(operator, operands.into_iter().map(|own| own.shifted(by)).collect())
            }
            _ => self.plus(Formula::Integer(by.into())),
        }
    }

    pub fn operands(&self) -> &[Formula] {
        match self {
            Formula::Apply(_, operands) | Formula::OnLogarithms(_, operands) => operands,
            _ => &[],
        }
    }

    pub fn as_integer(&self) -> Option<&Affine> {
        if let Formula::Integer(form) = self { Some(form) } else { None }
    }

    pub fn as_constant(&self) -> Option<f64> {
        match self {
            Formula::Number(number) => Some(number.float()),
            Formula::Integer(form) => form.as_constant().map(|constant| constant as f64),
            _ => None,
        }
    }

    /// Whether the test holds of the formula or of anything in it.
    pub fn any(&self, test: &dyn Fn(&Formula) -> bool) -> bool {
        test(self) || self.operands().iter().any(|operand| operand.any(test))
    }

    pub fn each(&self, visit: &mut dyn FnMut(&Formula)) {
        visit(self);
        self.operands().iter().for_each(|operand| operand.each(visit));
    }

    /// The product with 1 in the place of the read, if that is one of its factors and occurs nowhere else.
    pub(super) fn without_factor(&self, read: usize) -> Option<Formula> {
        match (self, self.operands()) {
            (Formula::Read(other), _) if *other == read => Some(Formula::Integer(1.into())),
            (
                Formula::Apply(operator @ (Operator::Multiply | Operator::Divide), _),
                [left, right],
            ) if !right.uses(read) => {
                Some(Formula::binary(*operator, left.without_factor(read)?, right.clone()))
            }
            (Formula::Apply(Operator::Multiply, _), [left, right]) if !left.uses(read) => {
                Some(Formula::binary(Operator::Multiply, left.clone(), right.without_factor(read)?))
            }
            _ => None,
        }
    }

    pub fn uses(&self, read: usize) -> bool {
        self.any(&|part| *part == Formula::Read(read))
    }

    pub fn slots(&self) -> Vec<Slot> {
        match self {
            Formula::Integer(form) => form.slots().collect(),
            _ => self.operands().iter().flat_map(Formula::slots).collect(),
        }
    }

    pub fn substitute(&mut self, slot: Slot, value: &Affine) {
        match self {
            Formula::Integer(form) => *form = form.substituted(slot, value),
            Formula::Apply(_, operands) | Formula::OnLogarithms(_, operands) => {
                operands.iter_mut().for_each(|operand| operand.substitute(slot, value))
            }
            Formula::Number(_) | Formula::Read(_) => {}
        }
    }

    /// Constraints that its value meets: a maximum is at least each of its operands.
    pub(super) fn facts_about(&self, value: Affine) -> Vec<Affine> {
        let (sign, operands) = match self {
            Formula::Apply(Operator::Max, operands) => (1, operands),
            Formula::Apply(Operator::Min, operands) => (-1, operands),
            _ => return Vec::new(),
        };
        let margin = |operand: &Formula| match operand {
            Formula::Integer(form) => Some((value.clone() - form.clone()) * sign),
            _ => None,
        };
        operands.iter().filter_map(margin).collect()
    }

    pub fn is_test(&self) -> bool {
        matches!(self, Formula::Apply(operator, _) if operator.is_test())
    }

    /// Whether it is whole, given only that keys are.
    pub fn is_whole(&self) -> bool {
        match self {
            Formula::Integer(_) => true,
            Formula::Apply(operator, operands) => {
                operator.gives_whole(operands.iter().map(Formula::is_whole))
            }
            Formula::Number(_) | Formula::Read(_) | Formula::OnLogarithms(..) => false,
        }
    }
}
