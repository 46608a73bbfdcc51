//! Helpers for the tests of every layer, which all write their programs as text.

use crate::eval::{Effort, Verdict, compare};
use crate::ide::{Snapshot, apply, render};
use crate::program::Program;
use crate::syntax::{Document, Span};
use crate::transform::{Names, Rewrite};

pub const CKY: &str = "\
span(A,I,K) += rule(A,W) * token(W,I,K).
span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K).
total += span(s,0,N) * length(N).
input token(_,_,_); rule(_,_); rule(_,_,_); length(_).
output total.
";

/// A text in which `‸` marks the cursor, or two of them a selection.
pub fn fixture(marked: &str) -> (Snapshot, Span) {
    let start = marked.find('‸').unwrap_or(0);
    let end = marked.replacen('‸', "", 1).find('‸').unwrap_or(start);
    (Snapshot::of(&marked.replace('‸', "")), start..end)
}

pub fn program(text: &str) -> Program {
    let program = Document::new(text).program();
    assert!(!program.has_unread_text, "syntax error in {text}");
    program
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

/// The name, the text and the `% best:` degree of each program in a folder of `tests/programs`.
pub fn programs_in(folder: &str) -> Vec<(String, String, usize)> {
    let entries =
        std::fs::read_dir(format!("{}/../tests/programs/{folder}", env!("CARGO_MANIFEST_DIR")))
            .unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().unwrap() == "dyna");
    paths.sort();
    assert!(!paths.is_empty());
    let read = |path: std::path::PathBuf| {
        let text = std::fs::read_to_string(&path).unwrap();
        let best =
            text.lines().find_map(|line| line.strip_prefix("% best: ")).unwrap().parse().unwrap();
        (path.file_stem().unwrap().to_string_lossy().into(), text, best)
    };
    paths.into_iter().map(read).collect()
}

/// A verdict with its counterexample as facts.
pub fn told(verdict: &Verdict) -> String {
    let Verdict::Different(example) = verdict else { return format!("{verdict:?}") };
    let facts: String =
        example.input.iter().map(|(item, _, value)| format!("{item} = {value}. ")).collect();
    format!("{} is {:?} on {facts}", example.item, example.values)
}
