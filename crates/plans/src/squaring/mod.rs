//! Squaring: a linear step that does not depend on its index is a matrix, and many steps are a power of it.
//!
//! ```text
//! f(0) += 0.   f(1) += 1.   f(I) += f(I-1) + f(I-2) for I <= n.   ans = mod(f(n), 1000000007).
//! ```
//!
//! One argument is the *time*, and the others make up a [state](crate::shortcut::states). The facts, the ends of the rules' ranges and
//! the times that are read cut the time into stretches, in each of which the same rules fire. A short stretch is taken step by step, and
//! a long one by squaring. The recursion then gives way to a table of the items that are read.

mod matrix;
mod shape;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use self::matrix::{Algebra, Matrix, Vector};
use self::shape::{Shape, Timing};
use crate::shortcut::states::{Graph, explore, values};
use crate::shortcut::{Engine, Replacement, Shortcut, TableBuilder};
use crate::terms::integer;
use crate::{Context, Decline, Growth, Method, Plan, Stop, Technique};
use dyna_core::analysis::Representation;
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Operator, Term};

pub const TECHNIQUE: Technique = Technique {
    name: "squaring",
    find,
    samples: &[
        "f(0) += 0. f(1) += a(1). f(I) += {f(I-1) + f(I-2)|k * f(I-1) - f(I-3) + 1|f(I-2)} for I <= 9 * n.{| f(I) += 2 for 3 < I < 4 * n.| f(2) += 1.} r = {f(9 * n)|mod(f(8 * n), 13)}. output r.",
        "w(0,V) {+=|max=|min=} a(V). w(T+1,V) ← w(T,U) ⊗ m(U,V) for T < 5 * n.{| w(T+2,V) ← w(T,V) for T < 3 * n.} r(V) = w(5 * n,V). output r(_).",
        "w(6 * n,V) :- a(V) > 0. w(T-1,V) :- w(T,U), e(U,V), T > 0. r(I,V) :- w(I,V), I == 3 * b(J). output r(_,_).",
        "f(N) = if N == 0 then a(0) else if N == 1 then 2 else {mod(f(N-1) + k * f(N-2), 9)|min(f(N-1) + k, f(N-2) + 1)}. r = f(7 * n). output r.",
        "f(0,0) += 1. g(T,R) += f(T,R) * 2. f(T+1,mod(R + D,3)) += g(T,R) for 0 <= D < k, T < 6 * n. r(R) = mod(f(6 * n,R), 100). output r(_).",
    ],
};

/// A shorter run ends before its states have been found.
const FEW_STEPS: i128 = 4096;
/// The steps that finding the states may take.
const MOST_EXPLORED: u64 = 1 << 21;
const MOST_STATES: usize = 1024;
/// Each step may add a rounding to a product of floats, so the result of more could be off by over one part in 10⁹.
const MOST_STEPS_ON_FLOATS: i128 = 1 << 23;

struct Squaring(Shape);

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    Some(Arc::new(Squaring(Shape::of(context, index)?)))
}

impl Plan for Squaring {
    fn growth(&self) -> Growth {
        Growth { degree: self.0.degree - 1, logs: 1 }
    }

    fn time(&self) -> String {
        Growth {
            degree: 3 * self
                .0
                .heads
                .iter()
                .map(|(_, rule)| rule.head.args.len() - 1)
                .max()
                .unwrap_or(0),
            logs: 1,
        }
        .to_string()
    }

    fn indexing(&self) -> String {
        let name = &self.0.heads[0].1.head.name;
        format!(
            "A step along argument {} of `{name}` is one matrix, which is squared to reach the far end.",
            self.0.axis + 1
        )
    }

    fn precondition(&self) -> String {
        format!(
            "There may be at most {MOST_STATES} states. Beyond 8 million steps, the numbers must be integers."
        )
    }

    fn method(&self) -> Method<'_> {
        Method::Shortcut(self)
    }

    fn other_rules(&self) -> &[usize] {
        &self.0.others
    }
}

/// One firing of a step. Its value is the sum of its terms, each a place in the window times a coefficient.
struct Firing {
    template: usize,
    head: usize,
    terms: Vec<(usize, Num)>,
}

/// The times at which a rule fires.
#[derive(Clone, Default)]
struct Times {
    first: Option<i128>,
    last: Option<i128>,
    skipped: Vec<i128>,
}

/// The recursion on its way through the time. Its *window* has the items of the current time, then those of each earlier time
/// that is still read, and last a one, of which a constant is a multiple.
struct Stepper<'a> {
    algebra: Algebra,
    states: usize,
    /// Those that read an item of the current time come after the firings for that item.
    firings: Vec<Firing>,
    window: Vector,
    /// An item may have only one firing.
    is_only: bool,
    engine: &'a mut dyn Engine,
    /// The firings of the matrix that was last squared, and its powers.
    powers: (Vec<bool>, Vec<Matrix>),
}

impl Shortcut for Squaring {
    fn take(&self, engine: &mut dyn Engine) -> Result<Replacement, Stop> {
        let shape = &self.0;
        if engine.explains() {
            return Err(Decline::Explanation.into());
        } else if shape.heads.iter().any(|(_, rule)| engine.has_facts(&rule.head.predicate())) {
            return Err(Decline::Facts.into());
        }
        let (asked, times) = (self.asked(engine)?, self.times(engine)?);
        let ends = times.iter().flatten().flat_map(|times| times.first.iter().chain(&times.last));
        let starts = self.starts(engine)?;
        if !engine.is_eager()
            && !asked.iter().chain(ends).chain(&starts).any(|time| time.abs() >= FEW_STEPS)
        {
            return Err(Decline::DoesNotPay.into());
        }
        let graph = explore(engine, &shape.templates, MOST_EXPLORED)?;
        let mut facts = BTreeMap::<i128, Vec<_>>::new();
        for fact in graph.transitions.iter().filter(|own| shape.timings[own.template].is_none()) {
            facts
                .entry(self.time_of(&fact.columns[0])?)
                .or_default()
                .push((fact.head.expect("a fact has a head"), fact.columns[1].clone()));
        }
        let mut events: BTreeSet<_> = asked.iter().chain(facts.keys()).copied().collect();
        for own in times.iter().flatten() {
            events.extend(
                own.first
                    .into_iter()
                    .chain(own.last.map(|last| last + 1))
                    .chain(own.skipped.iter().copied()),
            );
        }
        let mut stepper = self.stepper(&graph, engine)?;
        let (start, end) = (
            events.first().map_or(0, |first| first - shape.depth as i128),
            asked.last().copied().unwrap_or(i128::MIN),
        );
        let active = |time: i128| {
            Vec::from_iter(times.iter().map(|own| own.as_ref().is_some_and(|own| own.has(time))))
        };
        stepper.require_a_start(&active(start))?;
        stepper.require_gain(end.saturating_sub(start), events.len())?;
        let (mut tables, mut now) =
            (Vec::from_iter(shape.heads.iter().map(|_| TableBuilder::default())), start);
        for &time in events.range(..=end) {
            stepper.go_on(&active(now), time - now)?;
            stepper.window =
                stepper.step(&active(time), facts.get(&time).map_or(&[], Vec::as_slice))?.0;
            now = time + 1;
            for (state, value) in
                graph.states.iter().zip(&stepper.window).filter(|_| asked.contains(&time))
            {
                let Some(value) = value else { continue };
                let mut args = state.args.clone();
                args.insert(shape.axis, Term::integer((time * shape.direction) as i64));
                let head = shape.heads.iter().position(|(_, rule)| {
                    rule.head.name == state.name && rule.head.args.len() == args.len()
                });
                tables[head.expect("a state is of a head")]
                    .add(args, Some(value.clone()).filter(|_| shape.aggregator != Aggregator::Or));
            }
        }
        let mut replacement = Replacement::default();
        shape
            .heads
            .iter()
            .zip(tables)
            .for_each(|((index, rule), table)| replacement.read_from(*index, rule, table));
        Ok(replacement)
    }
}

impl Squaring {
    /// A key as a time, which always rises.
    fn time_of(&self, key: &Num) -> Result<i128, Decline> {
        Ok(i128::from(integer(key)?) * self.0.direction)
    }

    fn asked(&self, engine: &mut dyn Engine) -> Result<BTreeSet<i128>, Stop> {
        let rows = engine
            .items(&self.0.readers, &[self.0.readers[0].head.predicate()], u64::MAX)?
            .remove(0)
            .rows;
        let time = |key: &Term| self.time_of(key.as_number().ok_or(Decline::Message)?.num());
        Ok(rows.terms.iter().map(time).collect::<Result<_, _>>()?)
    }

    /// The times of the facts whose keys have no variables.
    fn starts(&self, engine: &mut dyn Engine) -> Result<Vec<i128>, Stop> {
        let facts =
            self.0.templates.iter().zip(&self.0.timings).filter(|(_, timing)| timing.is_none());
        let keys =
            facts.map(|(template, _)| template.columns[0].0[0].to_term()).filter(Term::is_ground);
        let keys = values(engine, &Vec::from_iter(keys))?;
        Ok(keys.iter().flatten().map(|key| self.time_of(key)).collect::<Result<_, _>>()?)
    }

    /// For each template, the times at which it is a step that fires.
    fn times(&self, engine: &mut dyn Engine) -> Result<Vec<Option<Times>>, Stop> {
        let limits = self.0.timings.iter().flatten().flat_map(|timing| &timing.limits);
        let mut bounds =
            values(engine, &Vec::from_iter(limits.map(|(_, bound)| bound.clone())))?.into_iter();
        let mut all = Vec::new();
        for timing in &self.0.timings {
            let mut times = timing.as_ref().map(|_| Times::default());
            for ((operator, _), bound) in
                timing.iter().flat_map(|timing| &timing.limits).zip(&mut bounds)
            {
                match (&mut times, bound) {
                    (Some(times), Some(bound)) => times.limit(*operator, self.time_of(&bound)?),
                    _ => times = None,
                }
            }
            all.push(times);
        }
        Ok(all)
    }

    fn stepper<'a>(&self, graph: &Graph, engine: &'a mut dyn Engine) -> Result<Stepper<'a>, Stop> {
        let (shape, states) = (&self.0, graph.states.len());
        if states * shape.depth > MOST_STATES {
            return Err(Decline::ManyStates.into());
        }
        let representation = engine.representation(&shape.heads[0].1.head.predicate());
        if shape
            .heads
            .iter()
            .any(|(_, rule)| engine.representation(&rule.head.predicate()) != representation)
        {
            return Err(Decline::Message.into());
        }
        let modulus = match (&shape.modulus, &representation) {
            (Some(modulus), _) | (None, Representation::Residues(modulus)) => {
                let value = values(engine, std::slice::from_ref(modulus))?.remove(0);
                Some(
                    value
                        .filter(|modulus| modulus.is_integer() && *modulus > Num::Small(0))
                        .ok_or(Decline::Message)?,
                )
            }
            _ => None,
        };
        let one = states * (shape.depth + 1);
        let mut firings = Vec::new();
        for own in &graph.transitions {
            let Some(Timing { lags, .. }) = &shape.timings[own.template] else { continue };
            let places =
                own.reads.iter().zip(lags).map(|(state, lag)| lag * states + state).chain([one]);
            let terms = places.zip(own.columns.iter().cloned()).collect();
            firings.push(Firing {
                template: own.template,
                head: own.head.expect("a step has a head"),
                terms,
            });
        }
        let numbers = || {
            graph
                .transitions
                .iter()
                .flat_map(|own| &own.columns[usize::from(shape.timings[own.template].is_none())..])
        };
        let algebra = Algebra::new(
            shape.plus,
            shape.times,
            modulus,
            representation == Representation::Floats,
            numbers(),
        )?;
        let mut window = vec![None; one + 1];
        window[one] = Some(algebra.one());
        Ok(Stepper {
            algebra,
            states,
            firings,
            window,
            is_only: shape.aggregator == Aggregator::Only,
            engine,
            powers: Default::default(),
        })
    }
}

impl Times {
    /// Keeps the times that compare so with the bound.
    fn limit(&mut self, operator: Operator, bound: i128) {
        use std::cmp::Ordering::*;
        let [below, at, above] =
            [Less, Equal, Greater].map(|order| operator.holds_for(order) == Some(true));
        if !below {
            self.first = self.first.max(Some(bound + i128::from(!at)));
        }
        if !above {
            let last = bound - i128::from(!at);
            self.last = Some(self.last.map_or(last, |old| old.min(last)));
        }
        self.skipped.extend(Some(bound).filter(|_| !at));
    }

    fn has(&self, time: i128) -> bool {
        self.first.is_none_or(|first| first <= time)
            && self.last.is_none_or(|last| time <= last)
            && !self.skipped.contains(&time)
    }
}

impl Stepper<'_> {
    /// Before every event, the items must not depend on earlier ones.
    fn require_a_start(&self, active: &[bool]) -> Result<(), Decline> {
        let mut firings = self.firings.iter().filter(|firing| active[firing.template]);
        let is_constant = |firing: &Firing| firing.terms[0].0 == self.window.len() - 1;
        if firings.clone().any(is_constant) && !firings.all(is_constant) {
            Err(Decline::Unsteady)
        } else {
            Ok(())
        }
    }

    fn require_gain(&self, steps: i128, events: usize) -> Result<(), Decline> {
        if self.algebra.rounds_products() && steps > MOST_STEPS_ON_FLOATS {
            return Err(Decline::Rounding);
        }
        let (size, bits) = ((self.window.len() - self.states) as f64, (steps.max(2) as f64).log2());
        let is_slower = bits * size * size * (size + 8.0 * events as f64)
            > steps as f64 * self.firings.len() as f64;
        if is_slower && !self.engine.is_eager() { Err(Decline::DoesNotPay) } else { Ok(()) }
    }

    /// The window with room for the next time.
    fn shifted(&self, window: &Vector) -> Vector {
        let one = window.len() - 1;
        let mut next = vec![None; self.states];
        next.extend(window[..one - self.states].iter().chain([&window[one]]).cloned());
        next
    }

    /// The window after one step with these templates and facts, and which firings fired.
    fn step(
        &mut self,
        active: &[bool],
        facts: &[(usize, Num)],
    ) -> Result<(Vector, Vec<bool>), Stop> {
        self.engine.spend((self.firings.len() + self.window.len()) as u64)?;
        let (mut next, mut fired) = (self.shifted(&self.window), Vec::new());
        let give = |item: &mut Option<Num>, value: Num| match item {
            Some(_) if self.is_only => Err(Decline::Message),
            _ => self.algebra.add(item, value),
        };
        for (state, value) in facts {
            give(&mut next[*state], self.algebra.admitted(value))?;
        }
        for firing in &self.firings {
            fired.push(
                active[firing.template]
                    && firing.terms.iter().all(|(place, _)| next[*place].is_some()),
            );
            if fired[fired.len() - 1] {
                let value =
                    self.algebra.combination(&firing.terms, &next)?.expect("its items have values");
                give(&mut next[firing.head], value)?;
            }
        }
        Ok((next, fired))
    }

    /// Takes so many steps, in which the same templates are active.
    fn go_on(&mut self, active: &[bool], mut steps: i128) -> Result<(), Stop> {
        let mut firings = self.firings.iter().filter(|firing| active[firing.template]);
        // A sum of items has no value unless all of them have, which is not linear until the holes stay as they are.
        let needs_steady_holes = self.is_only || firings.any(|firing| firing.terms.len() > 1);
        let mut fires: Vec<_> = self.firings.iter().map(|firing| active[firing.template]).collect();
        let mut patience = 2 * self.window.len();
        while steps > 0 && (needs_steady_holes || steps < 4) {
            let (next, fired) = self.step(active, &[])?;
            let is_steady =
                next.iter().zip(&self.window).all(|(new, old)| new.is_some() == old.is_some());
            (self.window, steps) = (next, steps - 1);
            if needs_steady_holes && is_steady && steps >= 4 {
                fires = fired;
                break;
            }
            patience = patience.checked_sub(usize::from(!is_steady)).ok_or(Decline::Unsteady)?;
        }
        if steps > 0 && (self.powers.1.is_empty() || self.powers.0 != fires) {
            self.powers = (fires.clone(), vec![self.matrix(&fires)?]);
        }
        let oldest = self.window.len() - 1 - self.states..self.window.len() - 1;
        for bit in (0..i128::BITS as usize - 1).take_while(|bit| steps >> bit > 0) {
            if bit == self.powers.1.len() {
                let square = self.algebra.square(&self.powers.1[bit - 1], self.engine)?;
                self.powers.1.push(square);
            }
            if steps >> bit & 1 == 1 {
                let live = [&self.window[..oldest.start], &self.window[oldest.end..]].concat();
                let mut next = self.algebra.apply(&self.powers.1[bit], &live)?;
                next.splice(
                    oldest.start..oldest.start,
                    self.window[oldest.clone()].iter().cloned(),
                );
                self.window = next;
            }
        }
        Ok(())
    }

    /// One step with these firings, on the window without its oldest time, which no step reads.
    fn matrix(&self, fires: &[bool]) -> Result<Matrix, Decline> {
        let (one, mut columns) = (self.window.len() - 1, Vec::new());
        for place in (0..one - self.states).chain([one]) {
            let mut unit = vec![None; one + 1];
            unit[place] = Some(self.algebra.one());
            let mut next = self.shifted(&unit);
            for (firing, _) in self.firings.iter().zip(fires).filter(|(_, fires)| **fires) {
                if let Some(value) = self.algebra.combination(&firing.terms, &next)? {
                    self.algebra.add(&mut next[firing.head], value)?;
                }
            }
            next.drain(one - self.states..one);
            columns.push(next);
        }
        Ok(columns)
    }
}
