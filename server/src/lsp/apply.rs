//! Asking the client to apply an edit, at most once for each version of a text.
//!
//! A client reports the change that an edit made only some time later. Until then the server's
//! copy is out of date, and a second edit made from it would double the first.

use std::sync::atomic::Ordering;

use serde_json::{Value, json};
use tower_lsp::lsp_types::MessageType;
use tower_lsp::lsp_types::request::Request;

use super::state::{Backend, Revision};
use dyna_driver::Edit;

pub const STALE: &str = "The file, its data or the settings have changed, so nothing was applied.";
const UNABLE: &str = "This editor takes no edits from a command, so nothing was applied. \
    Use a code action, or run `dyna-lsp optimize --write`.";

/// The standard request, with its URI as the client spelled it.
enum ApplyEdit {}

impl Request for ApplyEdit {
    type Params = Value;
    type Result = Value;
    const METHOD: &'static str = "workspace/applyEdit";
}

impl Backend {
    /// Whether the client still has this revision's text, as far as the server can know.
    pub fn can_edit(&self, revision: &Revision) -> bool {
        self.is_current(revision) && !revision.is_rewritten.load(Ordering::SeqCst)
    }

    /// Sends the edits or says why not. `done` is what to say once they are applied.
    pub async fn apply(
        &self,
        revision: &Revision,
        label: &str,
        edits: &[Edit],
        done: Option<String>,
    ) {
        if !revision.abilities.applies_edits {
            return self.client.show_message(MessageType::WARNING, UNABLE).await;
        }
        if !self.can_edit(revision) {
            return self.client.show_message(MessageType::WARNING, STALE).await;
        }
        let (client, is_rewritten) = (self.client.clone(), revision.is_rewritten.clone());
        is_rewritten.store(true, Ordering::SeqCst);
        let params = json!({ "label": label, "edit": revision.workspace_edit(edits) });
        tokio::spawn(async move {
            let reply = client.send_request::<ApplyEdit>(params).await.unwrap_or_default();
            if reply["applied"] != true {
                is_rewritten.store(false, Ordering::SeqCst);
                let reason = reply["failureReason"].as_str();
                let reason = reason.map_or(String::new(), |reason| format!(": {reason}"));
                let message = format!("The editor did not apply the rewrite{reason}.");
                client.show_message(MessageType::WARNING, message).await;
            } else if let Some(done) = done {
                client.show_message(MessageType::INFO, done).await;
            }
        });
    }
}
