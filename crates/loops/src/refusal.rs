//! Why a program has no loop plan.

use dyna_core::program::{Predicate, Symbol};

#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    /// The index of the rule in the program.
    pub rule: usize,
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Reason {
    #[error("it has $key, and no table holds the keys")]
    BackPointers,
    #[error("its key passes on a key of {0}, and some items of that predicate may have none")]
    MissingKey(Predicate),
    #[error("its key {0} is computed in a way that may fail")]
    ComputedKey(String),
    #[error("it has the nested term {0}, and a table's keys are integers or symbols")]
    NestedTerm(String),
    #[error("its predicate has rules with another aggregator")]
    Conflict,
    #[error("it uses {0} both for {1} and for {2}")]
    MixedSorts(String, &'static str, &'static str),
    #[error("it has true or false as a key")]
    TruthAsKey,
    #[error("{0} may not be an integer")]
    NotAnInteger(String),
    #[error("it has `in` inside another test")]
    NestedRange,
    #[error("an argument needs the value of {0}, which is in the same recursion")]
    Unstratified(Predicate),
    #[error(
        "a condition needs the final value of {0}, and no order of the loops is seen to give that"
    )]
    CircularCondition(Predicate),
    #[error("its `if`s make too many cases")]
    TooManyCases,
    /// The caller then plans again with whole values, so no user sees this.
    #[error("its values cannot be computed in residues")]
    NoResidues,
    #[error("it can fire twice for one item, and other rules override it with :=")]
    AmbiguousOverride,
    #[error("nothing bounds argument {argument} of {predicate} from {side}")]
    UnboundedTable { predicate: Predicate, argument: usize, side: &'static str },
    #[error("nothing bounds {0} on both sides")]
    UnboundedVariable(Symbol),
    #[error("it is too large: a plan allows {0} variables and {0} items in a rule")]
    TooLarge(usize),
}

impl Reason {
    pub(super) fn at(self, rule: usize) -> Refusal {
        Refusal { rule, reason: self }
    }
}
