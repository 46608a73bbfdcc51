//! A revision's search.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::{Notify, watch};
use tower_lsp::lsp_types::{MessageType, NumberOrString};

use super::progress::{Pending, finished};
use super::state::{Backend, Revision, compute, locked};
use dyna_driver::optimize::Optimization;
use dyna_driver::tune::{BRIEF_WORK, Workload, optimize_for};
use dyna_opt::search::Control;

#[derive(Clone)]
pub struct Search {
    control: Arc<Control>,
    token: NumberOrString,
    result: Pending<Arc<Optimization>>,
    waiting_requests: Arc<AtomicUsize>,
    /// Lets the search start without a turn, because a request waits for it or it has been cancelled.
    hurry: Arc<Notify>,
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
    fn cancel(&self) {
        self.control.cancel();
        self.hurry.notify_one();
    }

    /// `None` when it was cancelled, or failed. When the last request that waits for it is
    /// cancelled, so is the search.
    pub async fn for_request(self) -> Option<Arc<Optimization>> {
        self.waiting_requests.fetch_add(1, Ordering::SeqCst);
        self.hurry.notify_one();
        let waiting = Waiting(self);
        finished(&waiting.0.result).await
    }
}

impl Revision {
    pub fn cancel_search(&self) {
        locked(&self.search).iter().for_each(Search::cancel);
    }

    pub fn cancel_search_with(&self, token: &NumberOrString) {
        locked(&self.search)
            .iter()
            .filter(|search| search.token == *token)
            .for_each(|search| search.control.cancel());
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
        let (control, waiting_requests, hurry) = Default::default();
        let search =
            slot.insert(Search { control, token, result, waiting_requests, hurry }).clone();
        tokio::spawn(self.clone().run(revision.clone(), search.clone(), sender));
        search
    }

    async fn run(
        self,
        revision: Arc<Revision>,
        Search { control, token, result, hurry, .. }: Search,
        sender: watch::Sender<Option<Arc<Optimization>>>,
    ) {
        let turn = tokio::select! {
            turn = self.searchers.turn(&revision.attention) => Some(turn),
            () = hurry.notified() => None,
        };
        let watched = control.clone();
        let status = move || watched.best_degree().map(|degree| format!("degree {degree} so far"));
        let title = "Searching for a faster program";
        tokio::spawn(
            self.clone().report_progress(token, title, result, status, |result| result.headline()),
        );
        let (own, own_control) = (revision.clone(), control.clone());
        let work = compute(move || {
            let max_memory = Some(own.settings.run.max_memory());
            let workload = Workload {
                data: own.data(),
                max_memory,
                memory_in_use: || 0,
                most_work: BRIEF_WORK,
                watch: &drop,
            };
            optimize_for(&own.snapshot, &workload, &own.settings.search.options(), &own_control)
        });
        let outcome = if control.is_cancelled() { None } else { Some(work.await) };
        drop(turn);
        match outcome.filter(|outcome| outcome.is_err() || !control.is_cancelled()) {
            None => {}
            Some(Ok(result)) => {
                let result = Arc::new(result);
                sender.send_replace(Some(result.clone()));
                if let Some(bug) = &result.bug {
                    let message = format!("bug: a result for {} was withheld: {bug}", revision.uri);
                    self.client.log_message(MessageType::ERROR, message).await;
                }
            }
            Some(Err(error)) => self.client.log_message(MessageType::ERROR, error.message).await,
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
}
