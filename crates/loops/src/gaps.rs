//! Invariants between the keys of a recursion's tables.
//!
//! Every `span(I,K)` has `K - I ≥ 1`: the words have it, and joining `span(I,J)` to `span(J,K)` keeps
//! it. That is why the parts of a span come before it. By start and width, the same is `L ≥ 1`. The
//! search supposes every gap, and weakens those that some clause does not keep, until all that are
//! left hold by induction.

use super::polyhedron::implies;
use super::{Clause, Gap, Plan, Sort, TableId};

pub(super) fn find(plan: &mut Plan, tables: &[TableId], clauses: &[Clause]) {
    for &id in tables {
        let table = &mut plan.tables[id];
        let numeric = (0..table.axes.len()).filter(|&axis| table.axes[axis].sort == Sort::Number);
        table.gaps = match &table.given {
            Some(given) => given.gaps.clone(),
            None => Gap::all(&numeric.collect::<Vec<_>>()),
        };
    }
    // Those that read nothing of the recursion refute the most, and soonest.
    let mut clauses: Vec<_> = clauses.iter().collect();
    clauses.sort_by_key(|clause| clause.reads.iter().any(|read| tables.contains(&read.table)));
    let mut changed = true;
    while changed {
        changed = false;
        for clause in &clauses {
            let (domains, supposed) = (plan.domains(clause), &plan.tables[clause.table].gaps);
            let is_kept =
                |gap: &Gap| domains.iter().all(|domain| implies(domain, &gap.on(&clause.head)));
            let weakened = |&gap: &Gap| {
                (Gap::NARROWEST..=gap.least).rev().map(|least| Gap { least, ..gap }).find(is_kept)
            };
            let kept: Vec<_> = supposed.iter().filter_map(weakened).collect();
            changed |= kept != *supposed;
            plan.tables[clause.table].gaps = kept;
        }
    }
}
