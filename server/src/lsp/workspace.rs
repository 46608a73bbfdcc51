//! Symbol search over the open documents, and the `.dyna` files of the workspace.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde_json::{Value, json};
use tower_lsp::jsonrpc::Result;
use tower_lsp::lsp_types::{Url, WorkspaceSymbolParams};
use walkdir::DirEntry;

use super::convert::{range_of, symbol_kind};
use super::data::path_of;
use super::state::{Backend, compute, locked};
use crate::ide::outline::sections;
use dyna_core::program::limits::FILE_SIZE;
use dyna_driver::Snapshot;
use dyna_driver::files;
use dyna_driver::files::Encoding;

const MOST_SYMBOLS: usize = 500;
const MOST_ENTRIES_WALKED: usize = 50_000;
/// A larger file on disk is data, and is searched only while it is open.
const LARGEST_FILE: u64 = 1 << 20;

impl Backend {
    pub fn change_roots(&self, removed: &[Url], added: &[Url]) {
        let path = |uri: &Url| uri.to_file_path().ok();
        let removed: Vec<_> = removed.iter().filter_map(path).collect();
        let mut roots = locked(&self.roots);
        roots.retain(|root| !removed.contains(root));
        roots.extend(added.iter().filter_map(path));
    }

    pub async fn workspace_symbols(&self, params: WorkspaceSymbolParams) -> Result<Vec<Value>> {
        let (mut open, unit) = (self.revisions(), self.abilities().unit);
        let roots = if self.files().is_some() { locked(&self.roots).clone() } else { Vec::new() };
        open.sort_by_key(|revision| revision.uri.clone());
        compute(move || {
            let open_paths = open.iter().filter_map(|revision| path_of(&revision.uri));
            let mut seen: FxHashSet<PathBuf> = open_paths.map(|path| files::identity(&path)).collect();
            let on_disk = roots.iter().flat_map(|root| files_under(root, usize::MAX)).filter(|path| seen.insert(files::identity(path))).filter_map(|path| {
                let (text, _) = Encoding::decode(files::read_bytes(&path, FILE_SIZE).ok()?).ok()?;
                Some((Url::from_file_path(path).ok()?.to_string(), Arc::new(Snapshot::of(&text))))
            });
            let documents = open.iter().map(|revision| (revision.uri.clone(), revision.snapshot.clone())).chain(on_disk);
            let symbols = documents.flat_map(|(uri, snapshot)| {
                let mut named = FxHashSet::default();
                let matching = sections(&snapshot).into_iter().filter(|section| {
                    is_subsequence(&params.query, &section.predicate.to_string()) && named.insert(section.predicate)
                });
                let symbols = matching.map(|section| {
                    let location = json!({ "uri": uri, "range": range_of(snapshot.text(), &section.name, unit) });
                    json!({ "name": section.predicate.to_string(), "kind": symbol_kind(section.role), "location": location })
                });
                symbols.take(MOST_SYMBOLS).collect::<Vec<_>>()
            });
            symbols.take(MOST_SYMBOLS).collect()
        })
        .await
    }
}

pub fn files_under(root: &Path, depth: usize) -> impl Iterator<Item = PathBuf> + use<> {
    let is_small = |entry: &DirEntry| entry.metadata().is_ok_and(|file| file.len() <= LARGEST_FILE);
    let entries = files::entries(root, depth).take(MOST_ENTRIES_WALKED).flatten();
    entries.filter(files::is_program).filter(is_small).map(DirEntry::into_path)
}

fn is_subsequence(query: &str, name: &str) -> bool {
    let mut rest = name.chars().flat_map(char::to_lowercase);
    query.chars().flat_map(char::to_lowercase).all(|wanted| rest.any(|found| found == wanted))
}
