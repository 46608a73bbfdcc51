//! How a rule combines its factors and its contributions.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aggregator {
    Sum,
    Max,
    Min,
    /// `:-`
    Or,
    /// `=`: two different values are an error.
    Only,
    /// `:=`: the last rule wins.
    Last,
    /// `*=`
    Multiply,
    /// `|=`
    Any,
    /// `&=`
    All,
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
    /// Absent where it makes no difference: the body has one operand, which is no Boolean.
    pub product: Option<Product>,
}

impl Aggregator {
    pub fn spelled(spelling: &str) -> Option<Aggregator> {
        use Aggregator::*;
        let known = [Sum, Max, Min, Or, Only, Last, Multiply, Any, All];
        known.into_iter().find(|known| known.spelling() == spelling)
    }

    /// Whether a product distributes over it, so that its rules can be folded.
    pub fn is_semiring(self) -> bool {
        matches!(self, Aggregator::Sum | Aggregator::Max | Aggregator::Min | Aggregator::Or)
    }

    /// Whether it is `max=` or `min=`.
    pub fn ranks(self) -> bool {
        matches!(self, Aggregator::Max | Aggregator::Min)
    }

    /// Whether its items' values are never Booleans.
    pub fn is_numeric(self) -> bool {
        matches!(self, Aggregator::Sum | Aggregator::Max | Aggregator::Min | Aggregator::Multiply)
    }

    pub fn spelling(self) -> &'static str {
        match self {
            Aggregator::Sum => "+=",
            Aggregator::Max => "max=",
            Aggregator::Min => "min=",
            Aggregator::Or => ":-",
            Aggregator::Only => "=",
            Aggregator::Last => ":=",
            Aggregator::Multiply => "*=",
            Aggregator::Any => "|=",
            Aggregator::All => "&=",
        }
    }

    /// What it does to a set of values, as part of a name.
    pub fn word(self) -> &'static str {
        match self {
            Aggregator::Sum => "sum",
            Aggregator::Max => "max",
            Aggregator::Min => "min",
            Aggregator::Or | Aggregator::Any => "any",
            Aggregator::Only | Aggregator::Last => "value",
            Aggregator::Multiply => "product",
            Aggregator::All => "all",
        }
    }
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
        self.is_boolean() || self.ranks()
    }

    /// Its product, or else the one that usually goes with its aggregator.
    pub fn product_or_usual(self) -> Product {
        let is_min = self.aggregator == Some(Aggregator::Min);
        self.product.unwrap_or(if is_min { Product::Plus } else { Product::Times })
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
