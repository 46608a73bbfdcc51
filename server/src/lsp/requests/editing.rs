//! Help with typing: completion, signatures, renaming and formatting.

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp::jsonrpc::{Error, ErrorCode};
use tower_lsp::lsp_types::{
    CompletionItem, CompletionItemKind, InsertTextFormat, Position, Range, TextEdit,
};

use super::{Answer, At, With, Within};
use crate::ide::completion::{Completion, completions};
use crate::ide::format::format;
use crate::ide::{rename, signature};
use crate::lsp::capabilities::Abilities;
use crate::lsp::state::Backend;
use crate::program::Predicate;
use crate::syntax::Unit;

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
        let answer = self.read_for_edits(params, |revision, Renaming { position, new_name }| {
            Some(
                rename::rename(&revision.snapshot, revision.offset(position), &new_name)
                    .map(|edits| revision.workspace_edit(&edits)),
            )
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
            let found = completions(&revision.snapshot, revision.offset(position));
            Some(
                found.into_iter().map(|found| completion_item(found, revision.abilities)).collect(),
            )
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

fn completion_item(completion: Completion, abilities: Abilities) -> CompletionItem {
    let item =
        |label, kind| CompletionItem { label, kind: Some(kind), ..CompletionItem::default() };
    match completion {
        Completion::Variable(name) => item(name, CompletionItemKind::VARIABLE),
        Completion::Keyword(word) => item(word.into(), CompletionItemKind::KEYWORD),
        Completion::Predicate { predicate, role, arguments, separator } => {
            let name = predicate.spelling();
            let escaped =
                |text: &str| text.replace('\\', "\\\\").replace('$', "\\$").replace('}', "\\}");
            let stops: Vec<_> = (1..)
                .zip(&arguments)
                .map(|(number, name)| format!("${{{number}:{}}}", escaped(name)))
                .collect();
            let snippet = (abilities.snippets && !stops.is_empty())
                .then(|| format!("{}({})", escaped(&name), stops.join(separator)));
            CompletionItem {
                detail: Some(format!("{predicate}, an {}", role.description())),
                insert_text_format: snippet.as_ref().map(|_| InsertTextFormat::SNIPPET),
                insert_text: snippet,
                ..item(name, CompletionItemKind::FUNCTION)
            }
        }
    }
}

fn signature_of(predicate: &Predicate, names: &[String], abilities: Abilities) -> Value {
    let width = |text: &str| {
        if abilities.unit == Unit::Utf8 { text.len() } else { text.encode_utf16().count() }
    };
    let mut start = width(&predicate.spelling()) + "(".len();
    let parameters = names.iter().map(|name| {
        let offsets = [start, start + width(name)];
        start = offsets[1] + ", ".len();
        json!({ "label": if abilities.label_offsets { json!(offsets) } else { json!(name) } })
    });
    json!({ "parameters": parameters.collect::<Vec<_>>(), "label": format!("{}({})", predicate.spelling(), names.join(", ")) })
}
