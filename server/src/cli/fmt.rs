//! `dyna-lsp fmt`

use std::io::Write;
use std::path::PathBuf;

use super::{Outcome, Status, for_each_file, report};
use crate::ide::format::format;
use dyna_driver::{apply, unified_diff};

#[derive(clap::Args)]
pub struct Arguments {
    /// The programs, or folders of them; - formats standard input to standard output
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change nothing: print a diff, and fail if there is one
    #[arg(long)]
    check: bool,
}

pub fn run(arguments: &Arguments, out: &mut dyn Write) -> Outcome {
    for_each_file(&arguments.files, |file| {
        let has_errors = report::mistakes(&file);
        let edits = format(&file.snapshot);
        let text = apply(file.snapshot.text(), &edits);
        if arguments.check {
            write!(out, "{}", unified_diff(&file.name, &file.snapshot.text().whole(), &text))?;
        } else if file.is_stdin() {
            write!(out, "{text}")?;
        } else if !edits.is_empty() {
            file.replace(&text)?;
        }
        Ok(Status::findings_if(has_errors || (arguments.check && !edits.is_empty())))
    })
}
