//! From the operands of a firing to its value, and from the values of firings to that of an item.

use std::cmp::Ordering;

use smallvec::SmallVec;

use crate::expression::{Expression, Frame};
use crate::fault::Problem;
use crate::item::Contribution;
use crate::plan::{Formula, FormulaKind, PlainProduct, Role};
use crate::store::{Store, TRUE, TermId, UNBOUND};
use crate::value::{Computed, Numeric, Value, calculate};
use dyna_core::analysis::Representation;
use dyna_core::arithmetic::Num;
use dyna_core::program::row::Meaning;
use dyna_core::program::{Aggregator, Combiner, Operator, Product};

/// A product of numbers in the making. It gives up on anything that the user might be told of.
struct QuickProduct<N> {
    product: Product,
    total: Option<N>,
    has_negatives: bool,
}

impl<N: Numeric> QuickProduct<N> {
    #[inline(always)]
    fn new(product: Product) -> Self {
        QuickProduct { product, total: None, has_negatives: false }
    }

    #[inline(always)]
    fn multiply(&mut self, number: &N) -> Option<()> {
        self.has_negatives |= number.num().is_negative();
        let Some(total) = &mut self.total else {
            self.total = Some(number.clone());
            return Some(());
        };
        let is_ordinary = |number: &N| matches!(number.num(), Num::Small(_) | Num::Float(_));
        *total = match self.product {
            Product::Plus => total.plus(number),
            Product::Times if is_ordinary(total) && is_ordinary(number) => total.times(number),
            Product::Times => return None,
        };
        if total.num().is_nan() { None } else { Some(()) }
    }
}

impl<N: Numeric> PlainProduct<N> {
    /// The product of the items, if they are all positive floats. Unlike a [`Num`], it stays in a register.
    #[inline(always)]
    pub fn of_floats<'v>(&self, read: &impl Fn(usize) -> Option<&'v Value<N>>) -> Option<f64>
    where
        N: 'v,
    {
        if self.product != Product::Times || !self.others.is_empty() || self.reads.is_empty() {
            return None;
        }
        let mut total = 1.0;
        for &lookup in &self.reads {
            let Value::Number(number) = read(lookup)? else { return None };
            let &Num::Float(factor) = number.bare()? else { return None };
            total *= factor;
            if !(f64::MIN_POSITIVE..f64::INFINITY).contains(&total) {
                return None;
            }
        }
        Some(total)
    }

    /// The value of nearly every firing. `None` leaves the firing to its [`Formula`].
    #[inline(always)]
    pub fn value<'v>(
        &self,
        read: impl Fn(usize) -> Option<&'v Value<N>>,
        mut other: impl FnMut(&Expression<N>) -> Option<N>,
        minds_signs: bool,
    ) -> Option<N>
    where
        N: 'v,
    {
        let mut quick = QuickProduct::new(self.product);
        for &lookup in &self.reads {
            match read(lookup)? {
                Value::Number(number) => quick.multiply(number)?,
                Value::Term(TRUE) => {}
                Value::Term(_) => return None,
            }
        }
        for operand in &self.others {
            quick.multiply(&other(operand)?)?;
        }
        if minds_signs && quick.has_negatives {
            return None;
        }
        Some(quick.total.unwrap_or_else(|| Value::one(self.product)))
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
        let (mut total, mut lone, mut fault) = (None, None, None);
        // The totals so far outside the brackets that are open.
        let mut outer: SmallVec<[Option<N>; 1]> = SmallVec::new();
        for &(mut role, ref operand) in &self.operands {
            let value = match role {
                Role::Open => {
                    outer.push(total.take());
                    continue;
                }
                Role::Close => {
                    role = Role::Factor;
                    let inner = std::mem::replace(&mut total, outer.pop().flatten());
                    inner.map_or(Value::truth(true), Value::Number)
                }
                _ => operand.value(frame, store),
            };
            match (role, value.as_truth()) {
                _ if value.fault().is_some() => fault = fault.or(value.fault()),
                (Role::Condition { is_zero_true }, _) => {
                    if !value.holds_as_item(is_zero_true, store) {
                        return None;
                    }
                }
                _ if self.kind == FormulaKind::Lone => lone = Some(value),
                (Role::Factor, Some(false)) => return None,
                (Role::Factor, Some(true)) => {}
                _ => match self.extend(total.take(), role, value, store, is_negative) {
                    Ok(number) => total = Some(number),
                    Err(id) => fault = fault.or(Some(id)),
                },
            }
        }
        fault.map(Value::Term).or_else(|| match self.kind {
            FormulaKind::Product => {
                Some(Value::Number(total.unwrap_or_else(|| Value::one(self.product))))
            }
            FormulaKind::Lone => lone,
            FormulaKind::Truth => Some(Value::truth(true)),
        })
    }

    /// The product so far with one more operand.
    #[inline]
    fn extend(
        &self,
        total: Option<N>,
        role: Role,
        value: Value<N>,
        store: &mut Store,
        is_negative: &mut bool,
    ) -> Computed<N> {
        let number = value.number(store)?;
        *is_negative |= number.num().is_negative();
        if total.is_none() && role == Role::Factor {
            return Ok(number);
        }
        let total = total.unwrap_or_else(|| Value::one(self.product));
        calculate(self.product.operator(role == Role::Inverse), [&total, &number, &number], store)
    }

    /// The value as an item with this aggregator takes it: `None` if it is no contribution.
    #[inline]
    pub fn fitted(
        &self,
        value: Value<N>,
        aggregator: Aggregator,
        store: &mut Store,
    ) -> Option<Value<N>> {
        match value {
            Value::Number(_) if aggregator.is_numeric() => Some(value),
            _ if value.fault().is_some() || self.kind == FormulaKind::Truth => Some(value),
            _ if aggregator.is_logical() => Some(Value::truth(value.holds(store))),
            _ if !aggregator.is_numeric() => {
                Some(value.as_number(store).map_or(value, Value::Number))
            }
            Value::Term(id) if aggregator.ranks() && store.natural_order(id, id).is_some() => {
                Some(value)
            }
            _ => match value.as_truth() {
                Some(true) => Some(Value::Number(Value::one(self.product))),
                Some(false) => None,
                None => Some(value.number(store).into()),
            },
        }
    }
}

impl<N: Numeric> Contribution<N> {
    /// A shortcut for [`combine`], which takes in one more number or `true` under the four commonest
    /// aggregators. It says whether that made a difference, and gives `None` for any other case.
    #[inline(always)]
    pub fn absorb(&mut self, new: &Contribution<N>, aggregator: Aggregator) -> Option<bool> {
        let (old, own) = match (&mut self.value, &new.value) {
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
                let sum = Some(old.plus(own)).filter(|sum| !sum.num().is_nan())?;
                let has_changed = sum.num() != old.num();
                (*old, self.rule) = (sum, new.rule);
                return Some(has_changed);
            }
            Aggregator::Min => own.num() < old.num(),
            Aggregator::Max => own.num() > old.num(),
            _ => return None,
        };
        if wins {
            let beaten = std::mem::replace(old, own.clone());
            old.beat(&beaten);
            self.rule = new.rule;
        } else {
            old.beat(own);
        }
        Some(wins)
    }

    /// Adds a float to a sum of floats in place, and says whether that changed it. `None` if the total is
    /// anything else, or would overflow.
    #[inline(always)]
    pub fn add_float(&mut self, term: f64, rule: u32) -> Option<bool> {
        let Value::Number(number) = &mut self.value else { return None };
        let Num::Float(sum) = number.bare_mut()? else { return None };
        let new =
            Some(*sum + term).filter(|new| new.abs() < f64::INFINITY && self.key == UNBOUND)?;
        self.rule = rule;
        Some(std::mem::replace(sum, new) != new)
    }

    /// Whether a reader of the item could tell the two apart.
    pub fn differs_from(&self, other: &Contribution<N>) -> bool {
        self.key != other.key
            || match (&self.value, &other.value) {
                (Value::Number(own), Value::Number(other)) => own.num() != other.num(),
                (Value::Term(own), Value::Term(other)) => own != other,
                _ => true,
            }
    }
}

/// The contribution with its number reduced or rounded, as its relation holds numbers.
#[inline]
pub fn represented<N: Numeric>(
    mut contribution: Contribution<N>,
    representation: &Representation,
    store: &mut Store,
) -> Contribution<N> {
    if let Value::Number(number) = &contribution.value {
        let held = match representation {
            Representation::Exact => return contribution,
            Representation::Floats => calculate(Operator::ToFloat, [number; 3], store),
            Representation::Residues(modulus) => {
                let modulus =
                    N::literal(modulus.as_number().expect("a run settles its moduli first"));
                calculate(Operator::Residue, [number, &modulus, &modulus], store)
            }
        };
        contribution.value = held.into();
    }
    contribution
}

/// The total with one more contribution. Any fault that arises is not blamed yet.
#[inline]
pub fn combine<N: Numeric>(
    aggregator: Aggregator,
    mut total: Contribution<N>,
    new: Contribution<N>,
    store: &mut Store,
) -> Contribution<N> {
    if total.absorb(&new, aggregator).is_some() {
        return total;
    }
    let value = match aggregator.combiner() {
        Combiner::Last if new.rule != total.rule => {
            return if new.rule > total.rule { new } else { total };
        }
        _ if total.value.fault().is_some() => return total,
        _ if new.value.fault().is_some() => return new,
        Combiner::Only | Combiner::Last if is_same(&total.value, &new.value, store) => {
            return total;
        }
        Combiner::Only | Combiner::Last => {
            let values = [total.value.term(store), new.value.term(store)];
            Value::Term(store.raise(Problem::TwoValues(aggregator, values)))
        }
        Combiner::Apply(_) if aggregator == Aggregator::Or => return total,
        Combiner::Apply(operator) if let Meaning::Logic(holds) = operator.row().meaning => {
            Value::truth(holds(total.value.holds(store), new.value.holds(store)))
        }
        // A bare fact, said twice, is still true.
        Combiner::Apply(_)
            if total.value.as_truth().is_some() && new.value.as_truth().is_some() =>
        {
            return total;
        }
        Combiner::Apply(operator) => {
            return combine_numbers(aggregator, operator, total, new, store);
        }
    };
    Contribution { value, ..new }
}

fn combine_numbers<N: Numeric>(
    aggregator: Aggregator,
    operator: Operator,
    total: Contribution<N>,
    new: Contribution<N>,
    store: &mut Store,
) -> Contribution<N> {
    let one = || Value::Number(Value::<N>::one(aggregator.usual_product()));
    let [left, right] = [total.value, new.value]
        .map(|value| if value.as_truth().is_some() { one() } else { value });
    let order = if aggregator.ranks() { right.order(&left, store) } else { None };
    let better = if operator == Operator::Min { Ordering::Less } else { Ordering::Greater };
    let value = match (left, right, order) {
        (left @ Value::Term(_), right @ Value::Term(_), Some(order)) => {
            if order == better {
                right
            } else {
                left
            }
        }
        (left, right, _) => {
            let both = left.number(store).and_then(|left| Ok((left, right.number(store)?)));
            both.and_then(|(left, right)| calculate(operator, [&left, &right, &right], store))
                .into()
        }
    };
    let is_new_better = match order {
        None => true,
        Some(Ordering::Equal) => prefers_key(aggregator, new.key, total.key, store),
        Some(order) => order == better,
    };
    let (rule, key) = if is_new_better { (new.rule, new.key) } else { (total.rule, total.key) };
    Contribution { value, rule, key }
}

/// Whether two values are equal, but for the rounding of floats that were computed in two ways.
pub fn is_same<N: Numeric>(left: &Value<N>, right: &Value<N>, store: &Store) -> bool {
    const ROUNDING: f64 = 1e-12;
    match left.as_number(store).zip(right.as_number(store)) {
        Some((x, y))
            if !x.num().is_infinite() && (!x.num().is_whole() || x.num().has_lost_digits()) =>
        {
            let (x, y) = x.num().in_proportion(y.num());
            (x - y).abs() <= ROUNDING * x.abs()
        }
        _ => left.equals(right, store),
    }
}

/// Of equal values, the least key wins a minimum and the greatest a maximum, as in Dyna 2. Any key wins against none.
pub fn prefers_key(aggregator: Aggregator, new: TermId, old: TermId, store: &Store) -> bool {
    let better = if aggregator == Aggregator::Min { Ordering::Less } else { Ordering::Greater };
    new != UNBOUND && (old == UNBOUND || store.order(new, old) == better)
}
