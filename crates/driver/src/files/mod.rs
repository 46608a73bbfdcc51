//! File access: finding the programs in a folder, and reading files.

mod cache;
mod encoding;

use std::path::{Path, PathBuf};

use walkdir::{DirEntry, Error, WalkDir};

pub use self::cache::{Buffer, Files, Stamp, is_stdin, read_bytes};
pub use self::encoding::Encoding;

/// Everything under the folder, down to this depth and in order of name, apart from what is hidden or built. Links are
/// followed, so a file may come up under several paths.
pub fn entries(
    folder: &Path,
    depth: usize,
) -> impl Iterator<Item = Result<DirEntry, Error>> + use<> {
    let is_source = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        entry.depth() == 0 || !(name.starts_with('.') || name == "node_modules" || name == "target")
    };
    let walk = WalkDir::new(folder).max_depth(depth).follow_links(true).sort_by_file_name();
    walk.into_iter().filter_entry(is_source).filter(|entry| !entry.as_ref().is_err_and(is_harmless))
}

/// A link that leads in a circle or to nothing hides no program.
fn is_harmless(error: &Error) -> bool {
    error.loop_ancestor().is_some()
        || error.path().is_none_or(|path| path.is_symlink() && !path.exists())
}

pub fn is_program(entry: &DirEntry) -> bool {
    entry.file_type().is_file() && entry.path().extension().is_some_and(|end| end == "dyna")
}

/// The same for every path that leads to one file.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}
