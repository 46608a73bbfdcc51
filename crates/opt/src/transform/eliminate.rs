//! Rule elimination: remove a rule, and give each of its readers a copy with the rule inlined.

use std::sync::Arc;

use super::{Effect, Entry, Extract, Fold, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::program::{Atom, Rule, Term, limits, unifiable};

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

/// Removes a rule, and inlines it wherever it was read.
#[derive(Clone, Debug)]
pub struct Eliminate {
    pub rule: RuleId,
}

impl Transform for Eliminate {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Eliminate> {
        vec![Eliminate { rule: entry.id }]
    }

    fn name(&self) -> &'static str {
        "eliminate"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, _: &Rule) -> String {
        "Eliminate this rule".into()
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let id = self.rule;
        let (_, rule) = rewrite.target(id)?;
        let predicate = rule.head.predicate();
        rewrite.require_closed(&predicate)?;
        if rewrite.roles().is_output(&predicate) {
            return Err(Refusal::Output(predicate));
        }
        if reads(&rule, &rule).next().is_some() {
            return Err(Refusal::Recursive);
        }
        let mut next = rewrite.clone();
        next.expose(&rule)?;
        next.entries.remove(next.index(id)?);
        next.separate_uses(&rule)?;
        let (definition, mut size) = (rewrite.definition(&predicate, Source::Current), 0);
        for reader in std::mem::take(&mut next.entries) {
            next.entries.push(reader.clone());
            let Some(&factor) = uses(&reader.rule, &rule).first() else { continue };
            next.target(reader.id)?;
            rewrite.require_single_firings(&reader.rule, &definition)?;
            let Some(inlined) = rewrite.inline(&reader.rule, factor, &rule)? else { continue };
            size += inlined.body.len();
            if size > limits::UNFOLDED_FACTORS {
                return Err(Refusal::TooLarge);
            }
            let entry = Entry { id: next.fresh_id(reader.id.origin), rule: Arc::new(inlined) };
            next.entries.push(entry);
        }
        if size == 0 {
            return Err(Refusal::NoReader);
        }
        let effect = Effect::between(rewrite, &next, id, Lineage::Restarts);
        *rewrite = next;
        Ok(effect.regrouping_new_rules())
    }

    fn explain(&self, before: &[Arc<Rule>], _: &[Arc<Rule>]) -> String {
        format!("inline a rule for {} wherever it is read", before[0].head.predicate())
    }
}

impl Rewrite {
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
            Extract { rule: id, item: item.clone() }.carry_out(self)?;
            pending.push(id);
        }
        Ok(())
    }

    /// Leaves each rule with at most one subgoal that `rule` may derive, by folding out the others,
    /// whether or not they unify with each other.
    fn separate_uses(&mut self, rule: &Rule) -> Result<(), Refusal> {
        let repeats = self.entries.iter().map(|entry| (entry.id, uses(&entry.rule, rule)));
        for (reader, factors) in repeats.collect::<Vec<_>>() {
            for &factor in factors.iter().skip(1) {
                Fold { rule: reader, factors: vec![factor] }.carry_out(self)?;
            }
        }
        Ok(())
    }
}
