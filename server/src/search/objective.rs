//! What makes one program better than another, apart from any strategy for finding it.

use std::rc::Rc;

use super::{Objective, Options};
use crate::analysis::{Cost, Domain, Domains, Folder, Folding};
use crate::program::Rule;
use crate::transform::Rewrite;

/// Lower is better.
#[derive(Clone, Debug, Default, PartialEq, PartialOrd)]
pub struct Score {
    /// Zero unless the estimate is the objective.
    pub operations: f64,
    /// The paper's key: the degree of each rule, highest first.
    pub degrees: Vec<usize>,
}

impl Score {
    pub fn add(&mut self, other: Score) {
        self.operations += other.operations;
        self.degrees.extend(other.degrees);
        self.degrees.sort_by(|left, right| right.cmp(left));
    }

    pub fn degree(&self) -> usize {
        self.degrees.first().copied().unwrap_or(0)
    }
}

/// Plans the folding of rules, and scores programs, for one objective.
pub struct Planner {
    pub folder: Folder,
    /// Present when the user has named domains and wants them used.
    domains: Option<Domains>,
    /// Every domain has a magnitude.
    estimates: bool,
}

impl Planner {
    pub fn new(start: &Rewrite, options: &Options) -> Planner {
        let program = start.original();
        let is_sized = options.objective == Objective::Auto && !program.sizes.domains.is_empty();
        let domains = is_sized.then(|| Domains::of(program, start.roles()));
        // Domains of constants have magnitudes too, but the user has not asked to go by them.
        let estimates = domains
            .as_ref()
            .filter(|_| !program.sizes.magnitudes.is_empty())
            .is_some_and(|domains| Cost::of(start.rules(), domains).operations.is_some());
        Planner { folder: Folder::new(options.max_space), domains, estimates }
    }

    pub fn estimates(&self) -> bool {
        self.estimates
    }

    /// Learns the domains of the predicates that a rewrite has added.
    pub fn look_at(&mut self, rewrite: &Rewrite) {
        if let Some(domains) = &mut self.domains {
            *domains = domains.after_rewrite(&rewrite.rules().collect::<Vec<_>>());
        }
    }

    pub fn folding(&mut self, rule: &Rule) -> Rc<Folding> {
        match &self.domains {
            Some(domains) if self.estimates => {
                self.folder.best_for(rule, &domains.of_variables(rule))
            }
            Some(domains) => self.folder.least_dominant(rule, &domains.of_variables(rule)),
            None => self.folder.lowest_degree(rule),
        }
    }

    /// The score of the rules that this one would fold into.
    pub fn folded_score(&mut self, rule: &Rule) -> Score {
        let folding = self.folding(rule);
        let variables = self
            .domains
            .as_ref()
            .filter(|_| self.estimates)
            .map(|domains| domains.of_variables(rule));
        let operations = variables.map_or(0.0, |variables| {
            let sizes: Option<Vec<_>> = variables.iter().map(Domain::magnitude).collect();
            sizes.map_or(f64::INFINITY, |sizes| folding.operations(&sizes))
        });
        Score { operations, degrees: folding.degrees() }
    }

    pub fn score(&mut self, rewrite: &Rewrite) -> Score {
        let mut degrees: Vec<_> = rewrite.rules().map(Rule::degree).collect();
        degrees.sort_unstable_by(|left, right| right.cmp(left));
        if !self.estimates {
            return Score { operations: 0.0, degrees };
        }
        self.look_at(rewrite);
        let estimate =
            self.domains.as_ref().and_then(|domains| Cost::of(rewrite.rules(), domains).operations);
        Score { operations: estimate.unwrap_or(f64::INFINITY), degrees }
    }

    /// The work that folding has taken since the last call.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.folder.work)
    }
}
