//! The degree beside each rule.

use dyna_core::analysis::Folder;
use dyna_core::wording::change;
use dyna_driver::Snapshot;
use dyna_driver::found::{Found, times};
use dyna_driver::optimize::Optimization;
use dyna_driver::running::Firings;
use dyna_syntax::{Placed, Span};

#[derive(Debug, PartialEq)]
pub struct Hint {
    pub offset: usize,
    pub label: String,
}

/// With `costs`, and named domains, a label gives the bound in place of the lower degree.
pub fn hints(
    snapshot: &Snapshot,
    search: Option<&Optimization>,
    run: Option<&Firings>,
    span: Span,
    costs: bool,
) -> Vec<Hint> {
    let domains = if costs { snapshot.named_domains_at_once() } else { None };
    let (mut folder, nothing) = (Folder::default(), Found::default());
    let found = search.map_or(&nothing, |result| &result.found);
    let mut label = |statement: Placed, degree: usize| {
        let Some(rule) = statement.rule() else { return format!("degree {degree}") };
        if let Some(domains) = domains {
            let (plain, folded) = times(snapshot, rule, domains, &mut folder);
            return format!(
                "degree {degree} · {}",
                change(plain, found.times.get(rule).unwrap_or(&folded))
            );
        }
        let best = found
            .degrees
            .get(rule)
            .copied()
            .or_else(|| snapshot.folded_degree(statement, &mut folder));
        format!("degree {}", change(degree, best.unwrap_or(degree)))
    };
    let mut hints = Vec::new();
    for statement in snapshot.document.statements_in(span.clone()) {
        let offset = statement.span().end;
        if let Some(degree @ 1..) = statement.degree()
            && offset <= span.end
        {
            let label = label(statement, degree);
            // Where a rewrite is on offer, that is the news.
            let speed = statement
                .rule()
                .filter(|_| !label.contains('→'))
                .and_then(|rule| snapshot.speed(rule));
            let speed = speed.map_or(String::new(), |speed| format!(" · {}", speed.label()));
            let firings = statement.rule().zip(run).and_then(|(rule, run)| run.label(rule));
            let firings = firings.map_or(String::new(), |firings| format!(" · {firings}"));
            hints.push(Hint { offset, label: label + &speed + &firings });
        }
    }
    hints
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(text: &str) -> Vec<String> {
        hints(&Snapshot::of(text), None, None, 0..text.len(), true)
            .into_iter()
            .map(|hint| hint.label)
            .collect()
    }

    const BINARY: &str = "span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K).\n";

    #[test]
    fn every_rule_with_variables_has_one_even_beside_a_broken_rule() {
        let text = format!("a += 1.\nb += c(X) *\n{BINARY}word(W,I,I+1) := at(W,I).");
        assert_eq!(labels(&text), ["degree 6 → 5", "degree 2"]);
    }

    fn labels_after_a_search(text: &str) -> Vec<String> {
        let snapshot = Snapshot::of(text);
        let result =
            dyna_driver::optimize::optimize(&snapshot, &Default::default(), &Default::default());
        hints(&snapshot, Some(&result), None, 0..text.len(), true)
            .into_iter()
            .map(|hint| hint.label)
            .collect()
    }

    #[test]
    fn a_search_shows_what_folding_cannot() {
        let text =
            "%@ integer x(I).\ns(J) += x(I) for 0 <= I <= J < n.\nt(I,K) += a(I,J) * a(J,K).";
        assert_eq!(labels(text), ["degree 2 · runs in n log n", "degree 3"]);
        assert_eq!(labels_after_a_search(text), ["degree 2 → 1", "degree 3"]);
        let sized = format!("%@ size x(n); a(k,k).\n{text}");
        assert_eq!(labels_after_a_search(&sized), ["degree 2 · O(n²) → O(n)", "degree 3 · O(k³)"]);
    }

    #[test]
    fn a_rule_that_the_search_does_away_with_shows_the_programs_degree() {
        let text =
            "p(X,Y) min= e(X,Y).\np(X,Z) min= p(X,Y) + p(Y,Z).\nd(Y) min= p(0,Y).\noutput d(_).";
        assert_eq!(labels_after_a_search(text), ["degree 2", "degree 3 → 2", "degree 1"]);
    }

    #[test]
    fn named_domains_give_the_bound() {
        let text =
            format!("%@ size rule(k,k,k); word(k,n,n).\n{BINARY}span(A,I,K) += word(A,I,K).");
        assert_eq!(labels(&text), ["degree 6 · O(k³n³) → O(k²n³ + k³n²)", "degree 3 · O(kn²)"]);
    }
}
