//! What is kept of a statement once its tree is gone.

use std::ops::{Deref, Range};
use std::sync::{Arc, OnceLock};

use super::{Annotation, Mistake};
use dyna_core::analysis::Folder;
use dyna_core::program::{Atom, Foreign, Predicate, Rule, Symbol, Var};

/// A range of bytes.
pub type Span = Range<usize>;

/// A statement's spans count from the start of its chunk, so that an edit elsewhere leaves it valid.
#[derive(Debug, PartialEq)]
pub struct Statement {
    pub(super) span: Span,
    pub content: Content,
    pub(super) names: Box<[Name]>,
    /// One for each factor of a core rule.
    pub(super) factors: Box<[Span]>,
    pub(super) mistake: Option<Box<Mistake>>,
    /// Kept here so that it outlives edits to other statements.
    pub(super) folded_degree: OnceLock<usize>,
}

#[derive(Debug, PartialEq)]
pub enum Content {
    Rule(Arc<Rule>),
    Foreign(Arc<Foreign>),
    Declaration(Direction, Vec<Atom>),
    Annotation(Box<Annotation>),
    /// A statement with a syntax error, and what can be made out of it.
    Unread(Arc<Foreign>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

/// One occurrence of a variable, a predicate's name or a domain's name.
#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub span: Span,
    pub meaning: Meaning,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Meaning {
    /// Numbered as in the statement's rule.
    Variable(Var),
    Predicate(Predicate, Usage),
    Domain(Symbol),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Head,
    /// An item whose value is read.
    Subgoal,
    /// A constant, a nested term or a built-in function, unless its predicate has values.
    Argument,
    Declared,
    /// In a `%@` comment.
    Sized,
}

impl Statement {
    /// The rule as the statement alone says it. The program has it with its names resolved.
    pub fn rule(&self) -> Option<&Arc<Rule>> {
        match &self.content {
            Content::Rule(rule) => Some(rule),
            _ => None,
        }
    }

    /// The degree after the best folding, when this is a core rule that reads the same in any file.
    pub fn folded_degree(&self, folder: &mut Folder) -> Option<usize> {
        let rule = self.rule().filter(|rule| !rule.depends_on_context())?;
        Some(*self.folded_degree.get_or_init(|| folder.lowest_degree(rule).degree()))
    }

    /// The degree, when this is a rule, in the core or outside it.
    pub fn degree(&self) -> Option<usize> {
        match &self.content {
            Content::Rule(rule) => Some(rule.degree()),
            Content::Foreign(foreign) => foreign.defines.as_ref().map(|_| foreign.degree),
            _ => None,
        }
    }
}

/// A statement at its place in a document. The spans that it gives count from the document's start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placed<'a> {
    pub(super) offset: usize,
    pub(super) statement: &'a Statement,
}

impl<'a> Placed<'a> {
    fn shifted(self, span: &Span) -> Span {
        span.start + self.offset..span.end + self.offset
    }

    pub fn span(self) -> Span {
        self.shifted(&self.statement.span)
    }

    pub fn content(self) -> &'a Content {
        &self.statement.content
    }

    pub fn names(self) -> impl Iterator<Item = (Span, &'a Meaning)> {
        self.statement.names.iter().map(move |name| (self.shifted(&name.span), &name.meaning))
    }

    /// The name under the cursor, which may also be just after it.
    pub fn name_at(self, offset: usize) -> Option<(Span, &'a Meaning)> {
        self.names().find(|(span, _)| span.start <= offset && offset <= span.end)
    }

    pub fn predicates(self) -> impl Iterator<Item = (Span, &'a Predicate, Usage)> {
        self.names().filter_map(|(span, meaning)| match meaning {
            Meaning::Predicate(predicate, usage) => Some((span, predicate, *usage)),
            _ => None,
        })
    }

    /// The name in the head, when this is a rule.
    pub fn head(self) -> Option<(Span, &'a Predicate)> {
        let (span, predicate, usage) = self.predicates().next()?;
        if usage == Usage::Head { Some((span, predicate)) } else { None }
    }

    pub fn occurrences(self, var: Var) -> impl Iterator<Item = Span> {
        let same = self.names().filter(move |(_, meaning)| **meaning == Meaning::Variable(var));
        same.map(|(span, _)| span)
    }

    pub fn factors(self) -> impl Iterator<Item = Span> {
        self.statement.factors.iter().map(move |span| self.shifted(span))
    }

    pub fn mistake(self) -> Option<Mistake> {
        let mistake = self.statement.mistake.as_deref()?;
        let fix = mistake.fix.clone().map(|(span, text)| (self.shifted(&span), text));
        Some(Mistake { span: self.shifted(&mistake.span), fix, ..mistake.clone() })
    }
}

impl Deref for Placed<'_> {
    type Target = Statement;

    fn deref(&self) -> &Statement {
        self.statement
    }
}
