//! What the tests of every crate share: programs written as text, and seeded property tests.

mod edge_cases;
mod property;

use dyna_core::program::Program;
use dyna_syntax::Document;

pub use edge_cases::{EDGE_VALUES, EdgeCase};
pub use property::{Choices, check};

pub const CKY: &str = "\
span(A,I,K) += rule(A,W) * token(W,I,K).
span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K).
total += span(s,0,N) * length(N).
input token(_,_,_); rule(_,_); rule(_,_,_); length(_).
output total.
";

pub fn program(text: &str) -> Program {
    let program = Document::new(text).program();
    assert!(!program.has_unread_text, "syntax error in {text}");
    program
}

/// The name, the text and the `% best:` degree of each program in a folder of `tests/programs`.
pub fn programs_in(folder: &str) -> Vec<(String, String, usize)> {
    let entries =
        std::fs::read_dir(format!("{}/../../tests/programs/{folder}", env!("CARGO_MANIFEST_DIR")))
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
