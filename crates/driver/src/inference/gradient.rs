//! Adds the rules of a gradient, in reverse mode. They are the outside algorithm (Eisner 2016), for any program:
//!
//! ```text
//! z += a(X) * w(X).
//!
//! gradient_z += 1.
//! gradient_a(X) += gradient_z * w(X) for _ is a(X).
//! gradient_w(X) += gradient_z * a(X) for _ is w(X).
//! ```
//!
//! Each new rule has the variables of an old one, and so its degree. A cycle becomes a linear cycle of sums. Conditions and keys
//! are constant between their steps, and pass nothing on.

use super::Problem;
use super::derivative::{each_slope, varies};
use super::firings::{Firings, Reader, Share, are_single, binary, shares};
use super::traced::{Predicates, Traced, exists, general_rule, item_in_role, role};
use dyna_core::program::{Aggregator, Atom, Factor, Linear, Operator, Predicate, Rule, Term, Var};

pub const GRADIENT: &str = "gradient";
/// The role of an input that has the weight of each item of an output.
pub const SEED: &str = "seed";

/// The gradient of the sum of the items that match. If it `is_seeded`, each is weighed by its seed.
pub fn with_gradient(
    traced: &Traced,
    truths: &Predicates,
    of: &[Atom],
    by: &[Predicate],
    is_seeded: bool,
) -> Result<Traced, Problem> {
    let (active, derived) = (active(traced, by)?, traced.derived());
    let (reader, mut out) = (Reader::new(traced, truths), traced.clone());
    let mut pending = Vec::new();
    for pattern in of.iter().filter(|pattern| active.contains(&pattern.predicate())) {
        let (predicate, seed) = (pattern.predicate(), item_in_role(SEED, pattern));
        let weight = if is_seeded { Factor::Item(seed) } else { Factor::Value(Term::integer(1)) };
        let body = [weight, exists(pattern, pattern.var_count())];
        let source = traced.rules_of(&predicate).next().map_or(usize::MAX, |(source, _)| source);
        out.push(source, general_rule(&item_in_role(GRADIENT, pattern), Aggregator::Sum, &body));
        out.program.inputs.push(role(SEED, &predicate).pattern());
        pending.push(predicate);
    }
    let mut done = Predicates::default();
    while let Some(predicate) = pending.pop() {
        let Some(&aggregator) = derived.get(&predicate).filter(|_| done.insert(predicate.clone()))
        else {
            continue;
        };
        let all = reader.firings(&predicate)?;
        let shares = match aggregator {
            Aggregator::Sum => vec![Share::new(); all.len()],
            Aggregator::Multiply => {
                all.iter().map(|firings| product_of_the_others(firings, &mut out)).collect()
            }
            _ => shares(&all, aggregator, &mut out),
        };
        for (firings, share) in all.iter().zip(shares) {
            let value = with_definitions(&firings.value(), &definitions(&firings.rule, &active));
            let factors = [vec![Factor::value(firings.head(GRADIENT))], share].concat();
            let head = Factor::Item(firings.rule.head.clone());
            each_slope(&value, &active, &factors, &mut |item, factors| {
                // The slope of `exp` is its value, which the head may hold already.
                let is_known = |factor: &Factor| {
                    are_single(&all) && matches!(factor, Factor::Value(term) if *term == value)
                };
                let known =
                    |factor: &Factor| if is_known(factor) { head.clone() } else { factor.clone() };
                out.push(
                    firings.source,
                    firings.sum(
                        &item_in_role(GRADIENT, item),
                        &Vec::from_iter(factors.iter().map(known)),
                    ),
                );
                pending.push(item.predicate());
            });
        }
    }
    Ok(out)
}

/// The share of a firing under `*=`. It divides by no zero.
fn product_of_the_others(firings: &Firings, out: &mut Traced) -> Share {
    let is = |term: Term, number: i64| binary(Operator::Equal, term, Term::integer(number));
    let choice = |test: Term, yes: Term, no: Term| Term::operation(Operator::If, [test, yes, no]);
    let (value, [zero, one]) = (firings.value(), [0, 1].map(Term::integer));
    let is_zero = is(value.clone(), 0);
    let (count, nonzero) =
        (choice(is_zero.clone(), one.clone(), zero), choice(is_zero, one, value));
    out.push(firings.source, firings.gathered("zeros", Aggregator::Sum, count.clone()));
    out.push(firings.source, firings.gathered("nonzero", Aggregator::Multiply, nonzero.clone()));
    let no_other_is_zero = binary(Operator::Equal, firings.head("zeros"), count);
    vec![
        Factor::value(firings.head("nonzero")),
        Factor::Inverse(nonzero),
        Factor::Condition(no_other_is_zero),
    ]
}

/// The predicates whose values vary with those of these inputs.
pub fn active(traced: &Traced, by: &[Predicate]) -> Result<Predicates, Problem> {
    let rules: Vec<_> = traced.rules().filter(|(_, rule)| !rule.is_ground_fact()).collect();
    let (mut active, mut count) = (Predicates::from_iter(by.iter().cloned()), 0);
    while std::mem::replace(&mut count, active.len()) < active.len() {
        for (_, rule) in &rules {
            let definitions = definitions(rule, &active);
            let is_numeric = rule.semiring.aggregator.is_some_and(|own| !own.is_logical());
            if is_numeric
                && rule.operands().any(|operand| {
                    varies(&with_definitions(&operand.to_term(), &definitions), &active)
                })
            {
                active.insert(rule.head.predicate());
            }
        }
    }
    match rules.iter().find(|(_, rule)| leaks(rule, &active, &rules)) {
        Some(&(source, _)) => Err(Problem::at(
            source,
            "no gradient passes through this rule: it puts a value that varies into a key or a nested term".into(),
        )),
        None => Ok(active),
    }
}

/// The variables that an equation sets to a term which varies. The term is absent if it cannot be written.
fn definitions(rule: &Rule, active: &Predicates) -> Vec<(Var, Option<Term>)> {
    let (mut found, mut equations) =
        (Vec::new(), Vec::from_iter(rule.conditions().filter_map(Term::as_equation)));
    while let Some(at) = equations.iter().position(|(left, right)| {
        [left, right].into_iter().any(|side| varies(&with_definitions(side, &found), active))
    }) {
        let (left, right) = equations.remove(at);
        let [left, right] = [left, right].map(|side| with_definitions(side, &found));
        let form = Linear::difference(&left, &right);
        match (&left, &right) {
            (Term::Var(var), other) | (other, Term::Var(var)) if !other.mentions(*var) => {
                found.push((*var, Some(other.clone())))
            }
            _ if left.as_structure().or(right.as_structure()).is_some() => [&left, &right]
                .into_iter()
                .for_each(|side| side.each_var(&mut |var| found.push((var, None)))),
            _ => {
                let is_key = |var: Var| rule.required_reads().iter().any(|item| item.mentions(var));
                let unknown = form.solvable().find(|&var| !is_key(var));
                found.extend(unknown.map(|var| (var, form.solved_for(var).to_term())));
            }
        }
    }
    found
}

fn with_definitions(term: &Term, definitions: &[(Var, Option<Term>)]) -> Term {
    match term {
        Term::Var(var) => definitions
            .iter()
            .find(|(own, _)| own == var)
            .and_then(|(_, term)| term.clone())
            .unwrap_or(term.clone()),
        Term::Item(_) => term.clone(),
        _ => term.map_parts(&mut |part| with_definitions(part, definitions)),
    }
}

/// Whether a value that varies gets to a place from which it could come back as a number, with no gradient.
fn leaks(rule: &Rule, active: &Predicates, rules: &[(usize, &Rule)]) -> bool {
    let definitions = definitions(rule, active);
    let moves = |term: &Term| varies(&with_definitions(term, &definitions), active);
    let is_key_read = || {
        let is_own = |part: &Term| matches!(part.as_operation(), Some((Operator::Key, [Term::Item(item)])) if item.same_predicate(&rule.head));
        rules
            .iter()
            .flat_map(|(_, rule)| &rule.body)
            .any(|factor| factor.to_term().any(&mut { is_own }))
    };
    let in_factor = |factor: &Factor| match factor {
        Factor::Key(key) => moves(key) && is_key_read(),
        Factor::Condition(_) => false,
        _ => factor.to_term().any(&mut |part| part.as_structure().is_some() && moves(part)),
    };
    let shifts_a_key =
        |arg: &Term| varies(arg, active) && Linear::of(arg).variables().next().is_some();
    definitions.iter().any(|(_, term)| term.is_none())
        || rule.head.args.iter().any(moves)
        || rule.body.iter().any(in_factor)
        || rule.reads().iter().flat_map(|item| &item.args).any(shifts_a_key)
}
