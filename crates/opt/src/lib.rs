//! Rewrites that keep the meaning of a program, and the search for the best sequence of them.

pub mod search;
pub mod transform;
