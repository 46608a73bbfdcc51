//! Runs a program, and compares two. Nothing here is shared with the transforms that it checks.
//!
//! A [`plan`] compiles each rule into joins, and a [`chart`] carries them out: first it finds which
//! items there are, and then their values. The [`evaluator`] chooses between running forward and
//! working back from what is wanted.

mod caution;
mod chart;
mod compare;
mod datum;
mod derivations;
mod evaluator;
mod explain;
mod expression;
mod facts;
mod failure;
mod fallback;
mod fault;
mod flat;
mod item;
mod limits;
mod linear;
pub mod memory;
mod plan;
mod results;
mod run;
mod settings;
mod solved;
mod statistics;
mod store;
mod task;
mod termination;
mod value;

pub use caution::Caution;
pub use compare::{Counterexample, Effort, Verdict, check_rewrite, compare};
pub use datum::Datum;
pub use derivations::Request;
pub use explain::{Explanation, Node, Way};
pub use failure::{Failure, Trouble};
pub use fallback::{Cause, Engine, Fallback, Obstacle};
pub use limits::{Limit, Progress};
pub use plan::Wanted;
pub use results::{Output, PlanUse, Run};
pub use run::{Gradient, Memo, Storage, run, run_with_arrays, storage};
pub use settings::{Arrays, Settings};
pub use statistics::Statistics;
pub use termination::MOST_RULES_TO_PLAN;
