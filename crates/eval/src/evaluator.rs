//! Chooses between running forward and working back from what is wanted.
//!
//! `f(N) = f(N-1) + f(N-2) for N > 1` runs forward for ever, and back from `f(50)` in 50 steps.
//! `d(I) min= d(I-1) + 1 for I <= n` is the other way round. Whether a direction ends cannot be
//! known, so where the rules leave a doubt there are two plans, which take turns under rising limits.

use super::Failure;
use super::chart::{Chart, Firings, ItemId};
use super::doubt::runaways;
use super::facts::Facts;
use super::fault::{self, Fault};
use super::limits::{Allowance, Limits};
use super::plan::{Plan, Problem, Seeds, Unplanned, Wanted};
use super::store::{Store, TermId, UNBOUND};
use super::value::Numeric;
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{Aggregator, Predicate, Rule};

/// The share of the limits that each turn gets. A failed turn costs an eighth of the next.
const TURNS: [u64; 3] = [64, 8, 1];

pub struct Evaluator<N> {
    /// Forward wherever that binds every variable; and then, perhaps, more on demand.
    plans: Vec<Plan<N>>,
    firings: Firings,
}

/// What is known beforehand of the facts from outside the program.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    /// Each with the arguments of its facts. It is kept even if no rule mentions it.
    pub tables: &'a [(&'a Predicate, &'a [TermId])],
    /// The aggregator of a predicate whose rules give none.
    pub aggregator: &'a dyn Fn(&Predicate) -> Aggregator,
}

impl<N: Numeric> Evaluator<N> {
    pub fn new(
        rules: &[&Rule],
        wanted: &Wanted,
        given: Given,
        firings: Firings,
        store: &mut Store,
    ) -> Result<Evaluator<N>, Failure> {
        let graph = PredicateGraph::of(rules.iter().copied());
        let runaways = runaways(rules, &graph, firings);
        let problem = Problem { rules, graph: &graph, runaways: &runaways, wanted, given };
        let mut plans = match Plan::new(problem, &Seeds::new(), store) {
            Ok(plan) => vec![plan],
            Err(Unplanned::Failed(failure)) => return Err(failure),
            Err(Unplanned::Seed(_)) => unreachable!("there are no seeds"),
        };
        let is_doubtful = |&source: &usize| plans[0].is_doubtful(source, problem);
        // The more arguments a goal gives, the more conditions can stop it. Those that some reader
        // cannot give are dropped one by one.
        let mut seeds = Seeds::new();
        for head in (0..rules.len()).filter(is_doubtful).map(|at| rules[at].head.predicate()) {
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
        Ok(Evaluator { plans, firings })
    }

    /// Whether it has no choice of direction to make.
    pub fn has_one_plan(&self) -> bool {
        self.plans.len() == 1
    }

    pub fn prepare_to_explain(&mut self, rules: &[&Rule], given: Given, store: &mut Store) {
        self.plans.iter_mut().for_each(|plan| plan.add_backward_rules(rules, given, store));
    }

    /// Evaluates the program with these facts added, and hands the chart to `read`. It adds the
    /// steps that it takes to `steps`.
    pub fn evaluate<T>(
        &self,
        inputs: &[(Predicate, Facts<N>)],
        limits: Limits,
        store: &mut Store,
        steps: &mut u64,
        read: impl FnOnce(&mut Chart<N>) -> T,
    ) -> Result<T, Failure> {
        let turns = if self.has_one_plan() { &TURNS[TURNS.len() - 1..] } else { &TURNS[..] };
        let (mut failure, mut work) = (None, 0);
        for (turn, &share) in turns.iter().enumerate() {
            let (memory, most) = (limits.doubtful.memory / share, limits.doubtful.steps / share);
            let limits = Limits { doubtful: Allowance { memory, steps: most }, ..limits };
            // Demand is the more likely to end. If it gives fewer answers, forward has the first try.
            let mut plans: Vec<_> = self.plans.iter().rev().collect();
            if turn == 0 && plans[0].answers.partial.len() > self.plans[0].answers.partial.len() {
                plans.reverse();
            }
            for plan in plans {
                let mut chart = Chart::new(plan, inputs, store, limits, self.firings);
                // A turn that was given up is work that led to nothing.
                chart.work = work;
                let solved = chart.solve();
                (*steps, work) = (*steps + chart.steps, chart.work);
                match solved {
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

impl<N: Numeric> Chart<'_, N> {
    /// The wanted items that have a value, each once, by relation.
    pub fn answers(&self) -> Vec<(usize, Vec<ItemId>)> {
        let (answers, store) = (&self.plan.answers, self.store());
        let mut found = vec![Vec::new(); self.plan.relations.len()];
        for (relation, patterns, variables) in &answers.tables {
            let mut bindings = vec![UNBOUND; *variables];
            found[*relation].extend(self.items.of(*relation).iter().filter(|&&item| {
                bindings.fill(UNBOUND);
                let mut pairs = patterns.iter().zip(self.items.args(item));
                pairs.all(|(pattern, &arg)| pattern.matches(arg, &mut bindings, store))
            }));
        }
        for &probe in answers.probes.iter().flat_map(|&probes| self.items.of(probes)) {
            if let Some(item) = self.find(self.items.args(probe)[0]) {
                found[self.items[item].relation as usize].push(item);
            }
        }
        for items in &mut found {
            items.sort_unstable();
            items.dedup();
            items.retain(|&item| self.items[item].total.is_some());
        }
        found.into_iter().enumerate().filter(|(_, items)| !items.is_empty()).collect()
    }

    /// The faults that items hold, wanted or not, in the order of the items.
    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        let items = self.items.iter().take_while(|_| self.store().has_faults());
        items.filter_map(|item| self.store().fault(item.total?.value.fault()?))
    }

    /// Two values under `=` are wrong whatever reads them, since a reader may have used the first.
    pub fn contradiction(&self) -> Option<Fault> {
        self.faults().find(|fault| matches!(fault.problem, fault::Problem::TwoValues(..)))
    }

    /// For a fault that an item holds.
    pub fn explain(&self, fault: Fault) -> Failure {
        fault.failure(self.store(), || unreachable!("a fault is blamed before an item holds it"))
    }
}
