//! `dyna-lsp check`

use std::io::Write;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::{Value, json};

use super::file::File;
use super::{Outcome, Status, data, for_each_file, json, report};
use crate::ide::diagnostics::{Code, Diagnostic, Severity, from_search, of_data};
use crate::ide::hints::hints;
use dyna_core::analysis::eliminable_variables;
use dyna_core::wording::{counted, shortened};
use dyna_driver::optimize::Optimization;
use dyna_driver::tune::{BRIEF_WORK, Workload, optimize_for};
use dyna_eval::memory;
use dyna_opt::search::{Control, Options};

/// A program with more rules is searched only if it names its domains, and so asks for costs.
const MOST_RULES_SEARCHED: usize = 1_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// The programs, folders of them, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Fail if a rule has a higher degree
    #[arg(long, value_name = "N")]
    max_degree: Option<usize>,
    /// Turn a diagnostic off
    #[arg(long, value_name = "CODE", value_delimiter = ',', value_parser = codes())]
    allow: Vec<Code>,
    /// Print one JSON object a line for each file
    #[arg(long)]
    json: bool,
}

fn codes() -> impl TypedValueParser<Value = Code> {
    PossibleValuesParser::new(Code::ALL.iter().map(|code| code.name()))
        .try_map(|name| Code::named(&name).ok_or("no such code"))
}

pub fn run(arguments: &Arguments, out: &mut dyn Write) -> Outcome {
    for_each_file(&arguments.files, |file| {
        let snapshot = &file.snapshot;
        let is_searched = snapshot.rewrite().entries().len() <= MOST_RULES_SEARCHED
            || snapshot.named_domains().is_some();
        let data = &data::load(&file, &[], &[], memory::default_limit());
        let result = if is_searched {
            let workload = Workload {
                data,
                max_memory: None,
                memory_in_use: || 0,
                most_work: BRIEF_WORK,
                watch: &drop,
            };
            Some(optimize_for(snapshot, &workload, &Options::default(), &Control::default()))
        } else {
            None
        };
        let mut found = crate::ide::diagnostics::all(snapshot).to_vec();
        found.extend(of_data(snapshot, data));
        found.extend(result.iter().flat_map(|result| from_search(snapshot, result)));
        found.extend(arguments.max_degree.into_iter().flat_map(|most| too_high(&file, most)));
        found.retain(|found| !arguments.allow.contains(&found.code));
        found.sort_by_key(|found| found.span.start);
        if arguments.json {
            writeln!(out, "{}", as_json(&file, &found, result.as_ref()))?;
        } else {
            print(&file, &found, result.as_ref(), out)?;
        }
        Ok(Status::findings_if(
            found.iter().any(|found| found.code.severity() <= Severity::Warning),
        ))
    })
}

fn too_high(file: &File, most: usize) -> impl Iterator<Item = Diagnostic> {
    file.snapshot.document.statements().filter_map(move |statement| {
        let degree = statement.degree().filter(|&degree| degree > most)?;
        Some(Diagnostic::new(
            Code::MaxDegree,
            statement.span(),
            format!("degree {degree} is above the limit of {most}"),
        ))
    })
}

fn print(
    file: &File,
    found: &[Diagnostic],
    result: Option<&Optimization>,
    out: &mut dyn Write,
) -> std::io::Result<()> {
    let (snapshot, text) = (&file.snapshot, file.snapshot.text());
    for hint in hints(snapshot, result, None, 0..text.len(), true) {
        let Some(statement) = snapshot.document.statement_at(hint.offset - 1) else { continue };
        let head =
            statement.head().map_or(String::new(), |(_, head)| shortened(&head.to_string(), 60));
        writeln!(
            out,
            "{}:{}: {head}: {}",
            file.name,
            text.line_of(statement.span().start) + 1,
            hint.label
        )?;
    }
    let mut shown: Vec<_> = found.iter().collect();
    if shown.len() > report::MOST_SHOWN {
        shown.sort_by_key(|found| found.code.severity());
    }
    for found in shown.into_iter().take(report::MOST_SHOWN) {
        writeln!(
            out,
            "\n{}",
            report::diagnostic(file, found, report::is_colourful(&std::io::stdout()))
        )?;
    }
    if found.len() > report::MOST_SHOWN {
        writeln!(out, "\n{} more: --json lists them all", found.len() - report::MOST_SHOWN)?;
    }
    let count = |severity: Severity| {
        counted(
            found.iter().filter(|found| found.code.severity() == severity).count(),
            severity.name(),
        )
    };
    let gap = if found.is_empty() { "" } else { "\n" };
    writeln!(
        out,
        "{gap}{}: degree {}; {}, {}",
        file.name,
        snapshot.program().degree(),
        count(Severity::Error),
        count(Severity::Warning)
    )?;
    if let Some(time) = &snapshot.speeds().whole {
        writeln!(out, "  {:<12}{time}", "runs in:")?;
    }
    for (rule, plan) in snapshot.speeds().plans() {
        writeln!(
            out,
            "  {:<12}line {}: {}",
            "plan:",
            snapshot.line_of_rule(rule),
            plan.in_words()
        )?;
    }
    for stored in snapshot.storage() {
        writeln!(out, "  {:<12}of {}, {stored}", "stored:", stored.predicate)?;
    }
    let mut costs = result.into_iter().flat_map(Optimization::costs);
    costs.try_for_each(|(label, fact)| writeln!(out, "  {:<12}{fact}", format!("{label}:")))
}

fn as_json(file: &File, found: &[Diagnostic], result: Option<&Optimization>) -> Value {
    let rules = file.snapshot.document.statements().filter_map(|statement| {
        let names = statement.rule().map(|rule| eliminable_variables(&file.snapshot.resolved(rule)).into_iter().map(|var| rule.names[var].as_str()));
        let eliminable: Vec<_> = names.into_iter().flatten().collect();
        let mut rule = json!({ "line": file.place(statement.span().start).0, "degree": statement.degree()?, "eliminable": eliminable });
        if let Some(time) = statement.rule().and_then(|rule| file.snapshot.speed(rule)?.time()) {
            rule["runs_in"] = time.into();
        }
        Some(rule)
    });
    let diagnostics = found.iter().map(|found| {
        let (line, column) = file.place(found.span.start);
        let (code, severity) = (found.code.name(), found.code.severity().name());
        json!({ "code": code, "severity": severity, "line": line, "column": column, "message": found.message })
    });
    let mut object = json!({ "file": file.name, "degree": file.snapshot.program().degree() });
    (object["rules"], object["diagnostics"]) = (rules.collect(), diagnostics.collect());
    let speeds = file.snapshot.speeds();
    if let Some(time) = &speeds.whole {
        object["runs_in"] = time.as_str().into();
    }
    if speeds.plans().next().is_some() {
        object["plans"] = speeds
            .plans()
            .map(|(rule, plan)| json::plan(file.snapshot.line_of_rule(rule), plan))
            .collect();
    }
    if !file.snapshot.storage().is_empty() {
        let stored = file.snapshot.storage().iter().map(|stored| {
            let rows = stored.rows.as_ref().map(|(_, rows)| rows);
            json!({ "predicate": stored.predicate.to_string(), "degree": stored.degree(), "batch": stored.batch.len(), "rows": rows })
        });
        object["stored"] = stored.collect();
    }
    if let Some(costs) = result.and_then(json::costs) {
        object["cost"] = costs;
    }
    object
}
