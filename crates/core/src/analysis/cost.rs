//! Dense upper bounds on the time and the space that a program takes.

use rustc_hash::FxHashSet;

use super::{Domain, Domains, Polynomial};
use crate::program::{Rule, Var};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cost {
    /// Rule firings.
    pub time: Polynomial,
    /// Derived items.
    pub space: Polynomial,
    /// The time and the space as numbers, when every domain has a magnitude.
    pub operations: Option<f64>,
    pub items: Option<f64>,
}

impl Cost {
    pub fn of<'a>(rules: impl IntoIterator<Item = &'a Rule>, domains: &Domains) -> Cost {
        let mut cost = Cost { operations: Some(0.0), items: Some(0.0), ..Cost::default() };
        let mut heads = FxHashSet::default();
        let add = |total: Option<f64>, variables: &[Domain]| {
            Some(total? + variables.iter().map(Domain::magnitude).product::<Option<f64>>()?)
        };
        for rule in rules.into_iter().filter(|rule| !domains.is_data(rule)) {
            let variables = domains.of_variables(rule);
            let of = |chosen: Vec<Var>| -> Vec<_> {
                chosen.into_iter().map(|var| variables[var].clone()).collect()
            };
            let (free, in_head) = (of(rule.free_variables().collect()), of(rule.head_dimensions()));
            cost.time.add(Polynomial::product(&free));
            cost.operations = add(cost.operations, &free);
            if heads.insert((&rule.head, in_head.clone())) {
                cost.space.add(Polynomial::product(&in_head));
                cost.items = add(cost.items, &in_head);
            }
        }
        cost
    }
}
