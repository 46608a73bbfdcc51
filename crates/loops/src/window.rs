//! Finds which cells of a recursion are still needed, so that the others can be used again.
//!
//! ```text
//! h(A,I,J) max= h(A,I-1,J-1) + s(A,I,J).        best(A) max= h(A,I,J).
//!
//! for A:                 no rule reads h for another A, so A is a batch: one item is stored at a time
//!     for I rising:      the rules read h at I and I - 1, so h is a ring of two rows
//!         h[I mod 2, J] max= h[(I - 1) mod 2, J - 1] + s[A, I, J]
//!         best[A] max= h[I mod 2, J]
//! ```
//!
//! This is array contraction. It needs every reader of a row to run while the row is there, so the
//! [`fusion`](super::fusion) of stages goes with it.

use rustc_hash::FxHashMap;

use super::clock::{self, Clock, Dependence};
use super::{Affine, Clause, Local, Plan, Read, Ring, Slot, TableId, Window};

/// A recursion that looks further back than this keeps its whole table.
pub const MOST_ROWS: i64 = 16;

/// One of the loops around a whole stage.
#[derive(Clone)]
pub(super) struct Level {
    pub clocks: Vec<Clock>,
    pub is_falling: bool,
    pub is_batch: bool,
}

/// How a group of tables can be computed in windows.
pub(super) struct Streaming {
    /// The batches, and then at most one loop over rows.
    pub levels: Vec<Level>,
    pub windows: Vec<(TableId, Window)>,
}

/// A group of tables, and the clauses that read it from outside.
pub(super) struct Group<'a> {
    pub tables: &'a [TableId],
    pub clauses: &'a [&'a Clause],
    pub readers: &'a [&'a Clause],
    /// The tables of the group that have to stay whole.
    pub kept: &'a [TableId],
}

pub(super) fn find(plan: &Plan, group: &Group) -> Option<Streaming> {
    let of = |clause: &&Clause| Dependence::among(plan, clause, group.tables);
    let dependences: Vec<_> = group.clauses.iter().flat_map(of).collect();
    let mut levels = batches(plan, group);
    let mut whole = group.kept.to_vec();
    for reader in group.readers {
        if levels.iter().any(|level| level.time_of(reader).is_none()) {
            whole.extend(reader.reads.iter().map(|read| read.table));
        }
    }
    let batch_levels = levels.len();
    let taken: Vec<_> = levels.iter().flat_map(|level| level.clocks.clone()).collect();
    let mut rings = FxHashMap::default();
    if let Some((clocks, is_falling)) =
        clock::find(plan, group.tables, &Vec::from_iter(&dependences), &taken)
        && clocks.iter().all(|clock| clock.other.is_none())
    {
        let mut level = Level { clocks, is_falling, is_batch: false };
        level.drop_the_lead(group.clauses);
        levels.push(level);
        rings = rings_of(&levels, group, &whole);
        let has_rows =
            |clause: &&Clause| rings.contains_key(&clause.table) && fills_a_row(clause, &levels);
        if !group.clauses.iter().any(has_rows) {
            levels.pop();
            rings.clear();
        }
    }
    let mut windows = Vec::new();
    for &id in group.tables.iter().filter(|id| !whole.contains(id)) {
        let batch: Vec<_> =
            levels[..batch_levels].iter().map(|level| level.clock(id).axis).collect();
        let ring = rings.remove(&id);
        if (ring.is_some() || !batch.is_empty()) && plan.tables[id].axes.len() > batch.len() {
            windows.push((id, Window { batch, ring }));
        }
    }
    if windows.is_empty() { None } else { Some(Streaming { levels, windows }) }
}

/// The leading keys that every clause passes on unchanged. Two axes are left, for the rows and the lanes.
fn batches(plan: &Plan, group: &Group) -> Vec<Level> {
    let arity = |&id: &TableId| plan.tables[id].axes.len();
    let widest = *group.tables.iter().rev().max_by_key(|id| arity(id)).expect("a group has tables");
    let mut levels: Vec<Level> = Vec::new();
    for axis in 0..arity(&widest).saturating_sub(2) {
        let Some(clocks) = passed_on(group, widest, axis) else { break };
        let is_new =
            |clock: &Clock| levels.iter().all(|level| level.clock(clock.table).axis != clock.axis);
        if !clocks.iter().all(is_new) {
            break;
        }
        levels.push(Level { clocks, is_falling: false, is_batch: true });
    }
    levels
}

/// For each table of the group, the axis that always has the same key as this one.
fn passed_on(group: &Group, table: TableId, axis: usize) -> Option<Vec<Clock>> {
    let mut axes = FxHashMap::from_iter([(table, axis)]);
    for _ in 0..=group.tables.len() {
        for clause in group.clauses {
            let reads = clause.reads.iter().filter(|read| group.tables.contains(&read.table));
            let items: Vec<_> = reads
                .map(|read| (read.table, &read.keys))
                .chain([(clause.table, &clause.head)])
                .collect();
            let Some(key) = items.iter().find_map(|(id, keys)| Some(&keys[*axes.get(id)?])) else {
                continue;
            };
            for (id, keys) in &items {
                let first = keys.iter().position(|other| other == key)?;
                if keys[*axes.entry(*id).or_insert(first)] != *key {
                    return None;
                }
            }
        }
    }
    let clock =
        |&table| Some(Clock { table, axis: *axes.get(&table)?, other: None, sign: 1, shift: 0 });
    group.tables.iter().map(clock).collect()
}

/// A ring for each table whose readers all look back a fixed number of rows.
fn rings_of(levels: &[Level], group: &Group, whole: &[TableId]) -> FxHashMap<TableId, Ring> {
    let (level, counter) = (&levels[levels.len() - 1], Slot::Counter(levels.len() - 1));
    let mut rings = FxHashMap::default();
    for clock in level.clocks.iter().filter(|clock| !whole.contains(&clock.table)) {
        let mut lags = Vec::new();
        for clause in group.clauses.iter().chain(group.readers) {
            let reads = clause.reads.iter().filter(|read| read.table == clock.table);
            lags.extend(reads.map(|read| level.lag(clause, read)));
        }
        if let Some(lags) = lags.into_iter().collect::<Option<Vec<_>>>()
            && lags.iter().all(|lag| (0..MOST_ROWS).contains(lag))
        {
            let newest = (Affine::from(counter) - clock.shift) * clock.sign;
            let rows = 1 + lags.into_iter().max().unwrap_or(0);
            rings.insert(clock.table, Ring { axis: clock.axis, newest, rows });
        }
    }
    rings
}

/// Whether one turn of the loops has many items of the clause. Otherwise the rows are the only lanes.
fn fills_a_row(clause: &Clause, levels: &[Level]) -> bool {
    let mut tied = clause.clone();
    for (depth, level) in levels.iter().enumerate() {
        let time = level.time_of(clause).expect("a clause of the group has a clock");
        tied.constraints.extend((time - Slot::Counter(depth)).equal_to_zero());
    }
    tied.solve_equations();
    let is_variable = |local: &usize| matches!(tied.locals[*local], Local::Variable(_));
    let moves_head =
        |local| tied.head.iter().flat_map(Affine::slots).any(|slot| tied.depends_on(slot, local));
    (0..tied.locals.len()).filter(is_variable).any(moves_head)
}

impl Level {
    pub fn clock(&self, table: TableId) -> &Clock {
        self.clocks.iter().find(|clock| clock.table == table).expect("each table has a clock")
    }

    pub fn has_clock(&self, table: TableId) -> bool {
        self.clocks.iter().any(|clock| clock.table == table)
    }

    fn direction(&self) -> i64 {
        if self.is_falling { -1 } else { 1 }
    }

    /// Where every head has `T+1`, the counter is `T`.
    pub fn drop_the_lead(&mut self, clauses: &[&Clause]) {
        let lead_of =
            |clause: &Clause| clock::time(&self.clocks, clause.table, &clause.head).constant;
        let lead = lead_of(clauses[0]);
        if clauses.iter().all(|clause| lead_of(clause) == lead) {
            self.clocks.iter_mut().for_each(|clock| clock.shift -= lead);
        }
    }

    /// The turn in which the clause runs. For a reader outside the group it is that of the latest item it reads.
    pub fn time_of(&self, clause: &Clause) -> Option<Affine> {
        if self.has_clock(clause.table) {
            return Some(clock::time(&self.clocks, clause.table, &clause.head));
        }
        let reads: Vec<_> = clause.reads.iter().filter(|read| self.has_clock(read.table)).collect();
        let time = |read: &Read| clock::time(&self.clocks, read.table, &read.keys);
        let mut latest = time(reads.first()?);
        for read in reads {
            let ahead = (time(read) - latest.clone()).as_constant()? * self.direction();
            // An item under `not` may lie beyond the last turn.
            if read.is_optional || (self.is_batch && ahead != 0) {
                return None;
            }
            if ahead > 0 {
                latest = time(read);
            }
        }
        Some(latest)
    }

    /// How many turns before the clause's own the item was computed.
    fn lag(&self, clause: &Clause, read: &Read) -> Option<i64> {
        let gap = self.time_of(clause)? - clock::time(&self.clocks, read.table, &read.keys);
        Some(gap.as_constant()? * self.direction())
    }

    /// Writes the clause's keys on the level's axes in terms of the counter, so that a window can find their places.
    pub fn rewrite_keys(
        &self,
        clause: &mut Clause,
        counter: Slot,
        is_windowed: &dyn Fn(TableId) -> bool,
    ) {
        let time = self.time_of(clause).expect("only a clause with a time enters the loop");
        let reads = clause.reads.iter_mut().map(|read| (read.table, &mut read.keys));
        for (table, keys) in reads.chain([(clause.table, &mut clause.head)]) {
            if self.has_clock(table)
                && is_windowed(table)
                && let Some(gap) =
                    (clock::time(&self.clocks, table, keys) - time.clone()).as_constant()
            {
                let clock = self.clock(table);
                keys[clock.axis] = (Affine::from(counter) + gap - clock.shift) * clock.sign;
            }
        }
    }
}
