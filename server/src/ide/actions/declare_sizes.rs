//! Writes a `%@ size` comment from the inferred domains.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Action, ActionKind, plain};
use dyna_core::program::Symbol;
use dyna_driver::{Edit, Snapshot};

pub(super) fn action(snapshot: &Snapshot) -> Option<Action> {
    let sizes = &snapshot.program().sizes;
    let read =
        snapshot.rewrite().rules().flat_map(|rule| rule.reads()).map(|item| item.predicate());
    let unsized_inputs: BTreeSet<_> = read
        .filter(|read| {
            read.arity > 0 && snapshot.roles().is_input(read) && !sizes.domains.contains_key(read)
        })
        .collect();
    let mut taken: BTreeSet<_> =
        sizes.domains.values().flatten().flatten().map(Symbol::to_string).collect();
    let mut chosen = FxHashMap::default();
    let mut patterns = Vec::new();
    for predicate in unsized_inputs {
        let domains = snapshot.domains();
        let names =
            domains.class_names(&predicate)?.into_iter().enumerate().map(|(index, class)| {
                let spread: Vec<_> = domains
                    .position(&predicate, index)
                    .into_iter()
                    .flat_map(|domain| domain.names())
                    .collect();
                match spread[..] {
                    [name] if !name.as_str().starts_with('|') => name.to_string(),
                    [_] | [] => String::clone(
                        chosen.entry(class).or_insert_with(|| fresh_name(class, &mut taken)),
                    ),
                    _ => "_".into(),
                }
            });
        patterns.push(format!("{}({})", predicate.spelling(), names.collect::<Vec<_>>().join(",")));
    }
    if patterns.is_empty() {
        return None;
    }
    let edit = Edit::annotation(&snapshot.document, &format!("%@ size {}.", patterns.join("; ")))?;
    Some(plain("Name the domains in a size comment", ActionKind::Rewrite, vec![edit]))
}

fn fresh_name(class: &Symbol, taken: &mut BTreeSet<String>) -> String {
    let stem = class.as_str().to_lowercase();
    let mut candidates =
        std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}{number}")));
    candidates.find(|name| name != "inf" && taken.insert(name.clone())).expect("endless names")
}

#[cfg(test)]
mod tests {
    use crate::ide::actions::{assert_gives, take};

    #[test]
    fn positions_that_share_variables_get_one_name() {
        assert_gives(
            "Name the domains in a size comment",
            "t += a(I,J) * b(J,K) * b(K,K).\ninput a(_,_); b(_,_).\noutput t.",
            "t += a(I,J) * b(J,K) * b(K,K).\ninput a(_,_); b(_,_).\n%@ size a(i,j); b(j,j).\noutput t.",
        );
    }

    #[test]
    fn it_is_absent_once_every_input_has_sizes() {
        assert_eq!(take("Name the domains", "%@ size a(n).\nt += a(I)."), None);
    }
}
