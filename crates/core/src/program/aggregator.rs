//! The table of aggregators: how each combines two values, and which laws a transform may rely on.

use super::Operator;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Product {
    /// `*`, and `,` under `+=` or `:-`.
    Times,
    /// `+`, under `max=`, `min=` or `logsumexp=`.
    Plus,
}

/// How an item takes in one more value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combiner {
    Apply(Operator),
    /// Two different values are an error.
    Only,
    /// The value of the last rule wins.
    Last,
}

struct Row {
    spelling: &'static str,
    /// What the aggregator makes of a set of values, as part of a name.
    word: &'static str,
    combiner: Combiner,
    /// The products that distribute over the aggregator, with the usual one first.
    products: &'static [Product],
    /// A value that comes a second time changes nothing.
    is_idempotent: bool,
}

macro_rules! aggregators {
    ($($name:ident => $spelling:literal, $word:literal, $combiner:expr, $products:expr, $is_idempotent:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Aggregator {
            $(#[doc = concat!("`", $spelling, "`")] $name,)*
        }

        impl Aggregator {
            pub const ALL: &[Aggregator] = &[$(Aggregator::$name,)*];
        }

        static ROWS: [Row; Aggregator::ALL.len()] = {
            use {Combiner::Apply, Operator::*, Product::*};
            [$(Row {
                spelling: $spelling,
                word: $word,
                combiner: $combiner,
                products: &$products,
                is_idempotent: $is_idempotent,
            },)*]
        };
    };
}

aggregators! {
    //           spelling      word       combiner          products       idempotent
    Sum       => "+=",         "sum",     Apply(Add),       [Times],       false;
    Max       => "max=",       "max",     Apply(Max),       [Times, Plus], true;
    Min       => "min=",       "min",     Apply(Min),       [Plus, Times], true;
    Or        => ":-",         "any",     Apply(Or),        [Times],       true;
    Only      => "=",          "value",   Combiner::Only,   [],            true;
    Last      => ":=",         "value",   Combiner::Last,   [],            true;
    Multiply  => "*=",         "product", Apply(Multiply),  [],            false;
    Any       => "|=",         "any",     Apply(Or),        [],            true;
    All       => "&=",         "all",     Apply(And),       [],            true;
    LogSumExp => "logsumexp=", "sum",     Apply(LogAddExp), [Plus],        false;
}

impl Aggregator {
    #[inline]
    fn row(self) -> &'static Row {
        &ROWS[self as usize]
    }

    pub fn spelled(spelling: &str) -> Option<Aggregator> {
        Aggregator::ALL.iter().copied().find(|known| known.spelling() == spelling)
    }

    pub fn spelling(self) -> &'static str {
        self.row().spelling
    }

    pub fn word(self) -> &'static str {
        self.row().word
    }

    #[inline]
    pub fn combiner(self) -> Combiner {
        self.row().combiner
    }

    /// The operator that combines two of its values, unless it keeps just one.
    #[inline]
    pub fn operator(self) -> Option<Operator> {
        if let Combiner::Apply(operator) = self.combiner() { Some(operator) } else { None }
    }

    /// Whether a product distributes over it, so that its rules can be folded.
    pub fn is_semiring(self) -> bool {
        !self.row().products.is_empty()
    }

    pub fn is_idempotent(self) -> bool {
        self.row().is_idempotent
    }

    pub fn usual_product(self) -> Product {
        self.row().products.first().copied().unwrap_or(Product::Times)
    }

    /// Whether the body of its rules is cut into factors at this product.
    pub fn goes_with(self, product: Product) -> bool {
        product == self.usual_product() || self.row().products.contains(&product)
    }

    /// Whether it keeps the best of its values: `max=` and `min=`.
    #[inline]
    pub fn ranks(self) -> bool {
        matches!(self.operator(), Some(Operator::Max | Operator::Min))
    }

    /// Whether its items' values are never Booleans.
    #[inline]
    pub fn is_numeric(self) -> bool {
        self.operator().is_some_and(Operator::is_arithmetic)
    }

    /// Whether its items' values are always Booleans.
    pub fn is_logical(self) -> bool {
        self.operator().is_some_and(Operator::is_test)
    }

    /// Whether an item of value zero holds as a condition. Among costs and logarithms it does.
    pub fn is_zero_true(self) -> bool {
        self.goes_with(Product::Plus)
    }
}
