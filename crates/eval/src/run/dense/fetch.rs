//! Hands the general engine the items that it asks for.
//!
//! A traceback reads a few thousand cells of millions. So no table holds the keys of `with_key`: the [key](super::keys) of an
//! item is worked out when the item is fetched.

use std::cell::{Cell as Shared, RefCell};
use std::ops::Range;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::cell::Cell;
use super::machine::Halt;
use super::output::term;
use super::search::{Item, Keys, Witnesses};
use crate::Failure;
use crate::solved::{Fetched, Solved};
use crate::store::{Store, TermId, UNBOUND};
use crate::value::Value;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::Predicate;
use dyna_loops::{Plan, Sort, TableId, as_key};

pub struct Fetcher<'a, C> {
    plan: &'a Plan,
    pub witnesses: RefCell<Witnesses<'a, C>>,
    /// For each table, whether its keys are read.
    is_keyed: Vec<bool>,
    /// Why a fetch has failed. The general engine only learns that it was stopped.
    pub halt: Shared<Option<Halt>>,
}

impl<C: Cell> Solved for Fetcher<'_, C> {
    fn has(&self, predicate: &Predicate) -> bool {
        self.plan.ids.get(predicate).is_some_and(|&id| self.plan.tables[id].stage.is_some())
    }

    fn fetch(
        &self,
        predicate: &Predicate,
        args: &[TermId],
        store: &mut Store,
        visit: &mut dyn FnMut(Fetched),
    ) -> Result<(), Failure> {
        let (table, witnesses) = (self.plan.ids[predicate], &mut *self.witnesses.borrow_mut());
        let mut item = Item { table, keys: Keys::new(), value: C::ABSENT };
        for (axis, &arg) in args.iter().enumerate() {
            let key = match arg {
                UNBOUND => Some(witnesses.engine.machine.grids[table].keys[axis].start),
                _ => self.key(table, axis, arg, store),
            };
            let Some(key) = key else { return Ok(()) };
            item.keys.push(key);
        }
        loop {
            item.value = witnesses.engine.machine.grids[table].at(&item.keys);
            if !item.value.is_absent() {
                self.hand_over(witnesses, &item, args, store, visit)?;
            }
            if !advance(&mut item.keys, args, &witnesses.engine.machine.grids[table].keys) {
                return Ok(());
            }
        }
    }
}

/// Steps the keys of the unbound arguments to their next combination, the last one fastest, and says whether there was one.
#[inline(always)]
fn advance(keys: &mut [i64], args: &[TermId], ranges: &[Range<i64>]) -> bool {
    for axis in (0..args.len()).rev().filter(|&axis| args[axis] == UNBOUND) {
        keys[axis] += 1;
        if keys[axis] < ranges[axis].end {
            return true;
        }
        keys[axis] = ranges[axis].start;
    }
    false
}

impl<'a, C: Cell> Fetcher<'a, C> {
    /// The general engine reads the keys of the `keyed` predicates.
    pub fn new(witnesses: Witnesses<'a, C>, keyed: &FxHashSet<Predicate>) -> Self {
        let plan = witnesses.engine.job.plan;
        let is_keyed = plan.tables.iter().map(|table| keyed.contains(&table.predicate)).collect();
        Fetcher { plan, witnesses: RefCell::new(witnesses), is_keyed, halt: Shared::default() }
    }

    #[inline(always)]
    fn key(&self, table: TableId, axis: usize, arg: TermId, store: &Store) -> Option<i64> {
        match self.plan.tables[table].axes[axis].sort {
            Sort::Symbol(alphabet) => {
                Some(self.plan.alphabets.get(alphabet)?.find(store.leaf(arg)?)? as i64)
            }
            _ => as_key(&store.number(arg)?),
        }
    }

    /// The item must match the arguments.
    #[inline(always)]
    fn hand_over(
        &self,
        witnesses: &mut Witnesses<C>,
        item: &Item<C>,
        args: &[TermId],
        store: &mut Store,
        visit: &mut dyn FnMut(Fetched),
    ) -> Result<(), Failure> {
        let (table, mut filled) = (&self.plan.tables[item.table], SmallVec::<[_; 4]>::new());
        for (axis, &arg) in args.iter().enumerate() {
            let key = || term(self.plan, table.axes[axis].sort, Num::Small(item.keys[axis]));
            filled.push(if arg == UNBOUND { store.add(&key()) } else { arg });
        }
        let key = match self.is_keyed[item.table] {
            true => witnesses.key_of(item, store).map_err(|halt| {
                self.halt.set(Some(halt));
                Failure::Stopped
            })?,
            false => UNBOUND,
        };
        let number = item.value.number().expect("an item has a value");
        let value = match table.value {
            Sort::Number if C::IS_FLOAT && table.kind != Some(NumberKind::Float) => {
                Value::Number(number.to_integer())
            }
            Sort::Number => Value::Number(number),
            sort => Value::Term(store.add(&term(self.plan, sort, number))),
        };
        visit(Fetched { args: &filled, value, key });
        Ok(())
    }
}
