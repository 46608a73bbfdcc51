//! Conditions that keep a path to the states that the old recursion could be in.
//!
//! A path's empty case, `b(n,X) += 1`, has nothing to bind `X`. A step run backward,
//! `b(U) += b(U+1) for U < n`, has nothing to stop it. In both the state must be one that the old
//! recursion reaches. Any finite set that has all those will do: the states within the table's edges, as in `0 <= U`, or else the
//! items of a predicate that follows the old steps.

use super::{Recursion, spine_item};
use crate::transform::draft::Draft;
use crate::transform::edge::Edge;
use crate::transform::inline::as_conditions;
use crate::transform::instance::derives;
use crate::transform::{Entry, Rewrite, Source};
use dyna_core::analysis::unbound_variables;
use dyna_core::program::{Atom, Factor, Rule, Semiring, Symbol, Term, Var};

/// How many predicates deep the reason for a base's existence is followed.
const DEEPEST: usize = 4;

/// Whether the rule's heads come from a finite set, whatever items its subgoal at `spine` has.
pub fn is_finite(step: &Draft, spine: usize) -> bool {
    let mut rest = step.clone();
    let read = rest.body.remove(spine);
    let (rule, origins) = rest.to_rule();
    let unbound: Vec<_> = unbound_variables(&rule).into_iter().map(|var| origins[var]).collect();
    let is_copied = |arg: &Term| read.as_item().is_some_and(|item| item.args.contains(arg));
    step.head.args.iter().all(|arg| is_copied(arg) || arg.has_only(&|var| !unbound.contains(&var)))
}

/// The step with bounds that keep its state within the edges of the old table, if those make it [finite](is_finite).
pub fn within_edges(step: &Draft, recursion: &Recursion, rewrite: &Rewrite) -> Option<Draft> {
    let (mut bounds, mut bounded) = (Vec::new(), step.clone());
    for (axis, key) in recursion.state_axes().zip(&step.head.args) {
        for sign in [1.0, -1.0] {
            let edge = Edge { rewrite, sign, stride: None };
            let bound = edge.of(&recursion.predicate, axis).map(|own| edge.beyond(&own, key));
            bounds.extend(bound.and_then(|bound| step.test_for(&bound)));
        }
    }
    bounded.body.extend(bounds);
    for at in (step.body.len()..bounded.body.len()).rev() {
        let bound = bounded.body.remove(at);
        if !is_finite(&bounded, 0) {
            bounded.body.insert(at, bound);
        }
    }
    bounded.chain_bounds();
    Some(bounded).filter(|bounded| is_finite(bounded, 0) && bounded.to_bound_rule().is_ok())
}

/// A Boolean rule with this head, which fires where these factors of the draft's do.
fn firing(draft: &Draft, head: Atom, factors: &[Factor]) -> Draft {
    if draft.semiring.is_boolean() {
        return draft.with(head, as_conditions(factors), Semiring::BOOLEAN);
    }
    let tests = factors.iter().filter(|factor| !factor.is_valued()).cloned().collect();
    let mut test = draft.with(head, tests, Semiring::BOOLEAN);
    let mut needed = Vec::new();
    factors.iter().for_each(|factor| factor.each_required_read(&mut |item| needed.push(item)));
    test.mention(&needed);
    test
}

/// A predicate that has an item for each state that the recursion reaches.
pub struct Reached {
    name: Symbol,
    /// For each of its arguments, the place in the state.
    places: Vec<usize>,
    /// The guard's rules, if it is new.
    pub rules: Vec<Draft>,
}

impl Reached {
    pub fn of(recursion: &Recursion, rewrite: &Rewrite, name: Symbol) -> Reached {
        let first = &recursion.bases[0].rule;
        let state = recursion.state(&first.head);
        for (_, item) in first.items() {
            let places = item.args.iter().map(|arg| state.iter().position(|own| own == arg));
            if let Some(places) = places.collect::<Option<Vec<_>>>()
                && (0..state.len()).all(|place| places.contains(&place))
            {
                let known = Reached { name: item.name.clone(), places, rules: Vec::new() };
                if known.has_every_state(recursion, rewrite) {
                    return known;
                }
            }
        }
        let mut new = Reached { name, places: (0..state.len()).collect(), rules: Vec::new() };
        for Entry { rule, .. } in &recursion.bases {
            let head = new.item(&recursion.state(&rule.head));
            new.rules.push(firing(&Draft::of(rule, rewrite), head, &rule.body));
        }
        for step @ (Entry { rule, .. }, spine) in &recursion.steps {
            let (head, mut others) = (new.item(&recursion.state(&rule.head)), rule.body.clone());
            others.remove(*spine);
            let mut draft = firing(&Draft::of(rule, rewrite), head, &others);
            draft.body.insert(0, Factor::Item(new.item(&recursion.state(spine_item(step)))));
            new.rules.push(draft);
        }
        new
    }

    fn item(&self, state: &[Term]) -> Atom {
        Atom {
            name: self.name.clone(),
            args: self.places.iter().map(|&at| state[at].clone()).collect(),
        }
    }

    /// By induction: each base reads its item, and it has a rule that follows each step.
    fn has_every_state(&self, recursion: &Recursion, rewrite: &Rewrite) -> bool {
        let item_for = |atom: &Atom| self.item(&recursion.state(atom));
        let is_read = |base: &Entry| base.rule.reads().contains(&&item_for(&base.rule.head));
        let is_followed = |step: &(Entry, usize)| {
            let (head, mut rule) = (item_for(&step.0.rule.head), Rule::clone(&step.0.rule));
            rule.body[step.1] = Factor::Item(item_for(spine_item(step)));
            let own = rewrite.definition(&head.predicate(), Source::Current);
            own.iter().any(|entry| {
                entry.rule.semiring.aggregator == rule.semiring.aggregator
                    && derives(&entry.rule, &head, &rule)
            })
        };
        recursion.bases.iter().all(is_read) && recursion.steps.iter().all(is_followed)
    }

    /// Confines the rule to the states that are reached. Its head starts with a state.
    pub fn confine(&self, draft: &mut Draft) {
        let item = self.item(&draft.head.args);
        if self.rules.is_empty() {
            draft.mention(&[&item]);
        } else {
            draft.body.push(Factor::Condition(Term::item(item)));
        }
    }
}

/// A Boolean rule over these variables of a base, which holds where the base fires.
pub fn existence(base: &Rule, variables: &[Var], name: Symbol, rewrite: &Rewrite) -> Draft {
    let head = Atom { name, args: variables.iter().map(|&var| Term::Var(var)).collect() };
    let mut test = firing(&Draft::of(base, rewrite), head, &base.body);
    for _ in 0..DEEPEST {
        match from_its_own_base(&test, rewrite) {
            Some(simpler) => test = Draft::of(&simpler, rewrite),
            None => break,
        }
    }
    test
}

/// `right(H,K)` has a value for some `K` exactly where its one base fires, since its other rules
/// each need a `right` with the same `H`.
fn from_its_own_base(test: &Draft, rewrite: &Rewrite) -> Option<Rule> {
    let ([item], [_]) = (&test.reads()[..], &test.body[..]) else { return None };
    let is_free = |arg: &Term| {
        arg.as_var().is_some_and(|var| {
            !test.head.mentions(var)
                && item.args.iter().filter(|own| own.mentions(var)).count() == 1
        })
    };
    rewrite.require_closed(&item.predicate()).ok()?;
    let needs_another = |rule: &Rule| {
        let keeps = |read: &Atom| {
            (0..item.args.len())
                .all(|at| is_free(&item.args[at]) || read.args[at] == rule.head.args[at])
        };
        rule.reads().into_iter().any(|read| read.same_predicate(item) && keeps(read))
    };
    let mut bases = rewrite.definition(&item.predicate(), Source::Current);
    bases.retain(|entry| !needs_another(&entry.rule));
    let [Entry { rule: base, .. }] = &bases[..] else { return None };
    if !item.args.iter().any(is_free)
        || test.body[0].as_item().is_some() != base.semiring.is_boolean()
    {
        return None;
    }
    let (guest, _) =
        firing(&Draft::of(base, rewrite), base.head.clone(), &base.body).to_bound_rule().ok()?;
    let (host, _) = test
        .with(test.head.clone(), vec![Factor::Item((*item).clone())], Semiring::BOOLEAN)
        .to_rule();
    rewrite.inline(&host, 0, &guest).ok()?
}
