//! What the arrays hold: [floats](super::floats) for as long as those lose nothing, then [wide floats](super::wide), and else exact numbers.

use std::ops::Range;

use fearless_simd::Simd;

use super::function::{Alarms, Op};
use super::kernel::Direction;
use super::product::Pass;
use super::total::{Tally, Total};
use super::wide::{Mask, Vector};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Combiner, Operator};
use dyna_loops::Function;

pub trait Cell: Clone + PartialEq + Send + Sync {
    /// No value.
    const ABSENT: Self;
    /// Loops over such cells can run in vector registers.
    const IS_FLOAT: bool = false;
    /// Such cells hold only small whole numbers.
    const IS_NARROW: bool = false;
    /// Such cells are floats with a wide exponent. No machine code takes them, and their only products are sums.
    const IS_WIDE: bool = false;

    /// `None` if the cell cannot hold the number as it is.
    fn of(number: &Num) -> Option<Self>;
    /// The same for a float, in which NaN stands for no value.
    #[inline(always)]
    fn of_float(float: f64) -> Option<Self> {
        if float.is_nan() { Some(Self::ABSENT) } else { Self::of(&Num::Float(float)) }
    }
    fn of_index(index: i64) -> Self;
    /// Whether a cell holds every integer up to this one.
    #[inline(always)]
    fn is_exact(_integer: f64) -> bool {
        true
    }
    fn number(&self) -> Option<Num>;
    #[inline(always)]
    fn into_number(self) -> Option<Num> {
        self.number()
    }
    /// The value of an exact cell that holds an integer of 64 bits.
    #[inline(always)]
    fn small(&self) -> Option<i64> {
        None
    }
    /// Becomes a copy of the cell, or loses its value if there is none.
    #[inline(always)]
    fn load(&mut self, cell: Option<&Self>) {
        *self = cell.cloned().unwrap_or(Self::ABSENT);
    }
    fn is_absent(&self) -> bool;
    /// The value of a cell that holds a key.
    fn index(&self) -> i64;
    fn holds(&self) -> bool;

    /// A function of fewer than three operands ignores the rest.
    fn apply(op: Op, operands: [&Self; 3], alarms: &mut Alarms) -> Self;

    /// Gives the cell the value of one firing, if there is a value.
    fn add(total: &Total, cell: &mut Self, new: &Self, tally: &mut Tally);

    #[inline(always)]
    fn apply_to_lanes(op: Op, operands: [Operand<Self>; 3], out: &mut [Self], alarms: &mut Alarms) {
        lane_by_lane(op, operands, out, alarms);
    }

    #[inline(always)]
    fn fill_with_indices(cells: &mut [Self], first: i64, step: i64) {
        (0..).zip(cells).for_each(|(steps, cell)| *cell = Self::of_index(first + step * steps));
    }

    #[inline(always)]
    fn count_values(cells: &[Self]) -> u64 {
        cells.iter().filter(|cell| !cell.is_absent()).count() as u64
    }

    /// The place of the first value that is at least as good as the bar. Every value is, if the bar has none.
    #[inline(always)]
    fn first_reaching(values: &[Self], bar: &Self, is_min: bool) -> Option<usize> {
        let bar = bar.number();
        values.iter().position(|value| match (value.number(), &bar) {
            (Some(value), Some(bar)) if is_min => value <= *bar,
            (Some(value), Some(bar)) => value >= *bar,
            (value, _) => value.is_some(),
        })
    }

    /// Each value to its own cell.
    #[inline(always)]
    fn add_to_row(total: &Total, cells: &mut [Self], values: &[Self], tally: &mut Tally) {
        cells.iter_mut().zip(values).for_each(|(cell, value)| Self::add(total, cell, value, tally));
    }

    /// All the values to one cell. At least one of them must be there.
    #[inline(always)]
    fn add_to_cell(total: &Total, cell: &mut Self, values: &[Self], tally: &mut Tally) {
        values.iter().for_each(|value| Self::add(total, cell, value, tally));
    }

    /// The first of the cells, with no value in the lanes beyond their end. Only for floats.
    fn vector<S: Simd>(_simd: S, _cells: &[Self]) -> Vector<S> {
        unreachable!("only a float is scaled")
    }

    /// Fills one vector's worth of cells, and gives the lanes whose number the cell holds. Only for floats.
    fn store<S: Simd>(_vector: Vector<S>, _cells: &mut [Self]) -> Mask<S> {
        unreachable!("only a float is scaled")
    }

    /// One pass of a [product](super::product). Only floats do that.
    ///
    /// # Safety
    /// The pass's pointers must be valid, as its type says.
    unsafe fn multiply(_pass: &Pass<Self>) -> Option<u64> {
        unreachable!("only a loop over floats is a product")
    }

    /// Uses up the lanes as far as one whose sum of three cells [reaches](Self::first_reaching) the bar, and gives that lane and its
    /// sum. It counts the sums on the way that have a value. Only floats do that.
    ///
    /// # Safety
    /// Each term is the place of lane 0 and the step to the next lane. It must be valid in all the lanes.
    unsafe fn next_sum_reaching(
        _terms: [(*const Self, isize); 3],
        _lanes: &mut Range<i64>,
        _bar: &Self,
        _is_min: bool,
        _count: &mut u64,
    ) -> Option<(i64, Self)> {
        unreachable!("only a search over floats has summands")
    }

    /// Makes each cell the better of itself and of the cell before it plus the cost, and says whether every value is then
    /// small enough to be exact. Only floats do that.
    fn extend_by(_cells: &mut [Self], _cost: f64, _is_min: bool, _direction: Direction) -> bool {
        unreachable!("only a sweep over floats is relaxed")
    }

    /// A [scan](super::carry), from the value `before` the cells, with its costs and its rivals. `None` leaves it to the lanes.
    #[inline(always)]
    fn scan(
        _total: &Total,
        _before: Self,
        _cells: &mut [Self],
        _operands: [&[Self]; 2],
        _choice: Option<Operator>,
        _direction: Direction,
    ) -> Option<Tally> {
        None
    }
}

pub enum Operand<'a, C> {
    Same(&'a C),
    Lanes(&'a [C]),
}

impl<C> Operand<'_, C> {
    #[inline(always)]
    pub fn at(&self, lane: usize) -> &C {
        match self {
            Operand::Same(value) => value,
            Operand::Lanes(values) => &values[lane],
        }
    }
}

#[inline(never)]
pub fn lane_by_lane<C: Cell>(
    op: Op,
    [first, second, third]: [Operand<C>; 3],
    out: &mut [C],
    alarms: &mut Alarms,
) {
    for (lane, out) in out.iter_mut().enumerate() {
        // The stage will start again in wider cells.
        *out = match alarms.is_inexact {
            true => C::ABSENT,
            false => C::apply(op, [first.at(lane), second.at(lane), third.at(lane)], alarms),
        };
    }
}

/// Machine integers, large integers and wide floats, each in the smallest form that holds it.
pub type Exact = Option<Num>;

impl Cell for Exact {
    const ABSENT: Exact = None;

    fn of(number: &Num) -> Option<Exact> {
        Some(Some(number.clone()))
    }

    fn of_index(index: i64) -> Exact {
        Some(Num::Small(index))
    }

    fn number(&self) -> Option<Num> {
        self.clone()
    }

    #[inline(always)]
    fn into_number(self) -> Option<Num> {
        self
    }

    #[inline(always)]
    fn small(&self) -> Option<i64> {
        if let Some(Num::Small(integer)) = *self { Some(integer) } else { None }
    }

    /// A processor stalls when it moves a whole number that it has just written in parts, so an integer is copied alone.
    #[inline(always)]
    fn load(&mut self, cell: Option<&Exact>) {
        match (self, cell) {
            (Some(Num::Small(old)), Some(Some(Num::Small(new)))) => *old = *new,
            (old, _) => *old = cell.cloned().flatten(),
        }
    }

    #[inline(always)]
    fn is_absent(&self) -> bool {
        self.is_none()
    }

    fn index(&self) -> i64 {
        self.as_ref().and_then(Num::as_i64).unwrap_or(0)
    }

    fn holds(&self) -> bool {
        self.as_ref().is_some_and(|number| !number.is_zero())
    }

    #[inline(always)]
    fn apply(op: Op, operands: [&Exact; 3], alarms: &mut Alarms) -> Exact {
        if let (Op::Call(Function::Plain(operator), _), [Some(left), Some(right), _]) =
            (op, operands)
        {
            let quick = match operator {
                Operator::Add => Some(left.plus(right)),
                Operator::Subtract => Some(left.minus(right)),
                Operator::Multiply => Some(left.times(right)),
                _ => None,
            };
            match quick {
                Some(Num::Float(float)) if !float.is_normal() => {}
                Some(number)
                    if number.is_integer() || !(left.is_integer() && right.is_integer()) =>
                {
                    return alarms.admit(number);
                }
                _ => {}
            }
        }
        op.of(operands.map(Option::as_ref), alarms)
    }

    #[inline(always)]
    fn add(total: &Total, cell: &mut Exact, new: &Exact, tally: &mut Tally) {
        let Some(new) = new else { return };
        tally.firings += 1;
        let Some(old) = cell else { return *cell = Some(new.clone()) };
        match total.combiner {
            Combiner::Apply(Operator::Min) if *new >= *old => {}
            Combiner::Apply(Operator::Max) if *new <= *old => {}
            _ => {
                *cell = total.both(old, new);
                tally.spoiled += u64::from(cell.is_none());
            }
        }
    }
}
