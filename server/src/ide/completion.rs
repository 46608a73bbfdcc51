//! Completion of predicates, variables and keywords.

use std::collections::BTreeSet;

use super::outline::{Role, signatures};
use super::{Snapshot, render};
use crate::program::Predicate;
use crate::syntax::{Kind, Meaning, tokens};

#[derive(Debug, PartialEq)]
pub enum Completion<'a> {
    Predicate {
        predicate: &'a Predicate,
        role: Role,
        arguments: Vec<String>,
        separator: &'static str,
    },
    Variable(String),
    Keyword(&'static str),
}

pub fn completions(snapshot: &Snapshot, offset: usize) -> Vec<Completion<'_>> {
    let text = snapshot.text();
    let line = text.slice(text.line_around(offset).start..offset);
    if tokens(&line)
        .last()
        .is_some_and(|token| matches!(token.kind, Kind::Comment | Kind::Unclosed))
    {
        return Vec::new();
    }
    let statement = snapshot.document.statement_being_typed(offset);
    let names = statement.into_iter().flat_map(|statement| statement.names());
    let others = names
        .filter(|(span, meaning)| matches!(meaning, Meaning::Variable(_)) && span.end != offset);
    let variables: BTreeSet<_> =
        others.map(|(span, _)| text.slice(span)).filter(|name| name != "_").collect();
    let typed =
        statement.map_or(String::new(), |statement| text.slice(statement.span().start..offset));
    let keywords: &[_] = if tokens(&typed).count() < 2 && !typed.ends_with(' ') {
        &["input", "output"]
    } else {
        &["for"]
    };
    let separator = if render::spaces_arguments(&snapshot.document) { ", " } else { "," };
    let predicates = signatures(snapshot).into_iter().map(|(predicate, arguments)| {
        Completion::Predicate { predicate, role: snapshot.role(predicate), arguments, separator }
    });
    let variables = variables.into_iter().map(Completion::Variable);
    variables.chain(predicates).chain(keywords.iter().copied().map(Completion::Keyword)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fixture;

    #[test]
    fn a_half_typed_rule_is_offered_its_variables_and_the_predicates() {
        let (snapshot, cursor) = fixture("a(X,Y) += b(X,Y).\nc(Left) += sp ‸\nd += 1.");
        let found = completions(&snapshot, cursor.start);
        assert_eq!(found[0], Completion::Variable("Left".into()));
        let names = found.iter().filter_map(|completion| match completion {
            Completion::Predicate { predicate, arguments, .. } => {
                Some(format!("{predicate}{arguments:?}"))
            }
            _ => None,
        });
        assert_eq!(names.collect::<Vec<_>>(), [r#"a/2["X", "Y"]"#, r#"b/2["X", "Y"]"#, "d/0[]"]);
    }

    #[test]
    fn a_comment_is_offered_nothing() {
        let (snapshot, cursor) = fixture("a += b. % a‸");
        assert_eq!(completions(&snapshot, cursor.start), []);
    }
}
