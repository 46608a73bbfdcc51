//! Numbers that show even the smallest difference, for as long as they can.
//!
//! Beside its number, each carries its exact value as a residue modulo a prime, so `0.1 + 0.2` is
//! `0.3` and not `0.30000000000000004`. A logarithm, or the limit of a cycle, has no residue. There
//! two floats are held against the rounding that may have built up in them.

use crate::value::Numeric;
use dyna_core::arithmetic::functions::residue;
use dyna_core::arithmetic::{Num, Undefined};
use dyna_core::program::{Number, Operator};

const PRIME: u64 = (1 << 61) - 1;
/// A relative difference that rounding does not explain.
const TOLERANCE: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Exact {
    number: Num,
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

/// The product of two sizes, where zero annihilates infinity.
fn scaled(left: f64, right: f64) -> f64 {
    if left == 0.0 || right == 0.0 { 0.0 } else { left * right }
}

impl Exact {
    fn new(number: Num, scale: f64, residue: Option<u64>) -> Exact {
        match residue {
            _ if number.is_infinite() || number.is_nan() => Exact { number, scale, residue: None },
            Some(0) if !number.is_integer() && number.float().abs() <= TOLERANCE * scale => {
                Exact::of(Num::Small(0))
            }
            residue => Exact { number, scale, residue },
        }
    }

    fn size(&self) -> f64 {
        self.number.float().abs()
    }

    fn is_near(&self, other: &Exact) -> bool {
        let gap = (self.float() - other.float()).abs();
        self.float() == other.float()
            || (gap.is_finite() && gap <= TOLERANCE * self.scale.max(other.scale))
    }

    pub fn agrees_with(&self, other: &Exact) -> bool {
        self.residue
            .zip(other.residue)
            .map_or_else(|| self.is_near(other), |(own, others)| own == others)
    }

    fn negated(&self) -> Exact {
        let residue = self.residue.map(|own| reduced(PRIME - own));
        Exact { number: self.number.negated(), scale: self.scale, residue }
    }
}

impl Numeric for Exact {
    fn of(number: Num) -> Exact {
        let residue =
            residue(&number, &Num::Small(PRIME as i64)).ok().and_then(|rest| rest.as_i64());
        Exact { scale: number.float().abs(), residue: residue.map(|rest| rest as u64), number }
    }

    fn literal(number: &Number) -> Exact {
        // Ten times this is one more than nine times the prime.
        const TENTH: u64 = ((9 * PRIME as u128 + 1) / 10) as u64;
        let Some((mantissa, exponent)) = number.decimal().filter(|_| !number.num().is_integer())
        else {
            return Exact::of(number.num().clone());
        };
        let scale = power(if exponent < 0 { TENTH } else { 10 }, exponent.unsigned_abs().into());
        let residue = times(mantissa.rem_euclid(PRIME.into()) as u64, scale);
        Exact::new(number.num().clone(), number.value().abs(), Some(residue))
    }

    fn rough(value: f64) -> Exact {
        Exact { scale: 1e3 * value.abs(), ..Exact::of(value.into()) }
    }

    fn num(&self) -> &Num {
        &self.number
    }

    fn plus(&self, other: &Exact) -> Exact {
        let residue = self.residue.zip(other.residue).map(|(left, right)| reduced(left + right));
        Exact::new(self.number.plus(&other.number), self.scale + other.scale, residue)
    }

    fn times(&self, other: &Exact) -> Exact {
        let residue = self.residue.zip(other.residue).map(|(left, right)| times(left, right));
        // The first-order error of a product, which does not feed on itself round a cycle.
        let scale = scaled(self.scale, other.size()).max(scaled(self.size(), other.scale));
        Exact::new(self.number.times(&other.number), scale, residue)
    }

    /// The number comes from the table of operators. Only a field's operators carry a residue along.
    fn apply(
        operator: Operator,
        operands @ [left, right, _]: [&Exact; 3],
    ) -> Result<Exact, Undefined> {
        let number = operator.apply(operands.map(|operand| &operand.number))?;
        Ok(match operator {
            Operator::Add => left.plus(right),
            Operator::Subtract => left.plus(&right.negated()),
            Operator::Multiply => left.times(right),
            Operator::Negate | Operator::Abs if number != left.number => left.negated(),
            Operator::Negate | Operator::Abs => left.clone(),
            Operator::Divide => {
                let residue =
                    left.residue.zip(right.residue).map(|(x, y)| times(x, power(y, PRIME - 2)));
                let scale = left.scale.max(number.float().abs() * right.scale) / right.size();
                Exact::new(number, scale, residue)
            }
            Operator::Min | Operator::Max => {
                let (mut winner, loser) = if number == left.number {
                    (left.clone(), right)
                } else {
                    (right.clone(), left)
                };
                winner.beat(loser);
                winner
            }
            // The error of a logarithm is not in proportion to its size.
            Operator::LogAddExp => {
                let winner = if left.number < right.number { right } else { left };
                Exact { scale: winner.scale.max(number.float().abs()) + 1.0, residue: None, number }
            }
            // A remainder keeps the whole error of its dividend.
            Operator::Mod | Operator::Residue if !number.is_integer() => {
                Exact { scale: left.scale.max(right.scale), residue: None, number }
            }
            _ => Exact::of(number),
        })
    }

    /// Between two that are close, rounding may have picked the winner.
    fn beat(&mut self, other: &Exact) {
        let are_integers = self.number.is_integer() && other.number.is_integer();
        if !are_integers && self.residue != other.residue && self.is_near(other) {
            (self.scale, self.residue) = (self.scale.max(other.scale), None);
        }
    }

    fn mark_as_limit(&mut self) {
        self.residue = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_add_multiply_and_divide_exactly() {
        let of = |text| Exact::literal(&Number::parse(text).unwrap());
        assert_eq!(of("0.1").plus(&of("0.2")).residue, of("0.3").residue);
        assert_eq!(of("-2.5").times(&of("4e2")).residue, of("-1000").residue);
        assert_eq!(
            Exact::apply(Operator::Divide, [&of("1"), &of("3"), &of("3")])
                .unwrap()
                .times(&of("0.3"))
                .residue,
            of("0.1").residue
        );
        assert_eq!(of("0.1").plus(&of("0.2")).plus(&of("-0.3")).float(), 0.0);
        assert!(!of("0.3").agrees_with(&of("0.30000000000000004")));
    }
}
