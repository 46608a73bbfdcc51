//! Random inputs on which a chosen rule matters: the leaves of a random derivation of an output.
//! Inputs drawn blindly would rarely derive anything, or let a given rule win a `max=`.

use rand::RngExt;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use super::Rng;
use super::tree::{Subgoal, Tree};
use crate::flat::Flat;
use crate::store::{Store, TermId};
use dyna_core::program::{Atom, Predicate, Term};

/// The height of a rule that derives nothing, and the distance of one that no output needs.
const FAR: usize = 1_000;
/// Past this many leaves, a derivation takes the shortest way down.
const MANY_LEAVES: usize = 24;
/// How often the shortest way may fail along one branch. `d(2,0)` would go on to `d(1,-1)` for ever,
/// so there the subgoal is left underived. The same holds on the way up to an output.
const DETOURS: usize = 8;

#[derive(Clone, Copy)]
struct Leeway {
    /// For so many more levels any rule may be chosen; after that, the shortest way down.
    freedom: usize,
    detours: usize,
}

pub struct Sampler<'a> {
    rules: &'a [Flat],
    is_input: &'a dyn Fn(&Predicate) -> bool,
    defining: FxHashMap<Predicate, Vec<usize>>,
    readers: FxHashMap<Predicate, Vec<(usize, usize)>>,
    /// For each rule, the height of its shortest derivation.
    heights: Vec<usize>,
    /// For each predicate, the rules between it and an output.
    distances: FxHashMap<Predicate, usize>,
}

impl<'a> Sampler<'a> {
    pub fn new(
        rules: &'a [Flat],
        is_input: &'a dyn Fn(&Predicate) -> bool,
        outputs: &[Predicate],
    ) -> Sampler<'a> {
        let (defining, readers, distances) = Default::default();
        let mut sampler = Sampler {
            rules,
            is_input,
            defining,
            readers,
            heights: vec![FAR; rules.len()],
            distances,
        };
        for (index, rule) in rules.iter().enumerate() {
            sampler.defining.entry(rule.head.predicate()).or_default().push(index);
            for (place, lookup) in rule.required_lookups().enumerate() {
                sampler.readers.entry(lookup.pattern.predicate()).or_default().push((index, place));
            }
        }
        sampler.measure_heights();
        let mut layer = outputs.to_vec();
        for distance in 0..FAR {
            layer.retain(|predicate| {
                !sampler.distances.contains_key(predicate)
                    && sampler.distances.insert(predicate.clone(), distance).is_none()
            });
            let defining =
                layer.iter().filter_map(|predicate| sampler.defining.get(predicate)).flatten();
            layer = defining
                .flat_map(|&rule| rules[rule].required_lookups())
                .map(|lookup| lookup.pattern.predicate())
                .collect();
        }
        sampler
    }

    fn measure_heights(&mut self) {
        let derived = |rule: &Flat| {
            rule.required_lookups()
                .filter(|lookup| !(self.is_input)(&lookup.pattern.predicate()))
                .count()
        };
        let mut missing: Vec<_> = self.rules.iter().map(derived).collect();
        let mut layer: Vec<_> = (0..missing.len()).filter(|&rule| missing[rule] == 0).collect();
        let mut unreached = self.readers.clone();
        for height in 0..FAR {
            for rule in std::mem::take(&mut layer) {
                self.heights[rule] = height;
                let head = self.rules[rule].head.predicate();
                if (self.is_input)(&head) {
                    continue;
                }
                for (reader, _) in unreached.remove(&head).unwrap_or_default() {
                    missing[reader] -= 1;
                    if missing[reader] == 0 {
                        layer.push(reader);
                    }
                }
            }
        }
    }

    /// The input items of a derivation that uses the rule, with variables drawn from `values`.
    pub fn inputs(
        &self,
        rule: usize,
        values: &[TermId],
        rng: &mut Rng,
        store: &mut Store,
        work: &mut u64,
    ) -> Option<Vec<(Atom, Option<Term>)>> {
        let mut tree = Tree::default();
        let derived = self.derive(rule, &mut tree, rng);
        *work += tree.steps as u64;
        derived.and_then(|()| tree.ground(values, rng, store))
    }

    fn derive(&self, rule: usize, tree: &mut Tree, rng: &mut Rng) -> Option<()> {
        let (mut head, body) = tree.instantiate(&self.rules[rule])?;
        let mut freedom = rng.random_range(0..3);
        self.expand_all(&body, tree, Leeway { freedom, detours: DETOURS }, rng)?;
        let (mut nearest, mut detours) = (FAR, DETOURS);
        loop {
            let distance = *self.distances.get(&head.predicate())?;
            detours -= usize::from(distance >= nearest);
            nearest = nearest.min(distance);
            if distance == 0 || detours == 0 {
                return Some(());
            }
            let mut readers = self.readers.get(&head.predicate())?.clone();
            tree.steps += readers.len() / 4;
            readers.shuffle(rng);
            if freedom == 0 {
                readers.sort_by_key(|&(reader, _)| {
                    self.distances.get(&self.rules[reader].head.predicate()).copied().unwrap_or(FAR)
                });
            }
            freedom = freedom.saturating_sub(1);
            head = readers.into_iter().find_map(|(reader, factor)| {
                tree.attempt(|tree| {
                    let (above, mut body) = tree.instantiate(&self.rules[reader])?;
                    tree.unify_atoms(&body.remove(factor).0, &head)?;
                    self.expand_all(&body, tree, Leeway { freedom: 0, detours: DETOURS }, rng)
                        .map(|()| above)
                })
            })?;
        }
    }

    fn expand_all(
        &self,
        body: &[Subgoal],
        tree: &mut Tree,
        leeway: Leeway,
        rng: &mut Rng,
    ) -> Option<()> {
        body.iter().try_for_each(|subgoal| self.expand(subgoal, tree, leeway, rng))
    }

    fn expand(
        &self,
        subgoal: &Subgoal,
        tree: &mut Tree,
        leeway: Leeway,
        rng: &mut Rng,
    ) -> Option<()> {
        let (item, _) = subgoal;
        let predicate = item.predicate();
        if (self.is_input)(&predicate) {
            tree.leaves.push(subgoal.clone());
            return Some(());
        }
        if leeway.detours == 0 {
            return Some(());
        }
        let mut choices = self.defining.get(&predicate)?.clone();
        tree.steps += choices.len() / 4;
        choices.retain(|&rule| self.heights[rule] < FAR);
        choices.shuffle(rng);
        if leeway.freedom == 0 || tree.leaves.len() > MANY_LEAVES {
            choices.sort_by_key(|&rule| (self.heights[rule], self.rules[rule].lookups.len() / 4));
        }
        let shortest = choices.iter().map(|&rule| self.heights[rule]).min()?;
        choices.into_iter().find_map(|rule| {
            let freedom = leeway.freedom.saturating_sub(1);
            let detours = leeway.detours - usize::from(self.heights[rule] > shortest);
            tree.attempt(|tree| {
                let (head, body) = tree.instantiate(&self.rules[rule])?;
                tree.unify_atoms(&head, item)?;
                self.expand_all(&body, tree, Leeway { freedom, detours }, rng)
            })
        })
    }
}
