//! The common functions and sums on a row of [wide cells](super).

use fearless_simd::{Level, dispatch, prelude::*};

use super::super::cell::{Cell, Operand};
use super::super::floats;
use super::super::function::Op;
use super::super::total::Tally;
use super::vector::{Mask, Vector, power_of_two, update};
use super::{NO_EXPONENT, Wide};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::Operator;
use dyna_loops::Function;

/// Says whether every lane is done. If not, they all have to be computed in full.
#[inline(never)]
pub fn apply(op: Op, operands: &[Operand<Wide>; 3], out: &mut [Wide]) -> bool {
    dispatch!(Level::new(), simd => in_vectors(simd, op, operands, out))
}

#[inline(always)]
fn in_vectors<S: Simd>(simd: S, op: Op, operands: &[Operand<Wide>; 3], out: &mut [Wide]) -> bool {
    use Operator::*;
    // A closure is not sure to be inlined into the vector code.
    macro_rules! each {
        ($may_be_integer:expr, |$x:ident, $y:ident| $result:expr) => {
            update(
                simd,
                out,
                #[inline(always)]
                |start, _| {
                    let $x = load(simd, &operands[0], start);
                    let $y = load(simd, &operands[1], start);
                    let result: Vector<S> = $result;
                    let is_unusual = match $may_be_integer {
                        Some(own) => !($x.is_absent() | $y.is_absent() | result.is_ordinary(own)),
                        None => Mask::<S>::splat(simd, false),
                    };
                    (result, is_unusual)
                },
            ) == 0
        };
    }
    let tested = Some(!matches!(op, Op::Call(_, NumberKind::Float)));
    match op {
        Op::IfTrue => each!(None, |x, y| x.only_in(y.holds())),
        Op::IfPresent => each!(None, |x, y| x.only_in(!y.is_absent())),
        Op::Call(Function::Plain(Add), _) => each!(tested, |x, y| x.plus(y)),
        Op::Call(Function::Plain(Subtract), _) => each!(tested, |x, y| x.plus(y.negated())),
        Op::Call(Function::Plain(Multiply), _) => each!(tested, |x, y| x.times(y)),
        Op::Call(Function::Plain(Divide), _) => each!(tested, |x, y| x.over(y)),
        Op::Call(Function::Plain(Negate), _) => each!(None, |x, y| x.negated()),
        Op::Call(Function::Plain(ToFloat), _) => each!(None, |x, y| x),
        Op::Call(..) => as_doubles(simd, op, operands, out),
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, operand: &Operand<Wide>, start: usize) -> Vector<S> {
    match operand {
        Operand::Same(cell) => Vector::splat(simd, **cell),
        Operand::Lanes(cells) => Vector::load(simd, &cells[start..]),
    }
}

/// By the loops over doubles, if those hold all the operands. A comparison with zero needs only the mantissas.
#[inline(always)]
fn as_doubles<S: Simd>(simd: S, op: Op, operands: &[Operand<Wide>; 3], out: &mut [Wide]) -> bool {
    const BLOCK: usize = 64;
    use Operator::*;
    let is_zero = |own: &Operand<Wide>| matches!(own, Operand::Same(cell) if cell.mantissa == 0.0);
    let needs_only_signs = matches!(op.operator(), Some(Less | AtMost | Equal | Unequal))
        && operands[..2].iter().any(is_zero);
    let (mut doubles, mut results, width) = ([[0.0; BLOCK]; 3], [0.0; BLOCK], Vector::<S>::LEN);
    for (number, out) in out.chunks_mut(BLOCK).enumerate() {
        let length = out.len();
        for start in (0..length).step_by(width) {
            for at in 0..3 {
                let cells = load(simd, &operands[at], number * BLOCK + start);
                let own = if needs_only_signs { cells.mantissas } else { cells.doubles() };
                if (own.is_nan() & !cells.is_absent()).any_true() {
                    return false;
                }
                own.store_slice(&mut doubles[at][start..start + width]);
            }
        }
        let operand = |at: usize| match operands[at] {
            Operand::Same(_) => Operand::Same(&doubles[at][0]),
            Operand::Lanes(_) => Operand::Lanes(&doubles[at][..length]),
        };
        if !floats::in_lanes(op, &[operand(0), operand(1), operand(2)], &mut results[..length]) {
            return false;
        }
        for start in (0..length).step_by(width) {
            f64::vector(simd, &results[start..]).store(&mut out[start..]);
        }
    }
    true
}

/// Adds each value to its own cell. A sum that is infinite, or out of range, is spoiled.
#[inline(never)]
pub fn add_to_row(cells: &mut [Wide], values: &[Wide], may_be_integers: bool) -> Tally {
    #[inline(always)]
    fn add<S: Simd>(simd: S, cells: &mut [Wide], values: &[Wide], may_be_integers: bool) -> Tally {
        let mut is_spoiled = Mask::<S>::splat(simd, false);
        let firings = update(
            simd,
            cells,
            #[inline(always)]
            |start, old| {
                let new = Vector::load(simd, &values[start..]);
                let sums = old.with(new);
                is_spoiled |=
                    !(old.is_absent() | new.is_absent() | sums.is_ordinary(may_be_integers));
                (sums, !new.is_absent())
            },
        );
        Tally { firings, spoiled: is_spoiled.any_true().into() }
    }
    dispatch!(Level::new(), simd => add(simd, &mut cells[..values.len()], values, may_be_integers))
}

/// The sum of the values and their number. `None` if there are none, or the sum is out of the ordinary.
#[inline(never)]
pub fn sum(values: &[Wide]) -> Option<(Wide, u64)> {
    #[inline(always)]
    fn add<S: Simd>(simd: S, values: &[Wide]) -> (Wide, u64) {
        let (zero, mut greatest) = (S::f64s::splat(simd, 0.0), S::f64s::splat(simd, NO_EXPONENT));
        for cells in values.chunks(Vector::<S>::LEN) {
            greatest = greatest.max(Vector::load(simd, cells).exponents);
        }
        let (scale, mut sums, mut count) = (greatest.reduce_max(), zero, 0);
        for cells in values.chunks(Vector::<S>::LEN) {
            let terms = Vector::load(simd, cells);
            let scaled = terms.mantissas * power_of_two::<S>(terms.exponents - scale);
            sums += terms.is_absent().select(zero, scaled);
            count += (!terms.is_absent()).to_bitmask().count_ones();
        }
        (Wide::new(sums.reduce_sum(), scale), count.into())
    }
    Some(dispatch!(Level::new(), simd => add(simd, values)))
        .filter(|(sum, count)| *count > 0 && sum.is_ordinary(false))
}

#[inline(never)]
pub fn count_values(cells: &[Wide]) -> u64 {
    #[inline(always)]
    fn count<S: Simd>(simd: S, cells: &[Wide]) -> u64 {
        let (mut count, mut rest) = (0, cells);
        while let Some((first, others)) = rest.split_at_checked(Vector::<S>::LEN) {
            count += (!Vector::load(simd, first).is_absent()).to_bitmask().count_ones();
            rest = others;
        }
        u64::from(count) + rest.iter().filter(|cell| !cell.is_absent()).count() as u64
    }
    dispatch!(Level::new(), simd => count(simd, cells))
}
