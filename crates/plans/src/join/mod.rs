//! What an engine and a plan tell each other about a rule that joins *sources* with *queries*.
//!
//! ```text
//! f(I) max= f(J) + a(I) for J < I, h(J) < h(I).
//!
//! a source is a J:   its coordinates are J and h(J), and its weight is f(J)
//! a query is an I:   its coordinates are the bounds I and h(I)
//! ```
//!
//! A variable that both sides read items with belongs to the *group*, and each group has an index of its own. The engine lists
//! the sources with their coordinates, and then asks query by query. An index asks for a weight only once a query covers that source, so
//! the recursion may still be filling the weights.

mod expansion;
mod pieces;
pub(crate) mod range_tree;
pub(crate) mod shape;
pub(crate) mod totals;

use crate::{Decline, Stop};
use dyna_core::arithmetic::Num;
use dyna_core::program::{Rule, Term, Var};

/// A rule in two or three parts.
#[derive(Clone)]
pub struct Sides {
    /// The terms below are over the variables of this rule. On integers it has the same firings as the written rule.
    pub rule: Rule,
    pub group: Vec<Var>,
    pub sources: Vec<Side>,
    pub query: Side,
    /// The index asks for every weight at once.
    pub is_eager: bool,
}

#[derive(Clone, Default)]
pub struct Side {
    pub variables: Vec<Var>,
    /// A source's coordinates do not depend on the rule's recursion.
    pub coordinates: Vec<Term>,
    pub weights: Vec<Term>,
}

/// How the run holds the values of the rule.
#[derive(Clone)]
pub struct Numbers {
    /// Only the remainders by this are needed.
    pub modulus: Option<Num>,
    /// The types show that every weight is an integer.
    pub are_integers: bool,
}

/// The sources of one side in one group, which are numbered from zero.
pub struct Points {
    pub count: usize,
    /// For each coordinate, its value in each source.
    pub coordinates: Vec<Vec<Num>>,
}

pub struct Query<'a> {
    pub coordinates: &'a [Num],
    pub weights: &'a [Num],
}

pub enum Answer {
    /// The rule is to fire with this source of the first side, since no other gives a better value.
    Best(u32),
    /// The aggregate of some of the query's firings.
    Total(Num),
}

pub trait Weights {
    /// `None` if the source does not fire after all.
    fn of(&mut self, side: usize, source: u32) -> Result<Option<&[Num]>, Stop>;
}

pub trait Join: Send + Sync {
    fn sides(&self) -> &Sides;

    /// Rough nanoseconds for each source and for each query.
    fn effort(&self) -> f64;

    fn index(&self, sources: Vec<Points>, numbers: &Numbers) -> Result<Box<dyn Index>, Decline>;
}

pub trait Index: Send {
    /// Adds answers that together stand for all the firings of the query.
    fn answer(
        &mut self,
        query: &Query,
        weights: &mut dyn Weights,
        answers: &mut Vec<Answer>,
    ) -> Result<(), Stop>;
}
