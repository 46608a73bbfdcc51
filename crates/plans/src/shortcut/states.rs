//! A recursion without one of its arguments, as a graph of *states*.
//!
//! ```text
//! w(T+1,V) += w(T,U) * p(U,V) for T < k.
//!
//! state_w(V) :- state_w(U), _ is p(U,V).                which states there can be
//! column(V,U) = p(U,V) for state_w(U).                  one item for each firing, with its weight
//! ```
//!
//! The engine runs these rules, so a plan gets each firing as a [`Transition`] without evaluating anything itself.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{Engine, ONLY, private};
use crate::terms::mention;
use crate::{Decline, Stop};
use dyna_core::analysis::unbound_variables;
use dyna_core::arithmetic::Num;
use dyna_core::program::{Atom, Factor, Rule, Semiring, Symbol, Term};

/// One rule without the argument.
#[derive(Clone)]
pub struct Template {
    /// Absent for a rule that only reads the recursion.
    pub head: Option<Atom>,
    /// The items of the recursion that it reads.
    pub reads: Vec<Atom>,
    pub conditions: Vec<Term>,
    /// The other items without which it cannot fire.
    pub needs: Vec<Atom>,
    /// The values that are wanted of each firing, each as the operands of a product.
    pub columns: Vec<(Vec<Factor>, Semiring)>,
    pub names: Vec<Symbol>,
}

pub struct Transition {
    /// The index of its template.
    pub template: usize,
    pub head: Option<usize>,
    pub reads: Vec<usize>,
    pub columns: Vec<Num>,
}

pub struct Graph {
    pub states: IndexSet<Atom, FxBuildHasher>,
    pub transitions: Vec<Transition>,
}

impl Graph {
    /// Each state with the indices of the transitions into it, after every state that it waits for. `waits_for` is asked
    /// about the index of a transition and the place of one of its reads.
    pub fn in_order(
        &self,
        waits_for: impl Fn(usize, usize) -> bool,
    ) -> Result<Vec<(usize, Vec<usize>)>, Decline> {
        let count = self.states.len();
        let (mut into, mut readers, mut waits) =
            (vec![Vec::new(); count], vec![Vec::new(); count], vec![0; count]);
        for (at, transition) in self.transitions.iter().enumerate() {
            let Some(head) = transition.head else { continue };
            into[head].push(at);
            for (_, &read) in
                transition.reads.iter().enumerate().filter(|(place, _)| waits_for(at, *place))
            {
                waits[head] += 1;
                readers[read].push(head);
            }
        }
        let (mut ready, mut order): (Vec<_>, _) =
            ((0..count).filter(|&state| waits[state] == 0).collect(), Vec::new());
        while let Some(state) = ready.pop() {
            order.push((state, std::mem::take(&mut into[state])));
            for &reader in &readers[state] {
                waits[reader] -= 1;
                ready.extend(Some(reader).filter(|_| waits[reader] == 0));
            }
        }
        if order.len() == count { Ok(order) } else { Err(Decline::Cycle) }
    }
}

pub fn column(term: Term) -> (Vec<Factor>, Semiring) {
    (vec![Factor::value(term)], ONLY)
}

fn state(item: &Atom) -> Atom {
    Atom { name: Symbol::private(&format!("state {}", item.name)), args: item.args.clone() }
}

impl Template {
    fn rule(&self, head: &Atom, operands: &[Factor], semiring: Semiring) -> Rule {
        let (mut names, mut body) = (self.names.clone(), operands.to_vec());
        body.extend(self.reads.iter().map(|item| Factor::Condition(Term::item(state(item)))));
        body.extend(self.needs.iter().map(|item| mention(item, &mut names)));
        body.extend(self.conditions.iter().cloned().map(Factor::Condition));
        Rule::new(head, &body, semiring, &names)
    }

    /// The keys of the head and of each read, and then every variable, so that no two firings share an item.
    fn keys(&self) -> Vec<Term> {
        let mut keys: Vec<_> =
            self.head.iter().chain(&self.reads).flat_map(|item| &item.args).cloned().collect();
        let mut variables = Vec::new();
        let others = self.needs.iter().flat_map(|item| &item.args).chain(&self.conditions);
        keys.iter().chain(others).for_each(|term| term.each_var(&mut |var| variables.push(var)));
        for var in variables {
            crate::terms::place(&mut keys, Term::Var(var));
        }
        keys
    }

    /// The arguments of its items, its conditions and the operands of its columns.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        let args =
            self.head.iter().chain(&self.reads).chain(&self.needs).flat_map(|item| &item.args);
        let operands = self.columns.iter().flat_map(|(operands, _)| operands).map(Factor::to_term);
        args.chain(&self.conditions).cloned().chain(operands)
    }

    /// Whether the rule without the argument still gives each variable its values.
    pub fn is_bound(&self) -> bool {
        let head = private("firing", 0, self.keys());
        self.columns.iter().all(|(operands, semiring)| {
            unbound_variables(&self.rule(&head, operands, *semiring)).is_empty()
        })
    }
}

/// Each template must have a column.
pub fn explore(
    engine: &mut dyn Engine,
    templates: &[Template],
    most_steps: u64,
) -> Result<Graph, Stop> {
    let (mut rules, mut wanted) = (Vec::new(), Vec::new());
    for template in templates {
        let truth = [Factor::Value(Term::truth(true))];
        rules.extend(
            template.head.iter().map(|head| template.rule(&state(head), &truth, Semiring::BOOLEAN)),
        );
        for (operands, semiring) in &template.columns {
            let head = private("column", wanted.len(), template.keys());
            rules.push(template.rule(&head, operands, *semiring));
            wanted.push(head.predicate());
        }
    }
    let mut tables = &engine.items(&rules, &wanted, most_steps)?[..];
    let mut graph = Graph { states: IndexSet::default(), transitions: Vec::new() };
    for (index, template) in templates.iter().enumerate() {
        let columns;
        (columns, tables) = tables.split_at(template.columns.len());
        if columns.iter().any(|other| other.rows.count != columns[0].rows.count) {
            return Err(Decline::Message.into());
        }
        for row in 0..columns[0].rows.count {
            let mut keys = columns[0].rows.atom(row).args.into_iter();
            let mut state = |item: &Atom| {
                graph
                    .states
                    .insert_full(Atom {
                        name: item.name.clone(),
                        args: keys.by_ref().take(item.args.len()).collect(),
                    })
                    .0
            };
            let (head, reads) = (
                template.head.as_ref().map(&mut state),
                template.reads.iter().map(&mut state).collect(),
            );
            let columns = columns.iter().map(|column| column.values[row].clone()).collect();
            graph.transitions.push(Transition { template: index, head, reads, columns });
        }
    }
    Ok(graph)
}

/// The value of each term, if it has one. None of them may have variables.
pub fn values(engine: &mut dyn Engine, terms: &[Term]) -> Result<Vec<Option<Num>>, Stop> {
    let heads: Vec<_> = (0..terms.len()).map(|at| private("value", at, Vec::new())).collect();
    let rules: Vec<_> = heads
        .iter()
        .zip(terms)
        .map(|(head, term)| Rule::new(head, &[Factor::value(term.clone())], ONLY, &[]))
        .collect();
    let tables =
        engine.items(&rules, &Vec::from_iter(heads.iter().map(Atom::predicate)), u64::MAX)?;
    Ok(tables.into_iter().map(|mut items| items.values.pop()).collect())
}
