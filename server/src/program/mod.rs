//! Terms, rules, semirings, unification and printing. Nothing here knows of text positions.

mod fingerprint;
pub mod limits;
mod number;
mod print;
mod rule;
mod semiring;
mod sizes;
mod symbol;
mod term;
mod unify;

use std::sync::Arc;

pub use fingerprint::{fingerprint, mix};
pub use number::Number;
pub use print::{ConditionStyle, Printer, Style};
pub use rule::{Condition, Expression, Factor, Operator, Relation, Rule};
pub use semiring::{Aggregator, Product, Semiring};
pub use sizes::Sizes;
pub use symbol::{Symbol, continues_name, starts_name};
pub use term::{Atom, Predicate, Term, Var};
pub use unify::{Clash, Substitution, match_atom, match_term, unifiable};

/// What a file says, without its layout.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    /// The rules of the semiring core, in file order. Equal rules count twice.
    pub rules: Vec<Arc<Rule>>,
    pub foreign: Vec<Arc<Foreign>>,
    /// The declared patterns. Their variables are local to each pattern.
    pub inputs: Vec<Atom>,
    pub outputs: Vec<Atom>,
    pub sizes: Sizes,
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
}

impl Program {
    /// The most variables in any rule.
    pub fn degree(&self) -> usize {
        let core = self.rules.iter().map(|rule| rule.degree());
        let foreign = self.foreign.iter().map(|statement| statement.degree);
        core.chain(foreign).max().unwrap_or(0)
    }
}
