//! An innermost loop, carried out a chunk of lanes at a time.
//!
//! ```text
//! for J:  d[I, J] min= d[I-1, J-1] + cost[x, y[J-1]]
//!
//! 0  row of d       1  row of y       2  gather from cost, by 1       3  add 0 and 2
//! ```
//!
//! Each node runs through the whole chunk before the next starts, so choosing what to do is paid
//! once for many firings. In a sweep, a node may need what an earlier lane has just written. Such
//! nodes are [carried](super::carry), and they alone are computed lane by lane, after the others.
//!
//! A loop over 30 symbols is too short to repay its start. So the lanes are those of the loop around
//! it, and each is 30 places *wide*.

use std::ops::Range;

use super::access::{Access, Chunk, Line};
use super::cell::Cell;
use super::function::Op;
use super::machine::{Check, EFFORT_OF_A_TURN, Halt, Machine, Scalar, Span};
use super::profile::Profile;
use super::total::Total;
use super::vector::vectorized;
use dyna_core::program::Operator;

/// A few nodes' worth of them stays in the first cache.
pub const PLACES: usize = 512;

pub struct Kernel<C> {
    span: Span,
    /// Absent if no lane needs another.
    pub sweep: Option<Direction>,
    /// The places of each lane in a buffer. A sweep has one.
    pub width: usize,
    /// In a chunk.
    lanes: usize,
    pub statements: Vec<Statement<C>>,
    pub effect: Effect,
    /// The lanes in which some statement can fire, this time round.
    live: Range<i64>,
}

/// What a pass does with the values that it computes.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// Gives them to the heads, and counts them.
    Fire,
    /// Offers them to the machine's [selection](super::selection).
    Select,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Rising,
    Falling,
}

impl Direction {
    pub fn sign(self) -> i64 {
        if self == Direction::Rising { 1 } else { -1 }
    }
}

/// A statement whose value is the cell that the lane before has written, plus a node.
#[derive(Clone, Copy)]
pub struct Scan {
    pub costs: usize,
    /// The value may be the `min` or the `max` of that and another node.
    pub rivals: Option<(Operator, usize)>,
}

/// One nest, within the loop.
pub struct Statement<C> {
    pub rule: usize,
    /// The steps that are the same in every lane.
    pub checks: Vec<Check<C>>,
    pub span: Span,
    /// The last is the value of the firing.
    pub nodes: Vec<Node<C>>,
    pub head: Access,
    pub total: Total,
    pub scan: Option<Scan>,
    pub carried: Vec<usize>,
    /// The nodes that have to be computed again for the lanes that were last computed, and those lanes.
    pub unsteady: Vec<usize>,
    pub last_lanes: Range<i64>,
    /// The nodes whose value or base has to be worked out when the statement is next entered.
    pub pending: Vec<usize>,
    /// The nodes that are rows of a window. The statement cannot fire where those are empty.
    pub supports: Vec<usize>,
    /// The register of the variable that the lanes run over, and that of the one within a lane with its first value.
    pub variables: (Option<usize>, Option<(usize, i64)>),
    /// The lanes in which it can fire, this time round.
    pub live: Range<i64>,
    pub buffers: Vec<[C; PLACES]>,
    /// Holds a copy of heads that lie apart, while their values are added.
    pub together: Vec<C>,
}

pub struct Node<C> {
    pub operation: Operation<C>,
    pub shape: Shape,
    /// The node's value, if it has just one.
    pub value: C,
    pub profile: Option<Box<Profile<C>>>,
    /// The node has the same lanes in every turn of the loops around the kernel.
    pub is_steady: bool,
    /// The statement cannot fire in a lane where this node has no value.
    pub is_required: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Same,
    /// The node's lanes are adjacent cells of a table, and are used where they are.
    Row,
    Lanes,
    Carried,
}

pub enum Operation<C> {
    Scalar(Scalar<C>),
    Ramp(Line),
    /// With the first address and the length of what its buffer holds, if the table is complete.
    Load(Access, Option<(i64, usize)>),
    /// A function of fewer than three operands has its last one again.
    Apply(Op, [usize; 3]),
}

impl<C: Cell> Kernel<C> {
    pub fn new(
        span: Span,
        sweep: Option<Direction>,
        width: usize,
        statements: Vec<Statement<C>>,
    ) -> Self {
        Kernel {
            span,
            sweep,
            width,
            lanes: PLACES / width,
            statements,
            effect: Effect::Fire,
            live: 0..0,
        }
    }

    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        if self.open(machine)? {
            self.pass(self.sweep.unwrap_or(Direction::Rising), u64::MAX, machine)
        } else {
            Ok(())
        }
    }

    /// Works out all that is the same in every lane, and says whether any lane is left.
    #[inline]
    pub fn open(&mut self, machine: &mut Machine<C>) -> Result<bool, Halt> {
        self.live = self.span.range(&machine.integers)?;
        for statement in &mut self.statements {
            statement.enter(self.live.clone(), machine);
        }
        if let [only] = &self.statements[..] {
            self.live = only.live.clone();
        }
        Ok(!self.live.is_empty())
    }

    /// Goes through the lanes of a kernel that is [open](Self::open), in chunks of at most so many.
    #[inline]
    pub fn pass(
        &mut self,
        direction: Direction,
        most_lanes: u64,
        machine: &mut Machine<C>,
    ) -> Result<(), Halt> {
        let (mut lanes, most_lanes) = (self.live.clone(), most_lanes.min(self.lanes as u64) as i64);
        if let [only] = &self.statements[..] {
            lanes = only.supported(&machine.grids);
            machine.skip((self.live.end - self.live.start) - (lanes.end - lanes.start).max(0));
        }
        if lanes.is_empty() {
            return Ok(());
        }
        if self.effect == Effect::Fire {
            for statement in &self.statements {
                statement.touch(
                    &Chunk { lanes: statement.within(&lanes), width: self.width },
                    &mut machine.grids,
                );
            }
        }
        vectorized::<C, _>(
            #[inline(always)]
            || self.go_through(lanes, direction, most_lanes, machine),
        )
    }

    #[inline(always)]
    fn go_through(
        &mut self,
        mut rest: Range<i64>,
        direction: Direction,
        most_lanes: i64,
        machine: &mut Machine<C>,
    ) -> Result<(), Halt> {
        while !rest.is_empty() {
            let length = (rest.end - rest.start).min(most_lanes);
            let chunk;
            (chunk, rest) = match direction {
                Direction::Falling => (rest.end - length..rest.end, rest.start..rest.end - length),
                Direction::Rising => {
                    (rest.start..rest.start + length, rest.start + length..rest.end)
                }
            };
            for statement in &mut self.statements {
                let own = Chunk { lanes: statement.within(&chunk), width: self.width };
                if !own.lanes.is_empty() {
                    statement.take(
                        &own,
                        if self.sweep.is_none() { Some(self.effect) } else { None },
                        machine,
                    )?;
                }
            }
            if self.sweep.is_some() {
                self.carry(chunk, direction, machine)?;
            }
            machine.spend(length as u64 * self.width as u64 + EFFORT_OF_A_TURN)?;
        }
        Ok(())
    }
}
