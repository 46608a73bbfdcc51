//! Runs a program on its own facts, in floating point.

use std::cmp::Ordering;
use std::sync::Arc;

use super::arithmetic::Floats;
use super::chart::Chart;
use super::plan::{Conventions, Plan};
use super::store::Store;
use super::{Failure, Limits};
use crate::analysis::Roles;
use crate::program::{Aggregator, Atom, Predicate, Program, Rule, Term, limits};

pub struct Run {
    /// The wanted items that have a value, in order.
    pub items: Vec<(Atom, Aggregator, f64)>,
    /// For each rule, the number of ways in which it fired.
    pub firings: Vec<u64>,
}

const LIMITS: Limits = Limits {
    items: 5_000_000,
    stored_firings: 50_000_000,
    steps: 2_000_000_000,
    rounds: 2_000_000,
};
/// Subterms in all the items of a result.
const RESULT_SIZE: usize = 10_000 * limits::NESTING;

pub fn run(program: &Program, is_wanted: impl Fn(&Predicate) -> bool) -> Result<Run, Failure> {
    let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
    let roles = Roles::of(program);
    if let Some(rule) = rules.iter().position(|rule| roles.evaluates_an_argument(rule)) {
        return Err(Failure::Evaluated { rule });
    }
    let mut store = Store::default();
    let plan = Plan::new(&rules, Conventions::of(&rules), &Floats, &mut store)?;
    let mut chart = Chart::new(&plan, &Floats, LIMITS);
    chart.solve(&[], &mut store)?;
    let wanted: Vec<_> = plan.relations.iter().map(|table| is_wanted(&table.predicate)).collect();
    let (mut items, mut room) = (Vec::new(), RESULT_SIZE);
    for item in chart.items.iter().filter(|item| wanted[item.relation]) {
        let table = &plan.relations[item.relation];
        let Some(Term::Compound(atom)) = store.term(item.term, &mut room) else {
            return Err(Failure::Grows {
                predicate: table.predicate.clone(),
                limit: RESULT_SIZE as u64,
                unit: "subterms",
            });
        };
        items.extend(item.value.map(|value| (Arc::unwrap_or_clone(atom), table.aggregator, value)));
    }
    items.sort_by(|(left, ..), (right, ..)| atom_order(left, right));
    Ok(Run { items, firings: chart.firings })
}

fn atom_order(left: &Atom, right: &Atom) -> Ordering {
    let arguments = || {
        left.args
            .iter()
            .zip(&right.args)
            .map(|(left, right)| term_order(left, right))
            .find(|order| order.is_ne())
    };
    (&left.name, left.args.len())
        .cmp(&(&right.name, right.args.len()))
        .then_with(|| arguments().unwrap_or(Ordering::Equal))
}

/// Numbers by value, then strings, then names.
fn term_order(left: &Term, right: &Term) -> Ordering {
    match (left, right) {
        (Term::Number(left), Term::Number(right)) => left.value().total_cmp(&right.value()),
        (Term::Text(left), Term::Text(right)) => left.cmp(right),
        (Term::Compound(left), Term::Compound(right)) => atom_order(left, right),
        (Term::Number(_), _) | (_, Term::Compound(_)) => Ordering::Less,
        _ => Ordering::Greater,
    }
}
