//! The common functions on a row of floats, without a branch. Each passes on a NaN.

use super::super::cell::Operand;
use super::super::function::Op;
use super::float::Float;
use dyna_core::arithmetic::{Num, NumberKind, functions};
use dyna_core::program::Operator;
use dyna_loops::Function;

/// Says whether every lane is done. If not, they all have to be computed in full.
#[inline(always)]
pub fn apply<F: Float>(op: Op, [left, right, third]: &[Operand<F>; 3], out: &mut [F]) -> bool {
    use Function::*;
    use Operator::*;
    let (operands, never) = ((left, right, out), |_, _, _| false);
    let (function, largest) = match op {
        Op::IfTrue => {
            return each(operands, |x, y| if y.abs() > F::zero() { x } else { F::NAN }, never);
        }
        Op::IfPresent => return each(operands, |x, y| if y.is_nan() { y } else { x }, never),
        // Only the full computation tells whether such a result is whole.
        Op::Call(Plain(Divide | Log | Sqrt | Exp), _) if F::IS_NARROW => return false,
        Op::Call(function, NumberKind::Float) if !F::IS_NARROW => (function, F::infinity()),
        Op::Call(function, _) => (function, F::EXACT),
    };
    let is_lost = |x: F, y: F, result: F| result.is_nan() & !either_is_nan(x, y);
    // An infinite operand may well give an infinite result.
    let is_large = |x: F, y: F, result: F| {
        is_lost(x, y, result)
            | ((result.abs() >= largest) & (x.abs() < F::infinity()) & (y.abs() < F::infinity()))
    };
    // One comparison finds both a large result and a NaN.
    let is_not_small = |x: F, y: F, result: F| {
        let is_small = result.abs() < largest;
        !is_small & !either_is_nan(x, y)
    };
    let is_odd = |x: F, y: F, result: F| {
        is_not_small(x, y, result)
            | ((result.abs() < F::min_positive_value()) & (x != F::zero()) & (y != F::zero()))
    };
    let is_odd_weight =
        |x: F, y: F, result| is_odd(x, y, result) | (x < F::zero()) | (y < F::zero());
    let is_extreme = |x: F, _, result: F| !result.is_normal() & !x.is_nan();
    let is_near_tie = |x: F, y: F, _| (x != y) & ((x - y).abs() <= F::rounded(1e-11) * x.abs());
    match function {
        Plain(Add) => {
            let (left, right, out) = operands;
            each((left, right, out), |x, y| x + y, is_not_small)
                || each((left, right, out), |x, y| x + y, is_large)
        }
        Plain(Subtract) => {
            let (left, right, out) = operands;
            each((left, right, out), |x, y| x - y, is_not_small)
                || each((left, right, out), |x, y| x - y, is_large)
        }
        // Integers do not underflow.
        Plain(Multiply) if matches!(op, Op::Call(_, NumberKind::Integer)) => {
            each(operands, |x, y| x * y, is_not_small)
        }
        Plain(Multiply) => each(operands, |x, y| x * y, is_odd),
        OfWeights(Multiply) => each(operands, |x, y| x * y, is_odd_weight),
        Plain(Divide) => each(operands, |x, y| x / y, |x, y, z| is_odd(x, y, z) | (y == F::zero())),
        Plain(Power) if matches!(right, Operand::Same(exponent) if exponent.widened() == 2.0) => {
            each(operands, |x, _| x * x, |x, _, z| is_odd(x, x, z))
        }
        Plain(Min) => each(operands, least, never),
        Plain(Max) => each(operands, greatest, never),
        Plain(Abs) => each(operands, |x, _| x.abs(), never),
        Plain(Negate) => each(operands, |x, _| -x, never),
        Plain(ToFloat) => each(operands, |x, _| x, never),
        Plain(Less) | Snapping(Less) => each(operands, |x, y| truth(x, y, x < y), is_near_tie),
        Plain(AtMost) | Snapping(AtMost) => each(operands, |x, y| truth(x, y, x <= y), is_near_tie),
        Plain(Equal) | Snapping(Equal) => each(operands, |x, y| truth(x, y, x == y), is_near_tie),
        Plain(Unequal) | Snapping(Unequal) => {
            each(operands, |x, y| truth(x, y, x != y), is_near_tie)
        }
        Plain(If) => {
            let (_, _, out) = operands;
            for (at, out) in out.iter_mut().enumerate() {
                *out = chosen(*left.at(at), *right.at(at), *third.at(at));
            }
            true
        }
        Plain(And) => {
            each(operands, |x, y| truth(x, y, (x != F::zero()) & (y != F::zero())), never)
        }
        Plain(Not) => each(operands, |x, y| truth(x, y, x == F::zero()), never),
        Plain(Log) => each(operands, |x, _| x.ln(), is_lost),
        Plain(Sqrt) => each(operands, |x, _| x.sqrt(), is_lost),
        Plain(Exp) => each(operands, |x, _| x.exp(), is_extreme),
        Plain(MultiplyModulo)
            if let Operand::Same(&modulus) = *third
                && (F::one()..small_product()).contains(&modulus) =>
        {
            let (left, right, out) = operands;
            // An item in residues is read as itself times one, and is mostly a sum of just two residues.
            let is_a_read = matches!(right, Operand::Same(factor) if **factor == F::one());
            let once_over = |x: F, _| if x >= modulus { x - modulus } else { x };
            (is_a_read
                && each((left, right, out), once_over, |_, _, z| (z < F::zero()) | (z >= modulus)))
                || each(
                    (left, right, out),
                    |x, y| reduced(x * y, modulus),
                    |x, y, z| is_lost(x, y, z) | ((x * y).abs() >= small_product()),
                )
        }
        Plain(operator @ (Mod | Residue | FloorDivide))
            if let Operand::Same(&divisor) = *right
                && (F::one()..small_product()).contains(&divisor)
                && divisor.floor() == divisor =>
        {
            let is_unfit = |x: F, _, _| (x.abs() >= small_product()) | (x.floor() < x);
            match operator {
                FloorDivide => each(operands, |x, y| (x - reduced(x, y)) / y, is_unfit),
                _ => each(operands, reduced, is_unfit),
            }
        }
        Plain(BitAnd) => on_bits(operands, F::EXACT, |x, y| x & y),
        Plain(BitOr) => on_bits(operands, F::EXACT, |x, y| x | y),
        Plain(Xor) => on_bits(operands, F::EXACT, |x, y| x ^ y),
        Plain(Popcount) => on_bits(operands, F::EXACT, |x, _| x.count_ones().into()),
        Plain(ShiftRight) => on_bits(operands, F::rounded(63.0), |x, y| x >> (y & 63)),
        Plain(ShiftLeft) => on_bits(operands, F::rounded(63.0), |x, y| {
            if x >> (62 - (y & 63)).max(0) == 0 { x << (y & 63) } else { i64::MAX }
        }),
        Plain(Subset) => on_bits(operands, F::EXACT, functions::deposit),
        Function::Key => {
            each(operands, |x, _| x, |x, _, _| (x.floor() < x) | (x.abs() >= F::rounded(1e12)))
        }
        Holds { is_zero_true: false } => {
            each(operands, |x, _| if x.abs() > F::zero() { F::one() } else { F::zero() }, never)
        }
        Snap => each(operands, |x, _| x, |x, _, _| x.floor() < x),
        _ => false,
    }
}

/// Says whether no lane passed the test, which gets both operands and the result.
#[inline(always)]
fn each<F: Float>(
    (left, right, out): (&Operand<F>, &Operand<F>, &mut [F]),
    function: impl Fn(F, F) -> F,
    test: impl Fn(F, F, F) -> bool,
) -> bool {
    // A count, since the compiler does not vectorize a flag.
    let mut passed = F::Count::default();
    let length = out.len();
    // Neither a zip nor a closure is sure to be inlined into the vector code.
    macro_rules! for_each_lane {
        ($at:ident, $x:expr, $y:expr) => {
            for $at in 0..length {
                out[$at] = function($x, $y);
                passed += F::Count::from(test($x, $y, out[$at]));
            }
        };
    }
    match (left, right) {
        (Operand::Lanes(xs), Operand::Lanes(ys)) => {
            let (xs, ys) = (&xs[..length], &ys[..length]);
            for_each_lane!(at, xs[at], ys[at]);
        }
        (Operand::Lanes(xs), &Operand::Same(&y)) => {
            let xs = &xs[..length];
            for_each_lane!(at, xs[at], y);
        }
        (&Operand::Same(&x), Operand::Lanes(ys)) => {
            let ys = &ys[..length];
            for_each_lane!(at, x, ys[at]);
        }
        (Operand::Same(_), Operand::Same(_)) => return false,
    }
    passed.into() == 0
}

/// For a function of integers that are not negative, of which the second is below `limit`.
#[inline(always)]
fn on_bits<F: Float>(
    operands: (&Operand<F>, &Operand<F>, &mut [F]),
    limit: F,
    function: impl Fn(i64, i64) -> i64,
) -> bool {
    let is_unfit = |x: F, limit: F| (x < F::zero()) | (x >= limit) | (x.floor() < x);
    each(
        operands,
        #[inline(always)]
        |x, y| {
            let result = function(x.integer(), y.integer());
            if either_is_nan(x, y) { F::NAN } else { F::rounded(result as f64) }
        },
        #[inline(always)]
        |x, y, result| is_unfit(x, F::EXACT) | is_unfit(y, limit) | (result >= F::EXACT),
    )
}

/// Below this, every step of [`reduced`] is exact.
#[inline(always)]
fn small_product<F: Float>() -> F {
    F::EXACT / F::rounded(4.0)
}

#[inline(always)]
fn reduced<F: Float>(integer: F, modulus: F) -> F {
    // The reciprocal is worked out once for a whole row. With it, the quotient may be off by one either way.
    let rest = integer - (integer * modulus.recip()).floor() * modulus;
    let rest = if rest < F::zero() { rest + modulus } else { rest };
    if rest >= modulus { rest - modulus } else { rest }
}

/// NaN unless the three are integers of 53 bits, and the modulus is positive.
#[inline(always)]
pub fn multiply_modulo<F: Float>(left: F, right: F, modulus: F) -> F {
    if left.abs() < F::EXACT && right.abs() < F::EXACT && (F::one()..F::EXACT).contains(&modulus) {
        let [left, right, modulus] =
            [left, right, modulus].map(|float| Num::Small(float.widened() as i64));
        functions::multiply_modulo(&left, &right, &modulus)
            .map_or(F::NAN, |product| F::rounded(product.float()))
    } else {
        F::NAN
    }
}

#[inline(always)]
fn either_is_nan<F: Float>(x: F, y: F) -> bool {
    x.is_nan() | y.is_nan()
}

#[inline(always)]
pub fn least<F: Float>(x: F, y: F) -> F {
    if (y < x) | y.is_nan() { y } else { x }
}

#[inline(always)]
pub fn greatest<F: Float>(x: F, y: F) -> F {
    if (y > x) | y.is_nan() { y } else { x }
}

#[inline(always)]
pub fn chosen<F: Float>(test: F, yes: F, no: F) -> F {
    let branch = if test == F::zero() { no } else { yes };
    if test.is_nan() { test } else { branch }
}

#[inline(always)]
fn truth<F: Float>(x: F, y: F, holds: bool) -> F {
    let truth = if holds { F::one() } else { F::zero() };
    if either_is_nan(x, y) { F::NAN } else { truth }
}
