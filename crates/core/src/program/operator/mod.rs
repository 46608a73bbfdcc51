//! The built-in operators and functions, and the questions that their [`table`] answers.

pub mod row;
mod table;

use self::row::{Arithmetic, Digits, Failing, Function, Integrality, Meaning, Notation, Row, Sign};
pub use self::table::Operator;
use crate::arithmetic::functions::Outcome;
use crate::arithmetic::{Num, NumberKind, Undefined};

impl Operator {
    #[inline]
    pub fn row(self) -> &'static Row {
        &table::ROWS[self as usize]
    }

    pub fn spelling(self) -> &'static str {
        self.row().spelling
    }

    /// The operator that is written so between two operands. `&` and `|` give the logical ones.
    pub fn infix(spelling: &str) -> Option<Operator> {
        let spelling = if matches!(spelling, "&&" | "||") { &spelling[1..] } else { spelling };
        let mut all = Operator::ALL.iter().copied();
        all.find(|known| {
            matches!(known.row().notation, Notation::Infix(_)) && known.spelling() == spelling
        })
    }

    /// The built-in function of this name, which a file's own predicate may hide.
    pub fn function(name: &str, arity: usize) -> Option<Operator> {
        let takes = |known: &Operator| match known.row().notation {
            Notation::Function(count) => count == arity,
            notation => notation == Notation::Variadic && arity >= 2,
        };
        Operator::ALL.iter().copied().filter(takes).find(|known| known.spelling() == name)
    }

    pub fn is_function(self) -> bool {
        matches!(self.row().notation, Notation::Function(_) | Notation::Variadic)
    }

    /// The columns of an operator that takes numbers and gives one.
    #[inline]
    pub fn arithmetic(self) -> Option<&'static Arithmetic> {
        if let Meaning::Arithmetic(arithmetic) = &self.row().meaning {
            Some(arithmetic)
        } else {
            None
        }
    }

    #[inline]
    pub fn is_arithmetic(self) -> bool {
        self.arithmetic().is_some()
    }

    /// Whether the operator gives a Boolean.
    pub fn is_test(self) -> bool {
        self.is_comparison() || matches!(self.row().meaning, Meaning::Logic(_) | Meaning::Absence)
    }

    pub fn is_comparison(self) -> bool {
        matches!(
            self.row().meaning,
            Meaning::Ordering(_) | Meaning::Equality(_) | Meaning::Membership
        )
    }

    pub fn is_ordering(self) -> bool {
        matches!(self.row().meaning, Meaning::Ordering(_))
    }

    pub fn is_equality(self) -> bool {
        matches!(self.row().meaning, Meaning::Equality(true))
    }

    /// Whether a comparison holds of two operands in this order. `None` for any other operator.
    #[inline]
    pub fn holds_for(self, order: std::cmp::Ordering) -> Option<bool> {
        match self.row().meaning {
            Meaning::Ordering(orders) => Some(orders[(order as i8 + 1) as usize]),
            Meaning::Equality(if_equal) => Some(order.is_eq() == if_equal),
            _ => None,
        }
    }

    /// The comparison that holds of two numbers just where this one does not.
    pub fn opposite(self) -> Option<Operator> {
        use std::cmp::Ordering::*;
        let is_opposite = |other: &Operator| {
            [Less, Equal, Greater].into_iter().all(|order| {
                self.holds_for(order).is_some_and(|holds| other.holds_for(order) == Some(!holds))
            })
        };
        Operator::ALL.iter().copied().find(is_opposite)
    }

    /// What `&` or `|` means between conditions.
    pub fn as_logic(self) -> Option<Operator> {
        match self {
            Operator::BitAnd => Some(Operator::And),
            Operator::BitOr => Some(Operator::Or),
            _ => None,
        }
    }

    /// Whether a name as this operand is always an item. Elsewhere it may be a constant.
    pub fn evaluates(self, operand: usize) -> bool {
        match self.row().meaning {
            Meaning::Equality(_) => self == Operator::Is && operand > 0,
            Meaning::Membership => operand > 0,
            _ => true,
        }
    }

    /// The result of an arithmetic operator. One that takes fewer than three operands ignores the rest.
    #[inline]
    pub fn apply(self, [first, second, third]: [&Num; 3]) -> Outcome {
        let result = match self.arithmetic().expect("the operator is arithmetic").value {
            Function::Unary(function) => function(first)?,
            Function::Binary(function) => function(first, second)?,
            Function::Ternary(function) => function(first, second, third)?,
        };
        if result.is_nan() { Err(Undefined::Infinite) } else { Ok(result) }
    }

    /// How many operands [`Self::apply`] takes at once. For a test it is two.
    pub fn operand_count(self) -> usize {
        match self.arithmetic().map(|arithmetic| arithmetic.value) {
            Some(Function::Unary(_)) => 1,
            Some(Function::Ternary(_)) => 3,
            Some(Function::Binary(_)) | None => 2,
        }
    }

    /// Whether the result is whole, given that of each operand. `2.0` counts as whole here.
    pub fn gives_whole(self, mut operands: impl Iterator<Item = bool>) -> bool {
        let Some(arithmetic) = self.arithmetic() else {
            return self == Operator::If && operands.skip(1).all(|is_whole| is_whole);
        };
        match arithmetic.integrality {
            Integrality::Always | Integrality::Quotient => true,
            Integrality::OfOperands | Integrality::OfChosen => operands.all(|is_whole| is_whole),
            Integrality::OfNaturalPower | Integrality::Never => false,
        }
    }

    /// The kind of the result. `is_natural` says that the last operand is not negative. A truth counts
    /// as an integer.
    pub fn kind(self, operands: &[NumberKind], is_natural: bool) -> NumberKind {
        let all = |join: fn(_, _) -> _| {
            operands.iter().copied().reduce(join).unwrap_or(NumberKind::Integer)
        };
        let Some(arithmetic) = self.arithmetic() else {
            return if self == Operator::If {
                operands[1].or(operands[2])
            } else {
                NumberKind::Integer
            };
        };
        match arithmetic.integrality {
            Integrality::Always => NumberKind::Integer,
            Integrality::OfOperands | Integrality::Quotient => all(NumberKind::with),
            Integrality::OfChosen => all(NumberKind::or),
            Integrality::OfNaturalPower if is_natural => all(NumberKind::with),
            Integrality::OfNaturalPower => all(NumberKind::with).with(NumberKind::Mixed),
            Integrality::Never => NumberKind::Float,
        }
    }

    /// Whether the result may be negative, given that of each operand.
    pub fn may_be_negative(self, mut operands: impl Iterator<Item = bool>) -> bool {
        let Some(arithmetic) = self.arithmetic() else {
            return self == Operator::If && operands.skip(1).any(|is_signed| is_signed);
        };
        match arithmetic.sign {
            Sign::Unsigned => false,
            Sign::IfFirstIs => operands.next() == Some(true),
            Sign::IfAnyIs => operands.any(|is_signed| is_signed),
            Sign::IfAllAre => operands.all(|is_signed| is_signed),
            Sign::Signed => true,
        }
    }

    /// Whether some finite operands make it an error, given the last operand if that is a constant.
    pub fn may_fail(self, last: Option<f64>, are_whole: bool) -> bool {
        self.arithmetic().is_some_and(|arithmetic| match arithmetic.failure {
            Failing::Total => false,
            Failing::ZeroDivisor => last.is_none_or(|divisor| divisor == 0.0),
            Failing::Fractions => !are_whole,
            Failing::Partial => true,
        })
    }

    #[inline]
    pub fn has_digits(self, digits: Digits) -> bool {
        self.arithmetic().is_some_and(|arithmetic| arithmetic.digits == digits)
    }

    /// Whether a truth as its operand counts as 1 or 0, as in the cost `2 * (X != Y)`.
    pub fn counts_truths(self) -> bool {
        matches!(self, Operator::Multiply | Operator::MultiplyModulo)
    }
}
