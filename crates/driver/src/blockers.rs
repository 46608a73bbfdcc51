//! Names the constructs that keep the search from a lower degree.
//!
//! The moves beyond folding refuse a rule with `with_key`, with an item in a branch of `if`, or with a variable that
//! only a reader binds. So the search is run again on a program without those, which has another meaning and is
//! never shown. If that program reaches a lower degree, the constructs were in the way.

use std::sync::Arc;

use crate::Snapshot;
use crate::advice::undeclared;
use crate::optimize::Optimization;
use crate::skipped::Skipped;
use dyna_core::analysis::unbound_variables;
use dyna_core::program::{Atom, Cause, Factor, Operator, Program, Rule, Symbol, Term};
use dyna_opt::search::{self, Control, Options, Stop};
use dyna_opt::transform::Rewrite;

/// Adds a skipped rule to the result for each construct that is in the way.
pub fn name_blockers(
    snapshot: &Snapshot,
    result: &mut Optimization,
    options: &Options,
    control: &Control,
) {
    let reached =
        result.needs_integers.as_ref().map_or(result.after.degree, |advice| advice.degree);
    let rules = &snapshot.program().rules;
    let relaxations: Vec<_> = rules.iter().map(|rule| relaxed(rule)).collect();
    let is_costly =
        |at: usize| rules[at].degree() >= reached && rules[at].degree() > rules[at].head_degree();
    if !(0..rules.len()).any(|at| relaxations[at].is_some() && is_costly(at)) {
        return;
    }
    let mut program = Program::clone(snapshot.program());
    program.integers.extend(undeclared(snapshot));
    for (rule, relaxation) in program.rules.iter_mut().zip(&relaxations) {
        *rule = relaxation.as_ref().map_or(rule.clone(), |(relaxed, _)| Arc::new(relaxed.clone()));
    }
    control.note(|| "trying again without the constructs that some moves refuse".into());
    let possible =
        search::optimize(&Rewrite::new(Arc::new(program)), options, control).rewrite.degree();
    if possible >= reached {
        return;
    }
    for (at, (statement, relaxation)) in snapshot.document.rules().zip(relaxations).enumerate() {
        let line = snapshot.text().line_of(statement.span().start) + 1;
        let Some((_, cause)) = relaxation.filter(|_| is_costly(at)) else { continue };
        if result.skipped.iter().all(|skipped| skipped.line != line) {
            let construct =
                format!("{}, which blocks a rewrite to degree {possible}", cause.construct);
            let predicate = Some(rules[at].head.predicate().to_string());
            result.skipped.push(Skipped { line, predicate, cause: Cause { construct, ..cause } });
        }
    }
    result.skipped.sort_by_key(|skipped| skipped.line);
    if result.stop == Stop::LowerBound {
        result.stop = Stop::Exhausted;
    }
}

/// The rule without its blocking constructs, and the first of them.
fn relaxed(rule: &Rule) -> Option<(Rule, Cause)> {
    if rule.var_count() == 0 {
        return None;
    }
    let unbound = unbound_variables(rule);
    let (construct, advice) = if rule.has_key() {
        (
            "`with_key`".into(),
            "find the key in a rule of its own, which compares each candidate with the best value",
        )
    } else if rule.branches_read() {
        (
            "an item in a branch of `if`".into(),
            "write one rule for each branch, with its condition after `for`",
        )
    } else {
        (
            format!("no range for {}", rule.names[*unbound.first()?]),
            "bound it on both sides, as in `0 <= N <= n`",
        )
    };
    let mut body: Vec<_> = rule
        .body
        .iter()
        .filter(|factor| !matches!(factor, Factor::Key(_)))
        .map(|factor| factor.map_terms(&mut first_branches))
        .collect();
    let end = Term::item(Atom { name: Symbol::private("end"), args: Vec::new() });
    for var in unbound.into_iter().filter(|&var| var < rule.head_var_count()) {
        let bounds = [[Term::integer(0), Term::Var(var)], [Term::Var(var), end.clone()]];
        body.extend(
            bounds.map(|sides| Factor::Condition(Term::operation(Operator::AtMost, sides))),
        );
    }
    Some((Rule::new(&rule.head, &body, rule.semiring, &rule.names), Cause { construct, advice }))
}

/// Each `if` gives way to the first of its branches that reads an item.
fn first_branches(term: &Term) -> Term {
    match term.as_operation() {
        Some((Operator::If, [_, branches @ ..]))
            if let Some(branch) = branches.iter().find(|branch| branch.reads_an_item()) =>
        {
            first_branches(branch)
        }
        _ => term.map_parts(&mut first_branches),
    }
}
