//! Index arithmetic as a linear form, which can be solved and simplified.
//!
//! `2*(I+1) - weight(J) - I` is the form `I - weight(J) + 2`. Its *leaves* are `I` and
//! `weight(J)`: the variables, and whatever else is not linear. It can be solved for `I`, but not
//! for `J`, which hides inside a leaf.

use super::{Operator, Term, Var};

/// Beyond this a constant stays a leaf, so that sums and products of coefficients are exact.
const LARGEST: f64 = (1u64 << 40) as f64;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Linear {
    /// Distinct, in order of first appearance, each with a coefficient that is not zero.
    pub leaves: Vec<(Term, f64)>,
    pub constant: f64,
}

impl Linear {
    pub fn of(term: &Term) -> Linear {
        use Operator::*;
        let leaf = || Linear { leaves: vec![(term.clone(), 1.0)], constant: 0.0 };
        let form = match (term, term.as_operation()) {
            (Term::Number(number), _) => Linear { leaves: Vec::new(), constant: number.value() },
            (_, Some((Add, [left, right]))) => Linear::of(left).plus(1.0, &Linear::of(right)),
            (_, Some((Subtract, [left, right]))) => Linear::difference(left, right),
            (_, Some((Negate, [operand]))) => Linear::of(operand).times(-1.0),
            (_, Some((operator @ (Multiply | Divide), [left, right]))) => {
                let (left, right) = (Linear::of(left), Linear::of(right));
                match (operator, left.as_constant(), right.as_constant()) {
                    (Multiply, Some(scale), _) if scale != 0.0 => right.times(scale),
                    (Multiply, _, Some(scale)) if scale != 0.0 => left.times(scale),
                    (Divide, _, Some(scale)) if scale != 0.0 => left.times(1.0 / scale),
                    _ => return leaf(),
                }
            }
            _ => return leaf(),
        };
        if form.numbers().all(|number| number.abs() < LARGEST) { form } else { leaf() }
    }

    pub fn difference(left: &Term, right: &Term) -> Linear {
        Linear::of(left).plus(-1.0, &Linear::of(right))
    }

    /// This form plus `scale` times the other.
    pub fn plus(mut self, scale: f64, other: &Linear) -> Linear {
        for (leaf, coefficient) in &other.leaves {
            match self.leaves.iter_mut().find(|(own, _)| own == leaf) {
                Some((_, own)) => *own += scale * coefficient,
                None => self.leaves.push((leaf.clone(), scale * coefficient)),
            }
        }
        self.leaves.retain(|(_, coefficient)| *coefficient != 0.0);
        self.constant += scale * other.constant;
        self
    }

    pub fn times(&self, scale: f64) -> Linear {
        Linear::default().plus(scale, self)
    }

    pub fn as_constant(&self) -> Option<f64> {
        if self.leaves.is_empty() { Some(self.constant) } else { None }
    }

    /// Zero when the variable is no leaf.
    pub fn coefficient(&self, var: Var) -> f64 {
        self.coefficient_of(&Term::Var(var))
    }

    pub fn coefficient_of(&self, leaf: &Term) -> f64 {
        self.leaves.iter().find(|(other, _)| other == leaf).map_or(0.0, |(_, scale)| *scale)
    }

    /// The leaves that are variables.
    pub fn variables(&self) -> impl Iterator<Item = (Var, f64)> {
        self.leaves.iter().filter_map(|(leaf, coefficient)| Some((leaf.as_var()?, *coefficient)))
    }

    /// The variables that are leaves, and inside no other leaf.
    pub fn solvable(&self) -> impl Iterator<Item = Var> {
        let is_hidden =
            |var| self.leaves.iter().any(|(leaf, _)| leaf.as_var().is_none() && leaf.mentions(var));
        self.variables().map(|(var, _)| var).filter(move |&var| !is_hidden(var))
    }

    /// What a [solvable](Self::solvable) variable equals where the form is zero.
    pub fn solved_for(&self, var: Var) -> Linear {
        let mut rest = self.clone();
        rest.leaves.retain(|(leaf, _)| leaf.as_var() != Some(var));
        rest.times(-1.0 / self.coefficient(var))
    }

    fn numbers(&self) -> impl Iterator<Item = f64> {
        self.leaves.iter().map(|(_, coefficient)| *coefficient).chain([self.constant])
    }

    pub fn is_integral(&self) -> bool {
        self.numbers().all(|number| number.fract() == 0.0 && number.abs() < LARGEST)
    }

    /// The form as a person would write it: what is added comes first. Fractions were computed
    /// in floating point, so a form that has any is not written back.
    pub fn to_term(&self) -> Option<Term> {
        if !self.is_integral() {
            return None;
        }
        let whole = |number: f64| Term::integer(number.abs() as i64);
        let mut summands = Vec::new();
        for (leaf, coefficient) in &self.leaves {
            let summand = match coefficient.abs() {
                1.0 => leaf.clone(),
                size => Term::operation(Operator::Multiply, [whole(size), leaf.clone()]),
            };
            summands.push((*coefficient < 0.0, summand));
        }
        if summands.is_empty() {
            return Some(Term::integer(self.constant as i64));
        }
        summands.sort_by_key(|(is_negative, _)| *is_negative);
        if self.constant != 0.0 {
            let leads = summands[0].0 && self.constant > 0.0;
            let place = if leads { 0 } else { summands.len() };
            summands.insert(place, (self.constant < 0.0, whole(self.constant)));
        }
        let mut sum = None;
        for (is_negative, summand) in summands {
            sum = Some(match (sum, is_negative) {
                (None, false) => summand,
                (None, true) => Term::operation(Operator::Negate, [summand]),
                (Some(sum), false) => Term::operation(Operator::Add, [sum, summand]),
                (Some(sum), true) => Term::operation(Operator::Subtract, [sum, summand]),
            });
        }
        sum
    }
}

impl Term {
    /// Whether it is more than a leaf of a linear form.
    pub fn is_sum(&self) -> bool {
        use Operator::*;
        match self.as_operation() {
            Some((Add | Subtract | Negate, _)) => true,
            Some((Multiply, operands)) => operands.iter().any(|term| term.as_number().is_some()),
            _ => false,
        }
    }
}
