//! A rule reduced to what folding depends on: which factors share which variables.

use crate::analysis::eliminable::factor_variables;
use crate::analysis::{Binding, BitSet, binds_itself, has_index_sums};
use crate::program::{Factor, Rule};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub var_count: usize,
    pub factor_count: usize,
    /// The variables that stay in the main rule: those of the head and the key, and those of any
    /// condition that the subgoals do not bind in full.
    pub pinned: BitSet,
    /// The factors that have variables and bind them all, each with its index in the body.
    pub items: Vec<(usize, BitSet)>,
    /// The other factors that may move into a new predicate, beside subgoals that bind them.
    pub conditions: Vec<(usize, BitSet)>,
    /// Sums, equations or ranges tie its variables in ways that this shape does not show.
    pub is_linked: bool,
}

impl Shape {
    pub fn of(rule: &Rule) -> Shape {
        let var_count = rule.var_count();
        let factors =
            factor_variables(rule).into_iter().enumerate().filter(|(_, set)| !set.is_empty());
        let is_key = |index: usize| matches!(rule.body[index], Factor::Key(_));
        let (items, mut conditions): (Vec<_>, Vec<_>) = factors
            .partition(|&(index, _)| !is_key(index) && binds_itself(&rule.body[index], var_count));
        let mut bound = BitSet::new(var_count);
        items.iter().for_each(|(_, set)| bound.add(set));
        let is_foldable = rule.semiring.is_foldable();
        let staying = if is_foldable { rule.head_var_count() } else { var_count };
        let mut pinned = BitSet::of(var_count, 0..staying);
        for (_, set) in conditions.extract_if(.., |(at, set)| is_key(*at) || !set.is_subset(&bound))
        {
            pinned.add(&set);
        }
        let is_linked = !rule.fixed().is_empty()
            || has_index_sums(rule)
            || (bound.len() < var_count && !Binding::of(rule).ranged.is_empty());
        Shape { var_count, factor_count: rule.body.len(), pinned, items, conditions, is_linked }
    }

    /// The shape if every factor could move anywhere, which no folding of the rule beats. Sums and
    /// equations can, so a rule with those has none.
    pub fn unconstrained(rule: &Rule) -> Option<Shape> {
        if !rule.fixed().is_empty() || has_index_sums(rule) {
            return None;
        }
        let factors = factor_variables(rule).into_iter().enumerate();
        Some(Shape {
            var_count: rule.var_count(),
            factor_count: rule.body.len(),
            pinned: BitSet::of(rule.var_count(), 0..rule.head_var_count()),
            items: factors.filter(|(_, set)| !set.is_empty()).collect(),
            conditions: Vec::new(),
            is_linked: false,
        })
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

    /// The shape as though these variables were constants.
    pub fn without_variables(&self, gone: &BitSet) -> Shape {
        let shrunk = |factors: &[(usize, BitSet)]| {
            let rest = factors.iter().map(|(index, set)| (*index, set.without(gone)));
            rest.filter(|(_, set)| !set.is_empty()).collect()
        };
        let (items, conditions) = (shrunk(&self.items), shrunk(&self.conditions));
        Shape { pinned: self.pinned.without(gone), items, conditions, ..*self }
    }
}
