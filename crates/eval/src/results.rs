//! A run on the general engine, from the program and its tables to the items that are wanted.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::chart::{Chart, Firings, ItemId, RESULT_SIZE, datum, too_long};
use super::datum::DEEPEST;
use super::derivations::list;
use super::evaluator::Evaluator;
use super::explain::{Explainer, Explanation, explain};
use super::facts::Facts;
use super::fault::Problem;
use super::limits::{Allowance, Limit, Limits};
use super::plan::Given;
use super::solved::Solved;
use super::statistics::Statistics;
use super::store::{Store, TermId};
use super::task::Task;
use super::value::Numeric;
use super::{Caution, Datum, Engine, Failure, Settings};
use dyna_core::arithmetic::{Num, Undefined};
use dyna_core::program::{Aggregator, Array, Predicate, Program, Rows, Rule};
use dyna_plans::Decline;

pub struct Run {
    /// The wanted items that have a value, in order. None is empty.
    pub outputs: Vec<Output>,
    /// The wanted predicates that [come as arrays](crate::Arrays), and so are not among the outputs.
    pub arrays: Vec<Array>,
    /// For each rule, the number of ways in which it fired.
    pub firings: Vec<u64>,
    /// The firings of all but the plain facts, and the join steps that led to none.
    pub work: u64,
    /// The predicates that were left out, since they are computed only on demand.
    pub on_demand: Vec<Predicate>,
    /// The first error among the items that nothing wanted depends on.
    pub idle_fault: Option<Failure>,
    /// Each rule with `max=` or `min=` over `*` that had a negative factor, and an item for which.
    pub negatives: Vec<(usize, String)>,
    /// Each caution, with the first rule that called for it.
    pub cautions: Vec<(Caution, usize)>,
    /// The limit that exact integers would have passed, if floats were used for that reason.
    pub rounded_at: Option<Limit>,
    /// Empty unless it was asked for.
    pub explanation: Explanation,
    /// Empty unless they were asked for, and just one item is wanted.
    pub derivations: Vec<Explanation>,
    pub statistics: Option<Statistics>,
    pub engine: Engine,
    /// One for each rule that has a plan, in the order of the rules.
    pub plans: Vec<PlanUse>,
}

/// What has become of a plan.
#[derive(Clone, Debug, PartialEq)]
pub struct PlanUse {
    pub technique: &'static str,
    /// The index of its rule in the program.
    pub rule: usize,
    /// Absent if it was taken.
    pub declined: Option<Decline>,
}

/// The wanted items of one predicate.
pub struct Output {
    pub rows: Rows,
    pub aggregator: Aggregator,
    pub values: Vec<Datum>,
}

/// Hours of work. It is there so that a range such as `0 <= I < 1e15` is refused at once.
pub const MOST_STEPS: u64 = 100_000_000_000;
/// What a recursion that may never end gets, unless the user has given a limit: some seconds' worth.
const UNPROVEN: Allowance = Allowance { memory: 512 << 20, steps: 2_000_000_000 };
const MOST_ROUNDS: usize = 2_000_000;

pub(super) fn by_joins(task: Task) -> Result<Run, Failure> {
    by_joins_beside(task, None)
}

/// Leaves out the rules of the predicates that are `solved`.
pub(super) fn by_joins_beside(task: Task, solved: Option<&dyn Solved>) -> Result<Run, Failure> {
    let Task { program, tables, arrays, wanted, ref settings, representations, big_integers } =
        task;
    let tables = Vec::from_iter(tables.iter().copied().chain(arrays.iter().map(|own| own.table())));
    let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
    let aggregator = |predicate: &Predicate| {
        let mut own = tables.iter().filter(|table| table.rows.predicate == *predicate);
        if own.any(|table| table.values.is_some()) { Aggregator::Only } else { Aggregator::Or }
    };
    let mut store = Store::default();
    let inputs: Vec<_> = tables
        .iter()
        .map(|table| (table.rows.predicate.clone(), Facts::of_table(table, &mut store)))
        .collect();
    let arguments: Vec<_> =
        inputs.iter().map(|(predicate, facts)| (predicate, &facts.args[..])).collect();
    let is_solved = |predicate: &Predicate| solved.is_some_and(|solved| solved.has(predicate));
    let given = Given { tables: &arguments, aggregator: &aggregator, is_solved: &is_solved };
    let firings = if settings.explains { Firings::Explained } else { Firings::Streamed };
    let evaluator =
        Evaluator::<Num>::new(&rules, wanted, given, representations, firings, &mut store)?;
    let whole = Allowance { memory: settings.memory(), steps: MOST_STEPS };
    let unproven = match settings.max_memory {
        Some(memory) => {
            let steps = UNPROVEN.steps.saturating_mul(memory.div_ceil(UNPROVEN.memory));
            Allowance { memory, steps }
        }
        None => Allowance { memory: UNPROVEN.memory.min(whole.memory), ..UNPROVEN },
    };
    let limits =
        Limits { whole, unproven, big_integers, rounds: MOST_ROUNDS, watch: settings.watch };
    evaluator.evaluate(&inputs, solved, limits, &mut store, &mut 0, |chart| {
        results(chart, program, settings)
    })?
}

fn results<N: Numeric>(
    chart: &mut Chart<N>,
    program: &Program,
    settings: &Settings,
) -> Result<Run, Failure> {
    if chart
        .faults()
        .any(|fault| matches!(fault.problem, Problem::Undefined(_, Undefined::NoResidue)))
    {
        return Err(Failure::NoResidues);
    }
    require_integers(chart, program)?;
    let mut answers = chart.answers();
    answers.sort_by_key(|(relation, _)| &chart.plan.relations[*relation].predicate);
    if let Some(fault) = chart.contradiction() {
        return Err(chart.explain(fault));
    }
    let (mut outputs, mut room) = (Vec::new(), RESULT_SIZE);
    for (relation, items) in &mut answers {
        outputs.push(output(chart, *relation, items, settings.is_log, &mut room)?);
    }
    let (mut explanation, mut derivations) = Default::default();
    if settings.explains {
        let roots: Vec<_> = answers.into_iter().flat_map(|(_, items)| items).collect();
        match (settings.lists, &roots[..]) {
            (None, _) => explanation = explain(chart, &roots, settings.is_log)?,
            (Some(request), [root]) => {
                derivations = list(&mut Explainer::new(chart), root, request, settings)?
            }
            (Some(_), _) => {}
        }
    }
    let shown = |(&rule, &item)| (rule, chart.store().shown(item));
    let mut negatives: Vec<_> = chart.negatives.iter().map(shown).collect();
    negatives.sort();
    let partial = chart.plan.answers.partial.iter();
    Ok(Run {
        outputs,
        arrays: Vec::new(),
        derivations,
        firings: chart.firings[..program.rules.len()].to_vec(),
        work: chart.work,
        on_demand: partial.map(|(predicate, _)| predicate.clone()).collect(),
        idle_fault: chart.faults().next().map(|fault| chart.explain(fault)),
        negatives,
        cautions: chart.cautions.clone().into_iter().collect(),
        rounded_at: None,
        explanation,
        engine: Engine::Short,
        plans: Vec::new(),
        statistics: if settings.gathers_statistics { Some(Statistics::of(chart)) } else { None },
    })
}

/// The output for these items. This also puts the items in order.
fn output<N: Numeric>(
    chart: &mut Chart<N>,
    relation: usize,
    items: &mut Vec<ItemId>,
    is_log: bool,
    room: &mut usize,
) -> Result<Output, Failure> {
    let table = &chart.plan.relations[relation];
    let (arity, store) = (table.predicate.arity, chart.store());
    // Each argument gives way to its rank, so that sorting compares no terms.
    let mut ranks: FxHashMap<TermId, u32> = FxHashMap::default();
    ranks.extend(items.iter().flat_map(|&item| chart.items.args(item)).map(|&arg| (arg, 0)));
    let mut distinct: Vec<_> = ranks.keys().copied().collect();
    distinct.sort_unstable_by(|&left, &right| store.order(left, right).then(left.cmp(&right)));
    ranks.extend(distinct.iter().copied().zip(0..));
    let unsorted: Vec<_> =
        items.iter().flat_map(|&item| chart.items.args(item)).map(|arg| ranks[arg]).collect();
    let row = |at: u32| &unsorted[at as usize * arity..][..arity];
    let order = sorted_rows(items.len(), arity, distinct.len(), &unsorted);

    let mut values = Vec::with_capacity(items.len());
    *items = order.iter().map(|&at| items[at as usize]).collect();
    for &item in items.iter() {
        let total = chart.items[item].total.clone().expect("an answer has a value");
        if let Some(fault) = total.value.fault().and_then(|fault| chart.store().fault(fault)) {
            return Err(chart.explain(fault));
        }
        values.push(datum(chart, item, total.value, is_log, room)?);
    }
    let mut terms = Vec::with_capacity(distinct.len());
    for id in distinct {
        *room += 1;
        let term =
            if chart.store().depth(id) < DEEPEST { chart.store().term(id, room) } else { None };
        terms.push(term.ok_or_else(|| too_long(&table.predicate))?);
    }
    let cells = order.iter().flat_map(|&at| row(at)).copied().collect();
    let rows = Rows { predicate: table.predicate.clone(), terms, cells, count: items.len() };
    Ok(Output { rows, aggregator: table.aggregator, values })
}

/// The rows' indices in order, by a counting sort on each column from the last.
fn sorted_rows(count: usize, arity: usize, ranks: usize, cells: &[u32]) -> Vec<u32> {
    let (mut order, mut next) = (Vec::from_iter(0..count as u32), vec![0; count]);
    for column in (0..arity).rev() {
        let rank = |row: u32| cells[row as usize * arity + column] as usize;
        let mut starts = vec![0; ranks + 1];
        (0..count as u32).for_each(|row| starts[rank(row) + 1] += 1);
        (0..ranks).for_each(|rank| starts[rank + 1] += starts[rank]);
        for &row in &order {
            next[starts[rank(row)]] = row;
            starts[rank(row)] += 1;
        }
        std::mem::swap(&mut order, &mut next);
    }
    order
}

fn require_integers<N: Numeric>(chart: &mut Chart<N>, program: &Program) -> Result<(), Failure> {
    for (predicate, index) in &program.integers {
        let Some(&relation) = chart.plan.relation_ids.get(predicate) else { continue };
        let offender = chart.items.of(relation).iter().find_map(|&item| {
            let number = chart.store().number(chart.items.args(item)[*index]);
            let is_integer = number.is_some_and(|number| number.is_whole());
            if is_integer {
                None
            } else {
                Some((item, chart.items[item].total.as_ref()?.rule as usize))
            }
        });
        if let Some((item, rule)) = offender {
            let item = chart.term(item);
            let (item, argument) = (chart.store().shown(item), index + 1);
            return Err(Failure::NotAnInteger { rule, item, argument });
        }
    }
    Ok(())
}
