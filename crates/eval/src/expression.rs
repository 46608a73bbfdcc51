//! Terms compiled for evaluation.

use smallvec::SmallVec;

use super::fault::Problem;
use super::item::{Contribution, Item, ItemId};
use super::store::{Functor, Store, TermId, UNBOUND, is_fault, of_small_integer, small_integer};
use super::value::{Computed, Numeric, Value, calculate};
use dyna_core::arithmetic::functions::modulo;
use dyna_core::arithmetic::{Num, snapped};
use dyna_core::program::row::Meaning;
use dyna_core::program::{Linear, Operator, Term, Var};

#[derive(Clone, Debug)]
pub enum Expression<N> {
    Var(Var),
    /// The value of one of the items that a firing has matched.
    Read(usize),
    Key(usize),
    /// Whether one of the items that a firing has looked for is missing or false.
    Absent {
        read: usize,
        is_zero_true: bool,
    },
    /// One of the values that were worked out when a recursive firing was found.
    Saved(usize),
    Constant(Value<N>),
    Build(Functor, Vec<Expression<N>>),
    /// An operator, its operands, and whether its result is an index, and so is [`snapped`].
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
                let gives_a_number =
                    |operator: Operator| operator.is_arithmetic() || operator == Operator::If;
                let is_index = is_index || !operator.is_some_and(gives_a_number);
                // Within `float`, a term is computed as it stands.
                let snaps = is_index && operator != Some(Operator::ToFloat);
                let parts = term.parts().iter().map(|part| self.compile(part, snaps)).collect();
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
        let constant =
            |value: f64| Expression::Constant(Value::Number(N::of(Num::Float(value).to_integer())));
        // `A / 3` is exact where `A * 0.3333` is not.
        if let Some((numerator, denominator)) = as_fraction(form) {
            let operands = vec![self.linear(&numerator), constant(denominator)];
            return Expression::Operation(Operator::Divide, operands, true);
        }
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

/// A form with fractions as one with whole coefficients, over a denominator.
fn as_fraction(form: &Linear) -> Option<(Linear, f64)> {
    const DENOMINATORS: std::ops::RangeInclusive<u8> = 2..=100;
    if form.is_integral() {
        return None;
    }
    let reciprocals = form.leaves.iter().map(|(_, coefficient)| coefficient.abs().recip().round());
    reciprocals.chain(DENOMINATORS.map(f64::from)).filter(|&own| own > 1.0).find_map(
        |denominator| {
            let mut numerator = form.times(denominator);
            numerator.constant = snapped(numerator.constant);
            numerator
                .leaves
                .iter_mut()
                .for_each(|(_, coefficient)| *coefficient = snapped(*coefficient));
            if numerator.is_integral() { Some((numerator, denominator)) } else { None }
        },
    )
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
            Expression::Read(at) => frame.read(*at).value.clone(),
            Expression::Saved(at) => frame.saved[*at].clone(),
            Expression::Constant(value) => value.clone(),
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
            Expression::Absent { read, is_zero_true } => {
                let item = frame.items.get(frame.matched[*read] as usize);
                match item.and_then(|item| item.total.as_ref()).map(|total| &total.value) {
                    Some(value) if value.fault().is_some() => value.clone(),
                    value => Value::truth(
                        !value.is_some_and(|value| value.holds_as_item(*is_zero_true, store)),
                    ),
                }
            }
            Expression::Operation(Operator::If, operands, _) => {
                match operands[0].value(frame, store) {
                    condition if condition.fault().is_some() => condition,
                    condition => {
                        operands[if condition.holds(store) { 1 } else { 2 }].value(frame, store)
                    }
                }
            }
            Expression::Operation(operator, operands, is_index)
                if operator.is_arithmetic() && operator.as_logic().is_none() =>
            {
                match arithmetic(*operator, operands, *is_index, frame, store) {
                    Ok(number) if *is_index && number.num().snapped() != *number.num() => {
                        Value::Number(N::of(number.num().snapped()))
                    }
                    result => result.into(),
                }
            }
            Expression::Operation(operator, operands, _) => {
                let values: SmallVec<[_; 3]> =
                    operands.iter().map(|operand| operand.value(frame, store)).collect();
                match (values.iter().find_map(Value::fault), operator.as_logic()) {
                    (Some(fault), _) => Value::Term(fault),
                    (None, Some(logic)) => bitwise_or_logical(*operator, logic, &values, store),
                    (None, None) => Value::truth(test(*operator, &values, store)),
                }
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
        operator.holds_for(left.cmp(&right))
    }

    /// Nearly all index arithmetic is sums of small integers. It gives up on anything else.
    #[inline(always)]
    fn integer(&self, frame: &Frame<N>) -> Option<i64> {
        let value = match self {
            Expression::Var(var) => return small_integer(frame.bindings[*var]).map(i64::from),
            Expression::Read(at) => &frame.read(*at).value,
            Expression::Constant(value) => value,
            Expression::Operation(operator, operands, _) => return sum(*operator, operands, frame),
            _ => return None,
        };
        match value {
            Value::Term(id) => small_integer(*id).map(i64::from),
            Value::Number(number) => {
                number.num().as_i64().filter(|&whole| i32::try_from(whole).is_ok())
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
    is_index: bool,
    frame: &Frame<N>,
    store: &mut Store,
) -> Computed<N> {
    let number = |operand: &Expression<N>, store: &mut Store| {
        let value = operand.value(frame, store);
        match value.as_truth() {
            Some(holds) if operator.counts_truths() => Ok(N::of(Num::Small(holds.into()))),
            _ => value.number(store),
        }
    };
    let mut result = number(&operands[0], store)?;
    match (operator.operand_count(), operands) {
        (1, _) => return calculate(operator, [&result; 3], store),
        (3, [_, second, third]) => {
            let (second, third) = (number(second, store)?, number(third, store)?);
            return calculate(operator, [&result, &second, &third], store);
        }
        _ => {}
    }
    for operand in &operands[1..] {
        let next = number(operand, store)?;
        // As a key, `6 / 3` is the integer 2, however many digits its operands have.
        let is_exact =
            is_index && operator == Operator::Divide && divides(next.num(), result.num());
        let operator = if is_exact { Operator::FloorDivide } else { operator };
        result = calculate(operator, [&result, &next, &next], store)?;
    }
    Ok(result)
}

fn divides(divisor: &Num, dividend: &Num) -> bool {
    dividend.is_integer()
        && divisor.is_integer()
        && modulo(dividend, divisor).is_ok_and(|rest| rest.is_zero())
}

/// `&` and `|` are bitwise on whole numbers, and logical on anything else.
fn bitwise_or_logical<N: Numeric>(
    operator: Operator,
    logic: Operator,
    values: &[Value<N>],
    store: &mut Store,
) -> Value<N> {
    let whole = |value: &Value<N>| value.as_number(store).filter(|number| number.num().is_whole());
    match whole(&values[0]).zip(whole(&values[1])) {
        Some((left, right)) => calculate(operator, [&left, &right, &right], store).into(),
        None => Value::truth(test(logic, values, store)),
    }
}

fn test<N: Numeric>(operator: Operator, values: &[Value<N>], store: &Store) -> bool {
    let (first, last) = (&values[0], &values[values.len() - 1]);
    match operator.row().meaning {
        Meaning::Ordering(_) => {
            first.order(last, store).and_then(|order| operator.holds_for(order)) == Some(true)
        }
        Meaning::Equality(if_equal) => first.equals(last, store) == if_equal,
        Meaning::Logic(holds) => holds(first.holds(store), last.holds(store)),
        Meaning::Membership => {
            let numbers: Option<SmallVec<[_; 3]>> =
                values.iter().map(|value| Some(value.as_number(store)?.num().snapped())).collect();
            match numbers.as_deref() {
                Some([member, start @ .., end]) => {
                    member.is_whole()
                        && start.first().unwrap_or(&Num::Small(0)) <= member
                        && member < end
                }
                _ => false,
            }
        }
        Meaning::Arithmetic(_) | Meaning::Absence | Meaning::Choice | Meaning::BackPointer => {
            unreachable!("{operator:?} has an expression of its own")
        }
    }
}
