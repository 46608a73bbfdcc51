//! How the items of a run are spread over their arguments, and what follows for a join.
//!
//! Take `rule(A,B,C) * span(B,I,J)`. If `rule` has 90 items with `B = np` and 10 with `B = vp`, and
//! `span` has 5 and 50, the join has 90 × 5 + 10 × 50 = 950 results. Counts of distinct values
//! alone would say 100 × 55 / 2 = 2,750, and real data is far more skewed than that. Different
//! arguments are taken to be independent.

use rustc_hash::FxHashMap;

use super::chart::Chart;
use super::value::Numeric;
use dyna_core::program::{Atom, Predicate, Var};

/// For the code of each value of an argument, the share of the items that have it.
pub(super) type Histogram = FxHashMap<i64, f64>;

/// For each predicate, the number of its items and a histogram for each argument.
pub struct Statistics(pub(super) FxHashMap<Predicate, (f64, Vec<Histogram>)>);

/// An estimate.
pub struct Join {
    pub results: f64,
    /// Of the results, once they are cut down to some of their variables.
    pub distinct: f64,
}

impl Statistics {
    pub(super) fn of<N: Numeric>(chart: &Chart<N>) -> Statistics {
        let mut predicates = FxHashMap::default();
        for (number, relation) in chart.plan.relations.iter().enumerate() {
            let items = chart.items.of(number);
            let (count, mut columns) =
                (items.len() as f64, vec![Histogram::default(); relation.predicate.arity]);
            for &item in items {
                for (column, &arg) in columns.iter_mut().zip(chart.items.args(item)) {
                    *column.entry(arg.into()).or_default() += 1.0 / count;
                }
            }
            predicates.insert(relation.predicate.clone(), (count, columns));
        }
        Statistics(predicates)
    }

    pub fn join(&self, subgoals: &[&Atom], kept: &dyn Fn(Var) -> bool) -> Join {
        let mut results = 1.0;
        let mut variables: FxHashMap<Var, Histogram> = FxHashMap::default();
        for subgoal in subgoals {
            let Some((count, columns)) = self.0.get(&subgoal.predicate()) else {
                return Join { results: 0.0, distinct: 0.0 };
            };
            results *= count;
            for (arg, column) in subgoal.args.iter().zip(columns) {
                let mut own = Vec::new();
                arg.each_var(&mut |var| own.push(var));
                match (arg.as_var(), own.iter().find(|var| !variables.contains_key(var))) {
                    (_, Some(&new)) => drop(variables.insert(new, column.clone())),
                    (Some(var), None) => {
                        let known = variables.get_mut(&var).expect("it is not new");
                        known
                            .iter_mut()
                            .for_each(|(value, share)| *share *= column.get(value).unwrap_or(&0.0));
                    }
                    // A constant, or a sum of what is known, picks one value.
                    (None, None) => results /= column.len().max(1) as f64,
                }
            }
        }
        let mut combinations = 1.0;
        for (&var, histogram) in &variables {
            let agreement: f64 = histogram.values().sum();
            results *= agreement;
            if kept(var) && agreement > 0.0 {
                combinations *= perplexity(histogram.values().map(|share| share / agreement));
            }
        }
        // So many of the combinations are hit when the results fall on them at random.
        Join { results, distinct: combinations * -(-results / combinations).exp_m1() }
    }
}

/// The number of equally likely values that would be as hard to guess as these.
fn perplexity(shares: impl Iterator<Item = f64>) -> f64 {
    shares.filter(|&share| share > 0.0).map(|share| -share * share.ln()).sum::<f64>().exp()
}
