//! Changes to a text.

use std::time::Duration;

use similar::{DiffOp, DiffTag, TextDiff};

use dyna_syntax::{Content, Direction, Document, Kind, Span, Text, tokens};

/// In a list, edits are in order and do not overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub span: Span,
    pub text: String,
}

impl Edit {
    pub fn replace(span: Span, text: impl Into<String>) -> Edit {
        Edit { span, text: text.into() }
    }

    /// The edits that turn one text into the other, line by line.
    pub fn between(old: &str, new: &str) -> Vec<Edit> {
        let diff = TextDiff::from_lines(old, new);
        let mut starts = vec![0];
        diff.iter_old_slices().for_each(|line| starts.push(starts[starts.len() - 1] + line.len()));
        let new_lines: Vec<_> = diff.iter_new_slices().collect();
        let changes = diff.ops().iter().filter(|change| change.tag() != DiffTag::Equal);
        let edit = |change: &DiffOp| {
            let Span { start, end } = change.old_range();
            Edit::replace(starts[start]..starts[end], new_lines[change.new_range()].concat())
        };
        changes.map(edit).collect()
    }

    /// Adds a line after the one that holds the offset.
    pub fn line_after(text: &Text, offset: usize, line: &str) -> Edit {
        let end = text.line_around(offset).end;
        Edit::replace(end..end, text.line_ending(offset) + line)
    }

    /// Adds a `%@` comment after the last input declaration, or else after the last statement.
    pub fn annotation(document: &Document, line: &str) -> Option<Edit> {
        let (text, statements) = (document.text(), || document.statements());
        let declaration = statements()
            .filter(|found| matches!(found.content(), Content::Declaration(Direction::Input, _)))
            .last();
        // The comment must not land inside a statement that starts on the same line.
        let ends_line = |&end: &usize| {
            let line_end = text.line_around(end).end;
            document.statement_at(line_end).is_none_or(|last| last.span().end <= line_end)
        };
        let end = declaration.map(|found| found.span().end).filter(ends_line);
        Some(Edit::line_after(
            text,
            end.or(statements().last().map(|found| found.span().end))?,
            line,
        ))
    }

    /// Puts these lines in a statement's place, after the comments that were inside it.
    pub fn statement(text: &Text, span: Span, lines: Vec<String>) -> Edit {
        let source = text.slice(span.clone());
        let comments = tokens(&source)
            .filter(|token| token.kind == Kind::Comment)
            .map(|token| token.text.to_string());
        let (before, after) = (
            text.line_around(span.start).start..span.start,
            span.end..text.line_around(span.end).end,
        );
        let (indent, is_last) = (blank(text, before.clone()), blank(text, after).is_some());
        // Whatever follows on the line must not end up inside a comment.
        let spacer = if lines.is_empty() && !is_last { Some(String::new()) } else { None };
        let lines: Vec<_> = comments.chain(lines).chain(spacer).collect();
        if lines.is_empty() && indent.is_some() {
            return Edit::replace(before.start..text.next_line_start(span.end), "");
        }
        let separator = text.line_ending(span.start) + &indent.unwrap_or_default();
        Edit::replace(span, lines.join(&separator))
    }
}

/// The text of a short span that holds nothing but spaces.
fn blank(text: &Text, span: Span) -> Option<String> {
    if span.len() >= 200 {
        return None;
    }
    Some(text.slice(span)).filter(|part| part.trim().is_empty())
}

pub fn apply(text: &Text, edits: &[Edit]) -> String {
    let (whole, mut result, mut copied) = (text.whole(), String::new(), 0);
    for edit in edits {
        result += &whole[copied..edit.span.start];
        result += &edit.text;
        copied = edit.span.end;
    }
    result + &whole[copied..]
}

pub fn unified_diff(name: &str, old: &str, new: &str) -> String {
    let diff = TextDiff::configure().timeout(Duration::from_secs(2)).diff_lines(old, new);
    diff.unified_diff().header(name, name).to_string()
}
