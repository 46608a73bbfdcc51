//! What the client can do, reduced once to a few booleans; and what the server offers.

use serde_json::{Value, json};
use tower_lsp::lsp_types::{ClientCapabilities, ServerCapabilities};

use super::commands;
use super::convert::{TOKEN_MODIFIERS, TOKEN_TYPES};
use crate::ide::hover::Markup;
use dyna_syntax::Unit;

#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub unit: Unit,
    pub markup: Markup,
    pub applies_edits: bool,
    /// The client can read an edit that names a version.
    pub versioned_edits: bool,
    /// The client also promises to refuse one that names another version than its own.
    pub checks_versions: bool,
    pub action_literals: bool,
    pub disabled_actions: bool,
    pub snippets: bool,
    pub symbol_trees: bool,
    pub label_offsets: bool,
    pub related_information: bool,
    pub diagnostic_tags: bool,
    pub progress: bool,
    pub configuration: bool,
    pub registers_configuration: bool,
    pub prepares_renames: bool,
    pub refreshes_hints: bool,
    pub refreshes_lenses: bool,
}

impl Abilities {
    pub fn of(client: &ClientCapabilities) -> Abilities {
        let client = json!(client);
        let has = |path: &str| {
            client
                .pointer(path)
                .is_some_and(|value| !matches!(value, Value::Null | Value::Bool(false)))
        };
        let lists = |path: &str, wanted: &str| {
            client
                .pointer(path)
                .and_then(Value::as_array)
                .is_some_and(|values| values.contains(&json!(wanted)))
        };
        Abilities {
            unit: if lists("/general/positionEncodings", "utf-8") {
                Unit::Utf8
            } else {
                Unit::Utf16
            },
            markup: if lists("/textDocument/hover/contentFormat", "markdown") {
                Markup::Markdown
            } else {
                Markup::Plain
            },
            applies_edits: has("/workspace/applyEdit"),
            versioned_edits: has("/workspace/workspaceEdit/documentChanges")
                || has("/workspace/workspaceEdit/resourceOperations/0"),
            checks_versions: has("/workspace/workspaceEdit/documentChanges"),
            action_literals: has("/textDocument/codeAction/codeActionLiteralSupport"),
            disabled_actions: has("/textDocument/codeAction/disabledSupport"),
            snippets: has("/textDocument/completion/completionItem/snippetSupport"),
            symbol_trees: has("/textDocument/documentSymbol/hierarchicalDocumentSymbolSupport"),
            label_offsets: has(
                "/textDocument/signatureHelp/signatureInformation/parameterInformation/labelOffsetSupport",
            ),
            related_information: has("/textDocument/publishDiagnostics/relatedInformation"),
            diagnostic_tags: has("/textDocument/publishDiagnostics/tagSupport"),
            progress: has("/window/workDoneProgress"),
            configuration: has("/workspace/configuration"),
            registers_configuration: has("/workspace/didChangeConfiguration/dynamicRegistration"),
            prepares_renames: has("/textDocument/rename/prepareSupport"),
            refreshes_hints: has("/workspace/inlayHint/refreshSupport"),
            refreshes_lenses: has("/workspace/codeLens/refreshSupport"),
        }
    }

    /// Whether a code action holds its edit, and not a command that fetches it.
    pub fn actions_hold_edits(self) -> bool {
        self.action_literals && (self.checks_versions || !self.applies_edits)
    }

    pub fn server(self) -> ServerCapabilities {
        let kinds = ["quickfix", "refactor.extract", "refactor.inline", "refactor.rewrite"];
        let offered = json!({
            "positionEncoding": if self.unit == Unit::Utf8 { "utf-8" } else { "utf-16" },
            "textDocumentSync": { "openClose": true, "change": 2 },
            "inlayHintProvider": true,
            "hoverProvider": true,
            "codeActionProvider": if self.action_literals { json!({ "codeActionKinds": kinds }) } else { json!(true) },
            "codeLensProvider": {},
            "executeCommandProvider": { "commands": commands::ALL },
            "definitionProvider": true,
            "referencesProvider": true,
            "documentHighlightProvider": true,
            "renameProvider": if self.prepares_renames { json!({ "prepareProvider": true }) } else { json!(true) },
            "documentSymbolProvider": true,
            "workspaceSymbolProvider": true,
            "completionProvider": {},
            "signatureHelpProvider": { "triggerCharacters": ["(", ","] },
            "semanticTokensProvider": {
                "legend": { "tokenTypes": TOKEN_TYPES, "tokenModifiers": TOKEN_MODIFIERS },
                "full": true,
                "range": true,
            },
            "foldingRangeProvider": true,
            "selectionRangeProvider": true,
            "documentFormattingProvider": true,
            "workspace": { "workspaceFolders": { "supported": true, "changeNotifications": true } },
        });
        serde_json::from_value(offered).expect("these are server capabilities")
    }
}
