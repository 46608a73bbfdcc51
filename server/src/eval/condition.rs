//! Side conditions on ground terms. Arithmetic on anything but numbers makes a condition fail.

use std::cmp::Ordering;

use super::store::{Pattern, Store, TermId};
use crate::program::{Expression, Operator, Relation, Term};

#[derive(Clone, Debug)]
pub enum Side {
    Term(Pattern),
    Negated(Box<Side>),
    Binary(Operator, Box<Side>, Box<Side>),
}

impl Side {
    pub fn of(expression: &Expression, store: &mut Store) -> Side {
        match expression {
            Expression::Term(term) => Side::Term(Pattern::of(term, store)),
            Expression::Negated(operand) => Side::Negated(Box::new(Side::of(operand, store))),
            Expression::Binary(operator, left, right) => Side::Binary(
                *operator,
                Box::new(Side::of(left, store)),
                Box::new(Side::of(right, store)),
            ),
        }
    }

    pub fn value(&self, bindings: &[TermId], store: &mut Store) -> Option<TermId> {
        match self {
            Side::Term(pattern) => Some(pattern.build(bindings, store)),
            _ => self.number(bindings, store).and_then(|number| store.add_computed(number)),
        }
    }

    fn number(&self, bindings: &[TermId], store: &mut Store) -> Option<f64> {
        match self {
            Side::Term(pattern) => {
                let id = pattern.build(bindings, store);
                number(store.leaf(id))
            }
            Side::Negated(operand) => Some(-operand.number(bindings, store)?),
            Side::Binary(operator, left, right) => {
                let (left, right) = (left.number(bindings, store)?, right.number(bindings, store)?);
                Some(match operator {
                    Operator::Add => left + right,
                    Operator::Subtract => left - right,
                    Operator::Multiply => left * right,
                    Operator::Divide => left / right,
                    Operator::FloorDivide => (left / right).floor(),
                    Operator::Power => left.powf(right),
                })
            }
        }
    }
}

fn number(term: &Term) -> Option<f64> {
    match term {
        Term::Number(number) => Some(number.value()),
        _ => None,
    }
}

/// Numbers are ordered among themselves, and so are strings. Other terms are only equal or not.
pub fn holds(relation: Relation, left: TermId, right: TermId, store: &Store) -> bool {
    let order = || match (store.leaf(left), store.leaf(right)) {
        (Term::Text(left), Term::Text(right)) => Some(left.cmp(right)),
        (left, right) => number(left)?.partial_cmp(&number(right)?),
    };
    match relation {
        Relation::Equal | Relation::Unifies => left == right,
        Relation::Is => left == right && number(store.leaf(right)).is_some(),
        Relation::Unequal => left != right,
        Relation::Less => order().is_some_and(Ordering::is_lt),
        Relation::AtMost => order().is_some_and(Ordering::is_le),
        Relation::Greater => order().is_some_and(Ordering::is_gt),
        Relation::AtLeast => order().is_some_and(Ordering::is_ge),
    }
}
