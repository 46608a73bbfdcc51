//! A gradient through `min=` or `max=`, by a walk along the best firings.
//!
//! ```text
//! d(J) min= d(I) + w(I,J).         d(3) ← d(1) + w(1,3)      the gradient by w(1,3) is 1
//!                                  d(1) ← d(0) + w(0,1)      and so is that by w(0,1)
//! ```
//!
//! Only the best firings of an item get any of its gradient, so the walk comes to a few items of millions. It first lists those,
//! with the [slope](super::slopes) of each by each item that it reads, in the order that suits a [replay](super::replay). The
//! gradient then flows from the root, and leaves an item once all of it has arrived. Where ties or sums spread the walk over so many items
//! that the rules of the gradient would be faster, it gives up.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cell::Cell;
use super::engine::Engine;
use super::grid::Grid;
use super::machine::Halt;
use super::search::{Item, Keys, Witnesses};
use super::selection::Wish;
use super::slopes::{Partials, Slope};
use crate::value::compare;
use crate::{Arrays, Obstacle};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Predicate};
use dyna_loops::{Backward, TableId};

// These are in nanoseconds. The walk takes no more bytes than nanoseconds.
const AN_ITEM: f64 = 300.0;
const A_FIRING: f64 = 150.0;
/// What the rules of the gradient would take: for each lane of the value's loops, for each lane of a search, and to start.
const A_LANE: f64 = 8.0;
const A_SEARCHED_LANE: f64 = 2.0;
const STARTING_THE_RULES: f64 = 1e6;

const GIVEN_UP: Halt = Halt::Declined(Obstacle::Message);

/// What a run is to take the gradient of. The gradient by each input is among the run's outputs, under that input's name.
#[derive(Clone, Copy)]
pub struct Gradient<'a> {
    /// It has no arguments, and must be wanted. Its own value is left out of the outputs.
    pub of: &'a Predicate,
    pub by: &'a [Predicate],
    /// The predicates whose values vary with those inputs. Each has `min=`, `max=`, `+=` or `=`.
    pub varying: &'a FxHashSet<Predicate>,
    pub partials: &'a Partials,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Constant,
    Input,
    Derived,
}

/// An item that the walk has come to.
struct Node<C> {
    item: Item<C>,
    edges: Range<usize>,
    /// The edges into it that the gradient has not passed yet.
    waiting: usize,
}

enum Target {
    Node(usize),
    Input(TableId, i64),
}

struct Walk<'w, 'a, C> {
    witnesses: &'w mut Witnesses<'a, C>,
    /// By table.
    roles: Vec<Role>,
    /// By table and clause, the slopes by the reads that vary.
    slopes: Vec<Vec<Vec<Slope<'w, C>>>>,
    nodes: Vec<Node<C>>,
    /// Each with the slope of a node's item by the target.
    edges: Vec<(Target, Num)>,
    numbers: FxHashMap<(TableId, Keys), usize>,
    /// The nodes that have no edges yet, by their rank.
    pending: BinaryHeap<Reverse<(Keys, usize)>>,
    /// The current item's firings, each with its value and its part of `reads`, which have their slopes.
    firings: Vec<(C, Range<usize>)>,
    reads: Vec<(Item<C>, Num)>,
    /// The machine's effort before the walk.
    effort: u64,
    /// An estimate of the time that the walk has taken.
    spent: f64,
}

/// For each table, the gradient by its items. Only the grids of the inputs have any.
pub fn walk<C: Cell>(
    witnesses: &mut Witnesses<C>,
    request: Gradient,
) -> Result<Vec<Grid<f64>>, Halt> {
    let (plan, grids) = (witnesses.engine.job.plan, &witnesses.engine.machine.grids);
    let (mut roles, mut gradients) = (Vec::new(), Vec::new());
    for (table, grid) in plan.tables.iter().zip(grids) {
        let role = match &table.predicate {
            input if request.by.contains(input) => Role::Input,
            other if request.varying.contains(other) => Role::Derived,
            _ => Role::Constant,
        };
        // A value that serves as a key stands in the loops as an integer, which has no slope.
        if (role != Role::Constant && table.is_whole)
            || (role == Role::Input && table.window.is_some())
        {
            return Err(GIVEN_UP);
        }
        gradients.push(if role == Role::Input { grid.blank() } else { Grid::default() });
        roles.push(role);
    }
    let table = plan.ids[request.of];
    let root = Item { table, keys: Keys::new(), value: grids[table].at(&[]) };
    if root.value.is_absent() {
        return Ok(gradients);
    }
    let slopes =
        (0..roles.len()).map(|table| slopes_of(table, &witnesses.engine, &roles, request.partials));
    let (slopes, effort) =
        (slopes.collect::<Option<_>>().ok_or(GIVEN_UP)?, witnesses.engine.machine.effort());
    let (nodes, edges, numbers, pending, firings, reads, spent) = Default::default();
    let mut walk = Walk {
        witnesses,
        roles,
        slopes,
        nodes,
        edges,
        numbers,
        pending,
        firings,
        reads,
        effort,
        spent,
    };
    walk.number(&root)?;
    while let Some(Reverse((_, node))) = walk.pending.pop() {
        walk.expand(node)?;
    }
    walk.flow(&mut gradients).ok_or(GIVEN_UP)?;
    Ok(gradients)
}

/// For each clause of the table, its slopes by the reads that vary. `None` if the clauses cannot be searched.
fn slopes_of<'p, C: Cell>(
    table: TableId,
    engine: &Engine<C>,
    roles: &[Role],
    partials: &'p Partials,
) -> Option<Vec<Vec<Slope<'p, C>>>> {
    let clauses =
        if roles[table] == Role::Derived { engine.job.plan.backward(table)? } else { &[] };
    let slopes = |Backward { nest, .. }: &Backward| {
        let mut slopes = Slope::all(&engine.compiler().scalar(&nest.value), partials);
        slopes.retain(|slope| roles[nest.reads[slope.read].table] != Role::Constant);
        slopes
    };
    Some(clauses.iter().map(slopes).collect())
}

impl<C: Cell> Walk<'_, '_, C> {
    /// The number of the item's node. A new node gets its edges later.
    fn number(&mut self, item: &Item<C>) -> Result<usize, Halt> {
        let new = self.nodes.len();
        match self.numbers.entry((item.table, Keys::from_slice(&item.keys))) {
            Entry::Occupied(known) => return Ok(*known.get()),
            Entry::Vacant(place) => place.insert(new),
        };
        self.nodes.push(Node { item: item.clone(), edges: 0..0, waiting: 0 });
        self.pending.push(Reverse((self.witnesses.rank(item)?, new)));
        self.spent += AN_ITEM;
        Ok(new)
    }

    /// How many more firings the walk may take in.
    fn room(&self) -> usize {
        let engine = &self.witnesses.engine;
        // The effort leaves out that of other threads, and the work counts no idle lanes.
        let (lanes, searched) =
            (self.effort.max(engine.machine.work), engine.machine.effort() - self.effort);
        let time = STARTING_THE_RULES + A_LANE * lanes as f64 + A_SEARCHED_LANE * searched as f64;
        ((time.min(engine.room * size_of::<C>() as f64) - self.spent) / A_FIRING) as usize
    }

    /// Gives the node an edge for each read of each firing that gets a share of its gradient.
    fn expand(&mut self, node: usize) -> Result<(), Halt> {
        let item = self.nodes[node].item.clone();
        let aggregator = self.witnesses.engine.job.plan.tables[item.table].aggregator;
        self.list_firings(&item, aggregator)?;
        if aggregator.ranks() {
            self.keep_the_best(aggregator);
        }
        let ties = if aggregator == Aggregator::Sum { 1 } else { self.firings.len() };
        let (share, first) = (Num::Float(1.0 / ties as f64), self.edges.len());
        let (firings, reads) = (std::mem::take(&mut self.firings), std::mem::take(&mut self.reads));
        for (read, slope) in firings.iter().flat_map(|(_, own)| &reads[own.clone()]) {
            let target = if self.roles[read.table] == Role::Input {
                let grid = &self.witnesses.engine.machine.grids[read.table];
                Target::Input(
                    read.table,
                    grid.address(&read.keys).expect("a firing has read the item"),
                )
            } else {
                let next = self.number(read)?;
                self.nodes[next].waiting += 1;
                Target::Node(next)
            };
            self.edges.push((target, slope.times(&share)));
        }
        self.nodes[node].edges = first..self.edges.len();
        (self.firings, self.reads) = (firings, reads);
        Ok(())
    }

    /// Sets the firings and the reads to those of the item. Under `min=` and `max=` it leaves out most that are not the best.
    fn list_firings(&mut self, item: &Item<C>, aggregator: Aggregator) -> Result<(), Halt> {
        let (room, mut has_slopes) = (self.room(), true);
        let Walk { witnesses, slopes, firings, reads, .. } = self;
        firings.clear();
        reads.clear();
        firings.extend(witnesses.facts_of(item).into_iter().map(|(value, _)| (value, 0..0)));
        witnesses.engine.machine.selection.room = room;
        let wish = if aggregator.ranks() { Wish::AllOfTheBest } else { Wish::All };
        witnesses.visit_firings(item, wish, false, &mut |machine, search, value| {
            let first = reads.len();
            for slope in &slopes[item.table][search.clause] {
                match slope.value(machine) {
                    Some(zero) if zero.is_zero() => {}
                    Some(number) => reads.push((search.read(slope.read, machine), number)),
                    None => has_slopes = false,
                }
            }
            firings.push((value.clone(), first..reads.len()));
            machine.selection.room = room.saturating_sub(firings.len());
        })?;
        self.spent += A_FIRING * self.firings.len() as f64;
        if has_slopes && self.firings.len() < room { Ok(()) } else { Err(GIVEN_UP) }
    }

    /// Keeps the firings that a comparison takes for as good as the best.
    fn keep_the_best(&mut self, aggregator: Aggregator) {
        if self.firings.len() == 1 {
            return;
        }
        let number = |value: &C| value.number().expect("a firing has a value");
        let choice = aggregator.operator().expect("the aggregator ranks its values");
        let values = self.firings.iter().map(|(value, _)| number(value));
        let best = values
            .reduce(|old, new| choice.apply([&old, &new, &new]).expect("values can be ranked"));
        let best = best.expect("some firing gives an item its value");
        self.firings
            .retain(|(value, _)| compare(&number(value), &best).is_some_and(|order| order.is_eq()));
    }

    /// Adds to each input's grid the gradient that comes to it. `None` if a double cannot hold that, or if the edges have a cycle.
    fn flow(mut self, gradients: &mut [Grid<f64>]) -> Option<()> {
        let may_round = self.witnesses.engine.job.task.settings.arrays == Arrays::Rounded;
        let (mut flows, mut complete) = (vec![Num::Float(0.0); self.nodes.len()], vec![0]);
        flows[0] = Num::Float(1.0);
        while let Some(node) = complete.pop() {
            for (target, slope) in &self.edges[self.nodes[node].edges.clone()] {
                let flow = flows[node].times(slope);
                match *target {
                    Target::Node(next) => {
                        flows[next] = flows[next].plus(&flow);
                        self.nodes[next].waiting -= 1;
                        complete.extend(Some(next).filter(|_| self.nodes[next].waiting == 0));
                    }
                    Target::Input(table, address) => {
                        let is_tiny = may_round && flow.float().abs() < 1.0;
                        let float = flow.as_exact_float().or(Some(0.0).filter(|_| is_tiny))?;
                        let grid = &mut gradients[table];
                        let old = Some(grid.get(address)).filter(|old| !old.is_absent());
                        let sum = old.unwrap_or(0.0) + float;
                        if !sum.is_finite() || !grid.reach(address) {
                            return None;
                        }
                        grid.cells[address as usize] = sum;
                    }
                }
            }
        }
        Some(()).filter(|()| self.nodes.iter().all(|node| node.waiting == 0))
    }
}
