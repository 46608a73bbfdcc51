//! Runs a document's program. Unlike a search, a run goes on while the user types.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use dashmap::DashMap;
use serde_json::{Value, json};
use tokio::sync::watch;
use tower_lsp::jsonrpc::Result;
use tower_lsp::lsp_types::{MessageType, NumberOrString};

use super::state::{Backend, Revision, compute, locked, return_memory};
use dyna_core::wording::shortened;
use dyna_driver::running::{Firings, Report, View, report};
use dyna_eval::{Progress, Settings};

/// Characters of the outputs in the message for a client that does not show the result itself.
const MESSAGE_LENGTH: usize = 300;

/// By URI: each document's latest run, and the firings of the last that has ended.
#[derive(Default)]
pub struct Runs {
    jobs: DashMap<String, Arc<Job>>,
    firings: DashMap<String, Arc<Firings>>,
}

struct Job {
    token: NumberOrString,
    is_cancelled: AtomicBool,
    progress: Mutex<Progress>,
}

/// tower-lsp cancels a request by dropping it.
struct CancelOnDrop(Arc<Job>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Job {
    fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}

impl Runs {
    pub fn cancel(&self, uri: &str) {
        self.jobs.remove(uri).iter().for_each(|(_, job)| job.cancel());
    }

    pub fn cancel_all(&self) {
        self.jobs.iter().for_each(|job| job.cancel());
    }

    pub fn cancel_with(&self, token: &NumberOrString) {
        self.jobs.iter().filter(|job| job.token == *token).for_each(|job| job.cancel());
    }

    pub fn forget(&self, uri: &str) {
        self.cancel(uri);
        self.firings.remove(uri);
    }

    pub fn firings(&self, uri: &str) -> Option<Arc<Firings>> {
        Some(self.firings.get(uri)?.clone())
    }
}

impl Backend {
    /// Null if it is cancelled, as it is by the document's next run.
    pub async fn run_program(
        &self,
        revision: Arc<Revision>,
        view: View,
        is_quiet: bool,
    ) -> Result<Option<Value>> {
        let token = NumberOrString::String(format!("dyna-lsp/run/{}", self.serial()));
        let job = Arc::new(Job {
            token: token.clone(),
            is_cancelled: AtomicBool::new(false),
            progress: Mutex::default(),
        });
        let _guard = CancelOnDrop(job.clone());
        self.runs.cancel(&revision.uri);
        self.runs.jobs.insert(revision.uri.clone(), job.clone());
        let ((sender, pending), watched) = (watch::channel(None), job.clone());
        let status = move || Some(locked(&watched.progress).to_string());
        tokio::spawn(self.clone().report_progress(
            token,
            "Running the program",
            pending,
            status,
            |headline| headline,
        ));

        let (own, own_job, started) = (revision.clone(), job.clone(), Instant::now());
        let work = compute(move || {
            let watch = |progress| {
                *locked(&own_job.progress) = progress;
                !own_job.is_cancelled()
            };
            let max_memory = Some(own.settings.run.max_memory());
            let result = report(
                &own.snapshot,
                own.data(),
                view,
                &Settings { max_memory, watch: &watch, ..Settings::default() },
            );
            return_memory();
            result
        });
        let Report { headline, outputs, messages, firings, plot } = work.await?;
        if job.is_cancelled() {
            return Ok(None);
        }
        let seconds = started.elapsed().as_secs_f64();
        sender.send_replace(Some(headline.clone()));
        if let Some(firings) = &firings {
            self.runs.firings.insert(revision.uri.clone(), firings.clone());
            self.refresh_hints();
        }
        if !is_quiet {
            let kind = if firings.is_some() { MessageType::INFO } else { MessageType::WARNING };
            let shown = outputs
                .iter()
                .take(MESSAGE_LENGTH)
                .fold(format!("{headline}."), |text, output| text + " " + output);
            self.client.show_message(kind, shortened(&shown, MESSAGE_LENGTH)).await;
        }
        let rules = revision.snapshot.document.rules().filter_map(|statement| {
            let line = revision.snapshot.text().line_of(statement.span().start) + 1;
            Some(json!({ "line": line, "firings": firings.as_ref()?.of(statement.rule()?)? }))
        });
        Ok(Some(json!({
            "failed": firings.is_none(),
            "headline": headline,
            "outputs": outputs,
            "messages": messages,
            "rules": rules.collect::<Value>(),
            "seconds": seconds,
            "plot": plot,
        })))
    }
}
