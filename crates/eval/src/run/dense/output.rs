//! The wanted items, from the grids.

use super::cell::Cell;
use super::grid::Grid;
use crate::results::Output;
use crate::{Datum, Wanted};
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::log;
use dyna_core::program::{Atom, Linear, Rows, Term};
use dyna_loops::{Alphabet, Kind, Plan, Sort, TableId, as_key};

/// What a pattern asks of one key.
#[derive(Clone, Copy, PartialEq)]
enum Wish {
    Any,
    Key(i64),
    /// The same key as on this axis.
    Repeat(usize),
    Impossible,
}

pub struct Reader<'a, C> {
    pub plan: &'a Plan,
    pub grids: &'a [Grid<C>],
    pub is_log: bool,
}

impl<C: Cell> Reader<'_, C> {
    /// `None` if a pattern is beyond it, or a value has no logarithm.
    pub fn outputs(&self, wanted: &Wanted) -> Option<Vec<Output>> {
        let mut predicates: Vec<_> = wanted.patterns().iter().map(Atom::predicate).collect();
        predicates.sort();
        predicates.dedup();
        let mut outputs = Vec::new();
        for predicate in predicates {
            let Some(&id) = self.plan.ids.get(&predicate) else { continue };
            let patterns = wanted.patterns().iter().filter(|own| own.predicate() == predicate);
            let wishes = patterns.map(|own| self.wishes(id, own)).collect::<Option<Vec<_>>>()?;
            outputs.extend(Some(self.output(id, &wishes)?).filter(|own| own.rows.count > 0));
        }
        Some(outputs)
    }

    fn wishes(&self, id: TableId, pattern: &Atom) -> Option<Vec<Wish>> {
        let axes = &self.plan.tables[id].axes;
        let wish = |(axis, arg): (usize, &Term)| match (arg, axes[axis].sort) {
            (Term::Var(_), sort) => match pattern.args[..axis].iter().position(|own| own == arg) {
                Some(first) => Some(Wish::Repeat(first)).filter(|_| axes[first].sort == sort),
                None => Some(Wish::Any),
            },
            (Term::Text(_) | Term::Compound(_), Sort::Symbol(alphabet))
                if Kind::of(arg).is_some() =>
            {
                let code = self.plan.symbols(alphabet).iter().position(|own| own == arg);
                Some(code.map_or(Wish::Impossible, |code| Wish::Key(code as i64)))
            }
            (_, Sort::Number) => match self.number(arg)? {
                key if let Some(key) = as_key(&key.into()) => Some(Wish::Key(key)),
                key => Some(Wish::Impossible).filter(|_| key.is_nan()),
            },
            _ => None,
        };
        pattern.args.iter().enumerate().map(wish).collect()
    }

    /// Of a sum of scalars, such as `n - 1`.
    fn number(&self, term: &Term) -> Option<f64> {
        let form = Linear::of(term);
        let mut sum = form.constant;
        for (leaf, coefficient) in &form.leaves {
            let Term::Item(item) = leaf else { return None };
            let id = *self.plan.ids.get(&item.predicate())?;
            let table = &self.plan.tables[id];
            if !table.axes.is_empty() || table.value != Sort::Number {
                return None;
            }
            sum += coefficient
                * self.grids[id]
                    .get(0)
                    .number()
                    .map_or(Some(f64::NAN), |number| number.as_exact_float())?;
        }
        Some(sum)
    }

    fn term(&self, sort: Sort, key: i64) -> Term {
        match sort {
            Sort::Symbol(alphabet) => self.plan.symbols(alphabet)[key as usize].clone(),
            _ => Term::integer(key),
        }
    }

    /// The keys on the axis that some pattern may want, in the order in which they are printed.
    fn keys(&self, id: TableId, axis: usize, wishes: &[Vec<Wish>]) -> Vec<i64> {
        let is_wanted = |key: &i64| {
            wishes.iter().any(|own| !matches!(own[axis], Wish::Key(other) if other != *key))
        };
        let mut keys: Vec<_> = self.grids[id].keys[axis].clone().filter(is_wanted).collect();
        if let Sort::Symbol(alphabet) = self.plan.tables[id].axes[axis].sort {
            let symbols = self.plan.symbols(alphabet);
            keys.retain(|&key| (key as usize) < symbols.len());
            keys.sort_by_key(|&key| match &symbols[key as usize] {
                Term::Text(text) => (None, Some(text)),
                symbol => (symbol.as_structure().map(|atom| &atom.name), None),
            });
        }
        keys
    }

    fn output(&self, id: TableId, wishes: &[Vec<Wish>]) -> Option<Output> {
        let (table, grid) = (&self.plan.tables[id], &self.grids[id]);
        let axes: Vec<_> = (0..table.axes.len()).map(|axis| self.keys(id, axis, wishes)).collect();
        // Each key's place among the terms, once some item has it. With one axis, no key comes twice.
        let mut codes: Vec<_> = axes
            .iter()
            .map(|keys| vec![None; if axes.len() > 1 { keys.len() } else { 0 }])
            .collect();
        let (mut terms, mut cells, mut values) = (Alphabet::default(), Vec::new(), Vec::new());
        let mut places = vec![0; axes.len()];
        let mut is_done = axes.iter().any(Vec::is_empty);
        while !is_done {
            let key = |axis: usize| axes[axis][places[axis]];
            let value = grid.get(grid.address((0..axes.len()).map(key))?);
            let is_met = |(axis, wish): (usize, &Wish)| match *wish {
                Wish::Any => true,
                Wish::Key(wanted) => key(axis) == wanted,
                Wish::Repeat(first) => key(axis) == key(first),
                Wish::Impossible => false,
            };
            if let Some(value) = value.number()
                && wishes.iter().any(|own| own.iter().enumerate().all(is_met))
            {
                for (axis, own) in table.axes.iter().enumerate() {
                    let term = || self.term(own.sort, key(axis));
                    cells.push(match codes[axis].get_mut(places[axis]) {
                        Some(code) => *code.get_or_insert_with(|| terms.code(&term()) as u32),
                        None => {
                            terms.symbols.push(term());
                            terms.symbols.len() as u32 - 1
                        }
                    });
                }
                values.push(self.datum(id, value)?);
            }
            is_done = !advance(&mut places, &axes);
        }
        let (predicate, count) = (table.predicate.clone(), values.len());
        let rows = Rows { predicate, terms: terms.symbols, cells, count };
        Some(Output { rows, aggregator: table.aggregator, values })
    }

    fn datum(&self, id: TableId, value: Num) -> Option<Datum> {
        let table = &self.plan.tables[id];
        match table.value {
            Sort::Number if self.is_log => log(&value).ok().map(Datum::Number),
            Sort::Number => Some(Datum::Number(value)),
            Sort::Truth => Some(Datum::Truth(!value.is_zero())),
            sort => Some(Datum::of_term(&self.term(sort, value.as_i64()?))),
        }
    }
}

/// Steps to the next combination, the last axis fastest, and says whether there was one.
fn advance(places: &mut [usize], axes: &[Vec<i64>]) -> bool {
    for (place, keys) in places.iter_mut().zip(axes).rev() {
        *place = (*place + 1) % keys.len();
        if *place > 0 {
            return true;
        }
    }
    false
}
