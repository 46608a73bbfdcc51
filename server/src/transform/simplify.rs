//! Drops factors of one, and multiplies constants where that is exact.

use std::sync::Arc;

use super::{Effect, Refusal, Rewrite, RuleId};
use crate::program::{Factor, Number, Product, Rule};

impl Rewrite {
    pub(super) fn simplify(&mut self, id: RuleId) -> Result<Effect, Refusal> {
        let (index, rule) = self.target(id)?;
        let product = rule.semiring.product.ok_or(Refusal::NoChange)?;
        let mut body: Vec<Factor> = Vec::new();
        for factor in &rule.body {
            let merged = body.iter_mut().find_map(|earlier| match (earlier, factor) {
                (Factor::Weight(earlier), Factor::Weight(weight)) => {
                    combine(earlier, weight, product).map(|combined| *earlier = combined)
                }
                _ => None,
            });
            body.extend(merged.is_none().then(|| factor.clone()));
        }
        let one = Factor::Weight(one(product));
        if body.iter().any(|factor| factor.as_condition().is_none() && *factor != one) {
            body.retain(|factor| *factor != one);
        }
        if body.len() == rule.body.len() {
            return Err(Refusal::NoChange);
        }
        let simpler = Arc::new(Rule::new(&rule.head, &body, rule.semiring, &rule.names));
        self.entries[index].rule = simpler.clone();
        Ok(Effect { before: vec![rule], after: vec![(id, simpler)] })
    }
}

fn one(product: Product) -> Number {
    Number::integer((product == Product::Times).into())
}

fn combine(left: &Number, right: &Number, product: Product) -> Option<Number> {
    if *right == one(product) {
        return Some(left.clone());
    }
    if *left == one(product) {
        return Some(right.clone());
    }
    let (left, right) = (short_binary(left)?, short_binary(right)?);
    let value = if product == Product::Times { left * right } else { left + right };
    Number::parse(&value.to_string()).filter(|number| short_binary(number).is_some())
}

/// The value, if a float holds it exactly with room to spare for one exact product or sum.
fn short_binary(number: &Number) -> Option<f64> {
    const PLACES: u32 = 8;
    let (mantissa, exponent) = number.decimal()?;
    let places = exponent.min(0).unsigned_abs();
    let is_exact = places <= PLACES && mantissa % 5i128.pow(places) == 0;
    (is_exact && number.value().abs() < f64::from(1 << 18)).then(|| number.value())
}
