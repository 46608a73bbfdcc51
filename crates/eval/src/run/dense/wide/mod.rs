//! Cells for floats that leave the range of doubles, as the probability of a long sentence does.
//!
//! A cell is `mantissa × 2^exponent`. The exponent is a multiple of 256 and the mantissa lies between 2⁻¹²⁸ and 2¹²⁸, so 0.25 has the
//! exponent 0, and 0.25¹⁰⁰⁰ is 2⁴⁸ with the exponent -2048. Scaling by a power of two is exact, so each operation rounds just as
//! that of [exact cells](super::cell::Exact) does. Unlike those, these cells have no branches, and so run in [vector registers](vector).

mod lanes;
mod products;
mod vector;

use fearless_simd::Simd;

pub use self::vector::{Mask, Vector};
use super::cell::{Cell, Operand, lane_by_lane};
use super::function::{Alarms, Op};
use super::product::Pass;
use super::total::{Tally, Total};
use dyna_core::arithmetic::{EXACT_FLOATS, Num, NumberKind};
use dyna_core::program::{Combiner, Operator};
use dyna_loops::Function;

/// The exponent of a zero, an infinity and no value. It loses against any other.
pub const NO_EXPONENT: f64 = -((1u64 << 50) as f64);
/// Beyond this exponent, a [`Num`] would soon be out of its range.
const LARGEST_EXPONENT: f64 = (1u64 << 39) as f64;
/// A float whose last bits hold a small integer that is added to it.
const INTEGER_BITS: f64 = (1u64 << 52) as f64;
const BIAS: f64 = 1023.0;
/// Fewer are added sooner one by one.
const FEWEST_LANES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Wide {
    mantissa: f64,
    exponent: f64,
}

/// For an exponent below 1024. It gives zero where a double would lose digits.
#[inline(always)]
fn power_of_two(exponent: f64) -> f64 {
    let biased = if exponent > -BIAS { exponent + BIAS } else { 0.0 };
    f64::from_bits((biased + INTEGER_BITS).to_bits() << 52)
}

impl Wide {
    const ONE: Wide = Wide { mantissa: 1.0, exponent: 0.0 };

    /// The exponent must be a multiple of 256. A subnormal mantissa counts as zero.
    #[inline(always)]
    fn new(mantissa: f64, exponent: f64) -> Wide {
        let bits = mantissa.to_bits();
        let steps = ((bits >> 52 & 0x7ff) + 129) & !0xff;
        let shift = f64::from_bits(INTEGER_BITS.to_bits() | steps) - (INTEGER_BITS + 1024.0);
        let scaled = f64::from_bits(bits.wrapping_add(1024 << 52).wrapping_sub(steps << 52));
        let is_tiny = mantissa.abs() < f64::MIN_POSITIVE;
        let is_normal = !is_tiny & (mantissa.abs() < f64::INFINITY);
        let special = if is_tiny { 0.0 } else { mantissa };
        Wide {
            mantissa: if is_normal { scaled } else { special },
            exponent: if is_normal { exponent + shift } else { NO_EXPONENT },
        }
    }

    #[inline(always)]
    fn of_double(double: f64) -> Wide {
        let is_tiny = double.abs() < f64::MIN_POSITIVE;
        Wide::new(
            if is_tiny { double * power_of_two(256.0) } else { double },
            if is_tiny { -256.0 } else { 0.0 },
        )
    }

    #[inline(always)]
    fn times(self, other: Wide) -> Wide {
        Wide::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }

    #[inline(always)]
    fn plus(self, other: Wide) -> Wide {
        let exponent = if self.exponent > other.exponent { self.exponent } else { other.exponent };
        Wide::new(self.at(exponent) + other.at(exponent), exponent)
    }

    /// The mantissa for an exponent that is at least its own.
    #[inline(always)]
    fn at(self, exponent: f64) -> f64 {
        self.mantissa * power_of_two(self.exponent - exponent)
    }

    /// Whether a result is finite, within range, and no integer that may have been rounded.
    #[inline(always)]
    fn is_ordinary(self, may_be_integer: bool) -> bool {
        let size = self.mantissa.abs();
        let is_long = (self.exponent > 0.0) | ((self.exponent == 0.0) & (size >= EXACT_FLOATS));
        let is_in_range = (self.exponent.abs() < LARGEST_EXPONENT) | (size == 0.0);
        is_in_range & !(may_be_integer & is_long)
    }

    /// `None` if a double cannot hold it.
    #[inline(always)]
    fn double(self) -> Option<f64> {
        match self.exponent {
            NO_EXPONENT => Some(self.mantissa),
            -768.0..=768.0 => Some(self.mantissa * power_of_two(self.exponent)),
            _ => None,
        }
    }

    /// As a number that is an integer wherever it may be.
    fn exact(&self, may_be_integer: bool) -> Option<Num> {
        self.number().map(|number| if may_be_integer { number.to_integer() } else { number })
    }
}

impl Cell for Wide {
    const ABSENT: Wide = Wide { mantissa: f64::NAN, exponent: NO_EXPONENT };
    const IS_FLOAT: bool = true;
    const IS_WIDE: bool = true;

    #[inline]
    fn of(number: &Num) -> Option<Wide> {
        match *number {
            Num::Wide(mantissa, scale) => Some(Wide::new(mantissa, 512.0 * f64::from(scale)))
                .filter(|own| own.is_ordinary(false)),
            Num::Float(float) => Wide::of_float(float),
            _ => Some(Wide::new(number.as_exact_float()?, 0.0)),
        }
    }

    #[inline(always)]
    fn of_float(float: f64) -> Option<Wide> {
        Some(Wide::of_double(float))
    }

    #[inline(always)]
    fn of_index(index: i64) -> Wide {
        Wide::new(index as f64, 0.0)
    }

    #[inline(always)]
    fn is_exact(integer: f64) -> bool {
        integer.abs() < EXACT_FLOATS
    }

    #[inline]
    fn number(&self) -> Option<Num> {
        match self.double() {
            Some(double) if double.is_nan() => None,
            Some(double) => Some(Num::Float(double)),
            None => Some(Num::scaled(self.mantissa, self.exponent)),
        }
    }

    #[inline(always)]
    fn is_absent(&self) -> bool {
        self.mantissa.is_nan()
    }

    #[inline(always)]
    fn index(&self) -> i64 {
        self.mantissa as i64
    }

    #[inline(always)]
    fn holds(&self) -> bool {
        self.mantissa.abs() > 0.0
    }

    #[inline]
    fn apply(op: Op, operands: [&Wide; 3], alarms: &mut Alarms) -> Wide {
        use Operator::*;
        let (&left, &right) = (operands[0], operands[1]);
        let (operator, kind) = match op {
            Op::IfTrue => return if right.holds() { left } else { Wide::ABSENT },
            Op::IfPresent => return if right.is_absent() { right } else { left },
            Op::Call(Function::Plain(operator), kind) => (operator, kind),
            Op::Call(..) => return in_full(op, operands, alarms),
        };
        let quick = match operator {
            Add | Subtract | Multiply | Divide | Log | Exp if left.is_absent() => return left,
            Add | Subtract | Multiply | Divide if right.is_absent() => return right,
            Add => left.plus(right),
            Subtract => left.plus(Wide { mantissa: -right.mantissa, ..right }),
            Multiply => left.times(right),
            Divide => Wide::new(left.mantissa / right.mantissa, left.exponent - right.exponent),
            Log if let Some(double) = left.double() => Wide::new(double.ln(), 0.0),
            Exp if let Some(power @ -700.0..700.0) = left.double() => Wide::new(power.exp(), 0.0),
            _ => Wide::ABSENT,
        };
        if quick.is_ordinary(kind != NumberKind::Float) {
            quick
        } else {
            in_full(op, operands, alarms)
        }
    }

    #[inline(always)]
    fn apply_to_lanes(op: Op, operands: [Operand<Wide>; 3], out: &mut [Wide], alarms: &mut Alarms) {
        if !lanes::apply(op, &operands, out) {
            lane_by_lane(op, operands, out, alarms);
        }
    }

    #[inline(always)]
    fn count_values(cells: &[Wide]) -> u64 {
        lanes::count_values(cells)
    }

    #[inline(always)]
    fn add(total: &Total, cell: &mut Wide, new: &Wide, tally: &mut Tally) {
        if new.is_absent() {
            return;
        }
        tally.firings += 1;
        if cell.is_absent() {
            return *cell = *new;
        }
        // A sum mostly has the scale of its larger term.
        let exponent = if cell.exponent > new.exponent { cell.exponent } else { new.exponent };
        let mantissa = cell.at(exponent) + new.at(exponent);
        if total.combiner == Combiner::Apply(Operator::Add)
            && (power_of_two(-127.0)..power_of_two(127.0)).contains(&mantissa.abs())
            && !total.may_be_integers
        {
            return *cell = Wide { mantissa, exponent };
        }
        let sum = cell.plus(*new);
        *cell = match total.combiner {
            Combiner::Apply(Operator::Add) if sum.is_ordinary(total.may_be_integers) => sum,
            _ => combined(total, cell, new).unwrap_or(Wide::ABSENT),
        };
        tally.spoiled += u64::from(cell.is_absent());
    }

    #[inline(always)]
    fn add_to_row(total: &Total, cells: &mut [Wide], values: &[Wide], tally: &mut Tally) {
        if total.combiner != Combiner::Apply(Operator::Add) || values.len() < FEWEST_LANES {
            return (0..values.len())
                .for_each(|at| Wide::add(total, &mut cells[at], &values[at], tally));
        }
        let Tally { firings, spoiled } = lanes::add_to_row(cells, values, total.may_be_integers);
        (tally.firings, tally.spoiled) = (tally.firings + firings, tally.spoiled + spoiled);
    }

    #[inline(always)]
    fn add_to_cell(total: &Total, cell: &mut Wide, values: &[Wide], tally: &mut Tally) {
        let is_plain = total.combiner == Combiner::Apply(Operator::Add) && !total.may_be_integers;
        if is_plain
            && values.len() >= FEWEST_LANES
            && let Some((sum, firings)) = lanes::sum(values)
        {
            Wide::add(total, cell, &sum, tally);
            tally.firings += firings - 1;
        } else {
            values.iter().for_each(|value| Wide::add(total, cell, value, tally));
        }
    }

    #[inline(always)]
    fn vector<S: Simd>(simd: S, cells: &[Wide]) -> Vector<S> {
        Vector::load(simd, cells)
    }

    #[inline(always)]
    fn store<S: Simd>(vector: Vector<S>, cells: &mut [Wide]) -> Mask<S> {
        vector.store(cells);
        vector.is_ordinary(false)
    }

    #[inline(always)]
    unsafe fn multiply(pass: &Pass<Wide>) -> Option<u64> {
        // SAFETY: the caller promises the same.
        unsafe { products::multiply(pass) }
    }
}

#[inline(never)]
fn in_full(op: Op, operands: [&Wide; 3], alarms: &mut Alarms) -> Wide {
    let may_be_integer = !matches!(op, Op::Call(_, NumberKind::Float));
    let [first, second, third] = operands.map(|cell| cell.exact(may_be_integer));
    let Some(result) = op.of([first.as_ref(), second.as_ref(), third.as_ref()], alarms) else {
        return Wide::ABSENT;
    };
    let cell = Wide::of(&result);
    alarms.is_inexact |= cell.is_none();
    cell.unwrap_or(Wide::ABSENT)
}

#[inline(never)]
fn combined(total: &Total, old: &Wide, new: &Wide) -> Option<Wide> {
    let (old, new) = (old.exact(total.may_be_integers)?, new.exact(total.may_be_integers)?);
    Wide::of(&total.both(&old, &new)?)
}
