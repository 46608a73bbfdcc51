//! A predicate as an array, and what is known of its keys.

use std::collections::BTreeSet;

use super::{Affine, Kind, Slot, Sort};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::{Aggregator, Atom, Combiner, Linear, Predicate, Rule, Symbol};

pub type TableId = usize;

/// What is known in advance of the items that come from outside the rules.
#[derive(Clone, Debug, PartialEq)]
pub struct Given {
    pub predicate: Predicate,
    pub aggregator: Option<Aggregator>,
    /// For each key and then for the value, unless only the rules can tell.
    pub kinds: Vec<Option<Kind>>,
    /// Of the values, if there are facts to tell.
    pub number_kind: Option<NumberKind>,
    pub has_negative_keys: bool,
    pub gaps: Vec<Gap>,
    /// Every value is an integer that could be a key.
    pub has_small_integers: bool,
    /// No value is below it.
    pub least: Option<i64>,
    /// Absent without facts. It decides nothing but the order of loops.
    pub shape: Option<Shape>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    /// The number of keys on each axis.
    pub extents: Vec<f64>,
    /// The share of the cells that have a value.
    pub density: f64,
}

/// In every item, the key on axis `high` exceeds that on axis `low`, or zero, by `least` or more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    pub low: Option<usize>,
    pub high: usize,
    pub least: i64,
}

/// In every item, the key on axis `high` exceeds that on axis `low` by `least` or more, and by no more than `most`.
#[derive(Clone, Debug)]
pub struct Band {
    pub low: usize,
    pub high: usize,
    pub least: Affine,
    pub most: Affine,
}

#[derive(Clone)]
pub struct Table {
    pub predicate: Predicate,
    pub aggregator: Aggregator,
    pub given: Option<Given>,
    /// Absent if it has no rules.
    pub stage: Option<usize>,
    pub axes: Vec<Axis>,
    pub value: Sort,
    /// How a cell takes in one more value. Truths are 1 and 0, so they combine as numbers.
    pub combiner: Combiner,
    /// The kind of its values, given that the `inputs` are integers. Absent if nothing gives it a value.
    pub kind: Option<NumberKind>,
    pub inputs: BTreeSet<TableId>,
    /// The table's values serve as keys or as bounds, so the plan holds only if they are integers.
    pub is_whole: bool,
    /// The table is seen to hold only small integers, from its facts or from its rules.
    pub(super) is_seen_whole: bool,
    /// The table holds the natural logarithm of each value.
    pub is_log: bool,
    /// The axes in the order in which to store them: those that the outer loops run over first.
    pub layout: Vec<usize>,
    pub gaps: Vec<Gap>,
    pub band: Option<Band>,
    /// Absent if every cell is stored.
    pub window: Option<Window>,
}

/// The part of a table that is stored at one time. Its axes come first in the layout.
#[derive(Clone, Debug)]
pub struct Window {
    /// The axes on which only the current key is stored.
    pub batch: Vec<usize>,
    pub ring: Option<Ring>,
}

/// An axis on which only the latest few keys are stored. Each new row takes the place of the oldest.
#[derive(Clone, Debug)]
pub struct Ring {
    pub axis: usize,
    /// The key that the current turn writes. Every key that is read differs from it by a constant.
    pub newest: Affine,
    pub rows: i64,
}

#[derive(Clone)]
pub struct Axis {
    name: Option<Symbol>,
    pub sort: Sort,
    /// By [`Side`]. A finished plan has both.
    edges: [Option<Edge>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Lower,
    Upper,
}

#[derive(Clone, Debug)]
pub struct Edge {
    /// The first key, or the last.
    pub key: Affine,
    pub proof: Proof,
}

/// Why no item that matters lies beyond an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    /// The constraints of each clause keep its head inside.
    Implied,
    /// Whatever a firing would put outside is absent or unwanted, so the loops stop at the edge.
    Clipped,
    /// There is none. A firing beyond the edge is an error.
    Guessed,
}

impl Given {
    /// An input of which nothing is known, but that its keys count from zero.
    pub fn array(predicate: Predicate) -> Given {
        let (kinds, gaps) = (vec![None; predicate.arity + 1], Vec::new());
        Given {
            predicate,
            aggregator: None,
            kinds,
            number_kind: None,
            has_negative_keys: false,
            gaps,
            has_small_integers: false,
            least: None,
            shape: None,
        }
    }
}

impl Gap {
    /// A span may be empty, or end just before it starts. Wider gaps tell a schedule no more.
    pub const WIDEST: i64 = 1;
    pub const NARROWEST: i64 = -1;

    /// The strongest claim about each of the axes, and each pair of them.
    pub fn all(axes: &[usize]) -> Vec<Gap> {
        let lows = axes.iter().copied().map(Some).chain([None]);
        let pairs = lows.flat_map(|low| axes.iter().map(move |&high| (low, high)));
        let pairs = pairs.filter(|&(low, high)| low != Some(high));
        pairs.map(|(low, high)| Gap { low, high, least: Gap::WIDEST }).collect()
    }

    pub(super) fn on(self, keys: &[Affine]) -> Affine {
        keys[self.high].clone() - self.low.map_or(0.into(), |low| keys[low].clone()) - self.least
    }
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Lower, Side::Upper];

    /// The direction that leads out of a table on this side.
    pub fn sign(self) -> i64 {
        if self == Side::Upper { 1 } else { -1 }
    }
}

impl Edge {
    /// The constraint that the key is not beyond it.
    pub fn admits(&self, key: &Affine, side: Side) -> Affine {
        (self.key.clone() - key.clone()) * side.sign()
    }
}

impl Axis {
    /// After a variable that some rule has there.
    pub fn name(&self) -> Symbol {
        self.name.clone().unwrap_or_else(|| Symbol::new("key"))
    }

    pub fn edge(&self, side: Side) -> Option<&Edge> {
        self.edges[side as usize].as_ref()
    }

    pub(super) fn set_edge(&mut self, side: Side, edge: Option<Edge>) {
        self.edges[side as usize] = edge;
    }

    /// The first key.
    pub fn start(&self) -> Affine {
        self.edge(Side::Lower).expect("the table is bounded").key.clone()
    }

    /// One more than the last key. It may be less than the start.
    pub fn end(&self) -> Affine {
        self.edge(Side::Upper).expect("the table is bounded").key.clone() + 1
    }
}

impl Table {
    pub(super) fn new(predicate: Predicate) -> Table {
        let axis = Axis { name: None, sort: Sort::Number, edges: [None, None] };
        Table {
            aggregator: Aggregator::Or,
            given: None,
            stage: None,
            axes: vec![axis; predicate.arity],
            value: Sort::Number,
            combiner: Combiner::Only,
            kind: None,
            inputs: BTreeSet::new(),
            is_whole: false,
            is_seen_whole: false,
            is_log: false,
            layout: (0..predicate.arity).collect(),
            gaps: Vec::new(),
            band: None,
            window: None,
            predicate,
        }
    }

    pub fn ring(&self) -> Option<&Ring> {
        self.window.as_ref()?.ring.as_ref()
    }

    /// Whether only the current key of the axis is stored.
    pub fn is_batch(&self, axis: usize) -> bool {
        self.window.as_ref().is_some_and(|window| window.batch.contains(&axis))
    }

    pub(super) fn name_axes(&mut self, item: &Atom, rule: &Rule) {
        for (axis, arg) in item.args.iter().enumerate() {
            if let Some((var, _)) = Linear::of(arg).variables().next()
                && let name = &rule.names[var]
                && name.as_str() != "_"
                && self.axes.iter().all(|own| own.name.as_ref() != Some(name))
            {
                self.axes[axis].name.get_or_insert_with(|| name.clone());
            }
        }
    }

    /// The first or the last key of the given items.
    pub(super) fn given_edge(&self, id: TableId, axis: usize, side: Side) -> Affine {
        match side {
            Side::Upper => Affine::from(Slot::GivenEnd(id, axis)) - 1,
            Side::Lower if self.given.as_ref().is_some_and(|given| given.has_negative_keys) => {
                Slot::GivenStart(id, axis).into()
            }
            Side::Lower => 0.into(),
        }
    }

    pub(super) fn take_given_bounds(&mut self, id: TableId) {
        for axis in 0..self.axes.len() {
            for side in Side::BOTH {
                let edge = Edge { key: self.given_edge(id, axis, side), proof: Proof::Implied };
                self.axes[axis].set_edge(side, Some(edge));
            }
        }
        self.gaps = self.given.as_ref().map_or(Vec::new(), |given| given.gaps.clone());
    }

    /// A bound below its values, which only a table without rules has.
    pub(super) fn least(&self) -> Option<i64> {
        self.given.as_ref().filter(|_| self.stage.is_none())?.least
    }

    /// What the keys of any of its items meet.
    pub(super) fn constraints_on(&self, keys: &[Affine]) -> Vec<Affine> {
        let mut known = self.edges_on(keys, &|_| true);
        known.extend(self.gaps.iter().map(|gap| gap.on(keys)));
        if let Some(Band { low, high, least, most }) = &self.band {
            let difference = keys[*high].clone() - keys[*low].clone();
            known.extend([difference.clone() - least.clone(), most.clone() - difference]);
        }
        known
    }

    /// That the keys are within those of its edges whose proof passes the test.
    pub(super) fn edges_on(&self, keys: &[Affine], test: &dyn Fn(Proof) -> bool) -> Vec<Affine> {
        let mut known = Vec::new();
        for (axis, key) in self.axes.iter().zip(keys) {
            for side in Side::BOTH {
                let edge = axis.edge(side).filter(|edge| test(edge.proof));
                known.extend(edge.map(|edge| edge.admits(key, side)));
            }
        }
        known
    }
}
