//! Separation: a sum of a polynomial in terms of two variables is a few range sums.
//!
//! ```text
//! spread(I) += (x(I) - x(J)) ** 2 for J < I.
//!
//! spread(I)  =  x(I)² × Σ 1  -  2 x(I) × Σ x(J)  +  Σ x(J)²
//! ```
//!
//! The three sums may be huge where their total is small, so only exact integers will do.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::join::range_tree::RangeTree;
use crate::join::shape::{Shape, or_one};
use crate::join::totals::{Adder, Known, Monoid, Totals};
use crate::join::{Answer, Index, Join, Numbers, Points, Query, Sides, Weights};
use crate::terms::{all_quoted, no_integer};
use crate::{Context, Decline, Growth, Method, Plan, Stop, Technique};
use dyna_core::arithmetic::Num;
use dyna_core::program::Aggregator;

pub const TECHNIQUE: Technique = Technique {
    name: "separation",
    find,
    samples: &[
        "r(I) += {(a(I) - a(J)) ** 2|(I - J) * a(J)|abs(a(I) - b(J))|a(J) + b(I)|(a(I) + J) ** 3 * k} for {J < I|0 <= I < n|a(J) < b(I), J != I}. output r(_).",
        "f(0) += 1. f(I) += f(J) * (a(I) - b(J) + I) for J < I. r(I) = {f(I)|mod(f(I), 11)}. output r(_).",
        "r(G) += (m(G,I) - m(G,J)) * (I - J) for I - k <= J < I. output r(_).",
    ],
};

struct Separation {
    shape: Shape,
    /// For each summand of each piece, the index of the source's weight and of the query's.
    products: Vec<Vec<[usize; 2]>>,
}

fn find(context: &Context, index: usize) -> Option<Arc<dyn Plan>> {
    if !context.rules[index].aggregates_with(Aggregator::Sum) {
        return None;
    }
    let mut shape = Shape::find(context, index, &|shape| {
        shape.pieces.iter().any(|piece| piece.summands.len() > 1)
    })?;
    let mut products = Vec::new();
    for summands in Vec::from_iter(shape.pieces.iter().map(|piece| piece.summands.clone())) {
        let places = summands.iter().map(|own| {
            [shape.source_weight(own.signed_source()), shape.query_weight(or_one(&own.query))]
        });
        products.push(places.collect());
    }
    Some(Arc::new(Separation { shape, products }))
}

impl Plan for Separation {
    fn growth(&self) -> Growth {
        self.shape.growth()
    }

    fn indexing(&self) -> String {
        let Sides { rule, sources, .. } = &self.shape.sides;
        let weights = all_quoted(rule, &sources[0].weights);
        format!(
            "The value is multiplied out, and a tree holds the sums of {weights} {}.",
            self.shape.sorting()
        )
    }

    fn precondition(&self) -> String {
        "The numbers must be integers, since the digits of floats could cancel.".into()
    }

    fn method(&self) -> Method<'_> {
        Method::Join(self)
    }
}

impl Join for Separation {
    fn sides(&self) -> &Sides {
        &self.shape.sides
    }

    fn effort(&self) -> f64 {
        2.0 * self.shape.effort()
    }

    fn index(&self, sources: Vec<Points>, _: &Numbers) -> Result<Box<dyn Index>, Decline> {
        let mut parts = Vec::new();
        for (piece, products) in self.shape.pieces.iter().zip(&self.products) {
            parts.push((
                RangeTree::new(piece, &sources[0])?,
                vec![None; sources[0].count],
                Products(products.clone()),
            ));
        }
        Ok(Box::new(Trees(parts)))
    }
}

type Sums = SmallVec<[Num; 3]>;

struct Products(Vec<[usize; 2]>);

#[inline]
fn exact(number: &Num) -> Result<Num, Decline> {
    Some(number.to_integer()).filter(Num::is_integer).ok_or_else(|| no_integer(number))
}

impl Monoid for Products {
    type Value = Sums;

    fn value(&self, _: u32, weights: &[Num]) -> Result<Sums, Decline> {
        self.0.iter().map(|&[source, _]| exact(&weights[source])).collect()
    }

    #[inline(always)]
    fn combine(&self, total: &mut Sums, other: &Sums) -> Result<(), Decline> {
        for (total, other) in total.iter_mut().zip(other) {
            *total = total.plus(other);
        }
        Ok(())
    }
}

struct Trees(Vec<(RangeTree<Totals<Sums>>, Known<Sums>, Products)>);

impl Index for Trees {
    fn answer(
        &mut self,
        query: &Query,
        weights: &mut dyn Weights,
        answers: &mut Vec<Answer>,
    ) -> Result<(), Stop> {
        for (tree, known, products) in &mut self.0 {
            let mut adder = Adder { monoid: &*products, known, weights, total: None };
            tree.visit(query, &mut adder)?;
            let Some(sums) = adder.total else { continue };
            let mut total = Num::Small(0);
            for (sum, &[_, factor]) in sums.iter().zip(&products.0) {
                total = total.plus(&sum.times(&exact(&query.weights[factor])?));
            }
            answers
                .push(Answer::Total(Some(total).filter(Num::is_integer).ok_or(Decline::TooLarge)?));
        }
        Ok(())
    }
}
