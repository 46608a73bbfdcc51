//! The searches of Vieira, Cotterell and Eisner (2021): beam search and Monte Carlo tree search.

mod beam;
mod mcts;
mod moves;

use self::moves::Graph;
use super::budget::Budget;
use super::{Options, Planner, Stop, Strategy, bound, greedy};
use crate::transform::Rewrite;

/// No state is explored that is further than this from the user's program, as in the paper.
const DEPTH: usize = 100;

pub fn search(
    start: &Rewrite,
    options: &Options,
    planner: &mut Planner,
    budget: &mut Budget,
) -> (Rewrite, Stop) {
    let mut graph = Graph { planner, options };
    let (mut best, stop) = match options.strategy {
        Strategy::Mcts => mcts::search(start, &mut graph, budget),
        _ => beam::search(start, &mut graph, budget),
    };
    greedy::simplify_touched(&mut best);
    let stop = bound::sharpen(stop, start, &best, planner, budget);
    (best, stop)
}
