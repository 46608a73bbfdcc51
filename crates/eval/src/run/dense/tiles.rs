//! Cuts the long sum of a product of matrices into tiles, so that each tile stays in the cache while every row of the head uses it.
//!
//! ```text
//! for X, for T in 0..100000, for Y:   g[X, Y] += inside[T, X] * outside[T, Y]
//!
//! for Q, for X, for T in 256 Q .. 256 (Q + 1), for Y:   the same
//! ```

use super::cell::Cell;
use super::compile::Compiler;
use super::kernel::Effect;
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{Affine, Nest, Range, Slot, Step};

const TILE: i64 = 256;

impl<C: Cell> Compiler<'_, C> {
    /// Each item still gets its terms in the same order.
    pub fn tiled(&self, mut nest: Nest) -> Nest {
        let loops = nest.steps.iter().enumerate().filter_map(|(at, step)| match step {
            Step::For(range, name) => Some((at, range.clone(), name.clone())),
            _ => None,
        });
        let [(first, rows, _), (at, mut summed, name), (_, lanes, _)] =
            match Vec::from_iter(loops).try_into() {
                Ok(three) => three,
                Err(_) => return nest,
            };
        let is_a_key = |range: &Range| nest.head.contains(&range.slot.into());
        let span = self.span(&summed);
        let is_fixed = span.starts.iter().chain(&span.ends).all(|(form, _)| form.is_constant());
        let is_a_product = self.plan.tables[nest.table].combiner == Combiner::Apply(Operator::Add)
            && nest.value.ty.kind() == NumberKind::Float
            && is_a_key(&rows)
            && is_a_key(&lanes)
            && !nest.head.iter().any(|key| key.mentions(summed.slot));
        if !is_a_product || !is_fixed || self.depth > 0 || self.effect != Effect::Fire {
            return nest;
        }
        let Some(keys) = span.range(&[0]).ok().filter(|keys| keys.end - keys.start > 4 * TILE)
        else {
            return nest;
        };
        let (tile, last) = (Slot::Counter(0), (keys.end - keys.start - 1) / TILE);
        let offset = Affine::from(summed.slot) - keys.start - Affine::from(tile) * TILE;
        summed.constraints.extend([offset.clone(), -offset + (TILE - 1)]);
        nest.steps[at] = Step::For(summed, name.clone());
        let tiles =
            Range { slot: tile, constraints: vec![tile.into(), -Affine::from(tile) + last] };
        nest.steps.insert(first, Step::For(tiles, name));
        nest
    }
}
