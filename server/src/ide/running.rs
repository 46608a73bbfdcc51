//! The result of a run in words, for the command line and for an editor.

use std::fmt::Display;

use crate::eval::{Datum, Failure, Run};
use crate::program::Aggregator;
use crate::wording::{listed, shortened};

/// Rules that are named for their negative factors.
const NEGATIVES_SHOWN: usize = 200;

pub fn fact(item: &impl Display, aggregator: Aggregator, value: &Datum) -> String {
    match aggregator {
        Aggregator::Or => format!("{item}."),
        _ => format!("{item} {} {value}.", aggregator.spelling()),
    }
}

/// The outputs, in order.
pub fn facts(run: &Run) -> impl Iterator<Item = String> {
    run.outputs.iter().flat_map(|output| {
        output
            .rows
            .printed()
            .zip(&output.values)
            .map(|(item, value)| fact(&item, output.aggregator, value))
    })
}

/// Each with the index of its rule, if it has one.
pub fn warnings(run: &Run) -> Vec<(Option<usize>, String)> {
    let mut warnings = Vec::new();
    if let Some(fault) = &run.idle_fault {
        warnings.push((fault.rule(), format!("{fault}; no output depends on that")));
    }
    for (rule, item) in run.negatives.iter().take(NEGATIVES_SHOWN) {
        let message = format!(
            "a factor is negative in computing {item}; max= or min= with * needs weights that are \
             not negative, so an optimized program may give other values on this data"
        );
        warnings.push((Some(*rule), message));
    }
    if run.underflow.is_some() {
        let message = "a number underflows in this rule, so a result may be zero or inexact; \
            `dyna-lsp run --log` keeps it, and prints logarithms";
        warnings.push((run.underflow, message.into()));
    }
    warnings
}

pub fn left_out(run: &Run) -> Option<String> {
    if run.on_demand.is_empty() {
        return None;
    }
    Some(format!(
        "computed on demand, and so not printed: {}",
        shortened(&listed(&run.on_demand), 200)
    ))
}

/// `memory_option` is what raises the limit.
pub fn failure_in_words(failure: &Failure, memory_option: &str) -> String {
    use crate::eval::Limit::Memory;
    match failure {
        Failure::Grows { limit: Memory(_), .. } | Failure::TooLarge { limit: Memory(_), .. } => {
            format!("{failure}; {memory_option} sets that limit")
        }
        Failure::Unbound { .. } => {
            format!("{failure}; give it a range, or ask for one item with --query")
        }
        _ => failure.to_string(),
    }
}
