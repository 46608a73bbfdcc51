//! What `solve` takes and returns, and the plan between the two.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Refusal;
use crate::{Alphabet, Block, Data, Given, Plan, Problem, Proof, Side};
use dyna_core::analysis::{Allowed, Representations, Roles};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Number, Predicate, Program, Rule};

pub struct Interface {
    pub plan: Plan,
    /// The inputs that the file declares come first, in its order.
    pub inputs: Vec<Predicate>,
    pub outputs: Vec<Predicate>,
    /// The predicates that the file defines by facts alone, with their symbols coded.
    pub data: Data,
}

impl Interface {
    /// The `alphabets` have the codes that some symbols are to get.
    pub fn of(
        program: &Program,
        is_log: bool,
        alphabets: &[Alphabet],
    ) -> Result<Interface, Refusal> {
        let roles = Roles::of(program);
        let heads = program.rules.iter().map(|rule| rule.head.predicate());
        let declared = program.outputs.iter().map(|pattern| pattern.predicate());
        let outputs = distinct(declared.chain(heads).filter(|own| roles.is_output(own)));
        let needed = needed_rules(program, &outputs);
        for &(index, rule) in &needed {
            if let Some(builtin) = roles.unknown_builtin(rule) {
                let reason = format!("the builtin {builtin} is unknown");
                return Err(Refusal { rule: index, reason });
            }
            let mut is_too_wide = false;
            let is_beyond_floats =
                |number: &Number| matches!(number.num().to_float(), Num::Wide(..));
            rule.each_term(&mut |term| {
                is_too_wide |= term.any(&mut |part| part.as_number().is_some_and(is_beyond_floats))
            });
            if is_too_wide {
                return Err(Refusal {
                    rule: index,
                    reason: "it has a number that no float of NumPy holds".into(),
                });
            }
        }
        let reads = needed.iter().flat_map(|(_, rule)| rule.reads()).map(|item| item.predicate());
        let mentioned = distinct(reads.chain(outputs.iter().cloned()));
        let declared = program.inputs.iter().map(|pattern| pattern.predicate());
        let mut inputs = distinct(declared.chain(mentioned.iter().cloned()));
        inputs.retain(|own| roles.is_input(own));

        let mut data = tabulate(&needed);
        let mut rules = needed;
        rules.retain(|(_, rule)| data.of(&rule.head.predicate()).is_none());
        // Facts that make no array stay rules. Such data is not an input, since it cannot be replaced.
        inputs.retain(|own| !roles.is_data(own) || data.of(own).is_some());
        let mut given = Vec::new();
        for predicate in &mentioned {
            let array = Given::array(predicate.clone());
            match data.of(predicate) {
                Some(facts) => {
                    let Given { aggregator, kinds, .. } = facts.given();
                    given.push(Given { aggregator, kinds, ..array });
                }
                None if inputs.contains(predicate) => given.push(array),
                None => {}
            }
        }
        let plan = |residues: bool| {
            let (all, wanted): (Vec<_>, Vec<_>) = (
                rules.iter().map(|(_, rule)| *rule).collect(),
                outputs.iter().map(Predicate::pattern).collect(),
            );
            let representations =
                &Representations::of(&all, &wanted, Allowed { residues, floats: false });
            with_fewest_assumptions(given.clone(), &|given| {
                Plan::new(Problem {
                    rules: &rules,
                    given,
                    outputs: Some(&outputs),
                    kept: Some(&outputs),
                    is_log,
                    alphabets,
                    representations,
                    plans: &[],
                })
            })
        };
        let mut plan = plan(true).or_else(|_| plan(false))?;
        data.code(&mut plan);
        Ok(Interface { plan, inputs, outputs, data })
    }
}

fn distinct(predicates: impl Iterator<Item = Predicate>) -> Vec<Predicate> {
    let mut seen = FxHashSet::default();
    predicates.filter(|predicate| seen.insert(predicate.clone())).collect()
}

/// The rules that the outputs depend on, each with its index.
fn needed_rules<'a>(program: &'a Program, outputs: &[Predicate]) -> Vec<(usize, &'a Rule)> {
    let mut by_head: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (index, rule) in program.rules.iter().enumerate() {
        by_head.entry(rule.head.predicate()).or_default().push(index);
    }
    let (mut needed, mut agenda) = (BTreeSet::new(), outputs.to_vec());
    while let Some(predicate) = agenda.pop() {
        for index in by_head.remove(&predicate).unwrap_or_default() {
            needed.insert(index);
            agenda.extend(program.rules[index].reads().into_iter().map(|item| item.predicate()));
        }
    }
    needed.into_iter().map(|index| (index, &*program.rules[index])).collect()
}

/// The predicates that have only facts, one to an item, which fit an array indexed from 0.
fn tabulate(rules: &[(usize, &Rule)]) -> Data {
    let add = |data: &mut Data, rule: &Rule| {
        Data::stated_value(rule).is_some_and(|value| {
            let row = rule.head.args.iter().chain([value]);
            data.add(&rule.head.predicate(), rule.semiring.aggregator, row)
        })
    };
    let (mut trial, mut items, mut unfit) =
        (Data::default(), FxHashSet::default(), BTreeSet::new());
    for (_, rule) in rules {
        let mut numbers = rule.head.args.iter().filter_map(|arg| arg.as_number());
        if numbers.any(|key| key.value() < 0.0)
            || !add(&mut trial, rule)
            || !items.insert(&rule.head)
        {
            unfit.insert(rule.head.predicate());
        }
    }
    let mut data = Data::default();
    for (_, rule) in rules.iter().filter(|(_, rule)| !unfit.contains(&rule.head.predicate())) {
        add(&mut data, rule);
    }
    data
}

/// `k(W+weight(I)) max= k(W) + value(I)` can sweep over `W` only if no weight is negative. An input
/// is held to that where it makes the plan better, and `solve` then checks it.
fn with_fewest_assumptions(
    mut given: Vec<Given>,
    plan: &dyn Fn(&[Given]) -> Result<Plan, crate::Refusal>,
) -> Result<Plan, Refusal> {
    let unassuming = plan(&given);
    let flaws_without = unassuming.as_ref().map_or((usize::MAX, 0), flaws);
    if flaws_without == (0, 0) {
        return Ok(unassuming?);
    }
    given.iter_mut().for_each(|own| own.least = Some(0));
    let mut best = match plan(&given) {
        Ok(assuming) if flaws(&assuming) < flaws_without => assuming,
        _ => return Ok(unassuming?),
    };
    for at in 0..given.len() {
        given[at].least = None;
        match plan(&given) {
            Ok(other) if flaws(&other) <= flaws(&best) => best = other,
            _ => given[at].least = Some(0),
        }
    }
    Ok(best)
}

/// The edges that are guessed, and the axes along which a cycle must iterate.
fn flaws(plan: &Plan) -> (usize, usize) {
    let axes = plan.tables.iter().flat_map(|table| &table.axes);
    let edges = axes.flat_map(|axis| Side::BOTH.map(|side| axis.edge(side))).flatten();
    let cycles = plan.stages.iter().flat_map(|stage| &stage.blocks).flat_map(Block::cycles);
    let keys = cycles.flat_map(|cycle| &cycle.tables).flat_map(|(_, keys)| keys);
    (
        edges.filter(|edge| edge.proof == Proof::Guessed).count(),
        keys.filter(|own| own.is_none()).count(),
    )
}
