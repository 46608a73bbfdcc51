//! Lays out a sum whose last key comes from the data, so that each turn of its loops adds to one row.
//!
//! ```text
//! count(Y,word(T)) += posterior(T,Y).        count is stored by word, and the values of Y lie side by side
//! ```

use super::{Clause, Local, Plan, Slot, TableId};
use dyna_core::program::Aggregator;

/// The clauses are those of the tables' stage.
pub(super) fn lay_out(plan: &mut Plan, tables: &[TableId], clauses: &[Clause]) {
    let &[id] = tables else { return };
    let table = &mut plan.tables[id];
    let is_recursive = clauses.iter().flat_map(|clause| &clause.reads).any(|read| read.table == id);
    let is_a_box = table.band.is_none() && table.gaps.iter().all(|gap| gap.low.is_none());
    if table.aggregator != Aggregator::Sum || table.given.is_some() || is_recursive || !is_a_box {
        return;
    }
    if let Some(axis) = clauses.iter().find_map(axis_of_the_lanes) {
        table.layout.sort_by_key(|&own| own == axis);
    }
}

/// If the head's last key is read from the data, the last axis whose variable that read does not depend on.
fn axis_of_the_lanes(clause: &Clause) -> Option<usize> {
    let local_at = |axis: usize| match clause.head[axis].as_shifted_slot()? {
        Slot::Local(local) => Some(local),
        _ => None,
    };
    let last = clause.head.len().checked_sub(1)?;
    let key = local_at(last).filter(|&local| matches!(clause.locals[local], Local::Value(_)))?;
    let is_free = |local: usize| {
        matches!(clause.locals[local], Local::Variable(_))
            && !clause.depends_on(Slot::Local(key), local)
    };
    (0..last).rfind(|&axis| local_at(axis).is_some_and(is_free))
}
