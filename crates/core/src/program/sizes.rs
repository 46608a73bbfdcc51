//! What the `%@ size` comments say.

use std::collections::BTreeMap;

use super::{Predicate, Symbol};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sizes {
    /// The domain of each argument; `_` leaves one unnamed.
    pub domains: BTreeMap<Predicate, Vec<Option<Symbol>>>,
    /// How many values a named domain has: at least one.
    pub magnitudes: BTreeMap<Symbol, f64>,
}
