//! Dyna programs, what their operators and aggregators mean, and analyses of their rules.

pub mod analysis;
pub mod program;
pub mod wording;
