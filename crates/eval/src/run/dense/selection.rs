//! Picks out the firings that matter to one item, while its [backward loops](dyna_loops::Backward) go through them all.

use super::cell::Cell;
use super::total::{Tally, Total};
use crate::explain::magnitude;
use dyna_core::arithmetic::Num;
use dyna_core::program::Aggregator;

/// Two floats that a comparison takes for equal differ by less than this share.
const NEARLY: f64 = 4e-12;

#[derive(Clone, Copy, PartialEq)]
pub enum Wish {
    /// The first firing with the best value.
    Best,
    /// Every firing with the best value, and those that miss it only by rounding.
    AllOfTheBest,
    /// So many of the largest contributions to a sum.
    Largest(usize, Aggregator),
    /// Every firing.
    All,
}

pub struct Selection<C> {
    wish: Wish,
    /// The registers of the variables of the nest that is running.
    pub registers: Vec<usize>,
    /// The values of the firings that were among the best when they came, and the variables of one such firing after another.
    pub found: Vec<C>,
    pub variables: Vec<i64>,
    /// No more firings than this are kept in `found`.
    pub room: usize,
    /// The value that the best firing is expected to have, if that is known.
    expected: C,
    pub best: C,
    pub count: u64,
    /// The sizes of the largest contributions so far, from the largest, and the sum of all the sizes.
    largest: Vec<Num>,
    pub size: Num,
}

impl<C: Cell> Default for Selection<C> {
    fn default() -> Self {
        let (registers, found, variables, largest) = Default::default();
        Selection {
            wish: Wish::Best,
            registers,
            found,
            variables,
            room: usize::MAX,
            expected: C::ABSENT,
            best: C::ABSENT,
            count: 0,
            largest,
            size: Num::Small(0),
        }
    }
}

impl<C: Cell> Selection<C> {
    /// Under `min=` and `max=`, it passes over the firings that are clearly worse than `expected`.
    pub fn start(&mut self, wish: Wish, expected: C) {
        (self.wish, self.expected, self.best) = (wish, expected, C::ABSENT);
        (self.count, self.size) = (0, Num::Small(0));
        self.largest.clear();
    }

    pub fn wants_the_best(&self) -> bool {
        matches!(self.wish, Wish::Best | Wish::AllOfTheBest)
    }

    /// Whether no further firing would be picked.
    pub fn is_complete(&self) -> bool {
        self.wish == Wish::Best && !self.best.is_absent() && self.best == self.expected
    }

    /// `go_to` sets the variables of the innermost loops to those of a place among the values.
    #[inline(always)]
    pub fn offer(
        &mut self,
        total: &Total,
        values: &[C],
        integers: &mut [i64],
        go_to: impl Fn(usize, &mut [i64]),
    ) {
        self.count += C::count_values(values);
        let mut next = 0;
        while !(total.ranks() && self.is_complete())
            && let Some(skipped) =
                C::first_reaching(&values[next..], &self.bar(total), total.is_min())
        {
            go_to(next + skipped, integers);
            self.offer_one(total, &values[next + skipped], integers);
            next += skipped + 1;
        }
    }

    /// For the firing whose variables are in the registers. It has been counted, and its value reaches the [bar](Self::bar).
    #[inline(always)]
    pub fn offer_one(&mut self, total: &Total, value: &C, integers: &[i64]) {
        let is_picked = match self.wish {
            Wish::All => true,
            Wish::Largest(most, aggregator) => self.is_among_the_largest(value, most, aggregator),
            Wish::Best | Wish::AllOfTheBest if total.ranks() => {
                let old = self.best.clone();
                C::add(total, &mut self.best, value, &mut Tally::default());
                self.best != old || self.wish == Wish::AllOfTheBest
            }
            Wish::Best | Wish::AllOfTheBest => {
                std::mem::replace(&mut self.best, value.clone()) != *value
            }
        };
        if is_picked && self.found.len() < self.room {
            self.found.push(value.clone());
            for &register in &self.registers {
                self.variables.push(integers[register]);
            }
        }
    }

    /// The worst value that may still be picked. Absent if any may be.
    #[inline(always)]
    pub fn bar(&self, total: &Total) -> C {
        if !(total.ranks() && self.wants_the_best()) {
            return C::ABSENT;
        }
        let known = if self.best.is_absent() { &self.expected } else { &self.best };
        match known.number() {
            Some(Num::Float(float)) if float.is_finite() && !C::IS_NARROW => {
                let margin = NEARLY * if total.is_min() { float.abs() } else { -float.abs() };
                C::of_float(float + margin).unwrap_or(known.clone())
            }
            _ => known.clone(),
        }
    }

    #[inline(never)]
    fn is_among_the_largest(&mut self, value: &C, most: usize, aggregator: Aggregator) -> bool {
        let size = magnitude(&value.number().expect("a firing has a value"), aggregator);
        self.size = self.size.plus(&size);
        let place = self.largest.partition_point(|other| *other >= size);
        if place < most {
            self.largest.insert(place, size);
            self.largest.truncate(most);
        }
        place < most
    }
}
