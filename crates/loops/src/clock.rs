//! The search for one level of a [schedule](super::schedule).

use super::polyhedron::{implies, is_empty};
use super::{Affine, Clause, Plan, Read, Sort, TableId};

/// Clocks that the search may try, over all the tables of a recursion.
const MOST_TRIALS: usize = 3000;

/// The time of an item is `sign × (key + factor × other key) + shift`.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub table: TableId,
    pub axis: usize,
    /// Another axis, and its factor: -1 for a width, and 1 for a diagonal.
    pub other: Option<(usize, i64)>,
    pub sign: i64,
    pub shift: i64,
}

/// A clause's head needs one of its reads, from the same recursion.
pub(super) struct Dependence {
    head: Read,
    pub read: Read,
    /// Both tables are of one stage. Between stages that are about to be merged, time need not pass.
    is_recursive: bool,
    /// The cases in which it does.
    domains: Vec<Vec<Affine>>,
}

pub(super) fn time(clocks: &[Clock], table: TableId, keys: &[Affine]) -> Affine {
    let clock = clocks.iter().find(|clock| clock.table == table).expect("each table has a clock");
    let other = clock.other.map_or(0.into(), |(axis, factor)| keys[axis].clone() * factor);
    (keys[clock.axis].clone() + other) * clock.sign + clock.shift
}

impl Dependence {
    /// The clause's reads of these tables.
    pub fn among(plan: &Plan, clause: &Clause, tables: &[TableId]) -> Vec<Dependence> {
        let head = Read { table: clause.table, keys: clause.head.clone(), is_optional: false };
        let reads = clause.reads.iter().filter(|read| tables.contains(&read.table));
        let domains = plan.domains(clause);
        let on = |read: &Read| Dependence {
            head: head.clone(),
            read: read.clone(),
            is_recursive: plan.tables[read.table].stage == plan.tables[clause.table].stage,
            domains: domains.clone(),
        };
        reads.map(on).collect()
    }

    fn delay(&self, clocks: &[Clock]) -> Affine {
        let [head, read] = [&self.head, &self.read].map(|own| time(clocks, own.table, &own.keys));
        head - read
    }

    fn always_has(&self, claim: &Affine) -> bool {
        self.domains.iter().all(|domain| implies(domain, claim))
    }

    /// Keeps the cases where the head and the read have the same time, and says if there are any.
    pub fn confine_to_one_tick(&mut self, clocks: &[Clock]) -> bool {
        let tie = self.delay(clocks).equal_to_zero();
        self.domains.iter_mut().for_each(|domain| domain.extend(tie.clone()));
        self.domains.retain(|domain| !is_empty(domain));
        !self.domains.is_empty()
    }
}

/// A clock for each table, and whether time falls. Some dependence must gain by them. None uses an axis that is `taken`.
pub(super) fn find(
    plan: &Plan,
    tables: &[TableId],
    pending: &[&Dependence],
    taken: &[Clock],
) -> Option<(Vec<Clock>, bool)> {
    for is_plain in [true, false] {
        let mut options: Vec<_> =
            tables.iter().map(|&table| candidates(plan, table, is_plain)).collect();
        let is_free = |clock: &Clock| {
            taken.iter().all(|other| (other.table, other.axis) != (clock.table, clock.axis))
        };
        options.iter_mut().for_each(|clocks| clocks.retain(is_free));
        let (mut clocks, mut trials) = (Vec::new(), 0);
        if extend(&mut clocks, &options, pending, &mut trials) {
            let direction = clocks[0].sign;
            for clock in &mut clocks {
                (clock.sign, clock.shift) = (clock.sign * direction, clock.shift * direction);
            }
            return Some((clocks, direction < 0));
        }
    }
    None
}

/// Keys alone, or else also widths, diagonals and shifts.
fn candidates(plan: &Plan, table: TableId, is_plain: bool) -> Vec<Clock> {
    let axes = &plan.tables[table].axes;
    let numeric: Vec<_> = (0..axes.len()).filter(|&at| axes[at].sort == Sort::Number).collect();
    let mut shapes: Vec<_> = numeric.iter().map(|&axis| (axis, None)).collect();
    if !is_plain {
        for &axis in &numeric {
            for &other in numeric.iter().filter(|&&other| other < axis) {
                shapes.extend([-1, 1].map(|factor| (axis, Some((other, factor)))));
            }
        }
    }
    let mut clocks = Vec::new();
    for &shift in if is_plain { &[0][..] } else { &[0, 1, -1, 2, -2] } {
        for &(axis, other) in &shapes {
            clocks.extend([1, -1].map(|sign| Clock { table, axis, other, sign, shift }));
        }
    }
    clocks
}

/// Chooses clocks for the remaining tables, by backtracking.
fn extend(
    clocks: &mut Vec<Clock>,
    options: &[Vec<Clock>],
    pending: &[&Dependence],
    trials: &mut usize,
) -> bool {
    let Some(own) = options.get(clocks.len()) else {
        return pending.iter().any(|dependence| {
            dependence.is_recursive && !dependence.always_has(&-dependence.delay(clocks))
        });
    };
    // Only the differences between shifts matter.
    let is_first = clocks.is_empty();
    for &clock in own.iter().filter(|clock| !is_first || clock.shift == 0) {
        *trials += 1;
        if *trials > MOST_TRIALS {
            return false;
        }
        clocks.push(clock);
        let has_clock = |table| clocks.iter().any(|own| own.table == table);
        let is_kept = |own: &&Dependence| {
            let ends = [own.head.table, own.read.table];
            let is_new = ends.contains(&clock.table) && ends.into_iter().all(has_clock);
            !is_new || own.always_has(&own.delay(clocks))
        };
        if pending.iter().all(is_kept) && extend(clocks, options, pending, trials) {
            return true;
        }
        clocks.pop();
    }
    false
}
