//! Parts a program into its facts and its rules, if both are of the kind that tables suit.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::lists::Column;
use crate::termination::MOST_RULES_TO_PLAN;
use crate::{Cause, Fallback};
use dyna_core::program::{Aggregator, Array, Predicate, Program, Rows, Rule, Table, Term};
use dyna_loops::{Data, Facts, Kind};

/// A recursion with no more facts than this has them as rules, so that its table can have a window.
const FEW_FACTS: usize = 8;

pub struct Input<'a> {
    /// The rules that are no facts, each with its index.
    pub rules: Vec<(usize, &'a Rule)>,
    pub data: Data,
    pub arrays: &'a [&'a Array],
    /// For each predicate of the data, the indices of its facts in the program. Rows of tables come after those.
    pub stated: FxHashMap<Predicate, Vec<usize>>,
}

/// Whether an array of this size is worth having for so many items.
pub fn is_dense(items: usize, cells: f64) -> bool {
    const SPARSEST: f64 = 32.0;
    const SMALL: f64 = 65_536.0;
    cells <= SMALL + SPARSEST * items as f64
}

impl<'a> Input<'a> {
    /// Each pattern that is wanted may get a rule of its own, after those of the program.
    pub fn rule_count(&self, program: &Program) -> usize {
        self.rules.last().map_or(0, |(index, _)| index + 1).max(program.rules.len())
    }

    pub fn array(&self, predicate: &Predicate) -> Option<&Array> {
        self.arrays.iter().copied().find(|array| array.predicate == *predicate)
    }

    pub fn of(
        program: &'a Program,
        tables: &[&Table],
        arrays: &'a [&'a Array],
        columns: &[Column],
    ) -> Result<Input<'a>, Fallback> {
        let (mut rules, mut facts, truth) = (Vec::new(), Vec::new(), Term::truth(true));
        for (index, rule) in program.rules.iter().map(Arc::as_ref).enumerate() {
            match Data::stated_value(rule).or(if is_bare_fact(rule) { Some(&truth) } else { None })
            {
                Some(value) => facts.push((index, rule, value)),
                None => rules.push((index, rule)),
            }
        }
        if rules.len() > MOST_RULES_TO_PLAN {
            return Err(Cause::ManyRules(MOST_RULES_TO_PLAN).at(None));
        }
        let sparse = |predicate: &Predicate| Err(Cause::SparseFacts(predicate.clone()).at(None));
        if let Some(table) = tables.iter().find(|table| !may_be_dense(&table.rows)) {
            return sparse(&table.rows.predicate);
        }
        let mut first_rules: FxHashMap<Predicate, (usize, Aggregator)> = FxHashMap::default();
        for (index, rule) in &rules {
            let aggregator = rule.semiring.aggregator.unwrap_or(Aggregator::Or);
            first_rules.entry(rule.head.predicate()).or_insert((*index, aggregator));
        }
        let mut base_cases: FxHashMap<Predicate, usize> = FxHashMap::default();
        for predicate in facts
            .iter()
            .map(|(_, fact, _)| fact.head.predicate())
            .filter(|predicate| first_rules.contains_key(predicate))
        {
            *base_cases.entry(predicate).or_default() += 1;
        }
        base_cases.retain(|predicate, count| {
            *count <= FEW_FACTS && tables.iter().all(|table| table.rows.predicate != *predicate)
        });
        if !base_cases.is_empty() {
            let few = facts
                .extract_if(.., |(_, fact, _)| base_cases.contains_key(&fact.head.predicate()));
            rules.extend(few.map(|(index, fact, _)| (index, fact)));
            rules.sort_by_key(|(index, _)| *index);
        }
        let (mut data, mut stated) = (Data::default(), FxHashMap::<_, Vec<_>>::default());
        let most = facts.len() + tables.iter().map(|table| table.rows.count).sum::<usize>();
        for (count, (index, rule, value)) in facts.into_iter().enumerate() {
            // Shapes only grow, so a large graph shows early on that it is too sparse.
            if count.is_power_of_two()
                && let Some(facts) = data.facts.iter().find(|facts| !is_dense(most, cells(facts)))
            {
                return sparse(&facts.predicate);
            }
            let (predicate, aggregator) = (rule.head.predicate(), rule.semiring.aggregator);
            // The facts are stored first, so under `:=` none may override a rule.
            let overrides = aggregator == Some(Aggregator::Last)
                && first_rules.get(&predicate).is_some_and(|(first, _)| *first < index);
            if overrides || !data.add(&predicate, aggregator, rule.head.args.iter().chain([value]))
            {
                return Err(Cause::UnfitFacts(predicate).at(Some(index)));
            }
            stated.entry(predicate).or_default().push(index);
        }
        for table in tables {
            let predicate = &table.rows.predicate;
            let own = first_rules.get(predicate).map(|(_, aggregator)| *aggregator);
            let own = own.or(data.of(predicate).map(|facts| facts.aggregator));
            let usual = if table.values.is_some() { Aggregator::Only } else { Aggregator::Or };
            let aggregator = own.unwrap_or(usual);
            let takes_its_values = aggregator == usual || aggregator.is_numeric();
            if !takes_its_values || !data.add_table(table, aggregator) {
                return Err(Cause::UnfitFacts(predicate.clone()).at(None));
            }
        }
        for Column { predicate, table, rows, index } in columns {
            if !data.add_column(predicate, table, rows, *index) {
                return Err(Cause::UnfitFacts(table.rows.predicate.clone()).at(None));
            }
        }
        match data.facts.iter().find(|facts| !is_dense(facts.rows().len(), cells(facts))) {
            Some(facts) => sparse(&facts.predicate),
            None => Ok(Input { rules, data, arrays, stated }),
        }
    }
}

/// As `edge(a,b).` is.
pub fn is_bare_fact(rule: &Rule) -> bool {
    rule.body.is_empty()
        && rule.semiring.aggregator.is_none()
        && rule.head.args.iter().all(|arg| Kind::of(arg).is_some())
}

fn cells(facts: &Facts) -> f64 {
    facts.shape().extents.iter().product()
}

/// A quick test, which spares a large graph the coding of its symbols.
pub fn may_be_dense(rows: &Rows) -> bool {
    let distinct = |column: usize| {
        let mut is_used = vec![false; rows.terms.len()];
        (0..rows.count).for_each(|row| is_used[rows.row(row)[column] as usize] = true);
        is_used.into_iter().filter(|&own| own).count() as f64
    };
    is_dense(rows.count, (0..rows.predicate.arity).map(distinct).product())
}
