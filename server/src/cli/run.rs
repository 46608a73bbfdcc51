//! `dyna-lsp run`

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::file::File;
use super::{Error, Outcome, Status, json, note, report, unread};
use crate::eval::{self, Datum, Failure, Run, Wanted};
use crate::ide::diagnostics::Severity;
use crate::program::{Aggregator, Atom, Program, Valued};
use crate::syntax::{Content, Document, Placed};
use crate::wording::{amount, listed, shortened};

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
    let (program, wanted) = whole_program(&files, queries);
    let rules = || {
        files.iter().flat_map(|file| file.snapshot.document.rules().map(move |rule| (file, rule)))
    };
    let tell = |rule: Option<usize>, severity: Severity, message: &str| match rule
        .and_then(|rule| rules().nth(rule))
    {
        Some((file, rule)) => report::at(file, &rule.span(), severity, message),
        None => note(format_args!("{}: {message}", severity.name())),
    };
    unread::warn(
        &files,
        &program,
        if arguments.query.is_empty() { &[] } else { wanted.patterns() },
    );
    let started = Instant::now();
    let result = match eval::run(&program, &wanted) {
        Ok(result) => result,
        Err(failure) => {
            tell(failure.rule(), Severity::Error, &in_words(&failure));
            return Ok(Status::Findings);
        }
    };
    let elapsed = started.elapsed();
    if let Some(fault) = &result.idle_fault {
        tell(fault.rule(), Severity::Warning, &format!("{fault}; no output depends on that"));
    }
    for (rule, item) in result.negatives.iter().take(report::MOST_SHOWN) {
        let message = format!(
            "a factor is negative in computing {item}; max= or min= with * needs weights that are \
             not negative, so an optimized program may give other values on this data"
        );
        tell(Some(*rule), Severity::Warning, &message);
    }
    if !result.on_demand.is_empty() {
        note(format_args!(
            "note: computed on demand, and so not printed: {}; --query asks for an item",
            shortened(&listed(&result.on_demand), 200)
        ));
    }
    let is_work = |((file, rule), _): &((&File, Placed), u64)| {
        rule.rule().is_some_and(|rule| {
            !rule.is_ground_fact()
                || (std::ptr::eq(*file, &files[0])
                    && !file.snapshot.roles().is_input(&rule.head.predicate()))
        })
    };
    let stats = if arguments.stats {
        Some(Stats {
            rules: rules().zip(result.firings.iter().copied()).filter(is_work).collect(),
            elapsed,
        })
    } else {
        None
    };
    if arguments.json {
        writeln!(out, "{}", as_json(&result, stats.as_ref()))?;
        return Ok(Status::Success);
    }
    result.items.iter().try_for_each(|(item, aggregator, value)| {
        writeln!(out, "{}", fact(item, *aggregator, value))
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

/// The rules of all the files, with names resolved across them, and the items to print.
fn whole_program(files: &[File], queries: Vec<Atom>) -> (Program, Wanted) {
    let mut program = Program::default();
    files.iter().for_each(|file| file.snapshot.document.add_to(&mut program));
    let declared = program.outputs.len();
    program.outputs.extend(queries);
    program.resolve(&Valued::defined_in(&program));
    let queries = program.outputs.split_off(declared);
    let wanted = if !queries.is_empty() {
        Wanted::Matching(queries)
    } else if declared > 0 {
        Wanted::Matching(program.outputs.clone())
    } else {
        let (own, mut seen) = (files[0].snapshot.document.rules().count(), FxHashSet::default());
        let heads = program.rules[..own].iter().map(|rule| rule.head.predicate());
        Wanted::Available(
            heads.filter(|head| seen.insert(head.clone())).map(|head| head.pattern()).collect(),
        )
    };
    (program, wanted)
}

fn in_words(failure: &Failure) -> String {
    match failure {
        Failure::Grows { predicate, limit, unit } => {
            format!(
                "{predicate} grows without bound, or past the limit of {} {unit}",
                amount(*limit as f64)
            )
        }
        Failure::Unbound { .. } => {
            format!("{failure}; give it a range, or ask for one item with --query")
        }
        _ => failure.to_string(),
    }
}

fn pattern(query: &str) -> Result<Atom, Error> {
    let mut program = Program::default();
    Document::new(&format!("output {}.", query.trim().trim_end_matches(['.', '?'])))
        .add_to(&mut program);
    let is_one_pattern =
        program.outputs.len() == 1 && program.rules.is_empty() && program.foreign.is_empty();
    let refusal = || {
        Error::Unusable(format!(
            "--query takes one pattern, such as 'span(s,_,_)', and not '{query}'"
        ))
    };
    match program.outputs.pop() {
        Some(pattern) if is_one_pattern => Ok(pattern),
        _ => Err(refusal()),
    }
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
        if let Content::Foreign(foreign) = rule.content()
            && let Some(cause) = &foreign.cause
        {
            let message =
                format!("this rule cannot be run: it has {}; {}", cause.construct, cause.advice);
            report::at(file, &rule.span(), Severity::Error, &message);
        }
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

pub fn fact(item: &Atom, aggregator: Aggregator, value: &Datum) -> String {
    match aggregator {
        Aggregator::Or => format!("{item}."),
        _ => format!("{item} {} {value}.", aggregator.spelling()),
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
    let items = result.items.iter().map(|(item, _, value)| {
        let value = match value {
            Datum::Number(number) => json::number(Datum::rounded(*number)),
            _ => json::datum(value),
        };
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
