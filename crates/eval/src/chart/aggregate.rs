//! From the operands of a firing to its value, and from the values of firings to that of an item.

use std::cmp::Ordering;

use crate::expression::{Expression, Frame};
use crate::fault::Problem;
use crate::item::Contribution;
use crate::plan::{Formula, FormulaKind, PlainProduct, Role};
use crate::store::{Store, TRUE, UNBOUND};
use crate::value::{Numeric, Value, calculate, is_less};
use dyna_core::program::{Aggregator, Operator, Product, Semiring};

impl<N: Numeric> PlainProduct<N> {
    /// Nearly every firing is this. It gives up on anything that the user might be told of.
    #[inline(always)]
    pub fn value(
        &self,
        read: impl Fn(usize) -> Option<Value<N>>,
        mut other: impl FnMut(&Expression<N>) -> Option<N>,
        minds_signs: bool,
    ) -> Option<N> {
        let (mut total, mut least) = (Value::one(self.product), f64::INFINITY);
        let mut multiply = |number: N| {
            least = if number.float() < least { number.float() } else { least };
            total = product_of(self.product, total, number);
        };
        for &lookup in &self.reads {
            match read(lookup)? {
                Value::Number(number) => multiply(number),
                Value::Term(TRUE) => {}
                Value::Term(_) => return None,
            }
        }
        for operand in &self.others {
            multiply(other(operand)?);
        }
        let size = total.float().abs();
        let is_sound = size >= f64::MIN_POSITIVE
            || (size == 0.0 && (least == 0.0 || self.product == Product::Plus));
        if is_sound && !(minds_signs && least < 0.0) { Some(total) } else { None }
    }
}

#[inline]
fn product_of<N: Numeric>(product: Product, left: N, right: N) -> N {
    match product {
        Product::Times => left.times(right),
        Product::Plus => left.plus(right),
    }
}

impl<N: Numeric> Formula<N> {
    /// `None` when an operand is false. It sets `is_negative` on meeting a negative factor.
    #[inline]
    pub fn value(
        &self,
        frame: &Frame<N>,
        store: &mut Store,
        is_negative: &mut bool,
    ) -> Option<Value<N>> {
        match self.product_of_numbers(frame, store, is_negative) {
            Some(number) => Some(Value::Number(number)),
            None => self.any_value(frame, store, is_negative),
        }
    }

    /// It gives up on anything else, and on a result that may have underflowed.
    #[inline]
    fn product_of_numbers(
        &self,
        frame: &Frame<N>,
        store: &mut Store,
        is_negative: &mut bool,
    ) -> Option<N> {
        let mut total: Option<N> = None;
        for (role, operand) in &self.operands {
            let (Role::Factor, Value::Number(number)) = (role, operand.value(frame, store)) else {
                return None;
            };
            *is_negative |= number.float() < 0.0;
            total = Some(total.map_or(number, |total| product_of(self.product, total, number)));
        }
        total.filter(|total| total.float().abs() >= f64::MIN_POSITIVE)
    }

    fn any_value(
        &self,
        frame: &Frame<N>,
        store: &mut Store,
        is_negative: &mut bool,
    ) -> Option<Value<N>> {
        let (mut total, mut lone, mut fault) = (None, None, None);
        for (role, operand) in &self.operands {
            let value = operand.value(frame, store);
            match (*role, value.as_truth()) {
                _ if value.fault().is_some() => fault = fault.or(Some(value)),
                (Role::Condition { is_zero_true }, _) => {
                    if !value.holds_as_item(is_zero_true, store) {
                        return None;
                    }
                }
                _ if self.kind == FormulaKind::Lone => lone = Some(value),
                (Role::Factor, Some(false)) => return None,
                (Role::Factor, Some(true)) => {}
                (role, _) => {
                    let next = value.number(store).and_then(|number| {
                        *is_negative |= number.float() < 0.0;
                        let operator = self.product.operator(role == Role::Inverse);
                        match (total, role) {
                            (None, Role::Factor) => Ok(number),
                            _ => calculate(
                                operator,
                                total.unwrap_or(Value::one(self.product)),
                                number,
                                store,
                            ),
                        }
                    });
                    match next {
                        Ok(number) => total = Some(number),
                        Err(id) => fault = fault.or(Some(Value::Term(id))),
                    }
                }
            }
        }
        fault.or(match self.kind {
            FormulaKind::Product => Some(Value::Number(total.unwrap_or(Value::one(self.product)))),
            FormulaKind::Lone => lone,
            FormulaKind::Truth => Some(Value::truth(true)),
        })
    }

    /// The value as an item with this aggregator takes it: `None` if it is no contribution.
    #[inline]
    pub fn fitted(
        &self,
        value: Value<N>,
        aggregator: Aggregator,
        store: &mut Store,
    ) -> Option<Value<N>> {
        match (aggregator, value) {
            (_, Value::Number(_)) if aggregator.is_numeric() => Some(value),
            _ if value.fault().is_some() || self.kind == FormulaKind::Truth => Some(value),
            (Aggregator::Any | Aggregator::All, _) => Some(Value::truth(value.holds(store))),
            _ if !aggregator.is_numeric() => {
                Some(value.as_number(store).map_or(value, Value::Number))
            }
            (Aggregator::Min | Aggregator::Max, Value::Term(id)) if store.text(id).is_some() => {
                Some(value)
            }
            _ => match value.as_truth() {
                Some(holds) => {
                    if holds {
                        Some(Value::Number(Value::one(self.product)))
                    } else {
                        None
                    }
                }
                None => Some(value.number(store).into()),
            },
        }
    }
}

impl<N: Numeric> Contribution<N> {
    /// Takes in one more number or `true`, and says whether that made a difference. Anything else
    /// it leaves to [`combine`].
    #[inline(always)]
    pub fn absorb(&mut self, new: Contribution<N>, aggregator: Aggregator) -> Option<bool> {
        let (old, own) = match (self.value, new.value) {
            (Value::Number(old), Value::Number(own)) => (old, own),
            (Value::Term(TRUE), Value::Term(TRUE)) if aggregator == Aggregator::Or => {
                return Some(false);
            }
            _ => return None,
        };
        if self.key != UNBOUND || new.key != UNBOUND {
            return None;
        }
        let wins = match aggregator {
            Aggregator::Sum => {
                let sum = Some(old.plus(own)).filter(|sum| !sum.float().is_nan())?;
                (self.value, self.rule) = (Value::Number(sum), new.rule);
                return Some(!are_equal(old, sum));
            }
            Aggregator::Min => is_less(own, old),
            Aggregator::Max => is_less(old, own),
            _ => return None,
        };
        let (value, rule) =
            if wins { (own.beating(old), new.rule) } else { (old.beating(own), self.rule) };
        (self.value, self.rule) = (Value::Number(value), rule);
        Some(wins)
    }

    /// To whatever reads it.
    pub fn differs_from(self, other: Contribution<N>) -> bool {
        self.key != other.key
            || match (self.value, other.value) {
                (Value::Number(own), Value::Number(other)) => !are_equal(own, other),
                (Value::Term(own), Value::Term(other)) => own != other,
                _ => true,
            }
    }
}

#[inline]
fn are_equal<N: Numeric>(left: N, right: N) -> bool {
    let (left, right) = left.in_proportion(right);
    left == right
}

/// The total with one more contribution. Any fault that arises is not blamed yet.
#[inline]
pub fn combine<N: Numeric>(
    aggregator: Aggregator,
    mut total: Contribution<N>,
    new: Contribution<N>,
    store: &mut Store,
) -> Contribution<N> {
    match total.absorb(new, aggregator) {
        Some(_) => total,
        None => combine_any(aggregator, total, new, store),
    }
}

fn combine_any<N: Numeric>(
    aggregator: Aggregator,
    total: Contribution<N>,
    new: Contribution<N>,
    store: &mut Store,
) -> Contribution<N> {
    let with = |value| Contribution { value, ..new };
    match aggregator {
        Aggregator::Last if new.rule != total.rule => {
            if new.rule > total.rule {
                new
            } else {
                total
            }
        }
        _ if total.value.fault().is_some() => total,
        _ if new.value.fault().is_some() => new,
        Aggregator::Or => total,
        Aggregator::Any => with(Value::truth(total.value.holds(store) || new.value.holds(store))),
        Aggregator::All => with(Value::truth(total.value.holds(store) && new.value.holds(store))),
        Aggregator::Only | Aggregator::Last if is_same(total.value, new.value, store) => total,
        Aggregator::Only | Aggregator::Last => {
            let values = [total.value.term(store), new.value.term(store)];
            with(Value::Term(store.raise(Problem::TwoValues(aggregator, values))))
        }
        // A bare fact, said twice, is still true.
        _ if total.value.as_truth().is_some() && new.value.as_truth().is_some() => total,
        Aggregator::Sum | Aggregator::Multiply | Aggregator::Min | Aggregator::Max => {
            let operator = match aggregator {
                Aggregator::Sum => Operator::Add,
                Aggregator::Multiply => Operator::Multiply,
                Aggregator::Min => Operator::Min,
                _ => Operator::Max,
            };
            combine_numbers(
                operator,
                Semiring { aggregator: Some(aggregator), product: None },
                total,
                new,
                store,
            )
        }
    }
}

fn combine_numbers<N: Numeric>(
    operator: Operator,
    semiring: Semiring,
    total: Contribution<N>,
    new: Contribution<N>,
    store: &mut Store,
) -> Contribution<N> {
    let one = Value::Number(Value::<N>::one(semiring.product_or_usual()));
    let [left, right] =
        [total.value, new.value].map(|value| if value.as_truth().is_some() { one } else { value });
    if !semiring.ranks() {
        let result = left
            .number(store)
            .and_then(|left| calculate(operator, left, right.number(store)?, store));
        return Contribution { value: result.into(), ..new };
    }
    let better = if operator == Operator::Min { Ordering::Less } else { Ordering::Greater };
    let (value, order) = match (left, right, right.order(left, store)) {
        (Value::Term(_), Value::Term(_), Some(order)) => {
            (if order == better { right } else { left }, order)
        }
        (.., order) => {
            let result = left
                .number(store)
                .and_then(|left| calculate(operator, left, right.number(store)?, store));
            (result.into(), order.unwrap_or(better))
        }
    };
    // Of equal values, the least key wins a minimum and the greatest a maximum, as in Dyna 2.
    let is_new_better = match (order, total.key, new.key) {
        (Ordering::Equal, _, UNBOUND) => false,
        (Ordering::Equal, UNBOUND, _) => true,
        (Ordering::Equal, old, new) => store.order(new, old) == better,
        _ => order == better,
    };
    Contribution { value, ..if is_new_better || value.fault().is_some() { new } else { total } }
}

/// Two ways to compute one number may round differently.
pub fn is_same<N: Numeric>(left: Value<N>, right: Value<N>, store: &Store) -> bool {
    const ROUNDING: f64 = 1e-12;
    match left.as_number(store).zip(right.as_number(store)).map(|(x, y)| x.in_proportion(y)) {
        Some((x, y)) if x.fract() != 0.0 && x.is_finite() => (x - y).abs() <= ROUNDING * x.abs(),
        _ => left.equals(right, store),
    }
}
