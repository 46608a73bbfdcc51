//! The chain rule within one term, from the derivatives in the table of operators.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::traced::{Predicates, value_of};
use dyna_core::program::row::Notation;
use dyna_core::program::{Atom, Factor, Number, Operator, Term};
use dyna_syntax::Document;

/// The partial derivatives of each operator, in which the variables 0 and 1 are its operands.
pub static PARTIALS: LazyLock<FxHashMap<Operator, Vec<Term>>> = LazyLock::new(|| {
    let parsed = |text: &&str| {
        let document = Document::new(&format!("slope(A,B) = {text}."));
        let rule = document.rules().next().and_then(|statement| statement.rule().cloned());
        value_of(&rule.expect("the table's derivatives are Dyna"))
    };
    let row = |&operator: &Operator| {
        Some((operator, operator.arithmetic()?.derivative.iter().map(parsed).collect()))
    };
    Operator::ALL.iter().filter_map(row).collect()
});

/// Whether a small change of some item of these predicates may change the term.
pub fn varies(term: &Term, active: &Predicates) -> bool {
    match (term, term.as_operation()) {
        (Term::Item(item), _) => active.contains(&item.predicate()),
        (_, Some((Operator::If, [_, branches @ ..]))) => {
            branches.iter().any(|branch| varies(branch, active))
        }
        (_, Some((operator, _))) if PARTIALS.get(&operator).is_none_or(Vec::is_empty) => false,
        _ => term.parts().iter().any(|part| varies(part, active)),
    }
}

/// Visits each read by which the term varies, with the factors of the term's slope by it. Those follow the given ones.
pub fn each_slope(
    term: &Term,
    active: &Predicates,
    factors: &[Factor],
    visit: &mut dyn FnMut(&Atom, &[Factor]),
) {
    if !varies(term, active) {
        return;
    }
    let with = |factor: Factor| [factors, &[factor]].concat();
    match (term, term.as_operation()) {
        (Term::Item(item), _) => visit(item, factors),
        (_, Some((Operator::If, [test, yes, no]))) => {
            let fails = Term::operation(Operator::Not, [test.clone()]);
            let holds = if test.is_boolean() {
                test.clone()
            } else {
                Term::operation(Operator::Not, [fails.clone()])
            };
            each_slope(yes, active, &with(Factor::Condition(holds)), visit);
            each_slope(no, active, &with(Factor::Condition(fails)), visit);
        }
        (_, Some((operator, [first @ .., last])))
            if operator.row().notation == Notation::Variadic && first.len() > 1 =>
        {
            let paired =
                Term::operation(operator, [Term::operation(operator, first), last.clone()]);
            each_slope(&paired, active, factors, visit);
        }
        (_, Some((operator, operands))) => {
            for (operand, partial) in operands.iter().zip(&PARTIALS[&operator]) {
                match folded(&partial.map_vars(&mut |var| operands[var].clone())) {
                    one if one == Term::integer(1) => each_slope(operand, active, factors, visit),
                    slope => each_slope(operand, active, &with(Factor::value(slope)), visit),
                }
            }
        }
        _ => unreachable!("a nested term that varies has been refused"),
    }
}

/// The term with its constants worked out, so that the slope of `x ** 2` is `2 * x`.
fn folded(term: &Term) -> Term {
    if term.as_operation().is_none() {
        return term.clone();
    }
    let term = term.map_parts(&mut folded);
    let constant = match term.as_operation() {
        Some((Operator::If, [test, yes, no])) => {
            test.as_truth().map(|holds| if holds { yes } else { no }.clone())
        }
        Some((Operator::Power, [base, exponent])) if *exponent == Term::integer(1) => {
            Some(base.clone())
        }
        Some((operator, [Term::Number(left), Term::Number(right)])) => match operator {
            Operator::Equal => Some(Term::truth(left.num() == right.num())),
            Operator::Subtract => Some(Term::Number(Number::of(left.num().minus(right.num())))),
            _ => None,
        },
        _ => None,
    };
    constant.unwrap_or(term)
}
