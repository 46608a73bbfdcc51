//! What is known beforehand of whether some numbers are exact integers.

use super::Num;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NumberKind {
    /// Every finite number is an exact integer.
    Integer,
    Float,
    /// Some numbers may be of each kind.
    Mixed,
}

impl NumberKind {
    pub fn of(number: &Num) -> NumberKind {
        if number.is_integer() || number.is_infinite() {
            NumberKind::Integer
        } else {
            NumberKind::Float
        }
    }

    /// The kind of a number that is of this kind or of the other.
    pub fn or(self, other: NumberKind) -> NumberKind {
        if self == other { self } else { NumberKind::Mixed }
    }

    /// The kind of a sum or a product, which is a float as soon as one operand is.
    pub fn with(self, other: NumberKind) -> NumberKind {
        if [self, other].contains(&NumberKind::Float) { NumberKind::Float } else { self.or(other) }
    }
}
