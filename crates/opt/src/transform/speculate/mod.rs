//! Factor a linear recursion, which Eisner and Blatz (2007) call speculation.
//!
//! ```text
//! through(T,S,T,S) += a(T,S).
//! through(T,S,U+1,Y) += through(T,S,U,X) * move(X,Y) * emit(U,Y).
//! marginal(T,S) += through(T,S,n,X).
//! ```
//!
//! The second rule is a *step*: it reads its own predicate in one subgoal, its *spine*, and only
//! *carries* the first two arguments along. Every other rule is a *base*. An item is thus a base
//! times a *path* of steps, and the path does not depend on what is carried. It can be computed
//! once for all `T` and `S`, [backward] from where the readers want it to end, or [forward] from
//! where the bases start it.

mod backward;
mod forward;
mod guard;

use std::sync::Arc;

pub use self::backward::Backward;
pub use self::forward::Forward;
use super::draft::Draft;
use super::{Entry, Refusal, Rewrite, RuleId, Source};
use dyna_core::analysis::{PredicateGraph, may_run_away};
use dyna_core::program::{Atom, Factor, Linear, Predicate, Rule, Semiring, Symbol, Term, Var};

/// Each reader or base gets a copy of the steps, so more of them would swell the program.
const MOST_PATHS: usize = 4;

struct Recursion {
    predicate: Predicate,
    /// For each argument, what the steps do with it.
    roles: Vec<Role>,
    /// Each with the index of its spine.
    steps: Vec<(Entry, usize)>,
    bases: Vec<Entry>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Carried,
    /// No step changes it, but some step looks at it.
    Unchanged,
    Moving,
}

/// The subgoal from which the rule carries this argument to its head.
pub(super) fn spine(rule: &Rule, position: usize) -> Option<usize> {
    let arg = &rule.head.args[position];
    let is_weighed = |at: usize| rule.semiring.is_boolean() || rule.body[at].is_valued();
    let (at, _) = rule.items().find(|&(at, item)| {
        item.same_predicate(&rule.head) && item.args[position] == *arg && is_weighed(at)
    })?;
    if rule.uses()[arg.as_var()?] == 2 { Some(at) } else { None }
}

/// One argument for each recursion of which this rule is the first step.
pub(super) fn carried_positions(rewrite: &Rewrite, Entry { id, rule }: &Entry) -> Vec<usize> {
    let spines: Vec<_> = (0..rule.head.args.len()).map(|position| spine(rule, position)).collect();
    let is_first_step = |position: usize| {
        let mut earlier = rewrite.entries().iter().take_while(|entry| entry.id != *id);
        !earlier.any(|own| {
            own.rule.head.same_predicate(&rule.head) && spine(&own.rule, position).is_some()
        })
    };
    let is_new = |&at: &usize| spines[at].is_some() && !spines[..at].contains(&spines[at]);
    (0..spines.len()).filter(is_new).filter(|&at| is_first_step(at)).collect()
}

/// The names of the variables that the rule carries together with this argument.
pub(super) fn carried_names(rule: &Rule, position: usize) -> Vec<&Symbol> {
    let together = (0..rule.head.args.len()).filter(|&at| spine(rule, at) == spine(rule, position));
    together.filter_map(|at| rule.head.args[at].as_var()).map(|var| &rule.names[var]).collect()
}

fn spine_item((entry, spine): &(Entry, usize)) -> &Atom {
    entry.rule.body[*spine].as_item().expect("a spine is a subgoal")
}

impl Recursion {
    /// The recursion of this rule's predicate that carries this argument.
    fn of(rewrite: &Rewrite, id: RuleId, position: usize) -> Result<Recursion, Refusal> {
        let predicate = rewrite.plain_target(id)?.head.predicate();
        rewrite.require_closed(&predicate)?;
        let (mut steps, mut bases) = (Vec::new(), Vec::new());
        for entry in rewrite.definition(&predicate, Source::Current) {
            let rule = rewrite.plain_target(entry.id)?;
            match spine(&rule, position) {
                Some(at) => steps.push((entry, at)),
                None => bases.push(entry),
            }
        }
        if steps.is_empty() || bases.is_empty() {
            return Err(Refusal::OtherShape);
        }
        // It is run on demand, and its readers could not ask a path for what they ask of it.
        let graph = PredicateGraph::of(rewrite.rules());
        if steps.iter().any(|(entry, _)| may_run_away(&entry.rule, &graph)) {
            return Err(Refusal::Endless(predicate));
        }
        let role = |at: usize| {
            if steps.iter().all(|(entry, own)| spine(&entry.rule, at) == Some(*own)) {
                Role::Carried
            } else if steps
                .iter()
                .all(|step| step.0.rule.head.args[at] == spine_item(step).args[at])
            {
                Role::Unchanged
            } else {
                Role::Moving
            }
        };
        let recursion =
            Recursion { roles: (0..predicate.arity).map(role).collect(), predicate, steps, bases };
        let stays = |step: &(Entry, usize)| {
            recursion.state(&step.0.rule.head) == recursion.state(spine_item(step))
        };
        if recursion.may_diverge() && recursion.steps.iter().any(stays) {
            return Err(Refusal::Series(recursion.predicate));
        }
        Ok(recursion)
    }

    /// Whether it sums, and no argument shows that a path never comes back to a state. A path's sum
    /// may then diverge where the old recursion, with only zeros entering the cycle, gave zero.
    fn may_diverge(&self) -> bool {
        let moves = |at: usize, sign: f64| {
            self.steps.iter().all(|step| {
                let gap =
                    Linear::difference(&step.0.rule.head.args[at], &spine_item(step).args[at]);
                gap.as_constant().is_some_and(|gap| gap * sign > 0.0)
            })
        };
        self.steps[0].0.rule.semiring.counts_firings()
            && !(0..self.roles.len()).any(|at| moves(at, 1.0) || moves(at, -1.0))
    }

    /// The one semiring of all its rules.
    fn semiring(&self) -> Result<Semiring, Refusal> {
        let mut all = self.steps.iter().map(|(entry, _)| entry).chain(&self.bases);
        let common =
            all.try_fold(Semiring::default(), |common, entry| common.common(entry.rule.semiring));
        common.ok_or(Refusal::OtherSemiring(self.predicate.clone()))
    }

    fn carried(&self, item: &Atom) -> Vec<Term> {
        let args = item.args.iter().zip(&self.roles).filter(|(_, role)| **role == Role::Carried);
        args.map(|(arg, _)| arg.clone()).collect()
    }

    /// The other arguments, which say where on a path the item is.
    fn state(&self, item: &Atom) -> Vec<Term> {
        self.state_axes().map(|at| item.args[at].clone()).collect()
    }

    fn state_axes(&self) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(|&at| self.roles[at] != Role::Carried)
    }

    /// An argument that no step changes, and where the item has this variable.
    fn unchanged_place(&self, item: &Atom, var: Var) -> Option<usize> {
        (0..item.args.len())
            .find(|&at| self.roles[at] == Role::Unchanged && item.args[at] == Term::Var(var))
    }
}

/// The rule at the fixed end of a path: a reader, or a base.
///
/// In `best(T) += through(T,U,X) * stop(X)`, the path takes in `stop(X)` and sums over `X` and `U`.
/// With `best(T,X)` for a head it could not, and there would be a path for each `X`.
struct Anchor {
    /// For each factor, whether it goes into the path's first rule.
    is_inside: Vec<bool>,
    /// The variables of the state that the rest of the rule needs too.
    shared: Vec<Var>,
    /// The variables that the path needs an argument for, since its state forgets them.
    remembered: Vec<Var>,
}

impl Anchor {
    /// `own` is the factor that the item is, and `may_sum` says which variables the path may take.
    fn of(
        recursion: &Recursion,
        rule: &Rule,
        item: &Atom,
        own: Option<usize>,
        may_sum: &dyn Fn(Var) -> bool,
    ) -> Anchor {
        let (state, carried, uses) = (recursion.state(item), recursion.carried(item), rule.uses());
        let in_state = |var: Var| state.iter().any(|arg| arg.mentions(var));
        let others = || (0..rule.body.len()).filter(|&at| Some(at) != own);
        let is_about_the_state = |factor: &Factor| {
            factor
                .to_term()
                .has_only(&|var| in_state(var) || (uses[var] == 1 && !rule.is_free(var)))
        };
        let is_private = |var: Var| {
            may_sum(var)
                && !carried.iter().any(|arg| arg.mentions(var))
                && others()
                    .all(|at| !rule.body[at].mentions(var) || is_about_the_state(&rule.body[at]))
        };
        let (private, shared): (Vec<_>, Vec<_>) =
            (0..rule.var_count()).filter(|&var| in_state(var)).partition(|&var| is_private(var));
        let mut is_inside = vec![false; rule.body.len()];
        others()
            .for_each(|at| is_inside[at] = private.iter().any(|&var| rule.body[at].mentions(var)));
        let mut remembered = shared.clone();
        remembered.retain(|&var| recursion.unchanged_place(item, var).is_none());
        Anchor { is_inside, shared, remembered }
    }

    fn factors(&self, rule: &Rule, is_inside: bool) -> Vec<Factor> {
        let chosen = rule.body.iter().zip(&self.is_inside).filter(|(_, own)| **own == is_inside);
        chosen.map(|(factor, _)| factor.clone()).collect()
    }

    /// The remembered variables, in the anchor's own rule.
    fn own_memory(&self) -> Vec<Term> {
        self.remembered.iter().map(|&var| Term::Var(var)).collect()
    }

    /// The remembered variables, as new variables of another rule.
    fn memory_in(&self, draft: &mut Draft, anchor: &Rule) -> Vec<Term> {
        self.remembered.iter().map(|&var| draft.fresh(&anchor.names[var])).collect()
    }
}

fn path_item(name: &Symbol, state: Vec<Term>, memory: &[Term]) -> Atom {
    Atom { name: name.clone(), args: [&state, memory].concat() }
}

/// That of the last recursion among the new rules.
fn path_name(after: &[Arc<Rule>]) -> Option<&Symbol> {
    let is_step = |rule: &&Arc<Rule>| rule.items().any(|(_, item)| item.same_predicate(&rule.head));
    after.iter().rfind(is_step).map(|rule| &rule.head.name)
}
