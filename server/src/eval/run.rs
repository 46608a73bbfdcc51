//! Runs a program on its own facts, in floating point.

use std::sync::Arc;

use super::chart::Chart;
use super::datum::DEEPEST;
use super::evaluator::Evaluator;
use super::store::Store;
use super::value::Value;
use super::{Datum, Failure, Limits, Wanted};
use crate::analysis::Roles;
use crate::program::{Aggregator, Atom, Predicate, Program, Rule, Term, limits};

pub struct Run {
    /// The wanted items that have a value, in order.
    pub items: Vec<(Atom, Aggregator, Datum)>,
    /// For each rule, the number of ways in which it fired.
    pub firings: Vec<u64>,
    /// The predicates that were left out, since they are computed only on demand.
    pub on_demand: Vec<Predicate>,
    /// The first error among the items that nothing wanted depends on.
    pub idle_fault: Option<Failure>,
    /// Each rule with `max=` or `min=` over `*` that had a negative factor, and an item for which.
    pub negatives: Vec<(usize, String)>,
}

const LIMITS: Limits = Limits {
    items: 5_000_000,
    stored_firings: 50_000_000,
    steps: 2_000_000_000,
    rounds: 2_000_000,
};
/// Subterms in all the items of a result.
const RESULT_SIZE: usize = 10_000 * limits::NESTING;

pub fn run(program: &Program, wanted: &Wanted) -> Result<Run, Failure> {
    let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
    let roles = Roles::of(program);
    for (rule, written) in rules.iter().enumerate() {
        if let Some(builtin) = roles.unknown_builtin(written) {
            return Err(Failure::Builtin { rule, builtin });
        }
    }
    let mut store = Store::default();
    let evaluator = Evaluator::<f64>::new(&rules, wanted, &|_| Aggregator::Or, &mut store)?;
    evaluator.evaluate(&[], LIMITS, &mut store, &mut 0, |chart| results(chart, program))?
}

fn results(chart: &Chart<f64>, program: &Program) -> Result<Run, Failure> {
    require_integers(chart, program)?;
    let (store, mut answers) = (chart.store(), chart.answers());
    let term = |id: u32| chart.items[id as usize].term;
    answers.sort_by(|(left, _), (right, _)| store.order(term(*left), term(*right)));
    let wanted_fault = answers.iter().find_map(|(_, total)| store.fault(total.value.fault()?));
    if let Some(fault) = chart.contradiction().or(wanted_fault) {
        return Err(chart.explain(fault));
    }
    let (mut items, mut room) = (Vec::new(), RESULT_SIZE);
    for (id, total) in answers {
        let table = &chart.plan.relations[chart.items[id as usize].relation as usize];
        // A bare fact among facts with a number shows the one that it counts as.
        let value = match total.value.as_truth() {
            Some(_) if table.aggregator.is_numeric() => {
                Value::Number((table.aggregator != Aggregator::Min).into())
            }
            _ => total.value,
        };
        let item = Some(term(id))
            .filter(|&item| store.depth(item) <= DEEPEST)
            .and_then(|item| store.term(item, &mut room));
        let (Some(Term::Compound(atom)), Some(datum)) = (item, Datum::of(value, store, &mut room))
        else {
            let predicate = table.predicate.clone();
            return Err(Failure::Grows { predicate, limit: RESULT_SIZE as u64, unit: "subterms" });
        };
        items.push((Arc::unwrap_or_clone(atom), table.aggregator, datum));
    }
    let mut negatives: Vec<_> =
        chart.negatives.iter().map(|(&rule, &item)| (rule, store.shown(item))).collect();
    negatives.sort();
    Ok(Run {
        items,
        firings: chart.firings[..program.rules.len()].to_vec(),
        on_demand: chart
            .plan
            .answers
            .partial
            .iter()
            .map(|(predicate, _)| predicate.clone())
            .collect(),
        idle_fault: chart.faults().next().map(|fault| chart.explain(fault)),
        negatives,
    })
}

fn require_integers(chart: &Chart<f64>, program: &Program) -> Result<(), Failure> {
    let mut declared = vec![Vec::new(); chart.plan.relations.len()];
    for (predicate, index) in &program.integers {
        if let Some(&relation) = chart.plan.relation_ids.get(predicate) {
            declared[relation].push(*index);
        }
    }
    let store = chart.store();
    for item in &chart.items {
        let is_integer = |index: usize| {
            store.number(store.args(item.term)[index]).is_some_and(|number| number.fract() == 0.0)
        };
        if let Some(&index) =
            declared[item.relation as usize].iter().find(|&&index| !is_integer(index))
            && let Some(total) = item.total
        {
            let (rule, item) = (total.rule as usize, store.shown(item.term));
            return Err(Failure::NotAnInteger { rule, item, argument: index + 1 });
        }
    }
    Ok(())
}
