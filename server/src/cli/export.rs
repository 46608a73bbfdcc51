//! `dyna-lsp export`

use std::io::Write;
use std::path::PathBuf;

use super::data::name_foreign_rules;
use super::file::File;
use super::{Outcome, Status, note, report};
use crate::ide::diagnostics::Severity;
use dyna_driver::optimize::optimize;
use dyna_driver::{Snapshot, apply};
use dyna_loops::export::{self, Options};
use dyna_opt::search::{self, Control};

#[derive(clap::Args)]
pub struct Arguments {
    /// The program, or - for standard input
    file: PathBuf,
    /// The language to write
    #[arg(long, value_enum, value_name = "LANGUAGE")]
    to: Language,
    /// Optimize the program first
    #[arg(long)]
    optimize: bool,
    /// Compute with logarithms, which do not underflow, and return the logarithm of each number
    #[arg(long)]
    log: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    /// A module that needs NumPy, and uses Numba where that is installed
    Python,
}

pub fn run(arguments: &Arguments, out: &mut dyn Write) -> Outcome {
    let Language::Python = arguments.to;
    let file = File::read(&arguments.file)?;
    if report::mistakes(&file) | name_foreign_rules(&file, "exported") {
        return Ok(Status::Findings);
    }
    let name = arguments.file.file_name().filter(|_| !file.is_stdin()).unwrap_or_default();
    let options = Options { source: &name.to_string_lossy(), is_log: arguments.log };
    if arguments.optimize {
        let result = optimize(&file.snapshot, &search::Options::default(), &Control::default());
        let optimized = Snapshot::of(&apply(file.snapshot.text(), &result.edits));
        match export::python_of_rewrite(optimized.program(), file.snapshot.program(), options) {
            Ok(text) => {
                write!(out, "{text}")?;
                let name = if file.is_stdin() { "standard input" } else { &file.name };
                note(format_args!("{name}: {}", result.headline()));
                result.assumptions().iter().for_each(|own| note(format_args!("  assumes {own}")));
                return Ok(Status::Success);
            }
            Err(_) if result.edits.is_empty() => {}
            Err(refusal) => note(format_args!(
                "note: trying the program as written, since the optimized one has the rule\n  {}\n\
                 and {}",
                optimized.program().rules[refusal.rule],
                refusal.reason
            )),
        }
    }
    match export::python(file.snapshot.program(), options) {
        Ok(text) => write!(out, "{text}")?,
        Err(refusal) => {
            let rule = file.snapshot.document.rules().nth(refusal.rule).expect("it is in the file");
            report::at(&file, &rule.span(), Severity::Error, &refusal.to_string());
            return Ok(Status::Findings);
        }
    }
    Ok(Status::Success)
}
