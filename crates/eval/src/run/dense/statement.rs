//! From the innermost steps of a nest to the nodes of a [kernel](super::kernel).

use rustc_hash::FxHashMap;

use super::access::{Access, Line};
use super::carry::Scan;
use super::compile::{Compiler, Place, function, is_snapped};
use super::function::Function;
use super::kernel::{Direction, Node, Operation, PLACES, Shape, Statement};
use super::machine::Scalar;
use super::total::Total;
use dyna_core::program::Operator;
use dyna_loops::{Affine, Clause, Formula, Local, Nest, Range, Read, Slot, Step, TableId};

/// The direction of a sweep, and all the nests in it.
type Sweep<'a> = Option<(Direction, &'a [&'a Nest])>;

/// A short loop that each lane takes whole.
#[derive(Clone, Copy)]
pub struct Across {
    pub slot: Slot,
    pub first: i64,
    pub width: usize,
}

struct Builder<'a> {
    compiler: Compiler<'a>,
    clause: &'a Clause,
    /// What the loop runs over.
    lane: Slot,
    across: Option<Across>,
    sweep: Sweep<'a>,
    nodes: Vec<Node>,
    /// The node of each local, and of each read, that differs from lane to lane.
    locals: FxHashMap<Slot, usize>,
    reads: FxHashMap<usize, usize>,
    /// What a lane must pass, other than to have a value.
    filters: Vec<(Function, usize)>,
}

pub fn compile(
    compiler: Compiler,
    nest: &Nest,
    steps: &[Step],
    lane: Slot,
    across: Option<Across>,
    sweep: Sweep,
) -> Statement {
    let clause = &nest.clause;
    let (nodes, locals, reads, filters) = Default::default();
    let mut builder =
        Builder { compiler, clause, lane, across, sweep, nodes, locals, reads, filters };
    let (mut checks, mut range) = (Vec::new(), Range { slot: lane, constraints: Vec::new() });
    for step in steps {
        match step {
            Step::For(_) => {}
            _ if !builder.differs(step) => checks.extend(compiler.check(clause, step)),
            Step::Require(constraint) if !builder.is_indirect(constraint) => {
                range.constraints.push(constraint.clone())
            }
            _ => builder.step(step),
        }
    }
    // The costs of a scan that has none.
    let zero = sweep.map(|_| builder.number(0.0));
    let head = builder.access(clause.table, &clause.head);
    let (place, mut value) = (compiler.place_of_value(clause), clause.value.clone());
    // Truths are no part of the formula, and a weight that they leave alone still needs its check.
    if place == Place::Weights
        && !matches!(value, Formula::Apply(Operator::Multiply | Operator::Divide, _))
    {
        value = Formula::binary(Operator::Multiply, value, Formula::Number(1.0));
    }
    let value = builder.formula(&value, place);
    let value = builder.filtered(value);
    // The store reads the last buffer, which a row does not fill.
    if value + 1 < builder.nodes.len()
        || builder.nodes[value].shape == Shape::Row
        || head.offset.is_some_and(|own| own.0 == value)
    {
        builder.apply(Function::IfPresent, value, value);
    }
    let (scan, nodes) = (zero.and_then(|zero| builder.scan(&head, zero)), builder.nodes);
    Statement {
        rule: clause.rule,
        checks,
        span: compiler.span(&range),
        head,
        total: Total::of(compiler.plan, clause.table),
        scan,
        carried: (0..nodes.len()).filter(|&at| nodes[at].shape == Shape::Carried).collect(),
        live: 0..0,
        buffers: vec![[0.0; PLACES]; nodes.len()],
        nodes,
    }
}

impl Builder<'_> {
    fn is_indirect(&self, form: &Affine) -> bool {
        form.slots().any(|slot| self.locals.contains_key(&slot))
    }

    fn moves(&self, form: &Affine) -> bool {
        form.mentions(self.lane)
            || self.across.is_some_and(|across| form.mentions(across.slot))
            || self.is_indirect(form)
    }

    fn varies(&self, formula: &Formula) -> bool {
        formula.any(&|part| match part {
            Formula::Integer(form) => self.moves(form),
            Formula::Read(read) => self.reads.contains_key(read),
            _ => false,
        })
    }

    /// Whether the step may go another way in each lane.
    fn differs(&self, step: &Step) -> bool {
        match *step {
            Step::Require(ref constraint) => self.moves(constraint),
            Step::Read(read) => {
                let read = &self.clause.reads[read];
                read.keys.iter().any(|key| self.moves(key)) || self.is_carried(read)
            }
            Step::Compute(local) => self.varies(self.computed(local)),
            Step::Test(test) => self.varies(&self.clause.tests[test]),
            Step::For(_) => unreachable!("a kernel has no loop inside"),
        }
    }

    fn computed(&self, local: usize) -> &Formula {
        let Local::Computed(formula) = &self.clause.locals[local] else { unreachable!() };
        formula
    }

    /// Whether the sweep may write the item. It cannot if that lies in another row than the head.
    fn is_carried(&self, read: &Read) -> bool {
        let is_fixed = |key: &Affine| {
            key.slots().all(|own| own != self.lane && !matches!(own, Slot::Local(_)))
        };
        let lies_apart = |(key, head): (&Affine, &Affine)| {
            is_fixed(key) && (key.clone() - head.clone()).as_constant().is_some_and(|gap| gap != 0)
        };
        let writes = |nest: &&Nest| {
            nest.clause.table == read.table
                && !read.keys.iter().zip(&nest.clause.head).any(lies_apart)
        };
        self.sweep.is_some_and(|(_, nests)| nests.iter().any(writes))
    }

    fn step(&mut self, step: &Step) {
        let clause = self.clause;
        match *step {
            Step::Require(ref constraint) if self.compiler.always_holds(clause, constraint) => {}
            Step::Require(ref constraint) => {
                let (zero, margin) = (self.number(0.0), self.integer(constraint));
                let holds = self.apply(Function::Plain(Operator::AtMost), zero, margin);
                self.filters.push((Function::IfTrue, holds));
            }
            Step::Read(read) => self.read(read),
            Step::Compute(local) => {
                let node = self.formula(&self.computed(local).clone(), Place::Value);
                self.locals.insert(Slot::Local(local), node);
            }
            Step::Test(test) => {
                let holds = self.formula(&clause.tests[test], Place::Test);
                self.filters.push((Function::IfTrue, holds));
            }
            Step::For(_) => unreachable!("a kernel has no loop inside"),
        }
    }

    fn read(&mut self, index: usize) {
        let (clause, read) = (self.clause, &self.clause.reads[index]);
        let (access, tables) = (self.access(read.table, &read.keys), &self.compiler.plan.tables);
        let is_straight = access.line.is_straight(self.across.map_or(1, |across| across.width));
        let shape = match (self.sweep, access.offset, access.line.step) {
            _ if self.is_carried(read) => Shape::Carried,
            // It may be only a filter that keeps the read inside its table.
            (None, None, 1) if is_straight && self.filters.is_empty() => Shape::Row,
            _ => Shape::Lanes,
        };
        let is_complete = tables[read.table].stage != tables[clause.table].stage;
        let node = self.push(Operation::Load(access, Some((0, 0)).filter(|_| is_complete)), shape);
        self.reads.insert(index, node);
        // Whatever is worked out from it has no value either where it has none.
        let mut is_used = clause.tests.iter().chain([&clause.value]).any(|own| own.uses(index));
        if let Some(local) = clause.local_of(index) {
            self.locals.insert(Slot::Local(local), node);
            let moves_address = |own: &Read| {
                self.compiler.address(own.table, &own.keys).mentions(Slot::Local(local))
            };
            is_used |= clause.reads.iter().any(moves_address);
        }
        if !is_used {
            self.filters.push((Function::IfPresent, node));
        }
    }

    fn push(&mut self, operation: Operation, shape: Shape) -> usize {
        self.nodes.push(Node { operation, shape, value: f64::NAN });
        self.nodes.len() - 1
    }

    fn number(&mut self, number: f64) -> usize {
        self.push(Operation::Scalar(Scalar::Number(number)), Shape::Same)
    }

    fn apply(&mut self, function: Function, left: usize, right: usize) -> usize {
        let is_carried = [left, right].iter().any(|&own| self.nodes[own].shape == Shape::Carried);
        let (function, left, right) = match function {
            Function::Plain(Operator::Greater) => (Function::Plain(Operator::Less), right, left),
            Function::Plain(Operator::AtLeast) => (Function::Plain(Operator::AtMost), right, left),
            _ => (function, left, right),
        };
        let shape = if is_carried { Shape::Carried } else { Shape::Lanes };
        self.push(Operation::Apply(function, left, right), shape)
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
                let factor = self.number(coefficient as f64);
                node = self.apply(Function::Plain(Operator::Multiply), node, factor);
            }
            sum =
                Some(sum.map_or(node, |sum| self.apply(Function::Plain(Operator::Add), sum, node)));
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

    fn formula(&mut self, formula: &Formula, place: Place) -> usize {
        let (first, others) = match formula {
            _ if !self.varies(formula) && (self.filters.is_empty() || !formula.may_fail()) => {
                return self
                    .push(Operation::Scalar(self.compiler.scalar(formula, place)), Shape::Same);
            }
            Formula::Integer(form) => return self.integer(form),
            Formula::Read(read) => return self.reads[read],
            _ => formula.operands().split_first().expect("an operator has operands"),
        };
        let (function, [left, right]) = function(formula, place);
        let mut result = self.formula(first, left);
        // A lane that a condition has ruled out must not divide by zero.
        if formula.may_fail() {
            result = self.filtered(result);
        }
        if others.is_empty() {
            result = self.apply(function, result, result);
        }
        let mut operands = vec![result];
        operands.extend(others.iter().map(|other| self.formula(other, right)));
        // The less that is done after a carried operand, the less is done lane by lane.
        if matches!(function, Function::Plain(Operator::Min | Operator::Max)) {
            operands.sort_by_key(|&node| self.nodes[node].shape == Shape::Carried);
        }
        result = operands
            .into_iter()
            .reduce(|sum, node| self.apply(function, sum, node))
            .unwrap_or(result);
        if is_snapped(formula, place) { self.apply(Function::Snap, result, result) } else { result }
    }

    fn scan(&self, head: &Access, zero: usize) -> Option<Scan> {
        let mut neighbour = head.clone();
        neighbour.line.form.constant += if self.sweep?.0 == Direction::Rising { -1 } else { 1 };
        let (mut node, mut costs, mut rivals) = (self.nodes.len() - 1, None, None);
        if let Some((Function::Plain(operator @ (Operator::Min | Operator::Max)), carried, other)) =
            self.carried_apart(node)
        {
            (node, rivals) = (carried, Some((operator, other)));
        }
        if let Some((Function::Plain(Operator::Add), carried, other)) = self.carried_apart(node) {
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
    fn carried_apart(&self, node: usize) -> Option<(Function, usize, usize)> {
        let Operation::Apply(function, left, right) = self.nodes[node].operation else {
            return None;
        };
        match [left, right].map(|own| self.nodes[own].shape == Shape::Carried) {
            [true, false] => Some((function, left, right)),
            [false, true] => Some((function, right, left)),
            _ => None,
        }
    }
}
