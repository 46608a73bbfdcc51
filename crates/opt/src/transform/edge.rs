//! Finds an *edge* of a table: a key that none of its items lies before, by induction over the rules.
//!
//! ```text
//! w(0,0) += 1.                                    the guess is 0, from a rule that starts the recursion
//! w(I+1,S+X) += w(I,S) for 0 <= X <= a(I).        if S >= 0, then S + X >= 0
//! ```

use super::{Rewrite, Source};
use dyna_core::analysis::{Inequality, inequalities};
use dyna_core::program::{Linear, Operator, Predicate, Rule, Term};

/// How many arguments deep the induction goes.
const DEEPEST: usize = 6;

/// A predicate and one of its arguments.
type Place = (Predicate, usize);

pub struct Edge<'a> {
    pub rewrite: &'a Rewrite,
    /// 1 for the low edge, and -1 for the high one.
    pub sign: f64,
    /// A rule, and a term of it that is taken to be positive.
    pub stride: Option<(&'a Rule, &'a Term)>,
}

impl Edge<'_> {
    pub fn of(&self, predicate: &Predicate, axis: usize) -> Option<Term> {
        let definition = self.rewrite.definition(predicate, Source::Current);
        let stated = definition.iter().flat_map(|entry| {
            entry.rule.conditions().flat_map(Term::parts).chain([&entry.rule.head.args[axis]])
        });
        let mut guesses = vec![Term::integer(0)];
        for guess in stated.filter(|term| {
            term.is_ground() && Linear::of(term).is_integral() && term.as_structure().is_none()
        }) {
            guesses.extend(Some(guess.clone()).filter(|guess| !guesses.contains(guess)));
        }
        guesses
            .into_iter()
            .find(|edge| self.holds(edge, (predicate.clone(), axis), &mut Vec::new()))
    }

    /// That the key does not lie before the edge.
    pub fn beyond(&self, edge: &Term, key: &Term) -> Inequality {
        Inequality::at_least_zero(Linear::difference(key, edge).times(self.sign))
    }

    /// Whether no item has a key before the edge there, if that is true of the places which are `assumed`.
    fn holds(&self, edge: &Term, place: Place, assumed: &mut Vec<Place>) -> bool {
        if assumed.contains(&place) {
            return true;
        } else if assumed.len() == DEEPEST || self.rewrite.require_closed(&place.0).is_err() {
            return false;
        }
        assumed.push(place.clone());
        let holds = self.rewrite.definition(&place.0, Source::Current).iter().all(|entry| {
            let (rule, key) = (&*entry.rule, &entry.rule.head.args[place.1]);
            let (goal, reads) = (self.beyond(edge, key), rule.required_reads());
            let mut known = inequalities(rule.conditions());
            known.extend(rule.conditions().filter_map(Inequality::stated_by));
            for arg in reads.iter().flat_map(|item| &item.args).chain([key]) {
                known.extend(self.natural_products(rule, arg, &known));
            }
            if goal.follows_from(&known, &|_| false) {
                return true;
            }
            for item in reads {
                for (axis, arg) in item.args.iter().enumerate() {
                    let is_related = !arg.has_only(&|var| !key.mentions(var));
                    if is_related && self.holds(edge, (item.predicate(), axis), assumed) {
                        known.push(self.beyond(edge, arg));
                    }
                }
            }
            goal.follows_from(&known, &|_| false)
        });
        assumed.pop();
        holds
    }

    /// That each product of the stride in the key is not negative, where its other factor is not.
    fn natural_products(&self, rule: &Rule, key: &Term, known: &[Inequality]) -> Vec<Inequality> {
        let Some((_, positive)) = self.stride.filter(|(own, _)| *own == rule) else {
            return Vec::new();
        };
        let is_natural = |term: &Term| {
            Inequality::at_least_zero(Linear::of(term)).follows_from(known, &|_| false)
        };
        let is_a_multiple = |leaf: &Term| match leaf.as_operation() {
            Some((Operator::Multiply, [count, stride] | [stride, count])) if stride == positive => {
                is_natural(count)
            }
            _ => false,
        };
        let products = Linear::of(key).leaves.into_iter().filter(|(leaf, _)| is_a_multiple(leaf));
        products.map(|(leaf, _)| Inequality::at_least_zero(Linear::of(&leaf))).collect()
    }
}
