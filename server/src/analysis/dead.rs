//! Rules that cannot fire, and rules that no output needs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Roles;
use crate::program::{Atom, Predicate, Rule, unifiable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeadCode {
    /// Nothing can derive the subgoal at this index.
    Unproductive(usize),
    /// No output depends on its predicate.
    Unreachable,
}

/// Beyond this many live rules a predicate is taken to match any subgoal, to keep the pass linear.
const HEADS_COMPARED: usize = 256;

/// Why each rule is dead, if it is. A dead rule for which `stays` holds keeps alive what it reads.
pub fn dead_rules(
    rules: &[&Rule],
    roles: &Roles,
    stays: impl Fn(usize) -> bool,
) -> Vec<Option<DeadCode>> {
    let mut dead_code: Vec<_> = blocked_subgoals(rules, roles)
        .into_iter()
        .map(|at| at.map(DeadCode::Unproductive))
        .collect();
    let mut by_head: FxHashMap<Predicate, Vec<usize>> = FxHashMap::default();
    for (index, rule) in rules.iter().enumerate() {
        by_head.entry(rule.head.predicate()).or_default().push(index);
    }
    let is_root = |&index: &usize| stays(index) || roles.is_output(&rules[index].head.predicate());
    let mut pending: Vec<_> = (0..rules.len()).filter(is_root).collect();
    let mut used = vec![false; rules.len()];
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut used[index], true)
            && (dead_code[index].is_none() || stays(index))
        {
            let read = rules[index]
                .reads()
                .into_iter()
                .filter_map(|item| by_head.remove(&item.predicate()));
            pending.extend(read.flatten());
        }
    }
    for (death, _) in dead_code.iter_mut().zip(used).filter(|(_, used)| !used) {
        death.get_or_insert(DeadCode::Unreachable);
    }
    dead_code
}

/// For each rule, the first subgoal that no rule which can fire could derive.
fn blocked_subgoals(rules: &[&Rule], roles: &Roles) -> Vec<Option<usize>> {
    let mut heads: FxHashMap<Predicate, Vec<&Atom>> = FxHashMap::default();
    let mut matches_anything = FxHashSet::default();
    let mut waiting: FxHashMap<Predicate, Vec<(usize, usize)>> = FxHashMap::default();
    let mut blocked = vec![None; rules.len()];
    // Each task resumes a rule at a subgoal, of whose predicate it has seen so many heads.
    let mut pending: Vec<_> = (0..rules.len()).rev().map(|index| (index, 0)).collect();
    while let Some((index, seen)) = pending.pop() {
        let (rule, resumed) = (rules[index], blocked[index]);
        let unmatched = rule.items().filter(|&(at, _)| Some(at) >= resumed).find(|&(at, item)| {
            let predicate = item.predicate();
            let known = heads.get(&predicate).map_or(&[][..], Vec::as_slice);
            let unseen = &known[if Some(at) == resumed { seen } else { 0 }..];
            !(roles.is_open(&predicate)
                || matches_anything.contains(&predicate)
                || unseen.iter().any(|head| unifiable(item, head)))
        });
        blocked[index] = unmatched.map(|(at, _)| at);
        if let Some((_, item)) = unmatched {
            let seen = heads.get(&item.predicate()).map_or(0, Vec::len);
            waiting.entry(item.predicate()).or_default().push((index, seen));
            continue;
        }
        let predicate = rule.head.predicate();
        let known = heads.entry(predicate.clone()).or_default();
        if known.len() == HEADS_COMPARED {
            matches_anything.insert(predicate.clone());
        } else {
            known.push(&rule.head);
        }
        pending.extend(waiting.remove(&predicate).into_iter().flatten());
    }
    blocked
}
