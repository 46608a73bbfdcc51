//! What one evaluation may use, and how it tells of its progress.

use std::fmt;

use dyna_core::arithmetic::BigUsage;
use dyna_core::wording::{amount, bytes};

#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub whole: Allowance,
    /// For each recursion that may never end, from its start.
    pub unproven: Allowance,
    /// For integers beyond 64 bits. A step is an operation on one machine word.
    pub big_integers: Allowance,
    /// Passes over a cycle.
    pub rounds: usize,
    /// Is called every so many steps, and says whether to go on.
    pub watch: &'a dyn Fn(Progress) -> bool,
}

#[derive(Clone, Copy, Default)]
pub struct Allowance {
    /// In bytes.
    pub memory: u64,
    /// Items matched and firings computed.
    pub steps: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// Firings, and the join steps that led to none.
    pub work: u64,
    /// In bytes.
    pub memory: u64,
}

/// The unit of the limit on work with large integers.
pub const ARITHMETIC: &str = "steps of arithmetic";

/// A limit that was passed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    Memory(u64),
    Count(u64, &'static str),
}

impl Allowance {
    pub const UNLIMITED: Allowance = Allowance { memory: u64::MAX, steps: u64::MAX };

    pub fn passed_by_big(self, used: BigUsage) -> Option<Limit> {
        match self.passed_by(Allowance { memory: used.memory as u64, steps: used.work })? {
            Limit::Count(count, _) => Some(Limit::Count(count, ARITHMETIC)),
            memory => Some(memory),
        }
    }

    pub fn passed_by(self, used: Allowance) -> Option<Limit> {
        if used.memory > self.memory {
            Some(Limit::Memory(self.memory))
        } else if used.steps > self.steps {
            Some(Limit::Count(self.steps, "steps"))
        } else {
            None
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Limit::Memory(count) => write!(f, "{} of memory", bytes(count)),
            Limit::Count(count, unit) => write!(f, "{} {unit}", amount(count as f64)),
        }
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} steps, {}", amount(self.work as f64), bytes(self.memory))
    }
}
