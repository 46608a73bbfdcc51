//! Decides which rules the arrays take, and which tables they must keep whole.
//!
//! ```text
//! l(I,J) max= l(I-1,J) with_key up.                     on arrays, and kept whole for the next rule
//! on(I-1,J) :- on(I,J), $key(l(I,J)) == up.             has no plan, and so is left to the general engine
//! ```
//!
//! A rule without a plan is left out, with all that depends on it, for as long as a recursion remains for the arrays.
//! An output such as `d(n,m)` gets a rule that copies it, so that the rest of `d` need not be kept.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::cycle::is_linear;
use super::demand::{has_a_lazy_plan, may_be_ordered};
use crate::chart::Firings;
use crate::evaluator::Evaluator;
use crate::plan;
use crate::store::Store;
use crate::task::Task;
use crate::{Cause, Fallback, Obstacle};
use dyna_core::analysis::{PredicateGraph, unbound_variables};
use dyna_core::arithmetic::Num;
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Rule, Semiring, Symbol, Term,
};
use dyna_loops::{Block, Given, Plan, Problem, Sort};
use dyna_plans::Context;

/// Each attempt leaves out one more rule.
const MOST_ATTEMPTS: usize = 8;

type Rules<'a> = Vec<(usize, &'a Rule)>;

/// What an attempt tries, and a later one may have to do without.
#[derive(Clone, Copy, PartialEq)]
pub struct Hopes {
    /// Otherwise every table is stored whole.
    pub has_windows: bool,
    /// A cycle is taken in an order that the data gives, if it may have one.
    pub orders_cycles: bool,
}

#[derive(Clone)]
pub struct Division {
    pub plan: Plan,
    /// The indices of the rules of the program that the plan has.
    pub taken: Vec<usize>,
    /// The rules that copy outputs. In the plan their indices follow those of the program.
    pub copies: Vec<Rule>,
    /// The rules for the general engine, and why the first of them was left to it.
    pub left: Option<(Vec<usize>, Fallback)>,
    /// The wanted patterns that the arrays answer.
    pub patterns: Vec<Atom>,
    /// The wanted predicates that are not printed, since they are computed only on demand.
    pub on_demand: Vec<Predicate>,
    /// The general engine may need only some of the items.
    pub is_speculative: bool,
}

/// The predicate that holds the wanted items of this one.
pub fn copy_of(predicate: &Predicate) -> Predicate {
    Predicate { name: Symbol::private(predicate.name.as_str()), arity: predicate.arity }
}

/// The predicates that these rules read under `$key`.
pub fn keyed(rules: &[(usize, &Rule)]) -> FxHashSet<Predicate> {
    let mut keyed = FxHashSet::default();
    for (_, rule) in rules {
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| {
                if let Some((Operator::Key, [Term::Item(item)])) = part.as_operation() {
                    keyed.insert(item.predicate());
                }
            })
        });
    }
    keyed
}

impl Division {
    pub fn new(
        task: Task,
        rules: &[(usize, &Rule)],
        given: &[Given],
        hopes: Hopes,
    ) -> Result<Division, Fallback> {
        let (mut taken, mut left, mut first) = (rules.to_vec(), Rules::new(), None);
        for _ in 0..MOST_ATTEMPTS {
            let fallback = match Division::attempt(task, &taken, &left, given, hopes) {
                Ok(division) => {
                    let left = left.iter().map(|(index, _)| *index).collect();
                    return Ok(Division { left: first.map(|first| (left, first)), ..division });
                }
                Err(fallback) => fallback,
            };
            let culprit = taken.iter().find(|(index, _)| Some(*index) == fallback.rule);
            let mut gone: FxHashSet<_> =
                culprit.map(|(_, rule)| rule.head.predicate()).into_iter().collect();
            let is_final = fallback.cause == Cause::NoPlan(dyna_loops::Reason::NoResidues);
            if is_final || gone.is_empty() || task.settings.gathers_statistics {
                return Err(if is_final { fallback } else { first.unwrap_or(fallback) });
            }
            first.get_or_insert(fallback);
            let depends = |rule: &Rule, gone: &FxHashSet<_>| {
                rule.reads()
                    .into_iter()
                    .chain([&rule.head])
                    .any(|item| gone.contains(&item.predicate()))
            };
            while let Some(at) = taken.iter().position(|(_, rule)| depends(rule, &gone)) {
                gone.insert(taken[at].1.head.predicate());
                left.push(taken.remove(at));
            }
            let graph = PredicateGraph::of(taken.iter().map(|(_, rule)| *rule));
            let is_explained = task.settings.explains
                && task.wanted.patterns().iter().any(|pattern| gone.contains(&pattern.predicate()));
            if is_explained || !taken.iter().any(|(_, rule)| graph.is_recursive_rule(rule)) {
                break;
            }
        }
        Err(first.expect("an attempt has failed"))
    }

    fn attempt(
        task: Task,
        taken: &[(usize, &Rule)],
        left: &[(usize, &Rule)],
        given: &[Given],
        hopes: Hopes,
    ) -> Result<Division, Fallback> {
        let heads = |rules: &[(usize, &Rule)]| {
            BTreeSet::from_iter(rules.iter().map(|(_, rule)| rule.head.predicate()))
        };
        let (derived, gone) = (heads(taken), heads(left));
        let mut patterns = task.wanted.patterns().to_vec();
        patterns.retain(|pattern| !gone.contains(&pattern.predicate()));
        // An explanation needs none of the rules that are left.
        let left = if task.settings.explains { &[] } else { left };
        let mut kept: BTreeSet<_> = left
            .iter()
            .flat_map(|(_, rule)| rule.reads())
            .map(Atom::predicate)
            .filter(|read| derived.contains(read))
            .collect();
        let fetched: Vec<_> = kept.iter().map(Predicate::pattern).collect();
        // A key is found from its item's firings, and may be the key of another item.
        let passed_on = Some(taken).filter(|_| task.settings.explains || !keyed(left).is_empty());
        let keyed = keyed(&[left, passed_on.unwrap_or_default()].concat());
        let rivals = taken.iter().filter(|(_, rule)| keyed.contains(&rule.head.predicate()));
        kept.extend(
            rivals
                .flat_map(|(_, rule)| rule.reads())
                .map(Atom::predicate)
                .chain(keyed.iter().cloned()),
        );

        let rules: Vec<_> = taken.iter().map(|(_, rule)| *rule).collect();
        let unbound = taken
            .iter()
            .find(|(_, rule)| !unbound_variables(rule).is_empty())
            .map(|(index, _)| *index);
        let evaluator = general_plans(task, &rules, [&patterns[..], &fetched].concat())
            .ok_or(Obstacle::Demand.at(unbound))?;
        let mut plans = Context {
            rules: &rules,
            graph: &PredicateGraph::of(rules.iter().copied()),
            outputs: task.wanted.patterns(),
        }
        .plans();
        plans.iter_mut().for_each(|found| found.rule = taken[found.rule].0);
        let is_speculative = unbound.is_some() || !evaluator.has_one_plan();
        let with = |patterns: Vec<Atom>, on_demand: Option<Vec<Predicate>>| {
            let is_open = |pattern: &&Atom| {
                !derived.contains(&pattern.predicate())
                    || pattern.args.iter().all(|arg| arg.as_var().is_some())
            };
            let kept: BTreeSet<_> = kept
                .iter()
                .cloned()
                .chain(patterns.iter().filter(is_open).map(Atom::predicate))
                .collect();
            let copies: Vec<_> = patterns
                .iter()
                .filter(|pattern| !kept.contains(&pattern.predicate()))
                .map(copy)
                .collect();
            let kept: Vec<_> =
                kept.into_iter().chain(copies.iter().map(|rule| rule.head.predicate())).collect();
            let rules: Vec<_> =
                taken.iter().copied().chain((task.program.rules.len()..).zip(&copies)).collect();
            let problem = Problem {
                rules: &rules,
                given,
                outputs: on_demand.as_ref().map(|_| &kept[..]),
                kept: if hopes.has_windows && !task.settings.gathers_statistics {
                    Some(&kept)
                } else {
                    None
                },
                is_log: false,
                alphabets: &[],
                representations: task.representations,
                plans: &plans,
            };
            let plan = Plan::new(problem)
                .map_err(|refusal| Cause::NoPlan(refusal.reason).at(Some(refusal.rule)))?;
            within_reach(&plan, task, hopes)?;
            let on_demand = on_demand.unwrap_or_default();
            Ok(Division {
                plan,
                taken: taken.iter().map(|(index, _)| *index).collect(),
                copies,
                left: None,
                patterns,
                on_demand,
                is_speculative,
            })
        };
        let forward = if unbound.is_none() {
            with(patterns.clone(), None)
        } else {
            Err(Obstacle::Demand.at(unbound))
        };
        let on_demand = evaluator.left_out_on_demand();
        if forward.is_ok()
            || !is_speculative
            || on_demand.iter().any(|predicate| kept.contains(predicate))
        {
            return forward;
        }
        patterns.retain(|pattern| !on_demand.contains(&pattern.predicate()));
        with(patterns, Some(on_demand))
    }
}

/// How the general engine would run the rules. `None` if it would refuse them, which it has to do in its own words.
fn general_plans(task: Task, rules: &[&Rule], patterns: Vec<Atom>) -> Option<Evaluator<Num>> {
    let given =
        plan::Given { tables: &[], aggregator: &|_| Aggregator::Only, is_solved: &|_| false };
    Evaluator::new(
        rules,
        &task.wanted.with(patterns),
        given,
        &Default::default(),
        Firings::Streamed,
        &mut Store::default(),
    )
    .ok()
}

fn copy(pattern: &Atom) -> Rule {
    let head = Atom { name: copy_of(&pattern.predicate()).name, args: pattern.args.clone() };
    let semiring = Semiring { aggregator: Some(Aggregator::Only), product: None };
    Rule::new(
        &head,
        &[Factor::Item(pattern.clone())],
        semiring,
        &vec![Symbol::new("_"); pattern.var_count()],
    )
}

fn within_reach(plan: &Plan, task: Task, hopes: Hopes) -> Result<(), Fallback> {
    for stage in &plan.stages {
        if let Some(nest) = stage.overflows.first() {
            return Err(Obstacle::OpenKeys.at(Some(nest.rule)));
        }
        let is_solved = |block: &&Block| matches!(block, Block::Cycle(cycle) if !task.settings.explains && is_linear(plan, cycle));
        let mut cycles =
            stage.blocks.iter().filter(|block| !is_solved(block)).flat_map(Block::cycles);
        if let Some(cycle) = cycles
            .find(|cycle| !(hopes.orders_cycles && may_be_ordered(plan, cycle, &has_a_lazy_plan)))
        {
            return Err(Obstacle::Cycle.at(Some(cycle.nests[0].rule)));
        }
    }
    let holds_integers = |(predicate, axis): &(_, usize)| {
        plan.ids.get(predicate).is_none_or(|&id| plan.tables[id].axes[*axis].sort == Sort::Number)
    };
    if task.program.integers.iter().all(holds_integers) {
        Ok(())
    } else {
        Err(Obstacle::Message.at(None))
    }
}
