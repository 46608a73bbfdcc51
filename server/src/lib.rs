//! A language server and optimizer for Dyna programs.
//!
//! The stable interfaces are the command line and the language server protocol. This library
//! only starts them.

mod cli;
mod ide;
mod lsp;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::process::ExitCode;

/// Runs `dyna-lsp` with the arguments of this process.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect())
}

/// For the command that the Python package installs. It is no stable interface.
#[doc(hidden)]
pub fn main_with(arguments: Vec<OsString>) -> ExitCode {
    let work = || match cli::run(arguments) {
        cli::Next::Exit(code) => code,
        cli::Next::Serve { client_process } => lsp::serve(client_process),
    };
    let thread =
        std::thread::Builder::new().stack_size(dyna_core::program::limits::STACK).spawn(work);
    thread.expect("a thread can be started").join().unwrap_or(ExitCode::from(101))
}
