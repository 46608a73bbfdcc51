//! Finding the body of one rule among the factors of another.

use super::inline::numeric_variables;
use dyna_core::analysis::{Binding, determines_its_variables, selection, split};
use dyna_core::program::{Atom, Factor, Linear, Rule, Term, Var, match_atom, match_term};

type Bindings = Vec<Option<Term>>;

/// Matches tried before a search gives up.
const ATTEMPTS: usize = 2_000;

/// The rule with the definition's head for these factors, when they are its body and the rest of
/// the rule does not see the variables that it sums over.
pub(super) fn instance(definition: &Rule, rule: &Rule, factors: &[usize]) -> Option<Rule> {
    let chosen = selection(rule, factors).ok()?;
    let mut bindings = vec![None; definition.var_count()];
    let mut pairs = definition.body.iter().zip(factors);
    let matches = factors.len() == definition.body.len()
        && pairs.all(|(pattern, &index)| match_factor(pattern, &rule.body[index], &mut bindings));
    if !matches {
        return None;
    }
    let bindings: Vec<Term> = bindings.into_iter().collect::<Option<_>>()?;
    let head = &definition.head;
    if !head.args.iter().all(Term::is_pattern) && !is_invertible(head) {
        // A head such as `two(A+B)` sums over its own variables, as the helper of a fold may.
        let split = split(rule, factors, head.name.clone()).ok()?;
        return if is_variant(definition, &split.helper) { Some(split.rest) } else { None };
    }
    let item = head.map_args(&mut |arg| arg.substitute(&mut |var| bindings[var].clone()));
    let mut seen = vec![false; rule.var_count()];
    seen[..rule.head_var_count()].fill(true);
    item.each_var(&mut |var| seen[var] = true);
    for index in (0..chosen.len()).filter(|&index| !chosen[index]) {
        rule.body[index].each_var(&mut |var| seen[var] = true);
    }
    for (own, term) in bindings.iter().enumerate().skip(definition.head_var_count()) {
        let var = match term {
            Term::Var(var) => *var,
            _ if numeric_variables(definition, |_| true)[own] => shifted_variable(term)?,
            _ => return None,
        };
        if std::mem::replace(&mut seen[var], true) {
            return None;
        }
    }
    let first = chosen.iter().position(|&chosen| chosen)?;
    let mut body =
        Vec::from_iter((0..chosen.len()).filter(|&at| !chosen[at]).map(|at| rule.body[at].clone()));
    let is_plain = item.args.iter().all(Term::is_pattern);
    body.insert(first, Factor::Item(item));
    let (folded, origins) = Rule::renumbered(&rule.head, &body, rule.semiring, &rule.names);
    if !is_plain {
        // `h(U-1)` has no value where `U` is no number, though `a(U)` may have had one.
        let [old, new] = [rule, &folded].map(|rule| numeric_variables(rule, |_| true));
        if (0..new.len()).any(|var| new[var] && !old[origins[var]]) {
            return None;
        }
    }
    let keeps_ranges = rule.conditions().next().is_none() || {
        let in_definition = Binding::of(definition).ranged.into_iter();
        let in_definition: Vec<_> =
            in_definition.map(|var| shifted_variable(&bindings[var])).collect::<Option<_>>()?;
        let mut ranged = Binding::of(&folded)
            .ranged
            .into_iter()
            .map(|var| origins[var])
            .chain(in_definition)
            .collect::<Vec<_>>();
        let mut before = Binding::of(rule).ranged;
        ranged.sort_unstable();
        before.sort_unstable();
        ranged == before
    };
    if keeps_ranges { Some(folded) } else { None }
}

/// Whether each item of this head comes from one binding of its variables, and needs no other item.
fn is_invertible(head: &Atom) -> bool {
    let reads = head.args.iter().any(Term::reads_an_item);
    !reads && determines_its_variables(head)
}

/// The variable, when the term is that plus a whole number.
fn shifted_variable(term: &Term) -> Option<Var> {
    let form = Linear::of(term);
    match form.leaves[..] {
        [(Term::Var(var), 1.0 | -1.0)] if form.is_integral() => Some(var),
        _ => None,
    }
}

/// Factors of the rule that fold into the definition, in the order of its body. They are taken
/// from `among`, and `accept` has the last word.
pub fn find_instance(
    definition: &Rule,
    rule: &Rule,
    among: &[usize],
    mut accept: impl FnMut(&[usize]) -> bool,
) -> Option<Vec<usize>> {
    let mut is_whole = |factors: &[usize], _: &Bindings| {
        instance(definition, rule, factors).is_some() && accept(factors)
    };
    let mut search = Search { definition, rule, among, chosen: Vec::new(), attempts: ATTEMPTS };
    let found = definition.body.len() <= among.len()
        && search.extend(&mut vec![None; definition.var_count()], &mut is_whole);
    if found { Some(search.chosen) } else { None }
}

/// Whether the rules are found to differ only in their variables' names and their factors' order.
pub fn is_variant(one: &Rule, other: &Rule) -> bool {
    let is_alike = (one.var_count(), one.body.len(), one.semiring)
        == (other.var_count(), other.body.len(), other.semiring);
    if !is_alike || one.head != other.head || one.body == other.body {
        return is_alike && one.head == other.head;
    }
    let mut bindings: Bindings = (0..one.var_count())
        .map(|var| if var < one.head_var_count() { Some(Term::Var(var)) } else { None })
        .collect();
    let mut is_renaming = |_: &[usize], bindings: &Bindings| {
        let mut seen = vec![false; bindings.len()];
        bindings.iter().all(|term| matches!(term, Some(Term::Var(var)) if !std::mem::replace(&mut seen[*var], true)))
    };
    let among = Vec::from_iter(0..other.body.len());
    let attempts = ATTEMPTS + among.len() * among.len();
    Search { definition: one, rule: other, among: &among, chosen: Vec::new(), attempts }
        .extend(&mut bindings, &mut is_renaming)
}

/// Whether the definition derives this item wherever the factors of the rule all hold.
pub(super) fn derives(definition: &Rule, item: &Atom, rule: &Rule) -> bool {
    let mut bindings = vec![None; definition.var_count()];
    let among = Vec::from_iter(0..rule.body.len());
    let mut search =
        Search { definition, rule, among: &among, chosen: Vec::new(), attempts: ATTEMPTS };
    Binding::of(definition) == Binding::default()
        && match_atom(&definition.head, item, &mut bindings)
        && search.extend(&mut bindings, &mut |_, _| true)
}

struct Search<'a> {
    definition: &'a Rule,
    rule: &'a Rule,
    among: &'a [usize],
    chosen: Vec<usize>,
    attempts: usize,
}

impl Search<'_> {
    fn extend(
        &mut self,
        bindings: &mut Bindings,
        is_whole: &mut impl FnMut(&[usize], &Bindings) -> bool,
    ) -> bool {
        let Some(pattern) = self.definition.body.get(self.chosen.len()) else {
            return is_whole(&self.chosen, bindings);
        };
        let mut fresh = Vec::new();
        pattern.each_var(&mut |var| fresh.push(var));
        fresh.retain(|&var| bindings[var].is_none());
        for &index in self.among {
            let target = &self.rule.body[index];
            let items = pattern.as_item().zip(target.as_item());
            if items.is_some_and(|(left, right)| !left.same_predicate(right))
                || self.chosen.contains(&index)
            {
                continue;
            }
            let Some(attempts) = self.attempts.checked_sub(1) else { return false };
            self.attempts = attempts;
            self.chosen.push(index);
            if match_factor(pattern, target, bindings) && self.extend(bindings, is_whole) {
                return true;
            }
            self.chosen.pop();
            fresh.iter().for_each(|&var| bindings[var] = None);
        }
        false
    }
}

fn match_factor(pattern: &Factor, target: &Factor, bindings: &mut Bindings) -> bool {
    match (pattern, target) {
        (Factor::Item(pattern), Factor::Item(target)) => match_atom(pattern, target, bindings),
        (Factor::Value(pattern), Factor::Value(target))
        | (Factor::Inverse(pattern), Factor::Inverse(target))
        | (Factor::Condition(pattern), Factor::Condition(target)) => {
            match_term(pattern, target, bindings)
        }
        _ => false,
    }
}
