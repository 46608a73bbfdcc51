//! Compiles a program into joins, ordered by what the predicates depend on.

mod arguments;
mod batched;
mod demand;
mod fan_out;
mod formula;
mod given;
mod join;
mod late;
mod rule;
mod scan;
mod wanted;

use rustc_hash::FxHashMap;

pub use self::batched::{Batched, Origin};
pub use self::demand::{Need, Seed, Seeds};
pub use self::formula::{Formula, FormulaKind, Late, PlainProduct, Role};
pub use self::given::Given;
use self::rule::Direction;
pub use self::rule::{Action, Aggregation, Compiled};
pub use self::scan::{EXACT_KEY, Index, Scan};
pub use self::wanted::{Answers, Wanted};
use super::Failure;
use super::facts::Facts;
use super::store::{Functor, Store};
use super::value::{Numeric, Value};
use dyna_core::analysis::{Case, PredicateGraph, Representation, Representations, may_ask_forever};
use dyna_core::program::{Aggregator, Factor, Operator, Predicate, Rule, Term};

pub struct Plan<N> {
    pub relations: Vec<Relation<N>>,
    pub relation_ids: FxHashMap<Predicate, usize>,
    pub rules: Vec<Compiled<N>>,
    /// The groups of mutually recursive predicates, each after those that it reads.
    pub strata: Vec<Stratum>,
    pub answers: Answers,
    pub rule_count: usize,
    pub index_count: usize,
    /// The arguments in all its facts.
    fact_cells: usize,
    fan_outs: fan_out::FanOuts,
}

pub struct Relation<N> {
    pub predicate: Predicate,
    pub functor: Functor,
    pub facts: Facts<'static, N>,
    /// The relation has rules that are no plain facts.
    is_derived: bool,
    /// The relation's items are [fetched](crate::solved) when a join gets to them.
    pub is_solved: bool,
    pub aggregator: Aggregator,
    /// Any modulus in it is a number.
    pub representation: Representation,
    pub stratum: usize,
    pub rules: Vec<usize>,
    /// The relation's rules, compiled to start from an item and find its firings.
    pub backward_rules: Vec<usize>,
    pub indexes: Vec<Index>,
    /// The joins that a new item of this relation starts: a rule, and its driver.
    pub triggers: Vec<(usize, usize)>,
    /// The arguments that a goal gives, when it is computed on demand.
    pub needs: Vec<usize>,
    why_needed: Vec<Need>,
}

#[derive(Default)]
pub struct Stratum {
    pub relations: Vec<usize>,
    /// The stratum's rules run only for the goals that their readers ask for.
    pub is_on_demand: bool,
    /// Some condition [waits](late) for a value of the recursion.
    pub has_guards: bool,
    /// The stratum has only `=` and `:-`, and no `not` of its own items, so an item's first firing gives its final value.
    is_eager: bool,
    /// Termination analysis cannot show that the recursion ends.
    pub may_not_end: bool,
}

/// What a plan is made from.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub rules: &'a [&'a Rule],
    pub graph: &'a PredicateGraph,
    /// For each rule, whether it may take an argument further without end.
    pub runaways: &'a [bool],
    pub wanted: &'a Wanted,
    pub given: Given<'a>,
    pub representations: &'a Representations,
    /// A variable may run through its range to ask for items on demand. That can be far more work than
    /// waiting for a reader to give the variable, so it is only for programs that have no other plan.
    pub ranges_demands: bool,
}

impl Problem<'_> {
    /// The rule with this index, as the engine runs it.
    fn cases(&self, source: usize) -> Result<Vec<Case>, Failure> {
        let (rule, representations) = (self.rules[source], self.representations);
        let representation = representations.get(&rule.head.predicate());
        Case::all(source, representations.reduce(rule), representation)
            .ok_or(Failure::TooManyCases { rule: source })
    }
}

impl<N> Relation<N> {
    pub fn aggregation(&self) -> Aggregation {
        Aggregation {
            aggregator: self.aggregator,
            is_exact: self.representation == Representation::Exact,
        }
    }
}

/// Why there is no plan.
pub enum Unplanned {
    Failed(Failure),
    /// Some reader cannot give the argument that this seed asks for.
    Seed(Seed),
}

impl<N: Numeric> Plan<N> {
    pub fn new(problem: Problem, seeds: &Seeds, store: &mut Store) -> Result<Plan<N>, Unplanned> {
        let mut plan = Plan::with_relations(problem, store).map_err(Unplanned::Failed)?;
        let mut sources = vec![Vec::new(); plan.strata.len()];
        for (source, rule) in problem.rules.iter().enumerate() {
            let relation = plan.relation_ids[&rule.head.predicate()];
            if (problem.given.is_solved)(&plan.relations[relation].predicate) {
                let solved = &mut plan.relations[relation];
                (solved.is_derived, solved.is_solved, plan.strata[solved.stratum].is_on_demand) =
                    (true, true, true);
                continue;
            }
            match plain_value(rule, store) {
                Some(value) => {
                    let facts = &mut plan.relations[relation].facts;
                    facts.args.extend(rule.head.args.iter().map(|arg| store.add(arg)));
                    facts.values.push((value, source as u32));
                    plan.fact_cells += rule.head.args.len();
                }
                None => {
                    plan.relations[relation].is_derived = true;
                    plan.relations[relation].representation =
                        problem.representations.get(&rule.head.predicate()).clone();
                    plan.strata[plan.relations[relation].stratum].is_eager &=
                        !negates_its_recursion(rule, problem.graph);
                    sources[plan.relations[relation].stratum].push(source);
                }
            }
        }
        plan.sow(seeds);
        for (stratum, sources) in sources.iter().enumerate() {
            plan.compile_stratum(sources, problem, store)?;
            // Seeds mean that another plan is waiting for its turn.
            let may_not_end = |&source: &usize| {
                plan.may_not_end(source, problem)
                    && !(seeds.is_empty()
                        && plan.ends_on_demand(problem.rules[source], problem.graph))
            };
            plan.strata[stratum].may_not_end = sources.iter().any(may_not_end);
        }
        plan.ask(problem, store)?;
        Ok(plan)
    }

    /// Prepares for explaining items.
    pub fn add_backward_rules(&mut self, problem: Problem, store: &mut Store) {
        let mut sources: Vec<_> = self.rules.iter().map(|rule| rule.source).collect();
        sources.dedup();
        sources.retain(|&source| source < problem.rules.len());
        for case in sources.into_iter().flat_map(|source| problem.cases(source)).flatten() {
            let Ok(rule) = self.compile(&case, Direction::Backward, problem, store) else {
                unreachable!("a rule that can be run can be run with its head known")
            };
            self.relations[rule.relation].backward_rules.push(self.rules.len());
            self.rules.push(rule);
        }
    }

    /// Whether the rule may keep its recursion from ending.
    pub fn may_not_end(&self, source: usize, problem: Problem) -> bool {
        let rule = problem.rules[source];
        let needs = || &self.relations[self.relation_ids[&rule.head.predicate()]].needs;
        rule.var_count() > 0
            && !(problem.given.is_solved)(&rule.head.predicate())
            && problem.graph.is_recursive_rule(rule)
            && (!needs().is_empty() || problem.runaways[source])
    }

    fn ends_on_demand(&self, rule: &Rule, graph: &PredicateGraph) -> bool {
        let needs = &self.relations[self.relation_ids[&rule.head.predicate()]].needs;
        needs.len() == rule.head.args.len() && !may_ask_forever(rule, graph)
    }

    fn with_relations(problem: Problem, store: &mut Store) -> Result<Plan<N>, Failure> {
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
            rules: Vec::new(),
            strata: Vec::new(),
            answers: Answers::default(),
            rule_count: problem.rules.len(),
            index_count: 0,
            fact_cells: 0,
            fan_outs: Default::default(),
        };
        let aggregator = |predicate: &Predicate| {
            aggregators
                .get(predicate)
                .copied()
                .unwrap_or_else(|| (problem.given.aggregator)(predicate))
        };
        for predicates in problem.graph.components() {
            plan.add_stratum(predicates, aggregator, store);
        }
        for &(predicate, _) in problem.given.tables {
            if !plan.relation_ids.contains_key(predicate) {
                plan.add_stratum(std::slice::from_ref(predicate), aggregator, store);
            }
        }
        Ok(plan)
    }

    fn add_stratum(
        &mut self,
        predicates: &[Predicate],
        aggregator: impl Fn(&Predicate) -> Aggregator,
        store: &mut Store,
    ) {
        let mut stratum = Stratum { is_eager: true, ..Stratum::default() };
        for predicate in predicates {
            let aggregator = aggregator(predicate);
            stratum.is_eager &= matches!(aggregator, Aggregator::Only | Aggregator::Or);
            stratum.relations.push(self.relations.len());
            self.relation_ids.insert(predicate.clone(), self.relations.len());
            self.relations.push(Relation {
                predicate: predicate.clone(),
                functor: store.name(&predicate.name),
                facts: Facts::default(),
                is_derived: false,
                is_solved: false,
                aggregator,
                representation: Representation::Exact,
                stratum: self.strata.len(),
                rules: Vec::new(),
                backward_rules: Vec::new(),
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
        self.strata[self.relations[rule.relation].stratum].has_guards |=
            rule.subgoals.iter().any(|subgoal| subgoal.is_guard);
        if rule.is_triggered {
            for (join, subgoal) in rule
                .subgoals
                .iter()
                .filter(|subgoal| subgoal.is_recursive && !subgoal.is_optional)
                .enumerate()
            {
                self.relations[subgoal.relation].triggers.push((number, join));
            }
        }
        self.rules.push(rule);
    }
}

fn negates_its_recursion(rule: &Rule, graph: &PredicateGraph) -> bool {
    let mut found = false;
    rule.each_term(&mut |term| {
        found |= term.any(&mut |part| {
            matches!(part.as_operation(), Some((Operator::Absent, [Term::Item(item)])) if graph.is_recursive_read(rule, item))
        })
    });
    found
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
