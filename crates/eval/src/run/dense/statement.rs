//! From the innermost steps of a nest to the nodes of a [kernel](super::kernel).

use rustc_hash::FxHashMap;

use super::access::{Access, Line};
use super::cell::Cell;
use super::compile::{Compiler, register};
use super::function::Op;
use super::kernel::{Direction, Node, Operation, PLACES, Scan, Shape, Statement};
use super::machine::Scalar;
use super::profile::Profile;
use super::total::Total;
use dyna_core::program::Operator;
use dyna_loops::{
    Affine, Expression, Function, Nest, Node as Part, Presence, Range, Read, Slot, Step, TableId,
};

/// The direction of a sweep, and all the nests in it.
type Sweep<'a> = Option<(Direction, &'a [Nest])>;

/// A short loop that each lane takes whole.
#[derive(Clone, Copy)]
pub struct Across {
    pub slot: Slot,
    pub first: i64,
    pub width: usize,
}

struct Builder<'a, C> {
    compiler: &'a Compiler<'a, C>,
    nest: &'a Nest,
    /// What the loop runs over.
    lane: Slot,
    across: Option<Across>,
    sweep: Sweep<'a>,
    nodes: Vec<Node<C>>,
    /// The node of each local, and of each read, that differs from lane to lane.
    locals: FxHashMap<Slot, usize>,
    reads: FxHashMap<usize, usize>,
    /// What a lane must pass, other than to have a value.
    filters: Vec<(Op, usize)>,
    supports: Vec<usize>,
}

pub fn compile<C: Cell>(
    compiler: &Compiler<C>,
    nest: &Nest,
    steps: &[Step],
    lane: Slot,
    across: Option<Across>,
    sweep: Sweep,
) -> Statement<C> {
    let (nodes, locals, reads, filters, supports) = Default::default();
    let mut builder =
        Builder { compiler, nest, lane, across, sweep, nodes, locals, reads, filters, supports };
    let (mut checks, mut range) = (Vec::new(), Range { slot: lane, constraints: Vec::new() });
    for step in steps {
        match step {
            Step::For(..) => {}
            _ if !builder.differs(step) => checks.extend(compiler.check(nest, step)),
            Step::Require(constraint) if !builder.is_indirect(constraint) => {
                range.constraints.push(constraint.clone())
            }
            _ => builder.step(step),
        }
    }
    // The costs of a scan that has none.
    let zero = sweep.map(|_| builder.number(0));
    let head = builder.access(nest.table, &nest.head);
    let value = builder.expression(&nest.value);
    let value = builder.filtered(value);
    // The store reads the last buffer and may overwrite it. A load may not fill its buffer, or may keep it for later.
    if value + 1 < builder.nodes.len()
        || (sweep.is_none() && matches!(builder.nodes[value].operation, Operation::Load(..)))
        || head.offset.is_some_and(|own| own.0 == value)
    {
        builder.apply(Op::IfPresent, value, value);
    }
    let total = Total::of(compiler.plan, nest);
    let scan = zero.and_then(|zero| builder.scan(&head, zero));
    let Builder { nodes, supports, .. } = builder;
    Statement {
        rule: nest.rule,
        checks,
        span: compiler.span(&range),
        head,
        total,
        supports,
        variables: (
            if lane != Slot::Unknown { Some(register(lane)) } else { None },
            across.map(|across| (register(across.slot), across.first)),
        ),
        scan,
        carried: (0..nodes.len()).filter(|&at| nodes[at].shape == Shape::Carried).collect(),
        unsteady: (0..nodes.len() - 1)
            .filter(|&at| {
                !nodes[at].is_steady && (nodes[at].shape != Shape::Same || scan.is_some())
            })
            .collect(),
        last_lanes: 0..0,
        pending: (0..nodes.len())
            .filter(|&at| !matches!(nodes[at].operation, Operation::Apply(..)))
            .collect(),
        live: 0..0,
        buffers: vec![[C::ABSENT; PLACES]; nodes.len()],
        together: Vec::new(),
        nodes,
    }
}

impl<C: Cell> Builder<'_, C> {
    fn is_indirect(&self, form: &Affine) -> bool {
        form.slots().any(|slot| self.locals.contains_key(&slot))
    }

    fn moves(&self, form: &Affine) -> bool {
        form.mentions(self.lane)
            || self.across.is_some_and(|across| form.mentions(across.slot))
            || self.is_indirect(form)
    }

    fn varies(&self, expression: &Expression) -> bool {
        expression.depends_on(|form| self.moves(form), |read| self.reads.contains_key(&read))
    }

    /// Whether the step may go another way in each lane.
    fn differs(&self, step: &Step) -> bool {
        match *step {
            Step::Require(ref constraint) => self.moves(constraint),
            Step::Read { read, .. } => {
                let read = &self.nest.reads[read];
                read.keys.iter().any(|key| self.moves(key)) || self.is_carried(read)
            }
            Step::Compute(_, ref expression) | Step::Test(ref expression) => {
                self.varies(expression)
            }
            Step::For(..) => unreachable!("a kernel has no loop inside"),
        }
    }

    /// Whether the sweep may write the item. It cannot if that lies in another row than the head.
    fn is_carried(&self, read: &Read) -> bool {
        let is_fixed = |key: &Affine| {
            key.slots().all(|own| own != self.lane && !matches!(own, Slot::Local(_)))
        };
        let lies_apart = |(key, head): (&Affine, &Affine)| {
            is_fixed(key) && (key.clone() - head.clone()).as_constant().is_some_and(|gap| gap != 0)
        };
        let writes = |nest: &Nest| {
            nest.table == read.table && !read.keys.iter().zip(&nest.head).any(lies_apart)
        };
        self.sweep.is_some_and(|(_, nests)| nests.iter().any(writes))
    }

    fn step(&mut self, step: &Step) {
        match *step {
            Step::Require(ref constraint) if self.compiler.always_holds(self.nest, constraint) => {}
            Step::Require(ref constraint) => {
                let (zero, margin) = (self.number(0), self.integer(constraint));
                let holds = self.apply(Op::plain(Operator::AtMost), zero, margin);
                self.filters.push((Op::IfTrue, holds));
            }
            Step::Read { read, local, presence } => self.read(read, local, presence),
            Step::Compute(local, ref key) => {
                let node = self.expression(key);
                self.locals.insert(Slot::Local(local), node);
            }
            Step::Test(ref test) => {
                let holds = self.expression(test);
                self.filters.push((Op::IfTrue, holds));
            }
            Step::For(..) => unreachable!("a kernel has no loop inside"),
        }
    }

    fn read(&mut self, index: usize, local: Option<usize>, presence: Presence) {
        let (nest, read) = (self.nest, &self.nest.reads[index]);
        let (access, tables) = (self.access(read.table, &read.keys), &self.compiler.plan.tables);
        let is_straight = access.line.is_straight(self.across.map_or(1, |across| across.width));
        let shape = match (self.sweep, access.offset, access.line.step) {
            _ if self.is_carried(read) => Shape::Carried,
            // It may be only a filter that keeps the read inside its table.
            (None, None, 1) if is_straight && self.filters.is_empty() && !read.is_optional => {
                Shape::Row
            }
            _ => Shape::Lanes,
        };
        let is_complete = tables[read.table].stage != tables[nest.table].stage;
        let loads_a_complete_table = |&node: &usize| {
            matches!(
                self.nodes[node].operation,
                Operation::Load(Access { offset: None, .. }, Some(_))
            )
        };
        let source = access.offset.map(|(node, _)| node).filter(loads_a_complete_table);
        let node = self.push(Operation::Load(access, Some((0, 0)).filter(|_| is_complete)), shape);
        if is_complete && self.across.is_none() && self.sweep.is_none() {
            self.nodes[node].profile = source.map(|source| Box::new(Profile::new(source)));
        }
        if shape == Shape::Row && self.across.is_none() && tables[read.table].window.is_some() {
            self.supports.push(node);
        }
        self.nodes[node].is_required = !read.is_optional;
        self.reads.insert(index, node);
        // Whatever is worked out from it has no value either where it has none.
        let mut is_used = presence != Presence::Tested;
        if let Some(local) = local {
            self.locals.insert(Slot::Local(local), node);
            let moves_address = |own: &Read| {
                self.compiler.address(own.table, &own.keys).mentions(Slot::Local(local))
            };
            is_used |= nest.reads.iter().filter(|read| !read.is_optional).any(moves_address);
        }
        if !is_used {
            self.filters.push((Op::IfPresent, node));
        }
    }

    fn push(&mut self, operation: Operation<C>, shape: Shape) -> usize {
        let is_steady = match &operation {
            Operation::Scalar(scalar) => scalar.is_constant(),
            Operation::Ramp(line) => line.form.is_constant(),
            Operation::Load(Access { line, offset, .. }, held) => {
                held.is_some() && offset.is_none() && line.form.is_constant()
            }
            Operation::Apply(_, operands) => {
                operands.iter().all(|&operand| self.nodes[operand].is_steady)
            }
        };
        self.nodes.push(Node {
            operation,
            shape,
            value: C::ABSENT,
            profile: None,
            is_steady,
            is_required: false,
        });
        self.nodes.len() - 1
    }

    fn number(&mut self, number: i64) -> usize {
        self.push(Operation::Scalar(Scalar::Number(C::of_index(number))), Shape::Same)
    }

    fn apply(&mut self, op: Op, left: usize, right: usize) -> usize {
        // `a > b` is `b < a`, so only the latter needs a loop of its own.
        let mirrored = match op.operator() {
            Some(Operator::Greater) => Operator::Less,
            Some(Operator::AtLeast) => Operator::AtMost,
            _ => return self.apply_to_three(op, [left, right, right]),
        };
        self.apply_to_three(Op::plain(mirrored), [right, left, left])
    }

    fn apply_to_three(&mut self, op: Op, operands: [usize; 3]) -> usize {
        let is_carried = operands.iter().any(|&node| self.nodes[node].shape == Shape::Carried);
        self.push(
            Operation::Apply(op, operands),
            if is_carried { Shape::Carried } else { Shape::Lanes },
        )
    }

    fn filtered(&mut self, node: usize) -> usize {
        let filters = self.filters.clone().into_iter();
        filters.fold(node, |node, (function, test)| self.apply(function, node, test))
    }

    /// The part of the form that rises with the lane, and the nodes in the rest with their factors.
    fn split(&self, form: &Affine) -> (Line, Vec<(usize, i64)>) {
        let (mut direct, mut indirect) = (form.without(self.lane), Vec::new());
        for (slot, coefficient) in &form.terms {
            if let Some(&node) = self.locals.get(slot) {
                direct = direct.without(*slot);
                indirect.push((node, *coefficient));
            }
        }
        let slope = form.coefficient(self.lane);
        let step = self.across.map_or(slope, |across| form.coefficient(across.slot));
        if let Some(Across { slot, first, .. }) = self.across {
            direct = direct.substituted(slot, &first.into());
        }
        (Line { form: self.compiler.form(&direct), slope, step, base: 0 }, indirect)
    }

    fn sum(&mut self, mut sum: Option<usize>, terms: &[(usize, i64)]) -> Option<usize> {
        for &(mut node, coefficient) in terms {
            if coefficient != 1 {
                let factor = self.number(coefficient);
                node = self.apply(Op::plain(Operator::Multiply), node, factor);
            }
            sum = Some(sum.map_or(node, |sum| self.apply(Op::plain(Operator::Add), sum, node)));
        }
        sum
    }

    fn integer(&mut self, form: &Affine) -> usize {
        let (line, indirect) = self.split(form);
        let direct = match (line.slope, line.step) {
            (0, 0) => self.push(Operation::Scalar(Scalar::Integer(line.form)), Shape::Same),
            _ => self.push(Operation::Ramp(line), Shape::Lanes),
        };
        self.sum(Some(direct), &indirect).unwrap_or(direct)
    }

    fn access(&mut self, table: TableId, keys: &[Affine]) -> Access {
        let (line, indirect) = self.split(&self.compiler.address(table, keys));
        let offset = match indirect[..] {
            [only] => Some(only),
            _ => self.sum(None, &indirect).map(|node| (node, 1)),
        };
        Access { table, line, offset }
    }

    fn expression(&mut self, expression: &Expression) -> usize {
        let call = match &expression.node {
            _ if !self.varies(expression)
                && (self.filters.is_empty() || !expression.may_fail()) =>
            {
                return self.push(Operation::Scalar(self.compiler.scalar(expression)), Shape::Same);
            }
            Part::Affine(form) => return self.integer(form),
            Part::Read(read) => return self.reads[read],
            Part::Constant(_) => unreachable!("a constant is the same in every lane"),
            Part::Call(call) => call,
        };
        let (op, mut first) =
            (Op::Call(call.function, expression.ty.kind()), self.expression(&call.operands[0]));
        if let (Some(Operator::If), [_, yes, no]) = (op.operator(), &call.operands[..]) {
            let otherwise = self.apply(Op::plain(Operator::Not), first, first);
            let operands = [first, self.branch(yes, first), self.branch(no, otherwise)];
            return self.apply_to_three(op, operands);
        }
        // A lane that a condition has ruled out must not divide by zero, nor send its chunk the slow way as a negative set of bits.
        if call.may_fail || op.operator() == Some(Operator::Popcount) {
            first = self.filtered(first);
        }
        let mut operands = vec![first];
        operands.extend(call.operands[1..].iter().map(|operand| self.expression(operand)));
        match operands[..] {
            _ if op.is_pairwise() => {
                // The less that is done after a carried operand, the less is done lane by lane.
                operands.sort_by_key(|&node| self.nodes[node].shape == Shape::Carried);
                operands
                    .into_iter()
                    .reduce(|best, node| self.apply(op, best, node))
                    .unwrap_or(first)
            }
            [_, second, third] => self.apply_to_three(op, [first, second, third]),
            _ => self.apply(op, first, operands[operands.len() - 1]),
        }
    }

    /// A branch of `if`, which must not fail in the lanes where the test does not hold.
    fn branch(&mut self, branch: &Expression, test: usize) -> usize {
        self.filters.push((Op::IfTrue, test));
        let node = self.expression(branch);
        self.filters.pop();
        node
    }

    fn scan(&self, head: &Access, zero: usize) -> Option<Scan> {
        let mut neighbour = head.clone();
        neighbour.line.form.constant += if self.sweep?.0 == Direction::Rising { -1 } else { 1 };
        let (mut node, mut costs, mut rivals) = (self.nodes.len() - 1, None, None);
        if let Some((
            Op::Call(Function::Plain(operator @ (Operator::Min | Operator::Max)), _),
            carried,
            other,
        )) = self.carried_apart(node)
        {
            (node, rivals) = (carried, Some((operator, other)));
        }
        if let Some((Op::Call(Function::Plain(Operator::Add), _), carried, other)) =
            self.carried_apart(node)
        {
            (node, costs) = (carried, Some(other));
        }
        let is_neighbour =
            matches!(&self.nodes[node].operation, Operation::Load(own, _) if *own == neighbour);
        if is_neighbour && head.line.slope == 1 && head.offset.is_none() {
            Some(Scan { costs: costs.unwrap_or(zero), rivals })
        } else {
            None
        }
    }

    /// The node's function, its one operand that is carried, and the other.
    fn carried_apart(&self, node: usize) -> Option<(Op, usize, usize)> {
        let Operation::Apply(function, [left, right, _]) = self.nodes[node].operation else {
            return None;
        };
        match [left, right].map(|own| self.nodes[own].shape == Shape::Carried) {
            [true, false] => Some((function, left, right)),
            [false, true] => Some((function, right, left)),
            _ => None,
        }
    }
}
