//! Which values the file itself shows to be negative.
//!
//! `max=` and `min=` distribute over `*` only for factors that are not negative. Of an input that
//! is taken on trust. A negative fact or constant, a subtraction or a logarithm breaks it, for
//! whatever is computed from them.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{Factor, Operator, Predicate, Product, Program, Rule, Term};

#[derive(Clone, Debug, Default)]
pub struct Signs {
    signed: FxHashSet<Predicate>,
    /// For each predicate with rules, a number that none of its values exceeds.
    largest: FxHashMap<Predicate, f64>,
}

impl Signs {
    pub fn of(program: &Program) -> Signs {
        let mut signs = Signs::default();
        if !program.rules.iter().any(|rule| rule.semiring.ranks() && !rule.is_ground_fact()) {
            return signs;
        }
        let mut readers: FxHashMap<Predicate, Vec<&Rule>> = FxHashMap::default();
        for rule in &program.rules {
            let value = match &rule.body[..] {
                [Factor::Value(Term::Number(number))] if rule.is_ground_fact() => number.value(),
                _ => f64::INFINITY,
            };
            let largest = signs.largest.entry(rule.head.predicate()).or_insert(value);
            *largest = largest.max(value);
            for item in rule.reads() {
                readers.entry(item.predicate()).or_default().push(rule);
            }
        }
        let mut pending: Vec<&Rule> = program.rules.iter().map(AsRef::as_ref).collect();
        while let Some(rule) = pending.pop() {
            if signs.negative_factor(rule).is_some() && signs.signed.insert(rule.head.predicate()) {
                pending.extend(readers.remove(&rule.head.predicate()).into_iter().flatten());
            }
        }
        signs
    }

    /// An operand that may make the rule's value negative.
    pub fn negative_factor<'a>(&self, rule: &'a Rule) -> Option<&'a Factor> {
        rule.operands().find(|factor| match factor {
            Factor::Item(item) => self.signed.contains(&item.predicate()),
            Factor::Inverse(_) if rule.semiring.product == Some(Product::Plus) => true,
            _ => self.may_be_negative(&factor.terms()[0]),
        })
    }

    /// Whether anything that the rule computes or reads may be negative.
    pub fn may_be_negative_in(&self, rule: &Rule) -> bool {
        self.negative_factor(rule).is_some()
            || (!rule.ranks_products()
                && rule.reads().iter().any(|item| self.signed.contains(&item.predicate())))
    }

    pub fn may_be_negative(&self, term: &Term) -> bool {
        use Operator::*;
        let is_signed = |term: &Term| self.may_be_negative(term);
        match (term, term.as_operation()) {
            (Term::Number(number), _) => number.value() < 0.0,
            (Term::Item(item), _) => self.signed.contains(&item.predicate()),
            // `1 - stay` is a probability, unless the file says that `stay` exceeds 1.
            (_, Some((Subtract, [Term::Number(whole), Term::Item(part)]))) => {
                let largest = self.largest.get(&part.predicate()).copied().unwrap_or(0.0);
                whole.value() <= 0.0 || largest > whole.value()
            }
            (_, Some((operator, operands))) => {
                operator.may_be_negative(operands.iter().map(is_signed))
            }
            _ => false,
        }
    }
}
