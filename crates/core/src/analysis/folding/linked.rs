//! The best folding of a rule whose variables are linked by sums, equations or ranges.
//!
//! There the degree of a group of factors is not the count of its variables: `{die(A), die(B)}` shows
//! the head `ways(A+B+C)` one dimension, not two. So no graph is drawn. Each candidate fold is
//! carried out, and the search goes on from what is left, narrowest helper first, until that is a
//! plain rule for the [`Folder`].

use super::{Folder, Folding, Shape};
use crate::analysis::eliminable::factor_variables;
use crate::analysis::{BitSet, Split, binds_itself, has_index_sums, split};
use crate::program::{Factor, Rule, Symbol, Var};

/// Folds tried before the search settles for a greedy descent. Eight dice take about 600.
const FOLDS_TRIED: usize = 1_000;
/// Up to this many subgoals, every two or three of them are a candidate.
const SUBGOALS_COMBINED: usize = 10;

/// What trying a fold counts for in a search's budget, by its time against other work.
const WORK_PER_FACTOR: u64 = 12;

/// The estimated firings, or zero without sizes; then the degrees. Lower is better.
type Cost = (f64, Vec<usize>);

struct Search<'a> {
    folder: &'a mut Folder,
    /// For each variable of the whole rule.
    sizes: Option<&'a [f64]>,
    var_count: usize,
    best: (Cost, Folding),
    tries_left: usize,
}

impl Folder {
    pub(super) fn fold_linked(&mut self, rule: &Rule, sizes: Option<&[f64]>) -> Folding {
        let unfolded = Folding::unfolded(rule);
        let tries_left = if self.is_hurried { 0 } else { FOLDS_TRIED };
        let best = (cost(&unfolded, sizes), unfolded);
        let mut search =
            Search { folder: self, sizes, var_count: rule.var_count(), best, tries_left };
        let nothing = Folding { helpers: Vec::new(), rules: Vec::new() };
        search.extend(&nothing, rule, &Vec::from_iter(0..rule.var_count()));
        search.best.1
    }
}

fn cost(folding: &Folding, sizes: Option<&[f64]>) -> Cost {
    (sizes.map_or(0.0, |sizes| folding.operations(sizes)), folding.degrees())
}

impl Search<'_> {
    /// `origins` says which variable of the whole rule each of the rest's stands for.
    fn extend(&mut self, so_far: &Folding, rest: &Rule, origins: &[Var]) {
        let is_plain = !Shape::of(rest).is_linked;
        let ending = match self.sizes {
            _ if !is_plain => Folding::unfolded(rest).into(),
            Some(sizes) => {
                let sizes: Vec<_> = origins.iter().map(|&var| sizes[var]).collect();
                self.folder.fewest_operations(rest, &sizes)
            }
            None => self.folder.lowest_degree(rest),
        };
        let mut whole = so_far.clone();
        whole.helpers.extend(ending.helpers.iter().cloned());
        whole.rules.extend(ending.rules.iter().map(|rule| self.traced(rule.iter(), origins)));
        let total = cost(&whole, self.sizes);
        if total < self.best.0 {
            self.best = (total, whole);
        }
        if is_plain {
            return;
        }
        for (factors, split) in self.useful_folds(rest) {
            let [in_helper, in_rest]: [Vec<_>; 2] =
                split.origins.map(|own| own.into_iter().map(|var| origins[var]).collect());
            let mut longer = so_far.clone();
            longer.helpers.push(factors);
            longer.rules.push(self.traced(split.helper.free_variables(), &in_helper));
            if cost(&longer, self.sizes) < self.best.0 {
                self.extend(&longer, &split.rest, &in_rest);
            }
            if self.tries_left == 0 {
                return;
            }
        }
    }

    /// As many variables of the whole rule as there are here. Two sums may stand for the same one.
    fn traced(&self, variables: impl Iterator<Item = Var>, origins: &[Var]) -> BitSet {
        let mut set = BitSet::new(self.var_count);
        for var in variables {
            let mut choices = std::iter::once(origins[var]).chain(0..self.var_count);
            set.insert(choices.find(|&var| !set.contains(var)).expect("a fold adds no variable"));
        }
        set
    }

    /// The folds that leave a rule of lower degree, the most promising first.
    fn useful_folds(&mut self, rule: &Rule) -> Vec<(Vec<usize>, Split)> {
        let mut useful = Vec::new();
        for factors in candidates(rule, self.tries_left > 0) {
            if self.tries_left == 0 && !useful.is_empty() {
                break;
            }
            self.tries_left = self.tries_left.saturating_sub(1);
            self.folder.work += WORK_PER_FACTOR * rule.body.len() as u64;
            let name = Symbol::new("");
            if let Ok(split) = split(rule, &factors, name)
                && split.rest.degree() < rule.degree()
                && split.helper.head_degree() <= self.folder.max_space.unwrap_or(usize::MAX)
            {
                useful.push((factors, split));
            }
        }
        useful.sort_by_key(|(_, split)| (split.helper.degree(), split.rest.degree()));
        useful
    }
}

/// Groups of factors, those with few variables first: all that have some variable, and, if
/// `is_thorough`, small sets of subgoals. Each comes with the conditions that it can decide, and without.
fn candidates(rule: &Rule, is_thorough: bool) -> Vec<Vec<usize>> {
    let variables = factor_variables(rule);
    let is_movable =
        |&at: &usize| !variables[at].is_empty() && !matches!(rule.body[at], Factor::Key(_));
    let (subgoals, others): (Vec<_>, Vec<_>) =
        (0..rule.body.len()).filter(is_movable).partition(|&at| {
            binds_itself(&rule.body[at], rule.var_count()) || rule.body[at].as_item().is_some()
        });
    let holders = |var| (0..variables.len()).filter(|&at| variables[at].contains(var)).collect();
    let mut seeds: Vec<Vec<usize>> =
        (rule.head_var_count()..rule.var_count()).map(holders).collect();
    let is_entangled = has_index_sums(rule) || !others.is_empty();
    if is_thorough && is_entangled && subgoals.len() <= SUBGOALS_COMBINED {
        for set in (1u32..1 << subgoals.len()).filter(|set| set.count_ones() <= 3) {
            let members = (0..subgoals.len()).filter(|member| set >> member & 1 == 1);
            seeds.push(members.map(|member| subgoals[member]).collect());
        }
    }
    let mut groups: Vec<(usize, Vec<usize>)> = Vec::new();
    for seed in seeds {
        let mut inside = BitSet::new(rule.var_count());
        seed.iter().for_each(|&at| inside.add(&variables[at]));
        let width = inside.len();
        // A range or an equation with one more variable may bind that variable too.
        let mut wider = inside.clone();
        for outside in others.iter().map(|&at| variables[at].without(&inside)) {
            if outside.len() == 1
                && others
                    .iter()
                    .any(|&at| variables[at].meets(&inside) && variables[at].meets(&outside))
            {
                wider.add(&outside);
            }
        }
        for reach in [&wider, &inside, &BitSet::new(rule.var_count())] {
            let decided = others.iter().copied().filter(|&at| variables[at].is_subset(reach));
            let mut group: Vec<_> = seed.iter().copied().chain(decided).collect();
            group.sort_unstable();
            group.dedup();
            if groups.iter().all(|(_, known)| *known != group) {
                groups.push((width, group));
            }
        }
    }
    groups.sort_by_key(|(width, _)| *width);
    groups.into_iter().map(|(_, group)| group).collect()
}
