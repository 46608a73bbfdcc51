//! Fold against a definition: replace factors by the head of a predicate that is defined as them.
//!
//! With the predicate's *current* and only rule, this is sound in any other rule, because
//! unfolding gives the old program back.
//!
//! With its rule as of the *baseline*, it can tie a new recursion. That is sound when every cycle
//! of rules still passes through one that holds a rule of the baseline. Each item's derivations
//! then match the baseline's one for one, by induction on their size.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::fold::{replace, selection};
use super::rewrite::require_bound;
use super::{Effect, Refusal, Rewrite, RuleId, Source};
use crate::program::{Atom, Expression, Factor, Predicate, Rule, Term, match_atom, match_term};

type Bindings = Vec<Option<Term>>;

/// Matches tried before [`find_instance`] gives up.
const ATTEMPTS: usize = 2_000;

impl Rewrite {
    pub(super) fn fold_into(
        &mut self,
        id: RuleId,
        factors: &[usize],
        predicate: &Predicate,
        source: Source,
    ) -> Result<Effect, Refusal> {
        let (index, rule) = self.target(id)?;
        self.require_closed(predicate)?;
        let mismatch = || Refusal::NotAnInstance(predicate.clone());
        let [definition] = &self.definition(predicate, source)[..] else { return Err(mismatch()) };
        let is_circular = match source {
            Source::Current => definition.id == id,
            // A rule of the baseline would be given back by the fold, and so no longer be held.
            Source::Baseline if !self.is_idle(definition) => return Err(mismatch()),
            Source::Baseline => {
                self.is_idle(&self.entries[index]) && self.idly_reaches(predicate, &rule.head)
            }
        };
        if is_circular {
            return Err(Refusal::Circular(predicate.clone()));
        }
        if definition.rule.semiring.common(rule.semiring).is_none() {
            return Err(Refusal::OtherSemiring(predicate.clone()));
        }
        let chosen = selection(&rule, factors)?;
        let item = instance(&definition.rule, &rule, factors).ok_or_else(mismatch)?;
        if self.roles().has_evaluated_argument(&item) {
            return Err(Refusal::Evaluated(predicate.clone()));
        }
        let folded = Arc::new(replace(&rule, &chosen, item));
        require_bound(&rule, &folded)?;
        self.entries[index].rule = folded.clone();
        Ok(Effect { before: vec![rule], after: vec![(id, folded)] })
    }

    /// Whether idle rules alone lead from the predicate to that of `goal`.
    fn idly_reaches(&self, from: &Predicate, goal: &Atom) -> bool {
        let (mut pending, mut seen) = (vec![from.clone()], FxHashSet::default());
        while let Some(predicate) = pending.pop() {
            if predicate == goal.predicate() {
                return true;
            }
            for entry in self
                .definition(&predicate, Source::Current)
                .iter()
                .filter(|entry| self.is_idle(entry))
            {
                let read = entry.rule.items().map(|(_, item)| item.predicate());
                pending.extend(read.filter(|read| seen.insert(read.clone())));
            }
        }
        false
    }
}

/// The head of the definition, when these factors are its body and the rest of the rule does not
/// see the variables that it sums over.
fn instance(definition: &Rule, rule: &Rule, factors: &[usize]) -> Option<Atom> {
    let mut bindings = vec![None; definition.degree()];
    let mut pairs = definition.body.iter().zip(factors);
    let matches = factors.len() == definition.body.len()
        && definition.items().next().is_some()
        && pairs.all(|(pattern, &index)| match_factor(pattern, &rule.body[index], &mut bindings));
    let bindings: Vec<Term> = bindings.into_iter().collect::<Option<_>>().filter(|_| matches)?;
    let item = definition.head.map_vars(&mut |var| bindings[var].clone());
    let mut seen = vec![false; rule.degree()];
    seen[..rule.head_degree()].fill(true);
    item.each_var(&mut |var| seen[var] = true);
    for index in (0..rule.body.len()).filter(|index| !factors.contains(index)) {
        rule.body[index].each_var(&mut |var| seen[var] = true);
    }
    let mut summed = bindings[definition.head_degree()..].iter();
    summed
        .all(|term| matches!(term, Term::Var(var) if !std::mem::replace(&mut seen[*var], true)))
        .then_some(item)
}

fn match_factor(pattern: &Factor, target: &Factor, bindings: &mut Bindings) -> bool {
    match (pattern, target) {
        (Factor::Item(pattern), Factor::Item(target)) => match_atom(pattern, target, bindings),
        (Factor::Condition(pattern), Factor::Condition(target)) => {
            pattern.relation == target.relation
                && match_expression(&pattern.left, &target.left, bindings)
                && match_expression(&pattern.right, &target.right, bindings)
        }
        _ => pattern == target,
    }
}

fn match_expression(pattern: &Expression, target: &Expression, bindings: &mut Bindings) -> bool {
    match (pattern, target) {
        (Expression::Term(pattern), Expression::Term(target)) => {
            match_term(pattern, target, bindings)
        }
        (Expression::Negated(pattern), Expression::Negated(target)) => {
            match_expression(pattern, target, bindings)
        }
        (Expression::Binary(operator, left, right), Expression::Binary(same, first, second)) => {
            operator == same
                && match_expression(left, first, bindings)
                && match_expression(right, second, bindings)
        }
        _ => false,
    }
}

/// Factors of the rule that fold into the definition, in the order of its body. They are taken
/// from `among`, and `accept` has the last word.
pub fn find_instance(
    definition: &Rule,
    rule: &Rule,
    among: &[usize],
    accept: impl Fn(&[usize]) -> bool,
) -> Option<Vec<usize>> {
    let is_whole =
        |factors: &[usize]| accept(factors) && instance(definition, rule, factors).is_some();
    let mut search = Search { definition, rule, among, chosen: Vec::new(), attempts: ATTEMPTS };
    let found = definition.body.len() <= among.len()
        && search.extend(&vec![None; definition.degree()], &is_whole);
    found.then_some(search.chosen)
}

struct Search<'a> {
    definition: &'a Rule,
    rule: &'a Rule,
    among: &'a [usize],
    chosen: Vec<usize>,
    attempts: usize,
}

impl Search<'_> {
    fn extend(&mut self, bindings: &Bindings, is_whole: &impl Fn(&[usize]) -> bool) -> bool {
        let Some(pattern) = self.definition.body.get(self.chosen.len()) else {
            return is_whole(&self.chosen);
        };
        for &index in self.among {
            let target = &self.rule.body[index];
            let items = pattern.as_item().zip(target.as_item());
            if self.chosen.contains(&index)
                || items.is_some_and(|(left, right)| !left.same_predicate(right))
            {
                continue;
            }
            let Some(attempts) = self.attempts.checked_sub(1) else { return false };
            self.attempts = attempts;
            let mut extended = bindings.clone();
            self.chosen.push(index);
            if match_factor(pattern, target, &mut extended) && self.extend(&extended, is_whole) {
                return true;
            }
            self.chosen.pop();
        }
        false
    }
}
