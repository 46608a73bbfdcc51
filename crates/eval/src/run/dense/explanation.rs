//! An [explanation](crate::explain) from the arrays. No firing lies on a cycle there, so any tight one will do.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::cell::Cell;
use super::machine::Halt;
use super::output::{atom, datum};
use super::search::{Item, Keys, Witnesses};
use crate::explain::{LARGEST, share};
use crate::store::Store;
use crate::{Explanation, Node, Obstacle, Way};
use dyna_loops::TableId;

struct Walk<'w, 'a, C> {
    witnesses: &'w mut Witnesses<'a, C>,
    nodes: Vec<Node>,
    /// For each node its item, and whether its ways have been asked for.
    items: Vec<(Item<C>, bool)>,
    numbers: FxHashMap<(TableId, Keys), usize>,
    pending: BinaryHeap<Reverse<(Keys, usize)>>,
}

pub fn explain<C: Cell>(
    witnesses: &mut Witnesses<C>,
    roots: Vec<Item<C>>,
) -> Result<Explanation, Halt> {
    let (nodes, items, numbers, pending) = Default::default();
    let (mut walk, mut store) =
        (Walk { witnesses, nodes, items, numbers, pending }, Store::default());
    let count = roots.len();
    for root in roots {
        walk.number(root, true)?;
    }
    while let Some(Reverse((_, number))) = walk.pending.pop() {
        walk.expand(number, LARGEST[usize::from(number >= count)], &mut store)?;
    }
    Ok(Explanation { nodes: walk.nodes, roots: count })
}

impl<C: Cell> Walk<'_, '_, C> {
    /// The number of the item's node. An item that `is_followed` gets its ways later.
    fn number(&mut self, item: Item<C>, is_followed: bool) -> Result<usize, Halt> {
        let job = self.witnesses.engine.job;
        let number =
            *self.numbers.entry((item.table, item.keys.clone())).or_insert(self.nodes.len());
        if number == self.nodes.len() {
            self.nodes.push(Node {
                item: atom(job.plan, item.table, &item.keys),
                aggregator: job.plan.tables[item.table].aggregator,
                value: self.datum(item.table, &item.value)?,
                way_count: 0,
                ways: Vec::new(),
            });
            self.items.push((item, false));
        }
        if is_followed && !std::mem::replace(&mut self.items[number].1, true) {
            self.pending.push(Reverse((self.witnesses.rank(&self.items[number].0)?, number)));
        }
        Ok(number)
    }

    fn datum(&self, table: TableId, value: &C) -> Result<crate::Datum, Halt> {
        let job = self.witnesses.engine.job;
        let value = value
            .number()
            .and_then(|value| datum(job.plan, table, value, job.task.settings.is_log));
        value.ok_or(Halt::Declined(Obstacle::Message))
    }

    fn expand(&mut self, number: usize, most: usize, store: &mut Store) -> Result<(), Halt> {
        let (table, is_brief) =
            (self.items[number].0.table, self.witnesses.engine.job.task.settings.is_brief);
        let ways = self.witnesses.ways(&self.items[number].0, most, !is_brief, store)?;
        let aggregator = self.nodes[number].aggregator;
        self.nodes[number].way_count = ways.count;
        for (at, firing) in ways.shown.into_iter().enumerate() {
            let is_followed = at == 0 && !(is_brief && ways.size.is_some() && ways.count > 1);
            let reads = firing
                .reads
                .into_iter()
                .map(|read| self.number(read, is_followed))
                .collect::<Result<_, _>>()?;
            let share = firing
                .value
                .number()
                .and_then(|value| share(&value, aggregator, ways.count, ways.size.as_ref()?));
            let way =
                Way { rule: firing.rule, value: self.datum(table, &firing.value)?, share, reads };
            self.nodes[number].ways.push(way);
        }
        Ok(())
    }
}
