//! What a program does with each argument of each predicate, and with its value.
//!
//! In `z += emit(Y,word(T)) * 2 for T < n`, the value of `word` is joined with the second argument of `emit`,
//! so the two have one domain. The argument of `word` and the value of `emit` are quantities.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::table::Place;
use dyna_core::program::{Aggregator, Atom, Factor, Operator, Predicate, Rule, Term};

pub struct Places {
    /// Each predicate's first argument, among the elements of `domains`. Its value follows its last.
    first: FxHashMap<Predicate, usize>,
    domains: UnionFind<usize>,
    keys: Vec<usize>,
    quantities: Vec<usize>,
    /// The predicates whose values are used, and not only tested.
    valued: FxHashSet<Predicate>,
}

impl Places {
    pub fn of<'r>(rules: impl Iterator<Item = &'r Rule>) -> Places {
        let (first, keys, quantities, valued) = Default::default();
        let mut places =
            Places { first, domains: UnionFind::new_empty(), keys, quantities, valued };
        rules.for_each(|rule| places.add(rule));
        places
    }

    /// Each argument of the predicate, and then its value.
    pub fn of_predicate(&mut self, predicate: &Predicate) -> Vec<Place> {
        let first = self.first_of(predicate);
        let place = |element: usize| Place {
            domain: self.domains.find(element),
            is_key: self.keys.iter().any(|&key| self.domains.equiv(key, element)),
            is_quantity: self
                .quantities
                .iter()
                .any(|&quantity| self.domains.equiv(quantity, element)),
        };
        (first..=first + predicate.arity).map(place).collect()
    }

    pub fn is_only_tested(&self, predicate: &Predicate) -> bool {
        !self.valued.contains(predicate)
    }

    fn first_of(&mut self, predicate: &Predicate) -> usize {
        *self.first.entry(predicate.clone()).or_insert_with(|| {
            self.keys.extend((0..predicate.arity).map(|_| self.domains.new_set()));
            self.domains.new_set() - predicate.arity
        })
    }

    fn add(&mut self, rule: &Rule) {
        let variables: Vec<_> = (0..rule.var_count()).map(|_| self.domains.new_set()).collect();
        let head = self.item(&rule.head, &variables);
        let is_numeric = rule.semiring.aggregator.is_some_and(Aggregator::is_numeric)
            || rule.operands().count() > 1;
        for factor in &rule.body {
            if let Some(item) =
                factor.as_item().filter(|_| rule.semiring.is_boolean() || !factor.is_valued())
            {
                self.item(item, &variables);
                continue;
            }
            match (factor, self.term(&factor.to_term(), &variables)) {
                (Factor::Condition(_) | Factor::Key(_), _) | (_, None) => {}
                (_, Some(operand)) if is_numeric => self.quantities.push(operand),
                (_, Some(operand)) => _ = self.domains.union(head, operand),
            }
        }
    }

    /// Joins the item's arguments with what stands in them, and gives the element of its value.
    fn item(&mut self, item: &Atom, variables: &[usize]) -> usize {
        let first = self.first_of(&item.predicate());
        for (place, arg) in (first..).zip(&item.args) {
            match self.term(arg, variables) {
                Some(element) => _ = self.domains.union(place, element),
                None if arg.is_arithmetic() => self.quantities.push(place),
                None => {}
            }
        }
        first + item.args.len()
    }

    /// The element of a variable or of an item's value.
    fn term(&mut self, term: &Term, variables: &[usize]) -> Option<usize> {
        match (term, term.as_operation()) {
            (Term::Var(var), _) => return Some(variables[*var]),
            (Term::Item(item), _) => {
                self.valued.insert(item.predicate());
                return Some(self.item(item, variables));
            }
            (_, Some((Operator::Absent, [Term::Item(item)]))) => _ = self.item(item, variables),
            (_, operation) => {
                let parts: Vec<_> =
                    term.parts().iter().filter_map(|part| self.term(part, variables)).collect();
                let operator = operation?.0;
                if let (true, &[left, right]) = (operator.is_comparison(), &parts[..]) {
                    self.domains.union(left, right);
                }
                let has_a_number = term
                    .parts()
                    .iter()
                    .any(|part| part.as_number().is_some() || part.is_arithmetic());
                if operator.is_arithmetic()
                    || operator.is_ordering()
                    || operator == Operator::InRange
                    || has_a_number
                {
                    self.quantities.extend(parts);
                }
            }
        }
        None
    }
}
