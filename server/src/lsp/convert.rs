//! Between the byte ranges and plain data of `ide`, and the protocol's forms.

use serde_json::{Value, json};
use tower_lsp::lsp_types::{
    DiagnosticSeverity, DiagnosticTag, Position, Range, SymbolKind, TextEdit,
};

use super::state::Revision;
use crate::ide::diagnostics::{Diagnostic, Severity};
use crate::ide::highlight::Highlight;
use dyna_driver::Edit;
use dyna_driver::Role;
use dyna_syntax::{Span, Text, Unit};

/// Standard types, so that any theme tells them apart; the modifiers say what they stand for.
pub const TOKEN_TYPES: [&str; 7] =
    ["property", "class", "function", "variable", "parameter", "enumMember", "type"];
pub const TOKEN_MODIFIERS: [&str; 5] =
    ["input", "output", "intermediate", "eliminable", "definition"];

/// The index of the type, and the bits of the modifiers.
pub fn token_kind(highlight: Highlight) -> (usize, usize) {
    match highlight {
        Highlight::Predicate { role, is_head } => {
            let index = match role {
                Role::Input => 0,
                Role::Output => 1,
                Role::Intermediate => 2,
            };
            (index, 1 << index | usize::from(is_head) << 4)
        }
        Highlight::Variable { is_eliminable: false } => (3, 0),
        Highlight::Variable { is_eliminable: true } => (4, 1 << 3),
        Highlight::Constant => (5, 0),
        Highlight::Domain => (6, 0),
    }
}

pub fn symbol_kind(role: Role) -> SymbolKind {
    match role {
        Role::Input => SymbolKind::PROPERTY,
        Role::Output => SymbolKind::CLASS,
        Role::Intermediate => SymbolKind::FUNCTION,
    }
}

fn offset_of(text: &Text, position: Position, unit: Unit) -> usize {
    text.offset(
        dyna_syntax::Position { line: position.line as usize, column: position.character as usize },
        unit,
    )
}

pub fn span_of(text: &Text, range: Range, unit: Unit) -> Span {
    let (start, end) = (offset_of(text, range.start, unit), offset_of(text, range.end, unit));
    start.min(end)..start.max(end)
}

fn position_of(text: &Text, offset: usize, unit: Unit) -> Position {
    let position = text.position(offset, unit);
    Position::new(position.line as u32, position.column as u32)
}

pub fn range_of(text: &Text, span: &Span, unit: Unit) -> Range {
    Range::new(position_of(text, span.start, unit), position_of(text, span.end, unit))
}

impl Revision {
    pub fn offset(&self, position: Position) -> usize {
        offset_of(self.snapshot.text(), position, self.abilities.unit)
    }

    pub fn span(&self, range: Range) -> Span {
        span_of(self.snapshot.text(), range, self.abilities.unit)
    }

    pub fn position(&self, offset: usize) -> Position {
        position_of(self.snapshot.text(), offset, self.abilities.unit)
    }

    pub fn range(&self, span: &Span) -> Range {
        range_of(self.snapshot.text(), span, self.abilities.unit)
    }

    pub fn location(&self, span: &Span) -> Value {
        json!({ "uri": self.uri, "range": self.range(span) })
    }

    pub fn text_edits(&self, edits: &[Edit]) -> Vec<TextEdit> {
        edits.iter().map(|edit| TextEdit::new(self.range(&edit.span), edit.text.clone())).collect()
    }

    pub fn workspace_edit(&self, edits: &[Edit]) -> Value {
        let edits = self.text_edits(edits);
        if self.abilities.versioned_edits {
            json!({ "documentChanges": [{ "textDocument": { "uri": self.uri, "version": self.version }, "edits": edits }] })
        } else {
            json!({ "changes": { &self.uri: edits } })
        }
    }

    pub fn diagnostic(&self, diagnostic: &Diagnostic) -> Value {
        let severity = match diagnostic.code.severity() {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
            Severity::Info => DiagnosticSeverity::INFORMATION,
            Severity::Hint => DiagnosticSeverity::HINT,
        };
        let mut value = json!({
            "range": self.range(&diagnostic.span),
            "severity": severity,
            "code": diagnostic.code.name(),
            "source": "dyna",
            "message": diagnostic.message,
        });
        if diagnostic.code.is_unnecessary() && self.abilities.diagnostic_tags {
            value["tags"] = json!([DiagnosticTag::UNNECESSARY]);
        }
        if let Some((span, message)) = &diagnostic.related
            && self.abilities.related_information
        {
            value["relatedInformation"] =
                json!([{ "location": self.location(span), "message": message }]);
        }
        value
    }
}
