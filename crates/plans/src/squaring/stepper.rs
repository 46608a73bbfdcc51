//! Takes a linear recursion through its time, one step or many at once.
//!
//! The *window* holds, for each state, its item of the current time and then those of the earlier times that are still read. Its last
//! place holds a one, of which a constant is a multiple. For `f(I) += f(I-1) + f(I-2) + 5` at the time 9:
//!
//! ```text
//! place    0      1      2      3
//! item     f(9)   f(8)   f(7)   1          the next step does not read f(7), so the matrix has the places 0, 1 and 3
//! ```

use super::matrix::{Algebra, Matrix, Vector};
use crate::shortcut::Engine;
use crate::{Decline, Stop};
use dyna_core::arithmetic::Num;
use dyna_core::program::Operator;

/// The greatest side of the matrix, without the place of the one.
pub const MOST_STATES: usize = 1024;
/// Each step may add a rounding to a product of floats, so the result of more could be off by over one part in 10⁹.
const MOST_STEPS_ON_FLOATS: i128 = 1 << 23;
/// Fewer steps are never worth a matrix.
const FEWEST_TO_SQUARE: i128 = 4;

/// One firing of a step, at each of its times.
pub struct Firing {
    pub head: usize,
    /// Each is a state and a lag.
    pub reads: Vec<(usize, usize)>,
    /// One for each read, and then any constant.
    pub coefficients: Vec<Num>,
    pub times: Times,
}

#[derive(Default)]
pub struct Times {
    first: Option<i128>,
    last: Option<i128>,
    skipped: Vec<i128>,
}

/// A firing, in terms of the window. Its value is the sum of its terms, each a place times a coefficient.
struct Row {
    head: usize,
    terms: Vec<(usize, Num)>,
    times: Times,
}

pub struct Stepper<'a> {
    algebra: Algebra,
    /// The first place of each state, and then the place of the one.
    starts: Vec<usize>,
    /// The places that the next step may read.
    live: Vec<usize>,
    /// Those that read an item of the current time come after the rows for that item.
    rows: Vec<Row>,
    window: Vector,
    /// An item may have only one firing.
    is_only: bool,
    engine: &'a mut dyn Engine,
    /// The rows of the matrix that was last squared, and its powers.
    powers: (Vec<bool>, Vec<Matrix>),
}

impl Times {
    /// Keeps the times that compare so with the bound.
    pub fn limit(&mut self, operator: Operator, bound: i128) {
        use std::cmp::Ordering::*;
        let [below, at, above] =
            [Less, Equal, Greater].map(|order| operator.holds_for(order) == Some(true));
        if !below {
            self.first = self.first.max(Some(bound + i128::from(!at)));
        }
        if !above {
            let last = bound - i128::from(!at);
            self.last = Some(self.last.map_or(last, |old| old.min(last)));
        }
        self.skipped.extend(Some(bound).filter(|_| !at));
    }

    /// The times at which a firing may start or stop.
    pub fn changes(&self) -> impl Iterator<Item = i128> {
        self.first
            .into_iter()
            .chain(self.last.map(|last| last + 1))
            .chain(self.skipped.iter().copied())
    }

    fn has(&self, time: i128) -> bool {
        self.first.is_none_or(|first| first <= time)
            && self.last.is_none_or(|last| time <= last)
            && !self.skipped.contains(&time)
    }
}

impl<'a> Stepper<'a> {
    pub fn new(
        algebra: Algebra,
        states: usize,
        firings: Vec<Firing>,
        is_only: bool,
        engine: &'a mut dyn Engine,
    ) -> Result<Stepper<'a>, Decline> {
        let mut longest_lags = vec![0; states];
        for &(state, lag) in firings.iter().flat_map(|firing| &firing.reads) {
            longest_lags[state] = lag.max(longest_lags[state]);
        }
        if longest_lags.iter().fold(0, |side: usize, &lag| side.saturating_add(lag)) > MOST_STATES {
            return Err(Decline::ManyStates);
        }
        let (mut starts, mut live, mut one) = (Vec::new(), Vec::new(), 0);
        for lag in longest_lags {
            starts.push(one);
            live.extend(one..one + lag);
            one += lag + 1;
        }
        starts.push(one);
        live.push(one);
        let row = |Firing { head, reads, coefficients, times }| {
            let places = reads.iter().map(|(state, lag)| starts[*state] + lag).chain([one]);
            Row { head: starts[head], terms: places.zip(coefficients).collect(), times }
        };
        let (rows, mut window) = (firings.into_iter().map(row).collect(), vec![None; one + 1]);
        window[one] = Some(algebra.one());
        Ok(Stepper {
            algebra,
            starts,
            live,
            rows,
            window,
            is_only,
            engine,
            powers: Default::default(),
        })
    }

    pub fn longest_lag(&self) -> usize {
        self.starts.windows(2).map(|pair| pair[1] - pair[0] - 1).max().unwrap_or(0)
    }

    /// The state's item at the time of the last [`advance`](Self::advance).
    pub fn value(&self, state: usize) -> Option<&Num> {
        self.window[self.starts[state]].as_ref()
    }

    /// Up to this time, before every event, the items must not depend on earlier ones.
    pub fn require_a_start(&self, time: i128) -> Result<(), Decline> {
        let mut rows = self.rows.iter().filter(|row| row.times.has(time));
        let is_constant = |row: &Row| row.terms[0].0 == self.window.len() - 1;
        if rows.clone().any(is_constant) && !rows.all(is_constant) {
            Err(Decline::Unsteady)
        } else {
            Ok(())
        }
    }

    pub fn require_gain(&self, steps: i128, events: usize) -> Result<(), Decline> {
        if self.algebra.rounds_products() && steps > MOST_STEPS_ON_FLOATS {
            return Err(Decline::Rounding);
        }
        let (side, bits) = (self.live.len() as f64, (steps.max(2) as f64).log2());
        let is_slower = bits * side * side * (side + 8.0 * events as f64)
            + 8.0 * (events * self.work_of_a_step()) as f64
            > steps as f64 * self.rows.len() as f64;
        if is_slower && !self.engine.is_eager() { Err(Decline::DoesNotPay) } else { Ok(()) }
    }

    fn work_of_a_step(&self) -> usize {
        self.rows.len() + self.window.len()
    }

    /// The window with each item one time older, and none of the current time.
    fn shifted(&self, window: &Vector) -> Vector {
        let (one, mut next) = (window.len() - 1, vec![None; window.len()]);
        for &place in &self.live {
            next[one.min(place + 1)] = window[place].clone();
        }
        next
    }

    /// Takes the step to this time, which has these facts, each with its state. It tells which rows fired.
    pub fn advance(&mut self, time: i128, facts: &[(usize, Num)]) -> Result<Vec<bool>, Stop> {
        self.engine.spend(self.work_of_a_step() as u64)?;
        let (mut next, mut fired) = (self.shifted(&self.window), Vec::new());
        let give = |item: &mut Option<Num>, value: Num| match item {
            Some(_) if self.is_only => Err(Decline::Message),
            _ => self.algebra.add(item, value),
        };
        for (state, value) in facts {
            give(&mut next[self.starts[*state]], self.algebra.admitted(value))?;
        }
        for row in &self.rows {
            let fires =
                row.times.has(time) && row.terms.iter().all(|(place, _)| next[*place].is_some());
            if fires {
                let value =
                    self.algebra.combination(&row.terms, &next)?.expect("its items have values");
                give(&mut next[row.head], value)?;
            }
            fired.push(fires);
        }
        self.window = next;
        Ok(fired)
    }

    /// Takes so many steps, at each of which the same rows are active as at this time.
    pub fn go_on(&mut self, time: i128, mut steps: i128) -> Result<(), Stop> {
        if steps == 0 {
            return Ok(());
        }
        let mut fires: Vec<_> = self.rows.iter().map(|row| row.times.has(time)).collect();
        // A sum of items has no value unless all of them have, which is not linear until the holes stay as they are.
        let needs_steady_holes = self.is_only
            || self.rows.iter().zip(&fires).any(|(row, fires)| *fires && row.terms.len() > 1);
        let is_warm =
            self.engine.is_eager() || (!self.powers.1.is_empty() && self.powers.0 == fires);
        let one_square =
            if is_warm { 0 } else { self.live.len().pow(3) / (8 * self.work_of_a_step()) };
        let fewest = FEWEST_TO_SQUARE.max(one_square as i128);
        let mut patience = 2 * self.window.len();
        while steps > 0 && (needs_steady_holes || steps < fewest) {
            let holes: Vec<_> =
                self.live.iter().map(|&place| self.window[place].is_none()).collect();
            let fired = self.advance(time, &[])?;
            let is_steady = self.live.iter().map(|&place| self.window[place].is_none()).eq(holes);
            steps -= 1;
            if is_steady && steps >= fewest {
                fires = fired;
                break;
            } else if steps >= fewest {
                patience = patience.checked_sub(1).ok_or(Decline::Unsteady)?;
            }
        }
        if steps > 0 && (self.powers.1.is_empty() || self.powers.0 != fires) {
            self.powers = (fires.clone(), vec![self.matrix(&fires)?]);
        }
        for bit in (0..i128::BITS as usize - 1).take_while(|bit| steps >> bit > 0) {
            if bit == self.powers.1.len() {
                let square = self.algebra.square(&self.powers.1[bit - 1], self.engine)?;
                self.powers.1.push(square);
            }
            if steps >> bit & 1 == 1 {
                let next =
                    self.algebra.apply(&self.powers.1[bit], &self.live_part(&self.window))?;
                self.live.iter().zip(next).for_each(|(&place, item)| self.window[place] = item);
            }
        }
        Ok(())
    }

    fn live_part(&self, window: &Vector) -> Vector {
        self.live.iter().map(|&place| window[place].clone()).collect()
    }

    /// One step with these rows, on the live places.
    fn matrix(&self, fires: &[bool]) -> Result<Matrix, Decline> {
        let mut columns = Vec::new();
        for &place in &self.live {
            let mut unit = vec![None; self.window.len()];
            unit[place] = Some(self.algebra.one());
            let mut next = self.shifted(&unit);
            for (row, _) in self.rows.iter().zip(fires).filter(|(_, fires)| **fires) {
                if let Some(value) = self.algebra.combination(&row.terms, &next)? {
                    self.algebra.add(&mut next[row.head], value)?;
                }
            }
            columns.push(self.live_part(&next));
        }
        Ok(columns)
    }
}
