//! Drops factors of one, and multiplies constants where that is exact.

use std::sync::Arc;

use super::{Effect, Entry, Lineage, Refusal, Rewrite, RuleId, Transform};
use dyna_core::program::{Factor, Number, Product, Rule, Term};

/// Drops factors of one and multiplies constants.
#[derive(Clone, Debug)]
pub struct Simplify {
    pub rule: RuleId,
}

impl Transform for Simplify {
    fn proposals(_: &Rewrite, entry: &Entry) -> Vec<Simplify> {
        vec![Simplify { rule: entry.id }]
    }

    fn name(&self) -> &'static str {
        "simplify"
    }

    fn rule(&self) -> Option<RuleId> {
        Some(self.rule)
    }

    fn title(&self, _: &Rule) -> String {
        "Multiply out the constants".into()
    }

    fn carry_out(&self, rewrite: &mut Rewrite) -> Result<Effect, Refusal> {
        let (_, rule) = rewrite.target(self.rule)?;
        let product = if rule.semiring.is_foldable() { rule.semiring.product } else { None };
        let product = product.ok_or(Refusal::NoChange)?;
        let mut body: Vec<Factor> = Vec::new();
        for factor in &rule.body {
            let merged = body.iter().enumerate().find_map(|(at, earlier)| {
                Some((at, combine(earlier.as_number()?, factor.as_number()?, product)?))
            });
            match merged {
                Some((at, number)) => body[at] = Factor::Value(Term::Number(number)),
                None => body.push(factor.clone()),
            }
        }
        let is_one = |factor: &Factor| match factor {
            Factor::Value(term) => {
                term.as_truth() == Some(true) || term.as_number() == Some(&one(product))
            }
            _ => false,
        };
        if body.iter().any(|factor| factor.is_valued() && !is_one(factor)) {
            body.retain(|factor| !is_one(factor));
        }
        let simpler = Rule::new(&rule.head, &body, rule.semiring, &rule.names);
        if simpler.body.len() == rule.body.len() {
            return Err(Refusal::NoChange);
        }
        Ok(Effect::new(vec![rule], vec![rewrite.replace(self.rule, simpler)], Lineage::Keeps))
    }

    fn explain(&self, _: &[Arc<Rule>], _: &[Arc<Rule>]) -> String {
        "multiply out the constants".into()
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
    // 8 binary places and 18 bits before them make 26, and two such fit the 53 of a float.
    const PLACES: u32 = 8;
    let (mantissa, exponent) = number.decimal()?;
    let places = exponent.min(0).unsigned_abs();
    let is_exact = places <= PLACES && mantissa % 5i128.pow(places) == 0;
    if is_exact && number.value().abs() < f64::from(1 << 18) { Some(number.value()) } else { None }
}
