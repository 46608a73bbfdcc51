//! What ends a search: counted work, the clock, or the user.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::Stop;

/// How far past its time limit a search may run to fold what it has found.
const OVERTIME: f64 = 1.25;

/// Shared with the thread that started the search.
#[derive(Debug, Default)]
pub struct Control {
    pub(super) cancelled: AtomicBool,
    pub(super) best_degree: AtomicUsize,
    /// Present when the search is to say what it tries.
    pub(super) trace: Option<Mutex<Vec<String>>>,
}

impl Control {
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// The lowest degree found so far.
    pub fn best_degree(&self) -> Option<usize> {
        self.best_degree.load(Ordering::Relaxed).checked_sub(1)
    }
}

pub struct Budget<'a> {
    pub(super) control: &'a Control,
    started: Instant,
    time_limit: Option<Duration>,
    work_left: u64,
    pub(super) lacked_integers: bool,
}

impl<'a> Budget<'a> {
    pub fn new(time_limit: Option<Duration>, control: &'a Control) -> Budget<'a> {
        Budget {
            control,
            started: Instant::now(),
            time_limit,
            work_left: u64::MAX,
            lacked_integers: false,
        }
    }

    /// Sets the work that the next phase may do.
    pub fn allow(&mut self, work: u64) {
        self.work_left = work;
    }

    pub fn spend(&mut self, work: u64) -> Result<(), Stop> {
        self.check()?;
        self.work_left = self.work_left.saturating_sub(work);
        if self.work_left == 0 { Err(Stop::Budget) } else { Ok(()) }
    }

    pub fn check(&self) -> Result<(), Stop> {
        self.check_share(1.0)
    }

    /// For finishing a result, which may run a little over: half of one would be worth nothing.
    pub fn check_overtime(&self) -> Result<(), Stop> {
        self.check_share(OVERTIME)
    }

    fn check_share(&self, share: f64) -> Result<(), Stop> {
        if self.control.is_cancelled() {
            return Err(Stop::Cancelled);
        }
        let is_late =
            |limit: Duration| self.started.elapsed().as_secs_f64() >= limit.as_secs_f64() * share;
        if self.time_limit.is_some_and(is_late) { Err(Stop::TimeLimit) } else { Ok(()) }
    }

    pub fn report(&self, degree: usize) {
        self.control.best_degree.store(degree + 1, Ordering::Relaxed);
    }
}
