//! Finding the body of one rule among the factors of another.

use crate::program::{Atom, Expression, Factor, Rule, Term, match_atom, match_term};

type Bindings = Vec<Option<Term>>;

/// Matches tried before a search gives up.
const ATTEMPTS: usize = 2_000;

/// The head of the definition, when these factors are its body and the rest of the rule does not
/// see the variables that it sums over.
pub(super) fn instance(definition: &Rule, rule: &Rule, factors: &[usize]) -> Option<Atom> {
    let mut bindings = vec![None; definition.degree()];
    let mut pairs = definition.body.iter().zip(factors);
    let matches = factors.len() == definition.body.len()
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
        && search.extend(&mut vec![None; definition.degree()], &mut is_whole);
    found.then_some(search.chosen)
}

/// Whether the rules are found to differ only in their variables' names and their factors' order.
pub fn is_variant(one: &Rule, other: &Rule) -> bool {
    let is_alike = (one.degree(), one.body.len(), one.semiring)
        == (other.degree(), other.body.len(), other.semiring);
    if !is_alike || one.head != other.head || one.body == other.body {
        return is_alike && one.head == other.head;
    }
    let mut bindings: Bindings =
        (0..one.degree()).map(|var| (var < one.head_degree()).then_some(Term::Var(var))).collect();
    let mut is_renaming = |_: &[usize], bindings: &Bindings| {
        let mut seen = vec![false; bindings.len()];
        bindings.iter().all(|term| matches!(term, Some(Term::Var(var)) if !std::mem::replace(&mut seen[*var], true)))
    };
    let among = Vec::from_iter(0..other.body.len());
    let attempts = ATTEMPTS + among.len() * among.len();
    Search { definition: one, rule: other, among: &among, chosen: Vec::new(), attempts }
        .extend(&mut bindings, &mut is_renaming)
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
        pattern.each_var(&mut |var| fresh.extend(bindings[var].is_none().then_some(var)));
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
