//! The best derivations in order, by Lawler's partition (1972).
//!
//! A derivation is known by its *detours*: the places in preorder at which it does not take an item's best firing. Its successors take
//! the next firing at its last detour, or the second at some later place. Below such a place all is still best, so the weight of
//! a successor follows from those of two firings, and only a derivation that is listed gets built.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::{Forest, Lister, exchanged};
use crate::Explanation;
use dyna_core::arithmetic::Num;
use dyna_core::program::Aggregator;

/// A place, and the rank of the firing there.
type Detour = (usize, usize);

#[derive(PartialEq)]
struct Candidate {
    /// The weight, negated where the least is the best.
    merit: Num,
    /// The index of the listed derivation that it leaves, and where.
    parent: usize,
    detour: Detour,
}

impl Eq for Candidate {}

impl Ord for Candidate {
    fn cmp(&self, other: &Candidate) -> Ordering {
        let by_merit = self.merit.partial_cmp(&other.merit).unwrap_or(Ordering::Equal);
        by_merit.then((other.parent, other.detour).cmp(&(self.parent, self.detour)))
    }
}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Candidate) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<F: Forest> Lister<'_, F> {
    pub(super) fn top(&mut self, root: &F::Item) -> Result<Vec<Explanation>, F::Error> {
        let (mut listed, mut all_detours) = (Vec::new(), Vec::<Vec<Detour>>::new());
        let (mut candidates, mut detours) = (BinaryHeap::new(), Vec::<Detour>::new());
        while listed.len() < self.request.count {
            let tree = self.tree(root, |place, _| {
                Ok(detours
                    .binary_search_by_key(&place, |&(place, _)| place)
                    .map_or(0, |at| detours[at].1))
            })?;
            let derivation = self.explanation(&tree);
            let weight = self.number(&derivation.nodes[0].value);
            let first = detours.last().map_or(0, |&(place, _)| place);
            for (place, (choices, rank)) in tree.iter().enumerate().skip(first) {
                if let (true, Some([taken, next, ..])) =
                    (choices.is_weighted, choices.edges.get(*rank..))
                {
                    let [taken, next] = [taken, next].map(|edge| self.number(&edge.value));
                    let weight = exchanged(self.request.product, &weight, &taken, &next);
                    let merit = if self.request.aggregator == Aggregator::Min {
                        weight.negated()
                    } else {
                        weight
                    };
                    candidates.push(Candidate {
                        merit,
                        parent: listed.len(),
                        detour: (place, rank + 1),
                    });
                }
            }
            listed.push(derivation);
            all_detours.push(detours);
            let Some(Candidate { parent, detour, .. }) = candidates.pop() else { break };
            let before = all_detours[parent].iter().filter(|(place, _)| *place < detour.0);
            detours = before.copied().chain([detour]).collect();
        }
        Ok(listed)
    }
}
