//! What every transform has in common.

use std::fmt::Debug;
use std::ops::Deref;
use std::sync::Arc;

use super::naming::Naming;
use super::{Entry, Lineage, Refusal, Rewrite, RuleId};
use dyna_core::program::{Predicate, Printer, Rule, Style, Var};
use dyna_core::wording::{listed, shortened};

/// A transform, with all that it needs to know to be carried out again.
pub trait Transform: Debug + Send + Sync + 'static {
    /// The uses of it that have the right shape for this rule. Any of them may still refuse.
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Self>
    where
        Self: Sized;

    /// As `--json` gives it.
    fn name(&self) -> &'static str;

    /// The rule that it is aimed at.
    fn rule(&self) -> Option<RuleId>;

    /// The variables of that rule that it is about, if it is not about the rule as a whole.
    fn variables(&self) -> Vec<Var> {
        Vec::new()
    }

    /// The predicate that it is about, if any, given that rule.
    fn predicate(&self, _: &Rule) -> Option<Predicate> {
        None
    }

    /// What it would do to that rule, as a command.
    fn title(&self, rule: &Rule) -> String;

    /// Changes the rules, or changes nothing and refuses. Only [`Rewrite::apply`] calls this.
    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal>;

    /// What it did, in a sentence, from the rules of its effect under their final names.
    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String;
}

/// One step of a derivation.
#[derive(Clone, Debug)]
pub struct Step(Arc<dyn Transform>);

impl<T: Transform> From<T> for Step {
    fn from(transform: T) -> Step {
        Step(Arc::new(transform))
    }
}

impl Deref for Step {
    type Target = dyn Transform;

    fn deref(&self) -> &dyn Transform {
        self.0.as_ref()
    }
}

/// What a step did.
#[derive(Clone, Debug)]
pub struct Effect {
    /// The rules that it took out, the one that it was aimed at first.
    pub before: Vec<Arc<Rule>>,
    /// The rules that it put in. After a fold or an extraction: the new predicate's rule, then
    /// what is left of the old one.
    pub after: Vec<(RuleId, Arc<Rule>)>,
    pub(super) lineage: Lineage,
    /// The step distributed `max=` or `min=` over `*`.
    pub(super) assumes_no_negatives: bool,
    /// The step sums a cycle on its own, whether or not anything but zero enters it.
    pub(super) assumes_convergence: bool,
    /// For the new predicates that are not to be named after what they read.
    pub(super) namings: Vec<Naming>,
}

impl Effect {
    pub(super) fn new(
        before: Vec<Arc<Rule>>,
        after: Vec<(RuleId, Arc<Rule>)>,
        lineage: Lineage,
    ) -> Effect {
        Effect {
            before,
            after,
            lineage,
            assumes_no_negatives: false,
            assumes_convergence: false,
            namings: Vec::new(),
        }
    }

    /// What tells the two programs apart, with the rule that the step was aimed at first.
    pub(super) fn between(old: &Rewrite, new: &Rewrite, aim: RuleId, lineage: Lineage) -> Effect {
        let mut before: Vec<_> = old.entries_not_in(new).collect();
        before.sort_by_key(|entry| entry.id != aim);
        let after = new.entries_not_in(old).map(|entry| (entry.id, entry.rule.clone())).collect();
        Effect::new(before.into_iter().map(|entry| entry.rule.clone()).collect(), after, lineage)
    }

    /// For a step that regroups the product of the rule that it is aimed at.
    pub(super) fn regrouping(mut self) -> Effect {
        self.assumes_no_negatives |= self.before[0].ranks_products();
        self
    }

    /// For a step that regroups the products of the rules that it writes.
    pub(super) fn regrouping_new_rules(mut self) -> Effect {
        self.assumes_no_negatives |= self.after.iter().any(|(_, rule)| rule.ranks_products());
        self
    }

    pub(super) fn assuming_convergence(self, assumes_convergence: bool) -> Effect {
        Effect { assumes_convergence, ..self }
    }

    pub(super) fn naming(mut self, namings: Vec<Naming>) -> Effect {
        self.namings = namings;
        self
    }
}

/// What a search can expect of a transform.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Folding, unfolding and their kin: too many to try, so a strategy works out which it needs.
    Planned,
    /// The move lowers the cost by itself, where it helps at all.
    Lowers,
    /// The move gains nothing by itself, but may let other steps gain.
    Opens,
    /// The move saves work or rules in a program whose degree is settled.
    Finishes,
    /// Only a run on data can tell whether it gains.
    Measured,
}

/// A line of [`TRANSFORMS`](super::TRANSFORMS).
pub struct Kind {
    pub purpose: Purpose,
    pub proposals: fn(&Rewrite, &Entry) -> Vec<Step>,
}

impl Kind {
    pub(super) const fn of<T: Transform>(purpose: Purpose) -> Kind {
        fn steps<T: Transform>(rewrite: &Rewrite, entry: &Entry) -> Vec<Step> {
            T::proposals(rewrite, entry).into_iter().map(Step::from).collect()
        }
        Kind { purpose, proposals: steps::<T> }
    }
}

/// Characters of the user's text that one sentence quotes: two lines of a terminal.
pub(super) const QUOTED: usize = 160;

pub(super) fn printer(rule: &Rule) -> Printer {
    Printer::new(rule, Style::default())
}

/// `a(I), b(J) and c(K)`
pub(super) fn quoted(rule: &Rule, factors: &[usize]) -> String {
    let printer = printer(rule);
    let chosen = factors.iter().filter_map(|&at| rule.body.get(at));
    shortened(&listed(chosen.map(|factor| printer.factor(factor))), QUOTED)
}
