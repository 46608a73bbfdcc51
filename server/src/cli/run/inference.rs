//! `run --marginals`, `--gradient`, `--top` and `--sample`

use std::io::Write;
use std::num::NonZeroUsize;

use clap::ArgGroup;

use super::{csv, pattern, picker, picture, warn_of_unknown, write_items};
use crate::cli::data::Project;
use crate::cli::progress::ProgressLine;
use crate::cli::{Error, Outcome, Status, json, memory, note};
use crate::ide::diagnostics::Severity;
use dyna_core::program::{Atom, Predicate, Rows};
use dyna_core::wording::listed;
use dyna_driver::best::{Derivation, Listed};
use dyna_driver::inference::{Model, Problem, usual_root};
use dyna_driver::messages::FrontEnd;
use dyna_driver::{plot, running};
use dyna_eval::{Output, Settings};

#[derive(clap::Args)]
#[group(skip)]
#[command(
    group = ArgGroup::new("question").args(["marginals", "gradient", "top", "sample"])
        .conflicts_with_all(["explain", "best", "stats", "log"]),
    group = ArgGroup::new("listing").args(["top", "sample"]),
)]
pub struct Arguments {
    /// Print how often a derivation of this item is expected to use each item and input
    #[arg(long, value_name = "ITEM", value_parser = pattern)]
    marginals: Option<Atom>,
    /// Print the derivative of this item by each input
    #[arg(long, value_name = "ITEM", value_parser = pattern, conflicts_with = "plot")]
    gradient: Option<Atom>,
    /// Print the K best derivations, best first
    #[arg(long, value_name = "K", conflicts_with = "plot")]
    top: Option<NonZeroUsize>,
    /// Print N derivations, drawn by their weight
    #[arg(long, value_name = "N", conflicts_with = "plot")]
    sample: Option<NonZeroUsize>,
    /// The item for --top or --sample [default: the first output]
    #[arg(long, value_name = "ITEM", value_parser = pattern, requires = "listing")]
    of: Option<Atom>,
    /// Draw other samples [default: 0]
    #[arg(long, value_name = "NUMBER", requires = "sample")]
    seed: Option<u64>,
}

impl Arguments {
    pub fn is_asked(&self) -> bool {
        !self.roots().is_empty() || self.top.or(self.sample).is_some()
    }

    /// The item that the user has named, if any.
    pub fn roots(&self) -> Vec<Atom> {
        [&self.marginals, &self.gradient, &self.of].into_iter().flatten().cloned().collect()
    }

    fn flag(&self) -> &'static str {
        match self {
            Arguments { marginals: Some(_), .. } => "--marginals",
            Arguments { gradient: Some(_), .. } => "--gradient",
            Arguments { top: Some(_), .. } => "--top",
            _ => "--sample",
        }
    }
}

pub fn run(arguments: &super::Arguments, project: &Project, out: &mut dyn Write) -> Outcome {
    let (own, flag) = (&arguments.inference, arguments.inference.flag());
    let linked = project.data.link(&project.program.snapshot, &own.roots());
    let root = usual_root(&linked.wanted)
        .ok_or_else(|| Error::Unusable("the program has no rules".into()))?;
    warn_of_unknown(&own.roots(), flag, &linked);
    warn_of_unknown(&arguments.query, "--query", &linked);
    let tell = |rule: Option<usize>, severity: Severity, message: &str| {
        project.tell(rule.and_then(|rule| linked.origins.get(rule)), severity, message);
    };
    let plain = Settings {
        max_memory: arguments.max_memory,
        memory_in_use: memory::in_use(),
        is_float: arguments.float,
        ..Settings::default()
    };
    let is_picked = picker(arguments, flag, project, &linked, &plain)?;
    let (model, inputs) = Model::of(&linked, arguments.optimize, FrontEnd::CommandLine);
    let picked: Vec<Predicate> = arguments.query.iter().map(Atom::predicate).collect();
    let (of, line) = (std::slice::from_ref(root), ProgressLine::new());
    let settings = &Settings { watch: &|progress| line.show(progress), ..plain };
    let answer = if let Some(count) = own.top.or(own.sample) {
        let seed = own.sample.map(|_| own.seed.unwrap_or(0));
        model.derivations(root, count.get(), seed, &inputs, settings)
    } else if own.marginals.is_some() {
        model.marginals(root, Some(&picked[..]).filter(|own| !own.is_empty()), &inputs, settings)
    } else {
        let mut by = model.parameters(of);
        by.retain(|input| picked.is_empty() || picked.contains(input));
        model.gradient(of, &by, false, &inputs, settings)
    };
    drop(line);
    let answer = match answer {
        Ok(answer) => answer,
        Err(Problem { rule, message, .. }) => {
            tell(rule, Severity::Error, &message);
            return Ok(Status::Findings);
        }
    };
    answer.warnings.iter().for_each(|(rule, warning)| tell(*rule, Severity::Warning, warning));
    if !answer.left_out.is_empty() {
        let advice = if own.marginals.is_some() { "; --query asks for one" } else { "" };
        note(format_args!("note: the rewrite leaves out {}{advice}", listed(&answer.left_out)));
    }
    if own.top.or(own.sample).is_some() {
        let is_shown = |item: &Atom| model.is_the_users(&item.predicate()) && is_picked(item);
        let listed = answer.run.derivations.iter().map(|own| Derivation::of(own).listed(&is_shown));
        print_derivations(arguments, &Vec::from_iter(listed), out)?;
        return Ok(Status::Success);
    }
    if answer.run.outputs.is_empty() {
        note(format_args!("{root} has no value, and so no gradient"));
        return Ok(Status::Findings);
    }

    let outputs: Vec<_> = answer.outputs.iter().filter_map(|own| kept(own, &is_picked)).collect();
    if arguments.json {
        write!(out, "{{")?;
        write_items(&outputs, out)?;
        writeln!(out, "}}")?;
    } else if arguments.csv && arguments.query.len() == 1 {
        csv::print(&outputs, &arguments.query, &linked, out)?;
    } else if arguments.csv {
        csv::print_all(&outputs, out)?;
    } else {
        running::facts(&outputs).try_for_each(|fact| writeln!(out, "{fact}"))?;
    }
    if outputs.is_empty() {
        note(format_args!("{root} depends on nothing that was asked for"));
    }
    if let Some(path) = &arguments.plot {
        let is_counted =
            |own: &Predicate| outputs.iter().any(|output| output.rows.predicate == *own);
        picture::write(path, || {
            let subject = picture::subject(&arguments.query, project, &linked, &is_counted)?;
            plot::of_marginals(&linked, &subject, &outputs, &plain)
        })?;
    }
    Ok(Status::Success)
}

/// The items that pass the test, if any does.
fn kept(output: &Output, is_picked: &dyn Fn(&Atom) -> bool) -> Option<Output> {
    let Output { rows, aggregator, values } = output;
    let kept: Vec<_> = (0..rows.count).filter(|&row| is_picked(&rows.atom(row))).collect();
    let cells = kept.iter().flat_map(|&row| rows.row(row)).copied().collect();
    let rows = Rows { cells, count: kept.len(), ..rows.clone() };
    let values = kept.iter().map(|&row| values[row].clone()).collect();
    Some(Output { rows, aggregator: *aggregator, values }).filter(|_| !kept.is_empty())
}

fn print_derivations(
    arguments: &super::Arguments,
    all: &[Listed],
    out: &mut dyn Write,
) -> std::io::Result<()> {
    if arguments.csv {
        return csv::print_derivations(all, out);
    }
    if !arguments.json {
        return running::listing(all).try_for_each(|line| writeln!(out, "{line}"));
    }
    write!(out, "{{\"derivations\":[")?;
    for (at, Listed { weight, outputs, .. }) in all.iter().enumerate() {
        let separator = if at == 0 { "" } else { "," };
        write!(out, "{separator}{{\"value\":{},", json::text(&json::rounded(weight)))?;
        write_items(outputs, out)?;
        write!(out, "}}")?;
    }
    writeln!(out, "]}}")
}
