//! The numbers that programs compute with: exact integers, and floats with a wide exponent.
//!
//! A [`Num`] moves to a larger form whenever a result outgrows its own, and back when it fits again:
//!
//! ```text
//! 3037000500 * 3037000500   two Small integers give a Big one
//! 1e-200 * 1e-200           two Floats give the Wide float 1e-400
//! 1e-400 / 1e-399           two Wide floats give the Float 0.1
//! ```
//!
//! An integer with a float gives a float. What each operator computes is in [`functions`].

mod big;
pub mod functions;
mod kind;
#[cfg(test)]
mod tests;
mod text;
mod wide;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

use dashu_int::IBig;

use self::big::Big;
pub use self::big::BigUsage;
pub use self::kind::NumberKind;
use self::wide::Wide;

/// 2⁵³. Below it a float holds every integer, and from it on a float has lost its last digits.
pub const EXACT_FLOATS: f64 = (1u64 << 53) as f64;

/// Numbers compare by their value, so `1` equals `1.0`.
#[derive(Clone, Debug)]
pub enum Num {
    Small(i64),
    /// NaN is no value. An operator reports it as [`Undefined`].
    Float(f64),
    /// An integer that 64 bits cannot hold.
    Big(Arc<Big>),
    /// A float whose exponent an `f64` cannot hold: the mantissa and the scale of a [`Wide`].
    Wide(f64, i32),
}

/// Why an operator has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum Undefined {
    #[error("division by zero")]
    DivisionByZero,
    #[error("the logarithm of a negative number")]
    NegativeLogarithm,
    #[error("a root of a negative number")]
    NegativeRoot,
    #[error("a shift by a negative number")]
    NegativeShift,
    #[error("takes only integers")]
    NotAnInteger,
    #[error("has no result for infinite numbers like these")]
    Infinite,
    /// A computation in residues has met a float, and has to be done again without residues.
    #[error("a value is no integer, and so has no residue")]
    NoResidue,
}

impl From<i64> for Num {
    fn from(integer: i64) -> Num {
        Num::Small(integer)
    }
}

impl From<f64> for Num {
    fn from(float: f64) -> Num {
        Num::Float(float)
    }
}

impl From<IBig> for Num {
    fn from(integer: IBig) -> Num {
        i64::try_from(&integer).map_or_else(|_| Num::Big(Big::new(integer)), Num::Small)
    }
}

impl Num {
    /// `mantissa × 2^exponent`
    pub fn scaled(mantissa: f64, exponent: f64) -> Num {
        Wide::new(mantissa, 0.0).times(Wide::power_of_two(exponent)).into()
    }

    /// The nearest float. Only zero gives zero.
    #[inline]
    pub fn float(&self) -> f64 {
        match *self {
            Num::Small(integer) => integer as f64,
            Num::Float(float) => float,
            _ => self.wide().float(),
        }
    }

    /// The number as an `f64`, unless that would round an integer or lose an exponent.
    pub fn as_exact_float(&self) -> Option<f64> {
        match *self {
            Num::Small(integer) if (integer as f64).abs() < EXACT_FLOATS => Some(integer as f64),
            Num::Float(float) => Some(float),
            _ => None,
        }
    }

    /// The number as an `i64`, if it is an integer of 64 bits or a whole float with all its digits.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        match *self {
            Num::Small(integer) => Some(integer),
            Num::Float(float) if float.abs() < EXACT_FLOATS && float as i64 as f64 == float => {
                Some(float as i64)
            }
            _ => None,
        }
    }

    /// Whether it is an exact integer. `2.0` is not, though it [is whole](Self::is_whole).
    #[inline]
    pub fn is_integer(&self) -> bool {
        matches!(self, Num::Small(_) | Num::Big(_))
    }

    pub fn is_whole(&self) -> bool {
        match *self {
            Num::Small(_) | Num::Big(_) => true,
            Num::Float(float) => float.fract() == 0.0,
            Num::Wide(_, scale) => scale > 0,
        }
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self, Num::Small(0) | Num::Float(0.0))
    }

    #[inline]
    pub fn is_negative(&self) -> bool {
        match self {
            Num::Small(integer) => *integer < 0,
            Num::Float(float) | Num::Wide(float, _) => *float < 0.0,
            Num::Big(big) => ***big < IBig::ZERO,
        }
    }

    #[inline]
    pub fn is_nan(&self) -> bool {
        matches!(self, Num::Float(float) if float.is_nan())
    }

    pub fn is_infinite(&self) -> bool {
        matches!(self, Num::Float(float) if float.is_infinite())
    }

    /// Whether it is a float so large that its last digits before the point are lost.
    pub fn has_lost_digits(&self) -> bool {
        !self.is_integer() && !self.is_infinite() && self.float().abs() >= EXACT_FLOATS
    }

    /// The machine words that it takes beyond its own two.
    #[inline]
    pub fn bulk(&self) -> u64 {
        if let Num::Big(big) = self { big.as_sign_words().1.len() as u64 } else { 0 }
    }

    pub fn to_float(&self) -> Num {
        match *self {
            Num::Small(integer) => Num::Float(integer as f64),
            Num::Big(_) => self.wide().into(),
            _ => self.clone(),
        }
    }

    /// The number as an integer, if it is whole and has all its digits. Otherwise it stays as it is.
    #[inline]
    pub fn to_integer(&self) -> Num {
        self.as_i64().map_or_else(|| self.clone(), Num::Small)
    }

    #[inline(always)]
    pub fn plus(&self, other: &Num) -> Num {
        match (self, other) {
            (Num::Float(x), Num::Float(y)) if (x + y).abs() < f64::INFINITY => Num::Float(x + y),
            (Num::Small(x), Num::Small(y)) if let Some(sum) = x.checked_add(*y) => Num::Small(sum),
            _ => self.plus_in_full(other),
        }
    }

    #[inline(never)]
    fn plus_in_full(&self, other: &Num) -> Num {
        if let Some((x, y)) = self.both_integers(other) {
            return (&*x + &*y).into();
        }
        match self.as_exact_float().zip(other.as_exact_float()) {
            Some((x, y)) if (x + y).is_finite() => Num::Float(x + y),
            _ => self.wide().plus(other.wide()).into(),
        }
    }

    #[inline]
    pub fn negated(&self) -> Num {
        match *self {
            Num::Small(integer) if integer != i64::MIN => Num::Small(-integer),
            Num::Float(float) => Num::Float(-float),
            Num::Wide(mantissa, scale) => Num::Wide(-mantissa, scale),
            _ => (-&*self.integer().expect("the other forms are integers")).into(),
        }
    }

    #[inline]
    pub fn minus(&self, other: &Num) -> Num {
        self.plus(&other.negated())
    }

    pub fn abs(&self) -> Num {
        if self.is_negative() { self.negated() } else { self.clone() }
    }

    /// Zero annihilates, as in any semiring, even `inf`.
    #[inline(always)]
    pub fn times(&self, other: &Num) -> Num {
        match (self, other) {
            (Num::Float(x), Num::Float(y)) if (x * y).is_normal() => Num::Float(x * y),
            (Num::Small(x), Num::Small(y)) if let Some(product) = x.checked_mul(*y) => {
                Num::Small(product)
            }
            _ => self.times_in_full(other),
        }
    }

    #[inline(never)]
    fn times_in_full(&self, other: &Num) -> Num {
        if let Some(product) = self.both_integers(other).and_then(|(x, y)| big::product(&x, &y)) {
            return product.into();
        }
        match self.as_exact_float().zip(other.as_exact_float()) {
            Some((x, y)) if (x * y).is_normal() => Num::Float(x * y),
            _ => self.wide().times(other.wide()).into(),
        }
    }

    /// The quotient as a float. The divisor must not be zero.
    pub fn over(&self, other: &Num) -> Num {
        match (self.as_exact_float().zip(other.as_exact_float()), self.both_integers(other)) {
            (Some((x, y)), _) if (x / y).is_normal() => Num::Float(x / y),
            (_, Some((x, y))) => big::quotient(&x, &y).into(),
            _ => self.wide().over(other.wide()).into(),
        }
    }

    /// The short decimal that a float misses only by rounding, and any other number as it is.
    #[inline]
    pub fn snapped(&self) -> Num {
        match *self {
            Num::Float(float) => Num::Float(snapped(float)),
            _ => self.clone(),
        }
    }

    /// Two floats that are in the same ratio as these numbers, however large or small those are.
    pub fn in_proportion(&self, other: &Num) -> (f64, f64) {
        match self.as_exact_float().zip(other.as_exact_float()) {
            Some(both) => both,
            None => self.wide().in_proportion(other.wide()),
        }
    }

    fn integer(&self) -> Option<Cow<'_, IBig>> {
        match self {
            Num::Small(integer) => Some(Cow::Owned((*integer).into())),
            Num::Big(big) => Some(Cow::Borrowed(big)),
            Num::Float(_) | Num::Wide(..) => None,
        }
    }

    #[inline]
    fn both_integers<'a>(&'a self, other: &'a Num) -> Option<(Cow<'a, IBig>, Cow<'a, IBig>)> {
        if self.is_integer() && other.is_integer() {
            self.integer().zip(other.integer())
        } else {
            None
        }
    }

    /// The exact value of an integer or of a whole `f64`.
    fn whole(&self) -> Option<Cow<'_, IBig>> {
        match *self {
            Num::Float(float) if self.is_whole() => IBig::try_from(float).ok().map(Cow::Owned),
            _ => self.integer(),
        }
    }

    fn wide(&self) -> Wide {
        match self {
            Num::Small(integer) => Wide::new(*integer as f64, 0.0),
            Num::Float(float) => Wide::new(*float, 0.0),
            Num::Big(big) => big::to_wide(big, 0),
            Num::Wide(mantissa, scale) => Wide::new(*mantissa, (*scale).into()),
        }
    }

    #[inline(never)]
    fn compare_in_full(&self, other: &Num) -> Option<Ordering> {
        if let Some((x, y)) = self.as_exact_float().zip(other.as_exact_float()) {
            return x.partial_cmp(&y);
        }
        if let Some((x, y)) = self.whole().zip(other.whole()) {
            return Some(x.cmp(&y));
        }
        let (x, y) = self.in_proportion(other);
        x.partial_cmp(&y)
    }
}

impl PartialOrd for Num {
    #[inline(always)]
    fn partial_cmp(&self, other: &Num) -> Option<Ordering> {
        match (self, other) {
            (Num::Float(x), Num::Float(y)) => x.partial_cmp(y),
            (Num::Small(x), Num::Small(y)) => Some(x.cmp(y)),
            _ => self.compare_in_full(other),
        }
    }
}

impl PartialEq for Num {
    #[inline(always)]
    fn eq(&self, other: &Num) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

/// The short decimal that the value misses only by rounding, if there is one. As an index or in a
/// comparison, `0.1 + 0.2` must be `0.3`, in whatever order a rewrite adds it up.
pub fn snapped(value: f64) -> f64 {
    const PLACES: f64 = 1e9;
    const ROUNDING: f64 = 1e-12;
    if f64::from(value as i32) == value {
        return value;
    }
    let short = (value * PLACES).round() / PLACES;
    if value.abs() < PLACES && (short - value).abs() <= ROUNDING * value.abs() {
        short
    } else {
        value
    }
}
