//! The step of a join that goes through the items which fit a subgoal.
//!
//! With `J` bound, `span(C,J,K)` is keyed on its second argument, and binds `C` and `K`.

use super::Plan;
use super::arguments::Arguments;
use super::rule::Subgoal;
use crate::store::{Pattern, Store, TermId, UNBOUND};
use dyna_core::program::{Atom, Var};

/// The arguments that the key of an index holds as they are. Any further ones are hashed into the last.
pub const EXACT_KEY: usize = 3;

pub struct Scan {
    pub subgoal: Subgoal,
    /// The subgoal's number in its rule.
    pub lookup: usize,
    pub arity: usize,
    pub index: Index,
    /// The arguments that are known.
    pub key: Arguments<Pattern>,
    /// The arguments that give a variable its value, by their positions.
    pub binds: Vec<(usize, Var)>,
    /// The other arguments that the key does not settle.
    pub patterns: Vec<(usize, Pattern)>,
    /// The variables that it binds inside nested terms.
    nested: Vec<Var>,
    /// The arguments of the goal, if the relation is computed on demand.
    pub goal: Option<Vec<Pattern>>,
    /// The scan has a goal, or must wait for items that are yet to come.
    pub asks_or_waits: bool,
    /// A firing belongs to its newest recursive item, at that item's first subgoal.
    pub skips_driver: bool,
    /// The next action tests the item's value, as under `:-`, so one that plainly holds can skip it.
    pub is_tested: bool,
}

#[derive(Clone, Default)]
pub struct Index {
    pub number: usize,
    /// The arguments that it is keyed on.
    pub positions: Vec<usize>,
}

impl Scan {
    /// Says whether an item with these arguments matches.
    #[inline(always)]
    pub fn bind(&self, args: &[TermId], bindings: &mut [TermId], store: &Store) -> bool {
        self.binds.iter().for_each(|&(at, var)| bindings[var] = args[at]);
        self.patterns.is_empty() || self.match_patterns(args, bindings, store)
    }

    #[inline(never)]
    fn match_patterns(&self, args: &[TermId], bindings: &mut [TermId], store: &Store) -> bool {
        self.nested.iter().for_each(|&var| bindings[var] = UNBOUND);
        self.patterns.iter().all(|(at, pattern)| pattern.matches(args[*at], bindings, store))
    }
}

/// Where a scan stands in its join.
pub struct Place {
    pub subgoal: Subgoal,
    pub lookup: usize,
    /// The subgoal whose new item starts the join.
    pub driver: Option<usize>,
    pub first_spare: Var,
}

impl<N> Plan<N> {
    pub(super) fn scan(
        &mut self,
        Place { subgoal, lookup, driver, first_spare }: Place,
        pattern: &Atom,
        known: &[usize],
        unbound: &[Var],
        store: &mut Store,
    ) -> Scan {
        let is_driver = driver == Some(lookup);
        let known = if is_driver { &[] } else { known };
        let settled = if known.len() > EXACT_KEY { &known[..EXACT_KEY - 1] } else { known };
        let (mut binds, mut patterns, mut nested) = (Vec::new(), Vec::new(), Vec::new());
        let mut unbound = unbound.to_vec();
        for (at, arg) in pattern.args.iter().enumerate().filter(|(at, _)| !settled.contains(at)) {
            match arg.as_var() {
                Some(var) if unbound.contains(&var) => binds.push((at, var)),
                _ => {
                    nested.extend(unbound.iter().filter(|&&var| arg.mentions(var)));
                    patterns.push((at, Pattern::of(arg, store)));
                }
            }
            unbound.retain(|&var| !arg.mentions(var));
        }
        let mut compile = |positions: &[usize]| -> Vec<_> {
            positions.iter().map(|&at| Pattern::of(&pattern.args[at], store)).collect()
        };
        let relation = &self.relations[subgoal.relation];
        let mut goal = if subgoal.is_on_demand { Some(compile(&relation.needs)) } else { None };
        if relation.is_solved {
            let any = || Pattern::Ground(UNBOUND);
            goal = Some(
                (0..pattern.args.len())
                    .map(|at| if known.contains(&at) { compile(&[at]).remove(0) } else { any() })
                    .collect(),
            );
        }
        Scan {
            subgoal,
            lookup,
            arity: pattern.args.len(),
            key: Arguments::new(compile(known).into_iter(), Pattern::as_var, first_spare),
            binds,
            patterns,
            nested,
            goal,
            skips_driver: driver.is_some_and(|driver| lookup < driver),
            asks_or_waits: subgoal.is_on_demand || (subgoal.is_recursive && driver.is_none()),
            is_tested: false,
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
