//! Adds the rules that count how often a derivation is expected to use each item.
//!
//! The root is used once. Each firing gets its share of the uses of its head, and hands that share to all that it reads:
//!
//! ```text
//! z += a(X) * w(X).
//!
//! uses_z += 1.
//! outer_z += uses_z / z for z != 0.
//! uses_a(X) += outer_z * a(X) * w(X).
//! ```

use super::Problem;
use super::firings::{Reader, Share, binary, shares};
use super::traced::{Predicates, Traced, exists, general_rule, item_in_role};
use dyna_core::program::{Aggregator, Atom, Factor, Operator, Predicate, Rule, Term};

pub const USES: &str = "uses";
/// The role of the uses, with a zero for each item that has none.
pub const MARGINAL: &str = "marginal";

/// The items that a firing counts as used: those in its factors, and those that are a condition by themselves.
pub fn used(rule: &Rule) -> Vec<&Atom> {
    let mut items = Vec::new();
    for factor in &rule.body {
        if factor.is_valued() {
            factor.each_read(&mut |item| items.push(item));
        } else {
            items.extend(factor.as_item());
        }
    }
    items
}

/// The uses stop at the predicates that are `opaque`.
pub fn with_marginals(
    traced: &Traced,
    truths: &Predicates,
    root: &Atom,
    opaque: &dyn Fn(&Predicate) -> bool,
    wanted: &[Predicate],
) -> Result<Traced, Problem> {
    let (reader, derived, mut out) =
        (Reader::new(traced, truths), traced.derived(), traced.clone());
    let source_of = |predicate: &Predicate| {
        traced.rules_of(predicate).next().map_or(usize::MAX, |(source, _)| source)
    };
    let once = [Factor::Value(Term::integer(1)), exists(root, root.var_count())];
    out.push(
        source_of(&root.predicate()),
        general_rule(&item_in_role(USES, root), Aggregator::Sum, &once),
    );
    let (mut pending, mut reached) = (vec![root.predicate()], Predicates::default());
    while let Some(predicate) = pending.pop() {
        let is_new = reached.insert(predicate.clone());
        let Some(&aggregator) = derived.get(&predicate).filter(|_| is_new && !opaque(&predicate))
        else {
            continue;
        };
        let all = reader.firings(&predicate)?;
        let (role, shares) = match aggregator {
            Aggregator::Sum => {
                out.push(source_of(&predicate), outer_weight(&predicate.pattern()));
                (
                    "outer",
                    all.iter()
                        .map(|firings| Share::from_iter(firings.rule.operands().cloned()))
                        .collect(),
                )
            }
            _ => (USES, shares(&all, aggregator, &mut out)),
        };
        for (firings, share) in all.iter().zip(shares) {
            let factors = [vec![Factor::value(firings.head(role))], share].concat();
            for item in used(&firings.rule) {
                out.push(firings.source, firings.sum(&item_in_role(USES, item), &factors));
                pending.push(item.predicate());
            }
        }
    }
    for predicate in wanted {
        let (item, source) = (predicate.pattern(), source_of(predicate));
        let head = item_in_role(MARGINAL, &item);
        if reached.contains(predicate) {
            out.push(
                source,
                general_rule(&head, Aggregator::Sum, &[Factor::Item(item_in_role(USES, &item))]),
            );
        }
        if traced.is_finite(predicate) {
            let zero = [Factor::Value(Term::integer(0)), exists(&item, predicate.arity)];
            out.push(source, general_rule(&head, Aggregator::Sum, &zero));
        }
    }
    Ok(out)
}

/// The uses of an item for each unit of its value.
fn outer_weight(item: &Atom) -> Rule {
    let value = Term::item(item.clone());
    let is_not_zero = Factor::Condition(binary(Operator::Unequal, value.clone(), Term::integer(0)));
    let body = [Factor::Item(item_in_role(USES, item)), Factor::Inverse(value), is_not_zero];
    general_rule(&item_in_role("outer", item), Aggregator::Sum, &body)
}
