//! Turns the stored firings of a cycle into a [linear system](crate::linear), where they are one.

use super::cycle::Cycle;
use super::{Chart, Contribution};
use crate::Failure;
use crate::expression::Expression;
use crate::linear::{Entry, solve};
use crate::plan::{FormulaKind, Late, Role};
use crate::store::UNBOUND;
use crate::value::{Numeric, Value};
use dyna_core::program::Product;

/// The plain iteration settles a smaller cycle at once.
const FEWEST_FIRINGS: usize = 1000;

impl<N: Numeric> Chart<'_, N> {
    /// All the items must be sums. Says whether it has given them their values. If not, they are as they were.
    pub(super) fn solve_linear(&mut self, cycle: &Cycle<N>) -> Result<bool, Failure> {
        if cycle.firings().nth(FEWEST_FIRINGS).is_none() {
            return Ok(false);
        }
        let members = 0..cycle.places.len();
        let before: Vec<_> =
            members.clone().map(|member| self.items[cycle.item(member)].total.clone()).collect();
        // With every item at one, a firing's value is its weight.
        members.clone().for_each(|member| self.give(cycle, member, 1.0));
        let solution = match self.system(cycle) {
            Some((constants, entries)) => solve(&constants, &entries, &mut |terms| {
                self.steps += terms / 16;
                self.check_limits(self.items[cycle.item(0)].relation as usize)
            })?,
            None => None,
        };
        match &solution {
            Some(values) => members.for_each(|member| self.give(cycle, member, values[member])),
            None => members
                .zip(before)
                .for_each(|(member, total)| self.items[cycle.item(member)].total = total),
        }
        Ok(solution.is_some())
    }

    fn give(&mut self, cycle: &Cycle<N>, member: usize, value: f64) {
        let firing = cycle.graph.sources.of(cycle.places[member])[0];
        let rule = self.rule_of(cycle.graph.recursion, firing).0.source as u32;
        self.items[cycle.item(member)].total =
            Some(Contribution { value: Value::Number(N::rough(value)), rule, key: UNBOUND });
    }

    fn system(&mut self, cycle: &Cycle<N>) -> Option<(Vec<f64>, Vec<Entry>)> {
        let (graph, mut constants, mut entries) = (cycle.graph, Vec::new(), Vec::new());
        let mut member_at = vec![UNBOUND; graph.items.len()];
        cycle
            .places
            .iter()
            .zip(0..)
            .for_each(|(&place, member)| member_at[place as usize] = member);
        let unsigned = |contribution: &Contribution<N>| match &contribution.value {
            Value::Number(number) => {
                number.num().as_exact_float().filter(|float| (0.0..f64::INFINITY).contains(float))
            }
            Value::Term(_) => None,
        };
        let mut checked_rule = None;
        for (&place, row) in cycle.places.iter().zip(0..) {
            let mut constant = graph.base[place as usize].as_ref().map_or(Some(0.0), unsigned)?;
            for &firing in graph.sources.of(place) {
                let (rule, late) = self.rule_of(graph.recursion, firing);
                if checked_rule.replace(rule.source) != Some(rule.source)
                    && (rule.key.is_some() || !only_multiplies(late))
                {
                    return None;
                }
                let places =
                    graph.recursion.reads(firing).iter().map(|&item| self.items[item].place);
                let mut columns = places
                    .filter_map(|place| member_at.get(place as usize))
                    .filter(|&&member| member != UNBOUND);
                let (column, None) = (columns.next().copied(), columns.next()) else { return None };
                let weight = unsigned(&self.contribution(graph.recursion, firing, false)?)?;
                match column {
                    None => constant += weight,
                    // Around a zero the sums may be exact integers.
                    Some(_) if weight == 0.0 => return None,
                    Some(column) => entries.push(Entry { row, column, weight }),
                }
            }
            constants.push(constant);
        }
        Some((constants, entries))
    }
}

/// Whether the firing's value is a product in which each item that it waits for is one factor.
fn only_multiplies<N>(late: &Late<N>) -> bool {
    let mut uses = vec![0; late.reads.len()];
    let is_plain = late.formula.operands.iter().all(|operand| match operand {
        (Role::Factor, Expression::Read(read)) => {
            uses[*read] += 1;
            true
        }
        (Role::Factor | Role::Inverse, Expression::Saved(_)) | (Role::Open | Role::Close, _) => {
            true
        }
        _ => false,
    });
    is_plain
        && uses.iter().all(|&count| count == 1)
        && late.formula.product == Product::Times
        && late.formula.kind != FormulaKind::Truth
}
