//! Code actions, in the form that is safe for the client.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp::lsp_types::{Command, Range};

use super::{Answer, With};
use crate::ide::actions::{Action, ActionKind, actions};
use crate::ide::diagnostics::editor::EditorView;
use crate::ide::diagnostics::{Code, of_data};
use crate::lsp::commands::OPTIMIZE;
use crate::lsp::state::{Backend, Revision};
use dyna_driver::optimize::Optimization;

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

impl Context {
    /// The first of these kinds that the client has asked for.
    fn first_wanted(&self, kinds: [Option<&'static str>; 2]) -> Option<&'static str> {
        let is_wanted = |kind: &&str| {
            let is_under = |parent: &String| {
                parent.is_empty() || format!("{kind}.").starts_with(&format!("{parent}."))
            };
            self.only.as_ref().is_none_or(|only| only.iter().any(is_under))
        };
        kinds.into_iter().flatten().find(is_wanted)
    }
}

impl Backend {
    pub async fn actions(&self, params: With<Selection>) -> Answer<Vec<Value>> {
        let answer = |revision: &Revision, Selection { range, context }| {
            let found = revision.actions(range);
            let mut offered = Vec::new();
            for (index, action) in found.into_iter().enumerate() {
                offered.extend(revision.action(action, index, range, &context));
            }
            offered.extend(revision.optimize_action(&context));
            offered.extend(revision.declare_action(&context));
            Some(offered)
        };
        let abilities = self.abilities();
        if abilities.actions_hold_edits() && !abilities.checks_versions {
            self.read_for_edits(params, answer).await
        } else {
            self.read(params, answer).await
        }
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
    pub fn actions(&self, range: Range) -> Vec<Action> {
        let of_data = self.data_if_read().map_or(Vec::new(), |data| of_data(&self.snapshot, data));
        actions(
            &self.snapshot,
            self.optimization().as_deref(),
            &of_data,
            self.span(range),
            |code| self.settings.shows(code),
        )
    }

    /// Adds the `%@ integer` comment that a lower degree needs, and makes that rewrite.
    fn declare_action(&self, context: &Context) -> Option<Value> {
        let result = self.optimization()?;
        let advice =
            result.needs_integers.as_ref().filter(|_| self.settings.shows(Code::NeedsIntegers))?;
        let title = format!("Optimize this program to {}", advice.condition());
        let command = Command::new(title, OPTIMIZE.into(), Some(vec![self.declaring_target()]));
        Some(self.offer(
            command,
            context.first_wanted([Some("refactor.rewrite"), None])?,
            Some(&advice.rewrite),
        ))
    }

    fn action(
        &self,
        action: Action,
        index: usize,
        range: Range,
        context: &Context,
    ) -> Option<Value> {
        let fixes =
            action.fixes.as_ref().and_then(|found| EditorView::new(&self.snapshot).show(found));
        // A fold that fixes a diagnostic is still a refactoring to a client that asks for those.
        let is_fix = fixes.is_some() || action.kind == ActionKind::QuickFix;
        let kind = context
            .first_wanted([if is_fix { Some("quickfix") } else { None }, kind_name(action.kind)])?;
        let command = self.action_command(&action.title, range, index);
        let mut value = json!({ "title": action.title, "kind": kind });
        match action.edits {
            Ok(_) if !self.abilities.action_literals => return Some(json!(command)),
            Ok(edits) if self.abilities.actions_hold_edits() => {
                value["edit"] = self.workspace_edit(&edits)
            }
            Ok(_) => value["command"] = json!(command),
            Err(reason) if self.abilities.disabled_actions => {
                value["disabled"] = json!({ "reason": reason })
            }
            Err(_) => return None,
        }
        if let Some(diagnostic) = &fixes {
            value["diagnostics"] = json!([self.diagnostic(diagnostic)]);
        }
        Some(value)
    }

    fn optimize_action(&self, context: &Context) -> Option<Value> {
        let result = self.optimization();
        let gain = result.as_ref().filter(|result| !result.edits.is_empty());
        let is_fix = gain.is_some() && self.settings.shows(Code::Optimizable);
        let kind = context.first_wanted([
            Some("refactor.rewrite"),
            if is_fix { Some("quickfix") } else { None },
        ])?;
        Some(self.offer(self.optimize_command(result.as_deref()), kind, gain.map(Arc::as_ref)))
    }

    fn offer(&self, command: Command, kind: &str, gain: Option<&Optimization>) -> Value {
        match gain {
            _ if !self.abilities.action_literals => json!(command),
            Some(gain) if !self.abilities.applies_edits => {
                json!({ "title": command.title, "kind": kind, "edit": self.workspace_edit(&gain.edits) })
            }
            _ => json!({ "title": command.title, "kind": kind, "command": command }),
        }
    }
}
