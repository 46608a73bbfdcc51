//! A program with its `%@ data`, as a function of its other inputs.
//!
//! What a rewrite may assume depends on which inputs are given, and on their [signatures](Signature). So there is a [`Variant`]
//! for each such set, and it is kept for later calls.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Place};
use crate::parameter::Parameter;
use crate::read::Facts;
use dyna_core::program::{Atom, Predicate, Rows, Table, Term};
use dyna_core::wording::{listed, nearest, shortened};
use dyna_driver::Snapshot;
use dyna_driver::data::{Data, Linked, Origin, Request, query};
use dyna_driver::files::Files;
use dyna_driver::inference::{Inputs, Model, Problem, Signature};
use dyna_driver::messages::FrontEnd;
use dyna_eval::{Failure, Wanted};
use dyna_loops::export::convention::{self, Codes, distinct_name};
use dyna_syntax::Text;

/// The oldest variant gives way to one more than this.
const MOST_VARIANTS: usize = 16;

pub struct Function {
    pub snapshot: Snapshot,
    pub data: Data,
    file: Option<String>,
    pub inputs: Vec<Parameter>,
    pub outputs: Vec<Parameter>,
    /// The inputs that have no facts and no rules.
    required: BTreeSet<Predicate>,
    /// The predicates that have rules, and the inputs.
    pub predicates: Vec<Predicate>,
    pub codes: Codes,
    optimizes: bool,
    variants: Mutex<Vec<Arc<Variant>>>,
}

pub struct Variant {
    signatures: Vec<Signature>,
    pub model: Model,
    /// The patterns of the outputs.
    pub wanted: Vec<Atom>,
    /// Those of `%@ data` that no input has replaced.
    tables: Vec<Table>,
    origins: Vec<Origin>,
    /// The required inputs that the outputs need, and that are not given.
    lacking: Vec<Predicate>,
    /// The items that have been asked about, by their text.
    roots: Mutex<Vec<(String, Atom)>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn distinct(predicates: impl Iterator<Item = Predicate>) -> Vec<Predicate> {
    let mut seen = BTreeSet::new();
    predicates.filter(|predicate| seen.insert(predicate.clone())).collect()
}

impl Function {
    /// The paths of `%@ data` start in the folder.
    pub fn new(
        text: &str,
        file: Option<String>,
        folder: &Path,
        optimizes: bool,
        memory: u64,
    ) -> Result<Function, Error> {
        let snapshot = Snapshot::of(text);
        if let Some((line, message)) = snapshot.obstacle() {
            let rule = snapshot.text().slice(snapshot.text().line(line - 1));
            let place = Some(Place { file, line, rule: shortened(rule.trim(), 200) });
            return Err(Error::Own { class: "Error", message, place });
        }
        let (own, requests) =
            (folder.join(file.as_deref().unwrap_or("-")), Request::named_by(&snapshot, folder));
        let data =
            Data::load(&snapshot, &own, requests, &[], &Files::for_one_command(Vec::new(), memory));
        if let Some(obstacle) = data.obstacle(&snapshot) {
            return Err(Error::program(obstacle));
        }
        let (program, roles, linked) =
            (snapshot.program(), snapshot.roles(), data.link(&snapshot, &[]));
        let heads = || program.rules.iter().map(|rule| &rule.head);
        let mut reads: Vec<_> = program.rules.iter().flat_map(|rule| rule.reads()).collect();
        program
            .outputs
            .iter()
            .flat_map(|pattern| &pattern.args)
            .for_each(|arg| arg.each_read(&mut |item| reads.push(item)));
        let mentioned =
            program.inputs.iter().chain(reads).chain(&program.outputs).map(Atom::predicate);
        let inputs = distinct(mentioned.filter(|own| roles.is_input(own)));
        let outputs = distinct(
            program
                .outputs
                .iter()
                .chain(heads())
                .map(Atom::predicate)
                .filter(|own| roles.is_output(own)),
        );
        let defined = linked.program.rules.iter().map(|rule| rule.head.predicate());
        let defined =
            distinct(defined.chain(linked.tables.iter().map(|table| table.rows.predicate.clone())));
        let parameter = |(predicate, name): (&Predicate, String)| {
            Parameter::of(predicate.clone(), name, &snapshot, &data)
        };
        let has_codes = data.files.is_empty() && has_symbols(&linked);
        Ok(Function {
            inputs: inputs
                .iter()
                .zip(convention::keywords(&inputs))
                .filter_map(parameter)
                .collect(),
            outputs: outputs
                .iter()
                .map(|own| (own, distinct_name(own, &outputs, '/')))
                .filter_map(parameter)
                .collect(),
            required: inputs.iter().filter(|own| !defined.contains(own)).cloned().collect(),
            predicates: distinct(defined.into_iter().chain(inputs)),
            codes: if has_codes { convention::codes(program) } else { Codes::default() },
            variants: Mutex::default(),
            optimizes,
            file,
            snapshot,
            data,
        })
    }

    /// The index of the input with this keyword.
    pub fn input(&self, keyword: &str) -> Result<usize, Error> {
        let is_its_name = |own: &Parameter| {
            let is_alone = || {
                self.inputs
                    .iter()
                    .filter(|other| other.predicate.name == own.predicate.name)
                    .count()
                    == 1
            };
            own.predicate.to_string() == keyword
                || (own.predicate.name.as_str() == keyword && is_alone())
        };
        let found = self.inputs.iter().position(|own| own.name == keyword);
        found.or_else(|| self.inputs.iter().position(is_its_name)).ok_or_else(|| {
            let known = match listed(self.inputs.iter().map(|own| &own.name)) {
                known if known.is_empty() => "the program has none".into(),
                known => format!("the program takes {known}"),
            };
            Error::input(format!("{keyword} is no input; {known}, and `input` declares another"))
        })
    }

    /// The name of a predicate in an answer.
    pub fn name(&self, predicate: &Predicate) -> String {
        distinct_name(predicate, &self.predicates, '/')
    }

    /// The variant for a call that gives an array for each required input.
    pub fn usual_variant(&self) -> Arc<Variant> {
        let required = self.inputs.iter().filter(|own| self.required.contains(&own.predicate));
        self.variant(required.map(Parameter::usual_signature).collect())
    }

    /// The facts are in the order of the inputs.
    pub fn variant_for(&self, given: &[Facts]) -> Arc<Variant> {
        let signature = |facts: &Facts| {
            let (mut inputs, parameter) = (
                Inputs::default(),
                self.inputs.iter().find(|own| own.predicate == *facts.predicate()),
            );
            facts.add_to(&mut inputs);
            parameter.expect("it is an input").simplified(inputs.signatures().remove(0))
        };
        self.variant(given.iter().map(signature).collect())
    }

    /// The data, in which a table without rows takes the place of the facts that are given anew.
    fn data_beside(&self, signatures: &[Signature]) -> Data {
        let is_replaced = |own: &&Parameter| {
            !own.is_derived && signatures.iter().any(|given| given.predicate == own.predicate)
        };
        let empty = |own: &Parameter| {
            let rows = Rows {
                predicate: own.predicate.clone(),
                terms: Vec::new(),
                cells: Vec::new(),
                count: 0,
            };
            Table { rows, values: None }
        };
        Data {
            strings: self.inputs.iter().filter(is_replaced).map(empty).collect(),
            ..self.data.clone()
        }
    }

    fn variant(&self, signatures: Vec<Signature>) -> Arc<Variant> {
        if let Some(known) = locked(&self.variants).iter().find(|own| own.signatures == signatures)
        {
            return known.clone();
        }
        let data = self.data_beside(&signatures);
        let Linked { program, mut tables, wanted, origins } = data.link(&self.snapshot, &[]);
        tables.retain(|&table| !data.strings.iter().any(|empty| std::ptr::eq(empty, table)));
        let whole = |pattern: &Atom| match pattern.predicate() {
            own if Model::is_finite(&program, &own) => own.pattern(),
            _ => pattern.clone(),
        };
        let mut patterns = Vec::new();
        for pattern in wanted.patterns().iter().map(whole) {
            if !patterns.contains(&pattern)
                && self.outputs.iter().any(|own| own.predicate == pattern.predicate())
            {
                patterns.push(pattern);
            }
        }
        let wanted = match wanted {
            Wanted::Available(_) => Wanted::Available(patterns.clone()),
            _ => Wanted::Matching(patterns.clone()),
        };
        let all = [
            Inputs { tables: tables.clone(), arrays: Vec::new() }.signatures(),
            signatures.clone(),
        ]
        .concat();
        let mut model = Model::new(&program, wanted, &all, self.optimizes, FrontEnd::Python);
        if let Some(earlier) = locked(&self.variants).first() {
            model = model.after(&earlier.model);
        }
        let variant = Arc::new(Variant {
            lacking: self.lacking(&model, &signatures, &patterns),
            tables: tables.into_iter().cloned().collect(),
            wanted: patterns,
            roots: Mutex::default(),
            signatures,
            model,
            origins,
        });
        let mut variants = locked(&self.variants);
        variants.truncate(MOST_VARIANTS - 1);
        variants.insert(0, variant.clone());
        variant
    }

    fn lacking(&self, model: &Model, given: &[Signature], items: &[Atom]) -> Vec<Predicate> {
        let mut needed = model.needs(items);
        needed.retain(|own| {
            self.required.contains(own) && given.iter().all(|given| given.predicate != *own)
        });
        needed
    }

    fn require_none(&self, lacking: &[Predicate]) -> Result<(), Error> {
        if lacking.is_empty() {
            return Ok(());
        }
        let names =
            self.inputs.iter().filter(|own| lacking.contains(&own.predicate)).map(|own| &own.name);
        Err(Error::input(format!(
            "the call lacks {}; an input without items is written {{}}",
            listed(names)
        )))
    }

    pub fn require_inputs_of_the_outputs(&self, variant: &Variant) -> Result<(), Error> {
        self.require_none(&variant.lacking)
    }

    /// The items that the text asks about, if their inputs are given. A bare name stands for all the items of its predicate.
    pub fn root(&self, variant: &Variant, text: &str) -> Result<Atom, Error> {
        if let Some((_, known)) = locked(&variant.roots).iter().find(|(own, _)| own == text) {
            return Ok(known.clone());
        }
        let root = match self.predicates.iter().find(|own| self.name(own) == text) {
            Some(predicate) => predicate.pattern(),
            None => {
                let pattern = query(text).ok_or_else(|| {
                    Error::input(format!("{text:?} is no item, such as \"z\" or \"span(s,0,n)\""))
                })?;
                let data = self.data_beside(&variant.signatures);
                data.link(&self.snapshot, &[pattern]).wanted.patterns()[0].clone()
            }
        };
        let predicate = root.predicate();
        if !self.predicates.contains(&predicate) {
            let meant = nearest(&predicate, &self.predicates)
                .map(|meant| format!("; did you mean {meant}?"));
            return Err(Error::input(format!(
                "the program has no {predicate}{}",
                meant.unwrap_or_default()
            )));
        }
        self.require_none(&self.lacking(
            &variant.model,
            &variant.signatures,
            std::slice::from_ref(&root),
        ))?;
        locked(&variant.roots).push((text.into(), root.clone()));
        Ok(root)
    }

    fn place(&self, variant: &Variant, rule: Option<usize>) -> Option<Place> {
        let Origin { file, span } = variant.origins.get(rule?)?;
        let (file, text): (_, &Text) = match file.map(|at| &self.data.files[at]) {
            Some(file) => (Some(file.request.entry.path.clone()), file.facts()?.snapshot.text()),
            None => (self.file.clone(), self.snapshot.text()),
        };
        Some(Place {
            file,
            line: text.line_of(span.start) + 1,
            rule: shortened(&text.slice(span.clone()), 200),
        })
    }

    pub fn error(&self, variant: &Variant, Problem { rule, message, failure }: Problem) -> Error {
        let class = match failure {
            Some(Failure::Fault { .. } | Failure::Diverges { .. } | Failure::Grows { .. }) => {
                "NumericError"
            }
            _ => "Error",
        };
        Error::Own { class, message, place: self.place(variant, rule) }
    }

    pub fn warning(&self, variant: &Variant, rule: Option<usize>, message: &str) -> String {
        self.place(variant, rule).map_or(message.into(), |place| place.around(message))
    }
}

impl Variant {
    pub fn inputs<'a>(&'a self, given: impl IntoIterator<Item = &'a Facts>) -> Inputs<'a> {
        let mut inputs = Inputs { tables: Vec::from_iter(&self.tables), arrays: Vec::new() };
        given.into_iter().for_each(|facts| facts.add_to(&mut inputs));
        inputs
    }
}

fn has_symbols(linked: &Linked) -> bool {
    let mut is_symbol =
        |term: &Term| matches!(term, Term::Text(_) | Term::Compound(_) | Term::Quoted(_));
    let mut found = false;
    for rule in &linked.program.rules {
        rule.each_term(&mut |term| found |= term.any(&mut is_symbol));
    }
    found
}
