//! Splits a wide rule into joins of two, so that a check does not cost n to the rule's degree.
//! It does the work of a fold, and is written apart from the folds on purpose.

use dyna_core::analysis::BitSet;
use dyna_core::program::{Atom, Factor, Rule, Symbol, Term};

/// A rule with no more subgoals is run as it stands.
const NARROW: usize = 3;

/// Adds the rule's stages. Their predicates are named after their place in `stages`.
pub fn stage(rule: &Rule, stages: &mut Vec<Rule>) {
    let variables = |factor: &Factor| {
        let mut set = BitSet::new(rule.var_count());
        factor.each_var(&mut |var| set.insert(var));
        set
    };
    let first = stages.len();
    let annotated = rule.body.iter().map(|factor| (factor.clone(), variables(factor)));
    let (mut items, mut others): (Vec<_>, Vec<_>) =
        annotated.partition(|(factor, _)| is_plain_item(factor));
    let mut uses = vec![0; rule.var_count()];
    uses[..rule.head_var_count()].fill(1);
    items.iter().chain(&others).flat_map(|(_, set)| set.iter()).for_each(|var| uses[var] += 1);
    while items.len() > NARROW && rule.semiring.is_foldable() {
        let (first, second) = cheapest_pair(&items, &uses);
        let mut parts = vec![items.remove(second), items.remove(first)];
        let joined = parts[0].1.union(&parts[1].1);
        parts.extend(others.extract_if(.., |(factor, set)| {
            is_movable(factor) && !set.is_empty() && set.is_subset(&joined)
        }));
        parts.iter().flat_map(|(_, set)| set.iter()).for_each(|var| uses[var] -= 1);
        let kept = BitSet::of(uses.len(), joined.iter().filter(|&var| uses[var] > 0));
        kept.iter().for_each(|var| uses[var] += 1);
        let head = Atom {
            name: Symbol::new(&format!("\r\r{}", stages.len())),
            args: kept.iter().map(Term::Var).collect(),
        };
        let body: Vec<_> = parts.into_iter().map(|(factor, _)| factor).collect();
        stages.push(Rule::new(&head, &body, rule.semiring, &rule.names));
        items.insert(first, (Factor::Item(head), kept));
    }
    if stages.len() == first {
        return stages.push(rule.clone());
    }
    let body: Vec<_> = items.into_iter().chain(others).map(|(factor, _)| factor).collect();
    stages.push(Rule::new(&rule.head, &body, rule.semiring, &rule.names));
}

fn is_plain_item(factor: &Factor) -> bool {
    matches!(factor, Factor::Item(item) if item.args.iter().all(Term::is_pattern))
}

/// A test that reads no item only ever makes a stage smaller.
fn is_movable(factor: &Factor) -> bool {
    factor
        .as_condition()
        .is_some_and(|test| test.is_comparison() && test.parts().iter().all(Term::is_pattern))
}

/// The two subgoals, among those that share a variable, whose join keeps the fewest variables.
fn cheapest_pair(items: &[(Factor, BitSet)], uses: &[usize]) -> (usize, usize) {
    let [once, twice] = [1, 2]
        .map(|count| BitSet::of(uses.len(), (0..uses.len()).filter(|&var| uses[var] == count)));
    let mut last_holder = vec![None; uses.len()];
    let mut pairs = Vec::new();
    for (second, (_, set)) in items.iter().enumerate() {
        pairs
            .extend(set.iter().filter_map(|var| Some((last_holder[var].replace(second)?, second))));
    }
    let kept = |&(first, second): &(usize, usize)| {
        let (left, mut both) = (&items[first].1, items[second].1.clone());
        let either = left.union(&both);
        both.keep(left);
        either.len() - either.count_common(&once) - both.count_common(&twice)
    };
    pairs.into_iter().min_by_key(kept).unwrap_or((0, 1))
}
