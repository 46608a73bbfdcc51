//! The data that a document names: reading it, and noticing when it changes.
//!
//! The files are polled, since few clients can watch one and it may lie outside the workspace.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tower_lsp::lsp_types::Url;

use super::state::{Backend, Revision, compute};
use crate::ide::diagnostics::{Diagnostic, of_data, unread_in};
use dyna_driver::Snapshot;
use dyna_driver::data::{Data, Request};
use dyna_driver::files::{Buffer, Files, Stamp};

const POLL_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Loaded {
    pub data: Arc<Data>,
    /// From just before each file was read.
    stamps: Vec<(PathBuf, Stamp)>,
}

pub fn path_of(uri: &str) -> Option<PathBuf> {
    Url::parse(uri).ok().filter(|url| url.scheme() == "file")?.to_file_path().ok()
}

/// Without `files`, the workspace is not trusted.
pub fn load(snapshot: &Snapshot, path: Option<&Path>, files: Option<&Files>) -> Loaded {
    let requests =
        Request::named_by(snapshot, path.and_then(Path::parent).unwrap_or(Path::new("")));
    let (data, stamps) = match (path, files) {
        _ if requests.is_empty() => (Data::default(), Vec::new()),
        (_, None) => (Data::refused(requests, "the workspace is not trusted"), Vec::new()),
        (None, _) => {
            (Data::refused(requests, "the program is not saved, so it has no folder"), Vec::new())
        }
        (Some(path), Some(files)) => {
            let stamps =
                requests.iter().map(|own| (own.path.clone(), files.stamp(&own.path))).collect();
            (Data::load(snapshot, path, requests, &[], files), stamps)
        }
    };
    Loaded { data: Arc::new(data), stamps }
}

impl Revision {
    /// The document's data, for which the files may have to be read first.
    pub fn data(&self) -> &Arc<Data> {
        let own = || load(&self.snapshot, path_of(&self.uri).as_deref(), self.files.as_deref());
        &self.loaded.get_or_init(own).data
    }

    pub fn data_if_read(&self) -> Option<&Arc<Data>> {
        Some(&self.loaded.get()?.data)
    }

    fn has_stale_data(&self) -> bool {
        let stamps = self.loaded.get().map_or(&[][..], |loaded| &loaded.stamps);
        self.files
            .as_ref()
            .is_some_and(|files| stamps.iter().any(|(path, stamp)| files.stamp(path) != *stamp))
    }
}

impl Backend {
    /// Absent in a workspace that is not trusted.
    pub fn files(&self) -> Option<Arc<Files>> {
        self.files.get().cloned()
    }

    pub fn overlay(&self, uri: &str, buffer: Option<Buffer>) {
        if let Some((files, path)) = self.files().zip(path_of(uri)) {
            files.overlay(&path, buffer);
        }
    }

    pub async fn watch_data(self) {
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            let mut revisions = self.revisions();
            revisions
                .retain(|own| own.loaded.get().is_some_and(|loaded| !loaded.stamps.is_empty()));
            for revision in revisions {
                let own = revision.clone();
                if compute(move || own.has_stale_data()).await == Ok(true)
                    && self.is_current(&revision)
                {
                    self.renew(&revision);
                }
            }
        }
    }

    /// The document's latest revision, which is a new one if its data has changed.
    pub fn fresh_revision(&self, uri: &str) -> Option<Arc<Revision>> {
        self.revision(uri)
            .filter(|own| own.has_stale_data())
            .iter()
            .for_each(|stale| self.renew(stale));
        self.revision(uri)
    }

    fn renew(&self, old: &Revision) {
        self.install(
            old.uri.clone(),
            old.version,
            old.snapshot.clone(),
            old.take_findings().reconsidered(),
        );
        self.refresh_lenses();
    }

    /// About the data that it names, and about itself as the data of other open programs.
    pub fn data_diagnostics(&self, revision: &Revision) -> Vec<Diagnostic> {
        let others = self.revisions();
        let programs: Vec<_> = others
            .iter()
            .filter_map(|own| Some((&*own.snapshot, &**own.data_if_read()?)))
            .collect();
        [of_data(&revision.snapshot, revision.data()), unread_in(&revision.snapshot, &programs)]
            .concat()
    }

    /// The open documents that are or were its data.
    pub fn open_data(&self, program: &Revision) -> Vec<Arc<Revision>> {
        let data = program.data_if_read().into_iter().chain(&program.earlier_data);
        let snapshots: Vec<_> = data
            .flat_map(|data| &data.files)
            .filter_map(|file| Some(&file.facts()?.snapshot))
            .collect();
        let mut open = self.revisions();
        open.retain(|own| snapshots.iter().any(|snapshot| Arc::ptr_eq(snapshot, &own.snapshot)));
        open
    }
}
