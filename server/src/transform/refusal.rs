//! Why a transform does not apply, in words for the user.

use crate::program::{Predicate, Symbol, limits};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("there is no such rule or factor")]
    NoSuchTarget,
    #[error("a fold needs at least one subgoal")]
    NoSubgoal,
    #[error("nothing would bind {0}, so a rule would no longer be range-restricted")]
    Unbinds(Symbol),
    #[error("{0} has rules with different aggregators")]
    Conflicted(Predicate),
    #[error("nothing is inlined or removed while part of the file has a syntax error")]
    UnreadText,
    #[error("{0} is an input, so its rules are not its whole definition")]
    Input(Predicate),
    #[error("{0} has a rule outside the semiring core")]
    OutsideCore(Predicate),
    #[error("{0} is an output, so its values must stay")]
    Output(Predicate),
    #[error("{0} is not known to be computed in the same semiring as the rule that reads it")]
    OtherSemiring(Predicate),
    #[error("{0} has bare facts that overlap, which may count once or twice")]
    RepeatedFacts(Predicate),
    #[error("{0} would vanish, and with it a sum over all its values")]
    Vanishes(Symbol),
    #[error("an argument of {0} may be evaluated, so its value is unknown")]
    Evaluated(Predicate),
    #[error("a condition would do arithmetic on a term that is not a number")]
    NotANumber,
    #[error("the rule reads its own head, so eliminating it would only unroll it")]
    Recursive,
    #[error("no rule reads it")]
    NoReader,
    #[error("{0} would be left without rules, and so read as an input")]
    LastRule(Predicate),
    #[error("{0} would be left with bare facts alone, and so lose its aggregator")]
    LastAggregator(Predicate),
    #[error("these factors are not an instance of the definition of {0}")]
    NotAnInstance(Predicate),
    #[error("unfolding {0} would not give these rules back")]
    NotAnUnfolding(Predicate),
    #[error("{0} would be defined by itself")]
    Circular(Predicate),
    #[error("there is nothing to simplify")]
    NoChange,
    #[error(
        "the result would pass the limits of {} factors in a rule, {} in all, or {} levels of nesting",
        limits::FACTORS,
        limits::UNFOLDED_FACTORS,
        limits::NESTING
    )]
    TooLarge,
}
