//! Bounds the threads that work on documents, and gives the next free one to the file in view.
//!
//! The protocol does not say which file is visible. But a client asks for hints and hovers, and sends
//! changes, only for such a file. So the document that it has last attended to goes first.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;
use tower_lsp::jsonrpc::Result;

use super::state::{compute, locked};

/// When the client last attended to a document, on a clock that counts such events. It is shared by
/// the document's revisions, and is zero for a document that has only been opened.
#[derive(Clone, Default)]
pub struct Attention(Arc<AtomicU64>);

impl Attention {
    pub fn renew(&self) {
        static CLOCK: AtomicU64 = AtomicU64::new(1);
        self.0.store(CLOCK.fetch_add(1, Ordering::Relaxed), Ordering::Relaxed);
    }
}

#[derive(Clone)]
pub struct Workers(Arc<Mutex<Queue>>);

struct Queue {
    idle: usize,
    waiting: Vec<(Attention, oneshot::Sender<Turn>)>,
}

/// The right to one thread, which passes on when it is dropped.
pub struct Turn(Option<Workers>);

impl Workers {
    pub fn new(count: usize) -> Workers {
        Workers(Arc::new(Mutex::new(Queue { idle: count, waiting: Vec::new() })))
    }

    pub async fn turn(&self, attention: &Attention) -> Turn {
        let (sender, receiver) = oneshot::channel();
        {
            let mut queue = locked(&self.0);
            if queue.idle > 0 {
                queue.idle -= 1;
                return Turn(Some(self.clone()));
            }
            queue.waiting.push((attention.clone(), sender));
        }
        receiver.await.unwrap_or(Turn(None))
    }

    /// The turn lasts as long as the work, even if nobody waits for the result any more.
    pub async fn compute<T: Send + 'static>(
        &self,
        attention: &Attention,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let turn = self.turn(attention).await;
        compute(move || {
            let _turn = turn;
            work()
        })
        .await
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let Some(workers) = self.0.take() else { return };
        let mut queue = locked(&workers.0);
        // Of equals the last is taken, since the file that was opened last is on top.
        while let Some(next) =
            (0..queue.waiting.len()).max_by_key(|&at| queue.waiting[at].0.0.load(Ordering::Relaxed))
        {
            match queue.waiting.remove(next).1.send(Turn(Some(workers.clone()))) {
                Ok(()) => return,
                // That request has been cancelled.
                Err(mut unwanted) => unwanted.0 = None,
            }
        }
        queue.idle += 1;
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_free_thread_goes_to_the_document_in_view_and_past_a_cancelled_request() {
        let (workers, [hidden, visible, gone]) =
            (Workers::new(1), [(); 3].map(|()| Attention::default()));
        let first = workers.turn(&hidden).now_or_never().unwrap();
        let mut waiting =
            [&visible, &hidden, &gone].map(|attention| Box::pin(workers.turn(attention)));
        assert!(waiting.iter_mut().all(|turn| turn.now_or_never().is_none()));
        visible.renew();
        gone.renew();
        let [mut for_visible, mut for_hidden, cancelled] = waiting;
        drop((cancelled, first));
        assert!((&mut for_hidden).now_or_never().is_none());
        drop((&mut for_visible).now_or_never().unwrap());
        assert!(for_hidden.now_or_never().is_some());
    }
}
