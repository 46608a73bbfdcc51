//! Compiles rules into joins, ordered by what the predicates depend on.

use rustc_hash::FxHashMap;

use super::Failure;
use super::arithmetic::Arithmetic;
use super::join::Action;
use super::store::{Pattern, Store, TermId};
use crate::analysis::PredicateGraph;
use crate::program::{Aggregator, Factor, Number, Predicate, Product, Rule, Var};

pub struct Plan<V> {
    pub relations: Vec<Table>,
    pub relation_ids: FxHashMap<Predicate, usize>,
    pub facts: Vec<Fact<V>>,
    pub rules: Vec<Compiled<V>>,
    /// The rules of each group of mutually recursive predicates, each after those that it reads.
    pub strata: Vec<Vec<usize>>,
    pub index_count: u32,
    pub rule_count: usize,
    pub one: V,
    /// Where the product is `+`, zero is a value like any other, and not a falsehood.
    pub is_zero_false: bool,
}

pub struct Table {
    pub predicate: Predicate,
    pub aggregator: Aggregator,
    /// Each index's number, and the arguments that it is keyed on.
    pub indexes: Vec<(u32, Vec<usize>)>,
    /// The joins that a new item of this relation starts: a rule, and its driver.
    pub triggers: Vec<(usize, usize)>,
}

#[derive(Clone, Copy)]
pub struct Fact<V> {
    pub relation: usize,
    pub item: TermId,
    pub value: V,
    pub source: Option<usize>,
}

pub struct Compiled<V> {
    /// The index of the rule in the program.
    pub source: usize,
    pub relation: usize,
    pub head: Pattern,
    pub product: Product,
    /// The product of its constants.
    pub weight: V,
    pub var_count: usize,
    pub subgoals: Vec<Subgoal>,
    /// One join for each recursive subgoal, which comes first in it; or else a single join.
    pub joins: Vec<Vec<Action>>,
}

pub struct Subgoal {
    pub pattern: Pattern,
    pub is_recursive: bool,
}

/// What a file's rules, taken together, say of its bare facts.
#[derive(Clone, Copy)]
pub struct Conventions {
    /// The only product is `+`, whose one is 0.
    is_additive: bool,
    /// A fact said twice counts twice.
    counts: bool,
}

impl Conventions {
    pub fn of(rules: &[&Rule]) -> Conventions {
        let uses = |product| rules.iter().any(|rule| rule.semiring.product == Some(product));
        let sums = |rule: &&Rule| {
            rule.semiring.aggregator == Some(Aggregator::Sum) && !rule.is_ground_fact()
        };
        Conventions {
            is_additive: uses(Product::Plus) && !uses(Product::Times),
            counts: rules.iter().any(sums),
        }
    }
}

impl<V: Copy> Plan<V> {
    pub fn new(
        rules: &[&Rule],
        conventions: Conventions,
        arithmetic: &impl Arithmetic<Value = V>,
        store: &mut Store,
    ) -> Result<Plan<V>, Failure> {
        let whole =
            |value| arithmetic.constant(&Number::integer(value)).expect("a small integer is exact");
        let graph = PredicateGraph::of(rules.iter().copied());
        let mut plan = Plan::with_relations(&graph, rules, conventions, whole(1))?;
        for (source, rule) in rules.iter().enumerate() {
            let relation = plan.relation_ids[&rule.head.predicate()];
            let product = rule.semiring.product.unwrap_or(Product::Times);
            let is_zero =
                product == Product::Plus || (rule.body.is_empty() && conventions.is_additive);
            let mut weight = whole((!is_zero).into());
            for factor in &rule.body {
                if let Factor::Weight(number) = factor {
                    let constant =
                        arithmetic.constant(number).ok_or(Failure::Inexact { rule: source })?;
                    weight = arithmetic.product(product, weight, constant);
                }
            }
            if rule.semiring.aggregator == Some(Aggregator::Or)
                && arithmetic.approximate(weight) == 0.0
            {
                continue;
            }
            if rule.is_ground_fact() {
                plan.facts.push(Fact {
                    relation,
                    item: store.add_atom(&rule.head),
                    value: weight,
                    source: Some(source),
                });
                continue;
            }
            let (subgoals, joins) = plan.compile_body(rule, &graph, store).map_err(|var| {
                Failure::Unbound { rule: source, variable: rule.names[var].clone() }
            })?;
            let head = Pattern::of_atom(&rule.head, store);
            let stratum =
                graph.component(&rule.head.predicate()).expect("every head is in the graph");
            plan.strata[stratum].push(plan.rules.len());
            plan.rules.push(Compiled {
                source,
                relation,
                head,
                product,
                weight,
                var_count: rule.degree(),
                subgoals,
                joins,
            });
        }
        Ok(plan)
    }

    fn with_relations(
        graph: &PredicateGraph,
        rules: &[&Rule],
        conventions: Conventions,
        one: V,
    ) -> Result<Plan<V>, Failure> {
        let mut aggregators = FxHashMap::default();
        for (source, rule) in rules.iter().enumerate() {
            if let Some(own) = rule.semiring.aggregator
                && *aggregators.entry(rule.head.predicate()).or_insert(own) != own
            {
                return Err(Failure::Conflict { rule: source });
            }
        }
        let otherwise = if conventions.counts { Aggregator::Sum } else { Aggregator::Or };
        let predicates = graph.components().iter().flatten();
        let table = |predicate: &Predicate| Table {
            predicate: predicate.clone(),
            aggregator: aggregators.get(predicate).copied().unwrap_or(otherwise),
            indexes: Vec::new(),
            triggers: Vec::new(),
        };
        Ok(Plan {
            relations: predicates.clone().map(table).collect(),
            relation_ids: predicates.cloned().zip(0..).collect(),
            facts: Vec::new(),
            rules: Vec::new(),
            strata: vec![Vec::new(); graph.components().len()],
            index_count: 0,
            rule_count: rules.len(),
            one,
            is_zero_false: !conventions.is_additive,
        })
    }

    /// Fails with a variable that nothing binds.
    fn compile_body(
        &mut self,
        rule: &Rule,
        graph: &PredicateGraph,
        store: &mut Store,
    ) -> Result<(Vec<Subgoal>, Vec<Vec<Action>>), Var> {
        let recursive: Vec<_> = graph.recursive_subgoals(rule).collect();
        let (mut subgoals, mut joins) = (Vec::new(), Vec::new());
        for (place, (factor, item)) in rule.items().enumerate() {
            let is_recursive = recursive.contains(&factor);
            subgoals.push(Subgoal { pattern: Pattern::of_atom(item, store), is_recursive });
            if is_recursive {
                self.relations[self.relation_ids[&item.predicate()]]
                    .triggers
                    .push((self.rules.len(), joins.len()));
                joins.push(self.join(rule, Some(place), store)?);
            }
        }
        if joins.is_empty() {
            joins.push(self.join(rule, None, store)?);
        }
        Ok((subgoals, joins))
    }
}
