//! Finds the sources within a query's limits, as a few runs of sorted rows (Bentley 1979; Lueker 1978).
//!
//! A tree halves the sources by their first coordinate. Each node lists its sources in the order of the next coordinate, and counts
//! how many of each prefix go to its left child. So one binary search at the root finds the run in every node below.
//!
//! ```text
//! J < 6, h(J) < 40       the node of J in 0..4, its first 3 sources by h
//!                        the node of J in 4..6, its first source by h
//! ```
//!
//! What a run is good for is up to a [`Reducer`]. A node is built when a query first reaches it.

use std::ops::Range;

use smallvec::SmallVec;

use super::shape::{Limit, Piece};
use super::{Points, Query};
use crate::terms::no_integer;
use crate::{Decline, Stop};
use dyna_core::arithmetic::Num;
use dyna_core::program::Operator;

/// A node with no more sources is looked through.
const LEAF: usize = 32;

/// For each axis, a range of ranks.
type Ranges = [Range<u32>];

pub trait Reducer {
    /// What is kept beside a row of sources.
    type Row: Default;

    fn take(&mut self, source: u32) -> Result<(), Stop>;

    /// The run is not empty.
    fn take_run(
        &mut self,
        kept: &mut Self::Row,
        row: &[u32],
        run: Range<usize>,
    ) -> Result<(), Stop>;
}

struct Axis {
    /// The coordinates, in order.
    sorted: Vec<Num>,
    /// The place of each source in that order.
    ranks: Vec<u32>,
    /// Each limit, with the place at which the last query's bound fell.
    limits: Vec<(Limit, usize)>,
}

pub struct RangeTree<Row> {
    axes: Vec<Axis>,
    /// The sources, in the order of the first axis.
    order: Vec<u32>,
    root: Level<Row>,
}

/// What is kept for a row of sources that is sorted by one axis.
enum Level<Row> {
    Unbuilt,
    /// There is no further axis.
    Last(Row),
    Split(Box<Node<Row>>),
}

struct Node<Row> {
    /// The sources of a stretch of the row, in the order of the next axis.
    members: Vec<u32>,
    /// The ranks of its first source and past its last, on the row's own axis.
    ranks: Range<u32>,
    /// For each prefix of the members, how many of them the left child has.
    lefts: Vec<u32>,
    children: Option<Box<[Node<Row>; 2]>>,
    within: Level<Row>,
}

impl Axis {
    fn new(coordinates: &[Num], limits: Vec<(Limit, usize)>) -> Result<(Axis, Vec<u32>), Decline> {
        if limits.iter().any(|(limit, _)| limit.needs_integers)
            && let Some(unfit) = coordinates.iter().find(|number| !is_exact(number))
        {
            return Err(no_integer(unfit));
        }
        let mut order = Vec::from_iter(0..coordinates.len() as u32);
        if coordinates.is_sorted() {
            return Ok((
                Axis { sorted: coordinates.to_vec(), ranks: order.clone(), limits },
                order,
            ));
        }
        order.sort_by(|&left, &right| {
            coordinates[left as usize]
                .partial_cmp(&coordinates[right as usize])
                .expect("no value is NaN")
        });
        let mut ranks = vec![0; order.len()];
        (0..).zip(&order).for_each(|(rank, &source)| ranks[source as usize] = rank);
        let sorted = order.iter().map(|&source| coordinates[source as usize].clone()).collect();
        Ok((Axis { sorted, ranks, limits }, order))
    }

    #[inline]
    fn range(&mut self, query: &Query) -> Result<Range<u32>, Decline> {
        let mut range = 0..self.ranks.len() as u32;
        for (limit, last) in &mut self.limits {
            let bound = &query.coordinates[limit.bound];
            if limit.needs_integers && !is_exact(bound) {
                return Err(no_integer(bound));
            }
            *last = match limit.operator {
                Operator::Less | Operator::AtLeast => {
                    partition_near(&self.sorted, *last, |own| own < bound)
                }
                _ => partition_near(&self.sorted, *last, |own| own <= bound),
            };
            if limit.is_upper() {
                range.end = range.end.min(*last as u32)
            } else {
                range.start = range.start.max(*last as u32)
            }
        }
        Ok(range)
    }
}

#[inline]
fn is_exact(number: &Num) -> bool {
    number.is_integer() || number.as_i64().is_some()
}

/// The partition point of the slice. Queries often come in order, so it first looks at the guess and just after it.
#[inline]
pub fn partition_near<T>(sorted: &[T], guess: usize, is_before: impl Fn(&T) -> bool) -> usize {
    if guess <= sorted.len() && (guess == 0 || is_before(&sorted[guess - 1])) {
        for at in guess..guess + 3 {
            if at == sorted.len() || !is_before(&sorted[at]) {
                return at;
            }
        }
    }
    sorted.partition_point(is_before)
}

impl<Row: Default> RangeTree<Row> {
    pub fn new(piece: &Piece, points: &Points) -> Result<Self, Decline> {
        let (mut axes, mut orders) = (Vec::new(), Vec::new());
        for coordinate in piece.axes() {
            let limits = piece
                .limits
                .iter()
                .filter(|limit| limit.coordinate == coordinate)
                .map(|&limit| (limit, 0));
            let (axis, order) = Axis::new(&points.coordinates[coordinate], limits.collect())?;
            axes.push(axis);
            orders.push(order);
        }
        let order =
            orders.into_iter().next().unwrap_or_else(|| Vec::from_iter(0..points.count as u32));
        Ok(RangeTree { axes, order, root: Level::Unbuilt })
    }

    /// Hands the reducer each source within the query's limits, once.
    #[inline]
    pub fn visit(
        &mut self,
        query: &Query,
        reducer: &mut impl Reducer<Row = Row>,
    ) -> Result<(), Stop> {
        let mut ranges = SmallVec::<[_; 3]>::new();
        for axis in &mut self.axes {
            ranges.push(axis.range(query)?);
        }
        if self.order.is_empty() || ranges.iter().any(Range::is_empty) {
            return Ok(());
        }
        let run = ranges
            .first()
            .map_or(0..self.order.len(), |range| range.start as usize..range.end as usize);
        self.root.visit(&self.order, run, &self.axes, &ranges, reducer)
    }
}

impl<Row: Default> Level<Row> {
    /// The row is sorted by the first of the axes, and the run is its part within the first of the ranges.
    #[inline]
    fn visit(
        &mut self,
        row: &[u32],
        run: Range<usize>,
        axes: &[Axis],
        ranges: &Ranges,
        reducer: &mut impl Reducer<Row = Row>,
    ) -> Result<(), Stop> {
        if let Level::Unbuilt = self {
            *self = Level::of(row, axes);
        }
        match self {
            Level::Last(kept) => reducer.take_run(kept, row, run),
            Level::Split(root) => {
                let place = |rank: u32| match root.members.len() == axes[1].ranks.len() {
                    true => rank as usize,
                    false => root
                        .members
                        .partition_point(|&source| axes[1].ranks[source as usize] < rank),
                };
                let run = place(ranges[1].start)..place(ranges[1].end);
                root.visit(run, axes, ranges, reducer)
            }
            Level::Unbuilt => unreachable!("it has just been built"),
        }
    }

    #[cold]
    fn of(row: &[u32], axes: &[Axis]) -> Level<Row> {
        let [own, next, ..] = axes else { return Level::Last(Row::default()) };
        let mut members = row.to_vec();
        members.sort_unstable_by_key(|&source| next.ranks[source as usize]);
        Level::Split(Box::new(Node::new(
            members,
            own.ranks[row[0] as usize]..own.ranks[row[row.len() - 1] as usize] + 1,
        )))
    }
}

impl<Row: Default> Node<Row> {
    fn new(members: Vec<u32>, ranks: Range<u32>) -> Self {
        Node { members, ranks, lefts: Vec::new(), children: None, within: Level::Unbuilt }
    }

    /// The run is the part of its members within the second of the ranges.
    fn visit(
        &mut self,
        run: Range<usize>,
        axes: &[Axis],
        ranges: &Ranges,
        reducer: &mut impl Reducer<Row = Row>,
    ) -> Result<(), Stop> {
        if run.is_empty() || self.ranks.end <= ranges[0].start || ranges[0].end <= self.ranks.start
        {
            return Ok(());
        }
        if self.members.len() <= LEAF {
            for &source in &self.members[run] {
                if (0..axes.len()).all(|at| ranges[at].contains(&axes[at].ranks[source as usize])) {
                    reducer.take(source)?;
                }
            }
            return Ok(());
        }
        if ranges[0].start <= self.ranks.start && self.ranks.end <= ranges[0].end {
            return self.within.visit(&self.members, run, &axes[1..], &ranges[1..], reducer);
        }
        if self.children.is_none() {
            self.halve(&axes[0]);
        }
        let [left, right] = &mut **self.children.as_mut().expect("it has been halved");
        let (start, end) = (self.lefts[run.start] as usize, self.lefts[run.end] as usize);
        left.visit(start..end, axes, ranges, reducer)?;
        right.visit(run.start - start..run.end - end, axes, ranges, reducer)
    }

    #[cold]
    fn halve(&mut self, axis: &Axis) {
        let middle = self.ranks.start.midpoint(self.ranks.end);
        let mut halves = [0, 1].map(|_| Vec::with_capacity(self.members.len() / 2 + 1));
        self.lefts = Vec::with_capacity(self.members.len() + 1);
        self.lefts.push(0);
        for &source in &self.members {
            halves[usize::from(axis.ranks[source as usize] >= middle)].push(source);
            self.lefts.push(halves[0].len() as u32);
        }
        let [left, right] = halves;
        self.children = Some(Box::new([
            Node::new(left, self.ranks.start..middle),
            Node::new(right, middle..self.ranks.end),
        ]));
    }
}
