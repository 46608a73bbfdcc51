//! Definition introduction: a recursive wide predicate is named together with its context.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{DEFINITIONS, Descent, Failure, State, WidthSearch, contexts};
use crate::transform::{Fold, FoldInto, Rewrite, RuleId, Source, Step, find_instance};
use dyna_core::analysis::Shape;
use dyna_core::program::{Predicate, Rule, Term};

/// A feedback vertex set of the wide predicates. They are inlined into each other, widest first, and
/// those that then read themselves are left.
pub(super) fn feedback_vertices(
    base: &Rewrite,
    wide: &FxHashSet<Predicate>,
) -> FxHashSet<Predicate> {
    let mut reads: FxHashMap<&Predicate, FxHashSet<&Predicate>> = FxHashMap::default();
    for rule in base.rules() {
        if let Some(head) = wide.get(&rule.head.predicate()) {
            reads
                .entry(head)
                .or_default()
                .extend(rule.reads().into_iter().filter_map(|item| wide.get(&item.predicate())));
        }
    }
    let mut order: Vec<_> = wide.iter().collect();
    order.sort_by_key(|&predicate| (Reverse(predicate.arity), predicate));
    let mut feedback_vertices = FxHashSet::default();
    for predicate in order {
        let own = reads.remove(predicate).unwrap_or_default();
        if own.contains(predicate) {
            feedback_vertices.insert(predicate.clone());
        } else {
            reads
                .values_mut()
                .filter(|read| read.contains(predicate))
                .for_each(|read| read.extend(&own));
        }
    }
    feedback_vertices
}

impl WidthSearch<'_, '_> {
    /// Folds one of these recursive wide subgoals, with its context, into a definition.
    pub(super) fn introduce_definition(
        &mut self,
        state: &mut State,
        id: RuleId,
        shape: &Shape,
        subgoals: &[usize],
        descent: Descent,
    ) -> Result<(), Failure> {
        let rule = state.rewrite.rule(id).ok_or(Failure::Stuck)?.clone();
        let everything: Vec<_> = (0..rule.body.len()).collect();
        let (mut steps, mut known) = (Vec::<Step>::new(), Vec::new());
        for definition in &state.definitions {
            self.spend(rule.body.len())?;
            if let Some(factors) = find_instance(definition, &rule, &everything, |_| true) {
                let definition = definition.head.predicate();
                known.push(factors.clone());
                steps.push(
                    FoldInto { rule: id, factors, definition, source: Source::Initial }.into(),
                );
            }
        }
        if descent.definitions < DEFINITIONS {
            let widest =
                self.planner.folder.max_space().map_or(self.width, |space| space.min(self.width));
            let mut fresh = Vec::new();
            for &subgoal in subgoals {
                fresh.extend(contexts::around(
                    shape,
                    subgoal,
                    widest,
                    &mut self.planner.folder.work,
                ));
            }
            let wide_in = |factors: &[usize]| {
                factors.iter().filter(|factor| subgoals.contains(factor)).count()
            };
            fresh.sort_by_key(|context| {
                (wide_in(&context.factors), context.factors.len(), context.interface)
            });
            let is_known = |factors: &[usize]| {
                let is_same = |own: &Vec<usize>| {
                    own.len() == factors.len() && own.iter().all(|at| factors.contains(at))
                };
                known.iter().any(is_same)
            };
            fresh.retain(|context| !is_known(&context.factors) && !is_bare(&rule, context));
            steps.extend(
                fresh.into_iter().map(|context| Fold { rule: id, factors: context.factors }.into()),
            );
        }
        for step in steps {
            self.spend(8 + state.rewrite.entries().len() / 4)?;
            let mut trial = state.clone();
            match self.fold_and_fit(&mut trial, id, step, descent) {
                Ok(()) => {
                    *state = trial;
                    return Ok(());
                }
                Err(Failure::Stuck) => {}
                stopped => return stopped,
            }
        }
        Err(Failure::Stuck)
    }

    fn fold_and_fit(
        &mut self,
        state: &mut State,
        id: RuleId,
        step: Step,
        descent: Descent,
    ) -> Result<(), Failure> {
        let effect = self.budget.attempt(&mut state.rewrite, step).map_err(|_| Failure::Stuck)?;
        if let [(helper, definition), _] = &effect.after[..] {
            state.definitions.push(definition.clone());
            let mut wide =
                definition.items().filter(|(_, item)| self.wide.contains(&item.predicate()));
            let (factor, _) = wide.next().ok_or(Failure::Stuck)?;
            self.unfold(
                state,
                *helper,
                factor,
                Descent { definitions: descent.definitions + 1, ..descent },
            )?;
        }
        self.fit(state, id, descent)
    }
}

/// Whether the context is the wide predicate itself, under another name.
fn is_bare(rule: &Rule, context: &contexts::Context) -> bool {
    let [only] = context.factors[..] else { return false };
    let is_general = |args: &[Term]| {
        args.len() == context.interface && args.iter().all(|arg| matches!(arg, Term::Var(_)))
    };
    rule.body[only].as_item().is_some_and(|item| is_general(&item.args))
}
