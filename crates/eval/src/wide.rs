//! Floating point with an exponent that a long product of probabilities cannot exhaust.
//!
//! A number is `mantissa × 2^(512 × scale)`, with a mantissa between 2⁻²⁵⁶ and 2²⁵⁶. So 0.25 has
//! scale 0 and rounds just as an `f64` does, and 0.25¹⁰⁰⁰ is 2⁴⁸ at scale -4. Unlike logarithms,
//! such numbers can be negative, and adding them needs no `exp`.

use super::value::Numeric;
use dyna_core::program::Number;

const HALF_STEP: f64 = f64::from_bits((1023 + 256) << 52);
const STEP: f64 = HALF_STEP * HALF_STEP;
const LOG_STEP: f64 = 512.0 * std::f64::consts::LN_2;

#[derive(Clone, Copy, Debug)]
pub struct Wide {
    mantissa: f64,
    /// A whole number, and zero if the mantissa is zero or infinite.
    scale: f64,
}

impl Wide {
    fn new(mut mantissa: f64, mut scale: f64) -> Wide {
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
}

impl Numeric for Wide {
    fn literal(number: &Number) -> Wide {
        Wide::inexact(number.value())
    }

    fn integer(value: i32) -> Wide {
        Wide::inexact(value.into())
    }

    fn inexact(value: f64) -> Wide {
        Wide::new(value, 0.0)
    }

    /// Only zero gives zero.
    fn float(self) -> f64 {
        if self.scale == 0.0 {
            return self.mantissa;
        }
        let half = HALF_STEP.powi(self.scale.clamp(-3.0, 3.0) as i32);
        (self.mantissa * half * half).abs().max(f64::MIN_POSITIVE).copysign(self.mantissa)
    }

    fn fits_a_float(self) -> bool {
        self.scale.abs() <= 1.0
    }

    fn in_proportion(self, other: Wide) -> (f64, f64) {
        let scale = self.common_scale(other);
        (self.at_scale(scale), other.at_scale(scale))
    }

    fn plus(self, other: Wide) -> Wide {
        let (left, right) = self.in_proportion(other);
        Wide::new(left + right, self.common_scale(other))
    }

    fn negated(self) -> Wide {
        Wide { mantissa: -self.mantissa, ..self }
    }

    fn times(self, other: Wide) -> Wide {
        Wide::new(self.mantissa.times(other.mantissa), self.scale + other.scale)
    }

    fn over(self, other: Wide) -> Wide {
        Wide::new(self.mantissa / other.mantissa, self.scale - other.scale)
    }

    fn logarithm(self) -> f64 {
        self.mantissa.ln() + self.scale * LOG_STEP
    }

    fn exponential(power: f64) -> Wide {
        if power.abs() < LOG_STEP || !power.is_finite() {
            return Wide::inexact(power.exp());
        }
        let scale = (power / LOG_STEP).round();
        Wide::new((power - scale * LOG_STEP).exp(), scale)
    }

    fn power(self, exponent: f64) -> Wide {
        let plain = self.float().powf(exponent);
        if self.fits_a_float() && (plain.is_normal() || plain.is_nan() || self.mantissa == 0.0) {
            return Wide::inexact(plain);
        }
        let size = Wide { mantissa: self.mantissa.abs(), ..self };
        let sign = Wide::inexact(self.mantissa.signum().powf(exponent));
        sign.times(Wide::exponential(exponent * size.logarithm()))
    }
}
