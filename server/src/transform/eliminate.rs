//! Rule elimination: remove a rule, and give each of its readers a copy with the rule inlined.

use std::sync::Arc;

use super::{Effect, Entry, Refusal, Rewrite, RuleId, Source};
use crate::program::{Atom, Rule, Term, limits, unifiable};

/// The subgoals of `reader` that `rule` may derive.
fn uses(reader: &Rule, rule: &Rule) -> Vec<usize> {
    reader.items().filter(|(_, item)| unifiable(item, &rule.head)).map(|(index, _)| index).collect()
}

/// The items that `reader` reads, anywhere, and that `rule` may derive.
fn reads<'a>(reader: &'a Rule, rule: &Rule) -> impl Iterator<Item = &'a Atom> {
    reader.reads().into_iter().filter(|item| unifiable(item, &rule.head))
}

fn is_among_its_own_arguments(item: &Atom) -> bool {
    let mut is_alike =
        |part: &Term| matches!(part, Term::Item(inner) if inner.same_predicate(item));
    item.args.iter().any(|arg| arg.any(&mut is_alike))
}

fn only_in<'a>(one: &'a Rewrite, other: &'a Rewrite) -> impl Iterator<Item = &'a Entry> {
    one.entries
        .iter()
        .filter(|entry| other.rule(entry.id).is_none_or(|rule| !Arc::ptr_eq(rule, &entry.rule)))
}

impl Rewrite {
    pub(super) fn eliminate(&mut self, id: RuleId) -> Result<Effect, Refusal> {
        let (_, rule) = self.target(id)?;
        let predicate = rule.head.predicate();
        self.require_closed(&predicate)?;
        if self.roles().is_output(&predicate) {
            return Err(Refusal::Output(predicate));
        }
        if reads(&rule, &rule).next().is_some() {
            return Err(Refusal::Recursive);
        }
        let mut next = self.clone();
        next.expose(&rule)?;
        next.entries.remove(next.index(id)?);
        next.linearize(&rule)?;
        let (definition, mut size) = (self.definition(&predicate, Source::Current), 0);
        for reader in std::mem::take(&mut next.entries) {
            next.entries.push(reader.clone());
            let Some(&factor) = uses(&reader.rule, &rule).first() else { continue };
            next.target(reader.id)?;
            self.require_single_firings(&reader.rule, &definition)?;
            let Some(inlined) = self.inline(&reader.rule, factor, &rule)? else { continue };
            size += inlined.body.len();
            if size > limits::UNFOLDED_FACTORS {
                return Err(Refusal::TooLarge);
            }
            let entry = Entry {
                id: next.fresh_id(reader.id.origin),
                rule: Arc::new(inlined),
                idle_in: None,
            };
            next.entries.push(entry);
        }
        if size == 0 {
            return Err(Refusal::NoReader);
        }
        let after = only_in(&next, self).map(|entry| (entry.id, entry.rule.clone())).collect();
        let changed =
            only_in(self, &next).filter(|entry| entry.id != id).map(|entry| entry.rule.clone());
        let effect = Effect { before: std::iter::once(rule).chain(changed).collect(), after };
        *self = next;
        Ok(effect)
    }

    /// Extracts each item that `rule` may derive from where `rule` could not be inlined.
    fn expose(&mut self, rule: &Rule) -> Result<(), Refusal> {
        let mut pending: Vec<_> = self.entries.iter().map(|entry| entry.id).collect();
        while let Some(id) = pending.pop() {
            let reader = self.entries[self.index(id)?].rule.clone();
            let Some(item) =
                reads(&reader, rule).find(|item| !self.can_inline(&reader, item, rule))
            else {
                continue;
            };
            // An item among the arguments of one like it would be extracted for ever.
            if reads(&reader, rule).any(is_among_its_own_arguments) {
                return Err(Refusal::Nested(item.predicate()));
            }
            self.extract(id, item)?;
            pending.push(id);
        }
        Ok(())
    }

    /// Leaves each rule with at most one subgoal that `rule` may derive, by folding out the others,
    /// whether or not they unify with each other.
    fn linearize(&mut self, rule: &Rule) -> Result<(), Refusal> {
        let repeats = self.entries.iter().map(|entry| (entry.id, uses(&entry.rule, rule)));
        for (reader, factors) in repeats.collect::<Vec<_>>() {
            for &factor in factors.iter().skip(1) {
                self.fold(reader, &[factor])?;
            }
        }
        Ok(())
    }
}
