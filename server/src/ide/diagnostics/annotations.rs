//! Findings about `%@` comments that are well formed but name something unknown.

use super::predicates::Suggester;
use super::{Code, Diagnostic};
use dyna_core::program::Predicate;
use dyna_driver::Snapshot;
use dyna_syntax::{Content, Meaning, Placed, Usage};

pub(super) fn check(snapshot: &Snapshot, found: &mut Vec<Diagnostic>) {
    let sizes = &snapshot.program().sizes;
    let mut suggester = Suggester::new(snapshot);
    let is_in_foreign = |predicate| {
        snapshot.program().foreign.iter().any(|statement| statement.reads.contains(predicate))
    };
    for statement in snapshot.document.statements() {
        let Content::Annotation(annotation) = statement.content() else { continue };
        for code in annotation.allowed.iter().filter(|code| Code::named(code).is_none()) {
            found.push(Diagnostic::new(
                Code::Annotation,
                statement.span(),
                format!("there is no diagnostic called {code}"),
            ));
        }
        for (span, meaning) in Placed::names(statement) {
            match meaning {
                Meaning::Predicate(predicate, Usage::Sized)
                    if !snapshot.roles().is_mentioned(predicate) && !is_in_foreign(predicate) =>
                {
                    let message = format!("the program has no predicate {predicate}");
                    found.push(
                        suggester
                            .add_to(Diagnostic::new(Code::Annotation, span, message), predicate),
                    );
                }
                Meaning::Domain(domain)
                    if !sizes.domains.values().flatten().flatten().any(|used| used == domain)
                        && !snapshot
                            .roles()
                            .has_value(&Predicate { name: domain.clone(), arity: 0 }) =>
                {
                    found.push(Diagnostic::new(
                        Code::Annotation,
                        span,
                        format!("no argument has the domain {domain}"),
                    ));
                }
                Meaning::Domain(domain)
                    if !sizes.magnitudes.is_empty() && !sizes.magnitudes.contains_key(domain) =>
                {
                    let message =
                        format!("{domain} has no magnitude, so operations cannot be estimated");
                    if found.iter().rev().take(32).all(|earlier| earlier.message != message) {
                        found.push(Diagnostic::new(Code::Annotation, span, message));
                    }
                }
                _ => {}
            }
        }
    }
}
