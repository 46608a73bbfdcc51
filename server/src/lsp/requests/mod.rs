//! Handlers that read a snapshot. Each takes it before its first await, and works on another thread.

mod actions;
mod editing;
mod navigating;
mod optimizing;

use serde::Deserialize;
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::{Position, Range};

use super::apply::STALE;
use super::state::{Backend, Revision};

#[derive(Deserialize)]
pub struct Identifier {
    pub uri: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Whole {
    pub text_document: Identifier,
}

/// A document, and whatever else a method takes.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct With<T> {
    text_document: Identifier,
    #[serde(flatten)]
    rest: T,
}

#[derive(Deserialize)]
pub struct At {
    position: Position,
}

/// No range means all of the document.
#[derive(Deserialize)]
pub struct Within {
    range: Option<Range>,
}

impl Within {
    fn span(&self, revision: &Revision) -> dyna_syntax::Span {
        self.range.map_or(0..revision.snapshot.text().len(), |range| revision.span(range))
    }
}

/// Null for a document that is not open.
type Answer<T> = Result<Option<T>>;

impl Backend {
    async fn read<P: Send + 'static, T: Send + 'static>(
        &self,
        With { text_document, rest }: With<P>,
        answer: impl FnOnce(&Revision, P) -> Option<T> + Send + 'static,
    ) -> Answer<T> {
        let Some(revision) = self.revision(&text_document.uri) else { return Ok(None) };
        let attention = revision.attention.clone();
        attention.renew();
        self.readers.compute(&attention, move || answer(&revision, rest)).await
    }

    /// For an answer that holds edits, which is withheld if the text has moved on meanwhile.
    async fn read_for_edits<P: Send + 'static, T: Send + 'static>(
        &self,
        params: With<P>,
        answer: impl FnOnce(&Revision, P) -> Option<T> + Send + 'static,
    ) -> Answer<T> {
        let Some(revision) = self.revision(&params.text_document.uri) else { return Ok(None) };
        let answer = self.read(params, answer).await;
        if !self.can_edit(&revision) {
            return Err(Error { message: STALE.into(), ..Error::content_modified() });
        }
        answer
    }
}
