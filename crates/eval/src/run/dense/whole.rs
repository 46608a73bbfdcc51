//! A whole table as an [`Array`], in either direction, with no term for each of its keys.

use std::sync::Arc;

use super::cell::Cell;
use super::grid::{self, Grid};
use super::input::is_dense;
use super::machine::Halt;
use crate::Arrays;
use dyna_core::arithmetic::Num;
use dyna_core::program::{Array, Atom};
use dyna_loops::{Plan, Sort, TableId};

/// Fills the empty grid of a table that has the array's keys, in their order.
pub fn load<C: Cell>(grid: &mut Grid<C>, id: TableId, array: &Array) -> Result<(), Halt> {
    let cells = array.cells();
    if grid.room < cells.len() {
        return Err(Halt::Full(id));
    }
    let cell = |cell: f64| match C::IS_FLOAT || cell.is_nan() {
        true => C::of_float(cell),
        false => C::of(&array.number(cell)),
    };
    // Narrow cells mostly fail at once.
    for block in cells.chunks(4096) {
        let mut fits = true;
        grid.cells.extend(block.iter().map(|&own| {
            cell(own).unwrap_or_else(|| {
                fits = false;
                C::ABSENT
            })
        }));
        if !fits {
            return Err(Halt::Inexact);
        }
    }
    Ok(())
}

/// The items that match, if those are all of a table of floats whose keys count from 0. The array ends at its last values.
pub fn array<C: Cell>(
    plan: &Plan,
    grids: &[Grid<C>],
    pattern: &Atom,
    wish: Arrays,
) -> Option<Array> {
    let id = *plan.ids.get(&pattern.predicate())?;
    let (table, grid) = (&plan.tables[id], &grids[id]);
    let fits = C::IS_FLOAT
        && wish != Arrays::Never
        && !pattern.args.is_empty()
        && *pattern == pattern.predicate().pattern()
        && table.value == Sort::Number
        && table.axes.iter().all(|axis| axis.sort == Sort::Number)
        && grid.keys.iter().all(|keys| keys.start >= 0);
    let ranges: Vec<_> = grid.keys.iter().map(|keys| 0..keys.end).collect();
    if !fits || !is_dense(grid.footprint() as usize, grid::size(&ranges)) {
        return None;
    }
    let extents: Vec<_> = ranges.iter().map(|keys| keys.end.max(0) as usize).collect();
    let (mut cells, mut ends) = (vec![f64::NAN; extents.iter().product()], vec![0; extents.len()]);
    let (last, mut keys) = (extents.len() - 1, vec![0; extents.len()]);
    for row in cells.chunks_exact_mut(extents[last].max(1)) {
        let stored = grid.keys_after(&keys[..last]);
        keys[last] = stored.start;
        if let Some(first) = grid.address(&keys).filter(|_| !stored.is_empty()) {
            let (step, row) = (grid.strides[last], &mut row[..stored.end as usize]);
            for (steps, cell) in (0..).zip(&mut row[stored.start as usize..]) {
                *cell = match grid.get(first + step * steps).number() {
                    None => continue,
                    Some(Num::Float(float)) => float,
                    Some(wide) if wish == Arrays::Rounded && wide.float().abs() < 1.0 => 0.0,
                    Some(_) => return None,
                };
            }
            if let Some(end) = row.iter().rposition(|cell| !cell.is_nan()) {
                keys[last] = end as i64;
                (0..=last).for_each(|axis| ends[axis] = ends[axis].max(keys[axis] as usize + 1));
            }
        }
        for axis in (0..last).rev() {
            keys[axis] = (keys[axis] + 1) % extents[axis] as i64;
            if keys[axis] > 0 {
                break;
            }
        }
    }
    let whole = Array::new(table.predicate.clone(), extents, Arc::new(cells), false);
    Some(if whole.extents == ends { whole } else { cut(&whole, ends) })
}

fn cut(array: &Array, ends: Vec<usize>) -> Array {
    let mut cells = Vec::with_capacity(ends.iter().product());
    array.each_row(&mut |keys, row| {
        if keys.iter().zip(&ends).all(|(key, end)| key < end) {
            cells.extend_from_slice(&row[..ends[keys.len()]]);
        }
    });
    Array::new(array.predicate.clone(), ends, Arc::new(cells), false)
}
