//! A program as a Python module: the loops of its [plan](crate), over NumPy arrays.
//!
//! Each stage becomes a function that Numba can compile ([`kernel`]). `solve` checks the inputs,
//! allocates the tables and calls those functions in turn ([`solve`]). NaN is the absence of a
//! value, and since arithmetic passes it on, most reads need no check.

mod back_pointers;
pub mod convention;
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

use std::sync::Arc;

use self::back_pointers::{Holes, Translation};
use self::interface::Interface;
use self::module::{Module, Variant};
use self::text::Code;
use crate::{Alphabet, Block, Expression, Nest};
use dyna_core::analysis::Roles;
use dyna_core::program::{Factor, Product, Program, Rule};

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

/// The export reads the rules of the core alone, so the caller must refuse a file that has others.
pub fn python(program: &Program, options: Options) -> Result<String, Refusal> {
    let (rules, roles): (Vec<_>, _) =
        (program.rules.iter().map(Arc::as_ref).enumerate().collect(), Roles::of(program));
    crate::sorts::require_keys(&rules, &|predicate| roles.is_input(predicate))
        .map_err(|refusal| Refusal { rule: refusal.rule, reason: refusal.reason.to_string() })?;
    let Some(reader) = back_pointers::first_reader(program) else {
        return of_interface(program, &Interface::of(program, options.is_log, &[])?, options);
    };
    if options.is_log {
        return Err(Refusal {
            rule: reader,
            reason:
                "it reads `$key`, which --log has no use for; add logarithms in the rules instead"
                    .into(),
        });
    }
    let module = |holes: Holes| {
        let (Translation { program, sources, .. }, interface) = with_keys(program, holes)?;
        of_interface(&program, &interface, options)
            .map_err(|refusal| Refusal { rule: sources[refusal.rule], ..refusal })
    };
    module(Holes::Numbers).or_else(|refusal| module(Holes::Any).or(Err(refusal)))
}

fn of_interface(
    program: &Program,
    interface: &Interface,
    options: Options,
) -> Result<String, Refusal> {
    let module = Module::new(program, interface, options, Variant::Only);
    Ok(assembled(&module, definitions(&module)?))
}

fn with_keys(program: &Program, holes: Holes) -> Result<(Translation, Interface), Refusal> {
    let translation = back_pointers::translated(program, holes)?;
    let Translation { program, sources, keyed } = &translation;
    let at_its_source = |refusal: Refusal| Refusal { rule: sources[refusal.rule], ..refusal };
    let mut interface = Interface::of(program, false, &[]).map_err(at_its_source)?;
    // A tie between two symbols is settled by their codes.
    if holes == Holes::Any {
        let alphabets: Vec<_> = interface.plan.alphabets.iter().map(Alphabet::sorted).collect();
        interface = Interface::of(program, false, &alphabets).map_err(at_its_source)?;
    }
    let cycles =
        interface.plan.stages.iter().flat_map(|stage| &stage.blocks).flat_map(Block::cycles);
    let mut nests = cycles.flat_map(|cycle| &cycle.nests);
    if let Some(nest) =
        nests.find(|nest| keyed.contains(&interface.plan.tables[nest.table].predicate))
    {
        let reason = "its keys are read, and in a cycle they could point round in a circle".into();
        return Err(Refusal { rule: sources[nest.rule], reason });
    }
    Ok((translation, interface))
}

/// The module for a rewrite of a program. A helper of the rewrite may divide where the program as written
/// never gets to. `run` carries such an error as a value, and Python raises it at once. So the module
/// then also has the loops of the written program, and `solve` turns to those after an error.
pub fn python_of_rewrite(
    rewrite: &Program,
    written: &Program,
    options: Options,
) -> Result<String, Refusal> {
    if back_pointers::first_reader(rewrite).is_some() {
        // Only one of the two programs could have its keys, so it is the one that fails where `run` does.
        let may_fail = |rule: &Arc<Rule>| {
            let mut found = false;
            rule.each_term(&mut |term| {
                found |= term.any(&mut |part| {
                    part.as_operation().is_some_and(|(operator, _)| operator.may_fail(None, false))
                })
            });
            found
                || (rule.body.iter().any(|factor| matches!(factor, Factor::Inverse(_)))
                    && rule.semiring.product == Some(Product::Times))
        };
        let is_safe =
            !rewrite.rules.iter().any(|rule| !written.rules.contains(rule) && may_fail(rule));
        return python(rewrite, options)
            .and_then(|module| if is_safe { Ok(module) } else { python(written, options) });
    }
    let interface = Interface::of(rewrite, options.is_log, &[])?;
    let is_new = |nest: &&Nest| !written.rules.contains(&rewrite.rules[nest.rule]);
    let Some(failing) = interface
        .plan
        .nests()
        .into_iter()
        .filter(is_new)
        .find(|nest| nest.expressions().any(Expression::may_fail))
    else {
        return python(rewrite, options);
    };
    let Ok(fallback) = Interface::of(written, options.is_log, &[]) else {
        return python(rewrite, options);
    };
    let first = Module::new(rewrite, &interface, options, Variant::Optimized);
    let second = Module::new(written, &fallback, options, Variant::AsWritten);
    if !summary::have_one_interface(&first, &second) {
        return Err(Refusal {
            rule: failing.rule,
            reason: "it may fail where the program as written does not".into(),
        });
    }
    let Ok(written) = definitions(&second) else { return python(rewrite, options) };
    Ok(assembled(
        &first,
        [vec![solve::with_fallback(&first)], definitions(&first)?, written].concat(),
    ))
}

/// The function that solves the program, its kernels, and its facts.
fn definitions(module: &Module) -> Result<Vec<String>, Refusal> {
    let (mut parts, mut kernels) = (Vec::new(), Vec::new());
    for stage in &module.plan.stages {
        let mut code = Code::default();
        kernels.push(kernel::write(module, stage, &mut code)?);
        parts.push(code.text);
    }
    parts.insert(0, solve::write(module, &kernels));
    parts.extend(summary::facts(module));
    Ok(parts)
}

fn assembled(module: &Module, mut parts: Vec<String>) -> String {
    let (decorator, helpers) = runtime::needed_by(&parts.concat());
    parts.splice(0..0, decorator.map(String::from));
    // The helpers come last, since a reader wants the loops first.
    parts.extend(helpers.into_iter().map(String::from));
    let body = parts.iter().map(|part| part.trim_end()).collect::<Vec<_>>().join("\n\n\n");
    format!("{}\n{}\n\n{body}\n", summary::heading(module), runtime::imports(&body))
}
