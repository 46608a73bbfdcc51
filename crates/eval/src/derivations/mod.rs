//! Whole derivations of one item: the [best few](top), or [samples](sample). Both engines serve as a [`Forest`].
//!
//! A derivation chooses a firing for an item, and then for each *weighted* item that this firing reads, and so on. Its weight is the
//! product of all the other factors on its way:
//!
//! ```text
//! z += a(X) * w(X).     a(X) += v(X,Y).          z and a are weighted, and v(1,2) * w(1) is the weight of one derivation
//! ```
//!
//! A weighted item must be read only as a factor, and once in a firing. Any other item has only its best derivation.

mod ranking;
mod sample;
mod top;

use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::{Datum, Explanation, Failure, Limit, Node, Progress, Settings, Way};
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::floor_divide;
use dyna_core::program::{Aggregator, Predicate, Product};

/// The bytes of one node of a derivation, roughly.
const NODE_SIZE: u64 = 300;
/// Beyond so many, the firings that were found are forgotten.
const MOST_FIRINGS: usize = 1 << 21;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub weighted: &'a [Predicate],
    pub aggregator: Aggregator,
    pub product: Product,
    pub count: usize,
    /// With a seed the derivations are drawn by their weight, and without one they are the best.
    pub seed: Option<u64>,
}

/// A firing, or a fact.
pub struct Edge<Item> {
    pub rule: Option<usize>,
    pub value: Datum,
    pub reads: Vec<Item>,
}

/// The finished tables of an engine.
pub trait Forest {
    type Item: Clone + Eq + Hash;
    type Error: From<Failure>;

    /// Whether a firing may depend on its own item.
    const HAS_CYCLES: bool;

    /// The item with its value, and without ways.
    fn node(&mut self, item: &Self::Item) -> Result<Node, Self::Error>;

    /// All the firings and facts of the item. An input has none.
    fn edges(&mut self, item: &Self::Item) -> Result<Vec<Edge<Self::Item>>, Self::Error>;
}

/// An item, with the firings that a derivation may choose.
struct Choices<Item> {
    node: Node,
    is_weighted: bool,
    /// The best comes first, unless they are there to be drawn from.
    edges: Vec<Edge<Item>>,
    /// So many of the first give the item's value.
    tight: usize,
}

/// The items of a derivation in preorder, each with the rank of its firing.
type Tree<Item> = Vec<(Rc<Choices<Item>>, usize)>;

struct Lister<'a, F: Forest> {
    forest: &'a mut F,
    request: Request<'a>,
    settings: &'a Settings<'a>,
    known: FxHashMap<F::Item, Rc<Choices<F::Item>>>,
    firings: usize,
    nodes: u64,
}

/// Each derivation is a tree, in which a node has the weight of its own part.
pub fn list<F: Forest>(
    forest: &mut F,
    root: &F::Item,
    request: Request,
    settings: &Settings,
) -> Result<Vec<Explanation>, F::Error> {
    let mut lister =
        Lister { forest, request, settings, known: FxHashMap::default(), firings: 0, nodes: 0 };
    match request.seed {
        Some(seed) => lister.samples(root, seed),
        None => lister.top(root),
    }
}

impl<F: Forest> Lister<'_, F> {
    /// `choose` gets the place of each item in the tree, and gives the rank of its firing.
    fn tree(
        &mut self,
        root: &F::Item,
        mut choose: impl FnMut(usize, &Choices<F::Item>) -> Result<usize, Failure>,
    ) -> Result<Tree<F::Item>, F::Error> {
        let (mut tree, mut pending) = (Tree::new(), vec![root.clone()]);
        while let Some(item) = pending.pop() {
            let choices = self.choices(&item)?;
            let rank = choose(tree.len(), &choices)?;
            pending.extend(
                choices
                    .edges
                    .get(rank)
                    .into_iter()
                    .flat_map(|edge| edge.reads.iter().rev().cloned()),
            );
            self.count_a_node(&choices.node)?;
            tree.push((choices, rank));
        }
        Ok(tree)
    }

    fn count_a_node(&mut self, node: &Node) -> Result<(), Failure> {
        self.nodes += 1;
        let progress = Progress { work: self.nodes, memory: self.nodes * NODE_SIZE };
        if progress.memory > self.settings.memory() {
            let limit = Limit::Memory(self.settings.memory());
            Err(Failure::TooLarge { predicate: node.item.predicate(), limit })
        } else if self.nodes.is_multiple_of(256) && !(self.settings.watch)(progress) {
            Err(Failure::Stopped)
        } else {
            Ok(())
        }
    }

    fn explanation(&self, tree: &Tree<F::Item>) -> Explanation {
        // From the last node back, so that the nodes which a firing reads lie on top of the stack.
        let (mut nodes, mut stack) = (Vec::<Node>::with_capacity(tree.len()), Vec::new());
        for (place, (choices, rank)) in tree.iter().enumerate().rev() {
            let mut node = Node {
                item: choices.node.item.clone(),
                value: choices.node.value.clone(),
                ways: Vec::new(),
                ..choices.node
            };
            if let Some(edge) = choices.edges.get(*rank) {
                let reads: Vec<usize> =
                    stack.drain(stack.len() - edge.reads.len()..).rev().collect();
                if choices.is_weighted {
                    let mut weight = self.number(&edge.value);
                    for &read in reads.iter().filter(|&&read| tree[read].0.is_weighted) {
                        let [whole, part] = [&tree[read].0.node, &nodes[tree.len() - 1 - read]]
                            .map(|own| self.number(&own.value));
                        weight = exchanged(self.request.product, &weight, &whole, &part);
                    }
                    node.value = Datum::Number(weight);
                }
                node.way_count = 1;
                node.ways.push(Way {
                    rule: edge.rule,
                    value: node.value.clone(),
                    share: None,
                    reads,
                });
            }
            nodes.push(node);
            stack.push(place);
        }
        nodes.reverse();
        Explanation { nodes, roots: 1 }
    }

    /// A weight that is no number counts as the product's one.
    fn number(&self, weight: &Datum) -> Num {
        match weight {
            Datum::Number(number) => number.clone(),
            _ => Num::Small((self.request.product == Product::Times).into()),
        }
    }
}

/// The product, with a new factor in the place of an old one.
fn exchanged(product: Product, total: &Num, old: &Num, new: &Num) -> Num {
    match product {
        _ if old == new => total.clone(),
        _ if total == old => new.clone(),
        Product::Plus if total.is_infinite() => total.clone(),
        Product::Plus => total.minus(old).plus(new),
        Product::Times if old.is_zero() || total.is_infinite() => total.clone(),
        Product::Times => match floor_divide(total, old) {
            Ok(rest) if total.is_integer() && rest.times(old) == *total => rest.times(new),
            _ => total.over(old).times(new),
        },
    }
}
