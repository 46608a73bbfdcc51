//! Cuts the firings of a rule into pieces, in each of which the two sides meet only in orderings and in a polynomial.
//!
//! ```text
//! abs(x(I) - x(J)) for J != I
//!
//! x(I) - x(J) for J < I, x(I) - x(J) >= 0          and three more
//! ```

use super::shape::{Partition, Party};
use crate::terms::{binary, comparison};
use dyna_core::program::{Factor, Operator, Term};

const MOST_PIECES: usize = 8;

#[derive(Clone)]
pub struct Cut {
    /// Conditions on both sides. Once the cut is finished, each is an ordering.
    pub tests: Vec<Term>,
    pub operands: Vec<Factor>,
}

fn not(test: &Term) -> Term {
    Term::operation(Operator::Not, [test.clone()])
}

/// Cuts that do not overlap, and that together have the firings of this one.
pub fn of(whole: Cut, partition: &Partition) -> Option<Vec<Cut>> {
    let (mut pending, mut finished) = (vec![whole], Vec::new());
    while let Some(cut) = pending.pop() {
        match by_a_test(&cut, partition)?.or_else(|| by_a_choice(&cut, partition)) {
            Some(parts) => pending.extend(parts),
            None => finished.push(cut),
        }
        if pending.len() + finished.len() > MOST_PIECES {
            return None;
        }
    }
    Some(finished)
}

/// Takes apart the first test that is no plain ordering. The outer `None` says that this cannot be done.
fn by_a_test(cut: &Cut, partition: &Partition) -> Option<Option<Vec<Cut>>> {
    for (at, test) in cut.tests.iter().enumerate() {
        // Such a test would have to go to one side, for some of the pieces alone.
        if partition.party(test) != Party::Both {
            return None;
        }
        if let Some(alternatives) = alternatives(test)? {
            let with = |tests: Vec<Term>| Cut {
                tests: [&cut.tests[..at], &tests, &cut.tests[at + 1..]].concat(),
                ..cut.clone()
            };
            return Some(Some(alternatives.into_iter().map(with).collect()));
        }
    }
    Some(None)
}

/// Sets of simpler tests, of which exactly one holds where the test does.
fn alternatives(test: &Term) -> Option<Option<Vec<Vec<Term>>>> {
    use Operator::*;
    let (inner, is_negated) = match test.as_operation()? {
        (Not, [inner]) => (inner, true),
        _ => (test, false),
    };
    let signed = |part: &Term| if is_negated { not(part) } else { part.clone() };
    let opposed = |part: &Term| if is_negated { part.clone() } else { not(part) };
    if let Some((operator @ (And | Or), [left, right])) = inner.as_operation() {
        return Some(Some(match (operator == And) != is_negated {
            true => vec![vec![signed(left), signed(right)]],
            false => vec![vec![signed(left)], vec![opposed(left), signed(right)]],
        }));
    }
    let (operator, left, right) = comparison(test)?;
    let compare = |operator| binary(operator, left.clone(), right.clone());
    let (small, large) =
        if matches!(operator, Less | AtMost) { (left, right) } else { (right, left) };
    let below = |small: Term| {
        binary(if matches!(operator, Less | Greater) { Less } else { AtMost }, small, large.clone())
    };
    Some(match (operator, small.as_operation()) {
        (Unequal, _) => Some(vec![vec![compare(Less)], vec![compare(Greater)]]),
        _ if operator.is_equality() => Some(vec![vec![compare(AtMost), compare(AtLeast)]]),
        (_, Some((Abs, [operand]))) => Some(vec![vec![
            below(operand.clone()),
            below(Term::operation(Negate, [operand.clone()])),
        ]]),
        _ => None,
    })
}

/// Decides the first `abs`, `min`, `max` or `if` that has both sides in it.
fn by_a_choice(cut: &Cut, partition: &Partition) -> Option<Vec<Cut>> {
    use Operator::*;
    let mut found = None;
    for term in cut.tests.iter().chain(cut.operands.iter().flat_map(Factor::terms)) {
        term.each_subterm(&mut |part| {
            let choice = match part
                .as_operation()
                .filter(|_| found.is_none() && partition.party(part) == Party::Both)
            {
                Some((Abs, [value])) => (
                    binary(AtLeast, value.clone(), Term::integer(0)),
                    value.clone(),
                    Term::operation(Negate, [value.clone()]),
                ),
                Some((Max, [left, right])) => {
                    (binary(AtLeast, left.clone(), right.clone()), left.clone(), right.clone())
                }
                Some((Min, [left, right])) => {
                    (binary(AtMost, left.clone(), right.clone()), left.clone(), right.clone())
                }
                Some((If, [test, yes, no])) => (test.clone(), yes.clone(), no.clone()),
                _ => return,
            };
            found = Some((part, choice));
        });
    }
    let (part, (test, yes, no)) = found?;
    let decided = |test: Term, value: Term| {
        let put = &mut |term: &Term| term.replacing(part, &value);
        let operands = cut.operands.iter().map(|operand| operand.map_terms(put)).collect();
        Cut { tests: cut.tests.iter().map(put).chain([test]).collect(), operands }
    };
    Some(vec![decided(not(&test), no), decided(test, yes)])
}
