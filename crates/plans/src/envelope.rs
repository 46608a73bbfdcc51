//! Envelope: the least of some lines at a point, known as the convex hull trick.
//!
//! ```text
//! c(I) min= c(J) + rate(J) * size(I) for J < I.
//! ```
//!
//! Each `J` is a line with the slope `rate(J)` and the intercept `c(J)`. Only the lines on their lower envelope can win, and a binary search
//! finds the one at `size(I)`. While the queries only gain lines, one envelope takes them in. Any other run of lines is covered by the
//! envelopes of a segment tree. Under `max=` every line is negated.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use crate::join::range_tree::{RangeTree, Reducer};
use crate::join::shape::{Piece, Shape, or_one};
use crate::join::{Answer, Index, Join, Numbers, Points, Query, Sides, Weights};
use crate::terms::{integer, no_integer};
use crate::{Context, Decline, Growth, Method, Plan, Stop, Technique};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Product, Term};

pub const TECHNIQUE: Technique = Technique {
    name: "envelope",
    find,
    samples: &[
        "f(0) {min=|max=} 0. f(I) ← f(J) + {a(J) * b(I)|(a(I) - a(J)) ** 2|k * (I - J) ** 2 - b(J)|(I - J) * b(I)} for {J < I|I - k <= J < I|J < I, a(J) <= b(I)}, I < n. output f(_).",
        "f(0,0) {min=|max=} 0. f(G+1,I) ← f(G,J) + (a(I) - a(J)) ** 2 for J < I, G < k. r ← f(k,I). output r.",
        "r(I) {min=|max=} b(J) + abs(a(I) - J) * a(J){| for J != I| for a(I) <= J <= b(I)}. output r(_).",
    ],
};

/// A line that lands further than this from both ends of the growing envelope would take too long to put in.
const MOST_MOVED: usize = 1024;
/// A node of the segment tree with no more lines is looked through.
const LEAF: usize = 8;

struct Envelope {
    shape: Shape,
    /// For each piece, the places of the slope and the intercept among the source's weights, and of the point among the query's.
    places: Vec<[usize; 3]>,
}

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    let accepts = |shape: &Shape| {
        let most = shape.pieces.iter().map(|piece| piece.mixed().count()).max();
        shape.sides.rule.semiring.ranks() && shape.product() == Product::Plus && most == Some(1)
    };
    let mut shape = Shape::find(context, index, &accepts)?;
    let terms = |piece: &Piece| match piece.mixed().next() {
        Some(mixed) => [mixed.signed_source(), piece.intercept(), or_one(&mixed.query)],
        None => [Term::integer(0), piece.intercept(), Term::integer(0)],
    };
    let terms: Vec<_> = shape.pieces.iter().map(terms).collect();
    let places = terms.into_iter().map(|[slope, intercept, point]| {
        [shape.source_weight(slope), shape.source_weight(intercept), shape.query_weight(point)]
    });
    let places = places.collect();
    Some(Arc::new(Envelope { shape, places }))
}

impl Envelope {
    fn may_cancel(&self) -> bool {
        self.shape.pieces.iter().any(|piece| piece.may_cancel)
    }

    fn trees<N: Coefficient>(&self, points: &Points) -> Result<Box<dyn Index>, Decline> {
        let mut parts = Vec::new();
        for (piece, &places) in self.shape.pieces.iter().zip(&self.places) {
            parts.push((RangeTree::new(piece, points)?, places));
        }
        Ok(Box::new(Trees::<N> {
            parts,
            is_max: self.shape.sides.rule.aggregates_with(Aggregator::Max),
        }))
    }
}

impl Plan for Envelope {
    fn growth(&self) -> Growth {
        let axes = self.shape.pieces.iter().map(|piece| piece.axes().len()).max().unwrap_or(0);
        let tree = self.shape.growth();
        Growth { logs: tree.logs + usize::from(axes > 1 || self.shape.has_a_window()), ..tree }
    }

    fn indexing(&self) -> String {
        let (Sides { sources, query, .. }, [slope, intercept, point]) =
            (&self.shape.sides, self.places[0]);
        let [slope, intercept] =
            [slope, intercept].map(|weight| self.shape.quoted(&sources[0].weights[weight]));
        format!(
            "A convex hull holds a line with the slope {slope} and the intercept {intercept} {}, and gives the best line at {}.",
            self.shape.sorting(),
            self.shape.quoted(&query.weights[point])
        )
    }

    fn precondition(&self) -> String {
        match self.may_cancel() || self.shape.compares_integers() {
            true => {
                "The numbers must be integers below 2⁶², since the digits of floats could cancel."
                    .into()
            }
            false => "The numbers must be finite, and integers must be below 2⁶².".into(),
        }
    }

    fn method(&self) -> Method<'_> {
        Method::Join(self)
    }
}

impl Join for Envelope {
    fn sides(&self) -> &Sides {
        &self.shape.sides
    }

    fn effort(&self) -> f64 {
        self.shape.effort()
    }

    fn index(&self, sources: Vec<Points>, numbers: &Numbers) -> Result<Box<dyn Index>, Decline> {
        if numbers.are_integers || self.may_cancel() {
            self.trees::<i64>(&sources[0])
        } else {
            self.trees::<f64>(&sources[0])
        }
    }
}

trait Coefficient:
    Copy + PartialOrd + Send + std::ops::Neg<Output = Self> + std::ops::Sub<Output = Self> + 'static
{
    /// Holds a product of two differences.
    type Wide: Copy
        + PartialOrd
        + From<Self>
        + std::ops::Add<Output = Self::Wide>
        + std::ops::Mul<Output = Self::Wide>;

    fn of(number: &Num) -> Result<Self, Decline>;
}

impl Coefficient for i64 {
    type Wide = i128;

    #[inline]
    fn of(number: &Num) -> Result<i64, Decline> {
        Some(integer(number)?)
            .filter(|integer| integer.unsigned_abs() < 1 << 62)
            .ok_or(Decline::TooLarge)
    }
}

impl Coefficient for f64 {
    type Wide = f64;

    fn of(number: &Num) -> Result<f64, Decline> {
        // Within these bounds no product of differences leaves the range of doubles.
        let float = number.as_exact_float().ok_or_else(|| no_integer(number))?;
        Some(float)
            .filter(|float| *float == 0.0 || (1e-100..1e100).contains(&float.abs()))
            .ok_or(Decline::TooLarge)
    }
}

#[derive(Clone, Copy)]
struct Line<N> {
    slope: N,
    intercept: N,
    source: u32,
}

impl<N: Coefficient> Line<N> {
    #[inline(always)]
    fn at(&self, point: N) -> N::Wide {
        N::Wide::from(self.slope) * point.into() + self.intercept.into()
    }

    /// Whether it is nowhere below both a steeper line and a flatter one.
    #[inline(always)]
    fn is_hidden(&self, steeper: &Self, flatter: &Self) -> bool {
        let product = |left: N, right: N| N::Wide::from(left) * right.into();
        product(flatter.intercept - steeper.intercept, steeper.slope - self.slope)
            <= product(self.intercept - steeper.intercept, steeper.slope - flatter.slope)
    }
}

/// The lines of a lower envelope, by falling slope.
#[derive(Clone)]
struct Hull<N> {
    lines: VecDeque<Line<N>>,
    /// The line that won the last query.
    last: usize,
    /// A source whose value is infinitely bad. It wins only where there is no line.
    spare: Option<u32>,
}

impl<N> Default for Hull<N> {
    fn default() -> Self {
        Hull { lines: VecDeque::new(), last: 0, spare: None }
    }
}

impl<N: Coefficient> Hull<N> {
    /// Says whether the line could be put in quickly. If not, nothing has changed.
    #[inline]
    fn add(&mut self, line: Line<N>) -> bool {
        let lines = &mut self.lines;
        let mut at = match lines.back() {
            Some(last) if last.slope <= line.slope => {
                lines.partition_point(|own| own.slope > line.slope)
            }
            _ => lines.len(),
        };
        let is_parallel = lines.get(at).is_some_and(|own| own.slope == line.slope);
        let is_hidden = match is_parallel {
            true => lines[at].intercept <= line.intercept,
            false => 0 < at && at < lines.len() && line.is_hidden(&lines[at - 1], &lines[at]),
        };
        if is_hidden || at.min(lines.len() - at) > MOST_MOVED {
            return is_hidden;
        }
        let mut end = at + usize::from(is_parallel);
        while end + 1 < lines.len() && lines[end].is_hidden(&line, &lines[end + 1]) {
            end += 1;
        }
        while at >= 2 && lines[at - 1].is_hidden(&lines[at - 2], &line) {
            at -= 1;
        }
        if end == lines.len() {
            lines.truncate(at);
            lines.push_back(line);
        } else {
            lines.drain(at..end);
            lines.insert(at, line);
        }
        true
    }

    #[inline]
    fn best(&mut self, point: N) -> Option<Line<N>> {
        let (lines, end) = (&self.lines, self.lines.len().checked_sub(1)?);
        let is_beaten = |at: usize| at < end && lines[at + 1].at(point) < lines[at].at(point);
        let guess = self.last.min(end);
        // Queries often come in order, and then the winner is the last one or its neighbour.
        let (mut low, mut high) = match is_beaten(guess) {
            true if !is_beaten(guess + 1) => (guess + 1, guess + 1),
            true => (guess + 2, end),
            false if guess == 0 || is_beaten(guess - 1) => (guess, guess),
            false => (0, guess - 1),
        };
        while low < high {
            let middle = low.midpoint(high);
            if is_beaten(middle) { low = middle + 1 } else { high = middle }
        }
        self.last = low;
        Some(lines[low])
    }
}

/// What is kept for a row of sources.
struct Hulls<N> {
    growing: Hull<N>,
    /// The run that the growing hull has taken in.
    covered: Range<usize>,
    is_stuck: bool,
    /// Node `i` has the children `2i` and `2i + 1`, which halve its run.
    nodes: Vec<Option<Hull<N>>>,
}

impl<N> Default for Hulls<N> {
    fn default() -> Self {
        Hulls { growing: Hull::default(), covered: 0..0, is_stuck: false, nodes: Vec::new() }
    }
}

/// Finds the best line for one query.
struct Search<'a, N: Coefficient> {
    weights: &'a mut dyn Weights,
    slope: usize,
    intercept: usize,
    is_max: bool,
    point: N,
    best: Option<(N::Wide, u32)>,
    spare: Option<u32>,
}

impl<N: Coefficient> Search<'_, N> {
    /// A source whose value is infinitely bad has no line, and becomes the spare.
    #[inline]
    fn line(&mut self, source: u32, spare: &mut Option<u32>) -> Result<Option<Line<N>>, Stop> {
        let Some(weights) = self.weights.of(0, source)? else { return Ok(None) };
        let (slope, intercept) = (N::of(&weights[self.slope])?, &weights[self.intercept]);
        if intercept.is_infinite() {
            *spare = Some(source);
            return if intercept.is_negative() == self.is_max {
                Ok(None)
            } else {
                Err(Decline::Infinite.into())
            };
        }
        let intercept = N::of(intercept)?;
        Ok(Some(if self.is_max {
            Line { slope: -slope, intercept: -intercept, source }
        } else {
            Line { slope, intercept, source }
        }))
    }

    #[inline]
    fn offer(&mut self, line: Option<Line<N>>, spare: Option<u32>) {
        self.spare = self.spare.or(spare);
        if let Some(line) = line
            && self.best.is_none_or(|(best, _)| line.at(self.point) < best)
        {
            self.best = Some((line.at(self.point), line.source));
        }
    }

    /// Says whether the growing hull now covers the run.
    #[inline]
    fn grow(&mut self, kept: &mut Hulls<N>, row: &[u32], run: &Range<usize>) -> Result<bool, Stop> {
        if kept.covered.is_empty() {
            kept.covered = run.start..run.start;
        }
        while kept.covered != *run {
            if kept.is_stuck || kept.covered.start < run.start || run.end < kept.covered.end {
                return Ok(false);
            }
            let is_at_the_end = kept.covered.end < run.end;
            let next = if is_at_the_end { kept.covered.end } else { kept.covered.start - 1 };
            if let Some(line) = self.line(row[next], &mut kept.growing.spare)?
                && !kept.growing.add(line)
            {
                kept.is_stuck = true;
            } else if is_at_the_end {
                kept.covered.end += 1;
            } else {
                kept.covered.start -= 1;
            }
        }
        Ok(true)
    }

    /// Offers the lines of the run that lie in the node's `span` of the row.
    fn descend(
        &mut self,
        nodes: &mut [Option<Hull<N>>],
        node: usize,
        span: Range<usize>,
        row: &[u32],
        run: &Range<usize>,
    ) -> Result<(), Stop> {
        let (common, middle) =
            (span.start.max(run.start)..span.end.min(run.end), span.start.midpoint(span.end));
        if common.is_empty() || span.len() <= LEAF {
            return common.into_iter().try_for_each(|at| self.take(row[at]));
        }
        if common != span {
            self.descend(nodes, 2 * node, span.start..middle, row, run)?;
            return self.descend(nodes, 2 * node + 1, middle..span.end, row, run);
        }
        let hull = self.hull(nodes, node, &row[span])?;
        self.offer(hull.best(self.point), hull.spare);
        Ok(())
    }

    fn hull<'h>(
        &mut self,
        nodes: &'h mut [Option<Hull<N>>],
        node: usize,
        sources: &[u32],
    ) -> Result<&'h mut Hull<N>, Stop> {
        if nodes[node].is_none() {
            let (mut hull, mut lines) = (Hull::default(), Vec::new());
            if sources.len() <= LEAF {
                for &source in sources {
                    lines.extend(self.line(source, &mut hull.spare)?);
                }
            } else {
                let (left, right) = sources.split_at(sources.len() / 2);
                for (child, half) in [(2 * node, left), (2 * node + 1, right)] {
                    let child = self.hull(nodes, child, half)?;
                    hull.spare = hull.spare.or(child.spare);
                    lines.extend(child.lines.iter().copied());
                }
            }
            lines.sort_by(|left: &Line<N>, right| {
                right.slope.partial_cmp(&left.slope).expect("no slope is NaN")
            });
            lines.into_iter().for_each(|line| _ = hull.add(line));
            nodes[node] = Some(hull);
        }
        Ok(nodes[node].as_mut().expect("it has just been built"))
    }
}

impl<N: Coefficient> Reducer for Search<'_, N> {
    type Row = Hulls<N>;

    fn take(&mut self, source: u32) -> Result<(), Stop> {
        let mut spare = None;
        let line = self.line(source, &mut spare)?;
        self.offer(line, spare);
        Ok(())
    }

    #[inline]
    fn take_run(
        &mut self,
        kept: &mut Hulls<N>,
        row: &[u32],
        run: Range<usize>,
    ) -> Result<(), Stop> {
        if self.grow(kept, row, &run)? {
            self.offer(kept.growing.best(self.point), kept.growing.spare);
            return Ok(());
        }
        kept.nodes.resize(2 * row.len().div_ceil(LEAF).next_power_of_two(), None);
        self.descend(&mut kept.nodes, 1, 0..row.len(), row, &run)
    }
}

struct Trees<N> {
    parts: Vec<(RangeTree<Hulls<N>>, [usize; 3])>,
    is_max: bool,
}

impl<N: Coefficient> Index for Trees<N> {
    fn answer(
        &mut self,
        query: &Query,
        weights: &mut dyn Weights,
        answers: &mut Vec<Answer>,
    ) -> Result<(), Stop> {
        for &mut (ref mut tree, [slope, intercept, point]) in &mut self.parts {
            let point = N::of(&query.weights[point])?;
            let mut search = Search {
                weights,
                slope,
                intercept,
                is_max: self.is_max,
                point,
                best: None,
                spare: None,
            };
            tree.visit(query, &mut search)?;
            answers
                .extend(search.best.map(|(_, source)| source).or(search.spare).map(Answer::Best));
        }
        Ok(())
    }
}
