//! Affine forms, constraints and formulas as Python expressions.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::module::{Module, Parameter};
use super::text::{self, Names};
use crate::{Affine, Call, Expression, Function, Inputs, Node, Range, Slot, TableId, Type};
use dyna_core::program::Operator;

/// How tightly an expression binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Conditional,
    Or,
    And,
    Not,
    Comparison,
    Bits,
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
    /// The value of each read of the current nest.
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
        let table = self.module.table(table);
        let key = |&axis: &usize| match (
            self.affine(&keys[axis]),
            table.ring().filter(|ring| ring.axis == axis),
        ) {
            (key, None) => key,
            (_, Some(ring)) if ring.rows == 1 => "0".into(),
            (key, Some(ring)) if key.contains(' ') => format!("({key}) % {}", ring.rows),
            (key, Some(ring)) => format!("{key} % {}", ring.rows),
        };
        let keys: Vec<_> =
            table.layout.iter().filter(|&&axis| !table.is_batch(axis)).map(key).collect();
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
            let mut orderings = chains.iter_mut().filter(|chain| !is_equation && chain[1] != "==");
            match orderings.find(|chain| chain.last() == Some(&small) || chain[0] == large) {
                Some(chain) if chain.last() == Some(&small) => chain.extend([sign, large]),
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
        let mut extreme = |name: &str, bounds: Vec<(Affine, i64)>| {
            let mut quotients = Vec::new();
            for (numerator, divisor) in bounds {
                // A falling range starts before the end, and stops before the start.
                let numerator = Expression::index(numerator - if is_falling { divisor } else { 0 });
                quotients.push(match divisor {
                    1 => self.expression(&numerator, Level::Sum),
                    _ => format!("{} // {divisor}", self.expression(&numerator, Level::Product)),
                });
            }
            if quotients.len() == 1 {
                quotients.remove(0)
            } else {
                format!("{name}({})", quotients.join(", "))
            }
        };
        let [starts, ends] = range.bounds();
        let (start, end) = (extreme("max", starts), extreme("min", ends));
        match start.as_str() {
            _ if is_falling => format!("range({end}, {start}, -1)"),
            "0" => format!("range({end})"),
            _ => format!("range({start}, {end})"),
        }
    }

    /// In brackets if it binds less tightly than the level.
    pub fn expression(&mut self, expression: &Expression, level: Level) -> String {
        let (text, own) = match &expression.node {
            Node::Constant(number) => (text::number(number.float()), Level::Sign),
            Node::Affine(form) => {
                let text = self.affine(form);
                let level = if text.contains(' ') { Level::Sum } else { Level::Sign };
                (text, level)
            }
            Node::Read(read) => (self.reads[read].clone(), Level::Atom),
            Node::Call(call) => self.call(call, expression.ty),
        };
        if own < level { format!("({text})") } else { text }
    }

    /// The expression as a float. Under Numba a product of integers would wrap around, and NumPy's Booleans
    /// have no product.
    pub fn float(&mut self, expression: &Expression, level: Level) -> String {
        match (expression.ty, expression.as_constant()) {
            (Type::Number(_), _) => self.expression(expression, level),
            (_, Some(constant)) => text::number(constant),
            (Type::Index, None) => {
                format!("float({})", self.expression(expression, Level::Conditional))
            }
            (Type::Truth, None) => {
                format!("(1.0 if {} else 0.0)", self.expression(expression, Level::Or))
            }
        }
    }

    /// The expression as a number, where an index may stay an integer.
    fn number(&mut self, expression: &Expression, level: Level) -> String {
        if expression.ty == Type::Truth {
            self.float(expression, level)
        } else {
            self.expression(expression, level)
        }
    }

    /// Whether all these inputs are integers.
    pub fn are_integers(&mut self, inputs: &Inputs) -> String {
        match self.module.assumptions.iter().position(|(known, _)| known == inputs) {
            Some(index) => self.parameter(Parameter::AreIntegers(index)),
            None => "True".into(),
        }
    }

    /// A call of a function of Python, or of `runtime.py`.
    fn named(&mut self, name: &str, call: &Call) -> (String, Level) {
        let mut arguments: Vec<_> =
            call.operands.iter().map(|operand| self.number(operand, Level::Conditional)).collect();
        arguments.extend(call.needs_digits.as_ref().map(|inputs| self.are_integers(inputs)));
        (format!("{name}({})", arguments.join(", ")), Level::Atom)
    }

    fn infix(
        &mut self,
        sign: &str,
        [level, tighter]: [Level; 2],
        operands: &[Expression],
    ) -> (String, Level) {
        let left =
            self.expression(&operands[0], if level == Level::Bits { tighter } else { level });
        (format!("{left} {sign} {}", self.expression(&operands[1], tighter)), level)
    }

    fn call(&mut self, call: &Call, ty: Type) -> (String, Level) {
        match call.function {
            Function::Plain(operator) | Function::OfWeights(operator) => {
                self.operation(operator, call, ty)
            }
            Function::Snapping(operator) => (
                format!("{} {} 0", self.named("_order", call).0, operator.spelling()),
                Level::Comparison,
            ),
            Function::OnLogarithms(operator) => {
                self.named(&format!("_log{}", helper(operator)), call)
            }
            Function::Snap => self.named("_snapped", call),
            Function::Key => self.named("_whole", call),
            Function::Holds { is_zero_true: true } => {
                (format!("not {}", self.named("isnan", call).0), Level::Not)
            }
            Function::Holds { is_zero_true: false } => {
                (format!("{} > 0", self.named("abs", call).0), Level::Comparison)
            }
        }
    }

    /// An operator is a call of its helper, unless Python has a sign or a function that means the same.
    fn operation(&mut self, operator: Operator, call: &Call, ty: Type) -> (String, Level) {
        use Operator::*;
        let (operands, is_index) = (&call.operands[..], ty == Type::Index);
        let (sum, product) = ([Level::Sum, Level::Product], [Level::Product, Level::Sign]);
        match operator {
            _ if call.needs_digits.is_some() => self.named(&helper(operator), call),
            Not => (format!("not {}", self.expression(&operands[0], Level::Sum)), Level::Not),
            And => self.infix("and", [Level::And, Level::Not], operands),
            Or => self.infix("or", [Level::Or, Level::And], operands),
            If => {
                let test = self.expression(&operands[0], Level::Or);
                let [yes, no] = [&operands[1], &operands[2]].map(|branch| {
                    if is_index {
                        self.expression(branch, Level::Or)
                    } else {
                        self.float(branch, Level::Or)
                    }
                });
                (format!("{yes} if {test} else {no}"), Level::Conditional)
            }
            _ if operator.is_comparison() => {
                (self.infix(operator.spelling(), [Level::Bits; 2], operands).0, Level::Comparison)
            }
            Add | Subtract => self.infix(operator.spelling(), sum, operands),
            Negate => (format!("-{}", self.expression(&operands[0], Level::Atom)), Level::Sign),
            Multiply if self.module.has_infinity => self.named("_multiply", call),
            Multiply if !operands.iter().any(|operand| matches!(operand.ty, Type::Number(_))) => {
                let left = self.float(&operands[0], Level::Product);
                (format!("{left} * {}", self.expression(&operands[1], Level::Sign)), Level::Product)
            }
            Multiply => self.infix("*", product, operands),
            Divide if !operator.may_fail(operands[1].as_constant(), false) => {
                self.infix("/", product, operands)
            }
            FloorDivide if is_index => self.infix("//", product, operands),
            Mod if is_index => self.infix("%", product, operands),
            BitAnd | BitOr if is_index => {
                self.infix(operator.spelling(), [Level::Bits, Level::Sum], operands)
            }
            Abs => self.named("abs", call),
            Min | Max if is_index => self.named(operator.spelling(), call),
            // Python's own would drop a NaN. NumPy's take two operands.
            Min | Max => {
                let name = if operator == Min { "np.minimum" } else { "np.maximum" };
                let texts: Vec<_> = operands
                    .iter()
                    .map(|operand| self.float(operand, Level::Conditional))
                    .collect();
                let nested =
                    texts.into_iter().reduce(|left, right| format!("{name}({left}, {right})"));
                (nested.expect("it has operands"), Level::Atom)
            }
            Exp => self.named("np.exp", call),
            _ if is_index => {
                (format!("int({})", self.named(&helper(operator), call).0), Level::Atom)
            }
            _ => self.named(&helper(operator), call),
        }
    }
}

/// The name of the operator's definition in `runtime.py`: `_floor_divide` for `FloorDivide`.
pub fn helper(operator: Operator) -> String {
    let word =
        |c: char| if c.is_uppercase() { format!("_{}", c.to_ascii_lowercase()) } else { c.into() };
    format!("{operator:?}").chars().map(word).collect()
}
