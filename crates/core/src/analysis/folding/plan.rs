//! A way to fold one rule into several.

use super::Shape;
use crate::analysis::BitSet;
use crate::program::Rule;

#[derive(Clone, Debug)]
pub struct Folding {
    /// The factors of each fold, as indices in the body that the folds before it have left.
    pub helpers: Vec<Vec<usize>>,
    /// The free variables of each helper's rule, and last those of the main rule.
    pub rules: Vec<BitSet>,
}

impl Folding {
    pub fn unfolded(rule: &Rule) -> Folding {
        let variables = BitSet::of(rule.var_count(), rule.free_variables());
        Folding { helpers: Vec::new(), rules: vec![variables] }
    }

    /// From members that are places in the shape, or the number of places plus a helper's index.
    /// Each condition goes to the first helper that binds all its variables.
    pub(super) fn new(shape: &Shape, mut helpers: Vec<Vec<usize>>, main: Vec<usize>) -> Folding {
        let places = shape.items.len();
        let mut uses = vec![0; shape.var_count];
        shape.edges().chain([&shape.pinned]).flat_map(BitSet::iter).for_each(|var| uses[var] += 1);
        let mut unplaced: Vec<_> = shape.conditions.iter().collect();
        let (mut heads, mut rules) = (Vec::<BitSet>::new(), Vec::new());
        helpers.push(main);
        for members in &mut helpers {
            let mut variables = shape.no_variables();
            for member in members.iter_mut() {
                let (index, set) = match member.checked_sub(places) {
                    Some(helper) => (shape.factor_count + helper, &heads[helper]),
                    None => (shape.items[*member].0, &shape.items[*member].1),
                };
                *member = index;
                variables.add(set);
                set.iter().for_each(|var| uses[var] -= 1);
            }
            for (index, set) in unplaced.extract_if(.., |(_, set)| set.is_subset(&variables)) {
                members.push(*index);
                set.iter().for_each(|var| uses[var] -= 1);
            }
            let head = BitSet::of(shape.var_count, variables.iter().filter(|&var| uses[var] > 0));
            head.iter().for_each(|var| uses[var] += 1);
            heads.push(head);
            rules.push(variables);
        }
        helpers.pop();
        rules[helpers.len()].add(&shape.pinned);
        Folding { helpers: positions(shape.factor_count, &helpers), rules }
    }

    pub fn degree(&self) -> usize {
        self.rules.iter().map(BitSet::len).max().unwrap_or(0)
    }

    /// The degree of each rule, highest first.
    pub fn degrees(&self) -> Vec<usize> {
        let mut degrees: Vec<_> = self.rules.iter().map(BitSet::len).collect();
        degrees.sort_unstable_by(|left, right| right.cmp(left));
        degrees
    }

    /// The rule firings, when each variable has this many values.
    pub fn operations(&self, sizes: &[f64]) -> f64 {
        self.rules.iter().map(|rule| rule.iter().map(|var| sizes[var]).product::<f64>()).sum()
    }
}

/// Where each helper's members stand when its turn comes. A member is an index in the body, or the
/// body's length plus the index of an earlier helper, which took the place of its first member.
fn positions(length: usize, helpers: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut body: Vec<usize> = (0..length).collect();
    let mut folds = Vec::new();
    for (number, members) in helpers.iter().enumerate() {
        let factors: Vec<_> = (0..body.len()).filter(|&at| members.contains(&body[at])).collect();
        body[factors[0]] = length + number;
        body.retain(|member| !members.contains(member));
        folds.push(factors);
    }
    folds
}
