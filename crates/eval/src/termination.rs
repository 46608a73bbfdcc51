//! Termination analysis: which rules may keep their recursion from ending, if it is run forward.
//!
//! Taken alone, `after(T,X-1) min= c(T-1,X)` takes both arguments further on each pass. But if `c`
//! has only the keys of an input, the recursion has [bounded tables](dyna_loops), and so an end.

use std::collections::BTreeSet;

use dyna_core::analysis::{PredicateGraph, may_run_away};
use dyna_core::program::Rule;
use dyna_loops::{Data, Given, Plan, Problem};

/// Planning takes a millisecond or so for each.
pub const MOST_RULES_TO_PLAN: usize = 300;

/// Whether each rule may run away. The facts have no say, so that every engine comes to the same answer.
pub fn runaways(rules: &[&Rule], graph: &PredicateGraph, may_plan: bool) -> Vec<bool> {
    let is_suspect = |rule: &&Rule| rule.var_count() > 0 && may_run_away(rule, graph);
    let mut suspects: Vec<_> = rules.iter().map(is_suspect).collect();
    // A comparison's inputs are too small to repay a plan.
    if !may_plan {
        return suspects;
    }
    let component = |index: usize| graph.component(&rules[index].head.predicate());
    let mut components: Vec<_> =
        (0..rules.len()).filter(|&at| suspects[at]).map(component).collect();
    components.sort_unstable();
    components.dedup();
    for own in components.into_iter().take(MOST_RULES_TO_PLAN) {
        let is_member =
            |&at: &usize| Data::stated_value(rules[at]).is_none() && component(at) == own;
        let members: Vec<_> =
            (0..rules.len()).filter(is_member).map(|at| (at, rules[at])).collect();
        if members.len() <= MOST_RULES_TO_PLAN && is_bounded(&members, graph) {
            members.iter().for_each(|&(at, _)| suspects[at] = false);
        }
    }
    suspects
}

/// The rules are those of one recursion.
fn is_bounded(rules: &[(usize, &Rule)], graph: &PredicateGraph) -> bool {
    // Unless some rule starts the recursion, facts do, and they may have any keys.
    let has_start = rules.iter().any(|(_, rule)| !graph.is_recursive_rule(rule));
    let mut predicates = BTreeSet::new();
    for (_, rule) in rules {
        let reads = rule.reads().into_iter();
        let given = reads.filter(|item| !has_start || !graph.is_recursive_read(rule, item));
        predicates.extend(given.map(|item| item.predicate()));
    }
    let given: Vec<_> = predicates.into_iter().map(Given::array).collect();
    // Keys that are sums of values can be far more than demand would ask for.
    Plan::is_bounded_by_keys(Problem {
        rules,
        given: &given,
        outputs: None,
        kept: None,
        is_log: false,
        alphabets: &[],
        representations: &Default::default(),
        plans: &[],
    }) == Ok(true)
}
