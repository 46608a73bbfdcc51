//! The command line.

mod check;
mod data;
mod export;
mod file;
mod fmt;
mod json;
mod memory;
mod optimize;
mod progress;
mod report;
mod run;
#[cfg(feature = "scramble")]
mod scramble;
mod verify;

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Makes dynamic programs faster: a language server and optimizer for Dyna.
///
/// With no command it runs the language server on standard input and output.
#[derive(Parser)]
#[command(name = "dyna-lsp", version, args_conflicts_with_subcommands = true, after_help = AFTER_HELP)]
struct Arguments {
    /// Run the language server (the default)
    #[arg(long)]
    stdio: bool,
    /// End the language server when this process ends
    #[arg(long = "clientProcessId", value_name = "PID")]
    client_process: Option<u32>,
    #[command(subcommand)]
    command: Option<Command>,
}

const AFTER_HELP: &str = "\
Examples:
  dyna-lsp optimize cky.dyna --diff       see the best rewrite
  dyna-lsp check . --max-degree 5         hold a limit in CI
  dyna-lsp run cky.dyna sentence.dyna     compute the outputs

A FILE may be - for standard input. check and fmt also take folders.
The exit status is 0 on success, 1 on findings, and 2 on bad usage or an unreadable file.";

#[derive(Subcommand)]
enum Command {
    /// Print the fastest equivalent program that the search finds
    Optimize(optimize::Arguments),
    /// Print the degree of each rule, and the diagnostics
    Check(check::Arguments),
    /// Evaluate a program on its data, and print the outputs as facts
    Run(run::Arguments),
    /// Print the program as loops over arrays, in a Python module
    Export(export::Arguments),
    /// Test on random inputs whether two programs compute the same outputs
    Verify(verify::Arguments),
    /// Format files in place
    Fmt(fmt::Arguments),
    /// Print a variant that is some random folds and unfolds away
    #[cfg(feature = "scramble")]
    Scramble(scramble::Arguments),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// In order of precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success,
    Findings,
    Unusable,
}

impl Status {
    fn findings_if(found: bool) -> Status {
        if found { Status::Findings } else { Status::Success }
    }
}

#[derive(Debug, thiserror::Error)]
enum Error {
    /// Bad usage, or a file that cannot be read or written.
    #[error("{0}")]
    Unusable(String),
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

type Outcome = Result<Status, Error>;

/// What is left to do once the command line has been dealt with.
pub enum Next {
    Exit(ExitCode),
    Serve { client_process: Option<u32> },
}

pub fn run(arguments: Vec<OsString>) -> Next {
    let Arguments { command, client_process, .. } = Arguments::parse_from(arguments);
    let Some(command) = command else { return Next::Serve { client_process } };
    let out = &mut BufWriter::new(io::stdout().lock());
    let outcome = match command {
        Command::Optimize(arguments) => optimize::run(&arguments, out),
        Command::Check(arguments) => check::run(&arguments, out),
        Command::Run(arguments) => run::run(&arguments, out),
        Command::Export(arguments) => export::run(&arguments, out),
        Command::Verify(arguments) => verify::run(&arguments, out),
        Command::Fmt(arguments) => fmt::run(&arguments, out),
        #[cfg(feature = "scramble")]
        Command::Scramble(arguments) => scramble::run(&arguments, out),
        Command::Completions { shell } => completions(shell, out),
    };
    let status = match outcome.and_then(|status| Ok(out.flush().map(|()| status)?)) {
        Ok(status) => status,
        Err(Error::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => Status::Success,
        Err(error) => complain(&error),
    };
    Next::Exit(ExitCode::from(status as u8))
}

fn completions(shell: clap_complete::Shell, out: &mut dyn Write) -> Outcome {
    // Into memory first, since the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "dyna-lsp", &mut script);
    out.write_all(&script)?;
    Ok(Status::Success)
}

/// Writes a line to standard error, which may be closed.
fn note(line: impl std::fmt::Display) {
    writeln!(io::stderr(), "{line}").ok();
}

fn complain(error: &Error) -> Status {
    note(format_args!("error: {error}"));
    Status::Unusable
}

/// Walks folders, goes on past a file that cannot be used, and gives the worst status.
fn for_each_file(paths: &[PathBuf], mut handle: impl FnMut(file::File) -> Outcome) -> Outcome {
    let mut worst = Status::Success;
    for path in paths.iter().flat_map(|path| file::programs_at(path)) {
        match path.and_then(|path| file::File::read(&path)).and_then(&mut handle) {
            Ok(status) => worst = worst.max(status),
            Err(error @ Error::Unusable(_)) => worst = complain(&error),
            Err(error) => return Err(error),
        }
    }
    Ok(worst)
}
