//! Chooses between running forward and working back from what is wanted.
//!
//! `f(N) = f(N-1) + f(N-2) for N > 1` runs forward for ever, and back from `f(50)` in 50 steps.
//! `d(I) min= d(I-1) + 1 for I <= n` is the other way round. Whether a direction ends cannot be
//! known, so where the rules leave a doubt there are two plans, which take turns under rising limits.

use super::chart::{Chart, Contribution, ItemId};
use super::fault::{self, Fault};
use super::plan::{Fact, Plan, Problem, Seeds, Unplanned, Wanted};
use super::store::{Pattern, Store, TermId, UNBOUND};
use super::value::{Numeric, Value};
use super::{Failure, Limits};
use crate::analysis::{PredicateGraph, may_run_away};
use crate::program::{Aggregator, Predicate, Rule};

/// The share of the limits that each turn gets. A failed turn costs an eighth of the next.
const TURNS: [u64; 3] = [64, 8, 1];

pub struct Evaluator<N> {
    /// Forward wherever that binds every variable; and then, perhaps, more on demand.
    plans: Vec<Plan<N>>,
}

impl<N: Numeric> Evaluator<N> {
    /// `otherwise` gives the aggregator of a predicate whose rules give none.
    pub fn new(
        rules: &[&Rule],
        wanted: &Wanted,
        otherwise: &dyn Fn(&Predicate) -> Aggregator,
        store: &mut Store,
    ) -> Result<Evaluator<N>, Failure> {
        let graph = PredicateGraph::of(rules.iter().copied());
        let problem = Problem { rules, graph: &graph, wanted, otherwise };
        let mut plans = match Plan::new(problem, &Seeds::new(), store) {
            Ok(plan) => vec![plan],
            Err(Unplanned::Failed(failure)) => return Err(failure),
            Err(Unplanned::Seed(_)) => unreachable!("there are no seeds"),
        };
        let is_doubtful = |rule: &&&Rule| {
            let table = &plans[0].relations[plans[0].relation_ids[&rule.head.predicate()]];
            rule.var_count() > 0
                && graph.is_recursive_rule(rule)
                && (!table.needs.is_empty() || may_run_away(rule, &graph))
        };
        // The more arguments a goal gives, the more conditions can stop it. Those that some reader
        // cannot give are dropped one by one.
        let mut seeds = Seeds::new();
        for head in rules.iter().filter(is_doubtful).map(|rule| rule.head.predicate()) {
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
        Ok(Evaluator { plans })
    }

    /// Evaluates the program with these facts added, and hands the chart to `read`. It adds the
    /// steps that it takes to `work`.
    pub fn evaluate<T>(
        &self,
        inputs: &[(TermId, Value<N>)],
        limits: Limits,
        store: &mut Store,
        work: &mut u64,
        read: impl FnOnce(&Chart<N>) -> T,
    ) -> Result<T, Failure> {
        let turns = if self.plans.len() == 1 { &TURNS[TURNS.len() - 1..] } else { &TURNS[..] };
        let mut failure = None;
        for (turn, &share) in turns.iter().enumerate() {
            let (items, stored_firings) = (limits.items / share, limits.stored_firings / share);
            let limits = Limits { items, stored_firings, steps: limits.steps / share, ..limits };
            // Demand is the more likely to end. If it gives fewer answers, forward has the first try.
            let mut plans: Vec<_> = self.plans.iter().rev().collect();
            if turn == 0 && plans[0].answers.partial.len() > self.plans[0].answers.partial.len() {
                plans.reverse();
            }
            for plan in plans {
                let fact = |&(item, value): &(TermId, Value<N>)| {
                    let relation = *plan.relation_ids.get(&store.predicate(item)?)?;
                    Some(Fact { relation, item, value, source: None })
                };
                let facts: Vec<_> = inputs.iter().filter_map(fact).collect();
                let mut chart = Chart::new(plan, store, limits);
                let solved = chart.solve(&facts);
                *work += chart.steps;
                match solved {
                    Ok(()) => return Ok(read(&chart)),
                    Err(grows @ Failure::Grows { .. }) => failure = Some(grows),
                    Err(other) => return Err(other),
                }
            }
        }
        Err(failure.expect("there is a plan"))
    }
}

impl<N: Numeric> Chart<'_, N> {
    /// The wanted items that have a value, each once.
    pub fn answers(&self) -> Vec<(ItemId, Contribution<N>)> {
        let (answers, store) = (&self.plan.answers, self.store());
        let mut patterns = vec![Vec::new(); self.plan.relations.len()];
        answers
            .tables
            .iter()
            .for_each(|(relation, pattern, count)| patterns[*relation].push((pattern, *count)));
        let mut found = Vec::new();
        for (id, item) in (0..).zip(&self.items) {
            let matches = |&(pattern, count): &(&Pattern, usize)| {
                let mut bindings: smallvec::SmallVec<[_; 8]> = smallvec::smallvec![UNBOUND; count];
                pattern.matches(item.term, &mut bindings, store)
            };
            if patterns[item.relation as usize].iter().any(matches) {
                found.push(id);
            } else if answers.probes.contains(&(item.relation as usize)) {
                found.extend(self.find(store.args(item.term)[0]));
            }
        }
        found.sort_unstable();
        found.dedup();
        found.into_iter().filter_map(|id| Some((id, self.items[id as usize].total?))).collect()
    }

    /// The faults that items hold, wanted or not, in the order of the items.
    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        self.items.iter().filter_map(|item| self.store().fault(item.total?.value.fault()?))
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
