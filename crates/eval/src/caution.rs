//! Results that a run gives, but that may not be what the user takes them for.

use dyna_core::arithmetic::Num;
use dyna_core::program::Operator;
use dyna_core::program::row::Digits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Caution {
    #[error(
        "a number in this rule is too large or too small even for a wide exponent, and has become infinity or zero"
    )]
    OutOfRange,
    #[error("an integer in this rule would have over ten million digits, and has become a float")]
    RoundedInteger,
    #[error(
        "`{0}` in this rule needs the last digits of a large float, which are lost; compute that number with integers alone"
    )]
    LostDigits(&'static str),
    #[error(
        "this rule derives a key with a fraction, since it solves an argument such as `2*I` for `I`; give the variable a range to keep it whole"
    )]
    FractionalKey,
}

impl Caution {
    /// What there is to say of the result of an arithmetic operator.
    #[inline]
    pub fn of(operator: Operator, [left, right]: [&Num; 2], result: &Num) -> Option<Caution> {
        if operator.has_digits(Digits::Last) && (left.has_lost_digits() || right.has_lost_digits())
        {
            return Some(Caution::LostDigits(operator.spelling()));
        }
        if result.is_integer() || !operator.has_digits(Digits::Growing) {
            return None;
        }
        let is_at_an_end = |number: &Num| number.is_zero() || number.is_infinite();
        if is_at_an_end(result) && !is_at_an_end(left) && !is_at_an_end(right) {
            return Some(Caution::OutOfRange);
        }
        let are_integers = left.is_integer() && right.is_integer();
        let should_be_exact = are_integers && !matches!(operator, Operator::Divide | Operator::Exp);
        Some(Caution::RoundedInteger).filter(|_| should_be_exact && result.has_lost_digits())
    }
}
