//! Groups of factors around a subgoal that show few variables to the rest of the rule.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use dyna_core::analysis::{BitSet, Shape};

pub struct Context {
    pub factors: Vec<usize>,
    /// How many variables it shares with the rest of the rule.
    pub interface: usize,
}

/// Groups are grown smallest first, and a context that closes a recursion is nearly always small.
const GROUPS_GROWN: usize = 40;
/// Each one that is kept is a branch of the search, at every level.
const KEPT_OF_EACH_WIDTH: usize = 2;

/// The smallest groups of each width up to `widest`. Each grows from the subgoal by summing out
/// one variable at a time, and so taking in every factor that has it.
pub fn around(shape: &Shape, subgoal: usize, widest: usize, work: &mut u64) -> Vec<Context> {
    let factors: Vec<_> = shape.items.iter().chain(&shape.conditions).collect();
    let Some(seed) = factors.iter().position(|(index, _)| *index == subgoal) else {
        return vec![Context { factors: vec![subgoal], interface: 0 }];
    };
    let mut holders = vec![BitSet::new(factors.len()); shape.var_count];
    for (place, (_, variables)) in factors.iter().enumerate() {
        variables.iter().for_each(|var| holders[var].insert(place));
    }
    let interface = |group: &BitSet| {
        let mut inside = shape.no_variables();
        group.iter().for_each(|place| inside.add(&factors[place].1));
        inside
            .iter()
            .filter(|&var| shape.pinned.contains(var) || !holders[var].is_subset(group))
            .collect::<Vec<_>>()
    };
    let first = BitSet::of(factors.len(), [seed]);
    let mut groups = vec![(interface(&first), first)];
    let mut seen = FxHashSet::default();
    let mut frontier = BinaryHeap::from([Reverse((0, 0, 0))]);
    for _ in 0..GROUPS_GROWN {
        let Some(Reverse((_, _, next))) = frontier.pop() else { break };
        let (border, group) = groups[next].clone();
        for var in border.into_iter().filter(|&var| !shape.pinned.contains(var)) {
            let grown = group.union(&holders[var]);
            if seen.insert(grown.clone()) {
                let border = interface(&grown);
                frontier.push(Reverse((2 * border.len() + grown.len(), grown.len(), groups.len())));
                groups.push((border, grown));
            }
        }
    }
    *work += 2 * groups.len() as u64;
    groups.sort_by_key(|(border, group)| (group.len(), border.len()));
    let mut kept = vec![0; widest + 1];
    groups.retain(|(border, _)| {
        kept.get_mut(border.len())
            .is_some_and(|count| std::mem::replace(count, *count + 1) < KEPT_OF_EACH_WIDTH)
    });
    let context = |(border, group): (Vec<usize>, BitSet)| {
        let mut factors: Vec<_> = group.iter().map(|place| factors[place].0).collect();
        factors.sort_unstable();
        Context { factors, interface: border.len() }
    };
    groups.into_iter().map(context).collect()
}
