//! Monte Carlo tree search, with a lower confidence bound on the cost and random folds as the
//! initial policy.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;

use super::DEPTH;
use super::moves::{Graph, Move, State};
use crate::search::Stop;
use crate::search::budget::Budget;
use crate::search::cost::Score;
use crate::transform::Rewrite;

#[derive(Default)]
struct Node {
    visits: f64,
    total_cost: f64,
    /// Built on the second visit, since most nodes never get one.
    inner: Option<Box<Inner>>,
}

struct Inner {
    state: State,
    /// No move means stopping here: every state is a terminal one.
    edges: Vec<(Option<Move>, Node)>,
}

struct Walker<'a, 'b> {
    graph: &'a mut Graph<'b>,
    rng: Xoshiro256PlusPlus,
    exploration: f64,
    deploys: bool,
}

pub fn search(start: &Rewrite, graph: &mut Graph, budget: &mut Budget) -> (Rewrite, Stop) {
    let (iterations, rng) =
        (graph.options.iterations.get(), Xoshiro256PlusPlus::seed_from_u64(graph.options.seed));
    let mut best = (graph.planner.score(start), start.clone());
    // As in the paper, where it is the initial degree.
    let exploration = graph.planner.cost.magnitude(&best.0);
    let mut walker = Walker { graph, rng, exploration, deploys: false };
    let mut root = Node::default();
    let first = State::new(start);
    for _ in 0..iterations {
        if let Err(stop) = budget.spend(1) {
            return (best.1, stop);
        }
        let (score, reached) = walker.visit(&mut root, Some(first.clone()), 0, budget);
        if score < best.0 {
            budget.report(reached.degree());
            best = (score, reached);
        }
    }
    walker.deploys = true;
    let (score, deployed) = walker.visit(&mut root, Some(first), 0, budget);
    // The most visited path need not be the best that was seen, least of all on a small budget.
    (if best.0 < score { best.1 } else { deployed }, Stop::Budget)
}

impl Walker<'_, '_> {
    /// Walks down to a terminal program. `state` is needed only while the node has no inner part.
    fn visit(
        &mut self,
        node: &mut Node,
        state: Option<State>,
        depth: usize,
        budget: &mut Budget,
    ) -> (Score, Rewrite) {
        let reached = match (state, &mut node.inner) {
            (_, Some(inner)) => self.descend(inner, node.visits, depth, budget),
            (Some(state), _) if node.visits == 0.0 || depth == DEPTH => {
                let folded = self.roll_out(state.rewrite, budget);
                (self.graph.planner.score(&folded), folded)
            }
            (Some(state), inner) => {
                let moves = self.graph.moves(&state).into_iter().map(Some).chain([None]);
                let edges = moves.map(|step| (step, Node::default())).collect();
                self.descend(
                    inner.insert(Box::new(Inner { state, edges })),
                    node.visits,
                    depth,
                    budget,
                )
            }
            (None, None) => unreachable!("the caller computes the state of a node that has none"),
        };
        node.record(self.graph.planner.cost.magnitude(&reached.0));
        reached
    }

    fn descend(
        &mut self,
        inner: &mut Inner,
        visits: f64,
        depth: usize,
        budget: &mut Budget,
    ) -> (Score, Rewrite) {
        loop {
            let priority = |node: &Node| match (self.deploys, node.visits) {
                (true, tries) => -tries,
                (false, 0.0) => f64::NEG_INFINITY,
                (false, tries) => {
                    node.total_cost / tries - self.exploration * (visits.ln() / tries).sqrt()
                }
            };
            let ranked = (0..inner.edges.len()).min_by(|&a, &b| {
                priority(&inner.edges[a].1).total_cmp(&priority(&inner.edges[b].1))
            });
            let chosen = ranked.expect("stopping is always possible");
            match &mut inner.edges[chosen] {
                (None, node) => {
                    let score = self.graph.planner.score(&inner.state.rewrite);
                    node.record(self.graph.planner.cost.magnitude(&score));
                    return (score, inner.state.rewrite.clone());
                }
                (_, node) if node.inner.is_some() => {
                    return self.visit(node, None, depth + 1, budget);
                }
                (Some(step), node) => match self.graph.follow(&inner.state, step, budget) {
                    Some(next) => return self.visit(node, Some(next), depth + 1, budget),
                    None => drop(inner.edges.remove(chosen)),
                },
            }
        }
    }

    /// Folds at random until no fold is left.
    fn roll_out(&mut self, mut rewrite: Rewrite, budget: &mut Budget) -> Rewrite {
        let mut at = 0;
        while let Some(entry) = rewrite.entries().get(at).cloned()
            && budget.check_overtime().is_ok()
        {
            let folds = self.graph.folds(&rewrite, entry.id, &entry.rule);
            if folds
                .choose(&mut self.rng)
                .and_then(|fold| self.graph.transform(&mut rewrite, fold, budget))
                .is_none()
            {
                at += 1;
            }
        }
        rewrite
    }
}

impl Node {
    fn record(&mut self, cost: f64) {
        self.visits += 1.0;
        self.total_cost += cost;
    }
}
