//! `dyna-lsp optimize`

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::data::{self, Project, name_foreign_rules};
use super::file::File;
use super::progress::ProgressLine;
use super::{Error, Outcome, Status, json, memory, note, report};
use crate::ide::diagnostics::Code;
use dyna_driver::files::is_stdin;
use dyna_driver::optimize::{Explained, Optimization};
use dyna_driver::skipped::Skipped;
use dyna_driver::tune::{Measured, Workload, optimize_for};
use dyna_driver::{apply, unified_diff};
use dyna_opt::search::{Control, Objective, Options, Stop, Strategy};

/// A minute or two. Beyond it the original is given up, and a candidate need only finish.
const MOST_WORK: u64 = 3_000_000_000;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program, or - for standard input
    file: PathBuf,
    /// Choose the rewrite by running it on this data: a file of facts, road.csv, or road=FILE
    #[arg(long, value_name = "FILE")]
    data: Vec<PathBuf>,
    /// Use no more memory than this, such as 500M or 4G
    #[arg(long, value_name = "SIZE", value_parser = memory::size)]
    max_memory: Option<u64>,
    /// Add the `%@ integer` comment that a lower degree needs. Use it only if that is true of your data
    #[arg(long)]
    declare_integers: bool,
    /// Replace the file instead of printing the program
    #[arg(long)]
    write: bool,
    /// Print a unified diff instead of the program
    #[arg(long, conflicts_with = "json")]
    diff: bool,
    /// Print the program, its costs and its derivation as one JSON object
    #[arg(long)]
    json: bool,
    /// Print to standard error each step that the search tries, and why it refuses one
    #[arg(long)]
    trace: bool,
    #[command(flatten, next_help_heading = "Search")]
    search: Search,
}

#[derive(clap::Args)]
struct Search {
    #[arg(long, value_enum, default_value_t)]
    strategy: Strategy,
    #[arg(long, value_enum, default_value_t)]
    objective: Objective,
    /// Give no new predicate more than N variables in its head
    #[arg(long, value_name = "N")]
    max_space: Option<usize>,
    /// Stop with the best so far after this long, such as 0.5 or 500ms [default: 2 for auto]
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    time_limit: Option<Duration>,
    /// Seed for mcts and for the check of the result
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// States that beam keeps at each depth
    #[arg(long, value_name = "N", default_value_t = Options::default().beam_size)]
    beam_size: NonZeroUsize,
    /// Walks that mcts explores before it deploys
    #[arg(long, value_name = "N", default_value_t = Options::default().iterations)]
    iterations: NonZeroUsize,
    /// Let beam and mcts transform any rule at any time
    #[arg(long)]
    no_todo_list: bool,
    /// Have beam and mcts fold one variable at a time
    #[arg(long)]
    no_macro_folding: bool,
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let (digits, unit) = text
        .strip_suffix("ms")
        .map_or((text.strip_suffix('s').unwrap_or(text), 1.0), |digits| (digits, 1e-3));
    let seconds =
        digits.parse::<f64>().ok().and_then(|count| Duration::try_from_secs_f64(count * unit).ok());
    seconds.ok_or("expected a time such as 2, 0.5s or 500ms")
}

impl Search {
    fn options(&self) -> Options {
        let Search {
            strategy, objective, max_space, time_limit, seed, beam_size, iterations, ..
        } = *self;
        let (todo_list, macro_folding) = (!self.no_todo_list, !self.no_macro_folding);
        Options {
            strategy,
            objective,
            beam_size,
            iterations,
            todo_list,
            macro_folding,
            seed,
            time_limit,
            max_space,
        }
    }
}

pub fn run(arguments: &Arguments, out: &mut dyn Write) -> Outcome {
    if arguments.write && is_stdin(&arguments.file) {
        return Err(Error::Unusable("--write needs a file, not standard input".into()));
    }
    let limit = memory::keep_within(arguments.max_memory);
    let file = File::read(&arguments.file)?;
    let data = data::load(&file, &arguments.data, &[], limit);
    let project = Project::new(file, data)?;
    let (file, data) = (&project.program, &project.data);
    let mut has_errors = report::mistakes(file);
    if !data.files.is_empty() {
        let unfit = project
            .sources()
            .filter(|own| report::mistakes(own) | name_foreign_rules(own, "run"))
            .count();
        if name_foreign_rules(file, "run") || has_errors || unfit > 0 {
            note("error: the program cannot be run on its data, so nothing was optimized");
            return Ok(Status::Findings);
        }
        project.warn(&[]);
    }
    if file
        .snapshot
        .program()
        .rules
        .iter()
        .any(|rule| file.snapshot.roles().is_conflicted(&rule.head.predicate()))
    {
        let conflicts = crate::ide::diagnostics::all(&file.snapshot)
            .iter()
            .filter(|found| found.code == Code::AggregatorConflict);
        conflicts
            .take(report::MOST_SHOWN)
            .for_each(|found| note(report::diagnostic(file, found, false)));
        has_errors = true;
    }
    let control = if arguments.trace { Control::tracing() } else { Control::default() };
    let (line, max_memory) = (ProgressLine::new(), arguments.max_memory);
    let workload = Workload {
        data,
        max_memory,
        memory_in_use: memory::in_use,
        most_work: MOST_WORK,
        watch: &|progress| _ = line.show(progress),
    };
    let mut result = optimize_for(&file.snapshot, &workload, &arguments.search.options(), &control);
    if let Some(advice) = result.needs_integers.take_if(|_| arguments.declare_integers) {
        result = Arc::unwrap_or_clone(advice.rewrite);
    }
    drop(line);
    control.take_trace().into_iter().for_each(note);
    let text = apply(file.snapshot.text(), &result.edits);
    if arguments.write && !result.edits.is_empty() {
        file.replace(&text)?;
    }
    if arguments.json {
        writeln!(out, "{}", as_json(file, &result, &text))?;
    } else if arguments.diff {
        write!(out, "{}", unified_diff(&file.name, &file.snapshot.text().whole(), &text))?;
    } else if !arguments.write {
        write!(out, "{text}")?;
    }
    out.flush()?;
    result.bug.iter().for_each(|bug| {
        note(format_args!("bug: a result was withheld: {bug}. Please report this."))
    });
    if !arguments.json {
        let name = if file.is_stdin() { "standard input" } else { &file.name };
        note(format_args!("{name}: {}\n{}", result.headline(), result.report().join("\n")));
        if result.needs_integers.is_some() {
            note("note: --declare-integers adds that comment, and makes the rewrite");
        }
    }
    let is_unmeasured =
        result.edits.is_empty() && result.measured.is_some_and(|own| own.failure.is_some());
    Ok(Status::findings_if(has_errors || is_unmeasured))
}

fn work(measured: &Measured) -> Value {
    let Measured { before, after, .. } = measured;
    json!({
        "before": before.steps,
        "after": after.steps,
        "firings": { "before": before.firings, "after": after.firings },
        "reason": measured.reason(),
    })
}

fn as_json(file: &File, result: &Optimization, text: &str) -> Value {
    let step = |Explained { transform, line, description, removed, added }: &Explained| json!({ "transform": transform, "line": line, "description": description, "removed": removed, "added": added });
    let skipped = |Skipped { line, cause, .. }: &Skipped| json!({ "line": line, "construct": cause.construct, "advice": cause.advice });
    json!({
        "file": file.name,
        "changed": !result.edits.is_empty(),
        "program": text,
        "degree": { "before": result.before.degree, "after": result.after.degree },
        "rules": { "before": result.before.rules, "after": result.after.rules },
        "runs_in": { "before": result.before.time, "after": result.after.time },
        "plans": result.after.plans.iter().map(|(line, plan)| json::plan(*line, plan)).collect::<Value>(),
        "cost": json::costs(result),
        "work": result.measured.as_ref().map(work),
        "stop": match result.stop {
            Stop::LowerBound => "lower-bound",
            Stop::Exhausted => "exhausted",
            Stop::Budget => "budget",
            Stop::TimeLimit | Stop::Cancelled => "time-limit",
        },
        "check": result.check.as_ref().map(json::verdict),
        "assumes": result.assumptions(),
        "skipped": result.skipped.iter().map(skipped).collect::<Vec<_>>(),
        "steps": result.steps.iter().map(step).collect::<Vec<_>>(),
    })
}
