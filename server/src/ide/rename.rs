//! Renames a variable within its rule, or a predicate or a domain throughout the file.

use super::navigation::occurrences;
use dyna_core::program::{Predicate, Symbol};
use dyna_driver::{Edit, Snapshot};
use dyna_syntax::{KEYWORDS, Kind, Meaning, Placed, Span, Usage, tokens, unquoted};

/// The name at the offset, or why it cannot be renamed.
pub fn prepare(snapshot: &Snapshot, offset: usize) -> Result<(Span, &Meaning), String> {
    let name =
        snapshot.document.statement_at(offset).and_then(|statement| statement.name_at(offset));
    match name.ok_or("there is no variable, predicate or domain here")? {
        (_, Meaning::Predicate(predicate, Usage::Argument))
            if !snapshot.roles().has_value(predicate) =>
        {
            Err("this is a constant, and the data may use it too".into())
        }
        found => Ok(found),
    }
}

pub fn rename(snapshot: &Snapshot, offset: usize, new: &str) -> Result<Vec<Edit>, String> {
    let (span, meaning) = prepare(snapshot, offset)?;
    if snapshot.text().slice(span) == new {
        return Ok(Vec::new());
    }
    let uses = occurrences(snapshot, offset);
    let kind = tokens(new).next().filter(|token| token.text == new).map(|token| token.kind);
    let everywhere =
        || snapshot.document.statements().flat_map(Placed::names).map(|(_, meaning)| meaning);
    let refusal = match meaning {
        Meaning::Variable(_) if kind != Some(Kind::Variable) => {
            Some("a variable's name starts with a capital or `_`".into())
        }
        Meaning::Variable(_) if new == "_" => {
            if uses.len() > 1 {
                Some("each `_` is a variable of its own".into())
            } else {
                None
            }
        }
        Meaning::Variable(_) => {
            let mut names =
                snapshot.document.statement_at(offset).into_iter().flat_map(Placed::names);
            if names.any(|(span, _)| snapshot.text().slice(span) == new) {
                Some(format!("this rule already has a variable {new}"))
            } else {
                None
            }
        }
        Meaning::Predicate(..) if kind != Some(Kind::Name) => {
            Some("a predicate's name starts with a small letter, or is quoted".into())
        }
        Meaning::Predicate(..) if KEYWORDS.contains(&unquoted(new).as_str()) => {
            Some(format!("{new} is a keyword"))
        }
        Meaning::Predicate(old, _) => {
            let renamed = Predicate { name: unquoted(new), arity: old.arity };
            let is_taken = everywhere()
                .any(|other| matches!(other, Meaning::Predicate(other, _) if *other == renamed));
            if is_taken { Some(format!("the file already has {renamed}")) } else { None }
        }
        Meaning::Domain(_) if !matches!(kind, Some(Kind::Name | Kind::Variable)) || new == "_" => {
            Some("a domain's name is one word".into())
        }
        Meaning::Domain(_) => {
            if everywhere().any(|other| *other == Meaning::Domain(Symbol::new(new))) {
                Some(format!("the file already has a domain {new}"))
            } else {
                None
            }
        }
    };
    refusal.map_or_else(
        || Ok(uses.into_iter().map(|found| Edit::replace(found.span, new)).collect()),
        Err,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fixture;
    use dyna_driver::apply;

    fn renamed(marked: &str, new: &str) -> Result<String, String> {
        let (snapshot, cursor) = fixture(marked);
        rename(&snapshot, cursor.start, new).map(|edits| apply(snapshot.text(), &edits))
    }

    #[test]
    fn a_predicate_takes_its_declarations_and_sizes_along() {
        assert_eq!(
            renamed("%@ size a(n); a(n,n).\nt += ‸a(X) * a(X,a).\ninput a(_); a(_,_).\n:- backchain a/1.", "b").unwrap(),
            "%@ size b(n); a(n,n).\nt += b(X) * a(X,a).\ninput b(_); a(_,_).\n:- backchain b/1."
        );
    }

    #[test]
    fn a_variable_stays_within_its_rule() {
        assert_eq!(
            renamed("a(X) += b(‸X).\nc(X) += d(X).", "Y'").unwrap(),
            "a(Y') += b(Y').\nc(X) += d(X)."
        );
    }

    #[test]
    fn a_clash_is_refused() {
        assert_eq!(
            renamed("a(‸X) += b(X,Y).", "Y").unwrap_err(),
            "this rule already has a variable Y"
        );
        assert_eq!(renamed("‸a(X) += b(X).", "b").unwrap_err(), "the file already has b/1");
        assert_eq!(renamed("‸a += b(end).", "end").unwrap_err(), "the file already has end/0");
        assert!(renamed("a(‸X) += b(X).", "_").is_err() && renamed("‸a += b.", "A").is_err());
    }
}
