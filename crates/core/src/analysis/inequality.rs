//! Linear inequalities, between the terms of a rule, and what follows from them.
//!
//! `I < J` and `J < n` are `J - I > 0` and `n - J > 0`. Adding them cancels `J`, and leaves
//! `n - I > 0`. If `I` and `J` are integers, the first tightens to `J - I - 1 ≥ 0`, and the sum
//! says more: `I + 1 < n`.

use super::fourier_motzkin::{Constraint, eliminate_one};
use crate::program::{Linear, Operator, Term, Var};

/// `form ≥ 0`, or `form > 0`.
#[derive(Clone, Debug, PartialEq)]
pub struct Inequality {
    pub form: Linear,
    pub is_strict: bool,
}

impl Inequality {
    pub fn at_least_zero(form: Linear) -> Inequality {
        Inequality { form, is_strict: false }
    }

    /// What a comparison with `<`, `<=`, `>` or `>=` says.
    pub fn stated_by(test: &Term) -> Option<Inequality> {
        use Operator::*;
        let (operator, sides) = test.as_operation()?;
        let ((Less | AtMost, [small, large]) | (Greater | AtLeast, [large, small])) =
            (operator, sides)
        else {
            return None;
        };
        let is_strict = matches!(operator, Less | Greater);
        Some(Inequality { form: Linear::difference(large, small), is_strict })
    }

    /// Whether its form can only be an integer.
    pub fn is_whole(&self, is_integer: &dyn Fn(Var) -> bool) -> bool {
        let mut leaves = self.form.leaves.iter();
        self.form.is_integral() && leaves.all(|(leaf, _)| leaf.as_var().is_some_and(is_integer))
    }

    fn tightened(&self, is_integer: &dyn Fn(Var) -> bool) -> Inequality {
        let mut tight = self.clone();
        if self.is_strict && self.is_whole(is_integer) {
            tight.form.constant -= 1.0;
            tight.is_strict = false;
        }
        tight
    }

    fn is_contradiction(&self) -> bool {
        self.form.as_constant().is_some_and(|gap| gap < 0.0 || (gap == 0.0 && self.is_strict))
    }

    pub fn follows_from(&self, known: &[Inequality], is_integer: &dyn Fn(Var) -> bool) -> bool {
        let opposite = Inequality { form: self.form.times(-1.0), is_strict: !self.is_strict };
        let supposed: Vec<_> = known.iter().cloned().chain([opposite]).collect();
        consequences(&supposed, is_integer, &|_| false).iter().any(Inequality::is_contradiction)
    }

    /// `0 <= form`, of one with whole coefficients.
    pub fn against_zero(&self) -> Term {
        let operator = if self.is_strict { Operator::Less } else { Operator::AtMost };
        let form = self.form.to_term().expect("its coefficients are whole");
        Term::operation(operator, [Term::integer(0), form])
    }

    /// As a person would write it, with the smaller side first.
    pub fn to_term(&self, is_integer: &dyn Fn(Var) -> bool) -> Option<Term> {
        let Inequality { mut form, mut is_strict } = self.tightened(is_integer);
        if form.constant == -1.0 && self.is_whole(is_integer) {
            (form.constant, is_strict) = (0.0, true);
        }
        let (large, small): (Vec<_>, Vec<_>) =
            form.leaves.into_iter().partition(|(_, coefficient)| *coefficient > 0.0);
        let mut small = Linear { leaves: small, constant: 0.0 }.times(-1.0);
        let mut large = Linear { leaves: large, constant: 0.0 };
        if small.leaves.is_empty() || (form.constant < 0.0 && !large.leaves.is_empty()) {
            small.constant = -form.constant;
        } else {
            large.constant = form.constant;
        }
        let operator = if is_strict { Operator::Less } else { Operator::AtMost };
        Some(Term::operation(operator, [small.to_term()?, large.to_term()?]))
    }
}

/// What the inequalities say of the leaves that are kept.
pub fn consequences(
    known: &[Inequality],
    is_integer: &dyn Fn(Var) -> bool,
    is_kept: &dyn Fn(&Term) -> bool,
) -> Vec<Inequality> {
    let mut known: Vec<_> = known.iter().map(|own| own.tightened(is_integer)).collect();
    while eliminate_one(&mut known, is_kept) {}
    known
}

impl Constraint for Inequality {
    type Unknown = Term;

    fn unknowns(&self) -> impl Iterator<Item = (&Term, bool)> {
        self.form.leaves.iter().map(|(leaf, coefficient)| (leaf, *coefficient > 0.0))
    }

    fn cancel(lower: &Inequality, upper: &Inequality, leaf: &Term) -> Inequality {
        let [up, down] = [lower, upper].map(|bound| bound.form.coefficient_of(leaf).abs());
        let form = lower.form.times(down).plus(up, &upper.form);
        Inequality { form, is_strict: lower.is_strict || upper.is_strict }
    }

    fn add_to(self, known: &mut Vec<Inequality>) {
        if (!self.form.leaves.is_empty() || self.is_contradiction()) && !known.contains(&self) {
            known.push(self);
        }
    }
}
