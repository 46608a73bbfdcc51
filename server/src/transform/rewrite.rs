//! A program in the course of being rewritten.

use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Effect, Refusal, Source, Step};
use crate::analysis::{
    Death, Integers, Roles, Unsplittable, dead_rules, unbound_variables, why_skipped,
};
use crate::program::{Aggregator, Atom, Predicate, Program, Rule, Symbol};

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
    /// The baseline, if any, of whose rules this one holds none.
    pub(super) idle_in: Option<usize>,
}

/// The user's program, and what is known of it.
struct Origin {
    program: Arc<Program>,
    roles: Roles,
    deaths: Vec<Option<Death>>,
    is_boolean: bool,
    integers: OnceLock<Integers>,
}

/// Cheap to clone: the rules and the history are shared.
///
/// Folds and unfolds keep the meaning of every predicate, so they may also use its earlier rules:
/// those of the *baseline*, the program as it stood after the last step of any other kind.
#[derive(Clone)]
pub struct Rewrite {
    origin: Arc<Origin>,
    /// In the order of the text. Facts of inputs are left out, since no step touches them.
    pub(super) entries: Vec<Entry>,
    serials: usize,
    pub(super) baseline_number: usize,
    /// Built by the first step that needs it.
    baseline: Option<Arc<Baseline>>,
    history: Option<Arc<History>>,
}

struct Baseline {
    entries: Vec<Entry>,
    by_head: OnceLock<FxHashMap<Predicate, Vec<Entry>>>,
}

impl Baseline {
    fn rules_of(&self, predicate: &Predicate) -> Option<&Vec<Entry>> {
        let index = || {
            let mut by_head: FxHashMap<_, Vec<_>> = FxHashMap::default();
            for entry in &self.entries {
                by_head.entry(entry.rule.head.predicate()).or_default().push(entry.clone());
            }
            by_head
        };
        self.by_head.get_or_init(index).get(predicate)
    }
}

struct History {
    step: Step,
    effect: Effect,
    baseline_number: usize,
    earlier: Option<Arc<History>>,
}

impl Drop for History {
    /// Unlinks one by one, since a long derivation would overflow the stack.
    fn drop(&mut self) {
        let mut next = self.earlier.take();
        while let Some(mut history) = next.and_then(Arc::into_inner) {
            next = history.earlier.take();
        }
    }
}

/// No name in a file can hold a line break of this kind, so a helper's cannot clash.
const HELPER_MARK: char = '\r';

pub fn is_helper(name: &Symbol) -> bool {
    name.as_str().starts_with(HELPER_MARK)
}

impl Rewrite {
    pub fn new(program: Arc<Program>) -> Rewrite {
        let roles = Roles::of(&program);
        let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
        let deaths = dead_rules(&rules, &roles, |_| false);
        let is_data = |rule: &Rule| rule.is_ground_fact() && roles.is_open(&rule.head.predicate());
        let entries = (program.rules.iter().enumerate().filter(|(_, rule)| !is_data(rule)))
            .map(|(origin, rule)| Entry {
                id: RuleId::original(origin),
                rule: rule.clone(),
                idle_in: None,
            })
            .collect();
        let is_boolean = program.foreign.is_empty()
            && rules
                .iter()
                .all(|rule| matches!(rule.semiring.aggregator, None | Some(Aggregator::Or)));
        let origin =
            Arc::new(Origin { program, roles, deaths, is_boolean, integers: OnceLock::new() });
        Rewrite { origin, entries, serials: 0, baseline_number: 0, baseline: None, history: None }
    }

    /// Applies a step, or leaves the program as it is and says why not.
    pub fn apply(&mut self, step: Step) -> Result<Effect, Refusal> {
        let effect = match &step {
            Step::Fold { rule, factors } => self.fold(*rule, factors)?,
            Step::Extract { rule, item } => self.extract(*rule, item)?,
            Step::ShowProduct { rule } => self.show_product(*rule)?,
            Step::FoldInto { rule, factors, definition, source } => {
                self.fold_into(*rule, factors, definition, *source)?
            }
            Step::Refold { rule, factors, like } => self.refold(*rule, factors, *like)?,
            Step::Unfold { rule, factor, source } => self.unfold(*rule, *factor, *source)?,
            Step::Eliminate { rule } => self.eliminate(*rule)?,
            Step::Simplify { rule } => self.simplify(*rule)?,
            Step::Prune => self.prune()?,
        };
        if matches!(
            step,
            Step::Eliminate { .. }
                | Step::Refold { .. }
                | Step::Prune
                | Step::FoldInto { source: Source::Current, .. }
        ) {
            self.baseline_number += 1;
            self.baseline = None;
        }
        let (baseline_number, earlier) = (self.baseline_number, self.history.take());
        self.history =
            Some(Arc::new(History { step, effect: effect.clone(), baseline_number, earlier }));
        Ok(effect)
    }

    pub fn original(&self) -> &Arc<Program> {
        &self.origin.program
    }

    pub fn roles(&self) -> &Roles {
        &self.origin.roles
    }

    /// Whether `:-` is the only aggregator, so that a bare fact can mean nothing but `true`.
    pub(super) fn is_boolean(&self) -> bool {
        self.origin.is_boolean
    }

    pub(super) fn integers(&self) -> &Integers {
        self.origin.integers.get_or_init(|| Integers::of(self.original(), self.roles()))
    }

    /// Whether some statement is unread, or some rule is out of the steps' reach.
    pub fn skips_anything(&self) -> bool {
        let program = self.original();
        program.has_unread_text
            || program.foreign.iter().any(|statement| statement.defines.is_some())
            || program.rules.iter().any(|rule| why_skipped(rule, self.roles()).is_some())
    }

    /// Whether a step has relied on the weights under `max=` or `min=` with `*` not being negative.
    pub fn assumes_no_negatives(&self) -> bool {
        self.history().any(|History { step, effect, .. }| {
            let after = || effect.after.iter().map(|(_, rule)| rule);
            match step {
                Step::Fold { .. }
                | Step::FoldInto { .. }
                | Step::Refold { .. }
                | Step::Unfold { .. } => effect.before[0].ranks_products(),
                Step::Eliminate { .. } => after().any(|rule| rule.ranks_products()),
                Step::Extract { .. }
                | Step::Simplify { .. }
                | Step::ShowProduct { .. }
                | Step::Prune => false,
            }
        })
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

    /// Whether the rule is the user's, as written.
    pub fn is_untouched(&self, entry: &Entry) -> bool {
        Arc::ptr_eq(&entry.rule, &self.original().rules[entry.id.origin])
    }

    /// Why the rule that this one came from was dead before any step, if it was.
    pub fn original_death(&self, id: RuleId) -> Option<Death> {
        self.origin.deaths[id.origin]
    }

    pub fn is_dead_as_written(&self, entry: &Entry) -> bool {
        self.original_death(entry.id).is_some() && self.is_untouched(entry)
    }

    /// The predicates whose values must stay: the outputs, and whatever is not ours to remove.
    pub fn kept_predicates(&self) -> FxHashSet<Predicate> {
        let read: FxHashSet<_> = self.rules().flat_map(Rule::reads).map(Atom::predicate).collect();
        let is_stranded = |entry: &Entry| {
            self.original_death(entry.id).is_some() && !read.contains(&entry.rule.head.predicate())
        };
        let kept = self.entries.iter().filter(|entry| self.is_kept(entry) || is_stranded(entry));
        kept.map(|entry| entry.rule.head.predicate()).collect()
    }

    pub(super) fn is_kept(&self, entry: &Entry) -> bool {
        let (head, roles) = (entry.rule.head.predicate(), self.roles());
        let was_unused =
            self.original_death(entry.id) == Some(Death::Unused) && !is_helper(&head.name);
        was_unused || roles.is_output(&head) || roles.is_open(&head) || roles.is_conflicted(&head)
    }

    /// What each of the user's rules has become, in order.
    pub fn descendants(&self) -> impl Iterator<Item = Vec<Arc<Rule>>> {
        let mut entries = self.entries.iter().peekable();
        self.original().rules.iter().enumerate().map(move |(origin, rule)| {
            if rule.is_ground_fact() && self.roles().is_open(&rule.head.predicate()) {
                return vec![rule.clone()];
            }
            let own = std::iter::from_fn(|| entries.next_if(|entry| entry.id.origin == origin));
            own.map(|entry| entry.rule.clone()).collect()
        })
    }

    fn history(&self) -> impl Iterator<Item = &History> {
        std::iter::successors(self.history.as_deref(), |history| history.earlier.as_deref())
    }

    /// The steps so far, from the first, each with what it did.
    pub fn derivation(&self) -> Vec<(&Step, &Effect)> {
        let mut steps: Vec<_> =
            self.history().map(|history| (&history.step, &history.effect)).collect();
        steps.reverse();
        steps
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

    /// The rule that a step is to change.
    pub(super) fn target(&self, id: RuleId) -> Result<(usize, Arc<Rule>), Refusal> {
        let index = self.index(id)?;
        let rule = self.entries[index].rule.clone();
        let head = rule.head.predicate();
        if self.roles().is_conflicted(&head) {
            Err(Refusal::Conflicted(head))
        } else if let Some(builtin) = self.roles().unknown_builtin(&rule) {
            Err(Refusal::Builtin(builtin))
        } else if rule.ranks_products() && self.may_be_negative(id, &rule) {
            Err(Refusal::Negative)
        } else {
            Ok((index, rule))
        }
    }

    /// The signs are known for the user's predicates. A helper has those of its own rules.
    fn may_be_negative(&self, id: RuleId, rule: &Arc<Rule>) -> bool {
        // Whatever was inlined is among what the user's rule reads, which is quicker to look at.
        if !self.roles().signs().may_be_negative_in(&self.original().rules[id.origin]) {
            return false;
        }
        let (mut pending, mut seen) = (vec![rule.clone()], FxHashSet::default());
        while let Some(rule) = pending.pop() {
            if self.roles().signs().may_be_negative_in(&rule) {
                return true;
            }
            for helper in rule.reads().into_iter().map(Atom::predicate) {
                if is_helper(&helper.name) && seen.insert(helper.clone()) {
                    let definition = self.definition(&helper, Source::Current);
                    pending.extend(definition.into_iter().map(|entry| entry.rule));
                }
            }
        }
        false
    }

    pub(super) fn fresh_id(&mut self, origin: usize) -> RuleId {
        self.serials += 1;
        RuleId { origin, serial: self.serials }
    }

    /// A name for the predicate whose rule gets the next id.
    pub(super) fn next_helper(&self) -> Symbol {
        Symbol::new(&format!("{HELPER_MARK}{}", self.serials + 1))
    }

    /// Makes the program as it stands the baseline, unless there is one. A step that changes
    /// rules calls this first.
    pub fn keep_baseline(&mut self) {
        let snapshot =
            || Arc::new(Baseline { entries: self.entries.clone(), by_head: OnceLock::new() });
        self.baseline.get_or_insert_with(snapshot);
    }

    /// The rules of a predicate.
    pub fn definition(&self, predicate: &Predicate, source: Source) -> Vec<Entry> {
        let Some(baseline) = self.baseline.as_ref().filter(|_| source == Source::Baseline) else {
            let defines =
                |head: &Atom| head.name == predicate.name && head.args.len() == predicate.arity;
            return self
                .entries
                .iter()
                .filter(|entry| defines(&entry.rule.head))
                .cloned()
                .collect();
        };
        baseline.rules_of(predicate).cloned().unwrap_or_else(|| {
            let recent = self
                .history()
                .take_while(|history| history.baseline_number == self.baseline_number);
            let folds = recent
                .filter(|history| matches!(history.step, Step::Fold { .. } | Step::Extract { .. }));
            let mut helpers = folds.map(|history| history.effect.after[0].clone());
            let introduced = helpers.find(|(_, rule)| rule.head.predicate() == *predicate);
            Vec::from_iter(introduced.map(|(id, rule)| Entry {
                id,
                rule,
                idle_in: Some(self.baseline_number),
            }))
        })
    }

    /// Whether the rule holds none of the baseline's rules: it only restates a definition.
    pub(super) fn is_idle(&self, entry: &Entry) -> bool {
        entry.idle_in == Some(self.baseline_number)
    }

    /// Refuses unless the predicate's core rules are known to be its whole definition.
    pub fn require_closed(&self, predicate: &Predicate) -> Result<(), Refusal> {
        let roles = self.roles();
        if self.original().has_unread_text {
            Err(Refusal::UnreadText)
        } else if roles.is_input(predicate) {
            Err(Refusal::Input(predicate.clone()))
        } else if roles.has_foreign_rules(predicate) {
            Err(Refusal::OutsideCore(predicate.clone()))
        } else if roles.is_conflicted(predicate) {
            Err(Refusal::Conflicted(predicate.clone()))
        } else {
            Ok(())
        }
    }
}

/// Refuses a new rule with an unbound variable, unless the old one had one too.
pub(super) fn require_bound(old: &Rule, new: &Rule) -> Result<(), Refusal> {
    match unbound_variables(new).first() {
        Some(&var) if unbound_variables(old).is_empty() => {
            Err(Unsplittable::Unbinds(new.names[var].clone()).into())
        }
        _ => Ok(()),
    }
}
