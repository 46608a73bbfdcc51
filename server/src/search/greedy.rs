//! Folding alone: each rule in its best way.

use std::cmp::Reverse;

use super::budget::Budget;
use super::{Planner, Stop, bound};
use crate::transform::{Entry, Library, Rewrite, Step};

pub fn search(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
    let mut rewrite = start.clone();
    let stop = fold_all(&mut rewrite, planner, budget).err().unwrap_or(Stop::Exhausted);
    let stop = bound::sharpen(stop, &rewrite, planner, budget);
    (rewrite, stop)
}

pub fn fold_all(rewrite: &mut Rewrite, planner: &mut Planner, budget: &Budget) -> Result<(), Stop> {
    planner.look_at(rewrite);
    simplify_touched(rewrite);
    let mut library = Library::of(rewrite);
    let (mut dead, live): (Vec<_>, Vec<_>) = rewrite
        .entries()
        .iter()
        .cloned()
        .partition(|entry| rewrite.original_death(entry.id).is_some());
    let mut reached = 0;
    // A rule that was dead is left as written, unless it alone would hold the degree up.
    dead.sort_by_key(|entry| Reverse(entry.rule.degree()));
    for Entry { id, rule, .. } in live.into_iter().chain(dead) {
        budget.check_overtime()?;
        planner.folder.is_hurried = budget.check().is_err();
        if rewrite.original_death(id).is_none() || rule.degree() > reached {
            let folding = planner.folding(&rule);
            reached = reached.max(folding.degree());
            // A rule that refuses, such as one of two aggregators, stays as it is.
            rewrite.fold_as_planned(id, &folding, &mut library).ok();
        }
    }
    simplify_touched(rewrite);
    // Nothing is dead, but this makes the folded program the baseline of whatever comes next.
    rewrite.apply(Step::Prune).ok();
    if planner.folder.is_hurried { Err(Stop::TimeLimit) } else { Ok(()) }
}

pub fn simplify_touched(rewrite: &mut Rewrite) {
    let touched = rewrite.entries().iter().filter(|entry| !rewrite.is_untouched(entry));
    for rule in touched.map(|entry| entry.id).collect::<Vec<_>>() {
        rewrite.apply(Step::Simplify { rule }).ok();
    }
}
