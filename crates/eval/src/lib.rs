//! Runs a program, and compares two. Nothing here is shared with the transforms that it checks.
//!
//! A [`plan`] compiles each rule into joins, and a [`chart`] carries them out: first it finds which
//! items there are, and then their values. The [`evaluator`] chooses between running forward and
//! working back from what is wanted.

mod chart;
mod compare;
mod datum;
mod doubt;
mod evaluator;
mod explain;
mod expression;
mod facts;
mod fault;
mod flat;
mod limits;
mod plan;
mod results;
mod run;
mod statistics;
mod store;
mod value;
mod wide;

pub use compare::{Counterexample, Effort, Verdict, check_rewrite, compare};
pub use datum::Datum;
pub use explain::{Explanation, Node, Way};
pub use limits::{Limit, Progress};
pub use plan::Wanted;
pub use results::Run;
pub use run::{Settings, run};
pub use statistics::Statistics;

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
        "this rule cannot be run: a condition or an argument needs the value of {read}, \
         which the same recursion is still aggregating"
    )]
    Unstratified { rule: usize, read: Predicate },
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
            | Failure::Fault { rule, .. }
            | Failure::TwoValues { rule, .. }
            | Failure::NotAnInteger { rule, .. } => Some(*rule),
            Failure::Diverges { .. }
            | Failure::Grows { .. }
            | Failure::TooLarge { .. }
            | Failure::NoLogarithm { .. }
            | Failure::Stopped => None,
        }
    }
}
