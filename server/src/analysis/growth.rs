//! Terms that grow through recursion, for which no power of n is a bound.

use super::PredicateGraph;
use crate::program::{Atom, Rule, Term, Var};

/// A variable that the head nests deeper than the recursive subgoals that bind it.
pub fn growing_variable(rule: &Rule, graph: &PredicateGraph) -> Option<Var> {
    let in_head = depths(rule, [&rule.head]);
    if in_head.iter().all(|&depth| depth <= Some(0)) {
        return None;
    }
    let recursive: Vec<_> = graph.recursive_subgoals(rule).collect();
    let subgoals = |wanted: bool| {
        let chosen = rule.items().filter(|(index, _)| recursive.contains(index) == wanted);
        depths(rule, chosen.map(|(_, item)| item))
    };
    let (in_recursion, elsewhere) = (subgoals(true), subgoals(false));
    (0..rule.degree()).find(|&var| {
        elsewhere[var].is_none() && in_recursion[var].is_some() && in_head[var] > in_recursion[var]
    })
}

/// The deepest occurrence of each variable.
fn depths<'a>(rule: &Rule, atoms: impl IntoIterator<Item = &'a Atom>) -> Vec<Option<usize>> {
    fn visit(atom: &Atom, depth: usize, deepest: &mut [Option<usize>]) {
        for arg in &atom.args {
            match arg {
                Term::Var(var) => deepest[*var] = deepest[*var].max(Some(depth)),
                Term::Compound(inner) => visit(inner, depth + 1, deepest),
                Term::Number(_) | Term::Text(_) => {}
            }
        }
    }
    let mut deepest = vec![None; rule.degree()];
    atoms.into_iter().for_each(|atom| visit(atom, 0, &mut deepest));
    deepest
}
