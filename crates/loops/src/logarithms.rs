//! Keeps products as their logarithms.
//!
//! `a(T+1,Y) += a(T,X) * move(X,Y)` becomes a sum of `a[T, X] + move[X, Y]` in the sense of
//! log-sum-exp, over tables that hold logarithms. A table of costs, which are added, stays as it is.

use super::{Clause, Formula, Local, Plan, Sort, TableId};
use dyna_core::program::row::Digits;
use dyna_core::program::{Aggregator, Operator};

pub(super) fn take(plan: &mut Plan, stages: &mut [Vec<Clause>]) {
    let exact = needing_digits(plan, stages);
    let can_hold_logarithms = |plan: &Plan, id: TableId| {
        let table = &plan.tables[id];
        // The values of `logsumexp=` are logarithms to the user too.
        table.value == Sort::Number
            && !table.is_whole
            && !exact[id]
            && table.aggregator != Aggregator::LogSumExp
    };
    while let Some(clause) = stages.iter().flatten().find(|clause| {
        let table = &plan.tables[clause.table];
        let is_product = matches!(
            clause.value,
            Formula::Apply(
                Operator::Multiply | Operator::Divide | Operator::Power | Operator::Exp,
                _
            )
        );
        let needs_them = is_product
            || table.aggregator == Aggregator::Multiply
            || reads_logarithms(plan, clause, &clause.value) && keeps_sign(&clause.value);
        needs_them && !table.is_log && can_hold_logarithms(plan, clause.table)
    }) {
        plan.tables[clause.table].is_log = true;
    }
    // An input that is only ever a factor has its logarithms taken once, and not in each firing.
    for id in 0..plan.tables.len() {
        if plan.tables[id].stage.is_none() && can_hold_logarithms(plan, id) {
            plan.tables[id].is_log = true;
            let is_undone = |clause: &Clause| {
                let undoes = |part: &Formula| match part {
                    Formula::Apply(Operator::Exp, operands)
                        if let Formula::Read(read) = operands[0] =>
                    {
                        clause.reads[read].table == id
                    }
                    _ => false,
                };
                let clause = converted(plan, clause);
                clause.tests.iter().chain([&clause.value]).any(|formula| formula.any(&undoes))
            };
            plan.tables[id].is_log = !stages.iter().flatten().any(is_undone);
        }
    }
    for clause in stages.iter_mut().flatten() {
        *clause = converted(plan, clause);
    }
}

/// For each table, whether its values reach an operator such as `mod`. A logarithm would spoil their
/// last digits.
fn needing_digits(plan: &Plan, stages: &[Vec<Clause>]) -> Vec<bool> {
    let mut exact = vec![false; plan.tables.len()];
    while let Some(id) = stages.iter().flatten().find_map(|clause| {
        let needs = |read: usize| {
            let reads_digits = |part: &Formula| {
                matches!(part, Formula::Apply(operator, _) if operator.has_digits(Digits::Last))
                    && part.uses(read)
            };
            (exact[clause.table] && clause.value.uses(read))
                || clause.formulas().any(|formula| formula.any(&reads_digits))
        };
        (0..clause.reads.len())
            .filter(|&read| needs(read))
            .map(|read| clause.reads[read].table)
            .find(|&id| !exact[id])
    }) {
        exact[id] = true;
    }
    exact
}

fn reads_logarithms(plan: &Plan, clause: &Clause, formula: &Formula) -> bool {
    let is_derived_log = |id: TableId| plan.tables[id].is_log && plan.tables[id].stage.is_some();
    formula
        .any(&|part| matches!(part, Formula::Read(at) if is_derived_log(clause.reads[*at].table)))
}

/// Whether it is not negative when what it reads is not.
fn keeps_sign(formula: &Formula) -> bool {
    !formula.any(&|part| {
        matches!(part, Formula::Apply(operator, operands) if operator.may_be_negative(operands.iter().map(|_| false)))
            || part.as_constant().is_some_and(|constant| constant < 0.0)
    })
}

fn converted(plan: &Plan, clause: &Clause) -> Clause {
    let convert = if plan.tables[clause.table].is_log { logarithm } else { plain };
    let tests = clause.tests.iter().map(|test| plain(plan, clause, test)).collect();
    let local = |local: &Local| match local {
        Local::Computed(key) => Local::Computed(plain(plan, clause, key)),
        _ => local.clone(),
    };
    let locals = clause.locals.iter().map(local).collect();
    Clause { tests, locals, value: convert(plan, clause, &clause.value), ..clause.clone() }
}

/// The formula's own value.
fn plain(plan: &Plan, clause: &Clause, formula: &Formula) -> Formula {
    match formula {
        Formula::Read(read) if plan.tables[clause.reads[*read].table].is_log => {
            Formula::Apply(Operator::Exp, vec![formula.clone()])
        }
        Formula::Apply(Operator::Log, operands) if reads_logarithms(plan, clause, formula) => {
            logarithm(plan, clause, &operands[0])
        }
        // A quotient of two tiny numbers need not be tiny.
        Formula::Apply(Operator::Multiply | Operator::Divide, _)
            if reads_logarithms(plan, clause, formula) && keeps_sign(formula) =>
        {
            Formula::Apply(Operator::Exp, vec![logarithm(plan, clause, formula)])
        }
        Formula::Apply(operator, operands) => {
            Formula::Apply(*operator, operands.iter().map(|own| plain(plan, clause, own)).collect())
        }
        _ => formula.clone(),
    }
}

fn logarithm(plan: &Plan, clause: &Clause, formula: &Formula) -> Formula {
    use Operator::*;
    let of_each = |operands: &[Formula]| {
        operands.iter().map(|operand| logarithm(plan, clause, operand)).collect()
    };
    match formula {
        Formula::Read(read) if plan.tables[clause.reads[*read].table].is_log => formula.clone(),
        Formula::Apply(Multiply, operands) => Formula::Apply(Add, of_each(operands)),
        Formula::Apply(Divide, operands) => Formula::OnLogarithms(Divide, of_each(operands)),
        Formula::Apply(own @ (Min | Max), operands) if keeps_sign(formula) => {
            Formula::Apply(*own, of_each(operands))
        }
        Formula::Apply(Add, operands)
            if keeps_sign(formula) && reads_logarithms(plan, clause, formula) =>
        {
            Formula::Apply(LogAddExp, of_each(operands))
        }
        Formula::Apply(Power, operands) => {
            let exponent = plain(plan, clause, &operands[1]);
            Formula::OnLogarithms(Power, vec![logarithm(plan, clause, &operands[0]), exponent])
        }
        Formula::Apply(Sqrt, operands) => Formula::binary(
            Divide,
            logarithm(plan, clause, &operands[0]),
            Formula::Number(2.0.into()),
        ),
        Formula::Apply(If, operands) => Formula::Apply(
            If,
            [vec![plain(plan, clause, &operands[0])], of_each(&operands[1..])].concat(),
        ),
        Formula::Apply(Exp, operands) => plain(plan, clause, &operands[0]),
        _ if formula.as_constant() == Some(1.0) => Formula::Number(0.0.into()),
        _ => Formula::Apply(Log, vec![plain(plan, clause, formula)]),
    }
}
