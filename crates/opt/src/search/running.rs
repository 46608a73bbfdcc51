//! How the time of a rule grows in a run, which may differ from its degree.
//!
//! | rule | degree | growth |
//! | --- | --- | --- |
//! | `f(I) max= f(J) + 1 for J < I, x(J) < x(I).` | 2 | n log n, by a [plan](dyna_plans) |
//! | `z(S) += x(T) for (T & S) == T, ...` | 2 | above that of a rule with one set and one bit |
//! | `f(I) max= tree(L, start(I) // 2**L).` | 2 | the worst, since each new `tree` has to try every `I` |

use rustc_hash::{FxHashMap, FxHashSet};

use crate::transform::{Rewrite, is_fallback};
use dyna_core::analysis::{PredicateGraph, SetTest};
use dyna_core::program::{Atom, Predicate, Rule, Term};
use dyna_plans::{Context, Growth, Method, may_have_a_plan};

pub struct Running {
    /// Of the user's rules.
    graph: PredicateGraph,
    /// What the plans make of each rule that has been asked about, taken by itself.
    planned: FxHashMap<Rule, Option<Growth>>,
    /// The tests of the data for which a step has kept an old rule.
    flags: FxHashSet<Predicate>,
}

impl Running {
    pub fn new(start: &Rewrite) -> Running {
        Running {
            graph: PredicateGraph::of(start.rules()),
            planned: FxHashMap::default(),
            flags: FxHashSet::default(),
        }
    }

    /// Learns about the predicates that a rewrite has added.
    pub fn look_at(&mut self, rewrite: &Rewrite) {
        let fallbacks = rewrite.rules().filter(|rule| is_fallback(rule, rewrite));
        self.flags = fallbacks.flat_map(Rule::flags).map(Atom::predicate).collect();
    }

    /// The growth of the rule as it stands, unless that is just its degree.
    pub fn of(&mut self, rule: &Rule) -> Option<Growth> {
        if !may_have_a_plan(rule) {
            None
        } else if rule.flags().any(|flag| self.flags.contains(&flag.predicate())) {
            Some(Growth::default())
        } else if rule.conditions().any(|test| SetTest::of(test).is_some()) {
            Some(Growth { degree: rule.degree(), logs: 1 })
        } else if rule.degree() < 2 {
            None
        } else {
            *self.planned.entry(rule.clone()).or_insert_with(|| {
                let plans = Context {
                    rules: &[rule],
                    graph: &PredicateGraph::of([rule]),
                    outputs: &[rule.head.predicate().pattern()],
                }
                .plans();
                plans.first().map(|found| found.plan.growth())
            })
        }
    }

    /// The subgoals of the rule's own recursion from whose keys some variable cannot be found again, and the equations that an
    /// unfold leaves of two such keys.
    pub fn blind_subgoals(&self, rule: &Rule) -> usize {
        let is_blind = |item: &&Atom| {
            let is_found =
                |var| item.args.iter().any(|arg| arg.is_key_arithmetic() && arg.mentions(var));
            let hides = &mut |part: &Term| {
                part.as_operation().is_some()
                    && !part.is_sum()
                    && part.any(&mut |inner| {
                        matches!(inner, Term::Item(_)) && !inner.has_only(&is_found)
                    })
            };
            item.args.iter().any(|arg| arg.any(hides))
                && !item.name.is_generated()
                && self.graph.is_recursive_read(rule, item)
        };
        let is_scrambled = |side: &Term| {
            side.any(&mut |part| {
                part.is_arithmetic()
                    && !part.is_sum()
                    && part.any(&mut |inner| matches!(inner, Term::Item(item) if !item.is_ground()))
            })
        };
        if !may_have_a_plan(rule) {
            return 0;
        }
        let equations = rule.conditions().filter_map(Term::as_equation);
        rule.reads().into_iter().filter(is_blind).count()
            + equations.filter(|(left, right)| is_scrambled(left) && is_scrambled(right)).count()
    }
}

/// The greatest growth of any rule, and whether a plan for a whole recursion has a part in that. Such a plan counts
/// only if it is sure to apply, unless the caller `is_hopeful`.
pub fn whole(rewrite: &Rewrite, is_hopeful: bool) -> (Growth, bool) {
    let rules: Vec<_> = rewrite.rules().collect();
    let mut growths: Vec<_> = rules
        .iter()
        .map(|rule| Growth::of_degree(if is_fallback(rule, rewrite) { 0 } else { rule.degree() }))
        .collect();
    let mut has_a_shortcut = false;
    if rules.iter().any(|rule| may_have_a_plan(rule)) {
        let context = Context {
            rules: &rules,
            graph: &PredicateGraph::of(rules.iter().copied()),
            outputs: &rewrite.original().wanted(),
        };
        for found in context.plans() {
            let is_a_shortcut = matches!(found.plan.method(), Method::Shortcut(shortcut) if !shortcut.is_for_sparse_data());
            if is_a_shortcut && found.plan.is_doubtful() && !is_hopeful {
                continue;
            }
            has_a_shortcut |= is_a_shortcut;
            found.rules().for_each(|rule| growths[rule] = growths[rule].min(found.plan.growth()));
        }
    }
    (growths.into_iter().max().unwrap_or_default(), has_a_shortcut)
}
