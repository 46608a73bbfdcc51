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
use super::witness::{Item, Witnesses};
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
        let mut ranges = SmallVec::<[_; 4]>::from(&grid.keys[..]);
        for (axis, &arg) in args.iter().enumerate().filter(|(_, arg)| **arg != UNBOUND) {
            let key = match table.axes[axis].sort {
                Sort::Symbol(alphabet) => store
                    .leaf(arg)
                    .and_then(|symbol| self.plan.alphabets.get(alphabet)?.find(symbol))
                    .map(|code| code as i64),
                _ => store.number(arg).as_ref().and_then(as_key),
            };
            ranges[axis] = key.map_or(0..0, |key| key..key + 1);
        }
        let mut fetched = Vec::new();
        for item in matching(id, grid, &ranges) {
            let key = if self.keyed.contains(predicate) {
                self.key(witnesses, &item, store)?
            } else {
                UNBOUND
            };
            let mut arg = |axis: usize| match args[axis] {
                UNBOUND => {
                    store.add(&term(self.plan, table.axes[axis].sort, Num::Small(item.keys[axis])))
                }
                given => given,
            };
            let args = (0..args.len()).map(&mut arg).collect();
            let number = item.value.number().expect("an item has a value");
            let value = match table.value {
                Sort::Number if C::IS_FLOAT && table.kind != Some(NumberKind::Float) => {
                    Value::Number(number.to_integer())
                }
                Sort::Number => Value::Number(number),
                sort => Value::Term(store.add(&term(self.plan, sort, number))),
            };
            fetched.push(Fetched { args, value, key });
        }
        Ok(fetched)
    }
}

impl<C: Cell> Fetcher<'_, C> {
    fn key(
        &self,
        witnesses: &mut Witnesses<C>,
        item: &Item<C>,
        store: &mut Store,
    ) -> Result<TermId, Failure> {
        witnesses.key_of(item, store).map_err(|halt| {
            self.halt.set(Some(halt));
            Failure::Stopped
        })
    }
}
