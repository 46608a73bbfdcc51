//! The product of a `max=` or `min=` rule that has one factor, and so no sign to show it.
//!
//! It matters only when that factor is a Boolean, which counts as the product's one. With the bare
//! fact `start(a)`, the rule `v(0,S) max= start(S)` gives 0 if the other rules for `v` add their
//! factors, and 1 if they multiply them. So such a rule takes the product of the rules that it is
//! linked to: those with its aggregator that define or read its predicate, and so on.

use std::sync::Arc;

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Aggregator, Factor, Predicate, Product, Program, Rule, Semiring, Term};

/// The product that each `max=` or `min=` predicate has from the rules that show one.
pub struct Products(FxHashMap<Predicate, Product>);

impl Products {
    pub fn of(rules: &[&Rule]) -> Products {
        let ranking =
            || rules.iter().filter(|rule| rule.semiring.ranks() && !rule.is_ground_fact());
        let mut nodes = FxHashMap::default();
        for rule in ranking() {
            let next = nodes.len();
            nodes.entry(rule.head.predicate()).or_insert((next, rule.semiring.aggregator));
        }
        let mut linked = UnionFind::<usize>::new(nodes.len());
        for rule in ranking() {
            for (_, item) in rule.items() {
                if let Some(&(read, aggregator)) = nodes.get(&item.predicate())
                    && aggregator == rule.semiring.aggregator
                {
                    linked.union(nodes[&rule.head.predicate()].0, read);
                }
            }
        }
        let mut shown = FxHashSet::default();
        for rule in ranking().filter(|rule| rule.operands().count() > 1) {
            shown.insert((linked.find_mut(nodes[&rule.head.predicate()].0), rule.semiring.product));
        }
        let mut products = FxHashMap::default();
        for (predicate, (node, _)) in nodes {
            let shows = |product| shown.contains(&(linked.find(node), Some(product)));
            match (shows(Product::Plus), shows(Product::Times)) {
                (true, false) => products.insert(predicate, Product::Plus),
                (false, true) => products.insert(predicate, Product::Times),
                _ => None,
            };
        }
        Products(products)
    }

    /// The product that the rule has if it shows none.
    pub fn implied_for(&self, rule: &Rule) -> Product {
        let usual = Semiring { product: None, ..rule.semiring }.product_or_usual();
        self.0.get(&rule.head.predicate()).copied().unwrap_or(usual)
    }
}

impl Program {
    pub(super) fn settle_products(&mut self) {
        let mut numeric: FxHashMap<Predicate, Aggregator> = FxHashMap::default();
        for rule in self.rules.iter().filter(|rule| !rule.is_ground_fact()) {
            if let Some(aggregator) = rule.semiring.aggregator.filter(|own| own.is_numeric()) {
                numeric.insert(rule.head.predicate(), aggregator);
            }
        }
        // Among rules that compute numbers, a bare fact is one more such rule.
        for (index, rule) in self.rules.iter_mut().enumerate() {
            if rule.semiring.aggregator.is_none()
                && let Some(&aggregator) = numeric.get(&rule.head.predicate())
            {
                self.promoted_facts.push(index);
                let semiring = Semiring { aggregator: Some(aggregator), product: None };
                let one = if semiring.ranks() {
                    Term::truth(true)
                } else {
                    Factor::one(aggregator.usual_product()).to_term()
                };
                *rule =
                    Arc::new(Rule::new(&rule.head, &[Factor::Value(one)], semiring, &rule.names));
            }
        }
        for pattern in &self.inputs {
            numeric.remove(&pattern.predicate());
        }
        let products = Products::of(&self.rules.iter().map(Arc::as_ref).collect::<Vec<_>>());
        let is_unsettled = |rule: &Rule| rule.semiring.ranks() && rule.semiring.product.is_none();
        for rule in self.rules.iter_mut().filter(|rule| is_unsettled(rule)) {
            let may_be_boolean = rule.operands().any(|lone| match lone {
                Factor::Item(item) => !numeric.contains_key(&item.predicate()),
                _ => lone.terms()[0].is_boolean(),
            });
            if may_be_boolean {
                let product = products.implied_for(rule);
                Arc::make_mut(rule).semiring.product = Some(product);
            }
        }
    }
}
