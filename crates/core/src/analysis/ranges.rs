//! The bounds that comparisons put on a variable.
//!
//! `0 <= I < J < n` bounds `I` by `0` and `n` while `J` is unknown. Strictness is dropped, so the
//! bounds may be too wide by one, and whoever runs through them still tests the comparisons.

use super::fourier_motzkin::MOST_CONSTRAINTS;
use super::inequality::{Inequality, consequences};
use crate::program::{Linear, Operator, Term, Var};

#[derive(Debug, Default)]
pub struct Bounds {
    pub lower: Vec<Linear>,
    pub upper: Vec<Linear>,
}

/// Inequalities that hold where the tests do, none of them strict.
pub fn inequalities<'a>(tests: impl IntoIterator<Item = &'a Term>) -> Vec<Inequality> {
    use Operator::*;
    let (mut forms, zero) = (Vec::new(), Term::integer(0));
    let mut at_most =
        |small: &Term, large: &Term| add(Linear::difference(large, small), &mut forms);
    for test in tests {
        match test.as_operation() {
            Some((Less | AtMost, [small, large]) | (Greater | AtLeast, [large, small])) => {
                at_most(small, large)
            }

            Some((Equal | Unifies | Is, [left, right])) => {
                at_most(left, right);
                at_most(right, left);
            }
            Some((InRange, [member, start @ .., end])) => {
                at_most(start.first().unwrap_or(&zero), member);
                at_most(member, end);
            }
            _ => {}
        }
    }
    forms
}

/// `abs(X) <= K` also says `X <= K` and `-X <= K`, and `X <= min(A,B)` says two things likewise.
fn add(form: Linear, forms: &mut Vec<Inequality>) {
    for (leaf, coefficient) in &form.leaves {
        let cases: Vec<_> = match leaf.as_operation() {
            _ if forms.len() > MOST_CONSTRAINTS => continue,
            Some((Operator::Abs, [operand])) if *coefficient < 0.0 => {
                [1.0, -1.0].map(|sign| Linear::of(operand).times(sign)).into()
            }
            Some((Operator::Max, all)) if *coefficient < 0.0 => {
                all.iter().map(Linear::of).collect()
            }
            Some((Operator::Min, all)) if *coefficient > 0.0 => {
                all.iter().map(Linear::of).collect()
            }
            _ => continue,
        };
        let others = form.clone().plus(-coefficient, &Linear::of(leaf));
        return cases.iter().for_each(|case| add(others.clone().plus(*coefficient, case), forms));
    }
    forms.push(Inequality::at_least_zero(form));
}

impl Bounds {
    /// In terms of the known variables alone.
    pub fn of(inequalities: &[Inequality], var: Var, is_known: &dyn Fn(Var) -> bool) -> Bounds {
        let is_kept = |leaf: &Term| leaf.as_var() == Some(var) || leaf.has_only(is_known);
        let known = consequences(inequalities, &|_| false, &is_kept);
        let mut bounds = Bounds::default();
        for form in known.iter().map(|own| &own.form).filter(|form| form.coefficient(var) != 0.0) {
            let side =
                if form.coefficient(var) > 0.0 { &mut bounds.lower } else { &mut bounds.upper };
            side.push(form.solved_for(var));
        }
        bounds
    }

    pub fn is_finite(&self) -> bool {
        !self.lower.is_empty() && !self.upper.is_empty()
    }
}
