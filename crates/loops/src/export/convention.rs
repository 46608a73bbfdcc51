//! How Python names a program's predicates and numbers its symbols. The exported `solve` and the package agree on both.

use rustc_hash::FxHashMap;

use super::back_pointers::{self, Holes};
use super::interface::Interface;
use super::text::Names;
use super::with_keys;
use crate::Sort;
use dyna_core::program::{Predicate, Program, Term};

/// The integers that stand for the symbols of a program.
#[derive(Default)]
pub struct Codes {
    /// The symbols of each alphabet, in the order of their codes.
    pub alphabets: Vec<Vec<Term>>,
    /// The alphabet of each argument that holds symbols, and then that of the value.
    pub columns: FxHashMap<Predicate, Vec<Option<usize>>>,
}

/// There are none for a program that cannot be exported.
pub fn codes(program: &Program) -> Codes {
    let interface = match back_pointers::first_reader(program) {
        None => Interface::of(program, false, &[]),
        Some(_) => with_keys(program, Holes::Numbers)
            .or_else(|_| with_keys(program, Holes::Any))
            .map(|(_, interface)| interface),
    };
    let Ok(Interface { plan, .. }) = interface else { return Codes::default() };
    let alphabet =
        |sort: Sort| if let Sort::Symbol(alphabet) = sort { Some(alphabet) } else { None };
    let columns = plan.tables.iter().map(|table| {
        let sorts = table.axes.iter().map(|axis| axis.sort).chain([table.value]);
        (table.predicate.clone(), sorts.map(alphabet).collect())
    });
    let alphabets = plan.alphabets.iter().map(|own| own.symbols.clone()).collect();
    Codes { alphabets, columns: columns.collect() }
}

/// One for each input.
pub fn keywords(inputs: &[Predicate]) -> Vec<String> {
    let mut names = Names::of_keywords();
    inputs.iter().map(|input| names.fresh(&distinct_name(input, inputs, '_'))).collect()
}

/// With its arity, if another of the list has the same name.
pub fn distinct_name(predicate: &Predicate, all: &[Predicate], separator: char) -> String {
    if all.iter().any(|other| other != predicate && other.name == predicate.name) {
        format!("{}{separator}{}", predicate.name, predicate.arity)
    } else {
        predicate.name.to_string()
    }
}
