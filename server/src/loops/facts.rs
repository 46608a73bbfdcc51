//! Ground facts as rows of numbers, and what a plan may assume of them.

use rustc_hash::FxHashMap;

use super::{Alphabet, Gap, Given, Kind, Plan, Sort};
use crate::program::{Aggregator, Factor, Predicate, Rule, Term};

/// Beyond this, a key is no use in a table.
const LARGEST_KEY: f64 = (1u64 << 40) as f64;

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
    /// Absent for bare facts.
    pub aggregator: Option<Aggregator>,
    /// For each key, and then for the value.
    kinds: Vec<Kind>,
    cells: Vec<f64>,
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
        let id = self.ids.get(predicate).copied().unwrap_or_else(|| {
            let kinds = row.clone().map(|term| Kind::of(term).unwrap_or(Kind::Symbol)).collect();
            let predicate = predicate.clone();
            self.ids.insert(predicate.clone(), self.facts.len());
            self.facts.push(Facts { predicate, aggregator, kinds, cells: Vec::new() });
            self.facts.len() - 1
        });
        let facts = &mut self.facts[id];
        for (column, term) in row.enumerate() {
            let is_key = column < predicate.arity;
            facts.cells.push(match (facts.kinds[column], term) {
                (kind, _) if Kind::of(term) != Some(kind) => return false,
                (_, Term::Number(number)) if is_key && !is_whole(number.value()) => return false,
                (_, Term::Number(number)) => number.value(),
                (Kind::Truth, _) if is_key => return false,
                (Kind::Truth, _) => f64::from(u8::from(term.as_truth() == Some(true))),
                _ => self.symbols.code(term) as f64,
            });
        }
        facts.aggregator == aggregator
    }

    pub fn of(&self, predicate: &Predicate) -> Option<&Facts> {
        Some(&self.facts[*self.ids.get(predicate)?])
    }

    /// Gives each symbol the code that it has in its column of the plan.
    pub fn code(&mut self, plan: &mut Plan) {
        for facts in &mut self.facts {
            let table = &plan.tables[plan.ids[&facts.predicate]];
            let sorts: Vec<_> =
                table.axes.iter().map(|axis| axis.sort).chain([table.value]).collect();
            for (cell, sort) in facts.cells.iter_mut().zip(sorts.iter().cycle()) {
                if let Sort::Symbol(alphabet) = *sort {
                    *cell = plan.code(alphabet, &self.symbols.symbols[*cell as usize]) as f64;
                }
            }
        }
    }
}

impl Facts {
    /// Each has the keys and then the value.
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.cells.chunks_exact(self.kinds.len())
    }

    /// All that these very facts allow a plan to assume.
    pub fn given(&self) -> Given {
        let arity = self.predicate.arity;
        let numeric: Vec<_> = (0..arity).filter(|&at| self.kinds[at] == Kind::Number).collect();
        let least = |of: &dyn Fn(&[f64]) -> f64| self.rows().map(of).fold(1.0, f64::min);
        let mut gaps = Gap::all(&numeric);
        gaps.iter_mut()
            .for_each(|gap| gap.least = least(&|row| row[gap.high] - row[gap.low]) as i64);
        gaps.retain(|gap| gap.least >= Gap::NARROWEST);
        let lowest = least(&|row| row[arity]);
        Given {
            predicate: self.predicate.clone(),
            aggregator: Some(self.aggregator.unwrap_or(Aggregator::Or)),
            kinds: self.kinds.iter().copied().map(Some).collect(),
            has_negative_keys: numeric.iter().any(|&at| least(&|row| row[at]) < 0.0),
            gaps,
            least: Some(lowest as i64)
                .filter(|_| lowest >= 0.0 && self.kinds[arity] == Kind::Number),
        }
    }
}

/// Whether the number can be a key.
fn is_whole(number: f64) -> bool {
    number.abs() < LARGEST_KEY && number as i64 as f64 == number
}
