//! Highlighting that takes analysis: the roles of predicates, and eliminable variables.

use dyna_core::analysis::eliminable_variables;
use dyna_driver::Role;
use dyna_driver::Snapshot;
use dyna_syntax::{Meaning, Span, Usage};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Highlight {
    Predicate { role: Role, is_head: bool },
    Variable { is_eliminable: bool },
    Constant,
    Domain,
}

pub fn highlights(snapshot: &Snapshot, span: Span) -> Vec<(Span, Highlight)> {
    let mut found = Vec::new();
    for statement in snapshot.document.statements_in(span) {
        let eliminable = statement
            .rule()
            .map(|rule| eliminable_variables(&snapshot.resolved(rule)))
            .unwrap_or_default();
        found.extend(statement.names().filter_map(|(span, meaning)| {
            let highlight = match meaning {
                Meaning::Variable(var) => {
                    Highlight::Variable { is_eliminable: eliminable.binary_search(var).is_ok() }
                }
                Meaning::Predicate(predicate, Usage::Argument)
                    if !snapshot.roles().has_value(predicate) =>
                {
                    if predicate.is_built_in() {
                        return None;
                    }
                    Highlight::Constant
                }
                Meaning::Predicate(predicate, usage) => Highlight::Predicate {
                    role: snapshot.role(predicate),
                    is_head: *usage == Usage::Head,
                },
                Meaning::Domain(_) => Highlight::Domain,
            };
            Some((span, highlight))
        }));
    }
    found
}
