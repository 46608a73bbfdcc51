//! Picks out the firings that matter to one item, while its [backward loops](dyna_loops::Backward) go through them all.

use smallvec::SmallVec;

use super::cell::Cell;
use super::total::{Tally, Total};
use crate::explain::magnitude;
use dyna_core::arithmetic::Num;
use dyna_core::program::Aggregator;

#[derive(Clone, Copy, PartialEq)]
pub enum Wish {
    /// The first firing with the best value.
    Best,
    /// Every firing with the best value, since their keys decide.
    AllOfTheBest,
    /// So many of the largest contributions to a sum.
    Largest(usize, Aggregator),
    /// Every firing.
    All,
}

pub struct Selection<C> {
    pub wish: Wish,
    /// The registers of the variables of the nest that is running.
    pub registers: Vec<usize>,
    /// The firings that were among the best when they came, each with its value and its variables.
    pub found: Vec<(C, SmallVec<[i64; 4]>)>,
    pub best: C,
    pub count: u64,
    /// The sizes of the largest contributions so far, from the largest, and the sum of all the sizes.
    largest: Vec<Num>,
    pub size: Num,
}

impl<C: Cell> Default for Selection<C> {
    fn default() -> Self {
        let (registers, found, largest) = Default::default();
        Selection {
            wish: Wish::Best,
            registers,
            found,
            best: C::ABSENT,
            count: 0,
            largest,
            size: Num::Small(0),
        }
    }
}

impl<C: Cell> Selection<C> {
    pub fn start(&mut self, wish: Wish) {
        (self.wish, self.best, self.count, self.size) = (wish, C::ABSENT, 0, Num::Small(0));
        self.largest.clear();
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
        if values.iter().all(C::is_absent) {
            return;
        }
        let ranks = total.ranks() && !matches!(self.wish, Wish::Largest(..) | Wish::All);
        if ranks {
            let (mut top, mut tally, old) = (C::ABSENT, Tally::default(), self.best.clone());
            C::add_to_cell(total, &mut top, values, &mut tally);
            self.count += tally.firings;
            C::add(total, &mut self.best, &top, &mut tally);
            if self.best != top || (old == top && self.wish == Wish::Best) {
                return;
            }
        }
        for (place, value) in values.iter().enumerate() {
            if if ranks { *value == self.best } else { self.admits(value) } {
                go_to(place, integers);
                self.found.push((
                    value.clone(),
                    self.registers.iter().map(|&register| integers[register]).collect(),
                ));
                if ranks && self.wish == Wish::Best {
                    return;
                }
            }
        }
    }

    /// Counts a firing of an aggregator that does not rank, and says whether it may be shown.
    #[inline(never)]
    fn admits(&mut self, value: &C) -> bool {
        let Some(number) = value.number() else { return false };
        self.count += 1;
        let Wish::Largest(most, aggregator) = self.wish else {
            return self.wish == Wish::All
                || std::mem::replace(&mut self.best, value.clone()) != *value;
        };
        let size = magnitude(&number, aggregator);
        self.size = self.size.plus(&size);
        let place = self.largest.partition_point(|other| *other >= size);
        if place < most {
            self.largest.insert(place, size);
            self.largest.truncate(most);
        }
        place < most
    }
}
