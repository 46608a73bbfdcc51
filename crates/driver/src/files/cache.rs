//! Data files, from the disk or from an editor's buffers. Each is parsed once for as long as it
//! stays the same and somebody holds it.

use std::any::Any;
use std::hash::BuildHasher;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::SystemTime;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use super::{Encoding, identity};
use crate::Snapshot;
use crate::data::{Facts, Source, Tabulated};
use crate::table::{self, Expected, Problem};
use dyna_core::program::{Symbol, limits};
use dyna_core::wording::bytes;
use dyna_syntax::Text;

#[derive(Default)]
pub struct Files {
    /// The paths that may be pipes or standard input, since the user has typed them.
    streams: Vec<PathBuf>,
    buffers: DashMap<PathBuf, (u64, Buffer)>,
    edits: AtomicU64,
    /// By the file, and by the predicate if it is a table. A slot is locked while its file is read.
    cache: DashMap<(PathBuf, Option<Symbol>), Slot>,
}

#[derive(Clone)]
pub enum Buffer {
    Program(Arc<Snapshot>),
    Table(Text),
}

/// It changes when the file does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stamp {
    Missing,
    Disk { modified: Option<SystemTime>, length: u64 },
    Buffer(u64),
}

type Slot = Arc<Mutex<Option<Cached>>>;

struct Cached {
    stamp: Stamp,
    expected: Option<Expected>,
    content: Result<Weak<dyn Any + Send + Sync>, Problem>,
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn read_bytes(path: &Path, most: usize) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
    let mut content = Vec::new();
    if source.take(most as u64 + 1).read_to_end(&mut content)? > most {
        return Err(io::Error::other(format!("it is past the limit of {}", bytes(most as u64))));
    }
    Ok(content)
}

fn unreadable(cause: impl ToString) -> Problem {
    Problem { line: None, cause: cause.to_string() }
}

impl Files {
    pub fn with_streams(streams: Vec<PathBuf>) -> Files {
        Files { streams, ..Files::default() }
    }

    /// From now on the buffer stands for the file, or without one the disk does again.
    pub fn overlay(&self, path: &Path, buffer: Option<Buffer>) {
        match buffer {
            Some(buffer) => drop(
                self.buffers
                    .insert(identity(path), (self.edits.fetch_add(1, Ordering::Relaxed), buffer)),
            ),
            None => drop(self.buffers.remove(&identity(path))),
        }
    }

    fn buffer(&self, path: &Path) -> Option<(u64, Buffer)> {
        Some(self.buffers.get(&identity(path))?.clone())
    }

    pub fn stamp(&self, path: &Path) -> Stamp {
        match (self.buffer(path), path.metadata()) {
            (Some((edit, _)), _) => Stamp::Buffer(edit),
            (None, Ok(file)) => Stamp::Disk { modified: file.modified().ok(), length: file.len() },
            (None, Err(_)) => Stamp::Missing,
        }
    }

    /// A program may name a device or a pipe, which could be read for ever.
    fn require_file(&self, path: &Path) -> Result<(), Problem> {
        let is_stream = self.streams.iter().any(|own| own == path);
        match path.metadata() {
            _ if (is_stream && is_stdin(path)) || self.buffer(path).is_some() => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(unreadable("there is no such file"))
            }
            Err(error) => Err(unreadable(error)),
            Ok(file) if file.is_file() || is_stream => Ok(()),
            Ok(_) => Err(unreadable("it is not a regular file")),
        }
    }

    fn text(&self, path: &Path, most: usize) -> Result<String, Problem> {
        self.require_file(path)?;
        match self.buffer(path) {
            Some((_, Buffer::Program(snapshot))) => Ok(snapshot.text().whole()),
            Some((_, Buffer::Table(text))) => Ok(text.whole()),
            None => Ok(Encoding::decode(&read_bytes(path, most).map_err(unreadable)?)
                .map_err(unreadable)?
                .0),
        }
    }

    fn cached<T: Any + Send + Sync>(
        &self,
        path: &Path,
        expected: Option<&Expected>,
        read: impl FnOnce() -> Result<T, Problem>,
    ) -> Result<Arc<T>, Problem> {
        let slot = self
            .cache
            .entry((identity(path), expected.map(|own| own.name.clone())))
            .or_default()
            .clone();
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        let stamp = self.stamp(path);
        if let Some(cached) =
            slot.as_ref().filter(|own| own.stamp == stamp && own.expected.as_ref() == expected)
            && let Some(Ok(content)) = cached.content.clone()?.upgrade().map(Arc::downcast)
        {
            return Ok(content);
        }
        let content = read().map(Arc::new);
        let held =
            content.clone().map(|content| Arc::downgrade(&content) as Weak<dyn Any + Send + Sync>);
        *slot = Some(Cached { stamp, expected: expected.cloned(), content: held });
        content
    }
}

impl Source for Files {
    fn identity(&self, path: &Path) -> PathBuf {
        identity(path)
    }

    fn facts(&self, path: &Path) -> Result<Arc<Facts>, Problem> {
        self.cached(path, None, || {
            let text = self.text(path, limits::FILE_SIZE)?;
            let snapshot = match self.buffer(path) {
                Some((_, Buffer::Program(snapshot))) => snapshot,
                _ => Arc::new(Snapshot::of(&text)),
            };
            Ok(Facts::new(snapshot, FxBuildHasher.hash_one(&text)))
        })
    }

    fn table(
        &self,
        path: &Path,
        expected: Option<&Expected>,
    ) -> Result<Option<Arc<Tabulated>>, Problem> {
        let Some(expected) = expected else { return self.require_file(path).map(|()| None) };
        let read = || {
            let text = self.text(path, limits::TABLE_SIZE)?;
            let (table, doubt) = table::read(&text, expected)?;
            Ok(Tabulated { table, doubt, fingerprint: FxBuildHasher.hash_one(&text) })
        };
        self.cached(path, Some(expected), read).map(Some)
    }
}
