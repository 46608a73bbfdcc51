//! Numbers that show even the smallest difference, for as long as they can.
//!
//! Beside its float, each carries its exact value as a residue modulo a prime, so `0.1 + 0.2` is
//! `0.3` and not `0.30000000000000004`. A logarithm, or the limit of a cycle, has no residue. There
//! two floats are held against the rounding that may have built up in them.

use crate::value::Numeric;
use dyna_core::program::Number;

const PRIME: u64 = (1 << 61) - 1;
/// A relative difference that rounding does not explain.
const TOLERANCE: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Exact {
    float: f64,
    /// What the float would be if nothing had cancelled. Its error is in proportion to this.
    scale: f64,
    residue: Option<u64>,
}

fn times(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    reduced((product as u64 & PRIME) + (product >> 61) as u64)
}

fn reduced(below_twice: u64) -> u64 {
    below_twice.min(below_twice.wrapping_sub(PRIME))
}

fn power(mut base: u64, mut exponent: u64) -> u64 {
    let mut result = 1;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = times(result, base);
        }
        (base, exponent) = (times(base, base), exponent >> 1);
    }
    result
}

impl Exact {
    fn new(float: f64, scale: f64, residue: Option<u64>) -> Exact {
        match residue {
            _ if !float.is_finite() => Exact { float, scale, residue: None },
            Some(0) if float.abs() <= TOLERANCE * scale => Exact::integer(0),
            residue => Exact { float, scale, residue },
        }
    }

    fn is_near(self, other: Exact) -> bool {
        let gap = (self.float - other.float).abs();
        self.float == other.float
            || (gap.is_finite() && gap <= TOLERANCE * self.scale.max(other.scale))
    }

    pub fn agrees_with(self, other: Exact) -> bool {
        self.residue
            .zip(other.residue)
            .map_or_else(|| self.is_near(other), |(own, others)| own == others)
    }
}

impl Numeric for Exact {
    fn literal(number: &Number) -> Exact {
        // Ten times this is one more than nine times the prime.
        const TENTH: u64 = ((9 * PRIME as u128 + 1) / 10) as u64;
        let residue = number.decimal().map(|(mantissa, exponent)| {
            let base = if exponent < 0 { TENTH } else { 10 };
            times(
                mantissa.rem_euclid(PRIME.into()) as u64,
                power(base, exponent.unsigned_abs().into()),
            )
        });
        Exact::new(number.value(), number.value().abs(), residue)
    }

    fn integer(value: i32) -> Exact {
        let residue = Some(i64::from(value).rem_euclid(PRIME as i64) as u64);
        Exact { float: value.into(), scale: f64::from(value).abs(), residue }
    }

    fn inexact(value: f64) -> Exact {
        Exact { float: value, scale: value.abs(), residue: None }
    }

    fn rough(value: f64) -> Exact {
        Exact { scale: 1e3 * value.abs(), ..Exact::inexact(value) }
    }

    fn float(self) -> f64 {
        self.float
    }

    fn plus(self, other: Exact) -> Exact {
        let residue = self.residue.zip(other.residue).map(|(left, right)| reduced(left + right));
        Exact::new(self.float + other.float, self.scale + other.scale, residue)
    }

    fn negated(self) -> Exact {
        Exact { float: -self.float, residue: self.residue.map(|own| reduced(PRIME - own)), ..self }
    }

    fn times(self, other: Exact) -> Exact {
        let residue = self.residue.zip(other.residue).map(|(left, right)| times(left, right));
        // The first-order error of a product, which does not feed on itself round a cycle.
        let scale = Numeric::times(self.scale, other.float.abs())
            .max(Numeric::times(self.float.abs(), other.scale));
        Exact::new(Numeric::times(self.float, other.float), scale, residue)
    }

    fn over(self, other: Exact) -> Exact {
        let float = self.float / other.float;
        let residue = self
            .residue
            .zip(other.residue)
            .map(|(left, right)| times(left, power(right, PRIME - 2)));
        Exact::new(float, self.scale.max(float.abs() * other.scale) / other.float.abs(), residue)
    }

    /// Between two that are close, rounding may have picked the winner.
    fn beating(self, other: Exact) -> Exact {
        match self.residue != other.residue && self.is_near(other) {
            true => Exact { scale: self.scale.max(other.scale), ..self.as_limit() },
            false => self,
        }
    }

    fn as_limit(self) -> Exact {
        Exact { residue: None, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_add_multiply_and_divide_exactly() {
        let of = |text| Exact::literal(&Number::parse(text).unwrap());
        assert_eq!(of("0.1").plus(of("0.2")).residue, of("0.3").residue);
        assert_eq!(of("-2.5").times(of("4e2")).residue, of("-1000").residue);
        assert_eq!(of("1").over(of("3")).times(of("0.3")).residue, of("0.1").residue);
        assert_eq!(of("0.1").plus(of("0.2")).plus(of("-0.3")).float, 0.0);
        assert!(!of("0.3").agrees_with(of("0.30000000000000004")));
    }
}
