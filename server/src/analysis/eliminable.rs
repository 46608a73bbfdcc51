//! Which variables can be summed out early.

use super::BitSet;
use crate::program::{Factor, Rule, Var};

/// Why a variable cannot be eliminated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    InHead,
    /// Splitting off constants alone would gain nothing.
    InEveryFactor,
    /// It shares a condition with this variable, which none of its subgoals binds.
    Condition(Var),
    /// No subgoal binds it.
    Unbound,
}

impl Obstacle {
    pub fn explain(self, name: impl Fn(Var) -> String) -> String {
        match self {
            Obstacle::InHead => "it is in the head".into(),
            Obstacle::InEveryFactor => "it is in every factor that has variables".into(),
            Obstacle::Unbound => "no subgoal binds it".into(),
            Obstacle::Condition(other) => format!(
                "it shares a condition with {}, which none of its subgoals binds",
                name(other)
            ),
        }
    }
}

/// The factors that fold out when the variable is eliminated.
pub fn elimination(rule: &Rule, var: Var) -> Result<Vec<usize>, Obstacle> {
    eliminate(rule, &factor_variables(rule), var)
}

pub fn eliminable_variables(rule: &Rule) -> Vec<Var> {
    let variables = factor_variables(rule);
    (rule.head_degree()..rule.degree())
        .filter(|&var| eliminate(rule, &variables, var).is_ok())
        .collect()
}

pub(super) fn factor_variables(rule: &Rule) -> Vec<BitSet> {
    let variables_of = |factor: &Factor| {
        let mut set = BitSet::new(rule.degree());
        factor.each_var(&mut |var| set.insert(var));
        set
    };
    rule.body.iter().map(variables_of).collect()
}

fn eliminate(rule: &Rule, variables: &[BitSet], var: Var) -> Result<Vec<usize>, Obstacle> {
    if var < rule.head_degree() {
        return Err(Obstacle::InHead);
    }
    let factors: Vec<_> =
        (0..variables.len()).filter(|&index| variables[index].contains(var)).collect();
    let (mut bound, mut used) = (BitSet::new(rule.degree()), BitSet::new(rule.degree()));
    for &index in &factors {
        used.add(&variables[index]);
        if rule.body[index].as_item().is_some() {
            bound.add(&variables[index]);
        }
    }
    if factors.len() == variables.iter().filter(|set| !set.is_empty()).count() {
        Err(Obstacle::InEveryFactor)
    } else if !bound.contains(var) {
        Err(Obstacle::Unbound)
    } else if let Some(partner) = used.without(&bound).iter().next() {
        Err(Obstacle::Condition(partner))
    } else {
        Ok(factors)
    }
}
