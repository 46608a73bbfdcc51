//! A series of trials: draws inputs, judges the outputs, and shrinks a difference.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::{FxHashMap, FxHashSet};

use super::contract::Contract;
use super::exact::{Residues, Value};
use super::sample::{Rng, Sampler};
use super::trial::{Input, Pair, atom};
use super::{Counterexample, Effort, Verdict};
use crate::eval::Failure;
use crate::eval::arithmetic::Floats;
use crate::eval::store::{Store, TermId};
use crate::program::{Aggregator, Atom, Number, Predicate, Product, Semiring};

/// The work may be exceeded this many times over while there is no verdict at all.
const PATIENCE: u64 = 10;

pub struct Series<'a> {
    pub contract: &'a Contract<'a>,
    pub pair: Pair<Residues>,
    pub ranking: Option<Semiring>,
    /// Many values, and a few that include the programs' constants.
    pub values: [Vec<TermId>; 2],
    pub aggregators: FxHashMap<Predicate, Aggregator>,
    pub store: Store,
    pub rng: Rng,
    pub effort: Effort,
    pub work: u64,
    /// Sparse inputs cost too much, as they do when a rule pairs up unrelated items.
    pub is_cramped: bool,
}

enum Outcome {
    Agree,
    Differ(TermId),
    /// The exact values differ by so little that rounding may have picked another winner.
    TooClose,
    NoOutput,
    Failed(&'static str),
}

impl Series<'_> {
    pub fn run(&mut self, rule_counts: [usize; 2], is_cancelled: &dyn Fn() -> bool) -> Verdict {
        let contract = self.contract;
        let is_input = |predicate: &Predicate| contract.is_input(predicate);
        let outputs: Vec<_> = contract.outputs.keys().cloned().collect();
        let samplers = [0, 1].map(|side| Sampler::new(&contract.rules[side], &is_input, &outputs));
        let mut leads: Vec<_> =
            (0..2).flat_map(|side| (0..rule_counts[side]).map(move |rule| (side, rule))).collect();
        leads.shuffle(&mut self.rng);
        // The rules that only one program has come first, and long ones last, in case the work runs out.
        let rules = contract.rules.each_ref().map(FxHashSet::from_iter);
        leads.sort_by_cached_key(|&(side, rule)| {
            let rule = &contract.rules[side][rule];
            (rules[1 - side].contains(rule), rule.body.len() / 8)
        });
        let (mut trials, mut reason) =
            (0, "neither program derived an output on any input that was tried");
        for (number, &(side, rule)) in
            leads.iter().cycle().take(leads.len() * self.effort.trials_per_rule).enumerate()
        {
            if is_cancelled()
                || self.work > self.effort.work * if trials == 0 { PATIENCE } else { 1 }
            {
                break;
            }
            let is_dense =
                self.is_cramped || (number % leads.len() + number / leads.len()) % 3 == 2;
            let others = (0..usize::from(is_dense && !self.is_cramped) * 2)
                .filter_map(|_| leads.choose(&mut self.rng).copied());
            let chosen: Vec<_> =
                others.chain([(side, rule)]).map(|(side, rule)| (&samplers[side], rule)).collect();
            let input = self.draw(&chosen, is_dense);
            match self.trial(&input) {
                Outcome::Agree => trials += 1,
                Outcome::Differ(item) => return self.counterexample(input, item),
                Outcome::TooClose => {
                    return Verdict::Undecided("two values are too close to call".into());
                }
                Outcome::NoOutput => {}
                Outcome::Failed(why) => {
                    (reason, self.is_cramped) = (why, !is_dense || (self.is_cramped && trials > 0))
                }
            }
        }
        if trials > 0 { Verdict::Same { trials } } else { Verdict::Undecided(reason.into()) }
    }

    fn draw(&mut self, leads: &[(&Sampler, usize)], is_dense: bool) -> Input {
        let values = match is_dense {
            true => {
                let extra = self.values[1].sample(&mut self.rng, 2);
                extra
                    .take(if self.is_cramped { 0 } else { self.rng.random_range(0..=2) })
                    .chain(&self.values[1][..2])
                    .copied()
                    .collect()
            }
            false if self.rng.random_bool(0.2) => [&self.values[0][..3], &self.values[1]].concat(),
            false => self.values[0].clone(),
        };
        let mut items = Vec::new();
        for (sampler, rule) in leads {
            items.extend(
                sampler
                    .inputs(*rule, &values, &mut self.rng, &mut self.store, &mut self.work)
                    .unwrap_or_default(),
            );
        }
        items.sort_unstable();
        items.dedup();
        let valued = |item| {
            let atom = atom(item, &self.store).filter(|atom| self.contract.admits_input(atom))?;
            let mantissa = self.rng.random_range(10_000..300_000);
            Some((item, self.weight(&atom, mantissa, 6)))
        };
        items.into_iter().filter_map(valued).collect()
    }

    fn aggregator(&mut self, item: &Atom) -> Aggregator {
        *self
            .aggregators
            .entry(item.predicate())
            .or_insert_with_key(|predicate| self.contract.aggregator(predicate))
    }

    /// A multiple of three with which no cycle gains.
    fn weight(&mut self, item: &Atom, mantissa: u32, digits: u32) -> Number {
        if self.aggregator(item) == Aggregator::Or {
            return Number::integer(1);
        }
        let spelling = match self.ranking.map(|semiring| (semiring.aggregator, semiring.product)) {
            Some((Some(Aggregator::Max), Some(Product::Plus))) => format!("-{}", 3 * mantissa),
            Some((Some(Aggregator::Min), _)) => {
                format!("{}e-{}", 3 * mantissa, digits.saturating_sub(2))
            }
            _ => format!("{}e-{digits}", 3 * mantissa),
        };
        Number::parse(&spelling).expect("it is spelled as a number")
    }

    fn trial(&mut self, input: &Input) -> Outcome {
        let steps = self.effort.work.min(400_000) * if self.is_cramped { 3 } else { 1 };
        let outputs =
            match self.pair.run(self.contract, input, steps, &mut self.store, &mut self.work) {
                Ok(outputs) => outputs,
                Err(Failure::Diverges(_)) => {
                    return Outcome::Failed("a cycle reaches no exact fixed point");
                }
                Err(_) => return Outcome::Failed("running the programs takes too much work"),
            };
        let mut outcome = Outcome::NoOutput;
        for (item, values) in outputs {
            // Under `+=`, zero and no value are the same.
            let is_zero = |&(aggregator, value): &(Aggregator, Value)| {
                aggregator == Aggregator::Sum && value.residue == 0
            };
            match values.map(|value| value.filter(|value| !is_zero(value))) {
                [None, None] => {}
                [Some((aggregator, left)), Some((_, right))] => {
                    let ranks = self.ranking.is_some();
                    let is_infinite = ranks
                        && aggregator != Aggregator::Sum
                        && (left.float.is_infinite() || right.float.is_infinite());
                    let is_same = if is_infinite {
                        left.float == right.float
                    } else {
                        left.residue == right.residue
                    };
                    if is_same {
                        outcome = Outcome::Agree;
                    } else if ranks
                        && (left.float - right.float).abs()
                            <= 1e-12 * left.float.abs().min(right.float.abs())
                    {
                        return Outcome::TooClose;
                    } else {
                        return Outcome::Differ(item);
                    }
                }
                _ => return Outcome::Differ(item),
            }
        }
        outcome
    }

    /// Drops facts and rounds values for as long as the difference stays.
    fn counterexample(&mut self, mut input: Input, mut item: TermId) -> Verdict {
        let last_step = self.work + self.effort.work;
        for at in (0..input.len()).rev() {
            let Some(fact) = atom(input[at].0, &self.store).filter(|_| self.work < last_step)
            else {
                continue;
            };
            let (mut fewer, mut rounder) = (input.clone(), input.clone());
            fewer.remove(at);
            rounder[at].1 = self.weight(&fact, 1 + at as u32 % 3, 1);
            let mut differing =
                [fewer, rounder].into_iter().filter_map(|simpler| match self.trial(&simpler) {
                    Outcome::Differ(item) => Some((simpler, item)),
                    _ => None,
                });
            if let Some(found) = differing.next() {
                (input, item) = found;
            }
        }
        let values = self.real_values(&input, item);
        let facts = input.iter().filter_map(|(fact, value)| {
            let fact = atom(*fact, &self.store)?;
            let aggregator = self.aggregator(&fact);
            Some((fact, aggregator, value.value()))
        });
        let input = facts.collect();
        let item = atom(item, &self.store).expect("only outputs that can be shown are compared");
        Verdict::Different(Box::new(Counterexample { input, item, values }))
    }

    fn real_values(&mut self, input: &Input, item: TermId) -> Option<[Option<f64>; 2]> {
        let pair = Pair::new(self.contract, Floats, &mut self.store).ok()?;
        let outputs = pair
            .run(self.contract, input, self.effort.work, &mut self.store, &mut self.work)
            .ok()?;
        let (_, values) = outputs.into_iter().find(|(output, _)| *output == item)?;
        Some(values.map(|value| value.map(|(_, value)| value)))
            .filter(|[left, right]| left != right)
    }
}
