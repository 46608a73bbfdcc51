//! Start-up, shutdown and changes of settings.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use serde_json::Value;
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::{
    ConfigurationItem, DidChangeConfigurationParams, DidChangeWorkspaceFoldersParams,
    InitializeParams, InitializeResult, InitializedParams, MessageType, Registration, ServerInfo,
};
use tower_lsp::{LanguageServer, async_trait};

use super::capabilities::Abilities;
use super::state::{Backend, locked};

#[async_trait]
impl LanguageServer for Backend {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        let abilities = *self.abilities.get_or_init(|| Abilities::of(&params.capabilities));
        let folders = params.workspace_folders.unwrap_or_default();
        let mut roots: Vec<_> = folders.into_iter().map(|folder| folder.uri).collect();
        if roots.is_empty() {
            roots.extend(params.root_uri);
        }
        self.change_roots(&[], &roots);
        if let Some(process) = params.process_id {
            self.end_with(process);
        }
        let options = params.initialization_options.unwrap_or_default();
        // It is no setting, since a workspace could then declare itself trusted.
        if options["trusted"] != false {
            self.files.get_or_init(Arc::default);
            tokio::spawn(self.clone().watch_data());
        }
        locked(&self.sources).initialization = options;
        self.configure();
        let server_info = Some(ServerInfo {
            name: "dyna-lsp".into(),
            version: Some(env!("CARGO_PKG_VERSION").into()),
        });
        Ok(InitializeResult { capabilities: abilities.server(), server_info })
    }

    async fn initialized(&self, _: InitializedParams) {
        self.pull_settings();
        if self.abilities().registers_configuration {
            let method = "workspace/didChangeConfiguration".to_string();
            let (client, wanted) = (
                self.client.clone(),
                Registration { id: method.clone(), method, register_options: None },
            );
            tokio::spawn(async move { client.register_capability(vec![wanted]).await });
        }
    }

    async fn did_change_configuration(&self, params: DidChangeConfigurationParams) {
        locked(&self.sources).changes += 1;
        if params.settings.get("dyna").is_none() && self.abilities().configuration {
            self.pull_settings();
        } else {
            locked(&self.sources).workspace = params.settings;
            self.configure();
        }
    }

    async fn did_change_workspace_folders(&self, params: DidChangeWorkspaceFoldersParams) {
        let [removed, added] = [params.event.removed, params.event.added]
            .map(|folders| folders.into_iter().map(|folder| folder.uri).collect::<Vec<_>>());
        self.change_roots(&removed, &added);
    }

    async fn shutdown(&self) -> Result<()> {
        self.was_shut_down.store(true, Ordering::SeqCst);
        self.revisions().iter().for_each(|revision| revision.cancel_search());
        self.runs.cancel_all();
        self.documents.clear();
        Ok(())
    }
}

impl Backend {
    fn pull_settings(&self) {
        if !self.abilities().configuration {
            return;
        }
        let (server, changes) = (self.clone(), locked(&self.sources).changes);
        tokio::spawn(async move {
            let wanted = ConfigurationItem { scope_uri: None, section: Some("dyna".into()) };
            let Ok(mut sections) = server.client.configuration(vec![wanted]).await else { return };
            if locked(&server.sources).changes == changes {
                locked(&server.sources).workspace = sections.pop().unwrap_or_default();
                server.configure();
            }
        });
    }

    fn configure(&self) {
        let (settings, mut complaints) = locked(&self.sources).read();
        let known = std::mem::replace(&mut locked(&self.sources).complaints, complaints.clone());
        complaints.retain(|complaint| !known.contains(complaint));
        if !complaints.is_empty() {
            let client = self.client.clone();
            let message = format!("Ignored the Dyna setting {}.", complaints.join("; and "));
            tokio::spawn(async move { client.show_message(MessageType::WARNING, message).await });
        }
        if settings == **locked(&self.settings) {
            return;
        }
        *locked(&self.settings) = Arc::new(settings);
        let revisions = self.revisions();
        for old in &revisions {
            let findings = old.take_findings().reconsidered();
            self.install(old.uri.clone(), old.version, old.snapshot.clone(), findings);
        }
        if !revisions.is_empty() {
            self.refresh_lenses();
            self.refresh_hints();
        }
    }

    pub async fn malformed(&self, params: Value) -> Result<Value> {
        Err(if params["isJson"] == true { Error::invalid_request() } else { Error::parse_error() })
    }
}
