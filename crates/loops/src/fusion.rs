//! Merges a recursion with the stages around it, so that its tables can be stored in [windows](super::window).
//!
//! ```text
//! cost(I,J) = (x(I) - y(J)) ** 2.          a producer: only the recursion needs it, so it joins the group
//! d(I,J) min= d(I-1,J) + cost(I,J).        the recursion
//! best min= d(n,J).                        a reader: it takes each row as that is finished
//! ```
//!
//! The three stages become one, with a loop over `I` around them all. Where that fails, the stages stay as they are.

use std::collections::BTreeSet;

use super::window::{self, Group, Streaming};
use super::{Affine, Block, Clause, Plan, Read, Side, Slot, Stage, TableId, schedule};
use dyna_core::program::{Aggregator, Predicate};

/// Indices of stages.
type Stages = BTreeSet<usize>;

/// Gives a window to each table that can have one, apart from those that are `kept`.
pub(super) fn narrow(plan: &mut Plan, kept: &[Predicate]) {
    let mut tried = BTreeSet::new();
    while let Some(seed) = plan.stages.iter().position(|stage| {
        is_plain(plan, stage)
            && is_recursive(stage)
            && arity(plan, stage) > 1
            && !tried.contains(&stage.tables[0])
    }) {
        tried.insert(plan.stages[seed].tables[0]);
        let wide = with_neighbours(plan, seed, kept);
        if !fuse(plan, &wide, seed, kept) && wide.len() > 1 {
            fuse(plan, &Stages::from([seed]), seed, kept);
        }
    }
}

fn is_recursive(stage: &Stage) -> bool {
    stage.blocks.iter().any(|block| !matches!(block, Block::Nest(_)))
}

/// Whether the stage has only sweeps, and has not been merged yet.
fn is_plain(plan: &Plan, stage: &Stage) -> bool {
    stage.overflows.is_empty()
        && stage.blocks.iter().all(|block| block.cycles().is_empty())
        && stage.tables.iter().all(|&id| plan.tables[id].window.is_none())
}

fn arity(plan: &Plan, stage: &Stage) -> usize {
    stage.tables.iter().map(|&id| plan.tables[id].axes.len()).max().unwrap_or(0)
}

/// Facts are loaded before the loops start, so their table needs all its cells.
fn must_be_whole(plan: &Plan, id: TableId, kept: &[Predicate]) -> bool {
    let table = &plan.tables[id];
    kept.contains(&table.predicate) || table.given.is_some()
}

/// The stages whose values the stage reads, or whose values give the sizes of its tables.
fn needs(plan: &Plan, stage: usize) -> Stages {
    let Stage { tables, clauses, .. } = &plan.stages[stage];
    let mut needed: Vec<_> =
        clauses.iter().flat_map(|clause| &clause.reads).map(|read| read.table).collect();
    let axes = tables.iter().flat_map(|&id| &plan.tables[id].axes);
    let edges = axes.flat_map(|axis| Side::BOTH.map(|side| axis.edge(side))).flatten();
    let mut slots: Vec<_> = edges.flat_map(|edge| edge.key.slots()).collect();
    while let Some(slot) = slots.pop() {
        match slot {
            Slot::Scalar(id) | Slot::Least(id) | Slot::Greatest(id) => needed.push(id),
            Slot::Quantity(index) => slots.extend(plan.quantity_parts(index)),
            _ => {}
        }
    }
    needed
        .into_iter()
        .filter_map(|id| plan.tables[id].stage)
        .filter(|&other| other != stage)
        .collect()
}

/// The seed, and each stage next to it whose tables are as large and need not be kept either.
fn with_neighbours(plan: &Plan, seed: usize, kept: &[Predicate]) -> Stages {
    let can_join = |stage: &Stage| {
        is_plain(plan, stage)
            && arity(plan, stage) >= arity(plan, &plan.stages[seed])
            && stage
                .tables
                .iter()
                .all(|&id| !must_be_whole(plan, id, kept) && !plan.tables[id].is_whole)
    };
    let mut members = Stages::from([seed]);
    while let Some(next) = (0..plan.stages.len()).find(|&other| {
        !members.contains(&other)
            && can_join(&plan.stages[other])
            && (!needs(plan, other).is_disjoint(&members)
                || members.iter().any(|&member| needs(plan, member).contains(&other)))
    }) {
        members.insert(next);
    }
    members
}

/// Says whether the members have become one stage, in which a table of the seed has a window.
fn fuse(plan: &mut Plan, members: &Stages, seed: usize, kept: &[Predicate]) -> bool {
    let mut later = Stages::new();
    for stage in (0..plan.stages.len()).filter(|stage| !members.contains(stage)) {
        if needs(plan, stage).iter().any(|need| members.contains(need) || later.contains(need)) {
            later.insert(stage);
        }
    }
    let tables: Vec<_> =
        members.iter().flat_map(|&stage| &plan.stages[stage].tables).copied().collect();
    let is_ready = |stage: usize| needs(plan, stage).is_disjoint(&later);
    if !members.iter().all(|&member| is_ready(member))
        || tables.iter().any(|&id| plan.tables[id].is_whole)
    {
        return false;
    }
    let mut whole: Vec<_> =
        tables.iter().copied().filter(|&id| must_be_whole(plan, id, kept)).collect();
    let mut readers = Vec::new();
    for &index in &later {
        let stage = &plan.stages[index];
        let is_ordered =
            stage.tables.iter().any(|&id| plan.tables[id].aggregator == Aggregator::Last);
        for clause in stage.clauses.iter().filter(|clause| reads_any(clause, &tables)) {
            // A plan needs all its sources at once.
            let may_stream = !is_ordered
                && clause.alternative.is_none()
                && !multiplies_matrices(plan, clause, &tables);
            if is_plain(plan, stage) && !is_recursive(stage) && may_stream && is_ready(index) {
                readers.push(clause);
            } else {
                whole.extend(clause.reads.iter().map(|read| read.table));
            }
        }
    }
    let clauses: Vec<_> = members.iter().flat_map(|&stage| &plan.stages[stage].clauses).collect();
    let group = Group { tables: &tables, clauses: &clauses, readers: &readers, kept: &whole };
    let Some(streaming) = window::find(plan, &group) else { return false };
    let windowed: Vec<_> = streaming.windows.iter().map(|(id, _)| *id).collect();
    if !plan.stages[seed].tables.iter().any(|id| windowed.contains(id)) {
        return false;
    }
    let readers = readers.iter().filter(|reader| reads_any(reader, &windowed));
    let merged = members
        .iter()
        .copied()
        .chain(readers.filter_map(|reader| plan.tables[reader.table].stage))
        .collect();
    replace(plan, &merged, &later, streaming)
}

/// Whether the reader is like `g(X,Y) += outside(T,Y) * inside(T,X)`, where `inside` is whole anyway. As a product of two
/// matrices that takes a tenth of the time that it takes row by row, for about twice the memory.
fn multiplies_matrices(plan: &Plan, reader: &Clause, group: &[TableId]) -> bool {
    let variables = |keys: &[Affine]| -> BTreeSet<_> {
        keys.iter().flat_map(Affine::slots).filter(|slot| !slot.is_parameter()).collect()
    };
    let head = variables(&reader.head);
    let (own, others): (Vec<&Read>, Vec<_>) =
        reader.reads.iter().partition(|read| group.contains(&read.table));
    let pairs_with = |own: &Read, other: &Read| {
        let (left, right) = (variables(&own.keys), variables(&other.keys));
        plan.tables[other.table].stage.is_some()
            && !(&left & &right).is_subset(&head)
            && !(&left - &right).is_disjoint(&head)
            && !(&right - &left).is_disjoint(&head)
    };
    plan.tables[reader.table].aggregator == Aggregator::Sum
        && own.iter().any(|own| others.iter().any(|other| pairs_with(own, other)))
}

fn reads_any(clause: &Clause, tables: &[TableId]) -> bool {
    clause.reads.iter().any(|read| tables.contains(&read.table))
}

/// Puts one stage in the place of those that are `merged`, before those that come `later`.
fn replace(plan: &mut Plan, merged: &Stages, later: &Stages, streaming: Streaming) -> bool {
    let stages = || merged.iter().map(|&stage| &plan.stages[stage]);
    let tables: Vec<_> = stages().flat_map(|stage| &stage.tables).copied().collect();
    let clauses: Vec<_> = stages().flat_map(|stage| &stage.clauses).cloned().collect();
    let before: Vec<_> =
        tables.iter().map(|&id| (plan.tables[id].stage, plan.tables[id].layout.clone())).collect();
    tables.iter().for_each(|&id| plan.tables[id].stage = before[0].0);
    for (id, window) in streaming.windows {
        plan.tables[id].window = Some(window);
    }
    let outcome = schedule::streamed(plan, &clauses, &streaming.levels).ok();
    let Some((blocks, clauses)) =
        outcome.filter(|(blocks, _)| blocks.iter().all(|block| block.cycles().is_empty()))
    else {
        for (&id, (stage, layout)) in tables.iter().zip(before) {
            let table = &mut plan.tables[id];
            (table.stage, table.layout, table.window) = (stage, layout, None);
        }
        return false;
    };
    let others = std::mem::take(&mut plan.stages)
        .into_iter()
        .enumerate()
        .filter(|(index, _)| !merged.contains(index));
    let (after, earlier): (Vec<_>, Vec<_>) = others.partition(|(index, _)| later.contains(index));
    plan.stages.extend(earlier.into_iter().map(|(_, stage)| stage));
    plan.stages.push(Stage { tables, blocks, overflows: Vec::new(), clauses });
    plan.stages.extend(after.into_iter().map(|(_, stage)| stage));
    for (index, stage) in plan.stages.iter().enumerate() {
        stage.tables.iter().for_each(|&id| plan.tables[id].stage = Some(index));
    }
    true
}
