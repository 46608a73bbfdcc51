//! Inlines predicates whose readers, once folded afresh, are better off without them.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::search::Planner;
use crate::search::budget::Budget;
use crate::search::cost::Score;
use crate::transform::{Entry, Prune, Rewrite, Source, Unfold};
use dyna_core::program::{Predicate, Rule};

/// Rules, and factors in a rule, past which an inlining is not considered: nobody would read it.
const MOST_RULES: usize = 256;
const MOST_FACTORS: usize = 64;

pub fn inline_where_it_pays(rewrite: &mut Rewrite, planner: &mut Planner, budget: &mut Budget) {
    budget.allow(u64::MAX);
    loop {
        planner.cost.look_at(rewrite);
        planner.running.look_at(rewrite);
        let uses = Uses::of(rewrite);
        let mut base = rewrite.clone();
        base.record_initial_program();
        // Inlinings that share no rule do not affect each other, so one round makes them all.
        let mut changed = FxHashSet::default();
        for group in uses.groups() {
            if budget.spend(1).is_err() {
                return;
            }
            let (own, readers) = uses.rules_around(&group);
            let involved = || own.iter().chain(&readers).map(|entry| entry.rule.head.predicate());
            if involved().all(|head| !changed.contains(&head))
                && pays(&base, &group, &own, &readers, planner)
                && let Some(inlined) = inline(rewrite, &group, &readers)
            {
                *rewrite = inlined;
                changed.extend(involved());
                changed.extend(
                    own.iter()
                        .flat_map(|entry| entry.rule.items())
                        .map(|(_, item)| item.predicate()),
                );
            }
        }
        if changed.is_empty() {
            return;
        }
    }
}

pub struct Uses {
    /// The predicates that may go, in the order of the text.
    removable: Vec<Predicate>,
    rules: FxHashMap<Predicate, Vec<Entry>>,
    /// One entry for each subgoal.
    readers: FxHashMap<Predicate, Vec<Entry>>,
}

impl Uses {
    pub fn of(rewrite: &Rewrite) -> Uses {
        let mut uses = Uses {
            removable: Vec::new(),
            rules: FxHashMap::default(),
            readers: FxHashMap::default(),
        };
        let mut staying = rewrite.kept_predicates();
        for entry in rewrite.entries() {
            let head = entry.rule.head.predicate();
            let is_dead = rewrite.is_dead_as_written(entry);
            for read in entry.rule.items().map(|(_, item)| item.predicate()) {
                if is_dead || read == head {
                    staying.insert(read.clone());
                }
                uses.readers.entry(read).or_default().push(entry.clone());
            }
            // What is read inside a term cannot be unfolded there.
            for term in entry
                .rule
                .body
                .iter()
                .flat_map(|factor| factor.as_item().map_or(factor.terms(), |item| &item.args))
                .chain(&entry.rule.head.args)
            {
                term.each_read(&mut |item| _ = staying.insert(item.predicate()));
            }
            if is_dead {
                staying.insert(head.clone());
            }
            let rules = uses.rules.entry(head.clone()).or_default();
            if rules.is_empty() {
                uses.removable.push(head);
            }
            rules.push(entry.clone());
        }
        uses.removable.retain(|predicate| {
            !staying.contains(predicate) && uses.readers.contains_key(predicate)
        });
        uses
    }

    /// The removable predicates that have one rule.
    pub fn abbreviations(&self) -> impl Iterator<Item = &Predicate> {
        self.removable.iter().filter(|predicate| self.rules[predicate].len() == 1)
    }

    /// Each removable predicate alone, after each whole tree of predicates that have one rule and
    /// one use: a badly bracketed product may improve only when all of it is taken apart.
    fn groups(&self) -> Vec<Vec<Predicate>> {
        let is_link = |predicate: &&Predicate| {
            self.rules[predicate].len() == 1 && self.readers[predicate].len() == 1
        };
        let links: FxHashSet<_> = self.removable.iter().filter(is_link).collect();
        let linked = |entry: &Entry| {
            let read = entry.rule.items().map(|(_, item)| item.predicate());
            read.filter(|read| links.contains(read)).collect::<Vec<_>>()
        };
        let mut roots = FxHashSet::default();
        let mut groups = Vec::new();
        for reader in self.removable.iter().filter(is_link).map(|link| &self.readers[link][0]) {
            if !links.contains(&reader.rule.head.predicate()) && roots.insert(reader.id) {
                let mut tree = linked(reader);
                let mut next = 0;
                while next < tree.len().min(MOST_FACTORS) {
                    tree.extend(linked(&self.rules[&tree[next]][0]));
                    next += 1;
                }
                if tree.len() > 1 {
                    groups.push(tree);
                }
            }
        }
        groups.extend(self.removable.iter().map(|predicate| vec![predicate.clone()]));
        groups
    }

    /// The group's own rules, and the other rules that read it.
    pub fn rules_around(&self, group: &[Predicate]) -> (Vec<Entry>, Vec<Entry>) {
        let own = group.iter().flat_map(|predicate| &self.rules[predicate]).cloned().collect();
        let mut seen = FxHashSet::default();
        let readers = group.iter().flat_map(|predicate| &self.readers[predicate]);
        let outside = readers
            .filter(|entry| !group.contains(&entry.rule.head.predicate()) && seen.insert(entry.id));
        (own, outside.cloned().collect())
    }
}

fn first_use(rule: &Rule, group: &[Predicate]) -> Option<usize> {
    rule.items().find(|(_, item)| group.contains(&item.predicate())).map(|(factor, _)| factor)
}

fn pays(
    base: &Rewrite,
    group: &[Predicate],
    own: &[Entry],
    readers: &[Entry],
    planner: &mut Planner,
) -> bool {
    let mut before = Score::default();
    own.iter().chain(readers).for_each(|entry| before.add(planner.folded_score(&entry.rule)));
    let most_rules = planner.cost.most_rules_for(before.degrees.len()).min(MOST_RULES);
    let mut pending: Vec<Rule> = readers.iter().map(|entry| Rule::clone(&entry.rule)).collect();
    let mut after = Score::default();
    while let Some(rule) = pending.pop() {
        if rule.body.len() > MOST_FACTORS || after.degrees.len() + pending.len() >= most_rules {
            return false;
        }
        match first_use(&rule, group).map(|factor| base.unfoldings(&rule, factor, Source::Initial))
        {
            Some(Ok(rules)) => pending.extend(rules),
            Some(Err(_)) => return false,
            None => after.add(planner.folded_score(&rule)),
        }
    }
    let is_ours = group.iter().all(|predicate| predicate.name.is_generated())
        || own.iter().chain(readers).all(|entry| !base.is_untouched(entry));
    after.blind_subgoals <= before.blind_subgoals
        && planner.cost.inlining_pays(&before, &after, is_ours)
}

pub fn inline(rewrite: &Rewrite, group: &[Predicate], readers: &[Entry]) -> Option<Rewrite> {
    let mut inlined = rewrite.clone();
    let mut pending: Vec<_> = readers.iter().map(|entry| (entry.id, entry.rule.clone())).collect();
    while let Some((id, rule)) = pending.pop() {
        if let Some(factor) = first_use(&rule, group) {
            pending.extend(
                inlined.apply(Unfold { rule: id, factor, source: Source::Current }).ok()?.after,
            );
        }
    }
    inlined.apply(Prune).ok()?;
    Some(inlined)
}
