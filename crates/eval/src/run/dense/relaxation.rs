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
use super::kernel::{Direction, Kernel};
use super::machine::{Halt, Machine};
use super::product::{Factor, Product, Semiring};
use dyna_loops::TableId;

pub struct Relaxation<C> {
    /// An edge within one lane comes after those that lead to its source.
    edges: Vec<Edge<C>>,
    pivot: TableId,
    direction: Direction,
    is_min: bool,
    /// The stretches of lanes that have the same edges, each with the cost of a way round and an edge into the pivot. Absent
    /// if a cell would round the multiples of some cost.
    stretches: Option<Vec<(Range<i64>, f64, usize)>>,
    /// The sweep lane by lane, for a cost whose multiples a cell would round, or a sum that it would.
    fallback: Kernel<C>,
}

struct Edge<C> {
    /// The rule's loop, as if no lane needed another.
    product: Product<C>,
    source: TableId,
    target: TableId,
    /// The edge comes from the lane before.
    is_delayed: bool,
    /// The sum of the numbers that it adds, and its firings, this time round.
    cost: f64,
    firings: u64,
}

impl<C: Cell> Edge<C> {
    fn of(product: Product<C>, rows: &[(TableId, Line)], direction: Direction) -> Option<Edge<C>> {
        let [Factor::Cells { access: read, .. }, costs @ ..] = &product.factors[..] else {
            return None;
        };
        let rows_of =
            |table| rows.iter().filter(move |(other, _)| *other == table).map(|(_, row)| row);
        let is_plain = costs.iter().all(|cost| matches!(cost, Factor::Number(..)))
            && rows_of(product.head.table).all(|other| *other == product.head.line);
        let delay = rows_of(read.table).next()?.form.less(&read.line.form)? * direction.sign();
        let (source, target) = (read.table, product.head.table);
        if is_plain && (0..=1).contains(&delay) {
            Some(Edge { product, source, target, is_delayed: delay == 1, cost: 0.0, firings: 0 })
        } else {
            None
        }
    }

    fn live(&self) -> &Range<i64> {
        &self.product.lanes
    }

    /// Says whether every sum was ordinary.
    #[inline]
    fn pass(&mut self, stores: bool, machine: &mut Machine<C>) -> Result<bool, Halt> {
        let firings = self.product.pass(stores, machine)?;
        self.firings = firings.unwrap_or(0);
        Ok(firings.is_some())
    }

    /// Whether a delayed edge is seen to fire in every live lane, with no pass to count them. If so it takes that count.
    #[inline]
    fn fires_throughout(&mut self, direction: Direction, machine: &Machine<C>) -> bool {
        let Range { start, end } = *self.live();
        let count = (end - start).max(0) as u64;
        if self.source == self.target {
            // Each firing gives the next one its item.
            let before = self.product.head.line.at(if direction == Direction::Rising {
                start - 1
            } else {
                end
            });
            self.firings =
                if machine.grids[self.source].get(before).is_absent() { 0 } else { count };
        }
        self.firings == count
    }

    /// Adds up its numbers, and gives the sum of their sizes.
    fn work_out_cost(&mut self) -> f64 {
        let mut size = 0.0;
        self.cost = 0.0;
        for factor in self.product.factors.iter().filter(|_| !self.product.lanes.is_empty()) {
            if let Factor::Number(_, number) = factor {
                let number = number.number().map_or(f64::NAN, |number| number.float());
                (self.cost, size) = (self.cost + number, size + number.abs());
            }
        }
        size
    }
}

impl<C: Cell> Relaxation<C> {
    /// From each rule's loop by itself, and the whole sweep. It gives the sweep back if the rules are not of this kind.
    pub fn new(
        products: Vec<Product<C>>,
        sweep: Kernel<C>,
        direction: Direction,
    ) -> Result<Box<Self>, Kernel<C>> {
        let rows: Vec<_> = products
            .iter()
            .map(|product| (product.head.table, product.head.line.clone()))
            .collect();
        let all_use = |semiring| products.iter().all(|product| product.semiring == semiring);
        let (is_min, is_max) = (all_use(Semiring::MinPlus), all_use(Semiring::MaxPlus));
        let edges = products.into_iter().map(|product| Edge::of(product, &rows, direction));
        let Some(edges) = edges.collect::<Option<Vec<_>>>() else { return Err(sweep) };
        let mut targets = edges.iter().filter(|edge| edge.is_delayed).map(|edge| edge.target);
        match targets.next() {
            Some(pivot) if (is_min || is_max) && targets.all(|other| other == pivot) => {
                Ok(Box::new(Relaxation {
                    edges,
                    pivot,
                    direction,
                    is_min,
                    stretches: None,
                    fallback: sweep,
                }))
            }
            _ => Err(sweep),
        }
    }

    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let mut is_same = self.stretches.is_some();
        for edge in &mut self.edges {
            is_same &= edge.product.open(machine)?;
        }
        if !is_same {
            self.find_stretches();
        }
        if self.stretches.is_none() || !self.relax(machine)? {
            return self.fallback.run(machine);
        }
        self.edges.iter().for_each(|edge| machine.count(edge.product.rule, edge.firings));
        Ok(())
    }

    /// Takes the three passes, counts the firings, and says whether every sum was ordinary.
    fn relax(&mut self, machine: &mut Machine<C>) -> Result<bool, Halt> {
        for is_delayed in [false, true] {
            for edge in self.edges.as_mut_slice() {
                if edge.is_delayed == is_delayed
                    && edge.source != self.pivot
                    && !edge.pass(true, machine)?
                {
                    return Ok(false);
                }
            }
        }
        let is_exact = self.scan(machine)?;
        for is_delayed in [false, true] {
            for edge in self.edges.as_mut_slice() {
                let is_done = edge.is_delayed != is_delayed
                    || (is_delayed && is_exact && edge.fires_throughout(self.direction, machine));
                if !is_done && !edge.pass(!is_delayed, machine)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    #[inline(never)]
    fn find_stretches(&mut self) {
        /// The scan adds up to so many times the cost of a way round.
        const STRIDE: f64 = 16.0;
        let (sign, size) =
            (self.direction.sign(), self.edges.iter_mut().map(Edge::work_out_cost).sum::<f64>());
        let mut cuts: SmallVec<[i64; 8]> = SmallVec::new();
        for edge in self.edges.iter().filter(|edge| !edge.live().is_empty()) {
            let shift = if edge.is_delayed { 0 } else { sign };
            cuts.extend([edge.live().start + shift, edge.live().end + shift]);
        }
        cuts.sort_unstable_by_key(|cut| cut * sign);
        cuts.dedup();
        let mut stretches = self.stretches.take().unwrap_or_default();
        stretches.clear();
        for pair in cuts.windows(2) {
            let lanes = pair[0].min(pair[1])..pair[0].max(pair[1]);
            stretches
                .extend(self.best_way_round(lanes.start).map(|(cost, edge)| (lanes, cost, edge)));
        }
        self.stretches = Some(stretches).filter(|_| C::is_exact(STRIDE * size));
    }

    /// Scans the pivot in each stretch, and says whether all its values are small enough to be exact.
    fn scan(&self, machine: &mut Machine<C>) -> Result<bool, Halt> {
        let (sign, mut is_exact) = (self.direction.sign(), true);
        for (lanes, cost, edge) in self.stretches.as_deref().unwrap_or_default() {
            let line = &self.edges[*edge].product.head.line;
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
            is_exact &= C::extend_by(
                &mut grid.cells[cells.start as usize..cells.end as usize],
                *cost,
                self.is_min,
                self.direction,
            );
        }
        Ok(is_exact)
    }

    /// The cost from the pivot in the lane before to the pivot in this lane, and the edge that ends that way.
    fn best_way_round(&self, lane: i64) -> Option<(f64, usize)> {
        let better = |old: Option<f64>, new: f64| {
            old.is_none_or(|old| if self.is_min { new < old } else { new > old })
        };
        let mut reached: SmallVec<[(TableId, f64); 4]> = smallvec::smallvec![(self.pivot, 0.0)];
        let mut best: Option<(f64, usize)> = None;
        for is_delayed in [false, true] {
            let lane = if is_delayed { lane } else { lane - self.direction.sign() };
            for (at, edge) in
                self.edges.iter().enumerate().filter(|(_, edge)| {
                    edge.is_delayed == is_delayed && edge.live().contains(&lane)
                })
            {
                let ways = reached
                    .iter()
                    .filter(|(table, _)| *table == edge.source)
                    .map(|(_, cost)| cost + edge.cost);
                match ways.reduce(|old, new| if better(Some(old), new) { new } else { old }) {
                    Some(cost) if !is_delayed => reached.push((edge.target, cost)),
                    Some(cost) if better(best.map(|(old, _)| old), cost) => best = Some((cost, at)),
                    _ => {}
                }
            }
        }
        best
    }
}
