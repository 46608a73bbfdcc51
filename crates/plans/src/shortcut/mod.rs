//! What an engine and a plan tell each other about a plan that works before the run.
//!
//! Such a plan asks the engine for the items of some rules of its own, computes a table from those, and gives back rules
//! that read the table. So it needs no evaluator, and works beside either engine.

pub(crate) mod states;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::Stop;
use dyna_core::analysis::Representation;
use dyna_core::arithmetic::Num;
use dyna_core::program::{
    Aggregator, Atom, Cell, Factor, Predicate, Rows, Rule, Semiring, Symbol, Table, Term,
};

/// The items of one predicate, in order. True counts as 1.
pub struct Items {
    pub rows: Rows,
    pub values: Vec<Num>,
}

pub trait Engine {
    /// Runs the rules beside the program, and gives the items of each wanted predicate. It declines after so many steps.
    fn items(
        &mut self,
        rules: &[Rule],
        wanted: &[Predicate],
        most_steps: u64,
    ) -> Result<Vec<Items>, Stop>;

    fn representation(&self, predicate: &Predicate) -> Representation;

    /// Whether a table of the data has items of the predicate.
    fn has_facts(&self, predicate: &Predicate) -> bool;

    /// Tells of some steps of the plan's own work, so that the run can be stopped.
    fn spend(&mut self, steps: u64) -> Result<(), Stop>;

    /// Whether the best derivation is wanted.
    fn explains(&self) -> bool;

    /// Whether the plan is to be taken even where it does not pay, as in a test.
    fn is_eager(&self) -> bool;
}

pub trait Shortcut: Send + Sync {
    /// Whether it is tried only where the arrays cannot take the program.
    fn is_for_sparse_data(&self) -> bool {
        false
    }

    fn take(&self, engine: &mut dyn Engine) -> Result<Replacement, Stop>;
}

/// What stands in the place of the plan's rules.
#[derive(Default)]
pub struct Replacement {
    /// Each with the index of the rule that it stands for.
    pub rules: Vec<(usize, Rule)>,
    pub tables: Vec<Table>,
    /// New predicates, each with the old one whose representation it needs.
    pub alike: Vec<(Predicate, Predicate)>,
}

/// An item that no file can name. The rule's index keeps those of two plans apart.
pub(crate) fn private(role: &str, rule: usize, args: Vec<Term>) -> Atom {
    Atom { name: Symbol::private(&format!("{role} {rule}")), args }
}

pub(crate) const ONLY: Semiring = Semiring { aggregator: Some(Aggregator::Only), product: None };

/// Collects the rows of a table.
#[derive(Default)]
pub(crate) struct TableBuilder {
    terms: IndexSet<Term, FxBuildHasher>,
    cells: Vec<u32>,
    values: Vec<Cell>,
    count: usize,
}

impl TableBuilder {
    /// A row without a value is true.
    pub fn add(&mut self, args: impl IntoIterator<Item = Term>, value: Option<Num>) {
        self.cells.extend(args.into_iter().map(|arg| self.terms.insert_full(arg).0 as u32));
        self.values.extend(value.map(Cell::Number));
        self.count += 1;
    }

    pub fn finish(self, predicate: Predicate) -> Table {
        let rows = Rows {
            predicate,
            terms: Vec::from_iter(self.terms),
            cells: self.cells,
            count: self.count,
        };
        Table { rows, values: Some(self.values).filter(|values| !values.is_empty()) }
    }
}

impl Replacement {
    /// Gives the head of the rule with this index the items of the table, under its own aggregator.
    pub(crate) fn read_from(&mut self, index: usize, rule: &Rule, table: TableBuilder) {
        let head = rule.head.predicate().pattern();
        let item = private("table", index, head.args.clone());
        let semiring = Semiring {
            aggregator: rule.semiring.aggregator.or(Some(Aggregator::Or)),
            product: None,
        };
        self.tables.push(table.finish(item.predicate()));
        self.rules.push((
            index,
            Rule::new(
                &head,
                &[Factor::Item(item)],
                semiring,
                &vec![Symbol::new("_"); head.args.len()],
            ),
        ));
    }
}
