//! A recursion that no order of loops suits, but whose items do not depend on themselves.
//!
//! ```text
//! f(I) max= f(J) + pay(I) for end(J) < start(I).
//! ```
//!
//! Only the data says which `J` comes first. So the firings that may happen are listed first, without a look at the recursion, and
//! under a [plan](super::planned) the queries. Each is a *task* of its head. A task that reads an item with unfinished tasks waits on a stack
//! until those are done. An item that waits for itself sends the run to the general engine.

use super::cell::Cell;
use super::compile::Compiler;
use super::head::Head;
use super::machine::{Halt, Machine};
use super::planned::Answerer;
use super::walk::{Revisit, Walk};
use crate::Obstacle;
use dyna_core::program::Combiner;
use dyna_loops::{Cycle, Nest, Plan, Step, TableId};
use dyna_plans::Method;

const NO_TASK: u32 = 0;
const DECLINED: Halt = Halt::Declined(Obstacle::Cycle);

/// Why a task cannot be finished now.
pub enum Obstruction {
    /// It reads the item with this number.
    Waits(usize),
    Halt(Halt),
}

impl From<Halt> for Obstruction {
    fn from(halt: Halt) -> Obstruction {
        Obstruction::Halt(halt)
    }
}

/// The items of the cycle that are not finished.
#[derive(Default)]
pub struct Pending {
    /// For each table of the cycle, the number of its first cell.
    firsts: Vec<Option<usize>>,
    /// For each item, its next task.
    tasks: Vec<u32>,
}

impl Pending {
    #[inline]
    pub fn require_finished(&self, table: TableId, address: i64) -> Result<(), Obstruction> {
        match self.firsts[table].map(|first| first.wrapping_add(address as usize)) {
            Some(item) if self.tasks.get(item).is_some_and(|&task| task != NO_TASK) => {
                Err(Obstruction::Waits(item))
            }
            _ => Ok(()),
        }
    }
}

struct Task {
    next: u32,
    member: u32,
    /// Where its variables start.
    variables: usize,
}

struct Member<C> {
    listing: Walk<C>,
    revisit: Revisit<C>,
    head: Head<C>,
    answerer: Option<Answerer<C>>,
}

pub struct Demand<C> {
    members: Vec<Member<C>>,
    pending: Pending,
    /// Whether each item is on the stack.
    is_waiting: Vec<bool>,
    /// The tasks that the memory has room for.
    most_tasks: usize,
}

/// Whether the nest's plan can take its queries in any order.
pub fn has_a_lazy_plan(nest: &Nest) -> bool {
    nest.planned.as_ref().is_some_and(
        |own| matches!(own.found.plan.method(), Method::Join(join) if !join.sides().is_eager),
    )
}

/// Whether the cycle has few enough tasks to be worth a try: each nest is `planned`, or has no more loops than its head has keys.
pub fn may_be_ordered(plan: &Plan, cycle: &Cycle, is_planned: &dyn Fn(&Nest) -> bool) -> bool {
    let is_narrow = |nest: &Nest| {
        nest.steps.iter().filter(|step| matches!(step, Step::For(..))).count() <= nest.head.len()
    };
    cycle.nests.iter().all(|nest| {
        plan.tables[nest.table].combiner != Combiner::Last && (is_planned(nest) || is_narrow(nest))
    })
}

impl<C: Cell> Demand<C> {
    pub fn new(compiler: &Compiler<C>, cycle: &Cycle) -> Self {
        let (mut firsts, mut items) = (vec![None; compiler.grids.len()], 0);
        for &(id, _) in &cycle.tables {
            (firsts[id], items) = (Some(items), items + compiler.grids[id].room);
        }
        let member = |nest: &Nest| {
            let planned = compiler.planned(nest);
            let nest = planned.map_or(nest, |planned| &planned.nest);
            let (listing, revisit) =
                Walk::deferring(compiler, nest, &nest.steps, &|id| firsts[id].is_some());
            Member {
                listing,
                revisit,
                head: Head::new(compiler, nest),
                answerer: planned.map(|planned| Answerer::new(compiler, planned, false)),
            }
        };
        let members = cycle.nests.iter().map(member).collect();
        let most_tasks = (compiler.free_bytes / 64.0).min(u32::MAX.into()) as usize;
        let items = if items < most_tasks { items } else { 0 };
        Demand {
            members,
            pending: Pending { firsts, tasks: vec![NO_TASK; items] },
            is_waiting: vec![false; items],
            most_tasks,
        }
    }

    pub fn run(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let (mut tasks, mut variables, mut items) =
            (vec![Task { next: NO_TASK, member: 0, variables: 0 }], Vec::new(), Vec::new());
        for (member, Member { listing, revisit, head, .. }) in (0..).zip(&self.members) {
            let (first, pending) = (
                self.pending.firsts[head.table].expect("a head is in the cycle"),
                &mut self.pending.tasks,
            );
            let room = machine.grids[head.table].room;
            listing.each(machine, &mut |machine| {
                let address = Some(head.address.value(&machine.integers) as usize)
                    .filter(|&address| address < room && tasks.len() < self.most_tasks);
                let item = first + address.ok_or(DECLINED)?;
                let next =
                    std::mem::replace(pending.get_mut(item).ok_or(DECLINED)?, tasks.len() as u32);
                items.extend(Some(item).filter(|_| next == NO_TASK));
                tasks.push(Task { next, member, variables: variables.len() });
                revisit.save(&machine.integers, &mut variables);
                machine.note_work();
                Ok(())
            })?;
        }
        let mut stack = Vec::new();
        for first in items {
            stack.push(first);
            while let Some(&item) = stack.last() {
                self.is_waiting[item] = self.pending.tasks[item] != NO_TASK;
                if !self.is_waiting[item] {
                    stack.pop();
                    continue;
                }
                let task = &tasks[self.pending.tasks[item] as usize];
                let member = &mut self.members[task.member as usize];
                match member.finish(&variables[task.variables..], machine, &self.pending) {
                    Ok(()) => self.pending.tasks[item] = task.next,
                    Err(Obstruction::Waits(other)) if !self.is_waiting[other] => stack.push(other),
                    Err(Obstruction::Waits(_)) => {
                        machine.culprit = Some(member.head.rule);
                        return Err(DECLINED);
                    }
                    Err(Obstruction::Halt(halt)) => return Err(halt),
                }
            }
        }
        Ok(())
    }
}

impl<C: Cell> Member<C> {
    fn finish(
        &mut self,
        variables: &[i64],
        machine: &mut Machine<C>,
        pending: &Pending,
    ) -> Result<(), Obstruction> {
        machine.spend(Walk::<C>::EFFORT_OF_A_STEP)?;
        match (self.revisit.passes(variables, machine, Some(pending))?, &mut self.answerer) {
            (false, _) => Ok(()),
            (true, Some(answerer)) => answerer.answer(machine, Some(pending)),
            (true, None) => {
                let value = self.head.value(machine);
                Ok(self.head.give(machine, &value)?)
            }
        }
    }
}
