//! Factors that change with the index, but by the same amount in every term.
//!
//! Where the product is `+`, `extend * (I - K)` gains `extend` as `I` rises. Where it is `*`,
//! `gamma ** (I - K)` gains a factor `gamma`.

use super::parts::Parts;
use super::reindex::Axis;
use crate::transform::draft::{Draft, tidied};
use crate::transform::{Refusal, Rewrite};
use dyna_core::analysis::Inequality;
use dyna_core::program::{Aggregator, Factor, Linear, Operator, Product, Semiring, Term, Var};

/// The factors by which this one changes when the index moves on.
pub fn step(factor: &Factor, axis: Axis, semiring: Semiring) -> Option<Vec<Factor>> {
    let (Factor::Value(term) | Factor::Inverse(term)) = factor else { return None };
    let is_inverse = matches!(factor, Factor::Inverse(_));
    let is_sum = semiring.aggregator == Some(Aggregator::Sum);
    if semiring.product == Some(Product::Plus) {
        let falls = axis.sign < 0.0;
        let as_factor = |Summand { is_negative, term }| match is_negative ^ is_inverse ^ falls {
            true => Factor::Inverse(term),
            false => Factor::value(term),
        };
        Some(derivative(term, axis.index)?.into_iter().map(as_factor).collect())
    } else if is_sum || semiring.product == Some(Product::Times) {
        Some(vec![factor.with_term(ratio(term, axis)?)])
    } else {
        None
    }
}

struct Summand {
    is_negative: bool,
    term: Term,
}

/// The derivative of a term that is linear in the variable, as a sum.
fn derivative(term: &Term, var: Var) -> Option<Vec<Summand>> {
    use Operator::*;
    if !term.mentions(var) {
        return Some(Vec::new());
    }
    let each = |inner: &Term, change: &dyn Fn(Summand) -> Summand| {
        Some(derivative(inner, var)?.into_iter().map(change).collect::<Vec<_>>())
    };
    let negated = |own: Summand| Summand { is_negative: !own.is_negative, ..own };
    match (term, term.as_operation()) {
        (Term::Var(_), _) => Some(vec![Summand { is_negative: false, term: Term::integer(1) }]),
        (_, Some((Negate, [operand]))) => each(operand, &negated),
        (_, Some((operator @ (Add | Subtract), [left, right]))) => {
            let mut sum = derivative(left, var)?;
            sum.extend(if operator == Add {
                derivative(right, var)
            } else {
                each(right, &negated)
            }?);
            Some(sum)
        }
        (_, Some((Multiply, [scale, linear] | [linear, scale]))) if !scale.mentions(var) => {
            let times = |own: Term| tidied(Term::operation(Multiply, [scale.clone(), own]));
            each(linear, &|own| Summand { term: times(own.term), ..own })
        }
        (_, Some((Divide, [linear, scale]))) if !scale.mentions(var) => {
            let over = |own: Term| Term::operation(Divide, [own, scale.clone()]);
            each(linear, &|own| Summand { term: over(own.term), ..own })
        }
        _ => None,
    }
}

/// What a power is multiplied by at each step.
fn ratio(term: &Term, axis: Axis) -> Option<Term> {
    match term.as_operation()? {
        (Operator::Power, [base, exponent]) if !base.mentions(axis.index) => {
            let growth =
                axis.growth(&Linear::of(exponent)).filter(|growth| growth.fract() == 0.0)?;
            Some(tidied(Term::operation(
                Operator::Power,
                [base.clone(), Term::integer(growth as i64)],
            )))
        }
        (Operator::Exp, [exponent]) => {
            let mut sum = Linear::default();
            for Summand { is_negative, term } in derivative(exponent, axis.index)? {
                let leaf = Linear { leaves: vec![(term, 1.0)], constant: 0.0 };
                sum = sum.plus(if is_negative { -axis.sign } else { axis.sign }, &leaf);
            }
            Some(Term::operation(Operator::Exp, [sum.to_term()?]))
        }
        _ => None,
    }
}

/// Refuses where taking the steps one by one could give another value than the factor itself.
pub fn require_exact(parts: &Parts, rewrite: &Rewrite) -> Result<(), Refusal> {
    let known = [parts.draft.bounds(&parts.inside), parts.starts.clone()].concat();
    let mut moving = parts.inside.iter().filter(|factor| factor.mentions(parts.axis.index));
    match moving.find(|factor| !is_exact(factor, parts.axis, &parts.draft, &known, rewrite)) {
        Some(factor) => Err(parts.uneven(factor)),
        None => Ok(()),
    }
}

/// Whether the factor's steps give its own value, where these bounds are known.
pub fn is_exact(
    factor: &Factor,
    axis: Axis,
    draft: &Draft,
    known: &[Inequality],
    rewrite: &Rewrite,
) -> bool {
    // A base may be zero, and `0 ** -1 * 0` is no `0 ** 0`. So the exponent keeps its sign.
    if let Some((Operator::Power, [base, exponent])) = factor.to_term().as_operation()
        && base.as_number().is_none_or(|base| base.value() == 0.0)
    {
        let form = Linear::of(exponent);
        let sign = axis.growth(&form).map_or(1.0, f64::signum);
        if !draft.implies(known, &Inequality::at_least_zero(form.times(sign))) {
            return false;
        }
    }
    // `true` is 1 inside a product, and would be 0 as a factor of a sum.
    let mut is_boolean = false;
    factor.each_read(&mut |item| {
        let mut rules = rewrite.original().rules.iter();
        is_boolean |=
            rules.any(|rule| rule.head.same_predicate(item) && rule.semiring.is_boolean());
    });
    !is_boolean && !factor.to_term().any(&mut |part| part.is_boolean())
}
