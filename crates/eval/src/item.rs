//! An item of the general engine, and the value that it has so far.

use crate::store::{TermId, UNBOUND};
use crate::value::Value;

/// What one firing gives its item, or what all of them give together.
#[derive(Clone, Debug)]
pub struct Contribution<N> {
    pub value: Value<N>,
    /// The index of the rule in the program.
    pub rule: u32,
    /// [`UNBOUND`] for none.
    pub key: TermId,
}

/// Items are numbered in the order in which they are found.
pub type ItemId = u32;

pub struct Item<N> {
    pub total: Option<Contribution<N>>,
    pub relation: u32,
    /// Where its arguments start, in the list that all items share.
    pub first_arg: u32,
    /// While firings are streamed, those that it still waits for. While they are stored, its
    /// number among the items of the recursion, or [`UNBOUND`].
    pub place: u32,
    /// The number of recursive firings in its first derivation, as far as that fits.
    pub size: u16,
    /// Joins can find it.
    pub is_published: bool,
}

impl<N> Item<N> {
    #[inline(always)]
    pub fn new(relation: usize, first_arg: usize) -> Item<N> {
        let (relation, first_arg) = (relation as u32, first_arg as u32);
        Item { total: None, relation, first_arg, place: UNBOUND, size: 0, is_published: false }
    }
}
