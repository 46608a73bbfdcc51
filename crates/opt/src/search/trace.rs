//! What a search tried, and why a step was refused, for `optimize --trace`.

use std::sync::{Mutex, PoisonError};

use super::Control;
use super::budget::Budget;
use crate::transform::{Effect, Refusal, Rewrite, Step};
use dyna_core::wording::shortened;

/// A search that runs out of budget tries tens of thousands of steps, and nobody reads them all.
const MOST_LINES: usize = 5_000;
/// Characters of a rule that a line quotes.
const QUOTED: usize = 200;

impl Control {
    pub fn tracing() -> Control {
        Control { trace: Some(Mutex::default()), ..Control::default() }
    }

    pub fn take_trace(&self) -> Vec<String> {
        let Some(trace) = &self.trace else { return Vec::new() };
        std::mem::take(&mut trace.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// A line about one step is indented, and one about a phase is not.
    pub fn note(&self, line: impl FnOnce() -> String) {
        let Some(trace) = &self.trace else { return };
        let mut lines = trace.lock().unwrap_or_else(PoisonError::into_inner);
        let line = line();
        if lines.len() < MOST_LINES || !line.starts_with(' ') {
            lines.push(line);
        }
        if lines.len() == MOST_LINES {
            lines.push("from here on, only the search's phases are listed".into());
        }
    }
}

impl Budget<'_> {
    pub fn note(&self, line: impl FnOnce() -> String) {
        self.control.note(line);
    }

    /// Applies a step that a strategy has chosen, and notes what came of it.
    pub fn attempt(
        &mut self,
        rewrite: &mut Rewrite,
        step: impl Into<Step>,
    ) -> Result<Effect, Refusal> {
        let step = step.into();
        let aim = step.rule().and_then(|id| rewrite.rule(id)).cloned();
        let outcome = rewrite.apply(step.clone());
        self.lacked_integers |= matches!(outcome, Err(Refusal::NotInteger(_)));
        if let Some(rule) = aim {
            self.note(|| {
                let tried =
                    format!("  {}, in {}", step.title(&rule), shortened(&rule.to_string(), QUOTED));
                match &outcome {
                    Ok(_) => tried,
                    Err(refusal) => format!("{tried}\n    refused: {refusal}"),
                }
            });
        }
        outcome
    }
}
