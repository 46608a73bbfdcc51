//! Changes of variable, after which a sweep moves one variable alone.
//!
//! In `s(J) += x(J-K) for 0 <= K <= J`, a term stays the same when `J` and `K` rise together. Let
//! `K` stand for the old `J-K`, and the rule is `s(J) += x(K) for K <= J, 0 <= K`, in which `J` rises
//! alone. Every change here maps the integers to themselves one for one.

use crate::transform::Refusal;
use crate::transform::draft::Draft;
use dyna_core::program::{Factor, Linear, Operator, Term, Var};

/// The directions among so many variables of one item are tried, which is 80.
const MOST_MOVING: usize = 4;

/// The index moves by its sign, and each follower by its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Direction {
    pub index: Var,
    pub sign: f64,
    followers: Vec<(Var, f64)>,
}

/// A direction in which only the index moves.
#[derive(Clone, Copy)]
pub struct Axis {
    pub index: Var,
    pub sign: f64,
}

impl Axis {
    pub fn next(self) -> Term {
        let form = Linear { constant: self.sign, ..variable(self.index) };
        form.to_term().expect("its numbers are whole")
    }

    /// How much the form grows with each step, unless it hides the index.
    pub fn growth(self, form: &Linear) -> Option<f64> {
        let hides = |(leaf, _): &(Term, f64)| leaf.as_var().is_none() && leaf.mentions(self.index);
        if form.leaves.iter().any(hides) {
            None
        } else {
            Some(self.sign * form.coefficient(self.index))
        }
    }
}

fn variable(var: Var) -> Linear {
    Linear::of(&Term::Var(var))
}

pub fn is_range(test: &Term) -> bool {
    test.as_operation()
        .is_some_and(|(operator, _)| operator.is_ordering() || operator == Operator::InRange)
}

/// The form of a sum of two or more variables, and of nothing else but a whole number.
fn index_sum(term: &Term) -> Option<Linear> {
    let form = Linear::of(term);
    let count = form.variables().count();
    if count > 1 && count == form.leaves.len() && form.is_integral() { Some(form) } else { None }
}

/// With each `range` as two comparisons.
pub fn with_ranges_as_bounds(mut draft: Draft) -> Result<Draft, Refusal> {
    for factor in std::mem::take(&mut draft.body) {
        let Some((Operator::InRange, [member @ Term::Var(var), start @ .., end])) =
            factor.as_condition().and_then(Term::as_operation)
        else {
            draft.body.push(factor);
            continue;
        };
        draft.keep_integer(*var)?;
        let start = start.first().cloned().unwrap_or(Term::integer(0));
        let tests = [
            Term::operation(Operator::AtMost, [start, member.clone()]),
            Term::operation(Operator::Less, [member.clone(), end.clone()]),
        ];
        draft.body.extend(tests.map(Factor::Condition));
    }
    Ok(draft)
}

/// With each `range` as two comparisons, and each equation among indices solved.
pub fn with_plain_bounds(draft: Draft) -> Result<Draft, Refusal> {
    let mut draft = with_ranges_as_bounds(draft)?;
    while let Some((at, var, form)) = solvable_equation(&draft) {
        draft.body.remove(at);
        change(&mut draft, var, &form.solved_for(var))?;
    }
    Ok(draft)
}

fn solvable_equation(draft: &Draft) -> Option<(usize, Var, Linear)> {
    draft.body.iter().enumerate().find_map(|(at, factor)| {
        let (left, right) = factor.as_equation()?;
        let difference = Term::operation(Operator::Subtract, [left.clone(), right.clone()]);
        let form = index_sum(&difference)?;
        let is_whole =
            difference.has_only(&|var| form.coefficient(var) != 0.0 && draft.is_integer(var));
        let (var, _) = form.variables().find(|(_, coefficient)| coefficient.abs() == 1.0)?;
        if is_whole && !difference.reads_an_item() { Some((at, var, form)) } else { None }
    })
}

fn change(draft: &mut Draft, var: Var, value: &Linear) -> Result<(), Refusal> {
    draft.keep_integer(var)?;
    value.variables().try_for_each(|(other, _)| draft.keep_integer(other))?;
    draft.substitute(var, &value.to_term().ok_or(Refusal::TooLarge)?);
    Ok(())
}

/// Each variable alone, and each joint move that leaves some item as it is.
pub fn directions(draft: &Draft) -> Vec<Direction> {
    let mut found = Vec::new();
    for index in 0..draft.names.len() {
        found.extend([1.0, -1.0].map(|sign| Direction { index, sign, followers: Vec::new() }));
    }
    for item in draft.reads() {
        let sums: Vec<_> = item.args.iter().filter_map(index_sum).collect();
        let is_summed = |var: Var| sums.iter().any(|sum| sum.coefficient(var) != 0.0);
        let is_alone =
            |var: Var| item.args.iter().any(|arg| arg.mentions(var) && index_sum(arg).is_none());
        // The head's variables are numbered first, so the index is one of those if any can be.
        let moving: Vec<_> =
            (0..draft.names.len()).filter(|&var| is_summed(var) && !is_alone(var)).collect();
        if moving.len() > MOST_MOVING {
            continue;
        }
        for moves in joint_moves(&moving) {
            let shift = |sum: &Linear| {
                moves.iter().map(|(var, sign)| sign * sum.coefficient(*var)).sum::<f64>()
            };
            if let [(index, sign), ref followers @ ..] = moves[..]
                && sums.iter().all(|sum| shift(sum) == 0.0)
            {
                let direction = Direction { index, sign, followers: followers.to_vec() };
                if !found.contains(&direction) {
                    found.push(direction);
                }
            }
        }
    }
    found
}

/// Every way for each variable to rise, fall or stay.
fn joint_moves(variables: &[Var]) -> Vec<Vec<(Var, f64)>> {
    let mut all = vec![Vec::new()];
    for &var in variables {
        for earlier in all.clone() {
            all.extend([1.0, -1.0].map(|sign| [&earlier[..], &[(var, sign)]].concat()));
        }
    }
    all
}

/// The rule in variables of which the direction moves only the index.
pub fn along(mut draft: Draft, direction: &Direction) -> Result<(Draft, Axis), Refusal> {
    let Direction { index, mut sign, .. } = *direction;
    for &(follower, own) in &direction.followers {
        change(&mut draft, follower, &variable(follower).plus(own * sign, &variable(index)))?;
    }
    // In `z(I+K) += z(I) * gap ** K` the index is better off as the position `I+K`.
    let positions: Vec<_> = arguments(&draft).filter(|arg| arg.mentions(index)).collect();
    if positions.iter().all(|arg| index_sum(arg).is_some()) {
        let forms = positions.into_iter().map(Linear::of).collect();
        sign *= stand_for_one_of(&mut draft, index, forms)?;
    }
    for &(follower, _) in &direction.followers {
        let read = draft.reads().into_iter().flat_map(|item| &item.args);
        let mut forms: Vec<_> = read.filter(|arg| !arg.mentions(index)).map(Linear::of).collect();
        forms.retain(|form| form.is_integral() && form.variables().count() == form.leaves.len());
        stand_for_one_of(&mut draft, follower, forms)?;
    }
    Ok((draft, Axis { index, sign }))
}

fn arguments(draft: &Draft) -> impl Iterator<Item = &Term> {
    draft.head.args.iter().chain(draft.reads().into_iter().flat_map(|item| &item.args))
}

/// Lets the variable stand for the shortest of the forms that it can. Gives its sign in that form.
fn stand_for_one_of(draft: &mut Draft, var: Var, forms: Vec<Linear>) -> Result<f64, Refusal> {
    let usable = forms.into_iter().filter(|form| form.coefficient(var).abs() == 1.0);
    let Some(form) = usable.min_by_key(|form| form.leaves.len()) else { return Ok(1.0) };
    let sign = form.coefficient(var);
    change(draft, var, &variable(var).times(sign).plus(1.0, &form.solved_for(var)))?;
    Ok(sign)
}
