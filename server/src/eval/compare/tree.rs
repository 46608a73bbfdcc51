//! A derivation that is built by unification and then made ground.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::sample::Rng;
use crate::eval::condition::{Side, holds};
use crate::eval::store::{Pattern, Store, TermId};
use crate::program::{Atom, Condition, Expression, Factor, Relation, Rule, Term};

/// Unification steps for one derivation.
const STEPS: usize = 20_000;
const REPAIRS: usize = 200;

/// A derivation under construction. Its variables are numbered across all its rules.
#[derive(Default)]
pub struct Tree {
    bindings: Vec<Option<Term>>,
    trail: Vec<usize>,
    pub leaves: Vec<Atom>,
    pub conditions: Vec<Condition>,
    pub steps: usize,
}

impl Tree {
    pub fn instantiate(&mut self, rule: &Rule) -> (Atom, Vec<Factor>) {
        let first = self.bindings.len();
        self.bindings.resize(first + rule.degree(), None);
        self.steps += 4 * (1 + rule.body.len());
        let shift = &mut |var| Term::Var(first + var);
        (rule.head.map_vars(shift), rule.body.iter().map(|factor| factor.map_vars(shift)).collect())
    }

    /// Undoes whatever `build` did, if it fails.
    pub fn attempt<T>(&mut self, build: impl FnOnce(&mut Tree) -> Option<T>) -> Option<T> {
        let (trail, leaves, conditions) =
            (self.trail.len(), self.leaves.len(), self.conditions.len());
        let built = (self.steps < STEPS).then(|| build(self)).flatten();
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
            Term::Compound(atom) if !atom.args.is_empty() => {
                let args = atom.args.iter().map(|arg| self.resolve(arg)).collect::<Option<_>>()?;
                Some(Term::compound(atom.name.clone(), args))
            }
            _ => Some(term.clone()),
        }
    }

    pub fn unify_atoms(&mut self, left: &Atom, right: &Atom) -> Option<()> {
        left.same_predicate(right).then_some(())?;
        left.args.iter().zip(&right.args).try_for_each(|(left, right)| self.unify(left, right))
    }

    pub fn unify(&mut self, left: &Term, right: &Term) -> Option<()> {
        match (self.resolve(left)?, self.resolve(right)?) {
            (left, right) if left == right => Some(()),
            (Term::Var(var), term) | (term, Term::Var(var)) => {
                let mut occurs = false;
                term.each_var(&mut |other| occurs |= other == var);
                (!occurs).then(|| {
                    self.bindings[var] = Some(term);
                    self.trail.push(var);
                })
            }
            (Term::Compound(left), Term::Compound(right)) => self.unify_atoms(&left, &right),
            _ => None,
        }
    }

    /// Gives the free variables values, and redraws those of any condition that fails.
    pub fn ground(
        mut self,
        values: &[TermId],
        rng: &mut Rng,
        store: &mut Store,
    ) -> Option<Vec<TermId>> {
        let resolved: Vec<_> = (0..self.bindings.len())
            .map(|var| self.resolve(&Term::Var(var)))
            .collect::<Option<_>>()?;
        let resolve = &mut |var: usize| resolved[var].clone();
        let mut chosen: Vec<_> =
            resolved.iter().map(|_| values.choose(rng).copied()).collect::<Option<_>>()?;
        let conditions: Vec<_> =
            self.conditions.iter().map(|condition| condition.map_vars(resolve)).collect();
        let sides: Vec<_> = conditions
            .iter()
            .map(|test| (Side::of(&test.left, store), Side::of(&test.right, store)))
            .collect();
        // A condition is most likely to be wrong where its sides are equal or next to each other.
        for (left, right) in sides.iter().flat_map(|(left, right)| [(left, right), (right, left)]) {
            if let (Side::Term(Pattern::Var(var)), Some(value)) =
                (left, right.value(&chosen, store))
            {
                let step = [0.0, 0.0, 1.0, -1.0].get(rng.random_range(0..6));
                let near = step.and_then(|step| match store.leaf(value) {
                    Term::Number(number) => store.add_computed(number.value() + step),
                    _ => Some(value),
                });
                chosen[*var] = near.unwrap_or(chosen[*var]);
            }
        }
        for _ in 0..REPAIRS {
            let failing = conditions.iter().zip(&sides).find_map(|(condition, (left, right))| {
                let (left, right) = (left.value(&chosen, store), right.value(&chosen, store));
                let is_met = left
                    .zip(right)
                    .is_some_and(|(left, right)| holds(condition.relation, left, right, store));
                (!is_met).then_some((condition, right))
            });
            match failing {
                None => break,
                Some((
                    Condition {
                        relation: Relation::Is | Relation::Equal,
                        left: Expression::Term(Term::Var(var)),
                        ..
                    },
                    Some(value),
                )) if rng.random_bool(0.9) => chosen[*var] = value,
                Some((condition, _)) => {
                    let mut variables = Vec::new();
                    [&condition.left, &condition.right]
                        .iter()
                        .for_each(|side| side.each_var(&mut |var| variables.push(var)));
                    chosen[*variables.choose(rng)?] = *values.choose(rng)?;
                }
            }
        }
        let item =
            |leaf: &Atom| Pattern::of_atom(&leaf.map_vars(resolve), store).build(&chosen, store);
        Some(self.leaves.iter().map(item).collect())
    }
}
