//! A program with its data, for the commands that run one.

use std::path::{Path, PathBuf};

use super::file::File;
use super::{Error, note, report};
use crate::ide::diagnostics::Severity;
use dyna_core::program::Atom;
use dyna_core::wording::listed;
use dyna_driver::data::{Data, DataFile, Origin, Request};
use dyna_driver::files::Files;
use dyna_syntax::{Content, DataEntry, Header, Label};

pub struct Project {
    pub program: File,
    pub data: Data,
    /// For each file of the data that is Dyna.
    sources: Vec<Option<File>>,
}

/// The data that the program names, and the files of the command line. None may be larger than `memory`.
pub fn load(program: &File, given: &[PathBuf], queries: &[Atom], memory: u64) -> Data {
    let given: Vec<_> = given.iter().map(|argument| request(argument)).collect();
    let files =
        Files::for_one_command(given.iter().map(|request| request.path.clone()).collect(), memory);
    let mut requests =
        Request::named_by(&program.snapshot, program.path.parent().unwrap_or(Path::new("")));
    requests.extend(given);
    Data::load(&program.snapshot, &program.path, requests, queries, &files)
}

/// `road=FILE` names a predicate and `FILE:header` a header, unless there is a file of that very name.
fn request(argument: &Path) -> Request {
    let (label, path, header) = match argument.to_str().filter(|_| !argument.exists()) {
        Some(text) => {
            let (text, header) = Header::strip(text);
            let labelled = Label::strip(text).filter(|_| !Path::new(text).exists());
            let (label, path) = labelled.map_or((None, text), |(label, path)| (Some(label), path));
            (label, path.into(), header)
        }
        None => (None, argument.to_path_buf(), None),
    };
    let entry =
        DataEntry { path: path.display().to_string(), label, header, ..DataEntry::default() };
    Request { entry, path, is_named: false }
}

impl Project {
    /// Refuses data that cannot be read.
    pub fn new(program: File, data: Data) -> Result<Project, Error> {
        let problem =
            |file: &DataFile| Some(DataFile::in_words(&file.name(), file.content.as_ref().err()?));
        let problems: Vec<_> = data.files.iter().filter_map(problem).collect();
        if !problems.is_empty() {
            return Err(Error::Unusable(problems.join("\nerror: ")));
        }
        let source = |file: &DataFile| {
            Some(File::quoted(&file.request.path, file.facts()?.snapshot.clone()))
        };
        Ok(Project { program, sources: data.files.iter().map(source).collect(), data })
    }

    /// The files of Dyna among the data.
    pub fn sources(&self) -> impl Iterator<Item = &File> {
        self.sources.iter().flatten()
    }

    /// The program, or a file of Dyna among the data.
    pub fn file(&self, number: Option<usize>) -> &File {
        number.and_then(|number| self.sources[number].as_ref()).unwrap_or(&self.program)
    }

    /// The file's name, and the line.
    pub fn place(&self, origin: &Origin) -> (&str, usize) {
        let file = self.file(origin.file);
        (&file.name, file.place(origin.span.start).0)
    }

    pub fn tell(&self, origin: Option<&Origin>, severity: Severity, message: &str) {
        match origin {
            Some(origin) => report::at(self.file(origin.file), &origin.span, severity, message),
            None => note(format_args!("{}: {message}", severity.name())),
        }
    }

    /// Tells of data that may not do what the user expects.
    pub fn warn(&self, queries: &[Atom]) {
        let replaced = self.data.replaced();
        if !replaced.is_empty() {
            note(format_args!(
                "note: the facts of {} come from the command line, and not from `%@ data`",
                listed(replaced)
            ));
        }
        for file in &self.data.files {
            file.doubts(&file.name())
                .for_each(|(_, doubt)| self.tell(None, Severity::Warning, &doubt));
        }
        for unread in
            self.data.unread(&self.program.snapshot, queries).into_iter().take(report::MOST_SHOWN)
        {
            let origin = unread.span.map(|span| Origin { file: unread.file, span });
            let table = unread
                .file
                .filter(|_| origin.is_none())
                .map(|at| self.data.files[at].name() + ": ");
            self.tell(
                origin.as_ref(),
                Severity::Warning,
                &(table.unwrap_or_default() + &unread.message),
            );
        }
    }
}

/// Says whether there are any. A statement that is not a rule changes no value, and gets a note.
pub fn name_foreign_rules(file: &File, done: &str) -> bool {
    let foreign = file
        .snapshot
        .document
        .statements()
        .filter(|statement| matches!(statement.content(), Content::Foreign(_)));
    let (rules, others): (Vec<_>, Vec<_>) =
        foreign.partition(|statement| statement.degree().is_some());
    for &rule in rules.iter().take(report::MOST_SHOWN) {
        if let Content::Foreign(foreign) = rule.content()
            && let Some(cause) = &foreign.cause
        {
            let message =
                format!("this rule cannot be {done}: it has {}; {}", cause.construct, cause.advice);
            report::at(file, &rule.span(), Severity::Error, &message);
        }
    }
    for other in others.iter().take(report::MOST_SHOWN) {
        let (line, _) = file.place(other.span().start);
        note(format_args!(
            "{}:{line}: note: queries, pragmas, print and assert are not {done}",
            file.name
        ));
    }
    !rules.is_empty()
}
