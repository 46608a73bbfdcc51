//! Exact arithmetic on decimals, as their residues modulo a large number.
//!
//! Without recursive sums the modulus is a prime. With them it is 3³⁹ and every input is a
//! multiple of 3: a derivation of 39 inputs or more then weighs nothing, so a cycle reaches an
//! exact fixed point, and a difference in any shorter derivation still shows.

use crate::eval::arithmetic::{Arithmetic, Floats};
use crate::program::Number;

#[derive(Clone, Copy, Debug)]
pub struct Value {
    /// In Montgomery form, since a division in every product would dominate the time.
    pub residue: u64,
    /// Only to tell which of two values is the larger.
    pub float: f64,
}

pub struct Residues {
    modulus: u64,
    /// Minus the inverse of the modulus, modulo 2⁶⁴.
    minus_inverse: u64,
    /// Some rule takes a maximum or a minimum, so the floats have to converge too.
    ranks: bool,
}

impl Residues {
    pub fn new(has_recursive_sums: bool, ranks: bool) -> Residues {
        let modulus: u64 = if has_recursive_sums { 3u64.pow(39) } else { (1 << 61) - 1 };
        // Each Newton step doubles the number of correct bits.
        let inverse =
            (0..6).fold(1u64, |x, _| x.wrapping_mul(2u64.wrapping_sub(modulus.wrapping_mul(x))));
        Residues { modulus, minus_inverse: inverse.wrapping_neg(), ranks }
    }

    fn times(&self, left: u64, right: u64) -> u64 {
        let product = u128::from(left) * u128::from(right);
        let multiple = u128::from((product as u64).wrapping_mul(self.minus_inverse))
            * u128::from(self.modulus);
        self.reduced(((product + multiple) >> 64) as u64)
    }

    fn reduced(&self, below_twice: u64) -> u64 {
        below_twice.min(below_twice.wrapping_sub(self.modulus))
    }

    fn whole(&self, value: i128) -> u64 {
        (((value.rem_euclid(self.modulus.into()) as u128) << 64) % u128::from(self.modulus)) as u64
    }

    fn tenth(&self) -> u64 {
        let mut multiples = (0..10).map(|times| times * i128::from(self.modulus) + 1);
        self.whole(
            multiples.find(|multiple| multiple % 10 == 0).expect("the modulus is prime to ten")
                / 10,
        )
    }
}

impl Arithmetic for Residues {
    type Value = Value;

    fn constant(&self, number: &Number) -> Option<Value> {
        if number.value().is_infinite() && number.decimal().is_none() {
            return Some(Value { residue: 0, float: number.value() }).filter(|_| self.ranks);
        }
        let (mantissa, exponent) =
            number.decimal().filter(|(_, exponent)| exponent.unsigned_abs() < 400)?;
        let base = if exponent < 0 { self.tenth() } else { self.whole(10) };
        let residue =
            (0..exponent.abs()).fold(self.whole(mantissa), |residue, _| self.times(residue, base));
        Some(Value { residue, float: number.value() })
    }

    fn add(&self, left: Value, right: Value) -> Value {
        Value {
            residue: self.reduced(left.residue + right.residue),
            float: left.float + right.float,
        }
    }

    fn multiply(&self, left: Value, right: Value) -> Value {
        Value {
            residue: self.times(left.residue, right.residue),
            float: Floats.multiply(left.float, right.float),
        }
    }

    fn approximate(&self, value: Value) -> f64 {
        value.float
    }

    fn is_settled(&self, old: Value, new: Value) -> bool {
        old.residue == new.residue && (!self.ranks || Floats.is_settled(old.float, new.float))
    }

    fn has_overflowed(&self, old: Value, new: Value) -> bool {
        self.ranks && Floats.has_overflowed(old.float, new.float)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_add_and_multiply_exactly() {
        for ring in [Residues::new(false, false), Residues::new(true, false)] {
            let of = |text| ring.constant(&Number::parse(text).unwrap()).unwrap();
            assert_eq!(ring.add(of("0.1"), of("0.2")).residue, of("0.3").residue);
            assert_eq!(ring.multiply(of("-2.5"), of("4e2")).residue, of("-1000").residue);
            assert_ne!(of("0.3").residue, of("0.30000000000000004").residue);
        }
    }
}
