//! A program and its data as one whole, ready to run.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::{Bulk, Data, DataFile};
use crate::Snapshot;
use dyna_core::program::{Atom, Predicate, Program, Table, Valued};
use dyna_eval::{Failure, Run, Settings, Wanted};
use dyna_syntax::{Document, Span};

#[derive(Clone)]
pub struct Linked<'a> {
    /// The rules of all the files, with names resolved across them.
    pub program: Program,
    pub tables: Vec<&'a Table>,
    pub wanted: Wanted,
    /// For each rule.
    pub origins: Vec<Origin>,
}

#[derive(Clone)]
pub struct Origin {
    /// An index into the data's files, unless it is the program itself.
    pub file: Option<usize>,
    pub span: Span,
}

impl Data {
    /// The predicates for which files on the command line take the place of those of `%@ data`.
    pub fn replaced(&self) -> BTreeSet<&Predicate> {
        let defined = |is_named: bool| -> BTreeSet<_> {
            self.files
                .iter()
                .filter(|file| file.request.is_named == is_named)
                .flat_map(DataFile::defined)
                .collect()
        };
        &defined(true) & &defined(false)
    }

    /// A predicate that the data defines although the program does not take it as an input, or that a rule of the data reads.
    /// A rewrite of the program knows of neither.
    pub fn reaches_inside(&self, program: &Snapshot) -> Option<Predicate> {
        let set = self.settings.iter().chain(&self.strings).map(|table| &table.rows.predicate);
        let read = self
            .files
            .iter()
            .filter_map(DataFile::facts)
            .flat_map(|facts| &facts.vocabulary().read);
        let mut predicates = self.files.iter().flat_map(DataFile::defined).chain(set).chain(read);
        predicates
            .find(|predicate| {
                program.roles().is_mentioned(predicate) && !program.roles().is_input(predicate)
            })
            .cloned()
    }

    /// Without `queries`, the program's outputs are wanted.
    pub fn link(&self, own: &Snapshot, queries: &[Atom]) -> Linked<'_> {
        let replaced = self.replaced();
        let set: Vec<_> = self.settings.iter().map(|table| table.rows.atom(0)).collect();
        let is_spelled = |predicate: &Predicate| {
            self.strings.iter().any(|table| table.rows.predicate == *predicate)
        };
        let (mut program, mut origins) = (Program::default(), Vec::new());
        let others = self
            .files
            .iter()
            .enumerate()
            .filter_map(|(at, file)| Some((Some(at), &*file.facts()?.snapshot)));
        for (file, snapshot) in [(None, own)].into_iter().chain(others) {
            let is_named =
                file.is_some_and(|at| self.files[at].request.is_named) && !replaced.is_empty();
            let first = program.rules.len();
            snapshot.document.add_to(&mut program);
            for (rule, statement) in
                program.rules.split_off(first).into_iter().zip(snapshot.document.rules())
            {
                if !(set.contains(&rule.head)
                    || (rule.is_ground_fact() && is_spelled(&rule.head.predicate()))
                    || (is_named && replaced.contains(&rule.head.predicate())))
                {
                    program.rules.push(rule);
                    origins.push(Origin { file, span: statement.span() });
                }
            }
        }
        let is_kept = |file: &&DataFile| {
            !file.request.is_named || file.defined().iter().all(|own| !replaced.contains(own))
        };
        let tables =
            self.files.iter().filter(is_kept).filter_map(|file| Some(&file.table()?.table));
        let mut tables: Vec<_> = tables
            .filter(|table| !is_spelled(&table.rows.predicate))
            .chain(&self.strings)
            .chain(&self.settings)
            .collect();
        program.inputs.extend(tables.iter().map(|table| table.rows.predicate.pattern()));
        for (at, file) in self.files.iter().enumerate() {
            for bulk in file.facts().into_iter().flat_map(|facts| &facts.bulk) {
                let predicate = &bulk.table.rows.predicate;
                if (file.request.is_named && replaced.contains(predicate)) || is_spelled(predicate)
                {
                    continue;
                }
                if is_a_table_in(&program, bulk)
                    && set.iter().all(|item| item.predicate() != *predicate)
                {
                    tables.push(&bulk.table);
                    continue;
                }
                let first_fact = file
                    .facts()
                    .and_then(|facts| facts.vocabulary().defined[predicate].first_fact.clone());
                program.rules.extend(bulk.rules().filter(|rule| !set.contains(&rule.head)));
                origins.resize(
                    program.rules.len(),
                    Origin { file: Some(at), span: first_fact.unwrap_or_default() },
                );
            }
        }

        let declared = program.outputs.len();
        program.outputs.extend_from_slice(queries);
        program.resolve(&Valued::defined_in(&program));
        let queries = program.outputs.split_off(declared);
        let wanted = if !queries.is_empty() {
            Wanted::Matching(queries)
        } else if declared > 0 {
            Wanted::Matching(program.outputs.clone())
        } else {
            let mut seen = FxHashSet::default();
            let heads = own
                .document
                .rules()
                .filter_map(|statement| Some(statement.rule()?.head.predicate()));
            Wanted::Available(
                heads.filter(|head| seen.insert(head.clone())).map(|head| head.pattern()).collect(),
            )
        };
        Linked { program, tables, wanted, origins }
    }

    /// Gives an item a value, in place of any that it has in the files.
    pub fn set(&mut self, setting: Table) {
        let item = setting.rows.atom(0);
        self.settings.retain(|table| table.rows.atom(0) != item);
        for file in &mut self.files {
            if let Ok(super::Content::Table(own)) = &mut file.content
                && own.table.rows.predicate == setting.rows.predicate
            {
                *own = own.with_table(own.table.without(&item)).into();
            }
        }
        for string in
            self.strings.iter_mut().filter(|table| table.rows.predicate == setting.rows.predicate)
        {
            *string = string.without(&item);
        }
        self.settings.push(setting);
    }
}

/// Whether the facts mean the same as a table and as rules. They do not if a name in them stands for an item, or
/// if they are bare facts of a predicate that has an aggregator.
fn is_a_table_in(program: &Program, bulk: &Bulk) -> bool {
    let (rows, heads) = (&bulk.table.rows, program.rules.iter().map(|rule| &rule.head));
    let items: FxHashSet<_> =
        heads.chain(&program.inputs).filter(|atom| atom.args.is_empty()).collect();
    let mut rules = program.rules.iter().filter(|rule| rule.head.predicate() == rows.predicate);
    !rows.terms.iter().any(|term| term.as_structure().is_some_and(|name| items.contains(name)))
        && (bulk.aggregator.is_some() || rules.all(|rule| rule.semiring.is_boolean()))
}

/// The one pattern that the text is, such as `span(s,_,_)`. Its names are not resolved.
pub fn query(text: &str) -> Option<Atom> {
    let mut program = Program::default();
    Document::new(&format!("output {}.", text.trim().trim_end_matches(['.', '?'])))
        .add_to(&mut program);
    match &program.outputs[..] {
        [pattern] if program.rules.is_empty() && program.foreign.is_empty() => {
            Some(pattern.clone())
        }
        _ => None,
    }
}

impl Linked<'_> {
    pub fn run(&self, settings: &Settings) -> Result<Run, Failure> {
        dyna_eval::run(&self.program, &self.tables, &self.wanted, settings)
    }

    /// The rules and the rows.
    pub fn size(&self) -> usize {
        self.program.rules.len() + self.tables.iter().map(|table| table.rows.count).sum::<usize>()
    }
}
