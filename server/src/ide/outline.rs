//! The predicates of a file, for outlines and for symbol search.

use rustc_hash::FxHashMap;

use dyna_core::program::Predicate;
use dyna_core::wording::shortened;
use dyna_driver::{Role, Snapshot};
use dyna_syntax::{Content, Direction, Span, Usage};

/// A run of neighbouring rules for one predicate, or an input's declaration.
#[derive(Debug, PartialEq)]
pub struct Section<'a> {
    pub predicate: &'a Predicate,
    pub role: Role,
    pub span: Span,
    pub name: Span,
    pub degree: Option<usize>,
}

pub fn sections(snapshot: &Snapshot) -> Vec<Section<'_>> {
    let mut sections: Vec<Section> = Vec::new();
    let section = |predicate, span, name, degree| Section {
        predicate,
        role: snapshot.role(predicate),
        span,
        name,
        degree,
    };
    for statement in snapshot.document.statements() {
        match (statement.head(), sections.last_mut()) {
            (Some((_, head)), Some(last)) if last.predicate == head && last.degree.is_some() => {
                last.span.end = statement.span().end;
                last.degree = last.degree.max(statement.degree());
            }
            (Some((name, head)), _) => {
                sections.push(section(head, statement.span(), name, statement.degree().or(Some(0))))
            }
            (None, _)
                if matches!(statement.content(), Content::Declaration(Direction::Input, _)) =>
            {
                let declared =
                    statement.predicates().filter(|(.., usage)| *usage == Usage::Declared);
                sections.extend(
                    declared
                        .map(|(name, predicate, _)| section(predicate, name.clone(), name, None)),
                );
            }
            (None, _) => {}
        }
    }
    sections
}

/// Each predicate once, in order, with names for its arguments: the first variables seen in them.
pub fn signatures(snapshot: &Snapshot) -> Vec<(&Predicate, Vec<String>)> {
    let mut names: FxHashMap<Predicate, Vec<Option<&str>>> = FxHashMap::default();
    let rules = || snapshot.program().rules.iter().filter(|rule| rule.var_count() > 0);
    let heads = rules().map(|rule| (rule, &rule.head));
    for (rule, atom) in
        heads.chain(rules().flat_map(|rule| rule.reads().into_iter().map(move |item| (rule, item))))
    {
        let known = names.entry(atom.predicate()).or_insert_with(|| vec![None; atom.args.len()]);
        for (index, var) in atom.variable_arguments() {
            let name = rule.names[var].as_str();
            if known[index].is_none() && !name.starts_with('_') && !known.contains(&Some(name)) {
                known[index] = Some(name);
            }
        }
    }
    // A half-typed statement would offer its own unfinished names.
    let readable = snapshot
        .document
        .statements()
        .filter(|statement| !matches!(statement.content(), Content::Unread(_)));
    let mut seen = rustc_hash::FxHashSet::default();
    let predicates =
        readable.flat_map(|statement| statement.predicates()).filter(|&(_, predicate, usage)| {
            (usage != Usage::Argument || snapshot.roles().has_value(predicate))
                && seen.insert(predicate)
        });
    let signature = |(_, predicate, _): (Span, &'_ Predicate, Usage)| {
        let name = |index: usize| {
            names
                .get(predicate)
                .and_then(|known| known[index])
                .map_or_else(|| "_".into(), |name| shortened(name, 40))
        };
        (0..predicate.arity).map(name).collect()
    };
    predicates.map(|found| (found.1, signature(found))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_rules_form_one_section() {
        let snapshot =
            Snapshot::of("a(X) += b(X).\na(X) += b(X) * b(Y).\nt += a(X).\ninput b(_).\noutput t.");
        let found: Vec<_> = sections(&snapshot)
            .iter()
            .map(|found| (found.predicate.to_string(), found.role, found.degree))
            .collect();
        let expected = [
            ("a/1", Role::Intermediate, Some(2)),
            ("t/0", Role::Output, Some(1)),
            ("b/1", Role::Input, None),
        ];
        assert_eq!(found, expected.map(|(name, role, degree)| (name.to_string(), role, degree)));
    }
}
