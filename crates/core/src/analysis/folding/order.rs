//! Elimination orders. A rule folds within width w when its variables can be eliminated one by
//! one, each with fewer than w neighbours: w is the treewidth plus one, with the head a clique.

use rustc_hash::FxHashSet;

use super::Shape;
use crate::analysis::BitSet;
use crate::program::Var;

/// A variable graph, part of the way through an elimination.
#[derive(Clone)]
pub struct Elimination {
    neighbours: Vec<BitSet>,
    /// Still to be eliminated.
    free: BitSet,
    pinned: BitSet,
    pub order: Vec<Var>,
    pub width: usize,
}

pub enum Attempt {
    Found(Elimination),
    Impossible,
    OutOfWork,
}

impl Elimination {
    pub fn new(shape: &Shape) -> Elimination {
        let mut neighbours = vec![shape.no_variables(); shape.var_count];
        let mut free = shape.no_variables();
        for edge in shape.edges().chain([&shape.pinned]) {
            edge.iter().for_each(|var| neighbours[var].add(edge));
            free.add(edge);
        }
        neighbours.iter_mut().enumerate().for_each(|(var, set)| set.remove(var));
        free.subtract(&shape.pinned);
        let pinned = shape.pinned.clone();
        Elimination { neighbours, free, order: Vec::new(), width: pinned.len(), pinned }
    }

    fn eliminate(&mut self, var: Var) {
        let around = self.neighbours[var].clone();
        for other in around.iter() {
            let set = &mut self.neighbours[other];
            set.add(&around);
            set.remove(other);
            set.remove(var);
        }
        self.free.remove(var);
        self.order.push(var);
        self.width = self.width.max(around.len() + 1);
    }

    /// The edges that eliminating the variable would add, and the most at any one neighbour.
    fn fill(&self, var: Var) -> (usize, usize) {
        let around = &self.neighbours[var];
        let others = around.len().saturating_sub(1);
        let missing =
            around.iter().map(|other| others - self.neighbours[other].count_common(around));
        let (twice, most) =
            missing.fold((0, 0), |(sum, most), count| (sum + count, most.max(count)));
        (twice / 2, most)
    }

    /// Always eliminates the variable with the lowest score. Only the scores of its neighbours
    /// are brought up to date, which keeps wide rules near linear.
    fn greedy<S: PartialOrd + Copy>(mut self, score: impl Fn(&Self, Var) -> S) -> Elimination {
        let mut scores: Vec<_> = (0..self.neighbours.len()).map(|var| score(&self, var)).collect();
        let lower =
            |scores: &[S], best: Var, var: Var| if scores[var] < scores[best] { var } else { best };
        loop {
            let next = self.free.iter().reduce(|best, var| lower(&scores, best, var));
            let Some(var) = next else { return self };
            self.eliminate(var);
            self.neighbours[var].iter().for_each(|other| scores[other] = score(&self, other));
        }
    }

    pub fn by_least_fill(self) -> Elimination {
        // Counting fill is quadratic, and of no help in so dense a graph.
        const DENSE: usize = 32;
        self.greedy(|graph, var| match graph.neighbours[var].len() {
            degree @ ..DENSE => (graph.fill(var).0, degree),
            degree => (usize::MAX, degree),
        })
    }

    pub fn by_least_size(self, sizes: &[f64]) -> Elimination {
        self.greedy(|graph, var| {
            graph.neighbours[var].iter().map(|other| sizes[other]).product::<f64>()
        })
    }

    /// Grows one region from `start`, keeping its border short. This suits grids, where the
    /// greedy orders start many regions whose borders then merge.
    fn by_sweep(mut self, start: Var) -> Elimination {
        let mut next = Some(start);
        while let Some(var) = next {
            self.eliminate(var);
            let border = self.neighbours[var].iter().filter(|&other| self.free.contains(other));
            let degree = |&var: &Var| self.neighbours[var].len();
            next = border.min_by_key(degree).or_else(|| self.free.iter().min_by_key(degree));
        }
        self
    }

    /// Eliminates what cannot be a mistake: variables whose neighbours, all but one, are a clique.
    fn reduce(&mut self, width: usize, work: &mut u64) {
        let mut pending = self.free.clone();
        loop {
            let Some(var) = pending.iter().next() else { return };
            pending.remove(var);
            *work += 1;
            if self.neighbours[var].len() < width {
                let (added, at_one_neighbour) = self.fill(var);
                if added == at_one_neighbour {
                    self.eliminate(var);
                    pending.add(&self.neighbours[var]);
                    pending.keep(&self.free);
                }
            }
        }
    }

    /// A lower bound on the width of what is left: the least degree in a sequence of minors.
    pub fn minor_min_width(&self) -> usize {
        let (mut neighbours, mut alive) = (self.neighbours.clone(), self.free.union(&self.pinned));
        let mut bound = 0;
        while alive.len() > bound {
            let Some(var) = alive.iter().min_by_key(|&var| neighbours[var].len()) else { break };
            let around = neighbours[var].clone();
            bound = bound.max(around.len() + 1);
            alive.remove(var);
            let Some(into) =
                around.iter().min_by_key(|&other| neighbours[other].count_common(&around))
            else {
                continue;
            };
            for other in around.iter() {
                neighbours[other].remove(var);
                if other != into {
                    neighbours[other].insert(into);
                    neighbours[into].insert(other);
                }
            }
        }
        bound
    }

    /// The variables that are left once every safe elimination is made.
    pub fn kernel(mut self, width: usize) -> BitSet {
        self.reduce(width, &mut 0);
        self.free.union(&self.pinned)
    }

    fn work_of_a_pass(&self) -> u64 {
        let size = self.free.len() as u64;
        size * (2 + size / 16)
    }

    /// An order within `width`. It counts its steps in `work`, and gives up after `allowance`.
    pub fn within(mut self, width: usize, work: &mut u64, allowance: u64) -> Attempt {
        let limit = *work + allowance;
        self.reduce(width, work);
        if self.width > width {
            return Attempt::Impossible;
        }
        if self.free.is_empty() {
            return Attempt::Found(self);
        }
        let pass = self.work_of_a_pass();
        *work += pass;
        if self.minor_min_width() > width {
            return Attempt::Impossible;
        }
        if pass > allowance {
            return Attempt::OutOfWork;
        }
        let mut starts: Vec<_> = self.free.iter().collect();
        starts.sort_by_key(|&var| self.neighbours[var].len());
        let sweeps = starts.into_iter().take(4).map(|start| self.clone().by_sweep(start));
        let greedy = std::iter::once_with(|| self.clone().by_least_fill());
        let found =
            greedy.chain(sweeps).inspect(|_| *work += pass).find(|found| found.width <= width);
        match found {
            Some(found) => Attempt::Found(found),
            None => self.branch(width, &mut FxHashSet::default(), work, limit),
        }
    }

    fn branch(
        self,
        width: usize,
        failed: &mut FxHashSet<BitSet>,
        work: &mut u64,
        limit: u64,
    ) -> Attempt {
        if self.free.is_empty() {
            return Attempt::Found(self);
        }
        // The graph that is left does not depend on the order that led to it.
        if !failed.insert(self.free.clone()) {
            return Attempt::Impossible;
        }
        *work += self.work_of_a_pass();
        if self.minor_min_width() > width {
            return Attempt::Impossible;
        }
        let mut choices: Vec<_> =
            self.free.iter().filter(|&var| self.neighbours[var].len() < width).collect();
        choices.sort_by_cached_key(|&var| self.fill(var).0);
        for var in choices {
            if *work > limit {
                return Attempt::OutOfWork;
            }
            let mut next = self.clone();
            next.eliminate(var);
            next.reduce(width, work);
            match next.branch(width, failed, work, limit) {
                Attempt::Impossible => {}
                outcome => return outcome,
            }
        }
        Attempt::Impossible
    }
}
