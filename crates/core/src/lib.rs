//! Dyna programs, what their operators and aggregators mean, and analyses of their rules.

pub mod analysis;
pub mod arithmetic;
pub mod program;
pub mod wording;
