//! Tests that need several layers, since they write programs as text and compare their values.

mod analysis;
mod eval;
mod properties;
mod search;
mod transform;
