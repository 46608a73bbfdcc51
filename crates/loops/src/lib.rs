//! The loop plan: tables with bounds, and loops that complete every item before it is read.
//!
//! ```text
//! m(I,I) min= 0 for 1 <= I <= n.
//! m(I,J) min= m(I,K) + m(K+1,J) + p(I-1) * p(K) * p(J).
//!
//! table m, with keys 1 to n and 1 to n, in which J - I ≥ 0
//! for I in 1..=n:  m[I, I] min= 0
//! for I falling, for J rising from I + 1, for K in I..J:  m[I, J] min= ...
//! ```
//!
//! [`sorts`] codes the symbols, and [`lower`] turns each rule into a [`Clause`]. Then, for each
//! group of mutually recursive predicates, [`gaps`] finds invariants between keys, [`bounds`] and [`bands`] size
//! the tables, [`schedule`] orders the recursion, and [`nest`] gives each clause its own loops. Last,
//! [`fusion`] stores only a [`window`] of each table that nothing needs whole. The result is in the
//! typed, imperative [`form`].

mod affine;
mod arrays;
mod backward;
mod bands;
mod bits;
mod bounds;
mod clause;
mod clock;
pub mod export;
mod facts;
mod form;
mod formula;
mod fusion;
mod gaps;
mod limit;
mod logarithms;
mod lower;
mod nest;
mod planned;
mod polyhedron;
mod refusal;
mod scatter;
mod schedule;
mod sorts;
mod table;
#[cfg(test)]
mod tests;
mod typing;
mod window;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

pub use affine::{Affine, Slot};
pub use backward::Backward;
use clause::{Clause, Local};
pub use facts::{Data, Facts, LARGEST_KEY, as_key};
pub use form::{
    Block, Call, Cycle, Expression, Function, Inputs, Key, Loop, Nest, Node, Presence, Range, Read,
    Reuse, Step, Type,
};
use formula::Formula;
use planned::Alternative;
pub use planned::{Part, Planned, Terms};
pub use refusal::{Reason, Refusal};
pub use sorts::{Alphabet, Kind, Sort};
pub use table::{Axis, Band, Edge, Gap, Given, Proof, Ring, Shape, Side, Table, TableId, Window};
pub use window::MOST_ROWS;

use dyna_core::analysis::{Case, PredicateGraph, Representations};
use dyna_core::program::{Aggregator, Predicate, Product, Rule, Symbol, Term};
use dyna_plans::Found;

/// What a plan is made from.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// Each with its index in the program.
    pub rules: &'a [(usize, &'a Rule)],
    /// The items that come from outside. A predicate with neither these nor rules has no items.
    pub given: &'a [Given],
    /// Where a recursion has no end, it may stop at what these need. Without them it may not.
    pub outputs: Option<&'a [Predicate]>,
    /// The predicates that are read once the loops have ended. Without them, every table is stored whole.
    pub kept: Option<&'a [Predicate]>,
    /// Keeps products as logarithms, so that they cannot underflow.
    pub is_log: bool,
    /// The codes that some symbols are to get, from an earlier plan for the same rules.
    pub alphabets: &'a [Alphabet],
    pub representations: &'a Representations,
    /// The plans that an engine may take, each at the index of its rule in the program.
    pub plans: &'a [Found],
}

#[derive(Clone, Default)]
pub struct Plan {
    pub tables: Vec<Table>,
    pub ids: FxHashMap<Predicate, TableId>,
    pub alphabets: Vec<Alphabet>,
    /// Each depends only on those before it.
    pub quantities: Vec<Quantity>,
    /// Each reads only given tables, its own, and those of the stages before it.
    pub stages: Vec<Stage>,
    /// Values may be reduced by a modulus only if these inputs are integers.
    pub reduced_inputs: Inputs,
    /// By table. They are laid out on first use, and serve every later run of the plan.
    backward: Arc<[OnceLock<Option<Vec<Backward>>>]>,
}

/// An integer that is worked out once, such as the size of a table.
#[derive(Clone)]
pub struct Quantity {
    /// A suggestion, which may be any text.
    pub name: String,
    formula: Formula,
    /// Constraints that it is known to meet.
    facts: Vec<Affine>,
}

/// A group of tables that are computed together, and the loops that fill them.
#[derive(Clone)]
pub struct Stage {
    pub tables: Vec<TableId>,
    pub blocks: Vec<Block>,
    /// If one of these can fire after the blocks, a guessed edge was too near.
    pub overflows: Vec<Nest>,
    clauses: Vec<Clause>,
}

/// The tables of each stage.
type Groups = Vec<Vec<TableId>>;

impl Plan {
    pub fn new(problem: Problem) -> Result<Plan, Refusal> {
        let (mut plan, groups, clauses) = Plan::with_clauses(problem)?;
        typing::type_tables(&mut plan, &Vec::from_iter(clauses.iter().flatten()))?;
        for (stage, tables) in groups.into_iter().enumerate() {
            gaps::find(&mut plan, &tables, &clauses[stage]);
            bounds::find(&mut plan, &tables, &clauses[stage..], problem.outputs)?;
            bands::find(&mut plan, &tables, &clauses[stage]);
            scatter::lay_out(&mut plan, &tables, &clauses[stage]);
            let blocks = schedule::blocks(&mut plan, &clauses[stage])?;
            let mut overflows = Vec::new();
            for clause in &clauses[stage] {
                overflows.extend(Nest::overflows(&plan, clause)?);
            }
            plan.stages.push(Stage { tables, blocks, overflows, clauses: clauses[stage].clone() });
        }
        if let Some(kept) = problem.kept {
            fusion::narrow(&mut plan, kept);
        }
        plan.backward = plan.tables.iter().map(|_| OnceLock::new()).collect();
        Ok(plan)
    }

    /// Whether every table has edges that are proved, and need no values from a table with keys.
    pub fn is_bounded_by_keys(problem: Problem) -> Result<bool, Refusal> {
        let (mut plan, groups, clauses) = Plan::with_clauses(problem)?;
        for (stage, tables) in groups.iter().enumerate() {
            gaps::find(&mut plan, tables, &clauses[stage]);
            bounds::find(&mut plan, tables, &clauses[stage..], problem.outputs)?;
        }
        let is_value = |slot: Slot| matches!(slot, Slot::Least(_) | Slot::Greatest(_));
        let axes = plan.tables.iter().flat_map(|table| &table.axes);
        let mut edges = axes.flat_map(|axis| Side::BOTH.map(|side| axis.edge(side))).flatten();
        Ok(edges.all(|edge| edge.proof != Proof::Guessed && !edge.key.slots().any(is_value))
            && !plan.quantities.iter().flat_map(|own| own.formula.slots()).any(is_value))
    }

    /// The plan with its tables, and for each stage its tables and its clauses.
    fn with_clauses(problem: Problem) -> Result<(Plan, Groups, Vec<Vec<Clause>>), Refusal> {
        sorts::require_keys(problem.rules, &|predicate| {
            problem.given.iter().any(|given| given.predicate == *predicate)
        })?;
        let mut cases = Vec::new();
        for &(index, rule) in problem.rules {
            let representation = problem.representations.get(&rule.head.predicate());
            let all = Case::all(index, problem.representations.reduce(rule), representation);
            cases.extend(all.ok_or(Reason::TooManyCases.at(index))?);
        }
        let rules: Vec<_> = cases.iter().map(|case| (case.source, &case.rule)).collect();
        let problem = Problem { rules: &rules, ..problem };
        let (mut plan, groups) = Plan::with_tables(problem)?;
        let clauses = plan.lower(problem, &cases, groups.len())?;
        Ok((plan, groups, clauses))
    }

    /// Gives each column its sort, and lists the clauses of each stage.
    fn lower(
        &mut self,
        problem: Problem,
        cases: &[Case],
        stages: usize,
    ) -> Result<Vec<Vec<Clause>>, Refusal> {
        let ids = self.ids.clone();
        let mut sorts = sorts::Sorts::infer(&self.tables, &ids, problem.rules)?;
        for (id, table) in self.tables.iter_mut().enumerate() {
            table.value = sorts.of_column(id, table.axes.len());
            for (column, axis) in table.axes.iter_mut().enumerate() {
                axis.sort = sorts.of_column(id, column);
            }
        }
        let mut clauses = vec![Vec::new(); stages];
        for case in cases {
            let mut clause =
                lower::lower(self, &mut sorts, case).map_err(|reason| reason.at(case.source))?;
            let mut plans = problem.plans.iter().filter(|found| found.rule == case.source);
            clause.alternative = plans
                .find_map(|found| {
                    Alternative::of(self, &mut sorts, case, found, problem.representations)
                })
                .map(Box::new);
            let stage = self.tables[clause.table].stage.expect("it has a rule");
            clauses[stage].push(clause);
        }
        if problem.is_log {
            logarithms::take(self, &mut clauses);
        }
        Ok(clauses)
    }

    /// Also gives the tables of each stage.
    fn with_tables(problem: Problem) -> Result<(Plan, Groups), Refusal> {
        let mut plan = Plan { alphabets: problem.alphabets.to_vec(), ..Plan::default() };
        for given in problem.given {
            let id = plan.add_table(&given.predicate);
            plan.tables[id].aggregator = given.aggregator.unwrap_or(Aggregator::Only);
            plan.tables[id].given = Some(given.clone());
        }
        let mut aggregators = FxHashMap::default();
        for &(index, rule) in problem.rules {
            let id = plan.add_table(&rule.head.predicate());
            let own = rule.semiring.aggregator.unwrap_or(Aggregator::Or);
            let given = plan.tables[id].given.as_ref().and_then(|given| given.aggregator);
            if *aggregators.entry(id).or_insert(given.unwrap_or(own)) != own {
                return Err(Reason::Conflict.at(index));
            }
            plan.tables[id].aggregator = own;
            plan.tables[id].name_axes(&rule.head, rule);
        }
        for &(_, rule) in problem.rules {
            for item in rule.reads() {
                let id = plan.add_table(&item.predicate());
                plan.tables[id].name_axes(item, rule);
            }
        }
        for table in &mut plan.tables {
            let mut rules =
                problem.rules.iter().filter(|(_, rule)| rule.head.predicate() == table.predicate);
            table.is_seen_whole = table.given.as_ref().is_none_or(|given| given.has_small_integers)
                && rules.all(|(_, rule)| counts_keys(rule));
        }
        let mut groups = Vec::new();
        for component in
            PredicateGraph::of(problem.rules.iter().map(|(_, rule)| *rule)).components()
        {
            let mut tables: Vec<_> = component.iter().map(|member| plan.ids[member]).collect();
            tables.sort_unstable();
            if aggregators.contains_key(&tables[0]) {
                tables.iter().for_each(|&id| plan.tables[id].stage = Some(groups.len()));
                groups.push(tables);
            }
        }
        for (id, table) in plan.tables.iter_mut().enumerate() {
            if table.stage.is_none() {
                table.take_given_bounds(id);
            }
        }
        Ok((plan, groups))
    }

    fn add_table(&mut self, predicate: &Predicate) -> TableId {
        *self.ids.entry(predicate.clone()).or_insert_with(|| {
            self.tables.push(Table::new(predicate.clone()));
            self.tables.len() - 1
        })
    }

    /// The code of a symbol. One that no rule mentions gets the next that is free.
    pub fn code(&mut self, alphabet: usize, symbol: &Term) -> usize {
        if self.alphabets.len() <= alphabet {
            self.alphabets.resize_with(alphabet + 1, Alphabet::default);
        }
        self.alphabets[alphabet].code(symbol)
    }

    pub fn symbols(&self, alphabet: usize) -> &[Term] {
        self.alphabets.get(alphabet).map_or(&[], |alphabet| &alphabet.symbols)
    }

    /// The value of the quantity with this index.
    pub fn quantity_value(&self, index: usize) -> Expression {
        typing::Typing { plan: self, clause: None }.key(&self.quantities[index].formula)
    }

    /// The parameters that the quantity with this index is computed from.
    pub fn quantity_parts(&self, index: usize) -> Vec<Slot> {
        self.quantities[index].formula.slots()
    }

    pub fn nests(&self) -> Vec<&Nest> {
        self.stages.iter().flat_map(Stage::nests).collect()
    }

    /// Whether an item's first firing gives its value for good, throughout the table's stage.
    fn is_eager(&self, table: TableId) -> bool {
        let mut group = self.tables.iter().filter(|own| own.stage == self.tables[table].stage);
        group.all(|own| matches!(own.aggregator, Aggregator::Only | Aggregator::Or))
    }

    fn quantity(&mut self, name: String, formula: Formula) -> Slot {
        if let Some(known) = self.quantities.iter().position(|own| own.formula == formula) {
            return Slot::Quantity(known);
        }
        let slot = Slot::Quantity(self.quantities.len());
        let facts = formula.facts_about(slot.into());
        self.quantities.push(Quantity { name, formula, facts });
        slot
    }

    /// The constraints, and what is always true of the parameters in them.
    fn with_context(&self, constraints: &[Affine]) -> Vec<Affine> {
        let (mut known, mut seen, mut next) = (constraints.to_vec(), Vec::new(), 0);
        while let Some(constraint) = known.get(next).cloned() {
            next += 1;
            for slot in constraint.slots().filter(|slot| slot.is_parameter()) {
                if !seen.contains(&slot) {
                    seen.push(slot);
                    known.extend(self.facts_about(slot));
                }
            }
        }
        known
    }

    fn facts_about(&self, slot: Slot) -> Vec<Affine> {
        match slot {
            Slot::Quantity(index) => self.quantities[index].facts.clone(),
            Slot::GivenEnd(table, axis) => {
                vec![Affine::from(slot) - self.tables[table].given_edge(table, axis, Side::Lower)]
            }
            Slot::Scalar(table) => {
                Vec::from_iter(self.tables[table].least().map(|least| Affine::from(slot) - least))
            }
            _ => Vec::new(),
        }
    }

    /// What holds in each firing: the clause's constraints, and what is known of the items it reads.
    fn domain(&self, clause: &Clause) -> Vec<Affine> {
        let mut known = clause.constraints.clone();
        for read in clause.required_reads() {
            known.extend(self.tables[read.table].constraints_on(&read.keys));
        }
        known
    }

    /// The [domain](Self::domain) in each of the clause's cases, with what is given of the values.
    fn domains(&self, clause: &Clause) -> Vec<Vec<Affine>> {
        let mut known = self.domain(clause);
        for (local, own) in clause.locals.iter().enumerate() {
            if let Local::Value(read) = own
                && let Some(least) = self.tables[clause.reads[*read].table].least()
            {
                known.push(Affine::from(Slot::Local(local)) - least);
            }
        }
        let cases = clause.cases().into_iter();
        cases.map(|case| self.with_context(&[&known[..], &case].concat())).collect()
    }

    /// A name for the key, from the rule if it has a variable there.
    fn key_name(&self, clause: &Clause, axis: usize) -> Symbol {
        match clause.head[axis].as_shifted_slot() {
            Some(Slot::Local(local)) if let Local::Variable(name) = &clause.locals[local] => {
                name.clone()
            }
            _ => self.tables[clause.table].axes[axis].name(),
        }
    }
}

/// Whether the rule's value is a key plus an integer, or an integer alone, as in `len(R) max= I + 1 for _ is seq(R,I)`.
fn counts_keys(rule: &Rule) -> bool {
    let is_key = |term: &Term| {
        term.as_var().is_some_and(|var| rule.reads().iter().any(|item| item.mentions(var)))
    };
    let is_small = |term: &Term| {
        is_key(term) || term.as_number().and_then(|number| as_key(number.num())).is_some()
    };
    rule.semiring
        .aggregator
        .is_some_and(|aggregator| aggregator.ranks() || aggregator == Aggregator::Sum)
        && (rule.operands().count() == 1 || rule.semiring.product_or_usual() == Product::Plus)
        && rule.operands().all(|operand| is_small(&operand.to_term()))
}

impl Stage {
    pub fn nests(&self) -> Vec<&Nest> {
        self.blocks.iter().flat_map(Block::nests).collect()
    }
}
