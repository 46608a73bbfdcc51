//! The values that an evaluation computes with.

use super::fault::Problem;
use super::store::{FALSE, Store, TRUE, TermId, is_fault, small_integer};
use dyna_core::program::{Number, Operator, Product};

/// `f64` for a run. A comparison of two programs carries more.
pub trait Numeric: Copy {
    fn literal(number: &Number) -> Self;
    fn integer(value: i32) -> Self;
    /// A result that is known no better than floating point gives it.
    fn inexact(value: f64) -> Self;
    /// A result of which only about half the digits can be trusted.
    fn rough(value: f64) -> Self {
        Self::inexact(value)
    }
    fn float(self) -> f64;
    /// Whether [`Self::float`] is all but the whole of it.
    fn fits_a_float(self) -> bool {
        true
    }
    /// Two floats that compare as these numbers do.
    fn in_proportion(self, other: Self) -> (f64, f64) {
        (self.float(), other.float())
    }
    fn logarithm(self) -> f64 {
        self.float().ln()
    }
    fn exponential(power: f64) -> Self {
        Self::inexact(power.exp())
    }
    fn power(self, exponent: f64) -> Self {
        Self::inexact(self.float().powf(exponent))
    }
    fn plus(self, other: Self) -> Self;
    fn negated(self) -> Self;
    fn times(self, other: Self) -> Self;
    fn over(self, other: Self) -> Self;
    /// This value, having won a maximum or a minimum against the other.
    fn beating(self, _other: Self) -> Self {
        self
    }
    /// This value, as the limit of an iteration that stopped somewhere near it.
    fn as_limit(self) -> Self {
        self
    }
}

impl Numeric for f64 {
    fn literal(number: &Number) -> f64 {
        number.value()
    }

    fn integer(value: i32) -> f64 {
        value.into()
    }

    fn inexact(value: f64) -> f64 {
        value
    }

    fn float(self) -> f64 {
        self
    }

    fn plus(self, other: f64) -> f64 {
        self + other
    }

    fn negated(self) -> f64 {
        -self
    }

    /// Zero annihilates, as in any semiring, even `inf`.
    fn times(self, other: f64) -> f64 {
        if self == 0.0 || other == 0.0 { 0.0 } else { self * other }
    }

    fn over(self, other: f64) -> f64 {
        self / other
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Value<N> {
    /// Never a NaN.
    Number(N),
    /// Any term, which may be a number too, or a fault.
    Term(TermId),
}

/// A number, or the fault that stands in its place.
pub type Computed<N> = Result<N, TermId>;

impl<N: Numeric> From<Computed<N>> for Value<N> {
    fn from(computed: Computed<N>) -> Value<N> {
        computed.map_or_else(Value::Term, Value::Number)
    }
}

impl<N: Numeric> Value<N> {
    pub fn truth(holds: bool) -> Value<N> {
        Value::Term(if holds { TRUE } else { FALSE })
    }

    pub fn one(product: Product) -> N {
        N::integer((product == Product::Times).into())
    }

    #[inline]
    pub fn fault(self) -> Option<TermId> {
        match self {
            Value::Term(id) if is_fault(id) => Some(id),
            _ => None,
        }
    }

    pub fn as_truth(self) -> Option<bool> {
        match self {
            Value::Term(id @ (TRUE | FALSE)) => Some(id == TRUE),
            _ => None,
        }
    }

    pub fn as_number(self, store: &Store) -> Option<N> {
        match self {
            Value::Number(number) => Some(number),
            Value::Term(id) => {
                small_integer(id).map(N::integer).or_else(|| store.number(id).map(N::inexact))
            }
        }
    }

    pub fn number(self, store: &mut Store) -> Computed<N> {
        match (self, self.as_number(store)) {
            (_, Some(number)) | (Value::Number(number), _) => Ok(number),
            (Value::Term(id), _) if is_fault(id) => Err(id),
            (Value::Term(id), _) => Err(store.raise(Problem::NotANumber(id))),
        }
    }

    pub fn term(self, store: &mut Store) -> TermId {
        match self {
            Value::Number(number) => store.add_number(snapped(number.float())),
            Value::Term(id) => id,
        }
    }

    /// As a condition: `true`, or a number other than zero.
    pub fn holds(self, store: &Store) -> bool {
        self.as_truth().unwrap_or_else(|| self.as_number(store).is_some_and(|n| n.float() != 0.0))
    }

    /// It holds, whatever its aggregator, and that takes no look at the store.
    #[inline]
    pub fn plainly_holds(self) -> bool {
        match self {
            Value::Number(number) => number.float() != 0.0,
            Value::Term(id) => id == TRUE,
        }
    }

    /// Under `min=` and `max=` zero is a cost like any other, so there any number is true.
    pub fn holds_as_item(self, is_zero_true: bool, store: &Store) -> bool {
        self.holds(store) || (is_zero_true && self.as_number(store).is_some())
    }

    pub fn equals(self, other: Value<N>, store: &Store) -> bool {
        match (self, other) {
            (Value::Term(left), Value::Term(right)) => left == right,
            _ => self.order(other, store).is_some_and(std::cmp::Ordering::is_eq),
        }
    }

    /// Numbers are ordered among themselves, and so are strings.
    pub fn order(self, other: Value<N>, store: &Store) -> Option<std::cmp::Ordering> {
        match (self, other, self.as_number(store).zip(other.as_number(store))) {
            (.., Some((left, right))) => {
                let (left, right) = left.in_proportion(right);
                snapped(left).partial_cmp(&snapped(right))
            }
            (Value::Term(left), Value::Term(right), _) => {
                Some(store.text(left)?.cmp(store.text(right)?))
            }
            _ => None,
        }
    }
}

/// The short decimal that the value misses only by rounding, if there is one. As an index or in a
/// comparison, `0.1 + 0.2` must be `0.3`, in whatever order a rewrite adds it up.
pub fn snapped(value: f64) -> f64 {
    const PLACES: f64 = 1e9;
    const ROUNDING: f64 = 1e-12;
    if f64::from(value as i32) == value {
        return value;
    }
    let short = (value * PLACES).round() / PLACES;
    if value.abs() < PLACES && (short - value).abs() <= ROUNDING * value.abs() {
        short
    } else {
        value
    }
}

#[inline]
pub fn is_less<N: Numeric>(left: N, right: N) -> bool {
    let (left, right) = left.in_proportion(right);
    left < right
}

/// An arithmetic operator on two numbers. One that takes a single operand ignores `right`.
pub fn calculate<N: Numeric>(
    operator: Operator,
    left: N,
    right: N,
    store: &mut Store,
) -> Computed<N> {
    use Operator::*;
    let (x, y) = (left.float(), right.float());
    let whole = |value: f64| match value as i32 {
        small if f64::from(small) == value => N::integer(small),
        _ => N::inexact(value),
    };
    let result = match operator {
        Add => left.plus(right),
        Subtract => left.plus(right.negated()),
        Multiply => left.times(right),
        Divide | FloorDivide | Mod if y == 0.0 => return Err(store.raise(Problem::DivisionByZero)),
        Power if x == 0.0 && y < 0.0 => return Err(store.raise(Problem::DivisionByZero)),
        Divide => left.over(right),
        FloorDivide => whole(snapped(x / y).floor()),
        // The remainder has the sign of the divisor.
        Mod if x.fract() == 0.0 && y.fract() == 0.0 => whole((x % y + y) % y),
        Mod => whole(x - y * snapped(x / y).floor()),
        Power => left.power(y),
        Negate => left.negated(),
        Abs if x < 0.0 => left.negated(),
        Abs => left,
        Min if is_less(right, left) => right.beating(left),
        Max if is_less(left, right) => right.beating(left),
        Min | Max => left.beating(right),
        Exp => N::exponential(x),
        Log => N::inexact(left.logarithm()),
        Sqrt if left.fits_a_float() => N::inexact(x.sqrt()),
        Sqrt => left.power(0.5),
        _ => unreachable!("{operator:?} is not arithmetic"),
    };
    if result.float().abs() < f64::MIN_POSITIVE
        && matches!(operator, Multiply | Divide | Power | Exp)
    {
        store.has_underflowed |=
            [x, y].iter().all(|operand| *operand != 0.0 && operand.is_finite());
    }
    if result.float().is_nan() {
        Err(store.raise(Problem::Undefined(operator)))
    } else {
        Ok(result)
    }
}
