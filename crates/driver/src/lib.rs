//! What both front ends do with a file: load its data, optimize it, tune it on that data, and run it.
//!
//! A [`Snapshot`] of the text goes in, and plain data with byte ranges comes out.

pub mod advice;
pub mod best;
mod blockers;
pub mod data;
mod edit;
mod explain;
pub mod files;
pub mod found;
pub mod inference;
pub mod messages;
mod missing;
pub mod optimize;
pub mod plot;
pub mod render;
pub mod report;
pub mod running;
pub mod skipped;
mod snapshot;
pub mod speed;
pub mod table;
pub mod tune;
pub mod written;

pub use edit::{Edit, apply, unified_diff};
pub use snapshot::{Role, Snapshot};
