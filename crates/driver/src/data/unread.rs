//! Facts that no rule reads, which are usually a slip in a name or a column.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::{Content, Data, Vocabulary};
use crate::Snapshot;
use dyna_core::program::{Atom, Predicate};
use dyna_core::wording::nearest;
use dyna_syntax::Span;

pub struct Unread {
    /// An index into the data's files, unless it is the program itself.
    pub file: Option<usize>,
    /// The predicate's first fact, unless the file is a table.
    pub span: Option<Span>,
    pub message: String,
}

impl Data {
    /// One for each predicate in each file. The `queries` read their items too.
    pub fn unread(&self, program: &Snapshot, queries: &[Atom]) -> Vec<Unread> {
        let own = Vocabulary::of(&program.document);
        let subgoals: BTreeSet<_> = program
            .program()
            .rules
            .iter()
            .flat_map(|rule| rule.reads())
            .map(Atom::predicate)
            .collect();
        let mut queried: FxHashSet<_> = queries.iter().map(Atom::predicate).collect();
        for arg in queries.iter().flat_map(|query| &query.args) {
            arg.each_subterm(&mut |part| queried.extend(part.as_structure().map(Atom::predicate)));
            arg.each_read(&mut |item| _ = queried.insert(item.predicate()));
        }
        let declares_outputs = !program.program().outputs.is_empty();
        let is_read = |predicate: &Predicate| {
            let mut others = self.files.iter().filter_map(|file| Some(file.facts()?.vocabulary()));
            own.read.contains(predicate)
                || subgoals.contains(predicate)
                || queried.contains(predicate)
                || others.any(|other| other.read.contains(predicate))
        };
        let mut found = Vec::new();
        let mut check = |file: Option<usize>, span: Option<Span>, predicate: &Predicate| {
            let meant = nearest(predicate, &subgoals);
            // With no outputs declared, what the program defines is an output, unless it looks like a slip.
            let is_output =
                !declares_outputs && own.defined.contains_key(predicate) && meant.is_none();
            if !is_read(predicate) && !is_output {
                let meant = meant.map_or(String::new(), |meant| format!("; did you mean {meant}?"));
                found.push(Unread {
                    file,
                    span,
                    message: format!("no rule reads the facts of {predicate}{meant}"),
                });
            }
        };
        let vocabularies = self
            .files
            .iter()
            .enumerate()
            .filter_map(|(at, file)| Some((Some(at), file.facts()?.vocabulary())));
        for (file, vocabulary) in [(None, &own)].into_iter().chain(vocabularies) {
            for (predicate, definition) in
                vocabulary.defined.iter().filter(|(_, own)| own.first_fact.is_some())
            {
                check(file, definition.first_fact.clone(), predicate);
            }
        }
        for (at, file) in self.files.iter().enumerate() {
            file.table().iter().for_each(|own| check(Some(at), None, &own.table.rows.predicate));
        }
        self.settings.iter().for_each(|table| check(None, None, &table.rows.predicate));
        for (at, file) in self.files.iter().enumerate() {
            let Ok(Content::Stray(name)) = &file.content else { continue };
            let mut guesses =
                subgoals.iter().map(|own| Predicate { name: name.clone(), arity: own.arity });
            let meant = guesses.find_map(|guess| nearest(&guess, &subgoals));
            let is_open = |own: &&Predicate| own.arity > 0 && program.roles().is_undefined(own);
            let example =
                meant.or(subgoals.iter().find(is_open)).map_or("name".into(), Predicate::spelling);
            let path = &file.request.entry.path;
            let message = format!(
                "no rule reads the facts of {name}; to give them to another predicate, write {example}={path}"
            );
            found.push(Unread { file: Some(at), span: None, message });
        }
        found.sort_by_key(|unread| (unread.file, unread.span.as_ref().map(|span| span.start)));
        found
    }
}
