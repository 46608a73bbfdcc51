//! Rewrites a program until every rule folds within a given width.
//!
//! A rule that misses the width has a loose subgoal unfolded. A predicate whose rules cannot be
//! mended so is *wide*, and must leave its readers: it is unfolded away, or, where it is recursive,
//! named together with its context, so that the recursion passes through that narrower name.

mod contexts;
mod define;
mod nature;

use std::cmp::Reverse;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::define::cuts;
use self::nature::{Nature, Natures};
use crate::analysis::{PredicateGraph, Shape};
use crate::program::{Atom, Predicate, Rule};
use crate::search::budget::Budget;
use crate::search::{Planner, Stop};
use crate::transform::{Rewrite, RuleId, Source, Step};

/// Along one line of descent: unfolds of recursive subgoals, definitions, and steps of any kind.
const UNROLLINGS: usize = 4;
const DEFINITIONS: usize = 12;
const DEPTH: usize = 400;
const SUBGOALS_COMPARED: usize = 6;

enum Failure {
    Stuck,
    Stopped(Stop),
}

impl From<Stop> for Failure {
    fn from(stop: Stop) -> Failure {
        Failure::Stopped(stop)
    }
}

#[derive(Clone)]
struct State {
    rewrite: Rewrite,
    definitions: Vec<Arc<Rule>>,
    /// Read by the rules that are done.
    needed: Vec<Predicate>,
}

#[derive(Clone, Copy, Default)]
struct Descent {
    unrollings: usize,
    definitions: usize,
    depth: usize,
}

struct Narrower<'a, 'b> {
    base: &'a Rewrite,
    width: usize,
    planner: &'a mut Planner,
    budget: &'a mut Budget<'b>,
    natures: Natures<'a>,
    graph: PredicateGraph,
    wide: FxHashSet<Predicate>,
    /// Wide predicates that between them break every cycle of wide ones.
    cuts: FxHashSet<Predicate>,
}

pub fn narrow(
    base: &Rewrite,
    width: usize,
    planner: &mut Planner,
    budget: &mut Budget,
) -> Result<Rewrite, Stop> {
    let mut base = base.clone();
    base.keep_baseline();
    let kept = base.kept_predicates();
    let wide = base
        .rules()
        .filter(|rule| rule.head_degree() > width)
        .map(|rule| rule.head.predicate())
        .collect();
    let (natures, graph) = (Natures::new(&base), PredicateGraph::of(base.rules()));
    let mut narrower = Narrower {
        base: &base,
        width,
        planner,
        budget,
        natures,
        graph,
        wide,
        cuts: FxHashSet::default(),
    };
    while narrower.wide.is_disjoint(&kept) {
        narrower.spend(base.entries().len())?;
        narrower.cuts = cuts(&base, &narrower.wide);
        let (mut rewrite, failed) = narrower.pass(&kept)?;
        if failed.is_empty() {
            return rewrite.apply(Step::Prune).map(|_| rewrite).map_err(|_| Stop::Exhausted);
        }
        // The others may have failed only because of this one.
        let suspect =
            failed.into_iter().max_by_key(|predicate| (!kept.contains(predicate), predicate.arity));
        narrower.wide.extend(suspect);
    }
    Err(Stop::Exhausted)
}

impl Narrower<'_, '_> {
    /// Mends every predicate that is needed, and lists those that it could not.
    fn pass(&mut self, kept: &FxHashSet<Predicate>) -> Result<(Rewrite, Vec<Predicate>), Stop> {
        let mut needed: Vec<_> = kept.iter().cloned().collect();
        needed.sort();
        let mut state = State { rewrite: self.base.clone(), definitions: Vec::new(), needed };
        let (mut seen, mut failed) = (self.wide.clone(), Vec::new());
        while let Some(predicate) = state.needed.pop() {
            if !seen.insert(predicate.clone()) {
                continue;
            }
            let mut entries = self.base.definition(&predicate, Source::Baseline);
            entries.sort_by_key(|entry| entry.rule.body.len());
            let before = state.rewrite.entries().len();
            match entries
                .iter()
                .try_for_each(|entry| self.mend(&mut state, entry.id, Descent::default()))
            {
                Err(Failure::Stopped(stop)) => return Err(stop),
                // A predicate with no rules left would turn into an input.
                Ok(())
                    if entries.is_empty()
                        || state.rewrite.entries().len() + entries.len() > before => {}
                _ => {
                    let read = entries.iter().flat_map(|entry| entry.rule.reads());
                    state.needed.extend(read.map(Atom::predicate));
                    failed.push(predicate);
                }
            }
        }
        Ok((state.rewrite, failed))
    }

    fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.budget
            .spend(work as u64 + self.planner.take_work() + std::mem::take(&mut self.natures.work))
    }

    fn mend(&mut self, state: &mut State, id: RuleId, descent: Descent) -> Result<(), Failure> {
        let rule = state.rewrite.rule(id).ok_or(Failure::Stuck)?.clone();
        self.spend(4 + rule.body.len() + state.rewrite.entries().len() / 64)?;
        if let Some(item) = self.buried_wide_item(&rule) {
            return self.extract(state, id, item.clone(), descent);
        }
        let is_wide = |&(_, item): &(usize, &Atom)| self.wide.contains(&item.predicate());
        let wide: Vec<_> = rule.items().filter(is_wide).collect();
        let shape = Shape::of(&rule);
        if wide.is_empty() && self.planner.folder.fits(&rule, &shape, self.width) {
            let read = rule.reads().into_iter().map(Atom::predicate);
            state.needed.extend(read.filter(|read| self.graph.component(read).is_some()));
            return Ok(());
        }
        let descent = Descent { depth: descent.depth + 1, ..descent };
        let natures: Vec<_> =
            rule.items().map(|(factor, item)| (factor, self.natures.of(&rule, item))).collect();
        if let Some(&(factor, _)) = natures.iter().find(|(_, nature)| *nature == Nature::Empty) {
            return self.unfold(state, id, factor, descent);
        }
        if descent.depth > DEPTH || !self.could_fit(&rule, &shape, &natures) {
            return Err(Failure::Stuck);
        }
        if let Some(&(factor, _)) =
            wide.iter().find(|(_, item)| !self.cuts.contains(&item.predicate()))
        {
            return self.unfold(state, id, factor, descent);
        }
        if !wide.is_empty() {
            let subgoals: Vec<_> = wide.iter().map(|&(factor, _)| factor).collect();
            match self.name_a_context(state, id, &shape, &subgoals, descent) {
                Err(Failure::Stuck) => {}
                outcome => return outcome,
            }
        }
        let (factor, unrolls) = self.best_unfold(&rule, &shape, &natures, descent)?;
        self.unfold(
            state,
            id,
            factor,
            Descent { unrollings: descent.unrollings + usize::from(unrolls), ..descent },
        )
    }

    /// An item of a wide predicate that cannot be unfolded where the rule has it.
    fn buried_wide_item<'r>(&self, rule: &'r Rule) -> Option<&'r Atom> {
        let mut wide =
            rule.reads().into_iter().filter(|item| self.wide.contains(&item.predicate()));
        wide.find(|item| {
            let definition = self.base.definition(&item.predicate(), Source::Baseline);
            definition.first().is_some_and(|guest| !self.base.can_inline(rule, item, &guest.rule))
        })
    }

    /// Gives the item a predicate of its own, which must be narrow, and unfolds it there.
    fn extract(
        &mut self,
        state: &mut State,
        id: RuleId,
        item: Atom,
        descent: Descent,
    ) -> Result<(), Failure> {
        let descent = Descent { depth: descent.depth + 1, ..descent };
        let step = Step::Extract { rule: id, item };
        let (helper, rule) = state.rewrite.apply(step).map_err(|_| Failure::Stuck)?.after.remove(0);
        if rule.head_degree() > self.width
            || descent.depth > DEPTH
            || self.buried_wide_item(&rule).is_some()
        {
            return Err(Failure::Stuck);
        }
        state.definitions.push(rule);
        self.unfold(state, helper, 0, descent)?;
        self.mend(state, id, descent)
    }

    /// Whether the rule would fit if every subgoal that may come apart did so entirely.
    fn could_fit(&mut self, rule: &Rule, shape: &Shape, natures: &[(usize, Nature)]) -> bool {
        let mut fixed = shape.no_variables();
        let mut hoped = shape.clone();
        hoped.conditions.clear();
        for &(factor, nature) in natures {
            let is_wide = rule.body[factor]
                .as_item()
                .is_some_and(|item| self.wide.contains(&item.predicate()));
            if nature != Nature::Solid || is_wide {
                hoped.items.retain(|(index, _)| *index != factor);
            }
            if nature == Nature::Binding {
                rule.body[factor].each_var(&mut |var| fixed.insert(var));
            }
        }
        !self.planner.folder.surely_exceeds(&hoped.without_variables(&fixed), self.width)
    }

    fn unfold(
        &mut self,
        state: &mut State,
        id: RuleId,
        factor: usize,
        descent: Descent,
    ) -> Result<(), Failure> {
        let step = Step::Unfold { rule: id, factor, source: Source::Baseline };
        let mut rules = state.rewrite.apply(step).map_err(|_| Failure::Stuck)?.after;
        let mut work = 0;
        for (_, rule) in &rules {
            work += 4 + rule.body.len();
            rule.each_term(&mut |term| work += term.size() - 1);
        }
        self.spend(work)?;
        // The small ones fail soonest.
        rules.sort_by_key(|(_, rule)| rule.body.len());
        rules.into_iter().try_for_each(|(id, _)| self.mend(state, id, descent))
    }

    /// The loose subgoal whose unfolding leaves the least to do, and whether it is recursive.
    fn best_unfold(
        &mut self,
        rule: &Rule,
        shape: &Shape,
        natures: &[(usize, Nature)],
        descent: Descent,
    ) -> Result<(usize, bool), Failure> {
        let bottleneck = shape.bottleneck(self.width);
        let mut candidates = Vec::new();
        for &(factor, _) in natures.iter().filter(|(_, nature)| *nature != Nature::Solid) {
            let Some(predicate) = rule.body[factor].as_item().map(|item| item.predicate()) else {
                continue;
            };
            let unrolls = self.graph.is_recursive(&predicate)
                && self.base.definition(&predicate, Source::Baseline).len() > 1;
            let mut overlap = 0;
            rule.body[factor].each_var(&mut |var| overlap += usize::from(bottleneck.contains(var)));
            if !self.wide.contains(&predicate) && (!unrolls || descent.unrollings < UNROLLINGS) {
                candidates.push((overlap == 0, unrolls, Reverse(overlap), factor));
            }
        }
        candidates.sort_unstable();
        let mut best = None;
        for (_, unrolls, _, factor) in candidates.into_iter().take(SUBGOALS_COMPARED) {
            if unrolls
                && best
                    .is_some_and(|((_, unrolled, _), _): ((usize, bool, usize), usize)| !unrolled)
            {
                break;
            }
            let Ok(rules) = self.base.unfoldings(rule, factor, Source::Baseline) else { continue };
            let mut left = 0;
            for (rule, shape) in rules.iter().map(|rule| (rule, Shape::of(rule))) {
                self.spend(4 + shape.factor_count)?;
                if !self.planner.folder.fits(rule, &shape, self.width) {
                    left += shape.bottleneck(self.width).len();
                }
            }
            let rank = (left, unrolls, rules.len());
            if best.is_none_or(|(best, _)| rank < best) {
                best = Some((rank, factor));
            }
        }
        best.map(|((_, unrolls, _), factor)| (factor, unrolls)).ok_or(Failure::Stuck)
    }
}
