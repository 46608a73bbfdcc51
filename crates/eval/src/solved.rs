//! Predicates that the arrays have computed, as the general engine sees them while it runs the remaining rules.

use smallvec::SmallVec;

use crate::Failure;
use crate::store::{Store, TermId};
use crate::value::Value;
use dyna_core::arithmetic::Num;
use dyna_core::program::Predicate;

pub trait Solved {
    fn has(&self, predicate: &Predicate) -> bool;

    /// The predicate's items with these arguments, where [`UNBOUND`](crate::store::UNBOUND) stands for any.
    fn fetch(
        &self,
        predicate: &Predicate,
        args: &[TermId],
        store: &mut Store,
    ) -> Result<Vec<Fetched>, Failure>;
}

pub struct Fetched {
    pub args: SmallVec<[TermId; 4]>,
    pub value: Value<Num>,
    /// What `$key` gives, if anything.
    pub key: TermId,
}
