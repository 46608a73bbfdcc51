//! A rule as the engines run it: with one case for each way through its `if`s.
//!
//! Only the chosen branch of an `if` needs a value. So where a branch reads an item of its own, the
//! condition has to be known before that item is asked for:
//!
//! ```text
//! f(N) = if N < 2 then N else f(N-1) + f(N-2).
//!
//! f(N) = N for N < 2.
//! f(N) = f(N-1) + f(N-2) for !(N < 2).
//! ```
//!
//! Any other `if` stays an expression.

use super::{Binding, Representation};
use crate::program::{Factor, Operator, Rule, Term, Var};

/// Ten independent `if`s with items of their own make this many cases.
pub const MOST_CASES: usize = 1024;

#[derive(Clone, Debug)]
pub struct Case {
    /// The index of the written rule in the program.
    pub source: usize,
    /// The case's variables are numbered as in the written rule.
    pub rule: Rule,
    /// The variables that run over the integers in the written rule.
    pub ranged: Vec<Var>,
    /// How the values of the head are held.
    pub representation: Representation,
}

impl Case {
    /// `None` if the rule has more than [`MOST_CASES`].
    pub fn all(source: usize, rule: Rule, representation: &Representation) -> Option<Vec<Case>> {
        let ranged =
            if rule.conditions().next().is_some() { Binding::of(&rule).ranged } else { Vec::new() };
        let (mut cases, mut pending) = (Vec::new(), vec![rule]);
        while let Some(rule) = pending.pop() {
            match choice_with_reads(&rule) {
                Some(choice) => {
                    pending.extend([false, true].map(|holds| decided(&rule, &choice, holds)))
                }
                None if cases.len() == MOST_CASES => return None,
                None => {
                    let (ranged, representation) = (ranged.clone(), representation.clone());
                    cases.push(Case { source, rule, ranged, representation });
                }
            }
        }
        Some(cases)
    }
}

/// The outermost `if` with a branch that reads an item which the rest of the rule does not need.
fn choice_with_reads(rule: &Rule) -> Option<Term> {
    let mut found = None;
    rule.each_term(&mut |term| {
        term.each_subterm(&mut |part| {
            if let (None, Some((Operator::If, [_, branches @ ..]))) = (&found, part.as_operation()) {
                let required = rule.required_reads();
                let is_own = &mut |inner: &Term| matches!(inner, Term::Item(item) if !required.contains(&&**item));
                if branches.iter().any(|branch| branch.any(is_own)) {
                    found = Some(part.clone());
                }
            }
        })
    });
    found
}

/// The rule for the firings in which the condition of the `if` holds, or in which it does not.
fn decided(rule: &Rule, choice: &Term, holds: bool) -> Rule {
    let [condition, yes, no] = choice.parts() else { unreachable!("an `if` has three operands") };
    let negated = Term::operation(Operator::Not, [condition.clone()]);
    let guard = match holds {
        false => negated,
        true if condition.is_boolean() => condition.clone(),
        // An item alone would also hold with the cost zero, and then both cases would fire.
        true => Term::operation(Operator::Not, [negated]),
    };
    let choose = &mut |term: &Term| term.replacing(choice, if holds { yes } else { no });
    let mut body: Vec<_> = rule.body.iter().map(|factor| factor.map_terms(choose)).collect();
    // After the conditions that come before the `if`, which may guard its own.
    let is_settled =
        |factor: &Factor| !factor.terms().iter().any(|term| term.any(&mut |part| part == choice));
    let place = rule.body.iter().take_while(|factor| is_settled(factor)).count();
    body.insert(place, Factor::Condition(guard));
    rule.with_parts(rule.head.map_args(choose), body)
}
