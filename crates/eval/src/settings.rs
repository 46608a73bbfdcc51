//! What a caller may ask of a run.

use crate::limits::Progress;
use crate::memory;

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    /// In bytes. Without it, the limit follows the machine.
    pub max_memory: Option<u64>,
    /// The part of that limit which the caller has used up, as for the data.
    pub memory_in_use: u64,
    /// Gives the logarithm of each number.
    pub is_log: bool,
    /// Rounds integers to floats, wherever nothing needs their last digits.
    pub is_float: bool,
    /// Asks for an explanation of each wanted item.
    pub explains: bool,
    /// An explanation is wanted only for its best derivation, so it need not count firings or go below a sum.
    pub is_brief: bool,
    /// Asks for statistics, which only sparse data needs.
    pub gathers_statistics: bool,
    /// Is called every so many steps, and says whether to go on.
    pub watch: &'a dyn Fn(Progress) -> bool,
}

impl Default for Settings<'_> {
    fn default() -> Self {
        Settings {
            max_memory: None,
            memory_in_use: 0,
            is_log: false,
            is_float: false,
            explains: false,
            is_brief: false,
            gathers_statistics: false,
            watch: &|_| true,
        }
    }
}

impl Settings<'_> {
    pub(super) fn limit(&self) -> u64 {
        self.max_memory.unwrap_or_else(memory::default_limit)
    }

    /// The bytes that are left for the run.
    pub(super) fn memory(&self) -> u64 {
        self.limit().saturating_sub(self.memory_in_use)
    }
}
