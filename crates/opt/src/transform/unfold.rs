//! Unfold: replace a subgoal by each rule that may derive it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::step::quoted;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::analysis::fires_once;
use dyna_core::program::{Aggregator, Atom, Factor, Rule, Term, limits, unifiable};
use dyna_core::wording::counted;

/// Replaces a subgoal by each rule that may derive it.
#[derive(Clone, Debug)]
pub struct Unfold {
    pub rule: RuleId,
    pub factor: usize,
    pub source: Source,
}

impl Transform for Unfold {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Unfold> {
        let mut proposals = Vec::new();
        for (factor, _) in entry.rule.items() {
            for source in [Source::Current, Source::Initial] {
                proposals.push(Unfold { rule: entry.id, factor, source });
            }
        }
        proposals
    }

    fn name(&self) -> &'static str {
        "unfold"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Unfold {}", quoted(rule, &[self.factor]))
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let Unfold { rule: id, factor, source } = *self;
        let (index, rule) = rewrite.target(id)?;
        let unfolded = rewrite.inline_each(&rule, factor, source)?;
        let head = rule.head.predicate();
        if unfolded.is_empty()
            && rewrite.is_kept(&rewrite.entries[index])
            && rewrite.definition(&head, Source::Current).len() == 1
        {
            return Err(Refusal::LastRule(head));
        }
        let (mut entries, mut still_restating) = (Vec::new(), Vec::new());
        for (guest, rule) in unfolded {
            let entry = Entry { id: rewrite.fresh_id(id.origin), rule: Arc::new(rule) };
            if rewrite.folding.only_restates(id) && rewrite.folding.only_restates(guest.id) {
                still_restating.push(entry.id);
            }
            entries.push(entry);
        }
        let after = entries.iter().map(|entry| (entry.id, entry.rule.clone())).collect();
        rewrite.entries.splice(index..=index, entries);
        Ok(Effect::new(vec![rule], after, Lineage::Unfolds { still_restating }).regrouping())
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let subgoal = quoted(&before[0], &[self.factor]);
        format!("unfold {subgoal}, which gives {}", counted(after.len(), "rule"))
    }
}

impl Rewrite {
    /// The rules that unfolding would give. The rule itself need not be in the program.
    pub fn unfoldings(
        &self,
        rule: &Rule,
        factor: usize,
        source: Source,
    ) -> Result<Vec<Rule>, Refusal> {
        Ok(self.inline_each(rule, factor, source)?.into_iter().map(|(_, rule)| rule).collect())
    }

    fn inline_each(
        &self,
        rule: &Rule,
        factor: usize,
        source: Source,
    ) -> Result<Vec<(Entry, Rule)>, Refusal> {
        let subgoal =
            rule.body.get(factor).and_then(Factor::as_item).ok_or(Refusal::NoSuchTarget)?;
        let predicate = subgoal.predicate();
        self.require_closed(&predicate)?;
        let definition = self.definition(&predicate, source);
        self.require_single_firings(rule, &definition)?;
        let (mut unfolded, mut size) = (Vec::new(), 0);
        for entry in definition {
            if let Some(inlined) = self.inline(rule, factor, &entry.rule)? {
                size += inlined.body.len();
                if size > limits::UNFOLDED_FACTORS {
                    return Err(Refusal::TooLarge);
                }
                unfolded.push((entry, inlined));
            }
        }
        Ok(unfolded)
    }

    /// A Boolean, or a value under `=`, counts once however often it is derived. Its rules would
    /// count each time in a sum, so there each item must have one firing.
    pub(super) fn require_single_firings(
        &self,
        reader: &Rule,
        definition: &[Entry],
    ) -> Result<(), Refusal> {
        let rules = || definition.iter().map(|entry| entry.rule.as_ref());
        let Some(first) = rules().next() else { return Ok(()) };
        if first.aggregates_with(Aggregator::Only) {
            // A named constant is worth more than its value.
            let is_function = definition.len() == 1 && fires_once(first) && !first.is_ground_fact();
            return if is_function {
                Ok(())
            } else {
                Err(Refusal::OtherSemiring(first.head.predicate()))
            };
        }
        if !reader.semiring.counts_firings() {
            return Ok(());
        }
        let boolean = || rules().filter(|rule| rule.semiring.is_boolean());
        let (ground, open): (Vec<&Atom>, Vec<&Atom>) = boolean()
            .map(|rule| &rule.head)
            .partition(|head| head.args.iter().all(|arg| arg.is_constant() && !is_quoted(arg)));
        let overlaps = |(at, head): (usize, &&Atom)| {
            ground.iter().chain(&open[..at]).any(|other| unifiable(head, other))
        };
        let repeats = FxHashSet::from_iter(&ground).len() < ground.len()
            || open.iter().enumerate().any(overlaps)
            || !boolean().all(fires_once);
        if repeats { Err(Refusal::RepeatedFacts(first.head.predicate())) } else { Ok(()) }
    }
}

/// `&a` and `a` are one constant, though they are not equal as they are written.
fn is_quoted(term: &Term) -> bool {
    term.any(&mut |part| matches!(part, Term::Quoted(_)))
}
