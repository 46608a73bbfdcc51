//! Start-up, shutdown and changes of settings.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use serde_json::Value;
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::{
    ConfigurationItem, DidChangeConfigurationParams, InitializeParams, InitializeResult,
    InitializedParams, MessageType, Registration, ServerInfo,
};
use tower_lsp::{LanguageServer, async_trait};

use super::capabilities::Abilities;
use super::settings::Settings;
use super::state::{Backend, locked};

#[async_trait]
impl LanguageServer for Backend {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        let abilities = *self.abilities.get_or_init(|| Abilities::of(&params.capabilities));
        let folders = params.workspace_folders.into_iter().flatten().map(|folder| folder.uri);
        *locked(&self.roots) =
            folders.chain(params.root_uri).filter_map(|uri| uri.to_file_path().ok()).collect();
        self.configure(&params.initialization_options.unwrap_or_default());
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
        if params.settings.get("dyna").is_none()
            && (self.abilities().configuration || params.settings.is_null())
        {
            self.pull_settings();
        } else {
            self.configure(&params.settings);
        }
    }

    async fn shutdown(&self) -> Result<()> {
        self.was_shut_down.store(true, Ordering::SeqCst);
        self.revisions().iter().for_each(|revision| revision.cancel_search());
        self.documents.clear();
        Ok(())
    }
}

impl Backend {
    fn pull_settings(&self) {
        if !self.abilities().configuration {
            return;
        }
        let server = self.clone();
        tokio::spawn(async move {
            let wanted = ConfigurationItem { scope_uri: None, section: Some("dyna".into()) };
            let sections = server.client.configuration(vec![wanted]).await.unwrap_or_default();
            // A client with no such section leaves the initialization options in force.
            sections
                .iter()
                .filter(|section| section.as_object().is_some_and(|fields| !fields.is_empty()))
                .for_each(|section| server.configure(section));
        });
    }

    fn configure(&self, section: &Value) {
        let settings = match Settings::read(section) {
            Ok(settings) if settings == **locked(&self.settings) => return,
            Ok(settings) => settings,
            Err(error) => {
                let client = self.client.clone();
                let message = format!("The Dyna settings were not applied: {error}.");
                tokio::spawn(
                    async move { client.show_message(MessageType::WARNING, message).await },
                );
                return;
            }
        };
        *locked(&self.settings) = Arc::new(settings);
        let revisions = self.revisions();
        for revision in &revisions {
            self.install(revision.uri.clone(), revision.version, revision.snapshot.clone());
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
