//! The paper's search graph, with its two refinements: the to-do list and macro folding.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::search::budget::Budget;
use crate::search::{Options, Planner};
use crate::transform::{Eliminate, Fold, Library, Prune, Rewrite, RuleId, Source, Step, Unfold};
use dyna_core::analysis::{eliminable_variables, elimination, split};
use dyna_core::program::{Rule, Symbol, fingerprint, mix};

#[derive(Clone)]
pub struct State {
    pub rewrite: Rewrite,
    /// The rules that may still be transformed. Unused when the to-do list is off.
    todo: VecDeque<RuleId>,
}

#[derive(Clone)]
pub enum Move {
    /// Takes the first rule off the to-do list.
    Decline,
    Fold(Fold),
    /// An unfold or an elimination, and the removal of what that makes dead.
    Inline(Step),
    MacroFold(RuleId),
}

impl State {
    pub fn new(rewrite: &Rewrite) -> State {
        State {
            rewrite: rewrite.clone(),
            todo: rewrite.entries().iter().map(|entry| entry.id).collect(),
        }
    }
}

pub struct Graph<'a> {
    pub planner: &'a mut Planner,
    pub options: &'a Options,
}

impl Graph<'_> {
    pub fn moves(&mut self, state: &State) -> Vec<Move> {
        let entries = state.rewrite.entries().iter();
        let open = entries
            .filter(|entry| !self.options.todo_list || state.todo.front() == Some(&entry.id));
        let mut moves = Vec::new();
        for entry in open.collect::<Vec<_>>() {
            let rule = entry.id;
            moves.extend(self.folds(&state.rewrite, rule, &entry.rule));
            if state.rewrite.why_dead(rule).is_none()
                || entry.rule.degree() == state.rewrite.degree()
            {
                let closed = entry
                    .rule
                    .items()
                    .filter(|(_, item)| state.rewrite.require_closed(&item.predicate()).is_ok());
                moves.extend(closed.map(|(factor, _)| {
                    Move::Inline(Unfold { rule, factor, source: Source::Current }.into())
                }));
                moves.push(Move::Inline(Eliminate { rule }.into()));
            }
            if self.options.todo_list {
                moves.push(Move::Decline);
            }
        }
        moves
    }

    pub fn folds(&mut self, rewrite: &Rewrite, id: RuleId, rule: &Arc<Rule>) -> Vec<Move> {
        if self.options.macro_folding {
            self.planner.cost.look_at(rewrite);
            let is_folded = self.planner.folding(rule).helpers.is_empty();
            return if is_folded { Vec::new() } else { vec![Move::MacroFold(id)] };
        }
        let is_small = |factors: &Vec<usize>| {
            let head_size = || {
                split(rule, factors, Symbol::new("")).map_or(0, |split| split.helper.head_degree())
            };
            self.options.max_space.is_none_or(|space| head_size() <= space)
        };
        let mut seen = FxHashSet::default();
        let groups =
            eliminable_variables(rule).into_iter().filter_map(|var| elimination(rule, var).ok());
        let distinct = groups.filter(|factors| is_small(factors) && seen.insert(factors.clone()));
        distinct.map(|factors| Move::Fold(Fold { rule: id, factors })).collect()
    }

    /// The state after a move, unless the transform refuses.
    pub fn follow(&mut self, state: &State, step: &Move, budget: &mut Budget) -> Option<State> {
        let mut next = state.clone();
        if matches!(step, Move::Decline) {
            next.todo.pop_front();
            return Some(next);
        }
        self.transform(&mut next.rewrite, step, budget)?;
        if self.options.todo_list {
            let before: FxHashSet<_> =
                state.rewrite.entries().iter().map(|entry| Arc::as_ptr(&entry.rule)).collect();
            let entries = next.rewrite.entries().iter();
            let (old, new): (Vec<_>, Vec<_>) =
                entries.partition(|entry| before.contains(&Arc::as_ptr(&entry.rule)));
            let old: FxHashSet<_> = old.iter().map(|entry| entry.id).collect();
            next.todo.retain(|id| old.contains(id));
            next.todo.extend(new.iter().map(|entry| entry.id));
        }
        Some(next)
    }

    pub fn transform(
        &mut self,
        rewrite: &mut Rewrite,
        step: &Move,
        budget: &mut Budget,
    ) -> Option<()> {
        match step {
            Move::Decline => {}
            Move::MacroFold(id) => {
                let folding = self.planner.folding(rewrite.rule(*id)?);
                rewrite.fold_as_planned(*id, &folding, &mut Library::default()).ok()?;
            }
            Move::Fold(fold) => drop(budget.attempt(rewrite, fold.clone()).ok()?),
            Move::Inline(step) => {
                budget.attempt(rewrite, step.clone()).ok()?;
                rewrite.apply(Prune).ok()?;
            }
        }
        Some(())
    }

    /// Equal for states that differ only in the order of things and in the names of helpers.
    pub fn identity(&self, state: &State) -> u64 {
        let hash_name = |name: &Symbol| if name.is_generated() { 0 } else { name.fingerprint() };
        let mut todo = FxHashSet::<&RuleId>::default();
        if self.options.todo_list {
            todo.extend(&state.todo);
        }
        let entries = state.rewrite.entries().iter();
        let hashes = entries.map(|entry| {
            mix(fingerprint(&entry.rule, &hash_name), todo.contains(&entry.id).into())
        });
        hashes.fold(0, u64::wrapping_add)
    }
}
