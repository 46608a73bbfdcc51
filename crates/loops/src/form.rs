//! The typed, imperative form of a plan. The array engine runs it, and an export only prints it.
//!
//! ```text
//! ways(I) += ways(I-1) * k(I) for ways(I-1) < 9.
//!
//! Loop I, rising
//!     Nest for ways[I], combined by Add
//!         Read ways[I - 1]     Propagated
//!         Test Less(Read, 9)
//!         Read k[I]            Propagated
//!         value Multiply(Read, Read): Integer
//! ```
//!
//! Everything that depends on the language is decided by now: the type of each result, which reads
//! need a test for presence, where a float is snapped to a short decimal, and how values combine.

use std::collections::BTreeSet;

use super::affine::{Affine, Slot};
use super::planned::Planned;
use super::sorts::Sort;
use super::table::TableId;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::row::Digits;
use dyna_core::program::{Operator, Symbol, Term};

#[derive(Clone)]
pub enum Block {
    Nest(Nest),
    Loop(Loop),
    Cycle(Cycle),
}

/// A loop that orders a recursion. Each turn reads only what is complete by then.
#[derive(Clone)]
pub struct Loop {
    /// A suggestion for the name of the counter.
    pub name: Symbol,
    pub range: Range,
    pub is_falling: bool,
    pub reuse: Reuse,
    pub body: Vec<Block>,
}

/// What a loop empties at the start of each turn.
#[derive(Clone, Debug, PartialEq)]
pub enum Reuse {
    Nothing,
    /// All of these tables. The loop is over a batch, so its turns do not depend on each other. Of several
    /// such loops, only the innermost lists the tables.
    Tables(Vec<TableId>),
    /// The oldest row of each of these rings, which then becomes the newest.
    Rows(Vec<TableId>),
}

/// Nests to repeat until their tables no longer change.
#[derive(Clone)]
pub struct Cycle {
    /// Each table, with the keys that the loops around the cycle fix.
    pub tables: Vec<(TableId, Vec<Option<Affine>>)>,
    pub nests: Vec<Nest>,
    /// Values only ever improve, as shortest paths do. So the nests may update their tables in place,
    /// and as many rounds as there are items are enough.
    pub only_improves: bool,
}

/// The loops of one rule, and the firing inside them.
#[derive(Clone)]
pub struct Nest {
    /// The index of the rule in the program.
    pub rule: usize,
    pub table: TableId,
    pub head: Vec<Affine>,
    pub reads: Vec<Read>,
    /// After the last step the rule fires. Every read that is not optional is then within its table.
    pub steps: Vec<Step>,
    pub value: Expression,
    /// The third operand of the table's combiner, if that takes one.
    pub modulus: Option<Expression>,
    /// Every turn of the innermost loop has the same head.
    pub is_head_fixed: bool,
    /// What follows `with_key`. No table holds it: it is worked out for the firing that wins, when that is asked for.
    pub key: Option<Key<Expression>>,
    /// The loops that stand in for its own, where an engine takes the rule's plan.
    pub planned: Option<Box<Planned>>,
}

/// A term such as `[up, K]`, in which variable `n` stands for the value of leaf `n`.
#[derive(Clone, Debug)]
pub struct Key<Leaf> {
    pub shape: Term,
    pub leaves: Vec<(Leaf, Sort)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Read {
    pub table: TableId,
    pub keys: Vec<Affine>,
    /// The item stands under `not`, so the rule may fire without it.
    pub is_optional: bool,
}

/// A step that fails goes on with the next turn of the loop around it.
#[derive(Clone, Debug)]
pub enum Step {
    /// With a suggestion for the name of the variable.
    For(Range, Symbol),
    Require(Affine),
    /// A read also sets a local, if the value is part of a key.
    Read {
        read: usize,
        local: Option<usize>,
        presence: Presence,
    },
    /// Sets a local to an [index](Type::Index).
    Compute(usize, Expression),
    Test(Expression),
}

/// What becomes of a firing when an item that it reads has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// Only a test of the item can stop the firing.
    Tested,
    /// The value or a test always uses the item, but perhaps in a way that drops a NaN.
    Used,
    /// A NaN in the item's place makes the value NaN, or fails a test, by the rules of floating point.
    Propagated,
    /// The firing goes on.
    Optional,
}

/// The values of a slot that meet some constraints, which bound it on both sides.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    pub slot: Slot,
    pub constraints: Vec<Affine>,
}

impl Range {
    /// The range's starts, and its ends, which are one past the last value. Each is a form `//` a divisor.
    pub fn bounds(&self) -> [Vec<(Affine, i64)>; 2] {
        let (mut starts, mut ends) = (Vec::new(), Vec::new());
        for constraint in &self.constraints {
            match (constraint.coefficient(self.slot), constraint.without(self.slot)) {
                (divisor @ 1.., rest) => starts.push((-rest + (divisor - 1), divisor)),
                (negated, rest) => ends.push((rest - negated, -negated)),
            }
        }
        [starts, ends]
    }

    pub(super) fn new(slot: Slot, constraints: Vec<Affine>) -> Option<Range> {
        let has = |sign| constraints.iter().any(|own| own.coefficient(slot).signum() == sign);
        if has(1) && has(-1) { Some(Range { slot, constraints }) } else { None }
    }
}

#[derive(Clone, Debug)]
pub struct Expression {
    pub node: Node,
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// An integer that is as small as a key, so that a machine word and a float both hold it.
    Index,
    /// 1 or 0.
    Truth,
    /// Where the inputs are not known yet, this is the kind that it has if they are integers.
    Number(NumberKind),
}

/// A symbol is its code.
#[derive(Clone, Debug)]
pub enum Node {
    Constant(Num),
    Affine(Affine),
    /// The value of one of the nest's reads.
    Read(usize),
    Call(Call),
}

/// Inputs of which the plan does not know whether they are integers.
pub type Inputs = BTreeSet<TableId>;

#[derive(Clone, Debug)]
pub struct Call {
    pub function: Function,
    pub operands: Vec<Expression>,
    /// Some finite operands of this call, or of one inside it, are an error.
    pub may_fail: bool,
    /// The operands are integers if these inputs are, and the result then depends on their last digits.
    /// A target that holds integers in floats has to check that no digit is lost.
    pub needs_digits: Option<Inputs>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Plain(Operator),
    /// A comparison of numbers that may be floats, for which `0.1 + 0.2` equals `0.3`.
    Snapping(Operator),
    /// A product under `max=` or `min=`, where a negative factor calls for a warning.
    OfWeights(Operator),
    /// The logarithm of a quotient or a power, from the logarithms of its operands. An exponent is
    /// given as it is.
    OnLogarithms(Operator),
    /// The short decimal that the operand misses only by rounding.
    Snap,
    /// The operand as an index. It is an error if it is none.
    Key,
    /// Whether an optional read has a value, and one other than zero unless `is_zero_true`.
    Holds {
        is_zero_true: bool,
    },
}

impl Type {
    pub fn kind(self) -> NumberKind {
        if let Type::Number(kind) = self { kind } else { NumberKind::Integer }
    }
}

impl Function {
    pub fn operator(self) -> Option<Operator> {
        match self {
            Function::Plain(operator)
            | Function::Snapping(operator)
            | Function::OfWeights(operator) => Some(operator),
            Function::OnLogarithms(_) | Function::Snap | Function::Key | Function::Holds { .. } => {
                None
            }
        }
    }
}

impl Expression {
    pub fn index(form: Affine) -> Expression {
        Expression { node: Node::Affine(form), ty: Type::Index }
    }

    pub fn as_call(&self) -> Option<&Call> {
        if let Node::Call(call) = &self.node { Some(call) } else { None }
    }

    pub fn operator(&self) -> Option<Operator> {
        self.as_call()?.function.operator()
    }

    pub fn operands(&self) -> &[Expression] {
        self.as_call().map_or(&[], |call| &call.operands)
    }

    pub fn as_number(&self) -> Option<Num> {
        match &self.node {
            Node::Constant(number) => Some(number.clone()),
            Node::Affine(form) => form.as_constant().map(Num::Small),
            Node::Read(_) | Node::Call(_) => None,
        }
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.as_number().map(|number| number.float())
    }

    pub fn may_fail(&self) -> bool {
        self.as_call().is_some_and(|call| call.may_fail)
    }

    /// Whether it is a product or a power that may be an integer, with more digits than a float holds.
    pub fn may_be_a_long_integer(&self) -> bool {
        self.ty.kind() != NumberKind::Float
            && self.operator().is_some_and(|operator| operator.has_digits(Digits::Growing))
    }

    /// Whether the test holds of the expression or of anything in it.
    pub fn any(&self, test: &mut dyn FnMut(&Expression) -> bool) -> bool {
        test(self) || self.operands().iter().any(|operand| operand.any(test))
    }

    /// Whether it has an affine form that the first test picks, or a read that the second picks.
    pub fn depends_on(
        &self,
        forms: impl Fn(&Affine) -> bool,
        reads: impl Fn(usize) -> bool,
    ) -> bool {
        self.any(&mut |part| match &part.node {
            Node::Affine(form) => forms(form),
            Node::Read(read) => reads(*read),
            Node::Constant(_) | Node::Call(_) => false,
        })
    }

    pub fn uses(&self, read: usize) -> bool {
        self.any(&mut |part| matches!(part.node, Node::Read(other) if other == read))
    }
}

impl Nest {
    /// The nest's tests, the keys that it computes, and its value.
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        let in_steps = self.steps.iter().filter_map(|step| match step {
            Step::Compute(_, expression) | Step::Test(expression) => Some(expression),
            Step::For(..) | Step::Require(_) | Step::Read { .. } => None,
        });
        in_steps.chain([&self.value]).chain(&self.modulus)
    }

    /// The nest's own steps, and those of its plan.
    pub fn all_steps(&self) -> impl Iterator<Item = &Step> {
        let planned = self
            .planned
            .iter()
            .flat_map(|own| own.sources.iter().map(|(steps, _)| steps).chain([&own.nest.steps]));
        planned.chain([&self.steps]).flatten()
    }

    /// The read whose value the local holds.
    pub fn read_into(&self, wanted: usize) -> Option<&Read> {
        self.steps.iter().find_map(|step| match *step {
            Step::Read { read, local, .. } if local == Some(wanted) => Some(&self.reads[read]),
            _ => None,
        })
    }

    /// The steps up to its last loop, that loop, and the steps inside it.
    pub fn innermost(&self) -> (&[Step], Option<&Range>, &[Step]) {
        match self.steps.iter().rposition(|step| matches!(step, Step::For(..))) {
            Some(at) if let Step::For(range, _) = &self.steps[at] => {
                (&self.steps[..at], Some(range), &self.steps[at + 1..])
            }
            _ => (&[], None, &self.steps),
        }
    }
}

impl Block {
    pub fn nests(&self) -> Vec<&Nest> {
        match self {
            Block::Nest(nest) => vec![nest],
            Block::Loop(inner) => inner.body.iter().flat_map(Block::nests).collect(),
            Block::Cycle(cycle) => cycle.nests.iter().collect(),
        }
    }

    pub fn cycles(&self) -> Vec<&Cycle> {
        match self {
            Block::Nest(_) => Vec::new(),
            Block::Loop(inner) => inner.body.iter().flat_map(Block::cycles).collect(),
            Block::Cycle(cycle) => vec![cycle],
        }
    }
}
