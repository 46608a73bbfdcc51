//! Whether unfolding a subgoal could ever make its reader search.
//!
//! A subgoal ties all its variables together. If one of its rules does so too, unfolding only
//! trades the subgoal for something at least as hard. Under `p(I,K) += a(I,J) * b(J,K)` a path joins
//! `I` to `K`, so `p` is a clique. Under `p(I,K) += a(I) * b(K)` it is separable.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::transform::{Rewrite, Source};
use dyna_core::analysis::BitSet;
use dyna_core::program::{Atom, Factor, Linear, Rule, Semiring, Symbol, Term, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connectivity {
    /// The subgoal ties all its variables together however it is unfolded, or cannot be unfolded.
    Clique,
    /// No rule derives it.
    Empty,
    /// The subgoal's rules leave some of its variables apart.
    Separable,
    /// The subgoal's rules may also fix some of its variables, or make them equal.
    Binding,
}

/// Nested terms can make the patterns grow without end. These three stop that, and are round
/// numbers chosen to be generous: predicates followed, patterns, and levels of a term.
const DEEPEST: usize = 24;
const MOST_PATTERNS: usize = 10_000;
const DEEPEST_TERM: usize = 4;
/// Looking for a clique minor takes exponential time. This allows six two-way choices in full.
const PATHS_TRIED: usize = 64;

pub struct Connectivities<'a> {
    base: &'a Rewrite,
    known: FxHashMap<(Atom, Semiring), Connectivity>,
    pub work: u64,
}

impl<'a> Connectivities<'a> {
    pub fn new(base: &'a Rewrite) -> Connectivities<'a> {
        Connectivities { base, known: FxHashMap::default(), work: 0 }
    }

    pub fn of(&mut self, rule: &Rule, subgoal: &Atom) -> Connectivity {
        self.at_depth(rule, subgoal, 0)
    }

    fn at_depth(&mut self, rule: &Rule, subgoal: &Atom, depth: usize) -> Connectivity {
        if depth > DEEPEST || self.base.roles().is_open(&subgoal.predicate()) {
            return Connectivity::Clique;
        }
        // An offset would make each pass of a recursion a new pattern. But `half(I,H,H+1)` is
        // no `half(I,H,H)`.
        let without_offsets = subgoal.map_args(&mut |arg| match arg {
            _ if arg.is_sum()
                && let [(Term::Var(var), _)] = Linear::of(arg).leaves[..]
                && subgoal.args.iter().filter(|own| own.mentions(var)).count() == 1 =>
            {
                Term::Var(var)
            }
            _ => arg.clone(),
        });
        let mut order = Vec::new();
        let pattern = without_offsets.map_vars(&mut |var| {
            Term::Var(order.iter().position(|&seen| seen == var).unwrap_or_else(|| {
                order.push(var);
                order.len() - 1
            }))
        });
        let key = (pattern, rule.semiring);
        if let Some(known) = self.known.get(&key) {
            return *known;
        }
        if self.known.len() > MOST_PATTERNS
            || key.0.args.iter().any(|arg| arg.depth() > DEEPEST_TERM)
        {
            return Connectivity::Clique;
        }
        // A recursive use counts as a clique: if that suffices, unfolding never gets rid of it.
        self.known.insert(key.clone(), Connectivity::Clique);
        let connectivity = self.examine(&key.0, key.1, order.len(), depth);
        self.known.insert(key, connectivity);
        connectivity
    }

    fn examine(
        &mut self,
        pattern: &Atom,
        semiring: Semiring,
        var_count: usize,
        depth: usize,
    ) -> Connectivity {
        // A definition made during this search has no rules in the base, and is to stay.
        if self.base.definition(&pattern.predicate(), Source::Initial).is_empty() {
            return Connectivity::Clique;
        }
        let head =
            Atom { name: pattern.name.clone(), args: (0..var_count).map(Term::Var).collect() };
        let names = vec![Symbol::new("_"); var_count];
        let probe = Rule::numbered(head, vec![Factor::Item(pattern.clone())], semiring, names);
        let Ok(mut bodies) = self.base.unfoldings(&probe, 0, Source::Initial) else {
            return Connectivity::Clique;
        };
        self.work += bodies.iter().map(|body| 4 + 2 * body.body.len() as u64).sum::<u64>();
        bodies.sort_by_key(|body| body.body.len());
        let mut connectivity = Connectivity::Empty;
        for body in &bodies {
            let connectivities: Vec<_> =
                body.items().map(|(_, item)| self.at_depth(body, item, depth + 1)).collect();
            if connectivities.contains(&Connectivity::Empty) {
                connectivity = if connectivity == Connectivity::Empty {
                    Connectivity::Separable
                } else {
                    connectivity
                };
                continue;
            }
            let is_general = has_distinct_variables(&body.head);
            let binds = !is_general || connectivities.contains(&Connectivity::Binding);
            let cliques = body
                .items()
                .zip(&connectivities)
                .filter(|(_, connectivity)| **connectivity == Connectivity::Clique);
            if is_general && ties_head_together(body, cliques.map(|((_, item), _)| item)) {
                return Connectivity::Clique;
            }
            connectivity = if binds || connectivity == Connectivity::Binding {
                Connectivity::Binding
            } else {
                Connectivity::Separable
            };
        }
        connectivity
    }
}

/// Whether each argument is a variable of its own, perhaps with an offset.
fn has_distinct_variables(head: &Atom) -> bool {
    let mut args = head.args.iter().enumerate();
    args.all(|(index, arg)| {
        arg.as_var() == Some(index)
            || (arg.is_sum()
                && matches!(Linear::of(arg).leaves[..], [(Term::Var(var), _)] if var == index))
    })
}

/// Whether the other variables can be merged into those of the head so that these form a clique.
fn ties_head_together<'a>(rule: &Rule, items: impl Iterator<Item = &'a Atom>) -> bool {
    let mut neighbours = vec![BitSet::new(rule.var_count()); rule.var_count()];
    for item in items {
        let mut variables = BitSet::new(rule.var_count());
        item.each_var(&mut |var| variables.insert(var));
        variables.iter().for_each(|var| neighbours[var].add(&variables));
    }
    let roots = rule.head_var_count();
    let owners: Vec<_> =
        (0..rule.var_count()).map(|var| if var < roots { Some(var) } else { None }).collect();
    neighbours[..roots].iter().all(|set| !set.is_empty())
        && connect(&neighbours, roots, owners, &mut { PATHS_TRIED })
}

fn connect(
    neighbours: &[BitSet],
    roots: usize,
    owners: Vec<Option<Var>>,
    tries: &mut usize,
) -> bool {
    let mut touches = vec![BitSet::new(roots); roots];
    for (var, owner) in owners.iter().enumerate().filter_map(|(var, owner)| Some((var, (*owner)?)))
    {
        neighbours[var]
            .iter()
            .filter_map(|other| owners[other])
            .for_each(|other| touches[owner].insert(other));
    }
    let mut pairs = (0..roots).flat_map(|left| (left + 1..roots).map(move |right| (left, right)));
    let Some((left, right)) = pairs.find(|&(left, right)| !touches[left].contains(right)) else {
        return true;
    };
    let Some(path) = free_path(neighbours, &owners, left, right) else { return false };
    [left, right].into_iter().any(|owner| {
        let Some(fewer) = tries.checked_sub(1) else { return false };
        *tries = fewer;
        let mut owners = owners.clone();
        path.iter().for_each(|&var| owners[var] = Some(owner));
        connect(neighbours, roots, owners, tries)
    })
}

/// The unowned variables on a shortest path between what two roots own.
fn free_path(
    neighbours: &[BitSet],
    owners: &[Option<Var>],
    from: Var,
    to: Var,
) -> Option<Vec<Var>> {
    let mut previous = vec![None; owners.len()];
    let mut pending: VecDeque<_> =
        (0..owners.len()).filter(|&var| owners[var] == Some(from)).collect();
    while let Some(var) = pending.pop_front() {
        for next in neighbours[var].iter() {
            if owners[next] == Some(to) {
                let back = std::iter::successors(Some(var), |&var| previous[var]);
                return Some(back.filter(|&var| owners[var].is_none()).collect());
            }
            if owners[next].is_none() && previous[next].is_none() {
                previous[next] = Some(var);
                pending.push_back(next);
            }
        }
    }
    None
}
