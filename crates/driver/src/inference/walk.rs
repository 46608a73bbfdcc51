//! Prepares a gradient that the arrays find by a walk along the best firings, with no rules of its own.
//!
//! ```text
//! d(J) min= d(I) + w(I,J).       total += seed_d(J) * d(J).
//! ```
//!
//! The walk starts at `total`. It pays where a recursion chooses among its firings, since the gradient then comes to few items.

use super::gradient::{SEED, active};
use super::traced::{Predicates, Traced, general_rule, item_in_role, role, value_of};
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{Aggregator, Atom, Factor, Operator, Predicate, Rule, Symbol, Term};

pub struct Walk {
    /// The sum that the gradient is of.
    pub total: Predicate,
    pub by: Vec<Predicate>,
    pub varying: Predicates,
}

/// The program with the rules of the total, which is among its outputs. `None` if a walk would not pay.
pub fn with_a_total(
    traced: &Traced,
    of: &[Atom],
    by: &[Predicate],
    is_seeded: bool,
) -> Option<(Traced, Walk)> {
    let (mut varying, mut out) = (active(traced, by).ok()?, traced.clone());
    if !pays(traced, &varying) || of.iter().any(|pattern| by.contains(&pattern.predicate())) {
        return None;
    }
    let total = role("total", &Predicate { name: Symbol::new("of_the_items"), arity: 0 });
    for pattern in of.iter().filter(|pattern| varying.contains(&pattern.predicate())) {
        let seed = Some(item_in_role(SEED, pattern)).filter(|_| is_seeded);
        let body = Vec::from_iter(seed.into_iter().chain([pattern.clone()]).map(Factor::Item));
        let (source, _) = traced.rules_of(&pattern.predicate()).next()?;
        out.push(source, general_rule(&total.pattern(), Aggregator::Sum, &body));
        out.program.inputs.push(role(SEED, &pattern.predicate()).pattern());
    }
    out.rules_of(&total).next()?;
    varying.insert(total.clone());
    let shown = if is_seeded { &[] } else { of };
    let out = out.needed_by(&[shown, &[total.pattern()]].concat());
    Some((out, Walk { total, by: by.to_vec(), varying }))
}

/// Whether some recursion chooses among its firings, and no sum with a loop of its own lies below that. The rules of the gradient
/// take such a sum as a product of matrices, which is far faster than a walk through its terms.
fn pays(traced: &Traced, varying: &Predicates) -> bool {
    let rules = traced.rules().map(|(_, rule)| rule).filter(|rule| !rule.is_ground_fact());
    let rules = Vec::from_iter(rules.filter(|rule| varying.contains(&rule.head.predicate())));
    let graph = PredicateGraph::of(rules.iter().copied());
    let choices = rules.iter().filter(|rule| graph.is_recursive_rule(rule) && chooses(rule));
    let below = traced.with_all_that_is_read(choices.map(|rule| rule.head.predicate()).collect());
    let can_be_walked = |rule: &&Rule| match rule.semiring.aggregator {
        Some(Aggregator::Min | Aggregator::Max | Aggregator::Only) => true,
        Some(Aggregator::Sum) => {
            !below.contains(&rule.head.predicate())
                || rule.free_variables().all(|var| var < rule.head_var_count())
        }
        _ => false,
    };
    !below.is_empty() && rules.iter().all(can_be_walked)
}

fn chooses(rule: &Rule) -> bool {
    let mut is_a_choice =
        |part: &Term| matches!(part.as_operation(), Some((Operator::Min | Operator::Max, _)));
    rule.semiring.aggregator.is_some_and(Aggregator::ranks) || value_of(rule).any(&mut is_a_choice)
}
