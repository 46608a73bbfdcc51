//! The wanted items, from the grids.

use std::ops::Range;

use super::cell::Cell;
use super::division::copy_of;
use super::grid::Grid;
use super::search::Item;
use super::whole;
use crate::results::Output;
use crate::{Arrays, Datum};
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::log;
use dyna_core::program::{Array, Atom, Linear, Number, Rows, Term};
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

/// The wanted items of one predicate.
struct Request {
    table: TableId,
    /// The table itself, or its copy.
    holder: TableId,
    /// For each pattern.
    wishes: Vec<Vec<Wish>>,
    /// The keys that may be wanted on each axis, in order.
    axes: Vec<Vec<i64>>,
}

pub struct Reader<'a, C> {
    pub plan: &'a Plan,
    pub grids: &'a [Grid<C>],
    pub is_log: bool,
}

impl<C: Cell> Reader<'_, C> {
    /// `None` if a pattern is beyond it, or a value has no logarithm.
    fn outputs(&self, patterns: &[Atom]) -> Option<Vec<Output>> {
        let outputs = self.requests(patterns)?.into_iter().map(|request| self.output(&request));
        outputs
            .filter(|output| output.as_ref().is_none_or(|output| output.rows.count > 0))
            .collect()
    }

    /// The same, where each table that the wish allows is an array and no output.
    pub fn answers(&self, patterns: &[Atom], wish: Arrays) -> Option<(Vec<Output>, Vec<Array>)> {
        let (mut others, mut arrays) = (patterns.to_vec(), Vec::new());
        for pattern in patterns {
            if others.contains(pattern)
                && let Some(array) = whole::array(self.plan, self.grids, pattern, wish)
            {
                others.retain(|other| !other.same_predicate(pattern));
                arrays.push(array);
            }
        }
        Some((self.outputs(&others)?, arrays))
    }

    /// The items of the [outputs](Self::outputs), in their order.
    pub fn items(&self, patterns: &[Atom]) -> Option<Vec<Item<C>>> {
        let mut items = Vec::new();
        for request in self.requests(patterns)? {
            self.each(&request, &mut |places, value| {
                let keys =
                    places.iter().zip(&request.axes).map(|(&place, keys)| keys[place]).collect();
                items.push(Item { table: request.table, keys, value });
                Some(())
            })?;
        }
        Some(items)
    }

    fn requests(&self, patterns: &[Atom]) -> Option<Vec<Request>> {
        let mut predicates: Vec<_> = patterns.iter().map(Atom::predicate).collect();
        predicates.sort();
        predicates.dedup();
        let mut requests = Vec::new();
        for predicate in predicates {
            let Some(&table) = self.plan.ids.get(&predicate) else { continue };
            let holder = self.plan.ids.get(&copy_of(&predicate)).copied().unwrap_or(table);
            let patterns = patterns.iter().filter(|pattern| pattern.predicate() == predicate);
            let wishes =
                patterns.map(|pattern| self.wishes(holder, pattern)).collect::<Option<Vec<_>>>()?;
            let axes = (0..predicate.arity).map(|axis| self.keys(holder, axis, &wishes)).collect();
            requests.push(Request { table, holder, wishes, axes });
        }
        Some(requests)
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

    /// The keys on the axis that some pattern may want, in the order in which they are printed.
    fn keys(&self, id: TableId, axis: usize, wishes: &[Vec<Wish>]) -> Vec<i64> {
        let is_wanted = |key: &i64| {
            wishes.iter().any(|own| !matches!(own[axis], Wish::Key(other) if other != *key))
        };
        let mut keys: Vec<_> = self.grids[id].keys[axis].clone().filter(is_wanted).collect();
        if let Sort::Symbol(alphabet) = self.plan.tables[id].axes[axis].sort {
            let symbols = self.plan.symbols(alphabet);
            keys.retain(|&key| (key as usize) < symbols.len());
            keys.sort_by_key(|&key| Alphabet::rank(&symbols[key as usize]));
        }
        keys
    }

    /// Visits each wanted item, with the place of its key among those of each axis.
    fn each(
        &self,
        Request { holder, wishes, axes, .. }: &Request,
        visit: &mut dyn FnMut(&[usize], C) -> Option<()>,
    ) -> Option<()> {
        let (grid, mut places, mut keys) =
            (&self.grids[*holder], vec![0; axes.len()], vec![0; axes.len()]);
        let Some((last, outer)) = axes.split_last() else {
            return if grid.at(&[]).is_absent() { Some(()) } else { visit(&[], grid.at(&[])) };
        };
        let mut is_done = axes.iter().any(Vec::is_empty);
        while !is_done {
            (0..outer.len()).for_each(|axis| keys[axis] = outer[axis][places[axis]]);
            let mut row = 0..last.len();
            // Only numbers lie on diagonals, and those are in order.
            if let (false, Sort::Number) =
                (grid.diagonals.is_empty(), self.plan.tables[*holder].axes[outer.len()].sort)
            {
                let Range { start, end } = grid.keys_after(&keys[..outer.len()]);
                row = last.partition_point(|&key| key < start)
                    ..last.partition_point(|&key| key < end);
            }
            for place in row {
                (places[outer.len()], keys[outer.len()]) = (place, last[place]);
                let value = grid.at(&keys);
                let is_met = |(axis, wish): (usize, &Wish)| match *wish {
                    Wish::Any => true,
                    Wish::Key(wanted) => keys[axis] == wanted,
                    Wish::Repeat(first) => keys[axis] == keys[first],
                    Wish::Impossible => false,
                };
                if !value.is_absent()
                    && wishes.iter().any(|wish| wish.iter().enumerate().all(is_met))
                {
                    visit(&places, value)?;
                }
            }
            is_done = !advance(&mut places[..outer.len()], |axis| axes[axis].len());
        }
        Some(())
    }

    fn output(&self, request: &Request) -> Option<Output> {
        let (table, axes) = (&self.plan.tables[request.table], &request.axes);
        // Each key's place among the terms, once some item has it. With one axis, no key comes twice.
        let mut codes: Vec<_> = axes
            .iter()
            .map(|keys| vec![None; if axes.len() > 1 { keys.len() } else { 0 }])
            .collect();
        let (mut terms, mut cells, mut values) = (Alphabet::default(), Vec::new(), Vec::new());
        self.each(request, &mut |places, value| {
            for (axis, &place) in places.iter().enumerate() {
                let term = || term(self.plan, table.axes[axis].sort, Num::Small(axes[axis][place]));
                cells.push(match codes[axis].get_mut(place) {
                    Some(code) => *code.get_or_insert_with(|| terms.code(&term()) as u32),
                    None => {
                        terms.symbols.push(term());
                        terms.symbols.len() as u32 - 1
                    }
                });
            }
            values.push(datum(self.plan, request.table, value.number()?, self.is_log)?);
            Some(())
        })?;
        let (predicate, count) = (table.predicate.clone(), values.len());
        let rows = Rows { predicate, terms: terms.symbols, cells, count };
        Some(Output { rows, aggregator: table.aggregator, values })
    }
}

/// What a key or a value of this sort stands for.
pub fn term(plan: &Plan, sort: Sort, number: Num) -> Term {
    match sort {
        Sort::Number => Term::Number(Number::of(number)),
        Sort::Truth => Term::truth(!number.is_zero()),
        Sort::Symbol(alphabet) => plan.symbols(alphabet)[number.float() as usize].clone(),
    }
}

pub fn atom(plan: &Plan, table: TableId, keys: &[i64]) -> Atom {
    let table = &plan.tables[table];
    let args =
        keys.iter().zip(&table.axes).map(|(&key, axis)| term(plan, axis.sort, Num::Small(key)));
    Atom { name: table.predicate.name.clone(), args: args.collect() }
}

/// `None` if the value has no logarithm.
pub fn datum(plan: &Plan, table: TableId, value: Num, is_log: bool) -> Option<Datum> {
    match plan.tables[table].value {
        Sort::Number if is_log => log(&value).ok().map(Datum::Number),
        Sort::Number => Some(Datum::Number(value)),
        Sort::Truth => Some(Datum::Truth(!value.is_zero())),
        sort => Some(Datum::of_term(&term(plan, sort, value))),
    }
}

/// Steps to the next combination, the last axis fastest, and says whether there was one.
fn advance(places: &mut [usize], count: impl Fn(usize) -> usize) -> bool {
    for (axis, place) in places.iter_mut().enumerate().rev() {
        *place = (*place + 1) % count(axis);
        if *place > 0 {
            return true;
        }
    }
    false
}
