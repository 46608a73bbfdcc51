//! Data files, from the disk or from an editor's buffers. Each is parsed once for as long as it
//! stays the same and somebody holds it.

use std::any::Any;
use std::fs::Metadata;
use std::hash::BuildHasher;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::SystemTime;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use super::{Encoding, identity, no_such_file};
use crate::Snapshot;
use crate::data::{Facts, Source, Tabulated};
use crate::table::{self, Expected, Problem};
use dyna_core::program::{Symbol, limits};
use dyna_core::wording::bytes;
use dyna_syntax::{Format, Text};

#[derive(Default)]
pub struct Files {
    /// The paths that may be pipes or standard input, since the user has typed them.
    streams: Vec<PathBuf>,
    /// The limit on memory, if the files serve one command of the command line. Large files of facts then
    /// keep only their values, and not the text that an editor would need.
    memory: Option<u64>,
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

/// A mark of a file's state, which changes when the file does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stamp {
    Missing,
    Disk {
        modified: Option<SystemTime>,
        length: u64,
        /// A copy may keep the time and the length of the file that it replaces, but not this.
        node: [i64; 3],
    },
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
    let too_large = || io::Error::other(format!("it is past the limit of {}", bytes(most as u64)));
    let (source, length): (Box<dyn Read>, _) = if is_stdin(path) {
        (Box::new(io::stdin()), 0)
    } else {
        let file = std::fs::File::open(path)?;
        let length = file.metadata()?.len();
        (Box::new(file), length)
    };
    if length > most as u64 {
        return Err(too_large());
    }
    let mut content = Vec::new();
    content.try_reserve_exact(length as usize)?;
    if source.take(most as u64 + 1).read_to_end(&mut content)? > most {
        Err(too_large())
    } else {
        Ok(content)
    }
}

/// The file's number, and the time of the last change to it, which nobody can set back.
#[cfg(unix)]
fn node(file: &Metadata) -> [i64; 3] {
    use std::os::unix::fs::MetadataExt;
    [file.ino() as i64, file.ctime(), file.ctime_nsec()]
}

#[cfg(not(unix))]
fn node(file: &Metadata) -> [i64; 3] {
    let created =
        file.created().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
    [created.map_or(0, |time| time.as_nanos() as i64), 0, 0]
}

fn unreadable(cause: impl ToString) -> Problem {
    Problem { line: None, cause: cause.to_string() }
}

impl Files {
    pub fn for_one_command(streams: Vec<PathBuf>, memory: u64) -> Files {
        Files { streams, memory: Some(memory), ..Files::default() }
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
            (None, Ok(file)) => Stamp::Disk {
                modified: file.modified().ok(),
                length: file.len(),
                node: node(&file),
            },
            (None, Err(_)) => Stamp::Missing,
        }
    }

    /// A program may name a device or a pipe, which could be read for ever.
    fn require_file(&self, path: &Path) -> Result<(), Problem> {
        let is_stream = self.streams.iter().any(|own| own == path);
        match path.metadata() {
            _ if (is_stream && is_stdin(path)) || self.buffer(path).is_some() => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(unreadable(no_such_file(path)))
            }
            Err(error) => Err(unreadable(error)),
            Ok(file) if file.is_file() || is_stream => Ok(()),
            Ok(_) => Err(unreadable("it is not a regular file")),
        }
    }

    fn require_room(&self, path: &Path, most: usize) -> Result<(), Problem> {
        self.require_file(path)?;
        if let Some(memory) = self.memory
            && path
                .metadata()
                .is_ok_and(|file| (memory.saturating_add(1)..=most as u64).contains(&file.len()))
        {
            return Err(unreadable(format!(
                "it is larger than the limit of {} of memory; --max-memory sets that limit",
                bytes(memory)
            )));
        }
        Ok(())
    }

    fn text(&self, path: &Path, most: usize) -> Result<String, Problem> {
        self.require_room(path, most)?;
        match self.buffer(path) {
            Some((_, Buffer::Program(snapshot))) => Ok(snapshot.text().whole()),
            Some((_, Buffer::Table(text))) => Ok(text.whole()),
            None => Ok(Encoding::decode(read_bytes(path, most).map_err(unreadable)?)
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
            let fingerprint = FxBuildHasher.hash_one(&text);
            Ok(match self.buffer(path) {
                Some((_, Buffer::Program(snapshot))) => Facts::new(snapshot, fingerprint),
                _ if self.memory.is_some() => Facts::in_bulk(&text, fingerprint),
                _ => Facts::new(Arc::new(Snapshot::of(&text)), fingerprint),
            })
        })
    }

    fn table(
        &self,
        path: &Path,
        expected: Option<&Expected>,
    ) -> Result<Option<Arc<Tabulated>>, Problem> {
        let Some(expected) = expected else { return self.require_file(path).map(|()| None) };
        let read = || {
            let format = path.to_str().and_then(Format::of);
            let (read, fingerprint) = if format == Some(Format::Npy) {
                self.require_room(path, limits::TABLE_SIZE)?;
                let bytes = read_bytes(path, limits::TABLE_SIZE).map_err(unreadable)?;
                (table::read_npy(&bytes, expected), FxBuildHasher.hash_one(&bytes))
            } else {
                let text = self.text(path, limits::TABLE_SIZE)?;
                let is_fasta = format.map_or_else(
                    || table::looks_like_fasta(&text),
                    |format| format == Format::Fasta,
                );
                (
                    if is_fasta {
                        table::read_fasta(&text, expected)
                    } else {
                        table::read(&text, expected)
                    },
                    FxBuildHasher.hash_one(&text),
                )
            };
            let table::Read { table, doubts, spellings } = read?;
            Ok(Tabulated { table, doubts, spellings, fingerprint })
        };
        self.cached(path, Some(expected), read).map(Some)
    }
}
