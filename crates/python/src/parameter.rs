//! What a program shows of a predicate whose facts come from Python.

use dyna_core::program::{Atom, Operator, Predicate, Program, Symbol, Term};
use dyna_driver::Snapshot;
use dyna_driver::data::Data;
use dyna_driver::inference::Signature;
use dyna_driver::table::{Expected, Shape};

pub struct Parameter {
    pub predicate: Predicate,
    /// The keyword of an input, or the key of an output.
    pub name: String,
    pub expected: Expected,
    pub shape: Shape,
    /// Some rule tells a false item from one with no value.
    pub needs_falses: bool,
    /// Its rules add to what is given, where its facts would give way.
    pub is_derived: bool,
}

impl Parameter {
    /// `None` if the program does not mention the predicate.
    pub fn of(
        predicate: Predicate,
        name: String,
        snapshot: &Snapshot,
        data: &Data,
    ) -> Option<Parameter> {
        let (expected, program) = (data.expected(snapshot, &predicate.name)?, snapshot.program());
        let shape = expected.shapes.iter().find(|shape| shape.arity == predicate.arity)?.clone();
        let mut rules = program.rules.iter().filter(|rule| rule.head.predicate() == predicate);
        let is_derived = rules.any(|rule| !rule.is_ground_fact());
        let needs_falses = predicate.arity == 0 || is_an_operand(&predicate, program);
        Some(Parameter { predicate, name, expected, shape, needs_falses, is_derived })
    }

    /// The term that a string stands for.
    pub fn word(&self, text: &str) -> Term {
        let term = self.expected.text(text);
        if term.as_truth().is_some() || term.as_structure().is_some_and(Atom::is_empty_list) {
            Term::Text(Symbol::new(text))
        } else {
            term
        }
    }

    /// A digit is a number if the program computes with it.
    pub fn letter(&self, letter: char) -> Term {
        match letter.to_digit(10) {
            Some(digit) if self.shape.places[self.shape.arity].is_quantity => {
                Term::integer(digit.into())
            }
            _ => self.word(letter.encode_utf8(&mut [0; 4])),
        }
    }

    /// That of an array of numbers.
    pub fn usual_signature(&self) -> Signature {
        self.simplified(Signature {
            predicate: self.predicate.clone(),
            is_empty: false,
            is_truth: false,
            may_be_sparse: false,
            integers: vec![true; self.predicate.arity],
        })
    }

    /// No rewrite asks whether a mere label is an integer. So one search serves letters and numbers alike.
    pub fn simplified(&self, mut signature: Signature) -> Signature {
        for (is_integer, place) in signature.integers.iter_mut().zip(&self.shape.places) {
            *is_integer &= place.is_quantity;
        }
        signature
    }
}

/// Whether the value of one of its items goes anywhere but into a product or a condition.
fn is_an_operand(predicate: &Predicate, program: &Program) -> bool {
    let is_own = |term: &Term| matches!(term, Term::Item(item) if item.predicate() == *predicate);
    let has_it = |term: &Term| {
        !matches!(term.as_operation(), Some((Operator::Absent, _)))
            && term.parts().iter().any(is_own)
    };
    program.rules.iter().any(|rule| {
        let copies = rule.semiring.aggregator.is_some_and(|own| !own.is_numeric())
            && !rule.semiring.is_boolean();
        let mut found = rule.head.args.iter().any(is_own)
            || (copies && rule.operands().any(|operand| is_own(&operand.to_term())));
        rule.each_term(&mut |term| found |= term.any(&mut { has_it }));
        found
    })
}
