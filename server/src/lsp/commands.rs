//! The commands. A rewrite that goes through one is checked against the latest revision when the
//! user chooses it, which a code action's own edit is not.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::{Command, ExecuteCommandParams, MessageType, Range};

use super::apply::STALE;
use super::data::path_of;
use super::state::{Backend, Revision, compute};
use dyna_driver::data::Data;
use dyna_driver::optimize::Optimization;
use dyna_driver::running::{Question, View};
use dyna_driver::skipped;
use dyna_driver::{apply, unified_diff};
use dyna_loops::export;

pub const OPTIMIZE: &str = "dyna-lsp.optimize";
pub const PREVIEW: &str = "dyna-lsp.preview";
pub const CANCEL: &str = "dyna-lsp.cancel";
pub const STATUS: &str = "dyna-lsp.status";
pub const RUN: &str = "dyna-lsp.run";
pub const EXPORT: &str = "dyna-lsp.export";
/// Carries a code action for a client that cannot be given its edit.
pub const ACTION: &str = "dyna-lsp.action";
pub const ALL: [&str; 7] = [OPTIMIZE, PREVIEW, CANCEL, STATUS, ACTION, RUN, EXPORT];

#[derive(Default, Deserialize)]
struct Target {
    uri: String,
    version: Option<i32>,
    revision: Option<u64>,
    range: Option<Range>,
    title: Option<String>,
    /// Among the actions for the range, of which several may have one title.
    #[serde(default)]
    index: usize,
    /// The client shows the result itself.
    #[serde(default)]
    quiet: bool,
    /// The user has chosen the rewrite that adds a `%@ integer` comment.
    #[serde(default)]
    integers: bool,
    /// A run gives a best derivation in place of its outputs.
    #[serde(default)]
    best: bool,
    /// A run also draws a table.
    #[serde(default)]
    plot: bool,
    /// A run gives the answer to this in place of its outputs.
    question: Option<Asked>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Asked {
    Marginals,
    Gradient,
    Top,
    Sample,
}

impl Revision {
    /// What a command needs in order to act on this revision and no other.
    pub fn target(&self) -> Value {
        json!({ "uri": self.uri, "version": self.version, "revision": self.serial })
    }

    /// The revision's target for the rewrite that adds a `%@ integer` comment.
    pub fn declaring_target(&self) -> Value {
        let mut target = self.target();
        target["integers"] = json!(true);
        target
    }

    pub fn action_command(&self, title: &str, range: Range, index: usize) -> Command {
        let mut target = self.target();
        (target["range"], target["title"], target["index"]) =
            (json!(range), json!(title), json!(index));
        Command::new(title.into(), ACTION.into(), Some(vec![target]))
    }

    pub fn optimize_command(&self, result: Option<&Optimization>) -> Command {
        let gain = result.map_or(String::new(), |result| format!(": {}", result.headline()));
        Command::new(
            format!("Optimize this program{gain}"),
            OPTIMIZE.into(),
            Some(vec![self.target()]),
        )
    }

    fn status(&self) -> Value {
        let best = self.optimization().map(|result| result.after.degree);
        json!({ "degree": self.snapshot.program().degree(), "best": best, "revision": self.serial })
    }

    fn export(&self) -> std::result::Result<Value, String> {
        if let Some(obstacle) = Data::default().obstacle(&self.snapshot) {
            return Err(obstacle);
        }
        let name =
            path_of(&self.uri).and_then(|path| Some(path.file_name()?.display().to_string()));
        let options = export::Options { source: &name.unwrap_or_default(), ..Default::default() };
        match export::python(self.snapshot.program(), options) {
            Ok(text) => Ok(json!({ "language": "python", "text": text })),
            Err(refusal) => {
                let start = self
                    .snapshot
                    .document
                    .rules()
                    .nth(refusal.rule)
                    .map_or(0, |rule| rule.span().start);
                Err(format!("line {}: {}", self.snapshot.text().line_of(start) + 1, refusal.reason))
            }
        }
    }

    fn preview(&self, result: &Optimization) -> Value {
        let (old, new) = (self.snapshot.text().whole(), apply(self.snapshot.text(), &result.edits));
        json!({
            "target": if result.declaration.is_some() { self.declaring_target() } else { self.target() },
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
                self.runs.cancel_all();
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
            .fresh_revision(&target.uri)
            .ok_or_else(|| Error::invalid_params(format!("{} is not open", target.uri)))?;
        let is_meant = target.version.is_none_or(|version| version == revision.version)
            && target.revision.is_none_or(|serial| serial == revision.serial);
        match command {
            CANCEL => {
                revision.cancel_search();
                self.runs.cancel(&revision.uri);
            }
            RUN | EXPORT if !is_meant => {
                let message = "The file, its data or the settings have changed since that version, so nothing was done.";
                self.client.show_message(MessageType::WARNING, message).await;
            }
            RUN => {
                let view = match target.question {
                    Some(Asked::Marginals) => View::Asked(Question::Marginals),
                    Some(Asked::Gradient) => View::Asked(Question::Gradient),
                    Some(Asked::Top) => View::Asked(Question::Top),
                    Some(Asked::Sample) => View::Asked(Question::Samples(self.serial())),
                    None if target.best => View::Best,
                    None if target.plot => View::Plot,
                    None => View::Outputs,
                };
                return self.run_program(revision, view, target.quiet).await;
            }
            EXPORT => {
                let refused = |reason| Error::invalid_params(format!("Cannot export: {reason}."));
                return compute(move || revision.export()).await?.map(Some).map_err(refused);
            }
            STATUS => return compute(move || Some(revision.status())).await,
            _ if !is_meant => self.client.show_message(MessageType::WARNING, STALE).await,
            ACTION => self.take_action(revision, target).await?,
            _ => return self.deliver(revision, command, target.integers).await,
        }
        Ok(None)
    }

    async fn deliver(
        &self,
        revision: Arc<Revision>,
        command: &str,
        may_declare: bool,
    ) -> Result<Option<Value>> {
        let chosen = |result: Arc<Optimization>| match &result.needs_integers {
            // A preview changes nothing yet, so it may show what the user has not asked for.
            Some(advice) if may_declare || (command == PREVIEW && result.edits.is_empty()) => {
                advice.rewrite.clone()
            }
            _ => result,
        };
        let (kind, message) = match self.search(&revision).for_request().await.map(chosen) {
            _ if !self.can_edit(&revision) => (MessageType::WARNING, STALE.into()),
            None => (
                MessageType::INFO,
                "The search stopped without a result, so nothing was applied.".into(),
            ),
            Some(result) if command == PREVIEW => {
                return compute(move || Some(revision.preview(&result))).await;
            }
            Some(result) if result.edits.is_empty() => {
                let degree = result.before.degree;
                let reason = result.measured.as_ref().and_then(|measured| measured.reason());
                let message = match reason.or_else(|| skipped::summary(&result.skipped)) {
                    Some(reason) => format!("The program stays at degree {degree}; {reason}."),
                    None if let Some(advice) = &result.needs_integers => {
                        format!(
                            "The program stays at degree {degree}. It can reach {}, which the preview offers.",
                            advice.condition()
                        )
                    }
                    None => {
                        let verdict = if result.has_bound() {
                            "There is nothing to gain"
                        } else {
                            "No faster form found"
                        };
                        format!(
                            "{verdict}: the program stays at degree {degree}. Search: {}.",
                            result.why_stopped()
                        )
                    }
                };
                (MessageType::INFO, message)
            }
            Some(result) => {
                let check = result.check_in_words().unwrap_or_default();
                let done = format!("Optimized: {}; {check}.", result.headline());
                self.apply(&revision, "Optimize this program", &result.edits, Some(done)).await;
                return Ok(None);
            }
        };
        self.client.show_message(kind, message).await;
        Ok(None)
    }

    async fn take_action(
        &self,
        revision: Arc<Revision>,
        Target { range, title, index, .. }: Target,
    ) -> Result<()> {
        let (range, title) = range
            .zip(title)
            .ok_or_else(|| Error::invalid_params("an action has a range and a title"))?;
        let (own, wanted) = (revision.clone(), title.clone());
        let edits = compute(move || {
            let action = own.actions(range).into_iter().nth(index)?;
            if action.title == wanted { action.edits.ok() } else { None }
        });
        match edits.await? {
            Some(edits) => self.apply(&revision, &title, &edits, None).await,
            None => self.client.show_message(MessageType::WARNING, STALE).await,
        }
        Ok(())
    }
}
