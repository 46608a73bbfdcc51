//! Rewrites a program until every rule folds within a given width.
//!
//! A rule that misses the width has a separable subgoal unfolded. A predicate whose rules cannot be
//! made to fit is *wide*, and must leave its readers. It is unfolded away, unless it is recursive:
//!
//! ```text
//! path(I,K) min= edge(I,K).
//! path(I,K) min= path(I,J) + edge(J,K).      wide, for a width of 2
//! dist(K) min= start(I) + path(I,K).
//! ```
//!
//! Then it is [defined](define) together with its context, `h(K) min= start(I) + path(I,K)`.
//! Unfolding that and folding it back gives `h(K) min= h(J) + edge(J,K)`, which fits. This is the
//! method of Burstall and Darlington (1977).

mod connectivity;
mod contexts;
mod define;

use std::cmp::Reverse;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::connectivity::{Connectivities, Connectivity};
use self::define::feedback_vertices;
use crate::search::budget::Budget;
use crate::search::{Planner, Stop};
use crate::transform::{Extract, Prune, Rewrite, RuleId, Source, Unfold};
use dyna_core::analysis::{PredicateGraph, Shape};
use dyna_core::program::{Atom, Predicate, Rule};
use dyna_core::wording::listed;

/// Unfolds of recursive subgoals along one line of descent. Each multiplies the rules.
const UNROLLINGS: usize = 4;
/// New definitions along one line of descent, past which they are taken never to close.
const DEFINITIONS: usize = 12;
/// Steps of any kind along one line of descent, which is well within the stack.
const DEPTH: usize = 400;
/// Subgoals that are unfolded on trial, to pick one. They come with the likeliest first.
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

struct WidthSearch<'a, 'b> {
    base: &'a Rewrite,
    width: usize,
    planner: &'a mut Planner,
    budget: &'a mut Budget<'b>,
    connectivities: Connectivities<'a>,
    graph: PredicateGraph,
    wide: FxHashSet<Predicate>,
    /// Wide predicates that between them break every cycle of wide ones.
    feedback_vertices: FxHashSet<Predicate>,
}

pub fn fit_within(
    base: &Rewrite,
    width: usize,
    planner: &mut Planner,
    budget: &mut Budget,
) -> Result<Rewrite, Stop> {
    let mut base = base.clone();
    base.record_initial_program();
    let kept = base.kept_predicates();
    let wide = base
        .rules()
        .filter(|rule| rule.head_degree() > width)
        .map(|rule| rule.head.predicate())
        .collect();
    let (connectivities, graph) = (Connectivities::new(&base), PredicateGraph::of(base.rules()));
    let mut search = WidthSearch {
        base: &base,
        width,
        planner,
        budget,
        connectivities,
        graph,
        wide,
        feedback_vertices: FxHashSet::default(),
    };
    while search.wide.is_disjoint(&kept) {
        search.spend(base.entries().len())?;
        search.feedback_vertices = feedback_vertices(&base, &search.wide);
        let (mut rewrite, failed) = search.pass(&kept)?;
        if failed.is_empty() {
            if let Err(refusal) = rewrite.apply(Prune) {
                search.budget.note(|| format!("  the rules fit, but {refusal}"));
                return Err(Stop::Exhausted);
            }
            return Ok(rewrite);
        }
        // The others may have failed only because of this one.
        let suspect =
            failed.into_iter().max_by_key(|predicate| (!kept.contains(predicate), predicate.arity));
        search.budget.note(|| format!("  the rules of {} do not fit", listed(&suspect)));
        search.wide.extend(suspect);
    }
    let mut blocking: Vec<_> = search.wide.intersection(&kept).collect();
    blocking.sort();
    search.budget.note(|| format!("  {} would have to go, and must stay", listed(blocking)));
    Err(Stop::Exhausted)
}

impl WidthSearch<'_, '_> {
    /// Fits every predicate that is needed, and lists those that it could not.
    fn pass(&mut self, kept: &FxHashSet<Predicate>) -> Result<(Rewrite, Vec<Predicate>), Stop> {
        let mut needed: Vec<_> = kept.iter().cloned().collect();
        needed.sort();
        let mut state = State { rewrite: self.base.clone(), definitions: Vec::new(), needed };
        let (mut seen, mut failed) = (self.wide.clone(), Vec::new());
        while let Some(predicate) = state.needed.pop() {
            if !seen.insert(predicate.clone()) {
                continue;
            }
            let mut entries = self.base.definition(&predicate, Source::Initial);
            entries.sort_by_key(|entry| entry.rule.body.len());
            let before = state.rewrite.entries().len();
            match entries
                .iter()
                .try_for_each(|entry| self.fit(&mut state, entry.id, Descent::default()))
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
        self.budget.spend(
            work as u64 + self.planner.take_work() + std::mem::take(&mut self.connectivities.work),
        )
    }

    fn fit(&mut self, state: &mut State, id: RuleId, descent: Descent) -> Result<(), Failure> {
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
        let connectivities: Vec<_> = rule
            .items()
            .map(|(factor, item)| (factor, self.connectivities.of(&rule, item)))
            .collect();
        if let Some(&(factor, _)) =
            connectivities.iter().find(|(_, connectivity)| *connectivity == Connectivity::Empty)
        {
            return self.unfold(state, id, factor, descent);
        }
        if descent.depth > DEPTH || !self.could_fit(&rule, &shape, &connectivities) {
            return Err(Failure::Stuck);
        }
        if let Some(&(factor, _)) =
            wide.iter().find(|(_, item)| !self.feedback_vertices.contains(&item.predicate()))
        {
            return self.unfold(state, id, factor, descent);
        }
        if !wide.is_empty() {
            let subgoals: Vec<_> = wide.iter().map(|&(factor, _)| factor).collect();
            match self.introduce_definition(state, id, &shape, &subgoals, descent) {
                Err(Failure::Stuck) => {}
                outcome => return outcome,
            }
        }
        let (factor, unrolls) = self.best_unfold(&rule, &shape, &connectivities, descent)?;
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
            let definition = self.base.definition(&item.predicate(), Source::Initial);
            definition.first().is_some_and(|guest| !self.base.can_inline(rule, item, &guest.rule))
        })
    }

    /// Gives the item a predicate of its own, which must not be wide, and unfolds it there.
    fn extract(
        &mut self,
        state: &mut State,
        id: RuleId,
        item: Atom,
        descent: Descent,
    ) -> Result<(), Failure> {
        let descent = Descent { depth: descent.depth + 1, ..descent };
        let step = Extract { rule: id, item };
        let (helper, rule) = self
            .budget
            .attempt(&mut state.rewrite, step)
            .map_err(|_| Failure::Stuck)?
            .after
            .remove(0);
        if rule.head_degree() > self.width
            || descent.depth > DEPTH
            || self.buried_wide_item(&rule).is_some()
        {
            return Err(Failure::Stuck);
        }
        state.definitions.push(rule);
        self.unfold(state, helper, 0, descent)?;
        self.fit(state, id, descent)
    }

    /// Whether the rule would fit if every subgoal that may come apart did so entirely.
    fn could_fit(
        &mut self,
        rule: &Rule,
        shape: &Shape,
        connectivities: &[(usize, Connectivity)],
    ) -> bool {
        let mut fixed = shape.no_variables();
        let mut hoped = shape.clone();
        hoped.conditions.clear();
        for &(factor, connectivity) in connectivities {
            let is_wide = rule.body[factor]
                .as_item()
                .is_some_and(|item| self.wide.contains(&item.predicate()));
            if connectivity != Connectivity::Clique || is_wide {
                hoped.items.retain(|(index, _)| *index != factor);
            }
            if connectivity == Connectivity::Binding {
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
        let step = Unfold { rule: id, factor, source: Source::Initial };
        let mut rules =
            self.budget.attempt(&mut state.rewrite, step).map_err(|_| Failure::Stuck)?.after;
        let mut work = 0;
        for (_, rule) in &rules {
            work += 4 + rule.body.len();
            rule.each_term(&mut |term| work += term.size() - 1);
        }
        self.spend(work)?;
        // The small ones fail soonest.
        rules.sort_by_key(|(_, rule)| rule.body.len());
        rules.into_iter().try_for_each(|(id, _)| self.fit(state, id, descent))
    }

    /// The separable subgoal whose unfolding leaves the least to do, and whether it is recursive.
    fn best_unfold(
        &mut self,
        rule: &Rule,
        shape: &Shape,
        connectivities: &[(usize, Connectivity)],
        descent: Descent,
    ) -> Result<(usize, bool), Failure> {
        let bottleneck = shape.bottleneck(self.width);
        let mut candidates = Vec::new();
        for &(factor, _) in
            connectivities.iter().filter(|(_, connectivity)| *connectivity != Connectivity::Clique)
        {
            let Some(predicate) = rule.body[factor].as_item().map(|item| item.predicate()) else {
                continue;
            };
            let unrolls = self.graph.is_recursive(&predicate)
                && self.base.definition(&predicate, Source::Initial).len() > 1;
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
            let Ok(rules) = self.base.unfoldings(rule, factor, Source::Initial) else { continue };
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
