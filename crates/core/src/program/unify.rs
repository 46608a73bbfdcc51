//! Unification and one-way matching, through arithmetic.
//!
//! Structure is unified as usual. Where either side is computed, the two make an equation instead.
//! `span(A,I,I+1)` and `span(s,0,n)` unify with `A = s` and `I = 0`, and leave the equation
//! `1 == n`, which only the data can decide. `a(T+1)` and `a(U-1)` leave none: `U` is `T+2`.

use super::{Atom, Linear, Term, Var, limits};

/// Bindings for the variables of two rules, numbered apart.
pub struct Substitution {
    bindings: Vec<Option<Term>>,
    equations: Vec<(Term, Term)>,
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
        let (bindings, equations) = (vec![None; var_count], Vec::new());
        let mut substitution =
            Substitution { bindings, equations, steps_left: limits::UNIFIED_SIZE };
        substitution.unify_atoms(left, right)?;
        substitution.check_size()?;
        substitution.solve_equations()?;
        Ok(substitution)
    }

    /// What the variable stands for, with every binding applied.
    pub fn resolve(&self, var: Var) -> Term {
        match &self.bindings[var] {
            Some(term) => self.apply(term),
            None => Term::Var(var),
        }
    }

    fn apply(&self, term: &Term) -> Term {
        term.substitute(&mut |var| self.resolve(var))
    }

    /// What must also hold for the atoms to be equal, with every binding applied.
    pub fn equations(&self) -> impl Iterator<Item = (Term, Term)> {
        self.equations.iter().map(|(left, right)| (self.apply(left), self.apply(right)))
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
            (left, right) if left.is_computed() || right.is_computed() => {
                self.equations.push((left, right));
            }
            (Term::Var(var), term) | (term, Term::Var(var)) => {
                if !self.occurs(var, &term, 0)? {
                    self.bindings[var] = Some(term);
                } else if self.apply(&term).is_pattern() {
                    return Err(Clash::Distinct);
                } else {
                    self.equations.push((Term::Var(var), term));
                }
            }
            (left, right) => match left.as_structure().zip(right.as_structure()) {
                Some((left, right)) => self.unify_atoms(left, right)?,
                None => return Err(Clash::Distinct),
            },
        }
        Ok(())
    }

    /// Turns equations into bindings for as long as any can be solved.
    fn solve_equations(&mut self) -> Result<(), Clash> {
        let mut at = 0;
        while at < self.equations.len() {
            let (left, right) = self.equations.remove(at);
            let (left, right) = (self.apply(&left), self.apply(&right));
            if self.solve(&left, &right)? {
                self.check_size()?;
                at = 0;
            } else {
                self.equations.insert(at, (left, right));
                at += 1;
            }
        }
        Ok(())
    }

    /// Says whether the equation is settled.
    fn solve(&mut self, left: &Term, right: &Term) -> Result<bool, Clash> {
        if left == right {
            return Ok(true);
        }
        let is_open = |side: &Term| side.is_computed() || side.as_var().is_some();
        let sides = [(right, left), (left, right)];
        for (side, other) in sides {
            if let Some(var) = side.as_var().filter(|&var| !other.mentions(var)) {
                self.bindings[var] = Some(other.clone());
                return Ok(true);
            }
            if side.is_arithmetic() && !is_open(other) && other.as_number().is_none() {
                return Err(Clash::Distinct);
            }
        }
        if !is_open(left) && !is_open(right) {
            return self.unify(left, right).map(|()| true);
        }
        let form = Linear::difference(left, right);
        if !(left.is_arithmetic() || right.is_arithmetic()) || !form.is_integral() {
            return Ok(false);
        }
        if let Some(gap) = form.as_constant() {
            return if gap == 0.0 { Ok(true) } else { Err(Clash::Distinct) };
        }
        let unit = form.solvable().filter(|&var| form.coefficient(var).abs() == 1.0).max();
        if let Some(var) = unit {
            self.bindings[var] = form.solved_for(var).to_term();
        }
        Ok(unit.is_some())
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

    /// Walks every binding in full, which counts its size.
    fn check_size(&mut self) -> Result<(), Clash> {
        for var in 0..self.bindings.len() {
            if let Some(term) = self.bindings[var].clone().filter(|term| !term.parts().is_empty()) {
                self.occurs(var, &term, 0)?;
            }
        }
        Ok(())
    }

    fn occurs(&mut self, var: Var, term: &Term, depth: usize) -> Result<bool, Clash> {
        let term = self.walk(term)?;
        if depth > limits::NESTING {
            return Err(Clash::TooLarge);
        }
        let mut found = term == Term::Var(var);
        for part in term.parts() {
            found |= self.occurs(var, part, depth + 1)?;
        }
        Ok(found)
    }
}

/// Whether two atoms from different rules may have an instance in common.
pub fn unifiable(left: &Atom, right: &Atom) -> bool {
    if !left.same_predicate(right) {
        return false;
    }
    let is_leaf = |term: &Term| match term {
        Term::Compound(atom) => atom.args.is_empty(),
        _ => matches!(term, Term::Number(_) | Term::Text(_)),
    };
    let mut pairs = left.args.iter().zip(&right.args);
    if pairs.any(|(left, right)| is_leaf(left) && is_leaf(right) && left != right) {
        return false;
    }
    let offset = left.var_count();
    let apart = right.map_vars(&mut |var| Term::Var(var + offset));
    !matches!(Substitution::unifier(left, &apart, offset + right.var_count()), Err(Clash::Distinct))
}

/// Extends `bindings`, indexed by the pattern's variables, so that the pattern becomes `target`.
/// After a failure the bindings are partly extended.
pub fn match_atom(pattern: &Atom, target: &Atom, bindings: &mut [Option<Term>]) -> bool {
    pattern.same_predicate(target) && match_each(&pattern.args, &target.args, bindings)
}

fn match_each(patterns: &[Term], targets: &[Term], bindings: &mut [Option<Term>]) -> bool {
    patterns.len() == targets.len()
        && patterns
            .iter()
            .zip(targets)
            .all(|(pattern, target)| match_term(pattern, target, bindings))
}

pub fn match_term(pattern: &Term, target: &Term, bindings: &mut [Option<Term>]) -> bool {
    match (pattern, target) {
        (Term::Var(var), _) => {
            let bound = bindings[*var].get_or_insert_with(|| target.clone());
            bound == target || is_same_sum(bound, target)
        }
        (Term::Item(pattern), Term::Item(target)) => match_atom(pattern, target, bindings),
        (Term::Operation(operation), _) => {
            let before = bindings.to_vec();
            if let Some((operator, operands)) = target.as_operation()
                && operator == operation.operator
                && match_each(&operation.operands, operands, bindings)
            {
                return true;
            }
            bindings.clone_from_slice(&before);
            pattern.is_sum() && match_sum(pattern, target, bindings)
        }
        _ => match pattern.as_structure().zip(target.as_structure()) {
            Some((pattern, target)) => match_atom(pattern, target, bindings),
            None => pattern == target,
        },
    }
}

fn is_same_sum(left: &Term, right: &Term) -> bool {
    left.is_sum() && right.is_sum() && Linear::difference(left, right).as_constant() == Some(0.0)
}

/// `T+1` matches `U-1` with `T` bound to `U-2`.
fn match_sum(pattern: &Term, target: &Term, bindings: &mut [Option<Term>]) -> bool {
    let form = Linear::of(pattern);
    let mut rest = Linear { leaves: Vec::new(), constant: -form.constant };
    let mut unknown = None;
    for (leaf, coefficient) in &form.leaves {
        let mut is_bound = true;
        leaf.each_var(&mut |var| is_bound &= bindings[var].is_some());
        if is_bound {
            let value = leaf.map_vars(&mut |var| bindings[var].clone().expect("it is bound"));
            rest = rest.plus(-coefficient, &Linear::of(&value));
        } else if let (Term::Var(var), None, 1.0) = (leaf, unknown, coefficient.abs()) {
            unknown = Some((*var, *coefficient));
        } else {
            return false;
        }
    }
    let rest = Linear::of(target).plus(1.0, &rest);
    let Some((var, coefficient)) = unknown else { return rest.as_constant() == Some(0.0) };
    bindings[var] = rest.times(coefficient).to_term();
    let is_numeric = target.as_structure().is_none() && !matches!(target, Term::Text(_));
    is_numeric && bindings[var].is_some()
}
