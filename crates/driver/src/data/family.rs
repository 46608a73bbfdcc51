//! The files that share a predicate: a program, its data, and the other programs with that data.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Content, Data, DataFile};
use crate::{Edit, Snapshot};
use dyna_core::program::Predicate;
use dyna_syntax::{Placed, Span, Usage, unquoted};

pub struct Member {
    pub path: PathBuf,
    pub snapshot: Arc<Snapshot>,
    /// What it names in turn.
    pub data: Arc<Data>,
}

/// The first is the one that the search started from.
pub struct Family {
    pub members: Vec<Member>,
    predicate: Predicate,
}

/// How to get from one file to the others.
pub trait Relatives {
    /// A path that is the same for every path that leads to one file.
    fn identity(&self, path: &Path) -> PathBuf;

    /// The programs that name this file as data.
    fn readers(&self, path: &Path) -> Vec<Member>;
}

impl Family {
    pub fn of(first: Member, predicate: &Predicate, relatives: &dyn Relatives) -> Family {
        let (mut members, mut at) = (vec![first], 0);
        while let Some(Member { path, snapshot, data }) = members.get(at) {
            let has_facts = snapshot
                .document
                .statements()
                .any(|own| own.head().is_some_and(|(_, head)| head == predicate));
            let mut next = if has_facts { relatives.readers(path) } else { Vec::new() };
            for file in &data.files {
                if let Some(facts) = file.facts().filter(|facts| facts.mentions(predicate)) {
                    next.push(Member {
                        path: file.request.path.clone(),
                        snapshot: facts.snapshot.clone(),
                        data: Arc::default(),
                    });
                }
            }
            for new in next {
                let own = relatives.identity(&new.path);
                if members.iter().all(|known| relatives.identity(&known.path) != own) {
                    members.push(new);
                }
            }
            at += 1;
        }
        Family { members, predicate: predicate.clone() }
    }

    /// In this member, each with whether it defines the predicate. The entry of a table is one.
    pub fn occurrences(&self, member: &Member) -> Vec<(Span, bool)> {
        let names = member.snapshot.document.statements().flat_map(Placed::predicates);
        let names = names
            .filter(|(_, own, _)| **own == self.predicate)
            .map(|(span, _, usage)| (span, usage == Usage::Head));
        self.tables(member)
            .map(|file| (file.request.entry.span.clone(), true))
            .chain(names)
            .collect()
    }

    /// The tables that hold the predicate's facts, or would if they could be read.
    pub fn tables<'m>(&self, member: &'m Member) -> impl Iterator<Item = &'m DataFile> {
        member.data.files.iter().filter(|file| {
            let entry = &file.request.entry;
            match &file.content {
                Ok(Content::Table(own)) => own.table.rows.predicate == self.predicate,
                Ok(_) => false,
                Err(_) => {
                    let arity = entry.label.as_ref().and_then(|label| label.arity);
                    entry.table_name().as_ref() == Some(&self.predicate.name)
                        && arity.is_none_or(|own| own == self.predicate.arity)
                }
            }
        })
    }

    /// The edits for each member. A table keeps its file, and its entry gets the new name.
    pub fn rename(&self, new: &str) -> Result<Vec<Vec<Edit>>, String> {
        let renamed = Predicate { name: unquoted(new), arity: self.predicate.arity };
        let mut all = Vec::new();
        for member in &self.members {
            for file in &member.data.files {
                let entry = &file.request.entry;
                let is_taken = file.facts().is_some_and(|facts| facts.mentions(&renamed))
                    || entry.table_name().as_ref() == Some(&renamed.name);
                match (&file.content, entry.table_name()) {
                    (Err(problem), None) => {
                        return Err(format!(
                            "{}, and its facts would be left behind",
                            DataFile::in_words(&entry.path, problem)
                        ));
                    }
                    _ if is_taken => return Err(format!("{} already has {new}", entry.path)),
                    _ => {}
                }
            }
            let mut names = member.snapshot.document.statements().flat_map(Placed::predicates);
            if names.any(|(_, own, _)| *own == renamed) {
                return Err(format!(
                    "{} already has {renamed}",
                    member.path.file_name().unwrap_or_default().display()
                ));
            }
            let label = |file: &DataFile| {
                let entry = &file.request.entry;
                match &entry.label {
                    Some(label) => {
                        Edit::replace(entry.span.start..entry.span.start + label.length, new)
                    }
                    None => Edit::replace(entry.span.start..entry.span.start, format!("{new}=")),
                }
            };
            let mut edits: Vec<_> = self.tables(member).map(label).collect();
            let names = self.occurrences(member).into_iter().skip(edits.len());
            edits.extend(names.map(|(span, _)| Edit::replace(span, new)));
            edits.sort_by_key(|edit| edit.span.start);
            all.push(edits);
        }
        Ok(all)
    }
}
