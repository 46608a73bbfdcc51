//! Reads the wanted items, their values and their errors off a finished chart.

use super::{Chart, ItemId};
use crate::fault::{self, Fault};
use crate::limits::Limit;
use crate::store::UNBOUND;
use crate::value::{Numeric, Value};
use crate::{Datum, Failure};
use dyna_core::arithmetic::functions::log;
use dyna_core::program::{Predicate, limits};

/// Subterms in all the nested terms of a result.
pub const RESULT_SIZE: usize = 10_000 * limits::NESTING;

impl<N: Numeric> Chart<'_, N> {
    /// The wanted items that have a value, each once, by relation.
    pub fn answers(&self) -> Vec<(usize, Vec<ItemId>)> {
        let (answers, store) = (&self.plan.answers, self.store());
        let mut found = vec![Vec::new(); self.plan.relations.len()];
        for (relation, patterns, variables) in &answers.tables {
            let mut bindings = vec![UNBOUND; *variables];
            found[*relation].extend(self.items.of(*relation).iter().filter(|&&item| {
                bindings.fill(UNBOUND);
                let mut pairs = patterns.iter().zip(self.items.args(item));
                pairs.all(|(pattern, &arg)| pattern.matches(arg, &mut bindings, store))
            }));
        }
        for &probe in answers.probes.iter().flat_map(|&probes| self.items.of(probes)) {
            if let Some(item) = self.find(self.items.args(probe)[0]) {
                found[self.items[item].relation as usize].push(item);
            }
        }
        for items in &mut found {
            items.sort_unstable();
            items.dedup();
            items.retain(|&item| self.items[item].total.is_some());
        }
        found.into_iter().enumerate().filter(|(_, items)| !items.is_empty()).collect()
    }

    /// The faults that items hold, wanted or not, in the order of the items.
    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        let items = self.items.all().iter().take_while(|_| self.store().has_faults());
        items.filter_map(|item| self.store().fault(item.total.as_ref()?.value.fault()?))
    }

    /// Two values under `=` are wrong whatever reads them, since a reader may have used the first.
    pub fn contradiction(&self) -> Option<Fault> {
        self.faults().find(|fault| matches!(fault.problem, fault::Problem::TwoValues(..)))
    }

    /// For a fault that an item holds.
    pub fn explain(&self, fault: Fault) -> Failure {
        fault.failure(self.store(), || unreachable!("a fault is blamed before an item holds it"))
    }
}

pub fn too_long(predicate: &Predicate) -> Failure {
    Failure::Grows {
        predicate: predicate.clone(),
        limit: Limit::Count(RESULT_SIZE as u64, "subterms"),
    }
}

/// A value of the item, or one of its contributions, as it leaves the evaluator.
pub fn datum<N: Numeric>(
    chart: &mut Chart<N>,
    item: ItemId,
    mut value: Value<N>,
    is_log: bool,
    room: &mut usize,
) -> Result<Datum, Failure> {
    let relation = &chart.plan.relations[chart.items[item].relation as usize];
    // A bare fact among facts with a number shows the one that it counts as.
    if value.as_truth().is_some() && relation.aggregator.is_numeric() {
        value = Value::Number(Value::one(relation.aggregator.usual_product()));
    }
    match value.as_number(chart.store()) {
        Some(number) if is_log => log(number.num()).map(Datum::Number).map_err(|_| {
            let item = chart.term(item);
            Failure::NoLogarithm { item: chart.store().shown(item) }
        }),
        _ => Datum::of(&value, chart.store(), room).ok_or_else(|| too_long(&relation.predicate)),
    }
}

/// An item's value for an explanation, which may mention an item that holds an error.
pub fn shown_value<N: Numeric>(
    chart: &mut Chart<N>,
    item: ItemId,
    value: Value<N>,
    is_log: bool,
) -> Result<Datum, Failure> {
    match value.fault() {
        Some(_) => Ok(Datum::printed("an error")),
        None => datum(chart, item, value, is_log, &mut { RESULT_SIZE }),
    }
}
