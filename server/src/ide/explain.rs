//! The steps of a derivation in plain words.

use std::sync::Arc;

use super::Snapshot;
use super::wording::{counted, listed, shortened};
use crate::program::{Printer, Rule, Style};
use crate::transform::{Effect, Names, Rewrite, Step};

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
    let explained = changes.map(|(step, Effect { before, after })| {
        let before: Vec<_> = before.iter().map(|rule| names.rule(rule)).collect();
        let after: Vec<_> = after.iter().map(|(_, rule)| names.rule(rule)).collect();
        let (transform, description) = describe(step, &before, &after);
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

fn describe(step: &Step, before: &[Arc<Rule>], after: &[Arc<Rule>]) -> (&'static str, String) {
    let rule = &before[0];
    let printer = Printer::new(rule, Style::default());
    let shown = |factors: &[usize]| {
        shortened(&listed(factors.iter().map(|&at| printer.factor(&rule.body[at]))), 160)
    };
    let folded = |factors: &[usize]| {
        let item = factors.iter().min().and_then(|&at| after[0].body.get(at)?.as_item());
        item.map_or(String::new(), |item| item.name.to_string())
    };
    match step {
        Step::Fold { factors, .. } => {
            let summed = &after[0].names[after[0].head_var_count()..];
            let helper = Printer::new(&after[0], Style::default());
            let named = after[0].head.args.iter().filter(|arg| arg.is_computed());
            let named: Vec<_> = named.map(|sum| helper.term(sum)).collect();
            let gain = match (summed.is_empty(), named.is_empty()) {
                (true, true) => String::new(),
                (false, true) => format!(", which eliminates {}", listed(summed)),
                _ => format!(", indexed by {}", listed(named)),
            };
            ("fold", format!("fold {} into {}{gain}", shown(factors), after[0].head.name))
        }
        Step::Extract { .. } => {
            let item = Printer::new(&after[0], Style::default()).factor(&after[0].body[0]);
            (
                "extract",
                format!(
                    "give {item} the name {}, under which it can be unfolded",
                    after[0].head.name
                ),
            )
        }
        Step::ShowProduct { .. } => (
            "show-product",
            "write out the product's one, so that a bare fact keeps its value".into(),
        ),
        Step::FoldInto { factors, .. } => {
            ("fold-into", format!("fold {} into the existing {}", shown(factors), folded(factors)))
        }
        Step::Refold { factors, .. } => {
            let rules = counted(before.len(), "rule");
            (
                "refold",
                format!("merge {rules} that spell out the cases of {} into one", folded(factors)),
            )
        }
        Step::Unfold { factor, .. } => (
            "unfold",
            format!("unfold {}, which gives {}", shown(&[*factor]), counted(after.len(), "rule")),
        ),
        Step::Eliminate { .. } => (
            "eliminate",
            format!("inline a rule for {} wherever it is read", rule.head.predicate()),
        ),
        Step::Simplify { .. } => (SIMPLIFY, "multiply out the constants".into()),
        Step::Prune => {
            let mut heads: Vec<_> = before.iter().map(|rule| rule.head.predicate()).collect();
            heads.sort();
            heads.dedup();
            (
                "prune",
                format!(
                    "remove {} that nothing needs now, for {}",
                    counted(before.len(), "rule"),
                    shortened(&listed(heads), 160)
                ),
            )
        }
    }
}
