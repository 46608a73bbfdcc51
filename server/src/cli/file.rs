//! Reading a program, and replacing it without risk to the user's text.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Error;
use dyna_core::program::limits;
use dyna_driver::Snapshot;
use dyna_driver::files::Encoding;
use dyna_driver::files::{self, is_stdin, read_bytes};
use dyna_syntax::{Position, Unit};

pub struct File {
    /// As the user gave it.
    pub name: String,
    pub snapshot: Arc<Snapshot>,
    pub path: PathBuf,
    encoding: Encoding,
}

/// The path itself, or if it is a folder, each program in it once.
pub fn programs_at(path: &Path) -> Vec<Result<PathBuf, Error>> {
    if is_stdin(path) || !path.is_dir() {
        return vec![Ok(path.into())];
    }
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    for entry in files::entries(path, usize::MAX) {
        match entry {
            Ok(entry) => {
                if files::is_program(&entry) && seen.insert(files::identity(entry.path())) {
                    found.push(Ok(entry.into_path()));
                }
            }
            Err(error) => found.push(Err(Error::Unusable(error.to_string()))),
        }
    }
    if found.is_empty() {
        found.push(Err(Error::Unusable(format!("there is no .dyna file in {}", path.display()))));
    }
    found
}

impl File {
    pub fn read(path: &Path) -> Result<File, Error> {
        let name = path.display().to_string();
        if !is_stdin(path)
            && path.metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
        {
            return Err(Error::Unusable(format!(
                "cannot read {name}: {}",
                files::no_such_file(path)
            )));
        }
        let decoded = read_bytes(path, limits::FILE_SIZE)
            .and_then(|bytes| Encoding::decode(bytes).map_err(io::Error::other));
        let (text, encoding) =
            decoded.map_err(|error| Error::Unusable(format!("cannot read {name}: {error}")))?;
        Ok(File { name, snapshot: Snapshot::of(&text).into(), path: path.into(), encoding })
    }

    /// One that has been read as data, and is only to be quoted.
    pub fn quoted(path: &Path, snapshot: Arc<Snapshot>) -> File {
        File {
            name: path.display().to_string(),
            snapshot,
            path: path.into(),
            encoding: Encoding::default(),
        }
    }

    pub fn is_stdin(&self) -> bool {
        is_stdin(&self.path)
    }

    /// The line and the column, counted from one, in characters.
    pub fn place(&self, offset: usize) -> (usize, usize) {
        let Position { line, column } = self.snapshot.text().position(offset, Unit::Char);
        (line + 1, column + 1)
    }

    /// Replaces the file at once or not at all, keeping its encoding, permissions and symlink.
    pub fn replace(&self, text: &str) -> Result<(), Error> {
        self.try_replace(text)
            .map_err(|error| Error::Unusable(format!("cannot write {}: {error}", self.name)))
    }

    fn try_replace(&self, text: &str) -> io::Result<()> {
        let bytes = self
            .encoding
            .encode(text)
            .ok_or_else(|| io::Error::other("its encoding lacks a character"))?;
        let target = fs::canonicalize(&self.path)?;
        let metadata = fs::metadata(&target)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        // A rename would get past a lack of permission to write the file itself.
        fs::OpenOptions::new().write(true).open(&target)?;
        let mut replacement = tempfile::NamedTempFile::new_in(target.parent().unwrap_or(&target))?;
        replacement.write_all(&bytes)?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away, and for anyone else it is usually theirs already.
            fchown(replacement.as_file(), Some(metadata.uid()), Some(metadata.gid())).ok();
        }
        replacement.as_file().set_permissions(metadata.permissions())?;
        replacement.as_file().sync_all()?;
        if Some(read_bytes(&target, limits::FILE_SIZE)?)
            != self.encoding.encode(&self.snapshot.text().whole())
        {
            return Err(io::Error::other("it has changed since it was read"));
        }
        replacement.persist(&target).map(drop).map_err(|error| error.error)
    }
}
