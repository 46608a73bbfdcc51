//! Chooses how a run holds the values of each predicate, and falls back when a choice fails.
//!
//! The first attempt uses residues where a modulus allows them, and exact integers elsewhere. If a
//! float or a cycle turns up among the residues, the next attempt does without them. If exact integers
//! pass a limit, the next attempt rounds those whose last digits nothing needs.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::limits::Allowance;
use crate::task::Task;
use crate::{Datum, Failure, Run, Settings, Wanted};
use dyna_core::analysis::{Allowed, Representations};
use dyna_core::arithmetic::{BigUsage, Num};
use dyna_core::program::{
    Aggregator, Atom, Factor, Number, Predicate, Program, Rule, Semiring, Symbol, Table, Term,
};

/// What exact integers get before floats are tried, unless the user has given a limit on memory.
const BIG_INTEGERS: Allowance = Allowance { memory: 2 << 30, steps: 10_000_000_000 };

pub type Engine<'a> = &'a dyn Fn(Task) -> Result<Run, Failure>;

pub fn attempt_in_turn(
    program: &Program,
    tables: &[&Table],
    wanted: &Wanted,
    settings: &Settings,
    engine: Engine,
) -> Result<Run, Failure> {
    let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
    // An explanation shows the values themselves, and not their residues.
    let mut allowed = Allowed { residues: !settings.explains, floats: settings.is_float };
    let mut rounded_at = None;
    loop {
        let mut representations = Representations::of(&rules, wanted.patterns(), allowed);
        let moduli = representations.moduli();
        for modulus in &moduli {
            representations.settle(modulus, value_of(modulus, program, tables, settings, engine));
        }
        let memory = settings.max_memory.unwrap_or(BIG_INTEGERS.memory).min(settings.memory());
        let big_integers = match allowed.floats {
            false => Allowance { memory, ..BIG_INTEGERS },
            true => Allowance { memory: settings.memory(), ..Allowance::UNLIMITED },
        };
        let (representations, before) = (&representations, BigUsage::now());
        match engine(Task {
            program,
            tables,
            arrays: &[],
            wanted,
            settings: *settings,
            representations,
            big_integers,
        }) {
            Err(Failure::NoResidues) if allowed.residues => allowed.residues = false,
            // The message has to show the values themselves.
            Err(Failure::TwoValues { .. }) if !moduli.is_empty() => allowed.residues = false,
            Err(Failure::TooLarge { limit, .. } | Failure::Grows { limit, .. })
                if !allowed.floats && before.since().work > 0 =>
            {
                (allowed.floats, rounded_at) = (true, Some(limit));
            }
            outcome => return outcome.map(|run| Run { rounded_at, ..run }),
        }
    }
}

/// The value of a modulus, if it is a positive integer.
fn value_of(
    modulus: &Term,
    program: &Program,
    tables: &[&Table],
    settings: &Settings,
    engine: Engine,
) -> Option<Number> {
    match probe(modulus, program, tables, settings, engine).ok()?.outputs.pop()?.values.pop()? {
        Datum::Number(number) if number.is_integer() && number > Num::Small(0) => {
            Some(Number::of(number))
        }
        _ => None,
    }
}

/// A run whose one output is the value of the term, which has no variables. Only the rules that the term depends on are run.
pub fn probe(
    term: &Term,
    program: &Program,
    tables: &[&Table],
    settings: &Settings,
    engine: Engine,
) -> Result<Run, Failure> {
    let head = Atom { name: Symbol::private("probe"), args: Vec::new() };
    let semiring = Semiring { aggregator: Some(Aggregator::Only), product: None };
    let rule = Rule::new(&head, &[Factor::value(term.clone())], semiring, &[]);
    let (program, tables) = needed_by(&[rule], program, tables);
    engine(Task {
        program: &program,
        tables: &tables,
        arrays: &[],
        wanted: &Wanted::Matching(vec![head]),
        settings: Settings {
            is_log: false,
            lists: None,
            gradient: None,
            gathers_statistics: false,
            ..*settings
        },
        representations: &Representations::default(),
        big_integers: BIG_INTEGERS,
    })
}

/// A program of these rules and of those that they depend on, and the tables that it reads.
pub fn needed_by<'t>(
    probes: &[Rule],
    program: &Program,
    tables: &[&'t Table],
) -> (Program, Vec<&'t Table>) {
    let mut needed: FxHashSet<Predicate> = FxHashSet::default();
    let mut pending: Vec<_> = probes.iter().flat_map(Rule::reads).collect();
    let mut rules: Vec<_> = probes.iter().cloned().map(Arc::new).collect();
    while let Some(item) = pending.pop() {
        if needed.insert(item.predicate()) {
            for rule in program.rules.iter().filter(|rule| rule.head.same_predicate(item)) {
                pending.extend(rule.reads());
                rules.push(rule.clone());
            }
        }
    }
    let tables = tables.iter().copied().filter(|table| needed.contains(&table.rows.predicate));
    (Program { rules, ..Program::default() }, tables.collect())
}
