//! Sums of whole multiples of integers: keys, bounds and constraints.

use std::ops::{Add, Mul, Neg, Sub};

use super::TableId;

/// An integer whose value is not known until the loops run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    /// A stand-in, while a question about a form is answered.
    Unknown,
    /// The counter of the enclosing [`Loop`](super::Loop) at this depth.
    Counter(usize),
    /// One of a [`Clause`](super::Clause)'s locals.
    Local(usize),
    /// The place in the table's [ring](super::Ring) of the row that is so many turns old. Only an engine uses it.
    Row(TableId, usize),
    /// The value of a table without keys, or zero if it has none.
    Scalar(TableId),
    /// The first key of the given items on an axis, and one more than the last.
    GivenStart(TableId, usize),
    GivenEnd(TableId, usize),
    /// The least and the greatest value in a table, or zero if it has none.
    Least(TableId),
    Greatest(TableId),
    /// One of the plan's quantities.
    Quantity(usize),
}

impl Slot {
    /// Whether it keeps one value throughout a stage.
    pub fn is_parameter(self) -> bool {
        !matches!(self, Slot::Unknown | Slot::Counter(_) | Slot::Local(_) | Slot::Row(..))
    }
}

/// As a constraint, it says that the sum is not negative.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Affine {
    /// In the order of the slots, and without zeros.
    pub terms: Vec<(Slot, i64)>,
    pub constant: i64,
}

impl Affine {
    pub fn as_constant(&self) -> Option<i64> {
        if self.terms.is_empty() { Some(self.constant) } else { None }
    }

    pub fn coefficient(&self, slot: Slot) -> i64 {
        self.terms.iter().find(|(own, _)| *own == slot).map_or(0, |&(_, coefficient)| coefficient)
    }

    pub fn mentions(&self, slot: Slot) -> bool {
        self.coefficient(slot) != 0
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> + '_ {
        self.terms.iter().map(|&(slot, _)| slot)
    }

    /// The slot, when the form is that slot plus a constant.
    pub fn as_shifted_slot(&self) -> Option<Slot> {
        match self.terms[..] {
            [(slot, 1)] => Some(slot),
            _ => None,
        }
    }

    pub fn without(&self, slot: Slot) -> Affine {
        let terms = self.terms.iter().copied().filter(|(own, _)| *own != slot).collect();
        Affine { terms, constant: self.constant }
    }

    pub fn substituted(&self, slot: Slot, value: &Affine) -> Affine {
        self.without(slot) + value.clone() * self.coefficient(slot)
    }

    /// What the slot equals where the form is zero. Its coefficient must be 1 or -1.
    pub fn solved_for(&self, slot: Slot) -> Affine {
        self.without(slot) * -self.coefficient(slot)
    }

    /// The two constraints that make the form zero.
    pub fn equal_to_zero(self) -> [Affine; 2] {
        [-self.clone(), self]
    }
}

impl From<i64> for Affine {
    fn from(constant: i64) -> Affine {
        Affine { terms: Vec::new(), constant }
    }
}

impl From<Slot> for Affine {
    fn from(slot: Slot) -> Affine {
        Affine { terms: vec![(slot, 1)], constant: 0 }
    }
}

impl<Other: Into<Affine>> Add<Other> for Affine {
    type Output = Affine;

    fn add(mut self, other: Other) -> Affine {
        let other = other.into();
        for (slot, coefficient) in other.terms {
            match self.terms.binary_search_by_key(&slot, |&(own, _)| own) {
                Ok(at) => self.terms[at].1 = self.terms[at].1.saturating_add(coefficient),
                Err(at) => self.terms.insert(at, (slot, coefficient)),
            }
        }
        self.terms.retain(|&(_, coefficient)| coefficient != 0);
        self.constant = self.constant.saturating_add(other.constant);
        self
    }
}

impl<Other: Into<Affine>> Sub<Other> for Affine {
    type Output = Affine;

    fn sub(self, other: Other) -> Affine {
        self.add(other.into().neg())
    }
}

impl Mul<i64> for Affine {
    type Output = Affine;

    fn mul(mut self, scale: i64) -> Affine {
        if scale == 0 {
            return Affine::default();
        }
        self.terms.iter_mut().for_each(|(_, own)| *own = own.saturating_mul(scale));
        self.constant = self.constant.saturating_mul(scale);
        self
    }
}

impl Neg for Affine {
    type Output = Affine;

    fn neg(self) -> Affine {
        self * -1
    }
}
