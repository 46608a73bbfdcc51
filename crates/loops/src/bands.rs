//! Finds the tables whose items all lie near a diagonal.
//!
//! ```text
//! h(0,0) max= 0.                                       J - I is 0
//! h(I,J) max= h(I-1,J-1) + s(I,J).                     J - I is a copy of what it reads
//! h(I,J) max= h(I-1,J) - 1 for abs(I - J) <= w.        J - I lies between -w and w
//! ```
//!
//! As for the [edges](super::bounds), each clause either limits the difference or copies it, so by induction every item has
//! `min(0, -w) <= J - I <= max(0, w)`. Loops over the table then cover only that band, and an engine need store no more.

use super::limit::Limit;
use super::{Affine, Band, Clause, Plan, Side, Slot, Sort, TableId};

/// A table, and two of its axes in order.
type Pair = (TableId, usize, usize);

/// Why one clause keeps a difference within an edge.
enum Ground {
    /// With whether a comparison of two variables gives the limit.
    Limit(Affine, bool),
    Copy(Pair),
}

pub(super) fn find(plan: &mut Plan, tables: &[TableId], clauses: &[Clause]) {
    for &id in tables {
        let table = &plan.tables[id];
        let mut pairs = pairs_of(plan, id).into_iter().filter(|_| table.given.is_none());
        let limited = pairs.find_map(|pair| {
            let [lower, upper] = Side::BOTH.map(|side| limits(plan, clauses, pair, side));
            Some((pair, [lower?, upper?]))
                .filter(|(_, sides)| sides.iter().all(|(_, is_stated)| *is_stated))
        });
        if let Some(((_, low, high), [(lower, _), (upper, _)])) = limited {
            let name = format!("{}_band", table.predicate.name);
            let [least, most] =
                [(lower, Side::Lower), (upper, Side::Upper)].map(|(limits, side)| {
                    let formula = Limit::outermost(limits, side, plan);
                    plan.edge_key(&name, formula, side)
                });
            plan.tables[id].band = Some(Band { low, high, least, most });
        }
    }
}

fn pairs_of(plan: &Plan, id: TableId) -> Vec<Pair> {
    let axes = &plan.tables[id].axes;
    let numeric = || (0..axes.len()).filter(|&axis| axes[axis].sort == Sort::Number);
    numeric()
        .flat_map(|high| numeric().filter(move |&low| low < high).map(move |low| (id, low, high)))
        .collect()
}

/// The limits on the pair's difference, which is negated for the lower side. With them comes whether some are stated for
/// the difference itself: the others may only repeat the edges of the box.
fn limits(plan: &Plan, clauses: &[Clause], pair: Pair, side: Side) -> Option<(Vec<Limit>, bool)> {
    let (mut sources, mut next, mut limits, mut is_stated) = (vec![pair], 0, Vec::new(), false);
    while let Some(&(table, low, high)) = sources.get(next) {
        next += 1;
        let ordered = if side == Side::Lower { (Some(low), high) } else { (Some(high), low) };
        if let Some(gap) = plan.tables[table].gaps.iter().find(|gap| (gap.low, gap.high) == ordered)
        {
            limits.push(Affine::from(-gap.least).into());
            is_stated = true;
            continue;
        }
        for clause in clauses.iter().filter(|clause| clause.table == table) {
            match ground(plan, clause, (low, high), side)? {
                Ground::Limit(limit, is_of_two) => {
                    limits.push(limit.into());
                    is_stated |= is_of_two;
                }
                Ground::Copy(source) => {
                    sources.extend(Some(source).filter(|source| !sources.contains(source)))
                }
            }
        }
    }
    Some((limits, is_stated))
}

fn ground(plan: &Plan, clause: &Clause, (low, high): (usize, usize), side: Side) -> Option<Ground> {
    let outward = |keys: &[Affine], low: usize, high: usize| {
        (keys[high].clone() - keys[low].clone()) * side.sign()
    };
    let difference = outward(&clause.head, low, high);
    let variables = difference.slots().filter(|slot| !slot.is_parameter()).count();
    let margins = [Affine::default()].into_iter().chain(clause.constraints.iter().cloned());
    if let Some(limit) = margins
        .map(|margin| margin + difference.clone())
        .find(|limit| limit.slots().all(Slot::is_parameter))
    {
        return Some(Ground::Limit(limit, variables > 1));
    }
    let is_open = |table: TableId| {
        plan.tables[table].stage == plan.tables[clause.table].stage
            && plan.tables[table].given.is_none()
    };
    clause.required_reads().filter(|read| is_open(read.table)).find_map(|read| {
        let is_copied = |&(_, low, high): &Pair| {
            (outward(&read.keys, low, high) - difference.clone())
                .as_constant()
                .is_some_and(|margin| margin >= 0)
        };
        pairs_of(plan, read.table).into_iter().find(is_copied).map(Ground::Copy)
    })
}
