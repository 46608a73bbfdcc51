//! A hash table from keys to small values.
//!
//! Terms are numbered consecutively, so a key's last argument is added to the hash of the others as
//! it is. Keys of one argument then hardly ever collide, and neighbours share lines of the cache.
//! A general table scatters them, and reads a tag before it reads the entry.

use super::key::Key;
use crate::store::UNBOUND;
use dyna_core::program::mix;

const VACANT: Key = Key::padded([UNBOUND; 3]);

#[derive(Default)]
pub struct KeyMap<V> {
    /// None, or a power of two.
    entries: Vec<(Key, V)>,
    /// The keys that it can still take.
    room: usize,
}

impl<V: Copy + Default> KeyMap<V> {
    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<V> {
        if self.entries.is_empty() {
            return None;
        }
        self.place(key).ok().map(|place| self.entries[place].1)
    }

    #[inline(always)]
    pub fn get_or_insert_with(&mut self, key: Key, new: impl FnOnce() -> V) -> &mut V {
        if self.room == 0 {
            self.grow();
        }
        let place = self.place(key).unwrap_or_else(|vacant| {
            self.entries[vacant] = (key, new());
            self.room -= 1;
            vacant
        });
        &mut self.entries[place].1
    }

    /// In bytes. A table that grows is held twice for a moment.
    pub fn memory(&self) -> usize {
        size_of_val(&self.entries[..]) * 3 / 2
    }

    /// Where the key is, or else where it would go.
    #[inline(always)]
    fn place(&self, key: Key) -> Result<usize, usize> {
        let front = mix(0, u64::from(key.get(0)) << 32 | u64::from(key.get(1)));
        let mut at = front.wrapping_add(key.last().into());
        loop {
            let place = at as usize & (self.entries.len() - 1);
            let own = &self.entries[place].0;
            if *own == key {
                return Ok(place);
            }
            if own.get(0) == UNBOUND {
                return Err(place);
            }
            // An odd step comes to every place.
            at = at.wrapping_add(mix(front, key.last().into()) | 1);
        }
    }

    #[inline(never)]
    fn grow(&mut self) {
        let size = (2 * self.entries.len()).max(8);
        // `vec![entry; size]` stalls on copying each entry.
        let vacant = (0..size).map(|_| (VACANT, V::default())).collect();
        let old = std::mem::replace(&mut self.entries, vacant);
        // A search for a missing key gets long in a table that is much over half full.
        self.room = size / 8 * 5;
        for entry in old.into_iter().filter(|(key, _)| *key != VACANT) {
            let (Ok(place) | Err(place)) = self.place(entry.0);
            self.entries[place] = entry;
            self.room -= 1;
        }
    }
}
