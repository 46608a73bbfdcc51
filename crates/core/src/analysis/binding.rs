//! Where a rule's variables get their values.
//!
//! In `s(J) += x(I-1) * y(K) for K is 2 * I, I <= J < n`, the items bind `I` and `K`. Nothing binds
//! `J`, but comparisons bound it on both sides, so it is *ranged*: it runs over the integers. A
//! variable that is neither is *unbound*, and a rule without any is range-restricted.

use super::{Bounds, Inequality, inequalities};
use crate::program::{Atom, Factor, Linear, Operator, Rule, Term, Var};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Binding {
    pub ranged: Vec<Var>,
    pub unbound: Vec<Var>,
}

impl Binding {
    pub fn of(rule: &Rule) -> Binding {
        let (reads, tests): (_, Vec<_>) = (rule.required_reads(), rule.conditions().collect());
        let (mut bound, mut ranged) = (vec![false; rule.var_count()], Vec::new());
        loop {
            close(&reads, &tests, &mut bound);
            let unbound: Vec<_> = (0..bound.len()).filter(|&var| !bound[var]).collect();
            let next = next_ranged(&tests, &unbound, &bound);
            if next.is_empty() {
                return Binding { ranged, unbound };
            }
            next.iter().for_each(|&var| bound[var] = true);
            ranged.extend(next);
        }
    }
}

pub fn unbound_variables(rule: &Rule) -> Vec<Var> {
    Binding::of(rule).unbound
}

/// Whether the factor gives values to all its variables with no help from the others.
pub fn binds_itself(factor: &Factor, var_count: usize) -> bool {
    if factor.as_item().is_some_and(|item| item.args.iter().all(Term::is_pattern)) {
        return true;
    }
    let (mut reads, mut bound) = (Vec::new(), vec![false; var_count]);
    factor.each_required_read(&mut |item| reads.push(item));
    close(&reads, &Vec::from_iter(factor.as_condition()), &mut bound);
    let mut all = true;
    factor.each_var(&mut |var| all &= bound[var]);
    all
}

/// Whether an item with this name and these arguments tells the values of all its variables.
pub fn determines_its_variables(atom: &Atom) -> bool {
    let mut bound = vec![false; atom.var_count()];
    close(&[atom], &[], &mut bound);
    atom.args.iter().all(|arg| is_known(arg, &bound))
}

/// Whether each item of the rule's head comes from one firing.
pub fn fires_once(rule: &Rule) -> bool {
    determines_its_variables(&rule.head)
        && rule.free_variables().all(|var| var < rule.head_var_count())
}

fn next_ranged(tests: &[&Term], unbound: &[Var], bound: &[bool]) -> Vec<Var> {
    if unbound.is_empty() || tests.is_empty() {
        return Vec::new();
    }
    let has_range =
        |forms: &[Inequality], var| Bounds::of(forms, var, &|var| bound[var]).is_finite();
    // `J is I / 2` gives `J` its values, which need not be integers.
    let is_computed = |var| {
        tests.iter().any(|test| test.as_equation().is_some_and(|(left, _)| *left == Term::Var(var)))
    };
    let orderings = inequalities(tests.iter().copied().filter(|test| test.as_equation().is_none()));
    let direct = unbound.iter().copied().filter(|&var| !is_computed(var));
    let direct: Vec<_> = direct.filter(|&var| has_range(&orderings, var)).collect();
    if !direct.is_empty() {
        return direct;
    }
    let all = inequalities(tests.iter().copied());
    let candidates = unbound.iter().copied().filter(|&var| has_range(&all, var));
    Vec::from_iter(candidates.min_by_key(|&var| is_computed(var)))
}

/// Binds all that the items, the equations, the subset tests and `range` can.
fn close(reads: &[&Atom], tests: &[&Term], bound: &mut [bool]) {
    let mut changed = true;
    while changed && bound.contains(&false) {
        changed = false;
        for arg in reads.iter().flat_map(|item| &item.args) {
            changed |= learn(arg, bound);
        }
        for test in tests {
            if let Some((left, right)) = test.as_equation() {
                changed |= is_known(right, bound) && learn(left, bound);
                changed |= is_known(left, bound) && learn(right, bound);
                changed |= solve(&Linear::difference(left, right), bound);
                if let Some((subset @ Term::Var(_), set)) = test.as_subset_test() {
                    changed |= is_known(set, bound) && learn(subset, bound);
                }
            } else if let Some((Operator::InRange, [member, limits @ ..])) = test.as_operation() {
                changed |=
                    limits.iter().all(|limit| is_known(limit, bound)) && learn(member, bound);
            }
        }
    }
}

fn is_known(term: &Term, bound: &[bool]) -> bool {
    term.has_only(&|var| bound[var])
}

/// Binds what follows from the term's value, and says whether that was anything.
fn learn(term: &Term, bound: &mut [bool]) -> bool {
    match term {
        Term::Var(var) => !std::mem::replace(&mut bound[*var], true),
        Term::Operation(_) => solve(&Linear::of(term), bound),
        Term::Item(_) => false,
        _ => term.parts().iter().fold(false, |changed, part| learn(part, bound) | changed),
    }
}

fn solve(form: &Linear, bound: &mut [bool]) -> bool {
    let mut unknown = form.leaves.iter().filter(|(leaf, _)| !is_known(leaf, bound));
    match (unknown.next(), unknown.next()) {
        (Some((leaf @ Term::Var(_), _)), None) => learn(leaf, bound),
        _ => false,
    }
}
