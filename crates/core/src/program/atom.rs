//! Names applied to arguments, and the predicates that they belong to.

use std::fmt;
use std::sync::Arc;

use super::{Operator, Printer, Style, Symbol, Term, Var, match_atom};

/// A name applied to arguments. A quoted name is held without its quotes and escapes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    pub name: Symbol,
    pub args: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Predicate {
    pub name: Symbol,
    pub arity: usize,
}

pub(super) const NIL: &str = "[]";
pub(super) const CONS: &str = "[|]";
pub(super) const PAIR: &str = ":";
const SLASH: &str = "/";

impl Atom {
    /// dyna-pi's item `left/right`.
    pub fn slashed(left: Atom, right: Atom) -> Atom {
        let args = [left, right].map(|side| Term::Quoted(Arc::new(side))).into();
        Atom { name: Symbol::new(SLASH), args }
    }

    pub fn predicate(&self) -> Predicate {
        Predicate { name: self.name.clone(), arity: self.args.len() }
    }

    pub fn same_predicate(&self, other: &Atom) -> bool {
        self.args.len() == other.args.len() && self.name == other.name
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.args.iter().for_each(|arg| arg.each_var(visit));
    }

    pub fn mentions(&self, var: Var) -> bool {
        self.args.iter().any(|arg| arg.mentions(var))
    }

    pub fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Atom {
        self.map_args(&mut |arg| arg.map_vars(replace))
    }

    pub fn map_args(&self, replace: &mut impl FnMut(&Term) -> Term) -> Atom {
        Atom { name: self.name.clone(), args: self.args.iter().map(replace).collect() }
    }

    pub fn is_ground(&self) -> bool {
        self.args.iter().all(Term::is_ground)
    }

    /// The arguments that are plain variables, each with its index.
    pub fn variable_arguments(&self) -> impl Iterator<Item = (usize, Var)> {
        self.args.iter().enumerate().filter_map(|(index, arg)| match arg {
            Term::Var(var) => Some((index, *var)),
            _ => None,
        })
    }

    /// One more than the highest variable in it.
    pub fn var_count(&self) -> usize {
        let mut count = 0;
        self.each_var(&mut |var| count = count.max(var + 1));
        count
    }

    /// Whether `item` is an instance of this pattern.
    pub fn subsumes(&self, item: &Atom) -> bool {
        self.same_predicate(item) && match_atom(self, item, &mut vec![None; self.var_count()])
    }

    pub fn is_empty_list(&self) -> bool {
        self.args.is_empty() && self.name.as_str() == NIL
    }

    pub fn names_a_list_cell(&self) -> bool {
        self.name.as_str() == CONS
    }

    /// The first element and the rest, when this is a list cell.
    pub fn as_list_cell(&self) -> Option<(&Term, &Term)> {
        match self.args.as_slice() {
            [first, rest] if self.names_a_list_cell() => Some((first, rest)),
            _ => None,
        }
    }

    pub fn as_pair(&self) -> Option<(&Term, &Term)> {
        match self.args.as_slice() {
            [left, right] if self.name.as_str() == PAIR => Some((left, right)),
            _ => None,
        }
    }

    pub fn as_slashed(&self) -> Option<(&Atom, &Atom)> {
        match self.args.as_slice() {
            [Term::Quoted(left), Term::Quoted(right)] if self.name.as_str() == SLASH => {
                Some((left, right))
            }
            _ => None,
        }
    }
}

/// Prints every variable as `_`; a rule's [`Printer`] knows their names.
impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Printer::nameless(Style::default()).atom(self))
    }
}

impl Predicate {
    /// `name(_,_)`
    pub fn pattern(&self) -> Atom {
        Atom { name: self.name.clone(), args: (0..self.arity).map(Term::Var).collect() }
    }

    /// Whether it is a function that the language has, unless a program defines it.
    pub fn is_built_in(&self) -> bool {
        Operator::function(self.name.as_str(), self.arity).is_some()
            || matches!((self.name.as_str(), self.arity), ("range", 1 | 2) | ("$key" | "not", 1))
    }

    /// The name as it is written: quoted, if it has to be.
    pub fn spelling(&self) -> String {
        Atom { name: self.name.clone(), args: Vec::new() }.to_string()
    }
}

impl fmt::Display for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.spelling(), self.arity)
    }
}
