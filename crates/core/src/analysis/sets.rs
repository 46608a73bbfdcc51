//! Integers that stand for sets of bits, and what a rule over those costs.
//!
//! ```text
//! w(S | 1 << J) += w(S) for 0 <= J < n.              one set and one other variable: n 2ⁿ
//! g(S) max= g(S - T) + v(T) for (T & S) == T.        each element is in T, in S alone, or in neither: 3ⁿ
//! ```

use rustc_hash::FxHashSet;

use super::Inequality;
use crate::program::{Linear, Operator, Predicate, Rule, Term, Var};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Subset,
    Superset,
    Disjoint,
}

/// The first set is so related to the second.
#[derive(Clone, Debug)]
pub struct SetTest {
    pub first: Term,
    pub second: Term,
    pub relation: Relation,
}

impl SetTest {
    pub fn of(test: &Term) -> Option<SetTest> {
        let (left, right) = test.as_equation()?;
        let disjoint = [(left, right), (right, left)].into_iter().find_map(|(common, zero)| {
            match common.as_operation()? {
                (Operator::BitAnd, [first, second]) if *zero == Term::integer(0) => {
                    Some((first, second, Relation::Disjoint))
                }
                _ => None,
            }
        });
        let (first, second, relation) = test
            .as_subset_test()
            .map(|(subset, set)| (subset, set, Relation::Subset))
            .or(disjoint)?;
        let is_one_bit = |set: &Term| set.is_ground() || shifted_by(set).is_some();
        Some(SetTest { first: first.clone(), second: second.clone(), relation })
            .filter(|_| !is_one_bit(first) && !is_one_bit(second))
    }

    pub fn swapped(&self) -> SetTest {
        let relation = match self.relation {
            Relation::Subset => Relation::Superset,
            Relation::Superset => Relation::Subset,
            Relation::Disjoint => Relation::Disjoint,
        };
        SetTest { first: self.second.clone(), second: self.first.clone(), relation }
    }
}

/// The `N` of `1 << N` or of `2 ** N`.
fn shifted_by(term: &Term) -> Option<&Term> {
    match term.as_operation()? {
        (Operator::ShiftLeft, [one, bits]) if *one == Term::integer(1) => Some(bits),
        (Operator::Power, [two, bits]) if *two == Term::integer(2) => Some(bits),
        _ => None,
    }
}

/// The arguments that hold sets.
#[derive(Default)]
pub struct Sets(FxHashSet<(Predicate, usize)>);

/// `n ** others * base ** n`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exponential {
    pub others: usize,
    pub base: u64,
}

impl Sets {
    /// An argument holds sets if some rule has a set there.
    pub fn of<'a>(rules: impl Iterator<Item = &'a Rule>) -> Sets {
        let (rules, mut sets): (Vec<_>, _) =
            (rules.filter(|rule| rule.var_count() > 0).collect(), Sets::default());
        loop {
            let known = sets.0.len();
            for rule in &rules {
                let variables = sets.variables(rule);
                for item in
                    rule.reads().into_iter().chain([&rule.head]).filter(|_| !variables.is_empty())
                {
                    let places = item
                        .args
                        .iter()
                        .enumerate()
                        .filter(|(_, arg)| variables.iter().any(|&var| is_made_of(arg, var)));
                    sets.0.extend(places.map(|(place, _)| (item.predicate(), place)));
                }
            }
            if sets.0.len() == known {
                return sets;
            }
        }
    }

    /// The variables that are sets: those below a power of two, those whose bits are looked at, and those in an argument that holds sets.
    fn variables(&self, rule: &Rule) -> Vec<Var> {
        let mut sets = Vec::new();
        for test in rule.conditions() {
            sets.extend(
                SetTest::of(test)
                    .into_iter()
                    .flat_map(|test| [test.first, test.second])
                    .filter_map(|set| set.as_var()),
            );
            let end = Inequality::stated_by(test).map(|bound| bound.form).or_else(|| {
                match test.as_operation()? {
                    (Operator::InRange, [member, .., end]) => Some(Linear::difference(end, member)),
                    _ => None,
                }
            });
            let is_a_power = |(leaf, sign): &(Term, f64)| {
                *sign > 0.0
                    && shifted_by(leaf).is_some_and(|bits| bits.reads_an_item() && bits.is_ground())
            };
            sets.extend(
                end.iter()
                    .filter(|end| end.leaves.iter().any(is_a_power))
                    .flat_map(Linear::variables)
                    .map(|(var, _)| var),
            );
        }
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| match part.as_operation() {
                Some((Operator::BitOr | Operator::Xor, [set, bit] | [bit, set]))
                    if shifted_by(bit).is_some_and(|bit| !bit.is_ground()) =>
                {
                    sets.extend(set.as_var())
                }
                _ => {}
            })
        });
        for item in rule.reads().into_iter().chain([&rule.head]).filter(|_| !self.0.is_empty()) {
            sets.extend(
                item.variable_arguments()
                    .filter(|&(place, _)| self.0.contains(&(item.predicate(), place)))
                    .map(|(_, var)| var),
            );
        }
        Vec::from_iter(rule.free_variables().filter(|var| sets.contains(var)))
    }

    /// The rule's firings, if it has a set among its free variables.
    pub fn firings(&self, rule: &Rule) -> Option<Exponential> {
        let sets = Some(self.variables(rule)).filter(|sets| (1..=8).contains(&sets.len()))?;
        let place = |set: &Term| sets.iter().position(|&var| Some(var) == set.as_var());
        let tests: Vec<_> = rule
            .conditions()
            .filter_map(SetTest::of)
            .filter_map(|test| Some((place(&test.first)?, place(&test.second)?, test.relation)))
            .collect();
        // Each way for one element to be in some of the sets.
        let is_allowed = |way: &u64| {
            tests.iter().all(|&(first, second, relation)| {
                way >> first & 1 == 0 || (way >> second & 1 == 1) == (relation == Relation::Subset)
            })
        };
        Some(Exponential {
            others: rule.degree() - sets.len(),
            base: (0..1 << sets.len()).filter(is_allowed).count() as u64,
        })
    }
}

/// Whether the term is the variable, perhaps with some bits changed.
fn is_made_of(term: &Term, var: Var) -> bool {
    use Operator::*;
    match term.as_operation() {
        Some((BitOr | BitAnd | Xor | Add | Subtract, operands)) => {
            operands.iter().any(|operand| is_made_of(operand, var))
        }
        _ => term.as_var() == Some(var),
    }
}
