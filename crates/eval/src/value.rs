//! The values that an evaluation computes with.

use std::cmp::Ordering;

use super::caution::Caution;
use super::fault::Problem;
use super::store::{FALSE, Store, TRUE, TermId, is_fault};
use dyna_core::arithmetic::{Num, Undefined};
use dyna_core::program::{Number, Operator, Product};

/// [`Num`] for a run. A comparison of two programs carries more beside each number.
pub trait Numeric: Clone {
    fn of(number: Num) -> Self;
    fn num(&self) -> &Num;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn apply(operator: Operator, operands: [&Self; 3]) -> Result<Self, Undefined>;

    /// The number itself, if nothing is carried beside it.
    #[inline(always)]
    fn bare(&self) -> Option<&Num> {
        None
    }

    #[inline(always)]
    fn bare_mut(&mut self) -> Option<&mut Num> {
        None
    }

    fn literal(number: &Number) -> Self {
        Self::of(number.num().clone())
    }

    /// A result of which only about half the digits can be trusted.
    fn rough(value: f64) -> Self {
        Self::of(value.into())
    }

    /// Takes note that this value has won a maximum or a minimum against the other.
    fn beat(&mut self, _other: &Self) {}

    /// Takes note that this value is the limit of an iteration that stopped somewhere near it.
    fn mark_as_limit(&mut self) {}

    #[inline]
    fn float(&self) -> f64 {
        self.num().float()
    }
}

impl Numeric for Num {
    #[inline(always)]
    fn of(number: Num) -> Num {
        number
    }

    #[inline(always)]
    fn num(&self) -> &Num {
        self
    }

    #[inline(always)]
    fn bare(&self) -> Option<&Num> {
        Some(self)
    }

    #[inline(always)]
    fn bare_mut(&mut self) -> Option<&mut Num> {
        Some(self)
    }

    #[inline(always)]
    fn plus(&self, other: &Num) -> Num {
        Num::plus(self, other)
    }

    #[inline(always)]
    fn times(&self, other: &Num) -> Num {
        Num::times(self, other)
    }

    #[inline]
    fn apply(operator: Operator, operands: [&Num; 3]) -> Result<Num, Undefined> {
        operator.apply(operands)
    }
}

#[derive(Clone, Debug)]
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
        N::of(Num::Small((product == Product::Times).into()))
    }

    #[inline]
    pub fn fault(&self) -> Option<TermId> {
        match *self {
            Value::Term(id) if is_fault(id) => Some(id),
            _ => None,
        }
    }

    pub fn as_truth(&self) -> Option<bool> {
        match *self {
            Value::Term(id @ (TRUE | FALSE)) => Some(id == TRUE),
            _ => None,
        }
    }

    #[inline]
    pub fn as_number(&self, store: &Store) -> Option<N> {
        match self {
            Value::Number(number) => Some(number.clone()),
            Value::Term(id) => store.number(*id).map(N::of),
        }
    }

    #[inline]
    pub fn number(self, store: &mut Store) -> Computed<N> {
        match self {
            Value::Number(number) => Ok(number),
            Value::Term(id) if is_fault(id) => Err(id),
            Value::Term(id) => {
                self.as_number(store).ok_or_else(|| store.raise(Problem::NotANumber(id)))
            }
        }
    }

    pub fn term(&self, store: &mut Store) -> TermId {
        match self {
            Value::Number(number) => store.add_number(&number.num().snapped()),
            Value::Term(id) => *id,
        }
    }

    /// As a condition: `true`, or a number other than zero.
    pub fn holds(&self, store: &Store) -> bool {
        self.as_truth().unwrap_or_else(|| self.as_number(store).is_some_and(|n| !n.num().is_zero()))
    }

    /// Whether it holds under any aggregator, which takes no look at the store.
    #[inline]
    pub fn plainly_holds(&self) -> bool {
        match self {
            Value::Number(number) => !number.num().is_zero(),
            Value::Term(id) => *id == TRUE,
        }
    }

    /// Among costs zero is a number like any other, so there every number is true.
    pub fn holds_as_item(&self, is_zero_true: bool, store: &Store) -> bool {
        self.holds(store) || (is_zero_true && self.as_number(store).is_some())
    }

    pub fn equals(&self, other: &Value<N>, store: &Store) -> bool {
        match (self, other) {
            (Value::Term(left), Value::Term(right)) => left == right,
            _ => self.order(other, store).is_some_and(Ordering::is_eq),
        }
    }

    /// Numbers are ordered among themselves, and so are [texts and lists](Store::natural_order).
    pub fn order(&self, other: &Value<N>, store: &Store) -> Option<Ordering> {
        match (self, other, self.as_number(store).zip(other.as_number(store))) {
            (.., Some((left, right))) => compare(left.num(), right.num()),
            (Value::Term(left), Value::Term(right), _) => store.natural_order(*left, *right),
            _ => None,
        }
    }
}

/// The order of two numbers in a comparison, where `0.1 + 0.2` equals `0.3`.
#[inline]
pub fn compare(left: &Num, right: &Num) -> Option<Ordering> {
    left.snapped().partial_cmp(&right.snapped())
}

/// An arithmetic operator on numbers. One that takes fewer than three operands ignores the rest.
pub fn calculate<N: Numeric>(
    operator: Operator,
    operands: [&N; 3],
    store: &mut Store,
) -> Computed<N> {
    let result = N::apply(operator, operands)
        .map_err(|why| store.raise(Problem::Undefined(operator, why)))?;
    if let Some(caution) =
        Caution::of(operator, [operands[0].num(), operands[1].num()], result.num())
    {
        store.caution = Some(caution);
    }
    Ok(result)
}
