//! `dyna_lsp._native`, on which the Python package is built. `python/dyna_lsp/_native.pyi` has its interface.
//!
//! A call [reads](read) its inputs as facts, runs a [`function`] on them [without the GIL](detached), and [writes](mod@write) the answer.

#[cfg(target_os = "linux")]
mod allocator;
mod codes;
mod compiled;
mod detached;
mod error;
mod function;
mod parameter;
mod read;
mod write;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;

use self::error::Error;
use dyna_driver::files::Encoding;

/// Runs the command line, and gives its exit status.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    let code = py.detach(|| dyna_lsp::main_with(arguments));
    (0..=u8::MAX).find(|&status| ExitCode::from(status) == code).unwrap_or(1)
}

/// The text of a file, in whatever encoding an editor has saved it.
#[pyfunction]
fn decode(content: &[u8]) -> Result<String, Error> {
    let decoded = Encoding::decode(content.into());
    Ok(decoded.map_err(|cause| Error::program(format!("cannot read the program: {cause}")))?.0)
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<compiled::Compiled>()?;
    module.add_class::<compiled::Picture>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(decode, module)?)
}
