//! The state of a run, and the steps that are taken one at a time.

use std::ops::Range;

use smallvec::SmallVec;

use super::function::{Alarms, Function};
use super::grid::Grid;
use super::kernel::Kernel;
use crate::Progress;
use crate::results::MOST_STEPS;
use dyna_loops::{TableId, is_whole};

/// Effort is counted in lanes. Starting a row, or a turn of an outer loop, costs about this many.
pub const EFFORT_OF_A_TURN: u64 = 16;
/// Effort from one look at the watcher to the next: about a millisecond.
const INTERVAL: u64 = 1 << 19;
/// A firing in the general engine costs about as much as this many lanes.
const EFFORT_OF_A_JOIN: u64 = 64;
/// The effort that may be wasted, beyond one pass over the tables, before the data counts as sparse.
const PATIENCE: u64 = 20_000_000;

/// Why the loops end early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    /// The general engine is to do the whole run.
    Declined,
    /// This table needs a cell that it has no room for.
    Full(TableId),
    /// The watcher said so.
    Stopped,
}

/// A sum of multiples of the integer registers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Form {
    pub constant: i64,
    pub terms: SmallVec<[(usize, i64); 4]>,
}

/// The bounds on a loop, each a form over a divisor. The ends are not included.
pub struct Span {
    pub starts: Vec<(Form, i64)>,
    pub ends: Vec<(Form, i64)>,
}

pub enum Scalar {
    Number(f64),
    Integer(Form),
    Read(usize),
    Apply(Function, Box<[Scalar; 2]>),
}

/// A step that may fail.
pub enum Check {
    Require(Form),
    /// It also sets an integer register, if the value is part of a key.
    Read {
        table: TableId,
        address: Form,
        read: usize,
        register: Option<usize>,
    },
    Compute {
        value: Scalar,
        register: usize,
    },
    Test(Scalar),
}

pub enum Routine {
    Loop { register: usize, span: Span, is_falling: bool, body: Vec<Routine> },
    Checked(Vec<Check>, Box<Routine>),
    Kernel(Kernel),
}

pub struct Machine<'a> {
    pub grids: Vec<Grid>,
    pub integers: Vec<i64>,
    /// The values that the checks of the current clause have read.
    pub reads: Vec<f64>,
    /// For each rule of the program.
    pub firings: Vec<u64>,
    pub work: u64,
    pub alarms: Alarms,
    /// The first rule in which a number became too small.
    pub underflow: Option<usize>,
    effort: u64,
    next_look: u64,
    watch: &'a dyn Fn(Progress) -> bool,
}

impl Form {
    #[inline(always)]
    pub fn value(&self, integers: &[i64]) -> i64 {
        let mut sum = self.constant;
        for &(register, coefficient) in &self.terms {
            sum = sum.wrapping_add(integers[register].wrapping_mul(coefficient));
        }
        sum
    }
}

impl Span {
    /// The part of `within` that it allows.
    #[inline(always)]
    pub fn narrow(&self, mut within: Range<i64>, integers: &[i64]) -> Range<i64> {
        let value = |(form, divisor): &(Form, i64)| match divisor {
            1 => form.value(integers),
            _ => form.value(integers).div_euclid(*divisor),
        };
        self.starts.iter().for_each(|start| within.start = within.start.max(value(start)));
        self.ends.iter().for_each(|end| within.end = within.end.min(value(end)));
        within
    }

    #[inline(always)]
    pub fn range(&self, integers: &[i64]) -> Result<Range<i64>, Halt> {
        let range = self.narrow(i64::MIN..i64::MAX, integers);
        // The general engine refuses a longer range in its own words.
        if range.end.saturating_sub(range.start) < MOST_STEPS as i64 {
            Ok(range)
        } else {
            Err(Halt::Declined)
        }
    }
}

impl<'a> Machine<'a> {
    pub fn new(tables: usize, rules: usize, watch: &'a dyn Fn(Progress) -> bool) -> Machine<'a> {
        Machine {
            grids: (0..tables).map(|_| Grid::default()).collect(),
            integers: Vec::new(),
            reads: Vec::new(),
            firings: vec![0; rules],
            work: 0,
            alarms: Alarms::default(),
            underflow: None,
            effort: 0,
            next_look: 0,
            watch,
        }
    }

    pub fn run(&mut self, routine: &mut Routine) -> Result<(), Halt> {
        match routine {
            Routine::Loop { register, span, is_falling, body } => {
                let mut range = span.range(&self.integers)?;
                while let Some(value) = if *is_falling { range.next_back() } else { range.next() } {
                    self.integers[*register] = value;
                    self.spend(EFFORT_OF_A_TURN)?;
                    body.iter_mut().try_for_each(|routine| self.run(routine))?;
                }
                Ok(())
            }
            Routine::Checked(checks, body) if self.passes(checks) => self.run(body),
            Routine::Checked(..) => Ok(()),
            Routine::Kernel(kernel) => kernel.run(self),
        }
    }

    #[inline(always)]
    pub fn passes(&mut self, checks: &[Check]) -> bool {
        checks.iter().all(|check| match check {
            Check::Require(form) => form.value(&self.integers) >= 0,
            Check::Read { table, address, read, register } => {
                let value = self.grids[*table].get(address.value(&self.integers));
                self.reads[*read] = value;
                if let Some(register) = register {
                    self.integers[*register] = value as i64;
                }
                !value.is_nan()
            }
            Check::Compute { value, register } => {
                let value = self.evaluate(value);
                self.integers[*register] = value as i64;
                self.alarms.is_doubtful |= !is_whole(value);
                is_whole(value)
            }
            Check::Test(test) => self.evaluate(test).abs() > 0.0,
        })
    }

    #[inline(always)]
    pub fn evaluate(&mut self, scalar: &Scalar) -> f64 {
        match scalar {
            Scalar::Number(number) => *number,
            Scalar::Integer(form) => form.value(&self.integers) as f64,
            Scalar::Read(read) => self.reads[*read],
            Scalar::Apply(function, operands) => self.apply(*function, operands),
        }
    }

    fn apply(&mut self, function: Function, [left, right]: &[Scalar; 2]) -> f64 {
        let (left, right) = (self.evaluate(left), self.evaluate(right));
        function.of(left, right, &mut self.alarms)
    }

    #[inline(always)]
    pub fn spend(&mut self, effort: u64) -> Result<(), Halt> {
        self.effort += effort;
        if self.effort > self.next_look { self.look() } else { Ok(()) }
    }

    #[cold]
    fn look(&mut self) -> Result<(), Halt> {
        let cells: u64 = self.grids.iter().map(|grid| grid.cells.len() as u64).sum();
        let room: u64 = self.grids.iter().map(|grid| grid.room as u64).sum();
        if self.alarms.is_doubtful || self.effort > PATIENCE + room + self.work * EFFORT_OF_A_JOIN {
            return Err(Halt::Declined);
        }
        self.next_look = self.effort + INTERVAL;
        let progress = Progress { work: self.work, memory: cells * size_of::<f64>() as u64 };
        if (self.watch)(progress) { Ok(()) } else { Err(Halt::Stopped) }
    }
}
