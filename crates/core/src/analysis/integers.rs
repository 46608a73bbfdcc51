//! The arguments that are known to hold integers: declared, or built from ranges and from
//! integer arithmetic.

use rustc_hash::FxHashSet;

use super::{Binding, Roles};
use crate::program::{Linear, Operator, Predicate, Program, Rule, Term};

#[derive(Clone)]
pub struct Integers(FxHashSet<(Predicate, usize)>);

impl Integers {
    /// Under the program's declarations, for its own rules or those of a rewrite of it.
    pub fn of<'a>(
        program: &Program,
        rules: impl Iterator<Item = &'a Rule>,
        roles: &Roles,
    ) -> Integers {
        let declared = Integers(program.integers.iter().cloned().collect());
        declared.with(rules.filter(|rule| !roles.is_open(&rule.head.predicate())).collect())
    }

    /// Also for the predicates that these rules define in full. It starts from all their
    /// arguments, and strikes out those that a rule spoils.
    pub fn with(&self, rules: Vec<&Rule>) -> Integers {
        let mut known = self.clone();
        for head in rules.iter().map(|rule| rule.head.predicate()) {
            known.0.extend((0..head.arity).map(|index| (head.clone(), index)));
        }
        let mut changed = true;
        while changed {
            changed = false;
            for rule in &rules {
                let variables = known.variables(rule);
                for (index, arg) in rule.head.args.iter().enumerate() {
                    if !is_integer(arg, &variables) {
                        changed |= known.0.remove(&(rule.head.predicate(), index));
                    }
                }
            }
        }
        known
    }

    /// Whether the term is an integer in every firing of the rule.
    pub fn hold(&self, rule: &Rule, term: &Term) -> bool {
        is_integer(term, &self.variables(rule))
    }

    pub fn has(&self, predicate: Predicate, index: usize) -> bool {
        self.0.contains(&(predicate, index))
    }

    /// For each variable, whether it is an integer in every firing of the rule.
    pub fn variables(&self, rule: &Rule) -> Vec<bool> {
        let mut whole = vec![false; rule.var_count()];
        Binding::of(rule).ranged.into_iter().for_each(|var| whole[var] = true);
        let mut sums = Vec::new();
        for item in rule.required_reads() {
            let args = item.args.iter().enumerate();
            let integers = args.filter(|(index, _)| self.has(item.predicate(), *index));
            sums.extend(integers.map(|(_, arg)| Linear::of(arg)));
        }
        for test in rule.conditions() {
            if let Some(whole) = tested_whole(test) {
                sums.push(Linear::of(whole));
            } else if let Some((subset, _)) = test.as_subset_test() {
                sums.push(Linear::of(subset));
            } else if let Some((Operator::InRange, [member, ..])) = test.as_operation() {
                sums.push(Linear::of(member));
            } else if let Some((left, right)) = test.as_equation() {
                sums.push(Linear::difference(left, right));
            }
        }
        // Where a sum is an integer and so are all its leaves but one, that one is too.
        while let Some(var) = sums.iter().filter(|sum| sum.is_integral()).find_map(|sum| {
            let mut unknown = sum.leaves.iter().filter(|(leaf, _)| !is_integer(leaf, &whole));
            match (unknown.next()?, unknown.next()) {
                ((leaf, 1.0 | -1.0), None) => leaf.as_var(),
                _ => None,
            }
        }) {
            whole[var] = true;
        }
        whole
    }
}

/// The `X` of `mod(X,1) == 0`.
fn tested_whole(test: &Term) -> Option<&Term> {
    let (left, right) = test.as_equation()?;
    let (Operator::Mod, [whole, divisor]) = left.as_operation()? else { return None };
    if *divisor == Term::integer(1) && *right == Term::integer(0) { Some(whole) } else { None }
}

fn is_integer(term: &Term, variables: &[bool]) -> bool {
    match (term, term.as_operation()) {
        (Term::Var(var), _) => variables[*var],
        (Term::Number(number), _) => number.num().is_whole(),
        (_, Some((operator, operands))) => {
            operator.gives_whole(operands.iter().map(|operand| is_integer(operand, variables)))
        }
        _ => false,
    }
}
