//! Unfold: replace a subgoal by each rule that may derive it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Effect, Entry, Refusal, Rewrite, RuleId, Source};
use crate::analysis::determines_its_variables;
use crate::program::{Aggregator, Atom, Factor, Rule, Term, limits, unifiable};

impl Rewrite {
    pub(super) fn unfold(
        &mut self,
        id: RuleId,
        factor: usize,
        source: Source,
    ) -> Result<Effect, Refusal> {
        let (index, rule) = self.target(id)?;
        let unfolded = self.inline_each(&rule, factor, source)?;
        let head = rule.head.predicate();
        if unfolded.is_empty()
            && self.is_kept(&self.entries[index])
            && self.definition(&head, Source::Current).len() == 1
        {
            return Err(Refusal::LastRule(head));
        }
        self.keep_baseline();
        let was_idle = self.is_idle(&self.entries[index]);
        let mut entries = Vec::new();
        for (inlined, rule) in unfolded {
            let idle_in = (was_idle && self.is_idle(&inlined)).then_some(self.baseline_number);
            entries.push(Entry { id: self.fresh_id(id.origin), rule: Arc::new(rule), idle_in });
        }
        let after = entries.iter().map(|entry| (entry.id, entry.rule.clone())).collect();
        self.entries.splice(index..=index, entries);
        Ok(Effect { before: vec![rule], after })
    }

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
        let fires_once = |rule: &Rule| {
            determines_its_variables(&rule.head)
                && rule.free_variables().all(|var| var < rule.head_var_count())
        };
        if first.aggregates_with(Aggregator::Only) {
            // A named constant is worth more than its value.
            let is_function = definition.len() == 1 && fires_once(first) && !first.is_ground_fact();
            return if is_function {
                Ok(())
            } else {
                Err(Refusal::OtherSemiring(first.head.predicate()))
            };
        }
        if !reader.aggregates_with(Aggregator::Sum) {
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
