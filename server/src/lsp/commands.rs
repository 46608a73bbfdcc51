//! The commands. A whole-program rewrite goes through one, and not through a code action's edit,
//! because editors do not check which version such an edit was made for.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::request::Request;
use tower_lsp::lsp_types::{Command, ExecuteCommandParams, MessageType, Range};

use super::state::{Backend, Revision, compute};
use crate::ide::optimize::Optimization;
use crate::ide::{actions, apply, unified_diff};

pub const OPTIMIZE: &str = "dyna-lsp.optimize";
pub const PREVIEW: &str = "dyna-lsp.preview";
pub const CANCEL: &str = "dyna-lsp.cancel";
pub const STATUS: &str = "dyna-lsp.status";
/// For a client that takes only commands as code actions.
pub const ACTION: &str = "dyna-lsp.action";
pub const ALL: [&str; 5] = [OPTIMIZE, PREVIEW, CANCEL, STATUS, ACTION];

const STALE: &str =
    "The file or the settings have changed since then, so nothing was applied. Try again.";

#[derive(Default, Deserialize)]
struct Target {
    uri: String,
    version: Option<i32>,
    revision: Option<u64>,
    range: Option<Range>,
    title: Option<String>,
}

/// The standard request, with its URI as the client spelled it.
enum ApplyEdit {}

impl Request for ApplyEdit {
    type Params = Value;
    type Result = Value;
    const METHOD: &'static str = "workspace/applyEdit";
}

impl Revision {
    /// What a command needs in order to act on this revision and no other.
    pub fn target(&self) -> Value {
        json!({ "uri": self.uri, "version": self.version, "revision": self.serial })
    }

    pub fn optimize_command(&self) -> Command {
        let gain =
            self.optimization().map_or(String::new(), |result| format!(": {}", result.headline()));
        Command::new(
            format!("Optimize this program{gain}"),
            OPTIMIZE.into(),
            Some(vec![self.target()]),
        )
    }

    fn status(&self) -> Value {
        let best = self.optimization().map(|result| result.after.degree);
        json!({ "degree": self.snapshot.program().degree(), "best": best })
    }

    fn preview(&self, result: &Optimization) -> Value {
        let (old, new) = (self.snapshot.text().whole(), apply(self.snapshot.text(), &result.edits));
        json!({
            "target": self.target(),
            "changed": !result.edits.is_empty(),
            "headline": result.headline(),
            "report": result.report(),
            "diff": unified_diff(self.uri.rsplit('/').next().unwrap_or_default(), &old, &new),
            "original": old,
            "text": new,
        })
    }
}

impl Backend {
    pub async fn execute(&self, params: ExecuteCommandParams) -> Result<Option<Value>> {
        let command = params.command.as_str();
        let target = match (command, params.arguments.into_iter().next()) {
            (CANCEL, None) => {
                self.revisions().iter().for_each(|revision| revision.cancel_search());
                return Ok(None);
            }
            _ if !ALL.contains(&command) => {
                return Err(Error::invalid_params(format!("there is no command {command}")));
            }
            (_, Some(Value::String(uri))) => Target { uri, ..Target::default() },
            (_, argument) => {
                serde_json::from_value(argument.unwrap_or_default()).map_err(|error| {
                    Error::invalid_params(format!("{command} takes an object with a uri: {error}"))
                })?
            }
        };
        let revision = self
            .revision(&target.uri)
            .ok_or_else(|| Error::invalid_params(format!("{} is not open", target.uri)))?;
        let is_meant = target.version.is_none_or(|version| version == revision.version)
            && target.revision.is_none_or(|serial| serial == revision.serial);
        match command {
            CANCEL => revision.cancel_search(),
            STATUS => return compute(move || Some(revision.status())).await,
            _ if !is_meant => self.client.show_message(MessageType::WARNING, STALE).await,
            ACTION => self.take_action(revision, target).await?,
            _ => return self.deliver(revision, command).await,
        }
        Ok(None)
    }

    async fn deliver(&self, revision: Arc<Revision>, command: &str) -> Result<Option<Value>> {
        let (kind, message) = match self.search(&revision).finished().await {
            _ if !self.is_current(&revision) => (MessageType::WARNING, STALE.into()),
            None => (
                MessageType::INFO,
                "The search stopped without a result, so nothing was applied.".into(),
            ),
            Some(result) if command == PREVIEW => {
                return compute(move || Some(revision.preview(&result))).await;
            }
            Some(result) if result.edits.is_empty() => {
                let degree = result.before.degree;
                (
                    MessageType::INFO,
                    format!(
                        "There is nothing to gain: the program stays at degree {degree}. Search: {}.",
                        result.why_stopped()
                    ),
                )
            }
            Some(result) => {
                let check = result.check_in_words().unwrap_or_default();
                let done = format!("Optimized: {}; {check}.", result.headline());
                self.apply_edit(
                    "Optimize this program",
                    revision.workspace_edit(&result.edits),
                    Some(done),
                );
                return Ok(None);
            }
        };
        self.client.show_message(kind, message).await;
        Ok(None)
    }

    async fn take_action(
        &self,
        revision: Arc<Revision>,
        Target { range, title, .. }: Target,
    ) -> Result<()> {
        let (range, title) = range
            .zip(title)
            .ok_or_else(|| Error::invalid_params("an action has a range and a title"))?;
        let (own, wanted) = (revision.clone(), title.clone());
        let edit = compute(move || {
            let offered =
                actions::actions(&own.snapshot, own.span(range), |code| own.settings.shows(code));
            Some(own.workspace_edit(
                &offered.into_iter().find(|action| action.title == wanted)?.edits.ok()?,
            ))
        });
        match edit.await?.filter(|_| self.is_current(&revision)) {
            Some(edit) => self.apply_edit(&title, edit, None),
            None => self.client.show_message(MessageType::WARNING, STALE).await,
        }
        Ok(())
    }

    fn apply_edit(&self, label: &str, edit: Value, done: Option<String>) {
        let (client, params) = (self.client.clone(), json!({ "label": label, "edit": edit }));
        tokio::spawn(async move {
            match (client.send_request::<ApplyEdit>(params).await, done) {
                (Ok(reply), Some(done)) if reply["applied"] == true => {
                    client.show_message(MessageType::INFO, done).await
                }
                (Ok(reply), None) if reply["applied"] == true => {}
                _ => {
                    client
                        .show_message(MessageType::WARNING, "The editor did not apply the rewrite.")
                        .await
                }
            }
        });
    }
}
