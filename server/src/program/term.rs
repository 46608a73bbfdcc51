//! Terms and the items that they name.

use std::fmt;
use std::sync::Arc;

use super::{Number, Printer, Style, Symbol, match_atom};

/// A variable, numbered from zero within its rule.
pub type Var = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Var(Var),
    Number(Number),
    /// A string, as written between its quotes, escapes included.
    Text(Symbol),
    /// A bare name, a nested term or a list cell.
    Compound(Arc<Atom>),
}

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

const NIL: &str = "[]";
const CONS: &str = "[|]";

impl Term {
    pub fn compound(name: Symbol, args: Vec<Term>) -> Term {
        Term::Compound(Arc::new(Atom { name, args }))
    }

    /// `[a,b|tail]`, or `[a,b]` without a tail. Each element nests one level deeper.
    pub fn list(elements: Vec<Term>, tail: Option<Term>) -> Term {
        let cons = Symbol::new(CONS);
        let tail = tail.unwrap_or_else(|| Term::compound(Symbol::new(NIL), Vec::new()));
        let prepend = |rest, element| Term::compound(cons.clone(), vec![element, rest]);
        elements.into_iter().rev().fold(tail, prepend)
    }

    /// Visits every occurrence of a variable, left to right.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Term::Var(var) => visit(*var),
            Term::Compound(atom) => atom.each_var(visit),
            Term::Number(_) | Term::Text(_) => {}
        }
    }

    /// Visits every name applied in the term, outermost first.
    pub fn each_compound(&self, visit: &mut impl FnMut(&Atom)) {
        if let Term::Compound(atom) = self {
            visit(atom);
            atom.args.iter().for_each(|arg| arg.each_compound(visit));
        }
    }

    pub fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Term {
        match self {
            Term::Var(var) => replace(*var),
            Term::Compound(atom) if !atom.args.is_empty() => {
                Term::Compound(Arc::new(atom.map_vars(replace)))
            }
            _ => self.clone(),
        }
    }

    pub fn depth(&self) -> usize {
        match self {
            Term::Compound(atom) => atom.args.iter().map(|arg| arg.depth() + 1).max().unwrap_or(0),
            _ => 0,
        }
    }

    pub fn is_ground(&self) -> bool {
        match self {
            Term::Var(_) => false,
            Term::Compound(atom) => atom.is_ground(),
            Term::Number(_) | Term::Text(_) => true,
        }
    }
}

impl Atom {
    pub fn predicate(&self) -> Predicate {
        Predicate { name: self.name.clone(), arity: self.args.len() }
    }

    pub fn same_predicate(&self, other: &Atom) -> bool {
        self.args.len() == other.args.len() && self.name == other.name
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.args.iter().for_each(|arg| arg.each_var(visit));
    }

    pub fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Atom {
        let args = self.args.iter().map(|arg| arg.map_vars(replace)).collect();
        Atom { name: self.name.clone(), args }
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

    /// The first element and the rest, when this is a list cell.
    pub fn as_list_cell(&self) -> Option<(&Term, &Term)> {
        match self.args.as_slice() {
            [first, rest] if self.name.as_str() == CONS => Some((first, rest)),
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
