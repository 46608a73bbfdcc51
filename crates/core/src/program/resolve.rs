//! What a name means can depend on the rest of the program.
//!
//! In `emit(Y,word(T))`, `word(T)` is an item if `word/1` has values, and a nested term if not.
//! `exp(X)` is the built-in function unless the program has an `exp/1` of its own. Statements are
//! read one at a time, so they hold the second reading, and this pass puts in the first.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Atom, Factor, Operator, Predicate, Product, Program, Rule, Symbol, Term};

/// The predicates that have values, and so are evaluated wherever they stand.
#[derive(Clone, Debug, Default)]
pub struct Valued {
    predicates: FxHashSet<Predicate>,
    /// For each head of the form `a(X)/b(Y)`, its two predicates.
    slashed: FxHashSet<[Predicate; 2]>,
}

impl Valued {
    /// Those with rules or facts, and the declared inputs. This is all that there is to a program
    /// that has its data.
    pub fn defined_in(program: &Program) -> Valued {
        let mut valued = Valued::default();
        for atom in program.rules.iter().map(|rule| &rule.head).chain(&program.inputs) {
            valued.predicates.insert(atom.predicate());
            if let Some((left, right)) = atom.as_slashed() {
                valued.slashed.insert([left.predicate(), right.predicate()]);
            }
        }
        let foreign = program.foreign.iter().filter_map(|statement| statement.defines.as_ref());
        valued.predicates.extend(foreign.map(|(predicate, _)| predicate.clone()));
        valued
    }

    /// Also the inputs that are read without being declared, whose data is yet to come.
    pub fn expected_by(program: &Program) -> Valued {
        let mut valued = Valued::defined_in(program);
        let mut read = FxHashSet::default();
        for rule in &program.rules {
            read.extend(valued.resolve(rule).reads().into_iter().map(Atom::predicate));
        }
        valued.predicates.extend(read);
        // Beside `a(T+1)`, the `n` of `a(n)` is a number to come. An item is the safe reading,
        // since what holds whatever its value also holds of a constant.
        let rules = || program.rules.iter().filter(|rule| !rule.is_ground_fact());
        let arguments = || {
            let atoms = rules().flat_map(|rule| rule.reads().into_iter().chain([&rule.head]));
            atoms
                .flat_map(|atom| atom.args.iter().enumerate().map(move |(at, arg)| (atom, at, arg)))
        };
        let numeric: FxHashSet<_> = (arguments().filter(|(.., arg)| arg.is_arithmetic()))
            .map(|(atom, at, _)| (atom.predicate(), at))
            .collect();
        if !numeric.is_empty() {
            for (atom, at, arg) in arguments() {
                if let Term::Compound(name) = arg
                    && name.as_list_cell().is_none()
                    && !name.is_empty_list()
                    && numeric.contains(&(atom.predicate(), at))
                {
                    valued.predicates.insert(name.predicate());
                }
            }
        }
        valued
    }

    /// The predicates that a resolved program reads, and has no rules for.
    pub fn awaited_by(program: &Program) -> Valued {
        let defined: FxHashSet<_> =
            program.rules.iter().map(|rule| rule.head.predicate()).collect();
        let read = program.rules.iter().flat_map(|rule| rule.reads()).map(Atom::predicate);
        Valued {
            predicates: read.filter(|read| !defined.contains(read)).collect(),
            ..Valued::default()
        }
    }

    /// The rule as the program reads it, with as many factors as before.
    pub fn resolve(&self, rule: &Arc<Rule>) -> Arc<Rule> {
        let mut changes = !self.slashed.is_empty();
        rule.each_term(&mut |term| changes |= term.any(&mut |part| self.as_item(part).is_some()));
        if !changes {
            return rule.clone();
        }
        let in_term = &mut |term: &Term| self.term(term);
        let mut body: Vec<_> = rule.body.iter().map(|factor| factor.map_terms(in_term)).collect();
        for at in 1..body.len() {
            if let (Factor::Item(left), Factor::Inverse(Term::Item(right))) =
                (&body[at - 1], &body[at])
                && rule.semiring.product == Some(Product::Times)
                && let Some(item) = self.slashed_item(left, right)
            {
                (body[at - 1], body[at]) = (Factor::Item(item), Factor::one(Product::Times));
            }
        }
        let head = rule.head.map_args(in_term);
        Arc::new(Rule::numbered(head, body, rule.semiring, rule.names.clone()))
    }

    fn term(&self, term: &Term) -> Term {
        let term = term.map_parts(&mut |part| self.term(part));
        self.as_item(&term).map_or(term, Term::item)
    }

    fn as_item(&self, term: &Term) -> Option<Atom> {
        let name = match (term, term.as_operation()) {
            (Term::Compound(atom), _) if term.as_truth().is_none() => atom.name.clone(),
            (_, Some((Operator::Divide, [Term::Item(left), Term::Item(right)]))) => {
                return self.slashed_item(left, right);
            }
            (_, Some((operator, _))) if operator.is_function() => Symbol::new(operator.spelling()),
            _ => return None,
        };
        let predicate = Predicate { name, arity: term.parts().len() };
        if !self.predicates.contains(&predicate) {
            return None;
        }
        let mut args = term.parts().to_vec();
        if term.as_operation().is_some() {
            // They were read as operands, and are arguments after all.
            args = args.iter().map(|arg| self.as_argument(arg)).collect();
        }
        Some(Atom { name: predicate.name, args })
    }

    fn as_argument(&self, operand: &Term) -> Term {
        match operand {
            Term::Item(atom) if !self.predicates.contains(&atom.predicate()) => {
                Term::Compound(atom.clone())
            }
            _ => operand.clone(),
        }
    }

    fn slashed_item(&self, left: &Atom, right: &Atom) -> Option<Atom> {
        let is_defined = self.slashed.contains(&[left.predicate(), right.predicate()]);
        if is_defined { Some(Atom::slashed(left.clone(), right.clone())) } else { None }
    }
}

impl Rule {
    /// Whether the rest of the program can change which factors bind its variables.
    pub fn depends_on_context(&self) -> bool {
        let mut is_ambiguous = |term: &Term| match term {
            Term::Compound(atom) => atom.as_list_cell().is_none() && !atom.is_ground(),
            Term::Operation(operation) => operation.operator.is_function(),
            _ => false,
        };
        let mut found = false;
        self.each_term(&mut |term| found |= term.any(&mut is_ambiguous));
        found
    }
}

impl Program {
    /// Settles what each name means, and then each rule's product. It may be done again with
    /// more predicates.
    pub fn resolve(&mut self, valued: &Valued) {
        for rule in &mut self.rules {
            *rule = valued.resolve(rule);
        }
        for pattern in &mut self.outputs {
            *pattern = pattern.map_args(&mut |arg| valued.term(arg));
        }
        self.settle_products();
    }
}
