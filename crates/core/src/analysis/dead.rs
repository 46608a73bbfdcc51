//! Rules that cannot fire, and rules that no output needs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Roles;
use crate::program::{Atom, Predicate, Rule, unifiable};

/// The two kinds of useless rule, as in a grammar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeadCode {
    /// Nothing can derive the subgoal at this index. The rule may be unreachable too.
    Unproductive { subgoal: usize, is_reachable: bool },
    /// No output depends on its predicate.
    Unreachable,
}

impl DeadCode {
    pub fn is_reachable(self) -> bool {
        matches!(self, DeadCode::Unproductive { is_reachable: true, .. })
    }
}

/// Whether a rule is to stay although it is dead, and so keeps alive what it reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spared {
    Never,
    WhileReachable,
    Always,
}

/// Beyond this many live rules a predicate is taken to match any subgoal, to keep the pass linear.
const HEADS_COMPARED: usize = 256;

/// Why each rule is dead, if it is.
pub fn dead_rules(
    rules: &[&Rule],
    roles: &Roles,
    spared: impl Fn(usize) -> Spared,
) -> Vec<Option<DeadCode>> {
    let blocked = blocked_subgoals(rules, roles);
    let mut by_head: FxHashMap<Predicate, Vec<usize>> = FxHashMap::default();
    for (index, rule) in rules.iter().enumerate() {
        by_head.entry(rule.head.predicate()).or_default().push(index);
    }
    let is_root = |&index: &usize| {
        spared(index) == Spared::Always || roles.is_output(&rules[index].head.predicate())
    };
    let mut pending: Vec<_> = (0..rules.len()).filter(is_root).collect();
    let mut used = vec![false; rules.len()];
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut used[index], true)
            && (blocked[index].is_none() || spared(index) != Spared::Never)
        {
            let read = rules[index]
                .reads()
                .into_iter()
                .filter_map(|item| by_head.remove(&item.predicate()));
            pending.extend(read.flatten());
        }
    }
    let why_dead = |(blocked, is_reachable)| match blocked {
        Some(subgoal) => Some(DeadCode::Unproductive { subgoal, is_reachable }),
        None if is_reachable => None,
        None => Some(DeadCode::Unreachable),
    };
    blocked.into_iter().zip(used).map(why_dead).collect()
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
