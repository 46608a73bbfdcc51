//! Cells that are plain floats, with NaN for no value.
//!
//! A double holds every integer below 2⁵³, and a single every one below 2²⁴, so these cells serve for most integers too.
//! The loops here are shortcuts that the compiler can vectorize. They only note whether any lane was out of the ordinary,
//! and such lanes are then computed from the table of operators. A result that a float would round, or lose to an
//! underflow, raises an alarm, and the engine turns to wider cells: doubles, and then [exact ones](super::cell::Exact).

mod float;
mod lanes;
mod prefix;
mod products;
mod totals;

use std::ops::Range;

use fearless_simd::prelude::*;

use self::float::Float;
pub use self::lanes::apply as in_lanes;
use self::lanes::{greatest, least};
use super::cell::{Cell, Operand, lane_by_lane};
use super::function::{Alarms, Op};
use super::kernel::Direction;
use super::product::Pass;
use super::total::{Tally, Total};
use super::wide::{Mask, Vector};
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::Operator;
use dyna_loops::Function;

impl<F: Float> Cell for F {
    const ABSENT: F = F::NAN;
    const IS_FLOAT: bool = true;
    const IS_NARROW: bool = <F as Float>::IS_NARROW;

    fn of(number: &Num) -> Option<F> {
        F::holding(number)
    }

    #[inline(always)]
    fn of_float(float: f64) -> Option<F> {
        if <F as Float>::IS_NARROW && !float.is_nan() {
            F::holding(&Num::Float(float))
        } else {
            Some(F::rounded(float))
        }
    }

    #[inline(always)]
    fn of_index(index: i64) -> F {
        F::rounded(index as f64)
    }

    #[inline(always)]
    fn is_exact(integer: f64) -> bool {
        integer.abs() < F::EXACT.widened()
    }

    #[inline(always)]
    fn number(&self) -> Option<Num> {
        if self.is_nan() { None } else { Some(Num::Float(self.widened())) }
    }

    #[inline(always)]
    fn is_absent(&self) -> bool {
        self.is_nan()
    }

    #[inline(always)]
    fn index(&self) -> i64 {
        self.widened() as i64
    }

    #[inline(always)]
    fn holds(&self) -> bool {
        self.abs() > F::zero()
    }

    #[inline(always)]
    fn apply(op: Op, operands @ [&left, &right, _]: [&F; 3], alarms: &mut Alarms) -> F {
        let quick = match op {
            Op::Call(Function::Plain(Operator::Add), _) => left + right,
            Op::Call(Function::Plain(Operator::Subtract), _) => left - right,
            Op::Call(Function::Plain(Operator::Min), _) => return least(left, right),
            Op::Call(Function::Plain(Operator::Max), _) => return greatest(left, right),
            Op::Call(Function::Plain(Operator::Multiply), _)
                if (left * right).is_normal() || left == F::zero() || right == F::zero() =>
            {
                left * right
            }
            Op::Call(Function::Plain(Operator::Power), _)
                if right.widened() == 2.0 && ((left * left).is_normal() || left == F::zero()) =>
            {
                left * left
            }
            Op::Call(Function::Plain(Operator::Divide), _)
                if !<F as Float>::IS_NARROW
                    && ((left / right).is_normal() || left == F::zero()) =>
            {
                left / right
            }
            Op::Call(Function::Snapping(Operator::Equal), _)
                if right == F::zero() && left.is_normal() =>
            {
                F::zero()
            }
            Op::Call(Function::Plain(Operator::If), _) => {
                return lanes::chosen(left, right, *operands[2]);
            }
            Op::Call(Function::Plain(Operator::MultiplyModulo), _) => {
                lanes::multiply_modulo(left, right, *operands[2])
            }
            Op::IfTrue => return if right.holds() { left } else { F::NAN },
            _ => F::NAN,
        };
        let is_hole = || {
            matches!(op, Op::Call(Function::Plain(Operator::Add | Operator::Multiply), _))
                && (left.is_nan() || right.is_nan())
        };
        if quick.abs() < F::EXACT || is_hole() { quick } else { in_full(op, operands, alarms) }
    }

    #[inline(always)]
    fn apply_to_lanes(op: Op, operands: [Operand<F>; 3], out: &mut [F], alarms: &mut Alarms) {
        if !lanes::apply(op, &operands, out) {
            lane_by_lane(op, operands, out, alarms);
        }
    }

    #[inline(always)]
    fn fill_with_indices(cells: &mut [F], first: i64, step: i64) {
        // Only a 32-bit integer can be turned into a float in a vector register.
        (0i32..).zip(cells).for_each(|(steps, cell)| {
            *cell = F::rounded(first as f64 + step as f64 * f64::from(steps))
        });
    }

    #[inline(always)]
    fn count_values(cells: &[F]) -> u64 {
        totals::count_values(cells)
    }

    #[inline(always)]
    fn first_reaching(values: &[F], bar: &F, is_min: bool) -> Option<usize> {
        // `min` and `max` drop a NaN.
        let (ceiling, floor) = (bar.min(F::infinity()), bar.max(F::neg_infinity()));
        match is_min {
            true => totals::first_place(values, |value| value <= ceiling),
            false => totals::first_place(values, |value| value >= floor),
        }
    }

    #[inline(always)]
    fn add(total: &Total, cell: &mut F, new: &F, tally: &mut Tally) {
        totals::add_to_row(total, std::slice::from_mut(cell), std::slice::from_ref(new), tally);
    }

    #[inline(always)]
    fn add_to_row(total: &Total, cells: &mut [F], values: &[F], tally: &mut Tally) {
        totals::add_to_row(total, cells, values, tally);
    }

    #[inline(always)]
    fn add_to_cell(total: &Total, cell: &mut F, values: &[F], tally: &mut Tally) {
        totals::add_to_cell(total, cell, values, tally);
    }

    #[inline(always)]
    fn vector<S: Simd>(simd: S, cells: &[F]) -> Vector<S> {
        let mut doubles = S::f64s::splat(simd, f64::NAN);
        match cells.get(..S::f64s::LEN) {
            Some(cells) => {
                doubles = S::f64s::from_fn(
                    simd,
                    #[inline(always)]
                    |lane| cells[lane].widened(),
                )
            }
            None => (0..cells.len()).for_each(|lane| doubles[lane] = cells[lane].widened()),
        }
        Vector::of_doubles(simd, doubles)
    }

    #[inline(always)]
    fn store<S: Simd>(vector: Vector<S>, cells: &mut [F]) -> Mask<S> {
        let doubles = vector.doubles();
        for lane in 0..S::f64s::LEN {
            cells[lane] = F::rounded(doubles[lane]);
        }
        !doubles.is_nan()
    }

    #[inline(always)]
    unsafe fn multiply(pass: &Pass<F>) -> Option<u64> {
        // SAFETY: the caller promises the same.
        unsafe { products::multiply(pass) }
    }

    #[inline(always)]
    unsafe fn next_sum_reaching(
        terms: [(*const F, isize); 3],
        lanes: &mut Range<i64>,
        bar: &F,
        is_min: bool,
        count: &mut u64,
    ) -> Option<(i64, F)> {
        let sign = if is_min { -F::one() } else { F::one() };
        let (floor, mut sums) = ((sign * *bar).max(F::neg_infinity()), *count);
        for lane in lanes.clone() {
            // SAFETY: the caller promises this.
            let term =
                |at: usize| unsafe { *terms[at].0.wrapping_offset(terms[at].1 * lane as isize) };
            let sum = term(0) + term(1) + term(2);
            sums += u64::from(!sum.is_nan());
            if sign * sum >= floor {
                (lanes.start, *count) = (lane + 1, sums);
                return Some((lane, sum));
            }
        }
        *count = sums;
        None
    }

    #[inline(always)]
    fn extend_by(cells: &mut [F], cost: f64, is_min: bool, direction: Direction) -> bool {
        prefix::extend_by(cells, F::rounded(cost), is_min, direction == Direction::Falling)
    }

    #[inline(always)]
    fn scan(
        total: &Total,
        before: F,
        cells: &mut [F],
        [costs, rivals]: [&[F]; 2],
        choice: Option<Operator>,
        direction: Direction,
    ) -> Option<Tally> {
        if (direction, choice) == (Direction::Rising, None)
            && let Some(tally) = totals::scan_in_blocks(total, before, cells, costs)
        {
            return Some(tally);
        }
        let row = cells.iter_mut().zip(costs.iter().zip(rivals));
        Some(match (direction, choice) {
            (Direction::Rising, None) => totals::scan(total, before, row, |sum, _| sum),
            (Direction::Rising, Some(Operator::Min)) => totals::scan(total, before, row, least),
            (Direction::Rising, Some(_)) => totals::scan(total, before, row, greatest),
            (Direction::Falling, None) => totals::scan(total, before, row.rev(), |sum, _| sum),
            (Direction::Falling, Some(Operator::Min)) => {
                totals::scan(total, before, row.rev(), least)
            }
            (Direction::Falling, Some(_)) => totals::scan(total, before, row.rev(), greatest),
        })
    }
}

/// The cell as an exact number. A whole one is an integer wherever it may be.
fn exact<F: Float>(cell: F, may_be_integer: bool) -> Option<Num> {
    cell.number().map(|float| if may_be_integer { float.to_integer() } else { float })
}

#[inline(never)]
fn in_full<F: Float>(op: Op, operands: [&F; 3], alarms: &mut Alarms) -> F {
    let ([first, second, third], mut lane) = (operands, [F::NAN]);
    let one_lane =
        [Operand::Lanes(std::slice::from_ref(first)), Operand::Same(second), Operand::Same(third)];
    if lanes::apply(op, &one_lane, &mut lane) {
        return lane[0];
    }
    let may_be_integer = !matches!(op, Op::Call(_, NumberKind::Float));
    let [first, second, third] = operands.map(|&cell| exact(cell, may_be_integer));
    let Some(result) = op.of([first.as_ref(), second.as_ref(), third.as_ref()], alarms) else {
        return F::NAN;
    };
    let cell = F::holding(&result);
    alarms.is_inexact |= cell.is_none();
    cell.unwrap_or(F::NAN)
}
