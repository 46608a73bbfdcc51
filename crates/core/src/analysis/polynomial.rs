//! Bounds such as O(k²n³ + k³n²): sums of products of domain sizes, without dominated terms.

use std::collections::BTreeMap;
use std::fmt;

use super::{Domain, Folding};
use crate::program::Symbol;

type Monomial = BTreeMap<Symbol, usize>;

/// Past this many terms they are merged into their least common multiple, a looser bound.
const MOST_TERMS: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Polynomial {
    terms: Vec<Monomial>,
}

fn divides(small: &Monomial, large: &Monomial) -> bool {
    small.iter().all(|(name, power)| large.get(name) >= Some(power))
}

impl Polynomial {
    /// The number of ways to give each of these variables a value.
    pub fn product<'a>(domains: impl IntoIterator<Item = &'a Domain>) -> Polynomial {
        let mut counts: BTreeMap<Vec<&Symbol>, usize> = BTreeMap::new();
        for domain in domains.into_iter().filter(|domain| domain.names().next().is_some()) {
            *counts.entry(domain.names().collect()).or_default() += 1;
        }
        let mut product = Polynomial { terms: vec![Monomial::new()] };
        // (k + v)³ is O(k³ + v³), so the mixed terms are never built.
        for (names, count) in counts {
            for term in std::mem::take(&mut product.terms) {
                for &name in &names {
                    let mut term = term.clone();
                    *term.entry(name.clone()).or_default() += count;
                    product.add_term(term);
                }
            }
        }
        product
    }

    /// The time that a rule takes once folded, given the domain of each of its variables.
    pub fn of_folding(folding: &Folding, domains: &[Domain]) -> Polynomial {
        let mut sum = Polynomial::default();
        for rule in &folding.rules {
            sum.add(Polynomial::product(rule.iter().map(|var| &domains[var])));
        }
        sum
    }

    pub fn add(&mut self, other: Polynomial) {
        other.terms.into_iter().for_each(|term| self.add_term(term));
    }

    fn add_term(&mut self, mut term: Monomial) {
        if self.terms.iter().any(|own| divides(&term, own)) {
            return;
        }
        self.terms.retain(|own| !divides(own, &term));
        if self.terms.len() == MOST_TERMS {
            for (name, power) in self.terms.drain(..).flatten() {
                let highest = term.entry(name).or_default();
                *highest = power.max(*highest);
            }
        }
        self.terms.push(term);
        self.terms.sort();
    }

    /// Whether it grows no faster than the other in any domain, and slower in some.
    pub fn is_below(&self, other: &Polynomial) -> bool {
        self != other
            && self.terms.iter().all(|term| other.terms.iter().any(|bound| divides(term, bound)))
    }
}

fn superscript(power: usize) -> String {
    let digits = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raised = power.to_string().bytes().map(|digit| digits[usize::from(digit - b'0')]).collect();
    if power == 1 { String::new() } else { raised }
}

impl fmt::Display for Polynomial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut terms: Vec<_> = self.terms.iter().filter(|term| !term.is_empty()).collect();
        terms.sort_by_key(|term| std::cmp::Reverse(term.values().sum::<usize>()));
        let shown = terms.into_iter().map(|term| {
            let letters_only = term.keys().all(|name| name.as_str().chars().count() == 1);
            let factors: Vec<_> =
                term.iter().map(|(name, &power)| format!("{name}{}", superscript(power))).collect();
            factors.join(if letters_only { "" } else { "·" })
        });
        match shown.collect::<Vec<_>>().join(" + ").as_str() {
            "" => f.write_str("O(1)"),
            sum => write!(f, "O({sum})"),
        }
    }
}
