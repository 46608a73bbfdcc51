//! Conditions that have a meaning, though hardly the one that was intended.

use crate::program::{Operator, Predicate, Printer, Rule, Style, Term};

pub struct Pitfall {
    /// The index of the factor.
    pub factor: usize,
    pub message: String,
    /// The predicate after a `!` that should be `not`.
    pub negated: Option<Predicate>,
}

/// `is_never_false` says that a predicate's items are true or have no value.
pub fn pitfalls(rule: &Rule, is_never_false: &dyn Fn(&Predicate) -> bool) -> Vec<Pitfall> {
    let shown = |term: &Term| Printer::new(rule, Style::default()).term(term);
    let is_true_item =
        |term: &Term| matches!(term, Term::Item(item) if is_never_false(&item.predicate()));
    let is_key = |term: &Term| {
        term.as_var().is_some_and(|var| {
            rule.reads().into_iter().chain([&rule.head]).any(|item| item.mentions(var))
        })
    };
    let unbracketed = |key: &Term| {
        format!(
            "`{}` is a whole condition here, and holds unless it is zero; bits that are compared need brackets, as in `(T & S) == T`",
            shown(key)
        )
    };
    let mut found = Vec::new();
    for (at, factor) in rule.body.iter().enumerate() {
        let mut report = |message, negated| found.push(Pitfall { factor: at, message, negated });
        if let Some(key) = factor.as_condition().filter(|test| is_key(test)) {
            report(unbracketed(key), None);
        }
        for term in factor.terms() {
            term.each_subterm(&mut |part| match part.as_operation() {
                Some((Operator::And | Operator::Or, [key, test] | [test, key])) if is_key(key) && test.is_comparison() => {
                    report(unbracketed(key), None);
                }
                Some((Operator::If, [item, ..])) if is_true_item(item) => {
                    let item = shown(item);
                    report(format!("`else` is never taken, since `{item}` is true wherever it has a value; `if not {item}` also holds where it has none"), None);
                }
                Some((Operator::Not, [item @ Term::Item(atom)])) if is_true_item(item) => {
                    let item = shown(item);
                    report(format!("`!{item}` never holds, since `{item}` is true wherever it has a value; `not {item}` holds where it has none"), Some(atom.predicate()));
                }
                _ => {}
            });
        }
    }
    found
}
