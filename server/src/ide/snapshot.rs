//! One version of a document, and the analyses of it that features have asked for so far.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use super::diagnostics::{self, Diagnostic};
use super::outline::Role;
use crate::analysis::{Cost, Domains, Folder, Folding, PredicateGraph, Roles};
use crate::program::{Predicate, Program, Rule};
use crate::syntax::{Content, Document, Text};
use crate::transform::Rewrite;

/// Whole-program analyses run on first use, so a keystroke pays for none of them.
pub struct Snapshot {
    pub document: Document,
    program: OnceLock<Arc<Program>>,
    rewrite: OnceLock<Rewrite>,
    graph: OnceLock<PredicateGraph>,
    domains: OnceLock<Domains>,
    diagnostics: OnceLock<Vec<Diagnostic>>,
}

impl Snapshot {
    pub fn new(document: Document) -> Snapshot {
        let (program, rewrite, graph, domains, diagnostics) = Default::default();
        Snapshot { document, program, rewrite, graph, domains, diagnostics }
    }

    pub fn of(text: &str) -> Snapshot {
        Snapshot::new(Document::new(text))
    }

    pub fn text(&self) -> &Text {
        self.document.text()
    }

    pub fn program(&self) -> &Arc<Program> {
        self.program.get_or_init(|| Arc::new(self.document.program()))
    }

    /// The program before any step, to clone and rewrite.
    pub fn rewrite(&self) -> &Rewrite {
        self.rewrite.get_or_init(|| Rewrite::new(self.program().clone()))
    }

    pub fn roles(&self) -> &Roles {
        self.rewrite().roles()
    }

    pub fn graph(&self) -> &PredicateGraph {
        self.graph.get_or_init(|| PredicateGraph::of(self.rewrite().rules()))
    }

    pub fn domains(&self) -> &Domains {
        self.domains.get_or_init(|| Domains::of(self.program(), self.roles()))
    }

    /// The domains, if the user has named any.
    pub fn named_domains(&self) -> Option<&Domains> {
        let mut contents = self.document.statements().map(|statement| statement.content());
        let names_one = |content: &Content| matches!(content, Content::Annotation(sizes) if !sizes.domains.is_empty());
        contents.any(names_one).then(|| self.domains())
    }

    pub fn role(&self, predicate: &Predicate) -> Role {
        match self.roles() {
            roles if roles.is_input(predicate) || !roles.is_mentioned(predicate) => Role::Input,
            roles if roles.is_output(predicate) => Role::Output,
            _ => Role::Intermediate,
        }
    }

    /// The best folding for the user's sizes, or else for the degree.
    pub fn best_folding(&self, rule: &Rule, folder: &mut Folder) -> Rc<Folding> {
        match self.named_domains() {
            Some(domains) => folder.best_for(rule, &domains.of_variables(rule)),
            None => folder.lowest_degree(rule),
        }
    }

    /// The cost of the core rules of this program, or of a rewrite of it.
    pub fn cost(&self, program: &Program) -> Cost {
        let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
        Cost::of(rules.iter().copied(), &self.domains().after_rewrite(&rules))
    }

    /// All but those that the file itself turns off.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        self.diagnostics.get_or_init(|| diagnostics::all(self))
    }
}
