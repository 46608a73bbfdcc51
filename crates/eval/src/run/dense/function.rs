//! What a node computes from exact numbers. Each kind of [cell](super::cell) builds on this.

use crate::Caution;
use crate::limits::{Allowance, Limit};
use crate::value::compare;
use dyna_core::arithmetic::{BigUsage, Num, NumberKind};
use dyna_core::program::Operator;
use dyna_core::program::row::{Meaning, Notation};
use dyna_loops::{Function, as_key};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    /// A function of the plan, and the kind of its result.
    Call(Function, NumberKind),
    /// The first operand, where the second holds.
    IfTrue,
    /// The first operand, where the second has a value.
    IfPresent,
}

/// What has gone wrong so far.
pub struct Alarms {
    /// Something happened that only the general engine can tell the user about.
    pub needs_general_engine: bool,
    /// A result does not fit a cell.
    pub is_inexact: bool,
    /// The limit that large integers have passed.
    pub passed: Option<Limit>,
    allowance: Allowance,
    before: BigUsage,
}

impl Alarms {
    pub fn new(allowance: Allowance) -> Alarms {
        Alarms {
            needs_general_engine: false,
            is_inexact: false,
            passed: None,
            allowance,
            before: BigUsage::now(),
        }
    }

    pub fn look_at_big_integers(&mut self) {
        self.passed = self.passed.or(self.allowance.passed_by_big(self.before.since()));
    }

    /// The number, unless it is a large integer and those have used up what they may.
    #[inline(always)]
    pub fn admit(&mut self, number: Num) -> Option<Num> {
        if number.bulk() > 0 {
            self.look_at_big_integers();
            return Some(number).filter(|_| self.passed.is_none());
        }
        Some(number)
    }
}

impl Op {
    pub fn plain(operator: Operator) -> Op {
        Op::Call(Function::Plain(operator), NumberKind::Integer)
    }

    pub fn operator(self) -> Option<Operator> {
        if let Op::Call(function, _) = self { function.operator() } else { None }
    }

    /// Whether it takes any number of operands, two at a time.
    pub fn is_pairwise(self) -> bool {
        self.operator().is_some_and(|operator| operator.row().notation == Notation::Variadic)
    }

    /// An operand without a value leaves the result without one, unless it is optional or not chosen.
    pub fn of(self, operands: [Option<&Num>; 3], alarms: &mut Alarms) -> Option<Num> {
        let truth = |holds: bool| Num::Small(holds.into());
        let [first, second, third] = operands;
        let function = match self {
            Op::IfTrue => {
                return first.filter(|_| second.is_some_and(|test| !test.is_zero())).cloned();
            }
            Op::IfPresent => return second.and(first).cloned(),
            Op::Call(function, _) => function,
        };
        let result = match function {
            Function::Holds { is_zero_true } => {
                Some(truth(first.is_some_and(|value| is_zero_true || !value.is_zero())))
            }
            Function::Plain(Operator::If) => {
                return if first?.is_zero() { third } else { second }.cloned();
            }
            Function::Snap => Some(first?.snapped()),
            Function::Key => as_key(first?).map(Num::Small),
            Function::OfWeights(_) if first?.is_negative() || second?.is_negative() => {
                second.map(|_| None)?
            }
            Function::Plain(operator)
            | Function::Snapping(operator)
            | Function::OfWeights(operator) => {
                let (left, right) = (first?, second?);
                match operator.row().meaning {
                    Meaning::Logic(holds) => Some(truth(holds(!left.is_zero(), !right.is_zero()))),
                    Meaning::Ordering(_) | Meaning::Equality(_) => {
                        operator.holds_for(compare(left, right)?).map(truth)
                    }
                    _ => {
                        let result = operator.apply([left, right, third?]).ok();
                        result
                            .filter(|result| Caution::of(operator, [left, right], result).is_none())
                    }
                }
            }
            Function::OnLogarithms(_) => unreachable!("only an export keeps logarithms"),
        };
        alarms.needs_general_engine |= result.is_none();
        alarms.admit(result?)
    }
}
