//! Puts the values of finished scalars into a nest, so that its loops need not read them.
//!
//! With `cap = 9`, the value `f[S] // (cap + 1)` becomes `f[S] // 10`, and the step that reads `cap` goes. So does a
//! step that only asks whether an item has a value, in a finished table in which all have one.

use super::cell::Cell;
use super::compile::Compiler;
use super::function::{Alarms, Op};
use super::grid;
use super::kernel::Effect;
use super::vector::vectorized;
use crate::limits::Allowance;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::Operator;
use dyna_loops::{Call, Expression, Nest, Node, Presence, Step};

impl<C: Cell> Compiler<'_, C> {
    pub fn with_constants(&self, nest: &Nest) -> Nest {
        let mut values = vec![None; nest.reads.len()];
        let mut steps = Vec::new();
        for step in &nest.steps {
            match *step {
                Step::Read { read, local: None, presence }
                    if presence != Presence::Optional
                        && let Some(value) = self.scalar_value(nest, read) =>
                {
                    values[read] = Some(value)
                }
                Step::Read { read, local: None, presence: Presence::Tested }
                    if !nest.expressions().any(|own| own.uses(read))
                        && self.is_full(nest, read) => {}
                Step::Compute(local, ref key) => {
                    steps.push(Step::Compute(local, self.folded_expression(key, &values)))
                }
                Step::Test(ref test) => {
                    steps.push(Step::Test(self.folded_expression(test, &values)))
                }
                _ => steps.push(step.clone()),
            }
        }
        Nest { steps, value: self.folded_expression(&nest.value, &values), ..nest.clone() }
    }

    fn scalar_value(&self, nest: &Nest, read: usize) -> Option<Num> {
        let (tables, id) = (&self.plan.tables, nest.reads[read].table);
        if !tables[id].axes.is_empty() || tables[id].stage == tables[nest.table].stage {
            return None;
        }
        let value = self.grids[id].get(0).number()?;
        Some(if tables[id].kind == Some(NumberKind::Integer) { value.to_integer() } else { value })
    }

    fn is_full(&self, nest: &Nest, read: usize) -> bool {
        /// A larger table takes longer to look through than its reads take.
        const MOST_CELLS: usize = 1 << 20;
        let (table, grid) =
            (&self.plan.tables[nest.reads[read].table], &self.grids[nest.reads[read].table]);
        let is_full = |cells: &[C]| {
            vectorized::<C, _>(
                #[inline(always)]
                || C::count_values(cells),
            ) == cells.len() as u64
        };
        self.effect == Effect::Fire
            && nest.key.is_none()
            && table.stage != self.plan.tables[nest.table].stage
            && table.window.is_none()
            && grid.diagonals.is_empty()
            && grid.cells.len() <= MOST_CELLS
            && grid.cells.len() as f64 == grid::size(&grid.keys)
            && grid.cells.chunks(4096).all(is_full)
    }

    fn folded_expression(&self, expression: &Expression, values: &[Option<Num>]) -> Expression {
        let node = match &expression.node {
            Node::Read(read) if let Some(value) = &values[*read] => Node::Constant(value.clone()),
            Node::Affine(form) => Node::Affine(self.folded(form)),
            Node::Call(call) => {
                let operands = call.operands.iter();
                let operands = operands.map(|operand| self.folded_expression(operand, values));
                let call = Call { operands: operands.collect(), ..call.clone() };
                constant_of::<C>(&call, expression.ty.kind())
                    .map_or(Node::Call(call), Node::Constant)
            }
            other => other.clone(),
        };
        Expression { node, ty: expression.ty }
    }
}

/// The result of a call on one or two integers, if it is a number that a cell holds and calls for no message.
fn constant_of<C: Cell>(call: &Call, kind: NumberKind) -> Option<Num> {
    let integer =
        |operand: &Expression| operand.as_number().filter(|number| matches!(number, Num::Small(_)));
    let (first, last) = match &call.operands[..] {
        [only] => (integer(only)?, integer(only)?),
        [first, last] => (integer(first)?, integer(last)?),
        _ => return None,
    };
    // A large power would be computed in full, only to be found too large.
    if matches!(call.function.operator(), Some(Operator::Power | Operator::ShiftLeft))
        && last.float() > 64.0
    {
        return None;
    }
    let alarms = &mut Alarms::new(Allowance::UNLIMITED);
    let result =
        Op::Call(call.function, kind).of([Some(&first), Some(&last), Some(&last)], alarms)?;
    Some(result).filter(|result| C::of(result).is_some())
}
