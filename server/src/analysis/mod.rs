//! Facts about rules and programs: degree, best folding, roles, dead rules, cycles and costs.

mod binding;
mod bitset;
mod cost;
mod dead;
mod domains;
mod eliminable;
mod folding;
mod graph;
mod growth;
mod polynomial;
mod roles;
#[cfg(test)]
mod tests;

pub use binding::unbound_variables;
pub use bitset::BitSet;
pub use cost::Cost;
pub use dead::{Death, dead_rules};
pub use domains::{Domain, Domains};
pub use eliminable::{eliminable_variables, elimination};
pub use folding::{Folder, Folding, Shape};
pub use graph::PredicateGraph;
pub use growth::growing_variable;
pub use polynomial::Polynomial;
pub use roles::Roles;
