//! Which predicates hold exact integers and which hold floats, as far as the file shows.

use rustc_hash::FxHashMap;

use super::{Integers, Roles};
use crate::arithmetic::NumberKind;
use crate::program::{Factor, Operator, Predicate, Program, Rule, Term};

/// A predicate that depends on an input is [`NumberKind::Mixed`], unless a float or a function settles it.
pub struct Kinds(FxHashMap<Predicate, NumberKind>);

impl Kinds {
    pub fn of(program: &Program, roles: &Roles) -> Kinds {
        let rules = || program.rules.iter().map(AsRef::as_ref);
        let integers = Integers::of(program, rules(), roles);
        let mut kinds = Kinds(FxHashMap::default());
        for predicate in rules().flat_map(|rule: &Rule| rule.reads()).map(|item| item.predicate()) {
            if roles.is_open(&predicate) && !roles.is_data(&predicate) {
                kinds.0.insert(predicate, NumberKind::Mixed);
            }
        }
        let variables: Vec<_> = rules().map(|rule| integers.variables(rule)).collect();
        let mut has_changed = true;
        while has_changed {
            has_changed = false;
            for (rule, variables) in rules().zip(&variables) {
                let Some(kind) = kinds.of_rule(rule, variables) else { continue };
                let joined = kinds.get(&rule.head.predicate()).map_or(kind, |known| known.or(kind));
                has_changed |= kinds.0.insert(rule.head.predicate(), joined) != Some(joined);
            }
        }
        kinds
    }

    /// `None` for a predicate that nothing gives a value.
    pub fn get(&self, predicate: &Predicate) -> Option<NumberKind> {
        self.0.get(predicate).copied()
    }

    fn of_rule(&self, rule: &Rule, variables: &[bool]) -> Option<NumberKind> {
        let mut kind = NumberKind::Integer;
        for operand in rule.operands() {
            let operator =
                rule.semiring.product_or_usual().operator(matches!(operand, Factor::Inverse(_)));
            kind = operator.kind(&[kind, self.of_term(&operand.to_term(), variables)?], false);
        }
        let combiner = rule.semiring.aggregator.and_then(|aggregator| aggregator.operator());
        Some(combiner.map_or(kind, |combiner| combiner.kind(&[kind, kind], false)))
    }

    fn of_term(&self, term: &Term, variables: &[bool]) -> Option<NumberKind> {
        Some(match (term, term.as_operation()) {
            (Term::Number(number), _) => NumberKind::of(number.num()),
            (Term::Item(item), _) => self.get(&item.predicate())?,
            (Term::Var(var), _) if variables[*var] => NumberKind::Integer,
            _ if term.is_boolean() => NumberKind::Mixed,
            (_, Some((operator, operands))) if operator != Operator::Key => {
                let kinds: Option<Vec<_>> =
                    operands.iter().map(|operand| self.of_term(operand, variables)).collect();
                let is_natural =
                    operands.last()?.as_number().is_some_and(|last| last.value() >= 0.0);
                // A branch that has no value yet must not hide the other branch.
                let known =
                    || operands[1..].iter().find_map(|branch| self.of_term(branch, variables));
                match kinds {
                    Some(kinds) => operator.kind(&kinds, is_natural),
                    None => known().filter(|_| !operator.is_arithmetic())?,
                }
            }
            _ => NumberKind::Mixed,
        })
    }
}
