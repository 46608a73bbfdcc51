//! Where each term enters a sweep, and where the sweep stops.
//!
//! Under `I < J < K`, a term enters at `J = I+1`. The sweep along `J` may stop at any bound that the
//! rule implies. Here it states none, but it reads `g(J)`, so the last key of `g` will do.

use super::parts::Parts;
use crate::transform::draft::Draft;
use crate::transform::naming::Naming;
use crate::transform::{Refusal, Rewrite};
use dyna_core::analysis::{Inequality, PredicateGraph, consequences};
use dyna_core::program::{Aggregator, Atom, Factor, Linear, Operator, Semiring, Symbol, Term};

/// The first index at which every start holds.
pub fn start(parts: &Parts) -> Term {
    let later = if parts.axis.sign > 0.0 { Operator::Max } else { Operator::Min };
    let firsts = parts.starts.iter().map(|bound| first_index(parts, bound));
    firsts.reduce(|one, other| Term::operation(later, [one, other])).expect("a sweep has a start")
}

/// For `a*t + rest ≥ 0`, where `t` counts in the direction of the sweep.
fn first_index(parts: &Parts, bound: &Inequality) -> Term {
    let (index, sign) = (parts.axis.index, parts.axis.sign);
    let scale = bound.form.coefficient(index).abs();
    let mut rest = bound.form.clone();
    rest.leaves.retain(|(leaf, _)| leaf.as_var() != Some(index));
    let is_whole = bound.is_whole(&|var| parts.draft.is_integer(var));
    if is_whole && !bound.is_strict {
        rest.constant += 1.0;
    }
    let first = if is_whole || bound.is_strict {
        let mut below = floor(rest.times(-1.0), scale);
        below.constant += 1.0;
        below
    } else {
        floor(rest, scale).times(-1.0)
    };
    first.times(sign).to_term().expect("a bound has whole coefficients")
}

/// `form // divisor`, with as little under the sign as may be. Its variables are integers.
fn floor(mut form: Linear, divisor: f64) -> Linear {
    let mut rounded = Linear::default();
    if divisor == 1.0 {
        rounded.leaves = form.leaves.extract_if(.., |(leaf, _)| leaf.as_var().is_none()).collect();
    } else {
        std::mem::swap(&mut rounded, &mut form);
    }
    if rounded == Linear::default() {
        return form;
    }
    let operands =
        [rounded.to_term().expect("it has whole coefficients"), Term::integer(divisor as i64)];
    form.plus(1.0, &Linear::of(&Term::operation(Operator::FloorDivide, operands)))
}

/// The bounds on the far side of the index that these imply, in the table's arguments.
fn implied_ends(
    parts: &Parts,
    draft: &Draft,
    known: &[Inequality],
    also: Option<&Term>,
) -> Vec<Inequality> {
    let index = parts.axis.index;
    let is_kept = |leaf: &Term| {
        leaf.as_var() == Some(index)
            || Some(leaf) == also
            || leaf.has_only(&|var| var != index && parts.is_argument(var))
    };
    let mut ends = consequences(known, &|var| draft.is_integer(var), &is_kept);
    ends.retain(|bound| parts.axis.growth(&bound.form).is_some_and(|growth| growth < 0.0));
    ends
}

/// The ends that the rule's own comparisons give.
pub fn stated_ends(parts: &Parts) -> Vec<Factor> {
    if !parts.ends.is_empty() {
        return parts.ends.clone();
    }
    let draft = &parts.draft;
    let ends = implied_ends(parts, draft, &draft.bounds(&draft.body), None);
    Vec::from_iter(ends.iter().find_map(|bound| draft.test_for(bound)))
}

pub struct EndInTheData {
    /// Such as `g_last max= J for _ is g(J)`.
    pub rule: Draft,
    pub naming: Naming,
    pub end: Factor,
}

/// An end at the furthest key of some item that the rule reads outside the table.
pub fn end_in_the_data(
    parts: &Parts,
    rewrite: &Rewrite,
    name: Symbol,
) -> Result<EndInTheData, Refusal> {
    let (draft, graph) = (&parts.draft, PredicateGraph::of(rewrite.rules()));
    let furthest = Term::item(Atom { name: name.clone(), args: Vec::new() });
    let mut items = draft.reads();
    // A condition may not depend on the recursion that it is in.
    items.retain(|item| {
        graph.component(&item.predicate()) != graph.component(&draft.head.predicate())
    });
    items.sort_by_key(|item| {
        (item.name.is_generated(), item.args.len(), !item.mentions(parts.axis.index))
    });
    for item in items {
        for (position, arg) in item.args.iter().enumerate() {
            let form = Linear::of(arg);
            let is_linear = form.is_integral() && form.variables().count() == form.leaves.len();
            if !is_linear || !rewrite.integers().has(item.predicate(), position) {
                continue;
            }
            for (aggregator, sign, suffix) in
                [(Aggregator::Max, 1.0, "last"), (Aggregator::Min, -1.0, "first")]
            {
                let within = Linear::of(&furthest).plus(-1.0, &form).times(sign);
                let mut known = draft.bounds(&draft.body);
                known.push(Inequality::at_least_zero(within));
                let ends = implied_ends(parts, draft, &known, Some(&furthest));
                if let Some(end) = ends.iter().find_map(|bound| draft.test_for(bound)) {
                    let rule = furthest_key(draft, &name, aggregator, item, position);
                    let naming = Naming::suffixed(&name, vec![item.name.clone()], suffix);
                    return Ok(EndInTheData { rule, naming, end });
                }
            }
        }
    }
    Err(Refusal::NoEnd(draft.names[parts.axis.index].clone()))
}

fn furthest_key(
    draft: &Draft,
    name: &Symbol,
    aggregator: Aggregator,
    item: &Atom,
    position: usize,
) -> Draft {
    let head = Atom { name: name.clone(), args: Vec::new() };
    let mut rule =
        draft.with(head, Vec::new(), Semiring { aggregator: Some(aggregator), product: None });
    let mut general = item.clone();
    for (at, arg) in general.args.iter_mut().enumerate() {
        if at == position {
            let (var, _) = Linear::of(arg).variables().next().expect("it bounds the index");
            *arg = Term::Var(var);
            rule.body.push(Factor::Value(arg.clone()));
        } else if !arg.is_ground() {
            rule.names.push(Symbol::new("_"));
            *arg = Term::Var(rule.names.len() - 1);
        }
    }
    rule.mention(&[&general]);
    rule
}
