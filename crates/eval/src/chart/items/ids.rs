//! From the arguments of a relation's items to their numbers.
//!
//! Firings that follow each other mostly give items that differ only in the last argument. So those
//! items share a small table of their own, a *group*, which is looked up once and stays in the cache:
//!
//! ```text
//! reach(a,_)   [ -,  b: 0,  c: 2,  d: 3,  -,  -,  -,  - ]
//! reach(b,_)   [ c: 1,  - ]
//! ```
//!
//! All the groups lie in one array, and one that grows leaves its slots to the next of that size.

use super::ItemId;
use super::key::Key;
use super::key_map::KeyMap;
use crate::store::{TermId, UNBOUND};
use dyna_core::program::mix;

#[derive(Default)]
pub struct Ids {
    /// By the key without its last argument.
    groups: KeyMap<Group>,
    slots: Slots,
}

#[derive(Default)]
struct Slots {
    all: Vec<Slot>,
    /// For each power of two, the starts of the groups of that size that have been left.
    free: Vec<Vec<u32>>,
}

/// The last argument, and the item.
type Slot = (TermId, ItemId);

const EMPTY: Slot = (0, UNBOUND);

#[derive(Clone, Copy, Default)]
struct Group {
    start: u32,
    /// A power of two.
    size: u32,
    /// The items that it can still take. A quarter of its slots stay empty, so that a search ends soon.
    room: u32,
}

/// One group, to be added to.
pub struct OpenGroup<'a> {
    group: &'a mut Group,
    slots: &'a mut Slots,
}

impl Ids {
    /// `is_same` has the last word, for keys that are not exact.
    #[inline(always)]
    pub fn find(&self, key: Key, is_same: impl Fn(ItemId) -> bool) -> Option<ItemId> {
        let group = self.groups.get(key.front())?;
        let (_, item) = self.slots.all[self.slots.place(group, key.last(), is_same)];
        Some(item).filter(|&item| item != UNBOUND)
    }

    #[inline(always)]
    pub fn open(&mut self, front: Key) -> OpenGroup<'_> {
        let Ids { groups, slots } = self;
        let group = groups.get_or_insert_with(front, || slots.take(2));
        OpenGroup { group, slots }
    }

    /// In bytes, with some to spare for a large group that doubles at once.
    pub fn memory(&self) -> usize {
        self.groups.memory() + size_of_val(&self.slots.all[..]) * 3 / 2
    }
}

impl OpenGroup<'_> {
    /// The item with this last argument, which becomes `new` if there is none.
    #[inline(always)]
    pub fn find_or_add(
        &mut self,
        last: TermId,
        new: ItemId,
        is_same: impl Fn(ItemId) -> bool,
    ) -> ItemId {
        let mut place = self.slots.place(*self.group, last, is_same);
        let (_, known) = self.slots.all[place];
        if known != UNBOUND {
            return known;
        }
        if self.group.room == 0 {
            *self.group = self.slots.grown(*self.group);
            place = self.slots.place(*self.group, last, |_| false);
        }
        self.group.room -= 1;
        self.slots.all[place] = (last, new);
        new
    }
}

impl Slots {
    /// Where the item is, or else would go. As in a [`KeyMap`], the term itself is the first try.
    #[inline(always)]
    fn place(&self, group: Group, last: TermId, is_same: impl Fn(ItemId) -> bool) -> usize {
        let mut at = last;
        loop {
            let place = (group.start + (at & (group.size - 1))) as usize;
            let (own, item) = self.all[place];
            if item == UNBOUND || (own == last && is_same(item)) {
                return place;
            }
            at = at.wrapping_add(mix(0, last.into()) as u32 | 1);
        }
    }

    fn take(&mut self, size: u32) -> Group {
        let start = match self.free.get_mut(size.ilog2() as usize).and_then(Vec::pop) {
            Some(start) => start,
            None => {
                let start = self.all.len();
                self.all.resize(start + size as usize, EMPTY);
                start as u32
            }
        };
        Group { start, size, room: size - size.div_ceil(4) }
    }

    #[inline(never)]
    fn grown(&mut self, old: Group) -> Group {
        let mut new = self.take(old.size * if old.size < 32 { 4 } else { 2 });
        for at in old.start..old.start + old.size {
            let slot @ (last, item) = std::mem::replace(&mut self.all[at as usize], EMPTY);
            if item != UNBOUND {
                let place = self.place(new, last, |_| false);
                self.all[place] = slot;
                new.room -= 1;
            }
        }
        let power = old.size.ilog2() as usize;
        self.free.resize_with(self.free.len().max(power + 1), Vec::new);
        self.free[power].push(old.start);
        new
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use rustc_hash::FxHashMap;

    use super::*;

    #[test]
    fn it_numbers_keys_as_a_map_does() {
        let mut rng = StdRng::seed_from_u64(1);
        for (fronts, lasts, stride) in
            [(1, 20_000, 1), (3, 5_000, 4096), (500, 40, 1), (20_000, 2, 7)]
        {
            let (mut ids, mut map) = (Ids::default(), FxHashMap::default());
            for _ in 0..20_000 {
                let key = Key::padded([
                    0,
                    rng.random_range(0..fronts),
                    stride * rng.random_range(0..lasts),
                ]);
                assert_eq!(ids.find(key, |_| true), map.get(&key).copied());
                let new = map.len() as ItemId;
                let found = ids.open(key.front()).find_or_add(key.last(), new, |_| true);
                assert_eq!(found, *map.entry(key).or_insert(new));
            }
        }
    }

    #[test]
    fn items_whose_keys_collide_stay_apart() {
        let (mut ids, key) = (Ids::default(), Key::padded([1, 2, 3]));
        for item in 0..50 {
            assert_eq!(
                ids.open(key.front()).find_or_add(key.last(), item, |own| own == item),
                item
            );
        }
        assert!((0..50).all(|item| ids.find(key, |own| own == item) == Some(item)));
        assert_eq!(ids.find(key, |_| false), None);
    }
}
