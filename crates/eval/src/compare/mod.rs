//! A randomized test of whether two programs give their outputs the same values. It is no proof.

mod contract;
mod exact;
mod sample;
mod series;
mod staging;
mod stepwise;
mod tables;
mod tree;
mod trial;
mod usage;
mod weights;

use rustc_hash::FxHashSet;

use self::contract::Contract;
use self::series::Series;
use self::trial::Pair;
use self::usage::Usage;
use super::flat::Flat;
use super::{Datum, Failure};
use dyna_core::program::{Aggregator, Atom, Program, Term, Valued};

type Rng = rand::rngs::Xoshiro256PlusPlus;

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// The programs agreed on this many random inputs, each of which derived some output.
    Same {
        trials: usize,
        /// The inputs went to each predicate's rules, and not to the whole program.
        is_stepwise: bool,
    },
    Different(Box<Counterexample>),
    Undecided(String),
    /// The first program runs, and the second does not.
    Unrunnable(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Counterexample {
    pub input: Vec<(Atom, Aggregator, Datum)>,
    pub item: String,
    /// The item's value in each program, if it has one. Absent when floating point cannot show
    /// the difference, because it is too small.
    pub values: Option<[Option<Datum>; 2]>,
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
        Effort { seed, trials_per_rule: 3, work: 90_000 }
    }

    pub fn thorough(seed: u64) -> Effort {
        Effort { seed, trials_per_rule: 100, work: 20_000_000 }
    }

    fn is_thorough(self) -> bool {
        self.trials_per_rule > Effort::quick(0).trials_per_rule
    }
}

pub fn compare(first: &Program, second: &Program, effort: Effort) -> Verdict {
    compare_outputs(Contract::between([first, &read_alike(first, second)]), effort, &|| false)
}

/// [`compare`], and if that is undecided, [step by step](stepwise). It stops before the next trial
/// once `is_cancelled` holds.
pub fn check_rewrite(
    first: &Program,
    second: &Program,
    effort: Effort,
    is_cancelled: &dyn Fn() -> bool,
) -> Verdict {
    let second = read_alike(first, second);
    let verdict = compare_outputs(rewritten([first, &second]), effort, is_cancelled);
    if !matches!(verdict, Verdict::Undecided(_)) || is_cancelled() {
        return verdict;
    }
    let shared = stepwise::shared_predicates([first, &second]);
    let [first, second] = [first, &second].map(|program| stepwise::cut(program, first, &shared));
    let mut contract = rewritten([&first, &second]);
    contract.cut = shared;
    match compare_outputs(contract, effort, is_cancelled) {
        Verdict::Same { trials, .. } => Verdict::Same { trials, is_stepwise: true },
        _ => verdict,
    }
}

fn rewritten(programs: [&Program; 2]) -> Contract<'_> {
    Contract { may_skip_errors: true, ..Contract::between(programs) }
}

/// An input that the first reads has facts for both, and so is evaluated as an argument in both.
fn read_alike(first: &Program, second: &Program) -> Program {
    let mut second = second.clone();
    second.resolve(&Valued::awaited_by(first));
    second
}

fn compare_outputs(
    mut contract: Contract,
    effort: Effort,
    is_cancelled: &dyn Fn() -> bool,
) -> Verdict {
    let [first, second] = contract.programs;
    if first.has_unread_text && first.foreign != second.foreign {
        return Verdict::Undecided("a program has a syntax error".into());
    }
    if 3 * (contract.rules[0].len() + contract.rules[1].len()) as u64 > effort.work {
        return Verdict::Undecided("the programs have too many rules".into());
    }
    for (rules, roles) in contract.rules.iter().zip(&contract.roles) {
        // In a rule that both have, it does the same in both, whatever that is.
        let is_shared = |rule| contract.rules.iter().all(|rules| rules.contains(rule));
        let builtin = rules
            .iter()
            .find_map(|rule| if !is_shared(rule) { roles.unknown_builtin(rule) } else { None });
        if let Some(builtin) = builtin {
            return Verdict::Undecided(format!("the builtin {builtin} is unknown"));
        }
    }
    let flatten = |contract: &Contract| {
        contract.rules.each_ref().map(|rules| rules.iter().map(Flat::of).collect::<Vec<_>>())
    };
    let mut flats = flatten(&contract);
    let usage = Usage::of(&contract, &flats);
    let mut seen = FxHashSet::default();
    let dense = (0..3).map(Term::integer).chain(usage.keys.iter().cloned());
    let dense: Vec<_> = dense.filter(|value| seen.insert(value.clone())).collect();
    let mut pair = Pair::new(&contract, &usage);
    let reason = |failure: &Failure| failure.to_string().replacen("this rule", "a rule", 1);
    let unrunnable = match &pair {
        Err((1, failure)) => Some(Verdict::Unrunnable(reason(failure))),
        _ => None,
    };
    let mut doubt = None;
    if let Err((_, failure @ Failure::Unbound { .. })) = &pair {
        contract.bind_free_variables(&dense);
        doubt = if contract.universe.is_none() { Some(reason(failure)) } else { None };
        (flats, pair) = (flatten(&contract), Pair::new(&contract, &usage));
    }
    let pair = match pair {
        Ok(pair) => pair,
        Err((_, failure)) => return unrunnable.unwrap_or(Verdict::Undecided(reason(&failure))),
    };
    match Series::new(&contract, &usage, pair, &dense, effort).run(&flats, is_cancelled) {
        Verdict::Different(_) if contract.recurses_across_aggregators() => Verdict::Undecided(
            "a recursion through two aggregators can settle in more than one way".into(),
        ),
        Verdict::Different(_) if let Some(reason) = doubt => {
            unrunnable.unwrap_or(Verdict::Undecided(reason))
        }
        different @ Verdict::Different(_) => different,
        verdict => unrunnable.unwrap_or(verdict),
    }
}
