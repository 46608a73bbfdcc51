//! Chooses, for each part of a stage, between vector loops and [machine code](super::native).
//!
//! A vector loop is slow to start, and then takes a fraction of a nanosecond for a lane. Machine code starts at once, and takes
//! a few nanoseconds. The choice rests on [estimates](super::foresight) and not on a clock, so a run always adds its floats in
//! the same order.

use super::cell::Cell;
use super::compile::Compiler;
use super::engine::Tuning;
use super::foresight::Estimate;
use super::kernel::{Kernel, Operation, Shape};
use super::native::Native;
use super::routine::Routine;
use crate::results::MOST_STEPS;
use dyna_loops::{Block, Nest, Reuse};

// These are in nanoseconds.
const COMPILING_A_NEST: f64 = 1.5e6;
const CALLING_MACHINE_CODE: f64 = 80.0;
const PASSING_A_GATE: f64 = 8.0;
const A_TURN_OF_MACHINE_CODE: f64 = 1.5;
const AN_OPERATION_OF_MACHINE_CODE: f64 = 0.35;
const STEPPING_TO_A_QUERY: f64 = 90.0;
const STARTING_A_PRODUCT: f64 = 40.0;
const A_LANE_OF_A_PRODUCT: f64 = 0.3;
const STARTING_A_KERNEL: f64 = 50.0;
const STARTING_A_NODE: f64 = 15.0;
const A_LANE_OF_A_NODE: f64 = 0.35;
const A_GATHERED_LANE: f64 = 1.5;
const A_CARRIED_LANE: f64 = 6.0;

pub struct Choice<'a, C> {
    pub compiler: &'a Compiler<'a, C>,
    pub estimates: &'a [Estimate],
    pub tuning: Tuning,
}

impl<C: Cell> Choice<'_, C> {
    /// The block, with machine code in the parts where that is faster.
    pub fn routine(&self, block: &Block) -> Routine<C> {
        let plain = self.compiler.blocks(std::slice::from_ref(block)).remove(0);
        self.faster_at(self.compiler.depth, block, plain)
    }

    /// The depth is the number of loops around the block.
    fn faster_at(&self, depth: usize, block: &Block, mut routine: Routine<C>) -> Routine<C> {
        if let Routine::Spaced(spaced, fallback) = routine {
            return Routine::Spaced(spaced, Box::new(self.faster_at(depth, block, *fallback)));
        }
        let time =
            if self.tuning == Tuning::Eager { f64::MAX } else { self.time(block, &routine, depth) };
        if self.machine_code_time(block, depth) < time
            && let Some(native) = Native::compile(&Compiler { depth, ..*self.compiler }, block)
        {
            return Routine::Native(Box::new(native));
        }
        if let (Block::Loop(outer), Routine::Loop(turns)) = (block, &mut routine) {
            let parts = outer.body.iter().zip(std::mem::take(&mut turns.body));
            turns.body =
                parts.map(|(block, routine)| self.faster_at(depth + 1, block, routine)).collect();
        }
        routine
    }

    fn estimate(&self, nest: &Nest) -> &Estimate {
        let estimate = self.estimates.iter().find(|estimate| std::ptr::eq(estimate.nest, nest));
        estimate.expect("each nest of the stage has an estimate")
    }

    /// How often the loop at this depth starts. Beyond the innermost, that is the number of its turns.
    fn starts(&self, nest: &Nest, depth: usize) -> f64 {
        let Estimate { starts, turns, .. } = self.estimate(nest);
        starts.get(depth).copied().unwrap_or(if starts.is_empty() { 1.0 } else { *turns })
    }

    /// The turns of the nest's innermost loop, or the queries of its plan.
    fn turns(&self, nest: &Nest) -> f64 {
        let Estimate { turns, queries, .. } = *self.estimate(nest);
        if self.compiler.planned(nest).is_some() { queries } else { turns }
    }

    /// Infinite if the block cannot be machine code.
    fn machine_code_time(&self, block: &Block, depth: usize) -> f64 {
        let nests = block.nests();
        let has_an_index = |nest: &&Nest| {
            self.compiler.planned(nest).is_some_and(|planned| planned.parts.is_empty())
        };
        if !block.cycles().is_empty() || nests.iter().any(has_an_index) {
            return f64::INFINITY;
        }
        let time = |nest: &&Nest| {
            let mut operations = nest.steps.len() + nest.reads.len();
            nest.expressions().for_each(|expression| {
                _ = expression.any(&mut |part| {
                    operations += usize::from(part.as_call().is_some());
                    false
                })
            });
            let turns = self.turns(nest);
            COMPILING_A_NEST
                + turns
                    * (A_TURN_OF_MACHINE_CODE + AN_OPERATION_OF_MACHINE_CODE * operations as f64)
        };
        // Only a vector loop refuses a range that is too long.
        let is_possible = nests.iter().all(|nest| self.turns(nest) < MOST_STEPS as f64);
        if C::IS_FLOAT && !C::IS_WIDE && is_possible && !reuses_cells(block) {
            CALLING_MACHINE_CODE * self.starts(nests[0], depth)
                + nests.iter().map(time).sum::<f64>()
        } else {
            f64::INFINITY
        }
    }

    /// Of the routine, with machine code in those of its inner blocks where that is faster.
    fn time(&self, block: &Block, routine: &Routine<C>, depth: usize) -> f64 {
        match (block, routine) {
            (Block::Nest(nest), Routine::Planned(_)) => self.turns(nest) * STEPPING_TO_A_QUERY,
            // No machine code competes with it.
            (_, Routine::Demand(_)) => 0.0,
            (Block::Loop(outer), Routine::Loop(turns)) => {
                let best = |(block, routine)| {
                    self.time(block, routine, depth + 1)
                        .min(self.machine_code_time(block, depth + 1))
                };
                outer.body.iter().zip(&turns.body).map(best).sum()
            }
            _ => block
                .nests()
                .iter()
                .enumerate()
                .map(|(at, nest)| self.vector_time(nest, routine, at))
                .sum(),
        }
    }

    /// The nest is the statement with this index in the routine's kernel.
    fn vector_time(&self, nest: &Nest, routine: &Routine<C>, statement: usize) -> f64 {
        let Estimate { starts, turns, .. } = self.estimate(nest);
        let time = |loops: usize, start: f64, lane: f64| {
            self.starts(nest, starts.len() - loops) * start + turns * lane
        };
        let in_a_kernel = |kernel: &Kernel<C>, has_lanes: bool| {
            let start = STARTING_A_KERNEL
                + STARTING_A_NODE * kernel.statements[statement].nodes.len() as f64;
            time(
                usize::from(has_lanes) + usize::from(kernel.width > 1),
                start,
                lane_time(kernel, statement),
            )
        };
        match routine {
            Routine::Loop(inner) => self.vector_time(nest, &inner.body[0], statement),
            Routine::Gated(_, inner)
                if matches!(**inner, Routine::Kernel(_)) && !has_loop(nest) =>
            {
                turns * PASSING_A_GATE + self.estimate(nest).firings * 2.0 * STARTING_A_KERNEL
            }
            Routine::Checked(_, inner) | Routine::Gated(_, inner) => {
                self.vector_time(nest, inner, statement)
            }
            Routine::Product(product, _) => {
                time(1 + usize::from(product.has_rows()), STARTING_A_PRODUCT, A_LANE_OF_A_PRODUCT)
            }
            Routine::Relaxation(_) => time(1, 2.0 * STARTING_A_PRODUCT, 2.0 * A_LANE_OF_A_PRODUCT),
            Routine::Kernel(kernel) => {
                in_a_kernel(kernel, kernel.sweep.is_some() || has_loop(nest))
            }
            Routine::Spaced(spaced, _) => in_a_kernel(&spaced.kernel, true),
            Routine::Native(_) | Routine::Planned(_) | Routine::Demand(_) => {
                unreachable!("it is no vector loop")
            }
        }
    }
}

fn has_loop(nest: &Nest) -> bool {
    nest.innermost().1.is_some()
}

fn lane_time<C>(kernel: &Kernel<C>, statement: usize) -> f64 {
    let statement = &kernel.statements[statement];
    let is_scan = statement.scan.is_some() && kernel.statements.len() == 1;
    let nodes = statement.nodes.iter().map(|node| match (node.shape, &node.operation) {
        (Shape::Same | Shape::Row, _) => 0.0,
        (Shape::Carried, _) if !is_scan => A_CARRIED_LANE,
        (_, Operation::Load(access, _))
            if node.profile.is_none() && (access.offset.is_some() || access.line.step > 1) =>
        {
            A_GATHERED_LANE
        }
        _ => A_LANE_OF_A_NODE,
    });
    let store = match (kernel.sweep, statement.head.offset, statement.head.line.step) {
        (Some(_), ..) if !is_scan => A_CARRIED_LANE,
        (None, None, 0 | 1) => A_LANE_OF_A_NODE,
        _ => A_GATHERED_LANE,
    };
    store + nodes.sum::<f64>()
}

/// Whether some loop in the block empties rows or tables.
fn reuses_cells(block: &Block) -> bool {
    matches!(block, Block::Loop(outer) if outer.reuse != Reuse::Nothing || outer.body.iter().any(reuses_cells))
}
