//! No sequence of transforms, and no search, changes what a program computes.

use std::time::Duration;

use super::{Choices, check, generate};
use crate::analysis::{Folder, unbound_variables};
use crate::eval::{Effort, Verdict, check_rewrite};
use crate::ide::Snapshot;
use crate::program::Atom;
use crate::search::{Control, Options, Stop, optimize};
use crate::testing::{program, rewritten, told};
use crate::transform::{Library, Rewrite, Source, Step, find_instance};

/// Whether the comparison was decided.
fn agrees(snapshot: &Snapshot, rewrite: &Rewrite) -> bool {
    let (before, after) = (snapshot.text().whole(), rewritten(snapshot, rewrite));
    let is_bound =
        |rewrite: &Rewrite| rewrite.rules().all(|rule| unbound_variables(rule).is_empty());
    assert!(is_bound(rewrite) || !is_bound(snapshot.rewrite()), "{before}\nbecame\n{after}");
    let verdict = check_rewrite(snapshot.program(), &program(&after), Effort::quick(1), &|| false);
    // Whether a rule that is run on demand can still be asked for is left to this very check.
    let is_wrong = match verdict {
        Verdict::Different(_) => true,
        Verdict::Unrunnable(_) => is_bound(snapshot.rewrite()),
        Verdict::Same { .. } | Verdict::Undecided(_) => false,
    };
    assert!(!is_wrong, "{before}\nbecame\n{after}\n{}", told(&verdict));
    before != after && matches!(verdict, Verdict::Same { .. })
}

fn random_step(choices: &mut Choices, rewrite: &mut Rewrite) -> Option<()> {
    // The newest rules are often picked, so that steps build on each other.
    let newest = rewrite
        .derivation()
        .last()
        .map(|(_, effect)| effect.after.clone())
        .filter(|rules| !rules.is_empty());
    let all = || rewrite.entries().iter().map(|entry| (entry.id, entry.rule.clone())).collect();
    let rules: Vec<_> = newest.filter(|_| choices.one_in(2)).unwrap_or_else(all);
    let (id, rule) = rules.get(choices.below(rules.len()))?.clone();
    let everything = Vec::from_iter(0..rule.body.len());
    let source = choices.pick(&[Source::Current, Source::Baseline, Source::Baseline]);
    let step = match choices.below(17) {
        0..=3 => Step::Fold {
            rule: id,
            factors: everything.into_iter().filter(|_| !choices.one_in(3)).collect(),
        },
        4..=7 => Step::Unfold { rule: id, factor: choices.below(rule.body.len()), source },
        8..=11 => {
            let heads = rewrite.rules().map(|rule| rule.head.predicate());
            let instances = heads.filter_map(|definition| {
                let factors = find_instance(
                    &rewrite.definition(&definition, source).first()?.rule,
                    &rule,
                    &everything,
                    |_| true,
                )?;
                Some(Step::FoldInto { rule: id, factors, definition, source })
            });
            let instances: Vec<_> = instances.collect();
            instances.get(choices.below(instances.len()))?.clone()
        }
        12 => Step::Eliminate { rule: id },
        13 => {
            let refolds = rewrite.entries().iter().filter_map(|like| {
                Some(Step::Refold {
                    rule: id,
                    factors: find_instance(&like.rule, &rule, &everything, |_| true)?,
                    like: like.id,
                })
            });
            refolds
                .collect::<Vec<_>>()
                .into_iter()
                .find(|step| rewrite.clone().apply(step.clone()).is_ok())?
        }
        14 => choices.pick(&[Step::Simplify { rule: id }, Step::Prune]),
        15 => {
            let reads = rule.reads();
            Step::Extract { rule: id, item: Atom::clone(reads.get(choices.below(reads.len()))?) }
        }
        _ => {
            return rewrite
                .fold_as_planned(
                    id,
                    &Folder::default().lowest_degree(&rule),
                    &mut Library::of(rewrite),
                )
                .ok();
        }
    };
    rewrite.apply(step).map(drop).ok()
}

#[test]
fn random_transforms_keep_the_meaning() {
    check(1_500, 0.6, |choices| {
        let snapshot = Snapshot::of(&generate::program(choices));
        let mut rewrite = snapshot.rewrite().clone();
        for _ in 0..4 + choices.below(12) {
            let is_small = rewrite.rules().map(|rule| rule.body.len()).sum::<usize>() < 150;
            is_small.then(|| random_step(choices, &mut rewrite));
        }
        rewrite.apply(Step::Prune).is_ok() && agrees(&snapshot, &rewrite)
    });
}

#[test]
fn the_search_keeps_the_meaning_and_comes_to_rest() {
    let options = Options { time_limit: Some(Duration::MAX), ..Options::default() };
    check(300, 0.6, |choices| {
        let snapshot = Snapshot::of(&generate::program(choices));
        let outcome = optimize(snapshot.rewrite(), &options, &Control::default());
        let result = Snapshot::of(&rewritten(&snapshot, &outcome.rewrite));
        if outcome.stop != Stop::Budget {
            let again = optimize(result.rewrite(), &options, &Control::default()).rewrite;
            assert_eq!(
                rewritten(&result, &again),
                result.text().whole(),
                "from\n{}",
                snapshot.text().whole()
            );
        }
        agrees(&snapshot, &outcome.rewrite)
    });
}
