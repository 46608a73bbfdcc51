//! Why an evaluation has no result, in words for the user.

use crate::datum::Datum;
use crate::fault::{Fault, Problem};
use crate::limits::Limit;
use crate::store::{Store, TermId};
use dyna_core::analysis::MOST_CASES;
use dyna_core::arithmetic::Undefined;
use dyna_core::program::{Predicate, Symbol};

/// Why an evaluation has no result. A rule is named by its index in the program.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("this rule cannot be run: nothing binds {variable}")]
    Unbound { rule: usize, variable: Symbol },
    #[error("this rule cannot be run: its predicate has rules with another aggregator")]
    Conflict { rule: usize },
    #[error("this rule cannot be run: the builtin {builtin} is unknown")]
    Builtin { rule: usize, builtin: Predicate },
    #[error(
        "this rule cannot be run: an argument needs the value of {read}, \
         which the same recursion is still aggregating"
    )]
    Unstratified { rule: usize, read: Predicate },
    #[error(
        "a condition needs the final value of {item}, which depends on the outcome of that condition"
    )]
    CircularCondition { rule: usize, item: String },
    #[error(
        "this rule cannot be run: its `if`s make more than {MOST_CASES} cases; give some a rule of their own"
    )]
    TooManyCases { rule: usize },
    /// The run is then repeated with whole values, so no user sees this.
    #[error("the values cannot be computed in residues")]
    NoResidues,
    /// The caller then runs the rules of the gradient, so no user sees this.
    #[error("no walk along the best firings gives the gradient")]
    NoWalk,
    #[error("{problem}, in computing {item}")]
    Fault { rule: usize, item: String, problem: Trouble },
    #[error("{item} has {values}, and `{aggregator}` takes one")]
    TwoValues { rule: usize, item: String, values: String, aggregator: &'static str },
    #[error("argument {argument} of {item} is declared an integer, and is not one")]
    NotAnInteger { rule: usize, item: String, argument: usize },
    #[error("the values of {predicate} do not converge{}", if *grows { ": it grows without bound" } else { "" })]
    Diverges { predicate: Predicate, grows: bool },
    /// Nothing in the rules is seen to stop its arguments.
    #[error("{predicate} grows without bound, or past the limit of {limit}")]
    Grows { predicate: Predicate, limit: Limit },
    #[error("{predicate} is too large for the limit of {limit}")]
    TooLarge { predicate: Predicate, limit: Limit },
    #[error("{item} is negative, and so has no logarithm")]
    NoLogarithm { item: String },
    #[error("no derivation of {item} can be drawn, since {reason}")]
    NoDistribution { item: String, reason: &'static str },
    #[error("the run was stopped")]
    Stopped,
}

/// Why an expression has no value.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Trouble {
    #[error("division by zero")]
    DivisionByZero,
    #[error("{0} is not a number")]
    NotANumber(String),
    #[error("{0}")]
    Undefined(String),
}

impl Failure {
    pub fn rule(&self) -> Option<usize> {
        match self {
            Failure::Unbound { rule, .. }
            | Failure::Conflict { rule }
            | Failure::Builtin { rule, .. }
            | Failure::Unstratified { rule, .. }
            | Failure::CircularCondition { rule, .. }
            | Failure::TooManyCases { rule }
            | Failure::Fault { rule, .. }
            | Failure::TwoValues { rule, .. }
            | Failure::NotAnInteger { rule, .. } => Some(*rule),
            Failure::Diverges { .. }
            | Failure::Grows { .. }
            | Failure::TooLarge { .. }
            | Failure::NoLogarithm { .. }
            | Failure::NoDistribution { .. }
            | Failure::NoResidues
            | Failure::NoWalk
            | Failure::Stopped => None,
        }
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
            Problem::Undefined(_, Undefined::NoResidue) => return Failure::NoResidues,
            Problem::Undefined(_, Undefined::DivisionByZero) => Trouble::DivisionByZero,
            Problem::NotANumber(culprit) => Trouble::NotANumber(store.shown(culprit)),
            Problem::Undefined(operator, why @ (Undefined::NotAnInteger | Undefined::Infinite)) => {
                Trouble::Undefined(format!("`{}` {why}", operator.spelling()))
            }
            Problem::Undefined(_, why) => Trouble::Undefined(why.to_string()),
            Problem::NoSet(culprit) => Trouble::Undefined(format!(
                "a subset test needs a set of bits from 0 to 2 ** 63 - 1, and has {}",
                store.shown(culprit)
            )),
            Problem::NoKey => Trouble::Undefined("`$key` of an item that has none".into()),
        };
        Failure::Fault { rule, item, problem }
    }
}

impl Store {
    /// For a message: cut short if it is long.
    pub fn shown(&self, id: TermId) -> String {
        const SUBTERMS: usize = 60;
        match (self.number(id), self.term(id, &mut { SUBTERMS })) {
            (Some(number), _) => Datum::Number(number).to_string(),
            (_, Some(term)) => Datum::of_term(&term).to_string(),
            _ => self.predicate(id).map_or("…".into(), |own| format!("{}(…)", own.spelling())),
        }
    }
}
