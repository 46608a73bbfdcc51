//! Affine forms, constraints and formulas as Python expressions.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::module::{Module, Parameter};
use super::text::{self, Names};
use crate::{Affine, Formula, Range, Slot, TableId};
use dyna_core::program::Operator;

/// How tightly an expression binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Atom,
}

/// What is named at a point in a function.
pub struct Scope<'a> {
    pub module: &'a Module<'a>,
    pub names: Names,
    /// The counters and the locals.
    pub slots: FxHashMap<Slot, String>,
    /// The value of each read of the current clause.
    pub reads: FxHashMap<usize, String>,
    /// All that the expressions so far have needed from outside the function.
    pub parameters: BTreeSet<Parameter>,
}

impl<'a> Scope<'a> {
    pub fn new(module: &'a Module<'a>) -> Scope<'a> {
        let (slots, reads, parameters) = Default::default();
        Scope { module, names: module.names.clone(), slots, reads, parameters }
    }

    pub fn parameter(&mut self, parameter: Parameter) -> String {
        self.parameters.insert(parameter);
        self.module.name(parameter).into()
    }

    fn slot(&mut self, slot: Slot) -> String {
        if let Some(name) = self.slots.get(&slot) {
            return name.clone();
        }
        let name = self.parameter(self.module.parameter(slot));
        match slot {
            Slot::GivenEnd(_, 0) => format!("len({name})"),
            Slot::GivenEnd(_, axis) => format!("{name}.shape[{axis}]"),
            _ => name,
        }
    }

    /// What is added comes first.
    pub fn affine(&mut self, form: &Affine) -> String {
        let mut summands = Vec::new();
        for &(slot, coefficient) in &form.terms {
            summands.push(match coefficient.abs() {
                1 => (coefficient < 0, self.slot(slot)),
                size => (coefficient < 0, format!("{size} * {}", self.slot(slot))),
            });
        }
        if form.constant != 0 || summands.is_empty() {
            summands.push((form.constant < 0, form.constant.abs().to_string()));
        }
        let first = summands.iter().position(|(is_negative, _)| !is_negative).unwrap_or(0);
        let (is_negative, mut text) = summands.remove(first);
        if is_negative {
            text.insert(0, '-');
        }
        for (is_negative, summand) in summands {
            text += &format!(" {} {summand}", if is_negative { '-' } else { '+' });
        }
        text
    }

    /// `[I - 1, J]`, in the order of the table's layout. A scalar has none.
    pub fn subscript(&mut self, table: TableId, keys: &[Affine]) -> String {
        let layout = &self.module.table(table).layout;
        let keys: Vec<_> = layout.iter().map(|&axis| self.affine(&keys[axis])).collect();
        if keys.is_empty() { String::new() } else { format!("[{}]", keys.join(", ")) }
    }

    /// Comparisons that say the same as the constraints, chained where they share a side.
    pub fn comparisons(&mut self, constraints: &[Affine]) -> Vec<String> {
        let mut chains: Vec<Vec<String>> = Vec::new();
        for constraint in constraints {
            let is_equation = constraints.contains(&-constraint.clone());
            if is_equation && *constraint < -constraint.clone() {
                continue;
            }
            let [small, sign, large] = self.comparison(constraint, is_equation);
            let is_short = |chain: &&mut Vec<String>| chain.len() == 3 && !is_equation;
            let mut short = chains.iter_mut().filter(is_short).filter(|chain| chain[1] != "==");
            match short.find(|chain| chain[2] == small || chain[0] == large) {
                Some(chain) if chain[2] == small => chain.extend([sign, large]),
                Some(chain) => _ = chain.splice(0..0, [small, sign]),
                None => chains.push(vec![small, sign, large]),
            }
        }
        chains.into_iter().map(|chain| chain.join(" ")).collect()
    }

    fn comparison(&mut self, constraint: &Affine, is_equation: bool) -> [String; 3] {
        let (large, small) = constraint.terms.iter().partition(|(_, own)| *own > 0);
        let mut large = Affine { terms: large, constant: 0 };
        let mut small = -Affine { terms: small, constant: 0 };
        let is_strict = constraint.constant < 0 && !is_equation;
        let constant = constraint.constant + i64::from(is_strict);
        if small.terms.is_empty() || (constant < 0 && !large.terms.is_empty()) {
            small.constant = -constant;
        } else {
            large.constant = constant;
        }
        let (small, large) = (self.affine(&small), self.affine(&large));
        match (is_equation, is_strict) {
            (true, _) => [large, "==".into(), small],
            (_, true) => [small, "<".into(), large],
            _ => [small, "<=".into(), large],
        }
    }

    pub fn range(&mut self, range: &Range, is_falling: bool) -> String {
        let quotient = |(numerator, divisor): (Affine, i64)| {
            // A falling range starts before the end, and stops before the start.
            let numerator = Formula::Integer(numerator - if is_falling { divisor } else { 0 });
            match divisor {
                1 => numerator,
                _ => Formula::binary(
                    Operator::FloorDivide,
                    numerator,
                    Formula::Integer(divisor.into()),
                ),
            }
        };
        let [starts, ends] = range.bounds().map(|side| side.into_iter().map(quotient).collect());
        let start = self.formula(&Formula::extreme(Operator::Max, starts), Level::Or);
        let end = self.formula(&Formula::extreme(Operator::Min, ends), Level::Or);
        match start.as_str() {
            _ if is_falling => format!("range({end}, {start}, -1)"),
            "0" => format!("range({end})"),
            _ => format!("range({start}, {end})"),
        }
    }

    /// A key that is not affine.
    pub fn integer(&mut self, formula: &Formula) -> String {
        match formula {
            Formula::Apply(Operator::Power, operands) => self.call("_whole_power", operands).0,
            _ => self.expression(formula, true).0,
        }
    }

    /// In brackets if it binds less tightly than the level.
    pub fn formula(&mut self, formula: &Formula, level: Level) -> String {
        self.operand(formula, level, false)
    }

    fn operand(&mut self, formula: &Formula, level: Level, is_key: bool) -> String {
        match self.expression(formula, is_key) {
            (text, own) if own < level => format!("({text})"),
            (text, _) => text,
        }
    }

    fn call(&mut self, function: &str, operands: &[Formula]) -> (String, Level) {
        let operands: Vec<_> =
            operands.iter().map(|own| self.operand(own, Level::Or, true)).collect();
        (format!("{function}({})", operands.join(", ")), Level::Atom)
    }

    fn expression(&mut self, formula: &Formula, is_key: bool) -> (String, Level) {
        match formula {
            Formula::Number(number) => (text::number(*number), Level::Sign),
            Formula::Integer(form) => {
                let text = self.affine(form);
                let level = if text.contains(' ') { Level::Sum } else { Level::Sign };
                (text, level)
            }
            Formula::Read(read) => (self.reads[read].clone(), Level::Atom),
            Formula::Apply(operator, operands) if operator.is_test() => {
                self.test(*operator, operands)
            }
            Formula::Apply(operator, operands) => {
                self.arithmetic(formula, *operator, operands, is_key)
            }
            Formula::OnLogarithms(Operator::Add, operands) => self.call("np.logaddexp", operands),
            Formula::OnLogarithms(Operator::Divide, operands) => self.call("_log_divide", operands),
            Formula::OnLogarithms(_, operands) => self.call("_log_power", operands),
        }
    }

    fn arithmetic(
        &mut self,
        formula: &Formula,
        operator: Operator,
        operands: &[Formula],
        is_key: bool,
    ) -> (String, Level) {
        use Operator::*;
        let is_integer = formula.is_integer();
        let (sign, level, tighter) = match operator {
            Add | Subtract => (operator.spelling(), Level::Sum, Level::Product),
            Multiply if self.module.has_infinity && !is_integer => {
                return self.call("_times", operands);
            }
            Multiply => ("*", Level::Product, Level::Sign),
            Divide if operands[1].as_constant().is_some_and(|divisor| divisor != 0.0) => {
                ("/", Level::Product, Level::Sign)
            }
            FloorDivide if is_integer => ("//", Level::Product, Level::Sign),
            Mod if is_integer => ("%", Level::Product, Level::Sign),
            Negate => {
                return (format!("-{}", self.formula(&operands[0], Level::Atom)), Level::Sign);
            }
            Min | Max if is_integer => return self.call(operator.spelling(), operands),
            // Python's own would drop a NaN. NumPy's take two operands.
            Min | Max => {
                let function = if operator == Min { "np.minimum" } else { "np.maximum" };
                let (last, others) = operands.split_last().expect("it has operands");
                return self
                    .call(function, &[Formula::extreme(operator, others.into()), last.clone()]);
            }
            Abs => return self.call("abs", operands),
            Exp => return self.call("np.exp", operands),
            Divide => return self.call("_divide", operands),
            FloorDivide => return self.call("_floor_divide", operands),
            _ => {
                let function = if operator == Power { "power" } else { operator.spelling() };
                return self.call(&format!("_{function}"), operands);
            }
        };
        let mut left = self.operand(&operands[0], level, is_key);
        // Under Numba a product of integers would wrap around, and NumPy's Booleans have no product.
        let has_constant = operands.iter().any(|operand| operand.as_constant().is_some());
        if operator == Multiply && (operands[0].is_test() || is_integer && !is_key && !has_constant)
        {
            left = self.call("float", &operands[..1]).0;
        }
        (format!("{left} {sign} {}", self.operand(&operands[1], tighter, is_key)), level)
    }

    fn test(&mut self, operator: Operator, operands: &[Formula]) -> (String, Level) {
        let (word, level) = match operator {
            Operator::Not => {
                return (format!("not {}", self.formula(&operands[0], Level::Sum)), Level::Not);
            }
            Operator::And => ("and", Level::And),
            Operator::Or => ("or", Level::Or),
            _ => (operator.spelling(), Level::Comparison),
        };
        let side = |operand: &Formula| match operand {
            _ if level < Level::Comparison => self.formula(operand, Level::Not),
            Formula::Apply(own, _) if own.is_arithmetic() && !operand.is_integer() => {
                self.call("_snapped", std::slice::from_ref(operand)).0
            }
            _ => self.formula(operand, Level::Sum),
        };
        (operands.iter().map(side).collect::<Vec<_>>().join(&format!(" {word} ")), level)
    }
}
