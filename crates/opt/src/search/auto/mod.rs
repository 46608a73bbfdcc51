//! The default strategy.
//!
//! Folds and unfolds are too many to try, so [they are planned](fold_unfold). The other transforms
//! fit few rules, so [each is tried](moves). Either may open the way for the other: in a parser for
//! dependency trees, speculation alone leaves the degree at 4, and so do folds and unfolds alone,
//! but one after the other reach 3. So they take turns until neither gains.

mod fold_unfold;
mod moves;
mod reroll;
mod tidy;
mod width;

use super::budget::Budget;
use super::{Planner, Stop, greedy};
use crate::transform::Rewrite;

/// The work allowed for one phase has a fixed part, and a part for each factor of the program. A
/// unit is about one factor handled once. With these, every scramble in the benchmarks is solved.
const FIXED_WORK: u64 = 60_000;
const WORK_PER_FACTOR: u64 = 2_000;
/// About what fits in the default time limit.
const MOST_WORK: u64 = 2_000_000;

fn allowance(rewrite: &Rewrite) -> u64 {
    let factors: usize = rewrite.rules().map(|rule| rule.body.len()).sum();
    MOST_WORK.min(FIXED_WORK + WORK_PER_FACTOR * factors as u64)
}

pub fn search(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
    let mut best = fold_unfold::search(start, planner, budget);
    // Moves on the user's own rules read best, so those are tried before the folded ones.
    if let Some(better) = after_moves(start, &best, planner, budget) {
        best = better;
    }
    loop {
        let is_new = !best.0.derivation().is_empty();
        let better = if is_new { after_moves(&best.0, &best, planner, budget) } else { None };
        match better.or_else(|| finished(&best, planner, budget)) {
            Some(better) => best = better,
            None => break,
        }
    }
    budget.report(best.0.degree());
    (best.0, budget.check().err().unwrap_or(best.1))
}

/// The lowest degree that folding and unfolding reach after moves that gain by themselves.
pub fn after_a_climb(
    start: &Rewrite,
    planner: &mut Planner,
    budget: &mut Budget,
) -> Option<Rewrite> {
    let climbed = moves::climbs(start, planner, budget).into_iter();
    let results = climbed.map(|candidate| fold_unfold::improve(&candidate, planner, budget).0);
    results.min_by_key(Rewrite::degree)
}

/// The best that some moves from `base` lead to, if that beats the best so far.
fn after_moves(
    base: &Rewrite,
    (best, _): &(Rewrite, Stop),
    planner: &mut Planner,
    budget: &mut Budget,
) -> Option<(Rewrite, Stop)> {
    let (mut score, mut found) = (planner.score(best), None);
    for candidate in moves::candidates(base, best.degree(), planner, budget) {
        let result = fold_unfold::improve(&candidate, planner, budget);
        let result = finished(&result, planner, budget).unwrap_or(result);
        let own = planner.score(&result.0);
        budget.note(|| {
            format!("that way leads to degree {} in {} rules", own.degree(), own.degrees.len())
        });
        if own < score && planner.is_gain(best, &result.0) {
            (score, found) = (own, Some(result));
        }
    }
    found
}

/// The program after the steps that only save work or rules, if there are any.
fn finished(
    (best, stop): &(Rewrite, Stop),
    planner: &mut Planner,
    budget: &mut Budget,
) -> Option<(Rewrite, Stop)> {
    budget.allow(allowance(best));
    let mut shorter = moves::finish(best, planner, budget)?;
    tidy::inline_where_it_pays(&mut shorter, planner, budget);
    greedy::fold_all(&mut shorter, planner, budget).ok()?;
    if planner.score(&shorter) < planner.score(best) { Some((shorter, *stop)) } else { None }
}
