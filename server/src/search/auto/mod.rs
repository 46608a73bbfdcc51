//! The default strategy: aim at one width after another, and touch only the rules that miss it.

mod narrow;
mod reroll;
mod tidy;

use super::budget::Budget;
use super::{Planner, Stop, bound, greedy};
use crate::analysis::Shape;
use crate::transform::{Rewrite, Source, Step};

/// The work allowed for one width: a fixed part, and a part for each factor of the program.
const WORK: u64 = 60_000;
const WORK_PER_FACTOR: u64 = 2_000;
const MOST_WORK: u64 = 2_000_000;
/// A program with more rules is folded first, lest the time run out before anything is gained.
const LARGE: usize = 2_000;

pub fn search(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
    budget.allow(allowance(start));
    // Merging rules that the user spelled out has to earn a lower degree.
    let rerolled = reroll::reroll(start, budget).map(|shorter| improve(&shorter, planner, budget));
    match rerolled {
        Some((best, stop)) if best.degree() < start.degree() && !planner.estimates() => {
            (best, stop)
        }
        Some((best, stop))
            if planner.estimates()
                && planner.score(&best).operations < 0.8 * planner.score(start).operations =>
        {
            (best, stop)
        }
        _ => improve(start, planner, budget),
    }
}

fn allowance(rewrite: &Rewrite) -> u64 {
    MOST_WORK.min(
        WORK + WORK_PER_FACTOR * rewrite.rules().map(|rule| rule.body.len() as u64).sum::<u64>(),
    )
}

fn improve(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
    let mut best = start.clone();
    let mut score = planner.score(&best);
    if start.entries().len() > LARGE {
        let mut folded = start.clone();
        let stop = greedy::fold_all(&mut folded, planner, budget).err();
        (score, best) = (planner.score(&folded), folded);
        if let Some(stop) = stop {
            return (best, stop);
        }
    }
    let (mut stop, mut is_worth_descending) = (Stop::Exhausted, true);
    // Until a round gains nothing, so that optimizing the result again changes nothing.
    loop {
        let mut candidates = vec![best.clone()];
        if is_worth_descending {
            stop = match descend(&mut candidates, planner, budget) {
                // The bound is on the degree, and says nothing of the operations.
                Stop::LowerBound if planner.estimates() => Stop::Exhausted,
                other => other,
            };
        }
        // A width that cost too much may be within reach of a program that has been narrowed.
        is_worth_descending =
            stop == Stop::Exhausted || (stop == Stop::Budget && candidates.len() > 1);
        let mut gained = false;
        // A lower width is always better, unless sizes say otherwise.
        let skipped = if planner.estimates() { 0 } else { candidates.len() - 1 };
        for mut candidate in candidates.into_iter().skip(skipped) {
            tidy::inline_where_it_pays(&mut candidate, planner, budget);
            stop = greedy::fold_all(&mut candidate, planner, budget).err().unwrap_or(stop);
            let candidate = rolled_up(candidate, planner, budget);
            let candidate_score = planner.score(&candidate);
            if candidate_score < score {
                (best, score, gained) = (candidate, candidate_score, true);
                budget.report(best.degree());
            }
        }
        if !gained || matches!(stop, Stop::TimeLimit | Stop::Cancelled) {
            return (best, stop);
        }
    }
}

/// Getting at a new recursion takes one unfold more than the result needs, which this undoes.
fn rolled_up(rewrite: Rewrite, planner: &mut Planner, budget: &mut Budget) -> Rewrite {
    let ties_recursion =
        |step: &Step| matches!(step, Step::FoldInto { source: Source::Baseline, .. });
    if !rewrite.derivation().into_iter().any(|(step, _)| ties_recursion(step)) {
        return rewrite;
    }
    budget.allow(WORK);
    let mut shorter = rewrite.clone();
    reroll::merge_all(&mut shorter, budget);
    tidy::inline_where_it_pays(&mut shorter, planner, budget);
    greedy::fold_all(&mut shorter, planner, budget).ok();
    if planner.score(&shorter) < planner.score(&rewrite) { shorter } else { rewrite }
}

/// Adds programs that fold within lower and lower widths than the first.
fn descend(found: &mut Vec<Rewrite>, planner: &mut Planner, budget: &mut Budget) -> Stop {
    let base = found[0].clone();
    let mut aim = usize::MAX;
    let mut step = || {
        let width = folded_degree(&found[found.len() - 1], planner, budget)?;
        if width > aim {
            // Some rule was out of the narrowing's reach, such as a dead one that must stay.
            found.pop();
            return Err(Stop::Exhausted);
        }
        budget.report(width);
        if bound::shows_optimal(&base, width, planner, budget) {
            return Err(Stop::LowerBound);
        }
        planner.take_work();
        budget.allow(allowance(&base));
        aim = width.checked_sub(1).ok_or(Stop::Exhausted)?;
        found.push(narrow::narrow(&base, aim, planner, budget)?);
        Ok(())
    };
    loop {
        if let Err(stop) = step() {
            return stop;
        }
    }
}

fn folded_degree(rewrite: &Rewrite, planner: &mut Planner, budget: &Budget) -> Result<usize, Stop> {
    let mut rules: Vec<_> = rewrite.rules().collect();
    // A short rule is quick to plan, and often sets a width that the long ones are seen to fit.
    rules.sort_by_key(|rule| rule.body.len());
    rules.into_iter().try_fold(0, |width, rule| {
        budget.check()?;
        let folder = &mut planner.folder;
        Ok(if folder.fits(rule, &Shape::of(rule), width) {
            width
        } else {
            width.max(folder.lowest_degree(rule).degree())
        })
    })
}
