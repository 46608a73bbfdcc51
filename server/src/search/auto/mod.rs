//! The default strategy: aim at one width after another, and touch only the rules that miss it.

mod contexts;
mod narrow;
mod nature;
mod tidy;

use super::budget::Budget;
use super::{Planner, Stop, bound, greedy};
use crate::analysis::Shape;
use crate::transform::Rewrite;

/// The work allowed for one width: a fixed part, and a part for each factor of the program.
const WORK: u64 = 60_000;
const WORK_PER_FACTOR: u64 = 2_000;
const MOST_WORK: u64 = 2_000_000;

pub fn search(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
    let mut best = start.clone();
    let mut score = planner.score(&best);
    // Until a round gains nothing, so that optimizing the result again changes nothing.
    loop {
        let (candidates, mut stop) = descend(&best, planner, budget);
        let mut gained = false;
        // A lower width is always better, unless sizes say otherwise.
        let skipped = if planner.estimates() { 0 } else { candidates.len() - 1 };
        for mut candidate in candidates.into_iter().skip(skipped) {
            tidy::inline_where_it_pays(&mut candidate, planner, budget);
            stop = greedy::fold_all(&mut candidate, planner, budget).err().unwrap_or(stop);
            let candidate_score = planner.score(&candidate);
            if candidate_score < score {
                (best, score, gained) = (candidate, candidate_score, true);
                budget.report(best.degree());
            }
        }
        if !gained || matches!(stop, Stop::TimeLimit | Stop::Cancelled) {
            let proves_nothing = stop == Stop::LowerBound && planner.estimates();
            return (best, if proves_nothing { Stop::Exhausted } else { stop });
        }
    }
}

/// Programs that fold within lower and lower widths, starting with `base` itself.
fn descend(base: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Vec<Rewrite>, Stop) {
    let size: usize = base.rules().map(|rule| rule.body.len()).sum();
    let mut found = vec![base.clone()];
    loop {
        let width = match folded_degree(&found[found.len() - 1], planner, budget) {
            Ok(width) => width,
            Err(stop) => return (found, stop),
        };
        budget.report(width);
        if bound::shows_optimal(base, width, planner, budget) {
            return (found, Stop::LowerBound);
        }
        planner.take_work();
        budget.allow(MOST_WORK.min(WORK + WORK_PER_FACTOR * size as u64));
        match narrow::narrow(base, width - 1, planner, budget) {
            Ok(narrower) => found.push(narrower),
            Err(stop) => return (found, stop),
        }
    }
}

fn folded_degree(
    rewrite: &Rewrite,
    planner: &mut Planner,
    budget: &mut Budget,
) -> Result<usize, Stop> {
    budget.allow(u64::MAX);
    let mut width = 0;
    for rule in rewrite.rules() {
        let shape = Shape::of(rule);
        width = width.max(shape.edges().map(|edge| edge.len()).max().unwrap_or(0));
        while !planner.folder.fits(&shape, width) {
            budget.spend(1)?;
            width += 1;
        }
    }
    Ok(width)
}
