//! Terms compiled for evaluation.

use smallvec::SmallVec;

use super::fault::Problem;
use super::item::{Contribution, Item, ItemId};
use super::store::{Functor, Store, TermId, UNBOUND, is_fault, of_small_integer, small_integer};
use super::value::{Computed, Numeric, Value, calculate, snapped};
use dyna_core::program::{Linear, Operator, Term, Var};

#[derive(Clone, Debug)]
pub enum Expression<N> {
    Var(Var),
    /// The value of one of the items that a firing has matched.
    Read(usize),
    Key(usize),
    /// One of the values that were worked out when a recursive firing was found.
    Saved(usize),
    Constant(Value<N>),
    Build(Functor, Vec<Expression<N>>),
    /// With whether its result is an index, and so is [`snapped`].
    Operation(Operator, Vec<Expression<N>>, bool),
}

/// What the expressions of one firing refer to.
pub struct Frame<'a, N> {
    pub bindings: &'a [TermId],
    pub matched: &'a [ItemId],
    pub saved: &'a [Value<N>],
    pub items: &'a [Item<N>],
}

impl<N> Frame<'_, N> {
    fn read(&self, at: usize) -> &Contribution<N> {
        self.items[self.matched[at] as usize].total.as_ref().expect("it was seen to have a value")
    }
}

pub struct Compiler<'a, N> {
    pub store: &'a mut Store,
    /// Has the first say on every subterm that is not constant, and must have one on each variable.
    pub resolve: &'a mut dyn FnMut(&Term) -> Option<Expression<N>>,
}

impl<N: Numeric> Compiler<'_, N> {
    /// The term must have no items.
    pub fn compile(&mut self, term: &Term, is_index: bool) -> Expression<N> {
        match term {
            Term::Number(number) if !is_index => {
                Expression::Constant(Value::Number(N::literal(number)))
            }
            _ if term.is_constant() => Expression::Constant(Value::Term(self.store.add(term))),
            _ => (self.resolve)(term).unwrap_or_else(|| {
                let operator = term.as_operation().map(|(operator, _)| operator);
                let is_index = is_index || !operator.is_some_and(Operator::is_arithmetic);
                let parts = term.parts().iter().map(|part| self.compile(part, is_index)).collect();
                match operator {
                    Some(operator) => Expression::Operation(operator, parts, is_index),
                    None => Expression::Build(
                        self.store.name(&term.as_structure().expect("it has no items").name),
                        parts,
                    ),
                }
            }),
        }
    }

    pub fn linear(&mut self, form: &Linear) -> Expression<N> {
        let constant = |value: f64| Expression::Constant(Value::Number(N::inexact(value)));
        let mut sum = constant(form.constant);
        for (leaf, coefficient) in &form.leaves {
            let mut summand = self.compile(leaf, true);
            if coefficient.abs() != 1.0 {
                summand = Expression::Operation(
                    Operator::Multiply,
                    vec![constant(coefficient.abs()), summand],
                    true,
                );
            }
            let sign = if *coefficient < 0.0 { Operator::Subtract } else { Operator::Add };
            sum = Expression::Operation(sign, vec![sum, summand], true);
        }
        sum
    }
}

impl<N: Numeric> Expression<N> {
    pub fn as_var(&self) -> Option<Var> {
        if let Expression::Var(var) = self { Some(*var) } else { None }
    }

    /// The leaves are most of the work, and are kept apart so that they inline.
    #[inline(always)]
    pub fn value(&self, frame: &Frame<N>, store: &mut Store) -> Value<N> {
        match self {
            Expression::Var(var) => Value::Term(frame.bindings[*var]),
            Expression::Read(at) => frame.read(*at).value,
            Expression::Saved(at) => frame.saved[*at],
            Expression::Constant(value) => *value,
            _ => self.computed(frame, store),
        }
    }

    fn computed(&self, frame: &Frame<N>, store: &mut Store) -> Value<N> {
        match self {
            Expression::Key(at) => match frame.read(*at).key {
                UNBOUND => Value::Term(store.raise(Problem::NoKey)),
                key => Value::Term(key),
            },
            Expression::Build(functor, parts) => {
                let args: SmallVec<[_; 12]> =
                    parts.iter().map(|part| part.term(frame, store)).collect();
                let fault = args.iter().copied().find(|&arg| is_fault(arg));
                Value::Term(fault.unwrap_or_else(|| store.apply(*functor, &args)))
            }
            Expression::Operation(operator, operands, is_index) if operator.is_arithmetic() => {
                match arithmetic(*operator, operands, frame, store) {
                    Ok(number) if *is_index && snapped(number.float()) != number.float() => {
                        Value::Number(N::inexact(snapped(number.float())))
                    }
                    result => result.into(),
                }
            }
            Expression::Operation(operator, operands, _) => {
                let values: SmallVec<[_; 3]> =
                    operands.iter().map(|operand| operand.value(frame, store)).collect();
                let fault = values.iter().copied().find(|value| value.fault().is_some());
                fault.unwrap_or_else(|| Value::truth(test(*operator, &values, store)))
            }
            _ => unreachable!("a leaf is not computed"),
        }
    }

    #[inline(always)]
    pub fn term(&self, frame: &Frame<N>, store: &mut Store) -> TermId {
        if let Expression::Var(var) = self {
            return frame.bindings[*var];
        }
        let index = self.integer(frame).and_then(of_small_integer);
        index.unwrap_or_else(|| self.value(frame, store).term(store))
    }

    /// The outcome, when it compares two integers.
    #[inline]
    pub fn comparison(&self, frame: &Frame<N>) -> Option<bool> {
        let Expression::Operation(operator, operands, _) = self else { return None };
        let [left, right] = &operands[..] else { return None };
        let (left, right) = (left.integer(frame)?, right.integer(frame)?);
        match operator {
            Operator::Less => Some(left < right),
            Operator::AtMost => Some(left <= right),
            Operator::Greater => Some(left > right),
            Operator::AtLeast => Some(left >= right),
            Operator::Unequal => Some(left != right),
            _ if operator.is_equality() => Some(left == right),
            _ => None,
        }
    }

    /// Nearly all index arithmetic is sums of small integers. It gives up on anything else.
    #[inline(always)]
    fn integer(&self, frame: &Frame<N>) -> Option<i64> {
        let value = match self {
            Expression::Var(var) => Value::Term(frame.bindings[*var]),
            Expression::Read(at) => frame.read(*at).value,
            Expression::Constant(value) => *value,
            Expression::Operation(operator, operands, _) => return sum(*operator, operands, frame),
            _ => return None,
        };
        match value {
            Value::Term(id) => small_integer(id).map(i64::from),
            Value::Number(number) => {
                let whole = number.float() as i32;
                if f64::from(whole) == number.float() { Some(whole.into()) } else { None }
            }
        }
    }
}

fn sum<N: Numeric>(
    operator: Operator,
    operands: &[Expression<N>],
    frame: &Frame<N>,
) -> Option<i64> {
    match (operator, operands) {
        (Operator::Add, [left, right]) => Some(left.integer(frame)? + right.integer(frame)?),
        (Operator::Subtract, [left, right]) => Some(left.integer(frame)? - right.integer(frame)?),
        _ => None,
    }
}

fn arithmetic<N: Numeric>(
    operator: Operator,
    operands: &[Expression<N>],
    frame: &Frame<N>,
    store: &mut Store,
) -> Computed<N> {
    let number = |operand: &Expression<N>, store: &mut Store| {
        let value = operand.value(frame, store);
        match value.as_truth() {
            // `2 * (X != Y)` is a cost of 2 or 0.
            Some(holds) if operator == Operator::Multiply => Ok(N::integer(holds.into())),
            _ => value.number(store),
        }
    };
    let mut result = number(&operands[0], store)?;
    if operands.len() == 1 {
        return calculate(operator, result, result, store);
    }
    for operand in &operands[1..] {
        result = calculate(operator, result, number(operand, store)?, store)?;
    }
    Ok(result)
}

pub fn test<N: Numeric>(operator: Operator, values: &[Value<N>], store: &Store) -> bool {
    use Operator::*;
    let order = || values[0].order(values[1], store);
    match operator {
        Less => order().is_some_and(|order| order.is_lt()),
        AtMost => order().is_some_and(|order| order.is_le()),
        Greater => order().is_some_and(|order| order.is_gt()),
        AtLeast => order().is_some_and(|order| order.is_ge()),
        Equal | Unifies | Is => values[0].equals(values[1], store),
        Unequal => !values[0].equals(values[1], store),
        And => values.iter().all(|value| value.holds(store)),
        Or => values.iter().any(|value| value.holds(store)),
        Not => !values[0].holds(store),
        InRange => {
            let numbers: Option<SmallVec<[_; 3]>> =
                values.iter().map(|value| Some(snapped(value.as_number(store)?.float()))).collect();
            match numbers.as_deref() {
                Some([member, start @ .., end]) => {
                    member.fract() == 0.0 && start.first().unwrap_or(&0.0) <= member && member < end
                }
                _ => false,
            }
        }
        _ => unreachable!("{operator:?} is no test"),
    }
}
