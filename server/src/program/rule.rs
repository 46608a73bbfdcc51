//! Rules of the semiring core.

use std::fmt;

use super::{Atom, Number, Printer, Product, Semiring, Style, Symbol, Term, Var};

/// `head aggregator body`. Build one with [`Rule::new`], which numbers the variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rule {
    pub head: Atom,
    /// In source order. A chain such as `I < J < K` is two conditions.
    pub body: Vec<Factor>,
    pub semiring: Semiring,
    /// The name of each variable, in order of first appearance. Only `_` may repeat.
    pub names: Vec<Symbol>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Factor {
    Item(Atom),
    Weight(Number),
    Condition(Box<Condition>),
}

/// A test that weighs one when it holds, and otherwise contributes nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Condition {
    pub relation: Relation,
    pub left: Expression,
    pub right: Expression,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    /// `=`: both sides are plain terms.
    Unifies,
    /// `is`: the left side is a plain term.
    Is,
}

/// A side of a condition. The operands of arithmetic are variables and numbers, never items.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expression {
    Term(Term),
    Negated(Box<Expression>),
    Binary(Operator, Box<Expression>, Box<Expression>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Power,
}

impl Rule {
    /// Renumbers the variables by first appearance, so that rules which differ only in their
    /// variables' names have equal heads and bodies. `names` is indexed by the old numbers.
    pub fn new(head: &Atom, body: &[Factor], mut semiring: Semiring, names: &[Symbol]) -> Rule {
        let mut renumbered = vec![None; names.len()];
        let mut kept = Vec::new();
        let mut renumber = |var: Var| {
            Term::Var(*renumbered[var].get_or_insert_with(|| {
                kept.push(names[var].clone());
                kept.len() - 1
            }))
        };
        let head = head.map_vars(&mut renumber);
        let body: Vec<_> = body.iter().map(|factor| factor.map_vars(&mut renumber)).collect();
        if body.iter().filter(|factor| factor.as_condition().is_none()).count() < 2 {
            semiring.product = None;
        }
        Rule { head, body, semiring, names: kept }
    }

    /// The number of variables.
    pub fn degree(&self) -> usize {
        self.names.len()
    }

    /// The head's variables are those numbered below this.
    pub fn head_degree(&self) -> usize {
        self.head.var_count()
    }

    /// The subgoals, each with its index in the body.
    pub fn items(&self) -> impl Iterator<Item = (usize, &Atom)> {
        let factors = self.body.iter().enumerate();
        factors.filter_map(|(index, factor)| Some((index, factor.as_item()?)))
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.body.iter().filter_map(Factor::as_condition)
    }

    /// Whether a negative weight turns its maximum into a minimum, which no semiring allows.
    pub fn reverses_order(&self) -> bool {
        let is_negative =
            |factor: &Factor| matches!(factor, Factor::Weight(weight) if weight.value() < 0.0);
        self.semiring.ranks()
            && self.semiring.product == Some(Product::Times)
            && self.body.iter().any(is_negative)
    }

    /// Whether its head is all distinct variables, so that it matches every subgoal of its predicate.
    pub fn has_general_head(&self) -> bool {
        self.head.args.iter().enumerate().all(|(index, arg)| *arg == Term::Var(index))
    }

    pub fn is_ground_fact(&self) -> bool {
        self.degree() == 0 && self.body.iter().all(|factor| matches!(factor, Factor::Weight(_)))
    }

    /// Visits the arguments of the head and of the subgoals, and the terms of the conditions.
    pub fn each_argument(&self, visit: &mut impl FnMut(&Term)) {
        self.head.args.iter().for_each(&mut *visit);
        self.body.iter().for_each(|factor| factor.each_argument(visit));
    }
}

impl Factor {
    pub fn as_item(&self) -> Option<&Atom> {
        match self {
            Factor::Item(atom) => Some(atom),
            _ => None,
        }
    }

    pub fn as_condition(&self) -> Option<&Condition> {
        match self {
            Factor::Condition(condition) => Some(condition),
            _ => None,
        }
    }

    pub fn each_argument(&self, visit: &mut impl FnMut(&Term)) {
        match self {
            Factor::Item(atom) => atom.args.iter().for_each(visit),
            Factor::Weight(_) => {}
            Factor::Condition(condition) => {
                condition.left.each_term(visit);
                condition.right.each_term(visit);
            }
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.each_argument(&mut |term| term.each_var(visit));
    }

    pub fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Factor {
        match self {
            Factor::Item(atom) => Factor::Item(atom.map_vars(replace)),
            Factor::Weight(_) => self.clone(),
            Factor::Condition(condition) => {
                Factor::Condition(Box::new(condition.map_vars(replace)))
            }
        }
    }
}

impl Condition {
    pub fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Condition {
        let (left, right) = (self.left.map_vars(replace), self.right.map_vars(replace));
        Condition { relation: self.relation, left, right }
    }

    /// Whether it is a plain test. Arithmetic on a name, or the order of a nested term, reads as
    /// the value of an item instead.
    pub fn is_plain(&self) -> bool {
        let is_term = |side: &Expression| matches!(side, Expression::Term(_));
        let is_nested = |side: &Expression| matches!(side, Expression::Term(Term::Compound(atom)) if !atom.args.is_empty());
        let mut sides = [&self.left, &self.right].into_iter();
        match self.relation {
            Relation::Unifies => sides.all(is_term),
            Relation::Is => is_term(&self.left) && self.right.is_numeric(),
            Relation::Equal | Relation::Unequal => {
                sides.all(|side| is_term(side) || side.is_numeric())
            }
            _ => sides.all(|side| (is_term(side) && !is_nested(side)) || side.is_numeric()),
        }
    }
}

impl Expression {
    fn is_numeric(&self) -> bool {
        let mut numeric = true;
        self.each_term(&mut |term| numeric &= matches!(term, Term::Var(_) | Term::Number(_)));
        numeric
    }

    pub fn each_term(&self, visit: &mut impl FnMut(&Term)) {
        match self {
            Expression::Term(term) => visit(term),
            Expression::Negated(operand) => operand.each_term(visit),
            Expression::Binary(_, left, right) => {
                left.each_term(visit);
                right.each_term(visit);
            }
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.each_term(&mut |term| term.each_var(visit));
    }

    fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Expression {
        let mut map = |operand: &Expression| Box::new(operand.map_vars(replace));
        match self {
            Expression::Negated(operand) => Expression::Negated(map(operand)),
            Expression::Binary(operator, left, right) => {
                Expression::Binary(*operator, map(left), map(right))
            }
            Expression::Term(term) => Expression::Term(term.map_vars(replace)),
        }
    }
}

impl Relation {
    pub fn spelling(self) -> &'static str {
        match self {
            Relation::Less => "<",
            Relation::AtMost => "<=",
            Relation::Greater => ">",
            Relation::AtLeast => ">=",
            Relation::Equal => "==",
            Relation::Unequal => "!=",
            Relation::Unifies => "=",
            Relation::Is => "is",
        }
    }
}

impl Operator {
    pub fn spelling(self) -> &'static str {
        match self {
            Operator::Add => "+",
            Operator::Subtract => "-",
            Operator::Multiply => "*",
            Operator::Divide => "/",
            Operator::FloorDivide => "//",
            Operator::Power => "**",
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::new(self, Style::default()).rule(self))
    }
}
