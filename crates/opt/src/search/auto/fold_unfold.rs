//! The search among folds and unfolds: aim at one width after another, and touch only the rules
//! that miss it.

use super::{FIXED_WORK, allowance, reroll, tidy, width};
use crate::search::budget::Budget;
use crate::search::{Planner, Stop, bound, greedy};
use crate::transform::Rewrite;
use dyna_core::analysis::Shape;

/// A program with more rules is folded first, lest the time run out before anything is gained.
const LARGE: usize = 2_000;
/// A second try at a width gets this many times less work. In full it tripled the time on large grammars.
const SECOND_TRY: u64 = 4;

pub fn search(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
    budget.allow(allowance(start));
    // Merging rules that the user spelled out has to earn a major gain.
    if let Some(shorter) = reroll::reroll(start, budget) {
        let (best, stop) = improve(&shorter, planner, budget);
        let (before, after) = (planner.score(start), planner.score(&best));
        if planner.cost.is_major_gain(&before, &after) {
            return (best, stop);
        }
    }
    improve(start, planner, budget)
}

pub fn improve(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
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
            let allowed = allowance(&best) / if stop == Stop::Budget { SECOND_TRY } else { 1 };
            stop = match descend(&mut candidates, allowed, planner, budget) {
                Stop::LowerBound => planner.cost.at_lowest_degree(Stop::Exhausted),
                other => other,
            };
        }
        // A width that cost too much may be within reach of a program that has come closer to it.
        is_worth_descending =
            stop == Stop::Exhausted || (stop == Stop::Budget && candidates.len() > 1);
        let mut gained = false;
        for mut candidate in planner.cost.contenders(candidates) {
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
    if !rewrite.has_folded_back() {
        return rewrite;
    }
    budget.allow(FIXED_WORK);
    let mut shorter = rewrite.clone();
    reroll::merge_all(&mut shorter, budget);
    tidy::inline_where_it_pays(&mut shorter, planner, budget);
    greedy::fold_all(&mut shorter, planner, budget).ok();
    if planner.score(&shorter) < planner.score(&rewrite) { shorter } else { rewrite }
}

/// Adds programs that fold within lower and lower widths than the first.
fn descend(
    found: &mut Vec<Rewrite>,
    allowed: u64,
    planner: &mut Planner,
    budget: &mut Budget,
) -> Stop {
    let base = found[0].clone();
    let mut aim = usize::MAX;
    let mut step = || {
        let width = folded_degree(&found[found.len() - 1], planner, budget)?;
        if width > aim {
            // Some rule was out of the search's reach, such as a dead one that must stay.
            budget.note(|| format!("  a rule that must stay holds the degree at {width}"));
            found.pop();
            return Err(Stop::Exhausted);
        }
        budget.report(width);
        if bound::is_lowest(&base, width, planner, budget) {
            budget.note(|| {
                format!("no folding or unfolding of this program goes below degree {width}")
            });
            return Err(Stop::LowerBound);
        }
        planner.take_work();
        budget.allow(allowed);
        aim = width.checked_sub(1).ok_or(Stop::Exhausted)?;
        budget.note(|| format!("folding gives degree {width}; unfolding to reach {aim}"));
        found.push(width::fit_within(&base, aim, planner, budget)?);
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
