//! What a caller may ask of a run.

use crate::limits::Progress;
use crate::{Gradient, Memo, Request, memory};

/// Whether a run may give a whole table of floats as an array, in place of its items.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrays {
    Never,
    /// Only if doubles hold every value.
    Exact,
    /// A value that is too small for a double becomes zero.
    Rounded,
}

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
    /// Asks for derivations of the one wanted item, in place of its explanation. `explains` must be set, and `is_brief` not.
    pub lists: Option<Request<'a>>,
    /// Asks for a gradient in place of an explanation. `explains` must be set. A run that cannot give it fails with
    /// [`NoWalk`](crate::Failure::NoWalk).
    pub gradient: Option<Gradient<'a>>,
    pub arrays: Arrays,
    pub memo: Option<&'a Memo>,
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
            lists: None,
            gradient: None,
            arrays: Arrays::Never,
            memo: None,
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
