//! The degree beside each rule.

use super::Snapshot;
use super::wording::change;
use crate::analysis::{Folder, Folding, Polynomial};
use crate::syntax::Span;

#[derive(Debug, PartialEq)]
pub struct Hint {
    pub offset: usize,
    pub label: String,
}

/// With `costs`, and named domains, a label gives the bound in place of the folded degree.
pub fn hints(snapshot: &Snapshot, span: Span, costs: bool) -> Vec<Hint> {
    let domains = costs.then(|| snapshot.named_domains_at_once()).flatten();
    let mut folder = Folder::default();
    let statements = snapshot.document.statements_in(span.clone());
    let hints =
        statements.filter(|statement| statement.span().end <= span.end).filter_map(|statement| {
            let degree = statement.degree().filter(|&degree| degree > 0)?;
            let label = match statement.rule().zip(domains) {
                Some((rule, domains)) => {
                    let in_context = rule.depends_on_context().then(|| snapshot.resolved(rule));
                    let rule = in_context.as_ref().unwrap_or(rule);
                    let variables = domains.of_variables(rule);
                    let plain = Polynomial::of_folding(&Folding::unfolded(rule), &variables);
                    let folded =
                        Polynomial::of_folding(&folder.best_for(rule, &variables), &variables);
                    format!("degree {degree} · {}", change(plain, folded))
                }
                None => format!(
                    "degree {}",
                    change(
                        degree,
                        snapshot.folded_degree(statement, &mut folder).unwrap_or(degree)
                    )
                ),
            };
            Some(Hint { offset: statement.span().end, label })
        });
    hints.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(text: &str) -> Vec<String> {
        hints(&Snapshot::of(text), 0..text.len(), true).into_iter().map(|hint| hint.label).collect()
    }

    const BINARY: &str = "span(A,I,K) += rule(A,B,C) * span(B,I,J) * span(C,J,K).\n";

    #[test]
    fn every_rule_with_variables_has_one_even_beside_a_broken_rule() {
        let text = format!("a += 1.\nb += c(X) *\n{BINARY}word(W,I,I+1) := at(W,I).");
        assert_eq!(labels(&text), ["degree 6 → 5", "degree 2"]);
    }

    #[test]
    fn named_domains_give_the_bound() {
        let text =
            format!("%@ size rule(k,k,k); word(k,n,n).\n{BINARY}span(A,I,K) += word(A,I,K).");
        assert_eq!(labels(&text), ["degree 6 · O(k³n³) → O(k²n³ + k³n²)", "degree 3 · O(kn²)"]);
    }
}
