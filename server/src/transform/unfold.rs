//! Unfold: replace a subgoal by each rule that may derive it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::rewrite::require_bound;
use super::{Effect, Entry, Refusal, Rewrite, RuleId, Source};
use crate::program::{
    Aggregator, Atom, Clash, Factor, Number, Product, Rule, Semiring, Substitution, Symbol, Term,
    limits, unifiable,
};

/// With more variables, the search for a free name starts high instead of at 2.
const LONG_RULE: usize = 24;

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
        self.require_distinct_facts(rule, &definition)?;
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

    /// Engines differ on whether a bare fact, said twice, counts twice.
    pub(super) fn require_distinct_facts(
        &self,
        reader: &Rule,
        definition: &[Entry],
    ) -> Result<(), Refusal> {
        let bare = definition.iter().filter(|entry| entry.rule.semiring.aggregator.is_none());
        let (ground, open): (Vec<&Atom>, Vec<&Atom>) =
            bare.map(|entry| &entry.rule.head).partition(|head| head.is_ground());
        let overlaps = |(at, head): (usize, &&Atom)| {
            ground.iter().chain(&open[..at]).any(|other| unifiable(head, other))
        };
        let repeats = FxHashSet::from_iter(&ground).len() < ground.len()
            || open.iter().enumerate().any(overlaps);
        if repeats && reader.semiring.aggregator == Some(Aggregator::Sum) {
            return Err(Refusal::RepeatedFacts(definition[0].rule.head.predicate()));
        }
        Ok(())
    }

    /// The host with the guest's body for one subgoal, or `None` if the guest cannot derive it.
    pub fn inline(
        &self,
        host: &Rule,
        factor: usize,
        guest: &Rule,
    ) -> Result<Option<Rule>, Refusal> {
        let subgoal = host.body[factor].as_item().ok_or(Refusal::NoSuchTarget)?;
        if self.roles().has_evaluated_argument(subgoal)
            || self.roles().has_evaluated_argument(&guest.head)
        {
            return Err(Refusal::Evaluated(subgoal.predicate()));
        }
        let offset = host.degree();
        let apart = guest.head.map_vars(&mut |var| Term::Var(var + offset));
        let unifier = match Substitution::unifier(subgoal, &apart, offset + guest.degree()) {
            Ok(unifier) => unifier,
            Err(Clash::Distinct) => return Ok(None),
            Err(Clash::TooLarge) => return Err(Refusal::TooLarge),
        };
        let mut semiring = self
            .shared_semiring(host, guest)
            .ok_or_else(|| Refusal::OtherSemiring(subgoal.predicate()))?;
        let values: Vec<_> = (0..offset + guest.degree()).map(|var| unifier.resolve(var)).collect();
        let from_host = |factor: &Factor| factor.map_vars(&mut |var| values[var].clone());
        let from_guest = |factor: &Factor| factor.map_vars(&mut |var| values[var + offset].clone());
        let mut body: Vec<_> = host.body[..factor].iter().map(from_host).collect();
        body.extend(guest.body.iter().map(from_guest));
        body.extend(host.body[factor + 1..].iter().map(from_host));
        let counts_repeats = semiring.aggregator == Some(Aggregator::Sum);
        if body.is_empty() && self.is_boolean() {
            semiring.aggregator = None;
        } else if body.iter().all(|factor| factor.as_condition().is_some()) {
            let is_boolean = semiring.aggregator == Some(Aggregator::Or);
            body.insert(
                0,
                Factor::Weight(if is_boolean { Number::truth(true) } else { Number::integer(1) }),
            );
        }
        let head = host.head.map_vars(&mut |var| values[var].clone());
        let names = merged_names(host, guest, &values);
        let inlined = Rule::new(&head, &body, semiring, &names);
        let mut survivors = (0..values.len()).filter(|&var| values[var] == Term::Var(var));
        if counts_repeats && survivors.clone().count() > inlined.degree() {
            let lost = survivors.find(|&var| !inlined.names.contains(&names[var]));
            return Err(Refusal::Vanishes(
                lost.map_or_else(|| Symbol::new("_"), |var| names[var].clone()),
            ));
        }
        if inlined.reverses_order() {
            return Err(Refusal::OtherSemiring(subgoal.predicate()));
        }
        require_writable(&inlined)?;
        require_bound(host, &inlined)?;
        Ok(Some(inlined))
    }

    fn shared_semiring(&self, host: &Rule, guest: &Rule) -> Option<Semiring> {
        let aggregator = self.roles().aggregator(&guest.head.predicate());
        let shared =
            host.semiring.common(guest.semiring)?.common(Semiring { aggregator, product: None })?;
        // Where the product may be `+`, a bare fact's value could be 1 or the semiring's one, 0.
        let is_ambiguous =
            guest.body.is_empty() && shared.ranks() && shared.product != Some(Product::Times);
        let product = shared.product.or((!shared.ranks()).then_some(Product::Times));
        (!is_ambiguous).then_some(Semiring { product, ..shared })
    }
}

/// The host's names, then the guest's, changed where they would clash.
fn merged_names(host: &Rule, guest: &Rule, values: &[Term]) -> Vec<Symbol> {
    let mut names = host.names.clone();
    let mut taken: FxHashSet<_> = names.iter().map(Symbol::fingerprint).collect();
    names.resize(values.len(), Symbol::new("_"));
    for (name, value) in guest.names.iter().zip(&values[host.degree()..]) {
        // A `_` of the host's takes the guest's name for it.
        let Term::Var(var) = *value else { continue };
        if names[var].as_str() != "_" || name.as_str() == "_" {
            continue;
        }
        let stem = name.as_str().trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'');
        let numbered = (if taken.len() > LONG_RULE { taken.len() } else { 2 }..)
            .map(|n| Symbol::new(&format!("{stem}{n}")));
        let mut candidates = std::iter::once(name.clone())
            .chain(numbered.filter(|name| !guest.names.contains(name)));
        names[var] =
            candidates.find(|name| taken.insert(name.fingerprint())).expect("endless names");
    }
    names
}

/// Refuses a rule that would not be read back as it is meant.
fn require_writable(rule: &Rule) -> Result<(), Refusal> {
    let (mut depth, mut size) = (0, 0);
    rule.each_argument(&mut |term| {
        depth = depth.max(term.depth());
        term.each_compound(&mut |atom| size += atom.args.len());
    });
    let is_too_large = rule.body.len() > limits::FACTORS || rule.degree() > limits::VARIABLES;
    if is_too_large || depth >= limits::NESTING || size > limits::UNIFIED_SIZE {
        Err(Refusal::TooLarge)
    } else if rule.conditions().all(|condition| condition.is_plain()) {
        Ok(())
    } else {
        Err(Refusal::NotANumber)
    }
}
