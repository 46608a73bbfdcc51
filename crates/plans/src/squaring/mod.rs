//! Squaring: a linear step that does not depend on its index is a matrix, and many steps are a power of it.
//!
//! ```text
//! f(0) += 0.   f(1) += 1.   f(I) += f(I-1) + f(I-2) for I <= n.   ans = mod(f(n), 1000000007).
//! ```
//!
//! One argument is the *time*, and the others make up a [state](crate::shortcut::states). A *lag* is how far back in time a step
//! reads, and may come from the data, as in `f(S) += f(S - coin(C))`. The facts, the ends of the rules' ranges and
//! the times that are read cut the time into stretches, in each of which the same rules fire. A short stretch is taken step by step, and
//! a long one by squaring. The recursion then gives way to a table of the items that are read.

mod matrix;
mod shape;
mod stepper;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use self::matrix::Algebra;
use self::shape::Shape;
use self::stepper::{Firing, MOST_STATES, Stepper, Times};
use crate::shortcut::states::{Graph, explore, values};
use crate::shortcut::{Engine, Replacement, Shortcut, TableBuilder};
use crate::terms::{integer, mirrored};
use crate::{Context, Decline, Growth, Method, Plan, Stop, Technique};
use dyna_core::analysis::Representation;
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Term};

pub const TECHNIQUE: Technique = Technique {
    name: "squaring",
    find,
    samples: &[
        "f(0) += 0. f(1) += a(1). f(I) += {f(I-1) + f(I-2)|k * f(I-1) - f(I-3) + 1|f(I-2)} for I <= 9 * n.{| f(I) += 2 for 3 < I < 4 * n.| f(2) += 1.} r = {f(9 * n)|mod(f(8 * n), 13)}. output r.",
        "w(0,V) {+=|max=|min=} a(V). w(T+1,V) ← w(T,U) ⊗ m(U,V) for T < 5 * n.{| w(T+2,V) ← w(T,V) for T < 3 * n.} r(V) = w(5 * n,V). output r(_).",
        "w(6 * n,V) :- a(V) > 0. w(T-1,V) :- w(T,U), e(U,V), T > 0. r(I,V) :- w(I,V), I == 3 * b(J). output r(_,_).",
        "f(N) = if N == 0 then a(0) else if N == 1 then 2 else {mod(f(N-1) + k * f(N-2), 9)|min(f(N-1) + k, f(N-2) + 1)}. r = f(7 * n). output r.",
        "f(0,0) += 1. g(T,R) += f(T,R) * 2. f(T+1,mod(R + D,3)) += g(T,R) for 0 <= D < k, T < 6 * n. r(R) = mod(f(6 * n,R), 100). output r(_).",
        "f(0) {+=|max=|min=} 1. {f(S) ← f(S-D) ⊗ 2 for 1 <= D <= k, S|f(S+D) ← f(S) ⊗ a(D) for D > 0, S|f(S+D) ← f(S) for 1 <= D <= 3, S + D} <= 9 * n. r = f(8 * n). output r.",
        "f(0) {+=|max=|min=} 1. {f(I) ← f(J) for I - k <= J < I, I|f(I) ← f(J) ⊗ a(I-J) for 0 <= J < I|f(I) ← f(I - a(C)) for a(C) > 0, b(C) <= I} <= 9 * n. r = f(8 * n). output r.",
        "f(9 * n,V) {+=|min=} a(V). f(T,V) ← f(T + m(U,V),U) ⊗ b(U) for T >= 0, m(U,V) > 0. r(V) = f(1,V). output r(_).",
        "f(0,0) += 1. f(I,J) += f(I-1,J) for I <= {n|7 * n}. f(I,J) += f(I,J - {1|a(I)}) for 0 <= J <= 8 * n. r = f(n,7 * n). output r.",
    ],
};

/// A shorter run ends before its states have been found.
const FEW_STEPS: i128 = 4096;
/// The steps that finding the states may take. Within this range they are as many as the times that the run would go through.
const STEPS_TO_EXPLORE: [i128; 2] = [1 << 17, 1 << 21];

/// The same recursion, along each argument that can be its time.
struct Squaring(Vec<Shape>);

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    Some(Arc::new(Squaring(Shape::all(context, index)?)))
}

impl Squaring {
    /// Whether the text alone gives the side of the matrix.
    fn is_small(&self) -> bool {
        !self.is_doubtful() && self.0[0].heads.iter().all(|(_, rule)| rule.head.args.len() == 1)
    }
}

impl Plan for Squaring {
    fn growth(&self) -> Growth {
        Growth { degree: if self.is_small() { 0 } else { self.0[0].degree - 1 }, logs: 1 }
    }

    fn time(&self) -> String {
        if self.is_small() { "log n" } else { "s³ log n" }.into()
    }

    fn indexing(&self) -> String {
        let (name, argument) = (&self.0[0].heads[0].1.head.name, self.0[0].axis + 1);
        let side = if self.is_small() {
            ""
        } else {
            " Its side s counts the earlier items that a step may still read."
        };
        format!(
            "A step along argument {argument} of `{name}` is one matrix, which is squared to reach the far end.{side}"
        )
    }

    fn precondition(&self) -> String {
        format!(
            "The side of the matrix may be at most {MOST_STATES}. Beyond 8 million steps, the numbers must be integers."
        )
    }

    fn is_doubtful(&self) -> bool {
        self.0[0].is_doubtful
    }

    fn method(&self) -> Method<'_> {
        Method::Shortcut(self)
    }

    fn other_rules(&self) -> &[usize] {
        &self.0[0].others
    }
}

impl Shortcut for Squaring {
    fn take(&self, engine: &mut dyn Engine) -> Result<Replacement, Stop> {
        if engine.explains() {
            return Err(Decline::Explanation.into());
        } else if self.0[0].heads.iter().any(|(_, rule)| engine.has_facts(&rule.head.predicate())) {
            return Err(Decline::Facts.into());
        }
        let mut reason = Decline::DoesNotPay;
        for shape in &self.0 {
            match shape.take(engine) {
                Err(Stop::Declined(Decline::DoesNotPay)) => {}
                Err(Stop::Declined(own)) => reason = own,
                outcome => return outcome,
            }
        }
        Err(reason.into())
    }
}

/// A key times this is a time, which always rises.
type Direction = i128;

impl Shape {
    fn take(&self, engine: &mut dyn Engine) -> Result<Replacement, Stop> {
        let asked = self.asked(engine)?;
        let farthest =
            asked.iter().chain(&self.ground_keys(engine)?).map(|key| key.abs()).max().unwrap_or(0);
        if farthest < FEW_STEPS && !engine.is_eager() {
            return Err(Decline::DoesNotPay.into());
        }
        let graph = explore(
            engine,
            &self.templates,
            farthest.clamp(STEPS_TO_EXPLORE[0], STEPS_TO_EXPLORE[1]) as u64,
        )?;
        let (firings, direction) = self.firings(&graph)?;
        let asked: BTreeSet<_> = asked.iter().map(|key| key * direction).collect();
        let mut facts = BTreeMap::<i128, Vec<_>>::new();
        for fact in graph.transitions.iter().filter(|own| self.timings[own.template].is_none()) {
            let time = i128::from(integer(&fact.columns[0])?) * direction;
            facts
                .entry(time)
                .or_default()
                .push((fact.head.expect("a fact has a head"), fact.columns[1].clone()));
        }
        let changes = firings.iter().flat_map(|firing| firing.times.changes());
        let events: BTreeSet<_> =
            asked.iter().chain(facts.keys()).copied().chain(changes).collect();
        let numbers = firings
            .iter()
            .flat_map(|firing| &firing.coefficients)
            .chain(facts.values().flatten().map(|(_, value)| value));
        let algebra = self.algebra(numbers, engine)?;
        let mut stepper = Stepper::new(
            algebra,
            graph.states.len(),
            firings,
            self.aggregator == Aggregator::Only,
            engine,
        )?;
        let (mut now, end) = (
            events.first().map_or(0, |first| first - stepper.longest_lag() as i128),
            asked.last().copied().unwrap_or(i128::MIN),
        );
        stepper.require_a_start(now)?;
        stepper.require_gain(end.saturating_sub(now), events.len())?;
        let mut tables = Vec::from_iter(self.heads.iter().map(|_| TableBuilder::default()));
        for &time in events.range(..=end) {
            stepper.go_on(now, time - now)?;
            stepper.advance(time, facts.get(&time).map_or(&[], Vec::as_slice))?;
            now = time + 1;
            for (index, state) in graph.states.iter().enumerate().filter(|_| asked.contains(&time))
            {
                let Some(value) = stepper.value(index) else { continue };
                let mut args = state.args.clone();
                args.insert(self.axis, Term::integer((time * direction) as i64));
                let head = self.heads.iter().position(|(_, rule)| {
                    rule.head.name == state.name && rule.head.args.len() == args.len()
                });
                tables[head.expect("a state is of a head")]
                    .add(args, Some(value.clone()).filter(|_| self.aggregator != Aggregator::Or));
            }
        }
        let mut replacement = Replacement::default();
        for ((index, rule), table) in self.heads.iter().zip(tables) {
            replacement.read_from(*index, rule, table);
        }
        Ok(replacement)
    }

    /// The keys at which the recursion is read.
    fn asked(&self, engine: &mut dyn Engine) -> Result<Vec<i128>, Stop> {
        let rows = engine
            .items(&self.readers, &[self.readers[0].head.predicate()], u64::MAX)?
            .remove(0)
            .rows;
        let key =
            |term: &Term| integer(term.as_number().ok_or(Decline::Message)?.num()).map(i128::from);
        Ok(rows.terms.iter().map(key).collect::<Result<_, _>>()?)
    }

    /// Those keys of facts and ends of ranges that are known before the states are.
    fn ground_keys(&self, engine: &mut dyn Engine) -> Result<Vec<i128>, Stop> {
        let mut keys = Vec::new();
        for (template, timing) in self.templates.iter().zip(&self.timings) {
            match timing {
                Some(timing) => keys.extend(timing.limits.iter().map(|(_, bound)| bound.clone())),
                None => keys.push(template.columns[0].0[0].to_term()),
            }
        }
        keys.retain(Term::is_ground);
        let keys = values(engine, &keys)?;
        Ok(keys
            .iter()
            .flatten()
            .map(|key| integer(key).map(i128::from))
            .collect::<Result<_, _>>()?)
    }

    /// The firings of the steps. One that reads an item of its own time comes after the firings for that item.
    fn firings(&self, graph: &Graph) -> Result<(Vec<Firing>, Direction), Decline> {
        // For each transition, its lags and then its bounds.
        let mut keys = Vec::new();
        for own in &graph.transitions {
            let first = self.timings[own.template]
                .as_ref()
                .map_or(own.columns.len(), |timing| timing.coefficients);
            keys.push(
                own.columns[first..]
                    .iter()
                    .map(|key| integer(key).map(i128::from))
                    .collect::<Result<Vec<_>, _>>()?,
            );
        }
        let lags =
            || graph.transitions.iter().zip(&keys).flat_map(|(own, keys)| &keys[..own.reads.len()]);
        let direction = match (lags().any(|lag| *lag > 0), lags().any(|lag| *lag < 0)) {
            (true, true) => return Err(Decline::Cycle),
            (_, falls) => {
                if falls {
                    -1
                } else {
                    1
                }
            }
        };
        let mut firings = Vec::new();
        for (head, transitions) in graph.in_order(|at, read| keys[at][read] == 0)? {
            for at in transitions {
                let own = &graph.transitions[at];
                let Some(timing) = &self.timings[own.template] else { continue };
                let (lags, bounds) = keys[at].split_at(own.reads.len());
                let mut times = Times::default();
                for (&(operator, _), bound) in timing.limits.iter().zip(bounds) {
                    times.limit(
                        if direction > 0 { operator } else { mirrored(operator) },
                        bound * direction,
                    );
                }
                let reads = own
                    .reads
                    .iter()
                    .zip(lags)
                    .map(|(&state, lag)| (state, lag.unsigned_abs() as usize))
                    .collect();
                firings.push(Firing {
                    head,
                    reads,
                    coefficients: own.columns[..timing.coefficients].to_vec(),
                    times,
                });
            }
        }
        Ok((firings, direction))
    }

    fn algebra<'a>(
        &self,
        numbers: impl Iterator<Item = &'a Num> + Clone,
        engine: &mut dyn Engine,
    ) -> Result<Algebra, Stop> {
        let representation = engine.representation(&self.heads[0].1.head.predicate());
        if self
            .heads
            .iter()
            .any(|(_, rule)| engine.representation(&rule.head.predicate()) != representation)
        {
            return Err(Decline::Message.into());
        }
        let modulus = match (&self.modulus, &representation) {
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
        Ok(Algebra::new(
            self.plus,
            self.times,
            modulus,
            representation == Representation::Floats,
            numbers,
        )?)
    }
}
