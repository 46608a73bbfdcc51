//! Hill climbing with the transforms beyond folding, each judged by how its rules would fold.
//!
//! A sweep of `s(I,J) += x(A,B) for A <= I, B <= J` turns one rule of degree 4 into rules of degrees
//! 3, 2 and 2, and is taken. Splitting `abs(X-Y)` only turns one rule into two as costly, and is
//! taken if the sweeps that it opens make up for that.

use std::collections::VecDeque;

use super::{allowance, reroll};
use crate::search::Planner;
use crate::search::budget::Budget;
use crate::transform::{Entry, Prune, Purpose, Rewrite, RuleId, Step, TRANSFORMS};

/// Steps in a row that may gain nothing. `abs(X-Y)` beside `X != Y` takes two.
const PATIENCE: usize = 2;
/// Each opening that is left to folding and unfolding costs a whole search. A doubling rule has two.
const MOST_OPENINGS: usize = 4;
/// The work of one attempt, beside one unit for each rule that it looks over.
const WORK_PER_ATTEMPT: u64 = 100;

/// Programs from which folding and unfolding may get below what they reached from `base`.
pub fn candidates(
    base: &Rewrite,
    reached: usize,
    planner: &mut Planner,
    budget: &mut Budget,
) -> Vec<Rewrite> {
    let mut found = climbs(base, planner, budget);
    let mut climber = Climber { planner, budget };
    let costly = base.entries().iter().filter(|entry| entry.rule.degree() >= reached);
    let openings = costly.flat_map(|entry| proposals(base, entry, Purpose::Opens));
    for step in openings.take(MOST_OPENINGS) {
        if let Some(opened) = climber.after(base, step) {
            found.push(climber.climb(&opened, every_rule(&opened), PATIENCE).unwrap_or(opened));
        }
    }
    found
}

/// The rewrites in which the moves beyond folding have gained already.
pub fn climbs(base: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> Vec<Rewrite> {
    budget.allow(allowance(base));
    let mut found = Vec::from_iter(climb(base, planner, budget));
    // A range in one rule may be summed over in another.
    if base.rules().any(|rule| rule.conditions().next().is_some())
        && let Some(plain) = reroll::without_abbreviations(base)
    {
        found.extend(climb(&plain, planner, budget));
    }
    found
}

/// The program after every step that gains, if any does.
fn climb(base: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> Option<Rewrite> {
    Climber { planner, budget }.climb(base, every_rule(base), PATIENCE)
}

/// Takes the steps that only save work or rules. A saving in a term of lower order is not
/// worth a longer program.
pub fn finish(base: &Rewrite, planner: &mut Planner, budget: &mut Budget) -> Option<Rewrite> {
    let whole = planner.score(base);
    let (mut climber, mut best) = (Climber { planner, budget }, None);
    for &Entry { id, .. } in base.entries() {
        let current = best.as_ref().unwrap_or(base);
        let Some(next) = climber.best_step(current, id, Purpose::Finishes) else { continue };
        let replaced = climber.planner.folded_score_beyond(current, &next);
        if next.entries().len() < current.entries().len()
            || climber.planner.cost.is_bottleneck(&replaced, &whole)
        {
            best = Some(next);
        } else {
            climber
                .budget
                .note(|| "    not taken: it saves too little for a longer program".into());
        }
    }
    best
}

fn every_rule(rewrite: &Rewrite) -> VecDeque<RuleId> {
    rewrite.entries().iter().map(|entry| entry.id).collect()
}

fn new_rules(rewrite: &Rewrite, earlier: &Rewrite) -> VecDeque<RuleId> {
    rewrite.entries_not_in(earlier).map(|entry| entry.id).collect()
}

fn proposals(rewrite: &Rewrite, entry: &Entry, purpose: Purpose) -> Vec<Step> {
    let kinds = TRANSFORMS.iter().filter(|kind| kind.purpose == purpose);
    kinds.flat_map(|kind| (kind.proposals)(rewrite, entry)).collect()
}

struct Climber<'a, 'b> {
    planner: &'a mut Planner,
    budget: &'a mut Budget<'b>,
}

impl Climber<'_, '_> {
    fn climb(
        &mut self,
        base: &Rewrite,
        mut pending: VecDeque<RuleId>,
        patience: usize,
    ) -> Option<Rewrite> {
        let mut best: Option<Rewrite> = None;
        while let Some(id) = pending.pop_front() {
            let current = best.as_ref().unwrap_or(base);
            let direct = self.best_step(current, id, Purpose::Lowers);
            if let Some(next) = direct.or_else(|| self.best_opening(current, id, patience)) {
                pending.extend(new_rules(&next, current));
                best = Some(next);
            }
        }
        best
    }

    fn proposals(&mut self, current: &Rewrite, id: RuleId, purpose: Purpose) -> Vec<Step> {
        match (current.rule(id), self.budget.spend(1)) {
            (Some(rule), Ok(())) => proposals(current, &Entry { id, rule: rule.clone() }, purpose),
            _ => Vec::new(),
        }
    }

    /// The program after the step on this rule that gains most.
    fn best_step(&mut self, current: &Rewrite, id: RuleId, purpose: Purpose) -> Option<Rewrite> {
        let mut best = None;
        for step in self.proposals(current, id, purpose) {
            let next = self.after(current, step);
            self.keep_if_better(current, &mut best, next);
        }
        best
    }

    /// The best step that gains only through the climb that follows it.
    fn best_opening(&mut self, current: &Rewrite, id: RuleId, patience: usize) -> Option<Rewrite> {
        let (mut best, patience) = (None, patience.checked_sub(1)?);
        for step in self.proposals(current, id, Purpose::Opens) {
            let Some(opened) = self.after(current, step) else { continue };
            let next = self.climb(&opened, new_rules(&opened, current), patience);
            self.keep_if_better(current, &mut best, next);
        }
        best
    }

    fn keep_if_better(
        &mut self,
        current: &Rewrite,
        best: &mut Option<Rewrite>,
        next: Option<Rewrite>,
    ) {
        let Some(next) = next else { return };
        if !self.planner.is_gain(current, &next) {
            self.budget.note(|| "    not taken: it gains nothing".into());
        } else if best.as_ref().is_some_and(|best| !self.planner.is_gain(best, &next)) {
            self.budget.note(|| "    not taken: an earlier step gains as much".into());
        } else {
            *best = Some(next);
        }
    }

    /// The program after the step, without what that makes dead.
    fn after(&mut self, current: &Rewrite, step: Step) -> Option<Rewrite> {
        let work = WORK_PER_ATTEMPT + current.entries().len() as u64 + self.planner.take_work();
        self.budget.spend(work).ok()?;
        let mut next = current.clone();
        let effect = self.budget.attempt(&mut next, step).ok()?;
        let space = self.planner.folder.max_space().unwrap_or(usize::MAX);
        let mut helpers = effect.after.iter().filter(|(_, rule)| rule.head.name.is_generated());
        if helpers.any(|(_, rule)| rule.head_degree() > space) {
            self.budget
                .note(|| "    not taken: a new predicate would have too many variables".into());
            return None;
        }
        // A refusal only leaves some rules in that nothing needs.
        next.apply(Prune).ok();
        Some(next)
    }
}
