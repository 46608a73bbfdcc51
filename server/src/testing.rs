//! Helpers for the tests that rewrite programs and compare the results.

use dyna_driver::{Snapshot, apply, render};
use dyna_eval::{Effort, Verdict, compare};
use dyna_opt::transform::{Names, Rewrite};
use dyna_syntax::Span;
pub use dyna_testing::{CKY, program, programs_in};

/// A text in which `‸` marks the cursor, or two of them a selection.
pub fn fixture(marked: &str) -> (Snapshot, Span) {
    let start = marked.find('‸').unwrap_or(0);
    let end = marked.replacen('‸', "", 1).find('‸').unwrap_or(start);
    (Snapshot::of(&marked.replace('‸', "")), start..end)
}

pub fn rewritten(snapshot: &Snapshot, rewrite: &Rewrite) -> String {
    let mut rewrite = rewrite.clone();
    rewrite.finish();
    let edits = render::edits(snapshot, &rewrite, &Names::of(&rewrite));
    apply(
        snapshot.text(),
        &edits.unwrap_or_else(|error| panic!("{error}:\n{}", snapshot.text().whole())),
    )
}

pub fn verdict(first: &str, second: &str) -> Verdict {
    compare(&program(first), &program(second), Effort { trials_per_rule: 12, ..Effort::quick(0) })
}

pub fn assert_same(first: &str, second: &str) {
    let verdict = verdict(first, second);
    assert!(
        matches!(verdict, Verdict::Same { .. }),
        "{first}\nagainst\n{second}\n{}",
        told(&verdict)
    );
}

/// A verdict with its counterexample as facts.
pub fn told(verdict: &Verdict) -> String {
    let Verdict::Different(example) = verdict else { return format!("{verdict:?}") };
    let facts: String =
        example.input.iter().map(|(item, _, value)| format!("{item} = {value}. ")).collect();
    format!("{} is {:?} on {facts}", example.item, example.values)
}
