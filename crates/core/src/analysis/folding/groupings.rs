//! Three families of groups to fill a table with, from the exhaustive to the cheap.

use super::Shape;
use super::table::{GroupId, Table};
use crate::analysis::BitSet;
use crate::program::Var;

/// Every subset of the subgoals, split in every way: exact, in time 3ⁿ.
pub fn subsets(shape: &Shape, table: &mut Table) -> Option<GroupId> {
    let all = (1usize << shape.items.len()) - 1;
    let mut variables = vec![shape.no_variables()];
    for set in 1..=all {
        variables
            .push(variables[set & (set - 1)].union(&shape.items[set.trailing_zeros() as usize].1));
    }
    table.work += all as u64;
    let mut groups = vec![None; all + 1];
    for set in 1..=all {
        let interface = shape.interface(&variables[set], &variables[all ^ set]);
        groups[set] = if set.is_power_of_two() {
            Some(table.item(set.trailing_zeros() as usize, interface))
        } else {
            // Ties go to the first split, which leaves the last subgoal on its own.
            let earlier = set ^ (1 << set.ilog2());
            let lefts =
                std::iter::successors(Some(earlier), |left| Some(left.checked_sub(1)? & earlier));
            table.join(interface, lefts.filter_map(|left| groups[left].zip(groups[set ^ left])))
        };
    }
    groups[all]
}

/// Every run of neighbours in one order of the subgoals, in time n³. It is exact for a chain.
pub fn runs(shape: &Shape, order: &[usize], table: &mut Table) -> Option<GroupId> {
    let count = order.len();
    let variables = |at: usize| &shape.items[order[at]].1;
    let mut before = vec![shape.no_variables()];
    let mut after = vec![shape.no_variables(); count + 1];
    for at in 0..count {
        before.push(before[at].union(variables(at)));
        after[count - at - 1] = after[count - at].union(variables(count - at - 1));
    }
    let mut groups = vec![vec![None; count]; count];
    for first in (0..count).rev() {
        let mut inside = shape.no_variables();
        for last in first..count {
            inside.add(variables(last));
            let interface = shape.interface(&inside, &before[first].union(&after[last + 1]));
            groups[first][last] = if first == last {
                Some(table.item(order[first], interface))
            } else {
                let splits = (first..last)
                    .rev()
                    .filter_map(|at| groups[first][at].zip(groups[at + 1][last]));
                table.join(interface, splits)
            };
        }
    }
    table.work += (count * count) as u64;
    groups[0][count - 1]
}

/// The one tree that an elimination order gives, and the subgoals in the order of its leaves.
pub fn tree(shape: &Shape, order: &[Var], table: &mut Table) -> Option<(GroupId, Vec<usize>)> {
    let mut forest = Forest { shape, table, holders: vec![0; shape.var_count], trees: Vec::new() };
    shape.items.iter().flat_map(|(_, set)| set.iter()).for_each(|var| forest.holders[var] += 1);
    for (place, (_, variables)) in shape.items.iter().enumerate() {
        let interface = forest.interface(variables);
        let group = forest.table.item(place, interface);
        forest.trees.push(Tree { group, variables: variables.clone(), leaves: vec![place] });
    }
    for &var in order {
        let mut gathered = forest.gather(|tree| tree.variables.contains(var))?;
        for (_, condition) in shape.conditions.iter().filter(|(_, set)| set.contains(var)) {
            while !condition.is_subset(&gathered.variables) {
                let missing = condition.without(&gathered.variables);
                let binders = (0..forest.trees.len())
                    .filter(|&at| forest.trees[at].variables.meets(&missing));
                let smallest = binders
                    .min_by_key(|&at| forest.interface(&forest.trees[at].variables).len())?;
                let binder = forest.trees.remove(smallest);
                gathered = forest.merge(gathered, binder)?;
            }
        }
        forest.trees.push(gathered);
    }
    let root = forest.gather(|_| true)?;
    Some((root.group, root.leaves))
}

struct Tree {
    group: GroupId,
    variables: BitSet,
    leaves: Vec<usize>,
}

struct Forest<'a, 'b> {
    shape: &'a Shape,
    table: &'a mut Table<'b>,
    /// How many trees hold each variable.
    holders: Vec<usize>,
    trees: Vec<Tree>,
}

impl Forest<'_, '_> {
    fn interface(&self, variables: &BitSet) -> BitSet {
        let shared = variables.iter().filter(|&var| self.holders[var] > 1);
        self.shape.interface(variables, &BitSet::of(self.shape.var_count, shared))
    }

    fn gather(&mut self, wanted: impl Fn(&Tree) -> bool) -> Option<Tree> {
        let chosen: Vec<_> = self.trees.extract_if(.., |tree| wanted(tree)).collect();
        let mut chosen = chosen.into_iter();
        let first = chosen.next()?;
        chosen.try_fold(first, |merged, tree| self.merge(merged, tree))
    }

    fn merge(&mut self, mut left: Tree, right: Tree) -> Option<Tree> {
        right
            .variables
            .iter()
            .filter(|&var| left.variables.contains(var))
            .for_each(|var| self.holders[var] -= 1);
        left.variables.add(&right.variables);
        left.leaves.extend(right.leaves);
        let interface = self.interface(&left.variables);
        left.group = self.table.join(interface, std::iter::once((left.group, right.group)))?;
        Some(left)
    }
}
