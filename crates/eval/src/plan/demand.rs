//! Which predicates are computed on demand, and which arguments their readers must give.
//!
//! In `len([_|T]) = len(T) + 1` nothing binds the `_`, so the rule cannot run forward. It can if it
//! is told the argument: `len/1` *needs* its first. A rule that reads `len(L)` must then bind `L`
//! first, or else need it in turn. Each predicate has one set of needs, so its goals never overlap,
//! and no firing is found twice.

use std::collections::BTreeSet;

use super::join::Stuck;
use super::rule::{Direction, Refusal};
use super::{Plan, Problem, Unplanned};
use crate::Failure;
use crate::store::Store;
use crate::value::Numeric;
use dyna_core::program::{Predicate, Rule, Term, Var};

/// Needs that are chosen, for recursions that could do without them but might then not end.
pub type Seeds = BTreeSet<Seed>;
/// A predicate and one of its arguments.
pub type Seed = (Predicate, usize);

/// Where a need first came from.
#[derive(Clone)]
pub enum Need {
    Unbound(Failure),
    Seed(Seed),
}

impl From<Need> for Unplanned {
    fn from(need: Need) -> Unplanned {
        match need {
            Need::Unbound(failure) => Unplanned::Failed(failure),
            Need::Seed(seed) => Unplanned::Seed(seed),
        }
    }
}

impl<N: Numeric> Plan<N> {
    /// Whether both plans, of one program, ask for the same arguments.
    pub fn has_needs_of(&self, other: &Plan<N>) -> bool {
        let mut pairs = self.relations.iter().zip(&other.relations);
        pairs.all(|(own, others)| {
            BTreeSet::from_iter(&own.needs) == BTreeSet::from_iter(&others.needs)
        })
    }

    pub(super) fn sow(&mut self, seeds: &Seeds) {
        for seed @ (predicate, position) in seeds {
            self.add_need(self.relation_ids[predicate], *position, Need::Seed(seed.clone()));
        }
    }

    fn add_need(&mut self, relation: usize, position: usize, why: Need) {
        let table = &mut self.relations[relation];
        table.needs.push(position);
        table.why_needed.push(why);
        self.strata[table.stratum].is_on_demand = true;
    }

    /// Starts over with one more need whenever a rule is stuck.
    pub(super) fn compile_stratum(
        &mut self,
        sources: &[usize],
        problem: Problem,
        store: &mut Store,
    ) -> Result<(), Unplanned> {
        let (mut cases, mut compiled) = (Vec::new(), Vec::new());
        for &source in sources {
            cases.extend(problem.cases(source).map_err(Unplanned::Failed)?);
        }
        while let Some(case) = cases.get(compiled.len()) {
            match self.compile(case, Direction::Forward, problem, store) {
                Ok(rule) => compiled.push(rule),
                Err(Refusal::Failed(failure)) => return Err(Unplanned::Failed(failure)),
                Err(Refusal::Stuck(Stuck(unbound))) => {
                    self.need_more(case.source, &case.rule, &unbound)?;
                    compiled.clear();
                }
            }
        }
        compiled.into_iter().for_each(|rule| self.add_rule(rule));
        Ok(())
    }

    fn need_more(&mut self, source: usize, rule: &Rule, unbound: &[Var]) -> Result<(), Unplanned> {
        let unbound: Vec<_> =
            unbound.iter().copied().filter(|&var| var < rule.var_count()).collect();
        let (mut wanted, mut offered, mut inherited) = (Vec::new(), Vec::new(), None);
        for item in rule.required_reads() {
            let table = &self.relations[self.relation_ids[&item.predicate()]];
            for position in (0..item.args.len()).filter(|position| !table.needs.contains(position))
            {
                item.args[position].each_var(&mut |var| offered.push(var));
            }
            for (&need, why) in table.needs.iter().zip(&table.why_needed) {
                for &var in unbound.iter().filter(|&&var| item.args[need].mentions(var)) {
                    wanted.push(var);
                    // A variable that the head could never bind is the one to blame.
                    if inherited.is_none() || var >= rule.head_var_count() {
                        inherited = Some(why.clone());
                    }
                }
            }
        }
        let why = inherited.unwrap_or_else(|| {
            let variable = rule.names[unbound[0]].clone();
            Need::Unbound(Failure::Unbound { rule: source, variable })
        });
        let relation = self.relation_ids[&rule.head.predicate()];
        let has_any =
            |arg: &Term, variables: &[Var]| variables.iter().any(|&var| arg.mentions(var));
        let open = rule.head.args.iter().enumerate().filter(|(position, arg)| {
            !self.relations[relation].needs.contains(position) && has_any(arg, &unbound)
        });
        // First what no item could bind, and then what lets one be asked for, which may bind the rest.
        let essential: Vec<_> =
            unbound.iter().copied().filter(|var| !offered.contains(var)).collect();
        let Some((position, _)) =
            open.min_by_key(|(_, arg)| (!has_any(arg, &essential), !has_any(arg, &wanted)))
        else {
            return Err(why.into());
        };
        self.add_need(relation, position, why);
        Ok(())
    }
}
