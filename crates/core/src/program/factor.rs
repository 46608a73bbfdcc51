//! The parts of a rule's body.

use std::sync::Arc;

use super::{Atom, Number, Operator, Product, Term, Var};

/// An operand of the body's outermost product, or something else that a firing needs.
///
/// `v(T,X) + move(X,Y) - penalty(Y) / 2 for open(Y), T < n` under `max=` has two `Item`s, an
/// `Inverse` and two `Condition`s. A sum inside a product is one `Value`, and is never taken apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Factor {
    Item(Atom),
    /// Any other operand: a number, a variable, `(a + b)`.
    Value(Term),
    /// What follows `/` where the product is `*`, or `-` where it is `+`.
    Inverse(Term),
    /// A test that must be true. It weighs one, and so may be repeated.
    Condition(Term),
    /// What follows `with_key`.
    Key(Term),
}

impl Factor {
    /// The operand that stands for this term.
    pub fn value(term: Term) -> Factor {
        match term {
            Term::Item(atom) => Factor::Item(Arc::unwrap_or_clone(atom)),
            term => Factor::Value(term),
        }
    }

    /// The factor that changes no product.
    pub fn one(product: Product) -> Factor {
        Factor::Value(Term::integer((product == Product::Times).into()))
    }

    /// The item, when the factor is a *subgoal*: an item alone, as an operand or a condition.
    pub fn as_item(&self) -> Option<&Atom> {
        match self {
            Factor::Item(atom) => Some(atom),
            Factor::Condition(Term::Item(atom)) => Some(atom),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<&Number> {
        match self {
            Factor::Value(term) => term.as_number(),
            _ => None,
        }
    }

    pub fn as_condition(&self) -> Option<&Term> {
        match self {
            Factor::Condition(test) => Some(test),
            _ => None,
        }
    }

    /// The two sides, when it is a condition with `==`, `=` or `is`.
    pub fn as_equation(&self) -> Option<(&Term, &Term)> {
        self.as_condition()?.as_equation()
    }

    /// Whether it is an operand of the product.
    pub fn is_valued(&self) -> bool {
        matches!(self, Factor::Item(_) | Factor::Value(_) | Factor::Inverse(_))
    }

    /// The arguments of an item, and otherwise its one term.
    pub fn terms(&self) -> &[Term] {
        match self {
            Factor::Item(atom) => &atom.args,
            Factor::Value(term)
            | Factor::Inverse(term)
            | Factor::Condition(term)
            | Factor::Key(term) => std::slice::from_ref(term),
        }
    }

    pub fn to_term(&self) -> Term {
        match self {
            Factor::Item(atom) => Term::item(atom.clone()),
            _ => self.terms()[0].clone(),
        }
    }

    /// A factor of this kind with another term.
    pub fn with_term(&self, term: Term) -> Factor {
        match self {
            Factor::Item(_) | Factor::Value(_) => Factor::value(term),
            Factor::Inverse(_) => Factor::Inverse(term),
            Factor::Condition(_) => Factor::Condition(term),
            Factor::Key(_) => Factor::Key(term),
        }
    }

    /// Replaces each of its [terms](Self::terms).
    pub fn map_terms(&self, replace: &mut impl FnMut(&Term) -> Term) -> Factor {
        match self {
            Factor::Item(atom) => Factor::Item(atom.map_args(replace)),
            _ => self.with_term(replace(&self.terms()[0])),
        }
    }

    pub fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Factor {
        self.map_terms(&mut |term| term.map_vars(replace))
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.terms().iter().for_each(|term| term.each_var(visit));
    }

    pub fn mentions(&self, var: Var) -> bool {
        self.terms().iter().any(|term| term.mentions(var))
    }

    /// Visits the items without which it [has no value](Term::each_required_read).
    pub fn each_required_read<'a>(&'a self, visit: &mut impl FnMut(&'a Atom)) {
        if let Factor::Item(atom) = self {
            visit(atom);
        }
        self.terms().iter().for_each(|term| term.each_required_read(visit));
    }

    /// Visits every item that it mentions, outermost first.
    pub fn each_read<'a>(&'a self, visit: &mut impl FnMut(&'a Atom)) {
        if let Factor::Item(atom) = self {
            visit(atom);
        }
        self.terms().iter().for_each(|term| term.each_read(visit));
    }
}

impl Product {
    /// The product that an operator belongs to, and whether it inverts its right operand.
    pub fn of(operator: Operator) -> Option<(Product, bool)> {
        match operator {
            Operator::Multiply => Some((Product::Times, false)),
            Operator::Divide => Some((Product::Times, true)),
            Operator::Add => Some((Product::Plus, false)),
            Operator::Subtract => Some((Product::Plus, true)),
            _ => None,
        }
    }

    /// The operator before a factor, or before an inverse.
    pub fn operator(self, is_inverse: bool) -> Operator {
        match (self, is_inverse) {
            (Product::Times, false) => Operator::Multiply,
            (Product::Times, true) => Operator::Divide,
            (Product::Plus, false) => Operator::Add,
            (Product::Plus, true) => Operator::Subtract,
        }
    }
}
