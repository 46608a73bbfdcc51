//! Findings about the `input` and `output` declarations.

use rustc_hash::FxHashSet;

use super::predicates::Suggester;
use super::{Code, Diagnostic};
use dyna_driver::{Edit, Snapshot};
use dyna_syntax::{Content, Direction, Kind, Placed, Span, Usage, tokens};

pub(super) fn check(snapshot: &Snapshot, found: &mut Vec<Diagnostic>) {
    let mentions = snapshot.document.statements().flat_map(Placed::predicates);
    let uses = mentions.filter(|(.., usage)| matches!(usage, Usage::Subgoal | Usage::Argument));
    let read: FxHashSet<_> = uses.map(|(_, read, _)| read).collect();
    let mut suggester = Suggester::new(snapshot);
    for statement in snapshot.document.statements() {
        let Content::Declaration(direction, _) = statement.content() else { continue };
        let declared: Vec<_> =
            statement.predicates().filter(|(.., usage)| *usage == Usage::Declared).collect();
        let starts: Vec<_> = declared.iter().map(|(span, ..)| span.start).collect();
        for (index, (span, predicate, _)) in declared.into_iter().enumerate() {
            let diagnostic = match direction {
                Direction::Input
                    if !read.contains(predicate) && !snapshot.roles().is_output(predicate) =>
                {
                    Diagnostic::new(
                        Code::UnusedInput,
                        span,
                        format!("no rule reads the input {predicate}"),
                    )
                }
                Direction::Output if snapshot.roles().is_undefined(predicate) => {
                    let message = format!("the output {predicate} has no rules");
                    suggester
                        .add_to(Diagnostic::new(Code::OutputWithoutRules, span, message), predicate)
                }
                _ => continue,
            };
            found.push(match removal(snapshot, statement, &starts, index) {
                Some(edit) => {
                    diagnostic.with_fix(format!("Remove {predicate} from the declaration"), edit)
                }
                None => diagnostic,
            });
        }
    }
    if snapshot.program().outputs.is_empty() {
        found.extend(no_outputs(snapshot));
    }
}

/// Removes one pattern and a separator, unless that would take a comment with it.
fn removal(snapshot: &Snapshot, statement: Placed, starts: &[usize], index: usize) -> Option<Edit> {
    let text = snapshot.text();
    let span: Span = match (index.checked_sub(1), starts.get(index + 1)) {
        (_, Some(&next)) => starts[index]..next,
        (Some(previous), None) => {
            let before = text.slice(starts[previous]..starts[index]);
            let separator = tokens(&before).filter(|token| token.kind != Kind::Comment).last()?;
            starts[previous] + separator.start
                ..statement.span().end - usize::from(statement.mistake().is_none())
        }
        (None, None) => return Some(Edit::statement(text, statement.span(), Vec::new())),
    };
    let removed = text.slice(span.clone());
    let has_comment = tokens(&removed).any(|token| token.kind == Kind::Comment);
    if has_comment { None } else { Some(Edit::replace(span, "")) }
}

/// Proposes as outputs the predicates that nothing outside their own recursion reads.
fn no_outputs(snapshot: &Snapshot) -> Option<Diagnostic> {
    let (graph, rules) = (snapshot.graph(), || snapshot.rewrite().rules());
    let read = graph.read_from_outside(rules());
    let mut seen = FxHashSet::default();
    let heads = rules().map(|rule| rule.head.predicate()).filter(|head| seen.insert(head.clone()));
    let (inner, mut last): (Vec<_>, Vec<_>) =
        heads.partition(|head| read.contains(&graph.component(head)));
    let foreign = snapshot
        .program()
        .foreign
        .iter()
        .filter_map(|statement| Some(statement.defines.clone()?.0));
    last.extend(foreign.filter(|head| seen.insert(head.clone())));
    let (span, _) = snapshot
        .document
        .statements()
        .filter_map(Placed::head)
        .find(|(_, head)| Some(*head) == last.first())?;
    let patterns: Vec<_> = last.iter().map(|predicate| predicate.pattern().to_string()).collect();
    let end = snapshot.document.statements().last()?.span().end;
    let edit = Edit::line_after(snapshot.text(), end, &format!("output {}.", patterns.join("; ")));
    let message = "no outputs are declared, so every predicate must be kept; declaring them lets the optimizer do more";
    if inner.is_empty() {
        None
    } else {
        Some(Diagnostic::new(Code::NoOutputs, span, message).with_fix("Declare the outputs", edit))
    }
}
