//! From a stage of the plan to routines, once its parameters are known.

use rustc_hash::FxHashMap;

use super::function::Function;
use super::grid::Grid;
use super::kernel::{Direction, Kernel};
use super::machine::{Check, Form, Routine, Scalar, Span};
use super::statement::{self, Across};
use dyna_core::program::{Operator, Program};
use dyna_loops::{Affine, Block, Clause, Formula, Local, Nest, Plan, Range, Slot, Step, TableId};

#[derive(Clone, Copy)]
pub struct Compiler<'a> {
    pub program: &'a Program,
    pub plan: &'a Plan,
    pub grids: &'a [Grid],
    pub parameters: &'a FxHashMap<Slot, i64>,
}

/// Where a formula stands, which decides how its arithmetic is done.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Value,
    /// The outermost product under `max=` or `min=`.
    Weights,
    Test,
}

/// Counters and locals take turns, since neither has a limit.
pub fn register(slot: Slot) -> usize {
    match slot {
        Slot::Counter(depth) => 2 * depth,
        Slot::Local(local) => 2 * local + 1,
        _ => unreachable!("{slot:?} is a parameter"),
    }
}

/// The function of a formula that is no leaf, and the place of each operand.
pub fn function(formula: &Formula, place: Place) -> (Function, [Place; 2]) {
    let inner = if place == Place::Test { Place::Test } else { Place::Value };
    match *formula {
        Formula::Apply(operator @ (Operator::Multiply | Operator::Divide), _)
            if place == Place::Weights =>
        {
            (Function::OfWeights(operator), [Place::Weights, Place::Value])
        }
        Formula::Apply(operator, _) if operator.is_test() => {
            (Function::Plain(operator), [Place::Test; 2])
        }
        Formula::Apply(operator, _) => (Function::Plain(operator), [inner; 2]),
        Formula::OnLogarithms(operator, _) => (Function::OnLogarithms(operator), [inner; 2]),
        _ => unreachable!("a leaf has no function"),
    }
}

/// In a test, each result is taken for the short decimal that it nearly is.
pub fn is_snapped(formula: &Formula, place: Place) -> bool {
    place == Place::Test && !formula.is_test() && !formula.is_integer()
}

impl Compiler<'_> {
    /// `None` if there is a cycle among them.
    pub fn blocks(&self, blocks: &[Block]) -> Option<Vec<Routine>> {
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
                            *self,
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

    /// The nest from some step on.
    fn nest(&self, nest: &Nest, steps: &[Step]) -> Routine {
        let kernel = |range: &Range, across: Option<Across>, steps| {
            let statements = vec![statement::compile(*self, nest, steps, range.slot, across, None)];
            let width = across.map_or(1, |across| across.width);
            Routine::Kernel(Kernel::new(self.span(range), None, width, statements))
        };
        let is_loop = |step: &Step| matches!(step, Step::For(_));
        match (steps.iter().position(is_loop), steps) {
            (None, _) => {
                let once = Range {
                    slot: Slot::Unknown,
                    constraints: Affine::from(Slot::Unknown).equal_to_zero().into(),
                };
                kernel(&once, None, steps)
            }
            (_, [Step::For(range), rest @ ..]) if !rest.iter().any(is_loop) => {
                kernel(range, None, rest)
            }
            (_, [Step::For(range), rest @ ..]) if let Some(across) = self.across(rest) => {
                kernel(range, Some(across), rest)
            }
            (_, [Step::For(range), rest @ ..]) => Routine::Loop {
                register: register(range.slot),
                span: self.span(range),
                is_falling: false,
                body: vec![self.nest(nest, rest)],
            },
            (Some(at), _) => {
                let checks = steps[..at].iter().filter_map(|step| self.check(&nest.clause, step));
                Routine::Checked(checks.collect(), Box::new(self.nest(nest, &steps[at..])))
            }
        }
    }

    /// The one loop among the steps, if it is short and always the same.
    fn across(&self, steps: &[Step]) -> Option<Across> {
        const WIDEST: usize = 128;
        let mut loops = steps.iter().filter(|step| matches!(step, Step::For(_)));
        let (Some(Step::For(range)), None) = (loops.next(), loops.next()) else { return None };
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
    pub fn check(&self, clause: &Clause, step: &Step) -> Option<Check> {
        Some(match *step {
            Step::Require(ref constraint) if self.always_holds(clause, constraint) => return None,
            Step::Require(ref constraint) => Check::Require(self.form(constraint)),
            Step::Read(read) => {
                let (table, keys) = (clause.reads[read].table, &clause.reads[read].keys);
                let register = clause.local_of(read).map(|local| register(Slot::Local(local)));
                Check::Read {
                    table,
                    address: self.form(&self.address(table, keys)),
                    read,
                    register,
                }
            }
            Step::Compute(local) => {
                let Local::Computed(formula) = &clause.locals[local] else { unreachable!() };
                let value = self.scalar(formula, Place::Value);
                Check::Compute { value, register: register(Slot::Local(local)) }
            }
            Step::Test(test) => Check::Test(self.scalar(&clause.tests[test], Place::Test)),
            Step::For(_) => unreachable!("a loop is no check"),
        })
    }

    /// Whether the constraint holds for every value that the tables have.
    pub fn always_holds(&self, clause: &Clause, constraint: &Affine) -> bool {
        let mut worst = constraint.clone();
        for &(slot, coefficient) in &constraint.terms {
            if let Slot::Local(local) = slot
                && let Local::Value(read) = clause.locals[local]
            {
                let extreme = if coefficient > 0 { Slot::Least } else { Slot::Greatest };
                worst = worst.substituted(slot, &extreme(clause.reads[read].table).into());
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

    pub fn scalar(&self, formula: &Formula, place: Place) -> Scalar {
        let (first, others) = match formula {
            Formula::Number(number) => return Scalar::Number(*number),
            Formula::Integer(form) => return Scalar::Integer(self.form(form)),
            Formula::Read(read) => return Scalar::Read(*read),
            _ => formula.operands().split_first().expect("an operator has operands"),
        };
        let (function, [left, right]) = function(formula, place);
        let apply = |function, left, right| Scalar::Apply(function, Box::new([left, right]));
        let mut result = self.scalar(first, left);
        if others.is_empty() {
            result = apply(function, result, Scalar::Number(0.0));
        }
        for other in others {
            result = apply(function, result, self.scalar(other, right));
        }
        if is_snapped(formula, place) {
            apply(Function::Snap, result, Scalar::Number(0.0))
        } else {
            result
        }
    }

    pub fn place_of_value(&self, clause: &Clause) -> Place {
        let is_plain = !self.plan.tables[clause.table].is_log;
        if is_plain && self.program.rules[clause.rule].ranks_products() {
            Place::Weights
        } else {
            Place::Value
        }
    }
}

fn is_free_of_loops(block: &Block) -> bool {
    matches!(block, Block::Nest(nest) if nest.innermost().1.is_none())
}
