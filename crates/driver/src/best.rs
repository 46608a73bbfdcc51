//! A best derivation as a list of facts: the items that it goes through, and the inputs that it reads.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::data::Linked;
use dyna_core::program::{Atom, Predicate, Printer, Rows, Rule, Semiring, Style, Symbol, Term};
use dyna_core::wording::amount;
use dyna_eval::{Datum, Explanation, Failure, Node, Output, Settings, Wanted};

/// The nodes of an explanation that belong to the best derivations of its roots.
pub struct Derivation<'e> {
    all: &'e [Node],
    /// Indices of nodes.
    pub members: Vec<usize>,
}

/// A derivation of one item, as facts.
pub struct Listed {
    pub root: Atom,
    pub weight: Datum,
    pub outputs: Vec<Output>,
}

/// Every contribution counts in a sum, so none of them is the best.
fn is_a_sum(node: &Node) -> bool {
    !node.aggregator.is_idempotent() && node.way_count > 1
}

impl<'e> Derivation<'e> {
    pub fn of(explanation: &'e Explanation) -> Derivation<'e> {
        let mut derivation =
            Derivation { all: &explanation.nodes, members: Vec::from_iter(0..explanation.roots) };
        let mut is_member = vec![false; explanation.nodes.len()];
        is_member[..explanation.roots].fill(true);
        let mut next = 0;
        while let Some(&member) = derivation.members.get(next) {
            next += 1;
            let reads = derivation.reads(member).iter();
            derivation
                .members
                .extend(reads.filter(|&&read| !std::mem::replace(&mut is_member[read], true)));
        }
        derivation
    }

    pub fn node(&self, number: usize) -> &'e Node {
        &self.all[number]
    }

    pub fn reads(&self, number: usize) -> &'e [usize] {
        let node = &self.all[number];
        node.ways.first().filter(|_| !is_a_sum(node)).map_or(&[], |way| &way.reads)
    }

    /// Tells of the first sum at which the derivation stops.
    pub fn remark(&self) -> Option<String> {
        let sum = self
            .members
            .iter()
            .map(|&member| self.node(member))
            .find(|node| is_a_sum(node) && node.ways.iter().any(|way| !way.reads.is_empty()))?;
        Some(format!(
            "{} combines {} contributions with {}, so the derivation stops there; only min=, max= and :- choose a best one",
            sum.item,
            amount(sum.way_count as f64),
            sum.aggregator.spelling()
        ))
    }

    /// Of its first root, with the items that pass the test.
    pub fn listed(&self, is_shown: &dyn Fn(&Atom) -> bool) -> Listed {
        let Node { item, value, .. } = self.node(0);
        Listed { root: item.clone(), weight: value.clone(), outputs: self.outputs(is_shown) }
    }

    /// The items that pass the test, in the order in which a run prints them.
    pub fn outputs(&self, is_shown: &dyn Fn(&Atom) -> bool) -> Vec<Output> {
        let mut groups: BTreeMap<Predicate, Vec<&Node>> = BTreeMap::new();
        for node in
            self.members.iter().map(|&member| self.node(member)).filter(|node| is_shown(&node.item))
        {
            groups.entry(node.item.predicate()).or_default().push(node);
        }
        groups.into_iter().map(|(predicate, nodes)| output(predicate, nodes)).collect()
    }
}

fn output(predicate: Predicate, mut nodes: Vec<&Node>) -> Output {
    nodes.sort_by(|left, right| {
        let mut orders =
            left.item.args.iter().zip(&right.item.args).map(|(left, right)| order(left, right));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    });
    // A tree has a node for each use of an item.
    nodes.dedup_by(|later, earlier| later.item == earlier.item && later.value == earlier.value);
    let mut terms = IndexSet::<_, FxBuildHasher>::default();
    let cells = nodes
        .iter()
        .flat_map(|node| &node.item.args)
        .map(|arg| terms.insert_full(arg).0 as u32)
        .collect();
    Output {
        rows: Rows {
            predicate,
            terms: terms.into_iter().cloned().collect(),
            cells,
            count: nodes.len(),
        },
        aggregator: nodes[0].aggregator,
        values: nodes.iter().map(|node| node.value.clone()).collect(),
    }
}

/// Numbers by their size, and after them other terms by their spelling.
fn order(left: &Term, right: &Term) -> Ordering {
    let printer = || Printer::nameless(Style::default());
    match (left.as_number(), right.as_number()) {
        (Some(left), Some(right)) => left.num().partial_cmp(right.num()).unwrap_or(Ordering::Equal),
        (None, None) => printer().term(left).cmp(&printer().term(right)),
        (left, right) => right.is_some().cmp(&left.is_some()),
    }
}

/// A pattern whose arguments are all variables or constants, so that an item is matched by looking at it.
pub struct PlainPattern(pub Atom);

#[derive(Debug, thiserror::Error)]
pub enum Unmatchable {
    #[error(
        "each argument of the pattern must be one variable, or have no variables, as in h(n-1,_)"
    )]
    Arithmetic,
    #[error("an argument of the pattern has no value")]
    NoValue,
    #[error("{0}")]
    Failed(Failure),
}

impl PlainPattern {
    /// Works out the arguments that read items or do arithmetic, as in `h(n-1,_)`. The pattern's names must be resolved.
    pub fn of(pattern: &Atom, linked: &Linked, settings: &Settings) -> Result<Self, Unmatchable> {
        let mut plain = pattern.clone();
        for arg in plain.args.iter_mut().filter(|arg| arg.as_var().is_none() && !arg.is_constant())
        {
            if !arg.is_ground() {
                return Err(Unmatchable::Arithmetic);
            }
            let head = Atom { name: Symbol::private("argument"), args: vec![arg.clone()] };
            let mut probe = Linked {
                wanted: Wanted::Matching(vec![head.predicate().pattern()]),
                ..linked.clone()
            };
            probe.program.rules.push(Rule::new(&head, &[], Semiring::BOOLEAN, &[]).into());
            let run = probe
                .run(&Settings { explains: false, ..*settings })
                .map_err(Unmatchable::Failed)?;
            *arg = run.outputs.first().ok_or(Unmatchable::NoValue)?.rows.atom(0).args.remove(0);
        }
        Ok(PlainPattern(plain))
    }

    /// What the item has for each variable of the pattern, if it matches.
    pub fn matched<'i>(&self, item: &'i Atom) -> Option<Vec<&'i Term>> {
        let mut values: Vec<Option<&Term>> = vec![None; self.0.var_count()];
        let mut pairs = self.0.args.iter().zip(&item.args);
        let matches = self.0.same_predicate(item)
            && pairs.all(|(wish, arg)| match wish.as_var() {
                Some(var) => *values[var].get_or_insert(arg) == arg,
                None => order(wish, arg).is_eq(),
            });
        if matches { Some(values.into_iter().flatten().collect()) } else { None }
    }
}
