//! The table of operators. Every analysis and every engine takes an operator's meaning from its row.
//!
//! A row is `Name => spelling, notation, meaning`. An arithmetic meaning lists the value, and then the
//! integrality, the sign, the failure, the digits and the derivative: see [`Arithmetic`].
//!
//! A new function needs its row here, and a definition of its name in the export's `runtime.py`. A new
//! sign also needs its place in the grammar. The test of the operators then covers it.

use super::row::Digits::*;
use super::row::Failing::*;
use super::row::Function::*;
use super::row::Integrality::*;
use super::row::Meaning::{Absence, BackPointer, Choice, Equality, Logic, Membership, Ordering};
use super::row::Notation::*;
use super::row::Sign::*;
use super::row::{self, Arithmetic, Level, Meaning, Row};
use crate::arithmetic::functions::*;

macro_rules! operators {
    ($($(#[$doc:meta])* $name:ident => $spelling:literal, $notation:expr, $meaning:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Operator {
            $($(#[$doc])* $name,)*
        }

        impl Operator {
            pub const ALL: &[Operator] = &[$(Operator::$name,)*];
        }

        pub(super) static ROWS: [Row; Operator::ALL.len()] =
            [$(Row { spelling: $spelling, notation: $notation, meaning: $meaning },)*];
    };
}

const fn arithmetic(
    value: row::Function,
    integrality: row::Integrality,
    sign: row::Sign,
    failure: row::Failing,
    digits: row::Digits,
    derivative: &'static [&'static str],
) -> Meaning {
    Meaning::Arithmetic(Arithmetic { value, integrality, sign, failure, digits, derivative })
}

operators! {
    Add => "+", Infix(Level::Sum), arithmetic(
        Binary(|a, b| Ok(a.plus(b))),
        OfOperands, IfAnyIs, Total, Leading, &["1", "1"],
    );
    Subtract => "-", Infix(Level::Sum), arithmetic(
        Binary(|a, b| Ok(a.minus(b))),
        OfOperands, Signed, Total, Leading, &["1", "-1"],
    );
    Multiply => "*", Infix(Level::Product), arithmetic(
        Binary(|a, b| Ok(a.times(b))),
        OfOperands, IfAnyIs, Total, Growing, &["B", "A"],
    );
    Divide => "/", Infix(Level::Product), arithmetic(
        Binary(divide),
        Never, IfAnyIs, ZeroDivisor, Growing, &["1 / B", "-A / B ** 2"],
    );
    FloorDivide => "//", Infix(Level::Product), arithmetic(
        Binary(floor_divide),
        Quotient, IfAnyIs, ZeroDivisor, Leading, &[],
    );
    Power => "**", Infix(Level::Power), arithmetic(
        Binary(power),
        OfNaturalPower, IfFirstIs, Partial, Growing, &["if B == 0 then 0 else B * A ** (B - 1)", "A ** B * log(A)"],
    );
    Negate => "-", Prefix(Level::Sign), arithmetic(
        Unary(|a| Ok(a.negated())),
        OfOperands, Signed, Total, Leading, &["-1"],
    );
    Abs => "abs", Function(1), arithmetic(
        Unary(|a| Ok(a.abs())),
        OfOperands, Unsigned, Total, Leading, &["if A < 0 then -1 else 1"],
    );
    Min => "min", Variadic, arithmetic(
        Binary(|a, b| Ok(if b < a { b } else { a }.clone())),
        OfChosen, IfAnyIs, Total, Leading, &["if B < A then 0 else 1", "if B < A then 1 else 0"],
    );
    Max => "max", Variadic, arithmetic(
        Binary(|a, b| Ok(if b > a { b } else { a }.clone())),
        OfChosen, IfAllAre, Total, Leading, &["if B > A then 0 else 1", "if B > A then 1 else 0"],
    );
    /// The remainder, which has the sign of the divisor.
    Mod => "mod", Function(2), arithmetic(
        Binary(modulo),
        OfOperands, IfAnyIs, ZeroDivisor, Last, &["1", "-(A // B)"],
    );
    Exp => "exp", Function(1), arithmetic(
        Unary(exp),
        Never, Unsigned, Total, Growing, &["exp(A)"],
    );
    /// The natural logarithm.
    Log => "log", Function(1), arithmetic(
        Unary(log),
        Never, Signed, Partial, Leading, &["1 / A"],
    );
    Sqrt => "sqrt", Function(1), arithmetic(
        Unary(sqrt),
        Never, Unsigned, Partial, Leading, &["0.5 / sqrt(A)"],
    );
    Less => "<", Infix(Level::Comparison), Ordering([true, false, false]);
    AtMost => "<=", Infix(Level::Comparison), Ordering([true, true, false]);
    Greater => ">", Infix(Level::Comparison), Ordering([false, false, true]);
    AtLeast => ">=", Infix(Level::Comparison), Ordering([false, true, true]);
    Unequal => "!=", Infix(Level::Comparison), Equality(false);
    /// `==`, `=` and `is` mean the same, and are told apart to be printed as they were written.
    Equal => "==", Infix(Level::Comparison), Equality(true);
    Unifies => "=", Infix(Level::Comparison), Equality(true);
    Is => "is", Infix(Level::Comparison), Equality(true);
    /// `I in range(B)` has two operands, and `I in range(A,B)` three.
    InRange => "in", Special, Membership;
    And => "&", Infix(Level::And), Logic(|a, b| a && b);
    Or => "|", Infix(Level::Or), Logic(|a, b| a || b);
    Not => "!", Prefix(Level::Not), Logic(|a, _| !a);
    Key => "$key", Special, BackPointer;
    Absent => "not", Prefix(Level::Not), Absence;
    If => "if", Special, Choice;
    ShiftLeft => "<<", Infix(Level::Shift), arithmetic(
        Binary(shift_left),
        Always, IfFirstIs, Partial, Growing, &[],
    );
    ShiftRight => ">>", Infix(Level::Shift), arithmetic(
        Binary(shift_right),
        Always, IfFirstIs, Partial, Last, &[],
    );
    /// `&` and `|` as values. Where an operand is no integer, they fall back on "and" and "or".
    BitAnd => "&", Infix(Level::And), arithmetic(
        Binary(|a, b| bitwise(a, b, |a, b| a & b, |a, b| a & b)),
        OfOperands, IfAllAre, Fractions, Last, &[],
    );
    BitOr => "|", Infix(Level::Or), arithmetic(
        Binary(|a, b| bitwise(a, b, |a, b| a | b, |a, b| a | b)),
        OfOperands, IfAnyIs, Fractions, Last, &[],
    );
    Xor => "xor", Function(2), arithmetic(
        Binary(|a, b| bitwise(a, b, |a, b| a ^ b, |a, b| a ^ b)),
        Always, IfAnyIs, Fractions, Last, &[],
    );
    Popcount => "popcount", Function(1), arithmetic(
        Unary(popcount),
        Always, Unsigned, Fractions, Last, &[],
    );
    Gcd => "gcd", Function(2), arithmetic(
        Binary(gcd),
        Always, Unsigned, Fractions, Last, &[],
    );
    Floor => "floor", Function(1), arithmetic(
        Unary(|a| Ok(to_whole(a, f64::floor))),
        Always, IfAnyIs, Total, Leading, &[],
    );
    Ceil => "ceil", Function(1), arithmetic(
        Unary(|a| Ok(to_whole(a, f64::ceil))),
        Always, IfAnyIs, Total, Leading, &[],
    );
    /// A half goes to the even neighbour, as in Python.
    Round => "round", Function(1), arithmetic(
        Unary(|a| Ok(to_whole(a, f64::round_ties_even))),
        Always, IfAnyIs, Total, Leading, &[],
    );
    Log2 => "log2", Function(1), arithmetic(
        Unary(log2),
        Never, Signed, Partial, Leading, &["1 / (A * log(2))"],
    );
    Tanh => "tanh", Function(1), arithmetic(
        Unary(|a| like_identity_near_zero(a, f64::tanh)),
        Never, IfAnyIs, Total, Leading, &["1 - tanh(A) ** 2"],
    );
    Sin => "sin", Function(1), arithmetic(
        Unary(|a| like_identity_near_zero(a, f64::sin)),
        Never, Signed, Total, Leading, &["cos(A)"],
    );
    Cos => "cos", Function(1), arithmetic(
        Unary(|a| Ok(a.float().cos().into())),
        Never, Signed, Total, Leading, &["-sin(A)"],
    );
    /// How `logsumexp=` combines two values.
    LogAddExp => "logaddexp", Internal, arithmetic(
        Binary(|a, b| Ok(log_add_exp(a.float(), b.float()).into())),
        Never, IfAllAre, Total, Leading, &["1 / (1 + exp(B - A))", "1 / (1 + exp(A - B))"],
    );
    ToFloat => "float", Internal, arithmetic(
        Unary(|a| Ok(a.to_float())),
        Never, IfAnyIs, Total, Leading, &["1"],
    );
    /// The subset of a set of bits that has some rank among its subsets.
    Subset => "subset", Internal, arithmetic(
        Binary(subset),
        Always, Unsigned, Fractions, Last, &[],
    );
    /// `mod`, `*` and `**` within a computation in residues. The last operand is the modulus.
    Residue => "mod", Internal, arithmetic(
        Binary(residue),
        OfOperands, IfAnyIs, ZeroDivisor, Last, &[],
    );
    MultiplyModulo => "*", Internal, arithmetic(
        Ternary(multiply_modulo),
        OfOperands, IfAnyIs, ZeroDivisor, Last, &[],
    );
    PowerModulo => "**", Internal, arithmetic(
        Ternary(power_modulo),
        OfOperands, IfAnyIs, Partial, Last, &[],
    );
}
