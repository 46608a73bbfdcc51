//! The steps of a derivation in plain words.

use std::sync::Arc;

use super::Snapshot;
use dyna_core::program::Rule;
use dyna_opt::transform::{Effect, Names, Rewrite};

/// Taking out `removed` and putting in `added`, step by step, turns the program into the result.
#[derive(Clone, Debug)]
pub struct Explained {
    pub transform: &'static str,
    /// The line, from one, of the user's rule that it goes back to.
    pub line: Option<usize>,
    pub description: String,
    pub removed: Vec<String>,
    pub added: Vec<String>,
}

const SIMPLIFY: &str = "simplify";

pub fn steps(snapshot: &Snapshot, rewrite: &Rewrite, names: &Names) -> Vec<Explained> {
    let starts: Vec<_> =
        snapshot.document.rules().map(|statement| statement.span().start).collect();
    let changes = rewrite.derivation().into_iter().filter(|(_, effect)| !effect.before.is_empty());
    let explained = changes.map(|(step, Effect { before, after, .. })| {
        let before: Vec<_> = before.iter().map(|rule| names.rule(rule)).collect();
        let after: Vec<_> = after.iter().map(|(_, rule)| names.rule(rule)).collect();
        let (transform, description) = (step.name(), step.explain(&before, &after));
        let line = step.rule().map(|rule| snapshot.text().line_of(starts[rule.origin]) + 1);
        let printed = |rules: Vec<Arc<Rule>>| rules.iter().map(ToString::to_string).collect();
        Explained { transform, line, description, removed: printed(before), added: printed(after) }
    });
    let mut steps: Vec<Explained> = Vec::new();
    for step in explained {
        match steps.last_mut() {
            // These touch one rule each, and are too slight to be told one by one.
            Some(last) if last.transform == SIMPLIFY && step.transform == SIMPLIFY => {
                last.removed.extend(step.removed);
                last.added.extend(step.added);
                last.line = last.line.filter(|&line| Some(line) == step.line);
            }
            _ => steps.push(step),
        }
    }
    steps
}
