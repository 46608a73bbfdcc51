//! Shows the progress of a search or a run, if it takes long enough to need that.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::timeout;
use tower_lsp::lsp_types::notification::Progress;
use tower_lsp::lsp_types::request::WorkDoneProgressCreate;
use tower_lsp::lsp_types::{
    NumberOrString, ProgressParams, ProgressParamsValue, WorkDoneProgress, WorkDoneProgressBegin,
    WorkDoneProgressCancelParams, WorkDoneProgressCreateParams, WorkDoneProgressEnd,
    WorkDoneProgressReport,
};

use super::state::Backend;

/// Anything shorter would only flash on the screen.
const WAIT: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(200);

/// A result to come. Its sender is dropped when the work ends, with a result or without.
pub type Pending<T> = watch::Receiver<Option<T>>;

/// `None` when the work was cancelled, or failed.
pub async fn finished<T: Clone>(pending: &Pending<T>) -> Option<T> {
    pending.clone().wait_for(Option::is_some).await.ok()?.clone()
}

impl Backend {
    pub async fn report_progress<T: Clone>(
        self,
        token: NumberOrString,
        title: &'static str,
        pending: Pending<T>,
        status: impl Fn() -> Option<String>,
        summary: fn(T) -> String,
    ) {
        if !self.abilities().progress || timeout(WAIT, finished(&pending)).await.is_ok() {
            return;
        }
        let params = WorkDoneProgressCreateParams { token: token.clone() };
        if self.client.send_request::<WorkDoneProgressCreate>(params).await.is_err() {
            return;
        }
        let send = |progress| {
            let params = ProgressParams {
                token: token.clone(),
                value: ProgressParamsValue::WorkDone(progress),
            };
            self.client.send_notification::<Progress>(params)
        };
        let (title, cancellable) = (title.into(), Some(true));
        send(WorkDoneProgress::Begin(WorkDoneProgressBegin {
            title,
            cancellable,
            ..Default::default()
        }))
        .await;
        let mut reported = None;
        let result = loop {
            if let Ok(result) = timeout(INTERVAL, finished(&pending)).await {
                break result;
            }
            let message = status();
            if std::mem::replace(&mut reported, message.clone()) != message {
                send(WorkDoneProgress::Report(WorkDoneProgressReport {
                    message,
                    cancellable,
                    percentage: None,
                }))
                .await;
            }
        };
        let message = Some(result.map_or("cancelled".into(), summary));
        send(WorkDoneProgress::End(WorkDoneProgressEnd { message })).await;
    }

    pub async fn cancel_progress(&self, params: WorkDoneProgressCancelParams) {
        self.revisions().iter().for_each(|revision| revision.cancel_search_with(&params.token));
        self.runs.cancel_with(&params.token);
    }
}
