//! Many ground items of one predicate, held as a table and not as a rule for each.

use super::{Atom, Predicate, Printer, Style, Term};
use crate::arithmetic::Num;

/// The arguments of the items. Each distinct term is held once.
#[derive(Clone, Debug, PartialEq)]
pub struct Rows {
    pub predicate: Predicate,
    /// The distinct arguments, all constant.
    pub terms: Vec<Term>,
    /// Row after row, each argument as an index into `terms`.
    pub cells: Vec<u32>,
    pub count: usize,
}

/// Facts. They aggregate as the predicate's rules do, and without rules as `=` or `:-`.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub rows: Rows,
    /// One for each row. Without them the facts are true.
    pub values: Option<Vec<Cell>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Number(Num),
    /// An index into the rows' `terms`.
    Term(u32),
}

impl Rows {
    #[inline]
    pub fn row(&self, index: usize) -> &[u32] {
        &self.cells[index * self.predicate.arity..][..self.predicate.arity]
    }

    /// Visits the indices of each set of two rows or more that are for one item, in rising order.
    pub fn each_repeat(&self, visit: &mut dyn FnMut(&[u32])) {
        let row = |index: u32| self.row(index as usize);
        let first_key = |index: u32| row(index).first().map_or(0, |&key| key as usize);
        if self.has_no_repeat_in_its_runs() {
            return;
        }
        // A counting sort by the first key leaves small groups, which stay in the cache.
        let mut starts = vec![0u32; self.terms.len() + 2];
        (0..self.count as u32).for_each(|index| starts[first_key(index) + 1] += 1);
        (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut order = vec![0; self.count];
        for index in 0..self.count as u32 {
            order[starts[first_key(index)] as usize] = index;
            starts[first_key(index)] += 1;
        }
        // For each second key, the last group that had it. Most groups repeat none, and so need no sort.
        let mut seen_in = vec![u32::MAX; self.terms.len()];
        for (group, number) in
            order.chunk_by_mut(|&left, &right| first_key(left) == first_key(right)).zip(0..)
        {
            let is_new = |&index: &u32| {
                row(index).get(1).is_some_and(|&key| {
                    std::mem::replace(&mut seen_in[key as usize], number) != number
                })
            };
            if group.len() > 1 && !group.iter().all(is_new) {
                group.sort_unstable_by_key(|&index| (row(index), index));
                group
                    .chunk_by(|&left, &right| row(left) == row(right))
                    .filter(|item| item.len() > 1)
                    .for_each(&mut *visit);
            }
        }
    }

    /// A shortcut for the usual file, in which the rows of one first key follow each other, and differ in their second.
    fn has_no_repeat_in_its_runs(&self) -> bool {
        let (mut is_first_key, mut seen_in) =
            (vec![false; self.terms.len()], vec![u32::MAX; self.terms.len()]);
        let mut current = None;
        (0..self.count).all(|index| {
            let [first, rest @ ..] = self.row(index) else { return false };
            let starts_a_run = current.replace(*first) != Some(*first);
            let is_new =
                |second: &u32| std::mem::replace(&mut seen_in[*second as usize], *first) != *first;
            !(starts_a_run && std::mem::replace(&mut is_first_key[*first as usize], true))
                && rest.first().map_or(starts_a_run, is_new)
        })
    }

    pub fn atom(&self, index: usize) -> Atom {
        let args = self.row(index).iter().map(|&cell| self.terms[cell as usize].clone());
        Atom { name: self.predicate.name.clone(), args: args.collect() }
    }

    /// Each item as text. A term that is in many rows is printed only once.
    pub fn printed(&self) -> impl Iterator<Item = String> {
        let (printer, name) = (Printer::nameless(Style::default()), self.predicate.spelling());
        let shared = if 4 * self.terms.len() <= self.cells.len() { &self.terms[..] } else { &[] };
        let shared: Vec<_> = shared.iter().map(|term| printer.term(term)).collect();
        let is_plain = self.predicate.arity > 0 && name == self.predicate.name.as_str();
        (0..self.count).map(move |index| {
            if !is_plain {
                return printer.atom(&self.atom(index));
            }
            let mut text = String::with_capacity(48);
            text.push_str(&name);
            for (at, &cell) in self.row(index).iter().enumerate() {
                text.push(if at == 0 { '(' } else { ',' });
                match shared.get(cell as usize) {
                    Some(term) => text.push_str(term),
                    None => match &self.terms[cell as usize] {
                        Term::Number(number) if let Some(integer @ 0..) = number.as_plain() => {
                            text.push_str(itoa::Buffer::new().format(integer))
                        }
                        term => text.push_str(&printer.term(term)),
                    },
                }
            }
            text.push(')');
            text
        })
    }
}

impl Table {
    /// One fact, whose arguments and value are constant.
    pub fn of_fact(item: &Atom, value: &Term) -> Table {
        let arity = item.args.len() as u32;
        let cell = value
            .as_number()
            .map_or(Cell::Term(arity), |number| Cell::Number(number.num().clone()));
        let terms = item.args.iter().chain([value]).cloned().collect();
        let rows =
            Rows { predicate: item.predicate(), terms, cells: (0..arity).collect(), count: 1 };
        Table { rows, values: Some(vec![cell]) }
    }

    pub fn without(&self, item: &Atom) -> Table {
        let Table { rows, values } = self;
        let differs = |&row: &usize| {
            rows.row(row)
                .iter()
                .zip(&item.args)
                .any(|(&cell, arg)| rows.terms[cell as usize] != *arg)
        };
        let kept: Vec<_> = (0..rows.count).filter(differs).collect();
        let cells = kept.iter().flat_map(|&row| rows.row(row)).copied().collect();
        Table {
            rows: Rows {
                predicate: rows.predicate.clone(),
                terms: rows.terms.clone(),
                cells,
                count: kept.len(),
            },
            values: values
                .as_ref()
                .map(|values| kept.iter().map(|&row| values[row].clone()).collect()),
        }
    }
}
