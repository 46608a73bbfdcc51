//! The state of a run, and the steps that are taken one at a time.

use std::ops::Range;

use super::cell::Cell;
use super::function::{Alarms, Op};
use super::grid::Grid;
use super::replay::Checkpoints;
use super::selection::Selection;
use crate::results::MOST_STEPS;
use crate::{Limit, Obstacle, Progress};
use dyna_core::program::Operator;
use dyna_loops::{Function, TableId};
use dyna_plans::Decline;

/// Effort is counted in lanes. Starting a row, or a turn of an outer loop, costs about this many.
pub const EFFORT_OF_A_TURN: u64 = 16;
/// Effort from one look at the watcher to the next: about a millisecond.
const INTERVAL: u64 = 1 << 19;
/// A firing in the general engine costs about as much as this many lanes.
const EFFORT_OF_A_JOIN: u64 = 64;
/// The effort that may be wasted, beyond one pass over tables that are not huge, before the data counts as sparse.
const PATIENCE: u64 = 20_000_000;

/// Why the loops end early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    /// The general engine is to do the whole run.
    Declined(Obstacle),
    /// A number does not fit the cells.
    Inexact,
    /// Large integers, or the loops, would pass this limit.
    Passed(Limit),
    /// This table needs a cell that it has no room for.
    Full(TableId),
    /// A plan has declined, so the stage is to start again without it.
    PlanDropped,
    /// The watcher said so.
    Stopped,
}

/// A sum of multiples of the integer registers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Form {
    pub constant: i64,
    /// The first few terms, filled up with zeros, so that the usual form takes no branch.
    first: [(usize, i64); 2],
    others: Vec<(usize, i64)>,
}

/// The bounds on a loop, each a form over a divisor. The ends are not included.
pub struct Span {
    pub starts: Vec<(Form, i64)>,
    pub ends: Vec<(Form, i64)>,
}

// A plain tag is quicker to read than one that hides in a field.
#[derive(Clone)]
#[repr(u8)]
pub enum Scalar<C> {
    Number(C),
    Integer(Form),
    Read(usize),
    Apply(Op, Vec<Scalar<C>>),
}

impl<C> Scalar<C> {
    /// Whether it needs neither a register nor a read.
    pub fn is_constant(&self) -> bool {
        match self {
            Scalar::Number(_) => true,
            Scalar::Integer(form) => form.is_constant(),
            Scalar::Read(_) => false,
            Scalar::Apply(_, operands) => operands.iter().all(Scalar::is_constant),
        }
    }
}

/// A step that may fail.
#[repr(u8)]
pub enum Check<C> {
    Require(Form),
    /// A read also sets an integer register, if the value is part of a key.
    Read {
        table: TableId,
        address: Form,
        read: usize,
        register: Option<usize>,
        is_optional: bool,
    },
    /// A key for an integer register, or else a test.
    Formula(Scalar<C>, Option<usize>),
}

pub struct Machine<'a, C> {
    pub grids: Vec<Grid<C>>,
    pub integers: Vec<i64>,
    /// The values that the checks of the current nest have read.
    pub reads: Vec<C>,
    /// For each rule of the program.
    pub firings: Vec<u64>,
    pub work: u64,
    pub alarms: Alarms,
    /// The rule that was running when the general engine was first called for.
    pub culprit: Option<usize>,
    /// The rule whose plan has declined, and why.
    pub dropped_plan: Option<(usize, Decline)>,
    /// Present while rows are saved for a replay.
    pub checkpoints: Option<Checkpoints<C>>,
    pub selection: Selection<C>,
    /// Is asked before each item of a batch, and says whether this machine is to compute it.
    pub claims_the_next_item: &'a dyn Fn() -> bool,
    /// The loops only go over again what they have computed before, so their effort says nothing of the data.
    pub is_repeating: bool,

    effort: u64,
    other_work: u64,
    /// The lanes of the current stage that were seen to be empty without a look at each.
    skipped: u64,
    next_look: u64,
    /// The work and the effort before the current stage.
    before_stage: (u64, u64),
    effort_at_last_firing: u64,
    /// The estimated turns of that stage's innermost loops.
    pub foreseen_turns: f64,
    watch: &'a dyn Fn(Progress) -> bool,
}

impl Form {
    /// Each term is a register with its coefficient.
    pub fn new(constant: i64, mut terms: impl Iterator<Item = (usize, i64)>) -> Form {
        Form {
            constant,
            first: std::array::from_fn(|_| terms.next().unwrap_or_default()),
            others: terms.collect(),
        }
    }

    pub fn is_constant(&self) -> bool {
        self.first[0].1 == 0
    }

    /// How much more it is than the other form, if that is always the same.
    pub fn less(&self, other: &Form) -> Option<i64> {
        if self.first == other.first && self.others == other.others {
            Some(self.constant - other.constant)
        } else {
            None
        }
    }

    #[inline(always)]
    pub fn value(&self, integers: &[i64]) -> i64 {
        let mut sum = self.constant;
        for (register, coefficient) in self.first {
            sum = sum.wrapping_add(integers[register].wrapping_mul(coefficient));
        }
        for &(register, coefficient) in self.others.as_slice() {
            sum = sum.wrapping_add(integers[register].wrapping_mul(coefficient));
        }
        sum
    }
}

#[inline(always)]
fn divided(value: i64, divisor: i64) -> i64 {
    if divisor == 1 { value } else { value.div_euclid(divisor) }
}

impl Span {
    /// The part of `within` that it allows.
    #[inline(always)]
    pub fn narrow(&self, mut within: Range<i64>, integers: &[i64]) -> Range<i64> {
        for (form, divisor) in self.starts.as_slice() {
            within.start = within.start.max(divided(form.value(integers), *divisor));
        }
        for (form, divisor) in self.ends.as_slice() {
            within.end = within.end.min(divided(form.value(integers), *divisor));
        }
        within
    }

    #[inline(always)]
    pub fn range(&self, integers: &[i64]) -> Result<Range<i64>, Halt> {
        let range = self.narrow(i64::MIN..i64::MAX, integers);
        // The general engine refuses a longer range in its own words.
        if range.end.saturating_sub(range.start) < MOST_STEPS as i64 {
            Ok(range)
        } else {
            Err(Halt::Declined(Obstacle::LongRange))
        }
    }
}

impl<'a, C: Cell> Machine<'a, C> {
    pub fn new(
        tables: usize,
        rules: usize,
        alarms: Alarms,
        watch: &'a dyn Fn(Progress) -> bool,
    ) -> Self {
        Machine {
            grids: (0..tables).map(|_| Grid::default()).collect(),
            integers: Vec::new(),
            reads: Vec::new(),
            firings: vec![0; rules],
            work: 0,
            alarms,
            culprit: None,
            dropped_plan: None,
            checkpoints: None,
            selection: Selection::default(),
            claims_the_next_item: &|| true,
            is_repeating: false,
            skipped: 0,
            effort: 0,
            other_work: 0,
            next_look: 0,
            before_stage: (0, 0),
            effort_at_last_firing: 0,
            foreseen_turns: 0.0,
            watch,
        }
    }

    #[inline(always)]
    pub fn passes(&mut self, checks: &[Check<C>]) -> bool {
        for check in checks {
            if !self.passes_one(check) {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    fn passes_one(&mut self, check: &Check<C>) -> bool {
        match check {
            Check::Require(form) => form.value(&self.integers) >= 0,
            Check::Read { table, address, read, register, is_optional } => {
                let cell = self.grids[*table].cells.get(address.value(&self.integers) as usize);
                self.reads[*read].load(cell);
                if let Some(register) = register {
                    self.integers[*register] = self.reads[*read].index();
                }
                *is_optional || !self.reads[*read].is_absent()
            }
            Check::Formula(value, Some(register)) => {
                let value = self.evaluate(value);
                self.integers[*register] = value.index();
                !value.is_absent()
            }
            Check::Formula(test, None) => self.evaluate(test).holds(),
        }
    }

    #[inline(always)]
    pub fn evaluate(&mut self, scalar: &Scalar<C>) -> C {
        match scalar {
            Scalar::Number(number) => number.clone(),
            Scalar::Integer(form) => {
                let index = form.value(&self.integers);
                self.alarms.is_inexact |= C::IS_NARROW && !C::is_exact(index as f64);
                C::of_index(index)
            }
            Scalar::Read(read) => self.reads[*read].clone(),
            Scalar::Apply(op, operands)
                if !C::IS_FLOAT
                    && let Some(integer) = self.apply_to_small(*op, operands) =>
            {
                C::of_index(integer)
            }
            Scalar::Apply(op, operands) => self.apply(*op, operands),
        }
    }

    /// A shortcut for a polynomial in integers of 64 bits and for its remainder, which then stay in registers.
    fn apply_to_small(&self, op: Op, operands: &[Scalar<C>]) -> Option<i64> {
        let Op::Call(Function::Plain(operator), _) = op else { return None };
        let (left, right) = match operands {
            [left, right] => (self.small(left)?, self.small(right)?),
            [only] if operator == Operator::Negate => return self.small(only)?.checked_neg(),
            _ => return None,
        };
        match operator {
            Operator::Add => left.checked_add(right),
            Operator::Subtract => left.checked_sub(right),
            Operator::Multiply => left.checked_mul(right),
            Operator::Power if right == 2 => left.checked_mul(left),
            Operator::Mod | Operator::Residue if right > 0 => Some(left.rem_euclid(right)),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn small(&self, scalar: &Scalar<C>) -> Option<i64> {
        match scalar {
            Scalar::Number(number) => number.small(),
            Scalar::Integer(form) => Some(form.value(&self.integers)),
            Scalar::Read(read) => self.reads[*read].small(),
            Scalar::Apply(op, operands) => self.apply_to_small(*op, operands),
        }
    }

    fn apply(&mut self, op: Op, operands: &[Scalar<C>]) -> C {
        let first = self.evaluate(&operands[0]);
        match operands {
            // The other branch must not raise an alarm.
            [_, yes, no] if op.operator() == Some(Operator::If) => {
                self.evaluate(if first.holds() { yes } else { no })
            }
            [_, second, third] => {
                let (second, third) = (self.evaluate(second), self.evaluate(third));
                C::apply(op, [&first, &second, &third], &mut self.alarms)
            }
            [_, second] => {
                let second = self.evaluate(second);
                C::apply(op, [&first, &second, &second], &mut self.alarms)
            }
            _ => C::apply(op, [&first; 3], &mut self.alarms),
        }
    }

    /// Why the loops have to end, if an alarm says so. An inexact number may have raised the others.
    pub fn heed_alarms(&self) -> Result<(), Halt> {
        match self.alarms {
            Alarms { passed: Some(limit), .. } => Err(Halt::Passed(limit)),
            Alarms { is_inexact: true, .. } => Err(Halt::Inexact),
            Alarms { needs_general_engine: true, .. } => Err(Halt::Declined(Obstacle::Message)),
            _ => Ok(()),
        }
    }

    /// An alarm may be what the plan has tripped over, and so comes first.
    #[cold]
    pub fn drop_plan(&mut self, rule: usize, reason: Decline) -> Halt {
        self.dropped_plan = Some((rule, reason));
        self.heed_alarms().err().unwrap_or(Halt::PlanDropped)
    }

    pub fn begin_stage(&mut self, foreseen_turns: f64) {
        (self.before_stage, self.foreseen_turns) = ((self.work, self.effort), foreseen_turns);
        self.skipped = 0;
    }

    #[inline(always)]
    pub fn skip(&mut self, lanes: i64) {
        self.skipped += lanes as u64;
    }

    #[inline(always)]
    pub fn count(&mut self, rule: usize, firings: u64) {
        self.firings[rule] += firings;
        self.work += firings;
        if firings > 0 {
            self.effort_at_last_firing = self.effort;
        }
    }

    /// Notes a useful step that is not counted as a firing, so that its loop is not taken for idle.
    #[inline(always)]
    pub fn note_work(&mut self) {
        self.other_work += 1;
    }

    /// The firings of the current stage for each unit of its effort, up to its last firing. It is at most one.
    pub fn firing_rate(&self) -> f64 {
        self.firing_rate_until(self.effort_at_last_firing)
    }

    fn firing_rate_until(&self, effort: u64) -> f64 {
        let (work_before, effort_before) = self.before_stage;
        ((self.work - work_before) as f64
            / (effort.saturating_sub(effort_before) + self.skipped).max(1) as f64)
            .min(1.0)
    }

    #[inline(always)]
    pub fn spend(&mut self, effort: u64) -> Result<(), Halt> {
        self.effort += effort;
        if self.effort > self.next_look { self.look() } else { Ok(()) }
    }

    /// The lanes that it has gone through so far.
    pub fn effort(&self) -> u64 {
        self.effort
    }

    /// In bytes.
    pub fn memory(&self) -> u64 {
        self.grids
            .iter()
            .map(|grid| (size_of::<C>() as f64 * grid.share * grid.cells.len() as f64) as u64)
            .sum()
    }

    #[cold]
    fn look(&mut self) -> Result<(), Halt> {
        let room: u64 = self.grids.iter().map(|grid| grid.room as u64).sum();
        self.heed_alarms()?;
        if !self.is_repeating
            && self.effort
                > PATIENCE
                    + room.min(10 * PATIENCE)
                    + (self.work + self.other_work) * EFFORT_OF_A_JOIN
        {
            return Err(Halt::Declined(Obstacle::IdleLoops));
        }
        if !self.is_repeating
            && self.effort - self.before_stage.1 > PATIENCE
            && self.foreseen_turns * self.firing_rate_until(self.effort) > MOST_STEPS as f64
        {
            return Err(Halt::Passed(Limit::Count(MOST_STEPS, "steps")));
        }
        // A lane of exact cells may hold megabytes.
        self.next_look = self.effort + if C::IS_FLOAT { INTERVAL } else { INTERVAL / 512 };
        self.alarms.look_at_big_integers();
        let progress = Progress { work: self.work, memory: self.memory() };
        if (self.watch)(progress) { Ok(()) } else { Err(Halt::Stopped) }
    }
}
