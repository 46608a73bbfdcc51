//! Reads a large file of facts a piece at a time, and keeps its plain facts as tables.
//!
//! A fact takes some 600 bytes as a statement, and 25 as a row. Every other statement stays in the text, on
//! its own line, and so does the first fact of each predicate, which shows the aggregator.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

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
    }
    let bulk = |((predicate, aggregator), builder): ((Predicate, Option<Aggregator>), Builder)| {
        let Builder { terms, cells, values, count } = builder;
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
