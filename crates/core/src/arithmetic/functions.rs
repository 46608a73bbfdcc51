//! What the arithmetic operators compute. The table of operators names one function for each.

use std::borrow::Cow;

use dashu_int::IBig;
use dashu_int::ops::{BitTest, Gcd, UnsignedAbs};

use super::Undefined::*;
use super::big::{self, MOST_BITS};
use super::wide::Wide;
use super::{Num, Undefined};

pub type Outcome = Result<Num, Undefined>;

pub fn divide(dividend: &Num, divisor: &Num) -> Outcome {
    if divisor.is_zero() { Err(DivisionByZero) } else { Ok(dividend.over(divisor)) }
}

pub fn floor_divide(dividend: &Num, divisor: &Num) -> Outcome {
    match whole_division(dividend, divisor)? {
        Some((quotient, _)) => Ok(quotient),
        None => Ok(to_whole(&dividend.over(divisor), f64::floor).to_float()),
    }
}

/// The remainder has the sign of the divisor.
pub fn modulo(dividend: &Num, divisor: &Num) -> Outcome {
    if let Some((_, remainder)) = whole_division(dividend, divisor)? {
        return Ok(remainder);
    }
    let (x, y) = (dividend.float(), divisor.float());
    let remainder = x % y;
    Ok(Num::Float(match remainder {
        _ if x.is_infinite() || y.is_infinite() => f64::NAN,
        _ if nearby_integer(x / y).is_some() => 0.0,
        _ if remainder != 0.0 && (remainder < 0.0) != (y < 0.0) => remainder + y,
        _ => remainder,
    }))
}

/// The exact quotient and remainder, if both numbers are whole. They are floats if either number is.
fn whole_division(dividend: &Num, divisor: &Num) -> Result<Option<(Num, Num)>, Undefined> {
    if divisor.is_zero() {
        return Err(DivisionByZero);
    }
    if let (&Num::Small(x), &Num::Small(y @ 1..)) = (dividend, divisor) {
        return Ok(Some((x.div_euclid(y).into(), x.rem_euclid(y).into())));
    }
    let Some((x, y)) = dividend.whole().zip(divisor.whole()) else { return Ok(None) };
    let (quotient, remainder) = big::floor_division(&x, &y);
    let (quotient, remainder) = (Num::from(quotient), Num::from(remainder));
    if dividend.is_integer() && divisor.is_integer() {
        Ok(Some((quotient, remainder)))
    } else {
        Ok(Some((quotient.to_float(), remainder.to_float())))
    }
}

/// The integer that a float misses only by rounding, so that `0.3 // 0.1` is 3.
fn nearby_integer(value: f64) -> Option<f64> {
    const ROUNDING: f64 = 1e-14;
    const LARGEST: f64 = 1e9;
    Some(value.round())
        .filter(|whole| value.abs() < LARGEST && (whole - value).abs() <= ROUNDING * value.abs())
}

/// `floor`, `ceil` or `round`. The result is an integer, unless the float has lost digits.
pub fn to_whole(number: &Num, round: fn(f64) -> f64) -> Num {
    if number.is_whole() {
        return number.to_integer();
    }
    Num::Float(nearby_integer(number.float()).unwrap_or_else(|| round(number.float()))).to_integer()
}

pub fn power(base: &Num, exponent: &Num) -> Outcome {
    if base.is_zero() && exponent.is_negative() {
        return Err(DivisionByZero);
    }
    if base.is_negative() && !exponent.is_whole() && !exponent.is_infinite() {
        return Err(NegativeRoot);
    }
    if let Some(exact) = integer_power(base, exponent) {
        return Ok(exact);
    }
    let plain = base.float().powf(exponent.float());
    let is_at_an_end = base.is_zero() || base.is_infinite() || exponent.is_infinite();
    if is_at_an_end || (plain.is_normal() && base.to_float().as_exact_float().is_some()) {
        return Ok(Num::Float(plain));
    }
    Ok(match exponent.as_i64() {
        Some(whole) => base.wide().whole_power(whole).into(),
        None => {
            let is_odd = exponent.whole().is_some_and(|whole| whole.bit(0));
            let size = Num::from(Wide::exp(exponent.float() * base.abs().wide().ln()));
            if base.is_negative() && is_odd { size.negated() } else { size }
        }
    })
}

/// `None` unless the power is an integer, and no larger than an integer may be.
fn integer_power(base: &Num, exponent: &Num) -> Option<Num> {
    if let (Num::Small(x), Num::Small(y)) = (base, exponent)
        && let Some(small) = u32::try_from(*y).ok().and_then(|y| x.checked_pow(y))
    {
        return Some(small.into());
    }
    let (x, y) = (base.integer()?, exponent.integer().filter(|_| !exponent.is_negative())?);
    if base.float().abs() <= 1.0 {
        return Some(if y.bit(0) { base.clone() } else { base.abs() });
    }
    if base.abs().wide().log2() * exponent.float() > MOST_BITS as f64 {
        return None;
    }
    let result = x.pow(usize::try_from(&*y).ok()?);
    big::count_product(&result, &result);
    Some(result.into())
}

pub fn exp(power: &Num) -> Outcome {
    Ok(Wide::exp(power.float()).into())
}

pub fn log(number: &Num) -> Outcome {
    logarithm(number, f64::ln, Wide::ln)
}

pub fn log2(number: &Num) -> Outcome {
    logarithm(number, f64::log2, Wide::log2)
}

fn logarithm(number: &Num, plain: fn(f64) -> f64, wide: fn(Wide) -> f64) -> Outcome {
    if number.is_negative() {
        return Err(NegativeLogarithm);
    }
    Ok(Num::Float(number.to_float().as_exact_float().map_or_else(|| wide(number.wide()), plain)))
}

pub fn sqrt(number: &Num) -> Outcome {
    if number.is_negative() { Err(NegativeRoot) } else { Ok(number.wide().sqrt().into()) }
}

/// `sin` or `tanh`, which give a number back if it is too small for an `f64`.
pub fn like_identity_near_zero(number: &Num, function: fn(f64) -> f64) -> Outcome {
    match number {
        Num::Wide(_, ..0) => Ok(number.clone()),
        _ => Ok(function(number.float()).into()),
    }
}

/// `log(exp(x) + exp(y))`, without the overflow.
#[inline]
pub fn log_add_exp(x: f64, y: f64) -> f64 {
    let (low, high) = if x < y { (x, y) } else { (y, x) };
    if low.is_infinite() { high } else { high + (low - high).exp().ln_1p() }
}

fn integer(number: &Num) -> Result<Cow<'_, IBig>, Undefined> {
    number.whole().ok_or(NotAnInteger)
}

/// An operator on two's complements, given once for machine integers and once for large ones.
pub fn bitwise(
    left: &Num,
    right: &Num,
    small: fn(i64, i64) -> i64,
    large: fn(&IBig, &IBig) -> IBig,
) -> Outcome {
    match left.as_i64().zip(right.as_i64()) {
        Some((x, y)) => Ok(small(x, y).into()),
        None => Ok(large(&*integer(left)?, &*integer(right)?).into()),
    }
}

pub fn shift_left(number: &Num, count: &Num) -> Outcome {
    let number = Num::from(integer(number)?.into_owned());
    let count = shift_count(count)?;
    if number.is_zero() {
        return Ok(number);
    }
    Ok(number.times(&power(&Num::Small(2), &count.into())?))
}

pub fn shift_right(number: &Num, count: &Num) -> Outcome {
    let count = shift_count(count)?;
    match number.as_i64() {
        Some(small) => Ok((small >> count.min(63)).into()),
        None => Ok((&*integer(number)? >> (count as usize).min(2 * MOST_BITS)).into()),
    }
}

fn shift_count(count: &Num) -> Result<i64, Undefined> {
    match count.as_i64() {
        _ if !count.is_whole() => Err(NotAnInteger),
        _ if count.is_negative() => Err(NegativeShift),
        small => Ok(small.unwrap_or(i64::MAX)),
    }
}

/// The ones in the number's absolute value, as Python counts them.
pub fn popcount(number: &Num) -> Outcome {
    let ones = match number.as_i64() {
        Some(small) => small.unsigned_abs().count_ones() as usize,
        None => (&*integer(number)?).unsigned_abs().count_ones(),
    };
    Ok(Num::Small(ones as i64))
}

pub fn gcd(left: &Num, right: &Num) -> Outcome {
    let (x, y) = (integer(left)?, integer(right)?);
    big::count_product(&x, &y);
    Ok(if x.is_zero() && y.is_zero() { Num::Small(0) } else { IBig::from((&*x).gcd(&*y)).into() })
}

/// The subset of a set of bits that has this rank among its subsets: the rank's bits, moved to the
/// places of the set's ones. Subset 2 of `0b1100` is `0b1000`.
pub fn subset(set: &Num, rank: &Num) -> Outcome {
    let (set, rank) = set.as_i64().zip(rank.as_i64()).ok_or(NotAnInteger)?;
    Ok(deposit(set, rank).into())
}

/// [`subset`], on machine integers.
#[inline(always)]
pub fn deposit(mut set: i64, mut rank: i64) -> i64 {
    let mut subset = 0;
    while rank > 0 && set > 0 {
        subset |= (set & -set) * (rank & 1);
        (set, rank) = (set & (set - 1), rank >> 1);
    }
    subset
}

/// `mod`, of a dividend that has been computed in residues.
#[inline]
pub fn residue(number: &Num, modulus: &Num) -> Outcome {
    multiply_modulo(number, &Num::Small(1), modulus)
}

#[inline]
pub fn multiply_modulo(left: &Num, right: &Num, modulus: &Num) -> Outcome {
    match (left, right, modulus) {
        (&Num::Small(x), &Num::Small(y), &Num::Small(m @ 1..)) => {
            Ok(Num::Small(match x.checked_mul(y) {
                Some(product) => product.rem_euclid(m),
                None => (i128::from(x) * i128::from(y)).rem_euclid(m.into()) as i64,
            }))
        }
        _ if left.is_integer() && right.is_integer() && modulus.is_integer() => {
            modulo(&left.times(right), modulus)
        }
        _ => Err(NoResidue),
    }
}

pub fn power_modulo(base: &Num, exponent: &Num, modulus: &Num) -> Outcome {
    let bits = exponent.integer().filter(|_| !exponent.is_negative()).ok_or(NoResidue)?;
    let (base, mut result) = (residue(base, modulus)?, residue(&Num::Small(1), modulus)?);
    for bit in (0..bits.bit_len()).rev() {
        result = multiply_modulo(&result, &result, modulus)?;
        if bits.bit(bit) {
            result = multiply_modulo(&result, &base, modulus)?;
        }
    }
    Ok(result)
}
