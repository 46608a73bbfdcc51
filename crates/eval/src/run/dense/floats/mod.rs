//! Cells that are plain floats, with NaN for no value.
//!
//! A float holds every integer below 2⁵³, so these cells serve for most integers too. The loops here are
//! shortcuts that the compiler can vectorize. They only note whether any lane was out of the ordinary,
//! and such lanes are then computed from the table of operators. A result that a float would round, or
//! lose to an underflow, raises an alarm, and the engine turns to [exact cells](super::cell::Exact).

mod lanes;
mod totals;

pub use self::lanes::{greatest, least};
pub use self::totals::scan;
use super::cell::{Cell, Operand, lane_by_lane};
use super::function::{Alarms, Op};
use super::total::{Tally, Total};
use dyna_core::arithmetic::{EXACT_FLOATS, Num, NumberKind};
use dyna_core::program::Operator;
use dyna_loops::Function;

impl Cell for f64 {
    const ABSENT: f64 = f64::NAN;

    fn of(number: &Num) -> Option<f64> {
        number.as_exact_float()
    }

    #[inline(always)]
    fn of_index(index: i64) -> f64 {
        index as f64
    }

    #[inline(always)]
    fn number(&self) -> Option<Num> {
        if self.is_nan() { None } else { Some(Num::Float(*self)) }
    }

    #[inline(always)]
    fn is_absent(&self) -> bool {
        self.is_nan()
    }

    #[inline(always)]
    fn index(&self) -> i64 {
        *self as i64
    }

    #[inline(always)]
    fn holds(&self) -> bool {
        self.abs() > 0.0
    }

    #[inline(always)]
    fn apply(op: Op, operands @ [&left, &right, _]: [&f64; 3], alarms: &mut Alarms) -> f64 {
        let quick = match op {
            Op::Call(Function::Plain(Operator::Add), _) => left + right,
            Op::Call(Function::Plain(Operator::Subtract), _) => left - right,
            Op::Call(Function::Plain(Operator::Min), _) => return least(left, right),
            Op::Call(Function::Plain(Operator::Max), _) => return greatest(left, right),
            Op::Call(Function::Plain(Operator::Multiply), _) if (left * right).is_normal() => {
                left * right
            }
            Op::Call(Function::Plain(Operator::MultiplyModulo), _) => {
                lanes::multiply_modulo(left, right, *operands[2])
            }
            Op::IfTrue => return if right.holds() { left } else { f64::NAN },
            _ => f64::NAN,
        };
        let is_hole = || {
            matches!(op, Op::Call(Function::Plain(Operator::Add | Operator::Multiply), _))
                && (left.is_nan() || right.is_nan())
        };
        if quick.abs() < EXACT_FLOATS || is_hole() { quick } else { in_full(op, operands, alarms) }
    }

    #[inline(always)]
    fn apply_to_lanes(op: Op, operands: [Operand<f64>; 3], out: &mut [f64], alarms: &mut Alarms) {
        if !lanes::apply(op, &operands, out) {
            lane_by_lane(op, operands, out, alarms);
        }
    }

    #[inline(always)]
    fn fill_with_indices(cells: &mut [f64], first: i64, step: i64) {
        // Only a 32-bit integer can be turned into a float in a vector register.
        (0i32..)
            .zip(cells)
            .for_each(|(steps, cell)| *cell = first as f64 + step as f64 * f64::from(steps));
    }

    #[inline(always)]
    fn add(total: &Total, cell: &mut f64, new: &f64, tally: &mut Tally) {
        totals::add_to_row(total, std::slice::from_mut(cell), std::slice::from_ref(new), tally);
    }

    #[inline(always)]
    fn add_to_row(total: &Total, cells: &mut [f64], values: &[f64], tally: &mut Tally) {
        totals::add_to_row(total, cells, values, tally);
    }

    #[inline(always)]
    fn add_to_cell(total: &Total, cell: &mut f64, values: &[f64], tally: &mut Tally) {
        totals::add_to_cell(total, cell, values, tally);
    }

    #[inline(always)]
    fn as_floats(cells: &mut [f64]) -> Option<&mut [f64]> {
        Some(cells)
    }
}

/// The cell as an exact number. A whole one is an integer wherever it may be.
fn exact(cell: f64, may_be_integer: bool) -> Option<Num> {
    cell.number().map(|float| if may_be_integer { float.to_integer() } else { float })
}

#[inline(never)]
fn in_full(op: Op, operands: [&f64; 3], alarms: &mut Alarms) -> f64 {
    let may_be_integer = !matches!(op, Op::Call(_, NumberKind::Float));
    let [first, second, third] = operands.map(|&cell| exact(cell, may_be_integer));
    let Some(result) = op.of([first.as_ref(), second.as_ref(), third.as_ref()], alarms) else {
        return f64::NAN;
    };
    alarms.is_inexact |= result.as_exact_float().is_none();
    result.as_exact_float().unwrap_or(f64::NAN)
}
