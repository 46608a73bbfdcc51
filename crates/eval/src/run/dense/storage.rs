//! Which tables a run on arrays would store only in part, as far as the program alone shows that.

use std::fmt;

use super::division::{Division, Hopes};
use super::input::Input;
use crate::limits::Allowance;
use crate::task::Task;
use crate::{Settings, Wanted};
use dyna_core::program::{Atom, Predicate, Program, Symbol};
use dyna_core::wording::listed;
use dyna_loops::{Facts, Given};

#[derive(Clone, Debug, PartialEq)]
pub struct Storage {
    pub predicate: Predicate,
    /// The variables of which one value is stored at a time.
    pub batch: Vec<Symbol>,
    /// The variable of which only the latest values are stored, and how many of them.
    pub rows: Option<(Symbol, i64)>,
}

impl Storage {
    /// The number of arguments whose every value is stored.
    pub fn degree(&self) -> usize {
        self.predicate.arity - self.batch.len() - usize::from(self.rows.is_some())
    }
}

impl fmt::Display for Storage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let batch = if !self.batch.is_empty() {
            Some(format!("one {} at a time", listed(&self.batch)))
        } else {
            None
        };
        let rows = self.rows.as_ref().map(|(variable, rows)| match rows {
            1 => format!("only the current {variable}"),
            _ => format!("the last {rows} values of {variable}"),
        });
        let parts: Vec<_> = batch.into_iter().chain(rows).collect();
        write!(
            f,
            "{}, so its space has degree {} and not {}",
            parts.join(", and "),
            self.degree(),
            self.predicate.arity
        )
    }
}

/// Each input without facts is taken for a dense array, of integers, with no negative keys or values.
pub fn storage(program: &Program) -> Vec<Storage> {
    let Some(Input { rules, data, .. }) =
        Input::of(program, &[], &[], &[]).ok().filter(|_| !program.outputs.is_empty())
    else {
        return Vec::new();
    };
    let mut given: Vec<_> = data.facts.iter().map(Facts::given).collect();
    for input in rules.iter().flat_map(|(_, rule)| rule.reads()).map(Atom::predicate) {
        if given.iter().all(|known| known.predicate != input)
            && rules.iter().all(|(_, rule)| rule.head.predicate() != input)
        {
            given.push(Given { least: Some(0), has_small_integers: true, ..Given::array(input) });
        }
    }
    let (wanted, representations) =
        (&Wanted::Matching(program.outputs.clone()), &Default::default());
    let task = Task {
        program,
        tables: &[],
        arrays: &[],
        wanted,
        settings: Settings::default(),
        representations,
        big_integers: Allowance::UNLIMITED,
    };
    let Ok(Division { plan, .. }) =
        Division::new(task, &rules, &given, Hopes { has_windows: true, orders_cycles: false })
    else {
        return Vec::new();
    };
    let stored = plan.tables.iter().filter_map(|table| {
        let batch =
            table.window.as_ref()?.batch.iter().map(|&axis| table.axes[axis].name()).collect();
        let rows = table.ring().map(|ring| (table.axes[ring.axis].name(), ring.rows));
        Some(Storage { predicate: table.predicate.clone(), batch, rows })
    });
    stored.collect()
}
