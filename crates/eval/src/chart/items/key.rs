//! The arguments of an item, or some of them, in a form that fits in registers.

use std::hash::{Hash, Hasher};

use crate::plan::EXACT_KEY;
use crate::store::TermId;
use dyna_core::program::mix;

/// Arguments that are read where they lie, since a copy for each firing would cost more than the firing.
pub trait Args: ExactSizeIterator<Item = TermId> + Clone {}

impl<T: ExactSizeIterator<Item = TermId> + Clone> Args for T {}

#[inline(always)]
pub fn picked(positions: &[usize], terms: &[TermId]) -> impl Args {
    positions.iter().map(|&at| terms[at])
}

#[derive(Clone, Copy, Eq)]
pub struct Key([TermId; EXACT_KEY]);

impl Key {
    #[inline(always)]
    pub fn get(&self, at: usize) -> TermId {
        self.0[at]
    }

    /// With zeros in front of fewer arguments.
    #[inline(always)]
    pub const fn padded(args: [TermId; EXACT_KEY]) -> Key {
        Key(args)
    }

    #[inline(always)]
    pub fn of(mut args: impl Args) -> Key {
        let count = args.len();
        let mut next = || args.next().unwrap_or(0);
        match count {
            0 => Key([0, 0, 0]),
            1 => Key([0, 0, next()]),
            2 => Key([0, next(), next()]),
            3 => Key([next(), next(), next()]),
            _ => Key([next(), next(), args.fold(0, |hash, arg| mix(hash, arg.into())) as TermId]),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, arg: TermId) {
        self.0[at] = arg;
    }

    /// Without its last argument.
    #[inline(always)]
    pub fn front(self) -> Key {
        Key([0, self.0[0], self.0[1]])
    }

    #[inline(always)]
    pub fn last(self) -> TermId {
        self.0[2]
    }
}

/// Word by word, since a comparison of arrays would go through memory.
impl PartialEq for Key {
    #[inline(always)]
    fn eq(&self, other: &Key) -> bool {
        self.0[2] == other.0[2] && self.0[1] == other.0[1] && self.0[0] == other.0[0]
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.iter().for_each(|&arg| state.write_u32(arg));
    }
}
