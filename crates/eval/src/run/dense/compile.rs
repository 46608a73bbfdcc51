//! From a stage of the plan to routines, once its parameters are known.

use rustc_hash::FxHashMap;

use super::cell::Cell;
use super::function::Op;
use super::grid::Grid;
use super::kernel::{Direction, Kernel};
use super::machine::{Check, Form, Scalar, Span};
use super::routine::Routine;
use super::statement::{self, Across};
use dyna_loops::{
    Affine, Block, Expression, Nest, Node, Plan, Presence, Range, Slot, Step, TableId,
};

pub struct Compiler<'a, C> {
    pub plan: &'a Plan,
    pub grids: &'a [Grid<C>],
    pub parameters: &'a FxHashMap<Slot, i64>,
}

/// Counters and locals take turns, since neither has a limit.
pub fn register(slot: Slot) -> usize {
    match slot {
        Slot::Counter(depth) => 2 * depth,
        Slot::Local(local) => 2 * local + 1,
        _ => unreachable!("{slot:?} is a parameter"),
    }
}

impl<C: Cell> Compiler<'_, C> {
    /// `None` if there is a cycle among them.
    pub fn blocks(&self, blocks: &[Block]) -> Option<Vec<Routine<C>>> {
        let mut routines = Vec::new();
        for block in blocks {
            routines.push(match block {
                Block::Nest(nest) => self.nest(nest, &nest.steps),
                Block::Cycle(_) => return None,
                Block::Loop(sweep) if sweep.body.iter().all(is_free_of_loops) => {
                    let direction =
                        if sweep.is_falling { Direction::Falling } else { Direction::Rising };
                    let nests = block.nests();
                    let each = |nest: &&Nest| {
                        let sweep_of = Some((direction, &nests[..]));
                        statement::compile(
                            self,
                            nest,
                            &nest.steps,
                            sweep.range.slot,
                            None,
                            sweep_of,
                        )
                    };
                    let (span, statements) =
                        (self.span(&sweep.range), nests.iter().map(each).collect());
                    Routine::Kernel(Kernel::new(span, Some(direction), 1, statements))
                }
                Block::Loop(sweep) => Routine::Loop {
                    register: register(sweep.range.slot),
                    span: self.span(&sweep.range),
                    is_falling: sweep.is_falling,
                    body: self.blocks(&sweep.body)?,
                },
            });
        }
        Some(routines)
    }

    /// The nest, for only those items that its table has room for.
    pub fn within_room(&self, nest: &Nest) -> Routine<C> {
        let last_cell = Affine::from(self.grids[nest.table].room as i64 - 1);
        let fits = Step::Require(last_cell + -self.address(nest.table, &nest.head));
        self.nest(nest, &[&nest.steps[..], &[fits]].concat())
    }

    /// The nest from some step on.
    fn nest(&self, nest: &Nest, steps: &[Step]) -> Routine<C> {
        let kernel = |range: &Range, across: Option<Across>, steps| {
            let statements = vec![statement::compile(self, nest, steps, range.slot, across, None)];
            let width = across.map_or(1, |across| across.width);
            Routine::Kernel(Kernel::new(self.span(range), None, width, statements))
        };
        let is_loop = |step: &Step| matches!(step, Step::For(..));
        match (steps.iter().position(is_loop), steps) {
            (None, _) => {
                let once = Range {
                    slot: Slot::Unknown,
                    constraints: Affine::from(Slot::Unknown).equal_to_zero().into(),
                };
                kernel(&once, None, steps)
            }
            (_, [Step::For(range, _), rest @ ..]) if !rest.iter().any(is_loop) => {
                kernel(range, None, rest)
            }
            (_, [Step::For(range, _), rest @ ..]) if let Some(across) = self.across(rest) => {
                kernel(range, Some(across), rest)
            }
            (_, [Step::For(range, _), rest @ ..]) => Routine::Loop {
                register: register(range.slot),
                span: self.span(range),
                is_falling: false,
                body: vec![self.nest(nest, rest)],
            },
            (Some(at), _) => {
                let checks = steps[..at].iter().filter_map(|step| self.check(nest, step));
                Routine::Checked(checks.collect(), Box::new(self.nest(nest, &steps[at..])))
            }
        }
    }

    /// The one loop among the steps, if it is short and always the same.
    fn across(&self, steps: &[Step]) -> Option<Across> {
        const WIDEST: usize = 128;
        let mut loops = steps.iter().filter(|step| matches!(step, Step::For(..)));
        let (Some(Step::For(range, _)), None) = (loops.next(), loops.next()) else { return None };
        let is_cut = |step: &Step| matches!(step, Step::Require(own) if own.mentions(range.slot));
        let span = self.span(range);
        let is_fixed = span.starts.iter().chain(&span.ends).all(|(form, _)| form.terms.is_empty());
        if !is_fixed || steps.iter().any(is_cut) {
            return None;
        }
        let keys = span.range(&[]).ok()?;
        let width =
            usize::try_from(keys.end - keys.start).ok().filter(|own| (1..=WIDEST).contains(own))?;
        Some(Across { slot: range.slot, first: keys.start, width })
    }

    /// `None` for a step that cannot fail.
    pub fn check(&self, nest: &Nest, step: &Step) -> Option<Check<C>> {
        Some(match *step {
            Step::Require(ref constraint) if self.always_holds(nest, constraint) => return None,
            Step::Require(ref constraint) => Check::Require(self.form(constraint)),
            Step::Read { read, local, presence } => {
                let (table, keys) = (nest.reads[read].table, &nest.reads[read].keys);
                let register = local.map(|local| register(Slot::Local(local)));
                let address = self.form(&self.address(table, keys));
                Check::Read {
                    table,
                    address,
                    read,
                    register,
                    is_optional: presence == Presence::Optional,
                }
            }
            Step::Compute(local, ref key) => {
                Check::Compute { value: self.scalar(key), register: register(Slot::Local(local)) }
            }
            Step::Test(ref test) => Check::Test(self.scalar(test)),
            Step::For(..) => unreachable!("a loop is no check"),
        })
    }

    /// Whether the constraint holds for every value that the tables have.
    pub fn always_holds(&self, nest: &Nest, constraint: &Affine) -> bool {
        let mut worst = constraint.clone();
        for &(slot, coefficient) in &constraint.terms {
            if let Slot::Local(local) = slot
                && let Some(read) = nest.read_into(local)
            {
                let extreme = if coefficient > 0 { Slot::Least } else { Slot::Greatest };
                worst = worst.substituted(slot, &extreme(read.table).into());
            }
        }
        self.folded(&worst).as_constant().is_some_and(|margin| margin >= 0)
    }

    /// With the value of each parameter in its place.
    pub fn folded(&self, form: &Affine) -> Affine {
        let parameters = form.slots().filter(|slot| slot.is_parameter());
        parameters
            .fold(form.clone(), |form, slot| form.substituted(slot, &self.parameters[&slot].into()))
    }

    pub fn form(&self, form: &Affine) -> Form {
        let Affine { terms, constant } = self.folded(form);
        Form {
            constant,
            terms: terms.into_iter().map(|(slot, own)| (register(slot), own)).collect(),
        }
    }

    pub fn address(&self, table: TableId, keys: &[Affine]) -> Affine {
        let grid = &self.grids[table];
        let offsets =
            keys.iter().zip(&grid.strides).map(|(key, &stride)| self.folded(key) * stride);
        offsets.fold(grid.origin.into(), |address: Affine, offset| address + offset)
    }

    pub fn span(&self, range: &Range) -> Span {
        let [starts, ends] = range.bounds().map(|side| {
            side.iter().map(|(numerator, divisor)| (self.form(numerator), *divisor)).collect()
        });
        Span { starts, ends }
    }

    /// The cells must be able to hold the expression's constants.
    pub fn scalar(&self, expression: &Expression) -> Scalar<C> {
        let call = match &expression.node {
            Node::Constant(number) => {
                return Scalar::Number(C::of(number).expect("the constants fit the cells"));
            }
            Node::Affine(form) => return Scalar::Integer(self.form(form)),
            Node::Read(read) => return Scalar::Read(*read),
            Node::Call(call) => call,
        };
        let (op, operands) = (
            Op::Call(call.function, expression.ty.kind()),
            call.operands.iter().map(|operand| self.scalar(operand)),
        );
        if op.is_pairwise() {
            return operands
                .reduce(|left, right| Scalar::Apply(op, vec![left, right]))
                .expect("it has operands");
        }
        Scalar::Apply(op, operands.collect())
    }
}

fn is_free_of_loops(block: &Block) -> bool {
    matches!(block, Block::Nest(nest) if nest.innermost().1.is_none())
}
