//! The values of random inputs.
//!
//! A `max=` hides whatever never wins, so no one kind of number will do. Each trial draws from one
//! range and with one choice of signs: fractions, small integers with their ties and zeros, numbers
//! as large as the programs' constants, or those constants themselves, nudged.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::Rng;
use super::usage::{Input, Usage};
use dyna_core::program::{Aggregator, Number, Product, Term};

/// A fraction is a multiple of one over this, so that floats hold sums of them exactly.
const GRAIN: u32 = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Range {
    Fractions,
    SmallIntegers,
    Wide,
    NearConstants,
    Assorted,
    /// Bare facts, wherever an input may be one.
    Truths,
}

#[derive(Clone, Copy)]
pub struct Weights {
    range: Range,
    /// The share of values that are negative.
    negative: f64,
    scale: f64,
    offset: f64,
}

impl Weights {
    pub fn wild(rng: &mut Rng) -> Weights {
        use Range::*;
        let ranges = [
            Fractions,
            Fractions,
            SmallIntegers,
            SmallIntegers,
            Wide,
            Wide,
            NearConstants,
            Assorted,
            Assorted,
            Truths,
        ];
        let range = ranges[rng.random_range(0..ranges.len())];
        Weights {
            range,
            negative: [0.0, 0.5, 0.5, 1.0][rng.random_range(0..4)],
            scale: 1.0,
            offset: 0.0,
        }
    }

    /// Values with which a cycle is unlikely to gain, and the less so the higher the `caution`.
    pub fn tame(ranking: Option<(Aggregator, Product)>, caution: i32) -> Weights {
        let factor = 8f64.powi(caution);
        let (negative, scale, offset) = match ranking {
            Some((Aggregator::Max, Product::Plus)) => (1.0, 4.0 * factor, factor - 1.0),
            Some((Aggregator::Min, Product::Plus)) => (0.0, 4.0 * factor, factor - 1.0),
            Some((Aggregator::Min, Product::Times)) => (0.0, 2.0, factor),
            _ => (0.0, 0.5 / factor, 0.0),
        };
        Weights { range: Range::Fractions, negative, scale, offset }
    }

    /// `index` is the value to take if the input's values are used as indices.
    pub fn draw(&self, input: &Input, index: Option<Term>, usage: &Usage, rng: &mut Rng) -> Term {
        let used = &input.used;
        let may_be_truth = !used.is_index && !used.is_operand;
        if input.aggregator == Aggregator::Or
            || (may_be_truth && used.is_factor && self.range == Range::Truths)
        {
            return Term::truth(true);
        }
        let is_truth = matches!(input.aggregator, Aggregator::Any | Aggregator::All)
            || (may_be_truth
                && used.is_tested
                && !used.is_factor
                && !input.aggregator.is_numeric());
        if is_truth {
            return Term::truth(rng.random_bool(0.85));
        }
        if let Some(index) = index
            && used.is_index
        {
            return index;
        }
        let size = self.size(self.range, usage, rng) * self.scale + self.offset;
        number(if !used.is_unsigned && rng.random_bool(self.negative) { -size } else { size })
    }

    fn size(&self, range: Range, usage: &Usage, rng: &mut Rng) -> f64 {
        let fraction = f64::from(rng.random_range(1..=GRAIN)) / f64::from(GRAIN);
        match range {
            Range::Fractions | Range::Truths => fraction,
            Range::SmallIntegers => f64::from(rng.random_range(0..=3)),
            Range::Wide => {
                let largest = usage
                    .numbers
                    .iter()
                    .fold(1.0, |largest: f64, number| largest.max(number.abs()));
                // Some are far beyond every constant, as a sum of several may be.
                fraction * (largest * if rng.random_bool(0.2) { 32.0 } else { 4.0 }).ceil()
            }
            Range::NearConstants => {
                let constant = usage.numbers.choose(rng).map_or(1.0, |number| number.abs());
                (constant + [0.0, 0.0, 1.0, -1.0, fraction, -fraction][rng.random_range(0..6)])
                    .abs()
            }
            Range::Assorted => {
                let ranges =
                    [Range::Fractions, Range::SmallIntegers, Range::Wide, Range::NearConstants];
                self.size(ranges[rng.random_range(0..ranges.len())], usage, rng)
            }
        }
    }
}

/// To the twelve digits in which a counterexample is printed.
pub fn number(value: f64) -> Term {
    let rounded = dyna_core::arithmetic::Num::printed_float(value.clamp(f64::MIN, f64::MAX));
    Term::Number(Number::parse(&rounded.to_string()).expect("it is finite"))
}
