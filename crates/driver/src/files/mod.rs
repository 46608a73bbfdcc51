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

/// A path that is the same for every path that leads to one file.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

pub const NO_SUCH_FILE: &str = "there is no such file";

/// Says that the file is missing, and which one may have been meant.
pub fn no_such_file(path: &Path) -> String {
    nearest_name(path)
        .map_or(NO_SUCH_FILE.into(), |meant| format!("{NO_SUCH_FILE}; did you mean {meant}?"))
}

/// The name of the file in the same folder that was probably meant: nearly the same, or the same but
/// for its extension.
pub fn nearest_name(missing: &Path) -> Option<String> {
    const MOST_FILES: usize = 10_000;
    let name = missing.file_name()?.to_str()?.to_lowercase();
    let folder =
        missing.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let files =
        folder.read_dir().ok()?.take(MOST_FILES).flatten().filter(|entry| entry.path().is_file());
    let scored = files.filter_map(|entry| {
        let other = entry.file_name().into_string().ok()?;
        let lower = other.to_lowercase();
        let distance = strsim::osa_distance(&name, &lower);
        let has_same_stem = Path::new(&name).file_stem() == Path::new(&lower).file_stem()
            && dyna_syntax::is_table(&other);
        Some((distance, other))
            .filter(|_| distance <= 1 + usize::from(name.len() > 8) || has_same_stem)
    });
    Some(scored.min()?.1)
}
