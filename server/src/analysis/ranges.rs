//! The bounds that comparisons put on a variable, by Fourier–Motzkin elimination.
//!
//! `0 <= I < J < n` says `I ≥ 0`, `J - I ≥ 0` and `n - J ≥ 0`. To bound `I` while `J` is unknown,
//! add the last two so that `J` cancels: `n - I ≥ 0`. Strictness is dropped, so the bounds may be
//! too wide by one, and whoever runs through them still tests the comparisons.

use crate::program::{Linear, Operator, Term, Var};

/// Elimination can square the number of forms. Any that are dropped only widen the bounds.
const MOST_FORMS: usize = 200;

#[derive(Debug, Default)]
pub struct Bounds {
    pub lower: Vec<Linear>,
    pub upper: Vec<Linear>,
}

/// Forms that are not negative where the tests hold.
pub fn inequalities<'a>(tests: impl IntoIterator<Item = &'a Term>) -> Vec<Linear> {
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
fn add(form: Linear, forms: &mut Vec<Linear>) {
    for (leaf, coefficient) in &form.leaves {
        let cases: Vec<_> = match leaf.as_operation() {
            _ if forms.len() > MOST_FORMS => continue,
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
    forms.push(form);
}

impl Bounds {
    /// In terms of the known variables alone.
    pub fn of(inequalities: &[Linear], var: Var, is_known: &dyn Fn(Var) -> bool) -> Bounds {
        let is_other_unknown = |leaf: &Term| {
            leaf.as_var() != Some(var)
                && leaf.any(&mut |part| part.as_var().is_some_and(|var| !is_known(var)))
        };
        let mut forms = inequalities.to_vec();
        while let Some((unknown, _)) =
            forms.iter().flat_map(|form| &form.leaves).find(|(leaf, _)| is_other_unknown(leaf))
        {
            forms = eliminate(&unknown.clone(), forms);
        }
        let mut bounds = Bounds::default();
        for form in forms.iter().filter(|form| form.coefficient(var) != 0.0) {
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

fn eliminate(leaf: &Term, forms: Vec<Linear>) -> Vec<Linear> {
    let (mut rising, mut falling, mut kept) = (Vec::new(), Vec::new(), Vec::new());
    for form in forms {
        match form.leaves.iter().find(|(own, _)| own == leaf) {
            Some(&(_, coefficient)) if coefficient > 0.0 => rising.push((coefficient, form)),
            Some(&(_, coefficient)) => falling.push((-coefficient, form)),
            None => kept.push(form),
        }
    }
    for (up, first) in &rising {
        for (down, second) in &falling {
            let sum = first.times(*down).plus(*up, second);
            if kept.len() < MOST_FORMS && !sum.leaves.is_empty() && !kept.contains(&sum) {
                kept.push(sum);
            }
        }
    }
    kept
}
