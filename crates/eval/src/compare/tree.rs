//! A derivation that is built by unification and then made ground.
//!
//! What unification cannot settle, such as `T = U + 1` or `I <= n`, is a condition. Equations are
//! solved where they can be. Then every variable that is left gets a random value, and those of a
//! condition that fails are moved to its boundary, where a mistake is most likely to show.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Rng;
use crate::expression::{Compiler, Expression, Frame};
use crate::flat::Flat;
use crate::store::{Store, TermId, is_fault};
use crate::value::Value;
use dyna_core::arithmetic::{Num, snapped};
use dyna_core::program::{Atom, Linear, Operator, Term, Var, limits};

/// Unification steps for one derivation.
const STEPS: usize = 20_000;
const REPAIRS: usize = 200;

/// An item, and the variable that stands for its value.
pub type Subgoal = (Atom, Var);

/// A derivation under construction. Its variables are numbered across all its rules.
#[derive(Default)]
pub struct Tree {
    bindings: Vec<Option<Term>>,
    trail: Vec<usize>,
    pub leaves: Vec<Subgoal>,
    conditions: Vec<Term>,
    pub steps: usize,
}

impl Tree {
    /// The head and the subgoals of a new copy of the rule.
    pub fn instantiate(&mut self, rule: &Flat) -> Option<(Atom, Vec<Subgoal>)> {
        let first = self.bindings.len();
        self.bindings.resize(first + rule.slots.len(), None);
        self.steps += 4 * (1 + rule.lookups.len());
        let shift = &mut |var| Term::Var(first + var);

        for test in rule.tests.iter().filter(|test| test.term.as_var().is_none()) {
            let test = test.term.map_vars(shift);
            match test.as_equation() {
                Some((left, right)) => self.unify(left, right)?,
                None => self.conditions.push(test),
            }
        }
        // An item under `not` is left out of the derivation.
        let subgoals = rule
            .required_lookups()
            .map(|lookup| (lookup.pattern.map_vars(shift), first + lookup.value));
        let subgoals = subgoals.collect();
        Some((rule.head.map_vars(shift), subgoals))
    }

    /// Undoes whatever `build` did, if it fails.
    pub fn attempt<T>(&mut self, build: impl FnOnce(&mut Tree) -> Option<T>) -> Option<T> {
        let (trail, leaves, conditions) =
            (self.trail.len(), self.leaves.len(), self.conditions.len());
        let built = if self.steps < STEPS { build(self) } else { None };
        if built.is_none() {
            self.trail.drain(trail..).for_each(|var| self.bindings[var] = None);
            self.leaves.truncate(leaves);
            self.conditions.truncate(conditions);
        }
        built
    }

    /// The term with every binding applied, unless that takes too long.
    fn resolve(&mut self, term: &Term) -> Option<Term> {
        self.steps += 1;
        match term {
            _ if self.steps > 2 * STEPS => None,
            Term::Var(var) => {
                self.bindings[*var].clone().map_or(Some(term.clone()), |bound| self.resolve(&bound))
            }
            _ if term.parts().is_empty() => Some(term.clone()),
            _ => {
                let parts: Vec<_> =
                    term.parts().iter().map(|part| self.resolve(part)).collect::<Option<_>>()?;
                let mut parts = parts.into_iter();
                Some(term.map_parts(&mut |_| parts.next().expect("there is one for each")))
            }
        }
    }

    pub fn unify_atoms(&mut self, left: &Atom, right: &Atom) -> Option<()> {
        if !left.same_predicate(right) {
            return None;
        }
        left.args.iter().zip(&right.args).try_for_each(|(left, right)| self.unify(left, right))
    }

    fn unify(&mut self, left: &Term, right: &Term) -> Option<()> {
        match (self.resolve(left)?, self.resolve(right)?) {
            (left, right) if left == right => Some(()),
            (Term::Var(var), term) | (term, Term::Var(var)) if !term.mentions(var) => {
                self.bind(var, term)
            }
            (left, right) if left.is_computed() || right.is_computed() => self.equate(left, right),
            (left, right) => self.unify_atoms(left.as_structure()?, right.as_structure()?),
        }
    }

    fn bind(&mut self, var: Var, term: Term) -> Option<()> {
        self.bindings[var] = Some(term);
        self.trail.push(var);
        Some(())
    }

    fn equate(&mut self, left: Term, right: Term) -> Option<()> {
        let form = Linear::difference(&left, &right);
        if [&left, &right].iter().any(|side| side.as_structure().is_some())
            || form.as_constant().is_some_and(|gap| gap != 0.0)
        {
            return None;
        }
        let solution = form.solvable().find_map(|var| Some((var, form.solved_for(var).to_term()?)));
        match solution {
            Some((var, term)) => self.bind(var, term),
            None => {
                self.conditions.push(Term::operation(Operator::Equal, [left, right]));
                Some(())
            }
        }
    }

    /// The leaves as ground items. Each has the value that the derivation needs of it, if any.
    pub fn ground(
        mut self,
        values: &[TermId],
        rng: &mut Rng,
        store: &mut Store,
    ) -> Option<Vec<(Atom, Option<Term>)>> {
        let (leaves, mut first_value) = (std::mem::take(&mut self.leaves), FxHashMap::default());
        for (item, value) in &leaves {
            let first = *first_value
                .entry(self.resolve(&Term::Compound(item.clone().into()))?)
                .or_insert(*value);
            self.attempt(|tree| tree.unify(&Term::Var(first), &Term::Var(*value)));
        }
        let conditions: Vec<_> =
            self.conditions.clone().iter().map(|test| self.resolve(test)).collect::<Option<_>>()?;
        let mut chosen: Vec<_> =
            self.bindings.iter().map(|_| values.choose(rng).copied()).collect::<Option<_>>()?;
        repair(&conditions, &mut chosen, values, rng, store);
        let (mut items, mut seen) = (Vec::new(), FxHashSet::default());
        for (item, value) in leaves {
            let [item, value] = [Term::Compound(item.into()), Term::Var(value)].map(|term| {
                let id = evaluate(&compile(&self.resolve(&term)?, store), &chosen, store);
                store.term(Some(id).filter(|&id| !is_fault(id))?, &mut { limits::UNIFIED_SIZE })
            });
            if let Some(item) = item
                .as_ref()
                .and_then(Term::as_structure)
                .filter(|item| seen.insert(Atom::clone(item)))
            {
                items.push((item.clone(), value));
            }
        }
        Some(items)
    }
}

fn compile(term: &Term, store: &mut Store) -> Expression<Num> {
    let resolve = &mut |term: &Term| match term.as_operation() {
        Some((Operator::Absent, _)) => Some(Expression::Constant(Value::truth(true))),
        _ => term.as_var().map(Expression::Var),
    };
    Compiler { store, resolve }.compile(term, true)
}

fn evaluate(expression: &Expression<Num>, chosen: &[TermId], store: &mut Store) -> TermId {
    expression.term(&Frame { bindings: chosen, matched: &[], saved: &[], items: &[] }, store)
}

fn repair(
    conditions: &[Term],
    chosen: &mut [TermId],
    values: &[TermId],
    rng: &mut Rng,
    store: &mut Store,
) {
    let tests: Vec<_> = conditions.iter().map(|test| compile(test, store)).collect();
    for test in conditions {
        if rng.random_bool(0.6) {
            move_to_boundary(test, chosen, values, rng, store);
        }
    }
    for _ in 0..REPAIRS {
        let holds = |test: &Expression<Num>| evaluate(test, chosen, store) == crate::store::TRUE;
        let Some(failing) = tests.iter().map(holds).position(|holds| !holds) else { return };
        move_to_boundary(&conditions[failing], chosen, values, rng, store);
    }
}

/// Changes one of the test's variables: if it can, so that the two sides are equal or next to each other.
fn move_to_boundary(
    test: &Term,
    chosen: &mut [TermId],
    values: &[TermId],
    rng: &mut Rng,
    store: &mut Store,
) {
    let mut variables = Vec::new();
    test.each_var(&mut |var| variables.push(var));
    let Some((&var, &any)) = variables.choose(rng).zip(values.choose(rng)) else { return };
    chosen[var] = any;
    let [left, .., right] = test.parts() else { return };
    let form = Linear::difference(left, right);
    if rng.random_bool(0.8) && form.solvable().any(|own| own == var) {
        let mut form = form.solved_for(var);
        form.constant += [0.0, 0.0, 1.0, -1.0][rng.random_range(0..4)];
        let boundary = Compiler { store, resolve: &mut |term| term.as_var().map(Expression::Var) }
            .linear(&form);
        let value = evaluate(&boundary, chosen, store);
        // A third would be one key or another, depending on how it is computed.
        if store.number(value).is_some_and(|number| snapped(number.float() * 1e3).fract() == 0.0) {
            chosen[var] = value;
        }
    }
}
