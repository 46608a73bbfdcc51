//! `dyna-lsp run`

mod csv;
mod explain;
mod inference;
mod picture;
mod rewrite;
mod stats;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::time::Instant;

use self::stats::Stats;
use super::data::{self, Project, name_foreign_rules};
use super::file::File;
use super::progress::ProgressLine;
use super::{Error, Outcome, Status, json, memory, note, report};
use crate::ide::diagnostics::Severity;
use dyna_core::program::{Atom, Cell, Program, Table, Term};
use dyna_core::wording::nearest;
use dyna_driver::best::{Derivation, PlainPattern};
use dyna_driver::data::{Data, Linked, query};
use dyna_driver::messages::{self, FrontEnd};
use dyna_driver::{Snapshot, running};
use dyna_eval::{Output, Settings};
use dyna_syntax::{Document, unescaped};

#[derive(clap::Args)]
pub struct Arguments {
    /// The program, or - for standard input
    program: PathBuf,
    /// The inputs: files of facts, tables such as road.csv, x.fasta or w.npy, or road=FILE
    data: Vec<PathBuf>,
    /// Give one item a value, such as n=100, or a sequence its letters, such as 'x="GATTACA"'
    #[arg(long, value_name = "ITEM=VALUE", value_parser = setting)]
    set: Vec<Table>,
    /// Print the items that match, such as 'span(s,_,_)', instead of the outputs
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    query: Vec<Atom>,
    /// Print why an item has its value: its best derivation, or its largest contributions
    #[arg(long, value_name = "ITEM", value_parser = pattern, conflicts_with_all = ["query", "csv"])]
    explain: Vec<Atom>,
    /// Print the items and the inputs of a best derivation of this item. --query picks among them
    #[arg(long, value_name = "ITEM", value_parser = pattern, conflicts_with = "explain")]
    best: Vec<Atom>,
    #[command(flatten)]
    inference: inference::Arguments,
    /// Optimize the program first
    #[arg(long)]
    optimize: bool,
    /// Draw a predicate as a heat map, with a best derivation on it. --query says which predicate
    #[arg(long, value_name = "FILE.svg", value_parser = picture::name)]
    plot: Option<PathBuf>,
    /// Report how often each rule fired and which engine ran it, on standard error
    #[arg(long)]
    stats: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print one predicate as a table
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Print the natural logarithm of each value
    #[arg(long)]
    log: bool,
    /// Round large integers to floats, wherever nothing needs their last digits
    #[arg(long)]
    float: bool,
    /// Use no more memory than this, such as 500M or 4G [default: half of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = memory::size)]
    max_memory: Option<u64>,
}

impl Arguments {
    /// The patterns whose items the run is for, and their flag. Without any, it is for the outputs.
    fn wanted(&self) -> (&'static str, &[Atom]) {
        match (&self.explain[..], &self.best[..]) {
            ([], []) if self.plot.is_some() => ("--query", &[]),
            ([], []) => ("--query", &self.query),
            ([], best) => ("--best", best),
            (explain, _) => ("--explain", explain),
        }
    }
}

pub fn run(arguments: &Arguments, out: &mut dyn Write) -> Outcome {
    let (flag, queries) = arguments.wanted();
    let roots = arguments.inference.roots();
    let asked = [&arguments.explain[..], &arguments.best, &arguments.query, &roots].concat();
    let limit = memory::keep_within(arguments.max_memory);
    let program = File::read(&arguments.program)?;
    let mut data = data::load(&program, &arguments.data, &asked, limit);
    arguments.set.iter().for_each(|setting| set(&mut data, &program.snapshot, setting));
    // The process is about to end, and freeing each fact would take a fifth of a short run.
    let mut project = ManuallyDrop::new(Project::new(program, data)?);
    let files = [&project.program].into_iter().chain(project.sources());
    if files.filter(|file| report::mistakes(file) | name_foreign_rules(file, "run")).count() > 0 {
        return Ok(Status::Findings);
    }
    project.warn(&asked);
    if arguments.inference.is_asked() {
        return inference::run(arguments, &project, out);
    }
    let declared = project.program.snapshot.program().outputs.clone();
    let helpers = if arguments.optimize {
        rewrite::optimize_in_place(&mut project, &asked)
    } else {
        BTreeSet::new()
    };
    // The rewrite may have been told of further outputs.
    let wanted = if arguments.optimize && queries.is_empty() { &declared[..] } else { queries };
    let linked = ManuallyDrop::new(project.data.link(&project.program.snapshot, wanted));
    let (explains, is_best) = (!arguments.explain.is_empty(), !arguments.best.is_empty());
    if arguments.csv && !is_best {
        csv::require_one_predicate(&Vec::from_iter(
            linked
                .wanted
                .patterns()
                .iter()
                .filter(|pattern| !helpers.contains(&pattern.predicate()))
                .cloned(),
        ))?;
    }
    warn_of_unknown(queries, flag, &linked);
    if flag != "--query" || arguments.plot.is_some() {
        warn_of_unknown(&arguments.query, "--query", &linked);
    }
    let tell = |rule: Option<usize>, severity: Severity, message: &str| {
        project.tell(rule.and_then(|rule| linked.origins.get(rule)), severity, message);
    };

    let (started, line) = (Instant::now(), ProgressLine::new());
    let settings = Settings {
        max_memory: arguments.max_memory,
        memory_in_use: memory::in_use(),
        is_log: arguments.log,
        is_float: arguments.float,
        explains: explains || is_best,
        is_brief: is_best,
        ..Settings::default()
    };
    let result = linked.run(&Settings { watch: &|progress| line.show(progress), ..settings });
    drop(line);
    let mut result = match result {
        Ok(result) => ManuallyDrop::new(result),
        Err(failure) => {
            let (rule, message) = messages::failure(&failure, &linked, FrontEnd::CommandLine);
            tell(rule, Severity::Error, &message);
            return Ok(Status::Findings);
        }
    };
    let stats = if arguments.stats {
        Some(Stats::of(&project, &linked, &result, started.elapsed()))
    } else {
        None
    };
    for (rule, warning) in messages::warnings(&result, &linked, &settings, FrontEnd::CommandLine) {
        tell(rule, Severity::Warning, &warning);
    }
    if let Some(left_out) = messages::left_out(&result) {
        note(format_args!("note: {left_out}; --query asks for an item"));
    }
    let has_no_value = settings.explains && result.outputs.is_empty();
    result.outputs.retain(|output| !helpers.contains(&output.rows.predicate));
    let drawn = arguments.plot.as_ref().map(|path| {
        picture::draw(path, &arguments.query, &project, &linked, &result, &helpers, &settings)
    });
    if is_best {
        let derivation = Derivation::of(&result.explanation);
        derivation.remark().iter().for_each(|remark| note(format_args!("note: {remark}")));
        let is_picked = picker(arguments, "--best", &project, &linked, &settings)?;
        result.outputs =
            derivation.outputs(&|item| is_picked(item) && !helpers.contains(&item.predicate()));
    }

    if arguments.json {
        // The items are written one by one, since a million of them as one value would take a gigabyte.
        write!(out, "{{")?;
        if explains {
            write!(
                out,
                "\"explanation\":{},",
                json::text(&explain::as_json(&result.explanation, &project, &linked))
            )?;
        }
        write_items(&result.outputs, out)?;
        if let Some(stats) = &stats {
            write!(out, ",\"stats\":{}", stats.as_json())?;
        }
        writeln!(out, "}}")?;
        drawn.transpose()?;
        return Ok(Status::findings_if(is_best && has_no_value));
    }
    if explains {
        explain::print(&result.explanation, &project, &linked, out)?;
    } else if arguments.csv && is_best && arguments.query.len() != 1 {
        csv::print_all(&result.outputs, out)?;
    } else if arguments.csv {
        csv::print(
            &result.outputs,
            if is_best { &arguments.query } else { linked.wanted.patterns() },
            &linked,
            out,
        )?;
    } else {
        running::facts(&result.outputs)
            .try_for_each(|fact| out.write_all((fact + "\n").as_bytes()))?;
    }
    out.flush()?;
    if has_no_value {
        note(format_args!("{} has no value, so there is nothing to explain", queries[0]));
    } else if result.outputs.is_empty() {
        note("nothing was derived");
    }
    stats.iter().for_each(Stats::print);
    drawn.transpose()?;
    Ok(Status::findings_if(has_no_value))
}

/// Says whether an item matches some `--query`, beside this flag. Without any, every item does.
fn picker(
    arguments: &Arguments,
    flag: &str,
    project: &Project,
    linked: &Linked,
    settings: &Settings,
) -> Result<impl Fn(&Atom) -> bool + use<>, Error> {
    let queries = project.data.link(&project.program.snapshot, &arguments.query).wanted;
    let mut picks = Vec::new();
    for query in queries.patterns().iter().take(arguments.query.len()) {
        let pick = PlainPattern::of(query, linked, settings);
        picks.push(pick.map_err(|why| Error::Unusable(format!("--query beside {flag}: {why}")))?);
    }
    Ok(move |item: &Atom| picks.is_empty() || picks.iter().any(|pick| pick.matched(item).is_some()))
}

fn set(data: &mut Data, program: &Snapshot, setting: &Table) {
    let Table { rows, values } = setting;
    let is_spelled = match values.as_deref() {
        Some(&[Cell::Term(value)])
            if let (0, Term::Text(text)) = (rows.predicate.arity, &rows.terms[value as usize]) =>
        {
            data.set_letters(program, &rows.predicate.name, unescaped(text.as_str()).as_str())
        }
        _ => false,
    };
    if !is_spelled {
        data.set(setting.clone());
    }
}

fn warn_of_unknown(queries: &[Atom], flag: &str, linked: &Linked) {
    for query in queries.iter().map(Atom::predicate) {
        let heads = linked.program.rules.iter().map(|rule| rule.head.predicate());
        let tables = linked.tables.iter().map(|table| table.rows.predicate.clone());
        let defined: BTreeSet<_> = heads.chain(tables).collect();
        if !defined.contains(&query) {
            let meant = nearest(&query, &defined)
                .map_or(String::new(), |meant| format!("; did you mean {meant}?"));
            note(format_args!("warning: {flag} names {query}, which has no rules or facts{meant}"));
        }
    }
}

fn pattern(text: &str) -> Result<Atom, &'static str> {
    query(text).ok_or("it takes one pattern, such as 'span(s,_,_)'")
}

fn setting(text: &str) -> Result<Table, &'static str> {
    // As an argument, a name is a constant.
    let (item, value) = text.split_once('=').unwrap_or_default();
    let mut program = Program::default();
    Document::new(&format!("set({item},{value}).")).add_to(&mut program);
    if let ([rule], []) = (&program.rules[..], &program.foreign[..])
        && let [item, value] = &rule.head.args[..]
        && rule.head.args.iter().all(|arg| arg.is_constant())
        && let Some(item) = item.as_structure()
    {
        return Ok(Table::of_fact(item, value));
    }
    Err("expected an item and a constant, such as n=100, start=home or 'cost(a,b)=2'")
}

fn write_items(outputs: &[Output], out: &mut dyn Write) -> io::Result<()> {
    write!(out, "\"items\":[")?;
    let items = outputs.iter().flat_map(|output| output.rows.printed().zip(&output.values));
    let mut entry = Vec::new();
    for (at, (item, value)) in items.enumerate() {
        // One buffer takes each item's pieces, since a call of `out` for each would take longer than the pieces do.
        entry.clear();
        entry.extend_from_slice(if at == 0 { br#"{"item":"# } else { br#",{"item":"# });
        serde_json::to_writer(&mut entry, &item)?;
        entry.extend_from_slice(br#","value":"#);
        json::append(&json::rounded(value), &mut entry);
        entry.push(b'}');
        out.write_all(&entry)?;
    }
    write!(out, "]")
}
