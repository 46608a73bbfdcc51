//! Errors as values.
//!
//! A division by zero gives a *fault*, and so does whatever is computed from it. It stops the run
//! only if it reaches something that is wanted. That is what lets a fold move `c(J,K) / z(K)` into
//! a helper, which also divides for the `J` that the old rule never got to.

use super::store::{Store, TermId};
use super::{Datum, Failure, Trouble};
use dyna_core::program::{Aggregator, Operator, Predicate, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub problem: Problem,
    /// The rule in which it arose and the item that was being computed, once that is known.
    pub blame: Option<(usize, TermId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Problem {
    DivisionByZero,
    NotANumber(TermId),
    /// Floating point gives a NaN.
    Undefined(Operator),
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

    /// For a message: cut short if it is long.
    pub fn shown(&self, id: TermId) -> String {
        const SUBTERMS: usize = 60;
        match (self.number(id), self.term(id, &mut { SUBTERMS })) {
            (Some(number), _) => Datum::Number(number).to_string(),
            (_, Some(term)) => Datum::of_term(&term).to_string(),
            _ => self.predicate(id).map_or("…".into(), |own| format!("{}(…)", own.spelling())),
        }
    }

    pub fn predicate(&self, id: TermId) -> Option<Predicate> {
        let name = self.leaf(id).and_then(Term::as_structure)?.name.clone();
        Some(Predicate { name, arity: self.args(id).len() })
    }
}

impl Fault {
    /// `otherwise` names the rule and the item, for a fault that has not been blamed.
    pub fn failure(self, store: &Store, otherwise: impl FnOnce() -> (usize, String)) -> Failure {
        let (rule, item) =
            self.blame.map_or_else(otherwise, |(rule, item)| (rule, store.shown(item)));
        let problem = match self.problem {
            Problem::TwoValues(aggregator, values) => {
                let [first, second] = values.map(|value| store.shown(value));
                let values = format!("the values {first} and {second}");
                return Failure::TwoValues {
                    rule,
                    item,
                    values,
                    aggregator: aggregator.spelling(),
                };
            }
            Problem::Diverges { grows } => {
                let predicate = self.blame.and_then(|(_, item)| store.predicate(item));
                return Failure::Diverges {
                    predicate: predicate.expect("a cycle has items"),
                    grows,
                };
            }
            Problem::DivisionByZero => Trouble::DivisionByZero,
            Problem::NotANumber(culprit) => Trouble::NotANumber(store.shown(culprit)),
            Problem::Undefined(operator) => Trouble::Undefined(match operator {
                Operator::Log => "the logarithm of a negative number".into(),
                Operator::Sqrt | Operator::Power => "a root of a negative number".into(),
                _ => format!(
                    "`{}` has no result for infinite numbers like these",
                    operator.spelling()
                ),
            }),
            Problem::NoKey => Trouble::Undefined("`$key` of an item that has none".into()),
        };
        Failure::Fault { rule, item, problem }
    }
}
