//! Plans the folding of rules, and scores programs, for one objective.

use std::rc::Rc;

use super::cost::{CostFunction, Degrees, Operations, Score};
use super::running::Running;
use super::{Objective, Options};
use crate::transform::Rewrite;
use dyna_core::analysis::{Cost, Domains, Folder, Folding};
use dyna_core::program::Rule;
use dyna_plans::Growth;

pub struct Planner {
    pub folder: Folder,
    pub cost: Box<dyn CostFunction>,
    pub running: Running,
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
            running: Running::new(start),
        }
    }

    /// The best folding, unless a plan does better with the rule as it stands.
    pub fn folding(&mut self, rule: &Rule) -> Rc<Folding> {
        let folding = self.cost.best_folding(rule, &mut self.folder);
        // The rules of the folding may have plans too, which at best save each a degree.
        let is_beaten = |growth: Growth| growth.degree + 1 < folding.degree();
        if !folding.helpers.is_empty() && self.running.of(rule).is_some_and(is_beaten) {
            Rc::new(Folding::unfolded(rule))
        } else {
            folding
        }
    }

    /// The score of the rules that this one would fold into.
    pub fn folded_score(&mut self, rule: &Rule) -> Score {
        let folding = self.folding(rule);
        let degrees = folding.degrees();
        let mut growths: Vec<_> = degrees.iter().copied().map(Growth::of_degree).collect();
        match self.running.of(rule) {
            Some(own) if own < growths[0] || own.degree == rule.degree() => {
                growths[0] = own.min(Growth { degree: degrees[0], ..own })
            }
            _ => {}
        }
        growths.sort_by(|left, right| right.cmp(left));
        Score {
            blind_subgoals: self.running.blind_subgoals(rule),
            operations: self.cost.rule_operations(rule, &folding),
            growths,
            degrees,
        }
    }

    /// The folded score of the rules of one program that another lacks.
    pub fn folded_score_beyond(&mut self, rewrite: &Rewrite, other: &Rewrite) -> Score {
        self.cost.look_at(rewrite);
        self.running.look_at(rewrite);
        let mut score = Score::default();
        rewrite.entries_not_in(other).for_each(|entry| score.add(self.folded_score(&entry.rule)));
        score
    }

    /// Whether the second program would be better than the first by enough, once both are folded.
    pub fn is_gain(&mut self, before: &Rewrite, after: &Rewrite) -> bool {
        let scores =
            (self.folded_score_beyond(before, after), self.folded_score_beyond(after, before));
        scores.1.blind_subgoals <= scores.0.blind_subgoals
            && self.cost.is_gain(&scores.0, &scores.1)
    }

    pub fn score(&mut self, rewrite: &Rewrite) -> Score {
        let mut degrees: Vec<_> = rewrite.rules().map(Rule::degree).collect();
        degrees.sort_unstable_by(|left, right| right.cmp(left));
        self.running.look_at(rewrite);
        let mut growths: Vec<_> = rewrite
            .rules()
            .map(|rule| self.running.of(rule).unwrap_or(Growth::of_degree(rule.degree())))
            .collect();
        growths.sort_unstable_by(|left, right| right.cmp(left));
        let blind_subgoals = rewrite.rules().map(|rule| self.running.blind_subgoals(rule)).sum();
        Score { blind_subgoals, operations: self.cost.operations(rewrite), growths, degrees }
    }

    /// The work that folding has taken since the last call.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.folder.work)
    }
}
