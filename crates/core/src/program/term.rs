//! Terms: what stands in an argument, a factor or a condition.

use std::sync::Arc;

use super::atom::{CONS, NIL, PAIR};
use super::{Atom, Linear, Number, Operator, Symbol};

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
    /// A name or a nested term after `&`, which no rule for its name can turn into an item.
    Quoted(Arc<Atom>),
    /// The value of an item.
    Item(Arc<Atom>),
    Operation(Arc<Operation>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Operation {
    pub operator: Operator,
    pub operands: Vec<Term>,
}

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

    /// `left:right`
    pub fn pair(left: Term, right: Term) -> Term {
        Term::compound(Symbol::new(PAIR), vec![left, right])
    }

    pub fn item(atom: Atom) -> Term {
        Term::Item(Arc::new(atom))
    }

    pub fn operation(operator: Operator, operands: impl Into<Vec<Term>>) -> Term {
        Term::Operation(Arc::new(Operation { operator, operands: operands.into() }))
    }

    pub fn integer(value: i64) -> Term {
        Term::Number(Number::integer(value))
    }

    pub fn truth(holds: bool) -> Term {
        Term::compound(Symbol::new(&holds.to_string()), Vec::new())
    }

    pub fn as_var(&self) -> Option<Var> {
        match self {
            Term::Var(var) => Some(*var),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<&Number> {
        match self {
            Term::Number(number) => Some(number),
            _ => None,
        }
    }

    pub fn as_truth(&self) -> Option<bool> {
        self.as_structure().filter(|atom| atom.args.is_empty())?.name.as_str().parse().ok()
    }

    /// The name and the arguments, when it is a constant or a nested term, quoted or not.
    pub fn as_structure(&self) -> Option<&Atom> {
        match self {
            Term::Compound(atom) | Term::Quoted(atom) => Some(atom),
            _ => None,
        }
    }

    pub fn as_operation(&self) -> Option<(Operator, &[Term])> {
        match self {
            Term::Operation(operation) => Some((operation.operator, &operation.operands)),
            _ => None,
        }
    }

    pub fn as_equation(&self) -> Option<(&Term, &Term)> {
        match self.as_operation()? {
            (operator, [left, right]) if operator.is_equality() => Some((left, right)),
            _ => None,
        }
    }

    pub fn is_arithmetic(&self) -> bool {
        self.as_operation().is_some_and(|(operator, _)| operator.is_arithmetic())
    }

    /// Whether it is `true`, `false` or a test.
    pub fn is_boolean(&self) -> bool {
        self.as_truth().is_some()
            || self.as_operation().is_some_and(|(operator, _)| operator.is_test())
    }

    /// Whether it is a test other than `&`, `|`, `!` and `not`.
    pub fn is_comparison(&self) -> bool {
        self.as_operation().is_some_and(|(operator, _)| operator.is_comparison())
    }

    /// The subset and the set, when the term is `(T & S) == T` or `(T | S) == S`, in any order.
    pub fn as_subset_test(&self) -> Option<(&Term, &Term)> {
        let (left, right) = self.as_equation()?;
        [(left, right), (right, left)].into_iter().find_map(|(operation, result)| {
            let (operator, [first, second]) = operation.as_operation()? else { return None };
            let other =
                if first == result { second } else { Some(first).filter(|_| second == result)? };
            match operator {
                Operator::BitAnd => Some((result, other)),
                Operator::BitOr => Some((other, result)),
                _ => None,
            }
        })
    }

    /// Whether it has only variables and numbers, under `+`, `-` and `*`.
    pub fn is_key_arithmetic(&self) -> bool {
        use Operator::*;
        match self.as_operation() {
            Some((Add | Subtract | Negate | Multiply, operands)) => {
                operands.iter().all(Term::is_key_arithmetic)
            }
            _ => matches!(self, Term::Var(_) | Term::Number(_)),
        }
    }

    /// Whether it is a difference of keys, such as `I - K`. Timestamps are huge and their difference is
    /// small, so a float that is added to one of them loses its digits. No rewrite parts the two.
    pub fn is_key_difference(&self) -> bool {
        matches!(self.as_operation(), Some((Operator::Subtract, sides))
            if sides.iter().all(|side| side.is_key_arithmetic() && !side.is_ground()))
    }

    /// Whether it is an item or an operation, and so stands for another term.
    pub fn is_computed(&self) -> bool {
        matches!(self, Term::Item(_) | Term::Operation(_))
    }

    /// Whether nothing in it is computed.
    pub fn is_pattern(&self) -> bool {
        !self.is_computed() && self.parts().iter().all(Term::is_pattern)
    }

    pub fn is_ground(&self) -> bool {
        self.as_var().is_none() && self.parts().iter().all(Term::is_ground)
    }

    /// Whether it is one known value.
    pub fn is_constant(&self) -> bool {
        self.is_ground() && self.is_pattern()
    }

    /// The term's arguments or its operands.
    pub fn parts(&self) -> &[Term] {
        match self {
            Term::Compound(atom) | Term::Quoted(atom) | Term::Item(atom) => &atom.args,
            Term::Operation(operation) => &operation.operands,
            Term::Var(_) | Term::Number(_) | Term::Text(_) => &[],
        }
    }

    pub fn map_parts(&self, replace: &mut impl FnMut(&Term) -> Term) -> Term {
        match self {
            _ if self.parts().is_empty() => self.clone(),
            Term::Compound(atom) => Term::Compound(Arc::new(atom.map_args(replace))),
            Term::Quoted(atom) => Term::Quoted(Arc::new(atom.map_args(replace))),
            Term::Item(atom) => Term::item(atom.map_args(replace)),
            Term::Operation(operation) => {
                let operands: Vec<_> = operation.operands.iter().map(replace).collect();
                Term::operation(operation.operator, operands)
            }
            Term::Var(_) | Term::Number(_) | Term::Text(_) => self.clone(),
        }
    }

    /// Visits the term and everything in it, outermost first.
    pub fn each_subterm<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        visit(self);
        self.parts().iter().for_each(|part| part.each_subterm(visit));
    }

    /// Whether the test holds of the term or of anything in it.
    pub fn any(&self, test: &mut impl FnMut(&Term) -> bool) -> bool {
        test(self) || self.parts().iter().any(|part| part.any(test))
    }

    pub fn mentions(&self, var: Var) -> bool {
        self.any(&mut |term| term.as_var() == Some(var))
    }

    /// Whether it needs the value of some item.
    pub fn reads_an_item(&self) -> bool {
        self.any(&mut |term| matches!(term, Term::Item(_)))
    }

    /// Whether the test holds of each of its variables.
    pub fn has_only(&self, test: &dyn Fn(Var) -> bool) -> bool {
        !self.any(&mut |term| term.as_var().is_some_and(|var| !test(var)))
    }

    /// Visits every occurrence of a variable, left to right.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Term::Var(var) => visit(*var),
            _ => self.parts().iter().for_each(|part| part.each_var(visit)),
        }
    }

    /// Visits every item that it mentions, outermost first.
    pub fn each_read<'a>(&'a self, visit: &mut impl FnMut(&'a Atom)) {
        self.each_subterm(&mut |term| {
            if let Term::Item(item) = term {
                visit(item);
            }
        });
    }

    /// Visits the items without which it has no value. An item under `not` is none, nor is one in a
    /// branch of `if`.
    pub fn each_required_read<'a>(&'a self, visit: &mut impl FnMut(&'a Atom)) {
        if let Term::Item(item) = self {
            visit(item);
        }
        let parts = match self.as_operation() {
            Some((Operator::If, [condition, ..])) => std::slice::from_ref(condition),
            Some((Operator::Absent, [item])) => item.parts(),
            _ => self.parts(),
        };
        parts.iter().for_each(|part| part.each_required_read(visit));
    }

    /// Whether a condition in it decides which items it needs.
    pub fn has_a_branch_that_reads(&self) -> bool {
        self.any(&mut |part| matches!(part.as_operation(), Some((Operator::If, [_, branches @ ..])) if branches.iter().any(Term::reads_an_item)))
    }

    pub fn map_reads(&self, replace: &impl Fn(Atom) -> Atom) -> Term {
        match self.map_parts(&mut |part| part.map_reads(replace)) {
            Term::Item(item) => Term::item(replace(Arc::unwrap_or_clone(item))),
            other => other,
        }
    }

    /// With `new` wherever it has `old`.
    pub fn replacing(&self, old: &Term, new: &Term) -> Term {
        if self == old { new.clone() } else { self.map_parts(&mut |part| part.replacing(old, new)) }
    }

    pub fn map_vars(&self, replace: &mut impl FnMut(Var) -> Term) -> Term {
        match self {
            Term::Var(var) => replace(*var),
            _ => self.map_parts(&mut |part| part.map_vars(replace)),
        }
    }

    /// [`Self::map_vars`], which also adds up offsets: `T+1` with `U-3` for `T` is `U-2`. It never
    /// drops an item, nor the last sign that says that a variable must be a number.
    pub fn substitute(&self, replace: &mut impl FnMut(Var) -> Term) -> Term {
        if let Term::Var(var) = self {
            return replace(*var);
        }
        let new = self.map_parts(&mut |part| part.substitute(replace));
        if !new.is_sum() || new.size() == self.size() && !new.is_ground() {
            return new;
        }
        let reads = |term: &Term| {
            let mut count = 0;
            term.each_read(&mut |_| count += 1);
            count
        };
        let is_numeric =
            |term: &Term| term.as_structure().is_none() && !matches!(term, Term::Text(_));
        let form = Linear::of(&new);
        if !form.leaves.iter().all(|(leaf, _)| is_numeric(leaf)) {
            return new;
        }
        match form.to_term() {
            Some(sum) if reads(&sum) < reads(&new) => new,
            Some(lone @ Term::Var(_)) => Term::operation(Operator::Add, [lone, Term::integer(0)]),
            Some(sum) if sum.size() < new.size() => sum,
            _ => new,
        }
    }

    /// The number of its subterms.
    pub fn size(&self) -> usize {
        1 + self.parts().iter().map(Term::size).sum::<usize>()
    }

    pub fn depth(&self) -> usize {
        self.parts().iter().map(|part| part.depth() + 1).max().unwrap_or(0)
    }
}
