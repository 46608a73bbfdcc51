//! What follows a change: diagnostics, and after a pause the search.

use std::sync::{Arc, Weak};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::sleep;
use tower_lsp::jsonrpc::Request;
use tower_lsp::lsp_types::MessageType;
use tower_lsp::lsp_types::notification::Notification;
use tower_service::Service;

use super::state::{Backend, Revision, locked, return_memory};
use super::workers::Attention;
use crate::ide::diagnostics::editor::SearchState;

const PAUSE_BEFORE_SEARCH: Duration = Duration::from_millis(250);
/// After that one. Together they are longer than the gap between two keys.
const PAUSE_BEFORE_FINDINGS: Duration = Duration::from_millis(500);

/// The standard notification, with its URI as the client spelled it.
enum PublishDiagnostics {}

impl Notification for PublishDiagnostics {
    type Params = Value;
    const METHOD: &'static str = "textDocument/publishDiagnostics";
}

impl Backend {
    pub fn follow_up(&self, revision: &Arc<Revision>) {
        // Diagnostics read the whole file, so in a large one they wait for a gap in the typing.
        let pause = Duration::from_micros(revision.snapshot.text().len().min(1 << 20) as u64 / 4);
        let (server, revision) = (self.clone(), Arc::downgrade(revision));
        tokio::spawn(async move {
            server.publish_diagnostics(server.after(pause, &revision).await?).await;
            server.follow_data(server.after(Duration::ZERO, &revision).await?).await;
            server.settle(server.after(Duration::ZERO, &revision).await?).await;
            server.start_search(&server.after(PAUSE_BEFORE_SEARCH, &revision).await?);
            server.release_findings(server.after(PAUSE_BEFORE_FINDINGS, &revision).await?).await;
            Some(())
        });
    }

    /// The revision, if it is still the latest after a pause. Meanwhile it is not kept alive.
    async fn after(&self, pause: Duration, revision: &Weak<Revision>) -> Option<Arc<Revision>> {
        sleep(pause).await;
        revision.upgrade().filter(|revision| self.is_current(revision))
    }

    /// What has been read of the data may outdate the firings, and the findings in its own files.
    async fn follow_data(&self, revision: Arc<Revision>) {
        let firings = self.runs.firings(&revision.uri);
        if firings.is_some_and(|own| {
            !own.hold_for(&revision.snapshot, revision.data_if_read().map(Arc::as_ref))
        }) {
            self.refresh_hints();
        }
        self.publish_for_data(&revision).await;
    }

    pub async fn publish_for_data(&self, program: &Revision) {
        for data in self.open_data(program) {
            self.publish_diagnostics(data).await;
        }
    }

    async fn settle(&self, revision: Arc<Revision>) {
        let attention = revision.attention.clone();
        if self.analysts.compute(&attention, move || revision.snapshot.settle_domains()).await
            == Ok(true)
        {
            self.refresh_hints();
        }
    }

    fn start_search(&self, revision: &Arc<Revision>) {
        let analysts = self.analysts.clone();
        tokio::spawn(async move { analysts.compute(&Attention::default(), return_memory).await });
        if revision.settings.search.runs_in_background() && locked(&revision.search).is_none() {
            self.search(revision);
        }
    }

    async fn release_findings(&self, revision: Arc<Revision>) {
        let turn = revision.publishing.lock().await;
        let has_news = locked(&revision.findings).pause();
        drop(turn);
        if has_news {
            self.publish_diagnostics(revision).await;
        }
    }

    pub async fn publish_diagnostics(&self, revision: Arc<Revision>) {
        let _turn = revision.publishing.lock().await;
        if !self.is_current(&revision) {
            return;
        }
        let (own, server) = (revision.clone(), self.clone());
        let work = self.analysts.compute(&revision.attention, move || {
            if !server.is_current(&own) {
                return Default::default();
            }
            let of_data = server.data_diagnostics(&own);
            // In this order, a search that ends in between is not taken for one that failed.
            let (is_expected, result) = (own.expects_optimization(), own.optimization());
            let search = match &result {
                Some(result) => SearchState::Finished(result),
                None if is_expected => SearchState::Expected,
                None => SearchState::Off,
            };
            let mut findings = locked(&own.findings).clone();
            let shown =
                findings.update(&own.snapshot, &of_data, search, |code| own.settings.shows(code));
            (findings, shown.iter().map(|found| own.diagnostic(found)).collect::<Vec<_>>())
        });
        match work.await {
            Ok((findings, diagnostics)) if self.is_current(&revision) => {
                *locked(&revision.findings) = findings;
                let params = json!({ "uri": revision.uri, "version": revision.version, "diagnostics": diagnostics });
                self.client.send_notification::<PublishDiagnostics>(params).await;
            }
            Ok(_) => {}
            Err(error) => self.client.log_message(MessageType::ERROR, error.message).await,
        }
    }

    pub async fn clear_diagnostics(&self, uri: &str) {
        self.client
            .send_notification::<PublishDiagnostics>(json!({ "uri": uri, "diagnostics": [] }))
            .await;
    }

    pub fn refresh_hints(&self) {
        if self.abilities().refreshes_hints {
            self.refresh("workspace/inlayHint/refresh");
        }
    }

    pub fn refresh_lenses(&self) {
        if self.abilities().refreshes_lenses {
            self.refresh("workspace/codeLens/refresh");
        }
    }

    /// tower-lsp's own methods send `"params": null`, which JSON-RPC forbids.
    fn refresh(&self, method: &'static str) {
        let request = Request::build(method).id(format!("refresh/{}", self.serial())).finish();
        tokio::spawn(self.client.clone().call(request));
    }
}
