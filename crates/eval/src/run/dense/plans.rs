//! Decides which [plans](super::planned) a stage takes, and which of its cycles are taken [on demand](super::demand).

use super::cell::Cell;
use super::cycle::is_linear;
use super::demand::{has_a_lazy_plan, may_be_ordered};
use super::engine::{Engine, Tuning};
use super::machine::Halt;
use super::planned::{Budget, EFFORT_OF_A_QUERY};
use crate::results::MOST_STEPS;
use crate::{Obstacle, PlanUse};
use dyna_loops::{Block, Cycle, Nest, Stage};
use dyna_plans::{Decline, Method};

// These are in nanoseconds.
const A_TURN_ON_FLOATS: f64 = 0.7;
const A_TURN_ON_EXACT_CELLS: f64 = 15.0;
const A_SPAN: f64 = 40.0;
const STARTING_A_PLAN: f64 = 1e5;

impl<C: Cell> Engine<'_, C> {
    /// The estimates must be those of the stage.
    pub fn choose_plans(&mut self, stage: &Stage) -> Result<(), Halt> {
        for nest in stage.nests() {
            let Some(planned) = &nest.planned else { continue };
            self.taken.remove(&nest.rule);
            if self
                .reports
                .iter()
                .any(|report| report.rule == nest.rule && report.declined.is_some())
            {
                continue;
            }
            // A source takes about as many bytes as nanoseconds.
            let effort = if let Method::Join(join) = planned.found.plan.method() {
                join.effort()
            } else {
                A_SPAN
            };
            let listed = self.affordable_sources(nest, effort);
            let held = self.room * size_of::<C>() as f64 / effort;
            self.taken
                .extend(listed.clone().ok().map(|listed| (nest.rule, Budget { listed, held })));
            self.reports.retain(|report| report.rule != nest.rule);
            self.reports.push(PlanUse {
                technique: planned.found.technique.name,
                rule: nest.rule,
                declined: listed.err(),
            });
        }
        let is_served = |block: &&Block| matches!(block, Block::Cycle(cycle) if !self.job.task.settings.explains && is_linear(self.job.plan, cycle));
        match stage
            .blocks
            .iter()
            .filter(|block| !is_served(block))
            .flat_map(Block::cycles)
            .find(|cycle| !self.is_ordered(cycle))
        {
            Some(cycle) => {
                self.machine.culprit = Some(cycle.nests[0].rule);
                Err(Halt::Declined(Obstacle::Cycle))
            }
            None => Ok(()),
        }
    }

    /// How many sources the nest's plan may list, and still be faster than the plain loops.
    fn affordable_sources(&self, nest: &Nest, effort: f64) -> Result<f64, Decline> {
        let Some(estimate) =
            self.estimates.iter().find(|estimate| std::ptr::eq(estimate.nest, nest))
        else {
            // The nest is in a cycle, which has no plain loops.
            return if self.job.orders_cycles && has_a_lazy_plan(nest) {
                Ok(f64::INFINITY)
            } else {
                Err(Decline::Order)
            };
        };
        let plain =
            estimate.turns * if C::IS_FLOAT { A_TURN_ON_FLOATS } else { A_TURN_ON_EXACT_CELLS };
        match (plain - STARTING_A_PLAN) / effort - estimate.queries {
            _ if self.job.tuning == Tuning::Eager => Ok(f64::INFINITY),
            _ if estimate.queries * EFFORT_OF_A_QUERY as f64 > MOST_STEPS as f64 => {
                Err(Decline::TooLong)
            }
            sources if sources > estimate.queries => Ok(sources),
            _ => Err(Decline::DoesNotPay),
        }
    }

    /// Whether the cycle is taken on demand. A linear one without a plan is more likely a true cycle.
    pub fn is_ordered(&self, cycle: &Cycle) -> bool {
        let (plan, is_taken) = (self.job.plan, |nest: &Nest| self.taken.contains_key(&nest.rule));
        let is_outermost = plan
            .stages
            .iter()
            .flat_map(|stage| &stage.blocks)
            .any(|block| matches!(block, Block::Cycle(own) if std::ptr::eq(own, cycle)));
        let is_solved = is_outermost
            && !self.job.task.settings.explains
            && is_linear(plan, cycle)
            && !cycle.nests.iter().any(is_taken);
        self.job.orders_cycles && !is_solved && may_be_ordered(plan, cycle, &is_taken)
    }

    /// Whether the loops were laid out in the hope that some cycle can be taken on demand.
    pub fn has_ordered_cycles(&self) -> bool {
        let mut cycles =
            self.job.plan.stages.iter().flat_map(|stage| &stage.blocks).flat_map(Block::cycles);
        self.job.orders_cycles
            && cycles.any(|cycle| self.is_ordered(cycle) || cycle.nests.iter().any(has_a_lazy_plan))
    }

    pub fn start_again_without_the_plan(&mut self, stage: &Stage) {
        let (rule, reason) = self.machine.dropped_plan.take().expect("a plan has been dropped");
        self.reports
            .iter_mut()
            .filter(|report| report.rule == rule)
            .for_each(|report| report.declined = Some(reason.clone()));
        for nest in stage.nests() {
            self.machine.work -= std::mem::take(&mut self.machine.firings[nest.rule]);
        }
    }
}
