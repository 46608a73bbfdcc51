//! Rolls an unrolled program back up. Lowering the width only adds rules, so it should start from few.
//!
//! Where `p` has the rules `p(X) += a(X)` and `p(X) += b(X)`, the rules `t += a(X) * c(X)` and
//! `t += b(X) * c(X)` are an unfolding of `t += p(X) * c(X)`. The names of each rule's subgoals are
//! summed into a signature, which shows at a glance which siblings an unfolding would need.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tidy::{Uses, inline};
use crate::search::Stop;
use crate::search::budget::Budget;
use crate::transform::{Entry, Refold, Rewrite, find_instance};
use dyna_core::analysis::PredicateGraph;
use dyna_core::program::{Atom, Predicate, Rule, mix};

/// How many of a predicate's shortest rules are looked for in other rules.
const CASES_SOUGHT: usize = 2;
/// Every rule is compared with every predicate, so a larger program is left as it is.
const MOST_PAIRS: usize = 100_000;

/// The program with its unfolds undone, if there are any to undo.
pub fn reroll(start: &Rewrite, budget: &mut Budget) -> Option<Rewrite> {
    let (mut best, mut rewrite) = (None, start.clone());
    loop {
        match merge_once(&mut rewrite, budget) {
            Ok(true) => best = Some(rewrite.clone()),
            // A fold made since may hide an unfold. Undoing it is kept only if that is so.
            Ok(false) => match without_abbreviations(&rewrite) {
                Some(plainer) => rewrite = plainer,
                None => return best,
            },
            Err(_) => return best,
        }
    }
}

/// Makes every merge that it finds, and undoes no fold to find more.
pub fn merge_all(rewrite: &mut Rewrite, budget: &mut Budget) {
    while merge_once(rewrite, budget) == Ok(true) {}
}

/// With every predicate that has one rule inlined, if there is any.
pub fn without_abbreviations(rewrite: &Rewrite) -> Option<Rewrite> {
    let uses = Uses::of(rewrite);
    let group: Vec<_> = uses.abbreviations().cloned().collect();
    let (own, readers) = uses.rules_around(&group[..group.len().min(MOST_PAIRS.isqrt())]);
    let graph = PredicateGraph::of(own.iter().map(|entry| entry.rule.as_ref()));
    let is_safe = own.len() == group.len()
        && !group.is_empty()
        && !group.iter().any(|predicate| graph.is_recursive(predicate));
    if is_safe { inline(rewrite, &group, &readers) } else { None }
}

fn name_hash(atom: &Atom) -> u64 {
    mix(atom.name.fingerprint(), atom.args.len() as u64)
}

/// A sum over the factors, so that the signature of an unfolding follows from those of its parts.
fn signature(rule: &Rule) -> u64 {
    rule.body
        .iter()
        .map(|factor| factor.as_item().map_or(1 + u64::from(factor.is_valued()), name_hash))
        .fold(0, u64::wrapping_add)
}

/// Makes every merge that one look at the program finds, and says whether there were any.
fn merge_once(rewrite: &mut Rewrite, budget: &mut Budget) -> Result<bool, Stop> {
    let mut entries = rewrite.entries().to_vec();
    entries.sort_by_key(|entry| entry.rule.body.len());
    let mut by_head: FxHashMap<Predicate, Vec<(&Entry, u64)>> = FxHashMap::default();
    entries.iter().for_each(|entry| {
        by_head
            .entry(entry.rule.head.predicate())
            .or_default()
            .push((entry, signature(&entry.rule)))
    });
    by_head.retain(|_, cases| cases.len() > 1);
    let mut predicates: Vec<_> = by_head.iter().collect();
    predicates.sort_by_key(|(predicate, _)| *predicate);
    if predicates.len() * entries.len() > MOST_PAIRS {
        return Ok(false);
    }
    let sought: Vec<Vec<_>> = predicates
        .iter()
        .map(|(_, cases)| {
            let (general, special): (Vec<_>, Vec<_>) =
                cases.iter().partition(|(case, _)| case.rule.has_general_head());
            // One more, for the rule that is itself among them.
            general.into_iter().chain(special).take(CASES_SOUGHT + 1).collect()
        })
        .collect();
    let mut merged = false;
    for (head, rules) in &predicates {
        let present: FxHashSet<_> = rules.iter().map(|(_, signature)| *signature).collect();
        for &(entry, own) in *rules {
            for ((predicate, cases), sought) in predicates.iter().zip(&sought) {
                for &(case, base) in
                    sought.iter().filter(|(case, _)| case.id != entry.id).take(CASES_SOUGHT)
                {
                    let has =
                        |case: u64| present.contains(&own.wrapping_sub(base).wrapping_add(case));
                    let is_plausible = if predicate == head {
                        has(own.wrapping_sub(base).wrapping_add(name_hash(&case.rule.head)))
                    } else {
                        cases.iter().all(|(case, signature)| {
                            !case.rule.has_general_head() || has(*signature)
                        })
                    };
                    budget.spend(1 + cases.len() as u64 / 64)?;
                    merged |= is_plausible && try_merge(rewrite, entry, case, budget)?;
                }
            }
        }
    }
    Ok(merged)
}

fn try_merge(
    rewrite: &mut Rewrite,
    entry: &Entry,
    case: &Entry,
    budget: &mut Budget,
) -> Result<bool, Stop> {
    let is_as_seen = |entry: &Entry| {
        rewrite.rule(entry.id).is_some_and(|rule| std::sync::Arc::ptr_eq(rule, &entry.rule))
    };
    if !is_as_seen(entry) || !is_as_seen(case) || rewrite.why_dead(entry.id).is_some() {
        return Ok(false);
    }
    let (mut tries, everything) = (1, Vec::from_iter(0..entry.rule.body.len()));
    let found = find_instance(&case.rule, &entry.rule, &everything, |factors| {
        tries += 1;
        let mut next = rewrite.clone();
        let step = Refold { rule: entry.id, factors: factors.to_vec(), like: case.id };
        let is_merge = budget.attempt(&mut next, step).is_ok_and(|effect| effect.before.len() > 1);
        if is_merge {
            *rewrite = next;
        }
        is_merge
    });
    budget.spend(tries * (8 + 4 * everything.len() + rewrite.entries().len() / 16) as u64)?;
    Ok(found.is_some())
}
