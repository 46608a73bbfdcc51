//! Errors as values.
//!
//! A division by zero gives a *fault*, and so does whatever is computed from it. It stops the run
//! only if it reaches something that is wanted. That is what lets a fold move `c(J,K) / z(K)` into
//! a helper, which also divides for the `J` that the old rule never got to.

use super::store::{Store, TermId};
use dyna_core::arithmetic::Undefined;
use dyna_core::program::{Aggregator, Operator, Predicate, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub problem: Problem,
    /// The rule in which it arose and the item that was being computed, once that is known.
    pub blame: Option<(usize, TermId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Problem {
    NotANumber(TermId),
    Undefined(Operator, Undefined),
    /// The set of a subset test is negative, or no integer of 63 bits.
    NoSet(TermId),
    TwoValues(Aggregator, [TermId; 2]),
    /// `$key` of an item whose best firing has none.
    NoKey,
    Diverges {
        grows: bool,
    },
}

impl Store {
    pub fn raise(&mut self, problem: Problem) -> TermId {
        self.add_fault(Fault { problem, blame: None })
    }

    /// The fault with its rule and its item, unless it has come from an earlier one.
    pub fn blame(&mut self, id: TermId, rule: usize, item: TermId) -> TermId {
        match self.fault(id) {
            Some(Fault { problem, blame: None }) => {
                self.add_fault(Fault { problem, blame: Some((rule, item)) })
            }
            _ => id,
        }
    }

    pub fn predicate(&self, id: TermId) -> Option<Predicate> {
        let name = self.leaf(id).and_then(Term::as_structure)?.name.clone();
        Some(Predicate { name, arity: self.args(id).len() })
    }
}
