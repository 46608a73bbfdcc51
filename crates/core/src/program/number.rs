//! Numeric constants, which compare by exact value and print as they were written.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::arithmetic::Num;

/// A literal such as `3`, `-0.5`, `1e-3` or `inf`. `1` and `1.0` are equal.
#[derive(Clone)]
pub struct Number(Arc<Literal>);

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
        Number::of(value.into())
    }

    /// The literal with all the digits of this value.
    pub fn of(value: Num) -> Number {
        Number::spelled(&value.spelling(), value)
    }

    pub fn negated(&self) -> Number {
        let spelling = &self.0.spelling;
        let negated =
            spelling.strip_prefix('-').map_or_else(|| format!("-{spelling}"), String::from);
        Number::parse(&negated).expect("a number has a negative")
    }

    fn spelled(spelling: &str, value: Num) -> Number {
        let decimal = exact_decimal(spelling);
        Number(Arc::new(Literal { spelling: spelling.into(), value, decimal }))
    }

    /// The nearest float.
    pub fn value(&self) -> f64 {
        self.0.value.float()
    }

    pub fn num(&self) -> &Num {
        &self.0.value
    }

    /// The exact value as `mantissa × 10^exponent`.
    pub fn decimal(&self) -> Option<(i128, i32)> {
        self.0.decimal
    }
}

fn exact_decimal(spelling: &str) -> Option<(i128, i32)> {
    if let Ok(whole) = spelling.parse::<i64>()
        && whole % 10 != 0
    {
        return Some((whole.into(), 0));
    }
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
        self.0.decimal == other.0.decimal
            && (self.0.decimal.is_some() || self.0.value == other.0.value)
    }
}

impl Eq for Number {}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.decimal.hash(state);
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.spelling)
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
