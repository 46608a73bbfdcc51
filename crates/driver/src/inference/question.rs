//! For each thing that a model is asked, the program whose run answers it.

use std::collections::BTreeSet;

use super::gradient::{GRADIENT, with_gradient};
use super::marginals::{MARGINAL, used, with_marginals};
use super::products::{EXP, with_parts_named, without_logarithms};
use super::rewritten::Rewritten;
use super::traced::{Predicates, Traced, role, without_role};
use super::walk::{Walk, with_a_total};
use super::weighted::{COPIES, Weighted, original};
use super::{Model, Problem};
use dyna_core::program::{Aggregator, Atom, Factor, Predicate, Product};
use dyna_eval::Failure;
use dyna_opt::search::Strategy;

#[derive(Clone, PartialEq)]
pub enum Question {
    Values,
    Best(Atom),
    /// Also gives the values of the items.
    Gradient {
        of: Vec<Atom>,
        by: Vec<Predicate>,
        is_seeded: bool,
        /// It is found by a [walk](super::walk), and not by [rules](super::gradient).
        is_walked: bool,
    },
    /// Without a list, it is for each predicate that the fastest program can count.
    Marginals {
        root: Atom,
        only: Option<Vec<Predicate>>,
    },
    Derivations {
        root: Atom,
        are_drawn: bool,
    },
}

/// How far a program may be from the user's. A model turns to a later form where an earlier one might give other values.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// Optimized, and as [products](super::products).
    Products,
    Optimized,
    Written,
}

pub struct Prepared {
    /// Its outputs are the items to ask for.
    pub traced: Traced,
    /// Each predicate that answers for one of the user's, with that one.
    pub answers: Vec<(Predicate, Predicate)>,
    /// The predicates of which it tells nothing, although another form would.
    pub left_out: Vec<Predicate>,
    pub weighted: Option<Weighted>,
    pub walk: Option<Walk>,
}

impl From<Traced> for Prepared {
    fn from(traced: Traced) -> Prepared {
        Prepared { traced, answers: Vec::new(), left_out: Vec::new(), weighted: None, walk: None }
    }
}

impl Model {
    pub(super) fn prepare(&self, question: &Question, form: Form) -> Result<Prepared, Problem> {
        let optimized = |patterns: &[Atom]| match (self.written.needed_by(patterns), form) {
            (written, Form::Written) => written,
            (written, _) => self.rewrites.of(&written, Strategy::Auto).traced.clone(),
        };
        match question {
            Question::Values => {
                Ok(self.as_products(optimized(self.wanted.patterns()), form, false).into())
            }
            Question::Best(root) => {
                Ok(self.for_derivations(root, optimized(std::slice::from_ref(root))))
            }
            Question::Gradient { of, by, is_seeded, is_walked } => {
                let forward = self.as_products(optimized(of), form, !is_walked);
                let inputs: Vec<_> = by.iter().map(|own| self.as_given(own)).collect();
                // What the rules as written refuse, a rewrite must not hide.
                super::gradient::active(&self.written.needed_by(of), &inputs)?;
                if *is_walked {
                    let (traced, walk) = with_a_total(&forward, of, &inputs, *is_seeded)
                        .ok_or_else(|| Problem::of(Failure::NoWalk.to_string()))?;
                    let answers = inputs.into_iter().zip(by.iter().cloned()).collect();
                    return Ok(Prepared { answers, walk: Some(walk), ..traced.into() });
                }
                let traced = with_gradient(&forward, &self.truths, of, &inputs, *is_seeded)?;
                let answers =
                    inputs.iter().map(|input| role(GRADIENT, input)).zip(by.iter().cloned());
                Ok(answering(traced, if *is_seeded { &[] } else { of }, answers.collect()))
            }
            Question::Marginals { root, only } => {
                self.prepare_marginals(root, only.as_deref(), form)
            }
            Question::Derivations { root, are_drawn } => {
                self.prepare_derivations(root, *are_drawn, form)
            }
        }
    }

    fn as_products(&self, mut traced: Traced, form: Form, for_derivatives: bool) -> Traced {
        if form == Form::Products {
            traced = without_logarithms(&traced, &self.truths);
        }
        if form != Form::Written && self.is_dense {
            with_parts_named(&traced, for_derivatives)
        } else {
            traced
        }
    }

    fn prepare_marginals(
        &self,
        root: &Atom,
        only: Option<&[Predicate]>,
        form: Form,
    ) -> Result<Prepared, Problem> {
        let written = self.written.needed_by(std::slice::from_ref(root));
        let weighted = Weighted::of(&written, &root.predicate(), true)?;
        let apart = weighted.set_apart(&written, COPIES[0], &self.truths);
        let derived = apart.derived();
        let is_opaque = |predicate: &Predicate| {
            let is_a_choice =
                |own: &Aggregator| own.is_idempotent() && (own.is_semiring() || !own.is_logical());
            derived
                .get(predicate)
                .is_some_and(|own| !is_a_choice(own) && !weighted.predicates.contains(predicate))
        };
        let (mut counted, mut pending) = (BTreeSet::new(), vec![root.predicate()]);
        while let Some(predicate) = pending.pop() {
            if counted.insert(predicate.clone()) && !is_opaque(&predicate) {
                pending.extend(
                    apart
                        .rules_of(&predicate)
                        .flat_map(|(_, rule)| used(rule))
                        .map(Atom::predicate),
                );
            }
        }
        counted.retain(|predicate| {
            self.is_the_users(predicate) && only.is_none_or(|only| only.contains(predicate))
        });
        let mut strategies =
            [Strategy::Auto, Strategy::Greedy].into_iter().filter(|_| form != Form::Written);
        let (forward, spoiled) = loop {
            let Some(strategy) = strategies.next() else {
                break (apart.clone(), Predicates::default());
            };
            let rewritten = self.rewrites.of(&apart, strategy);
            let spoiled = spoiled(&apart, &rewritten);
            if only.is_none() || counted.iter().all(|predicate| !spoiled.contains(predicate)) {
                break (rewritten.traced.clone(), spoiled);
            }
        };
        let forward = self.as_products(forward, form, true);
        let (left_out, counted): (Vec<_>, Vec<_>) =
            counted.into_iter().partition(|predicate| spoiled.contains(predicate));
        // Each use of a weighted sum of logarithms goes through its twin.
        let holder = |predicate: &Predicate| match role(EXP, predicate) {
            twin if weighted.predicates.contains(predicate)
                && forward.rules_of(&twin).next().is_some() =>
            {
                twin
            }
            _ => predicate.clone(),
        };
        let holders: Vec<_> = counted.iter().map(holder).collect();
        let is_opaque = |predicate: &Predicate| {
            is_opaque(&without_role(EXP, predicate).unwrap_or(predicate.clone()))
        };
        let traced = with_marginals(&forward, &self.truths, root, &is_opaque, &holders)?;
        let answers = holders.iter().map(|holder| role(MARGINAL, holder)).zip(counted).collect();
        Ok(Prepared {
            left_out,
            weighted: Some(weighted),
            ..answering(traced, std::slice::from_ref(root), answers)
        })
    }

    fn prepare_derivations(
        &self,
        root: &Atom,
        are_drawn: bool,
        form: Form,
    ) -> Result<Prepared, Problem> {
        let (mut traced, predicate) =
            (self.written.needed_by(std::slice::from_ref(root)), root.predicate());
        let weighted = Weighted::of(&traced, &predicate, false)?;
        let Weighted { aggregator, product, .. } = weighted;
        if are_drawn && aggregator.ranks() {
            return Err(Problem::of(format!(
                "{predicate} keeps only its best derivation, so there is nothing to draw from; write its rules with += or logsumexp="
            )));
        }
        // A rewrite that holds where every derivation counts keeps them all.
        let counting =
            if product == Product::Plus { Aggregator::LogSumExp } else { Aggregator::Sum };
        let mut current = aggregator;
        if form != Form::Written
            && (aggregator == counting || !weighted.reads_under(&traced, counting))
        {
            let apart = weighted.set_apart(&traced, COPIES[0], &self.truths);
            let rewritten = self.rewrites.of(&weighted.under(&apart, counting), Strategy::Auto);
            (traced, current) = (rewritten.traced.clone(), counting);
        }
        let mut weighted = weighted.in_rewrite(&traced, &predicate, current);
        let target = if are_drawn || aggregator.ranks() { aggregator } else { Aggregator::Max };
        let apart = weighted.under(&weighted.set_apart(&traced, COPIES[1], &self.truths), target);
        weighted.aggregator = target;
        let traced = weighted.without_repeats(&apart);
        Ok(Prepared { weighted: Some(weighted), ..self.for_derivations(root, traced) })
    }

    fn for_derivations(&self, root: &Atom, traced: Traced) -> Prepared {
        let kept: Predicates =
            traced.rules().map(|(_, rule)| original(rule.head.predicate())).collect();
        let derived = self.written.needed_by(std::slice::from_ref(root)).derived().into_keys();
        let left_out =
            derived.filter(|own| self.is_the_users(own) && !kept.contains(own)).collect();
        Prepared { left_out, ..traced.into() }
    }
}

/// The program for these items and these answers.
fn answering(traced: Traced, items: &[Atom], answers: Vec<(Predicate, Predicate)>) -> Prepared {
    let has_rules = |predicate: &&Predicate| traced.rules_of(predicate).next().is_some();
    let patterns =
        answers.iter().map(|(answer, _)| answer).filter(has_rules).map(Predicate::pattern);
    let traced = traced.needed_by(&Vec::from_iter(items.iter().cloned().chain(patterns)));
    Prepared { answers, ..traced.into() }
}

/// The predicates whose uses the rewrite may have changed. Those of an input that is only ever a factor are the same in any rewrite,
/// since they are the slope of the result by a weight on it.
fn spoiled(written: &Traced, Rewritten { traced, disturbed }: &Rewritten) -> Predicates {
    let mut others = Predicates::default();
    for (_, rule) in written.rules().chain(traced.rules()) {
        let is_a_factor = |item: &Atom| {
            rule.body
                .iter()
                .any(|factor| matches!(factor, Factor::Item(own) if std::ptr::eq(own, item)))
        };
        others
            .extend(used(rule).into_iter().filter(|item| !is_a_factor(item)).map(Atom::predicate));
    }
    let derived = written.derived();
    let mut spoiled =
        written.with_all_that_is_read(disturbed.intersection(&others).cloned().collect());
    spoiled.extend(disturbed.iter().filter(|predicate| derived.contains_key(predicate)).cloned());
    spoiled
}
