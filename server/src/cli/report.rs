//! Diagnostics with excerpts of the source.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::file::File;
use super::note;
use crate::ide::diagnostics::{self, Diagnostic, Severity};
use dyna_syntax::{Content, Position, Span, Unit};

/// Excerpts shown for one file.
pub const MOST_SHOWN: usize = 200;
/// Characters of an excerpt from where it is marked; no line longer than this is shown whole.
const EXCERPT: usize = 400;

pub fn excerpt(
    file: &File,
    span: &Span,
    severity: Severity,
    code: Option<&str>,
    message: &str,
    in_colour: bool,
) -> String {
    let text = file.snapshot.text();
    let Position { line, column } = text.position(span.start, Unit::Char);
    let level = match severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Info => Level::INFO,
        Severity::Hint => Level::HELP.with_name("hint"),
    };
    let title = level.primary_title(message);
    let title = code.into_iter().fold(title, |title, code| title.id(code));
    let renderer = if in_colour { Renderer::styled() } else { Renderer::plain() };
    if column > EXCERPT {
        let origin =
            annotate_snippets::Origin::path(&file.name).line(line + 1).char_column(column + 1);
        return renderer.render(&[title.element(origin)]);
    }
    let shown =
        text.line(line).start..text.offset(Position { line, column: column + EXCERPT }, Unit::Char);
    let marked = span.start - shown.start..span.end.min(shown.end) - shown.start;
    let snippet = Snippet::source(text.slice(shown)).line_start(line + 1).path(&file.name);
    renderer.render(&[title.element(snippet.annotation(AnnotationKind::Primary.span(marked)))])
}

pub fn diagnostic(file: &File, found: &Diagnostic, in_colour: bool) -> String {
    excerpt(
        file,
        &found.span,
        found.code.severity(),
        Some(found.code.name()),
        &found.message,
        in_colour,
    )
}

/// Writes a message to standard error, with an excerpt.
pub fn at(file: &File, span: &Span, severity: Severity, message: &str) {
    note(excerpt(file, span, severity, None, message, is_colourful(&std::io::stderr())));
}

pub fn is_colourful(stream: &impl std::io::IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes to standard error what is wrong with the file's syntax, and says whether any is unread.
pub fn mistakes(file: &File) -> bool {
    for found in
        file.snapshot.document.statements().filter_map(diagnostics::mistake).take(MOST_SHOWN)
    {
        note(diagnostic(file, &found, is_colourful(&std::io::stderr())));
    }
    file.snapshot
        .document
        .statements()
        .any(|statement| matches!(statement.content(), Content::Unread(_)))
}
