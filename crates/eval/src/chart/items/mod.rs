//! The items that have been found, and the indexes by which a join finds them again.

mod buckets;
mod ids;
mod key;
mod key_map;
mod matches;

use std::ops;

use self::buckets::Buckets;
use self::ids::Ids;
pub use self::key::{Args, Key, picked};
pub use self::matches::Matches;
use crate::item::{Item, ItemId};
use crate::plan::{EXACT_KEY, Index, Plan};
use crate::store::{TermId, UNBOUND};
use crate::value::Value;

#[derive(Default)]
struct Relation {
    arity: usize,
    ids: Ids,
    published: Vec<ItemId>,
}

#[derive(Default)]
pub struct Items<N> {
    items: Vec<Item<N>>,
    args: Vec<TermId>,
    relations: Vec<Relation>,
    /// Each is brought up to date when it is read, so one that no join gets to costs nothing.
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

    pub fn all(&self) -> &[Item<N>] {
        &self.items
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

    #[inline(always)]
    pub fn arg(&self, id: ItemId, position: usize) -> TermId {
        self.args[self[id].first_arg as usize + position]
    }

    #[inline(always)]
    pub fn value(&self, id: ItemId) -> Option<&Value<N>> {
        Some(&self[id].total.as_ref()?.value)
    }

    /// The number that the next new item gets.
    #[inline]
    pub fn next_id(&self) -> ItemId {
        self.items.len() as ItemId
    }

    #[inline(always)]
    pub fn find(&self, relation: usize, args: impl Args) -> Option<ItemId> {
        let is_same = |id| has_args(&self.items, &self.args, id, &args);
        self.relations[relation].ids.find(Key::of(args.clone()), is_same)
    }

    /// The item, and whether it is new.
    #[inline(always)]
    pub fn find_or_add(&mut self, relation: usize, args: impl Args) -> (ItemId, bool) {
        let (new, key) = (self.next_id(), Key::of(args.clone()));
        let is_same = |id| has_args(&self.items, &self.args, id, &args);
        let id =
            self.relations[relation].ids.open(key.front()).find_or_add(key.last(), new, is_same);
        if id == new {
            self.items.push(Item::new(relation, self.args.len()));
            args.for_each(|arg| self.args.push(arg));
        }
        (id, id == new)
    }

    /// Finds or adds the item for each of some exact keys, and uses the keys up.
    #[inline(never)]
    pub fn find_or_add_each(&mut self, relation: usize, keys: &mut [Key], found: &mut [ItemId]) {
        let (first, first_arg) = (self.next_id(), self.args.len());
        let Relation { arity, ids, .. } = &mut self.relations[relation];
        let (found, mut added, mut row) = (&mut found[..keys.len()], 0, 0);
        while row < keys.len() {
            let front = keys[row].front();
            let mut group = ids.open(front);
            while let Some(&key) = keys.get(row).filter(|key| key.front() == front) {
                let new = first + added as ItemId;
                found[row] = group.find_or_add(key.last(), new, |_| true);
                if found[row] == new {
                    keys[added] = key;
                    added += 1;
                }
                row += 1;
            }
        }
        self.args.resize(first_arg + added * *arity, UNBOUND);
        for position in 0..*arity {
            for (row, key) in keys[..added].iter().enumerate() {
                self.args[first_arg + row * *arity + position] =
                    key.get(EXACT_KEY - *arity + position);
            }
        }
        self.items.extend((0..added).map(|at| Item::new(relation, first_arg + at * *arity)));
    }

    /// Says whether it was not published yet.
    #[inline]
    pub fn publish(&mut self, id: ItemId) -> bool {
        let item = &mut self.items[id as usize];
        let is_new = !std::mem::replace(&mut item.is_published, true);
        if is_new {
            self.relations[item.relation as usize].published.push(id);
        }
        is_new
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

    /// In bytes, roughly. It is past any limit once the numbers of items are about to run out, or
    /// those of the places in a table, which has fewer than eight for each item or argument.
    pub fn memory(&self) -> usize {
        const MOST: usize = u32::MAX as usize / 8;
        if self.items.len().max(self.args.len()) > MOST {
            return usize::MAX / 2;
        }
        let relation = |own: &Relation| own.ids.memory() + size_of_val(&own.published[..]);
        size_of_val(&self.items[..])
            + size_of_val(&self.args[..])
            + self.relations.iter().map(relation).sum::<usize>()
            + self.indexes.iter().map(Buckets::memory).sum::<usize>()
    }
}

/// For an item whose key is that of these arguments.
#[inline(always)]
fn has_args<N>(items: &[Item<N>], all_args: &[TermId], id: ItemId, args: &impl Args) -> bool {
    let stored = || &all_args[items[id as usize].first_arg as usize..];
    args.len() <= EXACT_KEY || args.clone().zip(stored()).all(|(arg, &own)| arg == own)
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
