//! Runs a program, and compares two. Nothing here is shared with the transforms that it checks.

mod arithmetic;
mod chart;
mod compare;
mod condition;
mod fixpoint;
mod join;
mod plan;
mod run;
mod store;
#[cfg(test)]
mod tests;

pub use compare::{Counterexample, Effort, Verdict, compare, compare_until};
pub use run::{Run, run};

use crate::program::{Predicate, Symbol};

/// Why an evaluation has no result. A rule is named by its index in the program.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("this rule cannot be run: nothing binds {variable}")]
    Unbound { rule: usize, variable: Symbol },
    #[error(
        "this rule cannot be run: an argument names an item, whose value would stand in for it"
    )]
    Evaluated { rule: usize },
    #[error("this rule cannot be run: its predicate has rules with another aggregator")]
    Conflict { rule: usize },
    #[error("this rule cannot be run exactly: a constant is infinite or has too many digits")]
    Inexact { rule: usize },
    #[error("the values of {0} do not converge")]
    Diverges(Predicate),
    #[error("{predicate} grows without bound, or past the limit of {limit} {unit}")]
    Grows { predicate: Predicate, limit: u64, unit: &'static str },
}

impl Failure {
    pub fn rule(&self) -> Option<usize> {
        match self {
            Failure::Unbound { rule, .. }
            | Failure::Evaluated { rule }
            | Failure::Conflict { rule }
            | Failure::Inexact { rule } => Some(*rule),
            Failure::Diverges(_) | Failure::Grows { .. } => None,
        }
    }
}

/// What one evaluation may use.
#[derive(Clone, Copy)]
struct Limits {
    /// Derived items.
    items: u64,
    /// Firings of recursive rules, which are kept until their values are known.
    stored_firings: u64,
    /// Items matched and firings computed.
    steps: u64,
    /// Passes over a cycle.
    rounds: usize,
}
