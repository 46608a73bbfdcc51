//! What is wrong with a file, or could be better.

mod annotations;
mod code;
mod data;
mod declarations;
pub mod editor;
mod predicates;
mod rules;
#[cfg(test)]
mod tests;

pub use self::code::{Code, Severity};
pub use self::data::{of_data, unread_in};
use dyna_driver::optimize::Optimization;
use dyna_driver::report::{DENSE, NOTABLE_SPEEDUP};
use dyna_driver::{Edit, Snapshot};
use dyna_syntax::{MistakeKind, Placed, Span};

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub code: Code,
    pub span: Span,
    pub message: String,
    pub related: Option<(Span, &'static str)>,
    pub fixes: Vec<Fix>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fix {
    pub title: String,
    pub edits: Vec<Edit>,
}

impl Diagnostic {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { code, span, message: message.into(), related: None, fixes: Vec::new() }
    }

    fn with_fix(mut self, title: impl Into<String>, edit: Edit) -> Diagnostic {
        self.fixes.push(Fix { title: title.into(), edits: vec![edit] });
        self
    }
}

/// All the diagnostics of a file, but those that the file itself turns off.
pub fn all(snapshot: &Snapshot) -> &[Diagnostic] {
    snapshot.diagnostics::<Vec<_>>(find)
}

fn find(snapshot: &Snapshot) -> Vec<Diagnostic> {
    let mut found: Vec<_> = snapshot.document.statements().filter_map(mistake).collect();
    rules::check(snapshot, &mut found);
    predicates::conflicts(snapshot, &mut found);
    annotations::check(snapshot, &mut found);
    // These would be guesses while part of the file is unread.
    if !snapshot.program().has_unread_text {
        predicates::undefined(snapshot, &mut found);
        predicates::dead(snapshot, &mut found);
        declarations::check(snapshot, &mut found);
    }
    let allowed = allowed(snapshot);
    found.retain(|diagnostic| !allowed.contains(&diagnostic.code));
    found.sort_by_key(|diagnostic| (diagnostic.span.start, diagnostic.code.severity()));
    found
}

fn allowed(snapshot: &Snapshot) -> Vec<Code> {
    snapshot.allowed().filter_map(Code::named).collect()
}

pub fn mistake(statement: Placed) -> Option<Diagnostic> {
    let mistake = statement.mistake()?;
    let code = match mistake.kind {
        MistakeKind::Syntax => Code::Syntax,
        MistakeKind::MissingStop => Code::MissingFullStop,
        MistakeKind::Unsupported => Code::Unsupported,
        MistakeKind::Limit => Code::Limit,
        MistakeKind::Annotation => Code::Annotation,
    };
    let diagnostic = Diagnostic::new(code, mistake.span, mistake.message);
    Some(match mistake.fix {
        Some((span, text)) if text == "." => {
            diagnostic.with_fix("Add the full stop", Edit::replace(span, text))
        }
        Some((span, text)) => {
            diagnostic.with_fix(format!("Replace with {text}"), Edit::replace(span, text))
        }
        None => diagnostic,
    })
}

/// The first rule of the highest degree, where news of the whole program goes.
pub fn bottleneck(snapshot: &Snapshot) -> Option<Span> {
    let rules = snapshot
        .document
        .statements()
        .filter_map(|statement| Some((statement.degree()?, statement.head()?.0)));
    rules.min_by_key(|(degree, _)| std::cmp::Reverse(*degree)).map(|(_, span)| span)
}

/// What a finished search has to say.
pub fn from_search(snapshot: &Snapshot, optimization: &Optimization) -> Vec<Diagnostic> {
    optimizable(snapshot, optimization)
        .into_iter()
        .chain(needs_integers(snapshot, optimization))
        .collect()
}

pub fn needs_integers(snapshot: &Snapshot, optimization: &Optimization) -> Option<Diagnostic> {
    let advice = optimization.needs_integers.as_ref()?;
    let diagnostic = Diagnostic::new(Code::NeedsIntegers, bottleneck(snapshot)?, advice.message());
    Some(diagnostic.with_fix(format!("Add {}", advice.comment), advice.edit.clone()))
}

fn optimizable(snapshot: &Snapshot, optimization: &Optimization) -> Option<Diagnostic> {
    let (before, after) = (optimization.before.degree, optimization.after.degree);
    let message = match optimization.speedup() {
        _ if optimization.edits.is_empty() => return None,
        _ if optimization.measured.is_some() => {
            format!("this program can be rewritten: {}", optimization.headline())
        }
        _ if after < before => {
            format!("this program can go from degree {before} to {after}{DENSE}")
        }
        Some(speedup) if speedup >= NOTABLE_SPEEDUP => {
            format!("this program can take {speedup:.1}× fewer operations{DENSE}")
        }
        _ => return None,
    };
    let is_allowed = allowed(snapshot).contains(&Code::Optimizable);
    if is_allowed {
        None
    } else {
        Some(Diagnostic::new(Code::Optimizable, bottleneck(snapshot)?, message))
    }
}
