//! The names that a file of Dyna uses, and what they show of a table that goes with it.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::Snapshot;
use crate::table::{Expected, Shape, Values};
use dyna_core::program::{Aggregator, Atom, Predicate, Rule, Symbol, Term};
use dyna_syntax::{Content, Direction, Document, Span, Usage, unescaped};

#[derive(Default)]
pub struct Vocabulary {
    pub defined: FxHashMap<Predicate, Definition>,
    /// The subgoals and the outputs, and whatever would be read if it had values.
    pub read: FxHashSet<Predicate>,
    inputs: FxHashSet<Predicate>,
    strings: FxHashSet<Symbol>,
    pub obstacle: Option<(usize, String)>,
}

#[derive(Default)]
pub struct Definition {
    pub first_fact: Option<Span>,
    aggregator: Option<Aggregator>,
}

impl Vocabulary {
    pub fn of(document: &Document) -> Vocabulary {
        let mut own = Vocabulary { obstacle: obstacle(document), ..Vocabulary::default() };
        for statement in document.statements() {
            let is_input = matches!(statement.content(), Content::Declaration(Direction::Input, _));
            for (_, predicate, usage) in statement.predicates() {
                let names = match usage {
                    Usage::Head | Usage::Sized => continue,
                    Usage::Declared if is_input => &mut own.inputs,
                    Usage::Declared | Usage::Subgoal | Usage::Argument => &mut own.read,
                };
                if !names.contains(predicate) {
                    names.insert(predicate.clone());
                }
            }
            let Some(rule) = statement.rule() else { continue };
            let definition = own.defined.entry(rule.head.predicate()).or_default();
            definition.aggregator = definition.aggregator.or(rule.semiring.aggregator);
            if definition.first_fact.is_none() && rule.is_ground_fact() {
                definition.first_fact = Some(statement.span());
            }
            rule.each_term(&mut |term| {
                term.each_subterm(&mut |part| {
                    if let Term::Text(text) = part {
                        own.strings.insert(text.clone());
                    }
                });
            });
        }
        own
    }

    fn predicates(&self) -> impl Iterator<Item = &Predicate> {
        self.defined.keys().chain(&self.read).chain(&self.inputs)
    }

    pub fn mentions(&self, predicate: &Predicate) -> bool {
        self.defined.contains_key(predicate)
            || self.read.contains(predicate)
            || self.inputs.contains(predicate)
    }
}

/// The line of the first statement that cannot be run, and why.
pub fn obstacle(document: &Document) -> Option<(usize, String)> {
    document.statements().find_map(|statement| {
        let cause = match statement.content() {
            Content::Unread(_) => statement.mistake()?.message,
            Content::Foreign(foreign) => {
                format!("this rule cannot be run: it has {}", foreign.cause.as_ref()?.construct)
            }
            _ => return None,
        };
        Some((document.text().line_of(statement.span().start) + 1, cause))
    })
}

/// `None` if no predicate has the name. The first vocabulary is that of the program.
pub fn expected(
    name: &Symbol,
    arity: Option<usize>,
    program: &Snapshot,
    vocabularies: &[&Vocabulary],
    queries: &[Atom],
) -> Option<Expected> {
    let queried: Vec<_> = queries.iter().map(Atom::predicate).collect();
    let all = vocabularies.iter().flat_map(|own| own.predicates()).chain(&queried);
    let predicates: BTreeSet<_> = all
        .filter(|own| own.name == *name && arity.is_none_or(|arity| arity == own.arity))
        .collect();
    if predicates.is_empty() {
        return None;
    }
    let rules = || program.program().rules.iter().filter(|rule| !rule.is_ground_fact());
    let shape = |predicate: &Predicate| {
        let aggregator = vocabularies.iter().find_map(|own| own.defined.get(predicate)?.aggregator);
        let aggregates = aggregator.is_some_and(Aggregator::is_numeric);
        let values = match aggregator {
            Some(Aggregator::Or) => Values::None,
            _ if aggregates || rules().any(|rule| computes_with(rule, predicate)) => {
                Values::Numbers
            }
            _ => Values::Any,
        };
        Shape { arity: predicate.arity, values, aggregates }
    };
    let mut variables = BTreeSet::new();
    for rule in rules() {
        for item in rule.reads().into_iter().chain([&rule.head]).filter(|item| item.name == *name) {
            item.each_var(&mut |var| _ = variables.insert(rule.names[var].to_string()));
        }
    }
    let mut strings = BTreeMap::new();
    for string in vocabularies.iter().flat_map(|own| &own.strings) {
        let constant = Predicate { name: unescaped(string.as_str()), arity: 0 };
        if !vocabularies
            .iter()
            .any(|own| own.read.contains(&constant) && !program.roles().has_value(&constant))
        {
            strings.insert(constant.name.to_string(), string.clone());
        }
    }
    let is_constant = |own: &&Predicate| own.arity == 0 && !program.roles().has_value(own);
    let constants =
        vocabularies[0].read.iter().filter(is_constant).map(|own| own.name.to_string()).collect();
    Some(Expected {
        name: name.clone(),
        shapes: predicates.into_iter().map(shape).collect(),
        variables,
        constants,
        strings,
    })
}

fn computes_with(rule: &Rule, predicate: &Predicate) -> bool {
    let is_own = |term: &Term| matches!(term, Term::Item(item) if item.predicate() == *predicate);
    let multiplies = rule.aggregates_with(Aggregator::Sum)
        || (!rule.semiring.is_boolean() && rule.operands().count() > 1);
    let mut found = multiplies && rule.operands().any(|operand| is_own(&operand.to_term()));
    rule.each_term(&mut |term| {
        found |= term.any(&mut |part| part.is_arithmetic() && part.parts().iter().any(is_own));
    });
    found
}
