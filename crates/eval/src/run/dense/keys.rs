//! The key of an item: that of its best firing, and among several the best key.
//!
//! In `g(I+1) max= g(I) - 1 with_key $key(g(I))`, the key of `g(9000)` may be that of `g(0)`. So the items that wait for
//! keys are kept on a stack of their own, and each key is worked out once.

use smallvec::SmallVec;

use super::cell::Cell;
use super::machine::{Halt, Machine};
use super::output::term;
use super::search::{Item, Keys, Search, Witnesses};
use super::selection::{Selection, Wish};
use crate::Obstacle;
use crate::chart::prefers_key;
use crate::store::{Store, TermId, UNBOUND};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Aggregator, Atom, Number, Operator, Term};
use dyna_loops::{Expression, Key, Sort, as_key};

/// A firing's value and what follows its `with_key`, beside whatever else the caller keeps of that firing.
pub struct Keyed<'a, C, F = ()> {
    pub value: C,
    pub firing: F,
    key: Option<&'a Key<Expression>>,
    /// The values of the key's leaves.
    leaves: SmallVec<[C; 2]>,
}

pub type Tight<'a, C, F = ()> = SmallVec<[Keyed<'a, C, F>; 1]>;

impl<'a, C: Cell, F> Keyed<'a, C, F> {
    pub fn without_a_key(value: C, firing: F) -> Self {
        Keyed { value, firing, key: None, leaves: SmallVec::new() }
    }

    /// Of the firing that the machine is at.
    #[inline]
    pub fn at(machine: &mut Machine<C>, search: &Search<'a, C>, value: &C, firing: F) -> Self {
        let mut leaves = SmallVec::new();
        search.leaves.iter().for_each(|leaf| leaves.push(machine.evaluate(leaf)));
        Keyed { value: value.clone(), firing, key: search.backward.nest.key.as_ref(), leaves }
    }

    fn leaf(&self, leaf: usize) -> (Sort, Num) {
        let (_, sort) = self.key.expect("only a key has leaves").leaves[leaf];
        (sort, self.leaves[leaf].number().unwrap_or(Num::Small(0)))
    }
}

/// Keeps those of the picked firings that give the item its value. A scan may have rounded that in another way, and then it keeps the best.
pub fn keep_the_tight<C: Cell, F>(
    item: &Item<C>,
    picked: &mut Tight<C, F>,
    selection: &Selection<C>,
) {
    let is_exact = picked.iter().any(|firing| firing.value == item.value);
    assert!(is_exact || !selection.best.is_absent(), "some firing gives an item its value");
    let value = if is_exact { &item.value } else { &selection.best };
    picked.retain(|firing| firing.value == *value);
}

impl<'a, C: Cell> Witnesses<'a, C> {
    /// [`UNBOUND`] if the item's best firings have no key.
    pub fn key_of(&mut self, item: &Item<C>, store: &mut Store) -> Result<TermId, Halt> {
        if !self.engine.job.plan.tables[item.table].aggregator.is_idempotent() {
            return Ok(UNBOUND);
        }
        let grid = &self.engine.machine.grids[item.table];
        grid.prefetch_before(grid.address(&item.keys).unwrap_or(0));
        let mut tight = Tight::new();
        self.find_the_tight(item, &mut tight)?;
        Ok(self.winner(item, &tight, store)?.1)
    }

    /// Fills the empty list with the facts and the firings that give the item its value.
    #[inline(always)]
    fn find_the_tight(&mut self, item: &Item<C>, picked: &mut Tight<'a, C>) -> Result<(), Halt> {
        for (value, _) in self.facts_of(item) {
            picked.push(Keyed::without_a_key(value, ()));
        }
        self.visit_firings(item, Wish::AllOfTheBest, false, &mut |machine, search, value| {
            picked.push(Keyed::at(machine, search, value, ()))
        })?;
        keep_the_tight(item, picked, &self.engine.machine.selection);
        Ok(())
    }

    /// Among the firings that give the item its value, the place of the one whose key wins, and that key.
    pub fn winner<F>(
        &mut self,
        item: &Item<C>,
        tight: &[Keyed<C, F>],
        store: &mut Store,
    ) -> Result<(usize, TermId), Halt> {
        let mut waiting: Vec<(_, Option<Tight<C>>)> = Vec::new();
        self.each_unknown_key(tight, &mut |item| waiting.push((item, None)));
        while let Some((other, firings)) = waiting.pop() {
            match firings {
                _ if self.known_keys.contains_key(&(other.table, other.keys.clone())) => {}
                Some(firings) => {
                    let (_, key) = self.best_of(&other, &firings, store)?;
                    self.known_keys.insert((other.table, other.keys), key);
                }
                None => {
                    let (mut firings, mut needed) = (Tight::new(), Vec::new());
                    self.find_the_tight(&other, &mut firings)?;
                    self.each_unknown_key(&firings, &mut |item| needed.push((item, None)));
                    waiting.push((other, Some(firings)));
                    waiting.extend(needed);
                }
            }
        }
        self.best_of(item, tight, store)
    }

    /// Visits the items whose keys the firings pass on, and that have not been worked out yet.
    fn each_unknown_key<F>(&self, firings: &[Keyed<C, F>], visit: &mut dyn FnMut(Item<C>)) {
        for firing in firings {
            let Some(key) = firing.key else { continue };
            key.shape.each_read(&mut |atom| {
                let place = self.place_of(atom, firing);
                if !self.known_keys.contains_key(&place) {
                    let (table, keys) = place;
                    visit(Item { table, value: self.engine.machine.grids[table].at(&keys), keys });
                }
            });
        }
    }

    /// The table and the keys of an item in the shape of the firing's key.
    fn place_of<F>(&self, atom: &Atom, firing: &Keyed<C, F>) -> (usize, Keys) {
        let plan = self.engine.job.plan;
        let atom = atom.map_vars(&mut |leaf| {
            let (sort, number) = firing.leaf(leaf);
            term(plan, sort, number.to_integer())
        });
        let table = plan.ids[&atom.predicate()];
        let key = |(arg, axis): (&Term, &dyna_loops::Axis)| match axis.sort {
            Sort::Symbol(alphabet) => plan.alphabets[alphabet].find(arg).map(|code| code as i64),
            _ => as_key(arg.as_number()?.num()),
        };
        let keys: Option<_> = atom.args.iter().zip(&plan.tables[table].axes).map(key).collect();
        (table, keys.expect("a firing has read the item"))
    }

    /// Every key that the firings pass on must be known.
    fn best_of<F>(
        &self,
        item: &Item<C>,
        tight: &[Keyed<C, F>],
        store: &mut Store,
    ) -> Result<(usize, TermId), Halt> {
        let (aggregator, mut best) =
            (self.engine.job.plan.tables[item.table].aggregator, (0, UNBOUND));
        for (place, firing) in tight.iter().enumerate() {
            let key =
                firing.key.map_or(Ok(UNBOUND), |key| self.completed(&key.shape, firing, store))?;
            if aggregator == Aggregator::Last || prefers_key(aggregator, key, best.1, store) {
                best = (place, key);
            }
        }
        Ok(best)
    }

    /// The term for a part of the shape of the firing's key. A key that is built from a missing one is missing too.
    fn completed<F>(
        &self,
        shape: &Term,
        firing: &Keyed<C, F>,
        store: &mut Store,
    ) -> Result<TermId, Halt> {
        if let Term::Var(leaf) = shape {
            return Ok(match firing.leaf(*leaf) {
                (Sort::Number, number) => store.add_number(&number),
                (sort, code) => store.add(&term(self.engine.job.plan, sort, code)),
            });
        }
        if let Some((Operator::Key, [Term::Item(atom)])) = shape.as_operation() {
            return Ok(self.known_keys[&self.place_of(atom, firing)]);
        }
        if shape.parts().is_empty() {
            return Ok(store.add(shape));
        }
        let parts = shape.parts().iter().map(|part| self.completed(part, firing, store));
        let parts = parts.collect::<Result<SmallVec<[_; 4]>, _>>()?;
        match (shape.as_operation(), shape.as_structure()) {
            _ if parts.contains(&UNBOUND) => Ok(UNBOUND),
            (Some((operator, _)), _) => {
                let numbers = store.number(parts[0]).zip(store.number(parts[parts.len() - 1]));
                let result =
                    numbers.and_then(|(left, right)| operator.apply([&left, &right, &right]).ok());
                Ok(store.add(&Term::Number(Number::of(
                    result.ok_or(Halt::Declined(Obstacle::Message))?,
                ))))
            }
            (_, structure) => {
                let name = store.name(&structure.expect("a key has no other parts").name);
                Ok(store.apply(name, &parts))
            }
        }
    }
}
