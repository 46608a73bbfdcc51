//! Numeric constants, which compare by exact value and print as they were written.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::arithmetic::Num;
use crate::arithmetic::functions::modulo;

/// A prime that a float holds exactly.
const PRIME: i64 = 1_000_000_000_000_037;

/// A literal such as `3`, `-0.5`, `1e-3` or `inf`. `1` and `1.0` are equal.
#[derive(Clone)]
pub struct Number(Form);

#[derive(Clone)]
enum Form {
    /// A machine integer in its usual spelling. Most keys are, and this takes no block of memory.
    Plain(Num),
    Spelled(Arc<Literal>),
}

struct Literal {
    spelling: Box<str>,
    value: Num,
    /// `mantissa × 10^exponent` with no trailing zero; absent for `inf` and beyond 38 digits.
    decimal: Option<(i128, i32)>,
}

impl Number {
    pub fn parse(spelling: &str) -> Option<Number> {
        Some(Number::spelled(spelling, Num::parse(spelling)?))
    }

    pub fn integer(value: i64) -> Number {
        Number(Form::Plain(value.into()))
    }

    /// The literal with all the digits of this value.
    pub fn of(value: Num) -> Number {
        match value {
            Num::Small(integer) => Number::integer(integer),
            _ => Number::spelled(&value.spelling(), value),
        }
    }

    pub fn negated(&self) -> Number {
        let spelling = self.to_string();
        let negated =
            spelling.strip_prefix('-').map_or_else(|| format!("-{spelling}"), String::from);
        Number::parse(&negated).expect("a number has a negative")
    }

    fn spelled(spelling: &str, value: Num) -> Number {
        if let Num::Small(integer) = value
            && (spelling == "0" || !spelling.trim_start_matches('-').starts_with(['0', '+']))
        {
            return Number::integer(integer);
        }
        let decimal = exact_decimal(spelling);
        Number(Form::Spelled(Arc::new(Literal { spelling: spelling.into(), value, decimal })))
    }

    /// Its value, if it is a machine integer in its usual spelling.
    #[inline]
    pub fn as_plain(&self) -> Option<i64> {
        if let Form::Plain(Num::Small(integer)) = self.0 { Some(integer) } else { None }
    }

    /// The nearest float.
    pub fn value(&self) -> f64 {
        self.num().float()
    }

    #[inline]
    pub fn num(&self) -> &Num {
        match &self.0 {
            Form::Plain(value) => value,
            Form::Spelled(literal) => &literal.value,
        }
    }

    /// The exact value as `mantissa × 10^exponent`.
    pub fn decimal(&self) -> Option<(i128, i32)> {
        let (mut mantissa, mut exponent) = match &self.0 {
            Form::Plain(value) => (value.as_i64()?, 0),
            Form::Spelled(literal) => return literal.decimal,
        };
        while mantissa != 0 && mantissa % 10 == 0 {
            (mantissa, exponent) = (mantissa / 10, exponent + 1);
        }
        Some((mantissa.into(), exponent))
    }
}

fn exact_decimal(spelling: &str) -> Option<(i128, i32)> {
    let (digits, exponent) = match spelling.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, exponent.parse::<i32>().ok()?),
        None => (spelling, 0),
    };
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let joined = [whole, fraction].concat();
    let significant = joined.trim_end_matches('0');
    if significant.trim_start_matches(['-', '+']).is_empty() {
        return Some((0, 0));
    }
    let zeros = i32::try_from(joined.len() - significant.len()).ok()?;
    let shift = zeros - i32::try_from(fraction.len()).ok()?;
    Some((significant.parse().ok()?, exponent.checked_add(shift)?))
}

impl PartialEq for Number {
    fn eq(&self, other: &Number) -> bool {
        let decimal = self.decimal();
        decimal == other.decimal() && (decimal.is_some() || self.num() == other.num())
    }
}

impl Eq for Number {}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.decimal() {
            Some(decimal) => decimal.hash(state),
            // Equal numbers have one remainder, whether they are integers or floats.
            None => modulo(self.num(), &Num::Small(PRIME))
                .map(|rest| rest.float().to_bits())
                .hash(state),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Form::Plain(value) => value.fmt(f),
            Form::Spelled(literal) => f.write_str(&literal.spelling),
        }
    }
}

impl fmt::Debug for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equality_is_by_exact_value() {
        let number = |text| Number::parse(text).unwrap();
        assert_eq!(number("1"), number("1.0"));
        assert_eq!(number("-.5"), number("-5e-1"));
        assert_eq!(number("-0.0"), number("0"));
        assert_eq!(number("1200").decimal(), Some((12, 2)));
        assert_ne!(number("9007199254740992"), number("9007199254740993"));
        assert_ne!(number("inf"), number("-inf"));
    }
}
