//! A program that was made from the user's, and knows where each of its rules came from.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use dyna_core::analysis::{PredicateGraph, may_run_away, unbound_variables};
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Program, Rule, Semiring, Symbol, Term,
};

/// Starts the name of each predicate that is added here.
const MARK: &str = "$$";

pub type Predicates = FxHashSet<Predicate>;

#[derive(Clone, PartialEq)]
pub struct Traced {
    pub program: Program,
    /// For each rule, the index of the user's rule.
    pub sources: Vec<usize>,
}

/// The predicate that has this role for another, such as its gradient.
pub fn role(role: &str, predicate: &Predicate) -> Predicate {
    Predicate {
        name: Symbol::new(&format!("{MARK}{role}_{}", predicate.name)),
        arity: predicate.arity,
    }
}

pub fn item_in_role(name: &str, item: &Atom) -> Atom {
    Atom { name: role(name, &item.predicate()).name, args: item.args.clone() }
}

/// The predicate for which this one has the role, if it does.
pub fn without_role(role: &str, predicate: &Predicate) -> Option<Predicate> {
    let name = predicate.name.as_str().strip_prefix(MARK)?.strip_prefix(role)?.strip_prefix('_')?;
    Some(Predicate { name: Symbol::new(name), arity: predicate.arity })
}

/// A rule with the variables of its head and of its items, and one more for `_ is`.
pub fn general_rule(head: &Atom, aggregator: Aggregator, body: &[Factor]) -> Rule {
    let items = body.iter().filter_map(Factor::as_item);
    let count = items.map(Atom::var_count).fold(head.var_count(), usize::max);
    let mut names: Vec<_> = (0..count).map(|var| Symbol::new(&format!("X{}", var + 1))).collect();
    names.push(Symbol::new("_"));
    Rule::new(head, body, Semiring { aggregator: Some(aggregator), product: None }, &names)
}

/// `_ is item`, with this variable as the `_`.
pub fn exists(item: &Atom, unused: usize) -> Factor {
    Factor::Condition(Term::operation(Operator::Is, [Term::Var(unused), Term::item(item.clone())]))
}

impl Traced {
    pub fn rules(&self) -> impl Iterator<Item = (usize, &Rule)> {
        self.sources.iter().copied().zip(self.program.rules.iter().map(Arc::as_ref))
    }

    pub fn rules_of<'a>(
        &'a self,
        predicate: &'a Predicate,
    ) -> impl Iterator<Item = (usize, &'a Rule)> {
        self.rules().filter(|(_, rule)| {
            rule.head.name == predicate.name && rule.head.args.len() == predicate.arity
        })
    }

    pub fn push(&mut self, source: usize, rule: impl Into<Arc<Rule>>) {
        self.sources.push(source);
        self.program.rules.push(rule.into());
    }

    /// The same declarations, without rules.
    pub fn emptied(&self) -> Traced {
        let Program { inputs, outputs, sizes, integers, .. } = &self.program;
        let (inputs, outputs, sizes, integers) =
            (inputs.clone(), outputs.clone(), sizes.clone(), integers.clone());
        Traced {
            program: Program { inputs, outputs, sizes, integers, ..Program::default() },
            sources: Vec::new(),
        }
    }

    pub fn retaining(&self, is_kept: impl Fn(&Rule) -> bool) -> Traced {
        let mut kept = self.emptied();
        for (&source, rule) in
            self.sources.iter().zip(&self.program.rules).filter(|(_, rule)| is_kept(rule))
        {
            kept.push(source, rule.clone());
        }
        kept
    }

    /// The rules that these items depend on, with the items as the outputs.
    pub fn needed_by(&self, patterns: &[Atom]) -> Traced {
        let mut pending: Vec<_> = patterns.iter().map(Atom::predicate).collect();
        patterns
            .iter()
            .flat_map(|pattern| &pattern.args)
            .for_each(|arg| arg.each_read(&mut |item| pending.push(item.predicate())));
        let needed = self.with_all_that_is_read(pending);
        let mut kept = self.retaining(|rule| needed.contains(&rule.head.predicate()));
        kept.program.outputs = patterns.to_vec();
        kept
    }

    /// The predicates, and all that they depend on.
    pub fn with_all_that_is_read(&self, mut pending: Vec<Predicate>) -> Predicates {
        let mut reads: FxHashMap<Predicate, Vec<Predicate>> = FxHashMap::default();
        for (_, rule) in self.rules().filter(|(_, rule)| !rule.is_ground_fact()) {
            reads
                .entry(rule.head.predicate())
                .or_default()
                .extend(rule.reads().into_iter().map(Atom::predicate));
        }
        let mut all = Predicates::default();
        while let Some(predicate) = pending.pop() {
            pending.extend(reads.remove(&predicate).unwrap_or_default());
            all.insert(predicate);
        }
        all
    }

    /// The predicates that have rules and are no inputs, each with its aggregator.
    pub fn derived(&self) -> FxHashMap<Predicate, Aggregator> {
        let mut derived = FxHashMap::default();
        for (_, rule) in self.rules() {
            let own = derived.entry(rule.head.predicate()).or_insert(Aggregator::Or);
            *own = rule.semiring.aggregator.unwrap_or(*own);
        }
        self.program.inputs.iter().for_each(|input| _ = derived.remove(&input.predicate()));
        derived
    }

    /// Whether the predicate has an end, so that all of its items can be asked for.
    pub fn is_finite(&self, predicate: &Predicate) -> bool {
        let needed = self.needed_by(&[predicate.pattern()]);
        let graph = PredicateGraph::of(needed.rules().map(|(_, rule)| rule));
        let is_endless =
            |rule: &Rule| !unbound_variables(rule).is_empty() || may_run_away(rule, &graph);
        !needed.rules().any(|(_, rule)| rule.var_count() > 0 && is_endless(rule))
    }

    /// The predicates whose values are all true or false. The `given` ones are known to be such.
    pub fn truths(&self, given: &Predicates) -> Predicates {
        let mut truths: Predicates = self
            .rules()
            .map(|(_, rule)| rule.head.predicate())
            .chain(given.iter().cloned())
            .collect();
        let gives_a_truth = |rule: &Rule, truths: &Predicates| match rule.semiring.aggregator {
            Some(Aggregator::Only | Aggregator::Last) => {
                matches!(Vec::from_iter(rule.operands())[..], [lone] if is_truth(lone, truths))
            }
            aggregator => aggregator.is_none_or(Aggregator::is_logical),
        };
        loop {
            let count = truths.len();
            for (_, rule) in self.rules() {
                if !gives_a_truth(rule, &truths) {
                    truths.remove(&rule.head.predicate());
                }
            }
            if truths.len() == count {
                return truths;
            }
        }
    }
}

fn is_truth(operand: &Factor, truths: &Predicates) -> bool {
    operand.to_term().is_boolean()
        || operand.as_item().is_some_and(|item| truths.contains(&item.predicate()))
}

/// The rule without its key, and with a condition for each truth among its factors. Its operands can then stand in any formula.
pub fn with_plain_operands(rule: &Rule, truths: &Predicates) -> Rule {
    let is_numeric = rule.semiring.aggregator.is_some_and(Aggregator::is_numeric);
    let multiplies = is_numeric || (!rule.semiring.is_boolean() && rule.operands().count() > 1);
    let mut body = Vec::new();
    for factor in &rule.body {
        match factor {
            Factor::Key(_) => {}
            Factor::Item(_) | Factor::Value(_) if multiplies && is_truth(factor, truths) => body
                .extend(
                    Some(factor.to_term())
                        .filter(|test| test.as_truth() != Some(true))
                        .map(Factor::Condition),
                ),
            _ => body.push(factor.clone()),
        }
    }
    if body == rule.body {
        return rule.clone();
    }
    let mut names = rule.names.clone();
    for key in rule.body.iter().filter(|factor| matches!(factor, Factor::Key(_))) {
        key.each_required_read(&mut |item| {
            body.push(exists(item, names.len()));
            names.push(Symbol::new("_"));
        });
    }
    Rule::new(&rule.head, &body, rule.semiring, &names)
}

/// The product of the rule's operands, as one term.
pub fn value_of(rule: &Rule) -> Term {
    let product = rule.semiring.product_or_usual();
    let times = |total: Option<Term>, operand: &Factor| {
        let is_inverse = matches!(operand, Factor::Inverse(_));
        Some(match total {
            None if !is_inverse => operand.to_term(),
            total => {
                let total = total.unwrap_or(Factor::one(product).to_term());
                Term::operation(product.operator(is_inverse), [total, operand.to_term()])
            }
        })
    };
    rule.operands().fold(None, times).unwrap_or(Factor::one(product).to_term())
}
