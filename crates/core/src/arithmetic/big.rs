//! Integers beyond 64 bits, and a count of the time and the memory that they take.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;

use dashu_int::IBig;
use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};

use super::wide::Wide;

/// The largest integer has this many bits, or ten million digits. A larger result is a float.
pub(super) const MOST_BITS: usize = 1 << 25;

#[derive(Debug)]
pub struct Big(IBig);

/// What the large integers of this thread have used. Only the difference of two readings has a meaning.
#[derive(Clone, Copy, Debug, Default)]
pub struct BigUsage {
    /// Operations on machine words, roughly.
    pub work: u64,
    /// The bytes that are held now.
    pub memory: i64,
}

thread_local! {
    static USAGE: Cell<BigUsage> = const { Cell::new(BigUsage { work: 0, memory: 0 }) };
}

impl BigUsage {
    pub fn now() -> BigUsage {
        USAGE.get()
    }

    /// What has been used since this reading.
    pub fn since(self) -> BigUsage {
        let now = BigUsage::now();
        BigUsage { work: now.work - self.work, memory: (now.memory - self.memory).max(0) }
    }

    fn add(work: usize, memory: i64) {
        let before = USAGE.get();
        USAGE.set(BigUsage { work: before.work + work as u64, memory: before.memory + memory });
    }
}

impl Big {
    pub(super) fn new(integer: IBig) -> Arc<Big> {
        let big = Big(integer);
        BigUsage::add(words(&big), big.bytes());
        Arc::new(big)
    }

    fn bytes(&self) -> i64 {
        const OVERHEAD: usize = 64;
        (8 * words(self) + OVERHEAD) as i64
    }
}

impl Drop for Big {
    fn drop(&mut self) {
        BigUsage::add(0, -self.bytes());
    }
}

impl Deref for Big {
    type Target = IBig;

    fn deref(&self) -> &IBig {
        &self.0
    }
}

fn words(integer: &IBig) -> usize {
    integer.as_sign_words().1.len()
}

/// Counts a product or a division. Karatsuba's method brings a long one below the square of its length.
pub(super) fn count_product(left: &IBig, right: &IBig) {
    let (short, long) = (words(left).min(words(right)), words(left).max(words(right)));
    BigUsage::add(long * short.min(8 * short.isqrt()), 0);
}

/// `None` if the product would pass [`MOST_BITS`].
pub(super) fn product(left: &IBig, right: &IBig) -> Option<IBig> {
    if left.bit_len() + right.bit_len() > MOST_BITS {
        return None;
    }
    count_product(left, right);
    Some(left * right)
}

/// The quotient rounded down, and the remainder, which has the sign of the divisor.
pub(super) fn floor_division(dividend: &IBig, divisor: &IBig) -> (IBig, IBig) {
    count_product(dividend, divisor);
    let (quotient, remainder) = dividend.div_rem(divisor);
    if !remainder.is_zero() && remainder.sign() != divisor.sign() {
        (quotient - 1, remainder + divisor)
    } else {
        (quotient, remainder)
    }
}

/// The float nearest to the quotient, so that `171! / 170!` is 171 exactly.
pub(super) fn quotient(dividend: &IBig, divisor: &IBig) -> Wide {
    const GUARD_BITS: usize = 128;
    let shift = (divisor.bit_len() + GUARD_BITS).saturating_sub(dividend.bit_len());
    count_product(dividend, divisor);
    to_wide(&((dividend << shift) / divisor), shift)
}

/// The integer divided by `2 ** shift`.
pub(super) fn to_wide(integer: &IBig, shift: usize) -> Wide {
    const KEPT_BITS: usize = 200;
    let dropped = integer.bit_len().saturating_sub(KEPT_BITS);
    let leading = if dropped == 0 {
        integer.to_f64().value()
    } else {
        (integer.unsigned_abs() >> dropped).to_f64().value() * integer.signum().to_f64().value()
    };
    Wide::new(leading, 0.0).times(Wide::power_of_two(dropped as f64 - shift as f64))
}
