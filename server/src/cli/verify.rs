//! `dyna-lsp verify`

use std::io::Write;
use std::path::PathBuf;

use super::file::File;
use super::{Error, Outcome, Status, json, report};
use dyna_core::wording::counted;
use dyna_driver::files::is_stdin;
use dyna_driver::running::fact;
use dyna_eval::{Counterexample, Datum, Effort, Verdict, compare};
use dyna_syntax::{Content, Kind, tokens};

#[derive(clap::Args)]
pub struct Arguments {
    /// The reference program, which says what the inputs and the outputs are
    a: PathBuf,
    /// The program to compare with it
    b: PathBuf,
    /// Seed for the random inputs
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments, out: &mut dyn Write) -> Outcome {
    if is_stdin(&arguments.a) && is_stdin(&arguments.b) {
        return Err(Error::Unusable("only one program can come from standard input".into()));
    }
    let files = [File::read(&arguments.a)?, File::read(&arguments.b)?];
    let verdict = if report::mistakes(&files[0]) | report::mistakes(&files[1]) {
        Verdict::Undecided("part of a program could not be read".into())
    } else if foreign_rules(&files[0]) != foreign_rules(&files[1]) {
        Verdict::Undecided("the rules outside the core differ, and cannot be run".into())
    } else {
        compare(
            files[0].snapshot.program(),
            files[1].snapshot.program(),
            Effort::thorough(arguments.seed),
        )
    };
    match &verdict {
        _ if arguments.json => writeln!(out, "{}", json::text(&json::verdict(&verdict)))?,
        Verdict::Same { trials, .. } => writeln!(
            out,
            "same: the outputs agree on {}, in a randomized test",
            counted(*trials, "random input")
        )?,
        Verdict::Undecided(reason) => writeln!(out, "undecided: {reason}")?,
        Verdict::Unrunnable(reason) => {
            writeln!(out, "undecided: only the first program runs: {reason}")?
        }
        Verdict::Different(example) => print_difference(example, &files, out)?,
    }
    Ok(Status::findings_if(!matches!(verdict, Verdict::Same { .. })))
}

/// The tokens of each rule outside the core.
fn foreign_rules(file: &File) -> Vec<Vec<String>> {
    let statements = file.snapshot.document.statements();
    let rules = statements.filter(|statement| {
        matches!(statement.content(), Content::Foreign(_)) && statement.degree().is_some()
    });
    let words = |source: &str| {
        tokens(source)
            .filter(|token| token.kind != Kind::Comment)
            .map(|token| token.text.into())
            .collect()
    };
    rules.map(|rule| words(&file.snapshot.text().slice(rule.span()))).collect()
}

fn print_difference(
    example: &Counterexample,
    files: &[File; 2],
    out: &mut dyn Write,
) -> std::io::Result<()> {
    writeln!(
        out,
        "different: {}",
        if example.input.is_empty() { "with no input" } else { "on this input" }
    )?;
    for (item, aggregator, value) in &example.input {
        writeln!(out, "  {}", fact(item.to_string(), *aggregator, value))?;
    }
    let Some(values) = &example.values else {
        return writeln!(
            out,
            "the exact values of {} differ, though floating point cannot show it",
            example.item
        );
    };
    let is_blurred =
        values[0].as_ref().map(Datum::to_string) == values[1].as_ref().map(Datum::to_string);
    files.iter().zip(values).try_for_each(|(file, value)| match value {
        Some(Datum::Number(value)) if is_blurred => {
            writeln!(out, "{} is {} in {}", example.item, value.spelling(), file.name)
        }
        Some(value) => writeln!(out, "{} is {value} in {}", example.item, file.name),
        None => writeln!(out, "{} has no value in {}", example.item, file.name),
    })
}
