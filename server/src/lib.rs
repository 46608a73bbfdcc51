//! A language server and optimizer for Dyna programs.
//!
//! The stable interfaces are the command line and the language server protocol. This library
//! only starts them.

// Each layer uses only those listed before it.
mod program;

mod wording;

mod analysis;

mod loops;

mod export;

mod transform;

mod eval;

mod search;

mod syntax;

mod ide;

mod folder;

mod cli;
mod lsp;

#[cfg(test)]
mod properties;
#[cfg(test)]
mod testing;

use std::process::ExitCode;

/// Runs `dyna-lsp` with the arguments of this process.
pub fn main() -> ExitCode {
    let work = || match cli::run() {
        cli::Next::Exit(code) => code,
        cli::Next::Serve { client_process } => lsp::serve(client_process),
    };
    let thread = std::thread::Builder::new().stack_size(program::limits::STACK).spawn(work);
    thread.expect("a thread can be started").join().unwrap_or(ExitCode::from(101))
}
