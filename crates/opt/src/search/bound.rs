//! A lower bound on the degree of any program that folding and unfolding can reach.
//!
//! Unfold a rule until only inputs are left. Every such program still has that derivation, and
//! its rules cut the derivation into pieces: a folding of it. So if the expanded rule does not
//! fold within some width, no program does. It says nothing of the other transforms.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::budget::Budget;
use super::{Planner, Stop};
use crate::transform::{Entry, Rewrite, Source};
use dyna_core::analysis::Shape;
use dyna_core::program::{Atom, Predicate, Rule, Term, unifiable};

/// The sizes, in factors, to which a rule is grown before its subgoals are closed off.
const SIZES: [usize; 3] = [0, 8, 24];
/// The outputs' rules that are expanded, widest first. A narrower one seldom sets the bound.
const RULES_TRIED: usize = 4;
/// Beyond this the bound would take longer than the search that it might spare.
const MOST_RULES: usize = 2_000;
/// In an expansion: five times the largest size, for the subgoals that are closed off.
const MOST_FACTORS: usize = 120;
/// A condition on a key such as `S + C * coin(I)` gains a variable with each unfold, and soon takes seconds to solve.
const MOST_VARIABLES_OF_A_CONDITION: usize = 5;
/// For one expansion, dead ends included.
const UNFOLDS_TRIED: usize = 80;
/// A taller derivation would not be closed off within those unfolds.
const TALLEST: usize = 16;

/// Upgrades the reason for stopping when the degree reached is known to be the lowest.
pub fn sharpen(
    stop: Stop,
    start: &Rewrite,
    result: &Rewrite,
    planner: &mut Planner,
    budget: &Budget,
) -> Stop {
    let is_finished = matches!(stop, Stop::Exhausted | Stop::Budget);
    if is_finished && is_lowest(start, result.degree(), planner, budget) {
        planner.cost.at_lowest_degree(stop)
    } else {
        stop
    }
}

/// Whether no folding and unfolding of the program has a degree below this one.
pub fn is_lowest(start: &Rewrite, degree: usize, planner: &mut Planner, budget: &Budget) -> bool {
    if start.skips_anything() {
        return false;
    }
    let Some(width) = degree.checked_sub(1) else { return true };
    if start.entries().len() > MOST_RULES {
        return false;
    }
    // With nested terms one variable can stand for many, and the argument fails.
    let mut is_flat = true;
    let is_nested = |term: &Term| term.as_structure().is_some() && !term.is_ground();
    for rule in start.rules() {
        rule.each_term(&mut |term| is_flat &= !term.any(&mut |part| is_nested(part)));
    }
    let mut start = start.clone();
    start.record_initial_program();
    let expander = Expander { heights: heights(&start), rewrite: &start };
    let mut roots = Vec::new();
    for rule in start.rules().filter(|rule| start.roles().is_output(&rule.head.predicate())) {
        if rule.semiring.is_foldable() || rule.degree() > 0 {
            roots.push(rule.clone());
        } else {
            // `cost = m(1,n)` needs every derivation of its item.
            let helpers =
                rule.reads().into_iter().filter_map(|item| start.extraction(rule, item).ok());
            roots.extend(helpers.map(|(helper, _)| helper));
        }
    }
    roots.sort_by_key(|rule| Reverse(rule.degree()));
    let mut trials =
        SIZES.iter().flat_map(|&size| roots.iter().take(RULES_TRIED).map(move |rule| (rule, size)));
    is_flat
        && trials.any(|(rule, size)| {
            let expanded = budget
                .check()
                .ok()
                .and_then(|()| expander.expand(rule, size, &mut { UNFOLDS_TRIED }));
            let shape = expanded.as_ref().and_then(Shape::unconstrained);
            shape.is_some_and(|shape| planner.folder.surely_exceeds(&shape, width))
        })
}

/// For each defined predicate, the height of its shortest derivation, if that is small.
fn heights(rewrite: &Rewrite) -> FxHashMap<Predicate, usize> {
    let mut heights = FxHashMap::default();
    for height in 1..=TALLEST {
        let is_known = |predicate: Predicate| {
            rewrite.roles().is_open(&predicate) || heights.contains_key(&predicate)
        };
        let ready =
            rewrite.rules().filter(|rule| rule.items().all(|(_, item)| is_known(item.predicate())));
        let new: Vec<_> = ready
            .map(|rule| rule.head.predicate())
            .filter(|head| !is_known(head.clone()))
            .collect();
        if new.is_empty() {
            break;
        }
        heights.extend(new.into_iter().map(|head| (head, height)));
    }
    heights
}

struct Expander<'a> {
    rewrite: &'a Rewrite,
    heights: FxHashMap<Predicate, usize>,
}

impl Expander<'_> {
    fn is_derived(&self, item: &Atom) -> bool {
        !self.rewrite.roles().is_open(&item.predicate())
    }

    /// Roughly how much is left to expand in a rule.
    fn remainder(&self, rule: &Rule) -> usize {
        let derived = rule.items().filter(|(_, item)| self.is_derived(item));
        derived
            .map(|(_, item)| {
                self.heights
                    .get(&item.predicate())
                    .map_or(TALLEST * TALLEST, |height| height * height)
            })
            .sum()
    }

    /// A full expansion, by the widest rules until it has `size` factors and then by the shortest.
    fn expand(&self, rule: &Rule, size: usize, tries: &mut usize) -> Option<Rule> {
        let derived: Vec<_> = rule.items().filter(|(_, item)| self.is_derived(item)).collect();
        // Going round the subgoals keeps the derivation bushy.
        let Some(&(factor, item)) = derived.get(*tries % derived.len().max(1)) else {
            return Some(rule.clone());
        };
        let variables =
            |test: &Term| (0..rule.var_count()).filter(|&var| test.mentions(var)).count();
        if rule.conditions().any(|test| variables(test) > MOST_VARIABLES_OF_A_CONDITION) {
            return None;
        }
        self.rewrite.require_closed(&item.predicate()).ok()?;
        let mut choices = self.rewrite.definition(&item.predicate(), Source::Initial);
        choices.retain(|choice| {
            unifiable(item, &choice.rule.head)
                && rule.body.len() + choice.rule.body.len() <= MOST_FACTORS
        });
        let gain = |choice: &Entry| (choice.rule.degree() - choice.rule.head_degree()).min(size);
        if rule.body.len() < size {
            choices.sort_by_cached_key(|choice| (Reverse(gain(choice)), choice.rule.body.len()));
        } else {
            choices
                .sort_by_cached_key(|choice| (self.remainder(&choice.rule), Reverse(gain(choice))));
        }
        choices.iter().find_map(|choice| {
            *tries = tries.checked_sub(1)?;
            self.expand(&self.rewrite.inline(rule, factor, &choice.rule).ok()??, size, tries)
        })
    }
}
