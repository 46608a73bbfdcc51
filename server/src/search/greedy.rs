//! Folding alone: each rule in its best way.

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
    let mut plans = Vec::new();
    for entry in rewrite.entries() {
        budget.check_overtime()?;
        plans.push((entry.clone(), planner.folding(&entry.rule)));
    }
    let reached = plans.iter().map(|(_, folding)| folding.degree()).max().unwrap_or(0);
    for (Entry { id, rule, .. }, folding) in plans {
        budget.check_overtime()?;
        // A rule that was dead is left as written, unless it alone would hold the degree up.
        if rewrite.original_death(id).is_none() || rule.degree() > reached {
            // A rule that refuses, such as one of two aggregators, stays as it is.
            rewrite.fold_as_planned(id, &folding, &mut library).ok();
        }
    }
    simplify_touched(rewrite);
    // Nothing is dead, but this makes the folded program the baseline of whatever comes next.
    rewrite.apply(Step::Prune).ok();
    Ok(())
}

pub fn simplify_touched(rewrite: &mut Rewrite) {
    let touched = rewrite.entries().iter().filter(|entry| !rewrite.is_untouched(entry));
    for rule in touched.map(|entry| entry.id).collect::<Vec<_>>() {
        rewrite.apply(Step::Simplify { rule }).ok();
    }
}
