//! What is computed, on one number or on a row of them. Every function passes on a NaN.

use crate::expression::test;
use crate::store::Store;
use crate::value::{Value, calculate, snapped};
use dyna_core::program::Operator;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Plain(Operator),
    OnLogarithms(Operator),
    /// A product under `max=` or `min=`, where a negative factor calls for a warning.
    OfWeights(Operator),
    /// The first operand, as a comparison takes it.
    Snap,
    /// The first operand, where the second holds.
    IfTrue,
    /// The first operand, where the second has a value.
    IfPresent,
}

/// What has gone wrong so far.
#[derive(Default)]
pub struct Alarms {
    /// Something happened that only the general engine can tell the user about.
    pub is_doubtful: bool,
    pub has_underflowed: bool,
    /// `calculate` keeps its faults here.
    store: Store,
}

#[derive(Clone, Copy)]
pub enum Operand<'a> {
    Same(f64),
    Lanes(&'a [f64]),
}

impl Function {
    /// A function of one operand ignores the second.
    #[inline(always)]
    pub fn of(self, left: f64, right: f64, alarms: &mut Alarms) -> f64 {
        let quick = match self {
            Function::Plain(Operator::Add) => left + right,
            Function::Plain(Operator::Min) => least(left, right),
            Function::Plain(Operator::Max) => greatest(left, right),
            _ => f64::NAN,
        };
        if quick.is_nan() { self.in_full(left, right, alarms) } else { quick }
    }

    fn in_full(self, left: f64, right: f64, alarms: &mut Alarms) -> f64 {
        if left.is_nan() || right.is_nan() {
            return f64::NAN;
        }
        let result = match self {
            Function::IfTrue if right == 0.0 => return f64::NAN,
            Function::IfTrue | Function::IfPresent => left,
            Function::Snap => snapped(left),
            Function::Plain(operator) if operator.is_test() => {
                test(operator, &[left, right].map(Value::Number), &alarms.store).into()
            }
            Function::OfWeights(_) if left < 0.0 || right < 0.0 => f64::NAN,
            Function::Plain(operator) | Function::OfWeights(operator) => {
                let result =
                    calculate(operator, left, right, &mut alarms.store).unwrap_or(f64::NAN);
                alarms.has_underflowed |= std::mem::take(&mut alarms.store.has_underflowed);
                // With logarithms the general engine would still have the number.
                if operator == Operator::Exp && result.is_infinite() { f64::NAN } else { result }
            }
            Function::OnLogarithms(Operator::Add) => log_sum(left, right),
            Function::OnLogarithms(Operator::Divide) if right == f64::NEG_INFINITY => f64::NAN,
            Function::OnLogarithms(Operator::Divide) => left - right,
            Function::OnLogarithms(_) if left == f64::NEG_INFINITY && right <= 0.0 => f64::NAN,
            Function::OnLogarithms(_) => left * right,
        };
        alarms.is_doubtful |= result.is_nan();
        result
    }

    /// The common functions go through the lanes without a branch, and only note whether any lane
    /// was out of the ordinary. Then, and for the other functions, each lane is computed in full.
    #[inline(always)]
    pub fn of_lanes(self, left: Operand, right: Operand, out: &mut [f64], alarms: &mut Alarms) {
        use Function::*;
        use Operator::*;
        let operands = (left, right, &mut *out);
        let is_lost = |x: f64, y: f64, result: f64| result.is_nan() & !either_is_nan(x, y);
        // Once it has been noted, an underflow is nothing new.
        let tiny = if alarms.has_underflowed { 0.0 } else { f64::MIN_POSITIVE };
        let is_odd = |x: f64, y: f64, result: f64| {
            is_lost(x, y, result) | ((result.abs() < tiny) & (x != 0.0) & (y != 0.0))
        };
        let is_odd_weight = |x: f64, y: f64, result| is_odd(x, y, result) | (x < 0.0) | (y < 0.0);
        let is_extreme = |x: f64, _, result: f64| !result.is_normal() & !x.is_nan();
        let is_near_tie = |x: f64, y: f64, _| (x != y) & ((x - y).abs() <= 1e-11 * x.abs());
        let never = |_, _, _| false;
        let needs_care = match self {
            Plain(Add) => each(operands, |x, y| x + y, is_lost),
            Plain(Subtract) => each(operands, |x, y| x - y, is_lost),
            Plain(Multiply) => each(operands, |x, y| x * y, is_odd),
            OfWeights(Multiply) => each(operands, |x, y| x * y, is_odd_weight),
            Plain(Divide) => each(operands, |x, y| x / y, |x, y, z| is_odd(x, y, z) | (y == 0.0)),
            Plain(Min) => each(operands, least, never),
            Plain(Max) => each(operands, greatest, never),
            Plain(Abs) => each(operands, |x, _| x.abs(), never),
            Plain(Less) => each(operands, |x, y| truth(x, y, x < y), is_near_tie),
            Plain(AtMost) => each(operands, |x, y| truth(x, y, x <= y), is_near_tie),
            Plain(Equal) => each(operands, |x, y| truth(x, y, x == y), is_near_tie),
            Plain(Unequal) => each(operands, |x, y| truth(x, y, x != y), is_near_tie),
            Plain(Log) => each(operands, |x, _| x.ln(), is_lost),
            Plain(Sqrt) => each(operands, |x, _| x.sqrt(), is_lost),
            Plain(Exp) => each(operands, |x, _| x.exp(), is_extreme),
            Snap => each(operands, |x, _| x, |x, _, _| x.floor() < x),
            IfTrue => each(operands, |x, y| if y.abs() > 0.0 { x } else { f64::NAN }, never),
            IfPresent => each(operands, |x, y| if y.is_nan() { y } else { x }, never),
            _ => true,
        };
        if needs_care {
            for (lane, out) in out.iter_mut().enumerate() {
                *out = self.in_full(left.at(lane), right.at(lane), alarms);
            }
        }
    }
}

impl Operand<'_> {
    #[inline(always)]
    pub fn at(self, lane: usize) -> f64 {
        match self {
            Operand::Same(value) => value,
            Operand::Lanes(values) => values[lane],
        }
    }
}

/// Says whether any lane passed the test, which gets both operands and the result.
#[inline(always)]
fn each(
    (left, right, out): (Operand, Operand, &mut [f64]),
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
            for ((out, &x), &y) in out.iter_mut().zip(xs).zip(ys) {
                lane(out, x, y);
            }
        }
        (Operand::Lanes(xs), Operand::Same(y)) => {
            for (out, &x) in out.iter_mut().zip(xs) {
                lane(out, x, y);
            }
        }
        (Operand::Same(x), Operand::Lanes(ys)) => {
            for (out, &y) in out.iter_mut().zip(ys) {
                lane(out, x, y);
            }
        }
        (Operand::Same(_), Operand::Same(_)) => return true,
    }
    passed != 0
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

pub fn log_sum(x: f64, y: f64) -> f64 {
    let (low, high) = if x < y { (x, y) } else { (y, x) };
    if low.is_infinite() { high } else { high + (low - high).exp().ln_1p() }
}
