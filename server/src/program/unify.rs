//! Unification and one-way matching.

use super::{Atom, Term, Var, limits};

/// Bindings for the variables of two rules, numbered apart.
pub struct Substitution {
    bindings: Vec<Option<Term>>,
    /// Shared subterms can make a unifier exponentially large, so every step is counted.
    steps_left: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clash {
    Distinct,
    /// The atoms may unify, but only beyond the limits on a term.
    TooLarge,
}

impl Substitution {
    /// The most general unifier of atoms whose variables are all below `var_count`.
    /// Of two variables the lower-numbered survives, so that a host rule keeps its own.
    pub fn unifier(left: &Atom, right: &Atom, var_count: usize) -> Result<Substitution, Clash> {
        let bindings = vec![None; var_count];
        let mut substitution = Substitution { bindings, steps_left: limits::UNIFIED_SIZE };
        substitution.unify_atoms(left, right)?;
        for var in 0..var_count {
            if let Some(term @ Term::Compound(_)) = substitution.bindings[var].clone() {
                substitution.check_absent(var, &term, 0)?;
            }
        }
        Ok(substitution)
    }

    /// What the variable stands for, with every binding applied.
    pub fn resolve(&self, var: Var) -> Term {
        match &self.bindings[var] {
            Some(term) => term.map_vars(&mut |inner| self.resolve(inner)),
            None => Term::Var(var),
        }
    }

    fn unify_atoms(&mut self, left: &Atom, right: &Atom) -> Result<(), Clash> {
        if !left.same_predicate(right) {
            return Err(Clash::Distinct);
        }
        left.args.iter().zip(&right.args).try_for_each(|(left, right)| self.unify(left, right))
    }

    fn unify(&mut self, left: &Term, right: &Term) -> Result<(), Clash> {
        match (self.walk(left)?, self.walk(right)?) {
            (left, right) if left == right => {}
            (Term::Var(left), Term::Var(right)) => {
                self.bindings[left.max(right)] = Some(Term::Var(left.min(right)));
            }
            (Term::Var(var), term) | (term, Term::Var(var)) => {
                self.check_absent(var, &term, 0)?;
                self.bindings[var] = Some(term);
            }
            (Term::Compound(left), Term::Compound(right)) => self.unify_atoms(&left, &right)?,
            _ => return Err(Clash::Distinct),
        }
        Ok(())
    }

    fn walk(&mut self, term: &Term) -> Result<Term, Clash> {
        self.steps_left = self.steps_left.checked_sub(1).ok_or(Clash::TooLarge)?;
        let mut term = term;
        while let Term::Var(var) = term
            && let Some(bound) = &self.bindings[*var]
        {
            term = bound;
        }
        Ok(term.clone())
    }

    fn check_absent(&mut self, var: Var, term: &Term, depth: usize) -> Result<(), Clash> {
        match self.walk(term)? {
            Term::Var(other) if other == var => Err(Clash::Distinct),
            Term::Compound(_) if depth > limits::NESTING => Err(Clash::TooLarge),
            Term::Compound(atom) => {
                atom.args.iter().try_for_each(|arg| self.check_absent(var, arg, depth + 1))
            }
            _ => Ok(()),
        }
    }
}

/// Whether two atoms from different rules may have an instance in common.
pub fn unifiable(left: &Atom, right: &Atom) -> bool {
    if !left.same_predicate(right) {
        return false;
    }
    let is_open = |term: &Term| !term.is_ground();
    let mut pairs = left.args.iter().zip(&right.args);
    if !pairs.all(|(left, right)| is_open(left) || is_open(right) || left == right) {
        return false;
    }
    let offset = left.var_count();
    let apart = right.map_vars(&mut |var| Term::Var(var + offset));
    !matches!(Substitution::unifier(left, &apart, offset + right.var_count()), Err(Clash::Distinct))
}

/// Extends `bindings`, indexed by the pattern's variables, so that the pattern becomes `target`.
/// After a failure the bindings are partly extended.
pub fn match_atom(pattern: &Atom, target: &Atom, bindings: &mut [Option<Term>]) -> bool {
    let mut pairs = pattern.args.iter().zip(&target.args);
    pattern.same_predicate(target)
        && pairs.all(|(pattern, target)| match_term(pattern, target, bindings))
}

pub fn match_term(pattern: &Term, target: &Term, bindings: &mut [Option<Term>]) -> bool {
    match (pattern, target) {
        (Term::Var(var), _) => bindings[*var].get_or_insert_with(|| target.clone()) == target,
        (Term::Compound(pattern), Term::Compound(target)) => match_atom(pattern, target, bindings),
        _ => pattern == target,
    }
}
