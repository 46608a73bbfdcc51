//! Ranges to fold away, and to grow a selection through.

use super::outline::sections;
use dyna_driver::Snapshot;
use dyna_syntax::{Kind, Span, tokens};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fold {
    pub first_line: usize,
    pub last_line: usize,
    pub is_comment: bool,
}

/// Runs of rules for one predicate, statements over several lines, and blocks of comments.
pub fn folds(snapshot: &Snapshot) -> Vec<Fold> {
    let text = snapshot.text();
    let statements = snapshot.document.statements().map(|statement| statement.span());
    let code = sections(snapshot).into_iter().map(|section| section.span).chain(statements);
    let mut folds: Vec<_> = code
        .map(|span| Fold {
            first_line: text.line_of(span.start),
            last_line: text.line_of(span.end),
            is_comment: false,
        })
        .collect();
    let (whole, mut previous_end) = (text.whole(), None);
    for token in tokens(&whole) {
        let starts_line =
            previous_end.is_none_or(|end| whole[end..token.start].contains(['\n', '\r']));
        previous_end = Some(token.end());
        if token.kind == Kind::Comment && starts_line {
            let line = text.line_of(token.start);
            match folds.last_mut() {
                Some(last) if last.is_comment && last.last_line + 1 == line => {
                    last.last_line = line
                }
                _ => folds.push(Fold { first_line: line, last_line: line, is_comment: true }),
            }
        }
    }
    folds.retain(|fold| fold.first_line < fold.last_line);
    folds.sort_by_key(|fold| (fold.first_line, std::cmp::Reverse(fold.last_line)));
    folds.dedup_by_key(|fold| fold.first_line);
    folds
}

/// Ever larger spans around the offset: the token, its brackets, its factor, the body, the statement.
pub fn selections(snapshot: &Snapshot, offset: usize) -> Vec<Span> {
    let mut spans = Vec::from_iter(std::iter::once(0..snapshot.text().len()));
    if let Some(statement) = snapshot.document.statement_at(offset) {
        let (start, source) = (statement.span().start, snapshot.text().slice(statement.span()));
        let (mut open, mut name) = (Vec::new(), None);
        for token in tokens(&source) {
            let own = start + token.start..start + token.end();
            match token.kind {
                Kind::Open => open.push((name.unwrap_or(own.start), own.end)),
                Kind::Close => spans.extend(
                    open.pop()
                        .into_iter()
                        .flat_map(|(outer, inner)| [outer..own.end, inner..own.start]),
                ),
                Kind::Name | Kind::Variable | Kind::Number | Kind::Literal | Kind::Comment => {
                    spans.push(own.clone())
                }
                _ => {}
            }
            name = if token.kind == Kind::Name { Some(own.start) } else { None };
        }
        spans.extend(statement.factors());
        spans.extend(statement.factors().reduce(|first, last| first.start..last.end));
        spans.push(statement.span());
    }
    spans.retain(|span| span.start <= offset && offset <= span.end);
    spans.sort_by_key(Span::len);
    spans.dedup_by(|outer, inner| {
        outer == inner || outer.start > inner.start || outer.end < inner.end
    });
    spans
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fixture;

    #[test]
    fn a_selection_grows_from_the_variable_to_the_file() {
        let (snapshot, cursor) = fixture("a += b(I,‸J) * c(J).\n");
        let texts: Vec<_> = selections(&snapshot, cursor.start)
            .into_iter()
            .map(|span| snapshot.text().slice(span))
            .collect();
        assert_eq!(
            texts,
            ["J", "I,J", "b(I,J)", "b(I,J) * c(J)", "a += b(I,J) * c(J).", "a += b(I,J) * c(J).\n"]
        );
    }

    #[test]
    fn comments_and_runs_of_rules_fold() {
        let found = folds(&Snapshot::of("% one\n% two\na += b.\na += c\n  * d.\ne += a."));
        let lines: Vec<_> =
            found.iter().map(|fold| (fold.first_line, fold.last_line, fold.is_comment)).collect();
        assert_eq!(lines, [(0, 1, true), (2, 4, false), (3, 4, false)]);
    }
}
