//! What is known of the user's program, and holds through every rewrite of it.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::{Entry, Rewrite, RuleId};
use dyna_core::analysis::{DeadCode, Integers, Roles, Spared, dead_rules, why_skipped};
use dyna_core::program::{Atom, Predicate, Program, Rule};

pub(super) struct Origin {
    program: Arc<Program>,
    roles: Roles,
    dead_code: Vec<Option<DeadCode>>,
    /// For each rule, whether no output leads to it, even by way of rules that never fire.
    is_orphan: Vec<bool>,
    is_boolean: bool,
    has_negatives: OnceLock<bool>,
    integers: OnceLock<Integers>,
}

impl Origin {
    pub fn new(program: Arc<Program>) -> Origin {
        let roles = Roles::of(&program);
        let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
        let dead_code = dead_rules(&rules, &roles, |_| Spared::Never);
        let mut is_orphan = vec![false; rules.len()];
        if dead_code.iter().any(Option::is_some) {
            let through_all = dead_rules(&rules, &roles, |_| Spared::WhileReachable).into_iter();
            is_orphan = through_all.map(|why| why.is_some_and(|why| !why.is_reachable())).collect();
        }
        let is_boolean =
            program.foreign.is_empty() && rules.iter().all(|rule| rule.semiring.is_boolean());
        let (has_negatives, integers) = Default::default();
        Origin { program, roles, dead_code, is_orphan, is_boolean, has_negatives, integers }
    }

    /// The rules that steps may touch: all but the facts of inputs.
    pub fn entries(&self) -> Vec<Entry> {
        let rules = self.program.rules.iter().enumerate().filter(|(_, rule)| !self.is_data(rule));
        rules.map(|(at, rule)| Entry { id: RuleId::original(at), rule: rule.clone() }).collect()
    }

    fn is_data(&self, rule: &Rule) -> bool {
        rule.is_ground_fact() && self.roles.is_open(&rule.head.predicate())
    }
}

impl Rewrite {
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

    /// Whether the file shows anything to be negative, or unfolding may make a weight of an argument
    /// that is, as in `p(-1*D)`.
    pub(super) fn has_negatives(&self) -> bool {
        let (rules, signs) = (&self.original().rules, self.roles().signs());
        let is_signed = |rule: &Arc<Rule>| {
            signs.may_be_negative_in(rule)
                || rule.head.args.iter().any(|arg| signs.may_be_negative(arg))
        };
        let find = || rules.iter().any(is_signed);
        *self.origin.has_negatives.get_or_init(find)
    }

    /// The integer arguments of the user's predicates.
    pub(super) fn original_integers(&self) -> &Integers {
        let Origin { program, roles, integers, .. } = self.origin.as_ref();
        integers.get_or_init(|| Integers::of(program, program.rules.iter().map(Arc::as_ref), roles))
    }

    /// Whether some statement is unread, or some rule is out of the steps' reach.
    pub fn skips_anything(&self) -> bool {
        let program = self.original();
        program.has_unread_text
            || program.foreign.iter().any(|statement| statement.defines.is_some())
            || program.rules.iter().any(|rule| why_skipped(rule, self.roles()).is_some())
    }

    /// Whether the rule is the user's, as written.
    pub fn is_untouched(&self, entry: &Entry) -> bool {
        Arc::ptr_eq(&entry.rule, &self.original().rules[entry.id.origin])
    }

    /// Why the rule that this one came from was dead before any step, if it was.
    pub fn why_dead(&self, id: RuleId) -> Option<DeadCode> {
        self.origin.dead_code[id.origin]
    }

    pub(super) fn is_orphan(&self, id: RuleId) -> bool {
        self.origin.is_orphan[id.origin]
    }

    pub fn is_dead_as_written(&self, entry: &Entry) -> bool {
        self.why_dead(entry.id).is_some() && self.is_untouched(entry)
    }

    /// The predicates whose values must stay: the outputs, and whatever is not ours to remove.
    pub fn kept_predicates(&self) -> FxHashSet<Predicate> {
        let read: FxHashSet<_> = self.rules().flat_map(Rule::reads).map(Atom::predicate).collect();
        let is_stranded = |entry: &Entry| {
            self.why_dead(entry.id).is_some() && !read.contains(&entry.rule.head.predicate())
        };
        let kept = self.entries.iter().filter(|entry| self.is_kept(entry) || is_stranded(entry));
        kept.map(|entry| entry.rule.head.predicate()).collect()
    }

    pub(super) fn is_kept(&self, entry: &Entry) -> bool {
        let (head, roles) = (entry.rule.head.predicate(), self.roles());
        let was_unused = self.why_dead(entry.id) == Some(DeadCode::Unreachable)
            && self.is_orphan(entry.id)
            && !head.name.is_generated();
        was_unused || roles.is_output(&head) || roles.is_open(&head) || roles.is_conflicted(&head)
    }

    /// What each of the user's rules has become, in order.
    pub fn descendants(&self) -> impl Iterator<Item = Vec<Arc<Rule>>> {
        let mut entries = self.entries.iter().peekable();
        self.original().rules.iter().enumerate().map(move |(origin, rule)| {
            if self.origin.is_data(rule) {
                return vec![rule.clone()];
            }
            let own = std::iter::from_fn(|| entries.next_if(|entry| entry.id.origin == origin));
            own.map(|entry| entry.rule.clone()).collect()
        })
    }
}
