//! Folding alone: each rule in its best way.

use super::budget::Budget;
use super::{Planner, Stop, bound};
use crate::transform::{Library, Prune, Rewrite, Simplify};
use dyna_core::analysis::Folding;

pub fn search(start: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> (Rewrite, Stop) {
    let mut rewrite = start.clone();
    let stop = fold_all(&mut rewrite, planner, budget).err().unwrap_or(Stop::Exhausted);
    let stop = bound::sharpen(stop, start, &rewrite, planner, budget);
    (rewrite, stop)
}

pub fn fold_all(rewrite: &mut Rewrite, planner: &mut Planner, budget: &Budget) -> Result<(), Stop> {
    planner.cost.look_at(rewrite);
    planner.running.look_at(rewrite);
    simplify_touched(rewrite);
    let mut library = Library::of(rewrite);
    let (mut dead, mut reached) = (Vec::new(), 0);
    // A rule that refuses, such as one of two aggregators, stays as it is.
    let mut fold = |rewrite: &mut Rewrite, id, folding: &Folding| {
        rewrite.fold_as_planned(id, folding, &mut library).ok()
    };
    for entry in rewrite.entries().to_vec() {
        budget.check_overtime()?;
        planner.folder.is_hurried = budget.check().is_err();
        let folding = planner.folding(&entry.rule);
        reached = reached.max(folding.degree());
        if rewrite.is_dead_as_written(&entry) {
            dead.push((entry, folding));
        } else {
            fold(rewrite, entry.id, &folding);
        }
    }
    // A rule that was dead is left as written, unless it would hold the degree up.
    for (entry, folding) in dead.iter().filter(|(entry, _)| entry.rule.degree() > reached) {
        budget.check_overtime()?;
        fold(rewrite, entry.id, folding);
    }
    simplify_touched(rewrite);
    // Nothing is dead, but this makes the folded program the initial one of whatever comes next.
    rewrite.apply(Prune).ok();
    if planner.folder.is_hurried { Err(Stop::TimeLimit) } else { Ok(()) }
}

pub fn simplify_touched(rewrite: &mut Rewrite) {
    let touched = rewrite.entries().iter().filter(|entry| !rewrite.is_untouched(entry));
    for rule in touched.map(|entry| entry.id).collect::<Vec<_>>() {
        rewrite.apply(Simplify { rule }).ok();
    }
}
