//! Fold: move some factors of a rule into a new predicate.

use std::sync::Arc;

use super::rewrite::require_bound;
use super::{Effect, Entry, Refusal, Rewrite, RuleId};
use crate::analysis::unbound_variables;
use crate::program::{Atom, Factor, Rule, Symbol, Term};

/// The rule of a new predicate `name` for these factors, and the old rule with that in their place.
/// Its arguments are the variables that the factors share with the head or the other factors.
pub fn split(rule: &Rule, factors: &[usize], name: Symbol) -> Result<(Rule, Rule), Refusal> {
    let chosen = selection(rule, factors)?;
    let (mut inside, mut outside) = (vec![false; rule.degree()], vec![false; rule.degree()]);
    outside[..rule.head_degree()].fill(true);
    let (mut moved, mut args) = (Vec::new(), Vec::new());
    for (factor, _) in rule.body.iter().zip(&chosen).filter(|(_, chosen)| !**chosen) {
        factor.each_var(&mut |var| outside[var] = true);
    }
    for (factor, _) in rule.body.iter().zip(&chosen).filter(|(_, chosen)| **chosen) {
        factor.each_var(&mut |var| {
            if !std::mem::replace(&mut inside[var], true) && outside[var] {
                args.push(Term::Var(var));
            }
        });
        moved.push(factor.clone());
    }
    let head = Atom { name, args };
    let helper = Rule::new(&head, &moved, rule.semiring, &rule.names);
    if helper.items().next().is_none() {
        return Err(Refusal::NoSubgoal);
    }
    if let Some(&var) = unbound_variables(&helper).first() {
        return Err(Refusal::Unbinds(helper.names[var].clone()));
    }
    let rest = replace(rule, &chosen, head);
    require_bound(rule, &rest)?;
    Ok((helper, rest))
}

/// For each factor, whether it is listed.
pub(super) fn selection(rule: &Rule, factors: &[usize]) -> Result<Vec<bool>, Refusal> {
    let mut chosen = vec![false; rule.body.len()];
    let mut choose =
        |&index: &usize| chosen.get_mut(index).is_some_and(|seen| !std::mem::replace(seen, true));
    if factors.iter().all(&mut choose) { Ok(chosen) } else { Err(Refusal::NoSuchTarget) }
}

/// The rule with `item` where the first chosen factor was, and without the other chosen ones.
pub(super) fn replace(rule: &Rule, chosen: &[bool], item: Atom) -> Rule {
    let mut item = Some(Factor::Item(item));
    let kept = |(factor, &chosen): (&Factor, &bool)| {
        if chosen { item.take() } else { Some(factor.clone()) }
    };
    let body: Vec<_> = rule.body.iter().zip(chosen).filter_map(kept).collect();
    Rule::new(&rule.head, &body, rule.semiring, &rule.names)
}

impl Rewrite {
    pub(super) fn fold(&mut self, id: RuleId, factors: &[usize]) -> Result<Effect, Refusal> {
        let (index, rule) = self.target(id)?;
        let (helper, rest) = split(&rule, factors, self.next_helper())?;
        let (helper, rest) = (Arc::new(helper), Arc::new(rest));
        self.keep_baseline();
        let helper_id = self.fresh_id(id.origin);
        self.entries[index].rule = rest.clone();
        let idle_in = Some(self.baseline_number);
        self.entries.insert(index, Entry { id: helper_id, rule: helper.clone(), idle_in });
        Ok(Effect { before: vec![rule], after: vec![(helper_id, helper), (id, rest)] })
    }
}
