//! Hints, hover and the code lens.

use serde::Serialize;
use tower_lsp::lsp_types::{CodeLens, Hover, HoverContents, MarkupContent, MarkupKind, Position};

use super::{Answer, At, With, Within};
use crate::ide::hints::{Hint, hints};
use crate::ide::hover::{Markup, hover};
use crate::lsp::state::Backend;

/// Only the fields in use, since Neovim asks for a whole file's hints on every keystroke.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct InlayHint {
    position: Position,
    label: String,
    padding_left: bool,
}

impl Backend {
    pub async fn hints(&self, params: With<Within>) -> Answer<Vec<InlayHint>> {
        self.read(params, |revision, within| {
            let wanted = &revision.settings.hints;
            let found = wanted
                .enabled
                .then(|| hints(&revision.snapshot, within.span(revision), wanted.costs));
            let hint = |Hint { offset, label }| InlayHint {
                position: revision.position(offset),
                label,
                padding_left: true,
            };
            Some(found.into_iter().flatten().map(hint).collect())
        })
        .await
    }

    pub async fn explain(&self, params: With<At>) -> Answer<Hover> {
        self.read(params, |revision, At { position }| {
            let markup = revision.abilities.markup;
            let (span, value) = hover(&revision.snapshot, revision.offset(position), markup)?;
            let kind = if markup == Markup::Markdown {
                MarkupKind::Markdown
            } else {
                MarkupKind::PlainText
            };
            Some(Hover {
                contents: HoverContents::Markup(MarkupContent { kind, value }),
                range: Some(revision.range(&span)),
            })
        })
        .await
    }

    pub async fn lenses(&self, params: With<Within>) -> Answer<Vec<CodeLens>> {
        self.read(params, |revision, _| {
            let mut rules = revision
                .snapshot
                .document
                .statements()
                .filter(|statement| statement.degree().is_some());
            let degree = revision.snapshot.program().degree();
            // A file without variables is data.
            let is_wanted = revision.settings.code_lens.enabled && degree > 0;
            let (Some(first), true) = (rules.next(), is_wanted) else { return Some(Vec::new()) };
            let mut command = revision.optimize_command();
            command.title = match revision.optimization() {
                Some(result) if result.edits.is_empty() => {
                    format!("Program degree {degree} · nothing to gain")
                }
                _ => format!("Program degree {degree} · {}", command.title),
            };
            let range = revision.range(&(first.span().start..first.span().start));
            Some(vec![CodeLens { range, command: Some(command), data: None }])
        })
        .await
    }
}
