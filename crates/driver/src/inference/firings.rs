//! Rules that go through the firings of another rule again, and hand each its share of what has come to its head.
//!
//! A gradient and an expected count both flow from an item to its firings. Under `min=`, only the best firings get any:
//!
//! ```text
//! d(J) min= d(I) + w(I,J).
//!
//! best_d(J) min= d(I) + w(I,J).
//! ties_d(J) += 1 for d(I) + w(I,J) <= best_d(J).
//!
//! a firing gets   flow_d(J) / ties_d(J)   for d(I) + w(I,J) <= best_d(J)
//! ```
//!
//! `best_d` is not `d` itself, since a scan may have added the floats of `d` in another order.

use super::Problem;
use super::traced::{Predicates, Traced, exists, item_in_role, value_of, with_plain_operands};
use dyna_core::analysis::{Binding, Case, Integers, MOST_CASES, Representation, Roles, fires_once};
use dyna_core::arithmetic::Num;
use dyna_core::program::{
    Aggregator, Atom, Factor, Number, Operator, Predicate, Product, Rule, Semiring, Symbol, Term,
    Var,
};

/// One case of a rule.
pub struct Firings {
    pub source: usize,
    pub rule: Rule,
    /// The variables that run over the integers, and that the head's items would not keep whole.
    ranged: Vec<Var>,
}

/// Factors of a firing's share, and conditions under which it has one.
pub type Share = Vec<Factor>;

/// The rules of a program, ready to be gone through again.
pub struct Reader<'a> {
    traced: &'a Traced,
    truths: Predicates,
    integers: Integers,
}

pub fn binary(operator: Operator, left: Term, right: Term) -> Term {
    Term::operation(operator, [left, right])
}

pub fn minus_infinity() -> Term {
    Term::Number(Number::of(Num::Float(f64::NEG_INFINITY)))
}

impl<'a> Reader<'a> {
    pub fn new(traced: &'a Traced, given_truths: &Predicates) -> Self {
        let (program, rules) = (&traced.program, traced.rules().map(|(_, rule)| rule));
        Reader {
            traced,
            truths: traced.truths(given_truths),
            integers: Integers::of(program, rules, &Roles::of(program)),
        }
    }

    pub fn firings(&self, predicate: &Predicate) -> Result<Vec<Firings>, Problem> {
        let mut all = Vec::new();
        for (source, rule) in self.traced.rules_of(predicate) {
            let cases =
                Case::all(source, rule.clone(), &Representation::Exact).ok_or_else(|| {
                    Problem::at(
                        source,
                        format!("this rule's `if`s make more than {MOST_CASES} cases"),
                    )
                })?;
            for Case { rule, mut ranged, .. } in cases {
                let is_whole = |var: Var| {
                    rule.head
                        .variable_arguments()
                        .any(|(at, own)| own == var && self.integers.has(predicate.clone(), at))
                };
                ranged.retain(|&var| !is_whole(var));
                let plain = with_plain_operands(&rule, &self.truths);
                // Dropping a key may have numbered the variables anew.
                let renumbered =
                    |var: Var| plain.names.iter().position(|name| *name == rule.names[var]);
                let ranged = ranged.into_iter().filter_map(renumbered).collect();
                all.push(Firings { source, rule: plain, ranged });
            }
        }
        Ok(all)
    }
}

impl Firings {
    pub fn value(&self) -> Term {
        value_of(&self.rule)
    }

    /// The head's item in this role.
    pub fn head(&self, role: &str) -> Term {
        Term::item(item_in_role(role, &self.rule.head))
    }

    /// A rule that fires once for each of these firings in which its own factors have values and hold.
    fn again(&self, head: &Atom, aggregator: Aggregator, factors: &[Factor]) -> Rule {
        let (mut body, mut names) = (factors.to_vec(), self.rule.names.clone());
        let is_a_test = |factor: &&Factor| !factor.is_valued() || self.rule.semiring.is_boolean();
        body.extend(
            self.rule.body.iter().filter(is_a_test).map(|test| Factor::Condition(test.to_term())),
        );
        for item in self.rule.required_reads() {
            let mut is_read = false;
            body.iter()
                .for_each(|factor| factor.each_required_read(&mut |own| is_read |= own == item));
            if !is_read {
                body.push(exists(item, names.len()));
                names.push(Symbol::new("_"));
            }
        }
        let semiring = Semiring { aggregator: Some(aggregator), product: Some(Product::Times) };
        let (rule, origins) = Rule::renumbered(head, &body, semiring, &names);
        let still_ranged: Vec<_> =
            Binding::of(&rule).ranged.into_iter().map(|var| origins[var]).collect();
        for &var in self.ranged.iter().filter(|var| !still_ranged.contains(var)) {
            let fraction = binary(Operator::Mod, Term::Var(var), Term::integer(1));
            body.push(Factor::Condition(binary(Operator::Equal, fraction, Term::integer(0))));
        }
        Rule::new(head, &body, semiring, &names)
    }

    /// A sum over the firings.
    pub fn sum(&self, head: &Atom, factors: &[Factor]) -> Rule {
        self.again(head, Aggregator::Sum, factors)
    }

    /// A rule for the head's item in this role.
    pub fn gathered(&self, role: &str, aggregator: Aggregator, value: Term) -> Rule {
        self.again(&item_in_role(role, &self.rule.head), aggregator, &[Factor::value(value)])
    }
}

/// Whether each item of the predicate has just one firing.
pub fn are_single(all: &[Firings]) -> bool {
    matches!(all, [Firings { rule, .. }] if fires_once(rule))
}

/// The share of each firing under an aggregator that keeps one value, or under `logsumexp=`. It adds the rules that those need.
pub fn shares(all: &[Firings], aggregator: Aggregator, out: &mut Traced) -> Vec<Share> {
    let mut shares = Vec::new();
    for (place, firings) in all.iter().enumerate() {
        let (Firings { source, rule, .. }, value) = (firings, firings.value());
        let is_finite =
            Factor::Condition(binary(Operator::Greater, value.clone(), minus_infinity()));
        let test = match aggregator {
            Aggregator::LogSumExp => {
                let gap = binary(Operator::Subtract, value, Term::item(rule.head.clone()));
                shares.push(vec![Factor::Value(Term::operation(Operator::Exp, [gap])), is_finite]);
                continue;
            }
            _ if are_single(all) => return vec![Share::new()],
            Aggregator::Max | Aggregator::Min => {
                // Within `float`, a term is computed as it stands: no plan reorders its sum, and no test snaps its parts.
                let value = Term::operation(Operator::ToFloat, [value]);
                out.push(*source, firings.gathered("best", aggregator, value.clone()));
                let order = if aggregator == Aggregator::Max {
                    Operator::AtLeast
                } else {
                    Operator::AtMost
                };
                Some(binary(order, value, firings.head("best")))
            }
            Aggregator::Last => {
                let place = Term::integer(place as i64);
                out.push(*source, firings.gathered("last", Aggregator::Max, place.clone()));
                Some(binary(Operator::Equal, firings.head("last"), place))
            }
            _ => None,
        };
        let mut share = Vec::from_iter(test.map(Factor::Condition));
        out.push(*source, firings.sum(&item_in_role("ties", &rule.head), &share));
        share.push(Factor::Inverse(firings.head("ties")));
        shares.push(share);
    }
    shares
}
