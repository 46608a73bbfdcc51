//! Plans: data structures that compute a rule in fewer steps than it has firings, and leave its text as it is.
//!
//! A plan is one file that implements [`Plan`], and a line in [`TECHNIQUES`]. The file recognises a shape of rule, says what that
//! costs, and holds the structure, which checks its precondition on the data and may [decline](Decline). From there
//! the search, the editor, the engines and the property tests pick it up. An engine serves a plan in one of three [ways](Method).

mod all_but_one;
mod convolution;
mod decline;
mod envelope;
mod frontier;
mod growth;
pub mod join;
mod monotone_splits;
mod range_index;
mod separation;
pub mod shortcut;
mod squaring;
mod terms;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use self::decline::{Decline, Stop};
pub use self::growth::Growth;
use self::join::Join;
pub use self::monotone_splits::{Costs, Knuth, Splits};
use self::shortcut::Shortcut;
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{Atom, Rule};

/// Nobody writes a rule with more by hand, and its variables can be parted in exponentially many ways.
const MOST_VARIABLES: usize = 8;

/// A term that is taken out of a `logsumexp=` may cancel against the aggregate, which has been rounded by then. Up to this size
/// that costs less than one part in 10¹⁰.
const LARGEST_BESIDE_A_LOGARITHM: i64 = 1 << 16;

pub const TECHNIQUES: &[Technique] = &[
    squaring::TECHNIQUE,
    frontier::TECHNIQUE,
    all_but_one::TECHNIQUE,
    convolution::TECHNIQUE,
    monotone_splits::TECHNIQUE,
    range_index::TECHNIQUE,
    separation::TECHNIQUE,
    envelope::TECHNIQUE,
];

pub struct Technique {
    pub name: &'static str,
    /// The plan for the rule with this index. A plan for a whole recursion is found at its first recursive rule.
    find: fn(&Context, usize) -> Option<Arc<dyn Plan>>,
    /// Programs of its shape, which the property tests run on random data. In them `{a|b}` is a choice, `←` is the first
    /// rule's aggregator and `⊗` its product. The data are `n`, `k`, `a(_)`, `b(_)`, `m(_,_)`, and the truths `e(_,_)` and `tree(_,_)`.
    pub samples: &'static [&'static str],
}

/// A technique, as it applies to one rule or one recursion. In its sentences, backquotes mark code.
pub trait Plan: Send + Sync {
    /// What a search counts in place of the degree.
    fn growth(&self) -> Growth;

    /// Such as `n log n`.
    fn time(&self) -> String {
        self.growth().to_string()
    }

    /// What is indexed by what.
    fn indexing(&self) -> String;

    /// What the data must satisfy.
    fn precondition(&self) -> String;

    /// Whether ordinary data fails the precondition, so that the plan's time is only a hope.
    fn is_doubtful(&self) -> bool {
        false
    }

    fn method(&self) -> Method<'_>;

    /// The rules that it computes, beside the one at which it was found.
    fn other_rules(&self) -> &[usize] {
        &[]
    }
}

#[derive(Clone, Copy)]
pub enum Method<'a> {
    /// Within the loops over arrays, an index answers for the innermost loops of the rule.
    Join(&'a dyn Join),
    /// Within those loops, the innermost one is narrowed.
    Splits(&'a Splits),
    /// Before the run, some rules give way to tables.
    Shortcut(&'a dyn Shortcut),
}

/// The program around a rule.
pub struct Context<'a> {
    pub rules: &'a [&'a Rule],
    pub graph: &'a PredicateGraph,
    /// The patterns of the items that are wanted.
    pub outputs: &'a [Atom],
}

#[derive(Clone)]
pub struct Found {
    pub technique: &'static Technique,
    /// An index into the context's rules.
    pub rule: usize,
    pub plan: Arc<dyn Plan>,
}

impl Found {
    pub fn rules(&self) -> impl Iterator<Item = usize> {
        std::iter::once(self.rule).chain(self.plan.other_rules().iter().copied())
    }
}

impl std::fmt::Debug for Found {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} for rule {}", self.technique.name, self.rule)
    }
}

impl Context<'_> {
    /// Every plan. Those of one rule come in the order in which they are preferred.
    pub fn plans(&self) -> Vec<Found> {
        (0..self.rules.len()).flat_map(|rule| self.plans_at(rule)).collect()
    }

    pub fn plans_at(&self, index: usize) -> Vec<Found> {
        if !may_have_a_plan(self.rules[index]) {
            return Vec::new();
        }
        let found = |technique: &'static Technique| {
            Some(Found { technique, rule: index, plan: (technique.find)(self, index)? })
        };
        TECHNIQUES.iter().filter_map(found).collect()
    }

    fn is_recursive(&self, rule: &Rule, item: &Atom) -> bool {
        self.graph.is_recursive_read(rule, item)
    }

    /// Whether the item is of the rule's recursion, or is computed from that.
    fn depends_on(&self, item: &Atom, rule: &Rule) -> bool {
        let (target, mut pending, mut seen) =
            (self.graph.component(&rule.head.predicate()), vec![item], Vec::new());
        while let Some(item) = pending.pop() {
            let (predicate, component) =
                (item.predicate(), self.graph.component(&item.predicate()));
            if component == target {
                return true;
            } else if component > target && !seen.contains(&predicate) {
                pending.extend(
                    self.rules
                        .iter()
                        .filter(|own| own.head.same_predicate(item))
                        .flat_map(|own| own.reads()),
                );
                seen.push(predicate);
            }
        }
        false
    }

    /// The indices of the rules of the recursion, if this is the first of them that is recursive.
    fn recursion_led_by(&self, index: usize) -> Option<Vec<usize>> {
        if !self.graph.is_recursive_rule(self.rules[index]) {
            return None;
        }
        let component = self.graph.component(&self.rules[index].head.predicate());
        let mut members = Vec::new();
        for (at, rule) in self.rules.iter().enumerate() {
            if self.graph.component(&rule.head.predicate()) == component {
                if at < index && self.graph.is_recursive_rule(rule) {
                    return None;
                }
                members.push(at);
            }
        }
        Some(members)
    }
}

/// A quick test that spares most rules of a large file a closer look: every shape has a condition or arithmetic.
pub fn may_have_a_plan(rule: &Rule) -> bool {
    let mut has_arithmetic = false;
    if (1..=MOST_VARIABLES).contains(&rule.var_count()) {
        rule.each_term(&mut |term| {
            has_arithmetic |= term.any(&mut |part| part.as_operation().is_some())
        });
    }
    has_arithmetic
}
