//! The published items that have a scan's key.

use super::buckets::Bucket;
use super::key::{Args, Key, picked};
use super::{ItemId, Items, Relation};
use crate::plan::{Index, Scan};
use crate::store::TermId;

/// Items that a join goes through. More may be published meanwhile, and those it does not see.
#[derive(Clone, Copy)]
pub struct Matches {
    pub count: u32,
    source: Source,
    /// The item itself, or where the bucket starts.
    first: u32,
}

#[derive(Clone, Copy)]
enum Source {
    One,
    All,
    Bucket,
}

impl Matches {
    pub const NONE: Matches = Matches { count: 0, source: Source::All, first: 0 };

    pub fn one(item: ItemId) -> Matches {
        Matches { count: 1, source: Source::One, first: item }
    }

    fn bucket(Bucket { start, count }: Bucket) -> Matches {
        Matches { count, source: Source::Bucket, first: start }
    }
}

impl<N> Items<N> {
    /// If the key is too long to be exact, there may be a few others among them.
    #[inline(always)]
    pub fn matching(&mut self, scan: &Scan, key: impl Args) -> Option<Matches> {
        let (relation, index) = (scan.subgoal.relation, &scan.index);
        let Relation { arity, published, .. } = &self.relations[relation];
        if key.len() == 0 {
            let all = Matches { count: published.len() as u32, ..Matches::NONE };
            return Some(all).filter(|all| all.count > 0);
        }
        if key.len() == *arity {
            return self.find(relation, key).filter(|&id| self[id].is_published).map(Matches::one);
        }
        if self.indexes[index.number].taken < published.len() {
            self.catch_up(relation, index);
        }
        self.indexes[index.number].find(Key::of(key)).map(Matches::bucket)
    }

    /// Finds the scan's matches for each of some exact keys.
    #[inline(never)]
    pub fn match_each(&mut self, scan: &Scan, keys: &[Key], found: &mut [Matches]) {
        let (relation, known) = (scan.subgoal.relation, scan.index.positions.len());
        if known == 0 {
            found.fill(self.matching(scan, std::iter::empty()).unwrap_or(Matches::NONE));
        } else if known == scan.arity {
            let ids = &self.relations[relation].ids;
            for (&key, found) in keys.iter().zip(found) {
                let item = ids.find(key, |_| true);
                *found =
                    item.filter(|&id| self[id].is_published).map_or(Matches::NONE, Matches::one);
            }
        } else {
            self.catch_up(relation, &scan.index);
            let buckets = &self.indexes[scan.index.number];
            for (&key, found) in keys.iter().zip(found) {
                *found = buckets.find(key).map_or(Matches::NONE, Matches::bucket);
            }
        }
    }

    /// The item, and its arguments with whatever follows them.
    #[inline(always)]
    pub fn nth(&self, scan: &Scan, matches: Matches, at: usize) -> (ItemId, &[TermId]) {
        let id = match matches.source {
            Source::One => matches.first,
            Source::All => self.relations[scan.subgoal.relation].published[at],
            Source::Bucket => {
                let start = matches.first as usize + at * (1 + scan.arity);
                let row = &self.indexes[scan.index.number].rows[start..];
                return (row[0], &row[1..]);
            }
        };
        (id, &self.args[self[id].first_arg as usize..])
    }

    /// The item alone, for a loop over many of one scan's matches.
    #[inline(always)]
    pub fn nth_of(&self, scan: &Scan) -> impl Fn(Matches, u32) -> ItemId {
        let (ids, width) = if scan.index.positions.is_empty() {
            (&self.relations[scan.subgoal.relation].published[..], 1)
        } else {
            (&self.indexes[scan.index.number].rows[..], 1 + scan.arity)
        };
        move |matches, at| match matches.source {
            Source::One => matches.first,
            Source::All | Source::Bucket => ids[matches.first as usize + at as usize * width],
        }
    }

    #[inline(never)]
    fn catch_up(&mut self, relation: usize, index: &Index) {
        let buckets = &mut self.indexes[index.number];
        let Relation { arity, published, .. } = &self.relations[relation];
        for &id in &published[buckets.taken..] {
            let args = &self.args[self.items[id as usize].first_arg as usize..][..*arity];
            buckets.add(Key::of(picked(&index.positions, args)), id, args);
        }
    }
}
