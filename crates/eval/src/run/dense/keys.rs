//! The key of an item, where `with_key` passes on the key of another.
//!
//! In `g(I+1) max= g(I) - 1 with_key $key(g(I))`, the key of `g(9000)` may be that of `g(0)`. So the items that wait for
//! keys are kept on a stack of their own, and each key is worked out once.

use super::cell::Cell;
use super::machine::Halt;
use super::witness::{Firing, Item, Keys, Witnesses};
use crate::Obstacle;
use crate::chart::prefers_key;
use crate::store::{Store, TermId, UNBOUND};
use dyna_core::program::{Aggregator, Atom, Number, Operator, Term};
use dyna_loops::{Sort, as_key};

impl<C: Cell> Witnesses<'_, C> {
    /// [`UNBOUND`] if the item's best firings have no key.
    pub fn key_of(&mut self, item: &Item<C>, store: &mut Store) -> Result<TermId, Halt> {
        self.engine.machine.grids[item.table].prefetch_before(&item.keys);
        self.skips_reads = true;
        let tight = self.tight_ways(item, 1, false);
        self.skips_reads = false;
        Ok(self.winner(item, tight?.shown, store)?.map_or(UNBOUND, |(_, key)| key))
    }

    /// Of the firings that give the item its value, the one whose key wins, and that key.
    pub fn winner(
        &mut self,
        item: &Item<C>,
        tight: Vec<Firing<C>>,
        store: &mut Store,
    ) -> Result<Option<(Firing<C>, TermId)>, Halt> {
        let mut waiting: Vec<(_, Option<Vec<_>>)> =
            self.unknown_keys(&tight).map(|item| (item, None)).collect();
        while let Some((other, firings)) = waiting.pop() {
            match firings {
                _ if self.known_keys.contains_key(&(other.table, other.keys.clone())) => {}
                Some(firings) => {
                    let key = self.best_of(&other, firings, store)?.map_or(UNBOUND, |(_, key)| key);
                    self.known_keys.insert((other.table, other.keys), key);
                }
                None => {
                    let firings = self.tight_ways(&other, 1, false)?.shown;
                    let needed: Vec<_> =
                        self.unknown_keys(&firings).map(|item| (item, None)).collect();
                    waiting.push((other, Some(firings)));
                    waiting.extend(needed);
                }
            }
        }
        self.best_of(item, tight, store)
    }

    fn unknown_keys(&self, firings: &[Firing<C>]) -> impl Iterator<Item = Item<C>> {
        let mut atoms = Vec::new();
        firings
            .iter()
            .flat_map(|firing| &firing.key)
            .for_each(|key| key.each_read(&mut |atom| atoms.push(atom)));
        let places = atoms
            .into_iter()
            .map(|atom| self.place_of(atom))
            .filter(|place| !self.known_keys.contains_key(place));
        places.map(|(table, keys)| Item {
            table,
            value: self.engine.machine.grids[table].at(&keys),
            keys,
        })
    }

    fn place_of(&self, atom: &Atom) -> (usize, Keys) {
        let plan = self.engine.job.plan;
        let table = plan.ids[&atom.predicate()];
        let key = |(arg, axis): (&Term, &dyna_loops::Axis)| match axis.sort {
            Sort::Symbol(alphabet) => plan.alphabets[alphabet].find(arg).map(|code| code as i64),
            _ => as_key(arg.as_number()?.num()),
        };
        let keys: Option<_> = atom.args.iter().zip(&plan.tables[table].axes).map(key).collect();
        (table, keys.expect("a firing has read the item"))
    }

    /// Every key that the firings pass on must be known.
    fn best_of(
        &self,
        item: &Item<C>,
        tight: Vec<Firing<C>>,
        store: &mut Store,
    ) -> Result<Option<(Firing<C>, TermId)>, Halt> {
        let (aggregator, mut best) = (self.engine.job.plan.tables[item.table].aggregator, None);
        for firing in tight {
            let key = firing.key.as_ref().map_or(Ok(UNBOUND), |key| self.completed(key, store))?;
            if best.as_ref().is_none_or(|&(_, old)| {
                aggregator == Aggregator::Last || prefers_key(aggregator, key, old, store)
            }) {
                best = Some((firing, key));
            }
        }
        Ok(best)
    }

    /// A key that is built from a missing one is missing too.
    fn completed(&self, key: &Term, store: &mut Store) -> Result<TermId, Halt> {
        if let Some((Operator::Key, [Term::Item(atom)])) = key.as_operation() {
            return Ok(self.known_keys[&self.place_of(atom)]);
        }
        if !key.reads_an_item() {
            return Ok(store.add(key));
        }
        let parts = key
            .parts()
            .iter()
            .map(|part| self.completed(part, store))
            .collect::<Result<Vec<_>, _>>()?;
        match (key.as_operation(), key.as_structure()) {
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
