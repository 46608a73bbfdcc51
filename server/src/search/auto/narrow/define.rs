//! Gets rid of a wide predicate that is recursive, by naming it together with its context.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{DEFINITIONS, Descent, Failure, Narrower, State, contexts};
use crate::analysis::Shape;
use crate::program::{Predicate, Rule, Term};
use crate::transform::{Rewrite, RuleId, Source, Step, find_instance};

/// Inlines the wide predicates into each other, widest first, leaving those that then read themselves.
pub(super) fn cuts(base: &Rewrite, wide: &FxHashSet<Predicate>) -> FxHashSet<Predicate> {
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
    let mut cuts = FxHashSet::default();
    for predicate in order {
        let own = reads.remove(predicate).unwrap_or_default();
        if own.contains(predicate) {
            cuts.insert(predicate.clone());
        } else {
            reads
                .values_mut()
                .filter(|read| read.contains(predicate))
                .for_each(|read| read.extend(&own));
        }
    }
    cuts
}

impl Narrower<'_, '_> {
    /// Folds one of these recursive wide subgoals, with its context, into a definition.
    pub(super) fn name_a_context(
        &mut self,
        state: &mut State,
        id: RuleId,
        shape: &Shape,
        subgoals: &[usize],
        descent: Descent,
    ) -> Result<(), Failure> {
        let rule = state.rewrite.rule(id).ok_or(Failure::Stuck)?.clone();
        let everything: Vec<_> = (0..rule.body.len()).collect();
        let mut steps = Vec::new();
        for definition in &state.definitions {
            self.spend(rule.body.len())?;
            if let Some(factors) = find_instance(definition, &rule, &everything, |_| true) {
                let definition = definition.head.predicate();
                steps.push(Step::FoldInto {
                    rule: id,
                    factors,
                    definition,
                    source: Source::Baseline,
                });
            }
        }
        let known = steps.len();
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
                steps[..known].iter().any(|step| {
                    matches!(step, Step::FoldInto { factors: same, .. }
                        if same.len() == factors.len() && same.iter().all(|factor| factors.contains(factor)))
                })
            };
            fresh.retain(|context| !is_known(&context.factors) && !is_bare(&rule, context));
            steps.extend(
                fresh.into_iter().map(|context| Step::Fold { rule: id, factors: context.factors }),
            );
        }
        for step in steps {
            self.spend(8 + state.rewrite.entries().len() / 4)?;
            let mut trial = state.clone();
            match self.fold_and_mend(&mut trial, id, step, descent) {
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

    fn fold_and_mend(
        &mut self,
        state: &mut State,
        id: RuleId,
        step: Step,
        descent: Descent,
    ) -> Result<(), Failure> {
        let effect = state.rewrite.apply(step).map_err(|_| Failure::Stuck)?;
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
        self.mend(state, id, descent)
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
