//! Range index: an aggregate of a term in one variable, under comparisons with terms in another (Fenwick 1994).
//!
//! ```text
//! f(I) max= f(J) + a(I) for J < I, h(J) < h(I).
//! ```
//!
//! Each `J` is a point `(J, h(J))` that weighs `f(J)`, and each `I` asks for the best weight in a box. Under `min=`, `max=`
//! and `:-` the rule then fires with that one `J`, so its value is computed just as the plain loops would compute it.

use std::sync::Arc;

use crate::join::range_tree::RangeTree;
use crate::join::shape::{Party, Piece, Shape, or_one};
use crate::join::totals::{Adder, Known, Monoid, Totals};
use crate::join::{Answer, Index, Join, Numbers, Points, Query, Sides, Weights};
use crate::terms::{binary, no_integer};
use crate::{Context, Decline, Growth, LARGEST_BESIDE_A_LOGARITHM, Method, Plan, Stop, Technique};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Factor, Operator, Product, Term};

pub const TECHNIQUE: Technique = Technique {
    name: "range index",
    find,
    samples: &[
        "f(I) {max=|min=} a(I). f(I) ← f(J) + b(I) for {J < I|J > I|I - k <= J < I}, {a(J) < a(I)|b(J) >= a(I)|abs(a(I) - a(J)) <= k|a(J) != a(I)}. output f(_).",
        "f(I) += 1 for 0 <= I < n. f(I) += f(J) * b(I) for J < I, a(J) <= a(I){|, b(J) > b(I)|, f(J) < 9}. r(I) = {f(I)|mod(f(I), 7)}. output r(_).",
        "f(I) {max=|min=} b(I). f(I) ← f(J) + b(I) for {a(J) + abs(b(J)) < a(I)|a(J) < a(I), b(J) <= b(I)|b(J) < a(I)}. output f(_).",
        "r(I) {+=|min=|*=|logsumexp=} a(J) for {a(I) <= J < b(I)|J != I, _ is b(I)|(a(J) < b(I)) | (J > I)|a(J) == b(I)|a(J) - b(I) > 1}. output r(_).",
        "f(0,I) += 1 for 0 <= I < n. f(G+1,I) += f(G,J) for J < I, a(J) < a(I), G < k. r += f(k,I). output r.",
        "f(0) min= 0. f(I+K) min= f(I) + abs(a(I+K) - a(I)) for 1 <= K <= k. output f(_).",
        "r(I) :- e(G,J), J < I, a(J) > m(G,I). output r(_).",
        "r max= {a(J) - a(I)|a(J) * b(I)|max(a(J), b(I))} for I < J, b(I) < b(J). output r.",
    ],
};

struct RangeIndex {
    shape: Shape,
    /// For each piece, the index of the source's weight, and under `+=` and `logsumexp=` of the query's.
    weights: Vec<(usize, Option<usize>)>,
}

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    let mut shape = Shape::find(context, index, &|shape| {
        shape.pieces.iter().all(|piece| weights(shape, piece).is_some())
    })?;
    let terms: Vec<_> = shape.pieces.iter().filter_map(|piece| weights(&shape, piece)).collect();
    let weights = terms.into_iter().map(|(source, query)| {
        (shape.source_weight(source), query.map(|query| shape.query_weight(query)))
    });
    let weights = weights.collect();
    Some(Arc::new(RangeIndex { shape, weights }))
}

/// The piece's value as the product of a source's weight and a query's. Where the best source fires, the query needs none.
fn weights(shape: &Shape, piece: &Piece) -> Option<(Term, Option<Term>)> {
    let rule = &shape.sides.rule;
    let operands = |party| {
        rule.operands().filter(move |operand| shape.partition.party(&operand.to_term()) == party)
    };
    match (rule.semiring.aggregator?, shape.product(), &piece.summands[..]) {
        (Aggregator::Or, ..) => Some((Term::integer(0), None)),
        (_, Product::Plus, _) if piece.mixed().next().is_some() => None,
        (Aggregator::Min | Aggregator::Max, Product::Plus, _) => Some((piece.intercept(), None)),
        // The sign of the weight has to show whether some factor is negative.
        (Aggregator::Min | Aggregator::Max, _, [_]) => {
            match (&Vec::from_iter(operands(Party::Source))[..], operands(Party::Both).count()) {
                ([], 0) => Some((Term::integer(0), None)),
                ([Factor::Inverse(_)], _) => None,
                ([operand], 0) => Some((operand.to_term(), None)),
                _ => None,
            }
        }
        (Aggregator::LogSumExp, _, summands) => {
            let own = summands.iter().find(|summand| summand.source.is_none());
            let offset = own.map(|own| {
                binary(
                    Product::Plus.operator(own.is_negative),
                    Term::integer(0),
                    or_one(&own.query),
                )
            });
            Some((piece.intercept(), offset))
        }
        (Aggregator::Sum, _, [only]) => Some((only.signed_source(), only.query.clone())),
        (Aggregator::Multiply, _, [only]) if only.query.is_none() => {
            Some((only.signed_source(), None))
        }
        _ => None,
    }
}

impl Plan for RangeIndex {
    fn growth(&self) -> Growth {
        self.shape.growth()
    }

    fn indexing(&self) -> String {
        let Sides { rule, sources, .. } = &self.shape.sides;
        let (weight, sorting) = (self.shape.quoted(&sources[0].weights[0]), self.shape.sorting());
        match rule.semiring.aggregator {
            Some(Aggregator::Or) | None => {
                format!("A tree has an entry {sorting}, and tells whether a range has any.")
            }
            Some(aggregator) => format!(
                "A tree holds {weight} {sorting}, and gives the {} of a range.",
                aggregator.word()
            ),
        }
    }

    fn precondition(&self) -> String {
        let is_exact = self.shape.compares_integers()
            || self.shape.pieces.iter().any(|piece| piece.may_cancel);
        match (is_exact, self.shape.sides.rule.ranks_products()) {
            (true, _) => "The terms that it moves or parts must be integers.".into(),
            (_, true) => "No weight may be negative.".into(),
            _ => "Any finite numbers will do.".into(),
        }
    }

    fn method(&self) -> Method<'_> {
        Method::Join(self)
    }
}

impl Join for RangeIndex {
    fn sides(&self) -> &Sides {
        &self.shape.sides
    }

    fn effort(&self) -> f64 {
        self.shape.effort()
    }

    fn index(&self, sources: Vec<Points>, numbers: &Numbers) -> Result<Box<dyn Index>, Decline> {
        let (rule, mut parts) = (&self.shape.sides.rule, Vec::new());
        for (piece, &(weight, factor)) in self.shape.pieces.iter().zip(&self.weights) {
            let aggregate = Aggregate {
                aggregator: rule.semiring.aggregator.expect("a rule with a body has one"),
                weight,
                modulus: numbers.modulus.clone(),
                needs_integers: piece.may_cancel,
                needs_naturals: rule.ranks_products(),
            };
            parts.push(Part {
                tree: RangeTree::new(piece, &sources[0])?,
                known: vec![None; sources[0].count],
                aggregate,
                factor,
            });
        }
        Ok(Box::new(Trees(parts)))
    }
}

/// An aggregate of weights. If the aggregator is idempotent, it also has the source that gives it.
type Entry = (Num, u32);

struct Aggregate {
    aggregator: Aggregator,
    weight: usize,
    modulus: Option<Num>,
    needs_integers: bool,
    needs_naturals: bool,
}

impl Monoid for Aggregate {
    type Value = Entry;

    #[inline]
    fn value(&self, source: u32, weights: &[Num]) -> Result<Entry, Decline> {
        let weight = &weights[self.weight];
        // An infinity that loses to everything marks a source as impossible, and is harmless.
        let is_loser = matches!(
            (self.aggregator, weight.is_negative()),
            (Aggregator::Min, false) | (Aggregator::Max | Aggregator::LogSumExp, true)
        );
        match weight {
            _ if self.needs_naturals && weight.is_negative() => Err(Decline::Negative),
            _ if weight.is_integer() => Ok((weight.clone(), source)),
            _ if weight.is_infinite() && (self.needs_naturals || !is_loser) => {
                Err(Decline::Infinite)
            }
            _ if self.needs_integers && !weight.is_infinite() && weight.as_i64().is_none() => {
                Err(no_integer(weight))
            }
            _ => Ok((weight.clone(), source)),
        }
    }

    #[inline(always)]
    fn combine(&self, total: &mut Entry, other: &Entry) -> Result<(), Decline> {
        match self.aggregator {
            Aggregator::Min if other.0 < total.0 => total.clone_from(other),
            Aggregator::Max if other.0 > total.0 => total.clone_from(other),
            Aggregator::Min | Aggregator::Max | Aggregator::Or => {}
            Aggregator::Sum => total.0 = total.0.plus(&other.0),
            aggregator => {
                total.0 = self.apply(
                    aggregator.operator().expect("it combines values"),
                    &total.0,
                    &other.0,
                )?
            }
        }
        Ok(())
    }
}

impl Aggregate {
    fn apply(&self, operator: Operator, left: &Num, right: &Num) -> Result<Num, Decline> {
        let (operator, modulus) = match (operator, &self.modulus) {
            (Operator::Multiply, Some(modulus)) => (Operator::MultiplyModulo, modulus),
            _ => (operator, right),
        };
        let result = operator.apply([left, right, modulus]).or(Err(Decline::Message))?;
        let is_rounded = operator == Operator::Multiply
            && left.is_integer()
            && right.is_integer()
            && !result.is_integer();
        if is_rounded { Err(Decline::TooLarge) } else { Ok(result) }
    }
}

struct Part {
    tree: RangeTree<Totals<Entry>>,
    known: Known<Entry>,
    aggregate: Aggregate,
    factor: Option<usize>,
}

/// Whether the sum of the two is far smaller than they are.
fn cancels(total: &Num, term: &Num) -> bool {
    term.float().abs() > LARGEST_BESIDE_A_LOGARITHM as f64 * total.plus(term).float().abs().max(1.0)
}

struct Trees(Vec<Part>);

impl Index for Trees {
    fn answer(
        &mut self,
        query: &Query,
        weights: &mut dyn Weights,
        answers: &mut Vec<Answer>,
    ) -> Result<(), Stop> {
        for Part { tree, known, aggregate, factor } in &mut self.0 {
            let mut adder = Adder { monoid: &*aggregate, known, weights, total: None };
            tree.visit(query, &mut adder)?;
            let (Some((total, source)), aggregator) = (adder.total, aggregate.aggregator) else {
                continue;
            };
            answers.push(match factor.map(|factor| &query.weights[factor]) {
                _ if aggregator.is_idempotent() => Answer::Best(source),
                None => Answer::Total(total),
                Some(factor) if factor.is_infinite() => return Err(Decline::Infinite.into()),
                Some(factor) if aggregator == Aggregator::LogSumExp && cancels(&total, factor) => {
                    return Err(Decline::Cancellation.into());
                }
                Some(factor) => Answer::Total(aggregate.apply(
                    aggregator.usual_product().operator(false),
                    &total,
                    factor,
                )?),
            });
        }
        Ok(())
    }
}
