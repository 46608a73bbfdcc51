//! Seeded property tests across the layers.

mod generate;
mod meaning;
mod obvious;
mod recurrence;
mod text;

use dyna_testing::{Choices, check};
