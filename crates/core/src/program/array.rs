//! The numbers of one predicate as NumPy holds them: the place of a cell gives its keys, from 0, and NaN is no value.

use std::sync::{Arc, OnceLock};

use super::{Cell, Predicate, Rows, Table, Term};
use crate::arithmetic::Num;

/// Cells that may belong to another program's array.
pub type Cells = Arc<dyn AsRef<[f64]> + Send + Sync>;

/// Facts that aggregate as `=` does.
pub struct Array {
    pub predicate: Predicate,
    /// One for each argument. There is at least one.
    pub extents: Vec<usize>,
    /// Every value is whole and below 2⁵³, and stands for an integer.
    pub are_integers: bool,
    /// The last axis runs fastest.
    cells: Cells,
    table: OnceLock<Table>,
}

impl Array {
    pub fn new(
        predicate: Predicate,
        extents: Vec<usize>,
        cells: Cells,
        are_integers: bool,
    ) -> Array {
        assert!(predicate.arity == extents.len() && predicate.arity > 0);
        assert_eq!(extents.iter().product::<usize>(), (*cells).as_ref().len());
        Array { predicate, extents, are_integers, cells, table: OnceLock::new() }
    }

    /// The same cells, for another predicate.
    pub fn renamed(&self, predicate: Predicate) -> Array {
        Array::new(predicate, self.extents.clone(), self.cells.clone(), self.are_integers)
    }

    pub fn cells(&self) -> &[f64] {
        (*self.cells).as_ref()
    }

    /// The number that a cell with a value stands for.
    #[inline]
    pub fn number(&self, cell: f64) -> Num {
        if self.are_integers { Num::Small(cell as i64) } else { Num::Float(cell) }
    }

    /// Visits each run of cells along the last axis, with the keys on the other axes.
    pub fn each_row(&self, visit: &mut dyn FnMut(&[usize], &[f64])) {
        let (&length, outer) = self.extents.split_last().expect("an array has an axis");
        let mut keys = vec![0; outer.len()];
        for row in self.cells().chunks_exact(length.max(1)) {
            visit(&keys, row);
            for axis in (0..outer.len()).rev() {
                keys[axis] = (keys[axis] + 1) % outer[axis];
                if keys[axis] > 0 {
                    break;
                }
            }
        }
    }

    /// The same facts as rows.
    pub fn table(&self) -> &Table {
        self.table.get_or_init(|| {
            let (mut cells, mut values) = (Vec::new(), Vec::new());
            self.each_row(&mut |keys, row| {
                for (last, &cell) in row.iter().enumerate().filter(|(_, cell)| !cell.is_nan()) {
                    cells.extend(keys.iter().chain([&last]).map(|&key| key as u32));
                    values.push(Cell::Number(self.number(cell)));
                }
            });
            let keys = cells.iter().max().map_or(0, |&key| i64::from(key) + 1);
            let terms = (0..keys).map(Term::integer).collect();
            let rows =
                Rows { predicate: self.predicate.clone(), terms, cells, count: values.len() };
            Table { rows, values: Some(values) }
        })
    }
}
