//! Floating point with an exponent that a long product of probabilities cannot exhaust.
//!
//! A number is `mantissa × 2^(512 × scale)`, with a mantissa between 2⁻²⁵⁶ and 2²⁵⁶. So 0.25 has
//! scale 0 and rounds just as an `f64` does, and 0.25¹⁰⁰⁰ is 2⁴⁸ at scale -4. Unlike logarithms,
//! such numbers can be negative, and adding them needs no `exp`.

use super::Num;

const HALF_STEP: f64 = f64::from_bits((1023 + 256) << 52);
const STEP: f64 = HALF_STEP * HALF_STEP;
const STEP_BITS: f64 = 512.0;
const LOG_STEP: f64 = STEP_BITS * std::f64::consts::LN_2;

/// ln 2 in two parts. The first has few bits, so that its multiples are exact.
const LN_2_HIGH: f64 = 0.693359375;
const LN_2_LOW: f64 = -2.1219444005469057e-4;

#[derive(Clone, Copy, Debug)]
pub struct Wide {
    mantissa: f64,
    /// A whole number, and zero if the mantissa is zero or infinite.
    scale: f64,
}

impl Wide {
    pub fn new(mut mantissa: f64, mut scale: f64) -> Wide {
        if mantissa == 0.0 || !mantissa.is_finite() {
            return Wide { mantissa, scale: 0.0 };
        }
        while mantissa.abs() >= HALF_STEP {
            (mantissa, scale) = (mantissa / STEP, scale + 1.0);
        }
        while mantissa.abs() < 1.0 / HALF_STEP {
            (mantissa, scale) = (mantissa * STEP, scale - 1.0);
        }
        Wide { mantissa, scale }
    }

    /// The mantissa as it would be at a scale that is no lower. It keeps its sign, however small.
    fn at_scale(self, scale: f64) -> f64 {
        match scale - self.scale {
            gap if gap == 0.0 || self.mantissa == 0.0 || self.mantissa.is_infinite() => {
                self.mantissa
            }
            1.0 => self.mantissa / STEP,
            _ => f64::MIN_POSITIVE.copysign(self.mantissa),
        }
    }

    fn common_scale(self, other: Wide) -> f64 {
        match (self.mantissa, other.mantissa) {
            (0.0, _) => other.scale,
            (_, 0.0) => self.scale,
            _ => self.scale.max(other.scale),
        }
    }

    pub fn power_of_two(exponent: f64) -> Wide {
        let scale = (exponent / STEP_BITS).round();
        Wide::new((exponent - scale * STEP_BITS).exp2(), scale)
    }

    /// The nearest `f64`. Only zero gives zero.
    pub fn float(self) -> f64 {
        if self.scale == 0.0 {
            return self.mantissa;
        }
        self.unclamped().abs().max(f64::from_bits(1)).copysign(self.mantissa)
    }

    fn unclamped(self) -> f64 {
        let half = HALF_STEP.powi(self.scale.clamp(-3.0, 3.0) as i32);
        self.mantissa * half * half
    }

    pub fn in_proportion(self, other: Wide) -> (f64, f64) {
        let scale = self.common_scale(other);
        (self.at_scale(scale), other.at_scale(scale))
    }

    pub fn plus(self, other: Wide) -> Wide {
        let (left, right) = self.in_proportion(other);
        Wide::new(left + right, self.common_scale(other))
    }

    /// Zero annihilates even `inf`.
    pub fn times(self, other: Wide) -> Wide {
        if self.mantissa == 0.0 || other.mantissa == 0.0 {
            return Wide::new(0.0, 0.0);
        }
        Wide::new(self.mantissa * other.mantissa, self.scale + other.scale)
    }

    pub fn over(self, other: Wide) -> Wide {
        Wide::new(self.mantissa / other.mantissa, self.scale - other.scale)
    }

    pub fn ln(self) -> f64 {
        if !self.mantissa.is_normal() {
            return self.mantissa.ln();
        }
        let shift = self.mantissa.abs().log2().round();
        let bits = self.scale * STEP_BITS + shift;
        bits * LN_2_HIGH + (bits * LN_2_LOW + (self.mantissa / shift.exp2()).ln())
    }

    pub fn log2(self) -> f64 {
        self.mantissa.log2() + self.scale * STEP_BITS
    }

    pub fn sqrt(self) -> Wide {
        Wide::new(self.mantissa.sqrt(), 0.0).times(Wide::power_of_two(self.scale * STEP_BITS / 2.0))
    }

    pub fn exp(power: f64) -> Wide {
        if power.exp().is_normal() || !power.is_finite() {
            return Wide::new(power.exp(), 0.0);
        }
        let scale = (power / LOG_STEP).round();
        let rest = power - scale * STEP_BITS * LN_2_HIGH - scale * STEP_BITS * LN_2_LOW;
        Wide::new(rest.clamp(-LOG_STEP, LOG_STEP).exp(), scale)
    }

    /// By repeated squaring, which keeps more digits than a logarithm would.
    pub fn whole_power(mut self, exponent: i64) -> Wide {
        let one = Wide::new(1.0, 0.0);
        let (mut result, mut rest) = (one, exponent.unsigned_abs());
        while rest > 0 {
            if rest & 1 == 1 {
                result = result.times(self);
            }
            (self, rest) = (self.times(self), rest >> 1);
        }
        if exponent < 0 { one.over(result) } else { result }
    }
}

/// A scale beyond 32 bits gives zero or infinity.
impl From<Wide> for Num {
    fn from(wide: Wide) -> Num {
        let float = wide.unclamped();
        if wide.scale == 0.0 || float.is_normal() || wide.scale.abs() > i32::MAX.into() {
            Num::Float(float)
        } else {
            Num::Wide(wide.mantissa, wide.scale as i32)
        }
    }
}
