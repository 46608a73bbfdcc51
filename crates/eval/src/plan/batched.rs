//! A join that only matches items, seen as the places that its arguments come from.
//!
//! ```text
//! reach(X,Z) :- reach(X,Y), edge(Y,Z).
//!
//! reach   key ()
//! edge    key (argument 2 of reach)
//! head    (argument 1 of reach, argument 2 of edge)
//! ```
//!
//! So a binding is no more than its items, and the chart can take [many at once](crate::chart).

use rustc_hash::FxHashMap;

use super::arguments::Arguments;
use super::rule::{Action, Compiled};
use super::scan::EXACT_KEY;
use crate::expression::Expression;
use crate::store::{Pattern, TermId};
use crate::value::Value;
use dyna_core::program::Var;

/// Each scan has a batch with a column for every subgoal, which is too much for a very long rule.
const MOST_SCANS: usize = 16;

pub struct Batched {
    pub scans: Vec<BatchedScan>,
    pub head: Vec<Origin>,
}

pub struct BatchedScan {
    /// The scan's index among the actions of the join.
    pub action: usize,
    pub key: Vec<Origin>,
}

#[derive(Clone, Copy)]
pub enum Origin {
    Argument { lookup: usize, position: usize },
    Constant(TermId),
}

impl Batched {
    /// `None` if the join computes, waits or asks on demand, or its value is no plain product. Nor
    /// may it read two items of its recursion, since it would then matter which came first.
    pub(super) fn of<N>(rule: &Compiled<N>) -> Option<Batched> {
        let [actions] = &rule.joins[..] else { return None };
        let is_constant = |operand| matches!(operand, &Expression::Constant(Value::Number(_)));
        let is_plain =
            rule.plain.as_ref().is_some_and(|plain| plain.others.iter().all(is_constant));
        if !(is_plain || rule.is_plain_truth) || !rule.goal.is_empty() {
            return None;
        }
        let (mut scans, mut bound) = (Vec::new(), FxHashMap::default());
        let mut actions = actions.iter().enumerate();
        while let Some((action, next)) = actions.next() {
            let Action::Scan(scan) = next else { return None };
            if scan.asks_or_waits
                || scan.subgoal.is_optional
                || scan.subgoal.needs_key
                || !scan.patterns.is_empty()
            {
                return None;
            }
            let key = origins(&scan.key, &bound, |pattern| match pattern {
                Pattern::Ground(id) => Some(*id),
                _ => None,
            })?;
            scans.push(BatchedScan { action, key });
            for &(position, var) in &scan.binds {
                bound.insert(var, Origin::Argument { lookup: scan.lookup, position });
            }
            if scan.is_tested {
                actions.next();
            }
        }
        let head = origins(&rule.head, &bound, |arg| match arg {
            Expression::Constant(Value::Term(id)) => Some(*id),
            _ => None,
        })?;
        if (1..=MOST_SCANS).contains(&scans.len()) { Some(Batched { scans, head }) } else { None }
    }
}

fn origins<T>(
    arguments: &Arguments<T>,
    bound: &FxHashMap<Var, Origin>,
    as_constant: fn(&T) -> Option<TermId>,
) -> Option<Vec<Origin>> {
    let origin = |var: &Var| match arguments.computed.iter().find(|(spare, _)| spare == var) {
        Some((_, arg)) => as_constant(arg).map(Origin::Constant),
        None => bound.get(var).copied(),
    };
    let origins: Option<Vec<_>> = arguments.variables.iter().map(origin).collect();
    origins.filter(|origins| origins.len() <= EXACT_KEY)
}
