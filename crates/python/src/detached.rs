//! Does work without the GIL, on a stack that is deep enough for it, until the user presses Ctrl-C.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::{Duration, Instant};

use corosensei::stack::DefaultStack;
use corosensei::{ScopedCoroutine, Yielder};
use pyo3::prelude::*;

use crate::error::Error;
use dyna_core::program::limits::STACK;
use dyna_eval::Progress;

/// Between two looks at the signals, each of which takes the GIL.
const INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    /// Kept from call to call, since a new stack or a new thread would cost more than a small run.
    static SPARE_STACK: Cell<Option<DefaultStack>> = const { Cell::new(None) };
}

/// Says whether to go on.
pub type Watch<'a> = &'a dyn Fn(Progress) -> bool;

pub fn detached<T: Send>(
    py: Python,
    work: impl FnOnce(Watch) -> Result<T, Error> + Send,
) -> Result<T, Error> {
    py.detach(|| {
        let mut stack =
            SPARE_STACK.take().map_or_else(|| DefaultStack::new(STACK), Ok).map_err(PyErr::from)?;
        let (next_look, interrupt) = (Cell::new(Instant::now() + INTERVAL), RefCell::new(None));
        let coroutine = ScopedCoroutine::with_stack(&mut stack, |caller: &Yielder<(), ()>, ()| {
            let watch = |_: Progress| {
                if interrupt.borrow().is_none() && Instant::now() >= next_look.get() {
                    // A handler is Python code, which expects the thread's own stack.
                    let signals =
                        caller.on_parent_stack(|| Python::attach(|py| py.check_signals()));
                    interrupt.replace(signals.err());
                    next_look.set(Instant::now() + INTERVAL);
                }
                interrupt.borrow().is_none()
            };
            without_a_panic(|| work(&watch))
        });
        let outcome = coroutine.scope(|mut coroutine| coroutine.resume(()).as_return());
        SPARE_STACK.set(Some(stack));
        interrupt.take().map_or(outcome.expect("it never suspends"), |error| Err(error.into()))
    })
}

fn without_a_panic<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default();
        Err(Error::program(format!("a fault in dyna_lsp itself, which is worth a report: {text}")))
    })
}

/// The outcomes of the jobs in order, up to the first that fails. `work` is also told how many run at once.
pub fn on_all_cores<Job: Sync, T: Send>(
    jobs: &[Job],
    watch: Watch,
    work: impl Fn(&Job, usize, Watch) -> Result<T, Error> + Sync,
) -> Result<Vec<Result<T, Error>>, Error> {
    let threads = thread::available_parallelism().map_or(1, usize::from).min(jobs.len());
    let (next, is_stopped, (sender, receiver)) =
        (AtomicUsize::new(0), AtomicBool::new(false), channel());
    let mut outcomes = Vec::new();
    thread::scope(|scope| {
        for sender in vec![sender; threads] {
            let (next, is_stopped, work) = (&next, &is_stopped, &work);
            let worker = move || {
                while let index = next.fetch_add(1, Relaxed)
                    && index < jobs.len()
                {
                    let outcome = without_a_panic(|| {
                        work(&jobs[index], threads, &|_| !is_stopped.load(Relaxed))
                    });
                    if outcome.is_err() {
                        next.store(jobs.len(), Relaxed);
                    }
                    sender.send((index, outcome)).ok();
                }
            };
            thread::Builder::new()
                .stack_size(STACK)
                .spawn_scoped(scope, worker)
                .map_err(PyErr::from)?;
        }
        loop {
            match receiver.recv_timeout(INTERVAL) {
                Ok(outcome) => outcomes.push(outcome),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok::<_, Error>(()),
            }
            if !watch(Progress::default()) {
                is_stopped.store(true, Relaxed);
                next.store(jobs.len(), Relaxed);
            }
        }
    })?;
    outcomes.sort_by_key(|(index, _)| *index);
    Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
}
