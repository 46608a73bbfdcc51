//! A second way to compare a program with its rewrite, for when running them shows nothing: no
//! output is derived, a cycle of constants diverges, or a rule cannot be run as it stands.
//!
//! Each predicate that both have is cut in two. Its readers get random facts, and its rules get a
//! new head, which is an output. `t += 2 * t. t += a(X) * b(Y).` diverges, but
//! `t' += 2 * t. t' += a(X) * b(Y).` does not. Programs that agree on every such step have the same
//! fixed point. The converse fails, after an unfold for one, so a difference here proves nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use dyna_core::program::{Aggregator, Atom, Predicate, Program, Symbol};

/// The predicates that both programs compute, each with its aggregator.
pub fn shared_predicates(programs: [&Program; 2]) -> BTreeMap<Predicate, Aggregator> {
    let [mut shared, others] = programs.map(|program| {
        let computing = program.rules.iter().filter(|rule| !rule.is_ground_fact());
        let heads = computing.map(|rule| {
            (rule.head.predicate(), rule.semiring.aggregator.unwrap_or(Aggregator::Or))
        });
        heads.collect::<BTreeMap<_, _>>()
    });
    shared.retain(|predicate, _| others.contains_key(predicate));
    shared
}

/// Where no output is declared, they are the predicates of the `reference`, and not the helpers.
pub fn cut(
    program: &Program,
    reference: &Program,
    shared: &BTreeMap<Predicate, Aggregator>,
) -> Program {
    let next = |atom: &Atom| Atom {
        name: Symbol::private(&format!("next {}", atom.name)),
        args: atom.args.clone(),
    };
    let mut cut = program.clone();
    for rule in cut.rules.iter_mut().filter(|rule| shared.contains_key(&rule.head.predicate())) {
        *rule = Arc::new(rule.with_head(next(&rule.head)));
    }
    if cut.outputs.is_empty() {
        cut.outputs.extend(reference.rules.iter().map(|rule| rule.head.predicate().pattern()));
    }
    cut.outputs.retain(|pattern| !shared.contains_key(&pattern.predicate()));
    cut.outputs.extend(shared.keys().map(|predicate| next(&predicate.pattern())));
    cut
}
