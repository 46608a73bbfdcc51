//! Turns a rule that adds a bit to a set into one that takes the bit away, so that a loop over the sets can order it.
//!
//! ```text
//! w(S | 1 << J) += w(S) for (S >> J & 1) == 0.
//! w(S) += w(S - (1 << J)) for (S >> J & 1) == 1.          the same firings, named by their heads
//! ```

use dyna_core::program::{Factor, Operator, Rule, Term};

/// The head's key on this axis is the key `without`, with one more bit.
#[derive(Clone, Debug)]
pub(super) struct NewBit<Key> {
    pub axis: usize,
    pub bit: Key,
    pub without: Key,
}

fn binary(operator: Operator, left: &Term, right: &Term) -> Term {
    Term::operation(operator, [left.clone(), right.clone()])
}

/// `None` unless the rule sets a bit in its head that a condition shows to be clear.
pub(super) fn pulled(rule: &Rule) -> Option<(Rule, NewBit<Term>)> {
    rule.head.args.iter().enumerate().find_map(|(axis, arg)| {
        let (Operator::BitOr | Operator::Xor | Operator::Add, [left, right]) =
            arg.as_operation()?
        else {
            return None;
        };
        let (set, mask) = if left.as_var().is_some() { (left, right) } else { (right, left) };
        let (var, (Operator::ShiftLeft, [one, bit])) = (set.as_var()?, mask.as_operation()?) else {
            return None;
        };
        let test = rule.body.iter().position(|factor| says_it_is_clear(factor, set, bit))?;
        if *one != Term::integer(1) || bit.mentions(var) || bit.is_ground() {
            return None;
        }
        let without = binary(Operator::Subtract, set, mask);
        let mut replace = |other| if other == var { without.clone() } else { Term::Var(other) };
        let mut head = rule.head.map_vars(&mut replace);
        let mut body: Vec<_> =
            rule.body.iter().map(|factor| factor.map_vars(&mut replace)).collect();
        head.args[axis] = set.clone();
        body[test] = Factor::Condition(binary(
            Operator::Equal,
            &binary(Operator::BitAnd, &binary(Operator::ShiftRight, set, bit), one),
            one,
        ));
        Some((rule.with_parts(head, body), NewBit { axis, bit: bit.clone(), without }))
    })
}

fn says_it_is_clear(factor: &Factor, set: &Term, bit: &Term) -> bool {
    let one = &Term::integer(1);
    let (shifted, mask) =
        (binary(Operator::ShiftRight, set, bit), binary(Operator::ShiftLeft, one, bit));
    let is_the_bit = |term: &Term| {
        let Some((Operator::BitAnd, [left, right])) = term.as_operation() else { return false };
        [(left, right), (right, left)]
            .into_iter()
            .any(|pair| pair == (&shifted, one) || pair == (set, &mask))
    };
    match factor.as_condition().and_then(Term::as_operation) {
        Some((Operator::Equal, sides)) => {
            sides.contains(&Term::integer(0)) && sides.iter().any(is_the_bit)
        }
        Some((Operator::Not, [term])) => is_the_bit(term),
        _ => false,
    }
}
