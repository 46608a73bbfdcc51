//! Multiplies a term out into products of a source's term and a query's.
//!
//! ```text
//! (h(I) - h(J)) ** 2       is       h(I) * h(I)   +   h(J) * h(J)   -   h(J) × (h(I) + h(I))
//! ```
//!
//! A part that lies on one side stays whole, so `(s(I) + I - s(J) - J) ** 2` has three summands too.

use super::shape::{Partition, Party};
use crate::terms::binary;
use dyna_core::program::{Operator, Term};

const HIGHEST_POWER: i64 = 4;
const MOST_SUMMANDS: usize = 12;

/// `None` stands for 1.
#[derive(Clone, PartialEq)]
pub struct Summand {
    pub is_negative: bool,
    pub source: Option<Term>,
    pub query: Option<Term>,
}

#[derive(Clone, Default)]
pub struct Expansion {
    pub summands: Vec<Summand>,
    /// A sum of both sides was taken apart, so the summands may be far larger than their total.
    pub may_cancel: bool,
}

/// The exponent, if the term is a power that is multiplied out.
pub fn small_power(term: &Term) -> Option<i64> {
    let (Operator::Power, [_, exponent]) = term.as_operation()? else { return None };
    let exponent = exponent.as_number().filter(|number| number.num().is_integer())?;
    exponent.num().as_i64().filter(|exponent| (1..=HIGHEST_POWER).contains(exponent))
}

fn product(left: &Option<Term>, right: &Option<Term>) -> Option<Term> {
    match (left.clone(), right.clone()) {
        (Some(left), Some(right)) => Some(binary(Operator::Multiply, left, right)),
        (left, right) => left.or(right),
    }
}

pub fn or_one(part: &Option<Term>) -> Term {
    part.clone().unwrap_or(Term::integer(1))
}

impl Summand {
    /// The source's part, with the sign.
    pub fn signed_source(&self) -> Term {
        if self.is_negative {
            Term::operation(Operator::Negate, [or_one(&self.source)])
        } else {
            or_one(&self.source)
        }
    }
}

impl Expansion {
    /// `None` unless the two sides meet only in sums and products.
    pub fn of(term: &Term, partition: &Partition) -> Option<Expansion> {
        use Operator::*;
        let lone = |source, query| Expansion {
            summands: vec![Summand { is_negative: false, source, query }],
            may_cancel: false,
        };
        let part = |part: &Term| Expansion::of(part, partition);
        let whole = match (partition.party(term), term.as_operation()) {
            (Party::Source, _) => lone(Some(term.clone()), None),
            (Party::Group | Party::Query, _) => lone(None, Some(term.clone())),
            (_, Some((Negate, [operand]))) => part(operand)?.negated(),
            (_, Some((Add, [left, right]))) => {
                Expansion { may_cancel: true, ..part(left)?.plus(part(right)?) }
            }
            (_, Some((Subtract, [left, right]))) => {
                Expansion { may_cancel: true, ..part(left)?.plus(part(right)?.negated()) }
            }
            (_, Some((Multiply, [left, right]))) => part(left)?.times(&part(right)?, partition),
            (_, Some((Divide, [left, right]))) => {
                part(left)?.times(&Expansion::reciprocal(right, partition)?, partition)
            }
            (_, Some((Power, [base, _]))) => {
                let base = part(base)?;
                (1..small_power(term)?).fold(base.clone(), |power, _| power.times(&base, partition))
            }
            _ => return None,
        };
        Some(whole).filter(|whole| whole.summands.len() <= MOST_SUMMANDS)
    }

    pub fn reciprocal(term: &Term, partition: &Partition) -> Option<Expansion> {
        if partition.party(term) == Party::Both {
            return None;
        }
        Expansion::of(&binary(Operator::Divide, Term::integer(1), term.clone()), partition)
    }

    pub fn one() -> Expansion {
        Expansion {
            summands: vec![Summand { is_negative: false, source: None, query: None }],
            may_cancel: false,
        }
    }

    pub fn negated(mut self) -> Expansion {
        self.summands.iter_mut().for_each(|summand| summand.is_negative ^= true);
        self
    }

    pub fn plus(mut self, other: Expansion) -> Expansion {
        self.may_cancel |= other.may_cancel;
        other.summands.into_iter().for_each(|summand| self.add(summand));
        self
    }

    pub fn times(&self, other: &Expansion, partition: &Partition) -> Expansion {
        let mut whole =
            Expansion { summands: Vec::new(), may_cancel: self.may_cancel || other.may_cancel };
        for left in &self.summands {
            for right in &other.summands {
                let (mut source, mut query) =
                    (product(&left.source, &right.source), product(&left.query, &right.query));
                if source.is_some()
                    && query.as_ref().is_some_and(|query| partition.party(query) == Party::Group)
                {
                    source = product(&source, &query.take());
                }
                whole.add(Summand {
                    is_negative: left.is_negative != right.is_negative,
                    source,
                    query,
                });
            }
        }
        whole
    }

    /// Joins the summand with one that has the same part on some side, and is as one-sided.
    fn add(&mut self, new: Summand) {
        let kind = |summand: &Summand| (summand.source.is_some(), summand.query.is_some());
        let is_akin = |old: &&mut Summand| {
            kind(old) == kind(&new) && (old.source == new.source || old.query == new.query)
        };
        let Some(old) = self.summands.iter_mut().find(is_akin) else {
            return self.summands.push(new);
        };
        let operator =
            if old.is_negative == new.is_negative { Operator::Add } else { Operator::Subtract };
        if old.source == new.source && old.query.is_some() {
            old.query = Some(binary(operator, or_one(&old.query), or_one(&new.query)));
        } else {
            old.source = Some(binary(operator, or_one(&old.source), or_one(&new.source)));
        }
    }
}
