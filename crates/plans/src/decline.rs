//! Why a plan leaves its rule to the plain loops, in words for the user.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Decline {
    #[error("the plain loops are faster at these sizes")]
    DoesNotPay,
    #[error("it needs exact integers, and met {0}")]
    NotAnInteger(String),
    #[error("a number is too large for it")]
    TooLarge,
    #[error("a value is infinite")]
    Infinite,
    #[error("a weight is negative")]
    Negative,
    #[error("the costs fail the quadrangle inequality")]
    NotMonge,
    #[error("some item between two ends has no value")]
    Hole,
    #[error("the loops around the rule run in an order that does not suit it")]
    Order,
    #[error("it works only on arrays, and the rule did not run there")]
    OffTheArrays,
    #[error("it would take too much memory")]
    Memory,
    #[error("it would take too many steps")]
    TooLong,
    #[error("the recursion has too many states")]
    ManyStates,
    #[error("the states of the recursion form a cycle")]
    Cycle,
    #[error("which items have values keeps changing from step to step")]
    Unsteady,
    #[error("the roundings of so many steps on floats would spoil the result")]
    Rounding,
    #[error("large terms would cancel, and lose their last digits")]
    Cancellation,
    #[error("an item with a worse key may be needed")]
    NotMonotone,
    #[error("the data has facts for the recursion itself")]
    Facts,
    #[error("an explanation needs every step")]
    Explanation,
    #[error("the rules call for an error or a warning")]
    Message,
}

/// Why a plan's work ends early.
#[derive(Clone, Debug, PartialEq)]
pub enum Stop {
    Declined(Decline),
    /// The engine has a reason, which it keeps to itself. The plan stays as it was, and may be asked again.
    Interrupted,
}

impl From<Decline> for Stop {
    fn from(reason: Decline) -> Stop {
        Stop::Declined(reason)
    }
}
