//! The columns of the table of operators.

use crate::arithmetic::Num;
use crate::arithmetic::functions::Outcome;

/// All that the language says of one operator.
pub struct Row {
    pub spelling: &'static str,
    pub notation: Notation,
    pub meaning: Meaning,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    Infix(Level),
    Prefix(Level),
    /// `name(A,B)`, with this many operands. A predicate of the user's hides the function.
    Function(usize),
    /// A function of two operands or more, which it takes pair by pair.
    Variadic,
    /// `if C then A else B`, `I in range(A,B)` and `$key(item)` each have a form of their own.
    Special,
    /// No program can write the operator. The engines bring it in.
    Internal,
}

/// How tightly an operator binds, as in the grammar.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Conditional,
    Or,
    And,
    Not,
    Comparison,
    Shift,
    Sum,
    Product,
    Sign,
    Power,
    Pair,
    Atomic,
}

impl Level {
    /// The next level, which the right operand of an operator at this level must have.
    pub fn tighter(self) -> Level {
        use Level::*;
        [Or, And, Not, Comparison, Shift, Sum, Product, Sign]
            .into_iter()
            .find(|next| *next > self)
            .unwrap_or(Atomic)
    }
}

pub enum Meaning {
    /// The operator takes numbers and gives one.
    Arithmetic(Arithmetic),
    /// The operator holds for these orders of its two operands: less, equal, and greater.
    Ordering([bool; 3]),
    /// The operator holds where its operands are equal (`true`), or where they differ.
    Equality(bool),
    /// The operator gives a truth from whether its operands hold. One that is alone is given twice.
    Logic(fn(bool, bool) -> bool),
    /// The operator tests that its first operand is an integer within the bounds that follow.
    Membership,
    /// The operator holds where its operand, an item, is false or has no value.
    Absence,
    /// The operator gives its second operand where the first holds, and otherwise its third.
    Choice,
    /// The operator gives the key of an item's best firing.
    BackPointer,
}

pub struct Arithmetic {
    pub value: Function,
    pub integrality: Integrality,
    pub sign: Sign,
    pub failure: Failing,
    pub digits: Digits,
    /// The partial derivative by each of the operands `A` and `B`, in Dyna. It is empty for an operator
    /// that is constant between its steps.
    pub derivative: &'static [&'static str],
}

#[derive(Clone, Copy)]
pub enum Function {
    Unary(fn(&Num) -> Outcome),
    Binary(fn(&Num, &Num) -> Outcome),
    Ternary(fn(&Num, &Num, &Num) -> Outcome),
}

/// When the result is an exact integer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Integrality {
    Always,
    /// Where all the operands are.
    OfOperands,
    /// Where all the operands are. The result of floats is a whole float.
    Quotient,
    /// Where the operand that is chosen is.
    OfChosen,
    /// Where both operands are, and the second is not negative.
    OfNaturalPower,
    Never,
}

/// When the result may be negative.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    Unsigned,
    IfFirstIs,
    IfAnyIs,
    IfAllAre,
    Signed,
}

/// Which finite operands are an error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Failing {
    Total,
    ZeroDivisor,
    /// Operands that are not whole.
    Fractions,
    /// Some others, such as a negative number under a root.
    Partial,
}

/// How the digits of the result relate to those of the operands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Digits {
    /// The leading digits of the operands decide, and the result has about as many as they have, or fewer.
    Leading,
    /// The leading digits decide, and the result may have far more, before or after the point.
    Growing,
    /// The last digits of the operands decide, so a rounded operand spoils the result.
    Last,
}
