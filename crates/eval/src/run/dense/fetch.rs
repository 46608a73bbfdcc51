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
        let mut ranges = SmallVec::<[Range<i64>; 4]>::new();
        let mut item = Item { table, keys: Keys::new(), value: C::ABSENT };
        for (axis, &arg) in args.iter().enumerate() {
            let keys = match arg {
                UNBOUND => witnesses.engine.machine.grids[table].keys[axis].clone(),
                _ => self.key(table, axis, arg, store).map_or(0..0, |key| key..key + 1),
            };
            if keys.is_empty() {
                return Ok(());
            }
            item.keys.push(keys.start);
            ranges.push(keys);
        }
        loop {
            item.value = witnesses.engine.machine.grids[table].at(&item.keys);
            if !item.value.is_absent() {
                self.hand_over(witnesses, &item, args, store, visit)?;
            }
            let Some(axis) = (0..args.len()).rfind(|&axis| item.keys[axis] + 1 < ranges[axis].end)
            else {
                return Ok(());
            };
            item.keys[axis] += 1;
            (axis + 1..args.len()).for_each(|inner| item.keys[inner] = ranges[inner].start);
        }
    }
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
        let (table, mut args) =
            (&self.plan.tables[item.table], SmallVec::<[_; 4]>::from_slice(args));
        for (axis, arg) in args.iter_mut().enumerate().filter(|(_, arg)| **arg == UNBOUND) {
            *arg = store.add(&term(self.plan, table.axes[axis].sort, Num::Small(item.keys[axis])));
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
        visit(Fetched { args: &args, value, key });
        Ok(())
    }
}
