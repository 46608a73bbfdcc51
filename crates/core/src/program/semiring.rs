//! How a rule combines its factors and its contributions.

use super::{Aggregator, Product};

/// What a rule itself says of its semiring.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Semiring {
    /// Absent for a bare fact.
    pub aggregator: Option<Aggregator>,
    /// Absent where it makes no difference: the body has one operand, which is no Boolean.
    pub product: Option<Product>,
}

impl Semiring {
    pub const BOOLEAN: Semiring = Semiring { aggregator: Some(Aggregator::Or), product: None };

    /// Whether it is that of `:-` or of a bare fact.
    pub fn is_boolean(self) -> bool {
        matches!(self.aggregator, None | Some(Aggregator::Or))
    }

    pub fn is_foldable(self) -> bool {
        self.aggregator.is_none_or(Aggregator::is_semiring)
    }

    /// Whether a firing that is repeated changes nothing, and its rules can be folded.
    pub fn is_idempotent(self) -> bool {
        self.aggregator
            .is_none_or(|aggregator| aggregator.is_semiring() && aggregator.is_idempotent())
    }

    /// Whether a repeated firing counts again, and its rules can be folded: `+=` and `logsumexp=`.
    pub fn counts_firings(self) -> bool {
        self.is_foldable() && !self.is_idempotent()
    }

    /// The semiring's product, or else the one that usually goes with its aggregator.
    pub fn product_or_usual(self) -> Product {
        self.product.unwrap_or(self.aggregator.map_or(Product::Times, Aggregator::usual_product))
    }

    /// Whether its aggregator goes with the product `+`.
    pub fn may_add(self) -> bool {
        self.aggregator.is_some_and(|aggregator| aggregator.goes_with(Product::Plus))
    }

    /// Whether it is `max=` or `min=`, which go with either product.
    pub fn ranks(self) -> bool {
        self.aggregator.is_some_and(Aggregator::ranks)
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
        (Some(left), Some(right)) => {
            if left == right {
                Some(Some(left))
            } else {
                None
            }
        }
        (left, right) => Some(left.or(right)),
    }
}
