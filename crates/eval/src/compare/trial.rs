//! Runs both programs on one input, and holds their outputs against each other.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use super::contract::Contract;
use super::exact::Exact;
use super::staging::stage;
use super::usage::Usage;
use crate::chart::{Chart, Firings};
use crate::evaluator::Evaluator;
use crate::facts::{Facts, OUTSIDE};
use crate::fault::Problem;
use crate::limits::{Allowance, Limits};
use crate::plan::Given;
use crate::store::{FALSE, Store, TRUE, TermId, small_integer};
use crate::value::{Numeric, Value};
use crate::{Caution, Failure, Trouble, Wanted};
use dyna_core::program::{Aggregator, Atom, Predicate, Rule, Term};

/// Items and their values.
pub type Input = Vec<(Atom, Term)>;

pub enum Outcome {
    Agree,
    Differ(TermId, [Option<Value<Exact>>; 2]),
    NoOutput,
    /// The first program is not meant for this input: it has a name where a number must be, a
    /// negative weight where there must be none, or a float whose last digits are needed and lost.
    Unfit,
    /// With whether one of the programs did converge.
    Diverges {
        is_lopsided: bool,
    },
    /// With the side on which it did.
    Failed(usize, Failure),
}

pub struct Pair {
    sides: Vec<Side>,
    pub store: Store,
    /// Steps of evaluation so far.
    pub work: u64,
    /// The outputs that were only sampled, and those of which any item was compared.
    pub sampled: BTreeSet<Predicate>,
    pub compared: FxHashSet<Predicate>,
}

struct Side {
    evaluator: Evaluator<Exact>,
    /// For each rule, whether it takes it on trust that its factors are not negative.
    trusts_signs: Vec<bool>,
}

/// What one program made of an input.
struct Results {
    outputs: BTreeMap<TermId, Value<Exact>>,
    partial: Vec<(Predicate, Vec<usize>)>,
    has_negatives: bool,
    is_ill_typed: bool,
    /// Whether that is an error or a miss depends on where a rewrite has put the arithmetic.
    computes_with_names: bool,
    /// A remainder or a bit of a large float depends on the order in which a rewrite adds.
    has_lost_digits: bool,
}

impl Pair {
    /// An error comes with the side that cannot be run.
    pub fn new(contract: &Contract, usage: &Usage) -> Result<Pair, (usize, Failure)> {
        let (mut store, mut sides) = (Store::default(), Vec::new());
        let wanted = Wanted::Sampled(contract.outputs.clone());
        let otherwise = |predicate: &Predicate| {
            usage.inputs.get(predicate).map_or(Aggregator::Or, |input| input.aggregator)
        };
        let given = Given { tables: &[], aggregator: &otherwise, is_solved: &|_| false };
        for (side, rules) in contract.rules.iter().enumerate() {
            let mut plan = |is_staged: bool| {
                let (mut stages, mut trusts_signs) = (Vec::new(), Vec::new());
                for rule in rules {
                    let is_trusting = contract.trusts_signs(side, rule);
                    if is_staged && (is_trusting || !rule.ranks_products()) {
                        stage(rule, &mut stages);
                    } else {
                        stages.push(rule.clone());
                    }
                    trusts_signs.resize(stages.len(), is_trusting);
                }
                let stages: Vec<&Rule> = stages.iter().collect();
                // An exact number must know whether it lies on a cycle, and only stored firings tell.
                Evaluator::new(
                    &stages,
                    &wanted,
                    given,
                    &Default::default(),
                    Firings::Stored,
                    &mut store,
                )
                .map(|evaluator| Side { evaluator, trusts_signs })
            };
            // Stages fix an order, which a rule that is run on demand may not allow.
            sides.push(plan(true).or_else(|_| plan(false)).map_err(|failure| (side, failure))?);
        }
        Ok(Pair { sides, store, work: 0, sampled: BTreeSet::new(), compared: FxHashSet::default() })
    }

    pub fn run(&mut self, contract: &Contract, input: &Input, steps: u64) -> Outcome {
        let store = &mut self.store;
        let given = |(item, value): &(Atom, Term)| match value {
            Term::Number(number) => (store.add_atom(item), Value::Number(Exact::literal(number))),
            _ => (store.add_atom(item), Value::Term(store.add(value))),
        };
        let facts: Vec<_> = input.iter().map(given).collect();
        let mut inputs: Vec<(Predicate, Facts<Exact>)> = Vec::new();
        for ((item, _), &(term, ref value)) in input.iter().zip(&facts) {
            let known = inputs.iter().position(|(own, _)| *own == item.predicate());
            let at = known.unwrap_or(inputs.len());
            if known.is_none() {
                inputs.push((item.predicate(), Facts::default()));
            }
            inputs[at].1.args.extend(self.store.args(term));
            inputs[at].1.values.push((value.clone(), OUTSIDE));
        }
        let whole = Allowance { memory: u64::MAX, steps };
        let limits = Limits {
            whole,
            unproven: whole,
            big_integers: Allowance { steps: steps.saturating_mul(64), ..whole },
            rounds: 500,
            watch: &|_| true,
        };
        let is_signed = input
            .iter()
            .any(|(_, value)| value.as_number().is_some_and(|number| number.value() < 0.0));
        let mut both = Vec::new();
        for (number, side) in self.sides.iter().enumerate() {
            let read = |chart: &mut Chart<Exact>| {
                let mut results = side.results(chart);
                // Whether an endless sum of both signs converges depends on the order of its terms.
                results.has_negatives |= chart.has_summed_a_cycle && is_signed;
                // An output that is also an input has a value even where no rule mentions it.
                for ((item, _), &(term, ref value)) in input.iter().zip(&facts) {
                    if chart.find(term).is_none()
                        && contract.outputs.iter().any(|pattern| pattern.subsumes(item))
                    {
                        results.outputs.insert(term, value.clone());
                    }
                }
                results
            };
            match side.evaluator.evaluate(
                &inputs,
                None,
                limits,
                &mut self.store,
                &mut self.work,
                read,
            ) {
                Ok(results)
                    if results.has_negatives
                        || results.computes_with_names
                        || results.has_lost_digits
                        || (number == 0 && results.is_ill_typed) =>
                {
                    return Outcome::Unfit;
                }
                Ok(results) => both.push(results),
                Err(Failure::Fault { problem, .. })
                    if number == 0 || matches!(problem, Trouble::NotANumber(_)) =>
                {
                    return Outcome::Unfit;
                }
                Err(failure) => return Outcome::Failed(number, failure),
            }
        }
        self.judge(contract, &both[0], &both[1])
    }

    fn judge(&mut self, contract: &Contract, first: &Results, second: &Results) -> Outcome {
        let store = &self.store;
        let partial: Vec<_> = first.partial.iter().chain(&second.partial).collect();
        self.sampled.extend(partial.iter().map(|(predicate, _)| predicate.clone()));
        let diverges = |value: Option<&Value<Exact>>| {
            let fault = value.and_then(Value::fault).and_then(|fault| store.fault(fault));
            fault.is_some_and(|fault| matches!(fault.problem, Problem::Diverges { .. }))
        };
        let (mut agree, mut divergence) = (false, None);
        for &item in BTreeSet::from_iter(first.outputs.keys().chain(second.outputs.keys())) {
            if !partial.is_empty() {
                let predicate = store.predicate(item).expect("it is an item");
                let is_asked = |&need: &usize| {
                    small_integer(store.args(item)[need])
                        .is_some_and(|at| (0..Wanted::SAMPLES).contains(&at.into()))
                };
                if !partial
                    .iter()
                    .all(|(own, needs)| *own != predicate || needs.iter().all(is_asked))
                {
                    continue;
                }
                self.compared.insert(predicate);
            }
            let values = [first, second].map(|results| results.outputs.get(&item));
            match values {
                [Some(_), Some(_)] if values.into_iter().any(diverges) => {
                    divergence = divergence.max(Some(!values.into_iter().all(diverges)));
                }
                [Some(left), Some(right)]
                    if left.fault().is_some()
                        && (right.fault().is_some() || contract.may_skip_errors) => {}
                [Some(left), Some(right)] if is_same(left, right, store) => agree = true,
                _ => return Outcome::Differ(item, values.map(Option::<&_>::cloned)),
            }
        }
        match divergence {
            Some(is_lopsided) => Outcome::Diverges { is_lopsided },
            None if agree => Outcome::Agree,
            None => Outcome::NoOutput,
        }
    }
}

impl Side {
    fn results(&self, chart: &mut Chart<Exact>) -> Results {
        let answers = chart.answers().into_iter().flat_map(|(_, items)| items);
        Results {
            outputs: answers.filter_map(|id| Some((chart.term(id), chart.items.value(id)?.clone()))).collect(),
            partial: chart.plan.answers.partial.clone(),
            has_negatives: chart.negatives.keys().any(|&rule| self.trusts_signs[rule]),
            computes_with_names: chart.faults().any(|fault| matches!(fault.problem, Problem::NotANumber(culprit) if culprit != TRUE && culprit != FALSE)),
            has_lost_digits: chart.cautions.keys().any(|caution| matches!(caution, Caution::LostDigits(_))),
            is_ill_typed: chart.faults().any(|fault| matches!(fault.problem, Problem::NotANumber(_) | Problem::TwoValues(..))),
        }
    }
}

fn is_same(left: &Value<Exact>, right: &Value<Exact>, store: &Store) -> bool {
    match left.as_number(store).zip(right.as_number(store)) {
        Some((left, right)) => left.agrees_with(&right),
        None => left.equals(right, store),
    }
}
