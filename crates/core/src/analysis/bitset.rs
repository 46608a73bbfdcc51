//! Sets of small numbers: inline up to 128, and of any size beyond.

use smallvec::{SmallVec, smallvec};

/// Sets that are combined must have been made with the same capacity.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct BitSet(SmallVec<[u64; 2]>);

impl Clone for BitSet {
    fn clone(&self) -> BitSet {
        BitSet(SmallVec::from_slice(&self.0))
    }
}

impl BitSet {
    pub fn new(capacity: usize) -> BitSet {
        BitSet(smallvec![0; capacity.div_ceil(64)])
    }

    pub fn of(capacity: usize, members: impl IntoIterator<Item = usize>) -> BitSet {
        let mut set = BitSet::new(capacity);
        members.into_iter().for_each(|member| set.insert(member));
        set
    }

    pub fn insert(&mut self, member: usize) {
        self.0[member / 64] |= 1 << (member % 64);
    }

    pub fn remove(&mut self, member: usize) {
        self.0[member / 64] &= !(1 << (member % 64));
    }

    pub fn contains(&self, member: usize) -> bool {
        self.0[member / 64] >> (member % 64) & 1 == 1
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        let words = self.0.as_slice();
        let (mut index, mut word) = (0, words.first().copied().unwrap_or(0));
        std::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = *words.get(index)?;
            }
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            Some(index * 64 + bit)
        })
    }

    pub fn add(&mut self, other: &BitSet) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own |= other);
    }

    pub fn subtract(&mut self, other: &BitSet) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own &= !other);
    }

    pub fn keep(&mut self, other: &BitSet) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own &= other);
    }

    pub fn union(&self, other: &BitSet) -> BitSet {
        let mut union = self.clone();
        union.add(other);
        union
    }

    pub fn without(&self, other: &BitSet) -> BitSet {
        let mut rest = self.clone();
        rest.subtract(other);
        rest
    }

    pub fn is_subset(&self, other: &BitSet) -> bool {
        self.0.iter().zip(&other.0).all(|(own, other)| own & !other == 0)
    }

    pub fn meets(&self, other: &BitSet) -> bool {
        self.0.iter().zip(&other.0).any(|(own, other)| own & other != 0)
    }

    pub fn count_common(&self, other: &BitSet) -> usize {
        self.0.iter().zip(&other.0).map(|(own, other)| (own & other).count_ones() as usize).sum()
    }
}
