//! A program in the course of being rewritten.
//!
//! Each rule remembers the user's rule that it came from, and stands in that rule's place. After
//! a fold of the second of three rules, the entries are
//!
//! ```text
//! origin 0   start(X) += init(X).          untouched
//! origin 1   #1(X) += a(X,Y) * b(Y).       a helper, which is named at the end
//! origin 1   t += start(X) * #1(X).        what is left, under the id that it had
//! origin 2   u += t.                       untouched
//! ```
//!
//! so the result can be written as one edit to each rule that changed.

use std::sync::{Arc, OnceLock};

use super::folding_condition::FoldingCondition;
use super::history::History;
use super::origin::Origin;
use super::{Effect, Lineage, Refusal, Source, Step};
use dyna_core::analysis::Integers;
use dyna_core::program::{Predicate, Program, Rule, Symbol};

/// Names a rule for as long as it exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RuleId {
    /// The index, in the user's program, of the rule that it came from.
    pub origin: usize,
    /// Zero for the user's rule itself, and for what a fold leaves of it.
    serial: usize,
}

impl RuleId {
    pub fn original(origin: usize) -> RuleId {
        RuleId { origin, serial: 0 }
    }
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub id: RuleId,
    pub rule: Arc<Rule>,
}

impl Entry {
    pub fn defines(&self, predicate: &Predicate) -> bool {
        self.rule.head.name == predicate.name && self.rule.head.args.len() == predicate.arity
    }
}

/// Cheap to clone: the rules and the history are shared.
#[derive(Clone)]
pub struct Rewrite {
    pub(super) origin: Arc<Origin>,
    /// In the order of the text.
    pub(super) entries: Vec<Entry>,
    pub(super) folding: FoldingCondition,
    serials: usize,
    /// Of the rules as they stand, worked out when a step first asks.
    integers: Arc<OnceLock<Integers>>,
    history: History,
}

impl Rewrite {
    pub fn new(program: Arc<Program>) -> Rewrite {
        let origin = Arc::new(Origin::new(program));
        let (folding, integers, history) = Default::default();
        Rewrite { entries: origin.entries(), origin, folding, serials: 0, integers, history }
    }

    /// Applies a step, or leaves the program as it is and says why not.
    pub fn apply(&mut self, step: impl Into<Step>) -> Result<Effect, Refusal> {
        let step = step.into();
        self.record_initial_program();
        let effect = step.carry_out(self)?;
        self.folding.record(&effect);
        self.integers = Arc::default();
        self.history.push(step, effect.clone());
        Ok(effect)
    }

    /// Every step does this. Doing it before cloning lets the clones share one index of it.
    pub fn record_initial_program(&mut self) {
        self.folding.begin(&self.entries);
    }

    /// The integer arguments of every predicate, helpers too.
    pub(super) fn integers(&self) -> &Integers {
        self.integers.get_or_init(|| Integers::of(self.original(), self.rules(), self.roles()))
    }

    /// Whether a step has relied on the weights under `max=` or `min=` with `*` not being negative.
    pub fn assumes_no_negatives(&self) -> bool {
        self.history.latest_first().any(|(_, effect)| effect.assumes_no_negatives)
    }

    /// Whether a step has relied on no cycle diverging that only zeros enter.
    pub fn assumes_convergence(&self) -> bool {
        self.history.latest_first().any(|(_, effect)| effect.assumes_convergence)
    }

    /// Whether a step has folded against a definition that had been unfolded.
    pub fn has_folded_back(&self) -> bool {
        self.history.latest_first().any(|(_, effect)| effect.lineage == Lineage::FoldsBack)
    }

    /// The steps so far, from the first, each with what it did.
    pub fn derivation(&self) -> Vec<(&Step, &Effect)> {
        let mut steps: Vec<_> = self.history.latest_first().collect();
        steps.reverse();
        steps
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.entries.iter().map(|entry| entry.rule.as_ref())
    }

    pub fn degree(&self) -> usize {
        let foreign = self.original().foreign.iter().map(|statement| statement.degree);
        self.rules().map(Rule::degree).chain(foreign).max().unwrap_or(0)
    }

    pub(super) fn index(&self, id: RuleId) -> Result<usize, Refusal> {
        let first = self.entries.partition_point(|entry| entry.id.origin < id.origin);
        let mut siblings =
            self.entries[first..].iter().take_while(|entry| entry.id.origin == id.origin);
        siblings.position(|entry| entry.id == id).map(|at| first + at).ok_or(Refusal::NoSuchTarget)
    }

    pub fn rule(&self, id: RuleId) -> Option<&Arc<Rule>> {
        Some(&self.entries[self.index(id).ok()?].rule)
    }

    /// The rules of a predicate.
    pub fn definition(&self, predicate: &Predicate, source: Source) -> Vec<Entry> {
        if source == Source::Initial
            && let Some(rules) = self.folding.rules_of(predicate)
        {
            return rules;
        }
        self.entries.iter().filter(|entry| entry.defines(predicate)).cloned().collect()
    }

    /// The rules that this program has and the other lacks.
    pub fn entries_not_in<'a>(&'a self, other: &'a Rewrite) -> impl Iterator<Item = &'a Entry> {
        let is_missing =
            |entry: &&Entry| other.rule(entry.id).is_none_or(|own| !Arc::ptr_eq(own, &entry.rule));
        self.entries.iter().filter(is_missing)
    }

    pub(super) fn fresh_id(&mut self, origin: usize) -> RuleId {
        self.serials += 1;
        RuleId { origin, serial: self.serials }
    }

    /// A name for the predicate whose rule gets the next id.
    pub(super) fn next_helper(&self) -> Symbol {
        self.helper_after(0)
    }

    /// Another, for a step that adds at least as many rules as predicates.
    pub(super) fn helper_after(&self, taken: usize) -> Symbol {
        Symbol::generated(self.serials + 1 + taken)
    }

    /// Adds a rule just before this one, which must exist.
    pub(super) fn insert_before(&mut self, id: RuleId, rule: Rule) -> (RuleId, Arc<Rule>) {
        let index = self.index(id).expect("the step has looked at this rule");
        let entry = Entry { id: self.fresh_id(id.origin), rule: Arc::new(rule) };
        self.entries.insert(index, entry.clone());
        (entry.id, entry.rule)
    }

    /// Puts a rule in the place of this one, which must exist, and under its id.
    pub(super) fn replace(&mut self, id: RuleId, rule: Rule) -> (RuleId, Arc<Rule>) {
        let index = self.index(id).expect("the step has looked at this rule");
        self.entries[index].rule = Arc::new(rule);
        (id, self.entries[index].rule.clone())
    }

    pub(super) fn remove(&mut self, id: RuleId) {
        self.entries.retain(|entry| entry.id != id);
    }
}
