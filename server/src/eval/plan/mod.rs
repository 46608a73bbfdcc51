//! Compiles a program into joins, ordered by what the predicates depend on.

mod demand;
mod join;
mod rule;
mod wanted;

use rustc_hash::FxHashMap;

pub use self::demand::{Need, Seed, Seeds};
pub use self::rule::{Action, Compiled, Formula, FormulaKind, Late, Role};
pub use self::wanted::{Answers, Wanted};
use super::Failure;
use super::store::{Store, TermId};
use super::value::{Numeric, Value};
use crate::analysis::PredicateGraph;
use crate::program::{Aggregator, Factor, Predicate, Rule, Term};

pub struct Plan<N> {
    pub relations: Vec<Table>,
    pub relation_ids: FxHashMap<Predicate, usize>,
    pub facts: Vec<Fact<N>>,
    pub rules: Vec<Compiled<N>>,
    /// The groups of mutually recursive predicates, each after those that it reads.
    pub strata: Vec<Stratum>,
    pub answers: Answers,
    pub rule_count: usize,
    index_count: u32,
}

pub struct Table {
    pub predicate: Predicate,
    pub aggregator: Aggregator,
    pub stratum: usize,
    pub rules: Vec<usize>,
    /// Each index's number, and the arguments that it is keyed on.
    pub indexes: Vec<(u32, Vec<usize>)>,
    /// The joins that a new item of this relation starts: a rule, and its driver.
    pub triggers: Vec<(usize, usize)>,
    /// The arguments that a goal gives, when it is computed on demand.
    pub needs: Vec<usize>,
    why_needed: Vec<Need>,
}

#[derive(Default)]
pub struct Stratum {
    pub relations: Vec<usize>,
    /// Its rules run only for the goals that their readers ask for.
    pub is_on_demand: bool,
    /// It has only `=` and `:-`, so an item's first firing gives its final value.
    is_eager: bool,
}

#[derive(Clone, Copy)]
pub struct Fact<N> {
    pub relation: usize,
    pub item: TermId,
    pub value: Value<N>,
    /// The index of its rule, unless it comes from outside the program.
    pub source: Option<usize>,
}

/// What a plan is made from.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub rules: &'a [&'a Rule],
    pub graph: &'a PredicateGraph,
    pub wanted: &'a Wanted,
    /// The aggregator of a predicate whose rules give none.
    pub otherwise: &'a dyn Fn(&Predicate) -> Aggregator,
}

/// Why there is no plan.
pub enum Unplanned {
    Failed(Failure),
    /// Some reader cannot give the argument that this seed asks for.
    Seed(Seed),
}

impl<N: Numeric> Plan<N> {
    pub fn new(problem: Problem, seeds: &Seeds, store: &mut Store) -> Result<Plan<N>, Unplanned> {
        let mut plan = Plan::with_relations(problem).map_err(Unplanned::Failed)?;
        let mut sources = vec![Vec::new(); plan.strata.len()];
        for (source, rule) in problem.rules.iter().enumerate() {
            let relation = plan.relation_ids[&rule.head.predicate()];
            match plain_value(rule, store) {
                Some(value) => {
                    let item = store.add_atom(&rule.head);
                    plan.facts.push(Fact { relation, item, value, source: Some(source) });
                }
                None => sources[plan.relations[relation].stratum].push(source),
            }
        }
        plan.sow(seeds);
        for sources in sources {
            plan.compile_stratum(&sources, problem.rules, store)?;
        }
        plan.ask(problem, store)?;
        Ok(plan)
    }

    fn with_relations(problem: Problem) -> Result<Plan<N>, Failure> {
        let mut aggregators = FxHashMap::default();
        for (source, rule) in problem.rules.iter().enumerate() {
            if let Some(own) = rule.semiring.aggregator
                && *aggregators.entry(rule.head.predicate()).or_insert(own) != own
            {
                return Err(Failure::Conflict { rule: source });
            }
        }
        let mut plan = Plan {
            relations: Vec::new(),
            relation_ids: FxHashMap::default(),
            facts: Vec::new(),
            rules: Vec::new(),
            strata: Vec::new(),
            answers: Answers::default(),
            rule_count: problem.rules.len(),
            index_count: 0,
        };
        let aggregator = |predicate: &Predicate| {
            aggregators.get(predicate).copied().unwrap_or_else(|| (problem.otherwise)(predicate))
        };
        for predicates in problem.graph.components() {
            plan.add_stratum(predicates, aggregator);
        }
        Ok(plan)
    }

    fn add_stratum(
        &mut self,
        predicates: &[Predicate],
        aggregator: impl Fn(&Predicate) -> Aggregator,
    ) {
        let mut stratum = Stratum { is_eager: true, ..Stratum::default() };
        for predicate in predicates {
            let aggregator = aggregator(predicate);
            stratum.is_eager &= matches!(aggregator, Aggregator::Only | Aggregator::Or);
            stratum.relations.push(self.relations.len());
            self.relation_ids.insert(predicate.clone(), self.relations.len());
            self.relations.push(Table {
                predicate: predicate.clone(),
                aggregator,
                stratum: self.strata.len(),
                rules: Vec::new(),
                indexes: Vec::new(),
                triggers: Vec::new(),
                needs: Vec::new(),
                why_needed: Vec::new(),
            });
        }
        self.strata.push(stratum);
    }

    fn add_rule(&mut self, rule: Compiled<N>) {
        let number = self.rules.len();
        self.relations[rule.relation].rules.push(number);
        if rule.is_triggered {
            for (join, subgoal) in rule.subgoals.iter().filter(|own| own.is_recursive).enumerate() {
                self.relations[subgoal.relation].triggers.push((number, join));
            }
        }
        self.rules.push(rule);
    }
}

/// The value of a fact that needs no computing. Most of a data file is such facts.
fn plain_value<N: Numeric>(rule: &Rule, store: &mut Store) -> Option<Value<N>> {
    if !rule.head.args.iter().all(Term::is_constant) {
        return None;
    }
    let Some(aggregator) = rule.semiring.aggregator else { return Some(Value::truth(true)) };
    match (&rule.body[..], matches!(aggregator, Aggregator::Only | Aggregator::Last)) {
        ([Factor::Value(Term::Number(number))], is_any) if is_any || aggregator.is_numeric() => {
            Some(Value::Number(N::literal(number)))
        }
        ([Factor::Value(term)], true) if term.is_constant() => Some(Value::Term(store.add(term))),
        _ => None,
    }
}
