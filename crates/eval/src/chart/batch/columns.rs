//! The columns of a batch, and the loop that fills each.

use crate::chart::items::{Items, Key, Matches};
use crate::expression::Expression;
use crate::item::ItemId;
use crate::plan::{EXACT_KEY, Origin, PlainProduct, Scan};
use crate::store::{TRUE, UNBOUND};
use crate::value::{Numeric, Value};

/// A row's number fits a byte.
pub const ROWS: usize = 256;

type Column<T> = [T; ROWS];

pub struct Batch<N> {
    pub count: usize,
    /// For each subgoal.
    pub items: Vec<Column<ItemId>>,
    /// The rows of the batch before that these rows extend.
    parents: Column<u8>,
    /// The key of the next scan, or the arguments of the head.
    pub keys: Column<Key>,
    pub matches: Column<Matches>,
    /// It grows with the rows, since a full column would be a fifth of a tiny run.
    pub values: Vec<N>,
    pub heads: Column<ItemId>,
}

impl<N: Numeric> Batch<N> {
    pub fn empty() -> Box<Batch<N>> {
        Box::new(Batch {
            count: 0,
            items: Vec::new(),
            parents: [0; ROWS],
            keys: [Key::padded([0; EXACT_KEY]); ROWS],
            values: Vec::new(),
            matches: [Matches::NONE; ROWS],
            heads: [UNBOUND; ROWS],
        })
    }

    #[inline(never)]
    pub fn fetch_keys(&mut self, origins: &[Origin], items: &Items<N>) {
        let keys = &mut self.keys[..self.count];
        keys.fill(Key::padded([0; EXACT_KEY]));
        for (at, &origin) in (EXACT_KEY - origins.len()..EXACT_KEY).zip(origins) {
            match origin {
                Origin::Constant(term) => keys.iter_mut().for_each(|key| key.set(at, term)),
                Origin::Argument { lookup, position } => {
                    for (key, &item) in keys.iter_mut().zip(&self.items[lookup]) {
                        key.set(at, items.arg(item, position));
                    }
                }
            }
        }
    }

    /// `None` unless each row's value is a plain number.
    #[inline(never)]
    pub fn multiply(
        &mut self,
        plain: &PlainProduct<N>,
        minds_signs: bool,
        items: &Items<N>,
    ) -> Option<()> {
        let constant = |operand: &Expression<N>| match operand {
            Expression::Constant(Value::Number(number)) => Some(number.clone()),
            _ => None,
        };
        self.values.resize_with(self.count.max(self.values.len()), || N::of(0.into()));
        for (row, value) in self.values[..self.count].iter_mut().enumerate() {
            let read = |lookup: usize| items.value(self.items[lookup][row]);
            *value = match plain.of_floats(&read) {
                Some(product) => N::of(product.into()),
                None => plain.value(read, constant, minds_signs)?,
            };
        }
        Some(())
    }

    /// Takes as many of the other batch's matches as fit, and moves `next`, a row and one of its
    /// matches, past them.
    #[inline(never)]
    pub fn extend(
        &mut self,
        rows: &Batch<N>,
        next: &mut (usize, u32),
        scan: &Scan,
        items: &Items<N>,
    ) {
        let (found, mut count, (mut row, mut at)) = (&mut self.items[scan.lookup], 0, *next);
        let nth = items.nth_of(scan);
        while row < rows.count && count < ROWS {
            let matches = rows.matches[row];
            while at < matches.count && count < ROWS {
                (found[count], self.parents[count]) = (nth(matches, at), row as u8);
                (count, at) = (count + 1, at + 1);
            }
            if at == matches.count {
                (row, at) = (row + 1, 0);
            }
        }
        (self.count, *next) = (count, (row, at));
    }

    pub fn inherit(&mut self, rows: &Batch<N>, lookup: usize) {
        let (own, inherited) = (&mut self.items[lookup][..self.count], &rows.items[lookup]);
        own.iter_mut().zip(&self.parents).for_each(|(item, &row)| *item = inherited[row as usize]);
    }

    /// Whether a cursor would simply go on with each item that the scan has found.
    pub fn all_pass(&self, scan: &Scan, items: &Items<N>) -> bool {
        if scan.subgoal.is_late {
            return true;
        }
        for &item in &self.items[scan.lookup][..self.count] {
            match items.value(item) {
                Some(Value::Term(TRUE)) => {}
                Some(value) if scan.is_tested && value.plainly_holds() => {}
                Some(value) if !scan.is_tested && value.fault().is_none() => {}
                _ => return false,
            }
        }
        true
    }
}
