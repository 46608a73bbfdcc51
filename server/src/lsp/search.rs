//! A revision's search, and its progress.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::timeout;
use tower_lsp::lsp_types::notification::Progress;
use tower_lsp::lsp_types::request::WorkDoneProgressCreate;
use tower_lsp::lsp_types::{
    MessageType, NumberOrString, ProgressParams, ProgressParamsValue, WorkDoneProgress,
    WorkDoneProgressBegin, WorkDoneProgressCancelParams, WorkDoneProgressCreateParams,
    WorkDoneProgressEnd, WorkDoneProgressReport,
};

use super::state::{Backend, Revision, compute, locked};
use crate::ide::optimize::{Optimization, optimize};
use crate::search::Control;

/// A shorter search would only flash on the screen.
const WAIT_BEFORE_PROGRESS: Duration = Duration::from_millis(500);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct Search {
    control: Arc<Control>,
    token: NumberOrString,
    /// Its sender is dropped when the search ends, with a result or without.
    result: watch::Receiver<Option<Arc<Optimization>>>,
    waiting_requests: Arc<AtomicUsize>,
}

/// A request that waits for a search. tower-lsp cancels a request by dropping it.
struct Waiting(Search);

impl Drop for Waiting {
    fn drop(&mut self) {
        if self.0.waiting_requests.fetch_sub(1, Ordering::SeqCst) == 1 {
            self.0.control.cancel();
        }
    }
}

impl Search {
    /// `None` when it was cancelled, or failed.
    async fn finished(&self) -> Option<Arc<Optimization>> {
        self.result.clone().wait_for(Option::is_some).await.ok()?.clone()
    }

    /// The same, for a request. When the last such request is cancelled, so is the search.
    pub async fn for_request(self) -> Option<Arc<Optimization>> {
        self.waiting_requests.fetch_add(1, Ordering::SeqCst);
        let waiting = Waiting(self);
        waiting.0.finished().await
    }
}

impl Revision {
    pub fn cancel_search(&self) {
        locked(&self.search).iter().for_each(|search| search.control.cancel());
    }

    pub fn optimization(&self) -> Option<Arc<Optimization>> {
        locked(&self.search).as_ref()?.result.borrow().clone()
    }

    /// Until the search ends the last result stands in, so that the words do not change with each key.
    pub fn latest_optimization(&self) -> Option<Arc<Optimization>> {
        let stand_in =
            if self.expects_optimization() { self.earlier_optimization.clone() } else { None };
        self.optimization().or(stand_in)
    }

    /// Whether a search is under way, or about to start by itself.
    pub fn expects_optimization(&self) -> bool {
        match locked(&self.search).as_ref() {
            Some(search) => !search.control.is_cancelled() && search.result.has_changed().is_ok(),
            None => self.settings.search.runs_in_background(),
        }
    }
}

impl Backend {
    /// The revision's search, started now unless it has finished or is under way.
    pub fn search(&self, revision: &Arc<Revision>) -> Search {
        let mut slot = locked(&revision.search);
        if let Some(search) = slot.as_ref()
            && (!search.control.is_cancelled() || search.result.borrow().is_some())
        {
            return search.clone();
        }
        let (sender, result) = watch::channel(None);
        let token = NumberOrString::String(format!("dyna-lsp/search/{}", self.serial()));
        let (control, waiting_requests) = Default::default();
        let search = slot.insert(Search { control, token, result, waiting_requests }).clone();
        if revision.abilities.progress {
            tokio::spawn(self.clone().report_progress(search.clone()));
        }
        tokio::spawn(self.clone().run(revision.clone(), search.control.clone(), sender));
        search
    }

    async fn run(
        self,
        revision: Arc<Revision>,
        control: Arc<Control>,
        sender: watch::Sender<Option<Arc<Optimization>>>,
    ) {
        let (snapshot, options, own) =
            (revision.snapshot.clone(), revision.settings.search.options(), control.clone());
        match compute(move || optimize(&snapshot, &options, &own)).await {
            Ok(_) if control.is_cancelled() => {}
            Ok(result) => {
                let result = Arc::new(result);
                sender.send_replace(Some(result.clone()));
                if let Some(bug) = &result.bug {
                    let message = format!("bug: a result for {} was withheld: {bug}", revision.uri);
                    self.client.log_message(MessageType::ERROR, message).await;
                }
            }
            Err(error) => self.client.log_message(MessageType::ERROR, error.message).await,
        }
        drop(sender);
        if self.is_current(&revision) {
            self.refresh_lenses();
            let results = [revision.optimization(), revision.earlier_optimization.clone()];
            if results.iter().flatten().any(|result| !result.found.is_empty()) {
                self.refresh_hints();
            }
            self.publish_diagnostics(revision).await;
        }
    }

    async fn report_progress(self, search: Search) {
        if timeout(WAIT_BEFORE_PROGRESS, search.finished()).await.is_ok() {
            return;
        }
        let params = WorkDoneProgressCreateParams { token: search.token.clone() };
        if self.client.send_request::<WorkDoneProgressCreate>(params).await.is_err() {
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
            if let Ok(result) = timeout(PROGRESS_INTERVAL, search.finished()).await {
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
