//! Findings about how the rules of a program fit together.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use strsim::osa_distance;

use super::{Code, Diagnostic};
use crate::analysis::Death;
use crate::ide::{Edit, Snapshot};
use crate::program::{Atom, Predicate, Term};
use crate::syntax::{Content, Direction, Placed, Span, Usage};
use crate::transform::RuleId;

/// Each suggestion looks at every predicate, so only so many are made.
const MOST_SUGGESTIONS: usize = 100;

pub(super) fn conflicts(snapshot: &Snapshot, found: &mut Vec<Diagnostic>) {
    let mut rules: FxHashMap<&Predicate, Vec<(Span, &str)>> = FxHashMap::default();
    for statement in snapshot.document.statements() {
        if let Some((span, head)) =
            statement.head().filter(|(_, head)| snapshot.roles().is_conflicted(head))
        {
            rules
                .entry(head)
                .or_default()
                .extend(aggregator(statement).map(|spelling| (span, spelling)));
        }
    }
    for (predicate, rules) in rules {
        let Some(dissenter) = rules.iter().find(|(_, spelling)| *spelling != rules[0].1) else {
            continue;
        };
        for (span, own) in &rules {
            let (elsewhere, other) = if *own == rules[0].1 { dissenter } else { &rules[0] };
            let line = snapshot.text().line_of(elsewhere.start) + 1;
            let message = format!(
                "{predicate} is aggregated with `{own}` here, and with `{other}` on line {line}"
            );
            let related = Some((elsewhere.clone(), "the other aggregator"));
            found.push(Diagnostic {
                related,
                ..Diagnostic::new(Code::AggregatorConflict, span.clone(), message)
            });
        }
    }
}

fn aggregator(statement: Placed<'_>) -> Option<&str> {
    match statement.content() {
        Content::Rule(rule) => Some(rule.semiring.aggregator?.spelling()),
        Content::Foreign(foreign) => {
            Some(foreign.defines.as_ref()?.1.as_str()).filter(|spelling| !spelling.is_empty())
        }
        _ => None,
    }
}

pub(super) fn undefined(snapshot: &Snapshot, found: &mut Vec<Diagnostic>) {
    let is_inputs =
        |found: &Placed| matches!(found.content(), Content::Declaration(Direction::Input, _));
    let Some(declaration) = snapshot.document.statements().filter(is_inputs).last() else { return };
    let mut suggester = Suggester::new(snapshot);
    for (span, predicate, usage) in snapshot.document.rules().flat_map(Placed::predicates) {
        if usage == Usage::Subgoal && snapshot.roles().is_undefined(predicate) {
            let message =
                format!("{predicate} has no rules and is not declared, so it is read as an input");
            let start = declaration.span().start;
            let declare =
                format!("input {}.{}", pattern(predicate), snapshot.text().line_ending(start));
            let diagnostic = suggester
                .add_to(Diagnostic::new(Code::UndefinedPredicate, span, message), predicate);
            found.push(diagnostic.with_fix(
                format!("Declare {predicate} an input"),
                Edit::replace(start..start, declare),
            ));
        }
    }
}

/// `name(_,_)`
pub(super) fn pattern(predicate: &Predicate) -> Atom {
    Atom { name: predicate.name.clone(), args: (0..predicate.arity).map(Term::Var).collect() }
}

/// Finds the predicate that the user probably meant.
pub(super) struct Suggester<'a> {
    snapshot: &'a Snapshot,
    known: Option<BTreeSet<&'a Predicate>>,
    suggestions_left: usize,
}

impl<'a> Suggester<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Suggester<'a> {
        Suggester { snapshot, known: None, suggestions_left: MOST_SUGGESTIONS }
    }

    pub fn add_to(&mut self, mut diagnostic: Diagnostic, unknown: &Predicate) -> Diagnostic {
        let Some(meant) = self.nearest(unknown) else { return diagnostic };
        diagnostic.message += &format!("; did you mean {meant}?");
        if meant.arity != unknown.arity {
            return diagnostic;
        }
        let (span, name) = (diagnostic.span.clone(), meant.spelling());
        diagnostic.with_fix(format!("Change to {name}"), Edit::replace(span, name))
    }

    fn nearest(&mut self, unknown: &Predicate) -> Option<&'a Predicate> {
        self.suggestions_left = self.suggestions_left.checked_sub(1)?;
        let snapshot = self.snapshot;
        let known = self.known.get_or_insert_with(|| {
            let mentioned = snapshot
                .document
                .statements()
                .flat_map(Placed::predicates)
                .map(|(_, predicate, _)| predicate);
            let has_values = |predicate: &&Predicate| {
                snapshot.roles().has_value(predicate)
                    || (snapshot.program().inputs.is_empty()
                        && snapshot.roles().is_mentioned(predicate))
            };
            mentioned.filter(has_values).collect()
        });
        let name = unknown.name.as_str();
        let tolerance = if name.len() > 5 { 2 } else { usize::from(name.len() > 2) };
        let plausible = known.iter().filter(|known| {
            **known != unknown
                && name.len() < 100
                && known.name.as_str().len().abs_diff(name.len()) <= 2
        });
        let scored = plausible.map(|&known| {
            (osa_distance(name, known.name.as_str()), known.arity.abs_diff(unknown.arity), known)
        });
        scored
            .filter(|&(distance, arities, _)| {
                distance <= tolerance && (distance == 0 || arities == 0)
            })
            .min()
            .map(|(.., known)| known)
    }
}

pub(super) fn dead(snapshot: &Snapshot, found: &mut Vec<Diagnostic>) {
    let rewrite = snapshot.rewrite();
    for (index, statement) in snapshot.document.rules().enumerate() {
        let (rule, id) = (&snapshot.program().rules[index], RuleId::original(index));
        let message = match rewrite.original_death(id) {
            // A table of data is marked where it is declared, if at all, and not on every line.
            Some(_) if rewrite.rule(id).is_none() => continue,
            Some(Death::Unused) => format!("no output depends on {}", rule.head.predicate()),
            Some(Death::CannotFire(factor)) => {
                let subgoal =
                    statement.factors().nth(factor).map(|span| snapshot.text().slice(span));
                format!("this rule never fires: nothing derives {}", subgoal.unwrap_or_default())
            }
            None => continue,
        };
        let removal = Edit::statement(snapshot.text(), statement.span(), Vec::new());
        found.push(
            Diagnostic::new(Code::DeadRule, statement.span(), message)
                .with_fix("Remove this dead rule", removal),
        );
    }
}
