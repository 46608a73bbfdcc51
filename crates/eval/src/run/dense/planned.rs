//! Runs a rule by its [plan](dyna_plans::join): lists each group's sources, asks the plan's index for each query, and fires its answers.
//!
//! A plan may decline at any query. The engine then starts the stage again without it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cell::Cell;
use super::compile::{Compiler, register};
use super::demand::{Obstruction, Pending};
use super::head::Head;
use super::machine::{Halt, Machine, Scalar};
use super::splits::Splitter;
use super::walk::{Revisit, Walk};
use dyna_core::arithmetic::functions::residue;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::Aggregator;
use dyna_loops::{Expression, Planned, Slot, Step, TableId, Terms};
use dyna_plans::join::{Answer, Index, Numbers, Points, Query, Weights};
use dyna_plans::{Decline, Found, Method, Stop};

/// A query takes as long as so many lanes of a kernel.
pub const EFFORT_OF_A_QUERY: u64 = 64;

/// The sources that a plan may have.
#[derive(Clone, Copy)]
pub struct Budget {
    /// Listing more would take longer than the plain loops do.
    pub listed: f64,
    /// More at one time would not fit in memory.
    pub held: f64,
}

type Key = SmallVec<[i64; 3]>;

/// What is kept for each group, until the loops have left that group for good.
pub struct Groups<State> {
    /// The first so many of these registers never come back to the values that they had.
    registers: Vec<usize>,
    lasting: usize,
    places: FxHashMap<Key, usize>,
    states: Vec<State>,
    current: Option<(Key, usize)>,
}

impl<State> Groups<State> {
    /// `depth` is the number of loops around the nest. `are_queries_in_order` says that they come as its own loops give them.
    pub fn new(planned: &Planned, depth: usize, are_queries_in_order: bool) -> Self {
        let own = planned.nest.steps.iter().filter_map(|step| {
            if let Step::For(range, _) = step { Some(range.slot) } else { None }
        });
        let loops: Vec<_> =
            (0..depth).map(Slot::Counter).chain(own.filter(|_| are_queries_in_order)).collect();
        let group = &planned.group;
        let lasting = &loops[..loops.iter().take_while(|slot| group.contains(slot)).count()];
        let slots = lasting.iter().chain(group.iter().filter(|slot| !lasting.contains(slot)));
        let (registers, (places, states, current)) =
            (slots.map(|&slot| register(slot)).collect(), Default::default());
        Groups { registers, lasting: lasting.len(), places, states, current }
    }

    /// The place of the state of the current group, unless that is new.
    #[inline(always)]
    pub fn find(&mut self, integers: &[i64]) -> Option<usize> {
        match &self.current {
            Some((key, place))
                if (0..self.registers.len()).all(|at| integers[self.registers[at]] == key[at]) =>
            {
                Some(*place)
            }
            _ => self.turn(integers),
        }
    }

    #[inline(never)]
    fn turn(&mut self, integers: &[i64]) -> Option<usize> {
        let key: Key = self.registers.iter().map(|&register| integers[register]).collect();
        if self.current.as_ref().is_some_and(|(old, _)| old[..self.lasting] != key[..self.lasting])
        {
            self.places.clear();
            self.states.clear();
        }
        self.current = self.places.get(&key).map(|&place| (key, place));
        self.current.as_ref().map(|(_, place)| *place)
    }

    pub fn add(&mut self, integers: &[i64], state: State) -> usize {
        let key: Key = self.registers.iter().map(|&register| integers[register]).collect();
        self.places.insert(key.clone(), self.states.len());
        self.current = Some((key, self.states.len()));
        self.states.push(state);
        self.states.len() - 1
    }

    #[inline(always)]
    pub fn state(&mut self, place: usize) -> &mut State {
        &mut self.states[place]
    }
}

/// Expressions, each with whether its whole values are integers.
pub struct Numerals<C>(Vec<(Scalar<C>, bool)>);

impl<C: Cell> Numerals<C> {
    pub fn new(compiler: &Compiler<C>, expressions: &[Expression]) -> Self {
        Numerals(
            expressions
                .iter()
                .map(|own| (compiler.scalar(own), own.ty.kind() != NumberKind::Float))
                .collect(),
        )
    }

    #[inline(always)]
    pub fn evaluate(&self, machine: &mut Machine<C>, numbers: &mut Vec<Num>) -> Result<(), Halt> {
        if numbers.len() != self.0.len() {
            numbers.resize(self.0.len(), Num::Small(0));
        }
        // A `zip` is not inlined across the compiler's units, and would take longer than the rest.
        for (at, (scalar, is_whole)) in self.0.iter().enumerate() {
            let number = &mut numbers[at];
            let integer = match if C::IS_FLOAT { None } else { machine.small(scalar) } {
                Some(integer) => integer,
                None => match machine.evaluate(scalar).into_number() {
                    Some(value)
                        if C::IS_FLOAT
                            && *is_whole
                            && let Some(integer) = value.as_i64() =>
                    {
                        integer
                    }
                    Some(value) => {
                        *number = value;
                        continue;
                    }
                    None => return machine.heed_alarms().and(Err(Halt::Inexact)),
                },
            };
            // As in `Cell::load`, an integer is written alone.
            match number {
                Num::Small(old) => *old = integer,
                _ => *number = Num::Small(integer),
            }
        }
        Ok(())
    }
}

struct Source<C> {
    /// Goes through the sources without a look at the recursion.
    listing: Walk<C>,
    revisit: Revisit<C>,
    coordinates: Numerals<C>,
    weights: Numerals<C>,
}

#[derive(Default)]
struct Listing {
    /// For each side, the coordinates and the variables of each source.
    points: Vec<Points>,
    variables: Vec<Vec<i64>>,
    size: usize,
}

struct Group {
    index: Box<dyn Index>,
    /// For each side, the variables of each source.
    variables: Vec<Vec<i64>>,
    size: usize,
}

pub struct Joiner<C> {
    found: Found,
    head: Head<C>,
    numbers: Numbers,
    aggregator: Aggregator,
    is_float: bool,
    coordinates: Numerals<C>,
    weights: Numerals<C>,
    sources: Vec<Source<C>>,
    groups: Groups<Group>,
    budget: Budget,
    /// The sources of the groups that are kept.
    held: usize,
    /// Room for a query's coordinates, its weights, and the weights of a source.
    buffers: [Vec<Num>; 3],
    answers: Vec<Answer>,
}

/// What answers the queries of one rule.
pub enum Answerer<C> {
    Join(Joiner<C>),
    Splits(Splitter<C>),
}

impl<C: Cell> Answerer<C> {
    /// `are_queries_in_order` says that the queries come as the nest's own loops give them.
    pub fn new(compiler: &Compiler<C>, planned: &Planned, are_queries_in_order: bool) -> Self {
        match planned.found.plan.method() {
            Method::Splits(_) => Answerer::Splits(Splitter::new(compiler, planned)),
            _ => Answerer::Join(Joiner::new(
                compiler,
                planned,
                Groups::new(planned, compiler.depth, are_queries_in_order),
            )),
        }
    }

    /// The machine must hold the variables and the reads of the query.
    #[inline(always)]
    pub fn answer(
        &mut self,
        machine: &mut Machine<C>,
        pending: Option<&Pending>,
    ) -> Result<(), Obstruction> {
        match self {
            Answerer::Join(joiner) => joiner.answer(machine, pending),
            Answerer::Splits(splitter) => Ok(splitter.answer(machine)?),
        }
    }
}

/// Works out the weights that an index asks for.
struct Scales<'a, 'm, C> {
    machine: &'a mut Machine<'m, C>,
    sources: &'a [Source<C>],
    variables: &'a [Vec<i64>],
    pending: Option<&'a Pending>,
    weights: &'a mut Vec<Num>,
    obstruction: Option<Obstruction>,
}

impl<C: Cell> Scales<'_, '_, C> {
    /// Gives the machine the variables and the reads of the source, and says whether it fires.
    #[inline(always)]
    fn visit(&mut self, side: usize, source: u32) -> Result<bool, Obstruction> {
        let revisit = &self.sources[side].revisit;
        revisit.passes(
            &self.variables[side][source as usize * revisit.width()..],
            self.machine,
            self.pending,
        )
    }
}

impl<C: Cell> Weights for Scales<'_, '_, C> {
    fn of(&mut self, side: usize, source: u32) -> Result<Option<&[Num]>, Stop> {
        let obstruction = match self.visit(side, source) {
            Ok(false) => return Ok(None),
            Ok(true) => match self.sources[side].weights.evaluate(self.machine, self.weights) {
                Ok(()) => return Ok(Some(self.weights)),
                Err(halt) => halt.into(),
            },
            Err(obstruction) => obstruction,
        };
        self.obstruction = Some(obstruction);
        Err(Stop::Interrupted)
    }
}

impl<C: Cell> Joiner<C> {
    fn new(compiler: &Compiler<C>, planned: &Planned, groups: Groups<Group>) -> Self {
        let Planned { found, nest, query, sources, modulus, .. } = planned;
        let table = &compiler.plan.tables[nest.table];
        let is_growing = |id: TableId| compiler.plan.tables[id].stage == table.stage;
        let source = |(steps, terms): &(Vec<Step>, Terms)| {
            let (listing, revisit) = Walk::deferring(compiler, nest, steps, &is_growing);
            Source {
                listing,
                revisit,
                coordinates: Numerals::new(compiler, &terms.coordinates),
                weights: Numerals::new(compiler, &terms.weights),
            }
        };
        let mut weights =
            sources.iter().map(|(_, terms)| terms).chain([query]).flat_map(|terms| &terms.weights);
        Joiner {
            found: found.clone(),
            head: Head::new(compiler, nest),
            numbers: Numbers {
                modulus: modulus
                    .as_ref()
                    .map(|modulus| modulus.as_number().expect("a run settles its moduli first")),
                are_integers: weights.all(|weight| weight.ty.kind() == NumberKind::Integer),
            },
            aggregator: table.aggregator,
            is_float: nest.value.ty.kind() == NumberKind::Float,
            coordinates: Numerals::new(compiler, &query.coordinates),
            weights: Numerals::new(compiler, &query.weights),
            sources: sources.iter().map(source).collect(),
            groups,
            budget: compiler.taken[&nest.rule],
            held: 0,
            buffers: Default::default(),
            answers: Vec::new(),
        }
    }

    /// The sources of the current group. It declines if there are more than so many.
    fn list(&self, most: usize, machine: &mut Machine<C>) -> Result<Listing, Halt> {
        let (mut all, mut numbers) = (Listing::default(), Vec::new());
        for Source { listing, revisit, coordinates, .. } in &self.sources {
            let (mut own, mut saved) = (
                Points { count: 0, coordinates: vec![Vec::new(); coordinates.0.len()] },
                Vec::new(),
            );
            listing.each(machine, &mut |machine| {
                coordinates.evaluate(machine, &mut numbers)?;
                for (at, number) in numbers.iter().enumerate() {
                    match *number {
                        Num::Small(integer) => own.coordinates[at].push(Num::Small(integer)),
                        _ => own.coordinates[at].push(number.snapped()),
                    }
                }
                revisit.save(&machine.integers, &mut saved);
                machine.note_work();
                (own.count, all.size) = (own.count + 1, all.size + 1);
                if all.size <= most {
                    Ok(())
                } else {
                    Err(machine.drop_plan(self.head.rule, Decline::Memory))
                }
            })?;
            all.points.push(own);
            all.variables.push(saved);
        }
        Ok(all)
    }

    #[inline(never)]
    fn add_group(&mut self, machine: &mut Machine<C>) -> Result<usize, Halt> {
        if self.groups.states.is_empty() {
            self.held = 0;
        }
        let (rule, most) = (
            self.head.rule,
            (self.budget.held.min(u32::MAX.into()) as usize).saturating_sub(self.held),
        );
        let Listing { points, variables, size } = self.list(most, machine)?;
        (self.held, self.budget.listed) = (self.held + size, self.budget.listed - size as f64);
        if self.budget.listed < 0.0 && !machine.is_repeating {
            return Err(machine.drop_plan(rule, Decline::DoesNotPay));
        }
        let Method::Join(join) = self.found.plan.method() else {
            unreachable!("a joiner has a join")
        };
        let index =
            join.index(points, &self.numbers).map_err(|reason| machine.drop_plan(rule, reason))?;
        Ok(self.groups.add(&machine.integers, Group { index, variables, size }))
    }

    fn answer(
        &mut self,
        machine: &mut Machine<C>,
        pending: Option<&Pending>,
    ) -> Result<(), Obstruction> {
        machine.note_work();
        machine.spend(EFFORT_OF_A_QUERY)?;
        let place = match self.groups.find(&machine.integers) {
            Some(place) => place,
            None => self.add_group(machine)?,
        };
        let (Group { index, variables, size }, [coordinates, factors, weights]) =
            (self.groups.state(place), &mut self.buffers);
        if *size == 0 {
            return Ok(());
        }
        self.coordinates.evaluate(machine, coordinates)?;
        coordinates
            .iter_mut()
            .filter(|number| !number.is_integer())
            .for_each(|number| *number = number.snapped());
        self.weights.evaluate(machine, factors)?;
        self.answers.clear();
        let mut scales = Scales {
            machine,
            sources: &self.sources,
            variables,
            pending,
            weights,
            obstruction: None,
        };
        match index.answer(&Query { coordinates, weights: factors }, &mut scales, &mut self.answers)
        {
            Ok(()) => {}
            Err(Stop::Declined(reason)) => {
                return Err(machine.drop_plan(self.head.rule, reason).into());
            }
            Err(Stop::Interrupted) => {
                return Err(scales.obstruction.expect("only the scales interrupt"));
            }
        }
        for answer in &self.answers {
            let value = match answer {
                _ if self.aggregator == Aggregator::Or => self.head.value(scales.machine),
                Answer::Best(source) => {
                    scales.visit(0, *source)?;
                    let value = self.head.value(scales.machine);
                    // Beside such a query, a source that is infinitely bad would be an error.
                    if value.number().is_some_and(|own| {
                        own.is_infinite()
                            && own.is_negative() == (self.aggregator == Aggregator::Min)
                    }) {
                        return Err(scales
                            .machine
                            .drop_plan(self.head.rule, Decline::Infinite)
                            .into());
                    }
                    value
                }
                Answer::Total(total) => {
                    let total = match &self.numbers.modulus {
                        Some(modulus) => residue(total, modulus).or(Err(Halt::Inexact))?,
                        None if self.is_float => total.to_float(),
                        None => total.clone(),
                    };
                    C::of(&total).ok_or(Halt::Inexact)?
                }
            };
            self.head.give(scales.machine, &value)?;
        }
        Ok(())
    }
}

/// A rule that is run by its plan, outside any cycle.
pub struct Queries<C> {
    walk: Walk<C>,
    answerer: Answerer<C>,
}

impl<C: Cell> Queries<C> {
    pub fn new(compiler: &Compiler<C>, planned: &Planned) -> Self {
        Queries {
            walk: Walk::new(compiler, &planned.nest, &planned.nest.steps),
            answerer: Answerer::new(compiler, planned, true),
        }
    }

    #[inline]
    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        self.walk.each(machine, &mut |machine| match self.answerer.answer(machine, None) {
            Ok(()) => Ok(()),
            Err(Obstruction::Halt(halt)) => Err(halt),
            Err(Obstruction::Waits(_)) => unreachable!("only a cycle has items to wait for"),
        })
    }
}
