//! Findings about how the rules of a program fit together.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Code, Diagnostic};
use dyna_core::analysis::DeadCode;
use dyna_core::program::{Factor, Predicate, Term};
use dyna_core::wording::nearest;
use dyna_driver::{Edit, Snapshot};
use dyna_opt::transform::RuleId;
use dyna_syntax::{Content, Direction, Placed, Span, Usage};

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
    let (roles, mut suggester) = (snapshot.roles(), Suggester::new(snapshot));
    let is_inputs =
        |found: &Placed| matches!(found.content(), Content::Declaration(Direction::Input, _));
    let declaration = snapshot.document.statements().filter(is_inputs).last();
    let (lonely, mut offered) = (lonely_terms(snapshot), 0);
    for (span, predicate, usage) in snapshot.document.rules().flat_map(Placed::predicates) {
        let is_read = usage == Usage::Subgoal || roles.has_value(predicate);
        let (code, message) = if is_read && roles.is_builtin(predicate) {
            (Code::UnknownBuiltin, format!("{predicate} is no builtin of ours, and has no rules"))
        } else if is_read && roles.is_undefined(predicate) && declaration.is_some() {
            let message =
                format!("{predicate} has no rules and is not declared, so it is read as an input");
            (Code::UndefinedPredicate, message)
        } else if usage == Usage::Argument && lonely.contains(predicate) {
            let message = format!(
                "{predicate} has no rules and is not declared, so this builds a term, which nothing else mentions"
            );
            (Code::UnevaluatedArgument, message)
        } else {
            continue;
        };
        let mut diagnostic = suggester.add_to(Diagnostic::new(code, span, message), predicate);
        offered += 1;
        if offered <= MOST_SUGGESTIONS
            && let Some(edit) = declare(snapshot, predicate, declaration)
        {
            diagnostic = diagnostic.with_fix(format!("Declare {predicate} an input"), edit);
        }
        found.push(diagnostic);
    }
}

/// The first declaration lists every input, since it ends the rule that facts alone make one.
fn declare(snapshot: &Snapshot, predicate: &Predicate, before: Option<Placed>) -> Option<Edit> {
    let text = snapshot.text();
    if let Some(start) = before.map(|declaration| declaration.span().start) {
        let line = format!("input {}.{}", predicate.pattern(), text.line_ending(start));
        return Some(Edit::replace(start..start, line));
    }
    let (mut inputs, mut seen) = (Vec::new(), FxHashSet::default());
    for (_, other, usage) in snapshot.document.rules().flat_map(Placed::predicates) {
        let is_input = snapshot.roles().is_input(other)
            && usage != Usage::Head
            && !snapshot.roles().is_builtin(other);
        if (other == predicate || is_input) && seen.insert(other) {
            inputs.push(other.pattern().to_string());
        }
    }
    let end = snapshot.document.statements().last()?.span().end;
    Some(Edit::line_after(text, end, &format!("input {}.", inputs.join("; "))))
}

/// The names of nested terms such as the `word(T)` of `emit(Y,word(T))`, which the program looks
/// for in the items that it reads, or compares, and which no head or fact ever holds.
fn lonely_terms(snapshot: &Snapshot) -> FxHashSet<Predicate> {
    let (mut sought, mut built) = (FxHashSet::default(), FxHashSet::default());
    let note = |term: &Term, names: &mut FxHashSet<Predicate>| {
        term.each_subterm(&mut |part| {
            if let Some(atom) = part.as_structure().filter(|atom| !atom.args.is_empty()) {
                names.insert(atom.predicate());
            }
        });
    };
    let mut plain = FxHashSet::default();
    for rule in &snapshot.program().rules {
        rule.head.args.iter().for_each(|arg| note(arg, &mut built));
        for factor in &rule.body {
            let is_given = matches!(
                factor,
                Factor::Value(Term::Compound(_) | Term::Quoted(_)) | Factor::Key(_)
            );
            factor
                .terms()
                .iter()
                .for_each(|term| note(term, if is_given { &mut built } else { &mut sought }));
        }
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| {
                if let Term::Compound(atom) = part
                    && !atom.is_ground()
                {
                    plain.insert(atom.predicate());
                }
            });
        });
    }
    let declared = snapshot.program().inputs.iter().chain(&snapshot.program().outputs);
    declared.flat_map(|pattern| &pattern.args).for_each(|arg| note(arg, &mut built));
    sought.retain(|name| plain.contains(name) && !built.contains(name));
    sought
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
        nearest(unknown, known.iter().copied())
    }
}

pub(super) fn dead(snapshot: &Snapshot, found: &mut Vec<Diagnostic>) {
    let rewrite = snapshot.rewrite();
    for (index, statement) in snapshot.document.rules().enumerate() {
        let (rule, id) = (&snapshot.program().rules[index], RuleId::original(index));
        let message = match rewrite.why_dead(id) {
            // A table of data is marked where it is declared, if at all, and not on every line.
            Some(_) if rewrite.rule(id).is_none() => continue,
            Some(DeadCode::Unreachable) => {
                format!("no output depends on {}", rule.head.predicate())
            }
            Some(DeadCode::Unproductive { subgoal: factor, .. }) => {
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
