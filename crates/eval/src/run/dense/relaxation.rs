//! A sweep along a row under `min=` or `max=`, in which every rule only adds a constant, done in vector registers.
//!
//! ```text
//! f(J) max= h(J-1) - open.       f(J) max= f(J-1) - extend.       h(J) max= f(J).
//! ```
//!
//! Each rule is an edge from the table that it reads to its head. Here every edge from the lane before ends in `f`,
//! the *pivot*. So three passes do, and none has to wait for its last lane:
//!
//! 1. The edges that do not start at the pivot give it what the other tables hold so far.
//! 2. A [prefix scan](Cell::extend_by) follows the best way from the pivot back to itself, at the cost `max(-open, -extend)`.
//! 3. The pivot is now complete. The other edges fire once more, which does no harm under an idempotent aggregator.

use std::ops::Range;

use smallvec::SmallVec;

use super::access::Line;
use super::cell::Cell;
use super::function::Op;
use super::kernel::{Direction, Effect, Kernel, Operation, Shape, Statement};
use super::machine::{Halt, Machine};
use super::vector::vectorized;
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{Function, TableId};

pub struct Relaxation<C> {
    /// An edge within one lane comes after those that lead to its source.
    edges: Vec<Edge<C>>,
    pivot: TableId,
    direction: Direction,
    is_min: bool,
    /// The sweep lane by lane, for a cost whose multiples a cell would round.
    fallback: Kernel<C>,
}

struct Edge<C> {
    /// The rule's loop, as if no lane needed another.
    kernel: Kernel<C>,
    source: TableId,
    target: TableId,
    /// The edge comes from the lane before.
    is_delayed: bool,
    /// The nodes that it adds, each with its sign.
    terms: Vec<(usize, f64)>,
    /// Their sum, this time round.
    cost: f64,
}

impl<C: Cell> Edge<C> {
    fn of(kernel: Kernel<C>, rows: &[(TableId, Line)], direction: Direction) -> Option<Edge<C>> {
        let Statement { nodes, head, .. } = &kernel.statements[0];
        let (mut at, mut terms, mut length) = (nodes.len() - 1, Vec::new(), 1);
        let is_same = |node: usize| nodes[node].shape == Shape::Same;
        while let Operation::Apply(op, [left, right, _]) = nodes[at].operation {
            length += 1;
            let (next, term) = match op {
                Op::IfPresent | Op::Call(Function::Plain(Operator::ToFloat), _)
                    if left == right =>
                {
                    (left, None)
                }
                Op::Call(Function::Plain(Operator::Add), _) if is_same(left) => {
                    (right, Some((left, 1.0)))
                }
                Op::Call(Function::Plain(Operator::Add), _) if is_same(right) => {
                    (left, Some((right, 1.0)))
                }
                Op::Call(Function::Plain(Operator::Subtract), _) if is_same(right) => {
                    (left, Some((right, -1.0)))
                }
                _ => return None,
            };
            at = next;
            terms.extend(term);
        }
        let (Operation::Load(read, _), Shape::Row) = (&nodes[at].operation, nodes[at].shape) else {
            return None;
        };
        let rows_of =
            |table| rows.iter().filter(move |(other, _)| *other == table).map(|(_, row)| row);
        let row = rows_of(read.table).next()?;
        let is_plain = length == (0..nodes.len()).filter(|&node| !is_same(node)).count()
            && head.offset.is_none()
            && head.line.slope == 1
            && rows_of(head.table).all(|other| *other == head.line);
        let delay = row.form.less(&read.line.form)? * direction.sign();
        let (source, target) = (read.table, head.table);
        if is_plain && (0..=1).contains(&delay) {
            Some(Edge { kernel, source, target, is_delayed: delay == 1, terms, cost: 0.0 })
        } else {
            None
        }
    }

    fn live(&self) -> &Range<i64> {
        &self.kernel.statements[0].live
    }

    fn open(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        self.cost = 0.0;
        if self.kernel.open(machine)? {
            let value = |node: usize| {
                self.kernel.statements[0].nodes[node]
                    .value
                    .number()
                    .map_or(f64::NAN, |number| number.float())
            };
            self.cost = self.terms.iter().map(|&(node, sign)| sign * value(node)).sum();
        }
        Ok(())
    }
}

impl<C: Cell> Relaxation<C> {
    /// From each rule's loop by itself, and the whole sweep. It gives the sweep back if the rules are not of this kind.
    pub fn new(
        kernels: Vec<Kernel<C>>,
        sweep: Kernel<C>,
        direction: Direction,
    ) -> Result<Box<Self>, Kernel<C>> {
        let statements = || kernels.iter().map(|kernel| &kernel.statements[0]);
        let rows: Vec<_> = statements()
            .map(|statement| (statement.head.table, statement.head.line.clone()))
            .collect();
        let all_use = |operator| {
            statements().all(|statement| statement.total.combiner == Combiner::Apply(operator))
        };
        let (is_min, is_max) = (all_use(Operator::Min), all_use(Operator::Max));
        let edges = kernels.into_iter().map(|kernel| Edge::of(kernel, &rows, direction));
        let Some(edges) = edges.collect::<Option<Vec<_>>>() else { return Err(sweep) };
        let mut targets = edges.iter().filter(|edge| edge.is_delayed).map(|edge| edge.target);
        match targets.next() {
            Some(pivot)
                if C::IS_FLOAT && (is_min || is_max) && targets.all(|other| other == pivot) =>
            {
                Ok(Box::new(Relaxation { edges, pivot, direction, is_min, fallback: sweep }))
            }
            _ => Err(sweep),
        }
    }

    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        /// The scan adds up to so many times the cost of a way round.
        const STRIDE: f64 = 16.0;
        self.edges.iter_mut().try_for_each(|edge| edge.open(machine))?;
        if !C::is_exact(STRIDE * self.edges.iter().map(|edge| edge.cost.abs()).sum::<f64>()) {
            return self.fallback.run(machine);
        }
        for is_delayed in [false, true] {
            for edge in self
                .edges
                .iter_mut()
                .filter(|edge| edge.is_delayed == is_delayed && edge.source != self.pivot)
            {
                edge.kernel.pass(Effect::Relax, machine)?;
            }
        }
        self.scan(machine)?;
        for (is_delayed, effect) in [(false, Effect::Fire), (true, Effect::Count)] {
            for edge in self.edges.iter_mut().filter(|edge| edge.is_delayed == is_delayed) {
                edge.kernel.pass(effect, machine)?;
            }
        }
        Ok(())
    }

    /// Scans the pivot, in each stretch of lanes that have the same edges.
    fn scan(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let sign = self.direction.sign();
        let mut cuts: SmallVec<[i64; 8]> = SmallVec::new();
        for edge in self.edges.iter().filter(|edge| !edge.live().is_empty()) {
            let shift = if edge.is_delayed { 0 } else { sign };
            cuts.extend([edge.live().start + shift, edge.live().end + shift]);
        }
        cuts.sort_unstable_by_key(|cut| cut * sign);
        cuts.dedup();
        for pair in cuts.windows(2) {
            let lanes = pair[0].min(pair[1])..pair[0].max(pair[1]);
            let Some((cost, line)) = self.best_way_round(lanes.start) else { continue };
            // With the cell before the stretch, from which the scan starts.
            let mut cells = line.at(lanes.start - sign.max(0))..line.at(lanes.end - sign.min(0));
            let grid = &mut machine.grids[self.pivot];
            if let Some(ring) = &mut grid.ring {
                let occupied = ring.occupied_around(cells.start);
                if occupied.start.max(cells.start) >= occupied.end.min(cells.end) {
                    continue;
                }
                cells = if sign > 0 {
                    occupied.start.max(cells.start)..cells.end
                } else {
                    cells.start..occupied.end.min(cells.end)
                };
                ring.touch(cells.clone());
            }
            if !grid.reach(cells.end - 1) {
                return Err(Halt::Full(self.pivot));
            }
            let (row, is_min, direction) = (
                &mut grid.cells[cells.start as usize..cells.end as usize],
                self.is_min,
                self.direction,
            );
            vectorized::<C, _>(
                #[inline(always)]
                || C::extend_by(row, cost, is_min, direction),
            );
        }
        Ok(())
    }

    /// The cost from the pivot in the lane before to the pivot in this lane, and where the pivot's row lies.
    fn best_way_round(&self, lane: i64) -> Option<(f64, &Line)> {
        let better = |old: Option<f64>, new: f64| {
            old.is_none_or(|old| if self.is_min { new < old } else { new > old })
        };
        let mut reached: SmallVec<[(TableId, f64); 4]> = smallvec::smallvec![(self.pivot, 0.0)];
        let mut best: Option<(f64, &Line)> = None;
        for is_delayed in [false, true] {
            let lane = if is_delayed { lane } else { lane - self.direction.sign() };
            for edge in self
                .edges
                .iter()
                .filter(|edge| edge.is_delayed == is_delayed && edge.live().contains(&lane))
            {
                let ways = reached
                    .iter()
                    .filter(|(table, _)| *table == edge.source)
                    .map(|(_, cost)| cost + edge.cost);
                match ways.reduce(|old, new| if better(Some(old), new) { new } else { old }) {
                    Some(cost) if !is_delayed => reached.push((edge.target, cost)),
                    Some(cost) if better(best.map(|(old, _)| old), cost) => {
                        best = Some((cost, &edge.kernel.statements[0].head.line))
                    }
                    _ => {}
                }
            }
        }
        best
    }
}
