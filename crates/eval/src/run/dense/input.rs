//! Parts a program into its facts and its rules, if both are of the kind that tables suit.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::Wanted;
use crate::chart::Firings;
use crate::evaluator::Evaluator;
use crate::plan::Given;
use crate::store::Store;
use crate::termination::MOST_RULES_TO_PLAN;
use dyna_core::analysis::unbound_variables;
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Predicate, Program, Rows, Rule, Table};
use dyna_loops::{Data, Facts};

pub struct Input<'a> {
    /// The rules that are no facts, each with its index.
    pub rules: Vec<(usize, &'a Rule)>,
    pub data: Data,
}

/// Whether an array of this size is worth having for so many items.
pub fn is_dense(items: usize, cells: f64) -> bool {
    const SPARSEST: f64 = 32.0;
    const SMALL: f64 = 65_536.0;
    cells <= SMALL + SPARSEST * items as f64
}

impl<'a> Input<'a> {
    pub fn of(program: &'a Program, tables: &[&Table], wanted: &Wanted) -> Option<Input<'a>> {
        let (mut rules, mut facts) = (Vec::new(), Vec::new());
        for (index, rule) in program.rules.iter().map(Arc::as_ref).enumerate() {
            match Data::stated_value(rule) {
                Some(value) => facts.push((index, rule, value)),
                None => rules.push((index, rule)),
            }
        }
        if rules.len() > MOST_RULES_TO_PLAN
            || !tables.iter().all(|table| may_be_dense(&table.rows))
            || !runs_forward(&rules, wanted)
        {
            return None;
        }
        let mut first_rules: FxHashMap<Predicate, (usize, Aggregator)> = FxHashMap::default();
        for (index, rule) in &rules {
            let aggregator = rule.semiring.aggregator.unwrap_or(Aggregator::Or);
            first_rules.entry(rule.head.predicate()).or_insert((*index, aggregator));
        }
        let mut data = Data::default();
        let most = facts.len() + tables.iter().map(|table| table.rows.count).sum::<usize>();
        for (count, (index, rule, value)) in facts.into_iter().enumerate() {
            // Shapes only grow, so a large graph shows early on that it is too sparse.
            if count.is_power_of_two() && !data.facts.iter().all(|own| is_dense(most, cells(own))) {
                return None;
            }
            let (predicate, aggregator) = (rule.head.predicate(), rule.semiring.aggregator);
            // The facts are stored first, so under `:=` none may override a rule.
            let overrides = aggregator == Some(Aggregator::Last)
                && first_rules.get(&predicate).is_some_and(|(first, _)| *first < index);
            if overrides || !data.add(&predicate, aggregator, rule.head.args.iter().chain([value]))
            {
                return None;
            }
        }
        for table in tables {
            let predicate = &table.rows.predicate;
            let own = first_rules.get(predicate).map(|(_, aggregator)| *aggregator);
            let own = own.or(data.of(predicate).map(|facts| facts.aggregator));
            let usual = if table.values.is_some() { Aggregator::Only } else { Aggregator::Or };
            let aggregator = own.unwrap_or(usual);
            let takes_its_values = aggregator == usual || aggregator.is_numeric();
            if !takes_its_values || !data.add_table(table, aggregator) {
                return None;
            }
        }
        let are_dense = data.facts.iter().all(|own| is_dense(own.rows().len(), cells(own)));
        if are_dense { Some(Input { rules, data }) } else { None }
    }
}

fn cells(facts: &Facts) -> f64 {
    facts.shape().extents.iter().product()
}

/// A quick test, which spares a large graph the coding of its symbols.
fn may_be_dense(rows: &Rows) -> bool {
    let distinct = |column: usize| {
        let mut is_used = vec![false; rows.terms.len()];
        (0..rows.count).for_each(|row| is_used[rows.row(row)[column] as usize] = true);
        is_used.into_iter().filter(|&own| own).count() as f64
    };
    is_dense(rows.count, (0..rows.predicate.arity).map(distinct).product())
}

/// Whether the general engine would accept the rules, and fire each as often as it can fire. It does
/// not if it works on demand.
fn runs_forward(rules: &[(usize, &Rule)], wanted: &Wanted) -> bool {
    let rules: Vec<_> = rules.iter().map(|(_, rule)| *rule).collect();
    let given = Given { tables: &[], aggregator: &|_| Aggregator::Only };
    rules.iter().all(|rule| unbound_variables(rule).is_empty())
        && Evaluator::<Num>::new(
            &rules,
            wanted,
            given,
            &Default::default(),
            Firings::Streamed,
            &mut Store::default(),
        )
        .is_ok_and(|evaluator| evaluator.has_one_plan())
}
