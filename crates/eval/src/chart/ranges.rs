//! The steps of a join that give a variable each of many integers: a range, subsets, or supersets.

use super::Chart;
use super::agenda::Agenda;
use super::join::{Cursor, Outcome};
use crate::Failure;
use crate::expression::Expression;
use crate::fault::Problem;
use crate::value::Numeric;
use dyna_core::arithmetic::Num;
use dyna_core::arithmetic::functions::to_whole;
use dyna_core::program::Var;

/// The lower bounds, and the upper ones.
type Bounds<'b, N> = [&'b [Expression<N>]; 2];

impl<'a, N: Numeric> Chart<'a, N> {
    pub(super) fn range(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        var: Var,
        bounds: Bounds<N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let [first, last] = self.ends(cursor, bounds)?;
        if last < first {
            return self.dead_end(agenda);
        }
        let count = if last == first { 1 } else { (last.minus(&first).float() + 1.0) as u64 };
        self.foresee(count, cursor.rule.relation)?;
        (0..count as i64).try_for_each(|offset| {
            self.go_on_with(cursor, at, var, first.plus(&offset.into()), agenda)
        })
    }

    pub(super) fn subsets(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        var: Var,
        set: &Expression<N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let set = self.bits(cursor, set)?;
        self.foresee(1 << set.count_ones(), cursor.rule.relation)?;
        let next = |&subset: &i64| Some((subset - set) & set).filter(|&next| next != 0);
        std::iter::successors(Some(0), next)
            .try_for_each(|subset| self.go_on_with(cursor, at, var, subset.into(), agenda))
    }

    pub(super) fn supersets(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        (var, set): (Var, &Expression<N>),
        bounds: Bounds<N>,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        let (set, [first, last]) = (self.bits(cursor, set)?, self.ends(cursor, bounds)?);
        // Negative numbers have endless ones, and the test sorts them out.
        let (Some(0..), Some(last)) = (first.as_i64(), last.as_i64()) else {
            return self.range(cursor, at, var, bounds, agenda);
        };
        self.foresee((last.max(0) >> set.count_ones()) as u64, cursor.rule.relation)?;
        let next = |superset: &i64| Some(superset.checked_add(1)? | set);
        let mut supersets =
            std::iter::successors(Some(set), next).take_while(|&superset| superset <= last);
        supersets.try_for_each(|superset| self.go_on_with(cursor, at, var, superset.into(), agenda))
    }

    #[inline]
    fn go_on_with(
        &mut self,
        cursor: &mut Cursor<'a, N>,
        at: usize,
        var: Var,
        value: Num,
        agenda: &mut Agenda<'a, N>,
    ) -> Outcome {
        self.spend(1, cursor.rule.relation, agenda)?;
        cursor.bindings[var] = self.store.add_number(&value);
        self.join(cursor, at + 1, agenda)
    }

    /// The first and the last integer within the bounds.
    fn ends(
        &mut self,
        cursor: &Cursor<'a, N>,
        [lower, upper]: Bounds<N>,
    ) -> Result<[Num; 2], Failure> {
        let (mut first, mut last) = (Num::Float(f64::NEG_INFINITY), Num::Float(f64::INFINITY));
        for bound in lower {
            let limit = to_whole(self.number(cursor, bound)?.num(), f64::ceil);
            first = if limit > first { limit } else { first };
        }
        for bound in upper {
            let limit = to_whole(self.number(cursor, bound)?.num(), f64::floor);
            last = if limit < last { limit } else { last };
        }
        Ok([first, last])
    }

    fn bits(&mut self, cursor: &Cursor<'a, N>, set: &Expression<N>) -> Result<i64, Failure> {
        let set = self.number(cursor, set)?;
        set.num().as_i64().filter(|&bits| bits >= 0).ok_or_else(|| {
            let culprit = self.store.add_number(set.num());
            let fault = self.store.raise(Problem::NoSet(culprit));
            self.stop(fault, cursor.rule)
        })
    }

    fn number(&mut self, cursor: &Cursor<'a, N>, expression: &Expression<N>) -> Result<N, Failure> {
        let number = expression.value(&cursor.frame(&self.items), self.store).number(self.store);
        number.map_err(|fault| self.stop(fault, cursor.rule))
    }
}
