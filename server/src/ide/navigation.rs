//! Definitions and references.

use dyna_driver::Snapshot;
use dyna_syntax::{Meaning, Placed, Span, Usage};

#[derive(Clone, Debug, PartialEq)]
pub struct Occurrence {
    pub span: Span,
    /// A head, an input's declaration, a variable's first use, or a domain's magnitude.
    pub defines: bool,
}

/// Every use of the variable, predicate or domain at the offset, in order.
pub fn occurrences(snapshot: &Snapshot, offset: usize) -> Vec<Occurrence> {
    let Some(statement) = snapshot.document.statement_at(offset) else { return Vec::new() };
    let everywhere = || snapshot.document.statements();
    let occurrence = |(span, defines)| Occurrence { span, defines };
    match statement.name_at(offset).map(|(_, meaning)| meaning) {
        Some(Meaning::Variable(var)) => {
            statement.occurrences(*var).zip((0..).map(|nth| nth == 0)).map(occurrence).collect()
        }
        Some(Meaning::Predicate(wanted, usage)) => {
            // A constant and a predicate may share a name, unless the predicate gives it a value.
            let is_same_kind = |other| {
                snapshot.roles().has_value(wanted)
                    || (other == Usage::Argument) == (*usage == Usage::Argument)
            };
            let uses = everywhere()
                .flat_map(Placed::predicates)
                .filter(|&(_, found, usage)| found == wanted && is_same_kind(usage));
            let defines = |usage| {
                usage == Usage::Head
                    || (usage == Usage::Declared && snapshot.roles().is_input(wanted))
            };
            uses.map(|(span, _, usage)| occurrence((span, defines(usage)))).collect()
        }
        Some(domain @ Meaning::Domain(_)) => {
            let uses =
                everywhere().flat_map(Placed::names).filter(|(_, meaning)| *meaning == domain);
            let is_given_magnitude = |end: usize| {
                snapshot
                    .text()
                    .slice(end..snapshot.text().line_around(end).end)
                    .trim_start()
                    .starts_with('=')
            };
            uses.map(|(span, _)| occurrence((span.clone(), is_given_magnitude(span.end)))).collect()
        }
        None => Vec::new(),
    }
}

pub fn definitions(snapshot: &Snapshot, offset: usize) -> Vec<Span> {
    occurrences(snapshot, offset)
        .into_iter()
        .filter(|found| found.defines)
        .map(|found| found.span)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fixture;

    #[test]
    fn a_predicate_is_its_name_and_arity() {
        let (snapshot, cursor) = fixture("a(X) += b(X).\na(X,Y) += ‸a(X) * b(Y).\ninput b(_).");
        assert_eq!(definitions(&snapshot, cursor.start), vec![(0..1)]);
        assert_eq!(occurrences(&snapshot, cursor.start).len(), 2);
        assert_eq!(definitions(&snapshot, 8), vec![(43..44)]);
    }
}
