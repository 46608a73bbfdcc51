//! Sorts a rule's factors by their part in a sweep.
//!
//! ```text
//! g(T) += reward(K) * gamma ** (K - T) * scale(T) for 0 <= T <= K < n.
//! ```
//!
//! With `K` summed and `T` falling, `reward(K)`, the power and `K < n` go inside the table. `T <= K`
//! is a start, `0 <= T` an end, and `gamma` the step. `scale(T)` stays outside.

use super::reindex::Axis;
use super::slope;
use crate::transform::draft::Draft;
use crate::transform::keys::{self, Carried};
use crate::transform::{Refusal, Rewrite};
use dyna_core::analysis::{Inequality, name_outer_sums};
use dyna_core::program::{Factor, Linear, Term, Var};

pub struct Parts {
    /// The old head, and the factors that stay outside.
    pub draft: Draft,
    /// Where among them the table is read.
    pub place: usize,
    pub axis: Axis,
    pub inside: Vec<Factor>,
    /// A term is in the range from the first index at which all of these hold.
    pub starts: Vec<Inequality>,
    /// Bounds on the far side of the index, in the table's own arguments.
    pub ends: Vec<Factor>,
    /// What every term is multiplied by when the index moves on.
    pub steps: Vec<Factor>,
    /// The arguments of the table, each as its first rule has it and as it is read.
    pub arguments: Vec<(Term, Term)>,
    /// The part of the rule's key that the table has to remember.
    pub key: Option<Term>,
}

/// The variables that a start or a step ties to the index.
pub fn candidates(draft: &Draft, axis: Axis) -> Vec<Var> {
    let ties = |factor: &&Factor| match growth(draft, axis, factor) {
        Some(growth) => growth > 0.0,
        None => factor.mentions(axis.index) && slope::step(factor, axis, draft.semiring).is_some(),
    };
    let tying: Vec<_> = draft.body.iter().filter(ties).collect();
    let is_tied = |var: Var| tying.iter().any(|factor| factor.mentions(var));
    let is_summed =
        |var: Var| var != axis.index && !draft.head.args.iter().any(|arg| is_offset(arg, var));
    (0..draft.names.len()).filter(|&var| is_tied(var) && is_summed(var)).collect()
}

/// Whether the term is the variable, perhaps with a constant added.
fn is_offset(term: &Term, var: Var) -> bool {
    matches!(Linear::of(term).leaves[..], [(Term::Var(own), _)] if own == var)
}

/// How much slack the factor gains with each step, if it is a bound.
fn growth(draft: &Draft, axis: Axis, factor: &Factor) -> Option<f64> {
    axis.growth(&draft.as_bound(factor)?.form)
}

/// The variable, and those that the factors outside can only use in one sum with it, as
/// `size(P-I+J-Q)` uses `P` and `Q`.
fn summed_together(draft: &Draft, axis: Axis, summed: Var) -> Vec<Var> {
    let outer = draft.reads().into_iter().filter(|item| item.mentions(axis.index));
    let positions: Vec<_> = outer.chain([&draft.head]).flat_map(|atom| &atom.args).collect();
    let is_beside =
        |var: Var| positions.iter().any(|arg| arg.mentions(var) && arg.mentions(summed));
    let is_alone = |var: Var| positions.iter().any(|arg| is_offset(arg, var));
    let is_inner = |var: Var| {
        draft.reads().iter().any(|item| item.mentions(var) && !item.mentions(axis.index))
    };
    let is_partner =
        |var: Var| var != axis.index && is_beside(var) && !is_alone(var) && is_inner(var);
    (0..draft.names.len()).filter(|&var| var == summed || is_partner(var)).collect()
}

impl Parts {
    pub fn of(
        mut draft: Draft,
        axis: Axis,
        summed: Var,
        rewrite: &Rewrite,
    ) -> Result<Parts, Refusal> {
        draft.require_integer(axis.index)?;
        let (inside, starts, ends, steps, arguments) = Default::default();
        let (key, together) = (keys::take(&mut draft.body), summed_together(&draft, axis, summed));
        let mut parts =
            Parts { draft, place: 0, axis, inside, starts, ends, steps, arguments, key: None };
        parts.take_summed_factors(&together);
        parts.settle_starts()?;
        parts.take_inner_bounds();
        slope::require_exact(&parts, rewrite)?;
        key.map_or(Ok(()), |key| parts.carry(key, &together))?;
        parts.choose_arguments(summed)?;
        parts.take_ends();
        Ok(parts)
    }

    fn carry(&mut self, mut key: Term, summed: &[Var]) -> Result<(), Refusal> {
        if summed.iter().any(|&var| key.mentions(var)) {
            let is_inner = |var| var != self.axis.index && self.is_inner(var);
            let carried = keys::carried(&key, &|var| summed.contains(&var), &is_inner);
            // A table of conditions alone would have no best value to go by.
            let carried = carried.filter(|_| self.inside.iter().any(Factor::is_valued));
            let Carried { inner, outer } =
                carried.ok_or(Refusal::Keyed(self.draft.head.predicate()))?;
            (self.key, key) = (Some(inner), outer);
        }
        self.draft.body.push(Factor::Key(key));
        Ok(())
    }

    fn take_summed_factors(&mut self, together: &[Var]) {
        let mut others = self.draft.bounds(&self.draft.body);
        let mut place = None;
        for factor in std::mem::take(&mut self.draft.body) {
            let bound = self.draft.as_bound(&factor);
            let growth = bound.as_ref().and_then(|bound| self.axis.growth(&bound.form));
            if !together.iter().any(|&var| factor.mentions(var)) {
                self.draft.body.push(factor);
                continue;
            }
            place.get_or_insert(self.draft.body.len());
            if !factor.mentions(self.axis.index) {
                self.inside.push(factor);
            } else if let Some((bound, growth)) = bound.zip(growth) {
                let own = others.iter().position(|other| *other == bound).expect("it is a bound");
                others.remove(own);
                if !(bound.is_whole(&|var| self.draft.is_integer(var))
                    && self.draft.implies(&others, &bound))
                {
                    others.push(bound.clone());
                    if growth > 0.0 {
                        self.starts.push(bound)
                    } else {
                        self.draft.body.push(factor)
                    }
                }
            } else if let Some(step) = slope::step(&factor, self.axis, self.draft.semiring) {
                self.steps.extend(step);
                self.inside.push(factor);
            } else {
                self.draft.body.push(factor);
            }
        }
        self.place = place.unwrap_or(0);
    }

    fn is_inner(&self, var: Var) -> bool {
        let mut leaves = self.starts.iter().flat_map(|bound| &bound.form.leaves);
        self.inside.iter().any(|factor| factor.mentions(var))
            || leaves.any(|(leaf, _)| leaf.mentions(var))
    }

    /// Where the range is the same for every index, all its terms enter at the first.
    fn settle_starts(&mut self) -> Result<(), Refusal> {
        if self.starts.is_empty() {
            let is_start = |bound: &Inequality| {
                let is_known = |var| var == self.axis.index || self.is_inner(var);
                self.axis.growth(&bound.form) > Some(0.0)
                    && bound.form.leaves.iter().all(|(leaf, _)| leaf.has_only(&is_known))
            };
            self.starts =
                self.draft.bounds(&self.draft.body).into_iter().filter(is_start).collect();
        }
        if self.starts.is_empty() {
            return Err(Refusal::NoStart(self.draft.names[self.axis.index].clone()));
        }
        let mut variables = self.starts.iter().flat_map(|bound| bound.form.variables());
        variables.try_for_each(|(var, _)| self.draft.require_integer(var))
    }

    /// A bound on inner variables alone goes where they are, since it may be what gives them values.
    fn take_inner_bounds(&mut self) {
        let is_inner = |var| var != self.axis.index && self.is_inner(var);
        let goes = |factor: &Factor| {
            let test = factor.to_term();
            self.draft.as_bound(factor).is_some() && !test.is_ground() && test.has_only(&is_inner)
        };
        let (inner, outer): (Vec<_>, _) = self.draft.body.iter().cloned().partition(goes);
        self.inside.extend(inner);
        self.draft.body = outer;
    }

    fn choose_arguments(&mut self, summed: Var) -> Result<(), Refusal> {
        let (index, outside) = (self.axis.index, self.draft.body.len());
        let mut outer = [&self.draft.body[..], &self.steps].concat();
        // A sum can be named in a bound only if it is all on one side.
        let mut moved = Vec::new();
        for (at, factor) in
            outer.iter_mut().enumerate().filter(|(_, factor)| factor.mentions(summed))
        {
            if let Some(bound) = self.draft.as_bound(factor)
                && self.draft.test_for(&bound).is_some()
            {
                *factor = Factor::Condition(bound.against_zero());
                moved.push(at);
            }
        }
        // In the order of the inner items, with the index in the summed variable's place.
        let mut order = Vec::new();
        self.inside.iter().for_each(|factor| factor.each_var(&mut |var| order.push(var)));
        order.extend((0..self.draft.names.len()).filter(|&var| self.is_inner(var)));
        let (mut shared, mut place) = (Vec::new(), None);
        for var in order {
            if var == summed {
                place.get_or_insert(shared.len());
            }
            let is_outer =
                self.draft.head.mentions(var) || outer.iter().any(|factor| factor.mentions(var));
            if var != index && is_outer && !shared.contains(&var) {
                shared.push(var);
            }
        }
        let Draft { head, names, .. } = &mut self.draft;
        self.arguments = name_outer_sums(&shared, head, &mut outer, names);
        if self.arguments.iter().any(|(_, read)| *read == Term::Var(summed)) {
            return Err(self.why_not_summed(summed));
        }
        let place = place.unwrap_or(0).min(self.arguments.len());
        self.arguments.insert(place, (Term::Var(index), Term::Var(index)));
        for (defined, read) in &self.arguments {
            self.draft.learn(read, defined);
        }
        for at in moved {
            let bound = self.draft.as_bound(&outer[at]);
            outer[at] =
                bound.and_then(|bound| self.draft.test_for(&bound)).unwrap_or(outer[at].clone());
        }
        self.steps = outer.split_off(outside);
        self.draft.body = outer;
        Ok(())
    }

    fn why_not_summed(&self, summed: Var) -> Refusal {
        let is_tied =
            |factor: &&Factor| factor.mentions(summed) && factor.mentions(self.axis.index);
        match self.draft.body.iter().chain(&self.inside).find(is_tied) {
            Some(factor) if self.draft.as_bound(factor).is_some() => {
                Refusal::LosesTerms(self.draft.quoted(factor))
            }
            Some(factor) => self.uneven(factor),
            None => Refusal::OtherShape,
        }
    }

    pub fn uneven(&self, factor: &Factor) -> Refusal {
        Refusal::Uneven(self.draft.quoted(factor))
    }

    pub fn is_argument(&self, var: Var) -> bool {
        self.arguments.iter().any(|(_, read)| *read == Term::Var(var))
    }

    fn take_ends(&mut self) {
        let is_end = |factor: &Factor| {
            growth(&self.draft, self.axis, factor).is_some_and(|growth| growth < 0.0)
                && factor.to_term().has_only(&|var| self.is_argument(var))
        };
        (self.ends, self.draft.body) = self.draft.body.iter().cloned().partition(is_end);
    }
}
