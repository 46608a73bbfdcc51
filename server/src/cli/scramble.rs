//! `dyna-lsp scramble`, for the search benchmark.

use std::io::Write;
use std::path::PathBuf;

use super::file::File;
use super::{Error, Outcome, Status};
use dyna_driver::{apply, render};
use dyna_opt::search::scramble::scramble;
use dyna_opt::transform::Names;

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    #[arg(long)]
    steps: usize,
    /// A degree that folding alone must fail to reach
    #[arg(long)]
    best: usize,
    #[arg(long)]
    seed: u64,
}

pub fn run(Arguments { file, steps, best, seed }: &Arguments, out: &mut dyn Write) -> Outcome {
    let snapshot = File::read(file)?.snapshot;
    let variant = scramble(snapshot.rewrite(), *steps, *best, *seed);
    let edits =
        variant.and_then(|variant| render::edits(&snapshot, &variant, &Names::of(&variant)).ok());
    let edits = edits.ok_or_else(|| {
        Error::Unusable("folding alone solves every variant that was tried".into())
    })?;
    write!(out, "{}", apply(snapshot.text(), &edits))?;
    Ok(Status::Success)
}
