//! A program as a Python module: the loops of its [plan](crate), over NumPy arrays.
//!
//! Each stage becomes a function that Numba can compile ([`kernel`]). `solve` checks the inputs,
//! allocates the tables and calls those functions in turn ([`solve`]). NaN is the absence of a
//! value, and since arithmetic passes it on, most reads need no check.

mod cycle;
mod expression;
mod interface;
mod kernel;
mod module;
mod runtime;
mod solve;
mod summary;
#[cfg(test)]
mod tests;
mod text;
mod usage;

use self::interface::Interface;
use self::module::Module;
use self::text::Code;
use dyna_core::program::Program;

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// The name of the file, for the module's first line.
    pub source: &'a str,
    /// Computes products as logarithms, and returns the natural logarithm of each number.
    pub is_log: bool,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("this rule cannot be exported: {reason}")]
pub struct Refusal {
    /// The index of the rule in the program.
    pub rule: usize,
    pub reason: String,
}

impl From<crate::Refusal> for Refusal {
    fn from(refusal: crate::Refusal) -> Refusal {
        Refusal { rule: refusal.rule, reason: refusal.reason.to_string() }
    }
}

/// It reads the rules of the core alone, so the caller must refuse a file that has others.
pub fn python(program: &Program, options: Options) -> Result<String, Refusal> {
    let interface = Interface::of(program, options.is_log)?;
    let module = Module::new(program, &interface, options);
    let mut parts = Vec::new();
    let mut kernels = Vec::new();
    for stage in &interface.plan.stages {
        let mut code = Code::default();
        kernels.push(kernel::write(&module, stage, &mut code)?);
        parts.push(code.text);
    }
    parts.insert(0, solve::write(&module, &kernels));
    let (decorator, helpers) = runtime::needed_by(&parts.concat());
    parts.splice(0..0, decorator.map(String::from));
    parts.extend(summary::facts(&module));
    // The helpers come last, since a reader wants the loops first.
    parts.extend(helpers.into_iter().map(String::from));
    let body = parts.iter().map(|part| part.trim_end()).collect::<Vec<_>>().join("\n\n\n");
    Ok(format!("{}\n{}\n\n{body}\n", summary::heading(&module), runtime::imports(&body)))
}
