//! Runs both programs on one input.

use rustc_hash::FxHashMap;

use super::contract::Contract;
use super::staging::stage;
use crate::eval::arithmetic::Arithmetic;
use crate::eval::chart::Chart;
use crate::eval::plan::{Conventions, Fact, Plan};
use crate::eval::store::{Store, TermId};
use crate::eval::{Failure, Limits};
use crate::program::{Aggregator, Atom, Number, Rule, Term, limits};

pub type Input = Vec<(TermId, Number)>;

/// For each output item, what each program gives it, and by which aggregator.
pub type Outputs<V> = Vec<(TermId, [Option<(Aggregator, V)>; 2])>;

pub struct Pair<A: Arithmetic> {
    pub arithmetic: A,
    plans: Vec<Plan<A::Value>>,
}

pub fn atom(id: TermId, store: &Store) -> Option<Atom> {
    match store.term(id, &mut { limits::UNIFIED_SIZE })? {
        Term::Compound(atom) => Some(Atom::clone(&atom)),
        _ => None,
    }
}

impl<A: Arithmetic> Pair<A> {
    pub fn new(contract: &Contract, arithmetic: A, store: &mut Store) -> Result<Pair<A>, Failure> {
        let conventions = Conventions::of(&contract.rules[0].iter().collect::<Vec<_>>());
        let mut plans = Vec::new();
        for rules in &contract.rules {
            let mut stages = Vec::new();
            rules.iter().for_each(|rule| stage(rule, &mut stages));
            plans.push(Plan::new(
                &stages.iter().collect::<Vec<&Rule>>(),
                conventions,
                &arithmetic,
                store,
            )?);
        }
        Ok(Pair { arithmetic, plans })
    }

    /// Adds the steps that it takes to `work`.
    pub fn run(
        &self,
        contract: &Contract,
        input: &Input,
        steps: u64,
        store: &mut Store,
        work: &mut u64,
    ) -> Result<Outputs<A::Value>, Failure> {
        let mut outputs: FxHashMap<TermId, [Option<_>; 2]> = FxHashMap::default();
        for (side, plan) in self.plans.iter().enumerate() {
            let fact = |(item, value): &(TermId, Number)| {
                let relation = *plan.relation_ids.get(&atom(*item, store)?.predicate())?;
                Some(Fact {
                    relation,
                    item: *item,
                    value: self.arithmetic.constant(value)?,
                    source: None,
                })
            };
            let facts: Vec<_> = input.iter().filter_map(fact).collect();
            let mut chart = Chart::new(
                plan,
                &self.arithmetic,
                Limits { items: steps, stored_firings: steps, steps, rounds: 2_000 },
            );
            let solved = chart.solve(&facts, store);
            *work += chart.steps;
            solved?;
            let is_output: Vec<_> = plan
                .relations
                .iter()
                .map(|table| contract.outputs.contains_key(&table.predicate))
                .collect();
            for item in chart.items.iter().filter(|item| is_output[item.relation]) {
                let aggregator = plan.relations[item.relation].aggregator;
                outputs.entry(item.term).or_default()[side] =
                    item.value.map(|value| (aggregator, value));
            }
            // An output that is also an input has a value even where no rule mentions it.
            for (item, value) in input {
                let Some(predicate) = atom(*item, store).map(|item| item.predicate()) else {
                    continue;
                };
                if contract.outputs.contains_key(&predicate)
                    && !plan.relation_ids.contains_key(&predicate)
                {
                    let value = self.arithmetic.constant(value);
                    outputs.entry(*item).or_default()[side] =
                        value.map(|value| (contract.aggregator(&predicate), value));
                }
            }
        }
        let mut outputs: Vec<_> = outputs.into_iter().collect();
        outputs
            .retain(|(item, _)| atom(*item, store).is_some_and(|item| contract.is_output(&item)));
        outputs.sort_by_key(|(item, _)| *item);
        Ok(outputs)
    }
}
