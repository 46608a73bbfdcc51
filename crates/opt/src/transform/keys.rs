//! Carries a back-pointer through a step that moves the variable it names into a helper.
//!
//! ```text
//! f(J) max= x(I) + y(J) for I <= J with_key [I,J].
//!
//! x_upto(J) max= x(I) for I <= J with_key I.
//! f(J) max= x_upto(J) + y(J) with_key [$key(x_upto(J)),J].
//! ```
//!
//! Among equal values the greatest key wins a maximum, and the least a minimum. Terms are ordered by their first
//! difference, so with the rest of a key fixed, the part that the helper keeps decides just as the whole would.

use super::Refusal;
use dyna_core::program::{Atom, Factor, Linear, Operator, Product, Rule, Symbol, Term, Var};

/// A key, in two parts.
pub struct Carried {
    /// The key of the helper.
    pub inner: Term,
    /// The old key, with a [`placeholder`] for that part.
    pub outer: Term,
}

/// Stands for the helper's key until the helper's item is known.
pub fn placeholder() -> Term {
    Term::compound(Symbol::generated(0), Vec::new())
}

pub fn key_of(item: &Atom) -> Term {
    Term::operation(Operator::Key, [Term::item(item.clone())])
}

/// Puts the item's key in the place of the placeholder.
pub fn fill_in(body: &mut [Factor], item: &Atom) {
    for factor in body {
        if let Factor::Key(key) = factor {
            *key = key.replacing(&placeholder(), &key_of(item));
        }
    }
}

/// Takes the key out of a body.
pub fn take(body: &mut Vec<Factor>) -> Option<Term> {
    let at = body.iter().position(|factor| matches!(factor, Factor::Key(_)))?;
    Some(body.remove(at).to_term())
}

/// A factor of zero would make every firing tie, and a helper remembers only its best.
pub fn require_a_sum(rule: &Rule) -> Result<(), Refusal> {
    let adds = rule.semiring.product == Some(Product::Plus) || rule.operands().count() == 1;
    if adds && rule.semiring.ranks() { Ok(()) } else { Err(Refusal::Keyed(rule.head.predicate())) }
}

/// Cuts out the one part of the key that has the `summed` variables. That part may have only variables that are `inner`.
pub fn carried(
    key: &Term,
    is_summed: &dyn Fn(Var) -> bool,
    is_inner: &dyn Fn(Var) -> bool,
) -> Option<Carried> {
    let has_summed = |term: &Term| !term.has_only(&|var| !is_summed(var));
    if key.has_only(is_inner) {
        return Some(Carried { inner: key.clone(), outer: placeholder() });
    }
    if key.is_sum() {
        let mut rest = Linear::of(key);
        let inner = Linear {
            leaves: rest.leaves.extract_if(.., |(leaf, _)| has_summed(leaf)).collect(),
            constant: 0.0,
        };
        rest.leaves.push((placeholder(), 1.0));
        let only_adds = rest.leaves.iter().all(|(_, coefficient)| coefficient.abs() == 1.0);
        return Some(Carried { inner: inner.to_term()?, outer: rest.to_term()? })
            .filter(|parts| only_adds && parts.inner.has_only(is_inner));
    }
    let mut parts = key.as_structure()?.args.iter().filter(|arg| has_summed(arg));
    let (part, None) = (parts.next()?, parts.next()) else { return None };
    let Carried { inner, outer } = carried(part, is_summed, is_inner)?;
    Some(Carried {
        inner,
        outer: key.map_parts(&mut |arg| if arg == part { outer.clone() } else { arg.clone() }),
    })
}
