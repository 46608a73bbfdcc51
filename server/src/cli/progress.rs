//! A line on the terminal that shows how far a long run has come.

use std::cell::Cell;
use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use dyna_eval::Progress;

/// A shorter run would only make it flash.
const WAIT: Duration = Duration::from_millis(700);
const INTERVAL: Duration = Duration::from_millis(200);
/// Back to the start of the line, which is then cleared.
const CLEAR: &str = "\r\x1b[K";

/// The line goes when this is dropped.
pub struct ProgressLine {
    started: Instant,
    /// Absent unless standard error is a terminal.
    next: Cell<Option<Duration>>,
}

impl ProgressLine {
    pub fn new() -> ProgressLine {
        let is_shown =
            stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        ProgressLine {
            started: Instant::now(),
            next: Cell::new(if is_shown { Some(WAIT) } else { None }),
        }
    }

    /// Shows the progress, and always tells the run to go on.
    pub fn show(&self, progress: Progress) -> bool {
        if self.next.get().is_some_and(|next| self.started.elapsed() >= next) {
            let elapsed = self.started.elapsed();
            self.next.set(Some(elapsed + INTERVAL));
            write!(stderr(), "{CLEAR}running for {} s: {progress}", elapsed.as_secs()).ok();
        }
        true
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if self.next.get().is_some_and(|next| next > WAIT) {
            write!(stderr(), "{CLEAR}").ok();
        }
    }
}
