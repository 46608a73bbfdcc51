//! The search, for a program that is run at once and never shown as text.

use std::sync::{Arc, Mutex, PoisonError};

use super::traced::{Predicates, Traced};
use dyna_core::program::{Atom, Valued};
use dyna_eval::{Effort, Verdict, check_rewrite};
use dyna_opt::search::{Control, Options, Stop, Strategy, optimize};
use dyna_opt::transform::{Names, Rewrite};

/// A search of a result now and then gains more, as it does for [text](crate::written).
const MOST_ROUNDS: usize = 3;

pub struct Rewritten {
    pub traced: Traced,
    /// The predicates of the rules that some step other than a fold has changed. A derivation may now use those more or less often.
    pub disturbed: Predicates,
}

/// The searches that have been made.
#[derive(Default)]
pub struct Rewrites(Mutex<Vec<Search>>);

struct Search {
    start: Traced,
    strategy: Strategy,
    found: Arc<Rewritten>,
}

impl Rewrites {
    /// It keeps the program's outputs.
    pub fn of(&self, written: &Traced, strategy: Strategy) -> Arc<Rewritten> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(search) =
            known().iter().find(|own| own.start == *written && own.strategy == strategy)
        {
            return search.found.clone();
        }
        let found = Arc::new(rewritten(written, strategy));
        known().push(Search { start: written.clone(), strategy, found: found.clone() });
        found
    }
}

fn rewritten(written: &Traced, strategy: Strategy) -> Rewritten {
    let (mut traced, mut disturbed) = (written.clone(), Predicates::default());
    for _ in 0..MOST_ROUNDS {
        let start = Rewrite::new(Arc::new(traced.program.clone()));
        let outcome =
            optimize(&start, &Options { strategy, ..Options::default() }, &Control::default());
        let (rewrite, mut next) = (&outcome.rewrite, traced.emptied());
        if rewrite.derivation().is_empty() {
            break;
        }
        let names = Names::of(rewrite);
        for (&source, rules) in traced.sources.iter().zip(rewrite.descendants()) {
            rules.iter().for_each(|rule| next.push(source, names.rule(rule)));
        }
        next.program.resolve(&Valued::defined_in(&next.program));
        let verdict = check_rewrite(&written.program, &next.program, Effort::quick(0), &|| false);
        if matches!(verdict, Verdict::Different(_) | Verdict::Unrunnable(_)) {
            break;
        }
        for (_, effect) in
            rewrite.derivation().into_iter().filter(|(step, _)| step.name() != "fold")
        {
            for rule in effect.before.iter().chain(effect.after.iter().map(|(_, rule)| rule)) {
                disturbed.extend(rule.reads().into_iter().chain([&rule.head]).map(Atom::predicate));
            }
        }
        traced = next;
        if strategy != Strategy::Auto || !matches!(outcome.stop, Stop::LowerBound | Stop::Exhausted)
        {
            break;
        }
    }
    Rewritten { traced, disturbed }
}
