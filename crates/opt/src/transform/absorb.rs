//! Absorb a helper into a predicate that only repeats it.
//!
//! ```text
//! h(I) += x(I).  h(J+1) += h(J) for J < n.      s(I) += x(I).
//! s(J) += h(J).                                 s(J+1) += s(J) for J < n.
//! ```
//!
//! The two have the same items with the same values, so one name is enough.

use std::sync::Arc;

use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::program::{Atom, Rule, Term};

#[derive(Clone, Debug)]
pub struct Absorb {
    pub rule: RuleId,
}

/// The helper's item, if the rule only repeats it, perhaps with its arguments in another order.
fn repeated(rule: &Rule) -> Option<&Atom> {
    let [only] = &rule.body[..] else { return None };
    let item =
        only.as_item().filter(|item| item.name.is_generated() && item.name != rule.head.name)?;
    let is_reordering = item.args.len() == rule.head.args.len()
        && rule.head.args.iter().all(|arg| item.args.contains(arg));
    if rule.has_general_head() && is_reordering { Some(item) } else { None }
}

impl Transform for Absorb {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Absorb> {
        Vec::from_iter(repeated(&entry.rule).map(|_| Absorb { rule: entry.id }))
    }

    fn name(&self) -> &'static str {
        "absorb"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Let {} take over the rules that it repeats", rule.head.name)
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let alias = rewrite.plain_target(self.rule)?;
        let (item, predicate) =
            (repeated(&alias).ok_or(Refusal::OtherShape)?, alias.head.predicate());
        rewrite.require_closed(&predicate)?;
        if rewrite.definition(&predicate, Source::Current).len() > 1 {
            return Err(Refusal::OtherShape);
        }
        let definition = rewrite.definition(&item.predicate(), Source::Current);
        let is_alike = |entry: &Entry| entry.rule.semiring.aggregator == alias.semiring.aggregator;
        if !definition.iter().all(is_alike) {
            return Err(Refusal::OtherSemiring(item.predicate()));
        }
        if definition.iter().any(|entry| rewrite.why_dead(entry.id).is_some()) {
            return Err(Refusal::Dead);
        }
        // Facts alone would be read back as data, which no later rewrite may touch.
        if definition.iter().all(|entry| entry.rule.is_ground_fact()) {
            return Err(Refusal::LastRule(predicate));
        }
        let renamed = |atom: Atom| {
            if !atom.same_predicate(item) {
                return atom;
            }
            let place = |var| item.args.iter().position(|arg| *arg == Term::Var(var));
            alias
                .head
                .map_vars(&mut |var| atom.args[place(var).expect("it is a reordering")].clone())
        };
        rewrite.remove(self.rule);
        let (mut before, mut after) = (vec![alias.clone()], Vec::new());
        for Entry { id, rule } in rewrite.entries().to_vec() {
            if rule.reads().into_iter().chain([&rule.head]).any(|atom| atom.same_predicate(item)) {
                let Rule { head, body, semiring, names, .. } = rule.map_reads(&renamed);
                after.push(rewrite.replace(id, Rule::new(&renamed(head), &body, semiring, &names)));
                before.push(rule);
            }
        }
        Ok(Effect::new(before, after, Lineage::Restarts))
    }

    fn explain(&self, before: &[Arc<Rule>], _: &[Arc<Rule>]) -> String {
        let alias = &before[0];
        let helper = alias.items().map(|(_, item)| item.name.to_string()).collect::<String>();
        format!("{} only repeats {helper}, so it takes over its rules", alias.head.name)
    }
}
