//! `dyna-lsp run`

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::file::File;
use super::{Error, Outcome, Status, json, note, report};
use crate::eval::{self, Run};
use crate::ide::diagnostics::Severity;
use crate::ide::wording::{amount, shortened};
use crate::program::{Aggregator, Atom, Program};
use crate::syntax::{Content, Document, Placed};

#[derive(clap::Args)]
pub struct Arguments {
    /// The program, or - for standard input
    program: PathBuf,
    /// More files, with the facts of the inputs
    data: Vec<PathBuf>,
    /// Print the items that match, such as 'span(s,_,_)', instead of the outputs
    #[arg(long, value_name = "PATTERN")]
    query: Vec<String>,
    /// Report how often each rule fired, on standard error
    #[arg(long)]
    stats: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments, out: &mut dyn Write) -> Outcome {
    let queries =
        arguments.query.iter().map(|query| pattern(query)).collect::<Result<Vec<_>, _>>()?;
    let paths = std::iter::once(&arguments.program).chain(&arguments.data);
    let files = paths.map(|path| File::read(path)).collect::<Result<Vec<_>, _>>()?;
    if files.iter().filter(|file| report::mistakes(file) | name_foreign_rules(file)).count() > 0 {
        return Ok(Status::Findings);
    }
    let mut program = Program::default();
    for part in files.iter().map(|file| file.snapshot.program()) {
        program.rules.extend_from_slice(&part.rules);
        program.inputs.extend_from_slice(&part.inputs);
        program.outputs.extend_from_slice(&part.outputs);
    }
    let patterns = if queries.is_empty() { &program.outputs } else { &queries };
    let wanted: FxHashSet<_> = match &patterns[..] {
        [] => files[0].snapshot.program().rules.iter().map(|rule| rule.head.predicate()).collect(),
        _ => patterns.iter().map(Atom::predicate).collect(),
    };
    let rules = || {
        files.iter().flat_map(|file| file.snapshot.document.rules().map(move |rule| (file, rule)))
    };
    let started = Instant::now();
    let mut result = match eval::run(&program, |predicate| wanted.contains(predicate)) {
        Ok(result) => result,
        Err(failure) => {
            match failure.rule().and_then(|rule| rules().nth(rule)) {
                Some((file, rule)) => refuse(file, rule, &failure.to_string()),
                None => note(format_args!("error: {failure}")),
            }
            return Ok(Status::Findings);
        }
    };
    let elapsed = started.elapsed();
    result.items.retain(|(item, ..)| {
        patterns.is_empty() || patterns.iter().any(|pattern| pattern.subsumes(item))
    });
    let is_work = |((file, rule), _): &((&File, Placed), u64)| {
        rule.rule().is_some_and(|rule| {
            !rule.is_ground_fact()
                || (std::ptr::eq(*file, &files[0])
                    && !file.snapshot.roles().is_input(&rule.head.predicate()))
        })
    };
    let stats = arguments.stats.then(|| Stats {
        rules: rules().zip(result.firings.iter().copied()).filter(is_work).collect(),
        elapsed,
    });
    if arguments.json {
        writeln!(out, "{}", as_json(&result, stats.as_ref()))?;
        return Ok(Status::Success);
    }
    result.items.iter().try_for_each(|(item, aggregator, value)| {
        writeln!(out, "{}", fact(item, *aggregator, *value))
    })?;
    out.flush()?;
    if result.items.is_empty() {
        note(format_args!(
            "nothing was derived{}",
            if files.len() == 1 { "; are there data files to add?" } else { "" }
        ));
    }
    stats.iter().for_each(Stats::print);
    Ok(Status::Success)
}

fn pattern(query: &str) -> Result<Atom, Error> {
    let mut program =
        Document::new(&format!("output {}.", query.trim().trim_end_matches(['.', '?']))).program();
    let is_one_pattern =
        program.outputs.len() == 1 && program.rules.is_empty() && program.foreign.is_empty();
    let refusal = || {
        Error::Unusable(format!(
            "--query takes one pattern, such as 'span(s,_,_)', and not '{query}'"
        ))
    };
    program.outputs.pop().filter(|_| is_one_pattern).ok_or_else(refusal)
}

fn refuse(file: &File, rule: Placed, message: &str) {
    note(report::excerpt(
        file,
        &rule.span(),
        Severity::Error,
        None,
        message,
        report::is_colourful(&std::io::stderr()),
    ));
}

/// Says whether there are any. A statement that is not a rule changes no value, and gets a note.
fn name_foreign_rules(file: &File) -> bool {
    let foreign = file
        .snapshot
        .document
        .statements()
        .filter(|statement| matches!(statement.content(), Content::Foreign(_)));
    let (rules, others): (Vec<_>, Vec<_>) =
        foreign.partition(|statement| statement.degree().is_some());
    for &rule in rules.iter().take(report::MOST_SHOWN) {
        refuse(file, rule, "this rule cannot be run: it is outside the semiring core");
    }
    for other in others.iter().take(report::MOST_SHOWN) {
        let (line, _) = file.place(other.span().start);
        note(format_args!(
            "{}:{line}: note: queries, pragmas, print and assert are not run",
            file.name
        ));
    }
    !rules.is_empty()
}

/// Twelve digits, so that 0.1 + 0.2 is 0.3; a whole number keeps all of its own.
fn rounded(value: f64) -> f64 {
    if value.fract() == 0.0 {
        value + 0.0
    } else {
        format!("{value:.11e}").parse().unwrap_or(value)
    }
}

pub fn shown(value: f64) -> String {
    match rounded(value) {
        value if value == 0.0 || (1e-6..1e16).contains(&value.abs()) => value.to_string(),
        value => format!("{value:e}"),
    }
}

pub fn fact(item: &Atom, aggregator: Aggregator, value: f64) -> String {
    match aggregator {
        Aggregator::Or => format!("{item}."),
        _ => format!("{item} {} {}.", aggregator.spelling(), shown(value)),
    }
}

struct Stats<'a> {
    rules: Vec<((&'a File, Placed<'a>), u64)>,
    elapsed: Duration,
}

impl Stats<'_> {
    fn total(&self) -> u64 {
        self.rules.iter().map(|(_, firings)| firings).sum()
    }

    fn print(&self) {
        note(format_args!("{:>14}  rule", "firings"));
        for ((file, statement), firings) in &self.rules {
            let rule =
                statement.rule().map_or(String::new(), |rule| shortened(&rule.to_string(), 100));
            note(format_args!(
                "{:>14}  {}:{}: {rule}",
                amount(*firings as f64),
                file.name,
                file.place(statement.span().start).0
            ));
        }
        note(format_args!(
            "{:>14}  in all, in {:.3} s",
            amount(self.total() as f64),
            self.elapsed.as_secs_f64()
        ));
    }
}

fn as_json(result: &Run, stats: Option<&Stats>) -> Value {
    let items = result.items.iter().map(|(item, aggregator, value)| {
        let value =
            if *aggregator == Aggregator::Or { json!(true) } else { json::number(rounded(*value)) };
        json!({ "item": item.to_string(), "value": value })
    });
    let mut object = json!({});
    object["items"] = items.collect();
    if let Some(stats) = stats {
        let rules = stats.rules.iter().map(|((file, statement), firings)| {
            json!({ "file": file.name, "line": file.place(statement.span().start).0, "firings": firings })
        });
        object["stats"] = json!({ "rules": rules.collect::<Value>(), "firings": stats.total(), "seconds": stats.elapsed.as_secs_f64() });
    }
    object
}
