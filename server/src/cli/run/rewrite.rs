//! `run --optimize`: the program is rewritten first, and still answers in the user's own predicates.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::cli::data::Project;
use crate::cli::file::File;
use crate::cli::note;
use dyna_core::program::{Atom, Predicate};
use dyna_driver::optimize::optimize;
use dyna_driver::{Snapshot, apply};
use dyna_opt::search::{Control, Options};

/// Replaces the project's program with a rewrite that keeps the items that are `asked` for, and gives its new predicates.
pub fn optimize_in_place(project: &mut Project, asked: &[Atom]) -> BTreeSet<Predicate> {
    let written = project.program.snapshot.clone();
    if let Some(predicate) = project.data.reaches_inside(&written) {
        note(format_args!(
            "note: the program runs as it is written, since the data defines or reads {predicate}, which is no input"
        ));
        return BTreeSet::new();
    }
    let mut text = written.text().whole();
    for predicate in asked.iter().map(Atom::predicate).filter(|predicate| {
        !written.roles().is_output(predicate) && !written.program().outputs.is_empty()
    }) {
        text += &format!("\noutput {}.\n", predicate.pattern());
    }
    let declared = Snapshot::of(&text);
    let result = optimize(&declared, &Options::default(), &Control::default());
    let name = if project.program.is_stdin() { "standard input" } else { &project.program.name };
    note(format_args!("{name}: {}", result.headline()));
    result.assumptions().iter().for_each(|assumption| note(format_args!("  assumes {assumption}")));
    if result.edits.is_empty() {
        return BTreeSet::new();
    }
    let rewritten = Arc::new(Snapshot::of(&apply(declared.text(), &result.edits)));
    let heads = rewritten.program().rules.iter().map(|rule| rule.head.predicate());
    let helpers = heads.filter(|head| !written.roles().is_mentioned(head)).collect();
    // The lines of a message are those of what `optimize` prints.
    let name = format!("{name} (optimized)");
    project.program = File::quoted(&project.program.path, rewritten);
    project.program.name = name;
    helpers
}
