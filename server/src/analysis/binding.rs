//! Range restriction: whether the subgoals of a rule give every variable its values.

use crate::program::{Expression, Relation, Rule, Var};

/// The variables that nothing binds. The rule is range-restricted when there are none.
///
/// A comparison binds nothing. `=` and `is` pass values on from a side that is bound already.
pub fn unbound_variables(rule: &Rule) -> Vec<Var> {
    let mut bound = vec![false; rule.degree()];
    rule.items().for_each(|(_, item)| item.each_var(&mut |var| bound[var] = true));
    let mut changed = true;
    while changed {
        changed = false;
        for condition in rule.conditions() {
            if matches!(condition.relation, Relation::Is | Relation::Unifies) {
                changed |= pass_on(&condition.right, &condition.left, &mut bound);
            }
            if condition.relation == Relation::Unifies {
                changed |= pass_on(&condition.left, &condition.right, &mut bound);
            }
        }
    }
    (0..rule.degree()).filter(|&var| !bound[var]).collect()
}

fn pass_on(source: &Expression, target: &Expression, bound: &mut [bool]) -> bool {
    let (mut ready, mut changed) = (true, false);
    source.each_var(&mut |var| ready &= bound[var]);
    if ready {
        target.each_var(&mut |var| changed |= !std::mem::replace(&mut bound[var], true));
    }
    changed
}
