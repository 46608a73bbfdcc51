//! Hints, hover and the code lens.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::Serialize;
use serde_json::json;
use tower_lsp::lsp_types::{
    CodeLens, Command, Hover, HoverContents, MarkupContent, MarkupKind, Position,
};

use super::{Answer, At, With, Within};
use crate::ide::diagnostics::Code;
use crate::ide::hints::{Hint, hints};
use crate::ide::hover::{Markup, hover};
use crate::lsp::commands::{PREVIEW, RUN};
use crate::lsp::state::{Backend, Revision};
use dyna_driver::skipped;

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
        let firings = self.runs.firings(&params.text_document.uri);
        self.read(params, |revision, within| {
            let data = revision.data_if_read().or(revision.earlier_data.as_ref());
            let firings =
                firings.filter(|own| own.hold_for(&revision.snapshot, data.map(Arc::as_ref)));
            let wanted = &revision.settings.hints;
            let (result, mut found) = (revision.latest_optimization(), Vec::new());
            if wanted.enabled {
                found = hints(
                    &revision.snapshot,
                    result.as_deref(),
                    firings.as_deref(),
                    within.span(revision),
                    wanted.costs,
                );
            }
            let hint = |Hint { offset, label }| InlayHint {
                position: revision.position(offset),
                label,
                padding_left: true,
            };
            Some(found.into_iter().map(hint).collect())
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
            let mut lenses = revision.optimize_lenses().unwrap_or_default();
            lenses.extend(lenses.first().and_then(|lens| revision.run_lens(lens)));
            Some(lenses)
        })
        .await
    }
}

impl Revision {
    /// Beside the other, if the program names its data or needs none.
    fn run_lens(&self, beside: &CodeLens) -> Option<CodeLens> {
        let (snapshot, target) = (&self.snapshot, json!({ "uri": self.uri }));
        let mut reads = snapshot.program().rules.iter().flat_map(|rule| rule.reads());
        let heads: FxHashSet<_> =
            snapshot.program().rules.iter().map(|rule| rule.head.predicate()).collect();
        if snapshot.document.data_entries().is_empty()
            && !reads.all(|item| heads.contains(&item.predicate()))
        {
            return None;
        }
        Some(CodeLens {
            command: Some(Command::new("Run".into(), RUN.into(), Some(vec![target]))),
            ..beside.clone()
        })
    }

    /// The second lens offers a lower degree that needs a `%@ integer` comment, where the first has a gain without one.
    fn optimize_lenses(&self) -> Option<Vec<CodeLens>> {
        let degree = self.snapshot.program().degree();
        // A file without variables is data.
        if !self.settings.code_lens.enabled || degree == 0 {
            return None;
        }
        let result = self.latest_optimization().filter(|result| result.before.degree == degree);
        let mut command = self.optimize_command(result.as_deref());
        if let Some(result) = &result {
            command.title = match (result.edits.is_empty(), skipped::summary(&result.skipped)) {
                (true, None) if result.measured.is_some() => result.headline(),
                (true, None) => result.no_gain().into(),
                (true, Some(skipped)) => skipped,
                (false, None) => command.title,
                (false, Some(skipped)) => format!("{} · {skipped}", command.title),
            };
        }
        let mut commands = vec![command];
        if let Some(result) = result
            && let Some(advice) =
                result.needs_integers.as_ref().filter(|_| self.settings.shows(Code::NeedsIntegers))
        {
            commands.retain(|_| !result.edits.is_empty());
            commands.push(Command::new(
                advice.condition(),
                PREVIEW.into(),
                Some(vec![self.declaring_target()]),
            ));
        }
        commands[0].title = format!("Program degree {degree} · {}", commands[0].title);
        let mut statements = self.snapshot.document.statements();
        let first = statements.find(|found| found.head().is_some() || found.degree().is_some())?;
        let start = first.span().start;
        let lens = |command| CodeLens {
            range: self.range(&(start..start)),
            command: Some(command),
            data: None,
        };
        Some(commands.into_iter().map(lens).collect())
    }
}
