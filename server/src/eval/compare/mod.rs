//! A randomized test of whether two programs give their outputs the same values. It is no proof.

mod contract;
mod exact;
mod sample;
mod series;
mod staging;
mod tree;
mod trial;

use rand::SeedableRng;
use rustc_hash::{FxHashMap, FxHashSet};

use self::contract::Contract;
use self::exact::Residues;
use self::sample::Rng;
use self::series::Series;
use self::trial::Pair;
use super::store::Store;
use crate::program::{Aggregator, Atom, Number, Program, Term};

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// They agreed on this many random inputs, each of which derived some output.
    Same {
        trials: usize,
    },
    Different(Box<Counterexample>),
    Undecided(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Counterexample {
    pub input: Vec<(Atom, Aggregator, f64)>,
    pub item: Atom,
    /// The item's value in each program, if it has one. Absent when floating point cannot show
    /// the difference, because it is too small or the sums diverge.
    pub values: Option<[Option<f64>; 2]>,
}

#[derive(Clone, Copy)]
pub struct Effort {
    pub seed: u64,
    /// Each rule of each program leads this many trials, as far as the work allows.
    pub trials_per_rule: usize,
    /// Steps of evaluation in all.
    pub work: u64,
}

impl Effort {
    /// A few milliseconds' worth, for every result of the optimizer.
    pub fn quick(seed: u64) -> Effort {
        Effort { seed, trials_per_rule: 3, work: 120_000 }
    }

    pub fn thorough(seed: u64) -> Effort {
        Effort { seed, trials_per_rule: 100, work: 20_000_000 }
    }
}

/// Variables take one of two or three values, for dense and cyclic inputs, or one of this many.
const SPARSE_VALUES: i64 = 200;

pub fn compare(first: &Program, second: &Program, effort: Effort) -> Verdict {
    compare_until(first, second, effort, &|| false)
}

/// Stops before the next trial once `is_cancelled` holds.
pub fn compare_until(
    first: &Program,
    second: &Program,
    effort: Effort,
    is_cancelled: &dyn Fn() -> bool,
) -> Verdict {
    if first.has_unread_text && first.foreign != second.foreign {
        return Verdict::Undecided("a program has a syntax error".into());
    }
    let mut contract = Contract::between([first, second]);
    if 4 * (contract.rules[0].len() + contract.rules[1].len()) as u64 > effort.work {
        return Verdict::Undecided("the programs have too many rules".into());
    }
    let small = (0..3).map(|value| Term::Number(Number::integer(value)));
    let mut seen = FxHashSet::default();
    let dense: Vec<_> = small
        .chain(contract.constants.clone())
        .filter(|value| seen.insert(value.clone()))
        .collect();
    let rule_counts = [contract.rules[0].len(), contract.rules[1].len()];
    contract.bind_free_variables(&dense);
    let mut store = Store::default();
    let ranking = contract.ranking();
    let pair = match Pair::new(
        &contract,
        Residues::new(contract.has_recursive_sums(), ranking.is_some()),
        &mut store,
    ) {
        Ok(pair) => pair,
        Err(failure) => {
            return Verdict::Undecided(failure.to_string().replacen("this rule", "a rule", 1));
        }
    };
    let dense: Vec<_> = dense.iter().map(|value| store.add(value)).collect();
    let sparse =
        (0..SPARSE_VALUES).map(|value| store.add(&Term::Number(Number::integer(value)))).collect();
    let values = [if contract.universe.is_some() { dense.clone() } else { sparse }, dense];
    let (rng, aggregators) = (Rng::seed_from_u64(effort.seed), FxHashMap::default());
    let mut series = Series {
        contract: &contract,
        pair,
        ranking,
        values,
        aggregators,
        store,
        rng,
        effort,
        work: 0,
        is_cramped: false,
    };
    match series.run(rule_counts, is_cancelled) {
        Verdict::Different(_) if contract.has_evaluated_arguments() => {
            Verdict::Undecided("an argument may be evaluated, so its value is unknown".into())
        }
        Verdict::Different(_) if contract.recurses_across_aggregators() => Verdict::Undecided(
            "a recursion through two aggregators can settle in more than one way".into(),
        ),
        verdict => verdict,
    }
}
