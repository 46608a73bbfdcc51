//! Which engine a run took, and what kept it off the arrays.

use dyna_core::program::Predicate;
use dyna_loops::Reason;

#[derive(Clone, Debug, PartialEq)]
pub enum Engine {
    Arrays,
    /// The run ended before arrays would have been set up.
    Short,
    General(Fallback),
    /// The general engine has run one rule and those that depend on it, and the arrays all the others.
    Both(Fallback),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fallback {
    /// The index of the rule in the program.
    pub rule: Option<usize>,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Cause {
    #[error("{0}")]
    NoPlan(Reason),
    #[error("the facts of {0} fill too little of an array")]
    SparseFacts(Predicate),
    #[error(
        "the facts of {0} do not fit one array, whose keys are integers or symbols and whose values are of one kind"
    )]
    UnfitFacts(Predicate),
    #[error("the program has over {0} rules")]
    ManyRules(usize),
    #[error("{0}")]
    Obstacle(Obstacle),
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Obstacle {
    #[error("its items depend on each other in a cycle")]
    Cycle,
    #[error("nothing shows how far its keys go")]
    OpenKeys,
    #[error("it runs on demand, for fewer items than an array would have")]
    Demand,
    #[error("its array would be too large, and mostly empty")]
    SparseTable,
    #[error("its loops fire in less than one turn of 64")]
    IdleLoops,
    #[error("a range is too long for a loop")]
    LongRange,
    #[error("a value that serves as a key is no integer, or too large")]
    UnfitKey,
    #[error("it calls for an error or a warning")]
    Message,
    #[error("an output has a pattern that is beyond the arrays")]
    Pattern,
    #[error("its firings cannot be found again from its head")]
    Explanation,
}

impl Cause {
    pub(crate) fn at(self, rule: Option<usize>) -> Fallback {
        Fallback { rule, cause: self }
    }
}

impl Obstacle {
    pub(crate) fn at(self, rule: Option<usize>) -> Fallback {
        Cause::Obstacle(self).at(rule)
    }
}
