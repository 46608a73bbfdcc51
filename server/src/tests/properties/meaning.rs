//! No sequence of transforms, and no search, changes what a program computes.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::{Choices, check, generate};
use crate::testing::{program, rewritten, told};
use dyna_core::analysis::{Folder, unbound_variables};
use dyna_driver::written::Written;
use dyna_driver::{Snapshot, apply};
use dyna_eval::{Effort, Verdict, check_rewrite};
use dyna_opt::search::{Control, Options, Stop};
use dyna_opt::transform::{Library, Prune, Purpose, Rewrite, TRANSFORMS};

/// Whether the comparison was decided.
fn agrees(snapshot: &Snapshot, result: &Snapshot) -> bool {
    let (before, after) = (snapshot.text().whole(), result.text().whole());
    let is_bound =
        |own: &Snapshot| own.rewrite().rules().all(|rule| unbound_variables(rule).is_empty());
    assert!(is_bound(result) || !is_bound(snapshot), "{before}\nbecame\n{after}");
    let verdict = check_rewrite(snapshot.program(), &program(&after), Effort::quick(1), &|| false);
    // Whether a rule that is run on demand can still be asked for is left to this very check.
    let is_wrong = match verdict {
        Verdict::Different(_) => true,
        Verdict::Unrunnable(_) => is_bound(snapshot),
        Verdict::Same { .. } | Verdict::Undecided(_) => false,
    };
    assert!(!is_wrong, "{before}\nbecame\n{after}\n{}", told(&verdict));
    before != after && matches!(verdict, Verdict::Same { .. })
}

/// Takes a step of any kind, and gives its name.
fn random_step(choices: &mut Choices, rewrite: &mut Rewrite) -> Option<&'static str> {
    // The newest rules are often picked, so that steps build on each other.
    let mut entries = rewrite.entries().to_vec();
    if let Some((_, effect)) = rewrite.derivation().last()
        && !effect.after.is_empty()
        && choices.one_in(2)
    {
        entries.retain(|entry| effect.after.iter().any(|(id, _)| *id == entry.id));
    }
    let entry = entries.get(choices.below(entries.len()))?.clone();
    if choices.one_in(16) {
        let folding = Folder::default().lowest_degree(&entry.rule);
        rewrite.fold_as_planned(entry.id, &folding, &mut Library::of(rewrite)).ok()?;
        return Some("fold");
    }
    // Few rules fit the moves beyond folding, so those are looked for in all.
    let (is_planned, entries) =
        if choices.one_in(2) { (true, vec![entry]) } else { (false, entries) };
    let mut kinds = Vec::new();
    for kind in TRANSFORMS.iter().filter(|kind| is_planned == (kind.purpose == Purpose::Planned)) {
        let steps: Vec<_> =
            entries.iter().flat_map(|entry| (kind.proposals)(rewrite, entry)).collect();
        if !steps.is_empty() {
            kinds.push(steps);
        }
    }
    let steps = kinds.get(choices.below(kinds.len()))?;
    let first = choices.below(steps.len());
    let mut tried = steps.iter().cycle().skip(first).take(steps.len().min(4));
    tried.find(|&step| rewrite.apply(step.clone()).is_ok()).map(|step| step.name())
}

/// Takes one of the moves beyond folding, if any fits. Most other steps would spoil the shapes that they look for.
fn opening_step(choices: &mut Choices, rewrite: &mut Rewrite) -> Option<&'static str> {
    let is_a_move = |purpose| matches!(purpose, Purpose::Lowers | Purpose::Opens);
    let mut kinds: Vec<_> = TRANSFORMS.iter().filter(|kind| is_a_move(kind.purpose)).collect();
    let mut steps = Vec::new();
    while !kinds.is_empty() {
        let kind = kinds.swap_remove(choices.below(kinds.len()));
        steps.extend(rewrite.entries().iter().flat_map(|entry| (kind.proposals)(rewrite, entry)));
    }
    steps.into_iter().find(|step| rewrite.apply(step.clone()).is_ok()).map(|step| step.name())
}

#[test]
fn random_transforms_keep_the_meaning() {
    let taken = RefCell::new(BTreeMap::new());
    check(1_500, 0.6, |choices| {
        let snapshot = Snapshot::of(&generate::program(choices));
        let mut rewrite = snapshot.rewrite().clone();
        let mut names = BTreeSet::new();
        if !choices.one_in(3) {
            names.extend(opening_step(choices, &mut rewrite));
        }
        for _ in 0..4 + choices.below(16) {
            if rewrite.rules().map(|rule| rule.body.len()).sum::<usize>() < 150 {
                names.extend(random_step(choices, &mut rewrite));
            }
        }
        let is_telling = rewrite.apply(Prune).is_ok()
            && agrees(&snapshot, &Snapshot::of(&rewritten(&snapshot, &rewrite)));
        for name in names {
            *taken.borrow_mut().entry(name).or_insert(0) += usize::from(is_telling);
        }
        is_telling
    });
    let taken = taken.into_inner();
    println!("telling cases with each transform: {taken:?}");
    assert_eq!(taken.values().filter(|&&count| count > 0).count(), TRANSFORMS.len(), "{taken:?}");
}

#[test]
fn the_search_keeps_the_meaning_and_comes_to_rest() {
    let options = Options { time_limit: Some(Duration::MAX), ..Options::default() };
    check(300, 0.6, |choices| {
        let snapshot = Snapshot::of(&generate::program(choices));
        let search = |snapshot: &Snapshot| {
            let written = Written::by_search(snapshot, &options, &Control::default());
            let written =
                written.unwrap_or_else(|error| panic!("{error}:\n{}", snapshot.text().whole()));
            (apply(snapshot.text(), &written.edits), written.stop)
        };
        let (text, stop) = search(&snapshot);
        let result = Snapshot::of(&text);
        if text == snapshot.text().whole() {
            return false;
        }
        if stop != Stop::Budget {
            assert_eq!(search(&result).0, text, "from\n{}", snapshot.text().whole());
        }
        agrees(&snapshot, &result)
    });
}
