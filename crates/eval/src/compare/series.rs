//! A series of trials: draws inputs, weighs the outcomes, and shrinks a difference.
//!
//! A trial that fails says nothing, and so is repeated on a tamer input. If none of the trials that
//! a rule leads comes to an end, the series is undecided, whatever the others showed.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::{FxHashMap, FxHashSet};

use super::contract::Contract;
use super::exact::Exact;
use super::sample::Sampler;
use super::tables::tables;
use super::trial::{Input, Outcome, Pair};
use super::usage::Usage;
use super::weights::{Weights, number};
use super::{Counterexample, Effort, Rng, Verdict};
use crate::flat::Flat;
use crate::store::TermId;
use crate::value::Value;
use crate::{Datum, Failure};
use dyna_core::program::{Aggregator, Atom, Predicate, Product, Term, limits};

/// The work may be exceeded this many times over while there is no verdict at all.
const PATIENCE: u64 = 10;
/// Steps for one program on one input.
const TRIAL_STEPS: u64 = 400_000;
/// Inputs for one trial, each tamer than the last.
const ATTEMPTS: i32 = 3;
/// Trials that may fail before any has ended, until the series gives up.
const HOPELESS: usize = 3;
/// A small program gets as many trials as one with this many rules.
const FEWEST_LEADS: usize = 12;
/// A variable of a sparse input takes one of this many values, so that few meet by chance.
const SPARSE_VALUES: i64 = 200;
/// Where keys are computed, a variable takes one of only this many values, since a large key means a long loop.
const INDEX_VALUES: i64 = 7;

/// A rule of one of the programs.
type Lead = (usize, usize);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// The leaves of one derivation.
    Sparse,
    /// The leaves of a few derivations, over two or three values.
    Dense,
    Tables,
}

pub struct Series<'a> {
    contract: &'a Contract<'a>,
    usage: &'a Usage,
    pair: Pair,
    ranking: Option<(Aggregator, Product)>,
    rng: Rng,
    effort: Effort,
    /// Many values, and a few that include the programs' constants.
    values: [Vec<TermId>; 2],
    /// How often wild values have let a cycle converge, and how often not.
    wild_record: [usize; 2],
    /// Only tiny inputs are affordable, as when a rule pairs up unrelated items.
    has_few_keys: bool,
    /// The first program has run away on an input with cycles, as one that lists every walk does.
    needs_acyclic: bool,
    seen: FxHashSet<Input>,
    /// Only the second program has failed so far.
    is_second_at_fault: bool,
}

impl<'a> Series<'a> {
    pub fn new(
        contract: &'a Contract<'a>,
        usage: &'a Usage,
        mut pair: Pair,
        dense: &[Term],
        effort: Effort,
    ) -> Series<'a> {
        let is_fit = |value: &&Term| !usage.has_arithmetic || value.as_number().is_some();
        let dense: Vec<_> =
            dense.iter().filter(is_fit).map(|value| pair.store.add(value)).collect();
        let count = if usage.has_arithmetic { INDEX_VALUES } else { SPARSE_VALUES };
        let sparse = (0..count).map(|value| pair.store.add_number(&value.into())).collect();
        Series {
            contract,
            usage,
            pair,
            ranking: contract.ranking(),
            rng: rand::SeedableRng::seed_from_u64(effort.seed),
            effort,
            values: [if contract.universe.is_some() { dense.clone() } else { sparse }, dense],
            wild_record: [0, 0],
            has_few_keys: false,
            needs_acyclic: false,
            seen: FxHashSet::default(),
            is_second_at_fault: true,
        }
    }

    pub fn run(&mut self, flats: &[Vec<Flat>; 2], is_cancelled: &dyn Fn() -> bool) -> Verdict {
        let contract = self.contract;
        let is_input = |predicate: &Predicate| contract.is_input(predicate);
        let outputs: Vec<_> = contract.outputs.iter().map(Atom::predicate).collect();
        let samplers = [0, 1].map(|side| Sampler::new(&flats[side], &is_input, &outputs));
        let leads = self.leads();
        let (mut trials, mut ended, mut failures) = (0, FxHashSet::default(), Vec::new());
        // The files' own facts may be too much work, and then the random ones will have to do.
        match self.trial(&contract.own_facts) {
            Outcome::Differ(item, values) => {
                return self.counterexample(contract.own_facts.clone(), item, values);
            }
            Outcome::Agree => trials += usize::from(self.seen.insert(contract.own_facts.clone())),
            _ => {}
        }
        self.pair.work = 0;
        let count = leads.len().max(FEWEST_LEADS) * self.effort.trials_per_rule;
        for (number, &lead) in leads.iter().cycle().take(count).enumerate() {
            let allowed = self.effort.work * if ended.is_empty() { PATIENCE } else { 1 };
            if is_cancelled()
                || self.pair.work > allowed
                || (ended.is_empty() && failures.len() == HOPELESS)
            {
                break;
            }
            let kinds: &[_] = match self.usage.has_arithmetic {
                true => &[Kind::Tables, Kind::Sparse, Kind::Tables, Kind::Dense],
                false if self.effort.is_thorough() => {
                    &[Kind::Sparse, Kind::Sparse, Kind::Dense, Kind::Tables]
                }
                false => &[Kind::Sparse, Kind::Sparse, Kind::Dense],
            };
            let kind = kinds[(number % leads.len() + number / leads.len()) % kinds.len()];
            let others: Vec<_> =
                (0..2).filter_map(|_| leads.choose(&mut self.rng).copied()).collect();
            let chosen: Vec<_> =
                [lead].iter().chain(&others).map(|&(side, rule)| (&samplers[side], rule)).collect();
            let Some((input, outcome)) = self.persist(&chosen, kind) else { continue };
            match outcome {
                Outcome::Differ(item, values) => return self.counterexample(input, item, values),
                Outcome::Diverges { is_lopsided: true } => {
                    return Verdict::Undecided("on some input only one of them converges".into());
                }
                Outcome::Diverges { .. } => {
                    failures.push((lead, "a cycle does not converge".into()))
                }
                Outcome::Failed(_, Failure::Grows { .. } | Failure::TooLarge { .. }) => {
                    failures.push((lead, "running the programs takes too much work".into()))
                }
                Outcome::Failed(_, failure) => failures.push((lead, failure.to_string())),
                Outcome::Agree => {
                    trials += 1;
                    ended.insert(lead);
                }
                Outcome::NoOutput | Outcome::Unfit => {}
            }
        }
        let unseen = self.pair.sampled.iter().find(|&output| {
            !self.pair.compared.contains(output) && !contract.has_same_rules_for(output)
        });
        match (failures.into_iter().find(|(lead, _)| !ended.contains(lead)), unseen) {
            (Some((_, reason)), _) if ended.is_empty() && self.is_second_at_fault => {
                Verdict::Unrunnable(reason)
            }
            (Some((_, reason)), _) => Verdict::Undecided(reason),
            (_, Some(output)) => Verdict::Undecided(format!(
                "{output} is computed on demand, and no item of it was asked for"
            )),
            _ if trials == 0 => Verdict::Undecided(
                "neither program derived an output on any input that was tried".into(),
            ),
            _ => Verdict::Same { trials, is_stepwise: false },
        }
    }

    /// The rules that only one program has come first, and long ones last, in case the work runs out.
    fn leads(&mut self) -> Vec<Lead> {
        let rules = &self.contract.rules;
        let mut leads: Vec<_> =
            (0..2).flat_map(|side| (0..rules[side].len()).map(move |rule| (side, rule))).collect();
        leads.shuffle(&mut self.rng);
        let sets = rules.each_ref().map(FxHashSet::from_iter);
        leads.sort_by_cached_key(|&(side, rule)| {
            (sets[1 - side].contains(&rules[side][rule]), rules[side][rule].body.len() / 8)
        });
        leads
    }

    /// One trial, on tamer inputs for as long as it does not end. `None` if the input is not new.
    fn persist(&mut self, leads: &[(&Sampler, usize)], mut kind: Kind) -> Option<(Input, Outcome)> {
        let [converged, diverged] = self.wild_record;
        let share = match self.usage.is_polynomial {
            true if diverged > 1 + 2 * converged => 0.0,
            true => 0.1,
            // Each one that diverges costs a second trial.
            false if diverged > 1 + 2 * converged && !self.effort.is_thorough() => 0.25,
            false => 0.85,
        };
        let is_wild = self.rng.random_bool(share);
        let (mut has_few_keys, mut last) = (self.has_few_keys, None);
        let mut items = self.draw(leads, kind, has_few_keys);
        // With more items there are more ways round a cycle.
        let crowding = i32::from(kind != Kind::Sparse && self.usage.is_polynomial);
        for attempt in -i32::from(is_wild)..ATTEMPTS {
            let tame = Weights::tame(self.ranking, attempt.max(0) + crowding);
            if self.needs_acyclic {
                items.retain(|(item, _)| leads_upward(item));
            }
            let input = self.weigh(&items, tame, attempt < 0);
            if !self.seen.insert(input.clone()) {
                break;
            }
            let work = self.pair.work;
            let outcome = self.trial(&input);
            self.is_second_at_fault &= matches!(outcome, Outcome::Failed(1, _));
            if attempt < 0 {
                self.wild_record
                    [usize::from(matches!(outcome, Outcome::Diverges { .. } | Outcome::Unfit))] +=
                    1;
            }
            match outcome {
                Outcome::Agree | Outcome::Differ(..) | Outcome::NoOutput => {
                    self.has_few_keys = has_few_keys;
                    return Some((input, outcome));
                }
                Outcome::Failed(0, Failure::Grows { .. } | Failure::TooLarge { .. })
                    if self.usage.may_run_away && !self.needs_acyclic =>
                {
                    // Finding that out takes all the work of a quick check, so it is not counted.
                    (self.needs_acyclic, self.pair.work) = (true, work);
                }
                // A dense input has cycles, and a sparse one many unrelated items to pair up.
                Outcome::Failed(..) => {
                    has_few_keys = kind == Kind::Sparse && !has_few_keys;
                    kind = Kind::Sparse;
                    items = self.draw(leads, kind, has_few_keys);
                }
                Outcome::Unfit | Outcome::Diverges { .. } => {}
            }
            last = Some((input, outcome));
        }
        last
    }

    /// Items, each with the value to take if it serves as an index.
    fn draw(
        &mut self,
        leads: &[(&Sampler, usize)],
        kind: Kind,
        has_few_keys: bool,
    ) -> Vec<(Atom, Option<Term>)> {
        let [sparse, dense] = &self.values;
        let (values, count): (Vec<_>, _) = match kind {
            Kind::Tables => return tables(self.usage, has_few_keys, &mut self.rng),
            _ if has_few_keys => (dense[..2].to_vec(), 1),
            Kind::Dense => {
                let extra = self.rng.random_range(0..=2);
                (
                    dense.sample(&mut self.rng, extra).chain(&dense[..2]).copied().collect(),
                    leads.len(),
                )
            }
            Kind::Sparse if self.rng.random_bool(0.2) => ([&sparse[..3], dense].concat(), 1),
            Kind::Sparse => (sparse.clone(), 1),
        };
        let mut items = Vec::new();
        for (sampler, rule) in &leads[..count] {
            let Pair { store, work, .. } = &mut self.pair;
            items.extend(
                sampler.inputs(*rule, &values, &mut self.rng, store, work).unwrap_or_default(),
            );
        }
        items
    }

    /// In half of the wild inputs each predicate goes its own way, and some stay tame. Then a cycle
    /// can converge while what lies outside it is negative or large.
    fn weigh(&mut self, items: &[(Atom, Option<Term>)], tame: Weights, is_wild: bool) -> Input {
        let shared = if is_wild { Weights::wild(&mut self.rng) } else { tame };
        let is_mixed = is_wild && self.rng.random_bool(0.5);
        let (mut input, mut seen, mut by_predicate) =
            (Vec::new(), FxHashSet::default(), FxHashMap::default());
        for (item, index) in items {
            if let Some(table) = self.usage.inputs.get(&item.predicate())
                && self.contract.admits_input(item)
                && seen.insert(item)
            {
                let weights =
                    by_predicate.entry(item.predicate()).or_insert_with(|| match is_mixed {
                        true if self.rng.random_bool(0.3) => tame,
                        true => Weights::wild(&mut self.rng),
                        false => shared,
                    });
                input.push((
                    item.clone(),
                    weights.draw(table, index.clone(), self.usage, &mut self.rng),
                ));
            }
        }
        self.pair.work += input.len() as u64;
        input
    }

    fn trial(&mut self, input: &Input) -> Outcome {
        let steps = self.effort.work.min(TRIAL_STEPS) * if self.has_few_keys { 3 } else { 1 };
        self.pair.run(self.contract, input, steps)
    }

    /// Drops facts and rounds values for as long as the difference stays.
    fn counterexample(
        &mut self,
        mut input: Input,
        mut item: TermId,
        mut values: [Option<Value<Exact>>; 2],
    ) -> Verdict {
        let last_step = self.pair.work + self.effort.work;
        for at in (0..input.len()).rev() {
            let mut candidates = vec![[&input[..at], &input[at + 1..]].concat()];
            if let Some(value) = input[at]
                .1
                .as_number()
                .map(|number| number.value())
                .filter(|value| value.fract() != 0.0)
            {
                for rounder in [value.abs().ceil().copysign(value), (value * 10.0).round() / 10.0] {
                    candidates.push(input.clone());
                    candidates.last_mut().expect("one was pushed")[at].1 = number(rounder);
                }
            }
            for simpler in candidates {
                if self.pair.work < last_step
                    && let Outcome::Differ(found, own) = self.trial(&simpler)
                {
                    (input, item, values) = (simpler, found, own);
                    break;
                }
            }
        }
        let store = &self.pair.store;
        let datum = |value| {
            Datum::of(&value, store, &mut { limits::UNIFIED_SIZE })
                .unwrap_or(Datum::printed("an error"))
        };
        let values =
            Some(values.map(|value| value.map(datum))).filter(|[left, right]| left != right);
        let fact = |(item, value): (Atom, Term)| {
            let aggregator = self
                .usage
                .inputs
                .get(&item.predicate())
                .map_or(Aggregator::Only, |input| input.aggregator);
            let is_bare = value.as_truth() == Some(true) && aggregator.is_numeric();
            (item, if is_bare { Aggregator::Or } else { aggregator }, Datum::of_term(&value))
        };
        let input = input.into_iter().map(fact).collect();
        Verdict::Different(Box::new(Counterexample { input, item: store.shown(item), values }))
    }
}

/// Whether the item, read as an edge from its first argument to its last, can be on no cycle.
fn leads_upward(item: &Atom) -> bool {
    match &item.args[..] {
        [Term::Number(from), .., Term::Number(to)] => from.value() < to.value(),
        _ => true,
    }
}
