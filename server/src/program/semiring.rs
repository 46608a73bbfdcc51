//! How a rule combines its factors and its contributions.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aggregator {
    Sum,
    Max,
    Min,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Product {
    /// `*`, and `,` under `+=` or `:-`.
    Times,
    /// `+`, under `max=` or `min=`.
    Plus,
}

/// What a rule itself says of its semiring.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Semiring {
    /// Absent for a bare fact.
    pub aggregator: Option<Aggregator>,
    /// Absent when the body has fewer than two items and weights.
    pub product: Option<Product>,
}

impl Aggregator {
    pub fn spelling(self) -> &'static str {
        match self {
            Aggregator::Sum => "+=",
            Aggregator::Max => "max=",
            Aggregator::Min => "min=",
            Aggregator::Or => ":-",
        }
    }

    /// What it does to a set of values, as part of a name.
    pub fn word(self) -> &'static str {
        match self {
            Aggregator::Sum => "sum",
            Aggregator::Max => "max",
            Aggregator::Min => "min",
            Aggregator::Or => "any",
        }
    }
}

impl Semiring {
    /// Whether it is `max=` or `min=`, which go with either product.
    pub fn ranks(self) -> bool {
        matches!(self.aggregator, Some(Aggregator::Max | Aggregator::Min))
    }

    /// The semiring that both rules can be read in, if there is one.
    pub fn common(self, other: Semiring) -> Option<Semiring> {
        Some(Semiring {
            aggregator: agree(self.aggregator, other.aggregator)?,
            product: agree(self.product, other.product)?,
        })
    }
}

fn agree<T: PartialEq>(left: Option<T>, right: Option<T>) -> Option<Option<T>> {
    match (left, right) {
        (Some(left), Some(right)) => (left == right).then_some(Some(left)),
        (left, right) => Some(left.or(right)),
    }
}
