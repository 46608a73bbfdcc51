//! The facts from outside the program, as far as a plan depends on them.

use crate::store::TermId;
use dyna_core::program::{Aggregator, Predicate};

/// What is known beforehand of the facts from outside the program.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    /// Each predicate with the arguments of its facts. A table is kept even if no rule mentions it.
    pub tables: &'a [(&'a Predicate, &'a [TermId])],
    /// The aggregator of a predicate whose rules give none.
    pub aggregator: &'a dyn Fn(&Predicate) -> Aggregator,
    /// Whether the predicate's items are [fetched](crate::solved), in place of running its rules.
    pub is_solved: &'a dyn Fn(&Predicate) -> bool,
}
