//! The common functions on a row of floats, without a branch. Each passes on a NaN.

use super::super::cell::Operand;
use super::super::function::Op;
use dyna_core::arithmetic::{EXACT_FLOATS, Num, NumberKind, functions};
use dyna_core::program::Operator;
use dyna_loops::Function;

/// Says whether every lane is done. If not, they all have to be computed in full.
#[inline(always)]
pub fn apply(op: Op, [left, right, third]: &[Operand<f64>; 3], out: &mut [f64]) -> bool {
    use Function::*;
    use Operator::*;
    let (operands, never) = ((left, right, out), |_, _, _| false);
    let (function, largest) = match op {
        Op::IfTrue => {
            return each(operands, |x, y| if y.abs() > 0.0 { x } else { f64::NAN }, never);
        }
        Op::IfPresent => return each(operands, |x, y| if y.is_nan() { y } else { x }, never),
        Op::Call(function, NumberKind::Float) => (function, f64::INFINITY),
        Op::Call(function, NumberKind::Integer | NumberKind::Mixed) => (function, EXACT_FLOATS),
    };
    let is_lost = |x: f64, y: f64, result: f64| result.is_nan() & !either_is_nan(x, y);
    // An infinite operand may well give an infinite result.
    let is_large = |x: f64, y: f64, result: f64| {
        is_lost(x, y, result)
            | ((result.abs() >= largest) & (x.abs() < f64::INFINITY) & (y.abs() < f64::INFINITY))
    };
    // One comparison finds both a large result and a NaN.
    let is_not_small = |x: f64, y: f64, result: f64| {
        let is_small = result.abs() < largest;
        !is_small & !either_is_nan(x, y)
    };
    let is_odd = |x: f64, y: f64, result: f64| {
        is_not_small(x, y, result) | ((result.abs() < f64::MIN_POSITIVE) & (x != 0.0) & (y != 0.0))
    };
    let is_odd_weight = |x: f64, y: f64, result| is_odd(x, y, result) | (x < 0.0) | (y < 0.0);
    let is_extreme = |x: f64, _, result: f64| !result.is_normal() & !x.is_nan();
    let is_near_tie = |x: f64, y: f64, _| (x != y) & ((x - y).abs() <= 1e-11 * x.abs());
    match function {
        Plain(Add) => {
            let (left, right, out) = operands;
            each((left, right, out), |x, y| x + y, is_not_small)
                || each((left, right, out), |x, y| x + y, is_large)
        }
        Plain(Subtract) => each(operands, |x, y| x - y, is_large),
        // Integers do not underflow.
        Plain(Multiply) if matches!(op, Op::Call(_, NumberKind::Integer)) => {
            each(operands, |x, y| x * y, is_not_small)
        }
        Plain(Multiply) => each(operands, |x, y| x * y, is_odd),
        OfWeights(Multiply) => each(operands, |x, y| x * y, is_odd_weight),
        Plain(Divide) => each(operands, |x, y| x / y, |x, y, z| is_odd(x, y, z) | (y == 0.0)),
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
        Plain(And) => each(operands, |x, y| truth(x, y, (x != 0.0) & (y != 0.0)), never),
        Plain(Not) => each(operands, |x, y| truth(x, y, x == 0.0), never),
        Plain(Log) => each(operands, |x, _| x.ln(), is_lost),
        Plain(Sqrt) => each(operands, |x, _| x.sqrt(), is_lost),
        Plain(Exp) => each(operands, |x, _| x.exp(), is_extreme),
        Plain(MultiplyModulo)
            if let Operand::Same(&modulus) = *third
                && (1.0..SMALL_PRODUCT).contains(&modulus) =>
        {
            each(
                operands,
                |x, y| reduced(x * y, modulus),
                |x, y, z| is_lost(x, y, z) | ((x * y).abs() >= SMALL_PRODUCT),
            )
        }
        Holds { is_zero_true: false } => {
            each(operands, |x, _| f64::from(u8::from(x.abs() > 0.0)), never)
        }
        Snap => each(operands, |x, _| x, |x, _, _| x.floor() < x),
        _ => false,
    }
}

/// Says whether no lane passed the test, which gets both operands and the result.
#[inline(always)]
fn each(
    (left, right, out): (&Operand<f64>, &Operand<f64>, &mut [f64]),
    function: impl Fn(f64, f64) -> f64,
    test: impl Fn(f64, f64, f64) -> bool,
) -> bool {
    // A count, since the compiler does not vectorize a flag.
    let mut passed = 0u64;
    let mut lane = |out: &mut f64, x: f64, y: f64| {
        *out = function(x, y);
        passed += u64::from(test(x, y, *out));
    };
    match (left, right) {
        (Operand::Lanes(xs), Operand::Lanes(ys)) => {
            for ((out, &x), &y) in out.iter_mut().zip(*xs).zip(*ys) {
                lane(out, x, y);
            }
        }
        (Operand::Lanes(xs), &Operand::Same(&y)) => {
            for (out, &x) in out.iter_mut().zip(*xs) {
                lane(out, x, y);
            }
        }
        (&Operand::Same(&x), Operand::Lanes(ys)) => {
            for (out, &y) in out.iter_mut().zip(*ys) {
                lane(out, x, y);
            }
        }
        (Operand::Same(_), Operand::Same(_)) => return false,
    }
    passed == 0
}

/// Below this, every step of [`reduced`] is exact.
const SMALL_PRODUCT: f64 = EXACT_FLOATS / 4.0;

#[inline(always)]
fn reduced(integer: f64, modulus: f64) -> f64 {
    // The quotient may be rounded up to the next integer, but never down past one.
    let rest = integer - (integer / modulus).floor() * modulus;
    if rest < 0.0 { rest + modulus } else { rest }
}

/// NaN unless the three are integers of 53 bits, and the modulus is positive.
#[inline(always)]
pub fn multiply_modulo(left: f64, right: f64, modulus: f64) -> f64 {
    if left.abs() < EXACT_FLOATS
        && right.abs() < EXACT_FLOATS
        && (1.0..EXACT_FLOATS).contains(&modulus)
    {
        let [left, right, modulus] = [left, right, modulus].map(|float| Num::Small(float as i64));
        functions::multiply_modulo(&left, &right, &modulus)
            .map_or(f64::NAN, |product| product.float())
    } else {
        f64::NAN
    }
}

#[inline(always)]
fn either_is_nan(x: f64, y: f64) -> bool {
    x.is_nan() | y.is_nan()
}

#[inline(always)]
pub fn least(x: f64, y: f64) -> f64 {
    if (y < x) | y.is_nan() { y } else { x }
}

#[inline(always)]
pub fn greatest(x: f64, y: f64) -> f64 {
    if (y > x) | y.is_nan() { y } else { x }
}

#[inline(always)]
fn truth(x: f64, y: f64, holds: bool) -> f64 {
    let truth = if holds { 1.0 } else { 0.0 };
    if either_is_nan(x, y) { f64::NAN } else { truth }
}
