//! Predicates that the arrays have computed, as the general engine sees them while it runs the remaining rules.

use crate::Failure;
use crate::store::{Store, TermId};
use crate::value::Value;
use dyna_core::arithmetic::Num;
use dyna_core::program::Predicate;

pub trait Solved {
    fn has(&self, predicate: &Predicate) -> bool;

    /// Visits the predicate's items with these arguments, where [`UNBOUND`](crate::store::UNBOUND) stands for any.
    fn fetch(
        &self,
        predicate: &Predicate,
        args: &[TermId],
        store: &mut Store,
        visit: &mut dyn FnMut(Fetched),
    ) -> Result<(), Failure>;
}

pub struct Fetched<'a> {
    pub args: &'a [TermId],
    pub value: Value<Num>,
    /// What `$key` gives, if anything.
    pub key: TermId,
}
