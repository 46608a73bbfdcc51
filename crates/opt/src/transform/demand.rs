//! Compute only the items that some reader asks for (magic sets: Bancilhon, Maier, Sagiv and Ullman 1986).
//!
//! ```text
//! peer(X,X) :- person(X).                            peer_needed(299).
//! peer(X,Y) :- parent(X,P), peer(P,Q), parent(Y,Q).  peer_needed(P) :- peer_needed(X), parent(X,P).
//! cousin(Y) :- peer(299,Y).                          peer(X,X) :- peer_needed(X), person(X).
//!                                                    peer(X,Y) :- peer_needed(X), parent(X,P), …
//! ```
//!
//! Each *call* of `peer` gives a rule for its *guard*, `peer_needed`, from those parts of the calling
//! rule that bind the argument. That rule asks for at least what the call can use, and an item that
//! is asked for has all its firings. So every item that is read keeps its value, in any semiring.
//!
//! A guard never reads what it guards, so no recursion grows. Its arguments are variables and
//! constants, so it is finite. The degree does not fall, and only data can show a gain.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::Draft;
use super::naming::Naming;
use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Source, Transform};
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{Atom, Factor, Predicate, Rule, Semiring, Symbol, Term, Var};
use dyna_core::wording::listed;

#[derive(Clone, Debug)]
pub struct Demand {
    /// The first rule of the predicate.
    rule: RuleId,
    /// The arguments that its readers are to give.
    positions: Vec<usize>,
}

/// The predicates of one recursion, each with the arguments that its guard has.
struct Adornment<'a> {
    rewrite: &'a Rewrite,
    positions: BTreeMap<Predicate, Vec<usize>>,
    /// The guarded predicates and all that depends on them, which no guard may read.
    above: FxHashSet<Predicate>,
}

impl<'a> Adornment<'a> {
    /// The most arguments that every call can give, where `predicate` is to have at most these.
    fn of(rewrite: &'a Rewrite, predicate: &Predicate, most: &[usize]) -> Adornment<'a> {
        let graph = PredicateGraph::of(rewrite.rules());
        let members = graph.component(predicate).map_or(&[][..], |own| &graph.components()[own]);
        let all = |own: &Predicate| {
            if own == predicate { most.to_vec() } else { (0..own.arity).collect() }
        };
        let positions = members.iter().map(|own| (own.clone(), all(own))).collect();
        let mut own = Adornment { rewrite, positions, above: dependents(rewrite, members) };
        while let Some((predicate, position)) = rewrite.rules().find_map(|rule| own.obstacle(rule))
        {
            own.positions.entry(predicate).or_default().retain(|&other| other != position);
        }
        own
    }

    fn given<'t>(&self, item: &'t Atom) -> impl Iterator<Item = (usize, &'t Term)> {
        self.positions.get(&item.predicate()).into_iter().flatten().map(|&at| (at, &item.args[at]))
    }

    /// An argument that the rule's head cannot take from a guard, or one of its calls cannot give.
    fn obstacle(&self, rule: &Rule) -> Option<(Predicate, usize)> {
        if let Some((at, _)) = self.given(&rule.head).find(|(_, arg)| !arg.is_pattern()) {
            return Some((rule.head.predicate(), at));
        }
        rule.reads().into_iter().filter(|call| self.given(call).next().is_some()).find_map(|call| {
            let (_, known) = self.binders(rule, call);
            let is_known = |arg: &Term| match arg {
                Term::Var(var) => known[*var],
                Term::Item(item) => {
                    item.args.iter().all(Term::is_constant)
                        && !self.above.contains(&item.predicate())
                }
                _ => arg.is_constant(),
            };
            Some((call.predicate(), self.given(call).find(|(_, arg)| !is_known(arg))?.0))
        })
    }

    /// The subgoals that pass values sideways to the call, and the variables that are then known.
    fn binders<'r>(&self, rule: &'r Rule, call: &Atom) -> (Vec<(usize, &'r Atom)>, Vec<bool>) {
        let mut known = vec![false; rule.var_count()];
        self.given(&rule.head).for_each(|(_, arg)| arg.each_var(&mut |var| known[var] = true));
        let is_guarded = self.given(&rule.head).next().is_some();
        let is_usable = |item: &Atom| {
            !self.above.contains(&item.predicate()) && item.args.iter().all(Term::is_pattern)
        };
        let (mut rest, mut binders): (Vec<_>, _) =
            (rule.items().filter(|(_, item)| is_usable(item)).collect(), Vec::new());
        let has = |item: &Atom, variables: &[bool]| {
            (0..variables.len()).any(|var| variables[var] && item.mentions(var))
        };
        // Under a guard, a subgoal that has nothing to do with it would ask for everything.
        while let Some(at) = rest.iter().position(|(_, item)| !is_guarded || has(item, &known)) {
            rest[at].1.each_var(&mut |var| known[var] = true);
            binders.push(rest.remove(at));
        }
        // Of those, the ones that are linked to the call's arguments.
        let (mut linked, mut chosen) = (vec![false; known.len()], Vec::new());
        self.given(call).for_each(|(_, arg)| arg.each_var(&mut |var: Var| linked[var] = true));
        while let Some(at) = binders.iter().position(|(_, item)| has(item, &linked)) {
            binders[at].1.each_var(&mut |var| linked[var] = true);
            chosen.push(binders.remove(at));
        }
        chosen.sort_by_key(|(factor, _)| *factor);
        (chosen, known)
    }

    fn guard(&self, item: &Atom, names: &FxHashMap<Predicate, Symbol>) -> Option<Atom> {
        let name = names.get(&item.predicate())?.clone();
        Some(Atom { name, args: self.given(item).map(|(_, arg)| arg.clone()).collect() })
    }

    /// The rule by which a call asks for its items, unless they have been asked for already.
    fn request(
        &self,
        rule: &Rule,
        call: &Atom,
        names: &FxHashMap<Predicate, Symbol>,
    ) -> Result<Option<Rule>, Refusal> {
        let (Some(head), own) = (self.guard(call, names), self.guard(&rule.head, names)) else {
            return Ok(None);
        };
        if Some(&head) == own.as_ref() {
            return Ok(None);
        }
        if head.args.iter().all(Term::is_constant) {
            return Ok(Some(Rule::new(&head, &[], Semiring::default(), &[])));
        }
        let body = own.into_iter().map(Factor::Item).collect();
        let mut draft = Draft::with_integers(rule, &[]).with(head, body, Semiring::BOOLEAN);
        for (factor, item) in self.binders(rule, call).0 {
            // A weight of zero still fires its rule, and an error must not reach the guard.
            let is_condition = rule.semiring.is_boolean() || !rule.body[factor].is_valued();
            if is_condition && is_infallible(self.rewrite, item.predicate()) {
                draft.body.push(Factor::Item(item.clone()));
            } else {
                draft.mention(&[item]);
            }
        }
        Ok(Some(draft.to_bound_rule()?.0))
    }
}

/// The predicates, and those that depend on any of them.
fn dependents(rewrite: &Rewrite, predicates: &[Predicate]) -> FxHashSet<Predicate> {
    let mut readers: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for rule in rewrite.rules() {
        rule.reads().iter().for_each(|item| {
            readers.entry(item.predicate()).or_default().push(rule.head.predicate())
        });
    }
    let (mut pending, mut found) = (predicates.to_vec(), FxHashSet::default());
    while let Some(predicate) = pending.pop() {
        pending.extend(readers.remove(&predicate).into_iter().flatten());
        found.insert(predicate);
    }
    found
}

/// Whether no item of the predicate can hold an error, since nothing below it computes.
fn is_infallible(rewrite: &Rewrite, predicate: Predicate) -> bool {
    let (mut pending, mut seen) = (vec![predicate], FxHashSet::default());
    while let Some(predicate) = pending.pop() {
        if !seen.insert(predicate.clone()) {
            continue;
        }
        for Entry { rule, .. } in rewrite.definition(&predicate, Source::Current) {
            let mut computes = !rule.semiring.is_boolean();
            rule.each_term(&mut |term| computes |= term.any(&mut |part| part.is_arithmetic()));
            if computes {
                return false;
            }
            pending.extend(rule.reads().into_iter().map(Atom::predicate));
        }
    }
    true
}

impl Transform for Demand {
    /// All the arguments that can be given, and then each alone: two may make a product of guards.
    fn proposals(rewrite: &Rewrite, entry: &Entry) -> Vec<Demand> {
        let predicate = entry.rule.head.predicate();
        let is_first = rewrite
            .entries()
            .iter()
            .find(|own| own.defines(&predicate))
            .is_some_and(|own| own.id == entry.id);
        if !is_first || rewrite.roles().is_output(&predicate) {
            return Vec::new();
        }
        let given =
            |most: &[usize]| Adornment::of(rewrite, &predicate, most).positions[&predicate].clone();
        let all = given(&Vec::from_iter(0..predicate.arity));
        let alone =
            all.iter().map(|&position| given(&[position])).filter(|own| own.len() < all.len());
        let choices = [all.clone()].into_iter().chain(alone).filter(|own| !own.is_empty());
        choices.map(|positions| Demand { rule: entry.id, positions }).collect()
    }

    fn name(&self) -> &'static str {
        "demand"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn predicate(&self, rule: &Rule) -> Option<Predicate> {
        Some(rule.head.predicate())
    }

    fn title(&self, rule: &Rule) -> String {
        format!("Compute {} only where it is needed (demand)", rule.head.predicate())
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let (old, predicate) = (rewrite.clone(), rewrite.plain_target(self.rule)?.head.predicate());
        let adornment = Adornment::of(&old, &predicate, &self.positions);
        if self.positions.is_empty() || adornment.positions[&predicate] != self.positions {
            return Err(Refusal::OtherShape);
        }
        let (mut names, mut namings) = (FxHashMap::default(), Vec::new());
        for (member, _) in adornment.positions.iter().filter(|(_, own)| !own.is_empty()) {
            old.require_closed(member)?;
            if old.roles().is_output(member) {
                return Err(Refusal::Output(member.clone()));
            }
            let name = old.helper_after(names.len());
            namings.push(Naming::suffixed(&name, vec![member.name.clone()], "needed"));
            names.insert(member.clone(), name);
        }
        let (mut requests, mut guarded) = (Vec::new(), Vec::new());
        for Entry { id, rule } in old.entries() {
            for call in rule.reads() {
                let request = adornment.request(rule, call, &names)?;
                requests.extend(request.filter(|new| !requests.contains(new)));
            }
            if let Some(guard) =
                adornment.guard(&rule.head, &names).filter(|_| !rule.is_ground_fact())
            {
                let mut draft = Draft::of(&*old.plain_target(*id)?, &old);
                draft.body.insert(0, Factor::Condition(Term::item(guard)));
                guarded.push((*id, draft));
            }
        }
        // A guard without rules would be an input.
        if guarded.is_empty()
            || names.values().any(|name| requests.iter().all(|own| own.head.name != *name))
        {
            return Err(Refusal::NoReader);
        }
        let (ids, drafts): (Vec<_>, Vec<_>) = guarded.into_iter().unzip();
        let rules = old.finish_drafts(&drafts)?;
        requests.sort_by_key(|request| request.reads().iter().any(|item| item.name.is_generated()));
        requests.into_iter().for_each(|request| drop(rewrite.insert_before(ids[0], request)));
        ids.into_iter().zip(rules).for_each(|(id, rule)| drop(rewrite.replace(id, rule)));
        Ok(Effect::between(&old, rewrite, self.rule, Lineage::Restarts).naming(namings))
    }

    fn explain(&self, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> String {
        let names = |rules: &[Arc<Rule>]| {
            rules
                .iter()
                .map(|rule| rule.head.name.clone())
                .collect::<std::collections::BTreeSet<_>>()
        };
        let (guarded, all) = (names(before), names(after));
        format!(
            "compute {} only for what its readers ask, which {} lists (demand: magic sets)",
            listed(&guarded),
            listed(all.difference(&guarded))
        )
    }
}
