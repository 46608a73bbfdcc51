//! How many facts a lookup finds, so that a join can take the one that finds fewer first.
//!
//! With `S` and `T` known, `emit(S,W)` and `obs(T,W)` look alike. But a state emits thousands of
//! words, and one is observed.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Plan;
use super::given::Given;
use dyna_core::program::mix;

/// With fewer arguments in all the facts, any order will do.
const WORTHWHILE: usize = 200;

/// By the relation, and the arguments that are known.
pub type FanOuts = RefCell<FxHashMap<(usize, Vec<usize>), f64>>;

impl<N> Plan<N> {
    /// The mean number of facts that share these arguments, if the relation has nothing but facts.
    pub(super) fn fan_out(&self, relation: usize, known: &[usize], given: Given) -> Option<f64> {
        let own = &self.relations[relation];
        let tables = given.tables.iter().filter(|(predicate, _)| **predicate == own.predicate);
        let columns = || tables.clone().map(|(_, args)| *args).chain([&own.facts.args[..]]);
        let cells =
            self.fact_cells + given.tables.iter().map(|(_, args)| args.len()).sum::<usize>();
        if own.is_derived || cells < WORTHWHILE || known.len() == own.predicate.arity {
            return None;
        }
        let count = || {
            let rows = || columns().flat_map(|args| args.chunks(own.predicate.arity));
            let keys: FxHashSet<_> = rows()
                .map(|row| known.iter().fold(0, |hash, &at| mix(hash, row[at].into())))
                .collect();
            rows().count() as f64 / keys.len().max(1) as f64
        };
        Some(*self.fan_outs.borrow_mut().entry((relation, known.to_vec())).or_insert_with(count))
    }
}
