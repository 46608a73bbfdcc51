//! What two programs are compared on: their inputs, their outputs, and the rules to run.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use dyna_core::analysis::{PredicateGraph, Roles, unbound_variables};
use dyna_core::program::{
    Aggregator, Atom, Factor, Predicate, Product, Program, Rule, Semiring, Symbol, Term,
};

/// An input's table of facts that is longer than this, and the same in both programs, is left out.
const LONG_TABLE: usize = 64;

pub struct Contract<'a> {
    pub programs: [&'a Program; 2],
    pub roles: [Roles; 2],
    pub rules: [Vec<Rule>; 2],
    /// The facts that are left out of `rules`, so that random inputs can take their place.
    pub own_facts: Vec<(Atom, Term)>,
    pub outputs: Vec<Atom>,
    /// Inputs that stand in for predicates with these aggregators, which have been cut.
    pub cut: BTreeMap<Predicate, Aggregator>,
    /// The only values there are, once unbound variables have been made to range over them.
    pub universe: Option<Vec<Term>>,
    /// The second may give a value where the first gives an error: a rewrite that only asks
    /// whether an item has a value no longer meets an error in it.
    pub may_skip_errors: bool,
}

/// The value, when the rule is a fact with nothing to compute.
fn plain_value(rule: &Rule) -> Option<Term> {
    let value = match &rule.body[..] {
        [] => Term::truth(true),
        [Factor::Value(value)] if value.is_constant() => value.clone(),
        _ => return None,
    };
    if rule.head.args.iter().all(Term::is_constant) { Some(value) } else { None }
}

impl<'a> Contract<'a> {
    /// The first program says what the outputs are, where the second does not declare any.
    pub fn between(programs: [&'a Program; 2]) -> Contract<'a> {
        let roles = programs.map(Roles::of);
        let tables = programs.map(|program| {
            let mut tables: FxHashMap<Predicate, Vec<&Rule>> = FxHashMap::default();
            for fact in program.rules.iter().filter(|rule| plain_value(rule).is_some()) {
                tables.entry(fact.head.predicate()).or_default().push(fact);
            }
            tables
        });
        let mut shared = tables[0].clone();
        // Nothing can be added to a fact with `=`, so it can only be replaced.
        shared.retain(|predicate, facts| {
            (facts.len() > LONG_TABLE || !facts[0].semiring.is_foldable())
                && roles[0].is_open(predicate)
                && tables[1].get(predicate) == Some(facts)
        });
        let left_out = |rule: &Rule| {
            if shared.contains_key(&rule.head.predicate()) { plain_value(rule) } else { None }
        };
        let rules = programs.map(|program| {
            let run = program.rules.iter().filter(|rule| left_out(rule).is_none());
            run.map(|rule| Rule::clone(rule)).collect::<Vec<_>>()
        });
        let own_facts =
            programs[0].rules.iter().filter_map(|rule| Some((rule.head.clone(), left_out(rule)?)));
        let own_facts = own_facts.collect();
        let mut outputs: Vec<_> =
            programs.iter().flat_map(|program| &program.outputs).cloned().collect();
        let mut known: FxHashSet<_> = programs[0].outputs.iter().map(Atom::predicate).collect();
        for head in programs[0].rules.iter().map(|rule| rule.head.predicate()) {
            if roles[0].is_output(&head) && known.insert(head.clone()) {
                outputs.push(head.pattern());
            }
        }
        let mut seen = FxHashSet::default();
        outputs.retain(|pattern| seen.insert(pattern.clone()));
        Contract {
            programs,
            roles,
            rules,
            own_facts,
            outputs,
            cut: BTreeMap::new(),
            universe: None,
            may_skip_errors: false,
        }
    }

    pub fn is_input(&self, predicate: &Predicate) -> bool {
        self.roles[0].is_open(predicate)
            || (!self.roles[0].is_mentioned(predicate)
                && self.roles[1].is_input(predicate)
                && !self.roles[1].is_data(predicate))
    }

    /// Whether the declarations let the item be given.
    pub fn admits_input(&self, item: &Atom) -> bool {
        let mut declared = self.programs[0]
            .inputs
            .iter()
            .filter(|pattern| pattern.same_predicate(item))
            .peekable();
        let is_allowed = |(index, arg): (usize, &Term)| {
            let is_whole = arg.as_number().is_some_and(|number| number.value().fract() == 0.0);
            let must_be_whole = || {
                self.programs.iter().any(|own| own.integers.contains(&(item.predicate(), index)))
            };
            (is_whole || !must_be_whole())
                && self.universe.as_ref().is_none_or(|universe| universe.contains(arg))
        };
        (declared.peek().is_none() || declared.any(|pattern| pattern.subsumes(item)))
            && item.args.iter().enumerate().all(is_allowed)
    }

    pub fn all_rules(&self) -> impl Iterator<Item = &Rule> {
        self.rules.iter().flatten()
    }

    pub fn has_same_rules_for(&self, predicate: &Predicate) -> bool {
        let [first, second] = self
            .rules
            .each_ref()
            .map(|rules| rules.iter().filter(|rule| rule.head.predicate() == *predicate));
        first.eq(second)
    }

    /// Whether the rule takes it on trust that its factors are not negative.
    pub fn trusts_signs(&self, side: usize, rule: &Rule) -> bool {
        rule.ranks_products() && self.roles[side].signs().negative_factor(rule).is_none()
    }

    /// Such a recursion can have several fixed points, and so no one meaning. Booleans are no
    /// trouble, since they only say which items there are.
    pub fn recurses_across_aggregators(&self) -> bool {
        self.rules.iter().any(|rules| {
            let (graph, mut first) = (PredicateGraph::of(rules), FxHashMap::default());
            let mut used = rules.iter().filter_map(|rule| {
                let aggregator = rule.semiring.aggregator.filter(|own| own.is_numeric())?;
                Some((graph.component(&rule.head.predicate()), aggregator))
            });
            used.any(|(component, aggregator)| {
                *first.entry(component).or_insert(aggregator) != aggregator
            })
        })
    }

    /// Lets each unbound variable range over a fixed set of values. That is a universe only where no
    /// rule can make others. Elsewhere an unfold may bind the variable to one that is not in the set.
    pub fn bind_free_variables(&mut self, values: &[Term]) {
        let mut is_new_value = |term: &Term| {
            term.is_arithmetic() || (term.as_structure().is_some() && !term.is_ground())
        };
        let mut makes_values = false;
        self.all_rules().for_each(|rule| {
            rule.each_term(&mut |term| makes_values |= term.any(&mut is_new_value))
        });
        let any = |arg| Atom { name: Symbol::private("any"), args: vec![arg] };
        for rules in &mut self.rules {
            for rule in rules.iter_mut() {
                let tests = unbound_variables(rule)
                    .into_iter()
                    .map(|var| Factor::Condition(Term::item(any(Term::Var(var)))));
                let body: Vec<_> = rule.body.iter().cloned().chain(tests).collect();
                *rule = Rule::new(&rule.head, &body, rule.semiring, &rule.names);
            }
            rules.extend(
                values
                    .iter()
                    .map(|value| Rule::new(&any(value.clone()), &[], Semiring::default(), &[])),
            );
        }
        self.universe = if makes_values { None } else { Some(values.to_vec()) };
    }

    /// The semiring with `max=` or `min=` that inputs must suit, if a cycle is never to gain. Inputs
    /// that suit `max=` suit `logsumexp=` too.
    pub fn ranking(&self) -> Option<(Aggregator, Product)> {
        let mut counts = BTreeMap::new();
        let graphs = self.rules.each_ref().map(PredicateGraph::of);
        for (rules, graph) in self.rules.iter().zip(&graphs) {
            for rule in rules.iter().filter(|rule| {
                rule.semiring.aggregator.is_some_and(Aggregator::is_zero_true)
                    && rule.operands().count() > 1
            }) {
                let kind = (rule.aggregates_with(Aggregator::Min), rule.ranks_products());
                *counts.entry(kind).or_insert(0) +=
                    usize::from(graph.is_recursive(&rule.head.predicate()));
            }
        }
        let ((is_min, is_times), _) =
            counts.into_iter().filter(|(_, count)| *count > 0).max_by_key(|(_, count)| *count)?;
        Some((
            if is_min { Aggregator::Min } else { Aggregator::Max },
            if is_times { Product::Times } else { Product::Plus },
        ))
    }
}
