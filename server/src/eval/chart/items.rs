//! The items that have been found, and the indexes by which a join finds them again.

use std::ops;

use hashbrown::HashTable;
use smallvec::SmallVec;

use super::Contribution;
use crate::eval::plan::{Index, Plan};
use crate::eval::store::{TermId, UNBOUND};
use crate::program::mix;

/// Items are numbered in the order in which they are found.
pub type ItemId = u32;

/// The arguments that a [`Key`] holds as they are. Of more, the last ones are hashed into one.
pub const EXACT_KEY: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key([TermId; EXACT_KEY]);

impl Key {
    #[inline]
    pub fn of(args: &[TermId]) -> Key {
        Key(match *args {
            [] => [0; EXACT_KEY],
            [first] => [0, 0, first],
            [first, second] => [0, first, second],
            [first, second, third] => [first, second, third],
            [first, second, ref rest @ ..] => {
                [first, second, rest.iter().fold(0, |hash, &arg| mix(hash, arg.into())) as TermId]
            }
        })
    }

    /// The key of an item with these arguments in an index.
    pub fn in_index(args: &[TermId], index: &Index) -> Key {
        Key::of(&index.positions.iter().map(|&at| args[at]).collect::<SmallVec<[_; 8]>>())
    }

    /// Keys whose last arguments are neighbours get neighbouring slots, and so share lines of the
    /// cache. The table takes the slot from the low bits, and a tag from the high ones.
    #[inline]
    fn hashed(self) -> u64 {
        const NEIGHBOURS: u64 = 8;
        let [first, second, third] = self.0.map(u64::from);
        let block =
            mix((third / NEIGHBOURS).wrapping_mul(0x9e37_79b9_7f4a_7c15), first << 32 | second);
        block.wrapping_add((third % NEIGHBOURS) * (1 << 57 | 1))
    }
}

pub struct Item<N> {
    pub total: Option<Contribution<N>>,
    pub relation: u32,
    first_arg: u32,
    /// While firings are streamed, those that it still waits for. While they are stored, its
    /// number among the items of the recursion, or [`UNBOUND`].
    pub place: u32,
    /// The number of recursive firings in its first derivation, as far as that fits.
    pub size: u16,
    /// Joins can find it.
    pub is_published: bool,
}

#[derive(Default)]
struct Relation {
    arity: usize,
    ids: HashTable<(Key, ItemId)>,
    published: Vec<ItemId>,
}

/// An index is brought up to date when it is read, so one that no join gets to costs nothing.
#[derive(Default)]
struct Buckets {
    numbers: HashTable<(Key, u32)>,
    /// Each item followed by its arguments, so that a join need not look at one that it rejects.
    buckets: Vec<SmallVec<[u32; 4]>>,
    /// How many of the relation's published items it has.
    taken: usize,
    /// In all the buckets.
    words: usize,
}

/// Items that a join goes through. More may be published meanwhile, and those it does not see.
#[derive(Clone, Copy)]
pub enum Matches {
    One(ItemId),
    All { relation: usize, count: usize },
    Bucket { index: usize, bucket: usize, width: usize, count: usize },
}

impl Matches {
    pub fn count(self) -> usize {
        match self {
            Matches::One(_) => 1,
            Matches::All { count, .. } | Matches::Bucket { count, .. } => count,
        }
    }
}

#[derive(Default)]
pub struct Items<N> {
    items: Vec<Item<N>>,
    args: Vec<TermId>,
    relations: Vec<Relation>,
    indexes: Vec<Buckets>,
}

impl<N> Items<N> {
    pub fn new(plan: &Plan<N>) -> Items<N> {
        let arities = plan.relations.iter().map(|relation| relation.predicate.arity);
        Items {
            items: Vec::new(),
            args: Vec::new(),
            relations: arities.map(|arity| Relation { arity, ..Relation::default() }).collect(),
            indexes: (0..plan.index_count).map(|_| Buckets::default()).collect(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Item<N>> {
        self.items.iter()
    }

    /// The published items of a relation.
    pub fn of(&self, relation: usize) -> &[ItemId] {
        &self.relations[relation].published
    }

    #[inline]
    pub fn args(&self, id: ItemId) -> &[TermId] {
        &self.args[self[id].first_arg as usize..]
            [..self.relations[self[id].relation as usize].arity]
    }

    #[inline]
    pub fn find(&self, relation: usize, args: &[TermId]) -> Option<ItemId> {
        let key = Key::of(args);
        let is_same = |&(own, id): &(Key, ItemId)| {
            own == key && (args.len() <= EXACT_KEY || self.args(id) == args)
        };
        Some(self.relations[relation].ids.find(key.hashed(), is_same)?.1)
    }

    /// The item must be new.
    pub fn add(&mut self, relation: usize, args: &[TermId]) -> ItemId {
        let (id, key) = (self.items.len() as ItemId, Key::of(args));
        let ids = &mut self.relations[relation].ids;
        ids.insert_unique(key.hashed(), (key, id), |(key, _)| key.hashed());
        self.items.push(Item {
            total: None,
            relation: relation as u32,
            first_arg: self.args.len() as u32,
            place: UNBOUND,
            size: 0,
            is_published: false,
        });
        self.args.extend_from_slice(args);
        id
    }

    pub fn publish(&mut self, id: ItemId) {
        let item = &mut self.items[id as usize];
        item.is_published = true;
        self.relations[item.relation as usize].published.push(id);
    }

    /// Takes the values from a relation's items, hides them from joins, and lists them.
    pub fn withdraw(&mut self, relation: usize, indexes: &[Index]) -> Vec<ItemId> {
        indexes.iter().for_each(|index| self.indexes[index.number] = Buckets::default());
        let ids = std::mem::take(&mut self.relations[relation].published);
        for &id in &ids {
            (self[id].total, self[id].is_published) = (None, false);
        }
        ids
    }

    /// The published items whose arguments at the index's positions are these. Past
    /// [`EXACT_KEY`] arguments there may be a few others among them.
    #[inline]
    pub fn matching(&mut self, relation: usize, index: &Index, key: &[TermId]) -> Option<Matches> {
        let Relation { arity, published, .. } = &self.relations[relation];
        if key.is_empty() {
            let count = published.len();
            return if count > 0 { Some(Matches::All { relation, count }) } else { None };
        }
        if key.len() == *arity {
            return self.find(relation, key).filter(|&id| self[id].is_published).map(Matches::One);
        }
        if self.indexes[index.number].taken < published.len() {
            self.catch_up(relation, index);
        }
        let (key, Buckets { numbers, buckets, .. }) = (Key::of(key), &self.indexes[index.number]);
        let bucket = numbers.find(key.hashed(), |(own, _)| *own == key)?.1 as usize;
        let width = 1 + self.relations[relation].arity;
        let count = (buckets[bucket].len() as u32 / width as u32) as usize;
        Some(Matches::Bucket { index: index.number, bucket, width, count })
    }

    /// The item, and its arguments with whatever follows them.
    #[inline(always)]
    pub fn nth(&self, matches: Matches, at: usize) -> (ItemId, &[TermId]) {
        let id = match matches {
            Matches::One(id) => id,
            Matches::All { relation, .. } => self.relations[relation].published[at],
            Matches::Bucket { index, bucket, width, .. } => {
                let row = &self.indexes[index].buckets[bucket][at * width..];
                return (row[0], &row[1..]);
            }
        };
        (id, &self.args[self[id].first_arg as usize..])
    }

    fn catch_up(&mut self, relation: usize, index: &Index) {
        let Buckets { numbers, buckets, taken, words } = &mut self.indexes[index.number];
        let Relation { arity, published, .. } = &self.relations[relation];
        for &id in &published[*taken..] {
            let args = &self.args[self.items[id as usize].first_arg as usize..][..*arity];
            let key = Key::in_index(args, index);
            let entry =
                numbers.entry(key.hashed(), |(own, _)| *own == key, |(own, _)| own.hashed());
            let entry = entry.or_insert_with(|| {
                buckets.push(SmallVec::new());
                (key, buckets.len() as u32 - 1)
            });
            let bucket = &mut buckets[entry.get().1 as usize];
            bucket.push(id);
            bucket.extend_from_slice(args);
            *words += 1 + arity;
        }
        *taken = published.len();
    }

    /// In bytes, roughly. It is past any limit once the numbers of items are about to run out.
    pub fn memory(&self) -> usize {
        const MOST: usize = u32::MAX as usize / 2;
        if self.items.len().max(self.args.len()) > MOST {
            return usize::MAX / 2;
        }
        // A table that grows is held twice for a moment.
        let table = |table: &HashTable<(Key, u32)>| table.allocation_size() * 3 / 2;
        let relations =
            self.relations.iter().map(|own| table(&own.ids) + size_of_val(&own.published[..]));
        let indexes = self.indexes.iter().map(|own| {
            table(&own.numbers)
                + size_of_val(&own.buckets[..])
                + own.words * size_of::<u32>() * 3 / 2
        });
        size_of_val(&self.items[..])
            + size_of_val(&self.args[..])
            + relations.chain(indexes).sum::<usize>()
    }
}

impl<N> ops::Index<ItemId> for Items<N> {
    type Output = Item<N>;

    #[inline]
    fn index(&self, id: ItemId) -> &Item<N> {
        &self.items[id as usize]
    }
}

impl<N> ops::IndexMut<ItemId> for Items<N> {
    #[inline]
    fn index_mut(&mut self, id: ItemId) -> &mut Item<N> {
        &mut self.items[id as usize]
    }
}
