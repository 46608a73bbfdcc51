//! `run --csv`: one predicate as a table, which `run` can read again.

use std::collections::BTreeSet;
use std::io::{self, Write};

use crate::cli::Error;
use dyna_core::program::{Aggregator, Atom, Printer, Style, Term};
use dyna_core::wording::{listed, shortened};
use dyna_driver::data::Linked;
use dyna_driver::table::protected;
use dyna_eval::{Datum, Run};
use dyna_syntax::{unescaped, unquoted};

pub fn require_one_predicate(wanted: &[Atom]) -> Result<(), Error> {
    let predicates: BTreeSet<_> = wanted.iter().map(Atom::predicate).collect();
    match predicates.last() {
        Some(last) if predicates.len() > 1 => Err(Error::Unusable(format!(
            "--csv prints one predicate, and here are {}; choose one, as in --query '{}'",
            shortened(&listed(&predicates), 200),
            last.pattern()
        ))),
        _ => Ok(()),
    }
}

pub fn print(run: &Run, linked: &Linked, out: &mut dyn Write) -> io::Result<()> {
    let Some(pattern) = linked.wanted.patterns().first() else { return Ok(()) };
    let (output, arity) = (run.outputs.first(), pattern.args.len());
    let mut rules = linked.program.rules.iter().filter(|rule| rule.head.same_predicate(pattern));
    let is_boolean = output.map_or_else(
        || rules.all(|rule| rule.semiring.is_boolean()),
        |own| own.aggregator == Aggregator::Or,
    );
    let has_values = !is_boolean || arity == 0;
    let mut writer = csv::Writer::from_writer(out);
    let mut write = |cells: &mut dyn Iterator<Item = &String>| {
        writer.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    };
    let mut header: Vec<_> = (1..=arity).map(|position| format!("arg{position}")).collect();
    if has_values {
        header.push("value".into());
    }
    write(&mut header.iter())?;
    if let Some(output) = output {
        let keys: Vec<_> = output.rows.terms.iter().map(key).collect();
        for (row, value) in output.values.iter().enumerate() {
            let value = if has_values { Some(cell(value)) } else { None };
            write(&mut output.rows.row(row).iter().map(|&own| &keys[own as usize]).chain(&value))?;
        }
    }
    writer.flush()
}

fn key(term: &Term) -> String {
    match term {
        Term::Number(number) => number.to_string(),
        Term::Text(text) => cell(&Datum::Text(text.to_string())),
        _ if term.as_truth().is_some() => Printer::nameless(Style::default()).term(term),
        _ => cell(&Datum::Term(Printer::nameless(Style::default()).term(term))),
    }
}

fn cell(value: &Datum) -> String {
    let is_one_name = |text: &str| dyna_syntax::tokens(text).count() == 1;
    match value {
        Datum::Number(_) | Datum::Truth(_) => value.to_string(),
        Datum::Text(text) => protected(unescaped(text).as_str()).into(),
        Datum::Term(text) if is_one_name(text) => protected(unquoted(text).as_str()).into(),
        Datum::Term(text) => protected(text).into(),
    }
}
