//! What is wrong with the data that a program names.

use super::{Code, Diagnostic, Fix, allowed};
use dyna_driver::data::{Data, DataFile, Request};
use dyna_driver::files::{NO_SUCH_FILE, nearest_name};
use dyna_driver::{Edit, Snapshot};
use dyna_syntax::Header;

/// Each stands on the file's entry in `%@ data`.
pub fn of_data(program: &Snapshot, data: &Data) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for file in &data.files {
        let entry = &file.request.entry;
        if let Some(problem) = file.problem() {
            let mut diagnostic = Diagnostic::new(Code::UnreadableData, entry.span.clone(), problem);
            diagnostic.fixes.extend(respelling(program, file));
            found.push(diagnostic);
        }
        for (doubt, message) in file.doubts(&entry.path) {
            let mut diagnostic = Diagnostic::new(Code::Annotation, entry.span.clone(), message);
            for (header, what) in [(Header::Present, "a header"), (Header::Absent, "a fact")] {
                if doubt.is_about_header {
                    let edit = Edit::replace(entry.span.end..entry.span.end, header.suffix());
                    diagnostic = diagnostic
                        .with_fix(format!("Read the first row of {} as {what}", entry.path), edit);
                }
            }
            found.push(diagnostic);
        }
    }
    if !data.files.is_empty() && !program.program().has_unread_text {
        for unread in data.unread(program, &[]) {
            let Some(file) = unread.file.map(|at| &data.files[at]) else { continue };
            let line = file
                .facts()
                .zip(unread.span)
                .map(|(facts, span)| facts.snapshot.text().line_of(span.start) + 1);
            let (entry, line) =
                (&file.request.entry, line.map_or(String::new(), |line| format!(":{line}")));
            let message = format!("{}{line}: {}", entry.path, unread.message);
            found.push(Diagnostic::new(Code::UnreadFacts, entry.span.clone(), message));
        }
    }
    let allowed = allowed(program);
    found.retain(|own| !allowed.contains(&own.code));
    found
}

/// Names the nearest file in the place of one that is missing.
fn respelling(program: &Snapshot, file: &DataFile) -> Option<Fix> {
    let Request { entry, path, .. } = &file.request;
    file.content.as_ref().err().filter(|problem| problem.cause.starts_with(NO_SUCH_FILE))?;
    let (old, meant) = (path.file_name()?.to_str()?, nearest_name(path)?);
    let start = entry.span.start + program.text().slice(entry.span.clone()).rfind(old)?;
    Some(Fix {
        title: format!("Change to {meant}"),
        edits: vec![Edit::replace(start..start + old.len(), meant)],
    })
}

/// For a file of facts: what none of the programs that name it reads.
pub fn unread_in(facts: &Snapshot, programs: &[(&Snapshot, &Data)]) -> Vec<Diagnostic> {
    let mut found: Option<Vec<Diagnostic>> = None;
    for (program, data) in programs {
        let is_own =
            |file: &DataFile| file.facts().is_some_and(|own| std::ptr::eq(&*own.snapshot, facts));
        let Some(at) = data.files.iter().position(is_own) else { continue };
        let is_silent =
            program.program().has_unread_text || allowed(program).contains(&Code::UnreadFacts);
        let unread =
            data.unread(program, &[]).into_iter().filter(|own| own.file == Some(at) && !is_silent);
        let own: Vec<_> = unread
            .filter_map(|own| Some(Diagnostic::new(Code::UnreadFacts, own.span?, own.message)))
            .collect();
        found
            .get_or_insert_with(|| own.clone())
            .retain(|known| own.iter().any(|own| own.span == known.span));
    }
    found.unwrap_or_default()
}
