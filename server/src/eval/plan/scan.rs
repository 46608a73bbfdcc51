//! The step of a join that goes through the items which fit a subgoal.
//!
//! With `J` bound, `span(C,J,K)` is keyed on its second argument, and its *columns* bind `C` and `K`.

use super::Plan;
use super::rule::Subgoal;
use crate::eval::chart::EXACT_KEY;
use crate::eval::store::{Pattern, Store};
use crate::program::{Atom, Var};

pub struct Scan {
    pub subgoal: Subgoal,
    /// The subgoal's number in its rule.
    pub lookup: usize,
    pub index: Index,
    /// The arguments that are known.
    pub key: Vec<Pattern>,
    /// What is done with each argument that the key does not settle.
    pub columns: Vec<(usize, Column)>,
    /// The variables that it binds inside nested terms.
    pub nested: Vec<Var>,
    /// The arguments of the goal, if the relation is computed on demand.
    pub goal: Option<Vec<Pattern>>,
    /// A firing belongs to its newest recursive item, at that item's first subgoal.
    pub skips_driver: bool,
}

#[derive(Clone, Default)]
pub struct Index {
    pub number: usize,
    /// The arguments that it is keyed on.
    pub positions: Vec<usize>,
}

pub enum Column {
    Bind(Var),
    Match(Pattern),
}

/// Where a scan stands in its join.
pub struct Place {
    pub subgoal: Subgoal,
    pub lookup: usize,
    /// The subgoal whose new item starts the join.
    pub driver: Option<usize>,
}

impl<N> Plan<N> {
    pub(super) fn scan(
        &mut self,
        Place { subgoal, lookup, driver }: Place,
        pattern: &Atom,
        known: &[usize],
        binds: &[Var],
        store: &mut Store,
    ) -> Scan {
        let is_driver = driver == Some(lookup);
        let known = if is_driver { &[] } else { known };
        let settled = if known.len() > EXACT_KEY { &known[..EXACT_KEY - 1] } else { known };
        let (mut columns, mut nested, mut unbound) = (Vec::new(), Vec::new(), binds.to_vec());
        for (at, arg) in pattern.args.iter().enumerate().filter(|(at, _)| !settled.contains(at)) {
            let column = match arg.as_var() {
                Some(var) if unbound.contains(&var) => Column::Bind(var),
                _ => {
                    nested.extend(unbound.iter().filter(|&&var| arg.mentions(var)));
                    Column::Match(Pattern::of(arg, store))
                }
            };
            unbound.retain(|&var| !arg.mentions(var));
            columns.push((at, column));
        }
        let mut patterns = |positions: &[usize]| {
            positions.iter().map(|&at| Pattern::of(&pattern.args[at], store)).collect()
        };
        let needs = &self.relations[subgoal.relation].needs;
        Scan {
            subgoal,
            lookup,
            key: patterns(known),
            columns,
            nested,
            goal: if subgoal.is_on_demand { Some(patterns(needs)) } else { None },
            skips_driver: driver.is_some_and(|driver| lookup < driver),
            index: if is_driver { Index::default() } else { self.index(subgoal.relation, known) },
        }
    }

    fn index(&mut self, relation: usize, positions: &[usize]) -> Index {
        let indexes = &mut self.relations[relation].indexes;
        if let Some(index) = indexes.iter().find(|index| index.positions == positions) {
            return index.clone();
        }
        let index = Index { number: self.index_count, positions: positions.to_vec() };
        self.index_count += 1;
        indexes.push(index.clone());
        index
    }
}
