//! Strategies that look for the best rewrite under a budget.

mod auto;
mod bound;
mod budget;
mod cost;
mod greedy;
mod paper;
mod planner;
mod running;
pub mod scramble;
mod trace;

use std::num::NonZeroUsize;
use std::time::Duration;

use clap::ValueEnum;
use serde::Deserialize;

use self::budget::Budget;
pub use self::budget::Control;
use self::planner::Planner;
use crate::transform::Rewrite;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// Exact folding, unfolding aimed at the bottleneck, sweeps, speculation and idempotence
    #[default]
    Auto,
    /// The paper's beam search
    Beam,
    /// The paper's Monte Carlo tree search
    Mcts,
    /// Folding alone
    Greedy,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    /// The estimated operations if the file gives magnitudes, and otherwise the degree
    #[default]
    Auto,
    /// The degree alone, as in the paper
    Degree,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub strategy: Strategy,
    pub objective: Objective,
    pub beam_size: NonZeroUsize,
    pub iterations: NonZeroUsize,
    pub todo_list: bool,
    pub macro_folding: bool,
    pub seed: u64,
    /// Absent means the strategy's default: two seconds for `Auto`, and none for the others.
    pub time_limit: Option<Duration>,
    /// The most variables in the head of a new predicate.
    pub max_space: Option<usize>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            strategy: Strategy::Auto,
            objective: Objective::Auto,
            beam_size: const { NonZeroUsize::new(100).unwrap() },
            iterations: const { NonZeroUsize::new(2_000).unwrap() },
            todo_list: true,
            macro_folding: true,
            seed: 0,
            time_limit: None,
            max_space: None,
        }
    }
}

impl Options {
    pub fn time_limit(&self) -> Option<Duration> {
        match self.strategy {
            Strategy::Auto => self.time_limit.or(Some(AUTO_TIME_LIMIT)),
            _ => self.time_limit,
        }
    }
}

/// Why a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// No folding and unfolding of the result can give a lower degree, and no other move helps.
    LowerBound,
    /// The strategy has no more moves to try.
    Exhausted,
    /// The work that the strategy may do ran out. This is the same on every machine.
    Budget,
    TimeLimit,
    Cancelled,
}

pub struct Outcome {
    /// The rewrite has no steps when there is nothing to gain.
    pub rewrite: Rewrite,
    pub stop: Stop,
    /// Some step was refused only because a variable is not known to hold integers.
    pub lacked_integers: bool,
}

/// Short enough to wait for after a pause in the typing. Nearly every search ends long before.
const AUTO_TIME_LIMIT: Duration = Duration::from_secs(2);

pub fn optimize(start: &Rewrite, options: &Options, control: &Control) -> Outcome {
    let mut budget = Budget::new(options.time_limit(), control);
    let mut planner = Planner::new(start, options);
    let (mut rewrite, stop) = match options.strategy {
        Strategy::Auto => auto::search(start, &mut planner, &mut budget),
        Strategy::Greedy => greedy::search(start, &mut planner, &mut budget),
        Strategy::Beam | Strategy::Mcts => paper::search(start, options, &mut planner, &mut budget),
    };
    let is_gain = planner.score(&rewrite) < planner.score(start) && !loses_a_plan(start, &rewrite);
    rewrite.finish();
    Outcome {
        rewrite: if is_gain { rewrite } else { start.clone() },
        stop,
        lacked_integers: budget.lacked_integers,
    }
}

/// Whether the program had a plan for a whole recursion, and the rewrite gives that up for too little. For a plan that only some
/// data allows, less than a degree is too little.
fn loses_a_plan(start: &Rewrite, rewrite: &Rewrite) -> bool {
    let (_, may_have_had_one) = running::whole(start, true);
    if !may_have_had_one {
        return false;
    }
    let ((before, had_one), (after, has_one)) =
        (running::whole(start, false), running::whole(rewrite, true));
    match had_one {
        true => after > before || (after == before && !has_one),
        false => !has_one && before.logs > 0 && after.degree >= before.degree,
    }
}

/// What the moves beyond folding lead to, if any of them gains. Much quicker than a whole search.
pub fn beyond_folding(start: &Rewrite, options: &Options, control: &Control) -> Option<Rewrite> {
    let mut budget = Budget::new(options.time_limit(), control);
    let mut planner = Planner::new(start, options);
    auto::after_a_climb(start, &mut planner, &mut budget)
}
