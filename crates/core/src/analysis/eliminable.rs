//! Which variables can be summed out early.

use super::{BitSet, Shape, Unsplittable, split};
use crate::program::{Aggregator, Factor, Rule, Symbol, Var};

/// Why a variable cannot be eliminated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    InHead,
    InKey,
    /// An equation fixes it.
    Fixed,
    /// Splitting off constants alone would gain nothing.
    InEveryFactor,
    /// The variable shares a factor with this other one, which none of its subgoals binds.
    Condition(Var),
    /// No subgoal binds it.
    Unbound,
    Aggregator(Aggregator),
}

impl Obstacle {
    pub fn explain(self, name: impl Fn(Var) -> String) -> String {
        match self {
            Obstacle::InHead => "it is in the head".into(),
            Obstacle::InKey => "it is in the key".into(),
            Obstacle::Fixed => "it costs nothing as it is".into(),
            Obstacle::InEveryFactor => "it is in every factor that has variables".into(),
            Obstacle::Unbound => "no subgoal binds it".into(),
            Obstacle::Condition(other) => format!(
                "it shares a condition with {}, which none of its subgoals binds",
                name(other)
            ),
            Obstacle::Aggregator(aggregator) => {
                format!("a product does not distribute over {}", aggregator.spelling())
            }
        }
    }
}

/// The factors that fold out when the variable is eliminated.
pub fn elimination(rule: &Rule, var: Var) -> Result<Vec<usize>, Obstacle> {
    eliminate(rule, &Shape::of(rule), &factor_variables(rule), var)
}

pub fn eliminable_variables(rule: &Rule) -> Vec<Var> {
    let (shape, variables) = (Shape::of(rule), factor_variables(rule));
    (rule.head_var_count()..rule.var_count())
        .filter(|&var| eliminate(rule, &shape, &variables, var).is_ok())
        .collect()
}

pub(super) fn factor_variables(rule: &Rule) -> Vec<BitSet> {
    let variables_of = |factor: &Factor| {
        let mut set = BitSet::new(rule.var_count());
        factor.each_var(&mut |var| set.insert(var));
        set
    };
    rule.body.iter().map(variables_of).collect()
}

fn eliminate(
    rule: &Rule,
    shape: &Shape,
    variables: &[BitSet],
    var: Var,
) -> Result<Vec<usize>, Obstacle> {
    if var < rule.head_var_count() {
        return Err(Obstacle::InHead);
    }
    if let Some(aggregator) = rule.semiring.aggregator.filter(|own| !own.is_semiring()) {
        return Err(Obstacle::Aggregator(aggregator));
    }
    if !rule.is_free(var) {
        return Err(Obstacle::Fixed);
    }
    let factors: Vec<_> =
        (0..variables.len()).filter(|&index| variables[index].contains(var)).collect();
    if factors.iter().any(|&index| matches!(rule.body[index], Factor::Key(_))) {
        return Err(Obstacle::InKey);
    }
    if factors.len() == variables.iter().filter(|set| !set.is_empty()).count() {
        return Err(Obstacle::InEveryFactor);
    }
    let (mut bound, mut used) = (shape.no_variables(), shape.no_variables());
    factors.iter().for_each(|&index| used.add(&variables[index]));
    for (_, set) in shape.items.iter().filter(|(_, set)| set.contains(var)) {
        bound.add(set);
    }
    let obstacle = match used.without(&bound).iter().next() {
        _ if !bound.contains(var) => Some(Obstacle::Unbound),
        partner => partner.map(Obstacle::Condition),
    };
    if !shape.is_linked {
        return obstacle.map_or(Ok(factors), Err);
    }
    // Sums, equations and ranges bind in ways that only the fold itself shows.
    match split(rule, &factors, Symbol::new("")) {
        Ok(_) => Ok(factors),
        Err(Unsplittable::Unbinds(name) | Unsplittable::ChangesRange(name)) => {
            let partner = rule.names.iter().position(|own| *own == name).filter(|&own| own != var);
            Err(partner.map(Obstacle::Condition).or(obstacle).unwrap_or(Obstacle::Unbound))
        }
        Err(_) => Err(obstacle.unwrap_or(Obstacle::Unbound)),
    }
}
