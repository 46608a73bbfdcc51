//! Expressions in Cranelift's instructions.
//!
//! A value is a machine integer below 2⁵³, or a double that is no NaN. An operator on integers that meets anything unusual
//! surrenders the stage to wider cells. An operator on doubles asks the [runtime](super::runtime) instead.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, Value};

use super::super::cell::Cell;
use super::super::function::Op;
use super::loops::Emitter;
use super::runtime;
use dyna_core::arithmetic::{EXACT_FLOATS, NumberKind};
use dyna_core::program::Operator;
use dyna_loops::{Call, Expression, Function, LARGEST_KEY, Node, Type};

#[derive(Clone, Copy)]
enum Number {
    Integer(Value),
    Double(Value),
}

impl<C: Cell> Emitter<'_, C> {
    pub fn as_float(&mut self, expression: &Expression) -> Value {
        let number = self.number(expression);
        self.converted_to_double(number)
    }

    /// The expression's kind must be that of integers.
    pub fn integer_of(&mut self, expression: &Expression) -> Value {
        let number = self.number(expression);
        self.converted_to_integer(number)
    }

    /// An integer of any width that is zero unless the expression holds.
    pub fn holds(&mut self, expression: &Expression) -> Value {
        match self.number(expression) {
            Number::Integer(integer) => self.compare(IntCC::NotEqual, integer, 0),
            Number::Double(double) => self.against(FloatCC::NotEqual, double, 0.0),
        }
    }

    pub fn is_whole(&mut self, double: Value) -> Value {
        let floor = self.code.ins().floor(double);
        self.code.ins().fcmp(FloatCC::Equal, floor, double)
    }

    /// The quotient and the remainder, by a divisor that is positive.
    pub fn floor_division(&mut self, dividend: Value, divisor: Value) -> [Value; 2] {
        // For a negative `x`, the quotient is `!(!x / divisor)`.
        let last_bit = self.integer(63);
        let sign = self.code.ins().sshr(dividend, last_bit);
        let size = self.code.ins().bxor(dividend, sign);
        let quotient = self.code.ins().udiv(size, divisor);
        let quotient = self.code.ins().bxor(quotient, sign);
        let multiple = self.code.ins().imul(quotient, divisor);
        [quotient, self.code.ins().isub(dividend, multiple)]
    }

    fn against(&mut self, condition: FloatCC, double: Value, constant: f64) -> Value {
        let constant = self.code.ins().f64const(constant);
        self.code.ins().fcmp(condition, double, constant)
    }

    fn converted_to_double(&mut self, number: Number) -> Value {
        match number {
            Number::Integer(integer) => self.code.ins().fcvt_from_sint(F64, integer),
            Number::Double(double) => double,
        }
    }

    fn converted_to_integer(&mut self, number: Number) -> Value {
        match number {
            Number::Integer(integer) => integer,
            Number::Double(double) => {
                let integer = self.code.ins().fcvt_to_sint_sat(I64, double);
                self.within(integer, EXACT_FLOATS as i64)
            }
        }
    }

    /// The integer, whose size has to be below the limit.
    fn within(&mut self, integer: Value, limit: i64) -> Value {
        let offset = self.integer(limit - 1);
        let shifted = self.code.ins().iadd(integer, offset);
        self.insist(IntCC::UnsignedLessThan, shifted, 2 * limit - 1);
        integer
    }

    fn insist(&mut self, condition: IntCC, integer: Value, constant: i64) {
        let holds = self.compare(condition, integer, constant);
        self.require(holds, self.surrender);
    }

    fn truth(&mut self, test: Value) -> Number {
        Number::Integer(self.code.ins().uextend(I64, test))
    }

    fn number(&mut self, expression: &Expression) -> Number {
        match &expression.node {
            Node::Constant(number) => {
                match number.as_i64().filter(|_| expression.ty.kind() == NumberKind::Integer) {
                    Some(integer) => Number::Integer(self.integer(integer)),
                    None => Number::Double(self.code.ins().f64const(number.float())),
                }
            }
            Node::Affine(form) => {
                let integer = self.affine(form);
                Number::Integer(integer)
            }
            Node::Read(read) => Number::Double(self.reads[read]),
            Node::Call(call) => self.of_call(call, expression.ty),
        }
    }

    fn of_call(&mut self, call: &Call, ty: Type) -> Number {
        use Operator::*;
        let op = Op::Call(call.function, ty.kind());
        match (call.function, &call.operands[..]) {
            (Function::Plain(If), [test, yes, no]) => return self.choice(test, [yes, no], ty),
            (Function::Plain(operator @ (And | Or)), [left, right]) => {
                let (left, right) = (self.holds(left), self.holds(right));
                let both = if operator == And {
                    self.code.ins().band(left, right)
                } else {
                    self.code.ins().bor(left, right)
                };
                return self.truth(both);
            }
            (Function::Plain(Not), [operand]) => {
                let (holds, one) = (self.holds(operand), self.code.ins().iconst(ir::types::I8, 1));
                let fails = self.code.ins().bxor(holds, one);
                return self.truth(fails);
            }
            (Function::Holds { is_zero_true }, [item]) => {
                let value = self.as_float(item);
                let size = self.code.ins().fabs(value);
                let holds = self.against(
                    if is_zero_true { FloatCC::GreaterThanOrEqual } else { FloatCC::GreaterThan },
                    size,
                    0.0,
                );
                return self.truth(holds);
            }
            _ => {}
        }
        let are_integers =
            call.operands.iter().all(|operand| operand.ty.kind() == NumberKind::Integer);
        let mut operands: Vec<_> =
            call.operands.iter().map(|operand| self.number(operand)).collect();
        while op.is_pairwise() && operands.len() > 2 {
            let first_two = self.operation(op, &operands[..2], are_integers);
            operands.splice(..2, [first_two]);
        }
        self.operation(op, &operands, are_integers)
    }

    /// Only the chosen branch is computed, since the other may fail.
    fn choice(&mut self, test: &Expression, branches: [&Expression; 2], ty: Type) -> Number {
        let is_integer = matches!(ty, Type::Index | Type::Truth);
        let (holds, [yes, no, after]) =
            (self.holds(test), std::array::from_fn(|_| self.code.create_block()));
        self.code.ins().brif(holds, yes, &[], no, &[]);
        for (block, branch) in [yes, no].into_iter().zip(branches) {
            self.code.switch_to_block(block);
            let value = if is_integer { self.integer_of(branch) } else { self.as_float(branch) };
            self.code.ins().jump(after, &[value.into()]);
        }
        self.code.switch_to_block(after);
        let value = self.code.append_block_param(after, if is_integer { I64 } else { F64 });
        if is_integer { Number::Integer(value) } else { Number::Double(value) }
    }

    fn operation(&mut self, op: Op, operands: &[Number], are_integers: bool) -> Number {
        use Operator::*;
        let Op::Call(function, _) = op else { unreachable!("only a kernel has filters") };
        let is_at_hand = operands.iter().all(|operand| matches!(operand, Number::Integer(_)));
        let integer = match function {
            _ if !are_integers => None,
            Function::Key => {
                let key = self.converted_to_integer(operands[0]);
                Some(self.within(key, LARGEST_KEY as i64))
            }
            Function::Snap => return operands[0],
            Function::Plain(operator) | Function::Snapping(operator) => match operator {
                // Doubles do these as well, and spare two conversions.
                Add | Subtract | Multiply | Negate | Abs | Min | Max if !is_at_hand => None,
                _ if operator.is_comparison() && !is_at_hand => {
                    let [left, right] =
                        [operands[0], operands[1]].map(|operand| self.converted_to_double(operand));
                    let holds = self.code.ins().fcmp(conditions(operator).1, left, right);
                    return self.truth(holds);
                }
                _ => self.on_integers(operator, operands),
            },
            Function::OfWeights(_) | Function::OnLogarithms(_) | Function::Holds { .. } => None,
        };
        integer.map_or_else(|| Number::Double(self.on_doubles(op, operands)), Number::Integer)
    }

    /// `None` for an operator that has no instructions on integers.
    fn on_integers(&mut self, operator: Operator, operands: &[Number]) -> Option<Value> {
        use Operator::*;
        let mut operand =
            |at: usize| self.converted_to_integer(operands[at.min(operands.len() - 1)]);
        if matches!(operator, Divide | Power | PowerModulo | Gcd | ToFloat | Floor | Ceil | Round) {
            return None;
        }
        let (x, y, last) = (operand(0), operand(1), operand(2));
        let unchecked = match operator {
            _ if operator.is_comparison() => {
                let holds = self.code.ins().icmp(conditions(operator).0, x, y);
                return Some(self.code.ins().uextend(I64, holds));
            }
            Negate => return Some(self.code.ins().ineg(x)),
            Abs => return Some(self.code.ins().iabs(x)),
            Min => return Some(self.code.ins().smin(x, y)),
            Max => return Some(self.code.ins().smax(x, y)),
            Popcount => {
                let size = self.code.ins().iabs(x);
                return Some(self.code.ins().popcnt(size));
            }
            Subset => return Some(self.call(runtime::subset as *const (), &[x, y], I64)),
            ShiftRight => {
                self.insist(IntCC::SignedGreaterThanOrEqual, y, 0);
                let last_bit = self.integer(63);
                let count = self.code.ins().smin(y, last_bit);
                return Some(self.code.ins().sshr(x, count));
            }
            FloorDivide | Mod | Residue | MultiplyModulo => {
                let dividend = if operator == MultiplyModulo { self.product(x, y) } else { x };
                self.insist(IntCC::SignedGreaterThan, last, 0);
                return Some(
                    self.floor_division(dividend, last)[usize::from(operator != FloorDivide)],
                );
            }
            Add => self.code.ins().iadd(x, y),
            Subtract => self.code.ins().isub(x, y),
            Multiply => self.product(x, y),
            BitAnd => self.code.ins().band(x, y),
            BitOr => self.code.ins().bor(x, y),
            Xor => self.code.ins().bxor(x, y),
            ShiftLeft => {
                self.insist(IntCC::UnsignedLessThan, y, 62);
                let one = self.integer(1);
                let power = self.code.ins().ishl(one, y);
                self.product(x, power)
            }
            _ => return None,
        };
        Some(self.within(unchecked, EXACT_FLOATS as i64))
    }

    /// It may be as large as a machine word.
    fn product(&mut self, left: Value, right: Value) -> Value {
        let ((product, overflows), next) =
            (self.code.ins().smul_overflow(left, right), self.code.create_block());
        self.code.ins().brif(overflows, self.surrender, &[], next, &[]);
        self.code.switch_to_block(next);
        product
    }

    fn on_doubles(&mut self, op: Op, operands: &[Number]) -> Value {
        let operands = [0, 1, 2]
            .map(|at: usize| self.converted_to_double(operands[at.min(operands.len() - 1)]));
        let [unusual, after] = std::array::from_fn(|_| self.code.create_block());
        match self.shortcut(op, operands, unusual) {
            Some(result) => {
                self.code.ins().jump(after, &[result.into()]);
                self.code.set_cold_block(unusual);
            }
            None => _ = self.code.ins().jump(unusual, &[]),
        }
        self.code.switch_to_block(unusual);
        let call = self.integer(self.links.calls.len() as i64);
        self.links.calls.push((op, self.rule));
        let result = self.call(
            runtime::apply::<C> as *const (),
            &[&[self.runtime, call][..], &operands].concat(),
            F64,
        );
        let has_result = self.code.ins().fcmp(FloatCC::Ordered, result, result);
        self.code.ins().brif(has_result, after, &[result.into()], self.exit, &[]);
        self.code.switch_to_block(after);
        self.code.append_block_param(after, F64)
    }

    /// The result in the ordinary case, with a jump to `unusual` in any other. `None` if the operator has no shortcut.
    fn shortcut(&mut self, op: Op, [x, y, _]: [Value; 3], unusual: ir::Block) -> Option<Value> {
        use Operator::*;
        let Op::Call(function, kind) = op else { return None };
        let (result, may_underflow) = match function {
            Function::Plain(Add) => (self.code.ins().fadd(x, y), false),
            Function::Plain(Subtract) => (self.code.ins().fsub(x, y), false),
            Function::Plain(Multiply) => (self.code.ins().fmul(x, y), kind != NumberKind::Integer),
            Function::Plain(Divide) => (self.code.ins().fdiv(x, y), true),
            Function::OfWeights(Multiply) => {
                for weight in [x, y] {
                    let is_unsigned = self.against(FloatCC::GreaterThanOrEqual, weight, 0.0);
                    self.require(is_unsigned, unusual);
                }
                (self.code.ins().fmul(x, y), true)
            }
            Function::Plain(Power) => {
                let is_square = self.against(FloatCC::Equal, y, 2.0);
                self.require(is_square, unusual);
                (self.code.ins().fmul(x, x), true)
            }
            Function::Plain(Negate) => return Some(self.code.ins().fneg(x)),
            Function::Plain(Abs) => return Some(self.code.ins().fabs(x)),
            Function::Plain(ToFloat) => return Some(x),
            Function::Plain(operator @ (Min | Max)) => {
                let wins = self.code.ins().fcmp(
                    if operator == Min { FloatCC::LessThan } else { FloatCC::GreaterThan },
                    y,
                    x,
                );
                return Some(self.code.ins().select(wins, y, x));
            }
            Function::Snap => {
                let is_whole = self.is_whole(x);
                self.require(is_whole, unusual);
                return Some(x);
            }
            Function::Snapping(operator) => {
                return Some(self.comparison(operator, [x, y], unusual));
            }
            _ => return None,
        };
        let fits = self
            .is_below(result, if kind == NumberKind::Float { f64::INFINITY } else { EXACT_FLOATS });
        self.require(fits, unusual);
        if may_underflow {
            let is_tiny = self.is_below(result, f64::MIN_POSITIVE);
            let [tiny, next] = std::array::from_fn(|_| self.code.create_block());
            self.code.ins().brif(is_tiny, tiny, &[], next, &[]);
            self.enter_cold(tiny);
            let [left, right] = [x, y].map(|operand| self.against(FloatCC::Equal, operand, 0.0));
            let is_zero = self.code.ins().bor(left, right);
            self.code.ins().brif(is_zero, next, &[], unusual, &[]);
            self.code.switch_to_block(next);
        }
        Some(result)
    }

    /// Doubles that nearly tie have to be snapped first.
    fn comparison(&mut self, operator: Operator, [x, y]: [Value; 2], unusual: ir::Block) -> Value {
        let (gap, share) = (self.code.ins().fsub(x, y), self.code.ins().f64const(1e-11));
        let margin = self.code.ins().fmul(x, share);
        let [gap, margin] = [gap, margin].map(|double| self.code.ins().fabs(double));
        let (are_apart, are_equal) = (
            self.code.ins().fcmp(FloatCC::GreaterThan, gap, margin),
            self.code.ins().fcmp(FloatCC::Equal, x, y),
        );
        let is_clear = self.code.ins().bor(are_apart, are_equal);
        self.require(is_clear, unusual);
        let holds = self.code.ins().fcmp(conditions(operator).1, x, y);
        let truth = self.truth(holds);
        self.converted_to_double(truth)
    }
}

/// The conditions that hold for the same orders as the comparison does.
fn conditions(comparison: Operator) -> (IntCC, FloatCC) {
    use std::cmp::Ordering::*;
    match [Less, Equal, Greater].map(|order| comparison.holds_for(order) == Some(true)) {
        [true, false, false] => (IntCC::SignedLessThan, FloatCC::LessThan),
        [true, true, false] => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
        [false, false, true] => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
        [false, true, true] => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
        [false, true, false] => (IntCC::Equal, FloatCC::Equal),
        [true, false, true] => (IntCC::NotEqual, FloatCC::NotEqual),
        [true, true, true] | [false, false, false] => {
            unreachable!("{comparison:?} is no comparison")
        }
    }
}
