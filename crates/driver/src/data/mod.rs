//! A program's data: files of facts and tables, which `%@ data` or the command line names.

mod bulk;
mod family;
mod link;
mod pattern;
mod places;
mod unread;
pub(crate) mod vocabulary;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use self::bulk::Bulk;
pub use self::family::{Family, Member, Relatives};
pub use self::link::{Linked, Origin, query};
use self::places::Places;
use self::vocabulary::Vocabulary;
use super::Snapshot;
use crate::table::{Doubt, Expected, Problem, Spelling, agreeing, read_string};
use dyna_core::program::{Atom, Predicate, Symbol, Table};
use dyna_syntax::{DataEntry, Label};

/// Where files come from: the disk, or an editor's buffers.
pub trait Source {
    /// A path that is the same for every path that leads to one file.
    fn identity(&self, path: &Path) -> PathBuf;

    fn facts(&self, path: &Path) -> Result<Arc<Facts>, Problem>;

    /// Without an expectation, it only checks that the file is there.
    fn table(
        &self,
        path: &Path,
        expected: Option<&Expected>,
    ) -> Result<Option<Arc<Tabulated>>, Problem>;
}

/// A file of Dyna that serves as data.
pub struct Facts {
    pub snapshot: Arc<Snapshot>,
    pub fingerprint: u64,
    /// The facts that have been taken out of the text.
    bulk: Vec<Bulk>,
    vocabulary: OnceLock<Vocabulary>,
}

pub struct Tabulated {
    pub table: Table,
    pub doubts: Vec<Doubt>,
    pub spellings: Vec<Spelling>,
    pub fingerprint: u64,
}

#[derive(Clone)]
pub enum Content {
    Facts(Arc<Facts>),
    Table(Arc<Tabulated>),
    /// A table whose name the program does not have.
    Stray(Symbol),
}

/// A file that is asked for.
#[derive(Clone)]
pub struct Request {
    pub entry: DataEntry,
    pub path: PathBuf,
    /// By `%@ data`, and not on the command line.
    pub is_named: bool,
}

#[derive(Clone)]
pub struct DataFile {
    pub request: Request,
    pub content: Result<Content, Problem>,
}

#[derive(Clone, Default)]
pub struct Data {
    pub files: Vec<DataFile>,
    /// Single values, each a table of one row. They take the place of the item's facts.
    pub settings: Vec<Table>,
    /// The letters of strings. They take the place of all the facts of their predicates.
    pub strings: Vec<Table>,
}

impl Facts {
    pub fn new(snapshot: Arc<Snapshot>, fingerprint: u64) -> Facts {
        Facts { snapshot, fingerprint, bulk: Vec::new(), vocabulary: OnceLock::new() }
    }

    /// The snapshot of a large file then lacks most of its facts, so no edit may be made from it.
    pub fn in_bulk(text: &str, fingerprint: u64) -> Facts {
        let (text, bulk) = bulk::split(text);
        Facts { bulk, ..Facts::new(Arc::new(Snapshot::of(&text)), fingerprint) }
    }

    fn vocabulary(&self) -> &Vocabulary {
        let terms = || self.bulk.iter().flat_map(|bulk| &bulk.table.rows.terms);
        self.vocabulary
            .get_or_init(|| Vocabulary::of(&self.snapshot.document).with_constants(terms()))
    }

    pub fn mentions(&self, predicate: &Predicate) -> bool {
        self.vocabulary().mentions(predicate)
    }
}

impl Tabulated {
    fn with_table(&self, table: Table) -> Tabulated {
        Tabulated {
            table,
            doubts: self.doubts.clone(),
            spellings: Vec::new(),
            fingerprint: self.fingerprint,
        }
    }
}

impl Request {
    /// The requests of the program's `%@ data` comments, for a program in this folder.
    pub fn named_by(program: &Snapshot, folder: &Path) -> Vec<Request> {
        let entries = program.document.data_entries().into_iter();
        entries
            .map(|entry| Request { path: folder.join(&entry.path), entry, is_named: true })
            .collect()
    }
}

impl Data {
    /// A file that is asked for twice is read once, as it was asked for last. `own` is the path of
    /// the program, and the predicates of `queries` count as the program's.
    pub fn load(
        program: &Snapshot,
        own: &Path,
        mut requests: Vec<Request>,
        queries: &[Atom],
        source: &dyn Source,
    ) -> Data {
        let key = |request: &Request| {
            let arity = request.entry.label.as_ref().and_then(|label| label.arity);
            (source.identity(&request.path), request.entry.table_name(), arity)
        };
        let keys: Vec<_> = requests.iter().map(key).collect();
        let (own, mut at) = (source.identity(own), 0);
        requests.retain(|request| {
            at += 1;
            !request.is_named || (keys[at - 1].0 != own && !keys[at..].contains(&keys[at - 1]))
        });
        // What the files of Dyna say is needed to read the tables.
        let facts = |request: &Request| match request.entry.table_name() {
            None => Some(source.facts(&request.path)),
            Some(_) => None,
        };
        let facts: Vec<_> = requests.iter().map(facts).collect();
        let vocabulary = OnceLock::new();
        let (mut files, mut places) = (Vec::new(), None);
        for (request, own) in requests.into_iter().zip(&facts) {
            let content = match (own, request.entry.table_name()) {
                (Some(own), _) => own.clone().map(Content::Facts),
                (None, name) => {
                    let name = name.expect("it is a table");
                    let mut all =
                        vec![vocabulary.get_or_init(|| Vocabulary::of(&program.document))];
                    all.extend(facts.iter().flatten().flatten().map(|facts| facts.vocabulary()));
                    let rules =
                        program.program().rules.iter().filter(|rule| !rule.is_ground_fact());
                    let places = places.get_or_insert_with(|| Places::of(rules.map(Arc::as_ref)));
                    let expected =
                        vocabulary::expected(&request.entry, program, places, &all, queries);
                    let table = source.table(&request.path, expected.as_ref());
                    table.map(|table| table.map_or(Content::Stray(name), Content::Table))
                }
            };
            files.push(DataFile { request, content });
        }
        let mut data = Data { files, ..Data::default() };
        data.agree_on_spellings();
        data
    }

    /// Where one table keeps `007` as text, a table that is joined with it must not read the number 7.
    fn agree_on_spellings(&mut self) {
        let files = self.files.clone();
        let spellings = files.iter().filter_map(DataFile::table).flat_map(|table| &table.spellings);
        let texts: BTreeSet<_> = spellings
            .filter(|spelling| spelling.number.is_none())
            .map(|spelling| (spelling.domain, spelling.text.as_str()))
            .collect();
        for file in &mut self.files {
            if let Ok(Content::Table(old)) = &mut file.content
                && let Some(table) = agreeing(&old.table, &old.spellings, &texts)
            {
                *old = Arc::new(old.with_table(table));
            }
        }
    }

    /// What the program and the files of facts show of the predicates with this name, if there are any.
    pub fn expected(&self, program: &Snapshot, name: &Symbol) -> Option<Expected> {
        let rules = program.program().rules.iter().filter(|rule| !rule.is_ground_fact());
        let vocabulary = Vocabulary::of(&program.document);
        let all: Vec<_> = [&vocabulary]
            .into_iter()
            .chain(self.files.iter().filter_map(|file| Some(file.facts()?.vocabulary())))
            .collect();
        let entry = DataEntry {
            label: Some(Label { name: name.clone(), arity: None, length: 0 }),
            ..DataEntry::default()
        };
        vocabulary::expected(&entry, program, &mut Places::of(rules.map(Arc::as_ref)), &all, &[])
    }

    /// Gives `x(I)` the letters of a string. It says whether the program has such a predicate, and no single item `x`.
    pub fn set_letters(&mut self, program: &Snapshot, name: &Symbol, text: &str) -> bool {
        let expected = self.expected(program, name);
        let Some(read) = expected.and_then(|expected| read_string(text, &expected)) else {
            return false;
        };
        self.strings.retain(|table| table.rows.predicate != read.table.rows.predicate);
        self.settings.retain(|table| table.rows.predicate != read.table.rows.predicate);
        self.strings.push(read.table);
        true
    }

    /// For files that may not be read.
    pub fn refused(requests: Vec<Request>, cause: &str) -> Data {
        let refuse = |request| DataFile {
            request,
            content: Err(Problem { line: None, cause: cause.into() }),
        };
        Data { files: requests.into_iter().map(refuse).collect(), ..Data::default() }
    }

    /// Why the program cannot be run on it, if it cannot.
    pub fn obstacle(&self, program: &Snapshot) -> Option<String> {
        let own = program.obstacle().map(|(line, cause)| format!("line {line}: {cause}"));
        own.or_else(|| self.files.iter().find_map(DataFile::problem))
    }

    /// A hash of the data, which changes when any file does.
    pub fn fingerprint(&self) -> u64 {
        self.files.iter().fold(0, |hash, file| {
            let own = match &file.content {
                Ok(Content::Facts(facts)) => facts.fingerprint,
                Ok(Content::Table(table)) => table.fingerprint,
                Ok(Content::Stray(_)) | Err(_) => 0,
            };
            dyna_core::program::mix(hash, own)
        })
    }
}

impl DataFile {
    pub fn name(&self) -> String {
        self.request.path.display().to_string()
    }

    /// `road.csv:3: …`, or `cannot read road.csv: …`, under this name for the file.
    pub fn in_words(name: &str, Problem { line, cause }: &Problem) -> String {
        match line {
            Some(line) => format!("{name}:{line}: {cause}"),
            None => format!("cannot read {name}: {cause}"),
        }
    }

    /// The guesses that were made in reading the table, each in words, under this name for the file.
    pub fn doubts(&self, name: &str) -> impl Iterator<Item = (&Doubt, String)> {
        self.table().into_iter().flat_map(|table| &table.doubts).map(move |doubt| {
            let (words, path) =
                (DataFile::in_words(name, &doubt.problem), &self.request.entry.path);
            let advice =
                format!("; to say which, name the file as {path}:header or {path}:no-header");
            (doubt, if doubt.is_about_header { words + &advice } else { words })
        })
    }

    /// What keeps it from being used, with its name as the program has it.
    pub fn problem(&self) -> Option<String> {
        let name = &self.request.entry.path;
        match &self.content {
            Err(problem) => Some(DataFile::in_words(name, problem)),
            Ok(_) => self
                .facts()?
                .vocabulary()
                .obstacle
                .as_ref()
                .map(|(line, cause)| format!("{name}:{line}: {cause}")),
        }
    }

    pub fn facts(&self) -> Option<&Facts> {
        match &self.content {
            Ok(Content::Facts(facts)) => Some(facts),
            _ => None,
        }
    }

    pub fn table(&self) -> Option<&Tabulated> {
        match &self.content {
            Ok(Content::Table(table)) => Some(table),
            _ => None,
        }
    }

    /// The predicates that it has facts or rules for.
    fn defined(&self) -> Vec<&Predicate> {
        let facts = self.facts().into_iter().flat_map(|facts| facts.vocabulary().defined.keys());
        facts.chain(self.table().map(|own| &own.table.rows.predicate)).collect()
    }
}
