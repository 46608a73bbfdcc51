//! The items that an evaluation is for.
//!
//! Most are simply read off their tables. For `d(n,n)`, or for an item that is computed on demand,
//! the plan gains a *probe*: the rule `probe(&d(n,n)) :- _ is d(n,n)`, whose items name them.

use rustc_hash::FxHashSet;

use super::rule::{Direction, Refusal};
use super::{Plan, Problem, Unplanned};
use crate::store::{Pattern, Store};
use crate::value::Numeric;
use dyna_core::analysis::Case;
use dyna_core::program::{
    Aggregator, Atom, Factor, Operator, Predicate, Rule, Semiring, Symbol, Term,
};

#[derive(Clone, Debug)]
pub enum Wanted {
    /// All the items that match.
    Matching(Vec<Atom>),
    /// The items that match, except for predicates that are computed on demand for the sake of others.
    Available(Vec<Atom>),
    /// The items that match, where an argument that has to be given takes each of the first few integers.
    Sampled(Vec<Atom>),
}

#[derive(Default)]
pub struct Answers {
    /// Relations whose items are wanted if they match these arguments, with their number of variables.
    pub tables: Vec<(usize, Vec<Pattern>, usize)>,
    /// Relations whose items each have a wanted item as their argument.
    pub probes: Vec<usize>,
    /// The predicates of which only some items are wanted after all, with the arguments that they need.
    pub partial: Vec<(Predicate, Vec<usize>)>,
}

impl Wanted {
    /// How many integers an argument is sampled at.
    pub const SAMPLES: i64 = 5;

    /// The same kind of request, for other patterns.
    pub(crate) fn with(&self, patterns: Vec<Atom>) -> Wanted {
        match self {
            Wanted::Matching(_) => Wanted::Matching(patterns),
            Wanted::Available(_) => Wanted::Available(patterns),
            Wanted::Sampled(_) => Wanted::Sampled(patterns),
        }
    }

    pub fn patterns(&self) -> &[Atom] {
        let (Wanted::Matching(patterns) | Wanted::Available(patterns) | Wanted::Sampled(patterns)) =
            self;
        patterns
    }
}

impl<N: Numeric> Plan<N> {
    pub(super) fn ask(&mut self, problem: Problem, store: &mut Store) -> Result<(), Unplanned> {
        let mut serves_others = FxHashSet::default();
        for rule in &self.rules {
            let below = rule.subgoals.iter().filter(|subgoal| !subgoal.is_recursive);
            serves_others.extend(below.map(|subgoal| self.relations[subgoal.relation].stratum));
        }
        for pattern in problem.wanted.patterns() {
            let Some(&relation) = self.relation_ids.get(&pattern.predicate()) else { continue };
            let table = &self.relations[relation];
            if !self.strata[table.stratum].is_on_demand && pattern.args.iter().all(Term::is_pattern)
            {
                self.answers.tables.push((
                    relation,
                    pattern.args.iter().map(|arg| Pattern::of(arg, store)).collect(),
                    pattern.var_count(),
                ));
                continue;
            }
            let is_open = |&need: &usize| !pattern.args[need].is_ground();
            let open: Vec<_> = table.needs.iter().copied().filter(is_open).collect();
            if !open.is_empty() {
                let is_read = self.strata[table.stratum]
                    .relations
                    .iter()
                    .any(|&own| self.relations[own].needs.is_empty())
                    || serves_others.contains(&table.stratum);
                self.answers.partial.push((table.predicate.clone(), open.clone()));
                match problem.wanted {
                    Wanted::Available(_) if is_read => continue,
                    Wanted::Sampled(_)
                        if open.iter().all(|&need| pattern.args[need].as_var().is_some()) => {}
                    _ => {
                        let first = table.needs.iter().position(is_open).expect("one is open");
                        return Err(table.why_needed[first].clone().into());
                    }
                }
            }
            self.add_probe(pattern, &open, problem, store)?;
        }
        Ok(())
    }

    fn add_probe(
        &mut self,
        pattern: &Atom,
        sampled: &[usize],
        problem: Problem,
        store: &mut Store,
    ) -> Result<(), Unplanned> {
        let names = vec![Symbol::new("_"); pattern.var_count() + 1];
        let exists = Term::operation(
            Operator::Is,
            [Term::Var(names.len() - 1), Term::item(pattern.clone())],
        );
        let mut body = vec![Factor::Condition(exists)];
        for &position in sampled {
            let operands = [pattern.args[position].clone(), Term::integer(Wanted::SAMPLES)];
            body.push(Factor::Condition(Term::operation(Operator::InRange, operands)));
        }
        let name = Symbol::private(&format!("wanted{}", self.answers.probes.len()));
        let head = Atom { name, args: vec![Term::Quoted(pattern.clone().into())] };
        let probe = Rule::new(&head, &body, Semiring::BOOLEAN, &names);
        for read in probe.reads().into_iter().map(Atom::predicate) {
            if !self.relation_ids.contains_key(&read) {
                self.add_stratum(&[read], |_| Aggregator::Or, store);
            }
        }
        self.answers.probes.push(self.relations.len());
        self.add_stratum(&[head.predicate()], |_| Aggregator::Or, store);
        let case = Case {
            source: self.rule_count,
            rule: probe,
            ranged: Vec::new(),
            representation: Default::default(),
        };
        match self.compile(&case, Direction::Forward, problem, store) {
            Ok(rule) => self.add_rule(rule),
            Err(Refusal::Failed(failure)) => return Err(Unplanned::Failed(failure)),
            Err(Refusal::Stuck(_)) => {
                unreachable!("its item binds its variables, and its needs are given")
            }
        }
        Ok(())
    }
}
