//! Turns the rules of a statistical model into plain products of tables, which the arrays run fastest. The degree stays the same.
//!
//! ```text
//! a(T,Y) logsumexp= a(T-1,X) + trans(X,Y) + score(T,Y).
//!
//! exp_trans(X,Y) += exp(trans(X,Y)).     exp_score(T,Y) += exp(score(T,Y)).
//! exp_a(T,Y) += exp_a(T-1,X) * exp_trans(X,Y) * exp_score(T,Y).
//! ```
//!
//! That takes one `exp` for each item, and not for each firing. Nothing underflows, since floats have a wide exponent.

use super::firings::{binary, minus_infinity};
use super::traced::{
    Predicates, Traced, general_rule, item_in_role, role, value_of, with_plain_operands,
};
use dyna_core::analysis::{Split, binds_itself, split_plainly};
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Product, Rule, Semiring, Symbol, Term,
};

/// The role of a predicate that holds `exp` of another's values.
pub const EXP: &str = "exp";

/// Whether the rule has something for [`without_logarithms`].
pub fn has_logarithms(rule: &Rule) -> bool {
    let is_a_power =
        |operand: &Factor| matches!(operand, Factor::Value(term) if power_of(term).is_some());
    rule.aggregates_with(Aggregator::LogSumExp)
        || (rule.aggregates_with(Aggregator::Sum) && rule.operands().any(is_a_power))
}

fn power_of(term: &Term) -> Option<&Term> {
    if let Some((Operator::Exp, [power])) = term.as_operation() { Some(power) } else { None }
}

/// The summands of a term, each with whether it is subtracted.
fn summands(term: &Term, is_negated: bool) -> Vec<(&Term, bool)> {
    match term.as_operation() {
        Some((operator @ (Operator::Add | Operator::Subtract), [left, right]))
            if !term.is_key_difference() =>
        {
            [
                summands(left, is_negated),
                summands(right, is_negated != (operator == Operator::Subtract)),
            ]
            .concat()
        }
        Some((Operator::Negate, [operand])) => summands(operand, !is_negated),
        _ => vec![(term, is_negated)],
    }
}

/// The program with a sum of products for each `logsumexp=`, and a product for each `exp` of a sum.
pub fn without_logarithms(traced: &Traced, truths: &Predicates) -> Traced {
    let (derived, truths) = (traced.derived(), traced.truths(truths));
    let has_a_twin = |item: &Atom| {
        derived.get(&item.predicate()).is_none_or(|&own| own == Aggregator::LogSumExp)
    };
    let (mut out, mut twins) = (traced.emptied(), Predicates::default());
    for (source, rule) in traced.rules() {
        if !has_logarithms(rule) || !derived.contains_key(&rule.head.predicate()) {
            out.push(source, rule.clone());
            continue;
        }
        let (rule, mut read) = (with_plain_operands(rule, &truths), Vec::new());
        let mut factors_of = |power: &Term| {
            let factor = |(term, is_negated): (&Term, bool)| match term {
                Term::Item(item) if !is_negated && has_a_twin(item) => {
                    read.push(item.predicate());
                    Factor::Item(item_in_role(EXP, item))
                }
                _ if is_negated => Factor::Value(Term::operation(
                    Operator::Exp,
                    [Term::operation(Operator::Negate, [term.clone()])],
                )),
                _ => Factor::Value(Term::operation(Operator::Exp, [term.clone()])),
            };
            Vec::from_iter(summands(power, false).into_iter().map(factor))
        };
        let (mut head, mut body) = (rule.head.clone(), Vec::new());
        if rule.aggregates_with(Aggregator::LogSumExp) {
            body = factors_of(&value_of(&rule));
            body.extend(rule.body.iter().filter(|factor| !factor.is_valued()).cloned());
            read.push(head.predicate());
            head = item_in_role(EXP, &head);
        } else {
            for factor in &rule.body {
                match factor {
                    Factor::Value(term) if let Some(power) = power_of(term) => {
                        body.extend(factors_of(power))
                    }
                    _ => body.push(factor.clone()),
                }
            }
        }
        let semiring =
            Semiring { aggregator: Some(Aggregator::Sum), product: Some(Product::Times) };
        out.push(source, Rule::new(&head, &body, semiring, &rule.names));
        for predicate in read {
            if twins.insert(predicate.clone()) {
                bridges(&predicate, derived.contains_key(&predicate))
                    .into_iter()
                    .for_each(|rule| out.push(source, rule));
            }
        }
    }
    out.needed_by(&traced.program.outputs)
}

/// The rules that give an input its twin, or a derived predicate its values from its twin.
fn bridges(predicate: &Predicate, is_derived: bool) -> Vec<Rule> {
    let (item, twin) = (predicate.pattern(), role(EXP, predicate).pattern());
    if !is_derived {
        let power = Term::operation(Operator::Exp, [Term::item(item)]);
        return vec![general_rule(&twin, Aggregator::Sum, &[Factor::Value(power)])];
    }
    // Minus infinity has no slope, where the logarithm of zero would have an infinite one.
    let (twin, zero) = (Term::item(twin), Term::integer(0));
    let cases = [
        (Term::operation(Operator::Log, [twin.clone()]), Operator::Unequal),
        (minus_infinity(), Operator::Equal),
    ];
    let rule = |(value, order)| {
        let body =
            [Factor::Value(value), Factor::Condition(binary(order, twin.clone(), zero.clone()))];
        general_rule(&item, Aggregator::LogSumExp, &body)
    };
    cases.map(rule).into()
}

/// Folds each sum for dense data: a costly factor with few variables gets a table. So does, `for_derivatives`, all that is summed
/// beside a factor that is not, since each factor would otherwise take its own pass over all the firings.
pub fn with_parts_named(traced: &Traced, for_derivatives: bool) -> Traced {
    let mut out = traced.emptied();
    for (source, rule) in traced.rules() {
        let mut rule = rule.clone();
        while rule.aggregates_with(Aggregator::Sum) && !rule.branches_read() && rule.var_count() > 0
        {
            let name = Symbol::new(&format!("$$part{}", out.sources.len()));
            let parts =
                costly_factors(&rule).chain(summed_factors(&rule).filter(|_| for_derivatives));
            let mut splits =
                parts.filter_map(|factors| split_plainly(&rule, &factors, name.clone()).ok());
            let Some(Split { helper, rest, .. }) =
                splits.find(|split| split.helper.head.args.len() < rule.degree())
            else {
                break;
            };
            drop(splits);
            out.push(source, helper);
            rule = rest;
        }
        out.push(source, rule);
    }
    out
}

fn costly_factors(rule: &Rule) -> impl Iterator<Item = Vec<usize>> {
    use Operator::*;
    let is_a_function = |part: &Term| {
        matches!(part.as_operation(), Some((Exp | Log | Log2 | Sqrt | Tanh | Sin | Cos | Power, _)))
    };
    let is_costly = move |factor: &Factor| {
        matches!(factor, Factor::Value(term) if term.any(&mut { is_a_function }) && term.reads_an_item())
            && rule.free_variables().any(|var| !factor.mentions(var))
            && binds_itself(factor, rule.var_count())
    };
    (0..rule.body.len()).filter(move |&at| is_costly(&rule.body[at])).map(|at| vec![at])
}

fn summed_factors(rule: &Rule) -> impl Iterator<Item = Vec<usize>> {
    let is_summed =
        |factor: &Factor| (rule.head_var_count()..rule.var_count()).any(|var| factor.mentions(var));
    let (inside, outside): (Vec<_>, Vec<_>) =
        (0..rule.body.len()).partition(|&at| is_summed(&rule.body[at]));
    let operands =
        |factors: &[usize]| factors.iter().filter(|&&at| rule.body[at].is_valued()).count();
    let gains = operands(&inside) > 1 && operands(&outside) > 0;
    Some(inside).filter(|_| gains).into_iter()
}
