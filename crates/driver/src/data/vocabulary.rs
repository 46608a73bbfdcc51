//! The names that a file of Dyna uses, and what they show of a table that goes with it.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::places::Places;
use crate::Snapshot;
use crate::table::{Expected, Shape, Values};
use dyna_core::program::{Aggregator, Atom, Predicate, Rule, Symbol, Term};
use dyna_syntax::{Content, DataEntry, Direction, Document, Kind, Span, Usage, tokens, unescaped};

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

    pub fn with_constants<'t>(mut self, constants: impl Iterator<Item = &'t Term>) -> Vocabulary {
        for constant in constants {
            if let Term::Text(text) = constant {
                self.strings.insert(text.clone());
            }
            self.read.extend(constant.as_structure().map(Atom::predicate));
        }
        self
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
    entry: &DataEntry,
    program: &Snapshot,
    places: &mut Places,
    vocabularies: &[&Vocabulary],
    queries: &[Atom],
) -> Option<Expected> {
    let (name, arity) = (&entry.table_name()?, entry.label.as_ref().and_then(|label| label.arity));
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
        let (namings, is_declared) = namings(&program.document, predicate);
        Shape {
            arity: predicate.arity,
            values,
            aggregates,
            is_only_tested: places.is_only_tested(predicate),
            namings,
            is_declared,
            places: places.of_predicate(predicate),
        }
    };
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
        header: entry.header,
        constants,
        strings,
    })
}

/// The variables in the predicate's arguments: those of its declaration, or else those of each use. It also
/// says whether they are declared.
fn namings(document: &Document, predicate: &Predicate) -> (Vec<Vec<String>>, bool) {
    let (mut declared, mut used) = (BTreeSet::new(), BTreeSet::new());
    for statement in document
        .statements()
        .filter(|statement| statement.rule().is_none_or(|rule| rule.var_count() > 0))
    {
        for (name, _, usage) in statement
            .predicates()
            .filter(|(_, own, usage)| *own == predicate && *usage != Usage::Sized)
        {
            let variables = variables_in(&document.text().slice(name.end..statement.span().end));
            if variables.len() == predicate.arity && variables.iter().any(|name| !name.is_empty()) {
                if usage == Usage::Declared { &mut declared } else { &mut used }.insert(variables);
            }
        }
    }
    let is_declared = !declared.is_empty();
    (Vec::from_iter(if is_declared { declared } else { used }), is_declared)
}

/// For each of the arguments that the text starts with, its name if it is a variable.
fn variables_in(text: &str) -> Vec<String> {
    let (mut arguments, mut depth) = (vec![Vec::new()], 0);
    for token in tokens(text) {
        depth += i32::from(token.kind == Kind::Open) - i32::from(token.kind == Kind::Close);
        match (depth, token.kind) {
            (..=0, _) => break,
            (1, Kind::Open) | (_, Kind::Comment) => {}
            (1, Kind::Comma) => arguments.push(Vec::new()),
            _ => arguments.last_mut().expect("there is a first argument").push(token),
        }
    }
    let name = |tokens: &[dyna_syntax::Token]| match tokens {
        [token] if token.kind == Kind::Variable => token.text.trim_start_matches('_').into(),
        _ => String::new(),
    };
    arguments.iter().map(|tokens| name(tokens)).collect()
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
