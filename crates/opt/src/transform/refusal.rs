//! Why a transform does not apply, in words for the user.

use dyna_core::analysis::Unsplittable;
use dyna_core::program::{Predicate, Symbol, limits};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("an `if` decides which items the rule needs")]
    Branches,
    #[error("there is no such rule or factor")]
    NoSuchTarget,
    #[error(transparent)]
    Split(#[from] Unsplittable),
    #[error("{0} has rules with different aggregators")]
    Conflicted(Predicate),
    #[error("nothing is inlined or removed while part of the file has a syntax error")]
    UnreadText,
    #[error("{0} is an input, so its rules are not its whole definition")]
    Input(Predicate),
    #[error("{0} has a rule outside the core")]
    OutsideCore(Predicate),
    #[error("{0} is an output, so its values must stay")]
    Output(Predicate),
    #[error("{0} is not known to be computed in the same semiring as the rule that reads it")]
    OtherSemiring(Predicate),
    #[error("{0} may be derived in two ways, which a sum would count twice")]
    RepeatedFacts(Predicate),
    #[error("{0} would vanish, and with it a sum over all its values")]
    Vanishes(Symbol),
    #[error("{0} has keys, which this step could not keep")]
    Keyed(Predicate),
    #[error("{0} is read among its own arguments")]
    Nested(Predicate),
    #[error("the builtin {0} is unknown")]
    Builtin(Predicate),
    #[error("a factor may be negative, and `max=` or `min=` with `*` needs weights that are not")]
    Negative,
    #[error("a term that is not a number would stand where a number must")]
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
    #[error("no output needs a rule that this would change")]
    Dead,
    #[error("nothing binds {0}, so the rule cannot be run forward")]
    Unbound(Symbol),
    #[error("{0} is not known to hold integers; `%@ integer` declares the arguments that do")]
    NotInteger(Symbol),
    #[error("nothing says where a sweep along {0} would start")]
    NoStart(Symbol),
    #[error("nothing says where a sweep along {0} would end")]
    NoEnd(Symbol),
    #[error(
        "the keys of {0} lie so far apart that a step for each integer between them would be slower"
    )]
    FarKeys(Predicate),
    #[error("neither set has a range from zero, so nothing says how many bits there are")]
    NoWidth,
    #[error("the rule is only there for data that the faster rules cannot take")]
    Fallback,
    #[error("`{0}` takes terms out of the range, and a rewrite may not subtract them")]
    LosesTerms(String),
    #[error("`{0}` does not change by the same factor for every term")]
    Uneven(String),
    #[error("the recursion of {0} may not end when it is run forward")]
    Endless(Predicate),
    #[error(
        "a step of {0} stays where it is, so its paths alone would be a series that may diverge"
    )]
    Series(Predicate),
    #[error("the recursion of {0} is not linear")]
    NotLinear(Predicate),
    #[error("`+=` counts every derivation, so only `min=`, `max=` and `:-` can skip some")]
    NotIdempotent,
    #[error("a worse value of {0} may lead to a better result")]
    NotMonotone(Symbol),
    #[error("the rule does not have the shape that this needs")]
    OtherShape,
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
