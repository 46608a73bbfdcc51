//! How the rules use the values of each table, which decides what `solve` makes of an input.

use super::module::Module;
use crate::{Expression, Sort, TableId};
use dyna_core::program::{Combiner, Factor, Operator, Product};

pub struct Usage {
    /// For each table, whether its values reach a product, where zero times infinity would give NaN and so lose a firing.
    pub is_multiplied: Vec<bool>,
    /// For each table, whether it is a factor under `+`, where a true item counts as 0.
    is_cost: Vec<bool>,
    /// For each table, whether it is a factor under `*`, where a true item counts as 1. Under either, a false one stops a firing.
    is_weight: Vec<bool>,
    /// For each table, whether it is in a condition or a formula, where a false item is 0.
    is_tested: Vec<bool>,
}

impl Usage {
    pub fn of(module: &Module) -> Usage {
        let plan = module.plan;
        let [is_multiplied, is_cost, is_weight, is_tested] =
            std::array::from_fn(|_| vec![false; plan.tables.len()]);
        let mut usage = Usage { is_multiplied, is_cost, is_weight, is_tested };
        let nests = plan.nests();
        for nest in &nests {
            let rule = &module.program.rules[nest.rule];
            let is_plus = rule.semiring.product_or_usual() == Product::Plus;
            for factor in &rule.body {
                let mut skipped = 0;
                if let Factor::Item(item) = factor
                    && plan.tables[plan.ids[&item.predicate()]].value == Sort::Number
                    && !rule.semiring.is_boolean()
                {
                    let roles = if is_plus { &mut usage.is_cost } else { &mut usage.is_weight };
                    (roles[plan.ids[&item.predicate()]], skipped) = (true, 1);
                }
                let mut reads = Vec::new();
                factor.each_read(&mut |item| reads.push(plan.ids[&item.predicate()]));
                reads[skipped..].iter().for_each(|&id| usage.is_tested[id] = true);
            }
        }
        while let Some(id) = nests.iter().find_map(|nest| {
            let table = &plan.tables[nest.table];
            // Logarithms are multiplied by adding them.
            let times = if table.is_log { Operator::Add } else { Operator::Multiply };
            let is_product = usage.is_multiplied[nest.table]
                || (table.is_log && table.combiner == Combiner::Apply(times));
            let is_multiplied = |read: usize| {
                let multiplies = &mut |part: &Expression| {
                    part.operator()
                        .is_some_and(|operator| operator == times || operator == Operator::Multiply)
                        && part.uses(read)
                        && part.operands().iter().all(|factor| {
                            factor.as_constant().is_none_or(|constant| constant == 0.0)
                        })
                };
                is_product && nest.value.uses(read)
                    || nest.expressions().any(|expression| expression.any(multiplies))
            };
            let reads = (0..nest.reads.len()).filter(|&read| is_multiplied(read));
            reads.map(|read| nest.reads[read].table).find(|&id| !usage.is_multiplied[id])
        }) {
            usage.is_multiplied[id] = true;
        }
        usage
    }

    /// The call that turns the input into floats.
    pub fn conversion(&self, id: TableId, arguments: &str) -> String {
        match (self.is_cost[id], self.is_weight[id], self.is_tested[id]) {
            (true, false, false) => format!("_array({arguments}, true=0.0)"),
            (true, ..) => format!("_array({arguments}, true=None)"),
            (false, false, true) => format!("_array({arguments}, false=0.0)"),
            (false, ..) => format!("_array({arguments})"),
        }
    }
}
