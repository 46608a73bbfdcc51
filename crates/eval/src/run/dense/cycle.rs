//! A cycle of sums that is [linear](crate::linear), over whole tables.
//!
//! ```text
//! rank(V) += 0.85 * rank(U) / links(U) for link(U,V).
//! ```
//!
//! With every `rank` at one, the value of a firing is its weight in the matrix. The other rules have already given the constants.

use super::cell::Cell;
use super::engine::Engine;
use super::machine::Halt;
use super::walk::Walk;
use crate::Obstacle;
use crate::linear::{Entry, solve};
use dyna_core::arithmetic::{EXACT_FLOATS, Num, NumberKind, snapped};
use dyna_core::program::{Combiner, Operator};
use dyna_loops::{Cycle, Expression, Function, Nest, Node, Plan, Step, TableId};

/// Passes over the firings in which the items that have a value may be found.
const MOST_PASSES: usize = 200;

/// The nest's one read of the cycle, if its value is that item times a float, and nothing else depends on the item.
fn linear_read(cycle: &Cycle, nest: &Nest) -> Option<usize> {
    let mut reads = (0..nest.reads.len())
        .filter(|&read| cycle.tables.iter().any(|(id, _)| *id == nest.reads[read].table));
    let (read, None) = (reads.next()?, reads.next()) else { return None };
    let is_tested = nest.steps.iter().any(|step| matches!(step, Step::Test(formula) | Step::Compute(_, formula) if formula.uses(read)));
    Some(read).filter(|_| {
        !is_tested && is_a_factor(&nest.value, read) && nest.value.ty.kind() == NumberKind::Float
    })
}

fn is_a_factor(value: &Expression, read: usize) -> bool {
    match (&value.node, value.as_call().map(|call| call.function), value.operands()) {
        (Node::Read(other), ..) => *other == read,
        (_, Some(Function::Plain(Operator::ToFloat)), [operand]) => is_a_factor(operand, read),
        (_, Some(Function::Plain(Operator::Multiply)), [other, factor]) if !other.uses(read) => {
            is_a_factor(factor, read)
        }
        (_, Some(Function::Plain(Operator::Multiply | Operator::Divide)), [factor, other]) => {
            is_a_factor(factor, read) && !other.uses(read)
        }
        _ => false,
    }
}

pub fn is_linear(plan: &Plan, cycle: &Cycle) -> bool {
    cycle.tables.iter().all(|&(id, _)| plan.tables[id].combiner == Combiner::Apply(Operator::Add))
        && cycle.nests.iter().all(|nest| linear_read(cycle, nest).is_some())
}

impl<C: Cell> Engine<'_, C> {
    /// The cycle must be linear, and lie outside all loops.
    pub fn solve_cycle(&mut self, cycle: &Cycle) -> Result<(), Halt> {
        if C::IS_NARROW {
            return Err(Halt::Inexact);
        }
        self.machine.culprit = Some(cycle.nests[0].rule);
        let declined = Halt::Declined(Obstacle::Cycle);
        let (mut firsts, mut constants) = (Vec::new(), Vec::new());
        for &(id, _) in &cycle.tables {
            let grid = &mut self.machine.grids[id];
            if !C::IS_FLOAT
                || C::IS_WIDE
                || constants.len() + grid.room > u32::MAX as usize
                || (grid.room > 0 && !grid.reach(grid.room as i64 - 1))
            {
                return Err(declined);
            }
            firsts.push((id, constants.len()));
            let first = constants.len();
            constants.resize(first + grid.room, f64::NAN);
            grid.stored().for_each(|(address, cell)| {
                constants[first + address] = cell.number().map_or(f64::NAN, |number| number.float())
            });
            grid.cells.fill(C::of_index(1));
        }
        let (mut entries, mut ends) = (Vec::new(), Vec::new());
        for nest in &cycle.nests {
            self.list_firings(cycle, nest, &firsts, &mut entries)?;
            ends.push(entries.len());
        }
        spread_values(&mut constants, &entries).ok_or(declined)?;
        let fires = |entry: &Entry| !constants[entry.column as usize].is_nan();
        for (at, nest) in cycle.nests.iter().enumerate() {
            let own = &entries[at.checked_sub(1).map_or(0, |before| ends[before])..ends[at]];
            self.machine.count(nest.rule, own.iter().filter(|entry| fires(entry)).count() as u64);
        }
        entries.retain(fires);
        let given: Vec<_> = constants
            .iter()
            .map(|constant| if constant.is_nan() { 0.0 } else { *constant })
            .collect();
        let values = solve(&given, &entries, &mut |terms| self.machine.spend(terms / 64))?;
        // A constant may be an integer, and stay one.
        let values = values
            .filter(|values| values.iter().all(|&value| value < EXACT_FLOATS))
            .ok_or(declined)?;
        for (id, first) in firsts {
            for (at, cell) in (first..).zip(&mut self.machine.grids[id].cells) {
                let value =
                    Some(Num::Float(snapped(values[at]))).filter(|_| !constants[at].is_nan());
                *cell = value.as_ref().and_then(C::of).unwrap_or(C::ABSENT);
            }
        }
        self.machine.culprit = None;
        Ok(())
    }

    /// `firsts` has, for each table of the cycle, the row of its first cell.
    fn list_firings(
        &mut self,
        cycle: &Cycle,
        nest: &Nest,
        firsts: &[(TableId, usize)],
        entries: &mut Vec<Entry>,
    ) -> Result<(), Halt> {
        let (compiler, most) =
            (self.compiler(), self.room as usize * size_of::<C>() / (2 * size_of::<Entry>()));
        let (read, nest) = (
            &nest.reads[linear_read(cycle, nest).expect("the cycle is linear")],
            compiler.with_constants(nest),
        );
        let [row, column] =
            [(nest.table, &nest.head), (read.table, &read.keys)].map(|(table, keys)| {
                let (_, first) =
                    firsts.iter().find(|(id, _)| *id == table).expect("the table is in the cycle");
                compiler.form(&(compiler.address(table, keys) + *first as i64))
            });
        let (walk, value) =
            (Walk::new(&compiler, &nest, &nest.steps), compiler.scalar(&nest.value));
        walk.each(&mut self.machine, &mut |machine| {
            let weight =
                machine.evaluate(&value).number().map_or(f64::NAN, |number| number.float());
            entries.push(Entry {
                row: row.value(&machine.integers) as u32,
                column: column.value(&machine.integers) as u32,
                weight,
            });
            machine.note_work();
            if entries.len() < most { Ok(()) } else { Err(Halt::Declined(Obstacle::Cycle)) }
        })?;
        self.machine.heed_alarms().or(Err(Halt::Declined(Obstacle::Cycle)))
    }
}

/// Gives a constant of zero to each item that has none, but that some firing reaches. `None` if that takes too many passes.
fn spread_values(constants: &mut [f64], entries: &[Entry]) -> Option<()> {
    (0..MOST_PASSES).find_map(|_| {
        let mut has_spread = false;
        for entry in entries {
            if constants[entry.row as usize].is_nan() && !constants[entry.column as usize].is_nan()
            {
                (constants[entry.row as usize], has_spread) = (0.0, true);
            }
        }
        if has_spread { None } else { Some(()) }
    })
}
