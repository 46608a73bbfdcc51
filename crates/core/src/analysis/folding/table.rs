//! The cheapest way to compute groups of subgoals, built up from pairs of smaller groups.
//!
//! A rule costs the product of its variables' sizes. Two groups either stand side by side in the
//! rule above them, which is free, or meet in a rule that sums out what they no longer need.

use super::{Folding, Shape};
use crate::analysis::BitSet;

/// What a rule with a given set of variables costs.
#[derive(Clone, Copy)]
pub enum Price<'a> {
    /// One more variable outweighs any number of rules, and more than `widest` is ruled out.
    Degree {
        widest: usize,
    },
    Sizes(&'a [f64]),
}

impl Price<'_> {
    pub fn of(self, variables: &BitSet) -> f64 {
        match self {
            Price::Degree { widest } => match widest.checked_sub(variables.len()) {
                Some(slack) => f64::from_bits((1023 - 10 * slack.min(100) as u64) << 52),
                None => f64::INFINITY,
            },
            Price::Sizes(sizes) => variables.iter().map(|var| sizes[var]).product(),
        }
    }
}

pub type GroupId = usize;

#[derive(Clone, Copy)]
enum Way {
    /// The subgoal at this place in the shape.
    Item(usize),
    Pair(GroupId, GroupId),
    /// The second group joins the rule of the first, which already has all its variables.
    Extend(GroupId, GroupId),
}

struct Group {
    /// The least cost when the group ends in one rule, that rule included.
    as_rule: (f64, Way),
    /// The least cost of the group as factors of another rule.
    as_factors: f64,
    /// How, when those factors are not one new predicate.
    loose: Option<Way>,
    /// The variables of those factors.
    exposed: BitSet,
    interface: BitSet,
}

pub struct Table<'a> {
    shape: &'a Shape,
    price: Price<'a>,
    max_space: usize,
    groups: Vec<Group>,
    pub work: u64,
}

impl<'a> Table<'a> {
    pub fn new(shape: &'a Shape, price: Price<'a>, max_space: usize) -> Table<'a> {
        Table { shape, price, max_space, groups: Vec::new(), work: 0 }
    }

    pub fn item(&mut self, place: usize, interface: BitSet) -> GroupId {
        let variables = self.shape.items[place].1.clone();
        let as_rule = (self.price.of(&variables), Way::Item(place));
        let is_projected = interface != variables && interface.len() <= self.max_space;
        self.push(
            as_rule,
            if is_projected { None } else { Some((0.0, Way::Item(place), variables)) },
            interface,
        )
    }

    /// The group that any of these pairs make up, unless each of them is ruled out.
    pub fn join(
        &mut self,
        interface: BitSet,
        pairs: impl Iterator<Item = (GroupId, GroupId)>,
    ) -> Option<GroupId> {
        if matches!(self.price, Price::Degree { widest } if interface.len() > widest) {
            return None;
        }
        let may_be_named = interface.len() <= self.max_space;
        let mut as_rule: Option<(f64, Way)> = None;
        let mut loose: Option<(f64, Way, BitSet)> = None;
        let mut loose_total = f64::INFINITY;
        for (left, right) in pairs {
            self.work += 1;
            let (first, second) = (&self.groups[left], &self.groups[right]);
            let parts = first.as_factors + second.as_factors;
            let variables = first.exposed.union(&second.exposed);
            let mut best = (parts + self.price.of(&variables), Way::Pair(left, right));
            if (!may_be_named || variables == interface) && best.0 < loose_total {
                (loose_total, loose) = (best.0, Some((parts, best.1, variables.clone())));
            }
            for (host, guest) in [(left, right), (right, left)] {
                let cost = self.groups[host].as_rule.0 + self.groups[guest].as_factors;
                if cost < best.0 && variables.is_subset(&self.groups[host].interface) {
                    best = (cost, Way::Extend(host, guest));
                }
            }
            if as_rule.is_none_or(|(cost, _)| best.0 < cost) {
                as_rule = Some(best);
            }
        }
        let as_rule = as_rule.filter(|(cost, _)| cost.is_finite())?;
        let loose = loose.filter(|(cost, ..)| !may_be_named || *cost <= as_rule.0);
        if may_be_named || loose.is_some() {
            Some(self.push(as_rule, loose, interface))
        } else {
            None
        }
    }

    fn push(
        &mut self,
        as_rule: (f64, Way),
        loose: Option<(f64, Way, BitSet)>,
        interface: BitSet,
    ) -> GroupId {
        let (as_factors, loose, exposed) = match loose {
            Some((cost, way, exposed)) => (cost, Some(way), exposed),
            None => (as_rule.0, None, interface.clone()),
        };
        self.groups.push(Group { as_rule, as_factors, loose, exposed, interface });
        self.groups.len() - 1
    }

    /// The folding in which `root`, the group of all the subgoals, is the main rule.
    pub fn folding(&self, root: GroupId) -> Folding {
        let mut helpers = Vec::new();
        let group = &self.groups[root];
        let members = if self.shape.pinned.is_subset(&group.interface) {
            self.members(group.as_rule.1, &mut helpers)
        } else {
            self.factors(root, &mut helpers)
        };
        Folding::new(self.shape, helpers, members)
    }

    /// The members of a rule: places in the shape, and after them the helpers, in order.
    fn members(&self, way: Way, helpers: &mut Vec<Vec<usize>>) -> Vec<usize> {
        let (mut members, second) = match way {
            Way::Item(place) => return vec![place],
            Way::Pair(left, right) => (self.factors(left, helpers), right),
            Way::Extend(host, guest) => (self.members(self.groups[host].as_rule.1, helpers), guest),
        };
        members.extend(self.factors(second, helpers));
        members
    }

    fn factors(&self, id: GroupId, helpers: &mut Vec<Vec<usize>>) -> Vec<usize> {
        let group = &self.groups[id];
        if let Some(way) = group.loose {
            return self.members(way, helpers);
        }
        let members = self.members(group.as_rule.1, helpers);
        helpers.push(members);
        vec![self.shape.items.len() + helpers.len() - 1]
    }
}
