//! What the server knows: the client, the settings, and the latest revision of each document.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use dashmap::DashMap;
use tokio::sync::Notify;
use tower_lsp::Client;
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::ClientCapabilities;

use super::capabilities::Abilities;
use super::data::Loaded;
use super::running::Runs;
use super::search::Search;
use super::settings::{Settings, Sources};
use super::workers::{Attention, Workers};
use crate::ide::diagnostics::editor::Findings;
use dyna_driver::Snapshot;
use dyna_driver::data::Data;
use dyna_driver::files::Files;
use dyna_driver::optimize::Optimization;
use dyna_syntax::Text;

/// The threads for each kind of work, however many files are open.
const READERS: usize = 6;
const ANALYSTS: usize = 2;
const SEARCHERS: usize = 1;

/// A handle on the server, cheap to clone into a task.
#[derive(Clone)]
pub struct Backend(Arc<State>);

pub struct State {
    pub client: Client,
    pub was_shut_down: AtomicBool,
    pub client_has_ended: Notify,
    pub abilities: OnceLock<Abilities>,
    pub roots: Mutex<Vec<PathBuf>>,
    pub sources: Mutex<Sources>,
    pub settings: Mutex<Arc<Settings>>,
    /// Keyed by the URI as the client spelled it.
    pub documents: DashMap<String, Arc<Revision>>,
    /// The CSV and TSV files that the client has opened.
    pub tables: DashMap<String, Text>,
    /// Never set in a workspace that is not trusted.
    pub files: OnceLock<Arc<Files>>,
    pub runs: Runs,
    /// For requests that read a document.
    pub readers: Workers,
    /// For diagnostics, and other chores that follow a change.
    pub analysts: Workers,
    /// For the searches that no request waits for.
    pub searchers: Workers,
    serials: AtomicU64,
}

/// One version of a document under one set of settings, with one version of its data.
/// A search belongs to exactly one.
pub struct Revision {
    pub uri: String,
    pub version: i32,
    /// Unlike the version, never used twice.
    pub serial: u64,
    pub snapshot: Arc<Snapshot>,
    pub settings: Arc<Settings>,
    pub abilities: Abilities,
    /// The client has been sent an edit for this text, and has not refused it.
    pub is_rewritten: Arc<AtomicBool>,
    pub search: Mutex<Option<Search>>,
    /// The last result for an earlier revision.
    pub earlier_optimization: Option<Arc<Optimization>>,
    pub files: Option<Arc<Files>>,
    pub loaded: OnceLock<Loaded>,
    /// Holding it keeps its files from being parsed again.
    pub earlier_data: Option<Arc<Data>>,
    pub findings: Mutex<Findings>,
    pub attention: Attention,
    /// Held while diagnostics are worked out and sent, so that an older list cannot overtake.
    pub publishing: tokio::sync::Mutex<()>,
}

impl Revision {
    /// For the revision that replaces this one.
    pub fn take_findings(&self) -> Findings {
        std::mem::take(&mut locked(&self.findings))
    }
}

impl std::ops::Deref for Backend {
    type Target = State;

    fn deref(&self) -> &State {
        &self.0
    }
}

/// What a lock guards is always replaced whole, so a panic cannot leave it half changed.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does CPU work away from the task that handles messages, and turns a panic into an error.
pub async fn compute<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let failed = |error| Error {
        message: format!("dyna-lsp has a bug: {error}").into(),
        ..Error::internal_error()
    };
    tokio::task::spawn_blocking(work).await.map_err(failed)
}

/// Both mimalloc and glibc keep freed pages unless they are asked.
pub fn return_memory() {
    #[cfg(target_os = "linux")]
    // SAFETY: it takes no pointer, and may be called from any thread.
    unsafe {
        libmimalloc_sys::mi_collect(true);
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and may be called from any thread.
    unsafe {
        libc::malloc_trim(0);
    }
}

impl Backend {
    pub fn new(client: Client) -> Backend {
        Backend(Arc::new(State {
            client,
            was_shut_down: AtomicBool::default(),
            client_has_ended: Notify::new(),
            abilities: OnceLock::new(),
            roots: Mutex::default(),
            sources: Mutex::default(),
            settings: Mutex::default(),
            documents: DashMap::new(),
            tables: DashMap::new(),
            files: OnceLock::new(),
            runs: Runs::default(),
            readers: Workers::new(READERS),
            analysts: Workers::new(ANALYSTS),
            searchers: Workers::new(SEARCHERS),
            serials: AtomicU64::default(),
        }))
    }

    pub fn abilities(&self) -> Abilities {
        *self.abilities.get_or_init(|| Abilities::of(&ClientCapabilities::default()))
    }

    pub fn serial(&self) -> u64 {
        self.serials.fetch_add(1, Ordering::Relaxed)
    }

    pub fn revision(&self, uri: &str) -> Option<Arc<Revision>> {
        self.documents.get(uri).map(|entry| entry.value().clone())
    }

    pub fn revisions(&self) -> Vec<Arc<Revision>> {
        self.documents.iter().map(|entry| entry.value().clone()).collect()
    }

    pub fn is_current(&self, revision: &Revision) -> bool {
        self.revision(&revision.uri).is_some_and(|current| current.serial == revision.serial)
    }

    /// Makes this the document's latest revision, and starts the work that follows a change.
    pub fn install(&self, uri: String, version: i32, snapshot: Arc<Snapshot>, findings: Findings) {
        let (settings, abilities) = (locked(&self.settings).clone(), self.abilities());
        let (serial, search) = (self.serial(), Mutex::default());
        let old = self.revision(&uri);
        let earlier_optimization =
            old.as_ref().and_then(|old| old.optimization().or(old.earlier_optimization.clone()));
        let earlier_data =
            old.as_ref().and_then(|old| old.data_if_read().or(old.earlier_data.as_ref()).cloned());
        let attention = old.as_ref().map(|old| old.attention.clone()).unwrap_or_default();
        let is_rewritten = match old {
            Some(old) if Arc::ptr_eq(&old.snapshot, &snapshot) => old.is_rewritten.clone(),
            _ => Arc::default(),
        };
        let revision = Arc::new(Revision {
            uri: uri.clone(),
            version,
            serial,
            snapshot,
            settings,
            abilities,
            is_rewritten,
            search,
            earlier_optimization,
            files: self.files(),
            loaded: OnceLock::new(),
            earlier_data,
            findings: Mutex::new(findings),
            attention,
            publishing: Default::default(),
        });
        if let Some(old) = self.documents.insert(uri, revision.clone()) {
            old.cancel_search();
        }
        self.follow_up(&revision);
    }
}

#[cfg(debug_assertions)]
impl Backend {
    /// Lets the protocol tests see what becomes of a bug. A release build has no such method.
    pub async fn panic(&self) -> Result<()> {
        compute(|| panic!("on request")).await
    }
}
