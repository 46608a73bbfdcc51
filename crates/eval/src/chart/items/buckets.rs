//! One index: the items of a relation, grouped by some of their arguments.
//!
//! A *row* is an item's number followed by its arguments, so that a join need not look at an item
//! that it rejects. All the buckets lie in one array, each with room for a power of two of rows. A
//! full one moves to the end. Its old rows stay, for the joins that are still going through them:
//!
//! ```text
//! edge(a,b)    a: [0 a b]
//! edge(c,d)    a: [0 a b]  c: [1 c d]
//! edge(a,e)       [0 a b]  c: [1 c d]  a: [0 a b] [2 a e]
//! ```

use super::ItemId;
use super::key::Key;
use super::key_map::KeyMap;
use crate::store::TermId;

#[derive(Default)]
pub struct Buckets {
    table: KeyMap<Bucket>,
    pub rows: Vec<u32>,
    /// How many of the relation's published items it has.
    pub taken: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Bucket {
    pub start: u32,
    pub count: u32,
}

impl Buckets {
    #[inline(always)]
    pub fn find(&self, key: Key) -> Option<Bucket> {
        self.table.get(key)
    }

    #[inline]
    pub fn add(&mut self, key: Key, item: ItemId, args: &[TermId]) {
        let (rows, width) = (&mut self.rows, 1 + args.len());
        let bucket =
            self.table.get_or_insert_with(key, || Bucket { start: rows.len() as u32, count: 0 });
        let (start, used) = (bucket.start as usize, bucket.count as usize * width);
        if bucket.count == 0 || bucket.count.is_power_of_two() {
            if start + used < rows.len() {
                bucket.start = rows.len() as u32;
                rows.extend_from_within(start..start + used);
            }
            rows.resize(rows.len() + used.max(width), 0);
        }
        let row = &mut rows[bucket.start as usize + used..][..width];
        row[0] = item;
        row[1..].copy_from_slice(args);
        bucket.count += 1;
        self.taken += 1;
    }

    /// In bytes.
    pub fn memory(&self) -> usize {
        self.table.memory() + size_of_val(&self.rows[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_keeps_its_rows_in_order_and_a_view_of_it_outlives_a_move() {
        let (mut buckets, key) = (Buckets::default(), |item: u32| item * item % 7);
        let find = |buckets: &Buckets, key: u32| buckets.find(Key::of([key].into_iter()));
        let mut views = Vec::new();
        for item in 0..200 {
            buckets.add(Key::of([key(item)].into_iter()), item, &[key(item), 1000 + item]);
            views.push(find(&buckets, key(item)).unwrap());
        }
        for (last, Bucket { start, count }) in (0..).zip(views) {
            let items = (0..=last).filter(|&item| key(item) == key(last));
            let rows: Vec<_> = items.flat_map(|item| [item, key(item), 1000 + item]).collect();
            assert_eq!(buckets.rows[start as usize..][..3 * count as usize], rows);
        }
        assert!(find(&buckets, 3).is_none());
    }
}
