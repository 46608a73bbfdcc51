//! Recognises a nest as a [product](super).

use super::super::access::{Access, Line};
use super::super::cell::Cell;
use super::super::compile::Compiler;
use super::super::function::Op;
use super::super::gate::Gate;
use super::super::machine::Scalar;
use super::super::profile::Profile;
use super::{Factor, Matrices, Product, Scattered, Semiring, Transposed};
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{Affine, Expression, Function, Nest, Node, Range, Read, Slot, Step, TableId};

struct Builder<'a, C> {
    compiler: &'a Compiler<'a, C>,
    nest: &'a Nest,
    lane: Slot,
    row: Option<Slot>,
    /// The reads that differ from one lane or row to the next, and that no factor has used yet.
    unused: Vec<usize>,
    moving: Vec<usize>,
    /// The one local that differs from lane to lane, and the read that sets it.
    offset: Option<(Slot, usize)>,
    may_be_integers: bool,
    sums_floats: bool,
    /// The factors that are the same in every lane and row.
    numbers: Vec<Expression>,
}

impl<C: Cell> Product<C> {
    /// The steps may have the loops over the rows and the lanes among them.
    pub fn new(
        compiler: &Compiler<C>,
        nest: &Nest,
        rows: Option<&Range>,
        lanes: &Range,
        steps: &[Step],
    ) -> Option<Product<C>> {
        let semiring = match compiler.plan.tables[nest.table].combiner {
            _ if !C::IS_FLOAT => return None,
            Combiner::Apply(Operator::Min) if !C::IS_WIDE => Semiring::MinPlus,
            Combiner::Apply(Operator::Max) if !C::IS_WIDE => Semiring::MaxPlus,
            Combiner::Apply(Operator::Add) => Semiring::SumTimes,
            _ => return None,
        };
        let (mut lanes, mut rows, mut outside) = (lanes.clone(), rows.cloned(), Vec::new());
        let mut builder = Builder {
            compiler,
            nest,
            lane: lanes.slot,
            row: rows.as_ref().map(|rows| rows.slot),
            unused: Vec::new(),
            moving: Vec::new(),
            offset: None,
            numbers: Vec::new(),
            sums_floats: semiring == Semiring::SumTimes
                && !C::IS_NARROW
                && nest.value.ty.kind() == NumberKind::Float,
            may_be_integers: nest.value.ty.kind() != NumberKind::Float,
        };
        for step in steps {
            match *step {
                Step::For(..) => {}
                Step::Require(ref bound) if compiler.always_holds(nest, bound) => {}
                Step::Require(ref bound) if builder.is_offset(bound) => return None,
                Step::Require(ref bound) if bound.mentions(lanes.slot) => {
                    lanes.constraints.push(bound.clone())
                }
                Step::Require(ref bound) if builder.moves(bound) => {
                    rows.as_mut()?.constraints.push(bound.clone())
                }
                Step::Read { read, local, .. }
                    if nest.reads[read].keys.iter().any(|key| builder.moves(key)) =>
                {
                    builder.note_read(read, local)?
                }
                Step::Compute(_, ref formula) | Step::Test(ref formula)
                    if builder.varies(formula) =>
                {
                    return None;
                }
                _ => outside.push(step),
            }
        }
        // The bounds of the lanes are worked out once for all the rows.
        let depends_on_a_row = |bound: &Affine| builder.row.is_some_and(|row| bound.mentions(row));
        let (head, down) = builder.access(nest.table, &nest.head);
        if lanes.constraints.iter().any(depends_on_a_row)
            || rows
                .iter()
                .flat_map(|rows| &rows.constraints)
                .any(|bound| bound.mentions(lanes.slot))
            || rows
                .iter()
                .chain([&lanes])
                .flat_map(|range| &range.constraints)
                .any(|bound| builder.is_offset(bound))
            || head.line.slope != 1
            || down != 0
            || head.offset.is_some()
        {
            return None;
        }
        let factors = builder.all_factors(semiring)?;
        // A table then bounds the rows, so one pass does not take long.
        let has_rows = factors.iter().any(|factor| match factor {
            Factor::Cells { down, .. } => *down != 0,
            other => matches!(other, Factor::Transposed(_)),
        });
        let masks = builder.masks()?;
        let matrices = factors.iter().filter_map(Factor::matrix);
        let is_packed = builder.sums_floats
            && !builder.may_be_integers
            && matrices.map(|matrix| builder.is_complete(matrix.table)).eq([true]);
        if has_rows != rows.is_some() {
            return None;
        }
        let gate = Gate::new(compiler, nest, &outside).filter(|(_, steady)| {
            let bounds = [Some(&lanes), rows.as_ref()].into_iter().flatten();
            let mut bounds = bounds
                .flat_map(|range| range.constraints.iter().map(|bound| bound.without(range.slot)));
            let keys =
                nest.reads.iter().enumerate().filter(|(read, _)| builder.moving.contains(read));
            let mut keys =
                keys.flat_map(|(_, read)| &read.keys).chain(&nest.head).flat_map(Affine::slots);
            // The addresses are worked out in every turn, when other nests have overwritten the locals.
            steady.is_whole
                && bounds.all(|bound| steady.of_form(&bound))
                && builder.numbers.iter().all(|number| steady.of_expression(number))
                && keys.all(|slot| !matches!(slot, Slot::Local(_)) || builder.moves(&slot.into()))
        });
        let mut accesses = factors.iter().filter_map(Factor::cells).chain(&masks);
        let reads_a_large_table = accesses.any(|access| compiler.grids[access.table].is_large());
        Some(Product {
            reads_a_large_table,
            rule: nest.rule,
            checks: outside.iter().filter_map(|step| compiler.check(nest, step)).collect(),
            gate: gate.map(|(gate, _)| gate),
            lane_span: compiler.span(&lanes),
            row_span: rows.map(|rows| compiler.span(&rows)),
            head,
            factors: factors.into_boxed_slice(),
            masks,
            semiring,
            may_be_integers: builder.may_be_integers,
            lanes: 0..0,
            rows: 0..0,
            steady_lanes: 0..0,
            caution: 0,
            sums: Vec::new(),
            matrices: if is_packed { Some(Box::new(Matrices::new())) } else { None },
        })
    }
}

impl<C: Cell> Builder<'_, C> {
    fn is_offset(&self, form: &Affine) -> bool {
        self.offset.is_some_and(|(local, _)| form.mentions(local))
    }

    fn moves(&self, form: &Affine) -> bool {
        form.mentions(self.lane)
            || self.row.is_some_and(|row| form.mentions(row))
            || self.is_offset(form)
    }

    fn varies(&self, expression: &Expression) -> bool {
        expression.depends_on(|form| self.moves(form), |read| self.moving.contains(&read))
    }

    fn is_complete(&self, table: TableId) -> bool {
        let tables = &self.compiler.plan.tables;
        tables[table].stage != tables[self.nest.table].stage
    }

    /// Whether each turn of the sweeps around the nest reads the same items.
    fn comes_again(&self, read: &Read) -> bool {
        let sweeps = |keys: &[Affine]| {
            keys.iter().flat_map(Affine::slots).any(|slot| matches!(slot, Slot::Counter(_)))
        };
        sweeps(&self.nest.head) && !sweeps(&read.keys)
    }

    fn note_read(&mut self, read: usize, local: Option<usize>) -> Option<()> {
        self.moving.push(read);
        self.unused.push(read);
        let Some(local) = local else { return Some(()) };
        if self.offset.replace((Slot::Local(local), read)).is_none() { Some(()) } else { None }
    }

    /// Also gives the step from one row to the next.
    fn access(&self, table: TableId, keys: &[Affine]) -> (Access, i64) {
        let address = self.compiler.address(table, keys);
        let (slope, down) =
            (address.coefficient(self.lane), self.row.map_or(0, |row| address.coefficient(row)));
        let stride = self.offset.map_or(0, |(local, _)| address.coefficient(local));
        let moving =
            [self.lane].into_iter().chain(self.row).chain(self.offset.map(|(local, _)| local));
        let form = self.compiler.form(&moving.fold(address, |address, slot| address.without(slot)));
        let line = Line { form, slope, step: slope, base: 0 };
        (Access { table, line, offset: Some((0, stride)).filter(|_| stride != 0) }, down)
    }

    /// The reads that no factor has used. `None` unless rows, or a kernel's many passes for a sum, repay a look at each lane.
    fn masks(&self) -> Option<Vec<Access>> {
        let mask = |&index: &usize| {
            let read = &self.nest.reads[index];
            let (access, down) = self.access(read.table, &read.keys);
            let is_a_key = self.offset.is_some_and(|(_, source)| source == index);
            Some(access).filter(|own| {
                (self.row.is_some() || self.sums_floats)
                    && down == 0
                    && own.offset.is_none()
                    && !is_a_key
                    && !read.is_optional
            })
        };
        self.unused.iter().map(mask).collect()
    }

    fn all_factors(&mut self, semiring: Semiring) -> Option<Vec<Factor<C>>> {
        let is_sum = semiring == Semiring::SumTimes;
        let mut factors = self
            .factors(&self.nest.value, if is_sum { Operator::Multiply } else { Operator::Add })?;
        if factors.len() == 1 {
            factors
                .push(Factor::Number(None, C::of(&Num::Float(if is_sum { 1.0 } else { -0.0 }))?));
        }
        if !factors[0].has_lanes() {
            factors.swap(0, 1);
        }
        Some(factors).filter(|factors| factors.len() <= 3 && factors[0].has_lanes())
    }

    /// Both operators commute exactly, so any product that nests on one side can be taken from the left.
    fn factors(&mut self, value: &Expression, times: Operator) -> Option<Vec<Factor<C>>> {
        let call = match &value.node {
            _ if !self.varies(value) => return Some(vec![self.number(value, false)?]),
            Node::Read(read) => return Some(vec![self.read(*read)?]),
            Node::Call(call) => call,
            Node::Constant(_) | Node::Affine(_) => return None,
        };
        self.may_be_integers |= value.ty.kind() != NumberKind::Float;
        match (call.function, &call.operands[..]) {
            (Function::Plain(Operator::ToFloat), [operand]) => self.factors(operand, times),
            (Function::Plain(Operator::Subtract), [left, right])
                if times == Operator::Add && !self.varies(right) =>
            {
                let mut factors = self.factors(left, times)?;
                factors.push(self.number(right, true)?);
                Some(factors)
            }
            (Function::Plain(operator), [left, right]) if operator == times => {
                let (mut long, mut short) =
                    (self.factors(left, times)?, self.factors(right, times)?);
                if long.len() < short.len() {
                    std::mem::swap(&mut long, &mut short);
                }
                long.push(short.pop().filter(|_| short.is_empty())?);
                Some(long)
            }
            _ => None,
        }
    }

    /// A formula that may fail is left to the kernel, which works it out only for a firing.
    fn number(&mut self, value: &Expression, is_negated: bool) -> Option<Factor<C>> {
        self.numbers.push(value.clone());
        if let Some(number) = value.as_number() {
            return Some(Factor::Number(
                None,
                C::of(&if is_negated { number.negated() } else { number })?,
            ));
        }
        let mut formula = self.compiler.scalar(Some(value).filter(|value| !value.may_fail())?);
        if is_negated {
            formula = Scalar::Apply(
                Op::Call(Function::Plain(Operator::Negate), value.ty.kind()),
                vec![formula],
            );
        }
        Some(Factor::Number(Some(formula), C::ABSENT))
    }

    fn read(&mut self, index: usize) -> Option<Factor<C>> {
        self.unused.retain(|&other| other != index);
        let read = &self.nest.reads[index];
        let (access, down) = self.access(read.table, &read.keys);
        let scattered = |access, gather| {
            Factor::Scattered(Box::new(Scattered { access, gather, copy: Vec::new() }))
        };
        match (access.offset, access.line.slope, down) {
            (None, 0 | 1, _) => Some(Factor::Cells { access, down }),
            (None, _, 0) => Some(scattered(access, None)),
            (None, ..)
                if self.is_complete(read.table)
                    && (access.line.form.is_constant()
                        || (self.sums_floats && self.comes_again(read))) =>
            {
                Some(Factor::Transposed(Box::new(Transposed::new(access, down))))
            }
            (Some(_), _, 0) => {
                let (_, source) = self.offset?;
                self.unused.retain(|&other| other != source);
                let source = &self.nest.reads[source];
                let (offsets, 0) = self.access(source.table, &source.keys) else { return None };
                let gather = scattered(access, Some((offsets, Profile::new(0))));
                Some(gather)
                    .filter(|_| self.is_complete(read.table) && self.is_complete(source.table))
            }
            _ => None,
        }
    }
}

impl<C> Factor<C> {
    fn has_lanes(&self) -> bool {
        match self {
            Factor::Number(..) => false,
            Factor::Cells { access, .. } => access.line.slope == 1,
            Factor::Scattered(_) | Factor::Transposed(_) => true,
        }
    }
}
