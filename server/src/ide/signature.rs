//! The arguments of the predicate whose brackets the cursor is in.

use super::outline::signatures;
use dyna_core::program::Predicate;
use dyna_driver::Snapshot;
use dyna_syntax::{Kind, tokens, unquoted};

#[derive(Debug, PartialEq)]
pub struct Help<'a> {
    /// Every predicate of that name, by arity, with names for its arguments.
    pub signatures: Vec<(&'a Predicate, Vec<String>)>,
    pub active: usize,
    pub argument: usize,
}

pub fn help(snapshot: &Snapshot, offset: usize) -> Option<Help<'_>> {
    let statement = snapshot.document.statement_being_typed(offset)?;
    let typed = snapshot.text().slice(statement.span().start..offset);
    // For each open bracket: the name before it, and the commas since.
    let (mut open, mut name) = (Vec::new(), None);
    for token in tokens(&typed) {
        match (token.kind, open.last_mut()) {
            (Kind::Open, _) => open.push((name, 0)),
            (Kind::Close, _) => drop(open.pop()),
            (Kind::Comma, Some((_, commas))) => *commas += 1,
            _ => {}
        }
        name = if token.kind == Kind::Name { Some(token) } else { None };
    }
    let all = signatures(snapshot);
    open.into_iter().rev().find_map(|(name, argument)| {
        let name = name?;
        let mut signatures = all.clone();
        signatures
            .retain(|(predicate, _)| predicate.name == unquoted(name.text) && predicate.arity > 0);
        signatures.sort();
        let written = statement
            .predicates()
            .find(|(span, ..)| span.start == statement.span().start + name.start);
        let least = written.map_or(0, |(_, predicate, _)| predicate.arity).max(argument + 1);
        let active = signatures
            .iter()
            .position(|(predicate, _)| predicate.arity >= least)
            .or(signatures.len().checked_sub(1))?;
        Some(Help { signatures, active, argument })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fixture;

    #[test]
    fn the_signature_with_room_for_the_argument_is_active() {
        let (snapshot, cursor) = fixture("t += rule(A,W) * rule(A,B,C).\nu += rule([x,y], f(z), ‸");
        let help = help(&snapshot, cursor.start).unwrap();
        assert_eq!((help.signatures.len(), help.active, help.argument), (2, 1, 2));
        assert_eq!(help.signatures[1].1, ["A", "B", "C"]);
    }
}
