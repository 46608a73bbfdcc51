//! The few rewrites that are worth a run, with the most promising first.

use rustc_hash::FxHashSet;

use crate::Snapshot;
use crate::written::Written;
use dyna_core::program::{Atom, Rule, Var};
use dyna_eval::{Run, Statistics};
use dyna_opt::search::{self, Control, Options, Outcome, Stop, Strategy};
use dyna_opt::transform::{Demand, Eliminate, Entry, Fold, Prune, Rewrite, Transform};

/// A rule is hot if it has this share of the firings.
const HOT: f64 = 0.1;
/// Of each kind of move, so many are run.
const EACH_KIND: usize = 2;
/// A fold is run unless it is estimated to fire this many times as often as its rule.
const HOPELESS: f64 = 1.25;
/// Below this it is tried before anything else.
const PROMISING: f64 = 0.7;
/// The groups that are estimated are those among so many subgoals.
const SUBGOALS_GROUPED: usize = 6;

pub struct Candidate {
    pub written: Written,
    pub description: &'static str,
}

/// `run` is that of the program, unless it did not finish.
pub fn of(
    snapshot: &Snapshot,
    run: Option<&Run>,
    options: &Options,
    control: &Control,
) -> Vec<Candidate> {
    let start = snapshot.rewrite();
    let hot = hot_rules(start, run);
    let write = |description: &'static str, mut rewrite: Rewrite| {
        rewrite.finish();
        let outcome = Outcome { rewrite, stop: Stop::Exhausted, lacked_integers: false };
        Some(Candidate { written: Written::of(snapshot, &outcome).ok()?, description })
    };
    let mut folds = Vec::new();
    if let Some(statistics) = run.and_then(|run| run.statistics.as_ref()) {
        hot.iter().for_each(|(entry, firings)| {
            folds.extend(estimated_folds(entry, *firings, statistics))
        });
    }
    folds.sort_by(|(left, _), (right, _)| left.total_cmp(right));
    let folds =
        folds.into_iter().filter_map(|(ratio, fold)| Some((ratio, after(start, fold, options)?)));
    let (likely, unlikely): (Vec<_>, Vec<_>) =
        folds.take(EACH_KIND).partition(|(ratio, _)| *ratio < PROMISING);
    let fold = |(_, rewrite)| write("a fold that the statistics favour", rewrite);

    let dense = Written::by_search(snapshot, options, control).ok();
    let mut all = Vec::from_iter(
        dense.map(|written| Candidate { written, description: "the best for dense tables" }),
    );
    all.splice(..0, likely.into_iter().filter_map(fold));
    if options.strategy == Strategy::Auto {
        // It goes first to win a tie, since it makes the text shorter.
        let inlined = hot.iter().filter_map(|(entry, _)| inlined(start, entry, options));
        all.extend(inlined.take(1).filter_map(|own| write("an inlined helper", own)));
        all.extend(
            demands(start, &hot, options).into_iter().filter_map(|own| write("demand", own)),
        );
        all.extend(
            search::beyond_folding(start, options, control)
                .and_then(|own| write("moves beyond folding", own)),
        );
    }
    all.extend(unlikely.into_iter().filter_map(fold));
    let mut seen = FxHashSet::default();
    all.retain(|own| {
        own.written.result.as_ref().is_some_and(|result| seen.insert(result.text().whole()))
    });
    all
}

/// Each with its firings, the hottest first. Without a run, those of the highest degree.
fn hot_rules<'a>(start: &'a Rewrite, run: Option<&Run>) -> Vec<(&'a Entry, f64)> {
    let highest = start.degree();
    let firings = |entry: &Entry| match run {
        Some(run) => run.firings[entry.id.origin] as f64,
        None => f64::from(entry.rule.degree() == highest),
    };
    let rules = start.entries().iter().filter(|entry| entry.rule.var_count() > 0);
    let mut rules: Vec<_> = rules.map(|entry| (entry, firings(entry))).collect();
    let total: f64 = rules.iter().map(|(_, firings)| firings).sum();
    rules.retain(|&(_, firings)| firings > 0.0 && firings >= HOT * total);
    rules.sort_by(|(_, left), (_, right)| right.total_cmp(left));
    rules
}

fn after(start: &Rewrite, step: impl Transform, options: &Options) -> Option<Rewrite> {
    let mut rewrite = start.clone();
    let effect = rewrite.apply(step).ok()?;
    let is_too_wide = |rule: &Rule| {
        rule.head.name.is_generated()
            && options.max_space.is_some_and(|most| rule.head_var_count() > most)
    };
    if effect.after.iter().any(|(_, rule)| is_too_wide(rule)) { None } else { Some(rewrite) }
}

/// Each with its firings as a share of the rule's. The helper fires once for each result of its
/// join, and the rest of the rule fires less often by as much as those results fall together.
fn estimated_folds(entry: &Entry, firings: f64, statistics: &Statistics) -> Vec<(f64, Fold)> {
    let rule = &entry.rule;
    let subgoals: Vec<_> = rule.items().take(SUBGOALS_GROUPED).collect();
    let mut folds = Vec::new();
    for bits in 1..1usize << subgoals.len() {
        let chosen = subgoals.iter().enumerate().filter(|(at, _)| bits >> at & 1 == 1);
        let (mut factors, items): (Vec<usize>, Vec<&Atom>) =
            chosen.map(|(_, subgoal)| *subgoal).unzip();
        let is_inside = |var: Var| items.iter().any(|item| item.mentions(var));
        let goes_along = |at: &usize| {
            rule.body[*at].as_item().is_none()
                && rule.body[*at]
                    .as_condition()
                    .is_some_and(|test| !test.is_ground() && test.has_only(&is_inside))
        };
        factors.extend((0..rule.body.len()).filter(goes_along));
        factors.sort_unstable();
        let is_kept = |var: Var| {
            let mut others = rule.body.iter().enumerate().filter(|(at, _)| !factors.contains(at));
            rule.head.mentions(var) || others.any(|(_, factor)| factor.mentions(var))
        };
        if (0..rule.var_count()).any(|var| is_inside(var) && !is_kept(var)) {
            let join = statistics.join(&items, &is_kept);
            let ratio = join.results / firings + join.distinct / join.results;
            if ratio < HOPELESS {
                folds.push((ratio, Fold { rule: entry.id, factors }));
            }
        }
    }
    folds
}

/// Guards on the hottest predicate alone, and on all from the outputs down to the hot ones.
fn demands(start: &Rewrite, hot: &[(&Entry, f64)], options: &Options) -> Vec<Rewrite> {
    let guarded = |rewrite: &Rewrite, predicate| -> Vec<_> {
        let first = rewrite.entries().iter().find(|entry| entry.defines(predicate));
        let proposals = first.into_iter().flat_map(|entry| Demand::proposals(rewrite, entry));
        proposals.filter_map(|step| after(rewrite, step, options)).take(EACH_KIND).collect()
    };
    let graph = dyna_core::analysis::PredicateGraph::of(start.rules());
    let heads: Vec<_> = hot.iter().map(|(entry, _)| entry.rule.head.predicate()).collect();
    let mut found = heads.first().map_or(Vec::new(), |hottest| guarded(start, hottest));
    let mut is_above = vec![false; graph.components().len()];
    heads
        .iter()
        .filter_map(|head| graph.component(head))
        .for_each(|component| is_above[component] = true);
    let mut rules: Vec<_> =
        start.rules().map(|rule| (graph.component(&rule.head.predicate()), rule)).collect();
    rules.sort_by_key(|(component, _)| *component);
    for (component, rule) in rules {
        let reads_one = rule
            .reads()
            .iter()
            .filter_map(|item| graph.component(&item.predicate()))
            .any(|read| is_above[read]);
        component.iter().for_each(|&own| is_above[own] |= reads_one);
    }
    let mut cascade = start.clone();
    for (members, _) in
        graph.components().iter().zip(is_above).rev().filter(|(_, is_above)| *is_above)
    {
        if let Some(next) =
            members.iter().find_map(|member| guarded(&cascade, member).into_iter().next())
        {
            cascade = next;
        }
    }
    found.insert(found.len().min(1), cascade);
    found
}

/// The user's own fold may be what sparse data cannot pay for.
fn inlined(start: &Rewrite, entry: &Entry, options: &Options) -> Option<Rewrite> {
    let step = Eliminate::proposals(start, entry).into_iter().next()?;
    let mut rewrite = after(start, step, options)?;
    rewrite.apply(Prune).ok();
    Some(rewrite)
}
