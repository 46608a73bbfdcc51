//! What follows a change: diagnostics, and after a pause the search.
//!
//! Requests to the client are made only from detached tasks and are never dropped half way,
//! because tower-lsp panics on a reply that nobody waits for.

use std::sync::{Arc, Weak};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tower_lsp::lsp_types::notification::{Notification, Progress};
use tower_lsp::lsp_types::request::WorkDoneProgressCreate;
use tower_lsp::lsp_types::{
    MessageType, NumberOrString, ProgressParams, ProgressParamsValue, WorkDoneProgress,
    WorkDoneProgressBegin, WorkDoneProgressCancelParams, WorkDoneProgressCreateParams,
    WorkDoneProgressEnd, WorkDoneProgressReport,
};

use super::state::{Backend, Revision, compute, locked, return_memory};
use crate::ide::diagnostics::optimizable;
use crate::ide::optimize::{Optimization, optimize};
use crate::search::Control;

const PAUSE_BEFORE_SEARCH: Duration = Duration::from_millis(250);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
/// More than this many would only slow the editor down. The most severe are kept.
const MOST_DIAGNOSTICS: usize = 2_000;

#[derive(Clone)]
pub struct Search {
    control: Arc<Control>,
    token: NumberOrString,
    /// Its sender is dropped when the search ends, with a result or without.
    result: watch::Receiver<Option<Arc<Optimization>>>,
}

impl Search {
    /// `None` when it was cancelled, or failed.
    pub async fn finished(mut self) -> Option<Arc<Optimization>> {
        self.result.wait_for(Option::is_some).await.ok()?.clone()
    }
}

impl Revision {
    pub fn cancel_search(&self) {
        locked(&self.search).iter().for_each(|search| search.control.cancel());
    }

    pub fn optimization(&self) -> Option<Arc<Optimization>> {
        locked(&self.search).as_ref()?.result.borrow().clone()
    }
}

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
            server.settle(server.after(Duration::ZERO, &revision).await?).await;
            let revision = server.after(PAUSE_BEFORE_SEARCH, &revision).await?;
            tokio::spawn(compute(return_memory));
            let is_wanted =
                revision.settings.search.runs_in_background() && locked(&revision.search).is_none();
            is_wanted.then(|| drop(server.search(&revision)))
        });
    }

    /// The revision, if it is still the latest after a pause. Meanwhile it is not kept alive.
    async fn after(&self, pause: Duration, revision: &Weak<Revision>) -> Option<Arc<Revision>> {
        sleep(pause).await;
        revision.upgrade().filter(|revision| self.is_current(revision))
    }

    async fn settle(&self, revision: Arc<Revision>) {
        if compute(move || revision.snapshot.settle_domains()).await == Ok(true) {
            self.refresh_hints();
        }
    }

    async fn publish_diagnostics(&self, revision: Arc<Revision>) {
        let own = revision.clone();
        let work = compute(move || {
            let result = own.optimization();
            let news = result.as_ref().and_then(|result| optimizable(&own.snapshot, result));
            let mut shown: Vec<_> = news
                .iter()
                .chain(own.snapshot.diagnostics())
                .filter(|found| own.settings.shows(found.code))
                .collect();
            if shown.len() > MOST_DIAGNOSTICS {
                shown.sort_by_key(|found| found.code.severity());
                shown.truncate(MOST_DIAGNOSTICS);
            }
            (
                shown.into_iter().map(|found| own.diagnostic(found)).collect::<Vec<_>>(),
                result.is_some(),
            )
        });
        match work.await {
            // A result that came in meanwhile publishes its own list, which this must not replace.
            Ok((diagnostics, had_result))
                if self.is_current(&revision)
                    && had_result == revision.optimization().is_some() =>
            {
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

    /// The revision's search, started now unless it has finished or is under way.
    pub fn search(&self, revision: &Arc<Revision>) -> Search {
        let mut slot = locked(&revision.search);
        if let Some(search) = slot
            .as_ref()
            .filter(|search| !search.control.is_cancelled() || search.result.borrow().is_some())
        {
            return search.clone();
        }
        let (sender, result) = watch::channel(None);
        let token = NumberOrString::String(format!("dyna-lsp/search/{}", self.serial()));
        let search = slot.insert(Search { control: Arc::default(), token, result }).clone();
        if revision.abilities.progress {
            tokio::spawn(self.clone().report_progress(search.clone()));
        }
        let (server, revision, control) = (self.clone(), revision.clone(), search.control.clone());
        tokio::spawn(async move {
            let (snapshot, options, own) =
                (revision.snapshot.clone(), revision.settings.search.options(), control.clone());
            match compute(move || optimize(&snapshot, &options, &own)).await {
                Ok(_) if control.is_cancelled() => {}
                Ok(result) => server.announce(revision, Arc::new(result), sender).await,
                Err(error) => server.client.log_message(MessageType::ERROR, error.message).await,
            }
        });
        search
    }

    async fn announce(
        &self,
        revision: Arc<Revision>,
        result: Arc<Optimization>,
        sender: watch::Sender<Option<Arc<Optimization>>>,
    ) {
        sender.send_replace(Some(result.clone()));
        if let Some(bug) = &result.bug {
            self.client
                .log_message(
                    MessageType::ERROR,
                    format!("bug: a result for {} was withheld: {bug}", revision.uri),
                )
                .await;
        }
        self.refresh_lenses();
        self.publish_diagnostics(revision).await;
    }

    pub fn refresh_hints(&self) {
        if self.abilities().refreshes_hints {
            let client = self.client.clone();
            tokio::spawn(async move { client.inlay_hint_refresh().await });
        }
    }

    pub fn refresh_lenses(&self) {
        if self.abilities().refreshes_lenses {
            let client = self.client.clone();
            tokio::spawn(async move { client.code_lens_refresh().await });
        }
    }

    async fn report_progress(self, search: Search) {
        let token = search.token.clone();
        if self
            .client
            .send_request::<WorkDoneProgressCreate>(WorkDoneProgressCreateParams { token })
            .await
            .is_err()
        {
            return;
        }
        let send = |progress| {
            let params = ProgressParams {
                token: search.token.clone(),
                value: ProgressParamsValue::WorkDone(progress),
            };
            self.client.send_notification::<Progress>(params)
        };
        let (title, cancellable) = ("Searching for a faster program".into(), Some(true));
        send(WorkDoneProgress::Begin(WorkDoneProgressBegin {
            title,
            cancellable,
            ..Default::default()
        }))
        .await;
        let mut reported = None;
        let result = loop {
            if let Ok(result) = timeout(PROGRESS_INTERVAL, search.clone().finished()).await {
                break result;
            }
            let best = search.control.best_degree();
            if std::mem::replace(&mut reported, best) != best {
                let message = best.map(|degree| format!("degree {degree} so far"));
                send(WorkDoneProgress::Report(WorkDoneProgressReport {
                    message,
                    cancellable,
                    percentage: None,
                }))
                .await;
            }
        };
        let message = Some(result.map_or("cancelled".into(), |result| result.headline()));
        send(WorkDoneProgress::End(WorkDoneProgressEnd { message })).await;
    }

    pub async fn cancel_progress(&self, params: WorkDoneProgressCancelParams) {
        for revision in self.revisions() {
            let search = locked(&revision.search);
            search
                .iter()
                .filter(|search| search.token == params.token)
                .for_each(|search| search.control.cancel());
        }
    }
}
