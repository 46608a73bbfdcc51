//! Leaves out the rules that wait for a test which the data fails, so that they do not keep the others off the arrays.
//!
//! ```text
//! coin_unfit :- true for coin(I) < 1.
//! w(I+1,S+C*coin(I)) += w(I,S) for coin_unfit, 0 <= C <= x.          never fires if every coin is at least 1
//! ```

use std::sync::Arc;

use super::numbers::{Engine, probe};
use crate::Settings;
use crate::termination::MOST_RULES_TO_PLAN;
use dyna_core::program::{Atom, Program, Rule, Semiring, Symbol, Table, Term};

/// The program with a stand-in for each such rule, and the indices of those rules. `None` if there is no such rule.
pub fn without_idle_rules(
    program: &Program,
    tables: &[&Table],
    settings: &Settings,
    engine: Engine,
) -> Option<(Program, Vec<usize>)> {
    let rules: Vec<_> = program
        .rules
        .iter()
        .enumerate()
        .filter(|(_, rule)| !rule.is_ground_fact())
        .take(MOST_RULES_TO_PLAN + 1)
        .collect();
    let rules_of = |item: &Atom| {
        Vec::from_iter(rules.iter().filter(|(_, rule)| rule.head.same_predicate(item)))
    };
    let is_a_flag = |item: &&Atom| {
        let tests_the_data = |rule: &Rule| {
            rule.semiring.is_boolean()
                && rule.reads().into_iter().all(|read| rules_of(read).is_empty())
        };
        let own = rules_of(item);
        !own.is_empty() && own.iter().all(|(_, rule)| tests_the_data(rule))
    };
    let (mut idle, mut outcomes) = (Vec::new(), Vec::<(&Atom, bool)>::new());
    for &(index, rule) in rules.iter().filter(|_| rules.len() <= MOST_RULES_TO_PLAN) {
        // A predicate without rules would be taken for an input.
        let has_another_rule = || {
            rules_of(&rule.head).iter().any(|(other, _)| *other != index && !idle.contains(other))
        };
        let Some(flag) = rule.flags().find(is_a_flag).filter(|_| has_another_rule()) else {
            continue;
        };
        if outcomes.iter().all(|(known, _)| *known != flag) {
            let run = probe(&Term::item(flag.clone()), program, tables, settings, engine);
            outcomes.push((
                flag,
                run.is_ok_and(|run| run.outputs.iter().all(|output| output.values.is_empty())),
            ));
        }
        if outcomes.contains(&(flag, true)) {
            idle.push(index);
        }
    }
    if idle.is_empty() {
        return None;
    }
    let mut program = program.clone();
    idle.iter().for_each(|&index| program.rules[index] = stand_in());
    Some((program, idle))
}

/// A fact that nothing reads. It holds the place of a rule, so that the others keep their indices.
pub fn stand_in() -> Arc<Rule> {
    Arc::new(Rule::new(
        &Atom { name: Symbol::private("unused"), args: Vec::new() },
        &[],
        Semiring::BOOLEAN,
        &[],
    ))
}
