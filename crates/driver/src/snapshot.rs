//! One version of a document, and the analyses of it that features have asked for so far.

use std::any::Any;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use crate::speed::{Speed, Speeds};
use dyna_core::analysis::{
    Allowed, Cost, Domains, Folder, Folding, Kinds, PredicateGraph, Representations, Roles, Signs,
};
use dyna_core::program::{Predicate, Program, Rule, Valued};
use dyna_eval::{Storage, storage};
use dyna_opt::transform::Rewrite;
use dyna_syntax::{Content, Document, Placed, Text};

/// Bytes above which inferring the domains takes too long for a keystroke.
const LARGE: usize = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Input,
    Output,
    Intermediate,
}

impl Role {
    pub fn description(self) -> &'static str {
        match self {
            Role::Input => "input",
            Role::Output => "output",
            Role::Intermediate => "intermediate",
        }
    }
}

/// Whole-program analyses run on first use, so a keystroke pays for none of them.
pub struct Snapshot {
    pub document: Document,
    program: OnceLock<(Arc<Program>, Valued)>,
    rewrite: OnceLock<Rewrite>,
    graph: OnceLock<PredicateGraph>,
    numbers: OnceLock<(Kinds, Representations)>,
    storage: OnceLock<Vec<Storage>>,
    /// Also by each rule as it is written.
    speeds: OnceLock<(Speeds, FxHashMap<Arc<Rule>, Speed>)>,
    domains: OnceLock<Arc<Domains>>,
    /// The domains of an earlier version of a large file, to stand in until its own are known.
    earlier_domains: Option<Arc<Domains>>,
    has_guessed: AtomicBool,
    diagnostics: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl Snapshot {
    pub fn new(document: Document) -> Snapshot {
        let (program, rewrite, graph, domains, earlier_domains, has_guessed, diagnostics) =
            Default::default();
        Snapshot {
            document,
            program,
            rewrite,
            graph,
            numbers: OnceLock::new(),
            storage: OnceLock::new(),
            speeds: OnceLock::new(),
            domains,
            earlier_domains,
            has_guessed,
            diagnostics,
        }
    }

    /// The next version of this document.
    pub fn followed_by(&self, document: Document) -> Snapshot {
        let known = self.domains.get().or(self.earlier_domains.as_ref());
        Snapshot {
            earlier_domains: if document.text().len() > LARGE { known.cloned() } else { None },
            ..Snapshot::new(document)
        }
    }

    pub fn of(text: &str) -> Snapshot {
        Snapshot::new(Document::new(text))
    }

    pub fn text(&self) -> &Text {
        self.document.text()
    }

    /// The line of the first statement that cannot be run, and why.
    pub fn obstacle(&self) -> Option<(usize, String)> {
        crate::data::vocabulary::obstacle(&self.document)
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.resolution().0
    }

    fn resolution(&self) -> &(Arc<Program>, Valued) {
        self.program.get_or_init(|| {
            let (program, valued) = self.document.resolve();
            (Arc::new(program), valued)
        })
    }

    /// The tables of which a run on arrays keeps only a part.
    pub fn storage(&self) -> &[Storage] {
        self.storage.get_or_init(|| {
            if self.program().foreign.is_empty() { storage(self.program()) } else { Vec::new() }
        })
    }

    pub fn speeds(&self) -> &Speeds {
        &self.timing().0
    }

    /// The time of a rule as it is written, if its degree does not tell it. A large file has none until it has been analysed.
    pub fn speed(&self, written: &Arc<Rule>) -> Option<&Speed> {
        let is_at_hand = self.text().len() <= LARGE || self.program.get().is_some();
        if is_at_hand && written.var_count() > 0 { self.timing().1.get(written) } else { None }
    }

    fn timing(&self) -> &(Speeds, FxHashMap<Arc<Rule>, Speed>) {
        self.speeds.get_or_init(|| {
            let speeds = Speeds::of(self.program());
            let written = |(index, speed): &(usize, Speed)| {
                Some((self.document.rules().nth(*index)?.rule()?.clone(), speed.clone()))
            };
            let by_rule = speeds.rules.iter().filter_map(written).collect();
            (speeds, by_rule)
        })
    }

    /// The line of the rule with this index in the program, counted from one.
    pub fn line_of_rule(&self, index: usize) -> usize {
        self.document
            .rules()
            .nth(index)
            .map_or(0, |statement| self.text().line_of(statement.span().start) + 1)
    }

    /// A rule as this file reads it.
    pub fn resolved(&self, written: &Arc<Rule>) -> Arc<Rule> {
        self.resolution().1.resolve(written)
    }

    /// The degree after the best folding, when the statement is a core rule. Most rules can tell
    /// without a look at the rest of the file.
    pub fn folded_degree(&self, statement: Placed, folder: &mut Folder) -> Option<usize> {
        let rule = statement.rule()?;
        if rule.ranks_products() && self.is_sign_broken(rule) {
            return Some(rule.degree());
        }
        statement
            .folded_degree(folder)
            .or_else(|| Some(folder.lowest_degree(&self.resolved(rule)).degree()))
    }

    /// In a large file, only by the rule's own constants until the whole has been analysed.
    fn is_sign_broken(&self, rule: &Arc<Rule>) -> bool {
        if self.text().len() > LARGE && self.rewrite.get().is_none() {
            return Signs::default().may_be_negative_in(rule);
        }
        self.roles().signs().may_be_negative_in(&self.resolved(rule))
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

    /// The kind of each predicate's numbers, and how a run of the outputs holds them.
    pub fn numbers(&self) -> &(Kinds, Representations) {
        self.numbers.get_or_init(|| {
            let rules: Vec<_> = self.program().rules.iter().map(Arc::as_ref).collect();
            let heads = rules
                .iter()
                .filter(|rule| !rule.is_ground_fact())
                .map(|rule| rule.head.predicate());
            let outputs: Vec<_> = heads
                .filter(|head| self.roles().is_output(head))
                .map(|head| head.pattern())
                .collect();
            let representations =
                Representations::of(&rules, &outputs, Allowed { residues: true, floats: false });
            (Kinds::of(self.program(), self.roles()), representations)
        })
    }

    pub fn domains(&self) -> &Domains {
        self.domains.get_or_init(|| Arc::new(Domains::of(self.program(), self.roles())))
    }

    fn names_domains(&self) -> bool {
        let mut contents = self.document.statements().map(|statement| statement.content());
        contents.any(
            |content| matches!(content, Content::Annotation(sizes) if !sizes.domains.is_empty()),
        )
    }

    /// The domains, if the user has named any.
    pub fn named_domains(&self) -> Option<&Domains> {
        if self.names_domains() { Some(self.domains()) } else { None }
    }

    /// The named domains without the wait: in a large file they may be those of an earlier version.
    pub fn named_domains_at_once(&self) -> Option<&Domains> {
        if self.names_domains() {
            Some(match (self.domains.get(), &self.earlier_domains) {
                (None, Some(earlier)) => {
                    self.has_guessed.store(true, Ordering::SeqCst);
                    earlier
                }
                _ => self.domains(),
            })
        } else {
            None
        }
    }

    /// Infers the domains, and says whether an answer so far has rested on earlier ones.
    pub fn settle_domains(&self) -> bool {
        self.named_domains().is_some() && self.has_guessed.swap(false, Ordering::SeqCst)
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
        if rule.ranks_products() && self.roles().signs().may_be_negative_in(rule) {
            return Rc::new(Folding::unfolded(rule));
        }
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

    /// Keeps a front end's diagnostics for this version. Their type is the front end's own.
    pub fn diagnostics<T: Any + Send + Sync>(&self, find: fn(&Snapshot) -> T) -> &T {
        let kept = self.diagnostics.get_or_init(|| Box::new(find(self)));
        kept.downcast_ref().expect("a front end has one type of diagnostics")
    }

    /// The names in the file's `%@ allow` comments.
    pub fn allowed(&self) -> impl Iterator<Item = &str> {
        let names = self.document.statements().flat_map(|statement| match statement.content() {
            Content::Annotation(annotation) => &annotation.allowed[..],
            _ => &[],
        });
        names.map(|name| name.as_str())
    }
}
