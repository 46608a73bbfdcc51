//! How two programs use their inputs, which says what values are worth trying.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::contract::Contract;
use crate::flat::{Flat, Slot};
use dyna_core::analysis::{Binding, Classes, PredicateGraph, may_run_away};
use dyna_core::program::{Aggregator, Factor, Predicate, Rule, Term};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Use {
    /// The predicate is a condition.
    pub is_tested: bool,
    /// The predicate's value is an argument, or is compared.
    pub is_index: bool,
    pub is_factor: bool,
    /// The predicate is an operand of arithmetic, or an inverse, and so cannot be a Boolean.
    pub is_operand: bool,
    /// The predicate feeds a `max=` or a `min=` over `*`.
    pub is_unsigned: bool,
}

pub struct Usage {
    pub inputs: BTreeMap<Predicate, Input>,
    pub has_arithmetic: bool,
    /// Some recursion of the first changes an argument with nothing in the rule to stop it.
    pub may_run_away: bool,
    /// The rules only sum products, so that any values which are unrelated show any difference.
    pub is_polynomial: bool,
    /// The constants that stand in arguments and conditions.
    pub keys: Vec<Term>,
    /// Every finite number in the programs.
    pub numbers: Vec<f64>,
    /// The constants other than numbers that conditions compare something with.
    pub words: Vec<Term>,
}

pub struct Input {
    pub used: Use,
    /// The one with which to write its facts.
    pub aggregator: Aggregator,
    /// For each argument, the constants that may meet it.
    pub constants: Vec<Vec<Term>>,
}

impl Usage {
    pub fn of(contract: &Contract, flats: &[Vec<Flat>; 2]) -> Usage {
        let rules: Vec<&Rule> = contract.all_rules().collect();
        let uses = uses(&rules, flats.iter().flatten().collect());
        let classes = Classes::of(&rules);
        let mut by_class: FxHashMap<usize, Vec<Term>> = FxHashMap::default();
        let mut readers = FxHashMap::default();
        let graph = PredicateGraph::of(&contract.rules[0]);
        let mut usage = Usage {
            may_run_away: contract.rules[0].iter().any(|rule| may_run_away(rule, &graph)),
            inputs: BTreeMap::new(),
            has_arithmetic: false,
            is_polynomial: rules.iter().all(|rule| is_polynomial(rule)),
            keys: Vec::new(),
            numbers: Vec::new(),
            words: Vec::new(),
        };
        for rule in &rules {
            let reads = rule.reads();
            for atom in reads.iter().copied().chain([&rule.head]) {
                for (arg, class) in atom
                    .args
                    .iter()
                    .zip(&classes.of[&atom.predicate()])
                    .filter(|(arg, _)| arg.is_constant())
                {
                    by_class.entry(*class).or_default().push(arg.clone());
                    usage.keys.push(arg.clone());
                }
                usage.has_arithmetic |= !atom.args.iter().all(Term::is_pattern);
            }
            if let Some(aggregator) =
                rule.semiring.aggregator.filter(|own| own.is_numeric() && own.is_semiring())
            {
                reads
                    .iter()
                    .for_each(|item| _ = readers.entry(item.predicate()).or_insert(aggregator));
            }
            usage.note_constants(rule);
        }
        for list in by_class.values_mut().chain([&mut usage.keys, &mut usage.words]) {
            let mut seen = FxHashSet::default();
            list.retain(|constant| seen.insert(constant.clone()));
        }
        usage.numbers.sort_by(f64::total_cmp);
        usage.numbers.dedup();
        let given = contract.outputs.iter().map(|pattern| pattern.predicate());
        for predicate in
            classes.of.keys().cloned().chain(given).filter(|predicate| contract.is_input(predicate))
        {
            let mut used = uses.get(&predicate).cloned().unwrap_or_default();
            let computed = contract.cut.get(&predicate).copied();
            used.is_operand |= computed.is_some_and(Aggregator::is_numeric);
            let as_read = if !used.is_index && !used.is_tested {
                readers.get(&predicate).copied()
            } else {
                None
            };
            let aggregator = contract.roles[0]
                .aggregator(&predicate)
                .or(computed)
                .or(as_read)
                .unwrap_or(Aggregator::Only);
            let at = |index: usize| by_class.get(&classes.of.get(&predicate)?[index]).cloned();
            let constants =
                (0..predicate.arity).map(|index| at(index).unwrap_or_default()).collect();
            usage.inputs.insert(predicate, Input { used, aggregator, constants });
        }
        usage
    }

    fn note_constants(&mut self, rule: &Rule) {
        rule.each_term(&mut |term| {
            term.each_subterm(&mut |part| {
                self.numbers.extend(
                    part.as_number().map(|number| number.value()).filter(|value| value.is_finite()),
                );
            });
        });
        for test in rule.conditions().filter(|test| test.as_operation().is_some()) {
            self.has_arithmetic |=
                test.parts().iter().any(Term::is_computed) || !Binding::of(rule).ranged.is_empty();
            test.each_subterm(&mut |part| {
                for side in part
                    .as_operation()
                    .into_iter()
                    .flat_map(|(_, sides)| sides)
                    .filter(|side| side.is_constant())
                {
                    self.keys.push(side.clone());
                    match side.as_number() {
                        Some(number) => self.keys.extend(
                            [-1.0, 1.0, 2.0]
                                .map(|step| Term::integer((number.value() + step) as i64)),
                        ),
                        None => self.words.push(side.clone()),
                    }
                }
            });
        }
    }
}

fn is_polynomial(rule: &Rule) -> bool {
    let is_plain = |factor: &Factor| match factor {
        Factor::Item(_) => true,
        Factor::Condition(test) => {
            test.is_comparison() && test.parts().iter().all(Term::is_pattern)
        }
        _ => factor.as_number().is_some(),
    };
    rule.is_ground_fact()
        || (rule.aggregates_with(Aggregator::Sum) && rule.body.iter().all(is_plain))
}

/// How each predicate is used, directly or through what is computed from it.
fn uses(rules: &[&Rule], flats: Vec<&Flat>) -> FxHashMap<Predicate, Use> {
    let mut uses: FxHashMap<Predicate, Use> = FxHashMap::default();
    let mut defining: FxHashMap<Predicate, Vec<usize>> = FxHashMap::default();
    for (number, rule) in rules.iter().enumerate() {
        defining.entry(rule.head.predicate()).or_default().push(number);
    }
    let mut pending = BTreeSet::from_iter(0..rules.len());
    while let Some(number) = pending.pop_last() {
        let (rule, flat) = (rules[number], flats[number]);
        let above = uses.get(&rule.head.predicate()).cloned().unwrap_or_default();
        let mut mark = |term: &Term, change: &dyn Fn(&mut Use)| {
            term.each_var(&mut |var| {
                let Slot::Value(lookup) = flat.slots[var] else { return };
                let predicate = flat.lookups[lookup].pattern.predicate();
                let used = uses.entry(predicate.clone()).or_default();
                let before = used.clone();
                change(used);
                if *used != before {
                    pending.extend(defining.get(&predicate).into_iter().flatten());
                }
            });
        };
        for test in &flat.tests {
            let is_logic = !test.term.any(&mut |part| part.is_arithmetic() || part.is_comparison());
            mark(&test.term, &|used| {
                *(if is_logic { &mut used.is_tested } else { &mut used.is_index }) = true
            });
        }
        flat.head
            .args
            .iter()
            .chain(&flat.key)
            .for_each(|arg| mark(arg, &|used| used.is_index = true));
        let passes_on = flat.operands.len() == 1
            && !rule.semiring.aggregator.is_some_and(Aggregator::is_numeric);
        for (operand, is_inverse) in &flat.operands {
            let is_compared = operand.any(&mut |part| part.is_comparison());
            mark(operand, &|used| {
                used.is_factor = true;
                used.is_operand |=
                    *is_inverse || operand.as_var().is_none() || (passes_on && above.is_operand);
                used.is_index |= above.is_index || is_compared;
                used.is_unsigned |= above.is_unsigned || rule.ranks_products();
            });
        }
    }
    uses
}
