//! Hints, hover, code actions and the code lens.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tower_lsp::lsp_types::{
    CodeLens, Command, Hover, HoverContents, MarkupContent, MarkupKind, Position, Range,
};

use super::{Answer, At, With, Within};
use crate::ide::actions::{Action, ActionKind, actions};
use crate::ide::diagnostics::Code;
use crate::ide::hints::{Hint, hints};
use crate::ide::hover::{Markup, hover};
use crate::lsp::commands;
use crate::lsp::state::{Backend, Revision};

#[derive(Deserialize)]
pub struct Selection {
    range: Range,
    #[serde(default)]
    context: Context,
}

#[derive(Default, Deserialize)]
struct Context {
    only: Option<Vec<String>>,
}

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

    pub async fn actions(&self, params: With<Selection>) -> Answer<Vec<Value>> {
        self.read(params, |revision, Selection { range, context }| {
            let is_wanted = |kind: &str| {
                let is_under = |parent: &String| {
                    parent.is_empty() || format!("{kind}.").starts_with(&format!("{parent}."))
                };
                context.only.as_ref().is_none_or(|only| only.iter().any(is_under))
            };
            let mut offered = Vec::new();
            for action in actions(&revision.snapshot, revision.span(range), |code| {
                revision.settings.shows(code)
            }) {
                // A fold that fixes a diagnostic is still a refactoring to a client that asks for those.
                let kinds = [action.fixes.map(|_| "quickfix"), kind_name(action.kind)];
                offered.extend(
                    kinds
                        .into_iter()
                        .flatten()
                        .find(|kind| is_wanted(kind))
                        .and_then(|kind| revision.action(action, kind, range)),
                );
            }
            let command = revision.optimize_command();
            let is_news = revision.optimization().is_some_and(|result| !result.edits.is_empty())
                && revision.settings.shows(Code::Optimizable);
            let kind = ["refactor.rewrite"]
                .into_iter()
                .chain(is_news.then_some("quickfix"))
                .find(|kind| is_wanted(kind));
            offered.extend(kind.map(|kind| match revision.abilities.action_literals {
                true => json!({ "title": command.title, "kind": kind, "command": command }),
                false => json!(command),
            }));
            Some(offered)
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
            let Some(first) = rules.next().filter(|_| revision.settings.code_lens.enabled) else {
                return Some(Vec::new());
            };
            let degree = revision.snapshot.program().degree();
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

fn kind_name(kind: ActionKind) -> Option<&'static str> {
    match kind {
        ActionKind::QuickFix => None,
        ActionKind::Extract => Some("refactor.extract"),
        ActionKind::Inline => Some("refactor.inline"),
        ActionKind::Rewrite => Some("refactor.rewrite"),
    }
}

impl Revision {
    fn action(&self, action: Action, kind: &str, range: Range) -> Option<Value> {
        let title = action.title;
        match action.edits {
            Ok(edits) if self.abilities.action_literals => {
                let mut value =
                    json!({ "title": title, "kind": kind, "edit": self.workspace_edit(&edits) });
                if let Some(diagnostic) = action.fixes {
                    value["diagnostics"] = json!([self.diagnostic(diagnostic)]);
                }
                Some(value)
            }
            Ok(_) => {
                let mut target = self.target();
                (target["range"], target["title"]) = (json!(range), json!(title));
                Some(json!(Command::new(title, commands::ACTION.into(), Some(vec![target]))))
            }
            Err(reason) => self
                .abilities
                .disabled_actions
                .then(|| json!({ "title": title, "kind": kind, "disabled": { "reason": reason } })),
        }
    }
}
