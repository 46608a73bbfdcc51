//! Lets integers stand for symbols, as they do for the exported `solve`.
//!
//! ```text
//! t += w(home,X) * v(X).        w as an array has the row 0 for `home`, and its row 1 is for a new symbol, `#1`
//! ```
//!
//! An alphabet is *coded* in a call whose inputs have only integers for it. The answer then has integers for it too.

use rustc_hash::FxHashMap;

use crate::read::Facts;
use dyna_core::program::{Cell, Number, Predicate, Symbol, Table, Term};
use dyna_loops::export::convention::Codes;

/// Starts the name of a symbol that the program does not mention.
const NEW: &str = "#";

pub struct Coding<'a> {
    codes: &'a Codes,
    /// For each alphabet.
    is_coded: Vec<bool>,
}

/// An argument of a fact, or after those its value.
fn term_at(Table { rows, values }: &Table, row: usize, column: usize) -> Term {
    match (rows.row(row).get(column), values.as_ref().map(|values| &values[row])) {
        (Some(&term), _) | (None, Some(&Cell::Term(term))) => rows.terms[term as usize].clone(),
        (None, Some(Cell::Number(number))) => Term::Number(Number::of(number.clone())),
        (None, None) => Term::truth(true),
    }
}

fn as_code(term: &Term) -> Option<usize> {
    term.as_number()?.num().as_i64()?.try_into().ok()
}

impl<'a> Coding<'a> {
    pub fn of(codes: &'a Codes, inputs: &[Facts]) -> Coding<'a> {
        let mut are_integers = vec![None; codes.alphabets.len()];
        for facts in inputs {
            let columns = codes.columns.get(facts.predicate()).into_iter().flatten().enumerate();
            for (column, alphabet) in columns {
                if let Some(known) = alphabet.and_then(|alphabet| are_integers.get_mut(alphabet)) {
                    let table = facts.table();
                    let mut cells = (0..table.rows.count).map(|row| term_at(table, row, column));
                    if table.rows.count > 0 {
                        *known = Some(
                            known.unwrap_or(true) && cells.all(|cell| as_code(&cell).is_some()),
                        );
                    }
                }
            }
        }
        Coding { codes, is_coded: are_integers.into_iter().map(|own| own == Some(true)).collect() }
    }

    /// The symbols of an argument, or after those of the value, if they are coded.
    fn alphabet(&self, predicate: &Predicate, column: usize) -> Option<&'a [Term]> {
        let alphabet = self.codes.columns.get(predicate)?[column]?;
        Some(&self.codes.alphabets.get(alphabet)?[..]).filter(|_| self.is_coded[alphabet])
    }

    /// Puts symbols in the place of their codes.
    pub fn decode(&self, facts: &mut Facts) {
        let predicate = facts.predicate().clone();
        for column in 0..=predicate.arity {
            let Some(symbols) = self.alphabet(&predicate, column) else { continue };
            let (old, mut known) = (facts.table(), FxHashMap::default());
            let mut new = old.clone();
            for row in 0..old.rows.count {
                let Some(code) = as_code(&term_at(old, row, column)) else { continue };
                let term = *known.entry(code).or_insert_with(|| {
                    let fresh = || Term::compound(Symbol::new(&format!("{NEW}{code}")), Vec::new());
                    let (symbol, terms) =
                        (symbols.get(code).cloned().unwrap_or_else(fresh), &mut new.rows.terms);
                    terms.iter().position(|term| *term == symbol).unwrap_or_else(|| {
                        terms.push(symbol);
                        terms.len() - 1
                    }) as u32
                });
                match &mut new.values {
                    Some(values) if column == predicate.arity => values[row] = Cell::Term(term),
                    _ => new.rows.cells[row * predicate.arity + column] = term,
                }
            }
            *facts = Facts::Table(new);
        }
    }

    /// The code of a symbol in an argument of an answer, or after those in its value.
    pub fn code(&self, predicate: &Predicate, column: usize, symbol: &Term) -> Option<usize> {
        let known = self.alphabet(predicate, column)?.iter().position(|own| own == symbol);
        known.or_else(|| symbol.as_structure()?.name.as_str().strip_prefix(NEW)?.parse().ok())
    }
}
