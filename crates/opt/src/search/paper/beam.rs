//! Beam search: breadth first, keeping only the cheapest states of each layer.

use rustc_hash::FxHashSet;

use super::DEPTH;
use super::moves::{Graph, State};
use crate::search::Stop;
use crate::search::budget::Budget;
use crate::search::cost::Score;
use crate::transform::Rewrite;

pub fn search(start: &Rewrite, graph: &mut Graph, budget: &mut Budget) -> (Rewrite, Stop) {
    let size = graph.options.beam_size.get();
    let mut best = (graph.planner.score(start), start.clone());
    let mut beam = vec![State::new(start)];
    let mut seen = FxHashSet::from_iter([graph.identity(&beam[0])]);
    let mut dropped_any = false;
    let mut trim = |layer: &mut Vec<(Score, State)>| {
        layer.sort_by(|(left, _), (right, _)| {
            left.partial_cmp(right).expect("a score is never NaN")
        });
        dropped_any |= layer.len() > size;
        layer.truncate(size);
    };
    for _ in 0..DEPTH {
        let mut layer = Vec::new();
        for state in &beam {
            for step in graph.moves(state) {
                if let Err(stop) = budget.spend(1) {
                    return (best.1, stop);
                }
                let Some(next) = graph
                    .follow(state, &step, budget)
                    .filter(|next| seen.insert(graph.identity(next)))
                else {
                    continue;
                };
                let score = graph.planner.score(&next.rewrite);
                if score < best.0 {
                    budget.report(next.rewrite.degree());
                    best = (score.clone(), next.rewrite.clone());
                }
                layer.push((score, next));
                if layer.len() > size.saturating_add(size / 4) {
                    trim(&mut layer);
                }
            }
        }
        trim(&mut layer);
        beam = layer.into_iter().map(|(_, state)| state).collect();
    }
    (best.1, if beam.is_empty() && !dropped_any { Stop::Exhausted } else { Stop::Budget })
}
