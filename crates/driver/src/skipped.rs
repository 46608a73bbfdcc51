//! The statements that a rewrite leaves alone, why, and what to write in their place.

use super::Snapshot;
use dyna_core::analysis::why_skipped;
use dyna_core::program::Cause;
use dyna_core::wording::{counted, shortened};
use dyna_syntax::{Content, Placed};

#[derive(Clone, Debug, PartialEq)]
pub struct Skipped {
    /// From one.
    pub line: usize,
    /// The predicate of its head, if that can be made out.
    pub predicate: Option<String>,
    pub cause: Cause,
}

pub fn all(snapshot: &Snapshot) -> Vec<Skipped> {
    let mut rules = snapshot.program().rules.iter();
    let skipped = |statement: Placed| {
        let cause = match statement.content() {
            Content::Rule(_) => why_skipped(rules.next()?, snapshot.roles()),
            _ => cause_of(snapshot, statement),
        };
        let line = snapshot.text().line_of(statement.span().start) + 1;
        Some(Skipped {
            cause: cause?,
            line,
            predicate: statement.head().map(|(_, head)| head.to_string()),
        })
    };
    snapshot.document.statements().filter_map(skipped).collect()
}

pub fn cause_of(snapshot: &Snapshot, statement: Placed) -> Option<Cause> {
    match statement.content() {
        Content::Rule(rule) => why_skipped(&snapshot.resolved(rule), snapshot.roles()),
        Content::Foreign(foreign) => foreign.cause.clone(),
        Content::Unread(_) => {
            let construct = format!("text that cannot be read ({})", statement.mistake()?.message);
            Some(Cause {
                construct,
                advice: "mend it, since until then nothing is inlined or removed",
            })
        }
        Content::Declaration(..) | Content::Annotation(_) => None,
    }
}

impl Skipped {
    pub fn sentence(&self) -> String {
        let subject = self
            .predicate
            .as_ref()
            .map_or("the statement".into(), |head| format!("the rule for {}", shortened(head, 40)));
        format!(
            "line {}: {subject} has {}; {}",
            self.line,
            shortened(&self.cause.construct, 160),
            self.cause.advice
        )
    }
}

/// The first of them, and how many more there are.
pub fn summary(skipped: &[Skipped]) -> Option<String> {
    let (first, others) = skipped.split_first()?;
    let more = if others.is_empty() {
        String::new()
    } else {
        format!(" (and {})", counted(others.len(), "other"))
    };
    Some(format!("left alone, {}{more}", first.sentence()))
}
