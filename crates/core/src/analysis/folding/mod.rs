//! The best folding of a single rule.

mod groupings;
mod linked;
mod order;
mod plan;
mod shape;
mod table;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::order::{Attempt, Elimination};
pub use self::plan::Folding;
pub use self::shape::Shape;
use self::table::{Price, Table};
use super::{BitSet, Domain, Polynomial};
use crate::program::{Rule, Var};

/// Up to this many subgoals, every grouping is tried.
const EXHAUSTIVE: usize = 12;
/// Up to this many, every run of the heuristic's order is tried.
const RUNS: usize = 64;
const DOMAINS_VARIED: usize = 8;
/// Steps that the exact search may spend on one width.
const ALLOWANCE: u64 = 20_000;

/// Finds foldings, and remembers them by the shape of the rule.
#[derive(Default)]
pub struct Folder {
    /// The most variables in the head of a new predicate.
    max_space: Option<usize>,
    foldings: FxHashMap<Shape, Rc<Folding>>,
    linked: FxHashMap<Rule, Rc<Folding>>,
    fits: FxHashMap<(Shape, usize), bool>,
    /// Time is short: settle for the greedy order.
    pub is_hurried: bool,
    /// Steps taken so far, for the caller's budget.
    pub work: u64,
}

impl Folder {
    pub fn new(max_space: Option<usize>) -> Folder {
        Folder { max_space, ..Folder::default() }
    }

    /// The folding with the lowest degrees, compared from the highest down.
    pub fn lowest_degree(&mut self, rule: &Rule) -> Rc<Folding> {
        self.lowest_degree_of(rule, Shape::of(rule))
    }

    fn lowest_degree_of(&mut self, rule: &Rule, shape: Shape) -> Rc<Folding> {
        let known = if shape.is_linked { self.linked.get(rule) } else { self.foldings.get(&shape) };
        if let Some(known) = known {
            return known.clone();
        }
        let found = match shape.is_linked {
            true => Some(self.fold_linked(rule, None)),
            false => self.search_lowest_degree(&shape),
        };
        let lower = found.filter(|found| found.degree() < rule.degree());
        let folding = Rc::new(lower.unwrap_or_else(|| Folding::unfolded(rule)));
        if shape.is_linked {
            self.linked.insert(rule.clone(), folding.clone());
        } else {
            self.foldings.insert(shape, folding.clone());
        }
        folding
    }

    fn search_lowest_degree(&mut self, shape: &Shape) -> Option<Folding> {
        if shape.edges().chain([&shape.pinned]).any(|edge| edge.len() == shape.var_count) {
            return None;
        }
        let order = self.narrowest_order(shape);
        let (rough, leaves) =
            self.follow(shape, &order.order, Price::Degree { widest: shape.var_count })?;
        let price = Price::Degree { widest: rough.degree() };
        Some(self.regroup(shape, &leaves, price).unwrap_or(rough))
    }

    fn narrowest_order(&mut self, shape: &Shape) -> Elimination {
        let start = Elimination::new(shape);
        let mut best = start.clone().by_least_fill();
        self.work += 4 * shape.var_count as u64;
        if shape.items.len() > EXHAUSTIVE && !self.is_hurried {
            let limit = self.work + 4 * ALLOWANCE;
            while self.work < limit
                && let Attempt::Found(narrower) =
                    start.clone().within(best.width - 1, &mut self.work, ALLOWANCE)
            {
                best = narrower;
            }
        }
        best
    }

    fn follow(
        &mut self,
        shape: &Shape,
        order: &[Var],
        price: Price,
    ) -> Option<(Folding, Vec<usize>)> {
        let mut table = Table::new(shape, price, self.max_space.unwrap_or(usize::MAX));
        let (root, leaves) = groupings::tree(shape, order, &mut table)?;
        self.work += 2 * shape.var_count as u64;
        Some((table.folding(root), leaves))
    }

    fn regroup(&mut self, shape: &Shape, leaves: &[usize], price: Price) -> Option<Folding> {
        let mut table = Table::new(shape, price, self.max_space.unwrap_or(usize::MAX));
        let root = match leaves.len() {
            _ if self.is_hurried => None,
            1..=EXHAUSTIVE => groupings::subsets(shape, &mut table),
            count if count > 0 && count <= RUNS => groupings::runs(shape, leaves, &mut table),
            _ => None,
        };
        self.work += table.work / 2;
        Some(table.folding(root?))
    }

    /// The folding with the fewest firings, when each variable has this many values.
    pub fn fewest_operations(&mut self, rule: &Rule, sizes: &[f64]) -> Rc<Folding> {
        let whole = Shape::of(rule);
        if !rule.semiring.is_foldable() {
            return Rc::new(Folding::unfolded(rule));
        }
        if whole.is_linked {
            return Rc::new(self.fold_linked(rule, Some(sizes)));
        }
        // A variable with one value costs nothing, so it must not shape the grouping.
        let is_free = |&var: &Var| sizes[var] <= 1.0 && self.max_space.is_none();
        let mut free = BitSet::of(whole.var_count, (0..whole.var_count).filter(is_free));
        whole.conditions.iter().for_each(|(_, set)| free.subtract(set));
        let shape = whole.without_variables(&free);
        let price = Price::Sizes(sizes);
        let mut found = vec![Folding::unfolded(rule)];
        found.extend(self.regroup(&shape, &Vec::from_iter(0..shape.items.len()), price));
        if shape.items.len() > EXHAUSTIVE || self.is_hurried {
            for order in
                [Elimination::new(&shape).by_least_size(sizes), self.narrowest_order(&shape)]
            {
                if let Some((rough, leaves)) = self.follow(&shape, &order.order, price) {
                    found.push(self.regroup(&shape, &leaves, price).unwrap_or(rough));
                }
            }
        }
        let cheapest =
            found.into_iter().min_by(|a, b| a.operations(sizes).total_cmp(&b.operations(sizes)));
        Rc::new(cheapest.expect("the rule as it stands is a candidate"))
    }

    /// The best folding for what is known of the variables' domains: the fewest operations when
    /// they have magnitudes, and otherwise the lowest degree, with ties broken by dominance.
    pub fn best_for(&mut self, rule: &Rule, domains: &[Domain]) -> Rc<Folding> {
        match domains.iter().map(Domain::magnitude).collect::<Option<Vec<_>>>() {
            Some(sizes) => self.fewest_operations(rule, &sizes),
            None => self.least_dominant(rule, domains),
        }
    }

    /// A folding of the lowest degree whose bound in the domains no rival's is below.
    pub fn least_dominant(&mut self, rule: &Rule, domains: &[Domain]) -> Rc<Folding> {
        let mut best = self.lowest_degree(rule);
        let mut seen = Vec::new();
        for large in domains {
            if best.helpers.is_empty() || seen.contains(&large) || seen.len() == DOMAINS_VARIED {
                continue;
            }
            seen.push(large);
            // A folding that is dominated loses wherever one domain is a little larger.
            let sizes: Vec<_> = domains
                .iter()
                .map(|domain| if domain == large { 4096.0 } else { 1024.0 })
                .collect();
            let rival = self.fewest_operations(rule, &sizes);
            let time = |folding: &Folding| Polynomial::of_folding(folding, domains);
            if rival.degree() <= best.degree() && time(&rival).is_below(&time(&best)) {
                best = rival;
            }
        }
        best
    }

    pub fn max_space(&self) -> Option<usize> {
        self.max_space
    }

    /// Whether a quick argument shows that no folding has so low a degree.
    pub fn surely_exceeds(&mut self, shape: &Shape, width: usize) -> bool {
        shape.var_count > width
            && !shape.is_linked
            && matches!(
                Elimination::new(shape).within(width, &mut self.work, ALLOWANCE / 10),
                Attempt::Impossible
            )
    }

    /// Whether it can find a folding of at most this degree. Much cheaper than finding the best.
    pub fn fits(&mut self, rule: &Rule, shape: &Shape, width: usize) -> bool {
        if rule.degree() <= width {
            return true;
        }
        if shape.is_linked {
            return self.lowest_degree_of(rule, shape.clone()).degree() <= width;
        }
        let key = (shape.clone(), width);
        self.work += shape.items.len() as u64;
        if let Some(known) = self.fits.get(&key) {
            return *known;
        }
        let is_constrained = self.max_space.is_some() || !shape.conditions.is_empty();
        let fits = matches!(
            Elimination::new(shape).within(width, &mut self.work, ALLOWANCE),
            Attempt::Found(_)
        ) && (!is_constrained
            || self.lowest_degree_of(rule, shape.clone()).degree() <= width);
        self.fits.insert(key, fits);
        fits
    }
}

impl Shape {
    /// The variables at the heart of a rule that does not fold within `width`.
    pub fn bottleneck(&self, width: usize) -> BitSet {
        Elimination::new(self).kernel(width)
    }
}
