//! An order for a recursion, in which every item is complete before it is read.
//!
//! Each table gets a *clock*, such as a key or the width between two, that never runs backwards from
//! an item that a clause reads to its head (Feautrier 1992). A [`Loop`] steps the clock. Within one
//! tick, the reads from earlier ticks are complete, and the search goes on with the rest:
//!
//! ```text
//! for I rising:
//!     d(I,J) min= d(I-1,J) + 1          reads only earlier rows, so any order of J will do
//!     for J rising:
//!         d(I,J) min= d(I,J-1) + 1
//! ```
//!
//! What no clock orders is a [`Cycle`], unless it is an item that adds a fraction of itself.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::clock::{self, Clock, Dependence};
use super::limit::Limit;
use super::polyhedron::{implies, irredundant, project};
use super::typing::Typing;
use super::window::Level;
use super::{
    Affine, Block, Clause, Cycle, Formula, Local, Loop, Nest, Plan, Range, Reason, Refusal, Reuse,
    Side, Slot, TableId,
};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::{Aggregator, Combiner, Operator, Symbol};

/// A clause within some sweeps, whose counters its constraints tie to its head.
struct Task {
    clause: Clause,
    /// The reads that may be of the current tick.
    pending: Vec<Dependence>,
}

/// The sweeps around a block.
#[derive(Clone, Default)]
struct Context {
    ranges: Vec<Affine>,
    clocks: Vec<Vec<Clock>>,
}

pub(super) fn blocks(plan: &mut Plan, clauses: &[Clause]) -> Result<Vec<Block>, Refusal> {
    for clause in clauses {
        let table = &plan.tables[clause.table];
        let is_overridden = clauses.iter().filter(|own| own.table == clause.table).count() > 1;
        if table.aggregator == Aggregator::Last
            && (is_overridden || table.given.is_some())
            && !fires_once_for_an_item(clause)
        {
            return Err(Reason::AmbiguousOverride.at(clause.rule));
        }
    }
    let blocks = order(plan, tasks(plan, clauses), &Context::default())?;
    // An inner sweep may have changed the layout by which an earlier nest had chosen its loops.
    let was_moved = |clause: &Clause| {
        plan.tables[clause.table].layout.get(1..).is_some_and(|rest| !rest.is_sorted())
    };
    if clauses.iter().any(was_moved) {
        return order(plan, tasks(plan, clauses), &Context::default());
    }
    Ok(blocks)
}

/// The blocks of a stage whose tables have windows, and its clauses as those loops have tied them.
pub(super) fn streamed(
    plan: &mut Plan,
    clauses: &[Clause],
    levels: &[Level],
) -> Result<(Vec<Block>, Vec<Clause>), Refusal> {
    let mut tasks = tasks(plan, clauses);
    let batches = levels.iter().filter(|level| level.is_batch).count();
    for Task { clause, .. } in &mut tasks {
        let tables = || {
            clause
                .reads
                .iter()
                .map(|read| &plan.tables[read.table])
                .filter(|table| table.stage == plan.tables[clause.table].stage)
        };
        clause.depth =
            if levels[0].has_clock(clause.table) || tables().any(|table| table.ring().is_some()) {
                levels.len()
            } else if tables().any(|table| table.window.is_some()) {
                batches
            } else {
                0
            };
    }
    let mut tied = Vec::new();
    let blocks = enter(plan, tasks, levels, &Context::default(), &mut tied)?;
    tied.sort_by_key(|clause| clause.rule);
    Ok((blocks, tied))
}

fn tasks(plan: &Plan, clauses: &[Clause]) -> Vec<Task> {
    let tables: Vec<_> = clauses.iter().map(|clause| clause.table).collect();
    let task = |clause: &Clause| Task {
        clause: clause.clone(),
        pending: Dependence::among(plan, clause, &tables),
    };
    clauses.iter().map(task).collect()
}

/// The next of the levels, with the tasks that go into it, and after it the readers that stay outside.
fn enter(
    plan: &mut Plan,
    tasks: Vec<Task>,
    levels: &[Level],
    context: &Context,
    tied: &mut Vec<Clause>,
) -> Result<Vec<Block>, Refusal> {
    let depth = context.clocks.len();
    let (mut inside, outside): (Vec<_>, Vec<_>) =
        tasks.into_iter().partition(|task| task.clause.depth > depth);
    tied.extend(outside.iter().map(|task| task.clause.clone()));
    let mut blocks = Vec::new();
    if let Some(level) = levels.get(depth) {
        let tables = level.clocks.iter().map(|clock| clock.table);
        let has_inner_batch = levels.get(depth + 1).is_some_and(|next| next.is_batch);
        let reuse = match level.is_batch {
            true => Reuse::Tables(
                tables.filter(|&id| plan.tables[id].window.is_some() && !has_inner_batch).collect(),
            ),
            false => Reuse::Rows(tables.filter(|&id| plan.tables[id].ring().is_some()).collect()),
        };
        let (sweep, context) = open(plan, &mut inside, level, context);
        for task in &mut inside {
            let is_windowed = |id: TableId| plan.tables[id].window.is_some();
            level.rewrite_keys(&mut task.clause, sweep.range.slot, &is_windowed);
            if let Some(alternative) = &mut task.clause.alternative {
                level.rewrite_keys(&mut alternative.clause, sweep.range.slot, &is_windowed);
            }
        }
        let body = enter(plan, inside, levels, &context, tied)?;
        blocks.push(Block::Loop(Loop { reuse, body, ..sweep }));
    }
    blocks.extend(order(plan, outside, context)?);
    Ok(blocks)
}

fn fires_once_for_an_item(clause: &Clause) -> bool {
    let mut pinned = clause.clone();
    for (depth, key) in clause.head.iter().enumerate() {
        pinned.constraints.extend((key.clone() - Slot::Counter(depth)).equal_to_zero());
    }
    pinned.solve_equations();
    !pinned.locals.iter().any(|local| matches!(local, Local::Variable(_)))
}

/// Takes the tables in the order of what is pending, and a recursion among them as one.
fn order(plan: &mut Plan, mut tasks: Vec<Task>, context: &Context) -> Result<Vec<Block>, Refusal> {
    let mut blocks = Vec::new();
    for tables in components(&tasks) {
        let mut recursive: Vec<Task> = Vec::new();
        for mut task in tasks.extract_if(.., |task| tables.contains(&task.clause.table)) {
            task.pending.retain(|own| tables.contains(&own.read.table));
            let table = task.clause.table;
            // Under `:=` a rule has to come after those that it overrides.
            let is_held_back = plan.tables[table].aggregator == Aggregator::Last
                && recursive.iter().any(|earlier| earlier.clause.table == table);
            if task.pending.is_empty() && !is_held_back {
                blocks.push(Block::Nest(Nest::new(plan, task.clause, &context.ranges)?));
            } else {
                recursive.push(task);
            }
        }
        if !recursive.is_empty() {
            let pending: Vec<_> = recursive.iter().flat_map(|task| &task.pending).collect();
            blocks.push(match clock::find(plan, &tables, &pending, &[]) {
                Some((clocks, is_falling)) => {
                    let mut level = Level { clocks, is_falling, is_batch: false };
                    level.drop_the_lead(&Vec::from_iter(recursive.iter().map(|task| &task.clause)));
                    let (sweep, context) = open(plan, &mut recursive, &level, context);
                    Block::Loop(Loop { body: order(plan, recursive, &context)?, ..sweep })
                }
                None if let Some(clause) = geometric_series(plan, &recursive) => {
                    Block::Nest(Nest::new(plan, clause, &context.ranges)?)
                }
                None => cycle(plan, recursive, &tables, context)?,
            });
        }
    }
    Ok(blocks)
}

/// The groups of tables that wait for each other, each after those that it waits for.
fn components(tasks: &[Task]) -> Vec<Vec<TableId>> {
    let mut graph = DiGraph::<TableId, ()>::new();
    let mut nodes = FxHashMap::default();
    for Task { clause, pending } in tasks {
        let mut node = |table| *nodes.entry(table).or_insert_with(|| graph.add_node(table));
        let (head, reads) = (node(clause.table), pending.iter().map(|own| node(own.read.table)));
        for read in reads.collect::<Vec<_>>() {
            graph.add_edge(head, read, ());
        }
    }
    let tables = |members: Vec<_>| {
        let mut tables: Vec<_> = members.into_iter().map(|member| graph[member]).collect();
        tables.sort_unstable();
        tables
    };
    kosaraju_scc(&graph).into_iter().map(tables).collect()
}

/// Ties the tasks to a new loop, and gives that loop without its body, and the context inside it.
fn open(plan: &mut Plan, tasks: &mut [Task], level: &Level, outer: &Context) -> (Loop, Context) {
    let (name, counter) = (name(plan, tasks, level), Slot::Counter(outer.clocks.len()));
    for task in tasks.iter_mut() {
        let time = level.time_of(&task.clause).expect("only a clause with a time enters the loop");
        task.clause.constraints.extend((time - counter).equal_to_zero());
        task.clause.alternative = task.clause.alternative.take().and_then(|mut own| {
            own.clause.constraints.extend((level.time_of(&own.clause)? - counter).equal_to_zero());
            Some(own)
        });
        if level.has_clock(task.clause.table) {
            task.pending.retain_mut(|dependence| dependence.confine_to_one_tick(&level.clocks));
        }
    }
    let range = range(plan, tasks, &name, counter, outer);
    let mut context = outer.clone();
    context.ranges.extend(range.constraints.iter().cloned());
    context.clocks.push(level.clocks.clone());
    // Before the nests, which choose their innermost loops by the layout.
    for table in tasks.iter().map(|task| task.clause.table) {
        put_first(&mut plan.tables[table].layout, table, &context.clocks);
    }
    (
        Loop { name, range, is_falling: level.is_falling, reuse: Reuse::Nothing, body: Vec::new() },
        context,
    )
}

/// A name for the loop's counter, from a head that has the counter as its key.
fn name(plan: &Plan, tasks: &[Task], level: &Level) -> Symbol {
    let clauses =
        tasks.iter().map(|task| &task.clause).filter(|clause| level.has_clock(clause.table));
    let is_no_variable = |clause: &&Clause| {
        clock::time(&level.clocks, clause.table, &clause.head).as_shifted_slot().is_none()
    };
    let has_lead =
        |clause: &&Clause| clock::time(&level.clocks, clause.table, &clause.head).constant != 0;
    let model = clauses
        .min_by_key(|clause| (has_lead(clause), is_no_variable(clause)))
        .expect("a loop has a task");
    match *level.clock(model.table) {
        Clock { axis, other: None, .. } => plan.key_name(model, axis),
        Clock { other: Some((_, -1)), .. } => Symbol::new("width"),
        _ => Symbol::new("diagonal"),
    }
}

/// Moves the axes that the sweeps run over to the front, so that a tick's items lie together.
fn put_first(layout: &mut [usize], table: TableId, sweeps: &[Vec<Clock>]) {
    let depth = |axis: usize| {
        let runs_over = |own: &Clock| own.table == table && own.axis == axis && own.other.is_none();
        sweeps.iter().position(|clocks| clocks.iter().any(runs_over))
    };
    layout.sort_by_key(|&axis| depth(axis).unwrap_or(usize::MAX));
}

/// The ticks at which any of the tasks can fire.
fn range(plan: &mut Plan, tasks: &[Task], name: &Symbol, counter: Slot, outer: &Context) -> Range {
    let domain = |Task { clause, .. }: &Task| {
        let head = plan.tables[clause.table].edges_on(&clause.head, &|_| true);
        [plan.domain(clause), head].concat()
    };
    let domains: Vec<_> = tasks.iter().map(domain).collect();
    let known: Vec<_> =
        domains.iter().map(|own| plan.with_context(&[own, &outer.ranges[..]].concat())).collect();
    let mut common = Vec::new();
    for domain in &domains {
        for candidate in project(domain, &|slot| !matches!(slot, Slot::Local(_))) {
            if candidate.mentions(counter)
                && !common.contains(&candidate)
                && known.iter().all(|own| implies(own, &candidate))
            {
                common.push(candidate);
            }
        }
    }
    for side in Side::BOTH {
        if !common.iter().any(|own| own.coefficient(counter) * side.sign() < 0) {
            let outward = Affine::from(counter) * side.sign();
            let limit =
                |domain: &Vec<Affine>| Limit::of(&outward, domain, &Slot::is_parameter, plan);
            let limits = domains.iter().map(|own| limit(own).expect("the head's table is bounded"));
            let formula = Limit::outermost(limits.collect(), side, plan);
            let key = plan.edge_key(name.as_str(), formula, side);
            common.push((key - counter) * side.sign());
        }
    }
    let known = plan.with_context(&common).split_off(common.len());
    let constraints = irredundant(common.clone(), &[&known[..], &outer.ranges].concat());
    Range::new(counter, constraints).or(Range::new(counter, common)).expect("it has both sides")
}

/// The closed form, if all that is left is one rule by which an item adds a fraction of itself.
fn geometric_series(plan: &Plan, tasks: &[Task]) -> Option<Clause> {
    let [Task { clause, pending }] = tasks else { return None };
    let table = &plan.tables[clause.table];
    let read = clause
        .reads
        .iter()
        .position(|read| read.table == clause.table && read.keys == clause.head)?;
    let is_of_floats = Typing { plan, clause: Some(clause) }.value().ty.kind() == NumberKind::Float;
    let is_alone = pending.len() == 1 && clause.guard.is_none() && fires_once_for_an_item(clause);
    if table.combiner == Combiner::Apply(Operator::Add) && !table.is_log && is_of_floats && is_alone
    {
        clause.summed_over_its_cycle(read)
    } else {
        None
    }
}

fn cycle(
    plan: &Plan,
    tasks: Vec<Task>,
    tables: &[TableId],
    context: &Context,
) -> Result<Block, Refusal> {
    let fixed_keys = |&table: &TableId| {
        let mut keys = vec![None; plan.tables[table].axes.len()];
        for (depth, clocks) in context.clocks.iter().enumerate() {
            for clock in clocks.iter().filter(|own| own.table == table && own.other.is_none()) {
                let key = (Affine::from(Slot::Counter(depth)) - clock.shift) * clock.sign;
                keys[clock.axis] = Some(key);
            }
        }
        (table, keys)
    };
    if let Some((rule, table)) =
        tasks.iter().find_map(|task| Some((task.clause.rule, task.clause.guard?)))
    {
        return Err(Reason::CircularCondition(plan.tables[table].predicate.clone()).at(rule));
    }
    let first = plan.tables[tables[0]].aggregator;
    let only_improves = plan.is_eager(tables[0])
        || (first.is_semiring()
            && first.is_idempotent()
            && tables.iter().all(|&id| plan.tables[id].aggregator == first)
            && tasks.iter().all(|task| only_adds(&task.clause.value, &task.clause, tables)));
    let nests = tasks.into_iter().map(|task| Nest::new(plan, task.clause, &context.ranges));
    let nests = nests.collect::<Result<_, _>>()?;
    Ok(Block::Cycle(Cycle {
        tables: tables.iter().map(fixed_keys).collect(),
        nests,
        only_improves,
    }))
}

/// Whether the items of the cycle are only summands of the formula.
fn only_adds(formula: &Formula, clause: &Clause, cycle: &[TableId]) -> bool {
    let is_in_cycle = |part: &Formula| match part {
        Formula::Read(read) => cycle.contains(&clause.reads[*read].table),
        _ => false,
    };
    match formula {
        Formula::Read(_) => true,
        Formula::Apply(Operator::Add | Operator::ToFloat, both) => {
            both.iter().all(|own| only_adds(own, clause, cycle))
        }
        Formula::Apply(Operator::Subtract, both) => {
            only_adds(&both[0], clause, cycle) && !both[1].any(&is_in_cycle)
        }
        _ => !formula.any(&is_in_cycle),
    }
}
