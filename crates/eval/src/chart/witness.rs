//! Finds again, in a finished chart, the firings that gave an item its value.

use super::agenda::{Agenda, Pass};
use super::join::Cursor;
use super::{Chart, Contribution, ItemId};
use crate::Failure;
use crate::store::UNBOUND;
use crate::value::Numeric;

/// A firing, or a fact.
pub struct Witness<N> {
    pub contribution: Contribution<N>,
    /// The items that it read, but for the likes of `n` in `I < n`.
    pub reads: Vec<ItemId>,
}

impl<'a, N: Numeric> Chart<'a, N> {
    /// The firings of the item's rules. The plan must have been made with its backward rules.
    pub fn witnesses(&mut self, item: ItemId) -> Result<Vec<Witness<N>>, Failure> {
        let (plan, relation) = (self.plan, self.items[item].relation as usize);
        let mut agenda = Agenda::repeating(Pass::Witness);
        self.begin_stratum();
        for &number in &plan.relations[relation].backward_rules {
            let mut cursor = Cursor::new(number, &plan.rules[number], 0);
            for (&var, &arg) in cursor.rule.goal.iter().zip(self.items.args(item)) {
                cursor.bindings[var] = arg;
            }
            self.join(&mut cursor, 0, &mut agenda)?;
        }
        Ok(agenda.witnesses)
    }

    /// The facts of a relation, each with its item.
    pub fn facts_of(&self, relation: usize) -> impl Iterator<Item = (ItemId, Contribution<N>)> {
        self.facts(relation).filter_map(move |(args, fact)| {
            Some((self.items.find(relation, args.iter().copied())?, fact))
        })
    }

    pub(super) fn witness(&mut self, cursor: &Cursor<'a, N>) -> Option<Witness<N>> {
        let (rule, frame) = (cursor.rule, cursor.frame(&self.items));
        let value =
            rule.early.value(&frame, self.store, &mut false).filter(|_| cursor.fault.is_none())?;
        let value = rule.early.fitted(value, rule.aggregation.aggregator, self.store)?;
        let key = rule.key.as_ref().map_or(UNBOUND, |key| key.term(&frame, self.store));
        let reads =
            rule.subgoals.iter().zip(frame.matched).filter(|(subgoal, _)| !subgoal.is_incidental);
        let reads = reads.map(|(_, &item)| item).collect();
        Some(Witness { contribution: self.keyed(value, rule, key), reads })
    }
}
