//! Warns `run`'s user of facts that nothing reads, and of queries that name nothing.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::file::File;
use super::{note, report};
use crate::ide::diagnostics::Severity;
use crate::program::{Atom, Predicate, Program};
use crate::wording::nearest;

/// `program` holds the rules of all the files, of which the first is the program proper.
pub fn warn(files: &[File], program: &Program, queries: &[Atom]) {
    let mut read: BTreeSet<Predicate> =
        program.rules.iter().flat_map(|rule| rule.reads()).map(Atom::predicate).collect();
    for pattern in program.outputs.iter().chain(queries) {
        pattern
            .args
            .iter()
            .for_each(|arg| arg.each_read(&mut |item| _ = read.insert(item.predicate())));
    }
    let defined: BTreeSet<_> = program.rules.iter().map(|rule| rule.head.predicate()).collect();
    let suggestion = |unknown: &Predicate, among: &BTreeSet<Predicate>| {
        nearest(unknown, among).map_or(String::new(), |meant| format!("; did you mean {meant}?"))
    };
    for query in queries.iter().map(Atom::predicate).filter(|query| !defined.contains(query)) {
        note(format_args!(
            "warning: --query names {query}, which has no rules or facts{}",
            suggestion(&query, &defined)
        ));
    }
    let mut excused: FxHashSet<_> =
        program.outputs.iter().chain(queries).map(Atom::predicate).collect();
    let (mut rules, mut shown) = (program.rules.iter(), 0);
    for (number, file) in files.iter().enumerate() {
        for (statement, rule) in file.snapshot.document.rules().zip(rules.by_ref()) {
            let head = rule.head.predicate();
            if !rule.is_ground_fact() || read.contains(&head) || !excused.insert(head.clone()) {
                continue;
            }
            // With no outputs declared, the program's own facts are outputs, unless they look like a slip.
            let meant = suggestion(&head, &read);
            if shown < report::MOST_SHOWN
                && (number > 0 || !program.outputs.is_empty() || !meant.is_empty())
            {
                report::at(
                    file,
                    &statement.span(),
                    Severity::Warning,
                    &format!("no rule reads the facts of {head}{meant}"),
                );
                shown += 1;
            }
        }
    }
}
