//! `run --csv`: one predicate as a table, which `run` can read again.

use std::collections::BTreeSet;
use std::io::{self, Write};

use crate::cli::Error;
use dyna_core::program::{Aggregator, Atom, Printer, Style, Term};
use dyna_core::wording::{listed, shortened};
use dyna_driver::best::Listed;
use dyna_driver::data::Linked;
use dyna_driver::table::write::{Column, Written};
use dyna_eval::{Datum, Output};
use dyna_syntax::unescaped;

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

/// Several predicates in one table. The first column names the predicate, and a cell beyond its arguments is empty.
pub fn print_all(outputs: &[Output], out: &mut dyn Write) -> io::Result<()> {
    let widest = print_header("", outputs.iter(), out)?;
    print_rows("", outputs, widest, out)
}

/// As [`print_all`], after a column with the number of the derivation and one with its weight.
pub fn print_derivations(all: &[Listed], out: &mut dyn Write) -> io::Result<()> {
    let widest = print_header("derivation,weight,", all.iter().flat_map(|own| &own.outputs), out)?;
    for (number, Listed { weight, outputs, .. }) in (1..).zip(all) {
        print_rows(&format!("{number},{weight},"), outputs, widest, out)?;
    }
    Ok(())
}

/// Gives the number of columns for arguments.
fn print_header<'o>(
    lead: &str,
    outputs: impl Iterator<Item = &'o Output>,
    out: &mut dyn Write,
) -> io::Result<usize> {
    let widest = outputs.map(|output| output.rows.predicate.arity).max().unwrap_or(0);
    let arguments: String = (1..=widest).map(|position| format!("arg{position},")).collect();
    writeln!(out, "{lead}predicate,{arguments}value")?;
    Ok(widest)
}

fn print_rows(
    lead: &str,
    outputs: &[Output],
    widest: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    for output @ Output { rows, .. } in outputs {
        let name = || Written::Text(rows.predicate.name.as_str().into());
        let (name, columns) = (
            Column::of([()].iter().map(|()| name()), true).spell(name()).to_string(),
            columns(output, rows.predicate.arity + 1),
        );
        for row in 0..rows.count {
            let mut cells: Vec<_> = columns
                .iter()
                .enumerate()
                .map(|(at, column)| column.spell(cell(output, row, at)))
                .collect();
            cells.splice(
                rows.predicate.arity..rows.predicate.arity,
                vec!["".into(); widest - rows.predicate.arity],
            );
            writeln!(out, "{lead}{name},{}", cells.join(","))?;
        }
    }
    Ok(())
}

fn cell(Output { rows, values, .. }: &Output, row: usize, column: usize) -> Written<'_> {
    match rows.row(row).get(column) {
        Some(&term) => key(&rows.terms[term as usize]),
        None => value(&values[row]),
    }
}

fn columns(output: &Output, count: usize) -> Vec<Column> {
    let column = |column: usize| {
        Column::of(
            (0..output.rows.count).map(move |row| cell(output, row, column)),
            column < output.rows.predicate.arity,
        )
    };
    (0..count).map(column).collect()
}

pub fn print(
    outputs: &[Output],
    wanted: &[Atom],
    linked: &Linked,
    out: &mut dyn Write,
) -> io::Result<()> {
    let Some(pattern) = wanted.first() else { return Ok(()) };
    let (output, arity) = (outputs.first(), pattern.args.len());
    let mut rules = linked.program.rules.iter().filter(|rule| rule.head.same_predicate(pattern));
    let is_boolean = output.map_or_else(
        || rules.all(|rule| rule.semiring.is_boolean()),
        |own| own.aggregator == Aggregator::Or,
    );
    let has_values = !is_boolean || arity == 0;
    let mut header: Vec<_> = (1..=arity).map(|position| format!("arg{position}")).collect();
    if has_values {
        header.push("value".into());
    }
    let Some(output) = output else {
        return writeln!(out, "{}", header.join(","));
    };
    let columns = columns(output, header.len());
    // Quotes in the header tell a reader that the later quotes may hold line breaks.
    if columns.iter().any(|column| column.has_line_breaks) {
        header.iter_mut().for_each(|heading| *heading = format!("\"{heading}\""));
    }
    writeln!(out, "{}", header.join(","))?;
    for row in 0..output.rows.count {
        for (at, column) in columns.iter().enumerate() {
            out.write_all(column.spell(cell(output, row, at)).as_bytes())?;
            out.write_all(if at + 1 < columns.len() { b"," } else { b"\n" })?;
        }
    }
    Ok(())
}

fn key(term: &Term) -> Written<'_> {
    let printed = || Printer::nameless(Style::default()).term(term).into();
    match (term, term.as_structure()) {
        (Term::Number(number), _) => Written::Figure(number.to_string().into()),
        (Term::Text(text), _) => Written::Text(unescaped(text.as_str()).to_string().into()),
        _ if term.as_truth().is_some() => Written::Figure(printed()),
        (_, Some(name)) if name.args.is_empty() => Written::Text(name.name.as_str().into()),
        _ => Written::Text(printed()),
    }
}

fn value(value: &Datum) -> Written<'_> {
    let is_one_name = |text: &str| dyna_syntax::tokens(text).count() == 1;
    match value {
        Datum::Number(_) | Datum::Truth(_) => Written::Figure(value.to_string().into()),
        Datum::Text(text) => Written::Text(unescaped(text.as_str()).to_string().into()),
        Datum::Term(text) if is_one_name(text.as_str()) => {
            Written::Text(dyna_syntax::unquoted(text.as_str()).to_string().into())
        }
        Datum::Term(text) => Written::Text(text.as_str().into()),
    }
}
