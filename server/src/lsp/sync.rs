//! Handlers that change documents. Each makes its change before it awaits anything, so that a
//! later request sees it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use serde::Deserialize;
use tower_lsp::lsp_types::{MessageType, TextDocumentContentChangeEvent};

use super::convert::span_of;
use super::requests::Whole;
use super::state::{Backend, return_memory};
use crate::ide::diagnostics::editor::{Findings, Replacement};
use dyna_driver::Snapshot;
use dyna_driver::files::Buffer;
use dyna_syntax::{Document, Text, is_table};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Change {
    text_document: Versioned,
    #[serde(default)]
    content_changes: Vec<TextDocumentContentChangeEvent>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Versioned {
    uri: String,
    version: i32,
    #[serde(default)]
    text: String,
    #[serde(default)]
    language_id: String,
}

impl Backend {
    pub async fn open(&self, Change { text_document, .. }: Change) {
        // Neovim gives this one URI to every unnamed buffer, and sends an edit for it to a new one.
        if text_document.uri == "file://" {
            let message = "dyna-lsp cannot serve a buffer without a name.";
            return self.client.show_message(MessageType::WARNING, message).await;
        }
        if is_table(&text_document.uri) && text_document.language_id != "dyna" {
            return self.keep_table(text_document.uri, Text::new(&text_document.text));
        }
        let text = text_document.text.clone();
        self.update(text_document, || (Snapshot::of(&text), Findings::default())).await;
    }

    pub async fn change(&self, Change { text_document, content_changes }: Change) {
        if let Some((uri, mut table)) = self.tables.remove(&text_document.uri) {
            for TextDocumentContentChangeEvent { range, text, .. } in content_changes {
                let span = range
                    .map_or(0..table.len(), |range| span_of(&table, range, self.abilities().unit));
                table.replace(span, &text);
            }
            return self.keep_table(uri, table);
        }
        let Some(revision) = self.revision(&text_document.uri) else { return };
        revision.attention.renew();
        let edited = || {
            let mut document = revision.snapshot.document.clone();
            let mut replacements = Vec::new();
            for TextDocumentContentChangeEvent { range, text, .. } in content_changes {
                if let Some(range) = range {
                    let span = span_of(document.text(), range, revision.abilities.unit);
                    let old = document.text().slice(span.clone());
                    replacements.push(Replacement::between(span.start, &old, &text));
                    document.edit(span, &text);
                } else {
                    replacements.push(Replacement::between(0, &document.text().whole(), &text));
                    document = Document::new(&text);
                }
            }
            (revision.snapshot.followed_by(document), revision.take_findings().after(&replacements))
        };
        self.update(text_document, edited).await;
    }

    fn keep_table(&self, uri: String, table: Text) {
        self.overlay(&uri, Some(Buffer::Table(table.clone())));
        self.tables.insert(uri, table);
    }

    async fn update(
        &self,
        Versioned { uri, version, .. }: Versioned,
        parse: impl FnOnce() -> (Snapshot, Findings),
    ) {
        if let Ok((snapshot, findings)) = catch_unwind(AssertUnwindSafe(parse)) {
            let snapshot = Arc::new(snapshot);
            self.overlay(&uri, Some(Buffer::Program(snapshot.clone())));
            return self.install(uri, version, snapshot, findings);
        }
        // An edit computed from a text that is out of step would damage the user's.
        let message =
            format!("dyna-lsp has a bug and lost track of {uri}. Close it and open it again.");
        self.forget(uri).await;
        self.client.show_message(MessageType::ERROR, message).await;
    }

    pub async fn close(&self, Whole { text_document }: Whole) {
        self.forget(text_document.uri).await;
    }

    async fn forget(&self, uri: String) {
        self.overlay(&uri, None);
        self.tables.remove(&uri);
        self.runs.forget(&uri);
        let Some((_, revision)) = self.documents.remove(&uri) else { return };
        revision.cancel_search();
        self.clear_diagnostics(&uri).await;
        self.publish_for_data(&revision).await;
        let (analysts, attention) = (self.analysts.clone(), revision.attention.clone());
        let free = move || {
            drop(revision);
            return_memory();
        };
        tokio::spawn(async move { analysts.compute(&attention, free).await });
    }
}
