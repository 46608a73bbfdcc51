//! Facts about rules and programs: degree, best folding, roles, dead rules, cycles and costs.

mod binding;
mod bitset;
mod branches;
mod cost;
mod dead;
mod domains;
mod eliminable;
mod folding;
pub mod fourier_motzkin;
mod graph;
mod growth;
mod inequality;
mod integers;
mod kinds;
mod pitfalls;
mod polynomial;
mod ranges;
mod representation;
mod roles;
mod sets;
mod signs;
mod skipped;
mod split;

pub use binding::{Binding, binds_itself, determines_its_variables, fires_once, unbound_variables};
pub use bitset::BitSet;
pub use branches::{Case, MOST_CASES};
pub use cost::Cost;
pub use dead::{DeadCode, Spared, dead_rules};
pub use domains::{Classes, Domain, Domains};
pub use eliminable::{eliminable_variables, elimination};
pub use folding::{Folder, Folding, Shape};
pub use graph::PredicateGraph;
pub use growth::{growing_variable, may_ask_forever, may_run_away, runaway_variable};
pub use inequality::{Inequality, consequences};
pub use integers::Integers;
pub use kinds::Kinds;
pub use pitfalls::{Pitfall, pitfalls};
pub use polynomial::Polynomial;
pub use ranges::{Bounds, inequalities};
pub use representation::{Allowed, Representation, Representations};
pub use roles::Roles;
pub use sets::{Exponential, Relation, SetTest, Sets};
pub use signs::Signs;
pub use skipped::why_skipped;
pub use split::{
    Split, Unsplittable, has_index_sums, name_outer_sums, selection, split, split_plainly,
};
