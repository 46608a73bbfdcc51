//! From a stage of the plan to routines, once its parameters are known.

use rustc_hash::FxHashMap;

use super::cell::Cell;
use super::demand::Demand;
use super::function::Op;
use super::gate::Gate;
use super::grid::Grid;
use super::kernel::{Direction, Effect, Kernel};
use super::machine::{Check, Form, Scalar, Span};
use super::planned::{Budget, Queries};
use super::product::Product;
use super::relaxation::Relaxation;
use super::routine::{Loop, Routine};
use super::spaced::Spaced;
use super::statement::{self, Across};
use dyna_loops::{
    Affine, Block, Expression, MOST_ROWS, Nest, Node, Plan, Planned, Presence, Range, Reuse, Slot,
    Step, TableId,
};

pub struct Compiler<'a, C> {
    pub plan: &'a Plan,
    pub grids: &'a [Grid<C>],
    pub parameters: &'a FxHashMap<Slot, i64>,
    pub effect: Effect,
    /// The number of loops around what is compiled, apart from a nest's own.
    pub depth: usize,
    /// The rules whose plans are taken.
    pub taken: &'a FxHashMap<usize, Budget>,
    /// What the limit on memory leaves beside the tables.
    pub free_bytes: f64,
}

/// Counters, locals and rows take turns, since none of them has a limit.
#[inline]
pub fn register(slot: Slot) -> usize {
    match slot {
        Slot::Counter(depth) => 3 * depth,
        Slot::Local(local) => 3 * local + 1,
        Slot::Row(table, age) => 3 * (table * MOST_ROWS as usize + age) + 2,
        _ => unreachable!("{slot:?} is a parameter"),
    }
}

impl<C: Cell> Compiler<'_, C> {
    /// The loops of the nest's plan, if that is taken.
    pub fn planned<'n>(&self, nest: &'n Nest) -> Option<&'n Planned> {
        nest.planned.as_deref().filter(|_| self.taken.contains_key(&nest.rule))
    }

    pub fn blocks(&self, blocks: &[Block]) -> Vec<Routine<C>> {
        let routine = |block: &Block| match block {
            Block::Nest(nest) if let Some(planned) = self.planned(nest) => {
                Routine::Planned(Box::new(Queries::new(self, planned)))
            }
            Block::Nest(nest) => self.gated(&self.tiled(self.with_constants(nest))),
            Block::Cycle(cycle) => Routine::Demand(Box::new(Demand::new(self, cycle))),
            Block::Loop(sweep)
                if sweep.reuse == Reuse::Nothing && sweep.body.iter().all(is_free_of_loops) =>
            {
                self.sweep(sweep, &block.nests())
            }
            Block::Loop(outer) => Routine::Loop(self.outer_loop(outer)),
        };
        blocks.iter().map(routine).collect()
    }

    fn gated(&self, nest: &Nest) -> Routine<C> {
        let outside = nest.steps.iter().take_while(|step| !matches!(step, Step::For(..)));
        let routine =
            self.product(nest, &nest.steps).unwrap_or_else(|| self.nest(nest, &nest.steps));
        match Gate::new(self, nest, &Vec::from_iter(outside)) {
            Some((gate, _)) if gate.has_bounds() && !matches!(routine, Routine::Product(..)) => {
                Routine::Gated(Box::new(gate), Box::new(routine))
            }
            _ => routine,
        }
    }

    fn outer_loop(&self, outer: &dyna_loops::Loop) -> Loop<C> {
        let with_rows = |&id: &TableId| Some((id, self.plan.tables[id].ring()?.rows));
        let (batch, rings) = match &outer.reuse {
            Reuse::Nothing => Default::default(),
            Reuse::Tables(tables) => (tables.clone(), Vec::new()),
            Reuse::Rows(tables) => (Vec::new(), tables.iter().filter_map(with_rows).collect()),
        };
        let (register, span) = (register(outer.range.slot), self.span(&outer.range));
        Loop {
            register,
            span,
            is_falling: outer.is_falling,
            sources: self.sources(outer),
            batch,
            rings,
            body: Compiler { depth: self.depth + 1, ..*self }.blocks(&outer.body),
        }
    }

    /// For each rule that can fire while all the rings are empty, the turns in which it can.
    fn sources(&self, outer: &dyna_loops::Loop) -> Vec<Span> {
        let (Reuse::Rows(rings), slot) = (&outer.reuse, outer.range.slot) else {
            return Vec::new();
        };
        let nests = outer.body.iter().flat_map(Block::nests);
        let is_known = |other: Slot| {
            other.is_parameter() || (matches!(other, Slot::Counter(_)) && other <= slot)
        };
        let bound = |step: &Step| match step {
            Step::Require(constraint)
                if constraint.mentions(slot) && constraint.slots().all(is_known) =>
            {
                Some(constraint.clone())
            }
            _ => None,
        };
        let sources = nests.filter(|nest| {
            nest.reads.iter().all(|read| read.is_optional || !rings.contains(&read.table))
        });
        sources
            .map(|nest| {
                self.span(&Range {
                    slot,
                    constraints: nest.steps.iter().filter_map(bound).collect(),
                })
            })
            .collect()
    }

    /// An innermost loop whose lanes may need each other.
    fn sweep(&self, sweep: &dyna_loops::Loop, nests: &[&Nest]) -> Routine<C> {
        let direction = if sweep.is_falling { Direction::Falling } else { Direction::Rising };
        let nests: Vec<_> = nests.iter().map(|nest| self.with_constants(nest)).collect();
        let within = Some((direction, &nests[..]));
        let statement = |nest: &Nest| {
            statement::compile(self, nest, &nest.steps, sweep.range.slot, None, within)
        };
        let whole = Kernel::new(
            self.span(&sweep.range),
            Some(direction),
            1,
            nests.iter().map(statement).collect(),
        );
        let alone = |nest: &Nest| Product::new(self, nest, None, &sweep.range, &nest.steps);
        let routine = match nests.iter().map(alone).collect() {
            Some(products) => Relaxation::new(products, whole, direction)
                .map_or_else(Routine::Kernel, Routine::Relaxation),
            None => Routine::Kernel(whole),
        };
        match &nests[..] {
            [only] if let Some(spaced) = Spaced::new(self, only, &sweep.range, direction) => {
                Routine::Spaced(Box::new(spaced), Box::new(routine))
            }
            _ => routine,
        }
    }

    /// The nest, for only those items that its table has room for.
    pub fn within_room(&self, nest: &Nest) -> Routine<C> {
        let last_cell = Affine::from(self.grids[nest.table].room as i64 - 1);
        let fits = Step::Require(last_cell + -self.address(nest.table, &nest.head));
        self.nest(nest, &[&nest.steps[..], &[fits]].concat())
    }

    /// The nest from some step on.
    pub fn nest(&self, nest: &Nest, steps: &[Step]) -> Routine<C> {
        // The nest's own loops may have set locals by now, which a gate does not watch.
        let inside = Compiler { depth: 0, ..*self };
        let product =
            if matches!(steps, [Step::For(..), ..]) { inside.product(nest, steps) } else { None };
        product.unwrap_or_else(|| self.with_kernels(nest, steps))
    }

    fn product(&self, nest: &Nest, steps: &[Step]) -> Option<Routine<C>> {
        let ranges = steps
            .iter()
            .filter_map(|step| if let Step::For(range, _) = step { Some(range) } else { None });
        let product = match Vec::from_iter(ranges)[..] {
            _ if self.effect == Effect::Select => None,
            [lanes] => Product::new(self, nest, None, lanes, steps),
            // The inner loop may be the one that sums, and then the two change places.
            [outer, inner] => Product::new(self, nest, Some(outer), inner, steps)
                .or_else(|| Product::new(self, nest, Some(inner), outer, steps)),
            _ => None,
        }?;
        let (outside, inside) =
            steps.split_at(steps.iter().position(|step| matches!(step, Step::For(..)))?);
        let checks = outside.iter().filter_map(|step| self.check(nest, step)).collect();
        let kernels = Routine::Checked(checks, Box::new(self.with_kernels(nest, inside)));
        Some(Routine::Product(Box::new(product), Box::new(kernels)))
    }

    fn with_kernels(&self, nest: &Nest, steps: &[Step]) -> Routine<C> {
        let kernel = |range: &Range, across: Option<Across>, steps| {
            let statements = vec![statement::compile(self, nest, steps, range.slot, across, None)];
            let width = across.map_or(1, |across| across.width);
            let mut kernel = Kernel::new(self.span(range), None, width, statements);
            kernel.effect = self.effect;
            Routine::Kernel(kernel)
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
            (_, [Step::For(range, _), rest @ ..]) => Routine::Loop(Loop {
                register: register(range.slot),
                span: self.span(range),
                is_falling: false,
                sources: Vec::new(),
                batch: Vec::new(),
                rings: Vec::new(),
                body: vec![self.nest(nest, rest)],
            }),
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
        let is_fixed = span.starts.iter().chain(&span.ends).all(|(form, _)| form.is_constant());
        if !is_fixed || steps.iter().any(is_cut) {
            return None;
        }
        let keys = span.range(&[0]).ok()?;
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
                Check::Formula(self.scalar(key), Some(register(Slot::Local(local))))
            }
            Step::Test(ref test) => Check::Formula(self.scalar(test), None),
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
        Form::new(
            constant,
            terms.into_iter().map(|(slot, coefficient)| (register(slot), coefficient)),
        )
    }

    pub fn address(&self, table: TableId, keys: &[Affine]) -> Affine {
        let (grid, ring) = (&self.grids[table], self.plan.tables[table].ring());
        let place = |axis: usize| match ring.filter(|ring| ring.axis == axis) {
            Some(ring) => {
                let age = (ring.newest.clone() - keys[axis].clone())
                    .as_constant()
                    .expect("a ring is read at a fixed age");
                Slot::Row(table, age.unsigned_abs() as usize).into()
            }
            None => self.folded(&keys[axis]),
        };
        let offsets = (0..keys.len()).map(|axis| place(axis) * grid.strides[axis]);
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
    matches!(block, Block::Nest(nest) if nest.innermost().1.is_none() && nest.planned.is_none())
}
