//! Ground facts as rows of numbers, and what a plan may assume of them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Alphabet, Gap, Given, Kind, Plan, Shape, Sort};
use dyna_core::arithmetic::{Num, NumberKind};
use dyna_core::program::{Aggregator, Cell, Factor, Predicate, Rule, Table, Term};

/// Beyond this, a key is no use in a table.
pub const LARGEST_KEY: u64 = 1 << 40;

/// The facts of a program, by predicate.
#[derive(Default)]
pub struct Data {
    pub facts: Vec<Facts>,
    ids: FxHashMap<Predicate, usize>,
    /// Until [`Data::code`], all columns share one alphabet.
    symbols: Alphabet,
}

pub struct Facts {
    pub predicate: Predicate,
    pub aggregator: Aggregator,
    /// For each key, and then for the value.
    kinds: Vec<Kind>,
    /// Fact after fact.
    keys: Vec<i64>,
    values: Values,
}

/// Most large tables hold small integers, which take a quarter of the room that any number does.
enum Values {
    Small(Vec<i32>),
    Any(Vec<Num>),
}

impl Values {
    #[inline(always)]
    fn push(&mut self, value: Num) {
        match (&mut *self, &value) {
            (Values::Small(all), &Num::Small(integer)) if let Ok(small) = integer.try_into() => {
                all.push(small)
            }
            (Values::Small(all), _) => {
                *self = Values::Any(
                    all.iter().map(|&small| Num::Small(small.into())).chain([value]).collect(),
                )
            }
            (Values::Any(all), _) => all.push(value),
        }
    }

    fn len(&self) -> usize {
        match self {
            Values::Small(all) => all.len(),
            Values::Any(all) => all.len(),
        }
    }

    #[inline(always)]
    fn at(&self, index: usize) -> Num {
        match self {
            Values::Small(all) => Num::Small(all[index].into()),
            Values::Any(all) => all[index].clone(),
        }
    }
}

impl Data {
    /// The value of a rule that only states one, for keys that are numbers or symbols.
    pub fn stated_value(rule: &Rule) -> Option<&Term> {
        let [Factor::Value(value)] = &rule.body[..] else { return None };
        let is_stated = match (rule.semiring.aggregator, Kind::of(value)?) {
            (Some(Aggregator::Only | Aggregator::Last), _) => true,
            (None | Some(Aggregator::Or), _) => value.as_truth() == Some(true),
            (Some(aggregator), kind) => aggregator.is_numeric() && kind == Kind::Number,
        };
        let has_plain_keys = rule.head.args.iter().all(|arg| Kind::of(arg).is_some());
        if is_stated && has_plain_keys { Some(value) } else { None }
    }

    /// Says whether the fact fits a table: its keys are integers or symbols, and it is like the
    /// others of its predicate.
    pub fn add<'a>(
        &mut self,
        predicate: &Predicate,
        aggregator: Option<Aggregator>,
        row: impl Iterator<Item = &'a Term> + Clone,
    ) -> bool {
        let aggregator = aggregator.unwrap_or(Aggregator::Or);
        let id = self.entry(predicate, aggregator, row.clone().map(Kind::of));
        let cells = row.map(|term| cell(term, &mut self.symbols));
        self.facts[id].push(cells) && self.facts[id].aggregator == aggregator
    }

    /// Adds each row of the table, as [`Self::add`] adds one fact.
    pub fn add_table(&mut self, Table { rows, values }: &Table, aggregator: Aggregator) -> bool {
        let terms: Vec<_> = rows.terms.iter().map(|term| cell(term, &mut self.symbols)).collect();
        let row = |index: usize| {
            let value = match values.as_ref().map(|values| &values[index]) {
                None => Some((Kind::Truth, Num::Small(1))),
                Some(Cell::Number(number)) => Some((Kind::Number, number.clone())),
                Some(Cell::Term(term)) => terms[*term as usize].clone(),
            };
            rows.row(index).iter().map(|&term| terms[term as usize].clone()).chain([value])
        };
        if rows.count == 0 {
            return true;
        }
        let id = self.entry(&rows.predicate, aggregator, row(0).map(|cell| Some(cell?.0)));
        let facts = &mut self.facts[id];
        let is_weighted = facts.kinds.last() == Some(&Kind::Number);
        (is_weighted || !aggregator.is_numeric())
            && (0..rows.count).all(|index| facts.push(row(index)))
    }

    /// Adds one column of these rows as the facts of a predicate whose key counts them. The column after the keys has the values.
    pub fn add_column(
        &mut self,
        predicate: &Predicate,
        Table { rows, values }: &Table,
        indices: &[u32],
        column: usize,
    ) -> bool {
        let terms: Vec<_> = rows.terms.iter().map(|term| cell(term, &mut self.symbols)).collect();
        let value = |index: u32| match (
            rows.row(index as usize).get(column),
            values.as_ref().map(|values| &values[index as usize]),
        ) {
            (Some(term), _) | (None, Some(Cell::Term(term))) => {
                terms[*term as usize].as_ref().map(|(kind, value)| (*kind, value))
            }
            (None, Some(Cell::Number(number))) => Some((Kind::Number, number)),
            (None, None) => Some((Kind::Truth, &Num::Small(1))),
        };
        let id = self.entry(
            predicate,
            Aggregator::Only,
            [Some(Kind::Number), value(indices[0]).map(|(kind, _)| kind)].into_iter(),
        );
        let facts = &mut self.facts[id];
        facts.keys.extend(0..indices.len() as i64);
        for &index in indices {
            match value(index) {
                Some((kind, value)) if kind == facts.kinds[1] => facts.values.push(value.clone()),
                _ => return false,
            }
        }
        true
    }

    /// The place of the predicate's facts. The first of them says of which kind each column is.
    fn entry(
        &mut self,
        predicate: &Predicate,
        aggregator: Aggregator,
        kinds: impl Iterator<Item = Option<Kind>>,
    ) -> usize {
        self.ids.get(predicate).copied().unwrap_or_else(|| {
            let kinds = kinds.map(|kind| kind.unwrap_or(Kind::Symbol)).collect();
            let predicate = predicate.clone();
            self.ids.insert(predicate.clone(), self.facts.len());
            self.facts.push(Facts {
                predicate,
                aggregator,
                kinds,
                keys: Vec::new(),
                values: Values::Small(Vec::new()),
            });
            self.facts.len() - 1
        })
    }

    pub fn of(&self, predicate: &Predicate) -> Option<&Facts> {
        Some(&self.facts[*self.ids.get(predicate)?])
    }

    pub fn has_symbols(&self) -> bool {
        !self.symbols.symbols.is_empty()
    }

    /// Gives each symbol the code that it has in its column of the plan.
    pub fn code(&mut self, plan: &mut Plan) {
        for facts in &mut self.facts {
            let table = &plan.tables[plan.ids[&facts.predicate]];
            let (sorts, value): (Vec<_>, _) =
                (table.axes.iter().map(|axis| axis.sort).collect(), table.value);
            let mut code = |alphabet, old: i64| {
                plan.code(alphabet, &self.symbols.symbols[old as usize]) as i64
            };
            for (key, sort) in facts.keys.iter_mut().zip(sorts.iter().cycle()) {
                if let Sort::Symbol(alphabet) = *sort {
                    *key = code(alphabet, *key);
                }
            }
            if let Sort::Symbol(alphabet) = value {
                let old = std::mem::replace(&mut facts.values, Values::Small(Vec::new()));
                (0..old.len()).for_each(|at| {
                    facts.values.push(code(alphabet, old.at(at).float() as i64).into())
                });
            }
        }
    }
}

fn cell(term: &Term, symbols: &mut Alphabet) -> Option<(Kind, Num)> {
    let kind = Kind::of(term)?;
    let value = match kind {
        Kind::Number => term.as_number()?.num().clone(),
        Kind::Truth => Num::Small(term.as_truth()?.into()),
        Kind::Symbol => Num::Small(symbols.code(term) as i64),
    };
    Some((kind, value))
}

impl Facts {
    /// Says whether the row fits.
    fn push(&mut self, row: impl Iterator<Item = Option<(Kind, Num)>>) -> bool {
        for (column, cell) in row.enumerate() {
            let Some((kind, value)) = cell else { return false };
            match as_key(&value).filter(|_| kind != Kind::Truth) {
                _ if kind != self.kinds[column] => return false,
                _ if column == self.predicate.arity => self.values.push(value),
                Some(key) => self.keys.push(key),
                None => return false,
            }
        }
        true
    }

    /// From the least key on the axis, or from zero, to past the greatest.
    pub fn keys(&self, axis: usize) -> Range<i64> {
        let keys = self.keys.iter().skip(axis).step_by(self.predicate.arity);
        keys.fold(0..0, |all, &key| all.start.min(key)..all.end.max(key + 1))
    }

    /// Of its array, with the best coding of its symbols.
    pub fn shape(&self) -> Shape {
        let extent = |axis: usize| match (self.kinds[axis], self.keys(axis)) {
            (Kind::Symbol, keys) => {
                let mut is_used = vec![false; keys.end as usize];
                self.rows().for_each(|(keys, _)| is_used[keys[axis] as usize] = true);
                is_used.into_iter().filter(|&own| own).count() as f64
            }
            (_, keys) => (keys.end - keys.start) as f64,
        };
        let extents: Vec<f64> = (0..self.predicate.arity).map(extent).collect();
        Shape { density: self.rows().len() as f64 / extents.iter().product::<f64>(), extents }
    }

    /// The keys and the value of each fact.
    #[inline]
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (&[i64], Num)> {
        let arity = self.predicate.arity;
        (0..self.values.len())
            .map(move |at| (&self.keys[at * arity..][..arity], self.values.at(at)))
    }

    /// All that these very facts allow a plan to assume.
    pub fn given(&self) -> Given {
        let arity = self.predicate.arity;
        let numeric: Vec<_> = (0..arity).filter(|&at| self.kinds[at] == Kind::Number).collect();
        let mut gaps = Gap::all(&numeric);
        for gap in &mut gaps {
            let widths = self
                .keys
                .chunks_exact(arity)
                .map(|row| row[gap.high] - gap.low.map_or(0, |low| row[low]));
            gap.least = widths.fold(1, i64::min);
        }
        let has_negative_keys = numeric.iter().any(|&axis| self.keys(axis).start < 0);
        gaps.retain(|gap| gap.least >= Gap::NARROWEST);
        let (lowest, number_kind, has_small_integers) = match &self.values {
            Values::Small(all) => (
                all.iter().copied().fold(1, i32::min).into(),
                all.first().map(|_| NumberKind::Integer),
                true,
            ),
            Values::Any(all) => (
                all.iter().map(Num::float).fold(1.0, f64::min),
                all.iter().map(NumberKind::of).reduce(NumberKind::or),
                all.iter().all(|value| value.is_integer() && as_key(value).is_some()),
            ),
        };
        Given {
            predicate: self.predicate.clone(),
            aggregator: Some(self.aggregator),
            kinds: self.kinds.iter().copied().map(Some).collect(),
            number_kind,
            has_negative_keys,
            gaps,
            has_small_integers,
            least: Some(lowest as i64)
                .filter(|_| lowest >= 0.0 && self.kinds[arity] == Kind::Number),
            shape: Some(self.shape()),
        }
    }
}

/// The number as a key, if it can be one.
#[inline]
pub fn as_key(number: &Num) -> Option<i64> {
    number.as_i64().filter(|key| key.unsigned_abs() < LARGEST_KEY)
}
