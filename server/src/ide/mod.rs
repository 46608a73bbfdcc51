//! Editor features: a snapshot in, plain data and byte ranges out. One file for each feature.

pub mod actions;
pub mod completion;
pub mod diagnostics;
pub mod format;
pub mod highlight;
pub mod hints;
pub mod hover;
pub mod navigation;
pub mod outline;
pub mod ranges;
pub mod rename;
pub mod signature;
