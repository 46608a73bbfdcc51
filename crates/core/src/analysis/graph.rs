//! The predicate graph: which predicates the rules of each predicate read.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{Atom, Predicate, Rule};

pub struct PredicateGraph {
    nodes: FxHashMap<Predicate, NodeIndex>,
    /// Strongly connected components, each after those that it reads.
    components: Vec<Vec<Predicate>>,
    component_of: Vec<usize>,
    is_cyclic: Vec<bool>,
}

impl PredicateGraph {
    pub fn of<'a>(rules: impl IntoIterator<Item = &'a Rule>) -> PredicateGraph {
        let mut graph = DiGraph::<Predicate, ()>::new();
        let mut nodes = FxHashMap::default();
        let mut edges = FxHashSet::default();
        let mut previous: Option<&Rule> = None;
        for rule in rules {
            // Facts come in long runs.
            let is_repeat =
                previous.replace(rule).is_some_and(|own| own.head.same_predicate(&rule.head));
            if is_repeat && rule.is_ground_fact() {
                continue;
            }
            let mut node = |predicate: Predicate| {
                *nodes
                    .entry(predicate)
                    .or_insert_with_key(|predicate| graph.add_node(predicate.clone()))
            };
            let head = node(rule.head.predicate());
            let reads: Vec<_> =
                rule.reads().into_iter().map(|item| node(item.predicate())).collect();
            for read in reads.into_iter().filter(|&read| edges.insert((head, read))) {
                graph.add_edge(head, read, ());
            }
        }
        let mut component_of = vec![0; graph.node_count()];
        let (mut components, mut is_cyclic) = (Vec::new(), Vec::new());
        for members in kosaraju_scc(&graph) {
            members.iter().for_each(|member| component_of[member.index()] = components.len());
            is_cyclic.push(members.len() > 1 || edges.contains(&(members[0], members[0])));
            components.push(members.iter().map(|&member| graph[member].clone()).collect());
        }
        PredicateGraph { nodes, components, component_of, is_cyclic }
    }

    /// Groups of mutually recursive predicates, each after those that it reads.
    pub fn components(&self) -> &[Vec<Predicate>] {
        &self.components
    }

    /// The place of the predicate's group in [`Self::components`].
    pub fn component(&self, predicate: &Predicate) -> Option<usize> {
        Some(self.component_of[self.nodes.get(predicate)?.index()])
    }

    pub fn is_recursive(&self, predicate: &Predicate) -> bool {
        self.component(predicate).is_some_and(|component| self.is_cyclic[component])
    }

    /// Whether the predicate is recursive, if at all, only through its own rules.
    pub fn is_alone(&self, predicate: &Predicate) -> bool {
        self.component(predicate).is_none_or(|component| self.components[component].len() == 1)
    }

    /// Whether an item that the rule reads depends in turn on the rule's head.
    pub fn is_recursive_read(&self, rule: &Rule, item: &Atom) -> bool {
        self.component(&item.predicate()) == self.component(&rule.head.predicate())
    }

    /// The components that some rule of another component reads.
    pub fn read_from_outside<'a>(
        &self,
        rules: impl IntoIterator<Item = &'a Rule>,
    ) -> FxHashSet<Option<usize>> {
        let mut read = FxHashSet::default();
        for rule in rules {
            let outside =
                rule.reads().into_iter().filter(|item| !self.is_recursive_read(rule, item));
            read.extend(outside.map(|item| self.component(&item.predicate())));
        }
        read
    }

    pub fn is_recursive_rule(&self, rule: &Rule) -> bool {
        rule.reads().into_iter().any(|item| self.is_recursive_read(rule, item))
    }
}
