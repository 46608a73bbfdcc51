//! Arguments that a recursion may change without end, for which no power of n is a bound.

use super::{Bounds, PredicateGraph, inequalities};
use crate::program::{Atom, Linear, Operator, Rule, Term, Var};

/// A variable that the head nests deeper than the recursive items that bind it.
pub fn growing_variable(rule: &Rule, graph: &PredicateGraph) -> Option<Var> {
    let in_head = depths(rule, &[&rule.head]);
    if in_head.iter().all(|&depth| depth <= Some(0)) {
        return None;
    }
    let (recursive, others) = partitioned_reads(rule, graph);
    let (in_recursion, elsewhere) = (depths(rule, &recursive), depths(rule, &others));
    (0..rule.var_count()).find(|&var| {
        elsewhere[var].is_none() && in_recursion[var].is_some() && in_head[var] > in_recursion[var]
    })
}

fn partitioned_reads<'a>(rule: &'a Rule, graph: &PredicateGraph) -> (Vec<&'a Atom>, Vec<&'a Atom>) {
    let (recursive, mut others): (Vec<_>, Vec<_>) =
        rule.reads().into_iter().partition(|item| graph.is_recursive_read(rule, item));
    let required = rule.required_reads();
    others.retain(|item| required.contains(item));
    (recursive, others)
}

/// The deepest occurrence of each variable in the patterns among the arguments.
fn depths(rule: &Rule, atoms: &[&Atom]) -> Vec<Option<usize>> {
    fn visit(term: &Term, depth: usize, deepest: &mut [Option<usize>]) {
        match term {
            Term::Var(var) => deepest[*var] = deepest[*var].max(Some(depth)),
            Term::Item(_) => {}
            _ => {
                let inner = depth + usize::from(term.as_structure().is_some());
                term.parts().iter().for_each(|part| visit(part, inner, deepest));
            }
        }
    }
    let mut deepest = vec![None; rule.var_count()];
    atoms.iter().flat_map(|atom| &atom.args).for_each(|arg| visit(arg, 0, &mut deepest));
    deepest
}

/// Whether each pass of the recursion takes an argument of the head further, with nothing in the
/// rule to stop it. In `f(N) = f(N-1) + 1 for N > 0` the argument rises, and only its fall is
/// bounded. This is a guess, either way.
pub fn may_run_away(rule: &Rule, graph: &PredicateGraph) -> bool {
    let (recursive, others) = partitioned_reads(rule, graph);
    if recursive.is_empty() {
        return false;
    }
    let growing = growing_variable(rule, graph);
    let limits = inequalities(rule.conditions());
    let is_held = |var| others.iter().flat_map(|item| &item.args).any(|arg| limits_it(arg, var));
    let is_copied = |var| {
        let mut args = recursive.iter().flat_map(|item| &item.args);
        args.any(|arg| arg.is_pattern() && arg.mentions(var))
    };
    let steps = |(index, arg): (usize, &Term)| {
        let is_loose = |var: Var| {
            if is_held(var) {
                return false;
            }
            if arg.is_pattern() && is_copied(var) {
                return Some(var) == growing && arg.as_var().is_none();
            }
            let bounds = Bounds::of(&limits, var, &is_held);
            match direction(rule, index, &recursive) {
                Some(step) if step < 0.0 => bounds.lower.is_empty(),
                _ => bounds.upper.is_empty() && !is_capped(rule, arg),
            }
        };
        arg.any(&mut |term| term.as_var().is_some_and(is_loose))
    };
    rule.head.args.iter().enumerate().any(steps)
}

/// Whether a table with this argument has keys for only so many values of the variable. Under `mod` any value finds one.
fn limits_it(arg: &Term, var: Var) -> bool {
    match arg.as_operation() {
        Some((Operator::Mod | Operator::BitAnd, _)) => false,
        _ => arg.as_var() == Some(var) || arg.parts().iter().any(|part| limits_it(part, var)),
    }
}

/// A variable of a recursion that nothing at all holds back in the direction in which it steps, as in
/// `count(N+1) += count(N)`. Unlike [`may_run_away`], it keeps quiet where in doubt.
pub fn runaway_variable(rule: &Rule, graph: &PredicateGraph) -> Option<Var> {
    let (recursive, _) = partitioned_reads(rule, graph);
    let (reads, limits) = (rule.reads(), inequalities(rule.conditions()));
    if recursive.is_empty()
        || rule.conditions().any(|test| {
            recursive.iter().any(|item| {
                test.any(&mut |part| matches!(part, Term::Item(read) if **read == **item))
            })
        })
    {
        return None;
    }
    let is_free = |var: Var, is_rising: bool| {
        let is_plain_bound = |test: &Term| {
            let sides = test
                .as_operation()
                .filter(|(operator, _)| operator.is_ordering())
                .map_or(&[][..], |(_, sides)| sides);
            sides.contains(&Term::Var(var)) && sides.iter().any(Term::is_ground)
        };
        let bounds = Bounds::of(&limits, var, &|_| false);
        reads.iter().all(|item| !item.mentions(var) || recursive.contains(item))
            && rule.conditions().all(|test| !test.mentions(var) || is_plain_bound(test))
            && if is_rising { bounds.upper } else { bounds.lower }.is_empty()
    };
    let mut moving = Vec::new();
    for (index, arg) in rule.head.args.iter().enumerate() {
        if recursive.iter().all(|item| item.same_predicate(&rule.head) && item.args[index] == *arg)
        {
            continue;
        }
        // Any argument that changes may be what ends the recursion.
        let (var, slope) = Linear::of(arg)
            .variables()
            .next()
            .filter(|&(var, _)| arg.has_only(&|other| other == var))?;
        let steps = recursive.iter().map(|item| {
            Some(item)
                .filter(|item| item.same_predicate(&rule.head))
                .and_then(|item| Linear::difference(arg, &item.args[index]).as_constant())
        });
        let steps: Vec<f64> = steps.collect::<Option<_>>()?;
        let is_rising = steps[0] > 0.0;
        if steps.iter().any(|&step| step == 0.0 || (step > 0.0) != is_rising)
            || !is_free(var, is_rising == (slope > 0.0))
        {
            return None;
        }
        moving.push(var);
    }
    moving.first().copied()
}

/// The counterpart of [`may_run_away`] for a recursion that works back from its goals: whether a goal may ask for others without
/// end. `f(N) = f(N-1) + 1 for N > 0` does not. Where in doubt, it says that one may.
pub fn may_ask_forever(rule: &Rule, graph: &PredicateGraph) -> bool {
    let (recursive, others) = partitioned_reads(rule, graph);
    let limits = inequalities(rule.conditions());
    let is_held = |var| others.iter().any(|item| item.mentions(var));
    let ends = |(goal, asked): (&Term, &Term)| {
        let step = Linear::difference(asked, goal).as_constant();
        match (step, Linear::of(goal).variables().next()) {
            (Some(0.0), _) => true,
            (Some(step), Some((var, slope))) if goal.has_only(&|own| own == var) => {
                let bounds = Bounds::of(&limits, var, &is_held);
                let ahead = if step * slope < 0.0 { bounds.lower } else { bounds.upper };
                is_held(var) || !ahead.is_empty()
            }
            _ => asked.is_ground(),
        }
    };
    !recursive.iter().all(|item| {
        item.same_predicate(&rule.head) && rule.head.args.iter().zip(&item.args).all(ends)
    })
}

/// By how much the argument of the head exceeds that of a recursive item, if by a constant.
fn direction(rule: &Rule, index: usize, recursive: &[&Atom]) -> Option<f64> {
    let same = recursive.iter().filter(|item| item.same_predicate(&rule.head));
    let steps = same.filter_map(|item| {
        Linear::difference(&rule.head.args[index], &item.args[index]).as_constant()
    });
    steps.into_iter().find(|&step| step != 0.0)
}

/// Whether the argument is a remainder, or a condition puts something above it.
fn is_capped(rule: &Rule, arg: &Term) -> bool {
    use Operator::*;
    let caps = |test: &Term| match test.as_operation() {
        Some((Less | AtMost, [small, large]) | (Greater | AtLeast, [large, small])) => {
            small == arg && large.is_ground()
        }
        _ => false,
    };
    matches!(arg.as_operation(), Some((Mod, _))) || rule.conditions().any(caps)
}
