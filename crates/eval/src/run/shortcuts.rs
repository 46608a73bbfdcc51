//! Serves the plans that [work before the run](dyna_plans::shortcut), and reports on every plan.

use std::cell::Cell;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::dense::Tuning;
use super::flags::stand_in;
use super::numbers::needed_by;
use super::{on_either_engine, read_by};
use crate::task::Task;
use crate::termination::MOST_RULES_TO_PLAN;
use crate::{
    Arrays, Datum, Engine, Explanation, Failure, PlanUse, Progress, Run, Settings, Wanted,
};
use dyna_core::analysis::{PredicateGraph, Representation};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Predicate, Rows, Rule};
use dyna_plans::shortcut::{self, Items, Replacement};
use dyna_plans::{Context, Decline, Found, Method, Stop, may_have_a_plan};

/// A plan's own steps from one look at the watcher to the next.
const INTERVAL: u64 = 1 << 16;

pub struct Plans<'a> {
    task: Task<'a>,
    tuning: Tuning,
    /// For each rule that the plans know, its index in the program.
    indices: Vec<usize>,
    found: Vec<Found>,
    declined: Vec<PlanUse>,
}

impl<'a> Plans<'a> {
    /// The rules from the index `settled` on are those of plans that have been taken.
    pub fn of(task: Task<'a>, tuning: Tuning, settled: usize) -> Plans<'a> {
        let (rules, mut plans) = (
            &task.program.rules,
            Plans { task, tuning, indices: Vec::new(), found: Vec::new(), declined: Vec::new() },
        );
        if !rules.iter().any(|rule| may_have_a_plan(rule)) {
            return plans;
        }
        let derived: FxHashSet<_> = rules
            .iter()
            .filter(|rule| !rule.is_ground_fact())
            .map(|rule| &rule.head.name)
            .collect();
        plans.indices =
            (0..rules.len()).filter(|&index| derived.contains(&rules[index].head.name)).collect();
        if plans.indices.iter().filter(|&&index| !rules[index].is_ground_fact()).count()
            <= MOST_RULES_TO_PLAN
        {
            let rules: Vec<_> = plans.indices.iter().map(|&index| &*rules[index]).collect();
            plans.found = Context {
                rules: &rules,
                graph: &PredicateGraph::of(rules.iter().copied()),
                outputs: task.wanted.patterns(),
            }
            .plans();
            plans.found.retain(|found| plans.indices[found.rule] < settled);
        }
        plans
    }

    /// The outcome under the first shortcut that does not decline. Some are only `for_sparse_data`.
    pub fn take_a_shortcut(
        &mut self,
        for_sparse_data: bool,
        settled: usize,
    ) -> Option<Result<Run, Failure>> {
        for found in &self.found {
            let Method::Shortcut(shortcut) = found.plan.method() else { continue };
            if shortcut.is_for_sparse_data() != for_sparse_data
                || self.task.settings.gathers_statistics
            {
                continue;
            }
            let mut server = Server {
                task: self.task,
                tuning: self.tuning,
                work: 0,
                next_look: 0,
                failure: None,
            };
            let replacement = match self.task.settings {
                Settings { explains: true, is_brief: false, .. } => {
                    Err(Decline::Explanation.into())
                }
                _ => shortcut.take(&mut server),
            };
            let mut report = PlanUse {
                technique: found.technique.name,
                rule: self.indices[found.rule],
                declined: None,
            };
            report.declined = Some(
                match replacement.map(|replacement| self.run_with(found, replacement, settled)) {
                    Ok(Some(Ok(mut run))) => {
                        run.work += server.work;
                        run.plans.push(report);
                        return Some(Ok(self.reported(run)));
                    }
                    Ok(Some(failed)) => return Some(failed),
                    Ok(None) => Decline::Message,
                    Err(Stop::Declined(reason)) => reason,
                    Err(Stop::Interrupted) => return server.failure.map(Err),
                },
            );
            self.declined.push(report);
        }
        None
    }

    /// `None` if the new rules have something to say, which only the old ones can say in the user's terms.
    fn run_with(
        &self,
        found: &Found,
        Replacement { rules, tables, alike }: Replacement,
        settled: usize,
    ) -> Option<Result<Run, Failure>> {
        let (task, count) = (self.task, self.task.program.rules.len());
        let mut program = task.program.clone();
        found.rules().for_each(|rule| program.rules[self.indices[rule]] = stand_in());
        let origins: Vec<_> = rules.iter().map(|(origin, _)| self.indices[*origin]).collect();
        program.rules.extend(rules.into_iter().map(|(_, rule)| Arc::new(rule)));
        let mut representations = task.representations.clone();
        representations.chosen.extend(
            alike.into_iter().map(|(new, old)| (new, task.representations.get(&old).clone())),
        );
        let tables: Vec<_> = task.tables.iter().copied().chain(&tables).collect();
        let is_ours = |failure: &Failure| match failure {
            Failure::TooLarge { predicate, .. }
            | Failure::Grows { predicate, .. }
            | Failure::Diverges { predicate, .. } => predicate.name.is_private(),
            _ => failure.rule().is_some_and(|rule| rule >= count),
        };
        let mut run = match on_either_engine(
            Task { program: &program, tables: &tables, representations: &representations, ..task },
            self.tuning,
            settled.min(count),
        ) {
            Ok(run)
                if run.idle_fault.as_ref().is_some_and(is_ours)
                    || run.negatives.iter().any(|(rule, _)| *rule >= count) =>
            {
                return None;
            }
            Ok(run) => run,
            Err(failure) => return Some(failure).filter(|failure| !is_ours(failure)).map(Err),
        };
        let origin =
            |rule: &mut usize| *rule = rule.checked_sub(count).map_or(*rule, |new| origins[new]);
        found.rules().for_each(|rule| run.firings[self.indices[rule]] = 0);
        run.firings
            .split_off(count)
            .into_iter()
            .zip(&origins)
            .for_each(|(firings, &old)| run.firings[old] += firings);
        run.cautions.iter_mut().for_each(|(_, rule)| origin(rule));
        run.plans.retain(|report| report.rule < count);
        if let Engine::General(fallback) | Engine::Both(fallback) = &mut run.engine {
            fallback.rule.iter_mut().for_each(origin);
        }
        run.explanation
            .nodes
            .iter_mut()
            .flat_map(|node| &mut node.ways)
            .flat_map(|way| &mut way.rule)
            .for_each(origin);
        skip_private_items(&mut run.explanation);
        Some(Ok(run))
    }

    /// The run, with a report for each rule that has a plan.
    pub fn reported(&self, mut run: Run) -> Run {
        let unreached = self.found.iter().map(|found| {
            let reason = match (&run.engine, found.plan.method()) {
                (Engine::Short, _) | (_, Method::Shortcut(_)) => Decline::DoesNotPay,
                (Engine::Arrays, _) => Decline::Order,
                _ => Decline::OffTheArrays,
            };
            PlanUse {
                technique: found.technique.name,
                rule: self.indices[found.rule],
                declined: Some(reason),
            }
        });
        let unreached = Vec::from_iter(unreached);
        run.plans.splice(0..0, self.declined.iter().cloned());
        for report in unreached {
            if run.plans.iter().all(|known| known.rule != report.rule) {
                run.plans.push(report);
            }
        }
        run.plans.sort_by_key(|report| report.rule);
        run
    }
}

/// Lets each of the user's items read what a plan's own items have read for it.
fn skip_private_items(explanation: &mut Explanation) {
    for at in 0..explanation.nodes.len() {
        let Some(way) = explanation.nodes[at]
            .ways
            .first()
            .filter(|_| !explanation.nodes[at].item.name.is_private())
        else {
            continue;
        };
        let (mut pending, mut reads) = (way.reads.clone(), Vec::new());
        while let Some(read) = pending.pop() {
            match &explanation.nodes[read] {
                node if node.item.name.is_private() => {
                    pending.extend(node.ways.iter().take(1).flat_map(|way| &way.reads))
                }
                _ => reads.push(read),
            }
        }
        reads.reverse();
        explanation.nodes[at].ways[0].reads = reads;
    }
}

struct Server<'a> {
    task: Task<'a>,
    tuning: Tuning,
    work: u64,
    next_look: u64,
    /// Why the plan was interrupted.
    failure: Option<Failure>,
}

impl Server<'_> {
    fn interrupt(&mut self, failure: Failure) -> Stop {
        self.failure = Some(failure);
        Stop::Interrupted
    }
}

impl shortcut::Engine for Server<'_> {
    fn items(
        &mut self,
        rules: &[Rule],
        wanted: &[Predicate],
        most_steps: u64,
    ) -> Result<Vec<Items>, Stop> {
        let (task, is_long, before) = (self.task, Cell::new(false), self.work);
        let (program, tables) = needed_by(rules, task.program, task.tables);
        let watch = |progress: Progress| {
            is_long.set(progress.work > most_steps);
            !is_long.get()
                && (task.settings.watch)(Progress { work: before + progress.work, ..progress })
        };
        let matching = &Wanted::Matching(wanted.iter().map(Predicate::pattern).collect());
        let own = Task {
            program: &program,
            tables: &tables,
            arrays: &read_by(&program, task.arrays, matching.patterns()),
            wanted: matching,
            settings: Settings {
                is_log: false,
                explains: false,
                arrays: Arrays::Never,
                watch: &watch,
                ..task.settings
            },
            ..task
        };
        let mut run = match on_either_engine(own, self.tuning, usize::MAX) {
            Ok(run)
                if run.cautions.is_empty()
                    && run.negatives.is_empty()
                    && run.idle_fault.is_none() =>
            {
                run
            }
            Err(Failure::Stopped) if is_long.get() => return Err(Decline::ManyStates.into()),
            Err(failure @ (Failure::Stopped | Failure::NoResidues)) => {
                return Err(self.interrupt(failure));
            }
            Err(Failure::TooLarge { .. } | Failure::Grows { .. }) => {
                return Err(Decline::ManyStates.into());
            }
            _ => return Err(Decline::Message.into()),
        };
        self.work += run.work;
        let number = |value: Datum| match value {
            Datum::Number(number) => Ok(number),
            Datum::Truth(true) => Ok(Num::Small(1)),
            other => Err(Decline::NotAnInteger(other.to_string())),
        };
        let mut items = |predicate: &Predicate| match run
            .outputs
            .iter()
            .position(|output| output.rows.predicate == *predicate)
        {
            Some(at) => {
                let output = run.outputs.swap_remove(at);
                Ok(Items {
                    rows: output.rows,
                    values: output.values.into_iter().map(number).collect::<Result<_, _>>()?,
                })
            }
            None => Ok(Items {
                rows: Rows {
                    predicate: predicate.clone(),
                    terms: Vec::new(),
                    cells: Vec::new(),
                    count: 0,
                },
                values: Vec::new(),
            }),
        };
        wanted.iter().map(&mut items).collect()
    }

    fn representation(&self, predicate: &Predicate) -> Representation {
        self.task.representations.get(predicate).clone()
    }

    fn has_facts(&self, predicate: &Predicate) -> bool {
        self.task.tables.iter().any(|table| table.rows.predicate == *predicate)
    }

    fn spend(&mut self, steps: u64) -> Result<(), Stop> {
        self.work += steps;
        if self.work < self.next_look {
            return Ok(());
        }
        self.next_look = self.work + INTERVAL;
        if (self.task.settings.watch)(Progress { work: self.work, memory: 0 }) {
            Ok(())
        } else {
            Err(self.interrupt(Failure::Stopped))
        }
    }

    fn explains(&self) -> bool {
        self.task.settings.explains
    }

    fn is_eager(&self) -> bool {
        self.tuning == Tuning::Eager
    }
}
