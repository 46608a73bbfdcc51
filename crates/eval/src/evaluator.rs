//! Chooses between running forward and working back from what is wanted.
//!
//! `f(N) = f(N-1) + f(N-2) for N > 1` runs forward for ever, and back from `f(50)` in 50 steps.
//! `d(I) min= d(I-1) + 1 for I <= n` is the other way round. Whether a direction ends cannot be
//! known, so where the rules leave a doubt there are two plans, which take turns under rising limits.

use super::Failure;
use super::chart::{Chart, Firings};
use super::facts::Facts;
use super::limits::{Allowance, Limits};
use super::plan::{Given, Plan, Problem, Seeds, Unplanned, Wanted};
use super::solved::Solved;
use super::store::Store;
use super::termination::runaways;
use super::value::Numeric;
use dyna_core::analysis::{PredicateGraph, Representations};
use dyna_core::program::{Predicate, Rule};

/// The share of the limits that each turn gets. A failed turn costs an eighth of the next.
const TURNS: [u64; 3] = [64, 8, 1];

pub struct Evaluator<N> {
    /// Forward wherever that binds every variable; and then, perhaps, more on demand.
    plans: Vec<Plan<N>>,
    firings: Firings,
}

impl<N: Numeric> Evaluator<N> {
    pub fn new(
        rules: &[&Rule],
        wanted: &Wanted,
        given: Given,
        representations: &Representations,
        firings: Firings,
        store: &mut Store,
    ) -> Result<Evaluator<N>, Failure> {
        let graph = PredicateGraph::of(rules.iter().copied());
        let runaways = runaways(rules, &graph, firings != Firings::Stored);
        let mut problem = Problem {
            rules,
            graph: &graph,
            runaways: &runaways,
            wanted,
            given,
            representations,
            ranges_demands: false,
        };
        let mut first = Plan::new(problem, &Seeds::new(), store);
        if matches!(first, Err(Unplanned::Failed(Failure::Unbound { .. }))) {
            problem.ranges_demands = true;
            first = Plan::new(problem, &Seeds::new(), store).or(first);
        }
        let mut plans = match first {
            Ok(plan) => vec![plan],
            Err(Unplanned::Failed(failure)) => return Err(failure),
            Err(Unplanned::Seed(_)) => unreachable!("there are no seeds"),
        };
        let may_not_end = |&source: &usize| plans[0].may_not_end(source, problem);
        // The more arguments a goal gives, the more conditions can stop it. Those that some reader
        // cannot give are dropped one by one.
        let mut seeds = Seeds::new();
        for head in (0..rules.len()).filter(may_not_end).map(|at| rules[at].head.predicate()) {
            seeds.extend((0..head.arity).map(|position| (head.clone(), position)));
        }
        while !seeds.is_empty() {
            match Plan::new(problem, &seeds, store) {
                Ok(plan) if !plan.has_needs_of(&plans[0]) => plans.push(plan),
                Err(Unplanned::Seed(seed)) if seeds.remove(&seed) => continue,
                _ => {}
            }
            break;
        }
        if firings == Firings::Explained {
            plans.iter_mut().for_each(|plan| plan.add_backward_rules(problem, store));
        }
        Ok(Evaluator { plans, firings })
    }

    /// Whether it has no choice of direction to make.
    pub fn has_one_plan(&self) -> bool {
        self.plans.len() == 1
    }

    /// The wanted predicates that are not printed if it works on demand.
    pub fn left_out_on_demand(&self) -> Vec<Predicate> {
        let partial = self.plans.last().into_iter().flat_map(|plan| &plan.answers.partial);
        partial.map(|(predicate, _)| predicate.clone()).collect()
    }

    /// Evaluates the program with these facts added, and hands the chart to `read`. It adds the
    /// steps that it takes to `steps`.
    pub fn evaluate<T>(
        &self,
        inputs: &[(Predicate, Facts<N>)],
        solved: Option<&dyn Solved>,
        limits: Limits,
        store: &mut Store,
        steps: &mut u64,
        read: impl FnOnce(&mut Chart<N>) -> T,
    ) -> Result<T, Failure> {
        let turns = if self.has_one_plan() { &TURNS[TURNS.len() - 1..] } else { &TURNS[..] };
        let (mut failure, mut work) = (None, 0);
        for (turn, &share) in turns.iter().enumerate() {
            let (memory, most) = (limits.unproven.memory / share, limits.unproven.steps / share);
            let limits = Limits { unproven: Allowance { memory, steps: most }, ..limits };
            // Demand is the more likely to end. If it gives fewer answers, forward has the first try.
            let mut plans: Vec<_> = self.plans.iter().rev().collect();
            if turn == 0 && plans[0].answers.partial.len() > self.plans[0].answers.partial.len() {
                plans.reverse();
            }
            for plan in plans {
                let mut chart = Chart::new(plan, inputs, store, limits, self.firings);
                // A turn that was given up is work that led to nothing.
                (chart.work, chart.solved) = (work, solved);
                let outcome = chart.solve();
                (*steps, work) = (*steps + chart.steps, chart.work);
                match outcome {
                    Ok(()) => return Ok(read(&mut chart)),
                    Err(past @ (Failure::Grows { .. } | Failure::TooLarge { .. })) => {
                        failure = Some(past)
                    }
                    Err(other) => return Err(other),
                }
            }
        }
        Err(failure.expect("there is a plan"))
    }
}
