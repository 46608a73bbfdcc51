//! A value as it leaves the evaluator.

use std::fmt;

use super::store::{Store, TermId};
use super::value::{Numeric, Value};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Printer, Style, Symbol, Term, limits};

/// A datum takes only 16 bytes, since a run may give millions.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    Number(Num),
    Truth(bool),
    /// A string, as it is written between its quotes.
    Text(Symbol),
    /// Any other term, printed.
    Term(Symbol),
}

/// Levels in a term that is taken out of the store. A list of any length is one level.
pub(super) const DEEPEST: usize = 10 * limits::NESTING;

impl Datum {
    pub(super) fn printed(term: &str) -> Datum {
        Datum::Term(Symbol::new(term))
    }

    pub(super) fn of_term(term: &Term) -> Datum {
        match (term, term.as_truth()) {
            (_, Some(holds)) => Datum::Truth(holds),
            (Term::Number(number), _) => Datum::Number(number.num().clone()),
            (Term::Text(text), _) => Datum::Text(text.clone()),
            _ => Datum::printed(&Printer::nameless(Style::default()).term(term)),
        }
    }

    /// `None` for a fault, and for a term with more subterms than `room`.
    pub(super) fn of<N: Numeric>(
        value: &Value<N>,
        store: &Store,
        room: &mut usize,
    ) -> Option<Datum> {
        let mut rest = match value {
            Value::Number(number) => return Some(Datum::Number(number.num().clone())),
            Value::Term(id) => *id,
        };
        let mut term =
            |id: TermId| store.term(Some(id).filter(|&id| store.depth(id) <= DEEPEST)?, room);
        // A path of back-pointers may be far longer than any term that can be held whole.
        let (printer, mut elements) = (Printer::nameless(Style::default()), Vec::new());
        let cell = Term::list(vec![Term::integer(0)], None).as_structure()?.predicate();
        while let [first, tail] = *store.args(rest)
            && store.predicate(rest).as_ref() == Some(&cell)
        {
            elements.push(printer.term(&term(first)?));
            rest = tail;
        }
        let (tail, elements) = (term(rest)?, elements.join(","));
        Some(match tail.as_structure() {
            _ if elements.is_empty() => Datum::of_term(&tail),
            Some(end) if end.is_empty_list() => Datum::printed(&format!("[{elements}]")),
            _ => Datum::printed(&format!("[{elements}|{}]", printer.term(&tail))),
        })
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Datum::Number(number) => write!(f, "{number}"),
            Datum::Truth(holds) => write!(f, "{holds}"),
            Datum::Text(text) => write!(f, "\"{text}\""),
            Datum::Term(text) => f.write_str(text.as_str()),
        }
    }
}
