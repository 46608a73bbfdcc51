//! Plans the folding of rules, and scores programs, for one objective.

use std::rc::Rc;

use super::cost::{CostFunction, Degrees, Operations, Score};
use super::{Objective, Options};
use crate::transform::Rewrite;
use dyna_core::analysis::{Cost, Domains, Folder, Folding};
use dyna_core::program::Rule;

pub struct Planner {
    pub folder: Folder,
    pub cost: Box<dyn CostFunction>,
}

fn cost_function(start: &Rewrite, objective: Objective) -> Box<dyn CostFunction> {
    let program = start.original();
    if objective == Objective::Degree || program.sizes.domains.is_empty() {
        return Box::new(Degrees(None));
    }
    let domains = Domains::of(program, start.roles());
    // Domains of constants have magnitudes too, but the user has not asked to go by them.
    if program.sizes.magnitudes.is_empty() || Cost::of(start.rules(), &domains).operations.is_none()
    {
        return Box::new(Degrees(Some(domains)));
    }
    Box::new(Operations(domains))
}

impl Planner {
    pub fn new(start: &Rewrite, options: &Options) -> Planner {
        Planner {
            folder: Folder::new(options.max_space),
            cost: cost_function(start, options.objective),
        }
    }

    pub fn folding(&mut self, rule: &Rule) -> Rc<Folding> {
        self.cost.best_folding(rule, &mut self.folder)
    }

    /// The score of the rules that this one would fold into.
    pub fn folded_score(&mut self, rule: &Rule) -> Score {
        let folding = self.folding(rule);
        Score { operations: self.cost.rule_operations(rule, &folding), degrees: folding.degrees() }
    }

    /// The folded score of the rules of one program that another lacks.
    pub fn folded_score_beyond(&mut self, rewrite: &Rewrite, other: &Rewrite) -> Score {
        self.cost.look_at(rewrite);
        let mut score = Score::default();
        rewrite.entries_not_in(other).for_each(|entry| score.add(self.folded_score(&entry.rule)));
        score
    }

    /// Whether the second program would be better than the first by enough, once both are folded.
    pub fn is_gain(&mut self, before: &Rewrite, after: &Rewrite) -> bool {
        let scores =
            (self.folded_score_beyond(before, after), self.folded_score_beyond(after, before));
        self.cost.is_gain(&scores.0, &scores.1)
    }

    pub fn score(&mut self, rewrite: &Rewrite) -> Score {
        let mut degrees: Vec<_> = rewrite.rules().map(Rule::degree).collect();
        degrees.sort_unstable_by(|left, right| right.cmp(left));
        Score { operations: self.cost.operations(rewrite), degrees }
    }

    /// The work that folding has taken since the last call.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.folder.work)
    }
}
