//! The functions that machine code calls for whatever is out of the ordinary.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::super::cell::Cell;
use super::super::machine::{EFFORT_OF_A_TURN, Halt, Machine};
use super::super::total::Tally;
use super::{Links, Words};
use dyna_core::arithmetic::Num;

/// Turns from one call of [`refuel`] to the next.
const TANK: i64 = 1 << 15;

pub struct Runtime<'r, 'm, C> {
    machine: &'r mut Machine<'m, C>,
    links: &'r mut Links,
    words: *mut i64,
    halt: Option<Halt>,
    /// A panic must not unwind through machine code.
    panic: Option<Box<dyn Any + Send>>,
}

impl<'r, 'm, C: Cell> Runtime<'r, 'm, C> {
    pub(super) fn new(
        machine: &'r mut Machine<'m, C>,
        links: &'r mut Links,
        words: *mut i64,
    ) -> Result<Self, Halt> {
        let runtime = Runtime { machine, links, words, halt: None, panic: None };
        runtime.replace(Words::FUEL, TANK);
        let words = runtime.links.words();
        for table in 0..runtime.links.tables.len() {
            let id = runtime.links.tables[table];
            let grid = &mut runtime.machine.grids[id];
            if grid.cells.capacity() < grid.room && !grid.reserve() {
                return Err(Halt::Full(id));
            }
            let (cells, length) = (grid.cells.as_mut_ptr().expose_provenance(), grid.cells.len());
            let [least, greatest] = words.written(table);
            runtime.replace(words.cells(table), cells as i64);
            runtime.replace(words.length(table), length as i64);
            runtime.replace(least, i64::MAX);
            runtime.replace(greatest, -1);
        }
        Ok(runtime)
    }

    pub fn finish(mut self) -> Result<(), Halt> {
        if let Some(panic) = self.panic.take() {
            resume_unwind(panic);
        }
        for (table, &id) in self.links.tables.iter().enumerate() {
            let [least, greatest] =
                self.links.words().written(table).map(|word| self.replace(word, 0));
            if let Some(ring) = &mut self.machine.grids[id].ring {
                ring.touch(least..greatest + 1);
            }
        }
        let outcome = self.report();
        self.halt.map_or(outcome, Err)
    }

    fn replace(&self, word: usize, value: i64) -> i64 {
        // SAFETY: every place comes from the layout by which the words were allocated.
        unsafe { self.words.add(word).replace(value) }
    }

    /// Tells the machine of the firings and the turns since the last time.
    fn report(&mut self) -> Result<(), Halt> {
        for (nest, (rule, ..)) in self.links.nests.iter().enumerate() {
            let firings = self.replace(self.links.words().firings(nest), 0);
            self.machine.count(*rule, firings as u64);
        }
        let turns = TANK - self.replace(Words::FUEL, TANK);
        self.machine.spend(turns as u64 + EFFORT_OF_A_TURN)
    }

    /// Does some work for machine code, and gives 1 if that is to go on.
    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Halt>) -> i64 {
        match catch_unwind(AssertUnwindSafe(|| work(self))) {
            Ok(Ok(())) => return 1,
            Ok(Err(halt)) => self.halt = Some(halt),
            Err(panic) => self.panic = Some(panic),
        }
        0
    }
}

pub extern "C" fn refuel<C: Cell>(runtime: &mut Runtime<C>) -> i64 {
    runtime.guarded(Runtime::report)
}

/// For an integer that is beyond machine code. Wider cells will either hold it, or find what is wrong with it.
pub extern "C" fn give_up<C: Cell>(runtime: &mut Runtime<C>) -> i64 {
    runtime.guarded(|_| Err(Halt::Inexact))
}

/// The result of a call, or NaN if the code is to end.
pub extern "C" fn apply<C: Cell>(
    runtime: &mut Runtime<C>,
    call: usize,
    first: f64,
    second: f64,
    third: f64,
) -> f64 {
    let mut result = f64::NAN;
    runtime.guarded(|Runtime { machine, links, .. }| {
        let (op, rule) = links.calls[call];
        result = f64::apply(op, [&first, &second, &third], &mut machine.alarms);
        if result.is_nan() {
            machine.culprit.get_or_insert(rule);
            return machine.heed_alarms().and(Err(Halt::Inexact));
        }
        Ok(())
    });
    result
}

/// Gives a firing's value to the cell at this address.
pub extern "C" fn fire<C: Cell>(
    runtime: &mut Runtime<C>,
    nest: usize,
    address: i64,
    value: f64,
) -> i64 {
    runtime.guarded(|runtime| {
        let (_, table, total) = &runtime.links.nests[nest];
        let (id, mut tally) = (runtime.links.tables[*table], Tally::default());
        let grid = &mut runtime.machine.grids[id];
        if !grid.reach(address) {
            return Err(Halt::Full(id));
        }
        C::add(
            total,
            &mut grid.cells[address as usize],
            &C::of(&Num::Float(value)).ok_or(Halt::Inexact)?,
            &mut tally,
        );
        let length = grid.cells.len();
        runtime.replace(runtime.links.words().length(*table), length as i64);
        if tally.spoiled == 0 { Ok(()) } else { Err(Halt::Inexact) }
    })
}

/// What [`split`] gives if the code is to end.
pub const NO_SPLIT: i64 = i64::MIN;

/// The best of the splits from `start` to before `end`.
///
/// # Safety
/// `arguments` must point to the values of the finder's arguments.
pub unsafe extern "C" fn split<C: Cell>(
    runtime: &mut Runtime<C>,
    finder: usize,
    start: i64,
    end: i64,
    arguments: *const i64,
) -> i64 {
    let mut best = NO_SPLIT;
    runtime.guarded(|Runtime { machine, links, .. }| {
        let finder = &mut links.finders[finder];
        // SAFETY: the caller promises this.
        let arguments = unsafe { std::slice::from_raw_parts(arguments, finder.arguments.len()) };
        best = finder.best(start..end, arguments, machine)?;
        Ok(())
    });
    best
}

pub extern "C" fn subset(set: i64, rank: i64) -> i64 {
    dyna_core::arithmetic::functions::deposit(set, rank)
}
