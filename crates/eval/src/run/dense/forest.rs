//! The finished arrays as a [`Forest`]. Every table must be stored whole.

use super::cell::Cell;
use super::machine::Halt;
use super::output::{atom, datum};
use super::search::{Item, Keys, Witnesses};
use super::selection::Wish;
use crate::derivations::{Edge, Forest};
use crate::{Datum, Failure, Node, Obstacle};
use dyna_loops::TableId;

pub enum Interruption {
    Halt(Halt),
    Failed(Failure),
}

impl From<Failure> for Interruption {
    fn from(failure: Failure) -> Interruption {
        Interruption::Failed(failure)
    }
}

impl<C: Cell> Witnesses<'_, C> {
    fn item(&self, (table, keys): &(TableId, Keys)) -> Item<C> {
        Item {
            table: *table,
            keys: keys.clone(),
            value: self.engine.machine.grids[*table].at(keys),
        }
    }

    fn datum(&self, table: TableId, value: &C) -> Result<Datum, Interruption> {
        let value =
            value.number().and_then(|value| datum(self.engine.job.plan, table, value, false));
        value.ok_or(Interruption::Halt(Halt::Declined(Obstacle::Message)))
    }
}

impl<C: Cell> Forest for Witnesses<'_, C> {
    type Item = (TableId, Keys);
    type Error = Interruption;

    const HAS_CYCLES: bool = false;

    fn node(&mut self, item: &(TableId, Keys)) -> Result<Node, Interruption> {
        let (plan, Item { table, keys, value }) = (self.engine.job.plan, self.item(item));
        Ok(Node {
            item: atom(plan, table, &keys),
            aggregator: plan.tables[table].aggregator,
            value: self.datum(table, &value)?,
            way_count: 0,
            ways: Vec::new(),
        })
    }

    fn edges(
        &mut self,
        item: &(TableId, Keys),
    ) -> Result<Vec<Edge<(TableId, Keys)>>, Interruption> {
        let item = self.item(item);
        if self.engine.job.plan.tables[item.table].stage.is_none() {
            return Ok(Vec::new());
        }
        let mut edges = Vec::new();
        for firing in self.firings(&item, Wish::All).map_err(Interruption::Halt)? {
            let reads = firing.reads.into_iter().map(|read| (read.table, read.keys)).collect();
            edges.push(Edge {
                rule: firing.rule,
                value: self.datum(item.table, &firing.value)?,
                reads,
            });
        }
        Ok(edges)
    }
}
