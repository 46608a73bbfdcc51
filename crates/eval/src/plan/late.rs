//! The conditions that have to wait for a value of the rule's own recursion.
//!
//! In `f(I) min= f(I-1) + 2 for f(I-1) < 3`, the value of `f(I-1)` is not final when the join finds the
//! item. So the join leaves the test out, and the firing is stored with it. Such a read is a *guard*:
//! the chart must complete its item before it makes the test.

use super::formula::Role;
use super::rule::Subgoal;
use crate::flat::{Flat, Slot};
use dyna_core::program::{Term, Var};

/// Takes the late tests out of the rule, and marks the subgoals that are guards. `is_monotone` says
/// whether a lookup's item, as a whole condition, stays true once it is. The error is a late lookup
/// that an argument needs.
pub fn take_tests(
    flat: &mut Flat,
    subgoals: &mut [Subgoal],
    is_monotone: &dyn Fn(usize) -> bool,
) -> Result<Vec<(Role, Term)>, usize> {
    let is_late: Vec<_> = subgoals.iter().map(|subgoal| subgoal.is_late).collect();
    let slots = flat.slots.clone();
    let late_in = |term: &Term| {
        let mut found = Vec::new();
        term.each_var(&mut |var| match slots[var] {
            Slot::Value(at) | Slot::Key(at) if is_late[at] => {
                found.push((at, slots[var] == Slot::Key(at)))
            }
            _ => {}
        });
        found
    };
    while let Some((at, var, term)) = late_definition(flat, &|term| !late_in(term).is_empty()) {
        if flat.head.mentions(var) {
            return Err(late_in(&term)[0].0);
        }
        flat.tests.remove(at);
        flat.substitute(var, &term);
    }
    let arguments = flat.tests.iter().filter(|test| test.is_argument).map(|test| &test.term);
    let in_arguments = arguments.chain(&flat.head.args).flat_map(late_in);
    let others =
        flat.tests.iter().map(|test| &test.term).chain(flat.operands.iter().map(|(term, _)| term));
    // A key is not settled until all the values of the recursion are.
    let keys = others.flat_map(late_in).filter(|&(_, is_key)| is_key);
    if let Some((lookup, _)) = in_arguments.chain(keys).next() {
        return Err(lookup);
    }
    let mut taken = Vec::new();
    for test in flat.tests.extract_if(.., |test| !late_in(&test.term).is_empty()) {
        let (reads, is_lone) = (late_in(&test.term), test.term.as_var().is_some());
        reads.iter().for_each(|&(at, _)| subgoals[at].is_guard |= !(is_lone && is_monotone(at)));
        let is_zero_true = is_lone && flat.lookups[reads[0].0].is_zero_true;
        taken.push((Role::Condition { is_zero_true }, test.term));
    }
    Ok(taken)
}

/// A test such as `X is f(I-1)`, which alone gives a variable its value: its index, and its two sides.
fn late_definition(flat: &Flat, is_late: &dyn Fn(&Term) -> bool) -> Option<(usize, Var, Term)> {
    let is_bound_elsewhere = |var: Var| {
        let early = flat
            .tests
            .iter()
            .filter(|test| !is_late(&test.term) && test.term.as_equation().is_some());
        flat.slots[var] != Slot::Plain
            || flat.integers.contains(&var)
            || flat.lookups.iter().any(|lookup| lookup.pattern.mentions(var))
            || early.into_iter().any(|test| test.term.mentions(var) && test.is_argument)
    };
    flat.tests.iter().enumerate().find_map(|(at, test)| {
        let (left, right) = test.term.as_equation()?;
        [(left, right), (right, left)].into_iter().find_map(|(side, other)| {
            let var = side.as_var().filter(|&var| {
                is_late(other) && !other.mentions(var) && !is_bound_elsewhere(var)
            })?;
            Some((at, var, other.clone()))
        })
    })
}
