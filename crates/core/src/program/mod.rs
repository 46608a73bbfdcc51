//! Terms, rules, semirings, unification and printing. Nothing here knows of text positions.

mod aggregator;
mod array;
mod atom;
mod factor;
mod fingerprint;
mod fixed;
pub mod limits;
mod linear;
mod number;
mod operator;
mod print;
mod products;
mod resolve;
mod rule;
mod semiring;
mod sizes;
mod symbol;
mod table;
mod term;
mod unify;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use aggregator::{Aggregator, Combiner, Product};
pub use array::{Array, Cells};
pub use atom::{Atom, Predicate};
pub use factor::Factor;
pub use fingerprint::{fingerprint, mix};
pub use fixed::Fixed;
pub use linear::Linear;
pub use number::Number;
pub use operator::{Operator, row};
pub use print::{ConditionStyle, Printer, Style};
pub use products::Products;
pub use resolve::Valued;
pub use rule::Rule;
pub use semiring::Semiring;
pub use sizes::Sizes;
pub use symbol::{Symbol, continues_name, is_name_start, is_variable_start};
pub use table::{Cell, Rows, Table};
pub use term::{Operation, Term, Var};
pub use unify::{Clash, Substitution, match_atom, match_term, unifiable};

/// What a file says, without its layout.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    /// The rules of the core, in file order. Equal rules count twice.
    pub rules: Vec<Arc<Rule>>,
    /// The indices of the rules that are written as bare facts, and have taken an aggregator from
    /// the other rules of their predicate.
    pub promoted_facts: Vec<usize>,
    pub foreign: Vec<Arc<Foreign>>,
    /// The declared patterns. Their variables are local to each pattern.
    pub inputs: Vec<Atom>,
    pub outputs: Vec<Atom>,
    pub sizes: Sizes,
    /// The arguments that `%@ integer` declares, each as a predicate and an index.
    pub integers: BTreeSet<(Predicate, usize)>,
    /// Some statement has a syntax error, so any predicate may have more rules or readers.
    pub has_unread_text: bool,
}

/// A statement that is left as written: a rule outside the core, a query, a pragma, or what can
/// be made out of a statement with a syntax error.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Foreign {
    /// The predicate of the head and the aggregator as spelled, if any, when this is a rule.
    pub defines: Option<(Predicate, Symbol)>,
    /// Every other name that it mentions, arguments included, since they may be evaluated.
    pub reads: Vec<Predicate>,
    /// The number of variables of a rule, and zero for any other statement.
    pub degree: usize,
    /// What puts a rule outside the core.
    pub cause: Option<Cause>,
}

/// Why a rule is left as written, in words for the user.
#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    /// What the rule has or does.
    pub construct: String,
    /// What to write in its place.
    pub advice: &'static str,
}

impl Program {
    /// The declared outputs, or else a pattern for each predicate that has rules.
    pub fn wanted(&self) -> Vec<Atom> {
        if !self.outputs.is_empty() {
            return self.outputs.clone();
        }
        let heads = self
            .rules
            .iter()
            .filter(|rule| !rule.is_ground_fact())
            .map(|rule| rule.head.predicate());
        BTreeSet::from_iter(heads).iter().map(Predicate::pattern).collect()
    }

    /// The highest degree of any rule.
    pub fn degree(&self) -> usize {
        let core = self.rules.iter().map(|rule| rule.degree());
        let foreign = self.foreign.iter().map(|statement| statement.degree);
        core.chain(foreign).max().unwrap_or(0)
    }
}
