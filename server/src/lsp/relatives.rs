//! References and renames that reach from a program to its data, and back.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Value, json};
use tower_lsp::lsp_types::{Range, TextEdit, Url};

use super::convert::range_of;
use super::data::{load, path_of};
use super::state::{Backend, Revision, locked};
use super::workspace::files_under;
use dyna_driver::data::{Family, Member, Relatives, Request};
use dyna_driver::files;
use dyna_driver::files::Encoding;
use dyna_driver::{Edit, Snapshot};
use dyna_syntax::{Meaning, Usage};

struct Workspace<'a> {
    server: &'a Backend,
    /// The folder of the file that is being worked on, in case it is under no root.
    folder: Option<&'a Path>,
    /// The programs that name any data, open or not.
    programs: OnceCell<Vec<(PathBuf, Arc<Snapshot>)>>,
}

impl Workspace<'_> {
    fn find_programs(&self) -> Vec<(PathBuf, Arc<Snapshot>)> {
        let open = self
            .server
            .revisions()
            .into_iter()
            .filter_map(|own| Some((path_of(&own.uri)?, own.snapshot.clone())));
        let mut programs: Vec<_> = open.collect();
        let mut seen: rustc_hash::FxHashSet<_> =
            programs.iter().map(|(path, _)| files::identity(path)).collect();
        let roots = locked(&self.server.roots).clone();
        let siblings = self.folder.into_iter().flat_map(|folder| files_under(folder, 1));
        for path in roots.iter().flat_map(|root| files_under(root, usize::MAX)).chain(siblings) {
            if seen.insert(files::identity(&path))
                && let Ok(Ok((text, _))) = std::fs::read(&path).map(Encoding::decode)
                && text.contains("%@")
            {
                programs.push((path, Arc::new(Snapshot::of(&text))));
            }
        }
        programs
    }
}

impl Relatives for Workspace<'_> {
    fn identity(&self, path: &Path) -> PathBuf {
        files::identity(path)
    }

    fn readers(&self, path: &Path) -> Vec<Member> {
        let Some(files) = self.server.files() else { return Vec::new() };
        let names_it = |(own, snapshot): &&(PathBuf, Arc<Snapshot>)| {
            let requests = Request::named_by(snapshot, own.parent().unwrap_or(own));
            requests.iter().any(|request| files::identity(&request.path) == files::identity(path))
        };
        let member = |(path, snapshot): &(PathBuf, Arc<Snapshot>)| Member {
            path: path.clone(),
            snapshot: snapshot.clone(),
            data: load(snapshot, Some(path), Some(&files)).data,
        };
        self.programs
            .get_or_init(|| self.find_programs())
            .iter()
            .filter(names_it)
            .map(member)
            .collect()
    }
}

impl Backend {
    /// Of the predicate at the offset, unless it is only a constant.
    pub fn family(&self, revision: &Revision, offset: usize) -> Option<Family> {
        let snapshot = &revision.snapshot;
        let (_, Meaning::Predicate(predicate, usage)) =
            snapshot.document.statement_at(offset)?.name_at(offset)?
        else {
            return None;
        };
        if *usage == Usage::Argument && !snapshot.roles().has_value(predicate) {
            return None;
        }
        let path = path_of(&revision.uri);
        let data = load(snapshot, path.as_deref(), self.files().as_deref()).data;
        let workspace = Workspace {
            server: self,
            folder: path.as_deref().and_then(Path::parent),
            programs: OnceCell::new(),
        };
        let first =
            Member { path: path.clone().unwrap_or_default(), snapshot: snapshot.clone(), data };
        let family = Family::of(first, predicate, &workspace);
        if family.members.len() > 1 || !family.members[0].data.files.is_empty() {
            Some(family)
        } else {
            None
        }
    }

    /// The URI, as the client spelled it if the file is open, and then its version too.
    fn document(&self, member: &Member) -> (String, Option<i32>) {
        match self.revisions().into_iter().find(|own| Arc::ptr_eq(&own.snapshot, &member.snapshot))
        {
            Some(revision) => (revision.uri.clone(), Some(revision.version)),
            None => (uri_of(&member.path), None),
        }
    }

    /// The locations outside the first member's own statements: those that define the predicate,
    /// those that do not, or both.
    pub fn locations(&self, family: &Family, is_wanted: impl Fn(bool) -> bool) -> Vec<Value> {
        let mut found = Vec::new();
        for (at, member) in family.members.iter().enumerate() {
            if is_wanted(true) {
                let tables = family.tables(member).filter(|file| file.content.is_ok());
                found.extend(tables.map(
                    |file| json!({ "uri": uri_of(&file.request.path), "range": Range::default() }),
                ));
            }
            let (uri, text) = (self.document(member).0, member.snapshot.text());
            let count = if at == 0 { family.tables(member).count() } else { usize::MAX };
            for (span, _) in family
                .occurrences(member)
                .into_iter()
                .take(count)
                .filter(|(_, defines)| is_wanted(*defines))
            {
                found.push(
                    json!({ "uri": uri, "range": range_of(text, &span, self.abilities().unit) }),
                );
            }
        }
        found
    }

    pub fn family_edit(&self, family: &Family, edits: Vec<Vec<Edit>>) -> Result<Value, String> {
        let (mut documents, mut changes) = (Vec::new(), json!({}));
        for (member, edits) in
            family.members.iter().zip(edits).filter(|(_, edits)| !edits.is_empty())
        {
            let (uri, version) = self.document(member);
            let is_open = |own: &Arc<Revision>| {
                path_of(&own.uri)
                    .is_some_and(|path| files::identity(&path) == files::identity(&member.path))
            };
            if version.is_none() && self.revisions().iter().any(is_open) {
                return Err("a file has changed meanwhile".into());
            }
            let range =
                |edit: &Edit| range_of(member.snapshot.text(), &edit.span, self.abilities().unit);
            let edits: Vec<_> =
                edits.iter().map(|edit| TextEdit::new(range(edit), edit.text.clone())).collect();
            if self.abilities().versioned_edits {
                documents.push(
                    json!({ "textDocument": { "uri": uri, "version": version }, "edits": edits }),
                );
            } else {
                changes[uri] = json!(edits);
            }
        }
        Ok(if self.abilities().versioned_edits {
            json!({ "documentChanges": documents })
        } else {
            json!({ "changes": changes })
        })
    }
}

/// With no `..` left in it, which an editor would take for another file.
fn uri_of(path: &Path) -> String {
    let has_parent = path.components().any(|part| part == std::path::Component::ParentDir);
    let path = if has_parent { files::identity(path) } else { path.into() };
    Url::from_file_path(&path).map_or_else(|()| path.display().to_string(), String::from)
}
