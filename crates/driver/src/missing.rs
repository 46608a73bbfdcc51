//! Says why an output has no value, by following its rules back to the first item that has none.
//!
//! ```text
//! a(T+1) += a(T) * w(T) for T < n.      z += a(n).      n = 9, and w(5) is missing
//! ```
//!
//! `z` needs `a(9)`, which needs `a(8)`, and so on to `a(6)`. That needs `w(5)`, which nothing gives. Each step is
//! asked of the evaluator itself, with *probes*: rules that hold if the first few subgoals of a rule have values. The
//! first probe that fails names the subgoal, and the one before it gives the keys.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::data::Linked;
use dyna_core::analysis::unbound_variables;
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Program, Rule, Semiring, Symbol, Term,
};
use dyna_eval::{Datum, Output, Progress, Run, Settings, Wanted};

/// So many outputs are looked into.
const MOST_OUTPUTS: usize = 8;
/// The runs of the probes together get the work of four runs of the program, within these bounds.
const LEAST_WORK: u64 = 2_000_000;
const MOST_WORK: u64 = 30_000_000;
/// Setting up a run costs about this much work for each rule.
const WORK_OF_A_RULE: u64 = 1_000;
/// A chain of items that differ by one step is searched up to this length at once.
const LONGEST_CHAIN: i64 = 100_000;

pub struct Missing {
    pub output: Atom,
    /// The first item on the way that has no value. A variable in it stands for any key.
    pub item: Atom,
    /// The rule that needs the item, unless the item is the output.
    pub reader: Option<usize>,
    pub cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// The item's predicate has no rules and no facts.
    Undefined,
    /// No fact has its keys, and no rule applies to them.
    OutOfReach,
    /// This rule has all that it reads, and its conditions fail.
    Conditions(usize),
    /// Each of its rules leads back to it.
    NoBaseCase,
    /// The search for the cause has used up its work.
    Unknown,
}

/// What keeps one rule from giving a value to an item.
enum Obstacle {
    Inapplicable,
    Lacks(Atom),
    Conditions,
}

struct Search<'a> {
    linked: &'a Linked<'a>,
    settings: Settings<'a>,
    /// The predicates that have rules or facts.
    defined: BTreeSet<Predicate>,
    /// The predicates that have any items.
    derived: BTreeSet<Predicate>,
    work_left: u64,
}

/// One for each wanted predicate that has no items in the run, unless another has the same cause.
pub fn missing(linked: &Linked, run: &Run, settings: &Settings) -> Vec<Missing> {
    let is_empty = |pattern: &&Atom| {
        let predicate = pattern.predicate();
        !run.outputs.iter().any(|output| output.rows.predicate == predicate)
            && !run.on_demand.contains(&predicate)
    };
    let patterns = linked.wanted.patterns();
    // Of `output d(1); d(9).` one may have a value and the other none.
    let has_siblings =
        |pattern: &&Atom| patterns.iter().filter(|other| other.same_predicate(pattern)).count() > 1;
    let suspects: Vec<_> = patterns
        .iter()
        .filter(|pattern| is_empty(pattern) || (run.work < LEAST_WORK && has_siblings(pattern)))
        .take(MOST_OUTPUTS)
        .collect();
    if suspects.is_empty() {
        return Vec::new();
    }
    let rules = || linked.program.rules.iter().zip(&run.firings);
    let tables = || {
        linked
            .tables
            .iter()
            .filter(|table| table.rows.count > 0)
            .map(|table| table.rows.predicate.clone())
    };
    let mut search = Search {
        linked,
        settings: Settings { explains: false, is_log: false, ..*settings },
        defined: rules().map(|(rule, _)| rule.head.predicate()).chain(tables()).collect(),
        derived: rules()
            .filter(|(_, firings)| **firings > 0)
            .map(|(rule, _)| rule.head.predicate())
            .chain(tables())
            .collect(),
        work_left: (4 * (run.work + linked.size() as u64)).clamp(LEAST_WORK, MOST_WORK),
    };
    let mut found: Vec<Missing> = Vec::new();
    for output in suspects {
        let Some(missing) = search.trace(output, is_empty(&output)) else { continue };
        if found.iter().all(|other| other.item != missing.item) {
            found.push(missing);
        }
    }
    found
}

impl Search<'_> {
    fn trace(&mut self, output: &Atom, is_known_to_be_missing: bool) -> Option<Missing> {
        let mut missing = Missing {
            output: output.clone(),
            item: output.clone(),
            reader: None,
            cause: Cause::Unknown,
        };
        if !is_known_to_be_missing || !output.args.iter().all(Term::is_pattern) {
            // The output's own keys may be items, as in `d(n,m)`.
            let names = vec![Symbol::new("_"); output.var_count()];
            let reader = probe(0, Vec::new(), &[has_value(output)], &names);
            match self.obstacle(&reader, &reader.head) {
                Some(Obstacle::Lacks(item)) => missing.item = item,
                _ => return Some(missing).filter(|_| is_known_to_be_missing),
            }
        }
        let mut visited = vec![missing.item.clone()];
        while self.defined.contains(&missing.item.predicate()) {
            let Some(step) = self.step(&missing.item, &visited) else {
                return Some(missing);
            };
            match step {
                Ok((reader, item)) => {
                    visited.push(item.clone());
                    missing.item = self.end_of_chain(&missing.item, item);
                    missing.reader = Some(reader);
                }
                Err(cause) => return Some(Missing { cause, ..missing }),
            }
        }
        Some(Missing { cause: Cause::Undefined, ..missing })
    }

    /// A rule for the goal with an item that it lacks, or else the cause. `None` once the work is used up.
    fn step(&mut self, goal: &Atom, visited: &[Atom]) -> Option<Result<(usize, Atom), Cause>> {
        let (mut cause, mut lacking) = (Cause::OutOfReach, None);
        let rules = self.linked.program.rules.iter().enumerate();
        for (at, rule) in
            rules.filter(|(_, rule)| rule.head.same_predicate(goal) && !rule.is_ground_fact())
        {
            match self.obstacle(rule, goal)? {
                Obstacle::Inapplicable => {}
                Obstacle::Conditions => cause = Cause::Conditions(at),
                Obstacle::Lacks(item) if !self.defined.contains(&item.predicate()) => {
                    return Some(Ok((at, item)));
                }
                Obstacle::Lacks(item) if self.leads_back(&item, visited) => {
                    cause = if cause == Cause::OutOfReach { Cause::NoBaseCase } else { cause }
                }
                Obstacle::Lacks(item) => _ = lacking.get_or_insert((at, item)),
            }
        }
        Some(lacking.ok_or(cause))
    }

    /// In a recursion without any items, one of them is as good as another.
    fn leads_back(&self, item: &Atom, visited: &[Atom]) -> bool {
        let is_barren = !self.derived.contains(&item.predicate());
        visited.iter().any(|seen| seen.subsumes(item) || (is_barren && seen.same_predicate(item)))
    }

    fn obstacle(&mut self, rule: &Rule, goal: &Atom) -> Option<Obstacle> {
        let mut reads = rule.required_reads();
        // An item that is a key of another comes before it.
        reads.sort_by_key(|item| item.args.iter().map(nesting).max());
        let keys = rule.head.args.iter().zip(&goal.args).filter(|(_, key)| key.is_ground());
        let equations =
            keys.map(|(arg, key)| Term::operation(Operator::Equal, [arg.clone(), key.clone()]));
        let tests: Vec<_> = equations.chain(rule.conditions().cloned()).collect();
        let (probes, known): (Vec<_>, Vec<_>) =
            (0..=reads.len()).map(|count| prefix_probe(rule, &reads, count, &tests)).unzip();
        let heads: Vec<_> = probes.iter().map(|probe| probe.head.predicate()).collect();
        let outputs = self.run(probes)?;
        let first_row = |count: usize| {
            Some(outputs.iter().find(|output| output.rows.predicate == heads[count])?.rows.atom(0))
        };
        let failing = (0..=reads.len()).find(|&count| first_row(count).is_none());
        let undefined = reads.iter().position(|item| !self.defined.contains(&item.predicate()));
        Some(match (failing, undefined) {
            (Some(0), _) => Obstacle::Inapplicable,
            (_, Some(at)) => Obstacle::Lacks(reads[at].predicate().pattern()),
            (None, _) => Obstacle::Conditions,
            (Some(count), _) => {
                let mut keys = first_row(count - 1)?.args.into_iter();
                let key = |(var, &is_known): (usize, &bool)| {
                    if is_known { keys.next() } else { Some(Term::Var(var)) }
                };
                let args = known[count - 1].iter().enumerate().map(key).collect::<Option<_>>()?;
                let item = Atom { name: reads[count - 1].name.clone(), args };
                // A condition that needs this item may be what has failed.
                if self.has_items(&item)? { Obstacle::Conditions } else { Obstacle::Lacks(item) }
            }
        })
    }

    fn has_items(&mut self, pattern: &Atom) -> Option<bool> {
        let names = vec![Symbol::new("_"); pattern.var_count()];
        Some(
            self.derived.contains(&pattern.predicate())
                && !self.run(vec![probe(0, Vec::new(), &[has_value(pattern)], &names)])?.is_empty(),
        )
    }

    /// Where `a(9)` has led to `a(8)`, the last of `a(8)`, `a(7)` and so on that has no value.
    fn end_of_chain(&mut self, goal: &Atom, item: Atom) -> Atom {
        let integer = |term: &Term| term.as_number()?.num().as_i64();
        let stride = |(from, to): (&Term, &Term)| {
            integer(to)?.checked_sub(integer(from)?).filter(|&stride| stride != 0)
        };
        let strides: Vec<_> = goal.args.iter().zip(&item.args).map(stride).collect();
        if !goal.same_predicate(&item) || strides.iter().all(Option::is_none) || !item.is_ground() {
            return item;
        }
        let moved = |key: &dyn Fn(&Term, i64) -> Term| {
            let args = item
                .args
                .iter()
                .zip(&strides)
                .map(|(arg, stride)| stride.map_or(arg.clone(), |stride| key(arg, stride)));
            Atom { name: item.name.clone(), args: args.collect() }
        };
        let (steps, operation) = (Term::Var(0), |operator, left: &Term, right: &Term| {
            Term::operation(operator, [left.clone(), right.clone()])
        });
        let farther = moved(&|arg, stride| {
            operation(
                Operator::Add,
                arg,
                &operation(Operator::Multiply, &Term::integer(stride), &steps),
            )
        });
        let range = Term::operation(
            Operator::InRange,
            [steps.clone(), Term::integer(1), Term::integer(LONGEST_CHAIN)],
        );
        let body = [Factor::Value(steps), has_value(&farther), Factor::Condition(range)];
        let semiring = Semiring { aggregator: Some(Aggregator::Min), product: None };
        let nearest = Rule::new(&probe_head(0, Vec::new()), &body, semiring, &[Symbol::new("K")]);
        match self.run(vec![nearest]).and_then(|outputs| outputs.into_iter().next()?.values.pop()) {
            Some(Datum::Number(steps)) if let Some(steps) = steps.as_i64() => {
                moved(&|arg, stride| {
                    Term::integer(
                        integer(arg).unwrap_or(0).saturating_add(stride.saturating_mul(steps - 1)),
                    )
                })
            }
            _ => item,
        }
    }

    /// The items of the probes. `None` if that run fails, or there is no work left for it.
    fn run(&mut self, probes: Vec<Rule>) -> Option<Vec<Output>> {
        let Linked { program, tables, .. } = self.linked;
        let setup = self.linked.size() as u64 + WORK_OF_A_RULE * probes.len() as u64;
        let allowed = self.work_left.checked_sub(setup)?;
        let wanted =
            Wanted::Matching(probes.iter().map(|probe| probe.head.predicate().pattern()).collect());
        let rules = program.rules.iter().cloned().chain(probes.into_iter().map(Arc::new)).collect();
        let watch =
            |progress: Progress| progress.work <= allowed && (self.settings.watch)(progress);
        let run = dyna_eval::run(
            &Program { rules, ..program.clone() },
            tables,
            &wanted,
            &Settings { watch: &watch, ..self.settings },
        );
        self.work_left = run.as_ref().map_or(0, |run| allowed.saturating_sub(run.work));
        Some(run.ok()?.outputs)
    }
}

/// The probe for the rule's first `count` reads, with the tests that those make it possible to decide. Its
/// head has the keys of the next read, as far as they are known. Which are known comes with it.
fn prefix_probe(rule: &Rule, reads: &[&Atom], count: usize, tests: &[Term]) -> (Rule, Vec<bool>) {
    let is_available = |term: &Term| {
        !term
            .any(&mut |part| matches!(part, Term::Item(item) if !reads[..count].contains(&&**item)))
    };
    let mut body: Vec<_> = reads[..count].iter().map(|item| has_value(item)).collect();
    body.extend(tests.iter().filter(|test| is_available(test)).cloned().map(Factor::Condition));
    let is_bound = loop {
        let (trial, origins) = Rule::renumbered(
            &probe_head(count, Vec::new()),
            &body,
            Semiring::default(),
            &rule.names,
        );
        let unbound: Vec<_> =
            unbound_variables(&trial).into_iter().map(|var| origins[var]).collect();
        if unbound.is_empty() {
            break move |var: usize| origins.contains(&var);
        }
        body.retain(|factor| {
            factor.terms().iter().all(|term| term.has_only(&|var| !unbound.contains(&var)))
        });
    };
    let next = reads.get(count).map_or(&[][..], |item| &item.args);
    let is_known = |arg: &Term| is_available(arg) && arg.has_only(&is_bound);
    let keys = next.iter().filter(|arg| is_known(arg)).cloned().collect();
    (probe(count, keys, &body, &rule.names), next.iter().map(is_known).collect())
}

fn probe(number: usize, args: Vec<Term>, body: &[Factor], names: &[Symbol]) -> Rule {
    Rule::new(
        &probe_head(number, args),
        body,
        Semiring { aggregator: Some(Aggregator::Or), product: None },
        names,
    )
}

fn probe_head(number: usize, args: Vec<Term>) -> Atom {
    Atom { name: Symbol::private(&format!("probe{number}")), args }
}

/// `item == item`, which holds whatever the item's value is.
fn has_value(item: &Atom) -> Factor {
    Factor::Condition(Term::operation(
        Operator::Equal,
        [Term::item(item.clone()), Term::item(item.clone())],
    ))
}

/// How many items lie within each other in the term.
fn nesting(term: &Term) -> usize {
    usize::from(matches!(term, Term::Item(_))) + term.parts().iter().map(nesting).max().unwrap_or(0)
}
