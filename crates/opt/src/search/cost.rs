//! What makes one program better than another, apart from any strategy for finding it.

use std::cmp::Ordering;
use std::rc::Rc;

use super::Stop;
use crate::transform::Rewrite;
use dyna_core::analysis::{Cost, Domain, Domains, Folder, Folding};
use dyna_core::program::Rule;
use dyna_plans::Growth;

/// A program that is no longer must save this share of the operations. Less is lost in the estimate.
const SMALL_SAVING: f64 = 0.01;
/// A longer program has to earn its length with this share. Both are judgements, not measurements.
const LARGE_SAVING: f64 = 0.2;

/// Lower is better.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Score {
    /// Subgoals that a run could only match by trying every binding. No saving makes up for one.
    pub blind_subgoals: usize,
    /// Zero unless the estimate is the objective.
    pub operations: f64,
    /// How the time of each rule [grows in a run](super::running), highest first.
    pub growths: Vec<Growth>,
    /// The paper's key: the degree of each rule, highest first.
    pub degrees: Vec<usize>,
}

impl PartialOrd for Score {
    /// Where the slowest rules grow alike, the lower degree wins, since it holds whatever the data is.
    fn partial_cmp(&self, other: &Score) -> Option<Ordering> {
        let [own, other] = [self, other].map(|score| {
            (
                score.blind_subgoals,
                score.operations,
                score.growth(),
                score.degree(),
                &score.growths,
                &score.degrees,
            )
        });
        own.partial_cmp(&other)
    }
}

impl Score {
    pub fn add(&mut self, other: Score) {
        self.operations += other.operations;
        self.blind_subgoals += other.blind_subgoals;
        self.growths.extend(other.growths);
        self.growths.sort_by(|left, right| right.cmp(left));
        self.degrees.extend(other.degrees);
        self.degrees.sort_by(|left, right| right.cmp(left));
    }

    pub fn degree(&self) -> usize {
        self.degrees.first().copied().unwrap_or(0)
    }

    fn growth(&self) -> Growth {
        self.growths.first().copied().unwrap_or_default()
    }

    fn rule_count(&self) -> usize {
        self.degrees.len()
    }
}

/// An objective. A strategy asks it every question whose answer depends on one.
pub trait CostFunction {
    /// Learns about the predicates that a rewrite has added.
    fn look_at(&mut self, rewrite: &Rewrite);

    fn best_folding(&self, rule: &Rule, folder: &mut Folder) -> Rc<Folding>;

    /// The [`Score::operations`] of one rule under a folding.
    fn rule_operations(&self, rule: &Rule, folding: &Folding) -> f64;

    /// The operations of a whole program.
    fn operations(&mut self, rewrite: &Rewrite) -> f64;

    /// The score as one number, on a scale like that of the degree.
    fn magnitude(&self, score: &Score) -> f64;

    /// Whether changing some rules for others is worth a step.
    fn is_gain(&self, before: &Score, after: &Score) -> bool;

    /// Whether it is worth giving up the user's own arrangement.
    fn is_major_gain(&self, before: &Score, after: &Score) -> bool;

    /// Whether a part of the program sets the cost of the whole.
    fn is_bottleneck(&self, part: &Score, whole: &Score) -> bool;

    /// Whether to inline a predicate. The user's own are worth more than a rule or two.
    fn inlining_pays(&self, before: &Score, after: &Score, is_ours: bool) -> bool;

    /// The most rules that an inlining which pays can leave in place of so many.
    fn most_rules_for(&self, rules: usize) -> usize;

    /// Of programs whose degrees fall, those that may be the best.
    fn contenders(&self, descent: Vec<Rewrite>) -> Vec<Rewrite>;

    /// Why a search stops at a degree that no folding or unfolding can lower.
    fn at_lowest_degree(&self, otherwise: Stop) -> Stop;
}

/// The degrees alone. Named domains, if any, break the ties among foldings.
pub struct Degrees(pub Option<Domains>);

impl CostFunction for Degrees {
    fn look_at(&mut self, rewrite: &Rewrite) {
        if let Some(domains) = &mut self.0 {
            *domains = domains.after_rewrite(&Vec::from_iter(rewrite.rules()));
        }
    }

    fn best_folding(&self, rule: &Rule, folder: &mut Folder) -> Rc<Folding> {
        match &self.0 {
            Some(domains) => folder.least_dominant(rule, &domains.of_variables(rule)),
            None => folder.lowest_degree(rule),
        }
    }

    fn rule_operations(&self, _: &Rule, _: &Folding) -> f64 {
        0.0
    }

    fn operations(&mut self, _: &Rewrite) -> f64 {
        0.0
    }

    fn magnitude(&self, score: &Score) -> f64 {
        score.degree() as f64
    }

    fn is_gain(&self, before: &Score, after: &Score) -> bool {
        // A lower degree may be a step on the way to a lower growth.
        after.growths < before.growths
            || (after.degrees < before.degrees && after.growth() <= before.growth())
    }

    fn is_major_gain(&self, before: &Score, after: &Score) -> bool {
        (after.growth(), after.degree()) < (before.growth(), before.degree())
    }

    fn is_bottleneck(&self, part: &Score, whole: &Score) -> bool {
        part.growth() >= whole.growth()
    }

    fn inlining_pays(&self, before: &Score, after: &Score, is_ours: bool) -> bool {
        after.rule_count() <= before.rule_count()
            && if is_ours { self.is_gain(before, after) } else { self.is_major_gain(before, after) }
    }

    fn most_rules_for(&self, rules: usize) -> usize {
        rules
    }

    fn contenders(&self, mut descent: Vec<Rewrite>) -> Vec<Rewrite> {
        Vec::from_iter(descent.pop())
    }

    fn at_lowest_degree(&self, _: Stop) -> Stop {
        Stop::LowerBound
    }
}

/// The estimated firings, when every domain has a magnitude. The degrees break ties.
pub struct Operations(pub Domains);

impl CostFunction for Operations {
    fn look_at(&mut self, rewrite: &Rewrite) {
        self.0 = self.0.after_rewrite(&Vec::from_iter(rewrite.rules()));
    }

    fn best_folding(&self, rule: &Rule, folder: &mut Folder) -> Rc<Folding> {
        folder.best_for(rule, &self.0.of_variables(rule))
    }

    fn rule_operations(&self, rule: &Rule, folding: &Folding) -> f64 {
        let sizes: Option<Vec<_>> =
            self.0.of_variables(rule).iter().map(Domain::magnitude).collect();
        sizes.map_or(f64::INFINITY, |sizes| folding.operations(&sizes))
    }

    fn operations(&mut self, rewrite: &Rewrite) -> f64 {
        self.look_at(rewrite);
        Cost::of(rewrite.rules(), &self.0).operations.unwrap_or(f64::INFINITY)
    }

    fn magnitude(&self, score: &Score) -> f64 {
        score.operations.clamp(1.0, f64::MAX).log10()
    }

    fn is_gain(&self, before: &Score, after: &Score) -> bool {
        if after.operations == before.operations {
            return Degrees(None).is_gain(before, after);
        }
        let saving =
            if after.rule_count() > before.rule_count() { LARGE_SAVING } else { SMALL_SAVING };
        after.operations < before.operations * (1.0 - saving)
    }

    fn is_major_gain(&self, before: &Score, after: &Score) -> bool {
        after.operations < before.operations * (1.0 - LARGE_SAVING)
    }

    fn is_bottleneck(&self, part: &Score, whole: &Score) -> bool {
        part.operations >= whole.operations * LARGE_SAVING
    }

    fn inlining_pays(&self, before: &Score, after: &Score, is_ours: bool) -> bool {
        if after.operations == before.operations {
            return Degrees(None).inlining_pays(before, after, is_ours);
        }
        self.is_gain(before, after)
    }

    fn most_rules_for(&self, _: usize) -> usize {
        usize::MAX
    }

    fn contenders(&self, descent: Vec<Rewrite>) -> Vec<Rewrite> {
        descent
    }

    /// The bound is on the degree, and says nothing of the operations.
    fn at_lowest_degree(&self, otherwise: Stop) -> Stop {
        otherwise
    }
}
