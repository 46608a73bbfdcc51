//! Which cells stay text, though they could be read as numbers.
//!
//! ```text
//! 01 02 12        numbers
//! 007 7           `007` is text, since as numbers the two would be one key
//! 1.10 A7         `1.10` is text, since among words it would lose its spelling
//! ```
//!
//! Columns that the program joins are judged together, also across tables, so that one spelling is
//! one key in all of them.

use std::collections::BTreeSet;

use dyna_core::arithmetic::Num;
use dyna_core::program::{Cell, Number, Table, Term};
use rustc_hash::FxHashMap;

use super::cell::{Mark, is_plain_number, number};

/// A cell that could be a number, but is not spelled as that number is printed.
#[derive(Clone, Debug, PartialEq)]
pub struct Spelling {
    /// The argument, or the arity for the value.
    pub place: usize,
    pub domain: usize,
    pub text: String,
    /// The term that it is as text.
    pub as_text: Term,
    /// What it was read as, unless it was kept as text.
    pub number: Option<Number>,
}

/// Whether two different cells are the same number. Each cell comes with its column.
pub fn collide<'t>(cells: impl Iterator<Item = (usize, &'t str)> + Clone, mark: Mark) -> bool {
    if cells.clone().all(|(_, text)| is_plain_number(text)) {
        return false;
    }
    let mut seen: FxHashMap<Number, (usize, &str)> = FxHashMap::default();
    for (column, text) in cells {
        let Some(value) = number(text, mark).and_then(|spelling| Num::parse(&spelling)) else {
            continue;
        };
        let (first_column, first) =
            *seen.entry(Number::of(value.snapped())).or_insert((column, text));
        // pandas writes `1.0` in a column of integers that once had a hole.
        let are_alike =
            first_column != column && first.trim_end_matches(".0") == text.trim_end_matches(".0");
        if first != text && !are_alike {
            return true;
        }
    }
    false
}

/// The table with text in the place of each number whose domain and spelling are text in another table.
/// `None` if there is no such number.
pub fn agreeing(
    table: &Table,
    spellings: &[Spelling],
    texts: &BTreeSet<(usize, &str)>,
) -> Option<Table> {
    let is_text_elsewhere = |spelling: &&Spelling| {
        spelling.number.is_some() && texts.contains(&(spelling.domain, &spelling.text))
    };
    let changed: Vec<_> = spellings.iter().filter(is_text_elsewhere).collect();
    let mut table = Some(table).filter(|_| !changed.is_empty())?.clone();
    let (terms, arity) = (&mut table.rows.terms, table.rows.predicate.arity);
    let mut indices: FxHashMap<Term, u32> = terms.iter().cloned().zip(0..).collect();
    let mut replacements = FxHashMap::default();
    for Spelling { place, as_text, number, .. } in changed {
        let index = *indices.entry(as_text.clone()).or_insert_with(|| {
            terms.push(as_text.clone());
            terms.len() as u32 - 1
        });
        replacements.insert((*place, Number::of(number.as_ref()?.num().clone())), index);
    }
    let replacement = |place: usize, number: &Num| {
        replacements.get(&(place, Number::of(number.clone()))).copied()
    };
    for (at, cell) in table.rows.cells.iter_mut().enumerate() {
        *cell = terms[*cell as usize]
            .as_number()
            .and_then(|key| replacement(at % arity, key.num()))
            .unwrap_or(*cell);
    }
    for value in table.values.iter_mut().flatten() {
        if let Cell::Number(number) = value
            && let Some(index) = replacement(arity, number)
        {
            *value = Cell::Term(index);
        }
    }
    Some(table)
}
