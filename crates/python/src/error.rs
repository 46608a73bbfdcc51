//! The exceptions of `dyna_lsp._errors`.

use std::ffi::CString;

use pyo3::exceptions::PyRuntimeWarning;
use pyo3::prelude::*;

pub enum Error {
    Own {
        class: &'static str,
        message: String,
        place: Option<Place>,
    },
    /// Such as `KeyboardInterrupt`.
    Python(PyErr),
}

pub struct Place {
    /// Absent for a program that was given as text.
    pub file: Option<String>,
    /// Counted from one.
    pub line: usize,
    pub rule: String,
}

impl Place {
    /// The message, between the place and the rule.
    pub fn around(&self, message: &str) -> String {
        let file = self.file.as_ref().map_or("line ".into(), |file| format!("{file}:"));
        format!("{file}{}: {message}\n    {}", self.line, self.rule)
    }
}

impl Error {
    pub fn program(message: String) -> Error {
        Error::Own { class: "Error", message, place: None }
    }

    pub fn input(message: String) -> Error {
        Error::Own { class: "InputError", message, place: None }
    }
}

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Error {
        Error::Python(error)
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> PyErr {
        let (class, message, place) = match error {
            Error::Own { class, message, place } => (class, message, place),
            Error::Python(error) => return error,
        };
        let message = place.as_ref().map_or(message.clone(), |place| place.around(&message));
        let (line, rule) = place.map(|place| (place.line, place.rule)).unzip();
        Python::attach(|py| {
            let class = py.import("dyna_lsp._errors").and_then(|errors| errors.getattr(class));
            let raised = class.and_then(|class| class.call1((message, line, rule)));
            raised.map_or_else(|error| error, PyErr::from_value)
        })
    }
}

/// The warning points at the caller of the package's method.
pub fn warn(py: Python, message: &str) -> PyResult<()> {
    let message = CString::new(message.replace('\0', " ")).expect("it has no zero byte");
    PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &message, 2)
}
