//! Holds an evaluation to its limits, and tells whoever watches how far it has come.

use super::agenda::Agenda;
use super::{Chart, Goal};
use crate::Failure;
use crate::limits::{Allowance, Limits, Progress};
use crate::value::Numeric;
use dyna_core::arithmetic::BigUsage;

/// Steps from one look at the limits to the next: well under a millisecond.
const INTERVAL: u64 = 4096;

pub struct Meter<'a> {
    pub limits: Limits<'a>,
    /// What had been used when the current stratum began.
    before_stratum: Allowance,
    /// The memory at the last look, without that of the agenda.
    memory: u64,
    next_look: u64,
    /// What large integers had used before this evaluation.
    big_before: BigUsage,
}

impl<'a> Meter<'a> {
    pub fn new(limits: Limits<'a>) -> Self {
        Meter {
            limits,
            before_stratum: Allowance::default(),
            memory: 0,
            next_look: 0,
            big_before: BigUsage::now(),
        }
    }
}

impl<'a, N: Numeric> Chart<'a, N> {
    pub(super) fn begin_stratum(&mut self) {
        self.meter.before_stratum = Allowance { memory: self.meter.memory, steps: self.steps };
        let first_look = self.steps.saturating_add(self.meter.limits.unproven.steps);
        self.meter.next_look = self.meter.next_look.min(first_look);
    }

    #[inline(always)]
    pub(super) fn spend(
        &mut self,
        steps: u64,
        relation: usize,
        agenda: &Agenda<N>,
    ) -> Result<(), Failure> {
        self.steps += steps;
        if self.steps > self.meter.next_look {
            self.look(relation, agenda.memory())
        } else {
            Ok(())
        }
    }

    /// Checks the limits as [`Self::spend`] does, once the steps have been added and the agenda is done with.
    pub(super) fn check_limits(&mut self, relation: usize) -> Result<(), Failure> {
        if self.steps > self.meter.next_look { self.look(relation, 0) } else { Ok(()) }
    }

    /// Refuses steps that could never be finished, before they are begun.
    pub(super) fn foresee(&self, steps: u64, relation: usize) -> Result<(), Failure> {
        self.require(Allowance { memory: 0, steps: self.steps.saturating_add(steps) }, relation)
    }

    #[cold]
    #[inline(never)]
    fn look(&mut self, relation: usize, agenda_memory: usize) -> Result<(), Failure> {
        let goals = self.goals.capacity() * size_of::<(usize, Goal)>() * 3 / 2;
        let big = self.meter.big_before.since();
        self.meter.memory =
            (self.items.memory() + self.store.memory() + goals) as u64 + big.memory as u64;
        if let Some(limit) = self.meter.limits.big_integers.passed_by_big(big) {
            return Err(Failure::TooLarge {
                predicate: self.plan.relations[relation].predicate.clone(),
                limit,
            });
        }
        let used =
            Allowance { memory: self.meter.memory + agenda_memory as u64, steps: self.steps };
        self.require(used, relation)?;
        let Limits { whole, unproven, watch, .. } = self.meter.limits;
        if !watch(Progress { work: self.work, memory: used.memory }) {
            return Err(Failure::Stopped);
        }
        // A look takes a step for each table, and a small limit is not to be overrun by much.
        let tables = (self.plan.relations.len() + self.plan.index_count) as u64;
        let interval = INTERVAL.min(unproven.steps / 8).max(tables);
        self.meter.next_look = whole.steps.min(self.steps + interval);
        Ok(())
    }

    fn require(&self, used: Allowance, relation: usize) -> Result<(), Failure> {
        let (Meter { limits, before_stratum, .. }, relation) =
            (&self.meter, &self.plan.relations[relation]);
        let predicate = || relation.predicate.clone();
        let passed = limits.whole.passed_by(used);
        if self.plan.strata[relation.stratum].may_not_end {
            let memory = used.memory.saturating_sub(before_stratum.memory);
            let own = Allowance { memory, steps: used.steps - before_stratum.steps };
            if let Some(limit) = passed.or(limits.unproven.passed_by(own)) {
                return Err(Failure::Grows { predicate: predicate(), limit });
            }
        }
        passed.map_or(Ok(()), |limit| Err(Failure::TooLarge { predicate: predicate(), limit }))
    }
}
