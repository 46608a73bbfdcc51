//! What two programs are compared on: their inputs, their outputs, and the rules to run.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::sample::constants;
use crate::analysis::{PredicateGraph, Roles, unbound_variables};
use crate::program::{
    Aggregator, Atom, Factor, Number, Predicate, Product, Program, Relation, Rule, Semiring,
    Symbol, Term,
};

/// A table of facts that is longer than this, and the same in both programs, is left out:
/// it is an input, and random inputs take its place.
const LONG_TABLE: usize = 64;

pub struct Contract<'a> {
    programs: [&'a Program; 2],
    roles: [Roles; 2],
    pub rules: [Vec<Rule>; 2],
    /// Each output, with the patterns that were declared for it, if any.
    pub outputs: BTreeMap<Predicate, Vec<&'a Atom>>,
    pub constants: Vec<Term>,
    /// The only values there are, once unbound variables have been made to range over them.
    pub universe: Option<Vec<Term>>,
}

impl<'a> Contract<'a> {
    /// The first program says what the outputs are, where the second does not declare any.
    pub fn between(programs: [&'a Program; 2]) -> Contract<'a> {
        let roles = programs.map(Roles::of);
        let tables = programs.map(|program| {
            let mut tables: FxHashMap<Predicate, Vec<&Rule>> = FxHashMap::default();
            for fact in program.rules.iter().filter(|rule| rule.is_ground_fact()) {
                tables.entry(fact.head.predicate()).or_default().push(fact);
            }
            tables
        });
        let mut shared = tables[0].clone();
        shared.retain(|predicate, facts| {
            facts.len() > LONG_TABLE
                && roles[0].is_open(predicate)
                && tables[1].get(predicate) == Some(facts)
        });
        let is_run =
            |rule: &&Rule| !(rule.is_ground_fact() && shared.contains_key(&rule.head.predicate()));
        let rules = programs.map(|program| {
            program.rules.iter().map(AsRef::as_ref).filter(is_run).cloned().collect::<Vec<_>>()
        });
        let mut outputs: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for pattern in programs.iter().flat_map(|program| &program.outputs) {
            outputs.entry(pattern.predicate()).or_default().push(pattern);
        }
        for head in programs[0]
            .rules
            .iter()
            .map(|rule| rule.head.predicate())
            .filter(|head| roles[0].is_output(head))
        {
            outputs.entry(head).or_default();
        }
        let constants = constants(rules.iter().flatten());
        Contract { programs, roles, rules, outputs, constants, universe: None }
    }

    pub fn is_input(&self, predicate: &Predicate) -> bool {
        self.roles[0].is_open(predicate)
            || (!self.roles[0].is_mentioned(predicate)
                && self.roles[1].is_input(predicate)
                && !self.roles[1].is_data(predicate))
    }

    /// Whether a declaration lets the item be given.
    pub fn admits_input(&self, item: &Atom) -> bool {
        let declared =
            self.programs[0].inputs.iter().filter(|pattern| pattern.same_predicate(item));
        let is_known = |arg| self.universe.as_ref().is_none_or(|universe| universe.contains(arg));
        matches_any(&declared.collect::<Vec<_>>(), item) && item.args.iter().all(is_known)
    }

    pub fn is_output(&self, item: &Atom) -> bool {
        self.outputs.get(&item.predicate()).is_some_and(|patterns| matches_any(patterns, item))
    }

    fn all_rules(&self) -> impl Iterator<Item = &Rule> {
        self.rules.iter().flatten()
    }

    pub fn has_evaluated_arguments(&self) -> bool {
        self.rules
            .iter()
            .zip(&self.roles)
            .any(|(rules, roles)| rules.iter().any(|rule| roles.evaluates_an_argument(rule)))
    }

    pub fn has_recursive_sums(&self) -> bool {
        self.rules.iter().any(|rules| {
            let graph = PredicateGraph::of(rules);
            let is_sum = |rule: &&Rule| rule.semiring.aggregator == Some(Aggregator::Sum);
            rules.iter().filter(is_sum).any(|rule| graph.is_recursive(&rule.head.predicate()))
        })
    }

    /// Such a recursion can have several fixed points, and so no one meaning.
    pub fn recurses_across_aggregators(&self) -> bool {
        self.rules.iter().any(|rules| {
            let (graph, mut first) = (PredicateGraph::of(rules), FxHashMap::default());
            let mut used = rules.iter().filter_map(|rule| {
                Some((graph.component(&rule.head.predicate()), rule.semiring.aggregator?))
            });
            used.any(|(component, aggregator)| {
                *first.entry(component).or_insert(aggregator) != aggregator
            })
        })
    }

    /// The semiring with `max=` or `min=` that inputs must suit, so that a cycle never gains.
    pub fn ranking(&self) -> Option<Semiring> {
        let ranking =
            self.all_rules().filter(|rule| rule.semiring.ranks()).map(|rule| rule.semiring);
        ranking.min_by_key(|semiring| {
            (semiring.product != Some(Product::Times), semiring.product.is_none())
        })
    }

    /// The aggregator with which to write a fact of this input.
    pub fn aggregator(&self, predicate: &Predicate) -> Aggregator {
        let readers = self
            .all_rules()
            .filter(|rule| rule.items().any(|(_, item)| item.predicate() == *predicate));
        let weighted = readers
            .filter_map(|rule| rule.semiring.aggregator)
            .min_by_key(|&used| used == Aggregator::Or);
        self.roles[0].aggregator(predicate).or(weighted).unwrap_or(Aggregator::Sum)
    }

    /// Lets each unbound variable range over a fixed set of values, where no rule can make others.
    pub fn bind_free_variables(&mut self, values: &[Term]) {
        let mut makes_values = self
            .all_rules()
            .flat_map(Rule::conditions)
            .any(|condition| condition.relation == Relation::Is);
        let check =
            &mut |term: &Term| makes_values |= !matches!(term, Term::Var(_)) && !term.is_ground();
        self.all_rules().for_each(|rule| rule.each_argument(check));
        for rules in self.rules.iter_mut().filter(|_| !makes_values) {
            let mut facts = BTreeMap::new();
            for rule in rules.iter_mut() {
                let one = i64::from(rule.semiring.product != Some(Product::Plus));
                let any = |arg| Atom { name: Symbol::new(&format!("\rany{one}")), args: vec![arg] };
                for var in unbound_variables(rule) {
                    rule.body.push(Factor::Item(any(Term::Var(var))));
                    let semiring = Semiring { aggregator: Some(Aggregator::Max), product: None };
                    let fact = |value: &Term| {
                        Rule::new(
                            &any(value.clone()),
                            &[Factor::Weight(Number::integer(one))],
                            semiring,
                            &[],
                        )
                    };
                    facts.entry(one).or_insert_with(|| values.iter().map(fact).collect::<Vec<_>>());
                }
            }
            if !facts.is_empty() {
                self.universe = Some(values.to_vec());
            }
            rules.extend(facts.into_values().flatten());
        }
    }
}

/// With no pattern, everything matches.
fn matches_any(patterns: &[&Atom], item: &Atom) -> bool {
    patterns.is_empty() || patterns.iter().any(|pattern| pattern.subsumes(item))
}
