//! Hands the general engine the items that it asks for.
//!
//! A traceback reads a few thousand cells of millions. So no table holds the keys of `with_key`: the key of an item is
//! worked out when the item is fetched, from its [best firings](super::witness).

use std::cell::{Cell as Shared, RefCell};

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::cell::Cell;
use super::machine::Halt;
use super::output::{matching, term};
use super::witness::{Item, Keys, Witnesses};
use crate::Failure;
use crate::solved::{Fetched, Solved};
use crate::store::{Store, TermId, UNBOUND};
use crate::value::Value;
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::Predicate;
use dyna_loops::{Plan, Sort, as_key};

pub struct Fetcher<'a, C> {
    pub plan: &'a Plan,
    pub witnesses: RefCell<Witnesses<'a, C>>,
    /// The predicates whose keys are read.
    pub keyed: FxHashSet<Predicate>,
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
    ) -> Result<Vec<Fetched>, Failure> {
        let (id, witnesses) = (self.plan.ids[predicate], &mut *self.witnesses.borrow_mut());
        let (table, grid) = (&self.plan.tables[id], &witnesses.engine.machine.grids[id]);
        let key = |axis: usize, store: &Store| match table.axes[axis].sort {
            Sort::Symbol(alphabet) => store
                .leaf(args[axis])
                .and_then(|symbol| self.plan.alphabets.get(alphabet)?.find(symbol))
                .map(|code| code as i64),
            _ => store.number(args[axis]).as_ref().and_then(as_key),
        };
        if !args.contains(&UNBOUND) {
            let mut item =
                Item { table: id, keys: Keys::from_elem(0, args.len()), value: C::ABSENT };
            for axis in 0..args.len() {
                let Some(key) = key(axis, store) else { return Ok(Vec::new()) };
                item.keys[axis] = key;
            }
            item.value = grid.at(&item.keys);
            if item.value.is_absent() {
                return Ok(Vec::new());
            }
            return Ok(vec![self.fetched(witnesses, &item, args, store)?]);
        }
        let mut ranges = SmallVec::<[_; 4]>::from(&grid.keys[..]);
        for axis in (0..args.len()).filter(|&axis| args[axis] != UNBOUND) {
            ranges[axis] = key(axis, store).map_or(0..0, |key| key..key + 1);
        }
        let items = matching(id, grid, &ranges);
        items.iter().map(|item| self.fetched(witnesses, item, args, store)).collect()
    }
}

impl<C: Cell> Fetcher<'_, C> {
    /// The item must match the arguments.
    #[inline(always)]
    fn fetched(
        &self,
        witnesses: &mut Witnesses<C>,
        item: &Item<C>,
        args: &[TermId],
        store: &mut Store,
    ) -> Result<Fetched, Failure> {
        let (table, mut args) = (&self.plan.tables[item.table], SmallVec::from_slice(args));
        for (axis, arg) in args.iter_mut().enumerate().filter(|(_, arg)| **arg == UNBOUND) {
            *arg = store.add(&term(self.plan, table.axes[axis].sort, Num::Small(item.keys[axis])));
        }
        let key = match self.keyed.contains(&table.predicate) {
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
        Ok(Fetched { args, value, key })
    }
}
