//! The numbers that an evaluation computes with.

use crate::program::{Aggregator, Number, Product};

pub trait Arithmetic {
    type Value: Copy;

    fn constant(&self, number: &Number) -> Option<Self::Value>;
    fn add(&self, left: Self::Value, right: Self::Value) -> Self::Value;
    fn multiply(&self, left: Self::Value, right: Self::Value) -> Self::Value;
    /// What orders values for `max=` and `min=`.
    fn approximate(&self, value: Self::Value) -> f64;
    /// Whether an iteration may stop at this change.
    fn is_settled(&self, old: Self::Value, new: Self::Value) -> bool;
    /// Whether an iteration should give up at this change.
    fn has_overflowed(&self, old: Self::Value, new: Self::Value) -> bool;

    fn product(&self, product: Product, left: Self::Value, right: Self::Value) -> Self::Value {
        match product {
            Product::Times => self.multiply(left, right),
            Product::Plus => self.add(left, right),
        }
    }

    fn aggregate(
        &self,
        aggregator: Aggregator,
        total: Option<Self::Value>,
        new: Self::Value,
    ) -> Self::Value {
        let Some(total) = total else { return new };
        match aggregator {
            Aggregator::Sum => self.add(total, new),
            Aggregator::Max if self.approximate(new) > self.approximate(total) => new,
            Aggregator::Min if self.approximate(new) < self.approximate(total) => new,
            _ => total,
        }
    }
}

/// The relative change at which the iteration of a cycle stops.
const TOLERANCE: f64 = 1e-14;

pub struct Floats;

impl Arithmetic for Floats {
    type Value = f64;

    fn constant(&self, number: &Number) -> Option<f64> {
        Some(number.value())
    }

    fn add(&self, left: f64, right: f64) -> f64 {
        left + right
    }

    /// Zero annihilates, as in any semiring, even `inf`.
    fn multiply(&self, left: f64, right: f64) -> f64 {
        if left == 0.0 || right == 0.0 { 0.0 } else { left * right }
    }

    fn approximate(&self, value: f64) -> f64 {
        value
    }

    fn is_settled(&self, old: f64, new: f64) -> bool {
        old == new || (old - new).abs() <= TOLERANCE * old.abs().min(new.abs())
    }

    fn has_overflowed(&self, old: f64, new: f64) -> bool {
        new.is_nan() || (new.is_infinite() && old.is_finite() && old.abs() > f64::MAX.sqrt().sqrt())
    }
}
