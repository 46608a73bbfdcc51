//! From the formulas of a clause to the typed expressions of the [form](super::form).
//!
//! A table's kind is the join of what its facts and its clauses give. An export does not know its
//! inputs, so it takes them for integers, and keeps track of which results rest on that.

use super::form::{Call, Expression, Function, Inputs, Node, Presence, Type};
use super::{Affine, Clause, Formula, Plan, Reason, Refusal, Sort};
use dyna_core::arithmetic::NumberKind;
use dyna_core::program::row::{Digits, Failing, Integrality, Notation};
use dyna_core::program::{Combiner, Operator};

/// Where a formula stands.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Value,
    /// The outermost product under `max=` or `min=`.
    Weights,
    /// In a test or a key, each float outside `float(...)` is taken for the short decimal that it nearly is.
    Test,
}

#[derive(Clone, Copy)]
pub struct Typing<'a> {
    pub plan: &'a Plan,
    /// Absent for a formula over the parameters alone.
    pub clause: Option<&'a Clause>,
}

/// Gives each table its combiner and its kind.
pub fn type_tables(plan: &mut Plan, clauses: &[&Clause]) -> Result<(), Refusal> {
    for id in 0..plan.tables.len() {
        let own: Vec<_> = clauses.iter().copied().filter(|clause| clause.table == id).collect();
        plan.tables[id].combiner = combiner(plan, id, &own);
        let table = &mut plan.tables[id];
        match table.given.as_ref().map(|given| given.number_kind) {
            _ if table.is_log => table.kind = Some(NumberKind::Float),
            Some(None) if table.value == Sort::Number && !table.is_whole => {
                (table.kind, table.inputs) = (Some(NumberKind::Integer), Inputs::from([id]));
            }
            Some(kind) => table.kind = kind.or(Some(NumberKind::Integer)),
            None => {}
        }
    }
    while clauses.iter().filter(|clause| widen(plan, clause)).count() > 0 {}
    let is_modular =
        |part: &Formula| matches!(part, Formula::Apply(operator, _) if is_modular(*operator));
    for &clause in clauses {
        let (typing, mut inputs, mut are_integers) =
            (Typing { plan, clause: Some(clause) }, Inputs::new(), true);
        clause.formulas().for_each(|formula| {
            formula.each(&mut |part| {
                if is_modular(part) {
                    inputs.extend(typing.inputs(part));
                    are_integers &=
                        typing.kind(part).is_none_or(|kind| kind == NumberKind::Integer);
                }
            })
        });
        if !are_integers {
            return Err(Reason::NoResidues.at(clause.rule));
        }
        plan.reduced_inputs.extend(inputs);
    }
    Ok(())
}

fn combiner(plan: &Plan, id: usize, clauses: &[&Clause]) -> Combiner {
    use Operator::*;
    let table = &plan.tables[id];
    // Where `:=` has several sources they run in their order, and none fires twice for an item.
    let has_one_source = table.given.is_none() && clauses.len() == 1;
    match table.aggregator.combiner() {
        Combiner::Apply(Add) if table.is_log => Combiner::Apply(LogAddExp),
        Combiner::Apply(Multiply) if table.is_log => Combiner::Apply(Add),
        Combiner::Apply(Multiply) if clauses.iter().any(|clause| clause.modulus.is_some()) => {
            Combiner::Apply(MultiplyModulo)
        }
        Combiner::Apply(Or) => Combiner::Apply(Max),
        Combiner::Apply(And) => Combiner::Apply(Min),
        Combiner::Last if has_one_source => Combiner::Only,
        combiner @ (Combiner::Apply(_) | Combiner::Only | Combiner::Last) => combiner,
    }
}

/// Joins what the clause gives into the kind of its table, and says whether that changed anything.
fn widen(plan: &mut Plan, clause: &Clause) -> bool {
    let typing = Typing { plan, clause: Some(clause) };
    let (Some(mut kind), inputs) = (typing.kind(&clause.value), typing.inputs(&clause.value))
    else {
        return false;
    };
    let table = &mut plan.tables[clause.table];
    if let Combiner::Apply(operator) = table.combiner {
        kind = kind.or(operator.kind(&[kind, kind], false));
    }
    let before = (table.kind, table.inputs.len());
    table.kind = Some(table.kind.map_or(kind, |known| known.or(kind)));
    table.inputs.extend(inputs);
    before != (table.kind, table.inputs.len())
}

fn is_modular(operator: Operator) -> bool {
    matches!(operator, Operator::Residue | Operator::MultiplyModulo | Operator::PowerModulo)
}

impl Typing<'_> {
    fn table_of(&self, read: usize) -> &super::Table {
        &self.plan.tables[self.clause.expect("only a clause has reads").reads[read].table]
    }

    /// `None` while some table that it reads has no values.
    fn kind(&self, formula: &Formula) -> Option<NumberKind> {
        match formula {
            Formula::Number(number) => Some(NumberKind::of(number)),
            Formula::Integer(_) => Some(NumberKind::Integer),
            Formula::Read(read) => self.table_of(*read).kind,
            Formula::OnLogarithms(..) => Some(NumberKind::Float),
            Formula::Apply(operator, _) if operator.is_test() => Some(NumberKind::Integer),
            Formula::Apply(operator, operands) => {
                let kinds: Vec<_> =
                    operands.iter().map(|operand| self.kind(operand)).collect::<Option<_>>()?;
                Some(
                    operator.kind(
                        &kinds,
                        operands.last()?.as_constant().is_some_and(|last| last >= 0.0),
                    ),
                )
            }
        }
    }

    /// The inputs that have to be integers for the formula to have its kind.
    fn inputs(&self, formula: &Formula) -> Inputs {
        match formula {
            Formula::Read(read) => self.table_of(*read).inputs.clone(),
            Formula::Apply(Operator::If, operands) => {
                operands[1..].iter().flat_map(|branch| self.inputs(branch)).collect()
            }
            Formula::Apply(operator, _)
                if operator
                    .arithmetic()
                    .is_none_or(|row| row.integrality == Integrality::Always) =>
            {
                Inputs::new()
            }
            _ => formula.operands().iter().flat_map(|operand| self.inputs(operand)).collect(),
        }
    }

    /// Whether it is an integer whatever the inputs are.
    fn is_integer(&self, formula: &Formula) -> bool {
        self.kind(formula) == Some(NumberKind::Integer) && self.inputs(formula).is_empty()
    }

    pub fn value(&self) -> Expression {
        let clause = self.clause.expect("only a clause has a value");
        if !clause.minds_signs || self.plan.tables[clause.table].is_log {
            self.expression(&clause.value, Place::Value)
        } else {
            self.expression(&clause.value, Place::Weights)
        }
    }

    pub fn key(&self, formula: &Formula) -> Expression {
        match self.expression(formula, Place::Test) {
            index if index.ty == Type::Index => index,
            number => call(Function::Key, vec![number], Type::Index, true),
        }
    }

    pub fn expression(&self, formula: &Formula, place: Place) -> Expression {
        let ty = Type::Number(self.kind(formula).unwrap_or(NumberKind::Integer));
        let inner = if place == Place::Test { Place::Test } else { Place::Value };
        let all = |operands: &[Formula]| {
            operands.iter().map(|operand| self.expression(operand, inner)).collect::<Vec<_>>()
        };
        let expression = match formula {
            // `float` changes no float, and would hide the shape by which an engine picks its fastest loops.
            Formula::Apply(Operator::ToFloat, operands)
                if place == Place::Value && self.kind(&operands[0]) == Some(NumberKind::Float) =>
            {
                return self.expression(&operands[0], place);
            }
            Formula::Apply(Operator::ToFloat, operands) if place != Place::Value => {
                let place = if place == Place::Weights { place } else { Place::Value };
                return call(
                    Function::Plain(Operator::ToFloat),
                    vec![self.expression(&operands[0], place)],
                    ty,
                    false,
                );
            }
            Formula::Apply(operator @ (Operator::Multiply | Operator::Divide), operands)
                if place == Place::Weights =>
            {
                let is_a_product =
                    matches!(operands[0], Formula::Apply(Operator::Multiply | Operator::Divide, _));
                let left = self.expression(&operands[0], if is_a_product { place } else { inner });
                let right = self.expression(&operands[1], inner);
                let may_fail = operator.may_fail(right.as_constant(), false);
                return call(Function::OfWeights(*operator), vec![left, right], ty, may_fail);
            }
            // Truths are no part of the formula, and a weight that they leave alone still needs its check.
            _ if place == Place::Weights => {
                let operands = vec![self.expression(formula, inner), Expression::index(1.into())];
                return call(Function::OfWeights(Operator::Multiply), operands, ty, false);
            }
            Formula::Number(number) => {
                return Expression { node: Node::Constant(number.clone()), ty };
            }
            Formula::Integer(form) => return Expression::index(form.clone()),
            Formula::Read(read) => return Expression { node: Node::Read(*read), ty },
            Formula::Apply(Operator::Absent, operands) => return self.absence(&operands[0]),
            Formula::Apply(operator, operands) if operator.is_test() => {
                return self.test(*operator, operands);
            }
            Formula::OnLogarithms(operator, operands) => {
                call(Function::OnLogarithms(*operator), all(operands), ty, true)
            }
            Formula::Apply(operator, operands) => {
                self.arithmetic(formula, *operator, all(operands), ty)
            }
        };
        if place == Place::Test && !self.is_integer(formula) {
            call(Function::Snap, vec![expression], ty, false)
        } else {
            expression
        }
    }

    fn arithmetic(
        &self,
        formula: &Formula,
        operator: Operator,
        operands: Vec<Expression>,
        mut ty: Type,
    ) -> Expression {
        let are_whole = formula.operands().iter().all(|operand| self.is_integer(operand));
        let may_fail =
            operator.may_fail(operands.last().and_then(Expression::as_constant), are_whole);
        let numbers = &operands[usize::from(operator == Operator::If)..];
        let stays_small =
            !operator.has_digits(Digits::Growing) && operator.row().notation != Notation::Internal;
        if stays_small
            && ty.kind() == NumberKind::Integer
            && numbers.iter().all(|operand| operand.ty == Type::Index)
        {
            ty = Type::Index;
        }
        // The leading digits of long products may cancel.
        let long =
            operands.iter().filter(|operand| unsnapped(operand).may_be_a_long_integer()).count();
        let needs_digits = match operator {
            _ if is_modular(operator) => Some(self.plan.reduced_inputs.clone()),
            _ if ty.kind() == NumberKind::Float => None,
            Operator::Subtract | Operator::FloorDivide if long > 0 => Some(self.inputs(formula)),
            Operator::Add if long > 1 => Some(self.inputs(formula)),
            _ => None,
        };
        with_digits(call(Function::Plain(operator), operands, ty, may_fail), needs_digits)
    }

    fn test(&self, operator: Operator, formulas: &[Formula]) -> Expression {
        let operands: Vec<_> =
            formulas.iter().map(|operand| self.expression(operand, Place::Test)).collect();
        let is_code = |formula: &Formula| matches!(formula, Formula::Read(read) if self.table_of(*read).value != Sort::Number);
        let is_short = |operand: &Expression| {
            !matches!(operand.ty, Type::Number(NumberKind::Integer | NumberKind::Mixed))
        };
        let may_tie = !operands.iter().any(is_short) && !formulas.iter().any(is_code);
        if !operator.is_comparison()
            || (!may_tie && formulas.iter().all(|formula| self.is_integer(formula)))
        {
            return call(Function::Plain(operator), operands, Type::Truth, false);
        }
        let inputs = formulas.iter().flat_map(|formula| self.inputs(formula)).collect();
        let operands = operands.iter().map(|operand| unsnapped(operand).clone()).collect();
        with_digits(
            call(Function::Snapping(operator), operands, Type::Truth, false),
            Some(inputs).filter(|_| may_tie),
        )
    }

    /// `not item`, whose keys may lie outside its table.
    fn absence(&self, item: &Formula) -> Expression {
        let clause = self.clause.expect("only a clause has reads");
        let read =
            (0..clause.reads.len()).find(|&read| item.uses(read)).expect("`not` takes an item");
        let table = self.table_of(read);
        let logic =
            |operator, operands| call(Function::Plain(operator), operands, Type::Truth, false);
        let holds = Function::Holds { is_zero_true: table.aggregator.is_zero_true() };
        let holds = call(holds, vec![self.expression(item, Place::Value)], Type::Truth, false);
        let inside = table.constraints_on(&clause.reads[read].keys).into_iter();
        let inside = inside.map(|margin: Affine| {
            logic(Operator::AtMost, vec![Expression::index(0.into()), Expression::index(margin)])
        });
        let all =
            inside.chain([holds]).reduce(|left, right| logic(Operator::And, vec![left, right]));
        logic(Operator::Not, Vec::from_iter(all))
    }
}

fn call(function: Function, operands: Vec<Expression>, ty: Type, may_fail: bool) -> Expression {
    let may_fail = may_fail || operands.iter().any(Expression::may_fail);
    Expression { node: Node::Call(Call { function, operands, may_fail, needs_digits: None }), ty }
}

fn with_digits(mut expression: Expression, needs_digits: Option<Inputs>) -> Expression {
    if let Node::Call(call) = &mut expression.node {
        call.needs_digits = needs_digits;
    }
    expression
}

fn unsnapped(expression: &Expression) -> &Expression {
    match expression.as_call() {
        Some(Call { function: Function::Snap, operands, .. }) => &operands[0],
        _ => expression,
    }
}

/// For a read that a firing needs. The `keys` are those that the nest computes.
pub fn presence(
    read: usize,
    keys: &[&Expression],
    tests: &[&Expression],
    value: &Expression,
) -> Presence {
    let all = || tests.iter().copied().chain([value]);
    let fails_without_it = |test: &&Expression| {
        let needs_numbers = test
            .operator()
            .is_some_and(|operator| operator.is_ordering() || operator.is_equality());
        needs_numbers && test.operands().iter().any(|side| propagates(side, read))
    };
    if !all().any(|expression| always_uses(expression, read)) {
        Presence::Tested
    } else if all().any(Expression::may_fail) || keys.iter().any(|key| key.uses(read)) {
        Presence::Used
    } else if propagates(value, read) || tests.iter().any(fails_without_it) {
        Presence::Propagated
    } else {
        Presence::Used
    }
}

/// Whether the read is used other than in a branch of `if`.
fn always_uses(expression: &Expression, read: usize) -> bool {
    let operands = expression.operands();
    let operands =
        if expression.operator() == Some(Operator::If) { &operands[..1] } else { operands };
    matches!(expression.node, Node::Read(other) if other == read)
        || operands.iter().any(|operand| always_uses(operand, read))
}

/// Whether the expression is NaN whenever the read is.
fn propagates(expression: &Expression, read: usize) -> bool {
    let Some(call) = expression.as_call() else { return expression.uses(read) };
    let row = call.function.operator().and_then(Operator::arithmetic);
    let is_of_floats =
        row.is_some_and(|row| row.failure != Failing::Partial && row.digits != Digits::Last);
    (is_of_floats || call.function == Function::Snap)
        && call.operands.iter().any(|operand| propagates(operand, read))
}
