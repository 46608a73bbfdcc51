//! Help with typing: completion, signatures, renaming and formatting.

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp::jsonrpc::{Error, ErrorCode};
use tower_lsp::lsp_types::{
    CompletionItem, CompletionItemKind, CompletionTextEdit, InsertTextFormat, Position, Range,
    TextEdit,
};

use super::{Answer, At, With, Within};
use crate::ide::completion::{Completion, Completions, completions};
use crate::ide::format::format;
use crate::ide::{rename, signature};
use crate::lsp::capabilities::Abilities;
use crate::lsp::state::Backend;
use dyna_core::program::Predicate;

const REQUEST_FAILED: i64 = -32803;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Renaming {
    position: Position,
    new_name: String,
}

fn refused(reason: String) -> Error {
    Error {
        code: ErrorCode::ServerError(REQUEST_FAILED),
        message: format!("Cannot rename: {reason}.").into(),
        data: None,
    }
}

impl Backend {
    pub async fn renamable(&self, params: With<At>) -> Answer<Range> {
        let answer = self.read(params, |revision, At { position }| {
            Some(
                rename::prepare(&revision.snapshot, revision.offset(position))
                    .map(|(span, _)| revision.range(&span)),
            )
        });
        answer.await?.transpose().map_err(refused)
    }

    pub async fn renamed(&self, params: With<Renaming>) -> Answer<Value> {
        let server = self.clone();
        let answer =
            self.read_for_edits(params, move |revision, Renaming { position, new_name }| {
                let offset = revision.offset(position);
                Some(rename::rename(&revision.snapshot, offset, &new_name).and_then(|edits| {
                    match server.family(revision, offset) {
                        Some(family) if !edits.is_empty() => {
                            server.family_edit(&family, family.rename(&new_name)?)
                        }
                        _ => Ok(revision.workspace_edit(&edits)),
                    }
                }))
            });
        answer.await?.transpose().map_err(refused)
    }

    pub async fn format(&self, params: With<Within>) -> Answer<Vec<TextEdit>> {
        self.read_for_edits(params, |revision, _| {
            Some(revision.text_edits(&format(&revision.snapshot)))
        })
        .await
    }

    pub async fn completions(&self, params: With<At>) -> Answer<Vec<CompletionItem>> {
        self.read(params, |revision, At { position }| {
            let Completions { word, choices } =
                completions(&revision.snapshot, revision.offset(position));
            let (range, mut items) = (revision.range(&word), Vec::new());
            for (rank, choice) in choices.into_iter().enumerate() {
                let Some(item) = completion_item(choice, range, revision.abilities) else {
                    continue;
                };
                items.push(CompletionItem { sort_text: Some(format!("{rank:06}")), ..item });
            }
            Some(items)
        })
        .await
    }

    pub async fn signatures(&self, params: With<At>) -> Answer<Value> {
        self.read(params, |revision, At { position }| {
            let help = signature::help(&revision.snapshot, revision.offset(position))?;
            let signatures = help.signatures.iter().map(|(predicate, names)| signature_of(predicate, names, revision.abilities));
            Some(json!({ "signatures": signatures.collect::<Vec<_>>(), "activeSignature": help.active, "activeParameter": help.argument }))
        })
        .await
    }
}

/// `None` for a template, if the client has no snippets.
fn completion_item(
    choice: Completion,
    range: Range,
    abilities: Abilities,
) -> Option<CompletionItem> {
    let (label, kind, detail, snippet) = match choice {
        Completion::Variable(name) => (name, CompletionItemKind::VARIABLE, None, None),
        Completion::Keyword(word) => (word.into(), CompletionItemKind::KEYWORD, None, None),
        Completion::Function(name, arity) => {
            let arguments = ["A".to_string(), "B".into()];
            let snippet =
                Some(call_snippet(name, &arguments[..arity], ",")).filter(|_| abilities.snippets);
            (name.into(), CompletionItemKind::FUNCTION, Some("built in".into()), snippet)
        }
        Completion::Template(_) if !abilities.snippets => return None,
        Completion::Template(template) => (
            template.name.into(),
            CompletionItemKind::SNIPPET,
            Some(template.description.into()),
            Some(template.body.into()),
        ),
        Completion::Predicate { predicate, role, arguments, separator } => {
            let name = predicate.spelling();
            let has_stops = abilities.snippets && !arguments.is_empty();
            let snippet =
                if has_stops { Some(call_snippet(&name, &arguments, separator)) } else { None };
            let detail = format!("{predicate}, an {}", role.description());
            (name, CompletionItemKind::FUNCTION, Some(detail), snippet)
        }
    };
    let edit = TextEdit::new(range, snippet.clone().unwrap_or_else(|| label.clone()));
    Some(CompletionItem {
        label,
        kind: Some(kind),
        detail,
        text_edit: Some(CompletionTextEdit::Edit(edit)),
        insert_text_format: snippet.as_ref().map(|_| InsertTextFormat::SNIPPET),
        // For a client that reads no `textEdit`.
        insert_text: snippet,
        ..CompletionItem::default()
    })
}

fn call_snippet(name: &str, arguments: &[String], separator: &str) -> String {
    let escaped = |text: &str| text.replace('\\', "\\\\").replace('$', "\\$").replace('}', "\\}");
    let stop = |(number, name): (usize, &String)| format!("${{{number}:{}}}", escaped(name));
    let stops: Vec<_> = (1..).zip(arguments).map(stop).collect();
    format!("{}({})", escaped(name), stops.join(separator))
}

fn signature_of(predicate: &Predicate, names: &[String], abilities: Abilities) -> Value {
    // A label is no document: its offsets count UTF-16 units whatever the encoding of positions.
    let width = |text: &str| text.encode_utf16().count();
    let mut start = width(&predicate.spelling()) + "(".len();
    let parameters = names.iter().map(|name| {
        let offsets = [start, start + width(name)];
        start = offsets[1] + ", ".len();
        json!({ "label": if abilities.label_offsets { json!(offsets) } else { json!(name) } })
    });
    json!({ "parameters": parameters.collect::<Vec<_>>(), "label": format!("{}({})", predicate.spelling(), names.join(", ")) })
}
