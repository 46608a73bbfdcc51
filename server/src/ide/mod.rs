//! Editor features: a snapshot in, plain data and byte ranges out. One file for each feature.

pub mod actions;
pub mod completion;
pub mod data;
pub mod diagnostics;
mod edit;
mod explain;
pub mod format;
pub mod highlight;
pub mod hints;
pub mod hover;
pub mod navigation;
pub mod optimize;
pub mod outline;
pub mod race;
pub mod ranges;
pub mod rename;
pub mod render;
mod report;
pub mod running;
pub mod signature;
pub mod skipped;
mod snapshot;
pub mod written;

pub use edit::{Edit, apply, unified_diff};
pub use snapshot::Snapshot;
