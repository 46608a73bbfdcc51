//! A rule reduced to what folding depends on: which factors share which variables.

use crate::analysis::BitSet;
use crate::analysis::eliminable::factor_variables;
use crate::program::Rule;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub var_count: usize,
    pub factor_count: usize,
    /// The variables that stay in the main rule: those of the head, and those of any condition
    /// that the subgoals do not bind in full.
    pub pinned: BitSet,
    /// The subgoals that have variables, each with its index in the body.
    pub items: Vec<(usize, BitSet)>,
    /// The conditions that may move into a new predicate, beside subgoals that bind them.
    pub conditions: Vec<(usize, BitSet)>,
}

impl Shape {
    pub fn of(rule: &Rule) -> Shape {
        let factors =
            factor_variables(rule).into_iter().enumerate().filter(|(_, set)| !set.is_empty());
        let (items, mut conditions): (Vec<_>, Vec<_>) =
            factors.partition(|&(index, _)| rule.body[index].as_item().is_some());
        let mut bound = BitSet::new(rule.degree());
        items.iter().for_each(|(_, set)| bound.add(set));
        let mut pinned = BitSet::of(rule.degree(), 0..rule.head_degree());
        for (_, set) in conditions.extract_if(.., |(_, set)| !set.is_subset(&bound)) {
            pinned.add(&set);
        }
        Shape { var_count: rule.degree(), factor_count: rule.body.len(), pinned, items, conditions }
    }

    pub fn no_variables(&self) -> BitSet {
        BitSet::new(self.var_count)
    }

    /// The variables of the subgoals and of the movable conditions.
    pub fn edges(&self) -> impl Iterator<Item = &BitSet> {
        self.items.iter().chain(&self.conditions).map(|(_, set)| set)
    }

    /// What a group of subgoals with the variables `inside` must show to the rest of the rule,
    /// whose subgoals have the variables `outside`.
    pub fn interface(&self, inside: &BitSet, outside: &BitSet) -> BitSet {
        let mut needed = outside.union(&self.pinned);
        for (_, condition) in self.conditions.iter().filter(|(_, set)| !set.is_subset(inside)) {
            needed.add(condition);
        }
        needed.keep(inside);
        needed
    }

    /// The same shape as though these variables were constants.
    pub fn without_variables(&self, gone: &BitSet) -> Shape {
        let shrunk = |factors: &[(usize, BitSet)]| {
            let rest = factors.iter().map(|(index, set)| (*index, set.without(gone)));
            rest.filter(|(_, set)| !set.is_empty()).collect()
        };
        let (items, conditions) = (shrunk(&self.items), shrunk(&self.conditions));
        Shape { pinned: self.pinned.without(gone), items, conditions, ..*self }
    }
}
