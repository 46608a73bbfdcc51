//! Reads a large file of facts a piece at a time, and keeps its plain facts as tables.
//!
//! A fact takes some 600 bytes as a statement, and 25 as a row. Every other statement stays in the text, on
//! its own line, and so does the first fact of each predicate, which shows the aggregator.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::pattern::Pattern;
use dyna_core::arithmetic::Num;
use dyna_core::program::{
    Aggregator, Cell, Factor, Number, Predicate, Rows, Rule, Semiring, Table, Term,
};
use dyna_syntax::{Document, Kind, tokens};

/// A file of no more bytes than this is kept whole.
const SMALL: usize = 1 << 20;
/// So many bytes are parsed at once. Their statements then stay in the cache.
const PIECE: usize = 8 << 10;

/// Facts that have one predicate and one aggregator.
pub struct Bulk {
    pub aggregator: Option<Aggregator>,
    pub table: Table,
}

#[derive(Default)]
struct Builder {
    terms: IndexSet<Term, FxBuildHasher>,
    /// The places in `terms` of the integers that a pattern has read.
    integers: FxHashMap<i64, u32>,
    cells: Vec<u32>,
    values: Vec<Cell>,
    count: usize,
}

/// The text without the facts that are now in the tables, and those tables.
pub fn split(text: &str) -> (String, Vec<Bulk>) {
    if text.len() <= SMALL {
        return (text.into(), Vec::new());
    }
    let mut builders: IndexMap<(Predicate, Option<Aggregator>), Builder, FxBuildHasher> =
        IndexMap::default();
    let (mut kept, mut rest) = (String::new(), text);
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split_at(first_piece(rest));
        let mut copied = 0;
        let document = Document::new(piece);
        // Without the facts around it, a broken statement could join up with the next.
        let is_sound = document.statements().all(|statement| statement.mistake().is_none());
        for statement in document.rules().filter(|_| is_sound) {
            let Some(rule) = statement.rule().filter(|rule| is_plain(rule)) else { continue };
            match builders.entry((rule.head.predicate(), rule.semiring.aggregator)) {
                indexmap::map::Entry::Vacant(first) => _ = first.insert(Builder::default()),
                indexmap::map::Entry::Occupied(builder) => {
                    builder.into_mut().add(rule);
                    kept += &piece[copied..statement.span().start];
                    kept.extend(piece[statement.span()].matches(['\r', '\n']));
                    copied = statement.span().end;
                }
            }
        }
        kept += &piece[copied..];
        if let Some(last) =
            document.statements().last().filter(|_| is_sound && copied == piece.len())
            && let Some(fact) = last.rule()
            && let Some(pattern) = Pattern::of(fact, &piece[last.span()])
        {
            let builder = &mut builders[&(fact.head.predicate(), fact.semiring.aggregator)];
            rest = builder.add_alike(&pattern, fact.head.args.len(), rest, &mut kept);
        }
    }
    let bulk = |((predicate, aggregator), builder): ((Predicate, Option<Aggregator>), Builder)| {
        let Builder { terms, cells, values, count, .. } = builder;
        let rows = Rows { predicate, terms: Vec::from_iter(terms), cells, count };
        Bulk { aggregator, table: Table { rows, values: aggregator.map(|_| values) } }
    };
    (kept, builders.into_iter().filter(|(_, builder)| builder.count > 0).map(bulk).collect())
}

/// The length up to a full stop that ends a statement.
fn first_piece(text: &str) -> usize {
    // No token but a block of Dyna 3 goes past the end of a line, and a block is refused anyway.
    let line_break =
        text.bytes().skip(PIECE).take(PIECE).position(|byte| byte == b'\n' || byte == b'\r');
    let from = line_break.map_or(0, |length| PIECE + length);
    let mut stops = tokens(&text[from..])
        .filter(|token| token.kind == Kind::Stop)
        .map(|stop| from + stop.end());
    stops.find(|&end| end > PIECE).unwrap_or(text.len())
}

/// Under `:=` the order of the facts matters, which a table does not keep.
fn is_plain(rule: &Rule) -> bool {
    let is_simple = |term: &Term| {
        term.is_constant() && term.parts().is_empty() && !matches!(term, Term::Quoted(_))
    };
    rule.head.args.iter().all(is_simple)
        && match (rule.semiring.aggregator, &rule.body[..]) {
            (None, []) => true,
            (Some(Aggregator::Only), [Factor::Value(value)]) => is_simple(value),
            (Some(aggregator), [Factor::Value(Term::Number(_))]) => aggregator.is_numeric(),
            _ => false,
        }
}

impl Builder {
    fn add(&mut self, rule: &Rule) {
        let mut index = |term: &Term| self.terms.insert_full(term.clone()).0 as u32;
        self.cells.extend(rule.head.args.iter().map(&mut index));
        self.values.extend(rule.body.iter().map(|value| match &value.terms()[0] {
            Term::Number(number) => Cell::Number(number.num().clone()),
            other => Cell::Term(index(other)),
        }));
        self.count += 1;
    }

    /// Adds the facts of the pattern that the text starts with, and gives the text after them. Their line breaks are kept.
    fn add_alike<'t>(
        &mut self,
        pattern: &Pattern,
        arity: usize,
        mut text: &'t str,
        kept: &mut String,
    ) -> &'t str {
        let mut numbers = Vec::new();
        loop {
            let blanks = text.bytes().take_while(|byte| b" \r\n".contains(byte)).count();
            let Some(rest) = pattern.read(&text[blanks..], &mut numbers) else { return text };
            *kept += &text[..blanks];
            for &key in &numbers[..arity] {
                let place = self
                    .integers
                    .entry(key)
                    .or_insert_with(|| self.terms.insert_full(Term::integer(key)).0 as u32);
                self.cells.push(*place);
            }
            self.values.extend(numbers.get(arity).map(|&value| Cell::Number(Num::Small(value))));
            self.count += 1;
            text = rest;
        }
    }
}

impl Bulk {
    /// The facts as the rules that they were.
    pub fn rules(&self) -> impl Iterator<Item = Arc<Rule>> {
        let Table { rows, values } = &self.table;
        (0..rows.count).map(move |row| {
            let value = values.iter().map(|values| match &values[row] {
                Cell::Number(number) => Factor::Value(Term::Number(Number::of(number.clone()))),
                Cell::Term(term) => Factor::Value(rows.terms[*term as usize].clone()),
            });
            let semiring = Semiring { aggregator: self.aggregator, product: None };
            Arc::new(Rule::numbered(rows.atom(row), value.collect(), semiring, Vec::new()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tables_and_the_text_together_have_every_fact_on_its_line() {
        let fact = |at: usize| match at % 5_000 {
            1_111 => format!("k2({at},1) = 6.5."),
            2_222 => format!("k2({at},007) = 1. k2(-{at},1) = 2."),
            3_333 => format!("k2({at},2) = 3. % k2(1,1) = 1."),
            4_444 => format!("k2({at},99999999999999999999) = 3 + 4."),
            _ if at > 60_000 => format!("e({at}).\r"),
            _ => format!("k2({at},{}) = {}.", at % 7, at % 1000),
        };
        let text: String = (0..90_000).map(|at| fact(at) + "\n").collect();
        let (kept, bulk) = split(&text);
        let rules = |text: &str| {
            Vec::from_iter(
                Document::new(text).rules().filter_map(|own| Some(own.rule()?.to_string())),
            )
        };
        let (mut whole, mut parts) = (rules(&text), rules(&kept));
        assert!(parts.len() < 100);
        parts.extend(bulk.iter().flat_map(Bulk::rules).map(|rule| rule.to_string()));
        for facts in [&mut whole, &mut parts] {
            facts.iter_mut().for_each(|fact| *fact = fact.replace(",007)", ",7)"));
            facts.sort();
        }
        assert!(whole == parts);
        assert_eq!(kept.lines().count(), text.lines().count());
    }
}
